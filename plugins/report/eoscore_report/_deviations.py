"""Plots of how far each measurement lies from the equation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from eoscore import EoscoreError, Measurements
from eoscore_report import _style as style
from eoscore_report._style import Array
from eoscore_report._subject import KINDS, P_AXIS, RHO_AXIS, T_AXIS, BaseSubject, Subject, axis_of

COVERAGE = 2
_BINS = 10
MAX_ERROR_BARS = 300


class Residuals(NamedTuple):
    """Measured less calculated, and what is drawn with it, all in the unit of the axis."""

    values: Array
    source: Any
    outlier: Any
    band: Array | None
    bars: Array | None
    reference: Array | None

    @property
    def limit(self) -> float:
        """Half the height of the axis. A few gross errors must not flatten all the rest."""
        sizes = np.abs(self.values[np.isfinite(self.values)])
        if not len(sizes):
            return 1.0
        usual = np.quantile(sizes, 0.9, method="lower")
        limit = sizes[sizes <= 10 * usual].max() if usual and len(sizes) >= 10 else sizes.max()
        for extra in (self.band, self.bars, self.reference):
            if extra is not None and np.isfinite(extra).any():
                limit = max(limit, min(np.nanquantile(np.abs(extra), 0.9), 5 * limit))
        return 1.12 * float(limit) or 1.0


def _profile(x: Array, heights: Array, logarithmic: bool) -> tuple[Array, Array]:
    """The median height in each of some bins of x, as a line that spans them all."""
    known = np.isfinite(heights)
    x, heights = x[known], heights[known]
    if not len(x):
        return x, heights
    along = np.log(x) if logarithmic else x
    bins = np.minimum((along - along.min()) / (np.ptp(along) or 1) * _BINS, _BINS - 1).astype(int)
    members = [bins == one for one in np.unique(bins)]
    middles, medians = (np.array([np.median(part[own]) for own in members]) for part in (x, heights))
    return np.r_[x.min(), middles, x.max()], np.r_[medians[0], medians, medians[-1]]


def panel(
    axes: Axes,
    x: Array,
    residuals: Residuals,
    subject: BaseSubject,
    entries: dict[str, Any],
    *,
    linear: bool = False,
) -> None:
    values, limit = residuals.values, residuals.limit
    logarithmic, many = not linear and style.scale_for(axes, "x", x), len(x) > style.MAX_VECTOR_POINTS
    beyond = np.abs(values) > limit
    extras: dict[str, Any] = {}
    at_edge = np.clip(values, -0.96 * limit, 0.96 * limit)
    for index, label, own in style.groups(residuals.source, len(x), subject.sources):
        look = style.dots(index, len(x))
        (entries[label],) = axes.plot(x[own], values[own], **look)
        if residuals.bars is not None and len(x) <= MAX_ERROR_BARS:
            low, high = (values + np.outer([-1, 1], residuals.bars))[:, own]
            axes.vlines(x[own], low, high, color=look["color"], linewidth=0.7, alpha=0.4)
    if residuals.band is not None:
        along, height = _profile(x, residuals.band, logarithmic)
        band = axes.fill_between(along, -height, height, color=style.BAND, linewidth=0, zorder=0.6)
        whose = "total" if subject.has_total else "parameters'"
        extras[f"{whose} uncertainty, k = {COVERAGE}"] = band
    axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1)
    marks: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0.9, "rasterized": many}
    if residuals.reference is not None:
        size = style.dot_size(len(x))
        extras[subject.reference_name] = axes.plot(
            x, residuals.reference, marker="+", color=style.INK, markersize=size, alpha=0.65, **marks
        )[0]
    marks |= {"color": style.ALARM, "markerfacecolor": "none", "zorder": 4}
    if (ringed := residuals.outlier & ~beyond).any():
        extras["outlier"] = axes.plot(x[ringed], values[ringed], marker="o", markersize=9, **marks)[0]
    for side, marker in ((beyond & (values < 0), "v"), (beyond & (values > 0), "^")):
        if side.any():
            extras["off the scale"] = axes.plot(x[side], at_edge[side], marker=marker, markersize=7, **marks)[
                0
            ]
    axes.set_ylim(-limit, limit)
    # The space keeps a source that is called "outlier" from taking that entry.
    entries |= {f"{label} ": artist for label, artist in extras.items()}


def caption(subject: BaseSubject, rows: dict[str, Residuals], drawn: int, count: int) -> str:
    notes = []
    if any(row.band is not None for row in rows.values()):
        covers = (
            "It is the total, with the error of the model's form and the laboratory's offset, but without"
            if subject.has_total
            else "It is the parameters' share alone: it excludes error in the model's form, and"
        )
        notes.append(
            f"The band is {COVERAGE} standard uncertainties of the equation, the median over the points "
            f"near each abscissa. {covers} the scatter of the data."
        )
    if drawn <= MAX_ERROR_BARS and any(row.bars is not None for row in rows.values()):
        notes.append(f"Bars are {COVERAGE} stated standard uncertainties.")
    if any(row.reference is not None for row in rows.values()):
        notes.append(f"A cross shows where a point would lie if it agreed with {subject.reference_name}.")
    for name, row in rows.items():
        if beyond := int((np.abs(row.values) > row.limit).sum()):
            largest = np.nanmax(np.abs(row.values))
            notes.append(f"Off the scale in {name}: {beyond} of those drawn, by up to {largest:.3g}.")
        if missing := int(np.isnan(row.values).sum()):
            notes.append(f"The equation gives no {name} for {missing} of these points.")
    if drawn < count:
        notes.append(f"Drawn are {drawn:,} of {count:,} points: a random sample, and the worst.")
    return " ".join(notes)


def _reference(subject: Subject, kind: str, chosen: Any, scale: Array | float) -> Array | None:
    if subject.reference is None:
        return None
    try:
        other = subject.from_reference[kind].calculated
    except EoscoreError:
        # The table of deviations says why.
        return None
    return (other - subject.deviations[kind].calculated)[chosen] * scale


def pvt(subject: Subject, figure: FigureBase) -> str:
    deviations = subject.deviations
    chosen = style.thinned(len(subject.data), [deviations.rho.values, deviations.P.values])
    data, rows = subject.data[chosen], {}
    P_rho, P_T = subject.eos.derivatives(data.T, data.rho, "P_rho", "P_T")
    shares = [
        u * slope for u, slope in ((data.u_P, 1), (data.u_rho, P_rho), (data.u_T, P_T)) if u is not None
    ]
    stated = np.sqrt(np.nansum(np.square(shares), axis=0)) if shares else None
    total = None
    if subject.has_total:
        root = deviations.rho.calculated[chosen]
        total = subject.total_in_density(data.T, data.P, root) * root
    for kind in ("rho", "P"):
        found = deviations[kind]
        percent = 100 / np.abs(found.measured[chosen])
        rho = found.calculated[chosen] if kind == "rho" else data.rho
        # Uncertainties are worked out in pressure, and the isotherm's slope turns them into density.
        stiffness = np.abs(subject.eos.derivatives(data.T, rho, "P_rho")[0])
        own = subject.pressure_uncertainty(data.T, rho) if total is None else total * stiffness
        slope = stiffness if kind == "rho" else 1.0
        band, bars = (None if u is None else COVERAGE * percent * u / slope for u in (own, stated))
        outlier, reference = (
            np.isin(chosen, subject.outliers(kind)),
            _reference(subject, kind, chosen, percent),
        )
        rows[KINDS[kind][0]] = Residuals(found.values[chosen], data.source, outlier, band, bars, reference)
    grid: Any = figure.subplots(2, 3, sharex="col", sharey="row")
    abscissae = {P_AXIS: data.P / 1e6, T_AXIS: data.T, RHO_AXIS: data.rho / 1e3}
    entries: dict[str, Any] = {}
    for line, (name, residuals) in enumerate(rows.items()):
        for column, (label, x) in enumerate(abscissae.items()):
            panel(grid[line, column], x, residuals, subject, entries)
            style.dress(
                grid[line, column], label if line else "", "" if column else f"deviation in {name} / %"
            )
    style.legend(figure, entries)
    return caption(subject, rows, len(chosen), len(subject.data))


def _at_measurements(subject: Subject, part: Measurements) -> Array:
    name, _, phase = part.kind.partition("_")
    if name in ("w", "cv", "cp") and phase:
        return subject.uncertainty(name, T=part.T, P=subject.eos.saturation(T=part.T).P, phase=phase)
    if name == "cp0":
        return subject.uncertainty("cp", T=part.T, rho=0.0)
    return subject.uncertainty(part.kind, T=part.T, P=part.P if part.rho is None else None, rho=part.rho)


def _uncertainty(subject: Subject, kind: str, chosen: Any) -> tuple[Array | None, Array | None]:
    """The equation's and the stated standard uncertainties of the chosen points of a kind."""
    own, stated, start = [], [], 0
    for whole in (one for one in subject.data.measurements if one.kind == kind):
        part = whole[chosen[(chosen >= start) & (chosen < start + len(whole))] - start]
        start += len(whole)
        stated.append(np.full(len(part), np.nan) if part.u is None else part.u)
        try:
            own.append(_at_measurements(subject, part))
        except EoscoreError:
            own.append(np.full(len(part), np.nan))
    first, second = (u if np.isfinite(u := np.concatenate(parts)).any() else None for parts in (own, stated))
    return first, second


