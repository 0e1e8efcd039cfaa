"""A reader who has only the report can rebuild the equation, and repeat the fit."""

import csv
import hashlib
import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
from eoscore_report.reports import Report

import eoscore

sys.path.insert(0, str(Path(__file__).parents[3] / "tests" / "support"))
from latex_reader import evaluated, latex_of

#: A published set of each model; the others are fitted here.
SETS = {
    "angus": "angus:ethylene",
    "beattie-bridgeman": "beattie-bridgeman:",
    "bender": "bender:",
    "bwr": "bwr:co2",
    "goodwin": "goodwin:methane",
    "helmholtz": "coolprop:CarbonDioxide",
    "helmholtz-blend": "coolprop:R410A",
    "pcsaft": "pcsaft:methanol",
    "perturbation": "perturbation:",
    "pr": "pr:propane",
    "srk": "srk:propane",
}
HOSTILE = r"=cmd() \input{/etc/hostname} \end{document} <i>50% & $x_1$ #é ∑"


def subject_of(model):
    if model in SETS:
        if SETS[model].startswith("coolprop"):
            pytest.importorskip("CoolProp")
            eos = eoscore.load(SETS[model])
        else:
            eos = eoscore.load(
                next(n for n in eoscore.available("parameter_sets") if n.startswith(SETS[model]))
            )
        hottest = min(eos.range.T[1], 700.0)
        T, P = (axis.ravel() for axis in np.meshgrid([0.9 * hottest, 0.98 * hottest], [1e6, 3e6, 9e6]))
        rho = eos.density(T, P)
        return eos, eoscore.Dataset(T=T, P=P, rho=rho * (1 + 1e-4 * np.cos(np.arange(6))))
    T, P = (axis.ravel() for axis in np.meshgrid([280.0, 300.0, 320.0, 340.0], [1e5, 1e6, 2e6, 3e6, 4e6]))
    rho = P / (8.314 * T) * (1 + 1e-8 * P * 300 / T)
    if model == "tait":
        P, rho = 10 * P, 7000 * (1 - 1e-3 * (T - 300)) / (1 - 0.09 * np.log1p(P / (5e6 - 2e4 * (T - 300))))
    fit = eoscore.fit(
        model, eoscore.Dataset(T=T, P=P, rho=rho * (1 + 1e-5 * np.cos(7 * np.arange(20)))), molar_mass=0.1
    )
    return fit, None


def tables_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        blocks = re.split(r"\n\n", file.read().strip())
    return {rows[0][0]: rows[2:] for rows in (list(csv.reader(block.splitlines())) for block in blocks)}


@pytest.mark.parametrize("model", eoscore.available("models"))
def test_the_printed_equation_and_parameters_give_the_check_values(model, tmp_path):
    with eoscore.quietly():
        result, data = subject_of(model)
        Report(result, data).save(tmp_path / "r.csv")
    eos, tables = getattr(result, "eos", result), tables_of(tmp_path / "r.csv")
    shown = eoscore.typeset(eos)
    values = {shown.symbols[name].latex: value for name, value, *_ in tables["Parameters"]}
    left = shown.latex.split("\n")[1].partition(" &=")[0]
    per_density, per_pressure = eos.units.density_scale(eos.molar_mass), eos.units.pressure_scale
    assert len(tables["Check values"]) == 6
    for text, row in zip([shown.latex, latex_of(shown.mathml)] * 3, tables["Check values"], strict=True):
        T, rho, P = map(float, row[:3])
        with mpmath.workdps(30):
            own = mpmath.mpf(rho) / per_density

            def at(density, text=text, T=T, P=P):
                return evaluated(text, values | {"T": T, r"\rho": density, "P": P / per_pressure})

            if left == r"\rho":
                assert float(at(own)) * per_density == pytest.approx(rho, rel=1e-9)
                continue
            found = at(own)
            if left != "P":
                Z = found if left == "Z" else 1 + own * mpmath.diff(at, own)
                found = Z * own * mpmath.mpf(values["R"]) * T
        assert float(found) * per_pressure == pytest.approx(P, rel=2e-9)
        # And the digits that are printed give the equation itself.
        exact, slope = eos.derivatives(T, rho, "P", "P_rho")
        assert abs(P - exact) < 2e-6 * np.hypot(exact, rho * slope)


@pytest.fixture(scope="module")
def filtered(repository):
    pytest.importorskip("eoscore_bwr")
    data = eoscore.read(repository / "examples" / "co2.csv", fluid="CO2", u_rho="0.2%")
    data = data.where("rho <= 14.8 mol/L")
    with eoscore.quietly():
        return eoscore.fit("bwr", data[data.T < 510], objective="density", bounds={"gamma": (1e-3, None)})


def test_the_page_says_what_was_done_and_its_program_repeats_it(filtered, repository):
    page = Report(filtered)._repr_html_()
    whole = eoscore.read(repository / "examples" / "co2.csv")
    assert hashlib.sha256((repository / "examples" / "co2.csv").read_bytes()).hexdigest() in page
    assert f'rho &lt;= 14.8 mol/L</td><td class="number">{np.count_nonzero(whole.rho > 14800)}<' in page
    assert "relative deviations in density" in page
    assert "Known critical point" in page
    assert re.search("no such arch[^.]*Joule inversion", page)
    program, names = html.unescape(re.search(r"<pre>(import eoscore.*?)</pre>", page, re.S)[1]), {}
    with eoscore.quietly():
        exec(program, names)
    assert names["fit"].data == filtered.data
    assert names["fit"].parameters == filtered.parameters


def test_users_text_stays_text_and_the_latex_compiles(filtered, tmp_path):
    data = filtered.data.replace(source=HOSTILE, citation=HOSTILE)
    with eoscore.quietly():
        report = Report(eoscore.fit("bwr", data), warnings=[HOSTILE], command=HOSTILE)
    for suffix in ("csv", "tex"):
        report.save(tmp_path / f"r.{suffix}")
    assert {row[2] for row in tables_of(tmp_path / "r.csv")["Deviations of each point"]} == {f"'{HOSTILE}"}
    source = (tmp_path / "r.tex").read_text("ascii")
    assert r"\input{" not in source
    assert source.count(r"\end{document}") == 1
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    formulas = [eoscore.typeset(eoscore.load(name)).latex for name in installed_sets()]
    (tmp_path / "r.tex").write_text(
        source.replace(r"\end{document}", "\n".join([*formulas, r"\end{document}"]))
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "r.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def installed_sets():
    names = ("goodwin:methane-psi1", "pcsaft:methanol", "perturbation:methane-provine1969")
    return [name for name in names if name.partition(":")[0] in eoscore.available("models")]
