"""Writes CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.atomic import write_all, write_atomically
from eoscore.data.arrays import LABELS
from eoscore.data.kinds import EQUILIBRIA, PVT, SI_UNITS
from eoscore.errors import DataError, RequestError

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset, Measurements
    from eoscore.data.mixture import MixtureDataset, MixtureMeasurements

_BLOCK = 10_000
_HEADERS = {
    "T": "T [K]",
    "P": "P [Pa]",
    "rho": "rho [mol/m3]",
    "u_T": "u(T) [K]",
    "u_P": "u(P) [Pa]",
    "u_rho": "u(rho) [mol/m3]",
}


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet could take text for a formula, or would drop its first character."""
    return text.lstrip()[:1] in tuple("=+-@'＝＋－＠") or text[:1] in ("\t", "\r", "\n")


def _cell(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, int | float):
        return repr(value)
    text = str(value)
    return f"'{text}" if needs_guard(text) else text


def write_csv(target: str | PathLike[str] | TextIO, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns under their headers, to a path or an open text file.

    Numbers keep every digit, NaN and None are empty, and a scalar fills its column. Text that a
    spreadsheet would take for a formula gets a leading apostrophe, which `eoscore.read` removes.
    A path is replaced whole or not at all.
    """
    arrays = [v if isinstance(v, np.ndarray) else np.array(v, dtype=object) for v in columns.values()]
    shapes = {array.shape for array in arrays} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise RequestError(f"Columns must be one-dimensional and of one length, not shapes {sorted(shapes)}.")
    (size,) = next(iter(shapes), (1,))
    arrays = [np.broadcast_to(array, size) for array in arrays]
    blocks = (
        zip(*(_cells(array[start : start + _BLOCK]) for array in arrays), strict=True)
        for start in range(0, size, _BLOCK)
    )
    texts = map(
        _as_csv, itertools.chain([[[_one_line_end(_cell(str(header))) for header in columns]]], blocks)
    )
    if not hasattr(target, "write"):
        write_file(target, "".join(texts))  # type: ignore[arg-type]
    else:
        for text in texts:
            write_all(target, text)  # type: ignore[arg-type]


def _as_csv(rows: Iterable[Iterable[Any]]) -> str:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(rows)
    return file.getvalue()


def write_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Replace a file whole or not at all. Text is written as UTF-8, and a failure is a `DataError`."""
    write_atomically(path, content, DataError)


def _cells(array: Any) -> list[Any]:
    if array.dtype.kind == "f":
        return ["" if value != value else value for value in array.tolist()]
    return [_one_line_end(_cell(value)) for value in array.tolist()]


def _one_line_end(text: str) -> str:
    # Before Python 3.13, csv leaves a carriage return unquoted, and it would start a new row.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _columns_of(part: Dataset | Measurements | MixtureMeasurements) -> dict[str, Any]:
    columns = {header: getattr(part, name, None) for name, header in _HEADERS.items()}
    if (kind := getattr(part, "kind", PVT)) in SI_UNITS:
        headers = {"value": f"{kind} [{SI_UNITS[kind]}]", "u": f"u({kind}) [{SI_UNITS[kind]}]"}
        columns |= {header: getattr(part, name) for name, header in headers.items()}
    for name in ("x", "y"):
        if (fractions := getattr(part, name, None)) is not None:
            letter = name if kind in EQUILIBRIA else "z"
            columns |= {f"{letter}{number}": each for number, each in enumerate(fractions.T, 1)}
            columns[f"u({letter})"] = getattr(part, f"u_{name}")
    columns |= {name: getattr(part, name, None) for name in LABELS}
    return {header: array for header, array in columns.items() if array is not None}


def _save(every: Sequence[Any], facts: Mapping[str, Any], citation: str, path: str | PathLike[str]) -> None:
    """One plain table, with ``facts`` such as the fluid in columns, so that any program reads it."""
    if isinstance(path, str | PathLike) and str(path).lower().endswith(
        (".xlsx", ".xls", ".json", ".xml", ".gz")
    ):
        raise RequestError(f"A dataset is saved as CSV. Give a name that ends in .csv, not {path}.")
    parts = [part for part in every if len(part)]
    if not parts:
        raise DataError("The dataset is empty, so there is nothing to save.")
    tables = [_columns_of(part) for part in parts]
    columns: dict[str, Any] = {}
    for header in sorted(
        dict.fromkeys(header for table in tables for header in table), key=LABELS.__contains__
    ):
        blank = "" if header in LABELS else np.nan
        pieces = [
            table.get(header, np.full(len(part), blank)) for table, part in zip(tables, parts, strict=True)
        ]
        columns[header] = np.concatenate(pieces)
    if any(hasattr(part, "kind") for part in every):
        columns["kind"] = np.repeat(
            [getattr(part, "kind", PVT) for part in parts], [len(part) for part in parts]
        )
    columns |= {header: fact for header, fact in facts.items() if fact}
    if citation:
        columns["citation"] = [citation] + [""] * (sum(map(len, parts)) - 1)
    write_csv(path, columns)


def save(data: Dataset, path: str | PathLike[str]) -> None:
    facts = {"fluid": data.fluid, "molar mass [kg/mol]": data.molar_mass}
    _save([data, *data.measurements], facts, data.citation, path)


def save_mixture(data: MixtureDataset, path: str | PathLike[str]) -> None:
    names = {f"component {number}": name for number, name in enumerate(data.components, 1)}
    masses = {f"molar mass {number} [kg/mol]": mass for number, mass in enumerate(data.molar_masses, 1)}
    _save(data.measurements, names | masses, data.citation, path)
