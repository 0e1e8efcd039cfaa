"""The Assessor interface."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    from eoscore._support.types import Array
    from eoscore.fitting.result import Fit


class Assessor:
    """What a fit's data say about the fluid, whatever the fitted form. `EOS.predict` rests on it.

    It is a Gaussian belief about a = A_res/(RT), told through A00, A01, A02, A10, A11 and A20, where
    Aij = (1/T)^i rho^j d^(i+j) a / d(1/T)^i d rho^j. Arrays are flat and in SI. Nothing here warns.
    """

    _registry_kind: ClassVar[str] = "assessors"

    name: ClassVar[str]
    #: Roughly where the critical point lies, K and mol/m3: searches start there.
    T_critical: float
    rho_critical: float

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """Assess ``fit.data``, or raise an `EoscoreError` that says why not."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain data for a model file, from which `from_dict` gives the same belief in every release."""
        raise NotImplementedError

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        raise NotImplementedError

    def mean(self, T: Array, rho: Array) -> Array:
        """The six derivatives, shape (6, n)."""
        raise NotImplementedError

    def loadings(self, T: Array, rho: Array, weights: Array) -> Array:
        """For weights (m, 6, n), L (m, n, k): each weighted sum is its mean + L z, for one z ~ N(0, I)."""
        raise NotImplementedError

    def ideal(self, T: Array) -> tuple[Array, Array] | None:
        """Where the data bear on the ideal gas: cp0, h0 and s0 (3, n), and their L (3, n, k) on that z."""
        return None
