"""A reducer of ideal-gas readings passes every check, and each check fails on one with its fault."""

import attrs
import numpy as np
import pytest

import eoscore
from eoscore import DataReducer, Dataset, Reduction
from eoscore.tables import read_table, write_csv
from eoscore.testing import _reducers, check_reducer

READINGS = {"T [K]": [300.0, 320.0, 340.0], "P [bar]": [1.0, 2.0, 3.0]}


class Ideal(eoscore.Model):
    name = "ideal"

    def Z(self, T, rho, p):
        return 1.0


IDEAL = eoscore.EOS(Ideal(), {})


@attrs.frozen(eq=False, repr=False)
class Result(Reduction):
    points: Dataset

    @property
    def datasets(self):
        return {"gas": self.points}

    def tables(self):
        return [Reduction.Table("Points", ["rho"], zip(self.points.rho))]


def reduced(source, factor=1.0, result=Result):
    table = read_table(source)
    return result(Dataset(T=table["T"], P=table["P"], rho=factor * table["P"] / (IDEAL.R * table["T"])))


class Good(DataReducer):
    name = "good"

    def reduce(self, source):
        return reduced(source)


def giving(**members):
    return lambda self, source: reduced(source, result=type("Faulty", (Result,), members))


def emptying(self, source):
    result = reduced(source)
    source["P [bar]"][0] = 0.0
    return result


def mappings_only(self, source):
    return reduced(dict(source))


def forgiving(self, source):
    try:
        return reduced(source)
    except eoscore.DataError:
        return reduced(READINGS)


@pytest.mark.parametrize("form", ["mapping", "file", "frame"])
def test_a_good_reducer_passes_every_check(form, tmp_path):
    write_csv(path := tmp_path / "readings.csv", READINGS)
    source = pytest.importorskip("pandas").DataFrame(READINGS) if form == "frame" else READINGS
    report = check_reducer(Good, path if form == "file" else source, expected=IDEAL)
    assert {check.status for check in report.checks} == {"passed"}


FAULTS = [
    ("declaration", "needs a method", DataReducer.reduce),
    ("datasets", "mol/m3", lambda self, source: reduced(source, 1e-3)),
    ("datasets", "at least one", giving(datasets={})),
    ("datasets", "not a Reduction", lambda self, source: reduced(source).points),
    ("accuracy", "differ", lambda self, source: reduced(source, 1.01)),
    ("presentation", "needs a method", giving(tables=Reduction.tables)),
    ("presentation", "JSON", giving(details=lambda self: {"runs": {1, 2}})),
    (
        "repeatability",
        "two results",
        lambda self, source: reduced(source, 1 + np.random.default_rng().random()),
    ),
    ("repeatability", "changed the readings", emptying),
    ("sources", "Given a file", mappings_only),
    ("sources", "other points", lambda self, source: reduced(source, 1 + isinstance(source, str))),
    ("bad-input", "must raise DataError", mappings_only),
    ("bad-input", "neither an error nor a warning", forgiving),
    ("pickling", "Pickling failed", Good.reduce),
]


@pytest.mark.parametrize(("name", "message", "method"), FAULTS, ids=[f"{n}: {m}" for n, m, _ in FAULTS])
def test_a_fault_fails_its_check(name, message, method):
    faulty, others = type("Faulty", (Good,), {"reduce": method}), _reducers.CHECKS.keys() - {name}
    (failure,) = check_reducer(faulty, READINGS, expected=IDEAL, skip=others, raises=False).failures
    assert message in failure.detail


def test_every_check_has_a_fault():
    assert {name for name, *_ in FAULTS} == set(_reducers.CHECKS)


def test_an_option_needs_help():
    @attrs.frozen
    class Unexplained(Good):
        volume: float = 1.0

    with pytest.raises(AssertionError, match="volume needs metadata"):
        check_reducer(Unexplained)


def test_without_readings_only_what_needs_none_passes():
    assert [c.name for c in check_reducer(Good).checks if c.status == "passed"] == [
        "declaration",
        "bad-input",
    ]


def test_missing_readings_are_not_the_reducers_fault(tmp_path):
    with pytest.raises(eoscore.RequestError, match="There is no file"):
        check_reducer(Good, tmp_path / "absent.csv")
