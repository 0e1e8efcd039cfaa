import numpy as np
import pytest
from eoscore_perturbation._orthonormal import first_minimum
from numpy.testing import assert_allclose

import eoscore

SET, G_CM3 = "perturbation:methane-provine1969", 1e3 / 0.016043
POTENTIAL = {"sigma": 3.817, "epsilon": 148.2}

# The form's own weaknesses, which the kernel rightly reports; the last test below holds it to that.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The (heat capacity|compressibility) is negative|.*in the wrong phase"
    "|The data (do not|hardly) determine|The isotherms have extra loops"
)


def cutoff_of(eos, data):
    rho = data.rho / eos.units.density_scale(eos.molar_mass)
    return sum(eos.parameters[name] * rho**m * data.T**n for name, (m, n) in eos.model.powers.items())


def reference_states(fluid, reduced_T, reduced_P):
    PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
    T, P = (grid.ravel() for grid in np.meshgrid(reduced_T, reduced_P))
    T, P = T * PropsSI("Tcrit", fluid), P * PropsSI("pcrit", fluid)
    return eoscore.Dataset(T=T, P=P, rho=PropsSI("Dmolar", "T", T, "P", P, fluid))


def both_phases(fluid):
    return reference_states(
        fluid, [0.75, 0.82, 0.9, 1.1, 1.2, 1.4, 1.7, 2, 2.5], [0.1, 0.3, 0.7, 1.2, 1.6, 2, 3, 4, 6, 8]
    )


@pytest.fixture(scope="module")
def refit(methane):
    return eoscore.fit(SET, methane, fitter="provine", select="first")


def test_his_method_gives_table_5(refit, published, methane, density_errors):
    assert refit.details.kept == 16
    assert_allclose(cutoff_of(refit.eos, methane), cutoff_of(published, methane), rtol=0, atol=2e-5)
    assert_allclose(refit.details.fitted, cutoff_of(refit.eos, methane), rtol=1e-12)
    errors = density_errors(refit.eos, methane)
    assert_allclose(errors, density_errors(published, methane), rtol=0, atol=0.04)
    assert np.abs(errors).mean() == pytest.approx(0.144, abs=0.001)
    assert np.abs(errors).max() == pytest.approx(1.197, abs=0.002)


def test_the_table_of_terms_agrees_with_separate_fits(refit, methane):
    tables, root = refit.details, np.sqrt(refit.details.weights)
    rho, T = methane.rho / methane.rho.max(), methane.T / methane.T.max()
    columns = np.array([root * rho**m * T**n for m, n in refit.eos.model.powers.values()]).T
    sums = np.array(
        [np.linalg.lstsq(columns[:, :k], root * tables.c, rcond=None)[1][0] for k in range(1, 17)]
    )
    assert_allclose(tables.sum_of_squares, sums, rtol=1e-7)
    assert_allclose(tables.criterion, sums + (2 * np.arange(1, 17) - 201) * sums[-1] / 185, rtol=1e-6)
    assert_allclose(tables.orthonormal[1:] ** 2, -np.diff(sums), rtol=1e-6)
    assert str(tables).splitlines()[-1].split()[1::5] == ["a33", "kept"]


def test_his_method_needs_no_starting_values(methane, refit):
    fit = eoscore.fit("perturbation", methane, fitter="provine")
    assert {name: fit.parameters[name] for name in POTENTIAL} == pytest.approx(POTENTIAL)
    assert fit.deviations.rho.aad == pytest.approx(refit.deviations.rho.aad, abs=0.001)
    assert set(fit.stderr) == set(fit.eos.model.powers)


def test_pressure_weights_come_near_table_3(methane):
    fit = eoscore.fit(SET, methane, fitter="provine", weighting="pressure")
    difference = cutoff_of(fit.eos, methane) - cutoff_of(eoscore.load(f"{SET}-pressure"), methane)
    assert np.abs(difference).max() == pytest.approx(1.5e-3, abs=1e-4)
    assert fit.deviations.P.max == pytest.approx(7.2, abs=0.05)
    assert 1 / fit.details.weights.min() == pytest.approx(3e11, rel=0.2)


def test_without_weights_the_fit_is_poor_and_says_so(methane, density_errors):
    with pytest.warns(eoscore.FitWarning, match="much further"):
        fit = eoscore.fit(SET, methane, fitter="provine", weighting="none", select="all")
    errors = np.abs(density_errors(fit.eos, methane))
    assert np.nanmax(errors) == pytest.approx(19, abs=1)
    assert np.isnan(errors).sum() == 2


