import attrs
import mpmath
import numpy as np
import pytest
import selby_models

import eoscore
from eoscore import Covariance, NoSolutionWarning, RequestError, UnavailableError
from eoscore.thermo.pure.dome import dome_of
from eoscore.thermo.states.state import PROPERTIES
from eoscore.uncertainty import sensitivity

NAMES = tuple(selby_models.CONSTANTS)
VALUES = np.array(list(selby_models.CONSTANTS.values()))
# Three correlated directions in which the parameters are uncertain.
FACTOR = 1e-5 * VALUES[:, None] * np.random.default_rng(6).normal(size=(8, 3))


def shifted(eos, change):
    return eos.with_parameters(dict(zip(NAMES, VALUES + change, strict=True)))


class Uncertain:
    """An equation with a covariance, and the same uncertainty by differences of whole equations."""

    def __init__(self, eos):
        self.eos = eos.replace(covariance=Covariance(NAMES, FACTOR))
        self.pairs = [(shifted(eos, column), shifted(eos, -column)) for column in FACTOR.T]

    def differences(self, function):
        return np.linalg.norm([(function(up) - function(down)) / 2 for up, down in self.pairs], axis=0)


@pytest.fixture(scope="module")
def uncertain(either):
    return Uncertain(either)


@pytest.mark.parametrize("pair", [("T", "P"), ("T", "rho"), ("P", "h"), ("P", "s")], ids="-".join)
def test_every_property_of_one_phase(uncertain, pair):
    eos = uncertain.eos
    state = eos.state(T=[250, 280, 330, 450], P=[1e7, 2e6, 1.2e7, 4e7])
    inputs = state.to_dict(*pair)
    states = {id(other): other.state(**inputs) for both in uncertain.pairs for other in both}
    moved = {
        key: [eos.state(**{**inputs, key: inputs[key] * (1 + h)}) for h in (1e-6, -1e-6)] for key in pair
    }
    exact = eos.replace(covariance=None)
    for name in set(PROPERTIES) - {"quality"}:
        noise = 1e-13 * abs(state[name]).max()
        expected = uncertain.differences(lambda other, name=name: states[id(other)][name])
        np.testing.assert_allclose(eos.uncertainty(name, **inputs), expected, 1e-5, noise, err_msg=name)
        for key, (up, down) in moved.items():
            ours = exact.uncertainty(name, **inputs, **{f"u_{key}": 1e-6 * abs(inputs[key])})
            np.testing.assert_allclose(ours, abs(up[name] - down[name]) / 2, 1e-4, noise, err_msg=name)


@pytest.mark.parametrize("pair", [("T", "rho"), ("P", "h"), ("P", "s")], ids="-".join)
def test_two_phases(uncertain, pair):
    eos = uncertain.eos
    inputs = eos.state(T=[240, 290], rho=[3000, 12000]).to_dict(*pair)
    for name in ("T", "P", "rho", "quality", "h", "s", "g", "fugacity_coefficient"):
        expected = uncertain.differences(lambda other, name=name: other.state(**inputs)[name])
        np.testing.assert_allclose(eos.uncertainty(name, **inputs), expected, 1e-5, 1e-10, err_msg=name)
    with pytest.warns(NoSolutionWarning, match="2 in two phases"):
        assert np.isnan(eos.uncertainty("w", **inputs)).all()


def test_saturation_critical_point_and_virial(uncertain):
    eos, T, P = uncertain.eos, np.array([225.0, 280, 305]), np.array([1e6, 7e6])
    cases = [
        ("P_sat", {"T": T}, lambda e: e.saturation(T=T).P),
        ("rho_liquid", {"T": T}, lambda e: e.saturation(T=T).rho_liquid),
        ("rho_vapor", {"T": T}, lambda e: e.saturation(T=T).rho_vapor),
        ("T_sat", {"P": P}, lambda e: e.saturation(P=P).T),
        ("rho_vapor", {"P": P}, lambda e: e.saturation(P=P).rho_vapor),
        ("T_critical", {}, lambda e: e.critical_point().T),
        ("P_critical", {}, lambda e: e.critical_point().P),
        ("rho_critical", {}, lambda e: e.critical_point().rho),
        ("B2", {"T": T}, lambda e: e.virial(T, 2)),
        ("B3", {"T": T}, lambda e: e.virial(T, 3)),
    ]
    for name, inputs, function in cases:
        expected = uncertain.differences(function)
        np.testing.assert_allclose(eos.uncertainty(name, **inputs), expected, rtol=2e-5, err_msg=name)
    from_T = np.diff(eos.saturation(T=[279.99, 280.01]).P)[0] / 2
    both = np.hypot(from_T, eos.uncertainty("P_sat", T=280))
    assert eos.uncertainty("P_sat", T=280, u_T=0.01) == pytest.approx(both, rel=1e-6)


