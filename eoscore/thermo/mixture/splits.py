"""Feeds divided among phases, and the flash at a given T and P that divides them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask, Phase
from eoscore.thermo.mixture.equation import CRITICAL_PACKING, MixtureEquation
from eoscore.thermo.mixture.outcomes import INVALID, NO_ROOT, SOLVED, Status

MOST_PHASES = 3


class Splits(NamedTuple):
    """``table[state, place]`` is a phase's share of the moles, its density and then its composition.

    The least packed phase comes first. A place without a phase has a share of 0, and NaN for the rest.
    """

    T: Array
    P: Array
    z: Array
    table: Array
    status: Status

    @classmethod
    def blank(cls, count: int, size: int, status: int = INVALID) -> Splits:
        table = np.full((count, MOST_PHASES, 2 + size), np.nan)
        table[:, :, 0] = 0
        T, P = np.full((2, count), np.nan)
        return cls(T, P, np.full((count, size), np.nan), table, np.full(count, status, dtype=np.int8))

    @classmethod
    def of_one_phase(cls, T: Array, P: Array, rho: Array, z: Array) -> Splits:
        splits = cls.blank(len(z), z.shape[1], NO_ROOT)
        found = np.isfinite(rho) & np.isfinite(P)
        splits.table[found, 0] = np.column_stack([np.ones(len(T)), rho, z])[found]
        splits.status[found] = SOLVED
        return splits._replace(T=T, P=P, z=z)

    @property
    def shares(self) -> Array:
        return self.table[:, :, 0]

    @property
    def densities(self) -> Array:
        return self.table[:, :, 1]

    @property
    def compositions(self) -> Array:
        return self.table[:, :, 2:]

    @property
    def present(self) -> Mask:
        return self.densities == self.densities

    @property
    def rho(self) -> Array:
        """The density of the whole."""
        first = self.densities[:, 0]
        with np.errstate(all="ignore"):
            # Written so that one phase keeps its density to the last bit.
            others = np.where(self.shares[:, 1:] > 0, self.shares[:, 1:] / self.densities[:, 1:], 0).sum(
                axis=1
            )
            return first / (self.shares[:, 0] + first * others)

    def take(self, rows: Any) -> Splits:
        return Splits(*(field[rows] for field in self))

    def put(self, rows: Any, others: Splits) -> None:
        for name, values in zip(self._fields, others, strict=True):
            getattr(self, name)[rows] = values


def flash(equation: MixtureEquation, T: Array, P: Array, z: Array, phase: Phase = "stable") -> Splits:
    """The stable phases, or one phase on the named branch, stable or not."""
    if phase != "stable":
        return Splits.of_one_phase(T, P, equation.density(T, P, z, phase), z)
    table, status = np.empty((len(T), MOST_PHASES, 2 + equation.size)), np.empty(len(T), dtype=np.int8)
    equation.solvers.flash(equation.gradient, T, P, z, table, status)
    return Splits(T, P, z, table, status)


def labels(equation: MixtureEquation, splits: Splits) -> np.ndarray:
    """For each state, a word for its one phase or for the number of them."""
    rho, x = splits.densities[:, 0], splits.compositions[:, 0]
    is_dense = equation.packing(rho, x) > CRITICAL_PACKING
    single = np.where(is_dense, np.where(equation.is_cold(splits.T, x), "liquid", "fluid"), "vapor")
    if equation.only_phase:
        single[:] = equation.only_phase[0]
    count = splits.present.sum(axis=1)
    return np.where(count == 1, single, np.array(["", "", "two-phase", "three-phase"])[count])


def vapor_share(equation: MixtureEquation, splits: Splits) -> Array:
    """The share of the moles that is vapour. A single phase is all vapour or none, by its packing."""
    rho, x = splits.densities[:, 0], splits.compositions[:, 0]
    beside = splits.compositions[:, 1]
    is_liquid = np.where(
        splits.present[:, 1],
        equation.is_second_liquid(splits.T, rho, x, beside),
        equation.packing(rho, x) > CRITICAL_PACKING,
    )
    return np.where(splits.present[:, 0], np.where(is_liquid, 0, splits.shares[:, 0]), np.nan)
