"""Goodwin's method and the default fitter."""

import numpy as np
import pytest
from eoscore_goodwin.boundary import orthobaric_densities
from eoscore_goodwin.model import Goodwin
from numpy.testing import assert_allclose

import eoscore

COEFFICIENTS = ("B0", "B1", "B2", "C1", "C2", "C3")


def coefficients(eos):
    return {name: value for name, value in eos.parameters.items() if name in COEFFICIENTS}


def assigned(eos):
    return {name: eos.parameters[name] for name in ("Tc", "rho_c")}


def changed(data, kind, change):
    return data.replace(measurements=[change(m) if m.kind == kind else m for m in data.measurements])


@pytest.mark.parametrize("fitter", ["goodwin", "default"])
def test_synthetic_points_return_their_coefficients(eos, synthetic, fitter):
    blank = eos.with_parameters(dict.fromkeys(coefficients(eos), 0.0))
    fit = eoscore.fit(blank, synthetic(eos).replace(measurements=()), fitter=fitter)
    assert fit.parameters == pytest.approx(dict(eos.parameters), rel=0, abs=1e-12)


@pytest.mark.parametrize("fitter", ["goodwin", "default"])
def test_synthetic_saturation_data_return_their_boundary(ethane, synthetic, fitter):
    fit = eoscore.fit("goodwin", synthetic(ethane), fitter=fitter, fixed=assigned(ethane), R=ethane.R)
    T = np.linspace(91, 303, 50)
    ours, theirs = fit.eos.saturation(T=T), ethane.saturation(T=T)
    assert_allclose(ours.P, theirs.P, rtol=1e-10)
    assert_allclose([ours.rho_liquid, ours.rho_vapor], [theirs.rho_liquid, theirs.rho_vapor], rtol=2e-4)
    assert_allclose(orthobaric_densities(fit.eos, T), [theirs.rho_liquid, theirs.rho_vapor], rtol=0.01)
    assert coefficients(fit.eos) == pytest.approx(coefficients(ethane), abs=0.01)


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("psi", "expected", "rms"),
    [
        (1, (1.5074, 0.7645, 3.7807, -0.7746, -0.0037), 0.19),
        (2, (2.0053, 0.7703, -0.8222), 0.24),
        (3, (2.0034, 0.7750, -0.9038), 0.20),
    ],
)
def test_linear_refit_to_measured_methane(measured, psi, expected, rms):
    eos = eoscore.load(f"goodwin:methane-psi{psi}")
    # With the published slopes held in the weights, the problem is linear.
    weight = np.hypot(measured.P, measured.rho * eos.derivatives(measured.T, measured.rho, "P_rho")[0])
    linear = eoscore.fit(eos, measured.replace(u_P=2e-3 * weight))
    assert list(coefficients(linear.eos).values()) == pytest.approx(expected, abs=1e-4)
    assert linear.deviations.rho.rms == pytest.approx(rms, abs=0.005)
    assert eoscore.fit(eos, measured).deviations.rho.rms < rms + 0.005


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
@pytest.mark.parametrize("fitter", ["goodwin", "default"])
@pytest.mark.parametrize("fluid", ["propane", "nitrogen"])
def test_a_third_fluid_on_states_that_were_not_fitted(reference_data, props, fluid, fitter):
    data = reference_data(fluid)
    eos = eoscore.fit("goodwin", data, fitter=fitter).eos
    generator, point = np.random.default_rng(1), eos.critical_point()
    T, P = (generator.uniform(values.min(), values.max(), 1000) for values in (data.T, np.log(data.P)))
    rho = props("Dmolar", "T", T, "P", np.exp(P), fluid)
    away = ((abs(T / point.T - 1) > 0.05) | (abs(rho / point.rho - 1) > 0.5)) & (rho < data.rho.max())
    rms = 100 * np.sqrt(np.mean((eos.density(T[away], np.exp(P[away])) / rho[away] - 1) ** 2))
    assert rms < 0.5
    T = 0.75 * point.T
    assert eos.state(T=T, P=1e7).cp == pytest.approx(props("Cpmolar", "T", T, "P", 1e7, fluid), rel=0.05)


def test_the_search_lowers_the_critical_density_of_methane_by_about_one_percent(reference_data):
    fit = eoscore.fit("goodwin", reference_data("methane"))
    first, last = fit.details[0], fit.details[-1]
    assert first.rho_c == pytest.approx(10139)
    assert fit.eos.critical_point().rho == last.rho_c == pytest.approx(10000, rel=0.005)
    slopes = fit.eos.derivatives(fit.parameters["Tc"], np.linspace(5e3, 15e3, 3000), "P_rho")[0]
    assert first.least_slope < -1e-8 < slopes.min() / (fit.eos.R * fit.parameters["Tc"])
    assert len(eoscore.fit("goodwin", reference_data("methane"), search=False).details) == 1


