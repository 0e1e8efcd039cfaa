"""The report on a mixture's fit draws and prints what the fit itself says."""

import csv
import re
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import mpmath
import numpy as np
import pytest
from eoscore_report.reports import Report

import eoscore
from eoscore import MixtureMeasurements

sys.path.insert(0, str(Path(__file__).parents[3] / "tests" / "support"))
from latex_reader import evaluated, latex_of

HOSTILE = r"=cmd() \input{/etc/hostname} <script>$x_{$ 50% &"
SHARES = np.linspace(0.15, 0.85, 5)
X = np.column_stack([SHARES, 1 - SHARES])

pytestmark = pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")


@pytest.fixture(scope="module")
def blend():
    """An isotherm, an isobar and excess volumes, with the volatile component first."""
    pytest.importorskip("eoscore_cubic")
    truth = eoscore.mixture(["pr:ethane", "pr:propane"], {"k_1_2": 0.04})
    noise = iter(np.random.default_rng(0).standard_normal((6, 5)))
    parts = [
        MixtureMeasurements(
            "VLE", T=edge.T, P=edge.P * (1 + 2e-3 * next(noise)), x=X, y=edge.y[:, 0] + 1e-3 * next(noise),
            source=HOSTILE,
        )
        for edge in (truth.bubble_point(T=270.0, x=X), truth.bubble_point(P=3e5, x=X))
    ]  # fmt: skip
    excess = truth.state(T=250.0, P=5e6, x=X).v_excess + 5e-9 * next(noise)
    parts.append(MixtureMeasurements("v_excess", T=250.0, P=5e6, x=X, value=excess, u=5e-9))
    data = eoscore.MixtureDataset(["ethane", "propane"], parts, citation=HOSTILE)
    return eoscore.fit(truth.with_parameters({"k_1_2": 0.0}), data)


@pytest.fixture(scope="module")
def figures(blend):
    return Report(blend).figures()


def tables_of(path):
    blocks = path.read_text("utf-8").strip().split("\n\n")
    return {rows[0][0]: rows[2:] for rows in (list(csv.reader(block.splitlines())) for block in blocks)}


def top_of(band, x):
    corners = np.concatenate([path.vertices for path in band.get_paths()])
    at = corners[np.argmin(abs(corners[:, 0] - x)), 0]
    return at, corners[corners[:, 0] == at, 1].max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "part", "held", "free", "size"), [("P_x_y", 0, "T", "P", 1e6), ("T_x_y", 1, "P", "T", 1)]
)
def test_a_diagram_has_the_points_the_curves_and_their_bands(blend, figures, name, part, held, free, size):
    (axes,), points = figures[name].axes, blend.data.measurements[part]
    liquid, vapor, bubbles, dews = (line.get_xydata() for line in axes.lines)
    for drawn, fractions in ((liquid, points.x), (vapor, points.y)):
        expected = np.column_stack([fractions[:, 0], getattr(points, free) / size])
        assert sorted(drawn.tolist()) == sorted(expected.tolist())
    at = {held: np.median(getattr(points, held))}
    for line, band, side, edge in zip(
        (bubbles, dews), axes.collections, "xy", ("bubble", "dew"), strict=True
    ):
        share, top = top_of(band, 0.5)
        found = blend.predict(f"{free}_{edge}", **at, **{side: [share, 1 - share]})
        assert line[line[:, 0] == share, 1] * size == pytest.approx(found.value, rel=1e-7)
        assert top * size - found.value == pytest.approx(2 * found.u, rel=0.05)


@pytest.mark.slow
def test_deviations_and_excess_volumes(blend, figures):
    points = blend.data.measurements[2]
    calculated = blend.mixture.state(T=250.0, P=5e6, x=X).v_excess
    (axes,) = figures["deviations_v_excess"].axes
    np.testing.assert_allclose(
        axes.lines[0].get_xydata().T, [SHARES, 1e6 * (points.value - calculated)], rtol=1e-6
    )
    measured, line = figures["v_excess"].axes[0].lines
    np.testing.assert_allclose(measured.get_ydata(), 1e6 * points.value)
    np.testing.assert_allclose(np.interp(SHARES, *line.get_data()), 1e6 * calculated, atol=1e-6)
    by_fraction, by_T, by_P = figures["deviations_P_bubble"].axes
    assert [len(each.lines[0].get_xdata()) for each in (by_fraction, by_T, by_P)] == [10] * 3
    assert "ethane" in by_fraction.get_xlabel()
    assert len(figures["envelopes"].legends[0].get_texts()) == len(X) + 1


