"""What a mixture's methods for phase equilibrium return."""

from __future__ import annotations

from typing import Generic

import attrs
import numpy as np

from eoscore._support.types import Array, Mask, Value


@attrs.frozen(eq=False)
class Equilibrium(Generic[Value]):
    """A liquid and a vapour in equilibrium: a bubble point, a dew point or an azeotrope.

    Attributes
    ----------
    T, P
        K and Pa.
    x, y
        The mole fractions in the liquid and in the vapour, along a last axis.
    rho_liquid, rho_vapor
        mol/m3.
    """

    T: Value
    P: Value
    x: Array
    y: Array
    rho_liquid: Value
    rho_vapor: Value


@attrs.frozen(eq=False, repr=False)
class Curve(Equilibrium[Array]):
    """Stable pairs of phases along an envelope, an isotherm or an isobar, in their order.

    The liquid is the more packed phase of each pair, and the vapour may be a second liquid.

    Attributes
    ----------
    piece
        Numbers the separate curves from 0. They meet where three phases coexist, or not at all.
    quality
        On an envelope, 1 where the feed is the vapour (a dew point) and 0 where it is the liquid.
    is_critical, is_azeotrope
        Mark those points, which are solved for and not just the nearest.
    """

    piece: np.ndarray
    quality: Array
    is_critical: Mask
    is_azeotrope: Mask

    def __len__(self) -> int:
        return len(self.T)

    def __repr__(self) -> str:
        if not len(self):
            return "<Curve: no two phases>"
        spans = (
            f"T {self.T.min():.6g} to {self.T.max():.6g} K, P {self.P.min() / 1e6:.6g} to "
            f"{self.P.max() / 1e6:.6g} MPa"
        )
        counts = {
            "piece": self.piece.max() + 1,
            "critical point": self.is_critical.sum(),
            "azeotrope": self.is_azeotrope.sum(),
        }
        listed = ", ".join(f"{count} {word}{'s' * int(count > 1)}" for word, count in counts.items() if count)
        return f"<Curve of {len(self)} points: {spans}; {listed}>"


@attrs.frozen(eq=False)
class MixtureCriticalPoint(Generic[Value]):
    """In K, Pa and mol/m3."""

    T: Value
    P: Value
    rho: Value
