"""A blend of fixed composition, such as air or R410A, described as if it were one fluid."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from eoscore import EOS, RequestError, quietly
from eoscore_helmholtz._terms import Array, is_number
from eoscore_helmholtz.model import Helmholtz

__all__ = ["Blend"]

Curve = tuple[tuple[float, float], ...]
_NO_SATURATION = (
    "it treats a blend as one fluid, and a blend boils over a range of pressure. A state with a quality of "
    "0 or 1 is its bubble or dew point."
)


def _curve(rows: Any) -> Curve:
    def is_pair(row: Any) -> bool:
        return isinstance(row, list | tuple) and len(row) == 2 and all(map(is_number, row))

    if not (isinstance(rows, list | tuple) and all(map(is_pair, rows)) and (not rows or min(rows[0]) > 0)):
        raise RequestError(f"A bubble or dew curve is (T, P), then each (n, t); not {rows!r:.80}.")
    return tuple((float(first), float(second)) for first, second in rows)


def _pressure(curve: Curve, T: Array) -> Array:
    """NaN above the curve's end."""
    (T_end, P_end), *terms = curve
    cooling = np.where(T_end > T, 1 - T / T_end, np.nan)
    return P_end * np.exp(T_end / T * sum(n * cooling**t for n, t in terms))


@lru_cache(maxsize=16)
def _as_pure(model: Blend, values: tuple[tuple[str, float], ...], R: float, scale: float) -> EOS:
    """The same formula with a saturation curve of its own, which leads to the roots, and with no range."""
    assert model.rho_reducing is not None
    return EOS(Helmholtz(model.form, model.T_reducing, scale * model.rho_reducing), dict(values), R=R)


def _root(pure: EOS, T: Array, P: Array, phase: Literal["stable", "liquid", "vapor"]) -> Array:
    with quietly():  # The caller counts the states that have none.
        return np.asarray(pure.density(T, P, phase))


@attrs.frozen
class Blend(Helmholtz):
    """A pseudo-pure Helmholtz equation. Its bubble and dew pressures decide the phase.

    Between them `EOS.state` gives two phases, and `EOS.density` has no answer.

    Attributes
    ----------
    bubble, dew
        (T_end, P_end) in K and Pa, then the rows (n, t) of
        ln(P/P_end) = (T_end/T) sum n (1 - T/T_end)^t. Without them it is a plain `Helmholtz`.
    """

    name: ClassVar[str] = "helmholtz-blend"
    suits = MappingProxyType({})

    bubble: Curve = attrs.field(default=(), converter=_curve)
    dew: Curve = attrs.field(default=(), converter=_curve)

    def __attrs_post_init__(self) -> None:
        if bool(self.bubble) != bool(self.dew):
            raise RequestError("A blend needs both its bubble and its dew curve.")

    @property
    def lacks(self) -> Mapping[str, str]:
        return {"saturation": _NO_SATURATION} if self.bubble else {}

    def envelope(self, eos: EOS, T: Array) -> tuple[Array, Array] | None:
        return (_pressure(self.bubble, T), _pressure(self.dew, T)) if self.bubble else None

    def density(
        self, eos: EOS, T: Array, P: Array, phase: Literal["stable", "liquid", "vapor"]
    ) -> Array | None:
        if not self.bubble:
            return None
        pure = _as_pure(self, tuple(eos.parameters.items()), eos.R, eos.units.density_scale(eos.molar_mass))
        if phase != "stable":
            return _root(pure, T, P, phase)
        bubble, dew = _pressure(self.bubble, T), _pressure(self.dew, T)
        rho, single = np.full(len(T), np.nan), (P >= 0) & ~((dew < P) & (bubble > P))
        rho[single] = _root(pure, T[single], P[single], "stable")
        dense = rho > pure.model.options["rho_reducing"]
        sides: dict[Literal["liquid", "vapor"], Any] = {
            "liquid": (bubble <= P) & ~dense,
            "vapor": (dew >= P) & dense,
        }
        for side, misplaced in sides.items():
            if misplaced.any():
                rho[misplaced] = _root(pure, T[misplaced], P[misplaced], side)
        return rho
