"""How far measurements lie from an equation."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eoscore._support.text import Table, html, plain, shown
from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements, parts_of
from eoscore.data.kinds import KINDS
from eoscore.eos import EOS
from eoscore.errors import Caution, NoSolutionWarning, RequestError, suggest, warn
from eoscore.fitting.objective import properties
from eoscore.fitting.objective.pvt import own_root


def json_number(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


@attrs.frozen(eq=False, repr=False)
class Statistics:
    """The deviations of one property: 100 (measured - calculated)/|measured|, in percent.

    A point for which the equation has no value is NaN in `values`, counts in `missing`, and is not in the
    means.

    Attributes
    ----------
    measured, calculated
        In SI.
    T, row, source
        Of each point, as in the data.
    """

    measured: Array
    calculated: Array
    T: Array
    row: np.ndarray
    source: np.ndarray | None

    @cached_property
    def values(self) -> Array:
        """The deviation of each point."""
        with np.errstate(all="ignore"):
            values = 100 * (self.measured - self.calculated) / np.abs(self.measured)
        values[np.isinf(values)] = np.nan
        values.flags.writeable = False
        return values

    @cached_property
    def _known(self) -> Array:
        known = self.values[~np.isnan(self.values)]
        return known if len(known) else np.array([np.nan])

    @property
    def count(self) -> int:
        """The number of points, the missing ones included."""
        return len(self.measured)

    @property
    def missing(self) -> int:
        """The number of points that have no deviation."""
        return int(np.count_nonzero(np.isnan(self.values)))

    @property
    def aad(self) -> float:
        """The mean absolute deviation."""
        return float(np.mean(np.abs(self._known)))

    @property
    def rms(self) -> float:
        """The root mean square."""
        return float(np.sqrt(np.mean(self._known**2)))

    @property
    def bias(self) -> float:
        """The mean."""
        return float(np.mean(self._known))

    @property
    def max(self) -> float:
        """The largest absolute deviation."""
        return float(np.max(np.abs(self._known)))

    def summary(self) -> dict[str, Any]:
        """The statistics as plain numbers that fit in JSON."""
        means = {name: json_number(getattr(self, name)) for name in ("aad", "rms", "bias", "max")}
        return {"count": self.count, "missing": self.missing} | means

    def __repr__(self) -> str:
        missing = f" ({self.missing} with no value)" if self.missing else ""
        return (
            f"<{self.count} points{missing}: AAD {self.aad:.4g} %, rms {self.rms:.4g} %, "
            f"bias {self.bias:.3g} %, max {self.max:.4g} %>"
        )


def _sources(part: Dataset | Measurements) -> np.ndarray:
    return np.full(len(part), "") if part.source is None else part.source


@attrs.frozen(eq=False, repr=False)
class Deviations:
    """The `Statistics` of each property in a dataset, worked out on first use.

    ``deviations.P`` is at the measured T and density. ``deviations.rho`` is at the measured T and P, with the
    root on the branch where the measured density lies. Other kinds go by name: ``deviations["P_sat"]`` or
    ``deviations.P_sat``.
    """

    eos: EOS
    data: Dataset
    _found: dict[str, Statistics] = attrs.field(factory=dict, init=False)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The properties that the data hold."""
        measured = [other.kind for other in self.data.measurements if len(other)]
        return tuple(dict.fromkeys([*(("P", "rho") if len(self.data) else ()), *measured]))

    def _calculate(self, kind: str) -> Statistics:
        eos, data = self.eos, self.data
        if kind == "P":
            return Statistics(
                data.P, eos.derivatives(data.T, data.rho, "P")[0], data.T, data.row, data.source
            )
        if kind == "rho":
            return Statistics(
                data.rho, own_root(eos, data.T, data.P, data.rho), data.T, data.row, data.source
            )
        parts = [other for other in data.measurements if other.kind == kind and len(other)]
        columns = [(m.value, properties.calculate(eos, m).value, m.T, m.row, _sources(m)) for m in parts]
        return Statistics(*(np.concatenate(column) for column in zip(*columns, strict=True)))

    def _quietly(self, kind: str) -> Statistics:
        if kind not in self.kinds:
            raise RequestError(f"The data hold no {kind!r}. {suggest(kind, self.kinds)}")
        if kind not in self._found:
            with np.errstate(all="ignore"):
                self._found[kind] = self._calculate(kind)
        return self._found[kind]

    def __getitem__(self, kind: str) -> Statistics:
        found = self._quietly(kind)
        if found.missing:
            rows = ", ".join(map(str, found.row[np.isnan(found.values)][:6]))
            why = "no root on their own branch" if kind == "rho" else "no relative deviation"
            warn(
                Caution(
                    "no_solution",
                    f"{found.missing} of {found.count} points have {why} (first rows: {rows}). "
                    f"The statistics of {kind} leave them out.",
                ),
                NoSolutionWarning,
            )
        return found

    def __getattr__(self, kind: str) -> Statistics:
        if kind not in KINDS or kind not in self.kinds:
            raise AttributeError(f"These deviations have no {kind!r}.")
        return self[kind]

    def __contains__(self, kind: object) -> bool:
        return kind in self.kinds

    def __iter__(self) -> Any:
        return iter(self.kinds)

    @property
    def P(self) -> Statistics:
        return self["P"]

    @property
    def rho(self) -> Statistics:
        return self["rho"]

    @property
    def by_source(self) -> dict[str, Deviations]:
        """The deviations of each source's points; empty where the data name no source."""
        data = self.data
        labels = [_sources(part) for part in parts_of(data)]
        names = dict.fromkeys(np.concatenate(labels).tolist())
        if not any(names):
            return {}
        parts = {}
        for name in names:
            own = [other[column == name] for other, column in zip(data.measurements, labels[1:], strict=True)]
            parts[name] = Deviations(self.eos, data[labels[0] == name].replace(measurements=own))
        return parts

    def summary(self) -> dict[str, Any]:
        """The statistics of each kind, as plain numbers that fit in JSON."""
        return {kind: self._quietly(kind).summary() for kind in self.kinds}

    def __str__(self) -> str:
        return plain([deviation_table(self)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html([deviation_table(self)])


def deviation_table(deviations: Deviations) -> Table:
    sources = deviations.by_source
    groups = [("all", deviations), *(sources.items() if len(sources) > 1 else ())]
    summaries = [(label or "(unnamed)", part.summary()) for label, part in groups]
    rows = []
    for kind in deviations.kinds:
        for label, found in ((label, summary[kind]) for label, summary in summaries if kind in summary):
            means = [shown(found[name], ".4f") for name in ("aad", "rms", "bias", "max")]
            note = f"{found['missing']} with no {'root' if kind == 'rho' else 'value'}, left out"
            rows.append([kind, label, str(found["count"]), *means, note if found["missing"] else ""])
    return Table(["deviation", "source", "points", "AAD %", "rms %", "bias %", "max %", ""], rows, "<<>>>>><")
