"""How far a mixture's measurements lie from its equation."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import RequestError, suggest
from eoscore.fitting.diagnostics.deviations import Deviations, Statistics
from eoscore.fitting.mixture.equilibria import AtComposition, TieLines
from eoscore.fitting.mixture.pairing import paired
from eoscore.mixtures import Mixture

_OF_TIE_LINES = {("solubility", "x"): "solubility", ("LLE", "x"): "LLE_x", ("LLE", "y"): "LLE_y"}


@attrs.frozen(eq=False, repr=False)
class MixtureStatistics(Statistics):
    """`Statistics` that also have each point's ``place`` in the data.

    "y" is a difference in the first component's mole percent, and an excess property or B12 is in percent of
    the largest measured, since it may pass through zero. Solubilities and liquid pairs are of the lesser
    fraction.
    """

    place: np.ndarray
    size: Array

    @cached_property
    def values(self) -> Array:
        values = 100 * (self.measured - self.calculated) / self.size
        values.flags.writeable = False
        return values


class Column(NamedTuple):
    place: np.ndarray
    measured: Array
    calculated: Array


def _columns(mixture: Mixture, data: MixtureDataset) -> Iterator[tuple[str, Column]]:
    for block, found in paired(data, mixture._equation, "report"):
        calculated = np.where(found.proper[:, None], found.calculated, np.nan)
        if isinstance(block, TieLines):
            for index, name in enumerate(block.names):
                pair = np.exp([block.measured[:, index], calculated[:, index]])
                yield _OF_TIE_LINES[block.points.kind, name], Column(block.places, *pair)
            continue
        yield block.names[0], Column(block.places, block.measured[:, 0], calculated[:, 0])
        if isinstance(block, AtComposition) and len(block.names) > 1:
            y = np.where(found.proper, found.state.phases()[1][:, 1], np.nan)
            yield "y", Column(block.places, block.given["y"][:, 0], y)


def statistics(kind: str, data: MixtureDataset, column: Column) -> MixtureStatistics:
    place, measured, calculated = column
    size = np.abs(measured)
    if kind == "y" or kind.endswith(("_excess", "B12")):
        size = np.full(len(size), 1.0 if kind == "y" else size.max())
    T, row, source = (data.column(name)[place] for name in ("T", "row", "source"))
    return MixtureStatistics(measured, calculated, T, row, source, place, np.where(size > 0, size, np.nan))


@attrs.frozen(eq=False, repr=False)
class MixtureDeviations(Deviations):
    """The `MixtureStatistics` of each measured quantity, as ``deviations.rho`` or ``deviations["P_bubble"]``.

    A property is calculated at the measured T, P and x. "P_bubble" and "y" are at the measured T and x, and
    "P_dew" at T and y. "solubility", "LLE_x" and "LLE_y" are at T and P.
    """

    eos: Mixture  # type: ignore[assignment]
    data: MixtureDataset  # type: ignore[assignment]

    @property
    def _all(self) -> dict[str, Any]:
        if not self._found:
            parts: dict[str, list[Column]] = {}
            with np.errstate(all="ignore"):
                for kind, column in _columns(self.eos, self.data):
                    parts.setdefault(kind, []).append(column)
            for kind, columns in parts.items():
                whole = [np.concatenate(field) for field in zip(*columns, strict=True)]
                order = np.argsort(whole[0], kind="stable")
                self._found[kind] = statistics(kind, self.data, Column(*(field[order] for field in whole)))
        return self._found

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(self._all)

    def _quietly(self, kind: str) -> MixtureStatistics:
        if kind == "P" and ("P_bubble" in self._all) != ("P_dew" in self._all):
            kind = "P_bubble" if "P_bubble" in self._all else "P_dew"
        if kind not in self._all:
            raise RequestError(f"The data hold no {kind!r}. {suggest(kind, self.kinds)}")
        return self._all[kind]

    def __getattr__(self, kind: str) -> Statistics:
        if kind.startswith("_") or kind not in self.kinds:
            raise AttributeError(f"These deviations have no {kind!r}.")
        return self[kind]

    @property
    def by_source(self) -> dict[str, Deviations]:
        labels = self.data.column("source")
        parts: dict[str, Deviations] = {}
        for name in dict.fromkeys(labels.tolist()) if (labels != "").any() else ():
            part = parts[name] = MixtureDeviations(self.eos, self.data[labels == name])
            renumbered = np.cumsum(labels == name) - 1
            for kind, found in self._all.items():
                if (own := found.source == name).any():
                    fields = {f.name: getattr(found, f.name)[own] for f in attrs.fields(MixtureStatistics)}
                    part._found[kind] = MixtureStatistics(**fields | {"place": renumbered[fields["place"]]})
        return parts
