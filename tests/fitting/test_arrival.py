"""Fits that must arrive: saturation data with no start, awkward starts, and models too rich for the data."""

import attrs
import numpy as np
import pytest
from scipy.optimize import fsolve, least_squares

import eoscore
from eoscore import Dataset, Measurements, Model, Parameter, RankDeficiencyError

R = eoscore.GAS_CONSTANT
# Saturated water from IAPWS-95, computed with CoolProp 8.1: K, Pa and mol/m3.
WATER = np.array([
    [280, 991.8203, 55500.8],
    [312, 6943.969, 55098.3],
    [344, 32365.87, 54245.5],
    [376, 112176.9, 53081.9],
    [408, 311865.3, 51660],
    [440, 733669, 49993.6],
    [472, 1517876, 48070.2],
    [504, 2840913, 45848.7],
    [536, 4913325, 43247.5],
    [568, 7981943, 40105.3],
    [600, 1.234482e+07, 36047.8],
    [632, 1.840887e+07, 29637.1],
])  # fmt: skip


def saturation(T, P, liquid):
    return Dataset(
        measurements=[Measurements("P_sat", T=T, value=P), Measurements("rho_liquid", T=T, value=liquid)]
    )


@attrs.frozen
class RedlichKwong(Model):
    """It does not say where its pole is."""

    name = "test-rk"
    units = eoscore.Units("MPa", "mol/L")
    parameters = (Parameter("a"), Parameter("b"))

    def pressure(self, T, rho, p):
        return p.R * T * rho / (1 - p.b * rho) - p.a * rho**2 / (np.sqrt(T) * (1 + p.b * rho))


@attrs.frozen
class BoundedRedlichKwong(RedlichKwong):
    def density_limit(self, eos, T):
        return 1e3 / eos.parameters["b"] if eos.parameters["b"] > 0 else None


def cpa_energy(T, rho, a0, b, c1, epsilon, beta):
    """SRK with four bonding sites, in SI: Kontogeorgis et al., Fluid Phase Equilib. 158 (1999) 201."""
    attraction = a0 * (1 + c1 * (1 - np.sqrt(T / 647.29))) ** 2
    strength = rho * b * beta * np.expm1(epsilon / (R * T)) / (1 - 0.475 * b * rho)
    X = 2 / (1 + np.sqrt(1 + 8 * strength))
    cubic = -np.log(1 - b * rho) - attraction / (b * R * T) * np.log(1 + b * rho)
    return cubic + 4 * (np.log(X) + (1 - X) / 2)


CPA_WATER = {"a0": 0.12277, "b": 1.4515e-5, "c1": 0.67359, "epsilon": 16655.0, "beta": 0.0692}


@attrs.frozen
class CPA(Model):
    name = "test-cpa"
    parameters = tuple(Parameter(name, bounds=(0.0, np.inf)) for name in CPA_WATER)

    def helmholtz(self, T, rho, p):
        return cpa_energy(T, rho, p.a0, p.b, p.c1, p.epsilon, p.beta)

    def density_limit(self, eos, T):
        return 1 / eos.parameters["b"] if eos.parameters["b"] else None


def cpa_residuals(values, T, P, liquid):
    """Without eoscore: equal pressures and fugacities, with Z from a complex step."""

    def imbalance(logs):
        rho = np.exp(logs).reshape(2, -1)
        a = cpa_energy(T, rho * (1 + 1e-30j), *values)
        Z = 1 + a.imag / 1e-30
        pressure, potential = rho * Z, a.real + Z + np.log(rho)
        return np.append((pressure[0] - pressure[1]) / rho[0], potential[0] - potential[1]), pressure[1]

    start = np.log([np.minimum(liquid, 0.9 / values[1]), P / (R * T)]).ravel()
    logs = fsolve(lambda logs: imbalance(logs)[0], start, xtol=1e-13, full_output=True)[0]
    return np.append(imbalance(logs)[1] * R * T / P, np.exp(logs[: len(T)]) / liquid) - 1


