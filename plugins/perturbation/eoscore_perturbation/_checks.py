"""Checks of options, and the wording of messages about points."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from eoscore import RequestError, as_option
from eoscore_perturbation._types import Mask

if TYPE_CHECKING:
    from eoscore import Dataset


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise RequestError(f"{as_option(name)} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise RequestError(f"{as_option(name)} takes a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise RequestError(f"{as_option(name)} takes a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def pair(name: str, value: Any, example: str) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise RequestError(f"{as_option(name)} takes two numbers, such as {example}, not {value!r}.")
    return value[0], value[1]


def cutoff_range(value: Any) -> tuple[float, float]:
    # Wertheim's g(x) for the first shell ends at x = 2, which equation 49 reaches at c = 0.5.
    low, high = (number("within", end, 0.5, 2.0) for end in pair("within", value, "(0.5, 1.1)"))
    if not low < high:
        raise RequestError(f"{as_option('within')} needs low < high, not {value!r}.")
    return low, high


def points(data: Dataset, mask: Mask) -> str:
    """Such as "8 of 201 points (rows 3, 8, 9, 12, 20 and 3 more)"."""
    rows = data.row[mask].tolist()
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    listed = ", ".join(map(str, rows[:5]))
    return f"{len(rows)} of {len(data)} points (row{'s' if len(rows) > 1 else ''} {listed}{more})"
