"""Every pair of inputs, by the compiled route for a few states and by the route for large arrays."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import selby_models

import eoscore
from eoscore import IdealGas, NoSolutionWarning, Range, RequestError, UnavailableError
from eoscore.thermo.pure.density import whole_table
from eoscore.thermo.states.flash import SOLVERS
from eoscore.thermo.states.properties import PROPERTIES

every_pair = pytest.mark.parametrize("pair", SOLVERS, ids="-".join)
LARGE = 300  # more states than the compiled route takes


def sample(eos, pair, count=LARGE):
    """Seeded states that the pair can describe."""
    rng = np.random.default_rng(7)
    if "quality" in pair:
        return eos.state(T=rng.uniform(222, 307, count), quality=rng.uniform(-0.2, 1.2, count).clip(0, 1))
    T = rng.uniform(222, 500, count)
    if pair == ("T", "P"):
        return eos.state(T=T, P=10 ** rng.uniform(3, 7.7, count))
    return eos.state(T=T, rho=np.where(rng.random(count) < 0.5, 10 ** rng.uniform(0, 4, count), 22000))


def heard(call):
    with eoscore.quietly() as cautions:
        value = call()
    return value, [caution.code for caution in cautions]


@every_pair
def test_each_pair_returns_its_state(either, pair):
    state = sample(either, pair)
    back = either.state(**state.to_dict(*pair))
    np.testing.assert_allclose([back.T, back.P, back.rho], [state.T, state.P, state.rho], rtol=1e-9)
    assert (back.phase == state.phase).all()


@every_pair
def test_a_few_states_have_the_values_and_warnings_of_many(either, pair):
    inputs = sample(either, pair).to_dict(*pair)
    many = either.state(**inputs)
    for where in (*range(8), slice(8, 11), slice(11, 40)):
        few = either.state(**{name: values[where] for name, values in inputs.items()})
        assert few._quick is not None
        assert np.all(few.phase == many.phase[where])
        for name in PROPERTIES:
            expected, _ = heard(lambda name=name, where=where: many[name][where])
            value, codes = heard(lambda name=name, few=few: few[name])
            assert type(value) is (float if isinstance(where, int) else np.ndarray)
            np.testing.assert_allclose(value, expected, rtol=1e-9, atol=1e-12, err_msg=name)
            assert codes == ["no_solution"] * int(name != "quality" and np.isnan(expected).any()), name


@every_pair
@pytest.mark.parametrize("limits", [Range(T=(250, 400)), Range(P=(2e6, 2e7)), Range(rho=(0, 20000))], ids=str)
def test_one_state_leaves_the_range_where_an_array_does(co2, pair, limits):
    narrow, inputs = co2.replace(range=limits), sample(co2, pair, 8).to_dict(*pair)
    for row in zip(*inputs.values(), strict=True):
        one, codes = heard(lambda row=row: narrow.state(**dict(zip(pair, row, strict=True))).T)
        many = {name: np.full(LARGE, value) for name, value in zip(pair, row, strict=True)}
        if codes and pair[0] not in ("T", "P"):
            continue  # so many states beyond the chart take long
        expected, wanted = heard(lambda many=many: narrow.state(**many).T)
        assert (one, codes) == (pytest.approx(expected[0], rel=1e-9), wanted)


@pytest.mark.parametrize("pair", [pair for pair in SOLVERS if "quality" not in pair], ids="-".join)
@pytest.mark.parametrize("kind", ["untraced", "table", "metastable", "vapor"])
def test_the_careful_search_and_other_equations(co2, pair, kind):
    T, phase = np.array([290.0, 300.0]), "stable"
    if kind == "metastable":
        eos, phase = co2, "vapor"
        state = eos.state(T=T, P=1.02 * eos.saturation(T=T).P, phase=phase)
    else:
        table = IdealGas.tabulated([200, 300, 400, 2000], [32.4, 37.2, 41.3, 60.0])
        eos = {
            "untraced": selby_models.equation(selby_models.Untraced(), ideal_gas=co2.ideal_gas),
            "table": co2.replace(ideal_gas=table),
            "vapor": co2.replace(branch="vapor"),
        }[kind]
        state = eos.state(T=T, P=[2e6, 4e6 if kind == "vapor" else 2e7])
    back = eos.state(**state.to_dict(*pair), phase=phase)
    np.testing.assert_allclose([back.T, back.rho], [state.T, state.rho], rtol=1e-7)


@pytest.mark.parametrize("size", [(), (LARGE,)])
def test_names_per_mass_and_volumes(co2, size):
    state, M = co2.state(T=np.full(size, 350.0), P=1e7), co2.molar_mass
    for name in ("u", "h", "s", "cv", "cp"):
        np.testing.assert_allclose(state[f"{name}_mass"], state[name] / M, rtol=1e-15)
    np.testing.assert_allclose([state.v * state.rho, state.v_mass * state.rho_mass], 1, rtol=1e-15)
    for pair in ("T v", "P v_mass", "rho_mass u_mass", "h_mass s_mass", "h s_mass", "v h_mass"):
        back = co2.state(**state.to_dict(*pair.split()))
        np.testing.assert_allclose([back.T / 350, back.P / 1e7], 1, rtol=1e-10, err_msg=pair)


def test_a_quality_of_zero_or_one_is_that_phase(co2):
    saturated = co2.saturation(T=280.0)
    for quality, phase in ((0, "liquid"), (1, "vapor")):
        state = co2.state(T=280.0, quality=quality)
        assert (state.phase, state.quality) == (phase, quality)
        assert state.cp == pytest.approx(co2.state(T=280.0, P=saturated.P, phase=phase).cp, rel=1e-9)


def test_what_fixes_no_state_is_refused_or_counted(co2, selby):
    for inputs in ({"rho": 1, "v": 1}, {"h": 0, "quality": 0}, {"T": 300, "P": 1e5, "v_mass": 1}):
        with pytest.raises(RequestError, match="A state needs"):
            co2.state(**inputs)
    with pytest.raises(RequestError, match="leave out phase"):
        co2.state(T=280, quality=0, phase="liquid")
    with pytest.raises(UnavailableError, match="h_mass needs a molar mass"):
        co2.replace(molar_mass=None).state(P=1e5, h_mass=0)
    with pytest.raises(UnavailableError, match="no saturation curve"):
        co2.replace(branch="vapor").state(T=280, quality=1)
    for _ in range(2):  # the second time, the compiled route is asked first
        with pytest.raises(UnavailableError, match="u needs an ideal-gas"):
            selby.state(rho=100, u=0)
    with pytest.warns(NoSolutionWarning, match="1 above the critical point.*1 with a quality outside 0 to 1"):
        assert co2.state(T=[280, 280, 400], quality=[0.5, 1.5, 0.5]).phase.tolist() == ["two-phase", "", ""]
    with pytest.warns(NoSolutionWarning, match="1 with a u that .* at that density; 1 with rho < 0"):
        assert np.isnan(co2.state(rho=[100, -1], u=[1e12, 0]).T).all()


def test_a_compiled_state_is_pickled_and_cannot_be_changed(co2):
    state = co2.state(T=np.array([280.0, 350.0]), rho=8000.0)
    assert pickle.loads(pickle.dumps(state)).s.tolist() == state.s.tolist()
    with pytest.raises(AttributeError):
        state.T = 0


def test_results_do_not_depend_on_history_or_threads(co2):
    rng = np.random.default_rng(1)
    T, P = rng.uniform(222, 500, 12), 10 ** rng.uniform(4, 7.5, 12)
    co2.density(np.linspace(250, 350, 10_000), 1e6)
    expected = co2.state(T=T, P=P)
    for k in range(len(T)):
        fresh = co2.replace()
        assert fresh.density(T[k], P[k]) == expected.rho[k]
        assert fresh.state(T=T[k], P=P[k]).h == expected.h[k]
        is_near_critical = abs(T[k] / co2.critical_point().T - 1) < 0.03
        assert is_near_critical or not fresh._equation.has(whole_table)
    fresh = co2.replace()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda h, s: fresh.state(h=h, s=s).T, expected.h, expected.s))
    np.testing.assert_allclose(found, T, rtol=1e-11)
