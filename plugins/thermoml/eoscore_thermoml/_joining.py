"""Joins the sets into which ThermoML cuts a table of phase equilibria, one for each property."""

import math
from collections.abc import Sequence
from typing import Any

from eoscore_thermoml._mixtures import Part
from eoscore_thermoml._model import Series
from eoscore_thermoml._uncertainty import Standard


def joined(parts: Sequence[Part]) -> list[Part]:
    """Each set goes to the first one that has other properties at the same values of the same variables."""
    result: list[Part] = []
    alike: dict[object, list[int]] = {}
    for part in parts:
        key = part.kind, tuple(sorted(part.data.components)), frozenset(_variables(part))
        places = alike.setdefault(key, []) if part.kind and part.series and not part.others else []
        candidates = [(place, _matches(result[place], part)) for place in places[-100:]]
        place, matches = max(candidates, key=lambda each: len(each[1]), default=(0, {}))
        if matches:
            result[place] = _merged(result[place], part, matches)
        else:
            places.append(len(result))
            result.append(part)
    return result


def _variables(part: Part) -> list[tuple[str, str]]:
    return sorted(key for key, series in part.series.items() if not series.is_property)


def _rows_by_state(part: Part) -> dict[tuple[float, ...], list[int]]:
    rows: dict[tuple[float, ...], list[int]] = {}
    for row, state in enumerate(zip(*(part.series[key].values for key in _variables(part)), strict=True)):
        rows.setdefault(state, []).append(row)
    return rows


def _matches(first: Part, second: Part) -> dict[int, int]:
    """For rows of the second, their rows in the first. Repeats pair off in order, if both have as many."""
    own, other = _rows_by_state(first), _rows_by_state(second)
    pairs = {
        row: partner
        for state, rows in other.items()
        if len(own.get(state, ())) == len(rows)
        for row, partner in zip(rows, own[state], strict=True)
    }
    # One set of pressures may meet several of y, an isotherm in each. No value may take another's place.
    shared = [s for key, s in first.series.items() if s.is_property and key in second.series]
    return {} if any(not math.isnan(s.values[row]) for s in shared for row in pairs.values()) else pairs


def _merged(first: Part, second: Part, matches: dict[int, int]) -> Part:
    """The rows of the first, and then those that only the second has."""
    size = len(next(iter(first.series.values())).values)
    extra = [row for row in range(len(next(iter(second.series.values())).values)) if row not in matches]
    places = matches | {row: size + number for number, row in enumerate(extra)}

    def column(own: Series | None, other: Series | None, name: str, blank: Any) -> list[Any]:
        values = [*(getattr(own, name) if own else [blank] * size), *[blank] * len(extra)]
        for row, place in places.items() if other else ():
            if other and (other.is_property or place >= size):
                values[place] = getattr(other, name)[row]
        return values

    series = {}
    for key, each in (second.series | first.series).items():
        pair = first.series.get(key), second.series.get(key)
        series[key] = each._replace(
            values=column(*pair, "values", math.nan), uncertainties=column(*pair, "uncertainties", Standard())
        )
    return first._replace(
        label=f"{first.label}+{second.label}", series=series, warnings=first.warnings + second.warnings
    )
