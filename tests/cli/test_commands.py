"""reduce, compare, inspect, export, report and list."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import eoscore


@pytest.fixture
def burnett():
    pytest.importorskip("eoscore_burnett")


def plugin(**hooks):
    return SimpleNamespace(**{f"eoscore_{k}": eoscore.hookimpl(lambda v=v: v) for k, v in hooks.items()})


def test_reduced_points_go_straight_into_a_fit(run, burnett):
    flags = "--apparatus provine_apparatus.toml --order 3 --cell-constant shared --check false --decimal ."
    found = run(f"reduce burnett burnett_helium.csv {flags} -o points.csv --json").json
    options = {"apparatus": "provine_apparatus.toml", "order": 3, "cell_constant": "shared", "check": False}
    expected = eoscore.reduce("burnett", "burnett_helium.csv", **options)
    assert found["isotherms"][0]["virial"] == list(expected.isotherms[0].virial)
    assert run("fit points.csv --model virial --order 3 --json").json["points"] == 24


def test_a_reduction_warns_once_and_keeps_compositions_apart(run, burnett):
    line = "reduce burnett burnett_helium_argon.csv"
    Path("typo.csv").write_text(Path("burnett_helium.csv").read_text().replace("129.2930", "129.9230"))
    outcome = run("reduce burnett typo.csv --order 3")
    assert outcome.status == 0 and "row 7" in outcome.err and "Warning" not in outcome.out
    assert "--composition" in run(f"{line} -o points.csv").error
    assert not Path("points.csv").exists()
    assert run(f"{line} --composition 1 -o points.csv").status == 0
    assert run(f"{line} --components argon,helium -o both.csv").status == 0
    assert eoscore.read_mixture("both.csv").where("x_helium == 0.8").counts == {"B2": 1, "B3": 1}
    error = run(f"{line} --apparatus provine_apparatus.toml -o provine_apparatus.toml").error
    assert "overwrite an input" in error


def test_compare_ranks_and_saves_the_best(run, saved, gas, burnett):
    line = "compare gas.csv --models beattie-bridgeman,bwr,virial --order 1 --folds 3 --seed 4 -o best.json"
    rows = {row["label"]: row for row in run(f"{line} --json").json["rows"]}
    assert next(iter(rows)) == eoscore.load("best.json").model.name == "bwr"
    assert rows["virial"]["options"]["order"] == 1
    assert rows["bwr"]["score"] == pytest.approx(eoscore.compare(gas, ["bwr"], folds=3, seed=4).rows[0].score)


def test_compare_fails_when_no_model_fits(run, saved):
    outcome = run("compare gas.csv --models bwr --where 'T > 500 K' --folds 2 -o best.json")
    assert "No model could be fitted" in outcome.error and "Not fitted, bwr" in outcome.out
    assert not Path("best.json").exists()


@pytest.mark.slow
def test_several_processes_give_the_same_ranking(run, saved):
    line = "compare gas.csv --models bwr --folds 2 --json"
    assert run(f"{line} --jobs 2").json == run(line).json


def test_inspect_shows_what_it_understood_even_of_a_faulty_file(run):
    assert re.search(r"rho \[mol/L\] +rho +mol/L +43 +2.1166 to 20.5267", run("inspect co2.csv").out)
    assert run("inspect co2.csv --json").json["dataset"]["properties"][0]["points"] == 43
    Path("mass.csv").write_text("T/K,P/MPa,rho/(kg/m3),note\n300,1,18,\x1b[2Jred\n")
    outcome = run("inspect mass.csv")
    assert "--fluid CO2" in outcome.error and "kg/m3" in outcome.out and "\x1b" not in outcome.out
    assert run("inspect mass.csv --fluid CO2").status == 0


def test_export_writes_what_the_library_does(run, saved, scratch_registry):
    def exporter(eos, *, T_min: float = 1.0):
        return json.dumps({"R": eos.R, "T_min": T_min})

    scratch_registry.add_plugin(plugin(exporters={"toy": exporter}), "toy")
    assert json.loads(run("export co2.json --format toy --T-min 450degR").out)["T_min"] == pytest.approx(250)
    assert run("export co2.json --format toy -o out.json --json").json["file"] == "out.json"
    assert Path("out.json").read_text() == exporter(saved)
    assert "overwrite an input" in run("export co2.json --format toy -o co2.json").error
    assert "Give --format" in run("export co2.json").error


def test_report_prints_deviations_and_takes_the_equations_molar_mass(run, gas):
    rows = [f"{T},{P},{rho * 0.04401}" for T, P, rho in zip(gas.T, gas.P, gas.rho, strict=True)]
    Path("mass.csv").write_text("\n".join(["T/K,P/Pa,rho/(kg/m3)", *rows]))
    found = run("report bwr:co2-selby1953 mass.csv --json").json
    assert found["deviations"]["P"]["rms"] == pytest.approx(0.191, abs=2e-3)
    assert "extrapolated at 1 of 36" in found["warnings"][0]


def test_a_reporter_is_chosen_by_suffix_and_its_failure_loses_nothing(run, saved, scratch_registry):
    calls = []

    def reporter(result, path, **options):
        calls.append((type(result), path, options["reference"].model.name))
        raise eoscore.RequestError("No ink.")

    scratch_registry.add_plugin(plugin(reporters={"toy": reporter}), "toy")
    outcome = run("fit gas.csv --model bwr --reference co2.json -o new.json --report page.TOY")
    assert calls == [(eoscore.Fit, "page.TOY", "bwr")]
    assert outcome.status == 1 and "No ink." in outcome.err
    assert "gamma" in outcome.out and Path("new.json").exists()
    assert ".toy" in run("fit gas.csv --model bwr --report page.docx").error
    assert "both name" in run("fit gas.csv --model bwr --report a.toy -o a.toy").error


def test_the_default_page_replaces_nothing(run, saved, scratch_registry):
    scratch_registry._entries = [entry for entry in scratch_registry._entries if entry.kind != "reporters"]
    assert "not installed" in run("report co2.json gas.csv").err
    assert "eoscore-report" in run("report co2.json gas.csv -o page.html").error
    scratch_registry.add_plugin(plugin(reporters={"html": lambda _, path, **__: Path(path).touch()}), "toy")
    assert [run("report co2.json gas.csv").err for _ in "12"] == [
        "eoscore: wrote report.html\n",
        "eoscore: wrote report-2.html\n",
    ]


@pytest.mark.slow
def test_each_command_writes_a_page(run, saved, burnett):
    pytest.importorskip("eoscore_report")
    for line, title in {
        "fit gas.csv --model bwr --report": "Fit of bwr to ",
        "report co2.json gas.csv -o": "co2.json against measurements",
        "reduce burnett burnett_helium.csv --report": "Burnett reduction",
        "compare gas.csv --models bwr --folds 2 --report": "Comparison of 1 model for",
    }.items():
        assert run(f"{line} page.html").status == 0
        page = Path("page.html").read_text(encoding="utf-8")
        assert f"<h1>{title}" in page and "<img" in page and 'class="absent"' not in page
        assert line.startswith("report") or f"<pre>eoscore {line} page.html</pre>" in page


def test_list_describes_by_kind_and_by_name(run):
    assert "bwr" in [row["name"] for row in run("list models --json").json["models"]]
    (entry,) = run("list bwr --json").json["entries"]
    assert (
        entry["fitters"][0] == "default" and "benedict" in entry["fitters"] and len(entry["parameters"]) == 8
    )
    assert re.search(r"--max-evaluations .*\s+\(default:\s+500\)|default:\s+500", run("list default").out)
    found = run("list bwr:co2-selby1953 --json").json
    assert found["parameters"]["gamma"]["value"] == eoscore.load("bwr:co2-selby1953").parameters["gamma"]
    assert "carbon dioxide" in run("list fluids").out and "speed of sound" in run("list properties").out
    assert "bwr" in run("list bwrr").error


def test_list_shows_broken_plugins_and_conflicts(run, scratch_registry):
    scratch_registry._failures["dead"] = "ImportError: no luck"
    models = {"bwr": "eoscore:Model", "ghost": "no_such_module:Ghost"}
    scratch_registry.add_plugin(
        plugin(models=models), "rival", SimpleNamespace(dist=SimpleNamespace(name="eoscore-rival"))
    )
    found, text = run("list models --json").json, run("list models").out
    assert [row["plugin"] for row in found["broken"]] == ["dead", "rival"]
    assert found["conflicts"] == [
        {"kind": "models", "name": "bwr", "plugins": ["eoscore-bwr", "eoscore-rival"]}
    ]
    assert (
        "no luck" in text and "no_such_module" in text and "claimed by eoscore-bwr and eoscore-rival" in text
    )
    assert "is claimed by" in run("fit co2.csv --model bwr").error
