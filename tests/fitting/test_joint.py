"""Fits to several kinds of data, and to a given critical point."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import eoscore
from eoscore import Measurements

CRITICAL = (304.128, 7.3773e6, 10624.9)


def measure(eos):
    """Every other kind of data, through the public methods."""
    eos, T = eos.replace(range=eoscore.Range()), np.array([240.0, 260.0, 280.0, 295.0])
    saturation, pairs = eos.saturation(T=T), {"T": [250.0, 280.0, 350.0, 450.0], "P": [1e7, 1e6, 2e7, 5e6]}
    dense = {"T": [350.0, 400.0], "rho": [5e3, 1e4]}
    return [
        Measurements("P_sat", T=T, value=saturation.P),
        Measurements("rho_liquid", T=T, value=saturation.rho_liquid),
        Measurements("rho_vapor", T=T, value=saturation.rho_vapor),
        Measurements("B2", T=T + 100, value=eos.virial(T + 100)),
        Measurements("w", **pairs, value=eos.state(**pairs).w),
        Measurements("cp", **pairs, value=eos.state(**pairs).cp),
        Measurements("cv", **dense, value=eos.state(**dense).cv),
    ]


def test_vapor_pressures_cut_selbys_error_more_than_threefold(models, co2, selby):
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI

    def vapor_pressures(count):
        T = np.linspace(220, 300, count)
        return Measurements("P_sat", T=T, value=props("P", "T", T, "Q", 0, "CO2"))

    fit = eoscore.fit(models.Guided, co2 + vapor_pressures(17), R=selby.R)
    before, after = (eoscore.deviations(eos, vapor_pressures(81)).P_sat for eos in (selby, fit.eos))
    assert after.aad < before.aad / 3
    assert after.max < before.max / 3
    assert fit.deviations.P.aad < 0.3
    assert fit.eos.range.T[0] == 220
    assert fit.eos.range.rho[1] > 24_000


def test_exact_data_of_every_kind_return_their_constants(models, selby, on_grid):
    # One isotherm cannot determine the constants alone.
    data = on_grid(selby, [350], np.linspace(1e3, 14e3, 9)).replace(measurements=measure(selby))
    fit = eoscore.fit(models.Guided, data, R=selby.R, fluid="CO2")
    assert fit.parameters == pytest.approx(dict(selby.parameters), rel=1e-6)
    assert fit.deviations.kinds == ("P", "rho", "P_sat", "rho_liquid", "rho_vapor", "B2", "w", "cp", "cv")
    assert max(fit.deviations[kind].max for kind in fit.deviations) < 1e-6


def test_saturation_data_alone_need_no_start(models, selby):
    data = eoscore.Dataset(measurements=measure(selby)[:3])
    fit = eoscore.fit(models.Guided, data, R=selby.R)
    assert fit.parameters == pytest.approx(dict(selby.parameters), rel=1e-4)


@pytest.mark.slow
def test_minimum_and_covariance_agree_with_scipy(models, selby, noisy):
    generator = np.random.default_rng(0)
    others = [
        other.replace(value=other.value * generator.normal(1, 1e-3, len(other)), u=1e-3 * abs(other.value))
        for other in measure(selby)
    ]
    data = noisy(7, 20, u_T=0, u_rho=0).replace(measurements=others)
    truth = np.array(list(selby.parameters.values()))

    def residuals(relative):
        eos = selby.with_parameters(dict(zip(selby.parameters, relative * truth, strict=True)))
        pairs = zip(measure(eos), others, strict=True)
        rest = [(found.value - other.value) / other.u for found, other in pairs]
        return np.concatenate([(eos.pressure(data.T, data.rho) - data.P) / data.u_P, *rest])

    fit = eoscore.fit(models.Guided, data, R=selby.R, fluid="CO2")
    found, stderr = np.array(list(fit.parameters.values())), np.array(list(fit.stderr.values()))
    peer = least_squares(residuals, found / truth, "3-point", max_nfev=2)
    assert fit.chi_square == pytest.approx(2 * peer.cost, rel=1e-6)
    assert np.abs((found - peer.x * truth) / stderr).max() < 0.01
    np.testing.assert_allclose(
        stderr, np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac))) * truth, rtol=1e-3
    )


def test_uncertainty_in_temperature_weighs_on_other_kinds(models, gas):
    T, u = np.linspace(250, 450, 9), 1e-8
    B2 = gas.virial(T) + np.random.default_rng(0).normal(0, 5e-8, 9)
    with_u_T = Measurements("B2", T=T, value=B2, u=u, u_T=0.2)
    by_hand = Measurements("B2", T=T, value=B2, u=np.hypot(u, 0.2 * 25e-3 / T**2))
    first, second = (eoscore.fit(models.Virial, other, fixed={"C": 0}) for other in (with_u_T, by_hand))
    assert first.stderr == pytest.approx(second.stderr, rel=0.01)
    with pytest.raises(eoscore.RankDeficiencyError, match="do not determine C "):
        eoscore.fit(models.Virial, by_hand)


@pytest.mark.parametrize("P", [CRITICAL[1], None])
def test_the_critical_point_is_where_it_was_put(models, co2, P):
    fit = eoscore.fit(models.Guided, co2, critical=(CRITICAL[0], P, CRITICAL[2]))
    point = fit.eos.critical_point()
    assert (point.T, point.rho, point.P) == pytest.approx((CRITICAL[0], CRITICAL[2], P or point.P), rel=1e-7)
    assert fit.dof == 28 + (3 if P else 2)
    assert fit.deviations.P.aad < 0.3


@pytest.mark.filterwarnings("ignore:The deviations of the .* are systematic")
def test_van_der_waals_constants_follow_from_the_critical_point(models, co2):
    T, _, rho = CRITICAL
    fit = eoscore.fit(models.VanDerWaals, co2, critical={"T": T, "rho": rho})
    assert fit.parameters == pytest.approx({"a": 9 * fit.eos.R * T / (8 * rho), "b": 1 / (3 * rho)}, rel=1e-6)
    with pytest.raises(eoscore.FitError, match="cannot meet the conditions"):
        eoscore.fit(models.VanDerWaals, co2, critical=CRITICAL)


def test_a_vapor_pressure_that_the_equation_cannot_give_is_an_error(models, co2, selby):
    others = measure(selby)[0].replace(T=[240, 260, 280, 400], row=[5, 6, 7, 8])
    with pytest.raises(eoscore.FitError, match=r"no P_sat for 1 of 4 points \(row 8\)"):
        eoscore.fit(models.Guided, co2 + others)


def test_caloric_data_need_an_ideal_gas(models, co2, selby):
    with pytest.raises(eoscore.UnavailableError, match="fluid="):
        eoscore.fit(models.Guided, co2.replace(fluid="", molar_mass=None) + measure(selby)[4])


@pytest.mark.filterwarnings("ignore:The deviations of the .* are systematic")
def test_a_good_start_survives_a_search_that_leads_away(shared_data):
    class RedlichKwong(eoscore.Model):
        name = "test-rk"
        units = eoscore.Units("MPa", "mol/L")
        parameters = (eoscore.Parameter("a"), eoscore.Parameter("b"))

        def pressure(self, T, rho, p):
            return p.R * T * rho / (1 - p.b * rho) - p.a * rho**2 / (np.sqrt(T) * (1 + p.b * rho))

    kinds = ["P_sat", "rho_liquid"]
    data = eoscore.read(shared_data / "tables" / "water_vle_nist.csv", fluid="water", properties=kinds)
    fit = eoscore.fit(RedlichKwong(), data, start={"a": 14.3, "b": 0.021})  # from the critical constants
    assert fit.deviations.P_sat.aad < 10
    assert fit.eos.density(300, 1e5) == pytest.approx(55317, rel=0.01)
