"""The default fitter on P-V-T data, against Selby's figures, SciPy and odrpack."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, least_squares

import eoscore
from eoscore import Model, Parameter, Units
from eoscore.uncertainty.sensitivity import of_state


def values(fit):
    return np.array(list(fit.parameters.values()))


def errors(fit):
    return np.array(list(fit.stderr.values()))


def test_co2_with_no_start_beats_selby(models, co2, selby):
    fit = eoscore.fit(models.Benedict, co2, objective="pressure", R=selby.R)
    assert fit.deviations.P.rms == pytest.approx(0.1624, abs=1e-4)
    assert fit.deviations.P.aad == pytest.approx(0.1279, abs=1e-4)
    assert eoscore.deviations(selby, co2).P.rms == pytest.approx(0.1911, abs=1e-4)
    np.testing.assert_allclose(values(fit), list(selby.parameters.values()), rtol=0.01)
    assert (fit.dof, fit.chi_square, fit.absolute, fit.eos.covariance.dof) == (28, None, False, 28)


@pytest.mark.parametrize("objective", ["pressure", "Z", "density"])
def test_named_objectives_agree_with_scipy(models, co2, selby, numpy_bwr, objective):
    def root(T, P, rho, constants):
        return brentq(lambda x: numpy_bwr(T, x, constants) - P, 0.9 * rho, 1.1 * rho, xtol=1e-11)

    def residuals(relative):
        constants = relative * start
        if objective == "density":
            return [
                root(*state, constants) / state[2] - 1 for state in zip(co2.T, co2.P, co2.rho, strict=True)
            ]
        scale = co2.P if objective == "pressure" else co2.rho * selby.R * co2.T
        return (numpy_bwr(co2.T, co2.rho, constants) - co2.P) / scale

    start = np.array(list(selby.parameters.values()))
    peer = least_squares(residuals, np.ones(8), "3-point", method="trf", xtol=1e-12, ftol=1e-12, gtol=1e-14)
    covariance = np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / 28 * np.outer(start, start)
    fit = eoscore.fit(models.Guided, co2, objective=objective, R=selby.R)
    assert fit.sum_of_squares == pytest.approx(2 * peer.cost, rel=1e-8)
    assert np.abs((values(fit) - peer.x * start) / errors(fit)).max() < 1e-3
    np.testing.assert_allclose(fit.covariance, covariance, rtol=2e-3)
    assert fit.aicc == pytest.approx(36 * np.log(2 * peer.cost / 36) + 18 + 180 / 26)


@pytest.mark.parametrize(("count", "noise"), [(120, 1), (120, 10), (6000, 1)])
def test_errors_in_all_variables_agree_with_odrpack(models, noisy, selby, numpy_bwr, count, noise):
    odrpack = pytest.importorskip("odrpack")
    data = noisy(1, count, 0.02 * noise, 3e-4 * noise, 5e-4 * noise)
    truth = np.array(list(selby.parameters.values()))
    peer = odrpack.odr_fit(
        lambda x, relative: numpy_bwr(*x, relative * truth),
        np.array([data.T, data.rho]),
        data.P,
        np.ones(8),
        weight_x=np.array([data.u_T, data.u_rho]) ** -2.0,
        weight_y=data.u_P**-2.0,
        diff_scheme="central",
        sstol=1e-13,
    )
    fit = eoscore.fit(models.Guided, data, R=selby.R)
    assert np.abs((values(fit) - peer.beta * truth) / errors(fit)).max() < 0.005
    assert fit.chi_square == pytest.approx(peer.sum_square, rel=1e-6)
    np.testing.assert_allclose(errors(fit), np.sqrt(np.diag(peer.cov_beta)) * truth, rtol=1e-3)
    assert fit.absolute
    assert fit.eos.covariance.dof is None


@pytest.mark.slow
def test_intervals_cover_the_truth(noisy, selby):
    state = {"T": np.array([330.0, 400.0, 500.0]), "P": np.array([1e7, 2e7, 5e6])}
    truth, first = selby.state(**state), eoscore.fit(selby, noisy(1000))

    def interval(eos, name):
        """What `uncertainty` does, without building the tables that choose a phase."""
        found = of_state(eos, name, eos.covariance.names, **state, start=truth.rho)
        return found.value, np.linalg.norm(found.jacobian @ eos.covariance.factor, axis=1)

    fitted = [first.refit(noisy(seed)).eos for seed in range(1000)]
    for name in ("rho", "w"):
        np.testing.assert_allclose(first.uncertainty(name, **state), interval(first.eos, name)[1], rtol=1e-9)
        value, u = np.moveaxis([interval(eos, name) for eos in fitted], 1, 0)
        covered = np.mean(np.abs(value - getattr(truth, name)) <= 1.96 * u, axis=0)
        assert ((0.93 <= covered) & (covered <= 0.97)).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The deviations of the PVT points are systematic")
def test_the_default_lets_neither_liquid_nor_critical_points_dominate(models):
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    T, P = (
        grid.ravel() for grid in np.meshgrid([110, 150, 180, 193, 200, 250, 400], np.geomspace(2e5, 4e7, 12))
    )
    data = eoscore.Dataset(T=T, P=P, rho=props("Dmolar", "T", T, "P", P, "Methane"))
    blended, plain = (eoscore.fit(models.Benedict, data, objective=name) for name in ("default", "pressure"))
    assert blended.deviations.rho.rms < 1
    assert blended.deviations.rho.rms < plain.deviations.summary()["rho"]["rms"] / 2


def test_implausible_chi_square_is_a_warning_and_absolute_false_rescales(models, noisy):
    data = noisy(2)
    honest = eoscore.fit(models.Guided, data)
    for factor, words in ((0.2, "times the stated"), (5, "only 0.2")):
        wrong = data.replace(**{name: factor * getattr(data, name) for name in ("u_T", "u_P", "u_rho")})
        with eoscore.quietly() as cautions:
            fit = eoscore.fit(models.Guided, wrong)
        # A fit that is too good is only noted.
        (told,), others = (cautions, fit.notes) if factor < 1 else (fit.notes, cautions)
        assert words in told and told in str(fit) and not others
        np.testing.assert_allclose(errors(fit), factor * errors(honest), rtol=1e-4)
        scaled = eoscore.fit(models.Guided, wrong, absolute=False)
        np.testing.assert_allclose(
            errors(scaled), errors(honest) * (honest.chi_square / 112) ** 0.5, rtol=1e-4
        )


def test_points_without_an_uncertainty_get_the_largest(models, noisy):
    data = noisy(3)
    blank = np.where(np.arange(120) < 2, np.nan, 1.0)
    with pytest.warns(eoscore.FitWarning, match=r"2 of 120 P-V-T points state no uncertainty \(rows 1, 2\)"):
        fit = eoscore.fit(
            models.Guided, data.replace(u_T=None, u_P=data.u_P * blank, u_rho=data.u_rho * blank)
        )
    whole = eoscore.fit(models.Guided, data.replace(u_T=None))
    assert fit.chi_square == pytest.approx(whole.chi_square, rel=1e-4)


def test_a_weight_of_two_counts_a_source_twice(models, co2):
    weighted = eoscore.fit(models.Guided, co2, weights={"Michels": 2})
    doubled = eoscore.fit(models.Guided, co2 + co2[co2.source == "Michels"])
    np.testing.assert_allclose(values(weighted), values(doubled), rtol=1e-4)


@settings(max_examples=12)
@given(st.floats(0.05, 3), st.floats(2e-5, 2e-4), st.sampled_from(["default", "pressure", "density", "Z"]))
def test_exact_data_return_their_constants(models, on_grid, a, b, objective):
    eos = eoscore.EOS(models.VanDerWaals(), {"a": a, "b": b})
    critical_T = 8 * a / (27 * b * eos.R)
    data = on_grid(eos, critical_T * np.linspace(1.1, 2, 4), np.linspace(0.02, 0.6, 6) / b)
    np.testing.assert_allclose(values(eoscore.fit(eos.model, data, objective=objective)), [a, b], rtol=1e-7)


@attrs.frozen
class PengRobinson(Model):
    name = "test-pr"
    parameters = (Parameter("Tc"), Parameter("Pc"), Parameter("kappa"))

    def pressure(self, T, rho, p):
        a = 0.45724 * (p.R * p.Tc) ** 2 / p.Pc * (1 + p.kappa * (1 - np.sqrt(T / p.Tc))) ** 2
        b = 0.0778 * p.R * p.Tc / p.Pc
        return rho * p.R * T / (1 - b * rho) - a * rho**2 / (1 + 2 * b * rho - (b * rho) ** 2)


def test_three_nonlinear_parameters_with_neither_start_nor_unit(on_grid):
    eos = eoscore.EOS(PengRobinson(), {"Tc": 304.1, "Pc": 7.38e6, "kappa": 0.71})
    fit = eoscore.fit(PengRobinson, on_grid(eos, np.linspace(320, 500, 5), np.linspace(500, 20_000, 8)))
    assert fit.parameters == pytest.approx(dict(eos.parameters), rel=1e-7)


@attrs.frozen
class BeattieBridgeman(Model):
    name = "test-beattie-bridgeman"
    units = Units("atm", "mol/L")
    parameters = tuple(Parameter(name) for name in ("A0", "a", "B0", "b", "c"))

    def pressure(self, T, d, p):
        return (
            p.R * T * d * (1 - p.c * d / T**3) * (1 + p.B0 * d * (1 - p.b * d)) - p.A0 * (1 - p.a * d) * d**2
        )


def test_nested_products_need_no_start(on_grid):
    eos = eoscore.EOS(
        BeattieBridgeman(), {"A0": 5.0065, "a": 0.07132, "B0": 0.10476, "b": 0.07235, "c": 6.6e5}
    )
    fit = eoscore.fit(BeattieBridgeman, on_grid(eos, np.linspace(310, 500, 5), np.linspace(200, 5000, 6)))
    assert fit.parameters == pytest.approx(dict(eos.parameters), rel=1e-7)


def test_the_minimum_does_not_depend_on_units_or_tracing(models, co2):
    slow = attrs.frozen(type("Slow", (models.Guided,), {"traceable": False}))
    usual = eoscore.fit(models.Guided, co2)
    in_si = eoscore.fit(models.Benedict, co2, units=Units())
    assert in_si.sum_of_squares == pytest.approx(usual.sum_of_squares, rel=1e-7)
    assert in_si.parameters["gamma"] == pytest.approx(usual.parameters["gamma"] * 1e-6, rel=1e-4)
    np.testing.assert_allclose(errors(eoscore.fit(slow, co2)), errors(usual), rtol=1e-3)


def test_a_factor_of_a_product_may_change_sign(models, co2):
    best = eoscore.fit(models.Guided, co2, objective="pressure", fixed={"gamma": 0.0055})
    wrong_side = best.parameters | {"a": -0.01, "alpha": -1.2e-3}
    assert best.problem.solve(wrong_side).parameters == pytest.approx(best.parameters, rel=1e-6)


@pytest.mark.filterwarnings("ignore:The deviations of the .* are systematic")
def test_water_whose_minimum_has_a_near_zero(models):
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    T, rho = (grid.ravel() for grid in np.meshgrid(np.linspace(680, 1423, 6), np.linspace(3574, 35_740, 10)))
    data = eoscore.Dataset(T=T, rho=rho, P=props("P", "T", T, "Dmolar", rho, "Water"))
    fit = eoscore.fit(models.Benedict, data, start={"gamma": 0.001})
    sides = [eoscore.fit(models.Benedict, data, fixed={"gamma": gamma}) for gamma in (0.001, 0.002)]
    assert sides[0].parameters["a"] > 0 > sides[1].parameters["a"]
    assert 0.001 < fit.parameters["gamma"] < 0.002
    assert fit.sum_of_squares < min(side.sum_of_squares for side in sides)


def test_fixed_parameters_keep_their_values_and_have_no_error(models, co2, selby):
    fit = eoscore.fit(models.Guided, co2, objective="pressure", fixed={"gamma": 0.005, "alpha": 9e-5})
    assert (fit.parameters["gamma"], fit.parameters["alpha"], fit.dof) == (0.005, 9e-5, 30)
    assert list(fit.stderr) == ["A0", "B0", "C0", "a", "b", "c"]
    assert eoscore.fit(selby, co2, fixed="gamma").parameters["gamma"] == 0.00557
    nothing_free = eoscore.fit(selby, co2, fixed=list(selby.parameters), objective="pressure")
    assert nothing_free.sum_of_squares == pytest.approx(36 * 0.001911**2, rel=1e-3)
    assert nothing_free.covariance is None


@pytest.mark.parametrize(
    ("name", "bounds", "edge"), [("gamma", (0.001, 0.005), 0.005), ("B0", (0.05, None), 0.05)]
)
def test_a_parameter_stops_on_its_bound(models, co2, name, bounds, edge):
    with pytest.warns(eoscore.FitWarning, match=f"{name} ended on its bound"):
        fit = eoscore.fit(models.Guided, co2, bounds={name: bounds})
    assert fit.parameters[name] == edge
    held = eoscore.fit(models.Guided, co2, fixed={name: edge})
    assert fit.sum_of_squares == pytest.approx(held.sum_of_squares, rel=1e-7)


def test_bounds_that_the_minimum_respects_change_nothing(models, repository):
    data = eoscore.read(repository / "examples" / "co2.csv")
    bounded = eoscore.fit(
        models.Benedict, data, bounds=dict.fromkeys(("a", "alpha", "c", "gamma"), (0, None))
    )
    np.testing.assert_allclose(values(bounded), values(eoscore.fit(models.Benedict, data)), rtol=1e-4)


def test_a_bound_on_a_linear_model(models, gas, on_grid):
    data = on_grid(gas, [300, 350, 400], [200, 500, 900])
    with pytest.warns(eoscore.FitWarning, match="C ended on its bound"):
        fit = eoscore.fit(models.Virial, data, bounds={"C": (None, 0)})
    assert fit.parameters == pytest.approx(eoscore.fit(models.Virial, data, fixed={"C": 0}).parameters)


def test_an_unconverged_fit_is_an_error(models, co2):
    with pytest.raises(eoscore.FitError, match=r"did not converge.*standard errors from a minimum"):
        eoscore.fit(models.VanDerWaals, co2, objective="density", max_evaluations=1)


def test_a_model_that_ends_inside_the_data_says_so(models, co2):
    with pytest.raises(eoscore.FitError, match="no finite pressure"):
        eoscore.fit(models.VanDerWaals, co2, fixed={"b": 1e-3})


def test_gas_data_give_a_range_from_zero_density(models, gas, on_grid):
    data = on_grid(gas, [300, 350, 400], [200, 500, 900])
    with_limit, without = eoscore.fit(models.Virial, data).eos, eoscore.fit(models.Polynomial(2, 2), data).eos
    assert with_limit.range == eoscore.Range(T=(300, 400), P=(0, data.P.max()), rho=(0, 900))
    assert without.range.rho == (200, 900)
