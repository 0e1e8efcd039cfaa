"""The ideal-gas part of a fluid: cp0(T), with its enthalpy and entropy as exact integrals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten, shaped
from eoscore._support.labelled import as_plain
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask, Scalar, Values
from eoscore.errors import RequestError, suggest
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT, Range
from eoscore.substances import pickles
from eoscore.substances.heat_capacity import Caloric, Table, level_terms, power_terms

Rows = tuple[tuple[float, ...], ...]
_COLUMNS = {
    "powers": ("c", "t"),
    "einstein": ("n", "theta"),
    "two_level": ("n", "theta", "g"),
    "table": ("T", "cp0"),
}


class Reference(NamedTuple):
    """The ideal gas has the enthalpy h, J/mol, and entropy s, J/(mol K), at T, K, and P, Pa."""

    T: float = 298.15
    P: float = 101325.0
    h: float = 0.0
    s: float = 0.0


def _finite(values: Any, label: str, count: int | None = None) -> tuple[float, ...]:
    try:
        items = None if isinstance(values, str | bytes | Mapping) else list(values)
        if items is not None and count in (None, len(items)):
            numbers = tuple(float(item) for item in items if not isinstance(item, str | bytes | bool))
            if len(numbers) == len(items) and all(map(math.isfinite, numbers)):
                return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    raise RequestError(f"An ideal gas needs finite numbers for {label}, not {values!r:.80}.")


def _rows(rows: Iterable[Iterable[float]]) -> Rows:
    if not isinstance(rows, Iterable) or isinstance(rows, str | Mapping):
        raise RequestError(f"An ideal gas needs a list with a row for each term, not {rows!r:.80}.")
    return tuple(_finite(row, "each row of its terms") for row in rows)


def _paired(**columns: Any) -> Rows:
    columns = as_plain(columns)
    first, second = (_finite(values, label) for label, values in columns.items())
    if len(first) != len(second):
        raise RequestError(f"{' and '.join(columns)} need one length, not {len(first)} and {len(second)}.")
    return tuple(zip(first, second, strict=True))


def _gas_constant(R: Any) -> float:
    (value,) = _finite([R], "R")
    if not 8.2 < value < 8.4:
        raise RequestError(f"The gas constant of an ideal gas is in J/(mol K), so near 8.314, not {R!r}.")
    return value


def _reference(values: Iterable[float]) -> Reference:
    reference = Reference(*_finite(values, "the reference (T, P, h, s)", 4))
    if reference.T <= 0 or reference.P <= 0:
        raise RequestError(f"The reference state needs T > 0 and P > 0, not {reference}.")
    return reference


def _interval(bounds: Iterable[float | None]) -> tuple[float, float]:
    return Range(T=bounds).T


def _fraction(value: Any) -> float:
    (fraction,) = _finite([value], "uncertainty")
    if not 0 <= fraction < 1:
        raise RequestError(f"The uncertainty of an ideal gas is relative, as 0.02 for 2 %, not {value!r}.")
    return fraction


@attrs.frozen(kw_only=True, getstate_setstate=False)
class IdealGas:
    """The heat capacity of a fluid as an ideal gas. Attach one with ``eos.replace(ideal_gas=...)``.

    Build it with `constant`, `polynomial`, `planck_einstein`, `aly_lee` or `tabulated`, add such
    parts with ``+``, or give the terms directly. With u = theta/T,

        cp0/R = sum c T^t + sum n u^2 e^-u/(1 - e^-u)^2 + sum n g u^2 e^-u/(1 + g e^-u)^2 + table/R

    Attributes
    ----------
    powers
        Rows (c, t), for T in K. A constant has t = 0.
    einstein
        Rows (n, theta), theta in K. Each adds n ln(1 - e^-u) to A/(RT).
    two_level
        Rows (n, theta, g), with g > 0. Each adds -n ln(1 + g e^-u) to A/(RT).
    table
        Rows (T, cp0) in K and J/(mol K), joined by a monotone cubic. Beyond its ends the last
        value is held, with an `ExtrapolationWarning`.
    R
        The gas constant that the terms' source used, J/(mol K).
    reference
        (T, P, h, s). By default the ideal gas has h = 0 and s = 0 at 298.15 K and 101325 Pa.
    T_range
        Where cp0 is known to hold, K. None leaves an end open.
    uncertainty
        The relative standard uncertainty of cp0, as one factor at all temperatures; 0 where none is stated.
    """

    powers: Rows = attrs.field(default=(), converter=_rows)
    einstein: Rows = attrs.field(default=(), converter=_rows)
    two_level: Rows = attrs.field(default=(), converter=_rows)
    table: Rows = attrs.field(default=(), converter=_rows)
    R: float = attrs.field(default=GAS_CONSTANT, converter=_gas_constant)
    reference: Reference = attrs.field(default=Reference(), converter=_reference)
    T_range: tuple[float, float] = attrs.field(default=(0.0, math.inf), converter=_interval)
    citation: str = ""
    uncertainty: float = attrs.field(default=0.0, converter=_fraction)

    __getstate__ = pickles.state_of
    __setstate__ = pickles.restore

    def __attrs_post_init__(self) -> None:
        if not (self.powers or self.einstein or self.two_level or self.table):
            raise RequestError("An ideal gas needs at least one term, as in IdealGas.constant(29.1).")
        for name, columns in _COLUMNS.items():
            if any(len(row) != len(columns) for row in getattr(self, name)):
                raise RequestError(f"Each row of an ideal gas's {name} needs ({', '.join(columns)}).")
        if any(min(row[1:]) <= 0 for row in self.einstein + self.two_level):
            raise RequestError("Each theta and g of an ideal gas must be positive.")
        if not isinstance(self.citation, str):
            raise RequestError(f"The citation of an ideal gas must be text, not {self.citation!r:.80}.")
        if self.table:
            T = [row[0] for row in self.table]
            if len(T) < 2 or T[0] <= 0 or any(low >= high for low, high in pairwise(T)):
                raise RequestError("A table of cp0 needs two or more distinct, rising temperatures in K.")
            object.__setattr__(self, "T_range", _overlap(self.T_range, (T[0], T[-1])))

    @classmethod
    def constant(cls, cp0: float, **options: Any) -> IdealGas:
        """A constant cp0, J/(mol K). The options are the other attributes, such as `T_range`."""
        values = _finite(as_plain({"cp0": cp0}).values(), "cp0")
        _check_molar(values)
        return cls.polynomial(values, **options)

    @classmethod
    def polynomial(cls, coefficients: ArrayLike, powers: ArrayLike | None = None, **options: Any) -> IdealGas:
        """cp0 = sum of coefficient * T^power in J/(mol K). The powers default to 0, 1, 2, ..."""
        values = _finite(coefficients, "coefficients")
        rows = _paired(coefficients=values, powers=range(len(values)) if powers is None else powers)
        R = _gas_constant(options.get("R", GAS_CONSTANT))
        return cls(powers=[(c / R, t) for c, t in rows], **options)

    @classmethod
    def planck_einstein(cls, constant: float, n: ArrayLike, theta: ArrayLike, **options: Any) -> IdealGas:
        """cp0/R = constant + sum n u^2 e^u/(e^u - 1)^2, with u = theta/T and theta in K."""
        return cls(powers=[(constant, 0)], einstein=_paired(n=n, theta=theta), **options)

    @classmethod
    def aly_lee(cls, A: float, B: float, C: float, D: float, E: float, **options: Any) -> IdealGas:
        """cp0 = A + B [(C/T)/sinh(C/T)]^2 + D [(E/T)/cosh(E/T)]^2; A, B, D in J/(mol K), C, E in K."""
        A, B, C, D, E = _finite((A, B, C, D, E), "A to E")
        R = _gas_constant(options.get("R", GAS_CONSTANT))
        return cls(
            powers=[((A if C else A + B) / R, 0)],
            einstein=[(B / R, 2 * abs(C))] if B and C else [],
            two_level=[(D / R, 2 * abs(E), 1)] if D and E else [],
            **options,
        )

    @classmethod
    def tabulated(cls, T: ArrayLike, cp0: ArrayLike, **options: Any) -> IdealGas:
        """Interpolate cp0, J/(mol K), between temperatures in K, which may come in any order."""
        rows = sorted(_paired(T=T, cp0=cp0))
        _check_molar(row[1] for row in rows)
        return cls(table=rows, **options)

    def __add__(self, other: IdealGas) -> IdealGas:
        """The sum of two heat capacities, with the first one's gas constant and reference state."""
        if not isinstance(other, IdealGas):
            return NotImplemented
        if self.table and other.table:
            raise RequestError("An ideal gas holds one table: add the two tables' values first.")

        def joined(name: str) -> Rows:
            rescaled = tuple((row[0] * (other.R / self.R), *row[1:]) for row in getattr(other, name))
            return getattr(self, name) + rescaled

        return attrs.evolve(
            self,
            powers=joined("powers"),
            einstein=joined("einstein"),
            two_level=joined("two_level"),
            table=self.table or other.table,
            T_range=_overlap(self.T_range, other.T_range),
            citation="; ".join(dict.fromkeys(filter(None, (self.citation, other.citation)))),
            uncertainty=max(self.uncertainty, other.uncertainty),
        )

    def with_reference(
        self, *, T: float = 298.15, P: float = 101325.0, h: float = 0.0, s: float = 0.0
    ) -> IdealGas:
        """A copy in which the ideal gas has h, J/mol, and s, J/(mol K), at T, K, and P, Pa."""
        return attrs.evolve(self, reference=as_plain({"T": T, "P": P, "h": h, "s": s}).values())

    @overload
    def cp0(self, T: Scalar) -> float: ...
    @overload
    def cp0(self, T: ArrayLike) -> Array: ...
    def cp0(self, T: ArrayLike) -> Values:
        """The isobaric heat capacity, J/(mol K)."""
        return self._checked("cp", T=T)

    @overload
    def h0(self, T: Scalar) -> float: ...
    @overload
    def h0(self, T: ArrayLike) -> Array: ...
    def h0(self, T: ArrayLike) -> Values:
        """The enthalpy, J/mol."""
        return self._checked("h", T=T)

    @overload
    def s0(self, T: Scalar, P: Scalar) -> float: ...
    @overload
    def s0(self, T: ArrayLike, P: ArrayLike) -> Array: ...
    def s0(self, T: ArrayLike, P: ArrayLike) -> Values:
        """The entropy, J/(mol K)."""
        return self._checked("s", T=T, P=P)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, from which `from_dict` rebuilds an equal object."""
        return {
            **{name: [list(row) for row in rows] for name in _COLUMNS if (rows := getattr(self, name))},
            "R": self.R,
            "reference": self.reference._asdict(),
            "T_range": [None if math.isinf(end) else end for end in self.T_range],
            "citation": self.citation,
            **({"uncertainty": self.uncertainty} if self.uncertainty else {}),
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> IdealGas:
        """The inverse of `to_dict`. Anything malformed raises `RequestError`."""
        if not isinstance(fields, Mapping):
            raise RequestError(f"An ideal gas must be a mapping of its fields, not {fields!r:.80}.")
        known = attrs.fields_dict(cls)
        for name in set(fields).difference(known):
            raise RequestError(f"An ideal gas has no field {name!r}. {suggest(name, known)}")
        reference = fields.get("reference", Reference()._asdict())
        if not isinstance(reference, Mapping) or set(reference) != set(Reference._fields):
            raise RequestError(f"An ideal gas's reference needs T, P, h and s, not {reference!r:.80}.")
        return cls(**{**fields, "reference": [reference[name] for name in Reference._fields]})

    # For the kernel: no checks and no warnings.

    def _evaluate(self, name: Caloric, T: Array) -> Array:
        """cp0, h0, or s0 at the reference pressure, in SI."""
        return self._integral(name, T) + self._offsets[name]

    def _outside(self, T: Array) -> Mask:
        low, high = self.T_range
        return (T < low * (1 - 1e-9)) | (T > high * (1 + 1e-9))

    def _integral(self, name: Caloric, T: Array) -> Array:
        total = self.R * (power_terms(name, T, self.powers) + level_terms(name, T, self._levels))
        return total + self._table.evaluate(name, T) if self.table else total

    @cached_property
    def _levels(self) -> Rows:
        # An Einstein term is a two-level term with n and g negated.
        return tuple((-n, theta, -1.0) for n, theta in self.einstein) + self.two_level

    @cached_property
    def _table(self) -> Table:
        return Table(self.table)

    @cached_property
    def _offsets(self) -> dict[str, float]:
        T, _, h, s = self.reference
        at = np.array([T])
        return {
            "cp": 0.0,
            "h": h - float(self._integral("h", at)[0]),
            "s": s - float(self._integral("s", at)[0]),
        }

    def _checked(self, name: Caloric, **inputs: ArrayLike) -> Values:
        arrays, shape = flatten(**inputs)
        flat = dict(zip(inputs, arrays, strict=True))
        tally = Tally()
        valid = tally.screen(**flat)
        T = np.where(valid, flat["T"], np.nan)
        with np.errstate(all="ignore"):
            values = np.where(valid, self._evaluate(name, T), np.nan)
            if name == "s":
                tally.fail(valid & (flat["P"] < 0), "with P < 0")
                values -= self.R * np.log(flat["P"] / self.reference.P)
        tally.extrapolate(self._outside(T))
        tally.warn(T.size, Range(T=self.T_range))
        return shaped(values, shape)


def _overlap(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    low, high = max(first[0], second[0]), min(first[1], second[1])
    if low > high:
        raise RequestError(f"The temperature ranges {first} and {second} of an ideal gas do not overlap.")
    return low, high


def _check_molar(cp0: Iterable[float]) -> None:
    """Catch cp0/R and kJ/(kg K), the usual slips: translation alone gives 2.5 R."""
    if (least := min(cp0, default=math.inf)) < 2.4 * GAS_CONSTANT:
        raise RequestError(
            f"cp0 is in J/(mol K), where no gas has less than 20.8, but here it is {least:g}. "
            "Multiply cp0/R by R, or a value per mass by the molar mass."
        )