def test_an_assigned_critical_density_is_kept_and_a_dip_reported(reference_data):
    with pytest.warns(eoscore.FitWarning, match="critical isotherm dips"):
        fit = eoscore.fit("goodwin", reference_data("methane"), fixed={"rho_c": 10.4})
    assert fit.parameters["rho_c"] == 10.4


@pytest.mark.parametrize("fitter", ["goodwin", "default"])
def test_a_given_critical_point_is_met(methane, synthetic, fitter):
    fit = eoscore.fit("goodwin", synthetic(methane), fitter=fitter, critical=(190.555, 45.99e5, 1e4))
    point = fit.eos.critical_point()
    assert (point.T, point.P, point.rho) == pytest.approx((190.555, 45.99e5, 1e4), rel=1e-9)


def test_the_critical_point_of_an_unnamed_fluid_is_extrapolated(reference_data):
    with pytest.warns(eoscore.FitWarning, match="Tc = .* is extrapolated"):
        fit = eoscore.fit("goodwin", reference_data("nitrogen").replace(fluid=""), search=False)
    assert fit.parameters["Tc"] == pytest.approx(126.192, abs=0.1)
    assert fit.parameters["rho_c"] == pytest.approx(11.184, rel=0.01)


# At 1e-4 Pa, which is beyond the prior's fluids, the assessment doubts the vapour pressure by 6 %.
@pytest.mark.filterwarnings("ignore:The data leave the vapour pressure open at 1 of 20")
def test_missing_cold_vapour_is_estimated_from_the_vapour_pressure(reference_data, props):
    data = changed(reference_data("propane"), "rho_vapor", lambda m: m[m.T > 230])
    with pytest.warns(eoscore.FitWarning, match="estimated from the vapour pressure"):
        eos = eoscore.fit("goodwin", data).eos
    T = np.linspace(90, 230, 20)
    assert_allclose(eos.saturation(T=T).rho_vapor, props("Dmolar", "T", T, "Q", 1, "propane"), rtol=0.01)


@pytest.mark.parametrize("equation", ["1", "1-A"])
@pytest.mark.parametrize(
    ("c_form", "values", "C"),
    [
        ("double-root", {"C1": 0.3, "C0": 1.9}, lambda sigma, x: 0.3 * (sigma - 1) * (sigma - 1.9) ** 2),
        ("no-root", {"C1": 1, "C2": -2, "C3": 3}, lambda sigma, x: (sigma - 1) * (1 - 2 * x + 3 * x**2)),
    ],
)
def test_the_other_forms_of_C_follow_the_paper(methane, equation, c_form, values, C):
    model, given = Goodwin(1, equation, c_form), {**methane.parameters, "Pc": 45.988, **values}
    eos = methane.replace(model=model, parameters={q.name: given[q.name] for q in model.parameters})
    rho = np.array([3e3, 15e3, 19e3, 25e3])
    sigma, x = rho / 1e4, rho / 28147
    unit = methane.jacobian(250.0, rho, "P", ["C1"])[:, 0] / ((sigma - 1) * (sigma - 1.9) + 1e-300)
    if equation == "1-A":
        unit, x = unit * 45.988 / 10**2 / (0.0831434 * 190.555 / 28.147), sigma
    without = eos.with_parameters({name: 0 for name in values if name != "C0"})
    difference = eos.derivatives(250.0, rho, "P")[0] - without.derivatives(250.0, rho, "P")[0]
    assert_allclose(difference[[0, 1, 3]], (C(sigma, x) * unit)[[0, 1, 3]], rtol=1e-10)


@pytest.mark.parametrize("c_form", ["double-root", "no-root"])
def test_the_other_forms_of_C_fit_hydrogen(reference_data, c_form):
    fit = eoscore.fit("goodwin", reference_data("parahydrogen"), c_form=c_form)
    assert fit.deviations.rho.rms < 0.5


def test_a_set_for_another_fluid_gives_way_to_saturation_data(reference_data):
    data = reference_data("nitrogen")
    from_set = eoscore.fit("goodwin:methane-psi2", data)
    assert from_set.parameters == pytest.approx(
        eoscore.fit("goodwin", data, psi=2, R=8.31434).parameters, rel=1e-4
    )
    for other, fitter in ((data.replace(measurements=()), "goodwin"), (data, "default")):
        with pytest.raises(eoscore.RequestError, match="is not that of nitrogen"):
            eoscore.fit("goodwin:methane-psi2", other, fitter=fitter)