def test_monte_carlo(co2):
    rng, eos = np.random.default_rng(7), co2.replace(covariance=Covariance(NAMES, 30 * FACTOR))
    draws = [
        shifted(co2, 30 * FACTOR @ z[:3]).root(350 + 0.05 * z[3], 1e7 + 5e3 * z[4], 5000.0)
        for z in rng.normal(size=(2000, 5))
    ]
    # The standard deviation of 2000 draws is itself uncertain by 1.6 %.
    assert eos.uncertainty("rho", T=350, P=1e7, u_T=0.05, u_P=5e3) == pytest.approx(np.std(draws), rel=0.05)


@attrs.frozen
class Polynomial(eoscore.Model):
    name = "polynomial"
    units = eoscore.Units(P="MPa", rho="mol/L")
    parameters = tuple(eoscore.Parameter(f"c{k}") for k in range(1, 9))

    def Z(self, T, rho, p):
        return 1 + sum(p[f"c{k}"] * rho**k for k in range(1, 9))


def test_an_ill_conditioned_polynomial_keeps_its_digits():
    rho, names = np.linspace(9, 12, 40), [f"c{k}" for k in range(1, 9)]
    design = rho[:, None] ** np.arange(1, 9)
    covariance = Covariance(names, 1e-4 * np.linalg.inv(np.linalg.qr(design, mode="r")))
    eos = eoscore.EOS(Polynomial(), dict.fromkeys(names, 0.0), covariance=covariance)
    with mpmath.workdps(80):
        A = mpmath.matrix([[mpmath.mpf(x) ** k for k in range(1, 9)] for x in rho])
        leverage = A * (A.T * A) ** -1 * A.T
        expected = [1e-4 * float(mpmath.sqrt(leverage[k, k])) for k in range(len(rho))]
    np.testing.assert_allclose(eos.uncertainty("Z", T=300, rho=1e3 * rho), expected, rtol=1e-4)
    by_matrix = np.einsum("ij,jk,ik->i", design, covariance.matrix, design)
    assert abs(by_matrix / np.square(expected) - 1).max() > 1


@attrs.frozen
class OwnRoutes(selby_models.PressureOnly):
    """Brings its own Helmholtz energy, saturation curve and critical point, from a twin."""

    def _twin(self, eos):
        return eos.replace(model=selby_models.ClosedForm())

    def residual(self, eos, T, rho):
        return self._twin(eos).derivatives(T, rho, "a", "a_T", "a_T_T")

    def critical_point(self, eos):
        found = sensitivity.of_critical_point(self._twin(eos), (), start=(307.0, 11400.0))
        return tuple(found[name].value[0] for name in ("T", "P", "rho"))

    def saturation(self, eos, T):
        return tuple(dome_of(self._twin(eos)._equation).at_temperature(T))


def test_a_models_own_routes_are_differenced(co2):
    plain = co2.replace(covariance=Covariance(NAMES[:2], FACTOR[:2]))
    own = plain.replace(model=OwnRoutes())
    cases = [
        ("w", {"T": 350, "P": 1e7, "u_T": 0.01}),
        ("cv", {"P": 1e7, "h": -3000}),
        ("h", {"T": 280, "rho": 8000}),
        ("rho_liquid", {"T": 280, "u_T": 0.001}),
        ("rho_critical", {}),
    ]
    for name, inputs in cases:
        assert own.uncertainty(name, **inputs) == pytest.approx(plain.uncertainty(name, **inputs), rel=1e-4)


