"""What a parameter set carries besides its values: units, range of validity and covariance."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.errors import RequestError, suggest

GAS_CONSTANT = 8.31446261815324  # J/(mol K), exact in the SI of 2019

# A fixed table rather than pint: a saved model must mean the same for ever, and load quickly.
_PASCALS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "atm": 101325.0, "psia": 6894.757293168361}
_MOLAR = {"mol/m3": 1.0, "mol/L": 1e3, "mol/cm3": 1e6}
_MASS = {"kg/m3": 1.0, "g/cm3": 1e3}


def check_gas_constant(R: float) -> float:
    if abs(R / GAS_CONSTANT - 1) > 0.05:
        raise RequestError(f"R must be in J/(mol K), about 8.314, whatever the units of the set; not {R:g}.")
    return R


@attrs.frozen
class Units:
    """The units in which a formula sees pressure and density. Temperature is always in K."""

    P: str = "Pa"
    rho: str = "mol/m3"

    def __attrs_post_init__(self) -> None:
        for quantity, unit, known in (
            ("pressure", self.P, [*_PASCALS]),
            ("density", self.rho, [*_MOLAR, *_MASS]),
        ):
            if unit not in known:
                raise RequestError(
                    f"A parameter set cannot have {quantity} in {unit!r}. {suggest(unit, known)}"
                )

    @property
    def pressure_scale(self) -> float:
        """Pa in one unit of pressure."""
        return _PASCALS[self.P]

    def density_scale(self, molar_mass: float | None = None) -> float:
        """mol/m3 in one unit of density. A mass density needs the molar mass, in kg/mol."""
        if self.rho in _MOLAR:
            return _MOLAR[self.rho]
        if molar_mass is None:
            raise RequestError(
                f"This equation has density in {self.rho}: give {as_option('molar_mass')} or "
                f"{as_option('fluid')}."
            )
        return _MASS[self.rho] / molar_mass

    def label(self, template: str) -> str:
        """Fill in a parameter's unit: "{P}/{rho}^2" becomes "atm/(mol/L)^2"."""
        return template.replace("{P}", self.P).replace("{rho}", f"({self.rho})")


def _interval(bounds: Iterable[float | None]) -> tuple[float, float]:
    try:
        low, high = bounds
        interval = (0.0 if low is None else float(low), math.inf if high is None else float(high))
    except (TypeError, ValueError):
        raise RequestError(f"A range needs (low, high), not {bounds!r}.") from None
    if not interval[0] <= interval[1]:
        raise RequestError(f"A range needs low <= high, not {interval}.")
    return interval


@attrs.frozen
class Range:
    """Where an equation is known to hold: (low, high) in K, Pa and mol/m3. None leaves an end open."""

    T: tuple[float, float] = attrs.field(default=(0.0, math.inf), converter=_interval)
    P: tuple[float, float] = attrs.field(default=(0.0, math.inf), converter=_interval)
    rho: tuple[float, float] = attrs.field(default=(0.0, math.inf), converter=_interval)

    def _limits(self, name: str, *, computed: bool = False) -> tuple[float, float]:
        """The interval of one variable, widened for rounding.

        A computed value gets 1 %, so that a fit does not call its own extreme point an extrapolation.
        """
        low, high = getattr(self, name)
        if name == "P" and low == 0:
            low = -math.inf  # an open end lets a stretched liquid through
        slack = 0.01 if computed else 1e-9
        return low - abs(low) * slack, high + abs(high) * slack

    def outside(self, T: Array, P: Array, rho: Array, *, computed: tuple[str, ...] = ()) -> Mask:
        """Which states lie outside. A state with a NaN does not count."""
        mask = np.zeros(np.shape(T), dtype=bool)
        for name, values in (("T", T), ("P", P), ("rho", rho)):
            low, high = self._limits(name, computed=name in computed)
            mask |= (values < low) | (values > high)
        return mask & ~(np.isnan(T) | np.isnan(P) | np.isnan(rho))

    def __str__(self) -> str:
        spans = (("T", self.T, 1.0, "K"), ("P", self.P, 1e6, "MPa"), ("rho", self.rho, 1e3, "mol/L"))
        parts = [
            f"{name} {low / scale:.6g} to {high / scale:.6g} {unit}"
            for name, (low, high), scale, unit in spans
            if (low, high) != (0.0, math.inf)
        ]
        return ", ".join(parts) or "no stated limits"


def _read_only(values: Any) -> Array:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(names)


@attrs.frozen
class Covariance:
    """The covariance of the fitted parameters, held as ``factor @ factor.T``.

    Propagating through the factor needs half the digits that the matrix would, which keeps
    uncertainties right for ill-conditioned polynomials.

    Attributes
    ----------
    names
        The free parameters, one for each row of ``factor``.
    factor
        Shape (len(names), k), in the parameters' own units.
    dof
        Degrees of freedom of the scale where it came from the residuals; None where it is absolute.
    """

    names: tuple[str, ...] = attrs.field(converter=_names)
    factor: Array = attrs.field(converter=_read_only, eq=attrs.cmp_using(eq=np.array_equal), hash=False)
    dof: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.factor.ndim != 2 or len(self.factor) != len(self.names):
            raise RequestError(
                f"A covariance factor needs one row for each of {len(self.names)} names, "
                f"not shape {self.factor.shape}."
            )
        if not np.isfinite(self.factor).all() or len(set(self.names)) != len(self.names):
            raise RequestError("A covariance needs finite numbers and distinct names.")

    @property
    def matrix(self) -> Array:
        return self.factor @ self.factor.T

    @property
    def stderr(self) -> dict[str, float]:
        return dict(zip(self.names, np.linalg.norm(self.factor, axis=1).tolist(), strict=True))
