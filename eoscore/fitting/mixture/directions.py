"""Ways in which a mixture's Helmholtz energy can change, with the derivatives of each change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.formula.mixed import Slope
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.uncertainty.mixture import corrections
from eoscore.uncertainty.mixture.corrections import Scales

_STEP = 1e-3
# The packing that stands for zero, for B and for C, whose second difference needs more room.
_DILUTE = {2: 1e-6, 3: 1e-4}
# Central differences: the offsets and weights for a value, and for its first and second derivative.
_STENCILS = ({0: 1.0}, {-1: -0.5, 1: 0.5}, {-1: 1.0, 0: -2.0, 1: 1.0})


class Directions(Protocol):
    def slopes(self, slopes: Sequence[Slope], T: Array, rho: Array, x: Array) -> Array:
        """Shape (slopes, directions, states)."""

    def virial(self, T: Array, x: Array, n: int) -> Array:
        """The change in the n-th virial coefficient: shape (directions, states)."""


class ByParameters(NamedTuple):
    """Exact, from the formula."""

    equation: MixtureEquation
    names: Sequence[str]

    def slopes(self, slopes: Sequence[Slope], T: Array, rho: Array, x: Array) -> Array:
        wanted = tuple(slope._replace(parameter=name) for slope in slopes for name in self.names)
        found = self.equation.evaluate(self.equation.machine(wanted), T, rho, x) if wanted else np.empty(0)
        return found.reshape(len(slopes), len(self.names), len(T))

    def virial(self, T: Array, x: Array, n: int) -> Array:
        rows = [self.equation.series(Slope(parameter=name), T, x, n)[-1] for name in self.names]
        return (n - 1) * np.reshape(rows, (len(self.names), len(T)))


class ByCorrections(NamedTuple):
    """By differences, which are close enough for an uncertainty, and spare every fit a long program."""

    equation: MixtureEquation
    scales: Scales

    @classmethod
    def of(cls, equation: MixtureEquation) -> ByCorrections:
        volumes = equation.volume(np.eye(equation.size))
        return cls(equation, Scales(tuple(equation.critical_temperatures.tolist()), tuple(volumes.tolist())))

    def _changes(self, T: Array, rho: Array, x: Array) -> Array:
        Z = self.equation.pressure(T, rho, x)[0] / (rho * self.equation.R * T)
        return corrections.changes(self.scales, T, rho, x, Z)

    def slopes(self, slopes: Sequence[Slope], T: Array, rho: Array, x: Array) -> Array:
        sums = [
            {
                (i, j, k, slope.by_x if k else 0): a * b * c
                for i, a in _STENCILS[slope.by_T].items()
                for j, b in _STENCILS[slope.by_rho].items()
                for k, c in _STENCILS[slope.by_x is not None].items()
            }
            for slope in slopes
        ]
        nodes, axes = list({node: None for each in sums for node in each}), np.eye(x.shape[1])
        states = [
            (T * (1 + _STEP * i), rho * (1 + _STEP * j), x + _STEP * k * axes[m]) for i, j, k, m in nodes
        ]
        values = self._changes(*map(np.concatenate, zip(*states, strict=True)))
        at = dict(zip(nodes, np.split(values, len(nodes), axis=1), strict=True))
        return np.array(
            [
                sum(weight * at[node] for node, weight in each.items())
                / (
                    (_STEP * T) ** slope.by_T
                    * (_STEP * rho) ** slope.by_rho
                    * _STEP ** (slope.by_x is not None)
                )
                for slope, each in zip(slopes, sums, strict=True)
            ]
        )

    def virial(self, T: Array, x: Array, n: int) -> Array:
        return self.slopes([Slope(by_rho=n - 1)], T, _DILUTE[n] / self.equation.volume(x), x)[0]


def potentials(directions: Directions, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
    """At one density: the changes in each chemical potential over RT, along a last axis, and in Z."""
    wanted = [Slope(), Slope(0, 1), *(Slope(by_x=index) for index in range(x.shape[1]))]
    found = directions.slopes(wanted, T, rho, x)
    Z, by_x = rho * found[1], np.moveaxis(found[2:], 0, -1)
    return by_x + (found[0] + Z - (x * by_x).sum(axis=-1))[..., None], Z
