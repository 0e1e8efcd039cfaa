"""`uncertainty` and `predict` of a mixture, against sampling and against a known truth."""

from collections import defaultdict

import numpy as np
import pytest
from mixed_campaigns import dataset, equilibria, of_one_phase
from pytest import approx

import eoscore

pytest.importorskip("eoscore_cubic")
X = [0.3, 0.7]


@pytest.fixture(scope="module")
def fit():
    truth = eoscore.mixture(["pr:methane", "pr:propane"], {"k_1_2": 0.03})
    points = equilibria(truth, [250, 300], 6, u_P=0.01, u_y=0.005, reach=(0.05, 0.45))
    return eoscore.fit("pr", dataset(truth, points))


@pytest.mark.parametrize(
    ("name", "inputs", "direct"),
    [
        ("P_bubble", {"T": [260, 280], "x": X}, lambda m, i: m.bubble_point(**i).P),
        ("T_dew", {"P": 1e6, "y": X}, lambda m, i: m.dew_point(**i).T),
        ("x", {"T": 280, "y": X}, lambda m, i: m.dew_point(**i).x),
        ("rho_vapor", {"T": 280, "x": X}, lambda m, i: m.bubble_point(**i).rho_vapor),
        ("quality", {"T": 280, "P": 2e6, "x": X}, lambda m, i: m.state(**i).quality),
        ("T", {"P": 2e7, "h": -1e4, "x": X}, lambda m, i: m.state(**i).T),
        ("B12", {"T": 280, "x": X}, lambda m, i: m.cross_virial(**i)),
        ("P_critical", {"x": X}, lambda m, i: m.critical_point(**i).P),
    ],
)
def test_uncertainty_is_the_effect_of_one_standard_error(fit, name, inputs, direct):
    k, error = fit.parameters["k_1_2"], fit.stderr["k_1_2"]
    above, below = (
        direct(fit.mixture.with_parameters({"k_1_2": k + step}), inputs) for step in (error, -error)
    )
    assert fit.uncertainty(name, **inputs) == approx(abs(above - below) / 2, rel=0.01)


def test_uncertain_inputs(fit):
    plain, bubble = fit.mixture.with_parameters({}), fit.mixture.bubble_point
    by_T = (bubble(T=280.1, x=X).P - bubble(T=279.9, x=X).P) / 2
    by_x = (bubble(T=280, x=[0.301, 0.699]).P - bubble(T=280, x=[0.299, 0.701]).P) / 2
    assert plain.uncertainty("P_bubble", T=280, x=X, u_T=0.1, u_x=1e-3) == approx(
        np.hypot(by_T, by_x), rel=1e-3
    )
    found = fit.predict("P_bubble", T=280, x=X, u_T=0.1)
    assert found.u_inputs == approx(by_T, rel=1e-3)
    assert found.u > np.hypot(found.u_inputs, found.u_parameters)


def test_what_was_not_measured_or_has_no_answer_is_flagged(fit):
    with pytest.warns(eoscore.ExtrapolationWarning, match="no densities"):
        density = fit.predict("rho", T=250, P=2e7, x=X)
    assert 0.02 < density.u / density.value < 0.1
    with pytest.warns(eoscore.NoSolutionWarning):
        found = fit.predict("P_bubble", T=[280, 400], x=X)
    assert np.isnan(found.u).tolist() == [False, True]
    for name, inputs, words in [
        ("P_buble", {}, "P_bubble"),
        ("P_bubble", {"P": 1e6, "x": X}, "needs T and x"),
    ]:
        with pytest.raises(eoscore.RequestError, match=words):
            fit.predict(name, **inputs)


def test_equilibria_from_a_fit_to_densities_are_flagged_once(fit):
    points = of_one_phase(fit.mixture, "rho", 20, (380, 450), (1e6, 1e7), noise=1e-3)
    mixture = eoscore.fit("pr", dataset(fit.mixture, points)).mixture
    for call in (lambda: mixture.bubble_point(T=280, x=X), lambda: mixture.predict("P_bubble", T=280, x=X)):
        with eoscore.quietly() as cautions:
            call()
        assert [caution.code for caution in cautions] == ["unmeasured_property"]


# None of these took part in choosing the corrections or their sizes.
PAIRS = [
    ("methane", "propane"), ("nitrogen", "CO2"), ("ethane", "n-butane"), ("R32", "R134a"),
    ("argon", "oxygen"), ("methane", "CO2"), ("ethane", "n-heptane"), ("CO2", "propane"),
    ("R125", "R134a"), ("methane", "isobutane"),
]  # fmt: skip


def campaign(pair, seed):
    """Noisy equilibria and densities of CoolProp's mixture, and exact values elsewhere."""
    rng, truth = np.random.default_rng(seed), eoscore.mixture([f"coolprop:{name}" for name in pair])
    critical = [each.critical_point().T for each in truth.components]
    low = max(0.7 * min(critical), max(each.range.T[0] for each in truth.components) + 3)
    high, region = (
        max(0.95 * min(critical), low + 0.15 * min(critical)),
        ((low, 1.2 * max(critical)), (1e6, 3e7)),
    )
    seen = {
        "equilibria": equilibria(truth, np.linspace(low, high, 3), 10, rng=rng, u_P=2e-3, u_x=1e-3, u_y=3e-3),
        "densities": of_one_phase(truth, "rho", 80, *region, rng=rng, noise=5e-4),
    }
    edge = equilibria(truth, rng.uniform(0.95 * low, 1.05 * high, 4), 5)
    at_edge = {"T": edge.T, "x": edge.x, "check_stability": False}
    unseen = {"P_bubble": (at_edge, edge.P), "y": (at_edge, edge.y)}
    for kind in ("rho", "w", "cp"):
        points = of_one_phase(truth, kind, 20, *region, rng=rng)
        unseen[kind] = {"T": points.T, "P": points.P, "x": points.x}, points.value
    return truth, seen, unseen


@pytest.mark.parametrize(
    ("pairs", "models"),
    [(PAIRS[2:3], ["pr"]), pytest.param(PAIRS, ["pr", "pcsaft", "coolprop"], marks=pytest.mark.long)],
)
def test_the_total_covers_a_truth_of_another_form(pairs, models):
    for name in ("CoolProp", "eoscore_helmholtz", "eoscore_saft"):
        pytest.importorskip(name)
    covered = defaultdict(list)
    for seed, pair in enumerate(pairs):
        with eoscore.quietly():
            truth, seen, unseen = campaign(pair, seed)
        for model in models:
            try:
                with eoscore.quietly():
                    options = {"source": None} if model == "coolprop" else {}
                    start = eoscore.mixture([f"{model}:{name}" for name in pair], **options)
            except eoscore.RequestError:  # PC-SAFT has no sets for refrigerants
                continue
            for kinds in (["equilibria"], ["densities"], list(seen)):
                with eoscore.quietly():
                    fit = eoscore.fit(start, dataset(truth, *map(seen.get, kinds)))
                for name, (inputs, values) in unseen.items():
                    with eoscore.quietly() as cautions:
                        low, high = fit.predict(name, **inputs).interval()
                    is_flagged = any(caution.code == "unmeasured_property" for caution in cautions)
                    covered[name, is_flagged] += ((low <= values) & (values <= high))[
                        np.isfinite(low)
                    ].tolist()
    print({key: f"{np.mean(hits):.1%}" for key, hits in covered.items()})
    assert np.mean([np.mean(hits) for (_, is_flagged), hits in covered.items() if not is_flagged]) >= 0.85