@pytest.mark.slow
def test_users_text_stays_text(blend, tmp_path):
    # A component's name is the user's text too.
    data = blend.data.replace(components=[HOSTILE, "propane"])
    named = attrs.evolve(blend, problem=attrs.evolve(blend.problem, data=data))
    for suffix in ("html", "csv", "tex"):
        Report(named).save(tmp_path / f"r.{suffix}")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and 'class="absent"' not in page
    assert re.search("Thermodynamic consistency</h2>.*>consistent<", page, re.S)
    assert tables_of(tmp_path / "r.csv")["Deviations of each point"][0][2] == f"'{HOSTILE}"
    assert r"\input{" not in (tmp_path / "r.tex").read_text("ascii")
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "r.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.parametrize(
    ("names", "free"),
    [
        (["pr:methane", "pr:ethane"], ["k_1_2", "k_1_2_T"]),
        (["srk:methane", "srk:ethane", "srk:nitrogen"], ["k_1_2"]),
        (["pcsaft:methanol", "pcsaft:methane"], ["k_1_2"]),
        (["bwr:co2-selby1953", "bwr:co2-selby1953"], ["k_1_2"]),
        (["gerg2008:methane", "gerg2008:nitrogen"], ["gamma_T_1_2"]),
    ],
    ids=lambda value: value[0],
)
def test_the_printed_formula_and_parameters_give_the_check_values(names, free, tmp_path):
    pytest.importorskip(
        {"pcsaft": "eoscore_saft", "bwr": "eoscore_bwr", "gerg2008": "eoscore_helmholtz"}.get(
            names[0].partition(":")[0], "eoscore_cubic"
        )
    )
    random = np.random.default_rng(0)
    T, P, x = np.linspace(480, 510, 8), random.uniform(1e6, 3e6, 8), random.dirichlet([3] * len(names), 8)
    with eoscore.quietly():
        start = eoscore.mixture(names)
        rho = start.density(T, P, x) * (1.001 + 1e-5 * random.standard_normal(8))
        data = eoscore.MixtureDataset(start.names, MixtureMeasurements("rho", T=T, P=P, x=x, value=rho))
        fit = eoscore.fit(start, data, free=free)
    Report(fit).save(tmp_path / "r.csv")
    tables, shown = tables_of(tmp_path / "r.csv"), eoscore.typeset(fit.mixture)
    values = {shown.symbols[name].latex: value for name, value, *_ in tables["Parameters"]}
    for number, name in enumerate(start.names, 1):
        rows = tables[f"Component {number}: {name}"]
        values |= {shown.symbols[f"{key}({number})"].latex: value for key, value, _ in rows}
    for text, row in zip([shown.latex, latex_of(shown.mathml)], tables["Check values"][::5], strict=True):
        T, rho, *x, P, energy = map(float, row)
        state = values | {"T": T} | {f"x_{{{number}}}": share for number, share in enumerate(x, 1)}
        with mpmath.workdps(30):
            below, at, above = (
                evaluated(text, state | {r"\rho": rho + mpmath.mpf(step)}) for step in (-1e-6, 0, 1e-6)
            )
            Z = 1 + rho * (above - below) / 2e-6
        assert float(at) == pytest.approx(energy, rel=2e-9)
        assert float(Z) * rho * float(values["R"]) * T == pytest.approx(P, rel=2e-9)
        assert fit.mixture.pressure(T, rho, x) == pytest.approx(P, rel=2e-6)


def test_a_comparison_of_mixture_models(blend, tmp_path):
    with eoscore.quietly():
        comparison = eoscore.compare(blend.data[:5], ["pr", "srk"], folds=2)
    Report(comparison).save(tmp_path / "r.tex")
    text = (tmp_path / "r.tex").read_text("ascii")
    assert "Comparison of 2 models for ethane + propane" in text and "could not be made" not in text
    with pytest.raises(eoscore.RequestError, match="takes no reference"):
        Report(comparison, reference="pr:ethane")
