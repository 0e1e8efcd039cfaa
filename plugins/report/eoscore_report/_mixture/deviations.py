"""Plots of how far a mixture's measurements lie from its equation, and of its excess properties."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from eoscore_report import _style as style
from eoscore_report._deviations import COVERAGE, MAX_ERROR_BARS, Residuals, caption, panel
from eoscore_report._document import Plot
from eoscore_report._mixture.subject import MixtureSubject, clusters, spread
from eoscore_report._style import Array
from eoscore_report._subject import KINDS, P_AXIS, T_AXIS, axis_of

# These pass through zero, where a relative deviation means nothing.
_SIGNED = ("v_excess", "h_excess", "B2", "B3", "B12")
# These are found at a given T and P, for which `predict` has no name.
_OF_TIE_LINES = ("solubility", "LLE_x", "LLE_y")
# For the others: the attribute that holds each one's stated uncertainty, where that is not "u".
_STATED = {"P_bubble": "u_P", "P_dew": "u_P", "y": "u_y"}
_MOST_CURVES, _ALONG = 6, 41


def plots(subject: MixtureSubject) -> Iterator[Plot]:
    for kind in subject.deviations.kinds:
        yield Plot(f"deviations_{kind}", partial(_deviations, subject, kind), (style.WIDTH, 3.2))


def property_plots(subject: MixtureSubject) -> list[Plot]:
    kinds = [kind for kind in subject.deviations.kinds if kind in _SIGNED and subject.is_binary]
    return [Plot(kind, partial(_property, subject, kind), (7.5, 4.4)) for kind in kinds]


def _side(kind: str) -> str:
    return "y" if kind in ("P_dew", "LLE_y") else "x"


def _inputs(subject: MixtureSubject, kind: str, places: Any) -> dict[str, Any]:
    names = ["T", _side(kind), *(() if kind in (*_STATED, "B2", "B3", "B12") else "P")]
    inputs = {name: subject.column(name)[places] for name in names}
    if kind == "B12":
        inputs["x"] = np.nan_to_num(inputs["x"], nan=0.5)
    return inputs


def _uncertainties(subject: MixtureSubject, kind: str, chosen: Any) -> tuple[Array, Array]:
    """The equation's standard uncertainty at a sample of the points, and theirs, with that of the inputs."""
    own, stated = np.full((2, len(chosen)), np.nan)
    found = subject.deviations[kind]
    if kind in _OF_TIE_LINES:
        places = found.place[chosen]
        return own, subject.column(f"u_{_side(kind)}")[places]
    some = spread(np.flatnonzero(np.isfinite(found.calculated[chosen])), MAX_ERROR_BARS)
    places = found.place[chosen[some]]
    inputs = _inputs(subject, kind, places)
    for name in list(inputs):
        if np.isfinite(u := subject.column(f"u_{name}")[places]).any():
            inputs[f"u_{name}"] = np.nan_to_num(u)
    options = {"check_stability": False} if kind in _STATED else {}
    own[some], of_inputs = subject.uncertainty(kind, found.calculated[chosen[some]], **inputs, **options)
    total = np.hypot(np.nan_to_num(subject.column(_STATED.get(kind, "u"))[places]), np.nan_to_num(of_inputs))
    stated[some] = np.where(total > 0, total, np.nan)
    return own, stated


