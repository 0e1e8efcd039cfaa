"""The residuals of a mixture's fit and their Jacobian, with the weights held as they were at one point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from eoscore._support.types import Array
from eoscore.errors import RequestError
from eoscore.fitting.mixture.directions import ByParameters, Directions
from eoscore.fitting.mixture.pairing import Located, paired
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.mixture.weighing import Weighed
from eoscore.fitting.objective import losses
from eoscore.mixtures import Mixture
from eoscore.numerics.linear import Rows

# With fewer residuals than this, a quantity keeps the scatter that was assumed for it.
_FEWEST_FOR_A_SCALE = 5
# Relative deviations below this are those of computed data, and have no statistics.
ROUNDING = 1e-9
_NO_EFFECT, _STEP = 1e-11, 1e-5


class Objective:
    """The unknowns are the ``free`` parameters and then the offsets.

    Attributes
    ----------
    places, names, is_stated
        For each residual: its point's place in the data, the quantity, and whether it has a stated
        uncertainty.
    scales
        For each quantity with no stated uncertainty, its scatter over the assumed one.
    """

    def __init__(
        self,
        problem: MixtureProblem,
        mixture: Mixture,
        free: Sequence[str],
        scales: Mapping[str, float] | None = None,
        objective: str | None = None,
        earlier: Objective | None = None,
    ) -> None:
        self.problem, self.mixture, self.free = problem, mixture, tuple(free)
        self.kind, self.scales = objective or problem.objective, dict(scales or {})
        equation, factors = mixture._equation, problem.factors()
        self.parts = [
            Weighed(block, found, equation, factors, is_plain=self.kind != "default")
            for block, found in paired(problem.data, equation, self.kind, earlier.located if earlier else ())
        ]
        self.places = np.concatenate([part.each(part.block.places[:, None]) for part in self.parts])
        self.names = np.concatenate([part.each(np.array(part.block.names)) for part in self.parts])
        self.is_stated = np.concatenate([part.each(part.is_stated) for part in self.parts])
        self._weights = np.ones(len(self.places))
        for name, scale in self.scales.items():
            self._weights[(self.names == name) & ~self.is_stated] = 1 / scale
        self.groups = problem.offset_groups()
        self.of_offsets = np.empty((0, len(self.places)))
        if self.groups.labels:
            change = np.concatenate([part.of_offset(problem.options.offset_in) for part in self.parts])
            self.of_offsets = change * (
                self.groups.member[self.places] == np.arange(len(self.groups.labels))[:, None]
            )
        self._near = [part.found for part in self.parts]
        self._lines: tuple[Array, Array] | None = None
        self._least_cost = np.inf
        self._sigmas = np.concatenate([part.relative_sigmas for part in self.parts])
        self._start = np.array([mixture.parameters[name] for name in free])

    @property
    def located(self) -> list[Located]:
        """Each block, with its solutions at the best step so far."""
        return [(part.block, near) for part, near in zip(self.parts, self._near, strict=True)]

    @property
    def lost(self) -> np.ndarray:
        """The places of the points that have no solution."""
        return np.sort(np.concatenate([part.block.places[~part.active] for part in self.parts]))

    @property
    def is_moving(self) -> bool:
        return any(part.is_moving for part in self.parts)

    @property
    def relative_sigmas(self) -> Array:
        return self._sigmas / self._weights

    def at(self, x: Array) -> Mixture:
        values = x[: len(self.free)]
        if (values == self._start).all():
            return self.mixture
        return self.mixture.with_parameters(dict(zip(self.free, values.tolist(), strict=True)))

    def response(self, directions: Directions) -> Array:
        """Of the weighted residuals, at the mixture that set the weights: a row for each direction."""
        equation = self.mixture._equation
        changes = [
            part.weighted(part.block.response(equation, part.found, directions)) for part in self.parts
        ]
        return np.nan_to_num(np.concatenate(changes, axis=-1)) * self._weights

    def difference(self, name: str) -> Array:
        """A rough slope by one parameter, which needs no program of its own."""
        moved = self.mixture.with_parameters({name: self.mixture.parameters[name] + _STEP})._equation
        changes = [
            part.weighted(
                part.block.locate(moved, part.block.inputs, part.found).calculated - part.found.calculated
            )
            for part in self.parts
        ]
        return np.nan_to_num(np.concatenate(changes)) * self._weights / _STEP

    def rows(self, x: Array) -> Rows | None:
        """Of the data. A point that loses its solution keeps to its last tangent, so no step gains by it."""
        try:
            mixture = self.at(x)
        except RequestError:
            return None
        equation, values = mixture._equation, x[: len(self.free)]
        directions, located, residuals, columns = ByParameters(equation, self.free), [], [], []
        for index, part in enumerate(self.parts):
            block = part.block
            found = (
                part.found
                if mixture is self.mixture
                else block.locate(equation, block.inputs, self._near[index])
            )
            residuals.append(part.weighted(found.calculated - block.measured))
            columns.append(part.weighted(block.response(equation, found, directions)))
            located.append(found)
        residual, jacobian = np.concatenate(residuals), np.concatenate(columns, axis=-1)
        # Rounding must not pass for a measurement of a pair that no point has.
        jacobian[~(abs(jacobian) * self._sigmas > _NO_EFFECT).any(axis=1)] *= 0.0
        is_lost = ~np.isfinite(residual + jacobian.sum(axis=0))
        if is_lost.any() and self._lines is None:
            jacobian[:, is_lost] = 0.0
        elif is_lost.any() and self._lines is not None:
            jacobian[:, is_lost] = self._lines[1][:, is_lost]
            residual[is_lost] = self._lines[0][is_lost] + values @ jacobian[:, is_lost]
        # A step that went astray may have found other solutions, which the next must not start from.
        if (cost := float(residual**2 @ self._weights**2)) < self._least_cost:
            self._least_cost, self._lines = cost, (residual - values @ jacobian, jacobian)
            self._near = self._near if is_lost.any() else located
        residual = residual + x[len(self.free) :] @ self.of_offsets
        return Rows(np.vstack([jacobian, self.of_offsets]), self._weights, residual * self._weights)

    def prior_rows(self, x: Array, unit: float) -> Rows:
        """Each offset over its stated uncertainty, times the scatter of the data's residuals."""
        weights = unit / self.groups.stated
        return Rows(np.eye(len(x))[:, len(self.free) :], weights, x[len(self.free) :] * weights)

    def better_scales(self, residuals: Array, unknowns: int) -> dict[str, float]:
        """Those that give each quantity's residuals a unit variance, where there are several to weigh."""
        names = np.unique(self.names[~self.is_stated]).tolist()
        if self.kind != "default" or len(names) + self.is_stated.any() < 2:
            return {}
        scales, sigmas = {}, self.relative_sigmas
        for name in names:
            own = (self.names == name) & ~self.is_stated
            if own.sum() >= _FEWEST_FOR_A_SCALE and own.sum() > 2 * unknowns:
                size = scatter(residuals[own], unknowns, self.problem.options.loss)
                scales[name] = self.scales.get(name, 1.0) * max(size, ROUNDING / np.median(sigmas[own]))
        return scales


def scatter(residuals: Array, unknowns: int, loss: str) -> float:
    if loss != "squares":
        return losses.spread(residuals, unknowns)
    return float(np.sqrt(residuals @ residuals / max(len(residuals) - unknowns, 1)))
