"""Checks compositions, and hands out the states of one call in chunks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore._support.batches import as_numbers, in_threads
from eoscore._support.labelled import as_plain, is_labelled
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask, Values
from eoscore.errors import RequestError

# Milliseconds of work, so that threads share even a modest array.
CHUNK = 2048
#: How far from 1 the sum of the fractions may be. That covers single precision, and six decimals.
SUM_TOLERANCE = 1e-5
# As 1 - a - b may be.
_LEAST = -1e-12


def as_fractions(name: str, value: Any, count: int) -> np.ndarray:
    """Compositions along a last axis, of which only the shape is checked."""
    array = as_numbers(name, value)
    if array.shape[-1:] != (count,):
        given = f"has {array.shape[-1]}" if array.ndim else "is one number"
        hint = " Transpose it." if array.ndim == 2 and len(array) == count else ""
        raise RequestError(
            f"{name} needs a fraction for each of the {count} components along its last axis, but "
            f"{given}.{hint}"
        )
    return array


def normalized(name: str, rows: Array) -> Array:
    """Rows of fractions that sum to 1. A row with a NaN is let through, as a state with no answer."""
    totals = rows.sum(axis=1, keepdims=True, dtype=np.float64)
    if (faulty := (rows < _LEAST).any(axis=1)).any():
        raise RequestError(f"{name} cannot hold a negative fraction, as {_shown(rows[faulty][0])} does.")
    if (faulty := abs(totals[:, 0] - 1) > SUM_TOLERANCE).any():
        total = totals[faulty][0, 0]
        advice = (
            "Divide percentages by 100." if abs(total - 100) < 1 else "If that is meant, divide by the sum."
        )
        raise RequestError(
            f"The fractions in {name} must sum to 1, but {_shown(rows[faulty][0])} sums to {total:.9g}. "
            f"{advice}"
        )
    return np.maximum(rows, 0) / totals


def _shown(row: Array) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in row[:8]) + (", ...)" if len(row) > 8 else ")")


class Batch:
    """Broadcast inputs and compositions. Nothing that it holds grows with their number."""

    def __init__(self, count: int, x: Any, x_name: str = "x", /, **inputs: Any) -> None:
        self._x, self._x_name = as_fractions(x_name, x, count), x_name
        if any(type(value) is not float and is_labelled(value) for value in inputs.values()):
            inputs = as_plain(inputs, None)
        self._inputs = {name: as_numbers(name, value) for name, value in inputs.items()}
        shapes = {name: array.shape for name, array in self._inputs.items()} | {x_name: self._x.shape[:-1]}
        try:
            self.shape: tuple[int, ...] = (
                np.broadcast_shapes(*shapes.values()) if any(shapes.values()) else ()
            )
        except ValueError:
            listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise RequestError(
                f"The shapes do not broadcast, leaving out the fractions' axis: {listed}."
            ) from None
        self.size = math.prod(self.shape)
        self.tally = Tally()
        if self._x.ndim == 1:
            self._x = self._one_composition()

    def _one_composition(self) -> Array:
        fractions = self._x.tolist()
        total = sum(fractions)
        if min(fractions) >= 0 and abs(total - 1) <= SUM_TOLERANCE:
            return self._x / np.float64(total) if self._x.dtype == np.float64 else np.array(fractions) / total
        return normalized(self._x_name, self._x[None].astype(np.float64))[0]

    def _part(self, array: np.ndarray, rows: slice, tail: tuple[int, ...] = ()) -> Array:
        if not self.shape:
            return array.astype(np.float64)[None]
        if array.ndim == len(tail):
            return np.full((rows.stop - rows.start, *tail), array, dtype=np.float64)
        spread = np.broadcast_to(array, (*self.shape, *tail))
        index = (
            rows if len(self.shape) == 1 else np.unravel_index(np.arange(rows.start, rows.stop), self.shape)
        )
        return np.array(spread[index], dtype=np.float64, order="C")

    def each(self, work: Callable[..., None], *, positive: tuple[str, ...] = ()) -> None:
        """Call ``work(rows, x, *inputs)`` on the usable states of each chunk, and tally the others.

        ``rows`` indexes the flat result. The inputs named in ``positive`` must be so, as T always must.
        """

        def run(start: int, stop: int) -> None:
            rows = slice(start, stop)
            x = self._part(self._x, rows, self._x.shape[-1:])
            if self._x.ndim > 1:
                x = normalized(self._x_name, x)
            inputs = {name: self._part(array, rows) for name, array in self._inputs.items()}
            if not self.shape and _is_plain(x, inputs):
                return work(rows, x, *inputs.values())
            valid = self._screen(x, inputs, positive)
            if valid.all():
                work(rows, x, *inputs.values())
            elif valid.any():
                work(start + np.flatnonzero(valid), x[valid], *(values[valid] for values in inputs.values()))

        def quiet(start: int, stop: int) -> None:
            with np.errstate(all="ignore"):
                run(start, stop)

        in_threads(lambda: quiet, self.size, CHUNK)

    def _screen(self, x: Array, inputs: dict[str, Array], positive: tuple[str, ...]) -> Mask:
        valid = self.tally.screen(**inputs, **{self._x_name: x.sum(axis=1)})
        faults = {f"with {name} <= 0": inputs[name] <= 0 for name in positive if name in inputs}
        if "quality" in inputs:
            faults["with a quality outside 0 to 1"] = (inputs["quality"] < 0) | (inputs["quality"] > 1)
        for cause, fault in faults.items():
            self.tally.fail(valid & fault, cause)
            valid &= ~fault
        return valid

    def blank(self, *tail: int) -> Array:
        """A flat result, full of NaN."""
        return np.full((self.size, *tail), np.nan)


def _is_plain(x: Array, inputs: dict[str, Array]) -> bool:
    """Whether one state surely passes the screen, which takes far longer than this."""
    is_positive = all(0 < values[0] < math.inf for values in inputs.values())
    return is_positive and "quality" not in inputs and not math.isnan(x[0, 0])


def in_shape(values: np.ndarray, shape: tuple[int, ...]) -> Values:
    """Flat results in the caller's shape, read-only. One number comes as Python's own."""
    if not shape and values.ndim == 1:
        return values[0].item()
    view = values.reshape(*shape, *values.shape[1:])
    view.flags.writeable = False
    return view