def test_relative_weights_improve_on_his(methane):
    fit = eoscore.fit(SET, methane, fitter="provine", weighting="relative", select="all")
    assert fit.deviations.rho.aad == pytest.approx(0.129, abs=0.001)
    assert fit.deviations.rho.max == pytest.approx(0.70, abs=0.01)


def test_the_direct_fit_with_the_potential_held(methane):
    fit = eoscore.fit("perturbation", methane, objective="density", fixed=POTENTIAL)
    assert fit.deviations.rho.aad == pytest.approx(0.127, abs=0.001)
    assert fit.deviations.rho.max == pytest.approx(0.70, abs=0.01)


# Some of the measured states share a cell of the map of warnings with the critical point.
@pytest.mark.filterwarnings("ignore:.*`predict` gives the uncertainty")
@pytest.mark.parametrize("objective", ["default", "density"])
def test_the_direct_fit_halves_the_error_and_finds_the_physical_minimum(methane, objective):
    fit = eoscore.fit("perturbation", methane, objective=objective)
    assert np.abs(fit.eos.density(methane.T, methane.P) / methane.rho - 1).mean() <= 0.07e-2
    assert fit.parameters["sigma"] == pytest.approx(3.7999, abs=0.003)
    assert fit.parameters["epsilon"] == pytest.approx(145.80, abs=0.6)
    assert fit.stderr["epsilon"] < 2
    if objective == "density":
        PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
        T = np.array([114.53, 150.0])
        excess = 100 * (fit.eos.saturation(T=T).P / PropsSI("P", "T", T, "Q", 0, "Methane") - 1)
        assert_allclose(excess, [-2.0, 1.5], rtol=0, atol=0.15)


def test_an_unnamed_fluid_reaches_the_physical_minimum_too(methane):
    fit = eoscore.fit("perturbation", eoscore.Dataset(T=methane.T, P=methane.P, rho=methane.rho))
    assert fit.parameters["epsilon"] == pytest.approx(145.3, abs=0.2)


def test_another_start_finds_the_lower_minimum(methane):
    fit = eoscore.fit("perturbation", methane, objective="density", start={"sigma": 3.5, "epsilon": 63})
    assert fit.deviations.rho.aad == pytest.approx(0.054, abs=0.001)
    assert fit.parameters["epsilon"] == pytest.approx(63.2, abs=0.2)


@pytest.mark.parametrize(
    "options", [{"order": 1}, {"hard_sphere": "ree-hoover"}, {"units": ("MPa", "kg/m3")}]
)
def test_other_forms_need_no_starting_values(methane, options):
    assert eoscore.fit("perturbation", methane, **options).deviations.rho.aad < 0.08


@pytest.mark.slow
def test_the_third_order_needs_no_starting_values(methane):
    fit = eoscore.fit("perturbation", methane, order=3)
    assert np.sqrt(np.mean(fit.residuals**2)) < 1e-3


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("fluid", "direct", "his"), [("Nitrogen", 0.15, 0.4), ("Argon", 0.15, 0.45)])
def test_both_methods_fit_another_fluid(fluid, direct, his, named):
    data = both_phases(fluid).replace(fluid=fluid * named)
    assert eoscore.fit("perturbation", data).deviations.rho.aad < direct
    weighting = "density" if named else "relative"
    assert eoscore.fit("perturbation", data, fitter="provine", weighting=weighting).deviations.rho.aad < his


def test_his_weights_fail_on_propane_and_the_advice_works():
    data = both_phases("Propane").replace(fluid="propane")
    with pytest.warns(eoscore.FitWarning) as caught:
        eoscore.fit("perturbation", data, fitter="provine")
    assert any('weighting="relative"' in str(warning.message) for warning in caught)
    assert eoscore.fit("perturbation", data, fitter="provine", weighting="relative").deviations.rho.aad < 0.3


def test_one_phase_alone_holds_the_potential():
    data = reference_states("Argon", [0.72, 0.76, 0.8, 0.84, 0.88], [1, 2, 3, 4, 6, 8]).replace(fluid="argon")
    with pytest.warns(eoscore.FitWarning, match="holds sigma = 3.4.* and epsilon = 117"):
        fit = eoscore.fit("perturbation", data)
    assert "sigma" not in fit.stderr
    assert_allclose(fit.eos.density(data.T, data.P), data.rho, rtol=1e-4)
    assert eoscore.fit("perturbation", data, hold_potential=True).parameters == fit.parameters
    assert "sigma" in eoscore.fit("perturbation", data, terms=4, free=["sigma", "epsilon"]).stderr