@pytest.mark.parametrize("rows", [slice(None), slice(0, 8), slice(2, 10)])
def test_cpa_for_water_is_no_worse_than_scipy_from_the_published_constants(rows):
    published = np.array(list(CPA_WATER.values()))
    with np.errstate(all="ignore"):
        peer = least_squares(
            lambda x: cpa_residuals(x * published, *WATER[rows].T),
            np.ones(5),
            bounds=(0, np.inf),
            diff_step=1e-6,
        )
    with eoscore.quietly():
        fit = eoscore.fit(CPA, saturation(*WATER[rows].T), start=CPA_WATER)
    assert fit.sum_of_squares <= 2 * peer.cost * 1.0001
    own = cpa_residuals(list(fit.parameters.values()), *WATER[rows].T)
    assert own @ own == pytest.approx(fit.sum_of_squares, rel=1e-5)


@pytest.mark.parametrize("model", [RedlichKwong, BoundedRedlichKwong])
@pytest.mark.parametrize("kind", ["saturated", "compressed"])
def test_a_start_with_its_pole_below_the_liquid(model, kind):
    truth = eoscore.EOS(model(), {"a": 12.0, "b": 0.016})
    T = np.linspace(300, 550, 8)
    curve, P = truth.saturation(T=T), np.geomspace(1e7, 1e8, 8)
    compressed = Dataset(T=T, P=P, rho=truth.density(T, P))
    data = compressed if kind == "compressed" else saturation(T, curve.P, curve.rho_liquid)
    assert curve.rho_liquid[0] > 1e3 / 0.021
    fit = eoscore.fit(model, data, start={"a": 14.3, "b": 0.021})
    assert fit.parameters == pytest.approx(dict(truth.parameters), rel=1e-6)


@pytest.mark.parametrize("model", [RedlichKwong, BoundedRedlichKwong])
def test_saturation_data_need_no_start(model):
    with eoscore.quietly():
        fit = eoscore.fit(model, saturation(*WATER.T))
        started = eoscore.fit(model, fit.data, start={"a": 14.3, "b": 0.016})
    assert fit.sum_of_squares <= 1.01 * started.sum_of_squares


def test_a_model_with_no_hint_of_its_parameters_sizes_still_fits():
    with eoscore.quietly():
        fit = eoscore.fit(CPA, saturation(*WATER.T))
    assert max(fit.deviations.P_sat.aad, fit.deviations.rho_liquid.aad) < 3


def test_a_rank_deficiency_names_a_subset_that_fits(models, selby, on_grid):
    data = on_grid(selby, [320, 350], np.linspace(500, 14_000, 12))
    with pytest.raises(RankDeficiencyError, match=r"do determine 7 with fixed=\{'C0': 0.0\}") as caught:
        eoscore.fit(models.Guided, data, R=selby.R)
    assert eoscore.fit(models.Guided, data, R=selby.R, **caught.value.options).deviations.P.max < 1e-6


def test_the_quick_routes_to_a_saturated_pair_agree_with_the_whole_curve(selby):
    from eoscore.fitting.objective import properties
    from eoscore.thermo.pure.plain import plain_phases
    from eoscore.uncertainty.sensitivity import of_saturation

    T, names = np.linspace(220, 295, 7), tuple(selby.parameters)
    eos = selby.replace(range=eoscore.Range(T=(220, 295)))
    phases, whole = plain_phases(eos._equation, T), of_saturation(eos, names, T=T)
    np.testing.assert_allclose(phases, [whole["rho_liquid"].value, whole["rho_vapor"].value], rtol=1e-10)
    for kind, coordinate in (("P_sat", "P"), ("rho_liquid", "rho_liquid"), ("rho_vapor", "rho_vapor")):
        found = properties.calculate(eos, Measurements(kind, T=T, value=1.0), names, 1.02 * phases)
        np.testing.assert_allclose(found.jacobian, whole[coordinate].jacobian, rtol=1e-8)
        np.testing.assert_allclose(found.by_T, whole[coordinate].inputs["T"], rtol=1e-8)
