import numpy as np
import pytest
import selby_models

from eoscore import NoSolutionWarning, Range, UnavailableError


def assert_round_trip(eos, state, name, phase="stable", rtol=1e-8):
    back = eos.state(P=state.P, phase=phase, **{name: state[name]})
    np.testing.assert_allclose(back.T, state.T, rtol=rtol, equal_nan=False)
    np.testing.assert_allclose(back.rho, state.rho, rtol=rtol, equal_nan=False)
    return back


def field(count):
    rng = np.random.default_rng(3)
    return {"T": rng.uniform(221, 500, count), "P": np.exp(rng.uniform(np.log(1e4), np.log(6e7), count))}


def signed_decades(rng, low, high, count):
    return rng.choice([-1, 1], count) * 10 ** rng.uniform(low, high, count)


@pytest.fixture(params=["h", "s"])
def name(request):
    return request.param


def test_the_whole_field(co2, co2_by_quadrature, name):
    assert_round_trip(co2, co2.state(**field(100_000)), name)
    assert_round_trip(co2_by_quadrature, co2_by_quadrature.state(**field(3000)), name)


def test_a_cloud_around_the_critical_point(either, name):
    rng, critical = np.random.default_rng(4), either.critical_point()
    T = critical.T * (1 + signed_decades(rng, -10, -1.5, 4000))
    rho = critical.rho * (1 + signed_decades(rng, -6, -0.4, 4000))
    state = either.state(T=np.append(T, critical.T), rho=np.append(rho, critical.rho))
    assert set(state.phase) == {"liquid", "vapor", "supercritical", "two-phase"}
    assert_round_trip(either, state, name)


def test_both_sides_of_the_saturation_curve(either, name):
    rng = np.random.default_rng(5)
    sat = either.saturation(T=rng.uniform(221, 307.4, 2000))
    state = either.state(T=sat.T, P=sat.P * (1 + signed_decades(rng, -8, -1, 2000)))
    assert (assert_round_trip(either, state, name).phase == state.phase).all()
    saturated = either.state(T=sat.T, rho=[sat.rho_liquid, sat.rho_vapor])
    assert (assert_round_trip(either, saturated, name).phase == saturated.phase).all()


def test_inside_the_dome(either, name):
    sat = either.saturation(T=np.linspace(221, 307.4, 40))
    quality = np.array([1e-7, 0.01, 0.5, 0.99, 1 - 1e-7])[:, None]
    state = either.state(T=sat.T, rho=1 / (quality / sat.rho_vapor + (1 - quality) / sat.rho_liquid))
    back = assert_round_trip(either, state, name)
    np.testing.assert_allclose(back.quality, quality * np.ones(40), atol=1e-9)


@pytest.mark.parametrize("phase", ["liquid", "vapor"])
def test_metastable_states(co2, name, phase):
    T = np.linspace(285, 305, 30)
    saturated, limit = (getattr(end, f"rho_{phase}") for end in (co2.saturation(T=T), co2.spinodal(T)))
    state = co2.state(T=T, rho=saturated + 0.6 * (limit - saturated), phase=phase)
    assert set(assert_round_trip(co2, state, name, phase).phase) == {phase}
    assert set(co2.state(P=state.P, **{name: state[name]}).phase) == {"two-phase"}


@pytest.mark.parametrize(
    ("branch", "T", "P", "limits"),
    [
        ("vapor", (265, 400), (1e3, 2.5e6), Range()),
        ("liquid", (225, 280), (5e6, 5e7), Range(T=(220, 290), rho=(15000, 32000))),
    ],
)
def test_an_equation_for_one_phase(co2, name, branch, T, P, limits):
    eos = co2.replace(branch=branch, range=limits)
    state = eos.state(T=np.linspace(*T, 12)[:, None], P=np.geomspace(*P, 8))
    assert set(assert_round_trip(eos, state, name).phase.ravel()) == {branch}
    np.testing.assert_allclose(eos.state(T=state.T, rho=state.rho).P, state.P, rtol=1e-9)
    with pytest.raises(UnavailableError, match=f"the {branch} only"):
        eos.state(T=250, rho=100, phase={"vapor": "liquid", "liquid": "vapor"}[branch])


def test_a_gas_equation_gives_no_liquid(co2):
    with pytest.warns(NoSolutionWarning, match="1 at a density off .*; 1 where the equation is unstable"):
        state = co2.replace(branch="vapor").state(T=280, rho=[1000, 10000, 21000])
    assert state.phase.tolist() == ["vapor", "", ""]


def test_an_equation_without_a_critical_point(co2, name):
    repulsive = co2.with_parameters({"A0": 0, "C0": 0, "a": 0, "c": 0})
    assert set(assert_round_trip(repulsive, repulsive.state(**field(200)), name).phase) == {"fluid"}


def test_an_untraced_equation(co2, name):
    eos = selby_models.equation(selby_models.Untraced(), ideal_gas=co2.ideal_gas)
    assert_round_trip(eos, eos.state(**field(50)), name, rtol=1e-7)


def test_inputs_with_no_state_are_counted(co2):
    with pytest.warns(NoSolutionWarning, match="3 of 4") as caught:
        state = co2.state(P=[1e6, 1e6, -1e9, 1e6], h=[0, 1e12, 0, np.nan])
    assert [str(warning.message).split(": ")[1] for warning in caught] == [
        "1 with NaN or infinite h; 1 with P < 0; "
        "1 with an h that the stable phase does not reach at that pressure."
    ]
    assert np.isnan(state.T).tolist() == [False, True, True, True]
