"""eoscore inspect"""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterator
from typing import Any

from eoscore._support.text import aligned, printable
from eoscore.cli.console import Console
from eoscore.cli.flags import reading
from eoscore.cli.parser import Parser
from eoscore.errors import DataError
from eoscore.reading.grid.layout import rows_text
from eoscore.reading.inspection import inspect

_LABELS_WIDTH, _MOST_COMPOSITIONS = 60, 30
_SHOWN_IN = {"Pa": ("MPa", 1e6), "mol/m3": ("mol/L", 1e3)}


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.epilog = "The exit status is 1 where the file cannot be fitted with these options."
    parser.add_argument("file", metavar="FILE", help="a data file, or - for standard input")
    reading.add_mixture_options(parser)
    reading.add_options(parser)


def run(arguments: argparse.Namespace, console: Console) -> None:
    found = inspect(arguments.file, **reading.options(arguments))
    for message in found["warnings"]:
        console.warn(message)
    parts = ["\n".join(_table(one, found["format"])) for one in found["tables"]]
    if found["dataset"]:
        parts.append("\n".join(_dataset(found["dataset"])))
    problem = found["problem"]
    console.result("\n\n".join(parts), found | {"problem": problem and printable(problem)})
    if problem:
        raise DataError(f"As it stands, this is no dataset to fit. {problem}")


def _table(found: dict[str, Any], format: str) -> Iterator[str]:
    facts = [f"{found['rows']} rows", found["fluid"], format if format != "table" else "", found["encoding"]]
    facts += [
        found["separator"] and f"separated by {found['separator']!r}",
        "" if found["used"] else "not used",
    ]
    yield printable(f"{found['name']}: {', '.join(filter(None, facts))}")
    if found["problem"]:
        yield f"  {printable(found['problem'])}"
    if found["columns"]:
        rows = [["", "header", "read as", "unit", "values", "range"], *map(_column, found["columns"])]
        yield aligned(rows, "><<<><", "  ")
    for one in found["columns"] if found["used"] else ():
        if one["passed_over"]:
            yield printable(f"  Passed over, column {one['number']}: {one['passed_over']}")
    for one in found["compositions"][:_MOST_COMPOSITIONS]:
        yield printable(f"  Composition {one['basis']} = {one['value']}: {one['rows']} rows")
    if (more := len(found["compositions"]) - _MOST_COMPOSITIONS) > 0:
        yield f"  and {more} more compositions"
    by_reason: dict[str, list[int]] = {}
    for one in found["left_out"]:
        by_reason.setdefault(one["reason"], []).append(one["row"])
    for reason, numbers in by_reason.items():
        yield printable(f"  Left out, {rows_text(numbers)}: {reason}")


def _column(found: dict[str, Any]) -> list[Any]:
    span = "" if found["min"] is None else f"{found['min']:.8g} to {found['max']:.8g}"
    if labels := found["labels"]:
        span = textwrap.shorten(", ".join(labels), _LABELS_WIDTH, placeholder=" ...")
    if found["bad_rows"]:
        span += f"; no number in {rows_text(found['bad_rows'])}"
    meaning = found["quantity"] or "(not used)"
    if found["uncertainty"]:
        meaning += f" ({found['uncertainty']})"
    if found["quantity"] and found["passed_over"]:
        meaning += " (not used)"
    return [found["number"], found["header"], meaning, found["unit"] or "", found["count"], span]


def _dataset(found: dict[str, Any]) -> Iterator[str]:
    mass = f", {found['molar_mass'] * 1e3:.7g} g/mol" if found["molar_mass"] else ""
    if any(masses := found.get("molar_masses", ())):
        mass = f", {' and '.join(f'{each * 1e3:.7g}' if each else 'unknown' for each in masses)} g/mol"
    yield printable(f"Dataset of {found['fluid'] or 'an unnamed fluid'}{mass}")
    rows = [["kind", "points", "uncertainties", "ranges"]]
    for one in found["properties"]:
        spans = []
        for name, span in one["ranges"].items():
            unit, scale = _SHOWN_IN.get(span["unit"], (span["unit"], 1.0))
            spans.append(f"{name} {span['min'] / scale:.6g} to {span['max'] / scale:.6g} {unit}".strip())
        rows.append([one["kind"], one["points"], ", ".join(one["uncertainties"]) or "none", ", ".join(spans)])
    yield aligned(rows, "<>", "  ")
    if found["citation"]:
        yield printable(f"  {found['citation']}")
