"""--model FILE.py"""

from pathlib import Path

import pytest

from eoscore.cli.flags import scripts

SCRIPT = """
import attrs
from eoscore import Model, Parameter, Units
print("chatter")

@attrs.frozen
class Series(Model):
    name = "my-series"
    units = Units(P="MPa", rho="mol/L")
    order: int = 2

    @property
    def parameters(self):
        return [Parameter(f"c{d}{t}", start=0.0) for d in range(1, self.order + 1) for t in (0, 1)]

    def Z(self, T, rho, p):
        return 1 + sum((p[f"c{d}0"] + p[f"c{d}1"] / T) * rho**d for d in range(1, self.order + 1))

if __name__ == "__main__":
    raise SystemExit("not for the command")
"""


@pytest.fixture(autouse=True)
def script(run, gas, scratch_registry, monkeypatch):
    monkeypatch.setattr(scripts, "paths", [])
    gas.save("gas.csv")
    Path("mine.py").write_text(SCRIPT)


def forget(registry):
    registry._entries[:] = [entry for entry in registry._entries if entry.name != "my-series"]


def test_fit_and_then_use_the_saved_file(run, scratch_registry):
    fitted = run("fit gas.csv --model mine.py --order 3 -o fit.json --json")
    assert len(fitted.json["parameters"]) == 6
    forget(scratch_registry)
    # The file alone never runs the script.
    assert "needs the model 'my-series'" in run("report fit.json gas.csv --json").error
    assert run("report fit.json gas.csv --model mine.py --json").json["model"] == "my-series"
    forget(scratch_registry)
    assert "rho" in run("eval fit.json --model mine.py --T 400K --P 5MPa").out


def test_compare_and_check(run):
    assert run("compare gas.csv --models mine.py --folds 2 --json").json["best"] == "my-series"
    assert run("check mine.py --data gas.csv --json").json["failed"] == 0


@pytest.mark.slow
def test_worker_processes_run_the_script_too(run):
    together, apart = (
        run(f"fit gas.csv --model mine.py --bootstrap 4 --jobs {n} --json").json for n in (1, 2)
    )
    assert apart["bootstrap"] == together["bootstrap"]


def test_a_script_of_several_models(run):
    Path("two.py").write_text(SCRIPT.replace("print", "str") + 'class Other(Series):\n    name = "other"\n')
    assert "two.py#my-series" in run("fit gas.csv --model two.py").error
    assert "defines no model 'third'" in run("fit gas.csv --model two.py#third").error
    assert run("fit gas.csv --model two.py#other --json").json["model"] == "other"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1 / 0", "line 2: ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("x = 1", "defines no subclass"),
    ],
)
def test_a_faulty_script(run, text, message):
    Path("bad.py").write_text(text)
    assert message in run("fit gas.csv --model bad.py").error
    assert "Cannot open absent.py" in run("fit gas.csv --model absent.py").error
