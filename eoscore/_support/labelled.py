"""Takes labels and units off pandas, xarray and pint objects, after acting on what they say.

They are known by their attributes, so none of those libraries is imported.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from eoscore.errors import RequestError

_DENSITY = "mol/m3"
#: The unit of each input, by its name. Results follow the labels of the first of these that has any.
SI_UNITS = {
    "T": "K",
    "P": "Pa",
    "rho": _DENSITY,
    "rho_mass": "kg/m3",
    "v": "m3/mol",
    "v_mass": "m3/kg",
    "h": "J/mol",
    "h_mass": "J/kg",
    "s": "J/(mol K)",
    "s_mass": "J/(kg K)",
    "u": "J/mol",
    "u_mass": "J/kg",
    "quality": "",
    "cp0": "J/(mol K)",
    "theta": "K",
    "start": _DENSITY,
    "low": _DENSITY,
    "high": _DENSITY,
}
_ROWS, _COLUMNS = "the index", "the columns"


class _Axes(NamedTuple):
    """The name of each axis of one input, and a pandas index for those that have labels."""

    names: tuple[Hashable, ...]
    labels: Mapping[Hashable, Any]


def _is_xarray(value: Any) -> bool:
    return hasattr(type(value), "dims") and hasattr(type(value), "attrs")


def _is_pandas(value: Any) -> bool:
    return hasattr(type(value), "iloc")


def _is_quantity(value: Any) -> bool:
    return hasattr(type(value), "to_base_units")


def is_labelled(value: Any) -> bool:
    """Whether it may carry labels or a unit."""
    return _is_xarray(value) or _is_pandas(value) or _is_quantity(value)


def _quantity_in(value: Any) -> Any:
    """A pint quantity: the value itself, or what a DataArray or a Series of pint-pandas holds."""
    if _is_xarray(value):
        value = value.data
    elif _is_pandas(value) and hasattr(getattr(value, "dtype", None), "units"):
        value = value.array.quantity
    return value if _is_quantity(value) else None


def unit_of(value: Any) -> str:
    """The unit that the value states, or ""."""
    if (quantity := _quantity_in(value)) is not None:
        return f"{quantity.units:~C}"
    stated = value.attrs.get("units", value.attrs.get("unit")) if is_labelled(value) else None
    if isinstance(stated, Mapping):  # a frame's, which each of its columns inherits
        stated = stated.get(getattr(value, "name", None))
    text = f"{stated:~C}" if hasattr(stated, "dimensionality") else "" if stated is None else str(stated)
    return "" if text.strip() == "SI" else text.strip()


def numbers_of(value: Any) -> Any:
    """The bare values, in the stated unit."""
    if (quantity := _quantity_in(value)) is not None:
        return quantity.magnitude
    if _is_pandas(value) and getattr(getattr(value, "dtype", None), "kind", "") in ("f", "i", "u"):
        return value.to_numpy(dtype=np.float64, na_value=np.nan) if value.hasnans else value.to_numpy()
    return np.asarray(value) if is_labelled(value) else value


def _as_spelt_here(unit: str) -> str:
    """NetCDF files write "degrees_Celsius" and "deg_C", where the underscore does not divide."""
    return re.sub(r"(?i)\b(deg(?:rees?)?)_", r"\1 ", unit)


def _in_unit(name: str, value: Any, wanted: str | None, molar_mass: float | None) -> Any:
    from eoscore._support.units import convert

    numbers, unit, is_difference = numbers_of(value), unit_of(value), name.startswith("u_")
    if (quantity := _quantity_in(value)) is not None:
        # Its own registry knows the unit best, and tells a temperature from a difference of two.
        if is_difference:
            quantity = quantity - type(quantity)(0.0, quantity.units)
        base = quantity.to_base_units()
        numbers, spelt = base.magnitude, f"{base.units:~C}"
    elif not (spelt := unit) or np.asarray(numbers).dtype.kind not in "fiu":
        return numbers
    try:
        if wanted is None:
            raise RequestError("Give plain numbers.")
        numbers = np.asanyarray(numbers).astype(np.float64, casting="same_kind")
        return convert(numbers, _as_spelt_here(spelt), wanted, molar_mass, difference=is_difference)
    except (RequestError, TypeError) as error:
        raise RequestError(f"{name} is in {unit or 'no unit'!r:.90}. {error}") from None


def _axes(inputs: Mapping[str, Any]) -> dict[str, _Axes]:
    found = {}
    for name, value in inputs.items():
        if _is_xarray(value) and value.ndim:
            labels = {dim: value.indexes[dim] for dim in value.dims if dim in getattr(value, "indexes", ())}
            found[name] = _Axes(tuple(value.dims), labels)
        elif _is_pandas(value) and value.ndim == 2:
            found[name] = _Axes((_ROWS, _COLUMNS), {_ROWS: value.index, _COLUMNS: value.columns})
    others = dict(found)
    for name, value in inputs.items():
        if _is_pandas(value) and value.ndim == 1:
            axis = _axis_of_series(name, value.index, others)
            found[name] = _Axes((axis,), {axis: value.index})
    names = {axis for axes in found.values() for axis in axes.names}
    if _COLUMNS in names and len(names) > 2:
        raise RequestError("A pandas frame cannot be aligned with a DataArray. Give both as one kind.")
    return {name: found[name] for name in inputs if name in found}


def _axis_of_series(name: str, index: Any, others: Mapping[str, _Axes]) -> Hashable:
    """The axis of the other inputs that has its index's name, or is the only one, or has its labels."""
    names = list(dict.fromkeys(axis for axes in others.values() for axis in axes.names))
    if index.name in names:
        return index.name
    if len(names) <= 1:
        return names[0] if names else _ROWS
    labelled = [pair for axes in others.values() for pair in axes.labels.items()]
    alike = {axis for axis, labels in labelled if set(labels) == set(index)}
    if len(alike) != 1:
        raise RequestError(
            f"The index of {name} does not tell along which axis of {' and '.join(others)} it runs. "
            "Give it the same form as they have, or give plain arrays."
        )
    return alike.pop()


