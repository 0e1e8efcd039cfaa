"""Plots of the equation itself: isotherms, characteristic curves, and the correlations of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from eoscore import EOS, Covariance, Dataset, UnavailableError
from eoscore_report import _style as style
from eoscore_report._style import Array
from eoscore_report._subject import P_AXIS, RHO_AXIS, T_AXIS, Subject, dome

_ISOTHERMS = 10
_SAME_T = 0.3  # K
_MAX_ANNOTATED, _MAX_NAMED = 12, 40
# Without the pale end, which is lost on white.
_WARMTH = ListedColormap(colormaps["plasma"](np.linspace(0, 0.86, 128)))


def _temperatures(T: Array) -> Array:
    """Measured isotherms spread over the range, or round temperatures where the data have none."""
    ordered = np.sort(T)
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > _SAME_T) + 1)
    narrow = [one for one in clusters if np.ptp(one) <= 3 * _SAME_T]
    full = [one for one in narrow if len(one) >= 3]
    measured = narrow if len(clusters) <= _ISOTHERMS else full
    if 2 * sum(map(len, measured)) < len(T):
        return np.unique(np.quantile(T, np.linspace(0, 1, 7)).round())
    means = np.array([one.mean() for one in measured])
    return means[np.unique(np.linspace(0, len(means) - 1, _ISOTHERMS).round().astype(int))]


def _isotherm(eos: EOS, T: float, rho: Array, has_dome: bool) -> Array:
    """Pressures, flat across the dome. Without one, the unstable parts are left out."""
    if has_dome:
        return eos.state(T=T, rho=rho).P
    P, slope = eos.derivatives(T, rho, "P", "P_rho")
    return np.where(slope > 0, P, np.nan)


def _frame(panels: Sequence[Axes], data: Dataset, Z: Array, colors: Any, saturated: Any) -> None:
    """Draw the points, and fix the limits by them, so that no stray line can move the axes."""
    by_density, by_pressure, field = panels
    rho, P = data.rho / 1e3, data.P / 1e6
    look = {"s": style.dot_size(len(data)) ** 2, "rasterized": len(data) > style.MAX_VECTOR_POINTS}
    for axes, x, y, which in ((by_density, rho, P, "y"), (by_pressure, P, Z, "x"), (field, data.T, P, "y")):
        axes.scatter(x, y, c=colors, linewidths=0, zorder=3, **look)  # type: ignore[arg-type]
        if not style.scale_for(axes, which, P):
            axes.update_datalim([(0, 0)], updatex=which == "x", updatey=which == "y")
    if rho.min() < rho.max() / 2:
        by_density.update_datalim([(0, 0)], updatey=False)
        by_pressure.update_datalim([(0, 1)], updatex=False)
    if saturated is not None:
        T_c, P_c, rho_c = saturated.T[-1], saturated.P[-1] / 1e6, saturated.rho_vapor[-1] / 1e3
        # A critical point close beside the data is worth the room.
        if 0.8 * data.T.min() < T_c < 1.25 * data.T.max() and rho.min() < 1.5 * rho_c < 4 * rho.max():
            by_density.update_datalim([(rho_c, P_c)])
            field.update_datalim([(T_c, P_c)])
    for axes in panels:
        axes.autoscale_view()
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        axes.set(xlim=(max(left, 0), right), ylim=(max(bottom, 0), top))


def _saturation(panels: Sequence[Axes], curve: Any, R: float, dashes: str) -> Line2D:
    by_density, by_pressure, field = panels
    ink: dict[str, Any] = {"color": style.INK, "linestyle": dashes, "linewidth": 1.2}
    rho = np.r_[curve.rho_vapor, curve.rho_liquid[::-1]]
    T, P = np.r_[curve.T, curve.T[::-1]], np.r_[curve.P, curve.P[::-1]]
    by_density.plot(rho / 1e3, P / 1e6, **ink)
    by_pressure.plot(P / 1e6, P / (rho * R * T), **ink)
    return field.plot(curve.T, curve.P / 1e6, **ink)[0]


def isotherms(subject: Subject, figure: FigureBase) -> str:
    eos, reference, data = subject.eos, subject.reference, subject.data[style.thinned(len(subject.data))]
    panels = list(figure.subplots(1, 3, width_ratios=[1.25, 1, 1], squeeze=False)[0])
    by_density, by_pressure, field = panels
    warmth = ScalarMappable(Normalize(data.T.min() - 0.5, data.T.max() + 0.5), _WARMTH)
    saturated, temperatures = dome(eos, data.T.min()), _temperatures(data.T)
    _frame(panels, data, data.P / (data.rho * eos.R * data.T), warmth.to_rgba(data.T), saturated)

    low, high = np.array(by_density.get_xlim()) * 1e3
    rho = np.union1d(np.linspace(low, high, 250)[1:], np.geomspace(max(low, data.rho.min() / 4), high, 60))
    entries = {"measured": Line2D([], [], color=style.GREY, marker="o", markersize=4, linestyle="none")}
    equations: list[Any] = [(eos, saturated, "equation", "-")]
    if reference is not None:
        equations.append((reference, dome(reference, data.T.min()), subject.reference_name, ":"))
    for equation, curve, label, dashes in equations:
        for T in temperatures:
            P, ink = _isotherm(equation, T, rho, curve is not None), warmth.to_rgba(T)
            by_density.plot(rho / 1e3, P / 1e6, dashes, linewidth=0.9, color=ink)
            by_pressure.plot(P / 1e6, P / (rho * eos.R * T), dashes, linewidth=0.9, color=ink)
        entries[f"{label} "] = Line2D([], [], color=style.GREY, linestyle=dashes)
        if curve is not None and equation is reference:
            _saturation(panels, curve, eos.R, dashes)
    if saturated is not None:
        entries["saturation"] = _saturation(panels, saturated, eos.R, "-")
        for axes, x in ((by_density, saturated.rho_vapor[-1] / 1e3), (field, saturated.T[-1])):
            (entries["critical point"],) = axes.plot(
                x, saturated.P[-1] / 1e6, "*", color=style.INK, markersize=8, zorder=4
            )

    style.dress(by_density, RHO_AXIS, P_AXIS)
    style.dress(by_pressure, P_AXIS, "compressibility factor Z")
    style.dress(field, T_AXIS, P_AXIS)
    _color_bar(figure, warmth, field, aspect=30).set_label(T_AXIS, fontsize=9.5)
    style.legend(figure, entries)
    about = (
        "The saturation curve is the equation's own" if saturated else "The equation has no saturation curve"
    )
    return f"Isotherms at {', '.join(f'{T:.5g}' for T in temperatures)} K. {about}."


def _color_bar(figure: FigureBase, colors: ScalarMappable, axes: Axes, **options: Any) -> Any:
    bar: Any = figure.colorbar(colors, ax=axes, **options)
    bar.ax.tick_params(labelsize=8.5)
    bar.outline.set_visible(False)
    return bar


def curve_tracer() -> Callable[[EOS], dict[str, tuple[Array, Array]]] | None:
    try:
        from eoscore_helmholtz.curves import characteristic_curves
    except ImportError:
        return None
    return characteristic_curves


def characteristic(subject: Subject, trace: Callable[[EOS], Any], figure: FigureBase) -> str:
    axes, data = figure.subplots(), subject.data[style.thinned(len(subject.data))]
    entries: dict[str, Any] = {}
    curves = trace(subject.eos)
    if not any(len(T) for T, _ in curves.values()):
        raise UnavailableError("This equation has none of the characteristic curves.")
    others = trace(subject.reference) if subject.reference else {}
    for index, (name, (T, P)) in enumerate(curves.items()):
        (line,) = axes.plot(T, P / 1e6, color=style.color(index), linewidth=1.4)
        entries |= {name: line} if len(T) else {}
        if name in others:
            axes.plot(others[name][0], others[name][1] / 1e6, ":", color=style.color(index), linewidth=1.2)
    if (saturated := dome(subject.eos, min(T[0] for T, _ in curves.values() if len(T)))) is not None:
        (entries["saturation"],) = axes.plot(saturated.T, saturated.P / 1e6, color=style.INK, linewidth=1.2)
    if len(data):
        look: Any = style.dots(0, len(data)) | {"color": style.GREY, "markersize": 2.5, "zorder": 1}
        (entries["measured"],) = axes.plot(data.T, data.P / 1e6, **look)
    if others:
        entries[f"{subject.reference_name} "] = Line2D([], [], color=style.GREY, linestyle=":")
    style.logarithmic(axes, "x", (1, 2, 5))
    style.logarithmic(axes, "y")
    top = max(np.nanmax(P) for _, P in (*curves.values(), *others.values()) if len(P)) / 1e6
    bottom = top / 1e3 if saturated is None else min(top / 1e3, saturated.P[-1] / 1e7)
    axes.set_ylim(bottom, 2 * max(top, data.P.max(initial=0) / 1e6))
    style.dress(axes, T_AXIS, P_AXIS)
    style.legend(figure, entries, 7.5)
    by_shape: dict[str, list[str]] = {}
    for name, (_, P) in curves.items():
        by_shape.setdefault(_shape(P), []).append(name)
    found = " ".join(f"{shape}: {', '.join(names)}." for shape, names in by_shape.items())
    return (
        "These run far beyond the data, and show how the equation extrapolates. In a real fluid each is one "
        f"arch that comes down to zero pressure. {found}"
    )


def _shape(P: Array) -> str:
    """What the caption says of a curve, from its pressures in rising T."""
    if not np.isfinite(P).any():
        return "The equation lacks"
    top = int(np.nanargmax(P))
    # From either end up to the top. A dip of under a tenth hardly shows on the plot.
    climbs = [side >= 0.9 * np.maximum.accumulate(side) for side in (P[: top + 1], P[top:][::-1])]
    if top > 0 and P[-1] < 0.1 * P[top] and all(side.all() for side in climbs):
        return "Here one arch"
    return "Here no such arch, so not to be trusted"


def correlation_matrix(covariance: Covariance) -> Array:
    lengths = np.linalg.norm(covariance.factor, axis=1, keepdims=True)
    directions = covariance.factor / np.where(lengths > 0, lengths, np.nan)
    return np.clip(directions @ directions.T, -1, 1)


def correlations(covariance: Covariance, figure: FigureBase) -> str:
    matrix, count, axes = correlation_matrix(covariance), len(covariance.names), figure.subplots()
    lower = np.ma.masked_where(~np.tri(count, k=-1, dtype=bool), matrix)[1:, :-1]
    image = axes.imshow(lower, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none", aspect="auto")
    step = -(-count // _MAX_NAMED)
    names = [style.shortened(name) for name in covariance.names]
    ticks, size = range(0, count - 1, step), 8.5 if count <= 20 else 7
    axes.set_xticks(ticks, names[:-1:step], fontsize=size, rotation=90 * (count > 8), **style.LITERAL)
    axes.set_yticks(ticks, names[1::step], fontsize=size, **style.LITERAL)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for row, column in zip(*np.nonzero(~lower.mask), strict=True) if count <= _MAX_ANNOTATED else ():
        value = lower[row, column]
        ink = "white" if abs(value) > 0.6 else style.INK
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=7.5, color=ink)
    _color_bar(figure, image, axes, shrink=0.7, ticks=[-1, -0.5, 0, 0.5, 1])
    row, column = np.unravel_index(np.nan_to_num(np.abs(lower.filled(0))).argmax(), lower.shape)
    return (
        f"Correlations of the parameters. The strongest, {matrix[row + 1, column]:.6f}, is between "
        f"{covariance.names[column]} and {covariance.names[row + 1]}. Correlated parameters are much less "
        "certain alone than the properties that they give together, so keep all their digits."
    )