def test_starting_values_spare_a_fit_the_saturation_curve(either, monkeypatch):
    T, change = np.array([230.0, 300]), 100 * FACTOR[:, 0]
    old, critical, gas = either.saturation(T=T), either.critical_point(), either.density(T, 5e5)

    def results(eos, warm):
        starts = [(old.rho_liquid, old.rho_vapor), (critical.T, critical.rho), gas] if warm else [None] * 3
        return [
            *sensitivity.of_saturation(eos, NAMES, T=T, start=starts[0]).values(),
            *sensitivity.of_critical_point(eos, NAMES, start=starts[1]).values(),
            sensitivity.of_state(eos, "w", NAMES, T=T, P=5e5, start=starts[2]),
        ]

    expected = results(shifted(either, change), warm=False)
    monkeypatch.setattr("eoscore.thermo.pure.dome.find_critical_point", None)
    for ours, theirs in zip(results(shifted(either, change), warm=True), expected, strict=True):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-9)
        np.testing.assert_allclose(ours.jacobian, theirs.jacobian, rtol=1e-6)


def test_arrays_of_any_size_and_shape(uncertain):
    eos, T = uncertain.eos, np.linspace(320, 500, 3000)
    result = eos.uncertainty("rho", T=T, P=1e7, u_T=[[0], [0.1]])
    assert result.shape == (2, 3000)
    assert result[1, -1] == pytest.approx(eos.uncertainty("rho", T=500, P=1e7, u_T=0.1), rel=1e-12)
    assert eos.uncertainty("rho", T=[], P=1e7).shape == (0,)
    assert eos.uncertainty("cp", T=300, rho=0) == 0
    with pytest.warns(NoSolutionWarning, match="1 of 2 states") as caught:
        assert np.isnan(eos.uncertainty("P_sat", T=[280, 400])).tolist() == [False, True]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Psat", {"T": 280}, "Did you mean P_sat"),
        ("P_sat", {"P": 1e6}, "needs T alone"),
        ("T_critical", {"T": 280}, "takes no inputs"),
        ("rho", {"T": 280}, "A state needs"),
        ("rho", {"T": 280, "P": 1e6, "u_rho": 1}, "no use for u_rho="),
        ("rho", {"T": 280, "P": 1e6, "u_T": -1}, "not negative"),
        ("B1", {"T": 280}, "from 2 to"),
    ],
)
def test_mistakes_are_named(co2, name, arguments, message):
    with pytest.raises(RequestError, match=message):
        co2.replace(covariance=Covariance(NAMES, FACTOR)).uncertainty(name, **arguments)


def test_no_covariance_is_not_zero_uncertainty(co2):
    with pytest.raises(UnavailableError, match="no covariance"):
        co2.uncertainty("rho", T=300, P=1e6)


@pytest.mark.parametrize(
    "pair", ["T s", "P rho", "P u_mass", "v u", "rho_mass h", "h_mass s", "T quality", "P quality"]
)
def test_the_other_pairs(uncertain, pair):
    eos, pair = uncertain.eos, pair.split()
    if "quality" in pair:
        state, names = eos.state(T=[250, 270, 290], quality=[0, 0.3, 1]), ("T", "P", "v_mass", "h", "s")
    else:
        state, names = eos.state(T=[260, 350], rho=[3000, 9000]), ("T", "P", "rho", "h_mass", "g")
    inputs = state.to_dict(*pair)
    states = {id(other): other.state(**inputs) for both in uncertain.pairs for other in both}
    exact, step = eos.replace(covariance=None), 1e-6 * abs(inputs[pair[0]])
    up, down = (eos.state(**{**inputs, pair[0]: inputs[pair[0]] + change}) for change in (step, -step))
    for name in names:
        noise = 1e-12 * abs(state[name]).max()
        expected = uncertain.differences(lambda other, name=name: states[id(other)][name])
        np.testing.assert_allclose(eos.uncertainty(name, **inputs), expected, 1e-5, noise, err_msg=name)
        ours = exact.uncertainty(name, **inputs, **{f"u_{pair[0]}": step})
        np.testing.assert_allclose(ours, abs(up[name] - down[name]) / 2, 1e-4, noise, err_msg=name)


def test_a_saturated_phase_moves_with_the_curve(uncertain):
    inputs = {"P": 2e6, "quality": [0, 1]}
    expected = uncertain.differences(lambda other: other.state(**inputs).cp)
    np.testing.assert_allclose(uncertain.eos.uncertainty("cp", **inputs), expected, 1e-5)
