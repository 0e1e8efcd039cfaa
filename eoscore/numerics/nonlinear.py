"""Nonlinear least squares: Levenberg-Marquardt in a trust region, with bounds and variable projection.

The iteration sees only the triangle R of [J | r], so its own cost does not depend on the number of rows.

The trust region follows Moré, Lecture Notes in Mathematics 630 (1978) 105, and variable projection Golub and
Pereyra, SIAM J. Numer. Anal. 10 (1973) 413.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array, Mask
from eoscore.errors import FitError, RequestError
from eoscore.numerics.linear import (
    EPSILON,
    RANK_TOLERANCE,
    Decomposition,
    Solution,
    column_lengths,
    require_rank,
    triangle,
)

# Where no step lowers the sum, this many standard errors from the minimum still counts as there.
_CLOSE_ENOUGH = 0.03
_POLISH_STEPS = 30


class Point(NamedTuple):
    """The residuals and their Jacobian at ``x``, as the triangle of [J | r]."""

    x: Array
    R: Array
    rows: int
    residuals: Any = None

    @property
    def cost(self) -> float:
        return float(self.R[:, -1] @ self.R[:, -1])


class Outcome(NamedTuple):
    """Where an iteration ended, and how many standard errors it had still to go."""

    point: Point
    converged: bool
    evaluations: int
    distance: float


#: Pairs of places (b, a), where b enters only as a*b.
Products = Sequence[tuple[int, int]]
#: Returns None where the residuals are not finite.
System = Callable[[Array], Point | None]


def _damped(J: Array, r: Array, scale: Array, radius: float, tolerance: float) -> Array:
    """The step that lowers |r + J step| most with |scale * step| about ``radius`` or less."""
    left, singular, right = np.linalg.svd(J / scale, full_matrices=False)
    keep = singular > tolerance * singular[0]
    singular, gradient = singular[keep], (singular * (left.T @ r))[keep]
    damping, step = 0.0, gradient / singular**2
    for _ in range(30):
        length = math.sqrt(step @ step)
        if length <= 1.1 * radius:
            break
        # Newton's iteration on 1/length, which is nearly linear in the damping.
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (singular**2 + damping))
        step = gradient / (singular**2 + damping)
    return -(right[keep].T @ step) / scale


def advanced(x: Array, step: Array, products: Products) -> Array:
    """``x + step``, but with each product changed by exactly its linear prediction.

    That is a step in (a, a*b) in place of (a, b), where a could change sign only by sending b to infinity.
    """
    moved = x + step
    for factor, partner in products:
        if moved[partner] and x[partner]:
            moved[factor] = x[factor] + step[factor] * (x[partner] / moved[partner])
    return moved


class _Stepper:
    """Chooses steps. The ``linear`` unknowns are never damped: they follow the others.

    The ``geometric`` ones, which must have a positive lower bound, step in their logarithms.
    """

    def __init__(
        self,
        low: Array,
        high: Array,
        linear: Mask,
        geometric: Mask | None,
        products: Products,
        tolerance: float,
    ) -> None:
        self.geometric = np.flatnonzero([] if geometric is None else geometric)
        self.products = [pair for pair in products if np.isinf([low[pair[0]], high[pair[0]]]).all()]
        self.low, self.high, self.tolerance = low, high, tolerance
        self.bounded = bool(np.isfinite(low).any() or np.isfinite(high).any())
        self.linear = linear & np.isinf(low) & np.isinf(high)
        self.scale = np.zeros(len(low))

    def length(self, step: Array) -> float:
        return float(np.linalg.norm((self.scale * step)[~self.linear]))

    def _among(self, moving: Mask, J: Array, r: Array, radius: float) -> Array:
        step = np.zeros(len(moving))
        damped, following = moving & ~self.linear, moving & self.linear
        if radius == math.inf or not damped.any():
            if moving.any():
                step[moving] = -Decomposition(J[:, moving], self.tolerance).solve(r)
            return step
        scale = np.where(self.scale > 0, self.scale, 1.0)[damped]
        if not following.any():
            step[damped] = _damped(J[:, damped], r, scale, radius, self.tolerance)
            return step
        parts = Decomposition(J[:, following], self.tolerance)
        projected = J[:, damped] - parts.basis @ (parts.basis.T @ J[:, damped])
        step[damped] = _damped(projected, r, scale, radius, self.tolerance)
        step[following] = -parts.solve(r + J @ step)
        return step

    def step(self, point: Point, radius: float = math.inf, among: Mask | None = None) -> Array:
        """The best step inside the bounds, by an active-set search on the linearised problem."""
        J, r, x = point.R[:, :-1], point.R[:, -1], point.x
        allowed = np.ones(len(x), dtype=bool) if among is None else among
        if not self.bounded:
            return self._among(allowed, J, r, radius)
        below, above = self.room(x)
        step = self._among(allowed, J, r, radius)
        if ((below < step) & (step < above)).all():
            return step
        total, moving = np.zeros(len(x)), allowed.copy()
        for attempt in range(4 * len(x) + 1):
            if attempt:
                step = self._among(moving, J, r + J @ total, radius)
            with np.errstate(all="ignore"):
                room = np.where(step != 0, (np.where(step > 0, above, below) - total) / step, np.inf)
            first = int(np.argmin(room))
            total += min(1.0, max(room[first], 0.0)) * step
            if room[first] < 1:
                total[first], moving[first] = (above if step[first] > 0 else below)[first], False
                continue
            if radius < math.inf or (moving == allowed).all():
                break
            downhill = -(J.T @ (r + J @ total)) / np.maximum(column_lengths(J), 1e-290)
            inward = np.where(allowed & ~moving, np.where(total == below, downhill, -downhill), 0.0)
            if inward.max() <= 1e-12 * math.sqrt(r @ r):
                break
            moving[np.argmax(inward)] = True
        return total

    def move(self, x: Array, step: Array) -> Array:
        moved = advanced(x, step, self.products)
        if not self.bounded:
            return moved
        if len(at := self.geometric):
            with np.errstate(over="ignore"):
                moved[at] = x[at] * np.exp(step[at] / x[at])
        below, above = self.room(x)
        return np.where(step <= below, self.low, np.where(step >= above, self.high, moved))

    def room(self, x: Array) -> tuple[Array, Array]:
        """The steps that lead to the lower and to the upper bounds."""
        below, above = self.low - x, self.high - x
        if len(at := self.geometric):
            below[at], above[at] = x[at] * np.log(self.low[at] / x[at]), x[at] * np.log(self.high[at] / x[at])
        return below, above


def _gain(point: Point, step: Array) -> float:
    """The fall in the sum of squares that the linearised problem predicts."""
    change = point.R[:, :-1] @ step
    return max(0.0, -float(change @ (2 * point.R[:, -1] + change)))


def _projected(system: System, stepper: _Stepper, trial: Point, goal: float) -> tuple[Point, int]:
    """Variable projection: solving again for the linear unknowns follows a curved valley."""
    correction = stepper.step(trial, among=stepper.linear)
    if _gain(trial, correction) <= 0.1 * (trial.cost - goal):
        return trial, 0
    corrected = system(stepper.move(trial.x, correction))
    return corrected if corrected is not None and corrected.cost < trial.cost else trial, 1


def minimize(
    system: System,
    point: Point,
    *,
    low: Array,
    high: Array,
    linear: Mask,
    tolerance: float,
    max_evaluations: int,
    geometric: Mask | None = None,
    products: Products = (),
    rank_tolerance: float = RANK_TOLERANCE,
    noise: float = 0.0,
) -> Outcome:
    """Iterate from ``point`` until the minimum is within ``tolerance`` standard errors.

    ``noise`` is the length of the error in the residuals, beyond what rounding the unknowns causes.
    """
    stepper = _Stepper(low, high, linear, geometric, products, rank_tolerance)
    dof = max(point.rows - len(point.x), 1)
    radius, evaluations, polished, last_gain = math.inf, 0, 0, math.inf
    while True:
        cost, lengths = point.cost, column_lengths(point.R[:, :-1])
        stepper.scale = np.maximum(stepper.scale, lengths)
        if not evaluations:
            radius = max(stepper.length(point.x), math.sqrt(cost))
        newton = stepper.step(point)
        gain = _gain(point, newton)
        rounding = noise + 2 * EPSILON * float(lengths @ np.abs(point.x))
        blur = rounding * (2 * math.sqrt(cost) + rounding) + 4 * EPSILON * cost
        distance = math.sqrt(gain * dof / cost) if cost else 0.0
        if distance <= tolerance:
            return Outcome(point, True, evaluations, distance)
        if gain <= blur:
            # The sum can no longer tell steps apart, but the gradient can: go on while that falls.
            trial = system(stepper.move(point.x, newton)) if gain < last_gain else None
            evaluations, polished, last_gain = evaluations + 1, polished + 1, 0.9 * gain
            if trial is None or trial.cost > cost + blur or polished > _POLISH_STEPS:
                return Outcome(point, True, evaluations, distance)
            point = trial
            continue
        while True:
            step = newton if stepper.length(newton) <= radius else stepper.step(point, radius)
            predicted = _gain(point, step)
            if evaluations >= max_evaluations or predicted <= 0.01 * blur:
                return Outcome(point, distance <= _CLOSE_ENOUGH, evaluations, distance)
            trial = system(stepper.move(point.x, step))
            evaluations += 1
            if trial is not None and cost - trial.cost < 0.75 * predicted and stepper.linear.any():
                trial, spent = _projected(system, stepper, trial, cost - predicted)
                evaluations += spent
            ratio = -1.0 if trial is None else (cost - trial.cost) / predicted
            failed = ratio <= 1e-4 and stepper.linear.any()
            if failed and _gain(point, stepper.step(point, among=stepper.linear)) > 0.9 * predicted:
                # Under this objective the linear unknowns are not linear enough: damp them too.
                stepper.linear = np.zeros_like(linear)
            length = stepper.length(step)
            if ratio < 0.25:
                radius = (0.5 if ratio > 0 else 0.25) * length
            elif ratio > 0.75:
                radius = max(radius, 3 * length)
            if trial is not None and ratio > 1e-4:
                point = trial
                break


def _differences(function: Callable[[Array], Array], x: Array, low: Array, high: Array) -> Array:
    """Central differences, one-sided at a bound."""
    columns = []
    for index, size in enumerate(EPSILON ** (1 / 3) * np.where(x == 0, 1.0, np.abs(x))):
        before, after = x.copy(), x.copy()
        before[index], after[index] = max(x[index] - size, low[index]), min(x[index] + size, high[index])
        columns.append((function(after) - function(before)) / (after[index] - before[index]))
    return np.column_stack(columns)


def nonlinear_least_squares(
    residuals: Callable[[Array], ArrayLike],
    start: ArrayLike,
    *,
    jacobian: Callable[[Array], ArrayLike] | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-math.inf, math.inf),
    tolerance: float = 1e-8,
    max_evaluations: int = 2000,
) -> Solution:
    """Minimise the sum of squares of ``residuals(x)`` by the Levenberg-Marquardt method.

    Parameters
    ----------
    residuals
        Gives the n weighted residuals. A step that makes any of them NaN is shortened.
    jacobian
        Gives their derivatives, shape (n, p). Without it, central differences are used.
    bounds
        The lower and the upper limits of the unknowns.
    tolerance
        The iteration ends this many standard errors from the minimum, or at rounding error.

    Raises
    ------
    FitError, RankDeficiencyError
        Where it does not converge, or the data do not determine the unknowns.
    """
    x = np.array(start, dtype=np.float64, ndmin=1)
    try:
        low, high = (np.broadcast_to(np.asarray(limit, dtype=np.float64), x.shape) for limit in bounds)
    except ValueError:
        raise RequestError(f"The bounds must be (low, high), each one number or {len(x)}.") from None
    if x.ndim != 1 or not x.size or not (np.isfinite(x) & (low <= x) & (x <= high) & (low < high)).all():
        raise RequestError("The start must be a list of finite numbers inside the bounds, with low < high.")

    def values(x: Array) -> Array:
        return np.asarray(residuals(x.copy()), dtype=np.float64).ravel()

    def system(x: Array) -> Point | None:
        with np.errstate(all="ignore"):
            r = values(x)
            if not r.size or not np.isfinite(r @ r):
                return None
            J = _differences(values, x, low, high) if jacobian is None else np.asarray(jacobian(x.copy()))
        if J.shape != (len(r), len(x)):
            raise RequestError(f"The Jacobian needs shape {(len(r), len(x))}, not {J.shape}.")
        return Point(x, triangle(np.column_stack([J, r])), len(r)) if np.isfinite(J).all() else None

    if (first := system(x)) is None:
        raise FitError("The residuals or their derivatives are not finite at the start. Give another.")
    rank_tolerance = RANK_TOLERANCE if jacobian else 1e-9
    point, converged, evaluations, distance = minimize(
        system,
        first,
        low=low,
        high=high,
        linear=np.zeros(len(x), dtype=bool),
        tolerance=tolerance,
        max_evaluations=max_evaluations,
        rank_tolerance=rank_tolerance,
    )
    if not converged:
        raise FitError(
            f"Least squares did not converge: after {evaluations} evaluations it is {distance:.2g} standard "
            "errors from a minimum. Give a better start, or check the Jacobian."
        )
    parts = Decomposition(point.R[:, :-1], rank_tolerance)
    require_rank(parts)
    return Solution(point.x, point.cost, parts.factor, parts.rank, point.rows - parts.rank, evaluations + 1)