@pytest.fixture(scope="module")
def noisy(methane):
    """Draws data from an equation with six terms."""
    truth = eoscore.fit("perturbation", methane, fitter="provine", weighting="relative", terms=6).eos
    gas = methane[methane.T > 230]
    exact = gas.replace(P=truth.derivatives(gas.T, gas.rho, "P")[0])

    def draw(seed):
        return exact.replace(rho=exact.rho * np.random.default_rng(seed).normal(1, 2e-4, len(exact)))

    return truth, draw


def test_the_criterion_drops_the_terms_that_are_noise(noisy):
    fit = eoscore.fit("perturbation", noisy[1](0), fitter="provine", weighting="relative", select="first")
    assert 6 <= fit.details.kept <= 8
    assert len(fit.parameters) == fit.details.kept + 2
    assert first_minimum(np.array([5.0, 3, 4, 1])) == 2


@pytest.mark.slow
def test_the_standard_errors_match_the_scatter_of_repeated_fits(noisy):
    truth, draw = noisy
    fits = [eoscore.fit(truth, draw(seed), fitter="provine", select="all") for seed in range(25)]
    for name in truth.model.powers:
        scatter = np.sqrt(np.mean([(fit.parameters[name] - truth.parameters[name]) ** 2 for fit in fits]))
        assert 0.7 < np.mean([fit.stderr[name] for fit in fits]) / scatter < 1.5


def test_a_fixed_coefficient_is_kept_when_earlier_terms_are_dropped(noisy):
    options = {"fitter": "provine", "weighting": "relative", "select": "first"}
    fit = eoscore.fit("perturbation", noisy[1](0), fixed={"a03": 1e-15}, **options)
    assert (fit.parameters["a03"], fit.parameters["a32"]) == (1e-15, 0.0)
    assert "a13" not in fit.parameters
    assert fit.deviations.rho.aad < 0.03


def test_a_point_without_a_cutoff_is_named(methane):
    data = methane.replace(P=np.where(methane.row == 1, 2, 1) * methane.P)
    with pytest.warns(eoscore.FitWarning) as caught:
        fit = eoscore.fit(SET, data, fitter="provine")
    assert any("(row 1) have no cutoff" in str(warning.message) for warning in caught)
    assert fit.details.weights[0] == 0


@pytest.mark.parametrize("fitter", ["default", "provine"])
def test_two_isotherms_are_refused(methane, fitter):
    data = methane[np.isin(methane.T, [323.151, 373.16])]
    with pytest.raises(eoscore.RankDeficiencyError, match="temperatures"):
        eoscore.fit("perturbation", data, fitter=fitter)
    fit = eoscore.fit("perturbation", data, fitter=fitter, degrees=(3, 1), fixed=POTENTIAL)
    assert fit.deviations.rho.aad < 0.05


@pytest.mark.parametrize("fitter", ["default", "provine"])
@pytest.mark.parametrize("count", [1, 5])
def test_too_few_points_are_refused(methane, fitter, count):
    with pytest.raises(eoscore.RankDeficiencyError):
        eoscore.fit("perturbation", methane[::40][:count].replace(fluid=""), fitter=fitter)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 1}, eoscore.FitError, "201 of 201 points .* no cutoff"),
        ({"order": 3, "root": "only"}, eoscore.FitError, "140 of 201 points .* several cutoffs"),
        ({"free": ["sigma"]}, eoscore.RequestError, "cannot fit sigma"),
        ({"weighting": "Z"}, eoscore.RequestError, "weighting="),
        ({"select": 16}, eoscore.RequestError, "select="),
        ({"within": (0, 1)}, eoscore.RequestError, "within="),
        ({"loss": "huber"}, eoscore.RequestError, "loss="),
        ({"fixed": {"sigma": -1}}, eoscore.RequestError, "positive"),
    ],
)
def test_what_his_method_refuses(methane, options, error, message):
    with pytest.raises(error, match=message):
        eoscore.fit(SET, methane, fitter="provine", **options)


def test_his_fit_is_warned_of_its_liquid_heat_capacity(methane):
    with pytest.warns(eoscore.FitWarning, match=r"The heat capacity is negative at 114\.5 K"):
        eoscore.fit(SET, methane, fitter="provine")