def _positions(axis: Hashable, first: str, wanted: Any, name: str, labels: Any) -> np.ndarray:
    """Where each wanted label is among the others."""
    fault = None
    if not (wanted.is_unique and labels.is_unique):
        fault = "differ, and some repeat"
    elif ((positions := labels.get_indexer(wanted)) < 0).any():
        fault = f"differ: {name} lacks {wanted[positions < 0].tolist()[0]!r:.40}"
    elif len(labels) > len(wanted):
        fault = f"differ: {first} lacks {labels[~labels.isin(wanted)].tolist()[0]!r:.40}"
    if fault:
        where = axis if axis in (_ROWS, _COLUMNS) else f"dimension {axis!r}"
        raise RequestError(
            f"The labels of {first} and {name} along {where} {fault}. Select the same labels in both, or "
            "give plain arrays (.to_numpy()) to pair them by position."
        )
    return positions


def aligned(inputs: Mapping[str, Any], numbers: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers, each reordered and given axes so that NumPy's broadcasting pairs them as the labels do."""
    axes, result = _axes(inputs), dict(numbers)
    order = list(dict.fromkeys(axis for own in axes.values() for axis in own.names))
    leaders: dict[Hashable, tuple[str, Any]] = {}
    is_reordered = False
    for name, own in axes.items():
        array = np.asanyarray(numbers[name])
        for axis, labels in own.labels.items():
            first, wanted = leaders.setdefault(axis, (name, labels))
            if not labels.equals(wanted):
                array = array.take(_positions(axis, first, wanted, name, labels), own.names.index(axis))
                is_reordered = True
        array = array.transpose([own.names.index(axis) for axis in order if axis in own.names])
        result[name] = array[tuple(slice(None) if axis in own.names else None for axis in order)]
    is_rearranged = is_reordered or any(list(own.names) != order for own in axes.values())
    for name in result.keys() - axes.keys() if is_rearranged else ():
        if np.size(result[name]) > 1:
            raise RequestError(
                f"{name} has no labels, and {' and '.join(axes)} are not in one order, so it cannot be "
                "paired with them. Give it labels too."
            )
    return result


def as_plain(
    inputs: Mapping[str, Any], molar_mass: float | None = None, units: Mapping[str, str] = SI_UNITS
) -> dict[str, Any]:
    """Each input in SI and aligned by label. One whose name starts with "u_" is an uncertainty."""
    if not any(map(is_labelled, inputs.values())):
        return dict(inputs)
    numbers = {
        name: _in_unit(name, value, units.get(name, units.get(name.removeprefix("u_"))), molar_mass)
        if is_labelled(value)
        else value
        for name, value in inputs.items()
    }
    # Not the caller's order, so that a value and its uncertainty always come out alike.
    leading = {name: inputs[name] for name in (*units, *inputs) if name in inputs}
    return aligned(leading, numbers)


def as_columns(inputs: Mapping[str, Any], numbers: Mapping[str, Any]) -> dict[str, Any]:
    """Aligned numbers as the columns of a table: a labelled grid gives a row for each of its cells."""
    grids = {name: np.shape(numbers[name]) for name in _axes(inputs) if np.ndim(numbers[name]) > 1}
    if not (grids and any(_is_xarray(inputs[name]) for name in grids)):
        return dict(numbers)
    shape = max(grids.values(), key=np.prod)
    try:
        # Without one array that spans the grid, the points would be made up.
        spread = {name: np.broadcast_to(numbers[name], shape).ravel() for name in grids}
    except ValueError:
        dims = ", ".join(f"{name} is along {axes.names}" for name, axes in _axes(inputs).items())
        raise RequestError(f"These arrays do not describe the same points: {dims}.") from None
    return {**numbers, **spread}
