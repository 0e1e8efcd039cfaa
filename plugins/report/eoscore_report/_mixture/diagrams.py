"""Phase diagrams: P-x-y and T-x-y of a binary, and the envelopes of any mixture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from eoscore import EoscoreError, UnavailableError, quietly
from eoscore_report import _style as style
from eoscore_report._deviations import COVERAGE
from eoscore_report._document import Plot
from eoscore_report._mixture.subject import EQUILIBRIA, MixtureSubject, clusters, spread
from eoscore_report._style import Array
from eoscore_report._subject import P_AXIS, T_AXIS

# In K and in ln P.
_SAME_T, _SAME_P = 0.15, 0.005
_FEWEST_POINTS, _MOST_PANELS, _IN_A_ROW, _MOST_ENVELOPES = 3, 6, 3, 5
# The uncertainty is worked out at so many points of each piece of a curve, or of all the panels together.
_BAND_POINTS, _ALL_BAND_POINTS = 24, 72
_UNITS = {"T": (1.0, "K", T_AXIS), "P": (1e6, "MPa", P_AXIS)}


class Cut(NamedTuple):
    """One panel: the T or P that it holds, and the places of the points that were measured there."""

    value: float
    places: Any


class Shown(NamedTuple):
    """A panel's curve, or None; and the limits of its T or P, in SI."""

    curve: Any
    limits: tuple[float, float]


def _cuts(subject: MixtureSubject) -> dict[str, list[Cut]]:
    """Each point goes with its isotherm or its isobar, whichever has more points."""
    places, columns = subject.places(*EQUILIBRIA), {name: subject.column(name) for name in "TP"}
    scales = {"T": (columns["T"], _SAME_T), "P": (np.log(columns["P"]), _SAME_P)}
    groups = {name: clusters(values, places, tolerance) for name, (values, tolerance) in scales.items()}
    company = {name: np.zeros(len(subject.data)) for name in "TP"}
    for name in "TP":
        for group in groups[name]:
            company[name][group] = len(group)
    is_on = {"T": company["T"] >= company["P"], "P": company["P"] > company["T"]}
    return {
        name: [
            Cut(float(np.median(columns[name][group])), group)
            for group in groups[name]
            if len(group) >= _FEWEST_POINTS and is_on[name][group].mean() > 0.5
        ]
        for name in "TP"
    }


