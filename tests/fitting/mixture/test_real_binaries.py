"""Fits to public measurements, against those of SciPy around CoolProp, teqp and FeOs."""

import numpy as np
import pytest
from binaries import CASES, REDUCING, measured, start
from pytest import approx

import eoscore
from eoscore.fitting.resampling.grouping import isotherms_of

for name in ("CoolProp", "eoscore_cubic", "eoscore_saft", "eoscore_helmholtz", "eoscore_thermoml"):
    pytest.importorskip(name)


def fitted(model, data, **options):
    with eoscore.quietly():
        return eoscore.fit(start(model, data), data, **options)


def codes(fit):
    return {warning.code for warning in fit.warnings}


@pytest.mark.parametrize("case", [case for case in CASES if case.values], ids=lambda c: f"{c.data}-{c.model}")
def test_the_default_parameters_land_where_the_peers_do(shared_data, case):
    fit = fitted(case.model, measured(shared_data, case.data), objective=case.objective)
    assert list(fit.free) == case.free
    for name, value, error in zip(case.free, case.values, case.errors, strict=True):
        assert fit.parameters[name] == approx(value, abs=0.1 * error)
        assert fit.stderr[name] == approx(error, rel=0.05)
    found = fit.deviations["rho" if case.objective == "density" else "P_bubble"]
    assert found.rms == approx(case.rms, rel=2e-3)
    assert ("absorbs_pure_errors" in codes(fit)) == (case[:2] == ("hydrogen", "pr"))


def test_a_point_beyond_the_end_of_its_isotherm_is_reported(shared_data):
    data = measured(shared_data, "R124")
    fit = fitted("pr", data, objective="pressure")
    assert "no_solution" in codes(fit)
    with pytest.warns(eoscore.NoSolutionWarning):
        found = fit.deviations.P_bubble
    assert data.measurements[0].x[np.isnan(found.values), 0] == approx([0.8679])
    assert found.rms < 2
    # By default it takes part as a tie line, or else the fit keeps its bubble point.
    assert set(fitted("pr", data).places) == set(range(len(data)))


@pytest.mark.parametrize(("name", "model"), [("R123", "helmholtz"), ("propanol", "pcsaft"), ("R22", "pr")])
def test_the_order_of_the_components_does_not_matter(shared_data, name, model):
    data = measured(shared_data, name)
    fit = fitted(model, data)
    with eoscore.quietly():
        options = {"source": None} if model == "helmholtz" else {}
        turned = eoscore.fit(eoscore.mixture(fit.mixture.components[::-1], **options), data)
        of_turned_data = eoscore.fit(fit.problem.mixture, data.reordered(data.components[::-1]))
    assert of_turned_data.parameters == fit.parameters
    for parameter, error in fit.stderr.items():
        value = turned.parameters[parameter] ** (-1 if parameter.startswith("beta") else 1)
        assert value == approx(fit.parameters[parameter], abs=0.03 * error)


def test_one_wrong_source_is_named_and_a_robust_loss_passes_it_over(shared_data):
    data = measured(shared_data, "hydrogen, every source")
    plain, robust = fitted("helmholtz", data), fitted("helmholtz", data, loss="cauchy")
    assert "outliers" in codes(plain)
    assert {outlier.source for outlier in plain.outliers[:10]} == {"Solbrig1963"}
    assert list(robust.free) == REDUCING
    assert robust.deviations.by_source["HernandezGomez2018"].rho.aad < 0.3
    assert "absorbs_pure_errors" not in codes(plain) | codes(robust)


def test_a_departure_function_improves_what_it_has_not_seen(shared_data):
    data = measured(shared_data, "hydrogen")
    seen = isotherms_of(data.column("T")) != 3
    plain, extended = (fitted("helmholtz", data[seen], departure=terms) for terms in (0, True))
    before, after = (eoscore.deviations(fit.mixture, data[~seen]).rho.rms for fit in (plain, extended))
    assert 1 <= len(extended.mixture.model.added) <= 6
    assert after < 0.8 * before


@pytest.mark.slow
def test_helium_that_is_packed_closer_than_the_argon_beside_it(shared_data):
    data = eoscore.read_mixture(shared_data / "mixtures" / "HEAR_VLE.CSV", components=["helium", "argon"])
    data = data[data.column("P") > 2e8]
    with eoscore.quietly():
        fit = eoscore.fit("helmholtz", data, free=["gamma_T_1_2"])
    (points,), lost = data.measurements, np.setdiff1d(np.arange(len(data)), fit.places)
    # Only measured critical points have no tie line.
    assert points.x[lost] == approx(points.y[lost], abs=0.002)
    assert fit.parameters["gamma_T_1_2"] == approx(fit.problem.mixture.parameters["gamma_T_1_2"], abs=0.03)


def test_liquid_densities_that_a_cubic_cannot_follow(shared_data):
    pytest.importorskip("eoscore_chemicals")
    with eoscore.quietly():
        data = eoscore.read_mixture(
            shared_data / "liquids" / "j.tca.2015.06.017.xml", components=["heptane", "1-chlorobutane"]
        )
        assert {"absorbs_pure_errors", "liquid_split"} <= codes(eoscore.fit("pr", data))


def coverage(data, model, labels, **options):
    """The share of held-out points within the 95 % interval of `predict` and the fit's scatter."""
    covered = 0
    for label in np.unique(labels):
        fit = fitted(model, data[labels != label], **options)
        (unseen,) = data[labels == label].measurements
        with eoscore.quietly():
            if unseen.kind == "rho":
                name, values, found = (
                    "rho",
                    unseen.value,
                    fit.predict("rho", T=unseen.T, P=unseen.P, x=unseen.x),
                )
            else:
                name, values = "P_bubble", unseen.P
                found = fit.predict(name, T=unseen.T, x=unseen.x, check_stability=False)
        covered += np.sum(abs(values - found.value) < 1.96 * np.hypot(found.u, fit.scatter[name] * values))
    return covered / len(data)


@pytest.mark.parametrize(
    ("name", "model", "by"),
    [
        ("propanol", "pcsaft", "source"),
        ("propanol", "pr", "source"),
        ("hydrogen", "helmholtz", "isotherm"),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                *(
                    (name, model, "isotherm")
                    for name in ("propanol", "hydrogen")
                    for model in ("pr", "pcsaft")
                ),
                *(("hydrogen, every source", model, "source") for model in ("pr", "pcsaft", "helmholtz")),
            ]
        ),
    ],
)
def test_held_out_points_are_covered(shared_data, name, model, by):
    data = measured(shared_data, name)
    labels = data.column("source") if by == "source" else isotherms_of(data.column("T"))
    share = coverage(data, model, labels)
    print(f"{name}, {model}, by {by}: {share:.1%}")
    assert share >= 0.85
