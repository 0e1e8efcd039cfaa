"""`check_reducer`: runs a reducer on good readings, and on damaged copies of them."""

from __future__ import annotations

import copy
import json
import os
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from eoscore._support.quiet import quietly
from eoscore.data.dataset import Dataset
from eoscore.data.writing import write_csv
from eoscore.eos import EOS
from eoscore.errors import EoscoreError, RequestError
from eoscore.fitting.options import number
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.kernel.interfaces.reducer import DataReducer, Reduction
from eoscore.loading import load
from eoscore.reading.read import read, read_table
from eoscore.reducing import reduce
from eoscore.testing._models import check_declared, pickled
from eoscore.testing._report import (
    Checks,
    Failed,
    Passed,
    Report,
    Skipped,
    conclude,
    describe,
    excluded,
    once,
    require,
    run,
    within,
)
from eoscore.testing._specimens import instance, misfit, name_of


class _Trial:
    def __init__(self, reducer: DataReducer, source: Any, expected: EOS | None, tolerance: float) -> None:
        self.reducer, self.source, self.expected, self.tolerance = reducer, source, expected, tolerance

    @once
    def result(self) -> Reduction:
        if self.source is None:
            raise Skipped("no readings were given")
        return reduce(self.reducer, copy.deepcopy(self.source))

    @once
    def datasets(self) -> dict[str, Dataset]:
        datasets = dict(self.result.datasets)
        require(
            datasets and all(isinstance(k, str) and isinstance(v, Dataset) for k, v in datasets.items()),
            "`datasets` must map at least one label to a Dataset.",
        )
        return datasets

    @once
    def columns(self) -> dict[str, list[Any]]:
        """The readings as a mapping, with numbers where a whole column has them."""
        self.result  # noqa: B018 (skips where there are no readings)
        if hasattr(self.source, "items"):
            return {header: list(values) for header, values in self.source.items()}
        try:
            table = read_table(self.source)
            return {header: _cells(table.text(header).tolist()) for header in table.headers}
        except EoscoreError:
            raise Skipped("the readings are not a plain table") from None


def _cells(texts: list[str]) -> list[Any]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        return texts


def _points(result: Reduction) -> np.ndarray:
    return np.concatenate([np.concatenate([d.T, d.P, d.rho]) for d in result.datasets.values()])


def _agree(first: Reduction, second: Reduction, rtol: float) -> bool:
    a, b = _points(first), _points(second)
    return a.shape == b.shape and np.allclose(a, b, rtol=rtol, atol=0)


def _declaration(trial: _Trial) -> Passed:
    form = type(trial.reducer)
    check_declared(trial.reducer, DataReducer, "reducers")
    require(form.reduce is not DataReducer.reduce, f"{form.__name__} needs a method `reduce`.")
    for field in attrs.fields(form):
        require(
            field.metadata.get("help") or not field.init,
            f'The option {field.alias} needs metadata={{"help": ...}}, which the command shows.',
        )
    return Passed("it has a name, and help for each option")


def _datasets(trial: _Trial) -> Passed:
    for label, data in trial.datasets.items():
        require(len(data) or data.measurements, f"The dataset {label!r} is empty.")
        Z = data.P / (data.rho * GAS_CONSTANT * data.T)
        # A cold liquid may have any small Z, but only at a liquid's density.
        odd = (Z > 30) | ((Z < 0.05) & (data.rho < 500)) | (data.rho > 2e5)
        if odd.any():
            raise Failed(f"The dataset {label!r} has Z = {Z[odd][0]:.3g}. It must be in K, Pa and mol/m3.")
        with tempfile.TemporaryDirectory() as folder:
            data.save(path := os.path.join(folder, "points.csv"))
            require(np.array_equal(read(path).rho, data.rho), f"The dataset {label!r} changes when saved.")
    return Passed(f"{sum(map(len, trial.datasets.values()))} plausible points, which save and read back")


def _accuracy(trial: _Trial) -> Passed:
    if trial.expected is None:
        raise Skipped("no equation was given to compare with")
    fault, errors = "The reduced points and the expected equation differ {by}.", []
    for data in filter(len, trial.datasets.values()):
        distance = misfit(trial.expected, data.T, data.rho, data.P)
        errors.append(within(distance, trial.tolerance, fault, data.T, data.rho))
    if not errors:
        raise Skipped("the result holds no P-V-T points")
    return Passed("the points lie on the expected equation", max(errors))


def _presentation(trial: _Trial) -> Passed:
    result = trial.result
    require(type(result).tables is not Reduction.tables, f"{type(result).__name__} needs a method `tables`.")
    tables, plots = result.tables(), result.plots()
    require(
        all(isinstance(table, Reduction.Table) for table in tables), "`tables` must give Reduction.Tables."
    )
    require(all(isinstance(plot, Reduction.Plot) for plot in plots), "`plots` must give Reduction.Plots.")
    require(str(result) and result._repr_html_(), "The result prints nothing.")
    json.dumps(result.summary(), allow_nan=False)
    return Passed("the result prints, and has a summary that fits in JSON")