def plots(subject: MixtureSubject) -> Iterator[Plot]:
    if subject.is_binary and len(places := subject.places(*EQUILIBRIA)):
        for held, every in _cuts(subject).items():
            if not (every or len(subject.places("VLE"))):
                continue
            middle = Cut(float(f"{np.median(subject.column(held)[places]):.3g}"), places[:0])
            cuts = spread(every, _MOST_PANELS) or [middle]
            size = (style.WIDTH if len(cuts) > 1 else 6.5, 0.7 + 3.0 * -(-len(cuts) // _IN_A_ROW))
            draw = partial(_diagram, subject, held, cuts, len(every))
            yield Plot("P_x_y" if held == "T" else "T_x_y", draw, size, bool(every))
    yield Plot("envelopes", partial(_envelopes, subject), (7.5, 4.6), False)


def _pieces(curve: Any) -> list[Any]:
    return [np.flatnonzero(curve.piece == piece) for piece in np.unique(curve.piece)]


def _on_a_branch(subject: MixtureSubject, held: str, side: str, at: Array, free: Array, x: Array) -> Array:
    """The uncertainty of points of the liquid's ("x") or the vapour's ("y") line, in T or P."""
    name, call = "P" if held == "T" else "T", "bubble" if side == "x" else "dew"
    u, left = np.full(len(at), np.nan), np.arange(len(at))
    # `predict` solves each point a hundred times, so it is asked only for those of the right branch.
    for branch in (None, "upper", "lower"):
        if not len(left):
            break
        inputs, options = {held: at[left], side: x[left]}, {"branch": branch, "check_stability": False}
        found = getattr(getattr(subject.eos, f"{call}_point")(**inputs, **options), name)
        own = np.isclose(found, free[left], rtol=1e-5)
        inputs = {key: values[own] for key, values in inputs.items()}
        u[left[own]] = subject.uncertainty(f"{name}_{call}", found[own], **inputs, **options)[0]
        left = left[~own]
    return u


def _half_widths(subject: MixtureSubject, shown: Sequence[Shown], held: str, side: str) -> list[Array]:
    """Of the band along one line of each curve. All panels share one call of `predict`."""
    free, parts = "P" if held == "T" else "T", []
    count = min(_BAND_POINTS, _ALL_BAND_POINTS // len(shown))
    widths = [np.full(len(curve), np.nan) for curve, _ in shown]
    for (curve, (low, high)), width in zip(shown, widths, strict=True):
        is_near = (abs(getattr(curve, free) - (low + high) / 2) < 0.75 * (high - low)) & ~curve.is_critical
        for piece in _pieces(curve):
            if len(near := piece[is_near[piece]]):
                parts.append((curve, width, near, spread(near, count)))
    if parts:
        at, values, x = (
            np.concatenate([getattr(curve, name)[sample] for curve, _, _, sample in parts])
            for name in (held, free, side)
        )
        ends = np.cumsum([len(sample) for *_, sample in parts])
        shares = np.split(_on_a_branch(subject, held, side, at, values, x) / values, ends[:-1])
        for (curve, width, near, sample), share in zip(parts, shares, strict=True):
            width[near] = COVERAGE * np.interp(near, sample, share) * getattr(curve, free)[near]
    return widths


def _lines(axes: Axes, curve: Any, free: str, widths: Sequence[Array], entries: dict[str, Any]) -> None:
    size = _UNITS[free][0]
    up = getattr(curve, free) / size
    for piece in _pieces(curve):
        for fractions, dashes, label in (
            (curve.x, "-", "liquid "),
            (curve.y, "--", "vapour or second liquid "),
        ):
            (entries[label],) = axes.plot(
                fractions[piece, 0], up[piece], dashes, color=style.INK, linewidth=1
            )
        for fractions, width in zip((curve.x, curve.y), widths, strict=False):
            if np.isfinite(width[piece]).any():
                low, high = up[piece] + np.outer([-1, 1], width[piece] / size)
                entries[f"total uncertainty, k = {COVERAGE} "] = axes.fill_between(
                    fractions[piece, 0], low, high, color=style.BAND, linewidth=0, zorder=0.6
                )
    for is_marked, marker, label in (
        (curve.is_critical, "*", "critical point "),
        (curve.is_azeotrope, "x", "azeotrope "),
    ):
        if is_marked.any():
            (entries[label],) = axes.plot(
                curve.x[is_marked, 0], up[is_marked], marker, color=style.INK, markersize=7, zorder=4
            )


def _points(axes: Axes, subject: MixtureSubject, places: Any, free: str, entries: dict[str, Any]) -> None:
    places = places[style.thinned(len(places))]
    up = subject.column(free)[places] / _UNITS[free][0]
    x, y = (subject.column(side)[places, 0] for side in "xy")
    for index, label, own in style.groups(subject.column("source")[places], len(places), subject.sources):
        look = style.dots(index, len(places))
        (entries[label],) = axes.plot(x[own], up[own], **look)
        look.update(markerfacecolor="white", markeredgewidth=1.0)
        axes.plot(y[own], up[own], **look)


def _limits(subject: MixtureSubject, cut: Cut, free: str, curve: Any) -> tuple[float, float]:
    """Around the points, with as much of the curve as lies near. Two liquids may go on to any pressure."""
    line = np.empty(0) if curve is None else getattr(curve, free)
    places = cut.places if len(cut.places) else subject.places(*EQUILIBRIA)
    measured = subject.column(free)[places]
    low, high = measured.min(), measured.max()
    if curve is not None and free == "T":
        # Two liquids far colder than the data would take most of the room.
        warm = [piece for piece in _pieces(curve) if line[piece].max() > 0.9 * low]
        line = line[np.concatenate(warm)] if warm else line
    near = line[(line < 1.8 * high) & (line > (0.8 * low if free == "T" else 0))]
    if curve is not None and near.size and not (curve.is_critical.any() or line.max() == near.max()):
        near = near[near < high + 0.2 * (high - low)]
    shown = np.concatenate([near, measured if len(cut.places) or not near.size else []])
    margin = 0.06 * (np.ptp(shown) or 0.1 * shown[0])
    return max(shown.min() - margin, 0), shown.max() + margin


def _fraction_limits(subject: MixtureSubject, cut: Cut) -> tuple[float, float]:
    """The whole range, unless a gas's solubility would be lost against the axis."""
    fractions = [subject.column(side)[cut.places, 0] for side in "xy"]
    if 0 < (richest := np.nanmax(fractions, initial=0)) < 0.1:
        return 0, 1.15 * richest
    leanest = np.nanmin(fractions, initial=1)
    return 1 - 1.15 * (1 - leanest) if 0.9 < leanest < 1 else 0, 1


def _traced(subject: MixtureSubject, held: str, cut: Cut, notes: list[str]) -> Any:
    """The equation's curve, or None and the reason."""
    size, unit, _ = _UNITS[held]
    where = f"At {cut.value / size:.5g} {unit}"
    top = 2 * subject.column("P")[cut.places if len(cut.places) else subject.places(*EQUILIBRIA)].max()
    try:
        with quietly() as cautions:
            eos = subject.eos
            curve = eos.isotherm(cut.value, P_max=max(top, 1e6)) if held == "T" else eos.isobar(cut.value)
    except EoscoreError as error:
        notes.append(f"{where}: {error}")
        return None
    if not len(curve):
        notes.append(f"{where} the equation has no two phases.")
    elif any(getattr(caution, "code", "") == "incomplete_curve" for caution in cautions):
        notes.append(f"{where} a curve could not be followed to its end.")
    return curve if len(curve) else None


def _diagram(subject: MixtureSubject, held: str, cuts: list[Cut], count: int, figure: FigureBase) -> str:
    free, (size, unit, _) = "P" if held == "T" else "T", _UNITS[held]
    notes: list[str] = []
    curves = [_traced(subject, held, cut, notes) for cut in cuts]
    shown = [Shown(one, _limits(subject, cut, free, one)) for cut, one in zip(cuts, curves, strict=True)]
    found = [one for one in shown if one.curve is not None]
    sides = [_half_widths(subject, found, held, side) for side in "xy" if found and subject.has_total]
    widths = zip(*sides, strict=True)
    entries: dict[str, Any] = {}
    for place, axes in enumerate(style.panels(figure, len(cuts), _IN_A_ROW)):
        cut, (curve, limits) = cuts[place], shown[place]
        _points(axes, subject, cut.places, free, entries)
        if curve is not None:
            _lines(axes, curve, free, next(widths, ()), entries)
        axes.set(xlim=_fraction_limits(subject, cut), ylim=np.divide(limits, _UNITS[free][0]))
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=5)
        up = "" if place % _IN_A_ROW else _UNITS[free][2]
        style.dress(axes, subject.fraction_axis, up, f"{cut.value / size:.5g} {unit}")
    # The sources come first. The other labels end in a space.
    entries = dict(sorted(entries.items(), key=lambda entry: entry[0].endswith(" ")))
    style.legend(figure, entries, style.WIDTH if len(cuts) > 1 else 6.5)
    name = "isotherm" if held == "T" else "isobar"
    about = [
        "Filled symbols are the measured liquid, and open ones the vapour or the second liquid."
        if count
        else f"No {name} was measured, so this is a prediction."
    ]
    if sides:
        about.append(
            f"The band is {COVERAGE} total standard uncertainties of the bubble or dew point at each "
            "composition, without the scatter of the data. Where it is absent, none could be worked out."
        )
    if count > len(cuts):
        about.append(f"Drawn are {len(cuts)} of the {count} {name}s.")
    return " ".join([*about, *notes])


def _compositions(subject: MixtureSubject) -> tuple[Array, Any]:
    """Those that were measured most, and the place among them of each one-phase point, or -1."""
    x, member = subject.column("x"), np.full(len(subject.data), -1)
    is_mixed = (x > 0).sum(axis=1) > 1
    own = np.flatnonzero(is_mixed & ~np.isin(subject.column("kind"), EQUILIBRIA))
    if not len(own):
        if subject.is_binary or not is_mixed.any():
            shares = np.array([0.25, 0.5, 0.75])[:, None]
            return np.hstack([shares, np.repeat((1 - shares) / (x.shape[1] - 1), x.shape[1] - 1, 1)]), member
        return spread(np.unique(x[is_mixed], axis=0), 3), member
    _, first, inverse, counts = np.unique(
        x[own].round(3), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    chosen = spread(np.flatnonzero(counts >= counts.max() / 4), _MOST_ENVELOPES)
    for place, index in enumerate(chosen):
        member[own[inverse.ravel() == index]] = place
    return x[own[first[chosen]]], member


def _envelopes(subject: MixtureSubject, figure: FigureBase) -> str:
    (compositions, member), axes = _compositions(subject), figure.subplots()
    T, P = subject.column("T"), subject.column("P")
    pressures = P[np.isfinite(P)] if np.isfinite(P).any() else np.array([1e5])
    lowest, highest = max(min(1e5, pressures.min() / 2), 1e2), max(3e7, 1.5 * pressures.max())
    entries: dict[str, Any] = {}
    notes, tops = [], []
    for index, x in enumerate(compositions):
        label = "x = " + ", ".join(f"{share:.3g}" for share in (x[:1] if subject.is_binary else x))
        own = np.flatnonzero(member == index)
        own = own[style.thinned(len(own))]
        axes.plot(T[own], P[own] / 1e6, **style.dots(index, len(member)))
        try:
            with quietly() as cautions:
                curve = subject.eos.envelope(x, P_min=lowest, P_max=highest)
        except EoscoreError as error:
            notes.append(f"For {label}: {error}")
            continue
        if not len(curve) or any(getattr(one, "code", "") == "incomplete_curve" for one in cautions):
            notes.append(f"The envelope of {label} could not be followed to its end.")
        for piece in _pieces(curve):
            (entries[label],) = axes.plot(
                curve.T[piece], curve.P[piece] / 1e6, color=style.color(index), linewidth=1.3
            )
        if len(curve):
            # The edge of two liquids goes on to any pressure, and would flatten the rest.
            landmarks = curve.P[curve.is_critical | (curve.T == curve.T.max())]
            tops.append(min(curve.P.max(), 1.6 * landmarks.max()))
        if (critical := curve.is_critical).any():
            (entries["critical point"],) = axes.plot(
                curve.T[critical], curve.P[critical] / 1e6, "*", color=style.INK, markersize=8, zorder=4
            )
    if not tops:
        raise UnavailableError(" ".join(notes))
    if "critical point" in entries:
        entries["critical point"] = entries.pop("critical point")
    axes.set_ylim(0, 1.05 * max(*tops, np.nanmax(P[member >= 0], initial=0)) / 1e6)
    style.dress(axes, T_AXIS, P_AXIS)
    style.legend(figure, entries, 7.5)
    names = subject.data.components[:1] if subject.is_binary else subject.data.components
    about = [
        f"The equation's edge of the single phase, for mole fractions x of {', '.join(names)}.",
        "It bounds two liquids too, where the equation has them, but knows no solid.",
    ]
    if np.isfinite(P[member >= 0]).any():
        about.append("The points are the states measured at those compositions.")
    if not len(subject.places(*EQUILIBRIA)):
        about.append("The data hold no phase equilibria, so these lines are extrapolations.")
    return " ".join([*about, *notes])
