"""Stacks the residuals of every kind of data, block by block, into what the solver needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array, Loss, Mask
from eoscore.data.dataset import Measurements, parts_of
from eoscore.data.kinds import PVT
from eoscore.eos import EOS
from eoscore.fitting.objective import losses, properties, pvt
from eoscore.fitting.objective.linearity import Linearity, linearity_of
from eoscore.fitting.objective.offsets import Groups, groups_of
from eoscore.fitting.objective.priors import Expectation
from eoscore.fitting.objective.typical import TypicalStates
from eoscore.fitting.objective.weights import NOMINAL, Weights, weights_of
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


def _derived(make: Callable[[Objective], Any]) -> Any:
    return attrs.Factory(make, takes_self=True)


@attrs.frozen(eq=False, repr=False, slots=False)
class Objective:
    """The sum that a fit minimises, over the free parameters, any coefficients of cp0, and the offsets.

    ``Objective(problem)`` is the problem's own. A stage of a fit that needs other settings gets a copy from
    `replace`. Data of other kinds need `located` first.

    Attributes
    ----------
    points, residual
        The P-V-T points with their variances, and how their distance from the surface is taken.
    near, sigmas, included
        For each other part of the data: the densities of its states, its uncertainties, and the rows that
        count. ``included`` is None for all; a start leaves out those that the equation cannot give yet.
    scale
        The standard deviation of a weighted residual, which the loss and the priors need.
    """

    problem: FitProblem
    weights: Weights = attrs.field(default=_derived(lambda self: weights_of(self.problem)))
    points: pvt.Points = attrs.field(default=_derived(lambda self: self.weights.points))
    residual: Callable[[EOS, pvt.Points], pvt.Foot] = attrs.field(
        default=_derived(lambda self: pvt.in_density if self.problem.objective == "density" else pvt.adjusted)
    )
    near: tuple[Array, ...] = ()
    sigmas: tuple[Array, ...] = attrs.field(default=_derived(lambda self: self.weights.sigmas))
    included: tuple[Mask, ...] | None = None
    groups: Groups | None = attrs.field(default=_derived(lambda self: groups_of(self.problem)))
    loss: Loss = attrs.field(default=_derived(lambda self: self.problem.options.loss))
    scale: float = 1.0
    cp0: Mapping[str, tuple[float, float]] = attrs.field(default=_derived(lambda self: self.problem.cp0))
    # These are costly, and every copy shares them.
    _template: EOS = attrs.field(default=_derived(lambda self: self.problem.eos()))
    _linearity: Callable[[], Linearity] = attrs.field(
        default=_derived(lambda self: cache(partial(linearity_of, self.problem)))
    )

    def replace(self, **settings: Any) -> Objective:
        return attrs.evolve(self, **settings)

    @property
    def names(self) -> tuple[str, ...]:
        """The model's free parameters."""
        return self.problem.free

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """All that comes before the offsets."""
        return (*self.names, *self.cp0)

    @property
    def offset_count(self) -> int:
        return len(self.groups.labels) if self.groups else 0

    @cached_property
    def count(self) -> int:
        return sum(map(len, parts_of(self.problem.data)))

    @property
    def condition_count(self) -> int:
        critical = self.problem.options.critical
        return 0 if critical is None else sum(value is not None for value in critical)

    @property
    def rank_tolerance(self) -> float:
        return RANK_TOLERANCE if self.problem.model.traceable else 1e-9

    @property
    def absolute(self) -> bool:
        return self.weights.stated == "all" and self.problem.options.absolute is not False

    @property
    def linearity(self) -> Linearity:
        return self._linearity()

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and the upper bound of each free parameter."""
        pairs = np.array([self.problem.bounds[name] for name in self.names]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    @cached_property
    def geometric(self) -> Mask:
        """The parameters that step in their logarithms.

        Saturation data fix products such as m sigma^3, whose valleys that makes straight.
        """
        return (self.limits[0] > 0) & ~self.linearity.singly & (not len(self.problem.data))

    @property
    def unguided(self) -> list[str]:
        """The nonlinear parameters that have no starting value."""
        pairs = zip(self.names, self.linearity.singly, strict=True)
        return [name for name, linear in pairs if not linear and name not in self.problem.tries]

    @property
    def kinds(self) -> tuple[tuple[str, slice], ...]:
        kinds, at = [], 0
        for part in parts_of(self.problem.data):
            kinds.append((getattr(part, "kind", PVT), slice(at, at + len(part))))
            at += len(part)
        return tuple(kinds)

    @property
    def noise(self) -> float:
        """About the length of the error in the residuals, from rounding and from inner iterations."""
        iterated = self.problem.data.measurements or self.residual is pvt.in_density
        relative = 1e-15 if self.problem.model.traceable and not iterated else 1e-12
        return relative * self.count**0.5 / self.weights.unit

    def eos(self, x: Array) -> EOS:
        return self._template.with_parameters(dict(zip(self.unknowns, x.tolist(), strict=False)))

    def offsets(self, x: Array) -> Array:
        return x[len(self.unknowns) :]

    def completed(self, values: Array) -> Array:
        """The leading unknowns, followed by the rest at the means of their priors."""
        rest = [mean for mean, _ in self.cp0.values()][len(values) - len(self.names) :]
        return np.concatenate([values, rest, np.zeros(self.offset_count)])

    def located(self, eos: EOS) -> Objective:
        """With the states of the other kinds of data found on ``eos``, and those data weighed by its slopes.

        Both then stay put while the parameters move.
        """
        data = self.problem.data
        if not data.measurements:
            return self
        is_loose = isinstance(self.problem._expected, TypicalStates)
        near, sigmas = properties.locate_all(eos, data, is_loose=is_loose), self.sigmas
        if self.weights.stated != "none":
            parts = zip(data.measurements, self.weights.sigmas, near, strict=True)
            sigmas = tuple(properties.effective_sigma(eos, *part) for part in parts)
        return self.replace(near=near, sigmas=sigmas)

    def is_located_like(self, other: Objective) -> bool:
        """Whether the weights are much the same, and the states too. A saturated pair need only exist."""
        pairs = list(zip(self.sigmas, other.sigmas, strict=True))
        for part, ours, theirs in zip(self.problem.data.measurements, self.near, other.near, strict=True):
            is_saturated = part.kind in properties.SATURATED
            pairs.append((np.sign(ours), np.sign(theirs)) if is_saturated else (ours, theirs))
        return all(np.allclose(ours, theirs, rtol=0.01, atol=0, equal_nan=True) for ours, theirs in pairs)

    @cached_property
    def pressure_rows(self) -> pvt.PressureRows:
        return pvt.PressureRows(self._template, self.names)

    @cached_property
    def _plain_weight(self) -> Array | None:
        """The weights, where the data are P-V-T points with errors in pressure alone."""
        points = self.points
        plain = points.var_T is None and points.var_rho is None and self.count == len(points.T)
        return 1 / np.sqrt(points.var_P) if plain and not self.groups else None

    def _pvt_rows(self, eos: EOS, names: Sequence[str], offsets: Array) -> Iterator[Rows]:
        groups = self.groups if len(offsets) else None
        for at in range(0, len(self.points.T), pvt.BLOCK_ROWS):
            index = slice(at, at + pvt.BLOCK_ROWS)
            measured = self.points.at(index)
            foot = self.residual(eos, groups.corrected(measured, index, offsets) if groups else measured)
            columns = pvt.columns(eos, foot, names)
            if groups:
                columns = np.vstack([columns, groups.columns(eos, index, foot, offsets)])
            yield Rows(columns, 1 / foot.sigma, foot.residual)

    @cached_property
    def _wanted(self) -> tuple[list[Measurements], list[Array], Mask]:
        """The included points of the other kinds, their densities, and their places among all."""
        others = self.problem.data.measurements
        masks = self.included or [np.ones(len(other), dtype=bool) for other in others]
        parts, near = [], []
        for place, (other, mask) in enumerate(zip(others, masks, strict=True)):
            if mask.any():
                parts.append(other if mask.all() else other[mask])
                near.append(self.near[place][:, mask])
        return parts, near, np.concatenate(masks)

    def _other_rows(self, eos: EOS, names: Sequence[str], offsets: Array) -> Rows:
        parts, near, wanted = self._wanted
        columns, error = np.zeros((len(names) + len(offsets), len(wanted))), np.zeros(len(wanted))
        if found := properties.calculate_all(eos, parts, names, near):
            columns[: len(names), wanted] = np.vstack([each.jacobian for each in found]).T
            error[wanted] = np.concatenate(
                [f.value - part.value for f, part in zip(found, parts, strict=True)]
            )
        sigma = np.concatenate(self.sigmas)
        return Rows(columns, 1 / sigma, error / sigma)

    def data_rows(self, eos: EOS, names: Sequence[str], offsets: Array) -> Iterator[Rows]:
        """The measurements in blocks, before any robust loss."""
        yield from self._pvt_rows(eos, names, offsets)
        if self.count > len(self.points.T):
            yield self._other_rows(eos, names, offsets)

    def constraint_rows(
        self, eos: EOS, names: Sequence[str], offsets: Array, heaviness: float = _CONSTRAINT_WEIGHT
    ) -> Rows:
        assert self.problem.options.critical is not None
        conditions = properties.critical_conditions(eos, self.problem.options.critical, names)
        columns = np.vstack([conditions[:, :-1].T, np.zeros((len(offsets), len(conditions)))])
        weight = np.full(len(conditions), heaviness / self.weights.unit)
        return Rows(columns, weight, weight * conditions[:, -1])

    @property
    def least_sigma(self) -> float:
        """Where only some kinds state uncertainties, the residuals may raise their scale but not lower it."""
        if isinstance(self.problem._expected, TypicalStates):
            # So too for a typical fluid, which is no better known because the data are smooth.
            return NOMINAL / self.weights.unit
        return float(self.weights.stated == "some" and self.problem.options.absolute is None)

    @cached_property
    def prior_weights(self) -> Array:
        """For each coefficient of cp0 and each offset; zero where it has no prior here."""
        expected = self.problem._expected.names if isinstance(self.problem._expected, Expectation) else ()
        spreads = [np.inf if name in expected else spread for name, (_, spread) in self.cp0.items()]
        if self.groups:
            spreads += self.groups.stated.tolist()
        return (1.0 if self.absolute else max(self.scale, self.least_sigma)) / np.array(spreads)

    @property
    def needs_scale(self) -> bool:
        """Whether the priors must be weighed against data whose scatter is not known beforehand."""
        return not self.absolute and bool(self.groups or self.prior_weights.any())

    def prior_rows(self, x: Array) -> Rows:
        free, weights = len(self.names), self.prior_weights
        means = self.completed(x[:free])[free:]
        return Rows(np.eye(len(x))[:, free:], weights, weights * (x[free:] - means))

    def expected_rows(self, x: Array) -> Rows:
        """The rows that the fitter gave to `FitProblem.expecting`, or those of a typical fluid."""
        if (expected := self.problem._expected) is None:
            return Rows(np.empty((len(x), 0)), np.empty(0), np.empty(0))
        if isinstance(expected, TypicalStates):
            rows = expected.rows(self.eos(x), self.unknowns, self.least_sigma)
            return rows._replace(columns=np.pad(rows.columns, ((0, self.offset_count), (0, 0))))
        names, matrix, target = expected
        values = {**self.problem.fixed, **dict(zip(self.unknowns, x.tolist(), strict=False))}
        columns, shares = np.zeros((len(x), len(target))), dict(zip(names, matrix.T, strict=True))
        for place, name in enumerate(self.unknowns):
            columns[place] = shares.get(name, 0.0)
        residual = matrix @ [values.get(name, 0.0) for name in names] - target
        return Rows(columns, np.ones(len(target)), residual)

    def point(self, x: Array, temper: Callable[[str, Rows, float], Rows] = losses.softened) -> Point | None:
        """Everything at ``x``, or None where any of it is not finite. ``temper`` applies a robust loss."""
        if not np.isfinite(x).all():
            return None
        offsets = self.offsets(x)
        parts, residuals, extra, at = [], np.empty(self.count), self.condition_count, 0
        with np.errstate(all="ignore"):
            if self.problem.options.critical:
                # Heavy rows first keep the factorisation accurate.
                parts.append(self.constraint_rows(self.eos(x), self.unknowns, offsets).triangle())
            if self._plain_weight is None:
                blocks = self.data_rows(self.eos(x), self.unknowns, offsets)
            else:
                blocks = self.pressure_rows.blocks(x, self.points, self._plain_weight)
            for rows in blocks:
                residuals[at : at + len(rows.residual)] = rows.residual
                at += len(rows.residual)
                tempered = rows if self.loss == "squares" else temper(self.loss, rows, self.scale)
                parts.append(tempered.triangle())
            if len(x) > len(self.names):
                parts[-1] = self.prior_rows(x).triangle(parts[-1])
                extra += int(np.count_nonzero(self.prior_weights))
            if self.problem._expected:
                parts[-1] = self.expected_rows(x).triangle(parts[-1])
            stack = parts[0] if len(parts) == 1 else np.vstack(parts)
            if not np.abs(stack).max() < 1e150:
                return None
        return Point(x, stack if len(parts) == 1 else triangle(stack), self.count + extra, residuals)

    def residuals(self, eos: EOS, offsets: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.concatenate([rows.residual for rows in self.data_rows(eos, (), offsets)])

    def residuals_at(self, x: Array) -> Array:
        return self.residuals(self.eos(x), self.offsets(x))

    @property
    def least_scale(self) -> float:
        """No scale is below uncertainties that are taken as absolute, nor below the rounding of data."""
        return 1.0 if self.absolute else 1e-9 / self.weights.unit

    def robust_scale(self, residuals: Array) -> float:
        return max(losses.spread(residuals, len(self.names)), self.least_scale)