def test_held_constants_and_other_units(methane, synthetic):
    data, held = synthetic(methane, 2e-4), {"Tc": 190.555, "psat_d": 0.0, "tliq_A5": 0.0, "dliq_c": 0.0}
    usual = eoscore.fit("goodwin", data, fixed={**held, "rho_c": 10.0, "rho_t": 28.147})
    in_si = eoscore.fit("goodwin", data, fixed={**held, "rho_c": 1e4, "rho_t": 28147}, units=("Pa", "mol/m3"))
    assert usual.parameters.items() >= {**held, "rho_t": 28.147}.items()
    assert not usual.stderr.keys() & {*held, "rho_t"}
    assert_allclose(usual.eos.density([120, 300], 1e7), in_si.eos.density([120, 300], 1e7), rtol=1e-8)


def test_a_fit_is_saved_and_repeated(methane, synthetic, tmp_path):
    fit = eoscore.fit("goodwin", synthetic(methane, 2e-4), fixed=assigned(methane))
    fit.save(tmp_path / "fit.json")
    assert eoscore.load(tmp_path / "fit.json") == fit.eos
    other = synthetic(methane, 2e-4, seed=1)
    assert fit.refit(other).parameters == eoscore.fit("goodwin", other, fixed=assigned(methane)).parameters


@pytest.mark.slow
def test_uncertainties_match_the_scatter_of_repeated_experiments(methane, synthetic):
    T, P = np.array([110.0, 170.0, 170.0, 200.0, 300.0]), np.array([1e6, 1e6, 1e7, 6e6, 2e7])
    true, scores = methane.density(T, P), []
    for seed in range(24):
        eos = eoscore.fit("goodwin", synthetic(methane, 3e-4, seed), fixed=assigned(methane), R=methane.R).eos
        eos = eos.replace(range=eoscore.Range())  # one of the states is near the critical point
        scores.append((eos.density(T, P) - true) / eos.uncertainty("rho", T=T, P=P))
    rms = np.sqrt(np.mean(np.square(scores), axis=0))
    assert ((rms > 0.6) & (rms < 1.4)).all()


@pytest.mark.parametrize("fitter", ["goodwin", "default"])
def test_no_boundary_is_a_clear_error(measured, fitter):
    with pytest.raises(eoscore.DataError, match=r"no P_sat, rho_liquid, rho_vapor.*published set"):
        eoscore.fit("goodwin", measured, fitter=fitter)


def test_bad_data_are_explained(methane, synthetic):
    data = synthetic(methane)
    pressure, liquid, vapor = data.measurements
    swapped = [pressure, liquid.replace(kind="rho_vapor"), vapor.replace(kind="rho_liquid")]
    for faulty, message in (
        (data.replace(measurements=[pressure, liquid]), "have no rho_vapor"),
        (data.replace(measurements=swapped), "exchanged"),
        (data[:0], "need P-V-T points"),
        (changed(data, "rho_liquid", lambda m: m[:5]), "rho_liquid at 8 temperatures.*have 5"),
        (changed(data, "P_sat", lambda m: m.replace(T=m.T + 5)), "above the critical temperature"),
        (changed(data, "P_sat", lambda m: m.replace(value=m.value / 1e5)), "P_sat is in Pa"),
        (changed(data, "rho_liquid", lambda m: m.replace(value=m.value[::-1])), "does not fall steadily"),
        (changed(data, "rho_liquid", lambda m: m[m.T < 170]).replace(fluid=""), "close enough"),
        (data + eoscore.Dataset(T=150, P=1e6, rho=1e4, row=999), "rows 999.*two-phase region"),
        (data + eoscore.Dataset(T=150, P=3e8, rho=3.1e4, row=999), "rows 999.*densest saturated liquid"),
    ):
        with pytest.raises(eoscore.EoscoreError, match=message):
            eoscore.fit("goodwin", faulty)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": "no"}, "True or False"),
        ({"flatness": -1}, "small positive"),
        ({"free": ["rho_c"]}, 'fitter="default"'),
        ({"bounds": {"rho_c": (9, 11)}}, 'fitter="default"'),
        ({"fixed": {"Tt": 200}}, "well below Tc"),
        ({"fixed": {"rho_c": 1e4}}, "must lie between"),
    ],
)
def test_bad_options_are_explained(methane, synthetic, options, message):
    with pytest.raises(eoscore.EoscoreError, match=message):
        eoscore.fit("goodwin", synthetic(methane), **options)


def test_part_of_a_boundary_does_not_pass_unremarked(methane, synthetic):
    data = synthetic(methane, 1e-4)
    with pytest.warns(eoscore.FitWarning, match="also needs rho_liquid, rho_vapor"):
        eoscore.fit(methane, data.replace(measurements=data.measurements[:1]))
