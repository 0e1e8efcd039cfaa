"""Measurements of a mixture, in SI on a molar basis."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array
from eoscore.data import arrays
from eoscore.data.arrays import Labels, Rows
from eoscore.data.dataset import _distinct_runs, _joined_citations, _Points, _span
from eoscore.data.history import History
from eoscore.data.kinds import EQUILIBRIA, MIXTURE_KINDS, MIXTURE_VIRIAL
from eoscore.errors import DataError, RequestError, suggest
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import same_fluid

#: Printed fractions sum to 1 only within their rounding.
SUM_TOLERANCE = 2e-3
_SIGNED = (*MIXTURE_VIRIAL, "v_excess", "h_excess")


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class MixtureMeasurements(_Points):
    """Points of one kind.

    Attributes
    ----------
    kind
        With a ``value`` at (T, P, x): "rho" (mol/m3), "w" (m/s), "cv", "cp" (J/(mol K)), "v_excess"
        (m3/mol) or "h_excess" (J/mol). With one at (T, x): "B2" (m3/mol), "B3" (m6/mol2) or "B12", which
        may lack x. With none, two phases at (T, P): "VLE", "solubility" or "LLE".
    x, y
        Mole fractions, with a column for each component. One column of a binary is its first component's.
        In "VLE" they are the liquid and the vapour: a bubble point has a row of NaN in y, and a dew point
        in x. In "LLE" they are the two liquids, and one may be NaN likewise. "solubility" has only x.
    u, u_T, u_P, u_x, u_y
        Absolute standard uncertainties, as in `Dataset`. ``u_x`` and ``u_y`` are those of one mole fraction.
    source, run, phase, row
        As in `Dataset`.
    """

    _ARRAYS = ("T", "P", "x", "y", "value", "u", "u_T", "u_P", "u_x", "u_y", "source", "run", "phase", "row")
    _OTHERS = ("kind",)

    kind: str
    T: Array
    P: Array | None
    x: Array | None
    y: Array | None
    value: Array | None
    u: Array | None
    u_T: Array | None
    u_P: Array | None
    u_x: Array | None
    u_y: Array | None
    source: Labels | None
    run: Labels | None
    phase: Labels | None
    row: Rows

    def __init__(
        self,
        kind: str,
        *,
        T: ArrayLike,
        P: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        value: ArrayLike | None = None,
        u: ArrayLike | None = None,
        u_T: ArrayLike | None = None,
        u_P: ArrayLike | None = None,
        u_x: ArrayLike | None = None,
        u_y: ArrayLike | None = None,
        source: ArrayLike | None = None,
        run: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        row: ArrayLike | None = None,
    ) -> None:
        values = (T, P, x, y, value, u, u_T, u_P, u_x, u_y, source, run, phase, row)
        given = dict(zip(self._ARRAYS, values, strict=True))
        _check_variables(kind, {name for name, each in given.items() if each is not None})
        fractions = {name: _as_columns(name, given.pop(name)) for name in ("x", "y")}
        if np.ndim(T) == 0:
            lengths = [len(each) for each in fractions.values() if each is not None and len(each) != 1]
            given["T"] = np.full(lengths[0], T) if lengths else T
        fields = arrays.checked(given, signed=("value",) if kind in _SIGNED else ())
        fields |= {name: _checked_fractions(name, each, fields["row"]) for name, each in fractions.items()}
        self._set({"kind": kind} | fields)
        _check_phases(self)

    @property
    def width(self) -> int | None:
        """The number of components, where the points have a composition."""
        return next((each.shape[1] for each in (self.x, self.y) if each is not None), None)

    def has(self, name: str) -> np.ndarray[Any, np.dtype[np.bool_]]:
        """Which points state the composition "x", or "y"."""
        fractions = getattr(self, name)
        return np.zeros(len(self), dtype=bool) if fractions is None else np.isfinite(fractions[:, 0])

    def __repr__(self) -> str:
        span = f"; {_span('T', self.T, 1, 'K')}" if len(self) else ""
        return f"<MixtureMeasurements of {self.kind}: {len(self)} points{span}>"


def _check_variables(kind: str, given: set[str]) -> None:
    known = [*MIXTURE_KINDS, *EQUILIBRIA]
    if not isinstance(kind, str) or kind not in known:
        raise DataError(f"Unknown kind of measurement {kind!r}. {suggest(str(kind), known)}")
    needed, optional = {"T", "P", "x", "value"}, set[str]()
    if kind in MIXTURE_VIRIAL:
        needed, optional = ({"T", "value"}, {"x"}) if kind == "B12" else ({"T", "x", "value"}, set())
    elif kind in EQUILIBRIA:
        needed, optional = ({"T", "P", "x"}, set()) if kind == "solubility" else ({"T", "P"}, {"x", "y"})
    if missing := sorted(needed - given):
        raise DataError(f"Measurements of {kind} need {' and '.join(missing)}.")
    if extra := sorted(given & {"P", "x", "y", "value"} - needed - optional):
        raise DataError(f"Measurements of {kind} have no {' or '.join(extra)}. Leave that out.")
    if kind in EQUILIBRIA and not given & {"x", "y"}:
        raise DataError(f"Measurements of {kind} need x or y, or both.")


def _as_columns(name: str, given: Any) -> Array | None:
    if given is None:
        return None
    try:
        array = np.atleast_1d(np.array(given, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be real numbers: {error}") from None
    if array.ndim > 2 or array.shape[1:] in ((0,), (1,)):
        raise DataError(f"{name} needs a row for each point and a column for each component.")
    return np.column_stack([array, 1 - array]) if array.ndim == 1 else array


def _checked_fractions(name: str, fractions: Array | None, rows: Rows) -> Array | None:
    if fractions is None:
        return None
    if len(fractions) not in (1, len(rows)):
        raise DataError(f"{name} has {len(fractions)} rows, for {len(rows)} points.")
    fractions = np.broadcast_to(fractions, (len(rows), fractions.shape[1]))
    total = fractions.sum(axis=1)
    good = (fractions >= 0).all(axis=1) & (np.abs(total - 1) <= SUM_TOLERANCE)
    if (bad := np.flatnonzero(~good & ~np.isnan(fractions).all(axis=1))).size:
        raise DataError(
            f"{name} must be mole fractions from 0 to 1 that sum to 1, but is {fractions[bad[0]].tolist()} "
            f"in row {rows[bad[0]]}."
        )
    # Fractions that were normalised once keep their bits.
    return arrays._read_only(fractions / np.where(np.abs(total - 1) < 1e-14, 1.0, total)[:, None], len(rows))


def _check_phases(points: MixtureMeasurements) -> None:
    if points.x is not None and points.y is not None and points.x.shape != points.y.shape:
        raise DataError("x and y must have the same number of components.")
    if points.kind != "B12" and (bare := np.flatnonzero(~points.has("x") & ~points.has("y"))).size:
        raise DataError(f"Row {points.row[bare[0]]} has no composition.")


@attrs.frozen(init=False, repr=False)
class MixtureDataset:
    """Measurements of one mixture, of any kinds and at any compositions.

    ``len(data)`` counts all the points, and ``data[mask]`` selects among them in the order of
    `measurements`. ``a + b`` joins two datasets of the same components, in the order of the first.

    Attributes
    ----------
    components
        The fluids' names, in the order of the mole fractions.
    measurements
        A tuple of `MixtureMeasurements`.
    molar_masses
        kg/mol, or None, for each component: those by which values in units of mass were converted.
    passed_over, history
        As in `Dataset`.
    """

    __iter__: ClassVar[None] = None

    components: tuple[str, ...]
    measurements: tuple[MixtureMeasurements, ...]
    molar_masses: tuple[float | None, ...]
    citation: str
    passed_over: tuple[str, ...] = attrs.field(eq=False)
    history: History = attrs.field(eq=False)

    def __init__(
        self,
        components: Sequence[str],
        measurements: Iterable[MixtureMeasurements] | MixtureMeasurements = (),
        *,
        molar_masses: Sequence[float | None] | None = None,
        citation: str = "",
        passed_over: Iterable[str] = (),
        history: History | None = None,
    ) -> None:
        names = () if isinstance(components, str) else tuple(components)
        if len(names) < 2 or not all(isinstance(name, str) for name in names):
            raise DataError(
                'A MixtureDataset needs the names of its components, as in ["methane", "ethane"].'
            )
        parts = tuple(measurements) if isinstance(measurements, Iterable) else (measurements,)
        if not all(isinstance(part, MixtureMeasurements) for part in parts):
            raise DataError("measurements= must hold MixtureMeasurements objects.")
        for part in parts:
            if part.width not in (None, len(names)):
                raise DataError(
                    f"The {part.kind} points have {part.width} fractions, for {len(names)} names."
                )
            if part.kind == "B12" and len(names) != 2:
                raise DataError("B12 belongs to a mixture of two components.")
        masses = tuple(map(checked_molar_mass, [None] * len(names) if molar_masses is None else molar_masses))
        if len(masses) != len(names):
            raise DataError(f"There are {len(masses)} molar masses for {len(names)} components.")
        passed = tuple(dict.fromkeys(passed_over))
        self.__attrs_init__(names, parts, masses, citation, passed, history or History())

    def __len__(self) -> int:
        return sum(map(len, self.measurements))

    def __repr__(self) -> str:
        counts = "; ".join(f"{count} of {kind}" for kind, count in self.counts.items())
        return f"<MixtureDataset of {' + '.join(self.components)}: {counts or 'no points'}>"

    @property
    def counts(self) -> dict[str, int]:
        """The number of points of each kind."""
        counts: Counter[str] = Counter()
        for part in self.measurements:
            counts[part.kind] += len(part)
        return dict(+counts)

    def column(self, name: str) -> np.ndarray[Any, Any]:
        """The "kind", "T", "P", "source", "run", "phase" or "row" of every point; blank if unstated."""
        blank = "" if name in (*arrays.LABELS, "kind") else np.nan
        columns = [
            np.broadcast_to(blank if (values := getattr(part, name)) is None else values, len(part))
            for part in self.measurements
        ]
        return np.concatenate(columns) if columns else np.full(0, blank)

    def spans(self) -> Iterator[tuple[MixtureMeasurements, slice]]:
        """Each of `measurements`, and its place among all the points."""
        start = 0
        for part in self.measurements:
            yield part, slice(start, start + len(part))
            start += len(part)

    def __getitem__(self, index: Any) -> MixtureDataset:
        chosen = arrays.selected({"row": np.arange(len(self))}, index)["row"]
        parts = [
            part[chosen[(chosen >= span.start) & (chosen < span.stop)] - span.start]
            for part, span in self.spans()
        ]
        history = self.history.selected(self.column("row"), index)
        return self.replace(measurements=[part for part in parts if len(part)], history=history)

    def replace(self, **changes: Any) -> MixtureDataset:
        """A copy with some attributes changed. Those of points, as in ``u_x=0.001``, change every kind."""
        fields = attrs.asdict(self, recurse=False)
        fields["history"] = self.history.changed(changes)
        of_points = {name: changes.pop(name) for name in MixtureMeasurements._ARRAYS if name in changes}
        for name in changes.keys() - fields.keys():
            raise RequestError(f"MixtureDataset has no attribute {name!r}. {suggest(name, fields)}")
        fields |= changes
        if of_points:
            fields["measurements"] = [part.replace(**of_points) for part in fields["measurements"]]
        return MixtureDataset(**fields)

    def reordered(self, components: Sequence[str]) -> MixtureDataset:
        """The same points with the components in another order. Any name of a fluid serves."""
        order = places_of(components, self.components)
        if order is None:
            raise DataError(
                f"The data are of {' + '.join(self.components)}, not of {' + '.join(map(str, components))}."
            )
        if order == sorted(order):
            return self
        parts = [
            part.replace(**{n: f[:, order] for n, f in (("x", part.x), ("y", part.y)) if f is not None})
            for part in self.measurements
        ]
        return self.replace(
            components=[self.components[place] for place in order],
            measurements=parts,
            molar_masses=[self.molar_masses[place] for place in order],
            history=self.history._replace(
                python=self.history.python and f"{self.history.python}.reordered({list(components)!r})"
            ),
        )

    def where(self, condition: str) -> MixtureDataset:
        """The points that meet a condition, such as ``"0 < x1 < 1 and kind == 'VLE'"``.

        It is as in `Dataset.where`, and also compares the kind, and the mole fractions x1, y2 and so on,
        in the order of `components` or by name, as in x_methane.
        """
        from eoscore.data.conditions import where_in_mixture

        return where_in_mixture(self, condition)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file that `eoscore.read_mixture` reads back. It is replaced whole or not at all."""
        from eoscore.data.writing import save_mixture

        save_mixture(self, path)

    def __add__(self, other: MixtureDataset | MixtureMeasurements) -> MixtureDataset:
        if isinstance(other, MixtureMeasurements):
            return self.replace(measurements=(*self.measurements, other))
        if not isinstance(other, MixtureDataset):
            return NotImplemented
        other = other.reordered(self.components)
        runs = _distinct_runs(other.column("run"), self.column("run")) if len(other) else other.column("run")
        added = [part if part.run is None else part.replace(run=runs[span]) for part, span in other.spans()]
        return MixtureDataset(
            self.components,
            (*self.measurements, *added),
            molar_masses=[a or b for a, b in zip(self.molar_masses, other.molar_masses, strict=True)],
            citation=_joined_citations(self.citation, other.citation),
            passed_over=self.passed_over + other.passed_over,
            history=self.history.joined(other.history),
        )

    def __radd__(self, other: object) -> MixtureDataset:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented


def places_of(wanted: Sequence[str], present: Sequence[str]) -> list[int] | None:
    """Where each wanted fluid is among those present. None unless the two name the same fluids."""
    places: list[int] = []
    for name in wanted:
        matches = [
            place for place, other in enumerate(present) if place not in places and same_fluid(name, other)
        ]
        places += matches[:1]
    return places if len(places) == len(wanted) == len(present) else None
