"""Fits that match their points and are still wrong must say so, and sound ones must not."""

import numpy as np
import pytest

import eoscore
from eoscore.fitting.diagnostics.systematic import by_chance, correlation


def fitted(*arguments, **options):
    with eoscore.quietly():
        fit = eoscore.fit(*arguments, **options)
    return fit, [warning.code for warning in fit.warnings]


def grid(eos, T, rho, noise=0.0):
    T, rho = (axis.ravel() for axis in np.meshgrid(T, rho))
    scatter = 1 + noise * np.random.default_rng(5).standard_normal(len(T))
    return eoscore.Dataset(T=T, P=eos.pressure(T, rho) * scatter, rho=rho)


def test_a_form_that_cannot_follow_the_data_is_named_and_noise_is_not(models, selby):
    T, rho = np.linspace(330, 500, 8), np.linspace(500, 14000, 12)
    assert "systematic" in fitted(models.VanDerWaals, grid(selby, T, rho, 1e-4))[1]
    assert "systematic" not in fitted(models.Guided, grid(selby, T, rho, 1e-2))[1]


def test_a_poor_fit_of_few_points_is_named_too(models, selby):
    T, rho = [330.0], np.linspace(500, 14000, 16)
    assert "systematic" in fitted(models.VanDerWaals, grid(selby, T, rho, 1e-4))[1]
    assert "systematic" not in fitted(models.VanDerWaals, grid(selby, T, rho / 10, 2e-2))[1]


@pytest.mark.parametrize("count", [8, 16, 40])
def test_chance_hardly_ever_reaches_the_threshold(count):
    generator = np.random.default_rng(0)
    found = np.array([correlation(*generator.standard_normal((3, count))) for _ in range(2000)])
    assert np.sum(found > by_chance(count)) <= 6 < np.sum(found > 0.8 * by_chance(count))


@pytest.mark.parametrize("name", ["Ethane", "Propane"])
def test_dense_data_claim_no_low_pressures(models, name):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    for (low, high), lowest in (((50e6, 200e6), 50e6), ((1e6, 2e6), 0.0)):
        T, P = (axis.ravel() for axis in np.meshgrid(np.linspace(360, 600, 7), np.linspace(low, high, 8)))
        data = eoscore.Dataset(T=T, P=P, rho=coolprop.PropsSI("Dmolar", "T", T, "P", P, name))
        assert fitted(models.Guided, data, fixed={"gamma": 0.01})[0].eos.range.P == (lowest, high)


def test_vapor_pressures_alone_leave_the_liquid_open(models, selby):
    curve = selby.saturation(T=np.linspace(240, 295, 8))
    pressures = eoscore.Measurements("P_sat", T=curve.T, value=curve.P)
    liquid = eoscore.Measurements("rho_liquid", T=curve.T, value=curve.rho_liquid)
    start = {"a": 0.366, "b": 4.3e-5}
    fit, codes = fitted(models.VanDerWaals, pressures, start=start)
    assert "unmeasured_liquid" in codes
    # The liquid is sixteen times as dense as at the start, and the descent must follow it there.
    assert dict(fit.parameters) == pytest.approx({"a": 0.04526, "b": 2.706e-6}, rel=1e-3)
    both = eoscore.Dataset(measurements=[pressures, liquid])
    assert "unmeasured_liquid" not in fitted(models.VanDerWaals, both, start=start)[1]


def test_vapor_pressures_alone_may_draw_the_critical_point_down_to_them():
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    if "pr" not in eoscore.available("models"):
        pytest.skip("the cubics are not installed")
    T = np.linspace(145, 185, 10)
    P = coolprop.PropsSI("P", "T", T, "Q", 0, "Methane")
    fit, codes = fitted("srk", eoscore.Measurements("P_sat", T=T, value=P))
    assert {"loose_parameters", "unmeasured_liquid"} <= set(codes)
    assert "at the warmest vapour pressure" in fit.warnings[codes.index("loose_parameters")]
    assert fit.parameters["Tc"] == pytest.approx(185, rel=1e-5)
    assert fit.deviations.P_sat.aad < 0.3


def test_compare_ranks_a_negative_heat_capacity_last(selby):
    class Curved(eoscore.Model):
        name = "curved"
        parameters = (eoscore.Parameter("a"), eoscore.Parameter("b"), eoscore.Parameter("c"))

        def Z(self, T, rho, p):
            return 1 + rho * (p.a + p.b * (T - 400) + p.c * (T - 400) ** 2)

    truth = eoscore.EOS(Curved(), {"a": -5e-5, "b": 3e-7, "c": 2e-8})
    data = grid(truth, np.linspace(380, 420, 5), np.linspace(200, 3000, 6), 1e-5)
    entrants = {"curved": Curved, "straight": (Curved, {"fixed": {"c": 0.0}})}
    comparison = eoscore.compare(data, entrants, fluid="CO2", progress=False)
    assert comparison["curved"].score < comparison["straight"].score
    assert [(row.label, row.unphysical) for row in comparison] == [("straight", False), ("curved", True)]
    assert "Ranked last for a negative heat capacity: curved" in str(comparison)