def other(subject: Subject, kind: str, figure: FigureBase) -> str:
    name, unit, size = KINDS.get(kind, (kind, "SI", 1.0))
    found = subject.deviations[kind]
    chosen = style.thinned(found.count, [found.values])
    T, measured, calculated = found.T[chosen], found.measured[chosen], found.calculated[chosen]
    # A virial coefficient passes through zero, where a relative deviation means nothing.
    scale, shown_in = (1 / size, f"({unit})") if kind in ("B2", "B3") else (100 / np.abs(measured), "%")
    band, bars = (None if u is None else COVERAGE * scale * u for u in _uncertainty(subject, kind, chosen))
    source = None if found.source is None else found.source[chosen]
    outlier, reference = np.isin(chosen, subject.outliers(kind)), _reference(subject, kind, chosen, scale)
    residuals = Residuals((measured - calculated) * scale, source, outlier, band, bars, reference)

    parts = [one for one in subject.data.measurements if one.kind == kind and len(one)]
    abscissae = {T_AXIS: T}
    for variable, label, divisor in (("P", P_AXIS, 1e6), ("rho", RHO_AXIS, 1e3)):
        if len(abscissae) == 1 and all(getattr(part, variable) is not None for part in parts):
            abscissae[label] = np.concatenate([getattr(part, variable) for part in parts])[chosen] / divisor
    first, *others = figure.subplots(1, 1 + len(abscissae), squeeze=False)[0]
    entries: dict[str, Any] = {}
    for axes, (label, x) in zip(others, abscissae.items(), strict=True):
        panel(axes, x, residuals, subject, entries)
        style.dress(axes, label, f"deviation / {shown_in}")

    label, x = max(abscissae.items(), key=lambda item: len(np.unique(item[1].round(1))))
    for index, _, own in style.groups(source, len(x), subject.sources):
        first.plot(x[own], measured[own] / size, **style.dots(index, len(x)))
    order = np.argsort(x)
    look = "-" if all(part.P is None and part.rho is None for part in parts) else "_"
    (entries["equation "],) = first.plot(
        x[order], calculated[order] / size, look, color=style.INK, linewidth=0.9, zorder=1,
        rasterized=len(x) > style.MAX_VECTOR_POINTS,
    )  # fmt: skip
    style.scale_for(first, "y", measured)
    style.dress(first, label, axis_of(kind), name.capitalize())
    style.legend(figure, entries)
    return caption(subject, {name: residuals}, len(chosen), found.count)
