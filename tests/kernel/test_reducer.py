"""The DataReducer interface, through a method that the kernel knows nothing of."""

import json
import pickle

import attrs
import numpy as np
import pytest

import eoscore
from eoscore import DataReducer, Reduction, reducing

LABEL = "<b>A & B</b>\n\x1b[31m"


@attrs.frozen(eq=False, repr=False)
class Weighed(Reduction):
    rho: np.ndarray
    fluids: tuple = ("argon",)

    @property
    def title(self):
        return f"Weighing {LABEL}"

    @property
    def datasets(self):
        return dict.fromkeys(self.fluids, self.rho)

    def tables(self):
        rows = [(LABEL, np.int64(i), rho) for i, rho in enumerate(self.rho)]
        return [self.Table(LABEL, [LABEL, "i", "rho"], rows, formats=["", "", ".2f"], note=LABEL)]


@attrs.frozen
class Weighing(DataReducer):
    name = "weighing"
    volume: float
    doubt: bool = False

    def reduce(self, source):
        return Weighed(np.array(source["amount"]) / self.volume, warnings=[LABEL] * self.doubt)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    from eoscore.kernel import registry

    monkeypatch.setenv(registry.DISABLE_VARIABLE, "1")
    monkeypatch.setattr(registry, "registry", registry.Registry())
    monkeypatch.setattr(reducing, "registry", registry.registry)
    eoscore.register(Weighing)


SOURCE = {"amount": [1.0, 2.0, np.nan]}


@pytest.mark.parametrize("method", ["weighing", Weighing, Weighing(volume=1.0)])
def test_options_reach_the_reducer(method):
    assert eoscore.reduce(method, SOURCE, volume=4.0).dataset[:2].tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("weighing", {"volum": 1, "source": 2}, "no option 'volum', 'source'.*volume"),
        ("weighing", {}, "needs the option volume"),
        ("wieghing", {}, "No reducer 'wieghing'.*weighing"),
        (3, {}, "must be a reducer's name"),
    ],
)
def test_bad_requests_are_named(method, options, message):
    with pytest.raises(eoscore.RequestError, match=message):
        eoscore.reduce(method, SOURCE, **options)


def test_a_reducer_must_return_a_reduction():
    class Careless(DataReducer):
        def reduce(self, source):
            return source

    with pytest.raises(eoscore.PluginError, match="'Careless' returned dict"):
        eoscore.reduce(Careless, SOURCE)


def test_warnings_are_issued_at_the_caller_and_kept():
    with pytest.warns(eoscore.DataWarning) as caught:
        result = eoscore.reduce("weighing", SOURCE, volume=1.0, doubt=True)
    assert [(str(warning.message), warning.filename) for warning in caught] == [(LABEL, __file__)]
    assert result.warnings == (LABEL,)


def test_summary_is_strict_json_at_full_precision():
    summary = json.loads(json.dumps(Weighing(3.0).reduce(SOURCE).summary(), allow_nan=False))
    assert [row[1:] for row in summary["tables"][0]["rows"]] == [[0, 1 / 3], [1, 2 / 3], [2, None]]


def test_labels_stay_text():
    result = Weighing(3.0, doubt=True).reduce(SOURCE)
    page, text = result._repr_html_(), str(result)
    assert "<b>" not in page
    assert page.count("&lt;b&gt;A &amp; B") == text.count("<b>A & B") == 8
    assert "\x1b" not in text
    assert "1  0.67\n" in text


def test_different_fluids_are_not_merged():
    with pytest.raises(eoscore.RequestError, match=r"2 datasets \(argon, neon\)"):
        _ = Weighed(np.ones(2), ("argon", "neon")).dataset


def test_tables_and_plots_check_their_shapes_and_pickle():
    with pytest.raises(eoscore.RequestError, match="one cell"):
        Reduction.Table("t", ["a", "b"], [[1]])
    with pytest.raises(eoscore.RequestError, match="one length"):
        Reduction.Series("s", [1, 2], [1, 2], errors=[1])
    plot = Reduction.Plot("t", "x", "y", [Reduction.Series("s", [1, 2], [3, 4], line=True)])
    assert pickle.loads(pickle.dumps(plot)).series[0].y.tolist() == [3.0, 4.0]
