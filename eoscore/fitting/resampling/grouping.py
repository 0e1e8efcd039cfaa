"""The units that resampling keeps whole: single points, or the points that share their errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset, parts_of
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import Caution, RequestError, suggest

_CHOICES = ("point", "run", "source", "isotherm")
# Temperatures with a wider gap than this between them, in K, are of different isotherms.
_GAP = 0.3

Data = Dataset | MixtureDataset


class Grouping(NamedTuple):
    """``unit`` numbers the unit of each P-V-T point, then of each other measurement.

    The numbers rise with the kind of data, temperature and density, whatever the order of the file.
    """

    by: str
    unit: np.ndarray

    @property
    def units(self) -> int:
        return int(self.unit.max(initial=-1)) + 1


def kinds_of(data: Data) -> np.ndarray:
    """The kind of each point. A pure fluid's first ``len(data)`` are "PVT"."""
    if isinstance(data, MixtureDataset):
        return data.column("kind")
    parts = parts_of(data)
    return np.repeat([getattr(part, "kind", "PVT") for part in parts], [len(part) for part in parts])


def taken(data: Dataset, index: np.ndarray) -> Dataset:
    """The points at rising positions in the sequence of P-V-T points and other measurements."""
    if not data.measurements:
        return data[index]
    starts = np.cumsum([0, *map(len, parts_of(data))])
    first, *rest = (
        own - start
        for own, start in zip(np.split(index, np.searchsorted(index, starts[1:-1])), starts, strict=False)
    )
    others = [other[own] for other, own in zip(data.measurements, rest, strict=True)]
    return data[first].replace(measurements=others)


def isotherms_of(T: np.ndarray) -> np.ndarray:
    """Numbers the isotherms from the coldest."""
    order = np.argsort(T, kind="stable")
    return np.cumsum(np.diff(T[order], prepend=T[order[:1]]) > _GAP)[np.argsort(order)]


def _column(data: Data, name: str, blank: float | str) -> np.ndarray:
    if name == "isotherm":
        return isotherms_of(_column(data, "T", 0.0)).astype(np.str_)
    parts = data.measurements if isinstance(data, MixtureDataset) else parts_of(data)
    columns = [(getattr(part, name, None), len(part)) for part in parts]
    return np.concatenate([np.full(size, blank) if column is None else column for column, size in columns])


def _runs(data: Data) -> np.ndarray:
    """The labels of the points that may share their errors."""
    runs = _column(data, "run", "")[: len(data)]
    return runs[runs != ""]


def _grouped(data: Data, by: str) -> Grouping:
    keys = [_column(data, name, 0.0) for name in ("value", "P", "rho")]
    # Readings of one isotherm differ in their last digits, which must not decide the order.
    order = np.lexsort((_column(data, "T", 0.0), *keys, _column(data, "T", 0.0).round(), kinds_of(data)))
    place = np.argsort(order)
    if by == "point":
        return Grouping(by, place)
    labels = _column(data, by, "")
    _, first, member = np.unique(labels[order], return_index=True, return_inverse=True)
    leader = np.where(labels == "", place, first[member][place])
    return Grouping(by, np.unique(leader, return_inverse=True)[1])


def grouping_of(data: Data, by: str | None, least_runs: int) -> Grouping:
    """By default runs stay whole, unless they are fewer than ``least_runs`` or one holds most points."""
    if by is None:
        if len(_runs(data)):
            runs = _grouped(data, "run")
            sizes = np.unique(runs.unit[: len(data)], return_counts=True)[1]
            if len(sizes) >= least_runs and 1 < sizes.max() <= 0.6 * len(data):
                return runs
        by = "point"
    if not isinstance(by, str) or by not in _CHOICES:
        raise RequestError(f"{as_option('by')} cannot be {by!r}. {suggest(str(by), _CHOICES)}")
    if by != "point" and len(set(np.unique(_column(data, by, "")).tolist()) - {""}) < 2:
        raise RequestError(f"{as_option('by', by)} needs data that name at least two {by}s.")
    return _grouped(data, by)


def split_runs_note(data: Data, grouping: Grouping) -> list[str]:
    """Say so where points that share their errors were taken as independent."""
    if grouping.by != "point" or len(np.unique(labelled := _runs(data))) == len(labelled):
        return []
    return [
        Caution(
            "shared_errors",
            "The runs were not kept whole, so the errors that a run's points share do not show.",
        )
    ]
