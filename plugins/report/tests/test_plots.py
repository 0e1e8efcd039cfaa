import subprocess
import sys

import attrs
import matplotlib
import numpy as np
import pytest
from eoscore_report.reports import Report

import eoscore


@pytest.fixture(scope="module")
def figures(fit, truth):
    return Report(fit, reference=truth).figures()


def points(axes, markers):
    return np.concatenate([line.get_xydata() for line in axes.lines if str(line.get_marker()) in markers])


def test_deviations_are_drawn_against_each_variable(figures, fit, data):
    P = 100 * (1 - fit.eos.pressure(data.T, data.rho) / data.P)
    rho = 100 * (1 - fit.eos.density(data.T, data.P) / data.rho)
    wanted = [np.c_[x, y] for y in (rho, P) for x in (data.P / 1e6, data.T, data.rho / 1e3)]
    for axes, expected in zip(figures["deviations"].axes, wanted, strict=True):
        drawn = points(axes, set("osD^"))
        assert drawn[np.lexsort(drawn.T)] == pytest.approx(expected[np.lexsort(expected.T)], abs=1e-8)


def test_the_reference_stands_where_an_agreeing_point_would(figures, fit, truth, data):
    expected = 100 * (truth.pressure(data.T, data.rho) - fit.eos.pressure(data.T, data.rho)) / data.P
    assert points(figures["deviations"].axes[3], {"+"})[:, 1] == pytest.approx(expected)


def test_the_band_is_twice_the_equations_uncertainty(figures, fit, data):
    hot = data[data.T == 320]
    try:
        u = fit.predict("rho", T=hot.T, P=hot.P).u
    except eoscore.UnavailableError:  # Without eoscore-helmholtz, the band is the parameters' share.
        u = fit.uncertainty("rho", T=hot.T, P=hot.P)
    expected = np.median(200 * u / hot.rho)
    outline = figures["deviations"].axes[1].collections[0].get_paths()[0].vertices
    assert outline[outline[:, 0] == 320, 1].max() == pytest.approx(expected, rel=1e-6)


def test_the_critical_point_and_correlation_are_the_known_ones(figures, fit):
    a, b = fit.parameters.values()
    (star,) = points(figures["isotherms"].axes[0], {"*"})
    assert star == pytest.approx([1 / (3 * b) / 1e3, a / (27 * b**2) / 1e6], rel=1e-3)
    expected = fit.covariance[0, 1] / (fit.stderr["a"] * fit.stderr["b"])
    assert figures["correlations"].axes[0].images[0].get_array()[0, 0] == pytest.approx(expected)


def test_characteristic_curves_end_at_the_boyle_temperature(figures, fit):
    pytest.importorskip("eoscore_helmholtz.curves")
    a, b = fit.parameters.values()
    assert figures["characteristic_curves"].axes[0].lines[0].get_xdata().max() == pytest.approx(
        a / (b * fit.eos.R), rel=1e-3
    )


def test_a_gross_error_is_marked_and_leaves_the_scale_alone(truth, data):
    wrong = data.replace(P=data.P * np.where(np.arange(40) == 7, 1.5, 1))
    axes = Report(truth, wrong).figures()["deviations"].axes[3]
    assert axes.get_ylim()[1] < 1
    assert [line.get_xdata()[0] for line in axes.lines if line.get_markerfacecolor() == "none"] == [
        wrong.P[7] / 1e6
    ]


def test_other_kinds_of_data_alone(truth):
    T = np.array([150.0, 160, 170, 180])
    B2 = eoscore.Measurements("B2", T=T, value=4.3e-5 - 0.23 / (truth.R * T) + 2e-6, u=1e-6)
    P_sat = eoscore.Measurements("P_sat", T=T, value=truth.saturation(T=T).P / 0.99)
    figures = Report(truth, eoscore.Dataset(measurements=[B2, P_sat])).figures()
    assert "deviations" not in figures
    assert points(figures["B2"].axes[1], {"o"})[:, 1] == pytest.approx(2)  # cm3/mol
    assert points(figures["P_sat"].axes[1], {"o"})[:, 1] == pytest.approx(1)  # percent


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_images_leave_the_global_settings_alone(fit, tmp_path, suffix, start):
    before = dict.copy(matplotlib.rcParams)
    Report(fit).save(path := tmp_path / f"plots.{suffix}")
    assert path.read_bytes().startswith(start)
    assert dict.copy(matplotlib.rcParams) == before


def test_pyplot_is_never_imported_and_matplotlib_only_to_draw():
    code = (
        "import sys, eoscore_report.reports; assert 'matplotlib' not in sys.modules;"
        "from eoscore_report import _comparisons, _page, _reductions, _style;"
        "assert _style.sheet((1, 1))._repr_png_()[1:4] == b'PNG';"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@attrs.frozen(eq=False, repr=False)
class Toy(eoscore.Reduction):
    count: int = 1

    @property
    def datasets(self):
        return {}

    def tables(self):
        return [self.Table("<t>", ["<h>"], [["<c>"]], note="<n>")]

    def plots(self):
        series = [
            self.Series("_$a_{$", [1, 2], [3, 4], errors=[1, 1]),
            self.Series("fit", [1, 2], [3, 5], line=True),
        ]
        return [self.Plot("$t_{$", "$x_{$", "$y_{$", series)] * self.count


def test_any_reducers_result(tmp_path):
    report = Report(Toy(warnings=["<w>"]))
    (figure,) = report.figures().values()
    assert [line.get_ydata().tolist() for line in figure.axes[0].lines] == [[3, 4], [3, 5]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_$a_{$", "fit"]
    html = report._repr_html_()
    assert all(f"&lt;{letter}&gt;" in html for letter in "thcnw") and "<img" in html
    with pytest.raises(eoscore.UnavailableError, match="no plot"):
        Report(Toy(0)).save(tmp_path / "none.png")
    assert not list(tmp_path.iterdir())


def test_a_comparison_shows_its_scores_and_failures(truth, data):
    models = {
        "_$free": truth.model,
        "held": (truth.model, {"fixed": {"b": 4e-5}}),
        "<bad>": (truth.model, {"fixed": {"q": 1}}),
    }
    comparison = eoscore.compare(data, models, folds=2)
    axes = Report(comparison).figures()["ranking"].axes[0]
    assert [text.get_text() for text in axes.get_yticklabels()] == ["_$free", "held"]
    assert axes.lines[0].get_xdata().tolist() == [row.score for row in comparison.rows[:2]]
    html = Report(attrs.evolve(comparison, rows=comparison.rows[2:]))._repr_html_()
    assert "Not fitted" in html and "&lt;bad&gt;" in html and 'class="absent"' not in html
