import inspect
import os
import re
from pathlib import Path

import attrs
import pytest

import eoscore
from eoscore._support.wording import flag_of
from eoscore.cli.flags import fitting, reading
from eoscore.cli.flags.plugins import fields_of
from eoscore.fitting.options import NAMES as FIT_OPTIONS
from eoscore.reading.options import NAMES as READ_OPTIONS

pytestmark = pytest.mark.usefixtures("saved")


def parameters(outcome):
    return {name: row["value"] for name, row in outcome.json["parameters"].items()}


def test_selbys_points_fit_better_than_by_his_constants(run):
    outcome = run(
        'fit co2.csv --model bwr --objective pressure --where "rho <= 14.8 mol/L" -o new.json --json'
    )
    assert outcome.json["points"] == 36
    assert outcome.json["deviations"]["P"]["rms"] <= 0.163
    assert dict(eoscore.load("new.json").parameters) == parameters(outcome)


def test_the_table_is_the_fits_own(run):
    fitted = eoscore.fit("bwr", "gas.csv")
    assert run("fit gas.csv --model bwr") == (0, f"{fitted}\n", "")


def test_every_option_of_the_library_has_a_flag():
    assert set(reading.OPTIONS) == set(READ_OPTIONS)
    assert set(FIT_OPTIONS) - set(fitting.OPTIONS) == {"units", "fluid", "molar_mass"}
    assert set(inspect.signature(eoscore.fit).parameters) == {"model", "data", "fitter", "options"}


def test_no_installed_plugins_option_is_hidden_by_a_flag(run, scratch_registry):
    taken = set(re.findall(r"--[\w-]+", run("fit --help").out))
    for kind in ("models", "fitters"):
        for entry, item in scratch_registry.working(kind):
            assert not {flag_of(field.name) for field in fields_of(item)} & taken, entry.name


@pytest.mark.filterwarnings("ignore::eoscore.FitWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--fixed gamma=0.005,alpha=9e-5", {"fixed": {"gamma": 0.005, "alpha": 9e-5}}),
        ("--start gamma=0.004 --fixed gamma", {"fixed": {"gamma": 0.004}}),
        ("--bounds gamma=:0.005 --start gamma=0.003:0.004", {"bounds": {"gamma": (None, 0.005)}}),
        ("--weights Michels=9 --loss huber", {"weights": {"Michels": 9}, "loss": "huber"}),
        ("--parameter-units MPa,mol/L --R 8.3", {"units": ("MPa", "mol/L"), "R": 8.3}),
        ("--critical 31degC,467.6kg/m3", {"critical": (304.15, None, 467.6 / 0.0440098)}),
        ("--fitter benedict --density-power 2", {"fitter": "benedict", "density_power": 2.0}),
    ],
)
def test_flags_mean_the_librarys_options(run, gas, flags, options):
    expected = eoscore.fit("bwr", gas, **options).parameters
    assert parameters(run(f"fit gas.csv --model bwr --json {flags}")) == pytest.approx(expected, rel=1e-4)


def test_stated_uncertainties_and_offsets(run, gas):
    line = "fit gas.csv --model bwr --u-rho 0.1% --u-P 10kPa --json"
    found = run(f"{line} --offsets Michels=0.09degF --offset-in T").json
    assert found["absolute"] and found["offsets"]["Michels"]["stated"] == pytest.approx(0.05)
    assert run(f"{line} --offsets 0.1%").json["offsets"]["Michels"]["stated"] == pytest.approx(1e-3)
    assert not run(f"{line} --absolute false").json["absolute"]


def test_a_messages_advice_works_as_typed(run, gas, fitted):
    rows = [f"{T},{P / 1e6},{rho}" for T, P, rho in zip(gas.T, gas.P, gas.rho, strict=True)]
    Path("odd.csv").write_text("\n".join(["Thermostat B (K),p,rho (mol/m3)", *rows, "400,oops,1"]))
    line = "fit odd.csv --model bwr --json"
    while (outcome := run(line)).status:
        line += " " + re.search(r"--(columns|units|skip) ('[^']*'|[^\s,]*\w)", outcome.error)[0]
        assert len(line) < 200
    assert parameters(outcome) == pytest.approx(fitted.parameters, rel=1e-5)


def test_several_files_are_told_apart(run, gas, fitted):
    gas[:20].replace(source=None).save("a.csv")
    gas[20:].replace(source=None).save("b.csv")
    outcome = run("fit a.csv --model bwr b.csv --json")
    assert {name: row["P"]["count"] for name, row in outcome.json["by_source"].items()} == {
        "a.csv": 20,
        "b.csv": 16,
    }
    assert parameters(outcome) == pytest.approx(fitted.parameters, rel=1e-6)


