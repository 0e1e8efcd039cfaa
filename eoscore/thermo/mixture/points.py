"""Pairs of phases in equilibrium, in the variables of _native/saturation.pyx."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import Status

#: The columns of ``u``. The feed is z + position * direction, and each component has an LN_K.
LN_T, LN_P, POSITION, LN_RHO, LN_RATIO, LN_K = range(6)
#: How much `solve` verifies.
NO_CHECK, ROOTS, STABILITY = range(3)


class Points(NamedTuple):
    """A row for each pair of phases. The vapour holds the share ``quality`` of the feed."""

    u: Array
    z: Array
    quality: Array
    direction: Array

    @classmethod
    def unsolved(cls, z: Array, quality: Array, given: int, values: Array) -> Points:
        """With only the logarithm of T or of P known."""
        u = np.full((len(z), LN_K + z.shape[1]), np.nan)
        u[:, given], u[:, POSITION] = values, 0
        return cls(u, np.ascontiguousarray(z), quality, np.zeros(z.shape[1]))

    @classmethod
    def between(cls, T: Array, P: Array, liquid: Array, vapor: Array, z: Array, quality: Array) -> Points:
        """From two phases, each given as rows of a density and then a composition."""
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(np.log(vapor / liquid), nan=0.0, posinf=200.0, neginf=-200.0)
        u = np.column_stack([np.log(T), np.log(P), np.zeros(len(T)), np.log(liquid[:, 0]), ratios])
        return cls(u, np.ascontiguousarray(z), quality, np.zeros(z.shape[1]))

    def take(self, rows: Any) -> Points:
        return Points(self.u[rows], self.z[rows], self.quality[rows], self.direction)

    @property
    def feed(self) -> Array:
        return self.z + self.u[:, POSITION, None] * self.direction

    def phases(self) -> tuple[Array, Array]:
        """The liquid and the vapour, each as rows of a density and then a composition."""
        feed, q = np.maximum(self.feed, 0), self.quality[:, None]
        K = np.exp(np.clip(self.u[:, LN_K:], -300, 300))
        x = feed / (1 - q + q * K)
        y = K * x
        x = np.where(q == 0, feed, x / x.sum(axis=1, keepdims=True))
        y = np.where(q == 1, feed, y / y.sum(axis=1, keepdims=True))
        rho = np.exp(self.u[:, LN_RHO])
        return np.column_stack([rho, x]), np.column_stack([rho * np.exp(self.u[:, LN_RATIO]), y])

    def swapped(self, mask: Mask) -> Points:
        """The same states, with the phases' names exchanged in some rows."""
        u = self.u.copy()
        u[mask, LN_RHO] += u[mask, LN_RATIO]
        u[mask, LN_RATIO:] *= -1
        return self._replace(u=u, quality=np.where(mask, 1 - self.quality, self.quality))


def joined(parts: list[Points]) -> Points:
    u, z, quality = (np.concatenate([part[field] for part in parts]) for field in range(3))
    return Points(u, z, quality, parts[0].direction)


class Solution(NamedTuple):
    """``tangent`` is du by the first held variable; ``rival`` is the phase that makes a pair unstable."""

    points: Points
    status: Status
    is_normal: Mask
    tangent: Array
    rival: Array


def solve(
    equation: MixtureEquation,
    points: Points,
    first: Any,
    second: int = POSITION,
    *,
    checks: int,
    start: bool = False,
    precise: bool = False,
) -> Solution:
    """Newton's method with two variables held. With ``start``, it estimates all but the given T or P."""
    count, size = points.z.shape
    u, held = np.array(points.u, order="C"), np.empty((count, 2), dtype=np.intp)
    held[:, 0], held[:, 1] = first, second
    # Only a tangent along T, or a step in it, needs the longer program.
    thermal = not (second == LN_T or (start and first == LN_T))
    tangent, rival = np.zeros(u.shape), np.full((count, size + 1), np.nan)
    status = np.empty((count, 2), dtype=np.int8)
    gradient = equation.thermal_gradient if thermal else equation.gradient
    z = np.ascontiguousarray(points.z)
    equation.solvers.saturate(
        gradient, u, z, points.direction, points.quality, held, tangent, rival, status,
        thermal=thermal, start=start, precise=precise, checks=checks,
    )  # fmt: skip
    return Solution(points._replace(u=u), status[:, 0], status[:, 1] != 0, tangent, rival)
