"""The sections of a report on a comparison of models: the ranking, and then the best one in full."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from eoscore import Dataset, MixtureDataset
from eoscore_report import _deviations, _equations
from eoscore_report import _style as style
from eoscore_report._document import Block, Document, Items, Plot, Section, Table, shown
from eoscore_report._mixture import sections as _mixture
from eoscore_report._mixture.subject import MixtureSubject
from eoscore_report._subject import KINDS, P_AXIS, T_AXIS, BaseSubject, Subject

_IN_A_ROW, _MAX_PANELS = 3, 12
# The sections that are not about the best model alone.
_SHARED = ("What was done", "Sources")


def document(
    comparison: Any, reference: Any, reference_name: str, warnings: Sequence[str], command: str
) -> Document:
    data, ranked = comparison.data, [row for row in comparison.rows if row.fit is not None]
    is_mixture = isinstance(data, MixtureDataset)
    sections = [
        *_equations.warning_section(warnings),
        Section("Ranking", partial(_ranking, comparison, ranked)),
    ]
    if ranked:
        fit, others = ranked[0].fit, (reference, reference_name, command)
        best = MixtureSubject.of(fit, command) if is_mixture else Subject(fit.eos, data, fit, *others)
        own = _mixture.sections(best) if isinstance(best, MixtureSubject) else _equations.sections(best)
        lines = -(-min(len(ranked), _MAX_PANELS) // _IN_A_ROW)
        plot = Plot("models", partial(_panels, ranked[:_MAX_PANELS], best), (style.WIDTH, 0.7 + 2.3 * lines))
        sections.append(Section("Each model", lambda: [plot]))
        sections += [
            Section(title if title in _SHARED else f"{title} ({ranked[0].label})", partial(_minor, blocks))
            for title, blocks in own
        ]
    count = len(data) + (0 if is_mixture else sum(map(len, data.measurements)))
    fluid = " + ".join(data.components) if is_mixture else data.fluid
    return Document(
        f"Comparison of {len(comparison.rows)} model{'s' if len(comparison.rows) > 1 else ''}"
        + (f" for {fluid}" if fluid else ""),
        f"{count:,} points, cross-validated in {comparison.folds} folds by {comparison.by} with seed "
        f"{comparison.seed}; objective {comparison.objective}",
        sections,
    )


def _minor(blocks: Any) -> Iterator[Block]:
    """An image of a comparison is about all the models, so it leaves out the best one's own plots."""
    for block in blocks():
        yield block._replace(main=False) if isinstance(block, Plot) else block


def _ranking(comparison: Any, ranked: Sequence[Any]) -> Iterator[Block]:
    if ranked:
        yield Plot("ranking", partial(_scores, ranked), (style.WIDTH, 1.1 + 0.3 * min(len(ranked), 40)))
        criteria = [row.aicc if row.aicc is not None and math.isfinite(row.aicc) else None for row in ranked]
        least = min((value for value in criteria if value is not None), default=0.0)
        rows = []
        for rank, (row, aicc) in enumerate(zip(ranked, criteria, strict=True), 1):
            held, free = row.cross_validation, row.summary()["free_parameters"]
            scores = [
                f"{held.score:#.3g}",
                f"{held.stderr:#.2g}",
                f"{held.fitted_score:#.3g}",
                str(held.missing),
            ]
            both = [shown(aicc, ".1f"), shown(None if aicc is None else aicc - least, ".1f")]
            rows.append([str(rank), row.label, str(free), *scores, *both])
        header = ("", "model", "parameters", "held out / %", "±", "fitted / %", "no answer", "AICc", "ΔAICc")
        yield Table(header, rows, "><>>>>>>>", note=" ".join(ranked[0].cross_validation.notes))
    if failed := [(row.label, row.reason) for row in comparison.rows if row.fit is None]:
        yield Table((), failed, "<<", "Not fitted")
    if doubts := [f"{row.label}: {text}" for row in ranked for text in row.warnings]:
        yield Items(doubts, alarming=True)


def _scores(ranked: Sequence[Any], figure: FigureBase) -> str:
    axes, places = figure.subplots(), np.arange(len(ranked))
    held, errors, fitted = np.array(
        [
            [getattr(row.cross_validation, name) for row in ranked]
            for name in ("score", "stderr", "fitted_score")
        ]
    )
    axes.hlines(
        places, np.maximum(held - errors, held / 3), held + errors, color=style.color(0), linewidth=1.2
    )
    entries = {
        "held out": axes.plot(held, places, "o", color=style.color(0), zorder=3)[0],
        "fitted": axes.plot(fitted, places, "o", color=style.GREY, markerfacecolor="none")[0],
    }
    both = np.r_[held, fitted]
    if both.min() > 0 and both.max() > 10 * both.min():
        style.logarithmic(axes, "x", (1, 3) if both.max() < 1e4 * both.min() else (1,))
    else:
        axes.set_xlim(left=0)
    axes.set_yticks(places, [style.shortened(row.label) for row in ranked], **style.LITERAL)
    axes.set_ylim(len(ranked) - 0.5, -0.5)
    style.dress(axes, "mean deviation / %")
    style.legend(figure, entries)
    return (
        "A held-out point is predicted by a fit that has not seen it; the bar is one standard error. "
        "A wide gap between the two marks shows a model that follows the noise, or fails away from its data."
    )


def _panels(ranked: Sequence[Any], best: BaseSubject, figure: FigureBase) -> str:
    has_points = isinstance(best.data, Dataset) and len(best.data)
    kind = "rho" if has_points else best.deviations.kinds[0]
    entries: dict[str, Any] = {}
    for place, axes in enumerate(style.panels(figure, len(ranked), _IN_A_ROW)):
        found = ranked[place].fit.deviations[kind]
        chosen = style.thinned(found.count, [found.values])
        source = None if found.source is None else found.source[chosen]
        residuals = _deviations.Residuals(found.values[chosen], source, False, None, None, None)
        x, label = (best.data.P / 1e6, P_AXIS) if has_points else (found.T, T_AXIS)
        if isinstance(best, MixtureSubject) and np.isfinite(first := best.column("x")[found.place, 0]).all():
            x, label = first, best.fraction_axis
        _deviations.panel(axes, x[chosen], residuals, best, entries, linear=label not in (P_AXIS, T_AXIS))
        title = f"{place + 1}. {style.shortened(ranked[place].label)}"
        style.dress(axes, label, "" if place % _IN_A_ROW else "deviation / %", title)
    style.legend(figure, entries)
    return f"Deviations in {KINDS[kind][0]} from each model's fit to all the points. Each has its own scale."
