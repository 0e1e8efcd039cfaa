"""The DataReducer interface: from an experiment's raw readings to a dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from eoscore._support.json import plain
from eoscore._support.text import aligned, printable
from eoscore._support.types import Array
from eoscore.errors import RequestError

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset
    from eoscore.data.mixture import MixtureDataset


def _texts(items: Iterable[str]) -> tuple[str, ...]:
    return tuple(items)


def _rows(rows: Iterable[Iterable[Any]]) -> tuple[tuple[Any, ...], ...]:
    return tuple(tuple(plain(cell) for cell in row) for row in rows)


def _floats(values: Any) -> Array:
    return np.array(values, dtype=np.float64)


def _cell(value: Any, spec: str) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return format(value, spec or ".6g")
    return printable(value)


@attrs.frozen(eq=False, repr=False)
class Reduction:
    """The base class of what a `DataReducer` returns.

    A subclass supplies `datasets` and `tables`, and may supply `plots` and `details`. The text,
    HTML and JSON forms follow from these, so the command and reports need not know the method.

    Attributes
    ----------
    warnings
        What is suspect about the readings. `eoscore.reduce` also issues each as a `DataWarning`.
    """

    @attrs.frozen
    class Table:
        """Rows of numbers, text or None. ``formats`` holds a format spec for each column's floats."""

        title: str
        headings: tuple[str, ...] = attrs.field(converter=_texts)
        rows: tuple[tuple[Any, ...], ...] = attrs.field(converter=_rows)
        formats: tuple[str, ...] = attrs.field(default=(), converter=_texts, kw_only=True)
        note: str = attrs.field(default="", kw_only=True)

        def __attrs_post_init__(self) -> None:
            widths = {len(row) for row in self.rows} | {len(self.formats or self.headings)}
            if widths != {len(self.headings)}:
                raise RequestError(f"Table {self.title!r} needs one cell and one format for each heading.")

        @property
        def cells(self) -> list[list[str]]:
            """The rows as text, not yet escaped for any markup."""
            formats = self.formats or [""] * len(self.headings)
            return [[_cell(*pair) for pair in zip(row, formats, strict=True)] for row in self.rows]

        def __str__(self) -> str:
            lines = aligned([self.headings, *self.cells], ">" * len(self.headings), "  ")
            note = [f"  {printable(self.note)}"] if self.note else []
            return "\n".join([printable(self.title), lines, *note])

        def _repr_html_(self) -> str:
            head = "".join(f"<th>{escape(heading)}</th>" for heading in self.headings)
            body = "".join(
                "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in self.cells
            )
            return (
                f"<table><caption>{escape(self.title)}</caption>"
                f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
                + (f"<p>{escape(self.note)}</p>" if self.note else "")
            )

    @attrs.frozen(eq=False)
    class Series:
        """Points, with optional standard uncertainties of y, or a line if ``line`` is set."""

        label: str
        x: Array = attrs.field(converter=_floats)
        y: Array = attrs.field(converter=_floats)
        errors: Array | None = attrs.field(
            default=None, converter=attrs.converters.optional(_floats), kw_only=True
        )
        line: bool = attrs.field(default=False, kw_only=True)

        def __attrs_post_init__(self) -> None:
            shapes = {array.shape for array in (self.x, self.y, self.errors) if array is not None}
            if shapes != {(self.x.size,)}:
                raise RequestError(f"Series {self.label!r} needs 1-d arrays of one length.")

    @attrs.frozen(eq=False)
    class Plot:
        """A diagnostic plot as plain data. Its text is plain too, neither HTML nor TeX."""

        title: str
        x_label: str
        y_label: str
        series: Sequence[Reduction.Series]

    warnings: tuple[str, ...] = attrs.field(default=(), converter=_texts, kw_only=True)

    @property
    def title(self) -> str:
        return "Data reduction"

    @property
    def datasets(self) -> Mapping[str, Dataset]:
        """The reduced points of each fluid or composition, by a label."""
        raise NotImplementedError

    @property
    def dataset(self) -> Dataset:
        """The reduced points, ready for `eoscore.fit`. Different fluids are never merged."""
        datasets = self.datasets
        if len(datasets) != 1:
            raise RequestError(
                f"The result holds {len(datasets)} datasets ({', '.join(datasets)}), which do not belong "
                "in one fit. Take one from `datasets`."
            )
        return next(iter(datasets.values()))

    @property
    def mixture_dataset(self) -> MixtureDataset:
        """The results at all compositions of a mixture, where the method gives them."""
        raise RequestError("This reduction gives no dataset of a mixture.")

    def tables(self) -> Sequence[Reduction.Table]:
        """Everything that a reader is shown, in order."""
        raise NotImplementedError

    def plots(self) -> Sequence[Reduction.Plot]:
        """The method's diagnostic plots, for a report to draw."""
        return ()

    def details(self) -> Mapping[str, Any]:
        """The method's part of `summary`, which may hold NumPy values. By default, the tables."""
        return {
            "tables": [
                {"title": table.title, "headings": table.headings, "rows": table.rows, "note": table.note}
                for table in self.tables()
            ]
        }

    def summary(self) -> dict[str, Any]:
        """The result in JSON's types, at full precision, with None for a missing number."""
        return plain({"title": self.title, **self.details(), "warnings": self.warnings})

    def __repr__(self) -> str:
        return f"<{self.title}; warnings: {len(self.warnings)}>"

    def __str__(self) -> str:
        notes = [f"Warning: {printable(message)}" for message in self.warnings]
        return "\n\n".join([printable(self.title), *map(str, self.tables()), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><strong>Warning:</strong> {escape(message)}</p>" for message in self.warnings)
        tables = "".join(table._repr_html_() for table in self.tables())
        return f"<div><h3>{escape(self.title)}</h3>{notes}{tables}</div>"


@attrs.frozen
class DataReducer:
    """A method that turns raw readings into P-V-T points.

    A subclass sets `name` and writes `reduce`. Its attrs fields are its options. The command offers
    the field ``cell_size`` as ``--cell-size``, described by the field's ``metadata["help"]``, and
    passes an int, float, bool, text or a tuple of these, so the field must convert and check it.
    """

    _registry_kind: ClassVar[str] = "reducers"

    name: ClassVar[str]

    def reduce(self, source: Any) -> Reduction:
        """Reduce a file, data frame or mapping of columns. Doubts go in the result's ``warnings``."""
        raise NotImplementedError
