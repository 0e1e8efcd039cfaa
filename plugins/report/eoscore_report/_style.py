"""The look of the plots, set on each figure and never in matplotlib's global settings."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from eoscore_report._document import printable

Array = NDArray[np.float64]

WIDTH = 10.0
INK, GREY, BAND, ALARM = "#222222", "#8a8a8a", "#d9e2ec", "#c1121f"
# After Okabe and Ito's palette, which readers with any colour vision tell apart.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b")
_MARKERS = "osD^vP<>X"
#: Beyond these counts, points are drawn as an image within a vector file, and then thinned.
MAX_VECTOR_POINTS, MAX_POINTS = 600, 10_000
MAX_GROUPS = 12
_REST = -1
_LABEL_LENGTH = 48
#: Users' text is neither mathtext nor TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class Sheet(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()


def sheet(size: tuple[float, float]) -> Figure:
    return Sheet(figsize=size, layout="constrained", facecolor="white")


def panels(figure: FigureBase, count: int, in_a_row: int) -> list[Axes]:
    columns = min(count, in_a_row)
    return [figure.add_subplot(-(-count // columns), columns, place + 1) for place in range(count)]


def color(index: int) -> str:
    return "#b8b8b8" if index == _REST else _COLORS[index % len(_COLORS)]


def dots(index: int, count: int) -> dict[str, Any]:
    """How to draw the points of one group, in a plot that has ``count`` in all."""
    return {
        "linestyle": "none",
        "color": color(index),
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": dot_size(count),
        "markeredgewidth": 0,
        "alpha": 0.85,
        "zorder": 2.5 if index == _REST else 3,
        "rasterized": count > MAX_VECTOR_POINTS,
    }


def dot_size(count: int) -> float:
    return 5.0 if count <= 100 else 3.8 if count <= MAX_VECTOR_POINTS else 2.2


def dress(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(printable(x), fontsize=9.5, **LITERAL)
    axes.set_ylabel(printable(y), fontsize=9.5, **LITERAL)
    axes.set_title(printable(title), fontsize=9.5, loc="left", **LITERAL)
    axes.tick_params(labelsize=8.5, color=GREY, which="both")
    axes.grid(color="#ececec", linewidth=0.6)
    axes.set_axisbelow(True)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=GREY)


def scale_for(axes: Axes, which: str, values: Array) -> bool:
    """Make an axis logarithmic if the values span decades, and say whether it is."""
    finite = values[np.isfinite(values)]
    if wide := bool(len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min()):
        logarithmic(axes, which)
    return wide


def logarithmic(axes: Axes, which: str, steps: Sequence[float] = (1.0,)) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(NullFormatter())


def _tick(value: float, _: object) -> str:
    return f"{value:g}"


def shortened(label: str) -> str:
    text = printable(label)
    return text if len(text) <= _LABEL_LENGTH else text[: _LABEL_LENGTH - 1] + "…"


def legend(figure: FigureBase, entries: dict[str, Any], width: float = WIDTH) -> None:
    """One legend above all panels. ``entries`` maps each label to its artist."""
    if not entries:
        return
    labels = [shortened(label) for label in entries]
    widths = sorted((0.075 * len(label) + 0.55 for label in labels), reverse=True)
    columns = max(1, int(np.searchsorted(np.cumsum(widths), width - 0.3)))
    # The labels are set afterwards: matplotlib drops one that starts with an underscore.
    box = figure.legend(
        list(entries.values()),
        ["x"] * len(labels),
        loc="outside upper center",
        ncols=columns,
        fontsize=8.5,
        frameon=False,
        handletextpad=0.4,
        columnspacing=1.4,
    )
    for handle in box.legend_handles:
        if isinstance(handle, Line2D):
            handle.set(markersize=max(handle.get_markersize(), 5), rasterized=False)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def groups(source: NDArray[Any] | None, count: int, order: Sequence[str]) -> Iterator[tuple[int, str, Any]]:
    """The style's number, label and mask of each source. Those not in ``order`` are put together."""
    labels = np.full(count, "") if source is None else source
    rest = np.ones(count, dtype=bool)
    for index, label in enumerate(order):
        if (mask := labels == label).any():
            rest &= ~mask
            yield index, label or ("measured" if len(order) == 1 else "(unnamed)"), mask
    if rest.any():
        yield _REST, "other sources", rest


def thinned(count: int, keep: Sequence[Array] = ()) -> NDArray[np.intp]:
    """The points to draw: all, or a seeded sample and those with the largest magnitudes in ``keep``."""
    if count <= MAX_POINTS:
        return np.arange(count)
    worst = [np.argpartition(-np.nan_to_num(np.abs(values)), 200)[:200] for values in keep]
    sample = np.random.default_rng(0).choice(count, MAX_POINTS - 200 * len(keep), replace=False)
    return np.unique(np.concatenate([sample, *worst]))
