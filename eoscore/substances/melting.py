"""Where a fluid is solid: its melting line, which an equation keeps in ``notes["melting_line"]``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.errors import RequestError

# K. The triple points of a line and of an equation differ by rounding, and the liquid there is no solid.
_MARGIN = 1e-3
# The last piece is followed this far beyond its stated end, as a factor on T.
_REACH = 3.0
_FORMS = ("ratio", "excess")


class Piece(NamedTuple):
    """P = P0 + sum a ((T/T0)^t - 1) in the form "ratio", or P0 + sum a (T/T0 - 1)^t in the form "excess".

    It runs from T_start to T_end in order of rising pressure; for ordinary ice that is toward lower T.
    """

    form: str
    T_start: float
    T_end: float
    T0: float
    P0: float
    terms: tuple[tuple[float, float], ...]

    def pressure(self, T: Array) -> Array:
        if self.form == "ratio":
            return self.P0 + np.sum([a * ((T / self.T0) ** t - 1) for a, t in self.terms], axis=0)
        return self.P0 + np.sum([a * np.maximum(T / self.T0 - 1, 0) ** t for a, t in self.terms], axis=0)


class MeltingLine:
    def __init__(self, description: Any) -> None:
        """From a mapping whose "pieces" are mappings of the fields of `Piece`."""
        try:
            self.pieces = [_piece(**fields) for fields in description["pieces"]]
            last = self.pieces[-1]
            if last.T_end > last.T_start:
                self.pieces[-1] = last._replace(T_end=_REACH * last.T_end)
            if not (np.isfinite(self._table).all() and self._table[0, -1] > self._table[0, 0]):
                raise ValueError("its pressure must be finite, and rise")
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            raise RequestError(f"The melting line in the equation's notes is not valid: {error}.") from None

    @cached_property
    def _table(self) -> Array:
        """Rows of P and T along the line."""
        temperatures = [np.geomspace(piece.T_start, piece.T_end, 400) for piece in self.pieces]
        with np.errstate(all="ignore"):
            P = np.concatenate([one.pressure(T) for one, T in zip(self.pieces, temperatures, strict=True)])
        return np.array([np.maximum.accumulate(P), np.concatenate(temperatures)])

    @cached_property
    def _hottest(self) -> Array:
        """For each pressure of the table, a temperature above which nothing is solid up to that pressure."""
        return np.maximum.accumulate(self._table[1])

    def temperature(self, P: float) -> float:
        """The melting temperature, to the few digits that a message needs."""
        return float(np.interp(P, *self._table))

    def hottest(self, P: float) -> float:
        """A temperature above which nothing is solid, up to this pressure."""
        return float(self._hottest[min(int(np.searchsorted(self._table[0], P)), len(self._hottest) - 1)])

    def solid(self, T: Array, P: Array) -> Mask:
        """Below the triple point's pressure nothing counts, since the sublimation line is not known."""
        mask = T < self.hottest(P.max(initial=-math.inf))  # a NaN sorts last, which only widens the screen
        if mask.any():
            mask[mask] = self._exactly(T[mask] + _MARGIN, P[mask])
        return mask

    def _exactly(self, T: Array, P: Array) -> Mask:
        solid = (T > _MARGIN) & (T < self._table[1].min())
        for piece in self.pieces:
            low, high = sorted((piece.T_start, piece.T_end))
            within = np.flatnonzero((T >= low) & (T < high))
            melting = piece.pressure(T[within])
            solid[within] |= P[within] > melting if piece.T_start == low else P[within] < melting
        return solid & (P > max(self._table[0, 0], 0.0)) & (P < math.inf)


def _piece(form: str, T_start: float, T_end: float, T0: float, P0: float, terms: Any) -> Piece:
    if form not in _FORMS:
        raise ValueError(f"the form of a piece is one of {_FORMS}")
    if not (terms and 0 < min(T_start, T_end, T0) and max(T_start, T_end) < 1e6):
        raise ValueError("each piece needs terms and positive temperatures")
    rows = tuple((float(a), float(t)) for a, t in terms)
    return Piece(form, float(T_start), float(T_end), float(T0), float(P0), rows)


def melting_line(notes: Mapping[str, Any]) -> MeltingLine | None:
    return MeltingLine(notes["melting_line"]) if "melting_line" in notes else None