def _repeatability(trial: _Trial) -> Passed:
    first, source = trial.result, copy.deepcopy(trial.source)
    require(_agree(first, reduce(trial.reducer, source), 0), "The same readings gave two results.")
    if hasattr(source, "items"):
        after = {header: list(values) for header, values in source.items()}
        require(repr(after) == repr(trial.columns), "It changed the readings that it was given.")
    return Passed("the same readings give the same points")


def _sources(trial: _Trial) -> Passed:
    columns = trial.columns
    with tempfile.TemporaryDirectory() as folder:
        if hasattr(trial.source, "items"):
            write_csv(path := os.path.join(folder, "readings.csv"), columns)
            others: dict[str, Any] = {"a file": path, "a Path": Path(path)}
        else:
            others = {"a path as text": os.fsdecode(trial.source), "a Path": Path(trial.source)}
            others["a mapping of columns"] = columns
        for kind, source in others.items():
            try:
                result = reduce(trial.reducer, source)
            except EoscoreError as error:
                # A file's comments may hold what its columns do not.
                raise Skipped(f"{kind} is refused: {error}") from None
            except Exception as error:
                raise Failed(
                    f"Given {kind}, it raised {describe(error)}. Read with eoscore.tables.read_table."
                ) from error
            require(_agree(trial.result, result, 1e-9), f"Given {kind}, it gives other points.")
    return Passed("a file and a mapping of columns give the same points")


def _damaged(trial: _Trial, folder: str) -> Iterator[tuple[str, Any]]:
    yield "a missing file", os.path.join(folder, "absent.csv")
    for kind, text in (("an empty file", ""), ("a table of other things", "colour,count\nred,1\nblue,2\n")):
        (path := Path(folder, "readings.csv")).write_text(text, encoding="utf-8")
        yield kind, str(path)
    try:
        columns = trial.columns
    except Skipped:
        return
    yield "no rows", {header: [] for header in columns}
    for kind, cell in (("a row of words", "n/a?"), ("a row of infinities", np.inf)):
        damaged = copy.deepcopy(columns)
        for values in damaged.values():
            if not isinstance(values[len(values) // 2], str):
                values[len(values) // 2] = cell
        yield kind, damaged


def _bad_input(trial: _Trial) -> Passed:
    tried = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, source in _damaged(trial, folder):
            tried.append(kind)
            with quietly() as caught:
                try:
                    result = reduce(trial.reducer, source)
                    result.datasets  # noqa: B018 (it may be lazy)
                except EoscoreError:
                    continue
                except Exception as error:
                    raise Failed(f"Given {kind}, it must raise DataError, not {describe(error)}") from error
            usual = trial.result.warnings if kind.startswith("a row") else ()
            told = {str(caution) for caution in caught}.difference(usual)
            require(told, f"Given {kind}, it gave a result with neither an error nor a warning.")
    return Passed(f"an error or warning for {', '.join(tried)}")


def _pickling(trial: _Trial) -> Passed:
    pickled(trial.reducer)
    require(_agree(pickled(trial.result), trial.result, 0), "Unpickled, the result has other points.")
    return Passed("the reducer and its result survive pickling")


CHECKS: Checks = {
    "declaration": _declaration,
    "datasets": _datasets,
    "accuracy": _accuracy,
    "presentation": _presentation,
    "repeatability": _repeatability,
    "sources": _sources,
    "bad-input": _bad_input,
    "pickling": _pickling,
}


def check_reducer(
    reducer: str | DataReducer | type[DataReducer],
    source: Any = None,
    *,
    expected: str | os.PathLike[str] | EOS | None = None,
    tolerance: float = 1e-3,
    skip: Collection[str] = (),
    raises: bool = True,
) -> Report:
    """Check a reducer on some readings.

    Parameters
    ----------
    reducer
        A reducer, its class or its name.
    source
        Good readings: a file, a data frame or a mapping of columns. Most checks are skipped without them.
    expected, tolerance
        An equation of the fluid, and how close each reduced point must lie to it, relatively.
    skip, raises
        As in `check_model`.
    """
    skip, method = excluded(skip, CHECKS), instance(reducer, DataReducer, "reducers")
    label = "the given readings" if source is not None else "no readings"
    if isinstance(source, str | os.PathLike) and not os.path.isfile(label := os.fsdecode(source)):
        raise RequestError(f"There is no file {label}.")
    if not (expected is None or isinstance(expected, EOS)):
        expected = load(expected)
    trial = _Trial(method, source, expected, number(tolerance, "tolerance", positive=True))
    return conclude(f"Reducer {name_of(method)}, with {label}", run(CHECKS, label, trial, skip), raises)
