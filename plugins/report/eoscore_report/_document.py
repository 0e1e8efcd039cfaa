"""What a report is made of, whatever it is written as."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from eoscore import EoscoreError

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase


class Table(NamedTuple):
    """``align`` has "<" or ">" for each column. A name in the first column is shown by its ``symbols``."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    caption: str = ""
    note: str = ""
    symbols: Mapping[str, Any] = {}


class Formula(NamedTuple):
    latex: str
    mathml: str


class Plot(NamedTuple):
    """``draw`` fills a figure of ``size`` inches, and returns a caption. Images hold the ``main`` ones."""

    name: str
    draw: Callable[[FigureBase], str]
    size: tuple[float, float]
    main: bool = True


class Verbatim(NamedTuple):
    text: str


class Items(NamedTuple):
    texts: Sequence[str]
    alarming: bool = False


Block = str | Table | Formula | Plot | Verbatim | Items


class Section(NamedTuple):
    """``blocks`` does its work when called, so that a failure costs only the rest of this section."""

    title: str
    blocks: Callable[[], Iterable[Block]]


class Document(NamedTuple):
    title: str
    subtitle: str
    sections: Sequence[Section]
    #: The tables of a report in CSV; by default all those of the sections.
    tables: Callable[[], Sequence[Table]] | None = None


def printable(text: object) -> str:
    """Without control codes, which XML forbids."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def shown(value: float | None, form: str) -> str:
    return "–" if value is None or value != value else format(value, form)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, EoscoreError) else f"{type(error).__name__}: {error}"
