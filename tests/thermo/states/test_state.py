import pickle

import attrs
import numpy as np
import pytest
import selby_models
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import eoscore
from eoscore import ExtrapolationWarning, IdealGas, NoSolutionWarning, RequestError, UnavailableError
from eoscore.thermo.states.state import PROPERTIES, State, available


def seeded_states(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(221, 500, count), np.exp(rng.uniform(np.log(1e4), np.log(6e7), count))


def test_residual_properties_agree_with_teqp(either, selby_teqp):
    T, P = seeded_states(400)
    state, R, one = either.state(T=T, P=P), either.R, np.ones(1)
    A00, A10, A20, A01, A02, A11 = (
        np.array([getattr(selby_teqp, f"get_Ar{n}")(t, d, one) for t, d in zip(T, state.rho, strict=True)])
        for n in ("00", "10", "20", "01", "02", "11")
    )
    expected = {
        "Z": 1 + A01,
        "a_res": R * T * A00,
        "u_res": R * T * A10,
        "h_res": R * T * (A10 + A01),
        "g_res": R * T * (A00 + A01),
        "s_res": R * (A10 - A00),
        "cv_res": -R * A20,
        "cp_res": R * (-A20 + (1 + A01 - A11) ** 2 / (1 + 2 * A01 + A02) - 1),
        "fugacity_coefficient": np.exp(A00 + A01) / (1 + A01),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(state[name], values, rtol=1e-9, err_msg=name)


def test_every_property_agrees_with_coolprop(either, selby_coolprop):
    from CoolProp.CoolProp import PropsSI

    def peer(key, T, rho):
        return PropsSI(key, "T", T, "Dmolar", rho, selby_coolprop)

    T0, rho0 = 400.0, 1e-9
    reference = (T0, rho0 * either.R * T0, peer("Hmolar", T0, rho0), peer("Smolar", T0, rho0))
    gas = IdealGas.constant(peer("Cp0molar", T0, rho0), reference=reference)
    T, P = seeded_states(200, seed=1)
    state = either.replace(ideal_gas=gas).state(T=T, P=P)
    keys = {
        "u": "Umolar", "h": "Hmolar", "s": "Smolar", "a": "Helmholtzmolar", "g": "Gmolar", "cv": "Cvmolar",
        "cp": "Cpmolar", "w": "A", "joule_thomson": "d(T)/d(P)|Hmolar", "rho_mass": "D",
        "compressibility": "isothermal_compressibility", "expansivity": "isobaric_expansion_coefficient",
        "dP_dT": "d(P)/d(T)|Dmolar", "dP_drho": "d(P)/d(Dmolar)|T",
    }  # fmt: skip
    for name, key in keys.items():
        np.testing.assert_allclose(state[name], peer(key, T, state.rho), rtol=1e-9, err_msg=name)


@settings(max_examples=40)
@given(T=st.floats(221, 500), log_P=st.floats(4, 7.77))
def test_identities(either, T, log_P):
    P, step = 10**log_P, 1e-5
    x = either.state(T=T, P=P)
    # Differences must neither straddle the saturation curve nor stand on the critical point.
    assume(x.dP_drho > 0.1 * either.R * T)
    warmer = either.state(T=T * np.array([1 - step, 1 + step]), P=P)
    pressed = either.state(T=T, P=P * np.array([1 - step, 1 + step]))
    assume(np.ptp([*warmer.rho, *pressed.rho]) < 0.01 * x.rho)
    isochore = either.state(T=warmer.T, rho=x.rho)
    assume("two-phase" not in isochore.phase)
    throttled, compressed = either.state(P=pressed.P, h=x.h), either.state(P=pressed.P, s=x.s)

    def slope(state, of, by):
        return np.diff(state[of])[0] / np.diff(state[by])[0]

    pairs = [
        (slope(warmer, "h", "T"), x.cp),
        (slope(warmer, "s", "T"), x.cp / T),
        (slope(warmer, "g", "T") + 100, 100 - x.s),
        (slope(warmer, "rho", "T"), -x.rho * x.expansivity),
        (slope(isochore, "u", "T"), x.cv),
        (slope(isochore, "P", "T"), x.dP_dT),
        (slope(pressed, "g", "P"), 1 / x.rho),
        (slope(pressed, "s", "P"), -x.expansivity / x.rho),
        (slope(pressed, "rho", "P"), x.rho * x.compressibility),
        (slope(compressed, "P", "rho_mass"), x.w**2),
        (1 + P * slope(pressed, "fugacity_coefficient", "P") / x.fugacity_coefficient, x.Z),
    ]
    np.testing.assert_allclose(*np.transpose(pairs), rtol=2e-6)
    assert slope(throttled, "T", "P") == pytest.approx(x.joule_thomson, rel=1e-5, abs=1e-11)
    assert x.h - x.u == pytest.approx(P / x.rho, rel=1e-11)
    assert x.g - x.a == pytest.approx(P / x.rho, rel=1e-11)


def test_zero_density_gives_the_exact_limits(either):
    T, R = 300.0, either.R
    cp0 = either.ideal_gas.cp0(T)
    p = selby_models.CONSTANTS
    B_less_T_slope = 1e-3 * (p["B0"] - (2 * p["A0"] + 4 * p["C0"] / T**2) / (selby_models.R * T))
    for x in (either.state(T=T, rho=0), either.state(T=T, P=0), either.state(T=T, rho=1e-200)):
        assert (x.Z, x.fugacity_coefficient) == pytest.approx((1, 1), rel=1e-14)
        assert (x.h, x.cp) == pytest.approx((either.ideal_gas.h0(T), cp0), rel=1e-12)
        assert x.expansivity == pytest.approx(1 / T, rel=1e-14)
        assert x.w**2 == pytest.approx(cp0 / (cp0 - R) * R * T / either.molar_mass, rel=1e-13)
    for rho in (0, 1e-9):
        assert either.state(T=T, rho=rho).joule_thomson == pytest.approx(-B_less_T_slope / cp0, rel=1e-10)
    empty = either.state(T=T, rho=0)
    assert (empty.s, empty.g, empty.s_res) == (np.inf, -np.inf, 0)
    assert either.state(P=0, h=empty.h).T == pytest.approx(T, rel=1e-12)


def test_two_phases_follow_the_lever_rule(either):
    sat = either.saturation(T=260.0)
    ends = either.state(T=260.0, rho=[sat.rho_liquid, sat.rho_vapor])
    assert (ends.phase.tolist(), ends.quality.tolist()) == (["liquid", "vapor"], [0, 1])
    assert ends.g[0] == pytest.approx(ends.g[1], abs=1e-7)
    mixture = either.state(T=260.0, rho=1 / (0.7 / sat.rho_liquid + 0.3 / sat.rho_vapor))
    assert (mixture.phase, mixture.P) == ("two-phase", sat.P)
    assert mixture.quality == pytest.approx(0.3, rel=1e-12)
    for name in ("u", "h", "s", "a", "g", "Z", "fugacity_coefficient"):
        assert mixture[name] == pytest.approx(ends[name] @ [0.7, 0.3], rel=1e-10), name
    for name in ("cv", "cp", "w", "joule_thomson", "compressibility", "expansivity"):
        with pytest.warns(NoSolutionWarning, match=f"1 in two phases, where {name} is not defined"):
            assert np.isnan(mixture[name])


def test_metastable_states_end_at_the_spinodal(co2):
    limit = co2.spinodal(280.0)
    with pytest.warns(
        NoSolutionWarning, match="1 at a density that the vapor cannot have; 1 beyond the spin"
    ):
        x = co2.state(T=280.0, rho=[0.99 * limit.rho_vapor, 1.01 * limit.rho_vapor, 22000], phase="vapor")
    assert x.phase.tolist() == ["vapor", "", ""]
    assert x.P[0] == pytest.approx(co2.pressure(280.0, x.rho[0]), rel=1e-14)
    stretched = co2.replace(range=eoscore.Range(P=(-1e9, 1e9))).state(T=230.0, P=-1e6, phase="liquid")
    with pytest.warns(NoSolutionWarning, match="P <= 0"):
        assert np.isnan(stretched.fugacity_coefficient)


def test_the_critical_point_keeps_its_finite_properties(co2):
    critical = co2.critical_point()
    at, near = (co2.state(T=critical.T + offset, rho=critical.rho) for offset in (0, 1e-7))
    assert (at.w, at.cv, at.joule_thomson) == pytest.approx((near.w, near.cv, near.joule_thomson), rel=1e-7)


def test_shapes_and_one_warning(co2):
    assert all(type(value) is float for value in co2.state(T=300, P=1e5).to_dict(*PROPERTIES).values())
    assert co2.state(T=np.empty((0, 2)), P=1e5).cp.shape == (0, 2)
    with pytest.warns(NoSolutionWarning, match="4 of 6 states") as caught:
        x = co2.state(T=[[300], [-1]], rho=[10, 20, np.nan])
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert np.isnan(x.w).tolist() == [[False, False, True], [True] * 3]
    assert repr(x).endswith("4 with no answer, 2 vapor>")
    assert repr(co2.state(T=350, P=1e7)).startswith("<State supercritical: T 350 K, P 10 MPa, rho ")


def test_a_state_does_not_change_under_the_caller(co2):
    T = np.array([300.0, 320.0])
    x = co2.state(T=T, P=1e6)
    T[:] = 400
    assert x.h.tolist() == co2.state(T=[300, 320], P=1e6).h.tolist()
    with pytest.raises(ValueError, match="read-only"):
        x.h[0] = 0
    copy = pickle.loads(pickle.dumps(x))
    assert copy.cp.tolist() == x.cp.tolist()


def test_what_is_missing_is_named(selby, co2):
    bare = selby.state(T=300, P=1e6)
    assert bare.h_res == co2.state(T=300, P=1e6).h_res
    caloric = {*"uhsagw", "cv", "cp", "joule_thomson", *(f"{name}_mass" for name in (*"uhs", "cv", "cp"))}
    assert set(bare.to_dict()) == {"phase", *PROPERTIES} - caloric
    with pytest.raises(UnavailableError, match="cp needs an ideal-gas heat capacity"):
        bare["cp"]
    with pytest.raises(UnavailableError, match="h needs an ideal-gas"):
        selby.state(P=1e6, h=0)
    with pytest.raises(UnavailableError, match="w needs a molar mass"):
        co2.replace(molar_mass=None).state(T=300, P=1e6)["w"]
    with pytest.raises(RequestError, match="Did you mean"):
        bare["expansion"]
    with pytest.raises(RequestError, match="but got T and h"):
        co2.state(T=300, h=0)
    assert all(isinstance(getattr(State, name), property) for name in PROPERTIES)


@attrs.frozen
class Limited(selby_models.PressureOnly):
    lacks = {"ideal_gas_limit": "it is a local fit."}  # noqa: RUF012


@attrs.frozen
class Doubtful(selby_models.PressureOnly):
    def doubts(self, eos, name, T, rho):
        return (rho > 15000, "the routes do not join.") if name == "cp" else None


def test_a_model_may_lack_or_doubt_properties(co2):
    limited = selby_models.equation(Limited(), ideal_gas=co2.ideal_gas)
    x = limited.state(T=350, P=1e7)
    assert x.expansivity == pytest.approx(co2.state(T=350, P=1e7).expansivity, rel=1e-12)
    assert "s_res" not in available(limited)
    with pytest.warns(NoSolutionWarning, match="expansivity is undefined"):
        assert np.isnan(limited.state(T=350, rho=0).expansivity)
    with pytest.raises(UnavailableError, match="no Helmholtz energy, so no cv: it is a local fit"):
        x["cv"]
    doubtful = selby_models.equation(Doubtful(), ideal_gas=co2.ideal_gas).state(T=280, P=[1e6, 1e7])
    assert np.isfinite(doubtful.cv).all()
    with pytest.warns(
        ExtrapolationWarning, match="cp is unreliable at 1 of 2 states: the routes do not join"
    ):
        assert np.isfinite(doubtful.cp).all()


def test_negative_cv_and_extrapolation_are_reported(selby, co2):
    sinking = selby.replace(ideal_gas=IdealGas.polynomial([60, -0.1])).state(T=[400, 590], P=1e5)
    with pytest.warns(NoSolutionWarning, match="1 where the equation has cv <= 0, so no w"):
        assert np.isnan(sinking.w).tolist() == [False, True]
    hot = co2.state(T=[300, 2500], P=1e5)
    with pytest.warns(ExtrapolationWarning, match="1 of 2 states lie outside the range of the ideal-gas"):
        assert np.isfinite(hot.cp).all()
    assert np.isfinite(hot.h).all()  # and no second warning
    with pytest.warns(ExtrapolationWarning, match="1 of 2 states lie outside the equation's range"):
        co2.replace(range=eoscore.Range(T=(250, 400))).state(T=[300, 450], rho=100)


@pytest.mark.parametrize("pair", [("T", "P"), ("T", "rho"), ("P", "h"), ("P", "s")], ids="-".join)
def test_floats_give_what_arrays_give(either, pair):
    rng = np.random.default_rng(2)
    T = np.append(rng.uniform(221, 500, 30), 307.4119 + rng.normal(0, 0.01, 4))
    rho = np.append(np.exp(rng.uniform(0, 10, 30)), 11429 + rng.normal(0, 300, 4))
    many = either.state(T=T, rho=rho)
    if pair == ("T", "P"):
        many = either.state(T=T, P=1.01 * many.P)
    for k, phase in enumerate(many.phase):
        one = either.state(**{name: many[name][k] for name in pair})
        assert one.phase == phase
        for name in ("T", "P", "rho", "h", "s", "fugacity_coefficient"):
            assert one[name] == pytest.approx(many[name][k], rel=1e-10), name
        if phase != "two-phase":
            alone = either.state(T=[one.T], rho=one.rho).to_dict(*PROPERTIES)
            for name, values in alone.items():
                assert one[name] == pytest.approx(values[0], rel=1e-8, nan_ok=True), name
        assert pickle.loads(pickle.dumps(one)).T == one.T


def test_floats_warn_as_arrays_do(selby, co2):
    with pytest.warns(NoSolutionWarning, match="cv <= 0"):
        assert np.isnan(selby.replace(ideal_gas=IdealGas.polynomial([60, -0.1])).state(T=590, P=1e5).cp)
    with pytest.warns(ExtrapolationWarning, match="range of the ideal-gas"):
        assert co2.state(P=1e5, h=1.2e5).T > 2000
    narrow = co2.replace(range=eoscore.Range(T=(250, 400)))
    for inputs in ({"T": 450, "P": 1e5}, {"T": 450, "rho": 100}, {"P": 1e5, "h": 8000}):
        with pytest.warns(ExtrapolationWarning, match="equation's range"):
            assert narrow.state(**inputs).T > 400
    with pytest.warns(NoSolutionWarning, match="ambiguous"):
        assert co2.state(T=280, P=co2.saturation(T=280).P).phase == ""
