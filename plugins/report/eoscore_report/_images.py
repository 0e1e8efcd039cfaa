"""Turns plots into figures and into the bytes of image files."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from eoscore import Caution, EoscoreWarning, UnavailableError, quietly
from eoscore_report import _style as style
from eoscore_report._document import Document, Plot, printable, reason

_DPI = 110
_MAX_IN_AN_IMAGE = 12
_saving = threading.Lock()


def drawn(plot: Plot) -> tuple[Figure, str]:
    """A new figure, and its caption."""
    figure = style.sheet(plot.size)
    with quietly():
        return figure, plot.draw(figure)


def figures(document: Document, *, only_main: bool = False) -> Iterator[tuple[Plot, Figure]]:
    """Each plot that can be drawn. One that cannot gives a warning."""
    for section in document.sections:
        plots: list[Plot] = []
        with _reported(f"Part of the section {section.title!r}"), quietly():
            plots.extend(block for block in section.blocks() if isinstance(block, Plot))
        for plot in plots:
            figure = None
            if plot.main or not only_main:
                with _reported(f"The plot {plot.name!r}"):
                    figure = drawn(plot)[0]
            if figure is not None:
                yield plot, figure


@contextmanager
def _reported(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(
            Caution("plot_left_out", f"{what} is left out: {reason(error)}"), EoscoreWarning, stacklevel=5
        )


def encoded(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    metadata = {"Date": None} if format == "svg" else {}
    # matplotlib has these only as global settings. They keep text as text, and a file the same each time.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "eoscore", "svg.image_inline": True}
    # The viewer of an SVG draws the text with its own fonts, so glyphs that matplotlib lacks do not matter.
    unwanted = [UserWarning] if format == "svg" else []
    with _saving, matplotlib.rc_context(settings), quietly(*unwanted):
        figure.savefig(content, format=format, dpi=150 if format == "svg" else _DPI, metadata=metadata)
    return content.getvalue()


def _some(found: Sequence[tuple[Plot, Figure]]) -> Sequence[tuple[Plot, Figure]]:
    if not found:
        raise UnavailableError("This result has no plot to draw. A report in .html holds its tables.")
    return found


def image(document: Document, format: str) -> bytes:
    """The main plots, one below another."""
    plots = [plot for plot, _ in _some(list(figures(document, only_main=True)))]
    if len(plots) > _MAX_IN_AN_IMAGE:
        message = Caution(
            "plot_left_out",
            f"The image holds {_MAX_IN_AN_IMAGE} of {len(plots)} figures. A .pdf or .html holds all.",
        )
        warnings.warn(message, EoscoreWarning, stacklevel=3)
    heights = [plot.size[1] for plot in plots[:_MAX_IN_AN_IMAGE]]
    whole = style.sheet((style.WIDTH, sum(heights) + 0.35))
    whole.suptitle(printable(document.title), fontsize=12, **style.LITERAL)
    parts = whole.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)
    with quietly():
        for plot, part in zip(plots, parts.flat, strict=False):
            plot.draw(part)
    return encoded(whole, format)


def pdf(document: Document) -> bytes:
    """Every plot, a page each."""
    from matplotlib.backends.backend_pdf import PdfPages  # as slow to import as all the rest

    found, content = _some(list(figures(document))), io.BytesIO()
    with PdfPages(content, metadata={"Title": printable(document.title), "CreationDate": None}) as pages:
        for _, figure in found:
            pages.savefig(figure, dpi=200)
    return content.getvalue()
