"""Stacks the residuals of every kind of data, block by block, into what the solver needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.eos import EOS
from eoscore.fitting.objective import losses, properties, pvt
from eoscore.fitting.objective.linearity import Linearity, linearity_of
from eoscore.fitting.objective.offsets import groups_of
from eoscore.fitting.objective.weights import weights_of
from eoscore.numerics.linear import RANK_TOLERANCE, Rows, triangle
from eoscore.numerics.nonlinear import Point

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# The conditions on the critical point are rows this much heavier than a measurement.
_CONSTRAINT_WEIGHT = 1e4


class Linearization(NamedTuple):
    """Weighted residuals (calculated less measured), and their derivatives in the parameters `names`.

    The rows are the P-V-T points, then each of the data's `measurements`, then any conditions on the
    critical point; ``kinds`` gives "PVT", the kind or "critical" with the slice of rows of each part.
    A row is NaN where the equation has no value.
    """

    residuals: Array
    jacobian: Array
    names: tuple[str, ...]
    kinds: tuple[tuple[str, slice], ...]


class Objective:
    """The sum that a fit minimises, over the free parameters and then the offsets.

    Unlike the rest it is mutable, and private to one fit: the stages of that fit set `loss`, `scale`,
    `residual` and `included`, and call `locate`.
    """

    def __init__(self, problem: FitProblem) -> None:
        self.problem = problem
        self.names = problem.free
        self.weights = weights_of(problem)
        self.points = self.weights.points
        self.sigmas = self.weights.sigmas
        self.near: tuple[Array, ...] = ()
        self.groups = groups_of(problem)
        self.offset_count = len(self.groups.labels) if self.groups else 0
        self.rank_tolerance = RANK_TOLERANCE if problem.model.traceable else 1e-9
        self.absolute = self.weights.stated == "all" and problem.options.absolute is not False
        self.loss = problem.options.loss
        #: The standard deviation of a weighted residual, which the loss and the offsets' priors need.
        self.scale = 1.0
        self.residual = pvt.in_density if problem.objective == "density" else pvt.adjusted
        #: While starting, the rows of other kinds that the equation can give; None for all.
        self.included: list[Mask] | None = None
        critical = problem.options.critical
        self.condition_count = 0 if critical is None else 2 if critical[1] is None else 3
        self._template = problem.eos()
        data = problem.data
        self.count = len(data) + sum(len(other) for other in data.measurements)

    @cached_property
    def linearity(self) -> Linearity:
        return linearity_of(self.problem)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and the upper bound of each free parameter."""
        pairs = np.array([self.problem.bounds[name] for name in self.names]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    @property
    def unguided(self) -> list[str]:
        """The nonlinear parameters that have no starting value."""
        pairs = zip(self.names, self.linearity.singly, strict=True)
        return [name for name, linear in pairs if not linear and name not in self.problem.tries]

    @property
    def kinds(self) -> tuple[tuple[str, slice], ...]:
        data = self.problem.data
        kinds, at = [("PVT", slice(0, len(data)))], len(data)
        for other in data.measurements:
            kinds.append((other.kind, slice(at, at := at + len(other))))
        return tuple(kinds)

    @property
    def noise(self) -> float:
        """About the length of the error in the residuals, from rounding and from inner iterations."""
        exact = self.problem.model.traceable and not self.problem.data.measurements
        return (
            (1e-15 if exact and self.residual is not pvt.in_density else 1e-12)
            * self.count**0.5
            / self.weights.unit
        )

    def eos(self, x: Array) -> EOS:
        return self._template.with_parameters(dict(zip(self.names, x.tolist(), strict=False)))

    def locate(self, eos: EOS) -> bool:
        """Find the states of the other kinds of data on ``eos``, and weigh those data by its slopes.

        Both then stay put while the parameters move. Returns whether either has changed much.
        """
        data = self.problem.data
        before = [*self.near, *self.sigmas]
        self.near = tuple(properties.locate(eos, other, data) for other in data.measurements)
        if self.weights.stated != "none":
            parts = zip(data.measurements, self.weights.sigmas, self.near, strict=True)
            self.sigmas = tuple(properties.effective_sigma(eos, *part) for part in parts)
        after = [*self.near, *self.sigmas]
        return len(before) != len(after) or not all(
            np.allclose(old, new, rtol=0.01, atol=0, equal_nan=True)
            for old, new in zip(before, after, strict=True)
        )

    @cached_property
    def pressure_rows(self) -> pvt.PressureRows:
        return pvt.PressureRows(self._template, self.names)

    @cached_property
    def _plain_weight(self) -> Array | None:
        """The weights, where the data are P-V-T points with errors in pressure alone."""
        points = self.points
        plain = points.var_T is None and points.var_rho is None and self.count == len(points.T)
        return 1 / np.sqrt(points.var_P) if plain and not self.groups else None

    def data_rows(self, eos: EOS, names: Sequence[str], offsets: Array) -> Iterator[Rows]:
        """The measurements in blocks, before any robust loss."""
        groups = self.groups if len(offsets) else None
        for at in range(0, len(self.points.T), pvt.BLOCK_ROWS):
            index = slice(at, at + pvt.BLOCK_ROWS)
            measured = self.points.at(index)
            foot = self.residual(eos, groups.corrected(measured, index, offsets) if groups else measured)
            columns = pvt.columns(eos, foot, names)
            if groups:
                columns = np.vstack([columns, groups.columns(eos, index, foot, offsets)])
            yield Rows(columns, 1 / foot.sigma, foot.residual)
        for place, other in enumerate(self.problem.data.measurements):
            wanted = np.ones(len(other), dtype=bool) if self.included is None else self.included[place]
            columns, error = np.zeros((len(names) + len(offsets), len(other))), np.zeros(len(other))
            if wanted.any():
                found = properties.calculate(
                    eos, other if wanted.all() else other[wanted], names, self.near[place][:, wanted]
                )
                columns[: len(names), wanted] = found.jacobian.T
                error[wanted] = found.value - other.value[wanted]
            yield Rows(columns, 1 / self.sigmas[place], error / self.sigmas[place])

    def constraint_rows(
        self, eos: EOS, names: Sequence[str], offsets: Array, heaviness: float = _CONSTRAINT_WEIGHT
    ) -> Rows:
        assert self.problem.options.critical is not None
        conditions = properties.critical_conditions(eos, self.problem.options.critical, names)
        columns = np.vstack([conditions[:, :-1].T, np.zeros((len(offsets), len(conditions)))])
        weight = np.full(len(conditions), heaviness / self.weights.unit)
        return Rows(columns, weight, weight * conditions[:, -1])

    @property
    def prior_weights(self) -> Array:
        if self.groups is None:
            return np.empty(0)
        return (1.0 if self.absolute else self.scale) / self.groups.stated

    def point(self, x: Array, temper: Callable[[str, Rows, float], Rows] = losses.softened) -> Point | None:
        """Everything at ``x``, or None where any of it is not finite. ``temper`` applies a robust loss."""
        if not np.isfinite(x).all():
            return None
        offsets = x[len(self.names) :]
        parts, residuals, extra, at = [], np.empty(self.count), self.condition_count, 0
        with np.errstate(all="ignore"):
            if self.problem.options.critical:
                # Heavy rows first keep the factorisation accurate.
                parts.append(self.constraint_rows(self.eos(x), self.names, offsets).triangle())
            if self._plain_weight is None:
                blocks = self.data_rows(self.eos(x), self.names, offsets)
            else:
                blocks = self.pressure_rows.blocks(x, self.points, self._plain_weight)
            for rows in blocks:
                residuals[at : (at := at + len(rows.residual))] = rows.residual
                parts.append(
                    (rows if self.loss == "squares" else temper(self.loss, rows, self.scale)).triangle()
                )
            if len(offsets):
                priors = self.prior_weights
                columns = np.eye(len(x))[:, len(self.names) :]
                parts.append(Rows(columns, priors, priors * offsets).triangle())
                extra += int(np.count_nonzero(priors))
            stack = parts[0] if len(parts) == 1 else np.vstack(parts)
            if not np.abs(stack).max() < 1e150:
                return None
        return Point(x, stack if len(parts) == 1 else triangle(stack), self.count + extra, residuals)

    def residuals(self, eos: EOS, offsets: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.concatenate([rows.residual for rows in self.data_rows(eos, (), offsets)])

    @property
    def least_scale(self) -> float:
        """No scale is below uncertainties that are taken as absolute, nor below the rounding of data."""
        return 1.0 if self.absolute else 1e-9 / self.weights.unit

    def robust_scale(self, residuals: Array) -> float:
        return max(losses.spread(residuals, len(self.names)), self.least_scale)


def linearize(problem: FitProblem, eos: EOS, names: tuple[str, ...], adjust: bool) -> Linearization:
    objective, no_offsets = Objective(problem), np.empty(0)
    if not adjust:
        objective.residual = pvt.at_measured
    with np.errstate(all="ignore"):
        objective.locate(eos)
        blocks, kinds = list(objective.data_rows(eos, names, no_offsets)), objective.kinds
        if objective.loss != "squares":
            scale = objective.robust_scale(np.concatenate([rows.residual for rows in blocks]))
            blocks = [losses.softened(objective.loss, rows, scale) for rows in blocks]
        if problem.options.critical:
            blocks.append(objective.constraint_rows(eos, names, no_offsets))
            kinds += (("critical", slice(objective.count, objective.count + len(blocks[-1].residual))),)
        jacobian = np.vstack([rows.jacobian for rows in blocks])
    return Linearization(np.concatenate([rows.residual for rows in blocks]), jacobian, names, kinds)
