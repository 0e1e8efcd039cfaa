"""What a user does with a mixture's fit: warnings, files, resampling, the command, and bad requests."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from mixed_campaigns import binary, dataset, equilibria, of_one_phase
from pytest import approx

import eoscore
from eoscore import MixtureMeasurements
from eoscore.cli import main

pytest.importorskip("eoscore_cubic")
AT = {"T": 253.15, "x": [0.4, 0.6]}


@pytest.fixture(scope="module")
def example(repository):
    return repository / "examples" / "co2_ethane.csv"


@pytest.fixture(scope="module")
def fit(example):
    return eoscore.fit("pr", eoscore.read_mixture(example, components=["CO2", "ethane"]))


def test_a_saved_or_pickled_fit_predicts_the_same(fit, tmp_path):
    fit.save(tmp_path / "mix.json")
    expected = fit.predict("P_bubble", **AT)
    for copy in (eoscore.load(tmp_path / "mix.json"), pickle.loads(pickle.dumps(fit)).mixture):
        assert copy == fit.mixture
        assert copy.predict("P_bubble", **AT).interval() == expected.interval()
    with pytest.raises(eoscore.UnavailableError, match="changed after its fit"):
        fit.mixture.with_parameters({"k_1_2": 0.1}).predict("P_bubble", **AT)
    document = json.loads((tmp_path / "mix.json").read_text())
    document["misfit"]["mean"].pop()
    (tmp_path / "mix.json").write_text(json.dumps(document))
    with pytest.raises(eoscore.ModelFileError, match="'misfit' is damaged"):
        eoscore.load(tmp_path / "mix.json")


def test_the_program_repeats_the_fit(fit):
    sloped = eoscore.fit("pr", fit.data, free=["k_1_2", "k_1_2_T"], loss="huber")
    scope = {}
    exec(json.loads(json.dumps(sloped.summary(), allow_nan=False))["program"], scope)
    assert scope["fit"].parameters == sloped.parameters


def test_the_bootstrap_and_cross_validation(fit):
    with ThreadPoolExecutor(2) as pool:
        samples = fit.bootstrap(30, executor=pool)
    assert samples.stderr["k_1_2"] == approx(fit.stderr["k_1_2"], rel=0.6)
    slope = fit.uncertainty("P_bubble", **AT) / fit.stderr["k_1_2"]
    assert samples.uncertainty("P_bubble", **AT) == approx(slope * samples.stderr["k_1_2"], rel=0.01)
    held_out, T = fit.cross_validate(by="isotherm"), fit.data.column("T")
    without = fit.refit(fit.data[T > 230], warm=False).mixture
    expected = eoscore.deviations(without, fit.data[T < 230]).P_bubble.values
    assert held_out.folds == 3
    assert held_out.deviations["P_bubble"].values[T < 230] == approx(expected)


def test_compare_ranks_the_true_model_first():
    truth = eoscore.mixture(["srk:methane", "srk:propane"], {"k_1_2": 0.02})
    data = dataset(truth, of_one_phase(truth, "rho", 30, (250, 400), (1e6, 3e7), noise=1e-3))
    turned = eoscore.mixture(truth.components[::-1])
    comparison = eoscore.compare(data, {"pr": "pr", "srk": turned, "none": "virial"}, folds=3)
    assert [row.label for row in comparison] == ["srk", "pr", "none"]
    assert comparison["srk"].score == approx(0.08, abs=0.03)
    assert "Not fitted, none" in str(comparison)
    assert comparison.summary()["points"] == len(data)


def test_a_model_that_splits_a_measured_liquid_is_named():
    truth = eoscore.mixture(["pr:CO2", "pr:n-decane"], {"k_1_2": 0.13})
    x = binary(np.linspace(0.1, 0.9, 9))
    P = truth.bubble_point(T=240, x=x, check_stability=False).P
    rho = truth.density(240, 5e6, x, phase="liquid")
    for points in (
        MixtureMeasurements("VLE", T=240, P=P, x=x),
        MixtureMeasurements("rho", T=240, P=5e6, x=x, value=rho),
    ):
        with pytest.warns(eoscore.FitWarning, match="splits into two liquids"):
            eoscore.fit("pr", dataset(truth, points))
        assert not eoscore.fit("pr", dataset(truth, points[:4])).warnings


@pytest.mark.parametrize(
    ("model", "error", "verdicts"),
    [
        ("pcsaft", 0.0, {"consistent"}),
        ("pcsaft", 0.02, {"inconsistent"}),
        ("pr", 0.0, {"consistent", "undecided"}),
    ],
)
def test_consistency_finds_a_biased_vapour_and_does_not_blame_data_for_a_poor_model(model, error, verdicts):
    pytest.importorskip("eoscore_saft")
    truth = eoscore.mixture(["pcsaft:methanol", "pcsaft:benzene"], {"k_1_2": 0.03})
    points = equilibria(truth, [320], 15, u_P=1e-3, u_x=5e-4, u_y=2e-3)
    with eoscore.quietly():
        fit = eoscore.fit(model, dataset(truth, points.replace(y=points.y[:, 0] + error)))
    (test,) = fit.consistency
    assert test.verdict in verdicts
    assert test.y_bias == approx(error, abs=2.5 * test.y_uncertainty)
    assert ("fail the consistency test" in str(fit)) == bool(error)


def test_a_chosen_departure_function_is_exported(tmp_path):
    teqp = pytest.importorskip("teqp")
    pytest.importorskip("CoolProp")
    pytest.importorskip("eoscore_helmholtz")
    start = eoscore.mixture(["coolprop:Methane", "coolprop:Ethane"])
    truth = eoscore.mixture(start.components, {"n1_1_2": 0.05}, added=[(1, 2, ("exponential", 2, 2, 1, 1))])
    points = of_one_phase(truth, "rho", 150, (220, 450), (1e6, 4e7), noise=2e-5)
    fit = eoscore.fit(start, dataset(truth, points), departure=True)
    assert fit.mixture.model.added == truth.model.added
    assert fit.parameters["n1_1_2"] == approx(0.05, abs=4 * fit.stderr["n1_1_2"])
    fit.save(tmp_path / "mix.json")
    assert eoscore.load(tmp_path / "mix.json") == fit.mixture
    eoscore.export(fit.mixture, tmp_path / "teqp.json", format="teqp")
    peer, x = teqp.make_model(json.loads((tmp_path / "teqp.json").read_text())), np.array([0.4, 0.6])
    assert peer.get_Ar00(260, 9000, x) == approx(fit.mixture.derivatives(260, 9000, x, "a")[0], rel=1e-12)


def test_the_command(fit, example, tmp_path, capsys):
    def run(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    path = tmp_path / "mix.json"
    summary = run("fit", example, "--components", "CO2,ethane", "--model", "pr", "-o", path)
    assert summary["parameters"]["k_1_2"]["value"] == fit.parameters["k_1_2"]
    for model in (path, "pr:ethane,pr:CO2"):
        assert run("fit", example, "-m", model)["parameters"]["k_1_2"]["value"] == approx(
            fit.parameters["k_1_2"], abs=2e-5
        )
    (row,) = run("eval", path, "--bubble-point", "--T", "253.15K", "--x", "0.4,0.6", "--uncertainty")[
        "results"
    ]
    assert row["u_total_P"] == approx(fit.predict("P_bubble", **AT).u)
    assert row["u_y_2"] == approx(fit.uncertainty("y", **AT)[1])
    ranking = run("compare", example, "--components", "CO2,ethane", "--models", "pr,srk", "--folds", 2)
    assert {row["label"] for row in ranking["rows"]} == {"pr", "srk"}
    assert main(["fit", str(example.with_name("co2.csv")), "--departure"]) != 0
    assert "--departure is for a mixture" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("pr", {"free": ["k_2_1"]}, "lower number comes first"),
        ("pr", {"departure": True}, "no departure function"),
        ("pr", {"departure": -1}, "most terms"),
        ("pr", {"critical": (300, None, 1e4)}, "pure fluid's"),
        ("pr", {"ofsets": 0.1}, "no option ofsets=. Choose from"),
        ("pr", {"weights": {"rho": 2}}, "no kind or source 'rho'"),
        ("pr", {"offsets": 0.01}, "labelled by run or source"),
        ("pr", {"start": {"k_1_2": 1}, "bounds": {"k_1_2": (0, 0.5)}}, "outside its bounds"),
        ("pr:ethane", {}, "pure fluid's equation"),
        (["pr:methane", "pr:ethane"], {}, "data are of CO2 . ethane"),
        (3, {}, "fitted by a Mixture"),
    ],
)
def test_bad_requests_name_their_cause(fit, model, options, words):
    with pytest.raises(eoscore.EoscoreError, match=words):
        eoscore.fit(model, fit.data, **options)
