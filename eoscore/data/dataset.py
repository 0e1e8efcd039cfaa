"""Measurements of one fluid, in SI on a molar basis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from os import PathLike
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array
from eoscore._support.wording import as_advice
from eoscore.data import arrays
from eoscore.data.arrays import Labels, Rows
from eoscore.data.history import History
from eoscore.data.kinds import AT_A_STATE, KINDS, VIRIAL
from eoscore.errors import DataError, RequestError, suggest
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import same_fluid

# Tables of molar masses differ by this much, through rounding and revised atomic weights.
MOLAR_MASS_TOLERANCE = 1e-3
_UNITS = {"T": "K", "P": "Pa", "rho": "mol/m3"}


class _Points:
    """What `Dataset` and `Measurements` share: arrays with one value for each point."""

    __slots__ = ()
    _ARRAYS: ClassVar[tuple[str, ...]]
    _OTHERS: ClassVar[tuple[str, ...]]
    _NOTES: ClassVar[tuple[str, ...]] = ()
    # With __getitem__ alone, Python and NumPy would walk through a million one-point datasets.
    __iter__: ClassVar[None] = None

    def _fields(self, names: Iterable[str]) -> arrays.Fields:
        return {name: getattr(self, name) for name in names}

    def _set(self, fields: arrays.Fields) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(getattr(self, self._ARRAYS[0]))

    def __getitem__(self, index: Any) -> Self:
        """The points at a mask, indices or a slice."""
        part = object.__new__(type(self))
        part._set(self._fields(self._OTHERS + self._NOTES))
        part._set(arrays.selected(self._fields(self._ARRAYS), index))
        return part

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return self._fields(self._OTHERS) == other._fields(self._OTHERS) and arrays.same(
            self._fields(self._ARRAYS), other._fields(self._ARRAYS)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._fields(self._ARRAYS + self._OTHERS + self._NOTES))

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes changed, as in ``data.replace(u_T=0.01)``."""
        fields = self._fields(self._ARRAYS + self._OTHERS + self._NOTES)
        for name in changes.keys() - fields.keys():
            raise RequestError(f"{type(self).__name__} has no attribute {name!r}. {suggest(name, fields)}")
        return type(self)(**fields | changes)


def _rebuild(cls: type, fields: arrays.Fields) -> Any:
    return cls(**fields)


