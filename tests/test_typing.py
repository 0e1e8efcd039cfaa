"""What type checkers make of a program that imports eoscore, and of the guide's model."""

import json
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import eoscore

Array = NDArray[np.float64]
eos = eoscore.load("bwr:co2-selby1953")
T = np.linspace(300.0, 400.0)
fit = eoscore.fit("bwr", "co2.csv", loss="huber", objective="density", terms=3)

assert_type(eos.density(300, 1e6, phase="vapor"), float)
assert_type(eos.density(T, 1e6), Array)
assert_type(eos.pressure(300.0, [1.0, 2.0]), Array)
assert_type(eos.state(T=300.0, P=1e6).cp, float)
assert_type(eos.state(T=T, P=1e6).cp, Array)
assert_type(eos.saturation(T=280.0).P, float)
assert_type(eos.saturation(T=T).P, Array)
assert_type(fit.uncertainty("w", T=300.0, P=1e6), float)
assert_type(eos.uncertainty("w", T=T, P=1e6, phase="liquid"), Array)

eos.density(300.0, 1e6, phase="gas")  # wrong
eoscore.fit("bwr", "co2.csv", loss="hubert")  # wrong
eos.state(T=300.0, P=1e6).enthalpy  # wrong
eos.saturation(T=280.0).rho_liqiud  # wrong
eos.state(T=300.0, p=1e6)  # wrong
density: float = eos.density(T, 1e6)  # wrong
eos.density(300.0, 1e6)[0]  # wrong
"""


def checked(checker, *arguments, folder):
    pytest.importorskip(checker)
    command = [sys.executable, "-m", checker, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_mypy_finds_each_mistake_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    output = checked("mypy", "script.py", folder=tmp_path)
    found = {int(number) for number in re.findall(r"^script.py:(\d+): error", output, re.M)}
    wrong = {number for number, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")}
    assert found == wrong, output


def test_the_documented_models_pass_pyright(repository, tmp_path):
    guide = (repository / "docs" / "writing-a-plugin.md").read_text("utf-8")
    (tmp_path / "model.py").write_text(re.search(r"^# eoscore_pr/model.py\n(.*?)^```", guide, re.M | re.S)[1])
    (tmp_path / "with_options.py").write_text(
        "import attrs\n"
        "from eoscore import Model, Parameter\n"
        "@attrs.frozen\n"
        "class Series(Model):\n"
        "    name = 'series'\n"
        "    order: int = 2\n"
        "    lacks = {'saturation': 'it is a series'}\n"
        "    @property\n"
        "    def parameters(self):\n"
        "        return [Parameter(f'b{n}') for n in range(self.order)]\n"
        "    def Z(self, T, rho, p):\n"
        "        return 1 + sum(p[f'b{n}'] * rho ** (n + 1) for n in range(self.order))\n"
        "Series(order=3)\n"
    )
    report = json.loads(checked("pyright", "--outputjson", "--pythonpath", sys.executable, folder=tmp_path))
    assert (report["summary"]["filesAnalyzed"], report["generalDiagnostics"]) == (2, [])
