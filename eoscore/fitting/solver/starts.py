"""Finds starting values: a scan over the nonlinear parameters, with the linear ones solved at each stop.

It works on a sample of the P-V-T points, with weights that stay fixed during each solve.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.errors import FitError, FormulaError
from eoscore.fitting.objective import pvt
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.parameters import natural_size
from eoscore.fitting.solver.saturation_start import guide
from eoscore.kernel.interfaces.model import overrides
from eoscore.numerics.linear import Decomposition, unexplained
from eoscore.numerics.nonlinear import Point, advanced, minimize

# A scan needs few points. Refining on more of them spares a step on the whole dataset.
_SCAN_SAMPLE, _SAMPLE = 256, 1024
_GUESSES = 400
# Heavy enough to guide the search; the full weight would drown the data at every stop of a scan.
_CRITICAL_WEIGHT = 3.0
_RIVALS = 4
_PRODUCT_STEPS = 6
# Shares of the highest density at which to look for a pole, and factors that may move it out of the way.
_SHARES = np.linspace(0.02, 1, 99)
_FACTORS = np.exp([0.1, 0.2, 0.35, 0.6, 1, 1.5, 2.5, 4, 7])
# A stop whose misfit is this many times the best one's is not worth refining.
_HOPELESS = 30.0
# Nor is a minimum this many times as high as the best, whatever the final weights.
_RIVALRY = 4.0


def sample_index(count: int, unknowns: int, least: int = _SCAN_SAMPLE) -> slice | np.ndarray:
    size = max(least, 16 * unknowns)
    if count <= size:
        return slice(None)
    # Steps of the golden ratio cover the list evenly, and cannot fall in step with its isotherms.
    return np.sort((np.arange(size) * 0.6180339887498949 % 1 * count).astype(np.intp))


def _best(results: list[tuple[float, Array]], count: int = _RIVALS) -> list[Array]:
    ordered = sorted(results, key=lambda result: result[0])
    return [x for misfit, x in ordered[:count] if misfit <= _HOPELESS * ordered[0][0] < math.inf]


def _bottoms(results: list[tuple[float, Array]]) -> list[tuple[float, Array]]:
    misfits = [math.inf, *(misfit for misfit, _ in results), math.inf]
    neighbors = zip(misfits, results, misfits[2:], strict=False)
    return [result for before, result, after in neighbors if before > result[0] <= after]


class _Search:
    def __init__(self, objective: Objective, usable: Mask | None, size: int) -> None:
        self.objective, self.problem, self.names = objective, objective.problem, objective.names
        points = objective.points if usable is None else objective.points.at(usable)
        points = points.at(sample_index(len(points.T), len(self.names), size))
        self.points, self.areas = guide(objective, points)
        points = self.points
        self.jointly, _, self.partners, self.products = objective.linearity
        # A factor that is more than half of one product, like Beattie and Bridgeman's c, can make several
        # minima, so it is scanned with the nonlinear parameters.
        self.solvable = objective.linearity.following
        self.has_limit = overrides(self.problem.model, "density_limit")
        self.has_products = bool(self.products)
        self.low, self.high = objective.limits
        self.is_direct = bool(self.jointly.all() and np.isinf([self.low, self.high]).all())
        self.has_slopes = points.var_rho is not None or points.var_T is not None
        # Until there is a surface, assume the slopes of a gas, or of a dense fluid where Z is small.
        stiffness = np.maximum(points.P, points.rho * points.T * self.problem.R)
        variance = points.var_P
        for var, value in ((points.var_rho, points.rho), (points.var_T, points.T)):
            if var is not None:
                variance = variance + var * (stiffness / value) ** 2
        self.refusal: FormulaError | None = None
        self.first_weight = self.weight = variance**-0.5

    def point(self, x: Array) -> Point | None:
        if not np.isfinite(x).all():
            return None
        objective, points, model = self.objective, self.points, self.problem.model
        # An equation costs more to build than the pressures do.
        eos = objective.eos(x) if self.has_limit or self.areas or objective.condition_count else None
        if eos and self.has_limit:
            limit = model.density_limit(eos, points.T)
            if limit is not None and np.any((points.rho >= limit) & (np.asarray(limit) > 0)):
                return None
        R = np.zeros((len(x) + 1,) * 2)
        try:
            for rows in objective.pressure_rows.blocks(x, points, self.weight):
                R = rows.triangle(R)
        except FormulaError as error:
            # Another library may refuse the wild values of a scan.
            if model.traceable:
                raise
            self.refusal = error
            return None
        if eos and self.areas:
            R = self.areas.rows(eos, self.names).triangle(R)
        if eos and objective.condition_count:
            R = objective.constraint_rows(eos, self.names, np.empty(0), _CRITICAL_WEIGHT).triangle(R)
        return Point(x, R, len(points.T)) if np.abs(R).max() < 1e150 else None

    def solved(self, point: Point, among: Mask) -> tuple[float, Array]:
        """The misfit and the values after a linear solve for some of the parameters, bounds aside."""
        step, residual = np.zeros(len(point.x)), point.R[:, -1]
        if among.any():
            parts = Decomposition(point.R[:, :-1][:, among], self.objective.rank_tolerance)
            step[among] = -parts.solve(residual)
            residual = residual - parts.basis @ (parts.basis.T @ residual)
        x = advanced(point.x, step, self.products if among is not self.jointly else ())
        return float(residual @ residual), x

    def settle(self, point: Point) -> Point:
        """The point with the jointly linear parameters solved for."""
        if not self.jointly.any():
            return point
        return self.point(self.solved(point, self.jointly)[1]) or point

    def settle_products(self, point: Point) -> Point:
        """Solve for products such as a*alpha by plain Gauss-Newton steps, which may go uphill on the way."""
        if not self.has_products:
            return point
        best: Point = point
        for _ in range(_PRODUCT_STEPS):
            misfit, x = self.solved(point, self.solvable)
            if best.cost <= 1.1 * misfit or (following := self.point(x)) is None:
                break
            point = following
            best = point if point.cost < best.cost else best
        return best

    def sizes(self, place: int) -> list[float]:
        """What a parameter's unit suggests; with no unit, it may also be like any of the variables."""
        parameter = next(each for each in self.problem.model.parameters if each.name == self.names[place])
        units = [parameter.unit] if parameter.unit else ["", "K", "{P}", "{rho}", "1/{rho}"]
        return [0.3 * natural_size(self.problem, unit, self.points) for unit in units]

    def candidates(self, place: int) -> Array:
        """The values to scan, the most likely first."""
        if (name := self.names[place]) in self.problem.tries:
            return np.array(self.problem.tries[name])
        low, high = self.low[place], self.high[place]
        powers = np.arange(-14, 10, 0.25)
        values = self.sizes(place)[0] * np.concatenate([[1.0], -(10 ** powers[::-2]), 10**powers])
        if math.isfinite(high - low):
            values = np.append(values, np.linspace(low, high, 14)[1:-1])
        elif math.isfinite(low) or math.isfinite(high):
            edge = low if math.isfinite(low) else high
            values = np.append(values, edge + abs(edge) * np.array([-1, -0.1, -0.01, 0.01, 0.1, 1]))
        return values[(low < values) & (values < high)]

    def guesses(self, place: int, values: Array, generator: np.random.Generator) -> Array:
        """Random values for a search in several parameters at once."""
        picks = generator.choice(values, _GUESSES)
        if self.names[place] in self.problem.tries:
            return picks
        near = generator.choice(self.sizes(place), _GUESSES) * 10 ** generator.normal(-0.3, 0.7, _GUESSES)
        usable = (self.low[place] < near) & (near < self.high[place]) & (generator.random(_GUESSES) < 0.85)
        return np.where(usable, near, picks)

    def scan(self, base: Array, places: list[int], stops: Array) -> list[tuple[float, Array]]:
        """The misfit and the values at each stop. Products such as a*alpha count as linear here."""
        trials = np.tile(base, (len(stops), 1))
        trials[:, places] = stops
        # The derivative of a product in one factor vanishes until the other is away from zero.
        if self.has_products and (primer := next(filter(None, map(self.point, (base, *trials))), None)):
            trials[:, self.partners] = self.solved(primer, self.jointly)[1][self.partners]
        points = [self.point(x) for x in trials]
        misfits = np.full(len(trials), math.inf)
        if defined := [point.R for point in points if point is not None]:
            R = np.array(defined)
            left = unexplained(R[:, :, :-1][:, :, self.solvable], R[:, :, -1], self.objective.rank_tolerance)
            misfits[[point is not None for point in points]] = left
        return list(zip(misfits.tolist(), trials, strict=True))

    def has_pole(self, x: Array) -> bool:
        """Whether the formula ends, or jumps through infinity, below the densest point."""
        densest = np.argmax(self.points.rho)
        eos, T, rho = self.objective.eos(x), self.points.T[densest], self.points.rho[densest]
        if self.has_limit:
            return bool(0 < eos._equation.density_limit(np.array([T]))[0] <= rho)
        P, slope = eos.derivatives(T, rho * _SHARES, "P", "P_rho")
        return bool(np.isnan(P[-1]) or ((np.diff(P) < 0) & (slope[1:] > 0) & (slope[:-1] > 0)).any())

    def short_of_the_pole(self, x: Array) -> list[Array]:
        """The start; or if its 1/b lies below the liquid, others with one parameter moved enough."""
        if self.solvable.all() or not self.problem.model.traceable or not self.has_pole(x):
            return [x]
        moved: list[Array] = []
        for place, factors in itertools.product(np.flatnonzero(~self.solvable), (1 / _FACTORS, _FACTORS)):
            trials = np.tile(x, (len(factors), 1))
            trials[:, place] = np.clip(x[place] * factors, self.low[place], self.high[place])
            # The least moves that do, which keep the most of what was given.
            moved += itertools.islice(itertools.filterfalse(self.has_pole, trials), 2)
        return moved or [x]

    def rivals(self) -> list[Array]:
        """The few most promising starts."""
        start = self.problem.start
        base = np.clip([start.get(name, 0.0) for name in self.names], self.low, self.high)
        choices = {
            place: self.candidates(place)
            for place, name in enumerate(self.names)
            if len(self.problem.tries.get(name, ())) > 1 or not (self.solvable[place] or name in start)
        }
        if not choices:
            others = [np.array([each.get(name, 0.0) for name in self.names]) for each in self.problem._rivals]
            return [x for whole in (base, *others) for x in self.short_of_the_pole(whole)]
        for place, values in choices.items():
            base[place] = np.sort(values)[len(values) // 2] if self.names[place] in start else values[0]
        if len(choices) == 1:
            return _best(
                self.valleys(base, *choices.popitem()), _RIVALS * (2 if self.objective.unguided else 1)
            )
        places = list(choices)
        if math.prod(map(len, choices.values())) <= _GUESSES:
            return _best(self.scan(base, places, np.array(list(itertools.product(*choices.values())))))
        # Seeded, so that a fit is the same every time.
        generator = np.random.default_rng(0)
        stops = np.column_stack([self.guesses(*choice, generator) for choice in choices.items()])
        guessed = _best(self.scan(base, places, np.vstack([base[places], stops])), 2 * _RIVALS)
        swept = guessed[:1]
        for place, values in choices.items():
            swept = _best(self.valleys(swept[0], place, values)) if swept else []
        return swept + guessed

    def valleys(self, base: Array, place: int, values: Array) -> list[tuple[float, Array]]:
        """Scan one parameter, and keep the bottom of each valley."""
        results = self.scan(base, [place], np.unique(values)[:, None])
        if self.names[place] not in self.problem.tries:
            # Valleys can lie closer together than the steps of the wide scan.
            centers = [x[place] for x in _best(_bottoms(results))]
            closer = np.outer(centers, 10 ** np.linspace(-0.55, 0.55, 12)).ravel()
            closer = closer[(self.low[place] < closer) & (closer < self.high[place])]
            results += self.scan(base, [place], closer[:, None])
            results.sort(key=lambda result: result[1][place])
        return _bottoms(results)

    def polish(self, point: Point, tolerance: float) -> Point:
        """The minimum inside the bounds. Until now the linear parameters were free to leave them."""
        if self.is_direct:
            return self.settle(point)
        if ((point.x < self.low) | (point.x > self.high)).any():
            if (inside := self.point(x := np.clip(point.x, self.low, self.high))) is None:
                return point._replace(x=x)
            point = inside
        return minimize(
            self.point,
            point,
            low=self.low,
            high=self.high,
            linear=self.solvable,
            geometric=self.objective.geometric,
            products=self.products,
            tolerance=tolerance,
            max_evaluations=100,
            rank_tolerance=self.objective.rank_tolerance,
            noise=self.objective.noise,
        ).point

    def minima(self, rivals: list[Array]) -> list[Point]:
        """The minimum that each promising start leads to, best first."""
        found: list[Point] = []
        everything = np.ones(len(self.names), dtype=bool)
        for point in filter(None, map(self.point, rivals)):
            point = self.settle(point)
            if found and self.solved(point, everything)[0] > _RIVALRY * found[0].cost:
                continue
            if not self.is_direct:
                point = self.polish(self.settle_products(point), 1.0)
            found = sorted([*found, point], key=lambda point: point.cost)
        found = [point for point in found if point.cost <= _RIVALRY * found[0].cost]
        # A valley that runs off to where terms become alike is no minimum.
        determined = list(filter(self.is_determined, found)) if len(found) > 1 else []
        return determined or found

    def is_determined(self, point: Point) -> bool:
        return Decomposition(point.R[:, :-1], 1e3 * self.objective.rank_tolerance).rank == len(point.x)

    def reweighted(self, point: Point) -> tuple[float, Array]:
        """Minimise again, with weights from the slopes of the surface as it improves."""
        self.weight = self.first_weight
        for remaining in (2, 1, 0):
            foot = pvt.at_measured(self.objective.eos(point.x), self.points)
            # A slope that is zero by accident must not give one point all the weight.
            weight = np.minimum(1 / foot.sigma, 30 * self.first_weight)
            if not remaining or np.abs(weight / self.weight - 1).max() < 0.1:
                break
            self.weight = weight
            if (again := self.point(point.x)) is not None:
                point = self.polish(self.settle_products(again), 1.0)
        return float(np.nan_to_num(foot.residual @ foot.residual, nan=math.inf)), point.x


def _distinct(minima: list[Point]) -> list[Array]:
    """One of each group that lies within a few standard errors."""
    kept: list[Point] = []
    for point in minima:
        gaps = (np.sum((other.R[:, :-1] @ (point.x - other.x)) ** 2) / other.cost for other in kept)
        if all(gap > 1 for gap in gaps):
            kept.append(point)
    return [point.x for point in kept]


def find_starts(objective: Objective, usable: Mask | None = None) -> list[Array]:
    """Values of the free parameters that are near the minimum, from the ``usable`` P-V-T points.

    There are several only with no such points, where the search cannot tell which of its minima is best.
    """
    problem, names, unknown = objective.problem, objective.names, objective.unguided
    with np.errstate(all="ignore"):
        search = _Search(objective, usable, _SAMPLE)
        count = len(search.points.T)
        if unknown and not count:
            raise FitError(
                f"With no P-V-T points to scan, give {as_option('start')} for {', '.join(unknown)}."
            )
        # Too few points would only spoil a start that the other kinds of data can use.
        is_started = all(len(problem.tries.get(name, ())) == 1 for name in names)
        if not count or not names or (count < len(names) and is_started):
            return [np.clip([problem.start.get(name, 0.0) for name in names], *objective.limits)]
        scanner = search if count <= 2 * _SCAN_SAMPLE else _Search(objective, usable, _SCAN_SAMPLE)
        minima = search.minima(scanner.rivals())
        if minima and search.has_slopes:
            return [min(map(search.reweighted, minima), key=lambda result: result[0])[1]]
    if not minima:
        if refusal := scanner.refusal or search.refusal:
            raise refusal
        advice = (
            f"Give {as_option('start')} for {', '.join(unknown)}"
            if unknown
            else f"Give other {as_option('start')} or {as_option('fixed')} values"
        )
        raise FitError(
            f"Model {problem.model.name!r} has no finite pressure at some of the points, at every start that "
            f"was tried. {advice}, or leave out the points that lie beyond the model's range."
        )
    return [minima[0].x] if len(problem.data) or problem._expected else _distinct(minima)[:_RIVALS]
