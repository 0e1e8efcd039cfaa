"""Turns a block's deviations into independent residuals of unit variance.

An error in a held T, P or composition counts by its effect on what is calculated: the effective variance
of Orear, Am. J. Phys. 50 (1982) 912.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from eoscore._support.types import Array
from eoscore.fitting.mixture.blocks import Block, Found, Inputs, are_finite
from eoscore.fitting.mixture.single import AtDensity
from eoscore.thermo.mixture.equation import MixtureEquation

_STEP = 1e-6


class Weighed:
    """A block at one set of parameters, which fixes its weights and which of its points take part."""

    def __init__(
        self, block: Block, found: Found, equation: MixtureEquation, factors: Array, *, is_plain: bool
    ) -> None:
        self.block, self.found, self._equation = block, found, equation
        self.is_stated = np.zeros(block.measured.shape, dtype=bool) if is_plain else block.stated > 0
        own = block.sizes if is_plain else np.where(self.is_stated, block.stated, block.nominal)
        effects = [] if is_plain else list(self._effects())
        self.active = are_finite(found.calculated - block.measured)
        #: Whether the weights follow the parameters.
        self.is_moving = bool(effects)
        own = np.where(self.active[:, None], own, 1.0)
        if own.shape[1] == 1:
            root = np.sqrt(own**2 + sum(effect**2 for effect in effects))[..., None]
            self._inverse = 1 / root
        else:
            variance = own[..., None] ** 2 * np.eye(own.shape[1])
            variance += sum(effect[..., None] * effect[:, None] for effect in effects)
            self._inverse = np.linalg.inv(np.linalg.cholesky(variance))
        self._inverse = (self._inverse * np.sqrt(factors[block.places])[:, None, None])[self.active]

    def _change(self, inputs: Inputs) -> Array:
        moved = self.block.locate(self._equation, inputs, self.found)
        return np.nan_to_num(moved.calculated - self.found.calculated) / _STEP

    @cached_property
    def _by_ln_T(self) -> Array:
        return self._change(self.block.inputs._replace(T=self.block.inputs.T * (1 + _STEP)))

    @cached_property
    def _by_ln_P(self) -> Array:
        return self._change(self.block.inputs._replace(P=self.block.inputs.P * (1 + _STEP)))

    def _effects(self) -> Iterator[Array]:
        """What one standard deviation of each held input does."""
        inputs = self.block.inputs
        for name in self.block.held:
            if not (u := np.nan_to_num(self.block.uncertainty_of_input(name))).any():
                continue
            if name != "z":
                yield getattr(self, f"_by_ln_{name}") * (u / getattr(inputs, name))[:, None]
                continue
            # Each fraction errs by itself, and the largest makes up for it.
            axes, order = np.eye(inputs.z.shape[1]), np.argsort(inputs.z, axis=1)
            for place in order.T[:-1]:
                share = (inputs.z * axes[place]).sum(axis=1, keepdims=True)
                moved = inputs.z + _STEP * np.sqrt(share) * (axes[place] - axes[order[:, -1]])
                yield (
                    self._change(inputs._replace(z=moved))
                    * u[:, None]
                    / np.sqrt(np.where(share > 0, share, 1))
                )

    def weighted(self, deviations: Array) -> Array:
        """From shape (..., points, names) to a last axis of the active residuals."""
        active = deviations if self.active.all() else deviations[..., self.active, :]
        if active.shape[-1] == 1:
            return active[..., 0] * self._inverse[:, 0, 0]
        return np.einsum("pij,...pj->...pi", self._inverse, active).reshape(
            *active.shape[:-2], self.is_stated[self.active].size
        )

    def each(self, values: np.ndarray) -> np.ndarray:
        """Something for each active residual, from what broadcasts to (points, names)."""
        return np.broadcast_to(values, self.is_stated.shape)[self.active].ravel()

    @property
    def relative_sigmas(self) -> Array:
        """Each residual's standard deviation, relative to its quantity; absolute for a vapour's fraction."""
        sigmas = 1 / np.diagonal(self._inverse, axis1=1, axis2=2)
        sizes = self.block.sizes[self.active]
        sigmas[:, : sizes.shape[1]] /= sizes
        return sigmas.ravel()

    def of_offset(self, variable: str) -> Array:
        """What a unit offset, by which the readings are high, adds to each residual."""
        block = self.block
        change = np.zeros(block.measured.shape)
        if variable in block.held:
            change -= self._by_ln_P if variable == "P" else self._by_ln_T / block.inputs.T[:, None]
        elif block.names[0].partition("_")[0] == variable:
            change[:, 0] = block.measured[:, 0]
        elif variable == "rho" and isinstance(block, AtDensity):
            rho = block.column("value")
            change[:, 0] = -rho * self._equation.pressure(block.inputs.T, rho, block.inputs.z)[1]
        return self.weighted(change)