def test_the_reference_is_compared_and_doubted_where_it_should_be(run, gas):
    found = run("fit gas.csv --model bwr --reference bwr:co2-selby1953 --json").json
    assert found["reference"]["deviations"]["P"]["rms"] == pytest.approx(0.191, abs=1e-3)
    assert "is for methane" in run("fit gas.csv --model bwr --reference bwr:methane-benedict").err


def test_the_bootstrap_is_seeded(run):
    first, again, other = (
        run(f"fit gas.csv --model bwr --bootstrap 5 --seed {n} --json").json for n in "112"
    )
    assert first["bootstrap"] == again["bootstrap"]
    assert first["bootstrap"]["parameters"] != other["bootstrap"]["parameters"]


@attrs.frozen
class Probe(eoscore.Model):
    """An ideal gas with options.

    Attributes
    ----------
    label
        Any text, 100 % of it.
    """

    name = "probe"
    parameters = (eoscore.Parameter("b"),)
    label: str = ""
    count: int | None = 1
    powers: tuple[float, ...] = ()
    rows: tuple = ()
    T_ref: float = 1.0
    exact: bool = False
    output: int = 0

    def Z(self, T, rho, p):
        return 1 + p.b * rho


def test_a_third_partys_fields_are_flags(run, scratch_registry):
    eoscore.register(Probe)
    flags = "--label 1,2 --powers -0.5 --rows '[[\"a\", 1]]' --T-ref 540degR --option output=7 --json"
    assert run(f"fit --model probe --exact gas.csv {flags}").json["options"] == {
        "label": "1,2",
        "count": 1,
        "powers": [-0.5],
        "rows": [["a", 1]],
        "T_ref": pytest.approx(300),
        "exact": True,
        "output": 7,
    }
    assert "100 % of it" in run("fit --model probe --help").out
    assert re.search(r"--label +Any text", run("list probe").out)
    assert "whole number" in run("fit gas.csv --model probe --count 1.5").error
    assert "not a number in K" in run("fit gas.csv --model probe --T-ref 5degC").error
    assert "no option --label" in run("fit gas.csv --model bwr --label x").error


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bwr gas.csv", "DATA --model bwr"),
        ("gas.csv --model bwrr", "bwr"),
        ("gas.csv --mod bwr", "Did you mean --model?"),
        ("gas.csv --model bwr --molar_mass 44g/mol", "Did you mean --molar-mass?"),
        ("gas.csv --model bwr --molar-mass 44", "44g/mol"),
        ("gas.csv --model bwr --u-P 0.01", "no unit"),
        ("gas.csv --model bwr --fixed a=1 --fixed b=1", "given twice"),
        ("gas.csv --model bwr --fixed a=1,a=2", "given twice"),
        ("gas.csv --model bwr --bounds a=1", "LOW:HIGH"),
        ("gas.csv --model bwr --offset-by run", "--offset-in and --offset-by need --offsets"),
        ("gas.csv --model bwr --critical 304,10600", "no unit"),
        ("gas.csv --model bwr --seed 1", "only with --bootstrap"),
        ("gas.csv --model bwr --where 'T > 9000 K'", "No point meets"),
        ("gas.csv --model co2.json --parameter-units MPa,mol/L", "--parameter-units cannot"),
        ("gas.csv ./gas.csv --model bwr", "count double"),
        ("gas.csv co2.csv --model bwr --skip 5", "one file"),
        ("absent.csv --model bwr", "Cannot open absent.csv"),
        ("gas.csv --model bwr -o nowhere/new.json", "no folder nowhere"),
        ("gas.csv --model bwr -o new.html", "use --report"),
        ("gas.csv --model bwr -o .", "name of a file"),
    ],
)
def test_refusals(run, line, words):
    outcome = run(f"fit {line}")
    assert words in outcome.error and not outcome.out


@pytest.mark.parametrize(
    "line",
    [
        "fit gas.dat --model bwr -o ./gas.dat",
        "fit gas.dat --model bwr -o linked.dat",
        "fit gas.csv --model co2.json -o co2.json",
        "fit gas.csv --model bwr --reference co2.json -o co2.json",
        "fit gas.dat --model bwr --report gas.dat",
        "compare gas.dat --models bwr -o gas.dat",
        "eval co2.json --critical-point -o co2.json",
        "eval co2.json --states gas.csv -o gas.csv",
        "report co2.json gas.dat -o gas.dat",
    ],
)
def test_no_output_overwrites_an_input(run, line):
    Path("gas.dat").write_bytes(Path("gas.csv").read_bytes())
    os.link("gas.dat", "linked.dat")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "would overwrite an input" in run(line).error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