def _span(name: str, values: Array, scale: float, unit: str) -> str:
    return f"{name} {values.min() / scale:.6g} to {values.max() / scale:.6g} {unit}"


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class Measurements(_Points):
    """Values of one property other than P-V-T, for a joint fit.

    Attributes
    ----------
    kind
        "w" (m/s), "cv" or "cp" (J/(mol K)), which need P or rho besides T. The others depend on T alone:
        "B2" (m3/mol), "B3" (m6/mol2), "cp0", "P_sat" (Pa), and for a saturated phase "rho_liquid",
        "rho_vapor" (mol/m3), "w_liquid", "w_vapor", "cv_liquid", "cv_vapor", "cp_liquid" and "cp_vapor".
    T, P, rho
        K, Pa and mol/m3.
    value, u
        The property and its absolute standard uncertainty.
    u_T, u_P, source, phase, row
        As in `Dataset`.
    """

    _ARRAYS = ("T", "value", "P", "rho", "u", "u_T", "u_P", "source", "phase", "row")
    _OTHERS = ("kind",)

    kind: str
    T: Array
    value: Array
    P: Array | None
    rho: Array | None
    u: Array | None
    u_T: Array | None
    u_P: Array | None
    source: Labels | None
    phase: Labels | None
    row: Rows

    def __init__(
        self,
        kind: str,
        *,
        T: ArrayLike,
        value: ArrayLike,
        P: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        u: ArrayLike | None = None,
        u_T: ArrayLike | None = None,
        u_P: ArrayLike | None = None,
        source: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        row: ArrayLike | None = None,
    ) -> None:
        if not isinstance(kind, str) or kind not in KINDS:
            raise DataError(f"Unknown kind of measurement {kind!r}. Choose from: {', '.join(KINDS)}.")
        if T is None or value is None:
            raise DataError(f"Measurements of {kind} need T and value.")
        if kind in AT_A_STATE and P is None and rho is None:
            raise DataError(f"Measurements of {kind} need P or rho besides T.")
        if kind not in AT_A_STATE and not (P is None and rho is None):
            raise DataError(f"Measurements of {kind} depend on T alone. Leave out P and rho.")
        given = dict(zip(self._ARRAYS, (T, value, P, rho, u, u_T, u_P, source, phase, row), strict=True))
        given = arrays.unlabelled(given, _UNITS | dict.fromkeys(("value", "u"), KINDS[kind]))
        self._set({"kind": kind} | arrays.checked(given, signed=("value",) if kind in VIRIAL else ()))

    def __repr__(self) -> str:
        span = f"; {_span('T', self.T, 1, 'K')}" if len(self) else ""
        return f"<Measurements of {self.kind}: {len(self)} points{span}>"


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class Dataset(_Points):
    """Measurements of one fluid. The arrays are read-only, and a scalar stands for every point.

    ``len(data)`` counts the P-V-T points. ``data[mask]`` selects among them and keeps `measurements`.
    ``a + b`` joins two datasets of one fluid, or adds `Measurements`.

    Attributes
    ----------
    T, P, rho
        K, Pa (absolute) and mol/m3, all positive.
    u_T, u_P, u_rho
        Absolute standard uncertainties: None where none is stated, NaN for a point that has none.
    source, run, phase
        Text for each point, or None. The points of one ``run`` share their errors. ``phase`` is
        "liquid", "vapor" or "".
    row
        Each point's row in its file, counted from 1.
    molar_mass
        kg/mol.
    measurements
        A tuple of `Measurements` of other properties.
    passed_over
        The headers of the file's columns of numbers that are not in the dataset. `==` ignores them.
    history
        The files that were read and the filters applied, as ``.steps``. `==` ignores it.
    """

    _ARRAYS = ("T", "P", "rho", "u_T", "u_P", "u_rho", "source", "run", "phase", "row")
    _OTHERS = ("molar_mass", "fluid", "citation", "measurements")
    _NOTES = ("passed_over", "history")

    T: Array
    P: Array
    rho: Array
    u_T: Array | None
    u_P: Array | None
    u_rho: Array | None
    source: Labels | None
    run: Labels | None
    phase: Labels | None
    row: Rows
    molar_mass: float | None
    fluid: str
    citation: str
    measurements: tuple[Measurements, ...]
    passed_over: tuple[str, ...]
    history: History

    def __init__(
        self,
        *,
        T: ArrayLike = (),
        P: ArrayLike = (),
        rho: ArrayLike = (),
        u_T: ArrayLike | None = None,
        u_P: ArrayLike | None = None,
        u_rho: ArrayLike | None = None,
        source: ArrayLike | None = None,
        run: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        row: ArrayLike | None = None,
        molar_mass: float | None = None,
        fluid: str = "",
        citation: str = "",
        measurements: Iterable[Measurements] | Measurements = (),
        passed_over: Iterable[str] = (),
        history: History | None = None,
    ) -> None:
        if T is None or P is None or rho is None:
            raise DataError("A Dataset needs T, P and rho together.")
        if not (isinstance(fluid, str) and isinstance(citation, str)):
            raise DataError("The fluid and the citation of a Dataset must be text.")
        others = tuple(measurements) if isinstance(measurements, Iterable) else (measurements,)
        if not all(isinstance(other, Measurements) for other in others):
            raise DataError("measurements= must hold Measurements objects.")
        given = dict(zip(self._ARRAYS, (T, P, rho, u_T, u_P, u_rho, source, run, phase, row), strict=True))
        given = arrays.unlabelled(given, _UNITS, checked_molar_mass(molar_mass))
        self._set(arrays.checked(given) | {"passed_over": tuple(dict.fromkeys(passed_over))})
        self._set({"history": history or History()})
        self._set(
            dict(zip(self._OTHERS, (checked_molar_mass(molar_mass), fluid, citation, others), strict=True))
        )

    def _with_history(self, history: History) -> Self:
        """Only for a dataset that was just made, and that nobody else holds yet."""
        self._set({"history": history})
        return self

    def __getitem__(self, index: Any) -> Self:
        """The P-V-T points at a mask, indices or a slice."""
        return super().__getitem__(index)._with_history(self.history.selected(self.row, index))

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes changed, as in ``data.replace(u_T=0.01)``."""
        return super().replace(**{"history": self.history.changed(changes)} | changes)

    def __repr__(self) -> str:
        parts = [f"{len(self)} P-V-T points"]
        if len(self):
            spans = (("T", self.T, 1.0, "K"), ("P", self.P, 1e6, "MPa"), ("rho", self.rho, 1e3, "mol/L"))
            parts.append(", ".join(_span(*span) for span in spans))
        parts += [f"{len(other)} of {other.kind}" for other in self.measurements]
        return f"<Dataset{' of ' + self.fluid if self.fluid else ''}: {'; '.join(parts)}>"

    def __add__(self, other: Dataset | Measurements) -> Dataset:
        if isinstance(other, Measurements):
            return self.replace(measurements=(*self.measurements, other))
        if not isinstance(other, Dataset):
            return NotImplemented
        if self.fluid and other.fluid and not same_fluid(self.fluid, other.fluid):
            raise DataError(
                f"Cannot join data of {self.fluid!r} and {other.fluid!r}. If they are one fluid, "
                f"give both the same name with {as_advice('data.replace(fluid=...)', '--fluid')}."
            )
        masses = [mass for mass in (self.molar_mass, other.molar_mass) if mass]
        if masses and not math.isclose(masses[0], masses[-1], rel_tol=MOLAR_MASS_TOLERANCE):
            raise DataError(
                f"Cannot join data with molar masses of {masses[0]:.6g} and {masses[1]:.6g} kg/mol."
            )
        first, second = self._fields(self._ARRAYS), other._fields(self._ARRAYS)
        if self.run is not None and other.run is not None:
            second["run"] = _distinct_runs(other.run, self.run)
        return Dataset(
            **(arrays.joined(first, second) if len(self) and len(other) else first if len(self) else second),
            molar_mass=masses[0] if masses else None,
            fluid=self.fluid or other.fluid,
            citation=_joined_citations(self.citation, other.citation),
            measurements=self.measurements + other.measurements,
            passed_over=self.passed_over + other.passed_over,
            history=self.history.joined(other.history),
        )

    def __radd__(self, other: object) -> Dataset:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def where(self, condition: str) -> Dataset:
        """The points that meet a condition, such as ``"250 K < T <= 400 K and source != 'Michels'"``.

        The condition is parsed, never run. It compares T, P, rho, Z, row, source, run and phase, and
        joins comparisons with and, or, not and brackets. It applies to `measurements` too, which a
        comparison leaves alone if they lack its variable.
        """
        from eoscore.data.conditions import where

        return where(self, condition)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file that `eoscore.read` reads back. The file is replaced whole or not at all."""
        from eoscore.data.writing import save

        save(self, path)


def parts_of(data: Dataset) -> tuple[Dataset | Measurements, ...]:
    """The P-V-T points and each other kind, in the order of a fit's residuals."""
    return (data, *data.measurements)


def _joined_citations(first: str, second: str) -> str:
    """Each work once. A citation may itself hold semicolons, so only whole parts count as repeated."""
    if f"; {second}; " in f"; {first}; ":
        return first
    if f"; {first}; " in f"; {second}; ":
        return second
    return "; ".join(filter(None, (first, second)))


def _distinct_runs(runs: Labels, taken: Labels) -> Labels:
    """Run "1" of one dataset shares no errors with run "1" of another, so it gets a new label."""
    labels, position = np.unique(runs, return_inverse=True)
    clashes = set(np.unique(taken).tolist()) - {""}
    used, renamed = clashes | set(labels.tolist()), []
    for label in labels.tolist():
        new, copy = label, 1
        while label in clashes and new in used:
            copy += 1
            new = f"{label} ({copy})"
        used.add(new)
        renamed.append(new)
    return np.array(renamed, dtype=np.str_)[position]
