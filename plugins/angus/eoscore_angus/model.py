"""The double polynomial: equation 1 of Chandrashekara and Seshadri (1979)."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import Model, Parameter, RequestError, UnavailableError, Units, as_option

if TYPE_CHECKING:
    from eoscore import EOS

__all__ = ["Angus"]

# Both powers start at -1, so an ideal gas needs two of each. Beyond the upper limits the B_ij lose every
# digit; and with N below 10, a name such as B104 can be read only one way.
_LIMITS = {"M": (2, 16), "N": (2, 9)}


def _no_limit() -> str:
    return (
        "its first row is a term in 1/rho, so Z diverges as the density goes to zero. "
        f"Fit it with {as_option('ideal_gas_limit', True)}."
    )


def _order(name: str, value: Any) -> int:
    low, high = _LIMITS[name]
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise RequestError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def _M(value: Any) -> int:
    return _order("M", value)


def _N(value: Any) -> int:
    return _order("N", value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise RequestError(f"ideal_gas_limit must be True or False, not {value!r}.")
    return bool(value)


def _unit(i: int, j: int) -> str:
    powers = (("K", 2 - j), ("{rho}", 2 - i))
    return " ".join(base if power == 1 else f"{base}^{power}" for base, power in powers if power)


@attrs.frozen
class Angus(Model):
    """Z = sum of B_ij T^(j-2) rho^(i-2), for i up to M and j up to N.

    Attributes
    ----------
    M, N
        The number of powers of density (2 to 16) and of temperature (2 to 9).
    ideal_gas_limit
        Hold row 1 at zero and the sum of row 2 at one, so that Z tends to 1. The parameters are then rows 3
        to M, and the equation has virial coefficients and caloric properties.
    """

    name = "angus"
    units = Units(P="atm", rho="mol/cm3")

    M: int = attrs.field(default=8, converter=_M)
    N: int = attrs.field(default=4, converter=_N)
    ideal_gas_limit: bool = attrs.field(default=False, converter=_switch)

    def __attrs_post_init__(self) -> None:
        if not self._rows:
            raise RequestError("The ideal-gas limit takes up rows 1 and 2, so M must be at least 3.")

    @property
    def _rows(self) -> range:
        return range(3 if self.ideal_gas_limit else 1, self.M + 1)

    @property
    def _indices(self) -> list[tuple[int, int]]:
        return [(i, j) for i in self._rows for j in range(1, self.N + 1)]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"B{i}{j}", _unit(i, j)) for i, j in self._indices)

    @property
    def lacks(self) -> dict[str, str]:
        return {} if self.ideal_gas_limit else {"ideal_gas_limit": _no_limit()}

    def _row(self, i: int, T: Any, p: Any) -> Any:
        return sum(p[f"B{i}{j}"] * T ** (j - 2) for j in range(1, self.N + 1))

    def Z(self, T: Any, rho: Any, p: Any) -> Any:
        return float(self.ideal_gas_limit) + sum(self._row(i, T, p) * rho ** (i - 2) for i in self._rows)

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        """Without the ideal-gas limit this is only some integral of (Z - 1)/rho, good for differences."""
        energy = sum(self._row(i, T, p) * rho ** (i - 2) / (i - 2) for i in self._rows if i != 2)
        return energy if self.ideal_gas_limit else energy + (self._row(2, T, p) - 1) * np.log(rho)

    def helmholtz_terms(self, eos: EOS) -> list[tuple[float, int, int, float, int]]:
        """The residual Helmholtz energy over RT, as (n, t, d, g, l) of n T^-t rho^d exp(-g rho^l) in SI."""
        if not self.ideal_gas_limit:
            raise UnavailableError(f"Model 'angus' has no Helmholtz energy: {_no_limit()}")
        scale = eos.units.density_scale(eos.molar_mass)
        return [
            (B / ((i - 2) * scale ** (i - 2)), 2 - j, i - 2, 0.0, 0)
            for (i, j), B in zip(self._indices, eos.parameters.values(), strict=True)
            if B
        ]
