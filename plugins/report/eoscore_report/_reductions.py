"""The sections of a report on any reducer's result, from its plain tables and plots."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import FigureBase

from eoscore import EOS, Reduction
from eoscore_report import _equations
from eoscore_report import _style as style
from eoscore_report._document import Block, Document, Plot, Section, Table, Verbatim, printable
from eoscore_report._subject import Subject

_IN_A_ROW = 3
_MAX_PLOTS, _MAX_TABLES = 90, 200


def document(
    result: Reduction, reference: EOS | None, reference_name: str, warnings: Sequence[str], command: str
) -> Document:
    sections = [
        *_equations.warning_section(warnings),
        Section("Plots", partial(_plots, result)),
        Section("Results", partial(_tables, result)),
    ]
    if reference is not None:

        def compared() -> Iterator[Block]:
            yield from _equations.deviation_blocks(Subject(reference, result.dataset))

        sections.append(Section(f"Deviations from {reference_name}", compared))
    if command:
        sections.append(Section("What was done", lambda: ["To repeat the reduction:", Verbatim(command)]))
    sections.append(
        Section("Sources", lambda: _equations.citations(result.datasets.values(), None, reference))
    )
    return Document(result.title, "", sections)


def _tables(result: Reduction) -> Iterator[Block]:
    tables = result.tables()
    for table in tables[:_MAX_TABLES]:
        yield Table(table.headings, table.cells, ">" * len(table.headings), table.title, table.note)
    if len(tables) > _MAX_TABLES:
        yield f"Only the first {_MAX_TABLES} of {len(tables)} tables are shown."


def _plots(result: Reduction) -> Iterator[Block]:
    plots = result.plots()
    for number, first in enumerate(range(0, min(len(plots), _MAX_PLOTS), _IN_A_ROW), 1):
        yield Plot(
            f"diagnostics_{number}", partial(_row, plots[first : first + _IN_A_ROW]), (style.WIDTH, 3.5)
        )
    if not plots:
        yield "This method gives no plots."
    elif len(plots) > _MAX_PLOTS:
        yield f"Only the first {_MAX_PLOTS} of {len(plots)} plots are shown."


def _row(plots: Sequence[Reduction.Plot], figure: FigureBase) -> str:
    points = list(dict.fromkeys(one.label for plot in plots for one in plot.series if not one.line))
    entries: dict[str, Any] = {}
    notes = {}
    for axes, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
        count = sum(len(one.x) for one in plot.series)
        for one in plot.series:
            # A line named "run 1, calculated" takes the colour of the points named "run 1".
            owner = one.label if one.label in points else one.label.rpartition(",")[0]
            index = points.index(owner) if owner in points else None
            chosen = style.thinned(len(one.x), [one.y])
            x, y = one.x[chosen], one.y[chosen]
            if len(chosen) < len(one.x):
                notes["A long series is thinned."] = True
            if one.line:
                ink = style.INK if index is None else style.color(index)
                (line,) = axes.plot(
                    x, y, color=ink, linewidth=0.9, rasterized=len(x) > style.MAX_VECTOR_POINTS
                )
                entries |= {one.label: line} if index is None else {}
                continue
            look = style.dots(index or 0, count)
            (entries[one.label],) = axes.plot(x, y, **look)
            if one.errors is not None and count <= style.MAX_VECTOR_POINTS:
                errors = one.errors[chosen]
                axes.vlines(x, y - errors, y + errors, color=look["color"], linewidth=0.7, alpha=0.5)
                notes["Bars are one standard uncertainty."] = True
        style.dress(axes, plot.x_label, plot.y_label)
        title = textwrap.fill(printable(plot.title), 120 // len(plots), max_lines=3)
        axes.set_title(title, fontsize=9, loc="left", **style.LITERAL)
        axes.ticklabel_format(useOffset=False)
    if len(entries) > 2 * style.MAX_GROUPS:
        notes[f"The legend names {2 * style.MAX_GROUPS} of {len(entries)} series."] = True
    style.legend(figure, dict(list(entries.items())[: 2 * style.MAX_GROUPS]))
    return " ".join(notes)