def _deviations(subject: MixtureSubject, kind: str, figure: FigureBase) -> str:
    name, unit, size = KINDS[kind]
    found = subject.deviations[kind]
    chosen = style.thinned(found.count, [found.values])
    places, measured = found.place[chosen], found.measured[chosen]
    scale, shown_in = 100 / np.abs(measured), " / %"
    if kind in (*_SIGNED, "y"):
        scale, shown_in = np.full(len(chosen), 1 / size), f" / ({unit})" if unit else ""
    band, bars = (
        COVERAGE * scale * u if np.isfinite(u).any() else None for u in _uncertainties(subject, kind, chosen)
    )
    outlier = np.isin(places, [one.position for one in subject.fit.outliers])
    values = (measured - found.calculated[chosen]) * scale
    residuals = Residuals(values, found.source[chosen], outlier, band, bars, None)
    abscissae = {
        subject.fraction_axis: subject.column(_side(kind))[places, 0],
        T_AXIS: subject.column("T")[places],
        P_AXIS: subject.column("P")[places] / 1e6,
    }
    abscissae = {label: x for label, x in abscissae.items() if np.isfinite(x).all()}
    abscissae = {label: x for label, x in abscissae.items() if np.ptp(x) > 1e-3 * x.max()} or abscissae
    grid: Any = figure.subplots(1, len(abscissae), sharey=True, squeeze=False)[0]
    entries: dict[str, Any] = {}
    for axes, (label, x) in zip(grid, abscissae.items(), strict=True):
        panel(axes, x, residuals, subject, entries, linear=label == subject.fraction_axis and x.max() > 0.1)
        axes.ticklabel_format(axis="y", useOffset=False)
        style.dress(axes, label)
    style.dress(grid[0], next(iter(abscissae)), f"deviation{shown_in}", name[0].upper() + name[1:])
    style.legend(figure, entries)
    return caption(subject, {name: residuals}, len(chosen), found.count)


def _conditions(subject: MixtureSubject, places: Any) -> list[Any]:
    """The places at each measured T and P."""
    ln_P = np.nan_to_num(np.log(subject.column("P")))
    return [one for same in clusters(subject.column("T"), places, 0.15) for one in clusters(ln_P, same, 0.03)]


def _property(subject: MixtureSubject, kind: str, figure: FigureBase) -> str:
    """Against composition at each measured T and P; B12 against T."""
    found, size, axes = subject.deviations[kind], KINDS[kind][2], figure.subplots()
    T, P, x, value = (subject.column(name) for name in ("T", "P", "x", "value"))
    every = [found.place] if kind == "B12" else _conditions(subject, found.place)
    groups = spread(every, _MOST_CURVES)
    entries: dict[str, Any] = {}
    band: dict[str, Any] = {}
    for index, places in enumerate(groups):
        places = places[style.thinned(len(places))]
        if kind == "B12":
            along, across, label = np.linspace(T[places].min(), T[places].max(), _ALONG), T, "measured"
            inputs: dict[str, Any] = {"T": along, "x": [0.5, 0.5]}
        else:
            along, across = np.linspace(0, 1, _ALONG), x[:, 0]
            inputs = {"T": np.median(T[places]), "x": np.column_stack([along, 1 - along])}
            label = f"{inputs['T']:.5g} K"
            if kind.endswith("_excess"):
                inputs["P"] = np.median(P[places])
                label += f", {inputs['P'] / 1e6:.3g} MPa"
        (entries[label],) = axes.plot(across[places], value[places] / size, **style.dots(index, found.count))
        line = _calculated(subject, kind, inputs)
        axes.plot(along, line / size, color=style.color(index), linewidth=1.1)
        if np.isfinite(u := subject.uncertainty(kind, line, **inputs)[0]).any():
            low, high = (line + COVERAGE * np.outer([-1, 1], u)) / size
            band[f"total uncertainty, k = {COVERAGE}"] = axes.fill_between(
                along, low, high, color=style.BAND, alpha=0.7, linewidth=0, zorder=0.6
            )
    style.dress(axes, T_AXIS if kind == "B12" else subject.fraction_axis, axis_of(kind))
    style.legend(figure, entries | band, 7.5)
    notes = ["Lines are the equation" + (", at equal mole fractions." if kind == "B12" else ".")]
    if (drawn := sum(map(len, groups))) < found.count:
        notes.append(f"Drawn are the {drawn:,} of {found.count:,} points that lie at these conditions.")
    return " ".join(notes)


def _calculated(subject: MixtureSubject, kind: str, inputs: dict[str, Any]) -> Any:
    if kind == "B12":
        return subject.eos.cross_virial(**inputs)
    return (
        subject.eos.virial(**inputs, n=int(kind[1])) if kind[0] == "B" else subject.eos.state(**inputs)[kind]
    )
