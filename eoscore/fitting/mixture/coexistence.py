"""Two phases near measured ones, and how their equilibrium follows a change in the equation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array, Phase
from eoscore.fitting.mixture.directions import Directions, potentials
from eoscore.kernel.formula.mixed import Slope
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.points import LN_P, LN_T, Points

_STEP = 1e-5


class Fugacities(NamedTuple):
    """One phase at given T and P, with the logarithm of each fugacity over its mole fraction."""

    rho: Array
    x: Array
    ln_f: Array

    @property
    def rows(self) -> Array:
        return np.column_stack([self.rho, self.x])


def fugacities(equation: MixtureEquation, T: Array, P: Array, x: Array, side: Phase) -> Fugacities:
    """On the named branch where it has a root, and otherwise on the other."""
    rho = equation.density(T, P, x, side)
    if (lost := np.isnan(rho)).any():
        rho[lost] = equation.density(T[lost], P[lost], x[lost], "stable")
    return Fugacities(rho, x, equation.potentials(T, rho, x).mu + np.log(rho)[:, None])


def incipient(
    equation: MixtureEquation, T: Array, P: Array, known: Fugacities, guess: Array, side: Phase
) -> Fugacities:
    """The phase that comes nearest to forming beside a known one, by a few substitutions."""
    other = fugacities(equation, T, P, guess, side)
    for _ in range(4):
        amounts = known.x * np.exp(np.clip(known.ln_f - other.ln_f, -300, 300))
        other = fugacities(equation, T, P, amounts / amounts.sum(axis=1, keepdims=True), side)
    return other


def response_of_fugacities(
    equation: MixtureEquation, T: Array, phase: Fugacities, directions: Directions
) -> Array:
    """At constant T and P: shape (directions, states, components)."""
    of_mu, of_Z = potentials(directions, T, phase.rho, phase.x)
    of_density = -of_Z * equation.R * T / equation.pressure(T, phase.rho, phase.x)[1]
    return of_mu + (1 + equation.potentials(T, phase.rho, phase.x).by_rho) * of_density[..., None]


def _stiffness(equation: MixtureEquation, T: Array, rho: Array, x: Array) -> Array:
    """The slopes of each ln f, and then of P over this rho R T, by ln rho and by each ln x."""
    count, size = x.shape
    factors = np.exp(_STEP * np.concatenate([np.eye(size + 1), -np.eye(size + 1)]))[:, None]
    moved = (np.column_stack([rho, x]) * factors).reshape(-1, size + 1)
    T, densities, fractions = np.tile(T, len(factors)), moved[:, 0], moved[:, 1:]
    fractions = fractions / fractions.sum(axis=1, keepdims=True)
    ln_f = equation.potentials(T, densities, fractions).mu + np.log(densities)[:, None]
    (slope,) = equation.evaluate(equation.machine((Slope(0, 1),)), T, densities, fractions)
    pressure = densities * (1 + densities * slope) / np.tile(rho, len(factors))
    above, below = np.column_stack([ln_f, pressure]).reshape(2, size + 1, count, size + 1)
    slopes = np.moveaxis(above - below, 0, -1) / (2 * _STEP)
    slopes[:, :size, 1:] += np.eye(size)
    return slopes


class Changes(NamedTuple):
    """In the logarithms, each with a first axis for the directions."""

    P: Array
    x: Array
    y: Array


def response(equation: MixtureEquation, points: Points, held: str, directions: Directions) -> Changes:
    """At constant T, and with "x", "y" or a binary's "P" held too. It is NaN where the points are.

    The conditions are differentiated implicitly: equal fugacities, each phase's pressure, and each sum.
    """
    T, P = np.exp(points.u[:, [LN_T, LN_P]].T)
    count, size = points.z.shape
    # The unknowns are ln P and then, for each phase, ln rho and each ln x.
    matrix = np.zeros((count, size + 4, 2 * size + 3))
    causes = []
    for side, (phase, sign) in enumerate(zip(points.phases(), (1, -1), strict=True)):
        rho, x = phase[:, 0], phase[:, 1:]
        own = slice(1 + side * (size + 1), 1 + (side + 1) * (size + 1))
        slopes = _stiffness(equation, T, rho, x)
        matrix[:, :size, own] = sign * slopes[:, :size]
        matrix[:, size + side, own] = slopes[:, size]
        matrix[:, size + side, 0] = -P / (rho * equation.R * T)
        matrix[:, size + 2 + side, own.start + 1 : own.stop] = x
        causes.append(potentials(directions, T, rho, x))
    (mu_x, Z_x), (mu_y, Z_y) = causes
    right = np.concatenate([mu_y - mu_x, np.stack([-Z_x, -Z_y, 0 * Z_x, 0 * Z_x], axis=-1)], axis=-1)
    of_x, of_y = slice(2, size + 2), slice(size + 3, None)
    rows, columns = np.ones(size + 4, dtype=bool), np.ones(2 * size + 3, dtype=bool)
    columns[{"P": slice(1), "x": of_x, "y": of_y}[held]] = False
    if held != "P":
        rows[size + 2 + (held == "y")] = False
    matrix = matrix[:, rows][:, :, columns]
    is_regular = abs(np.linalg.det(np.nan_to_num(matrix))) > 0
    matrix[~is_regular] = np.eye(len(matrix[0]))
    changes = np.zeros((count, 2 * size + 3, len(right)))
    changes[:, columns] = np.linalg.solve(matrix, np.moveaxis(right[..., rows], 0, -1))
    changes[~is_regular] = np.nan
    changes = np.moveaxis(changes, -1, 0)
    return Changes(changes[..., 0], changes[..., of_x], changes[..., of_y])
