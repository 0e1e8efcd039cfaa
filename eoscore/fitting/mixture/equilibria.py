"""Measured equilibria beside an equation: as bubble or dew points, as tie lines, or by their fugacities."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from eoscore._support.types import Array, Mask, Phase
from eoscore.data.mixture import MixtureMeasurements
from eoscore.fitting.mixture import coexistence
from eoscore.fitting.mixture.blocks import Block, Found, Inputs, are_finite
from eoscore.fitting.mixture.coexistence import Fugacities, fugacities, incipient
from eoscore.fitting.mixture.directions import Directions
from eoscore.thermo.mixture.boundary import Boundary
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import REVERSED, SOLVED
from eoscore.thermo.mixture.points import LN_P, LN_T, POSITION, ROOTS, Points, solve
from eoscore.thermo.mixture.splits import flash

# The uncertainties to assume where none is stated: relative for P and for a trace, and absolute at x = 0.5.
_NOMINAL_P, _NOMINAL_TRACE, _NOMINAL_X, _NOMINAL_Y = 0.01, 0.02, 0.003, 0.01
# A solution this near to the measured ln P is the measured one, whatever others there are.
_NEAR = 0.1
# Phases whose packings differ by less than this may have changed places at a critical point.
_NEARLY_CRITICAL = 0.3
# Mole fractions that differ by more than this are at no azeotrope.
_DISTINCT = 0.05
# Tracing a whole curve for a point is slow. With more lost than this, the parameters are at fault.
_MOST_SEARCHED = 64
# Any tie line will do, since a start may be wrong in ln x by this much.
_ANY = 50.0
_ACROSS = np.array([1.0, -1.0])


def _bell(fractions: Array) -> Array:
    return 2 * np.sqrt(fractions * (1 - fractions))


def _nominal_x(fractions: Array) -> Array:
    return np.minimum(_NOMINAL_X * _bell(fractions), _NOMINAL_TRACE * fractions)


def _nominal_y(fractions: Array) -> Array:
    return _NOMINAL_Y * np.maximum(_bell(fractions), 0.05)


def _lesser(fractions: Array) -> np.ndarray:
    """The places of all but the largest fraction, so that no order of the components is special."""
    return np.argsort(fractions, axis=1)[:, :-1]


def _picked(values: Array, places: np.ndarray) -> Array:
    return values[..., np.arange(len(places))[:, None], places]


def _opposite(fractions: Array) -> Array:
    """A phase that is rich in what this one lacks."""
    amounts = np.maximum(fractions, 1e-12) ** -1.0 * (fractions > 0)
    amounts = (amounts / amounts.max(axis=1, keepdims=True)) ** 3 + 1e-3 * (fractions > 0)
    return amounts / amounts.sum(axis=1, keepdims=True)


class _OfPhases(Block):
    """Points that all state x, or all y, or all both. ``known`` is the phase whose composition is held."""

    def __init__(self, points: MixtureMeasurements, places: np.ndarray) -> None:
        self.given = {name: getattr(points, name) for name in ("x", "y") if points.has(name)[0]}
        self.known, self.other = ("x", "y") if "x" in self.given else ("y", "x")
        second: Phase = "liquid" if points.kind == "LLE" else "vapor" if points.kind == "VLE" else "stable"
        self.sides: dict[str, Phase] = {"x": "liquid", "y": second}
        super().__init__(points, places, self.given[self.known])

    def _uprightness(self, equation: MixtureEquation, points: Points) -> Array:
        """Positive where the phases are the measured way round: the liquid's packing less the vapour's.

        At great pressure a light gas is the more packed, so measured compositions decide where they differ.
        """
        liquid, vapor = points.phases()
        excess = equation.packing(liquid[:, 0], liquid[:, 1:]) - equation.packing(vapor[:, 0], vapor[:, 1:])
        if len(self.given) < 2:
            return excess
        apart = self.given["y"] - self.given["x"]
        is_alike = (abs(apart).max(axis=1) > _DISTINCT) & ((apart * (vapor - liquid)[:, 1:]).sum(axis=1) > 0)
        return np.where(is_alike, abs(excess), excess)

    def _measured_phases(self, equation: MixtureEquation, inputs: Inputs) -> dict[str, Fugacities]:
        """At the measured T and P, with an estimate for one whose composition was not measured."""
        T, P, z = inputs
        known, side = fugacities(equation, T, P, z, self.sides[self.known]), self.sides[self.other]
        if self.other in self.given:
            other = fugacities(equation, T, P, self.given[self.other], side)
        elif self.points.kind == "LLE":
            other = fugacities(equation, T, P, _opposite(z), side)
        elif self.points.kind == "solubility":
            gas = np.eye(equation.size)[np.argmin(equation.critical_temperatures)]
            other = incipient(equation, T, P, known, 0.99 * gas + 0.01 * z, side)
        else:
            # The most volatile component for a first vapour, and the least for a first liquid.
            lean = (
                np.exp((5.5 if self.other == "x" else -5.5) * equation.critical_temperatures / T[:, None]) * z
            )
            other = incipient(equation, T, P, known, lean / lean.sum(axis=1, keepdims=True), side)
        return {self.known: known, self.other: other}


def _solved(
    equation: MixtureEquation, guesses: Points, first: int, second: int, *, start: bool = False
) -> Points:
    """With NaN for the failures. Beyond a critical point the phases change places, and that is kept."""
    found = solve(equation, guesses, first, second, checks=ROOTS, start=start)
    is_kept = (found.status == SOLVED) | (found.status == REVERSED)
    found.points.u[~is_kept] = np.nan
    return found.points


def _best_of(
    attempts: Iterable[Callable[[], Points]], distance: Callable[[Points], Array], enough: Array | float
) -> Points:
    """Each point from the attempt that comes nearest. They stop once all are within ``enough``."""
    best, least = None, np.empty(0)
    for attempt in attempts:
        points = attempt()
        own = np.nan_to_num(distance(points), nan=np.inf, posinf=np.inf)
        if best is None:
            best, least = points, own
        else:
            best.u[own < least] = points.u[own < least]
            least = np.minimum(least, own)
        if (least <= enough).all():
            break
    assert best is not None
    best.u[np.isinf(least)] = np.nan
    return best


def _expected(before: Array, margin: float = _NEAR) -> Array:
    """How far a step may take a point without a jump to another solution. A lost one may stay so."""
    return np.where(np.isnan(before), np.inf, before + margin)


class AtComposition(_OfPhases):
    """The bubble pressure at the measured T and x, and perhaps y; or the dew pressure at T and y."""

    held = ("T", "z")

    def __init__(self, points: MixtureMeasurements, places: np.ndarray, *, with_vapor: bool) -> None:
        super().__init__(points, places)
        P = self.inputs.P[:, None]
        self.names = ("P_bubble" if self.known == "x" else "P_dew",)
        self.measured, self.stated, self.nominal, self.sizes = (
            P,
            self.column("u_P")[:, None],
            _NOMINAL_P * P,
            P,
        )
        self._compared = np.empty((len(points), 0), dtype=np.intp)
        if with_vapor and len(self.given) == 2:
            self._compared = _lesser(self.given["y"])
            y = _picked(self.given["y"], self._compared)
            self.names += ("y",) * y.shape[1]
            self.measured, self.nominal = np.hstack([P, y]), np.hstack([self.nominal, _nominal_y(y)])
            self.stated = np.hstack([self.stated, self.column("u_y")[:, None] + 0 * y])

    def uncertainty_of_input(self, name: str) -> Array:
        if name != "z":
            return super().uncertainty_of_input(name)
        stated = self.column(f"u_{self.known}")
        assumed = _nominal_x(self.inputs.z.min(axis=1))
        return np.where(np.isnan(stated) & ~(self.stated[:, 0] > 0), assumed, stated)

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        T, P, z = inputs
        quality = np.full(len(T), float(self.known == "y"))

        def from_near() -> Points:
            assert near is not None
            u = near.state.u.copy()
            u[:, LN_T] = np.log(T)
            return _solved(equation, near.state._replace(u=u, z=z), LN_T, POSITION)

        def from_raoult() -> Points:
            return _solved(equation, Points.unsolved(z, quality, LN_T, np.log(T)), LN_T, POSITION, start=True)

        def from_measured() -> Points:
            phases = self._measured_phases(equation, inputs)
            guesses = Points.between(T, P, phases["x"].rows, phases["y"].rows, z, quality)
            return _solved(equation, guesses, LN_T, POSITION)

        def distance(points: Points) -> Array:
            excess = self._uprightness(equation, points)
            return np.where(
                excess > -_NEARLY_CRITICAL, abs(points.u[:, LN_P] - np.log(P)) + (excess < 0), np.nan
            )

        if near is None:
            points = _best_of([from_raoult, from_measured], distance, _NEAR)
        else:
            points = _best_of(
                [from_near, from_raoult, from_measured], distance, _expected(distance(near.state))
            )
        return self._found(equation, points)

    def search(self, equation: MixtureEquation, near: Found | None) -> Found:
        found = self.locate(equation, self.inputs, near)
        if not 0 < len(lost := np.flatnonzero(~found.proper)) <= _MOST_SEARCHED:
            return found
        T, points = self.inputs.T[lost], found.state
        traced = Boundary(
            equation, LN_T, T, points.quality[lost], points.z[lost], None, check_stability=False
        )
        points.u[lost[traced.status == SOLVED]] = traced.points.u[traced.status == SOLVED]
        return self._found(equation, points)

    def _found(self, equation: MixtureEquation, points: Points) -> Found:
        y = _picked(points.phases()[1][:, 1:], self._compared)
        calculated = np.column_stack([np.exp(points.u[:, LN_P]), y])
        return Found(calculated, self._uprightness(equation, points) > 0, points)

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        changes = coexistence.response(equation, found.state, self.known, directions)
        return (
            np.concatenate([changes.P[..., None], _picked(changes.y, self._compared)], axis=-1)
            * found.calculated
        )


class TieLines(_OfPhases):
    """The compositions of a binary's two phases at the measured T and P.

    The lesser fraction of each is compared in its logarithm, since a solubility can be wrong many times over.
    """

    held = ("T", "P")

    def __init__(self, points: MixtureMeasurements, places: np.ndarray) -> None:
        super().__init__(points, places)
        self._compared = {name: _lesser(fractions) for name, fractions in self.given.items()}
        lesser = np.hstack([_picked(self.given[name], place) for name, place in self._compared.items()])
        self.names = tuple(self.given)
        self.measured, self.sizes = np.log(lesser), np.ones(lesser.shape)
        self.stated = np.column_stack([self.column(f"u_{name}") for name in self.names]) / lesser
        self.nominal = _NOMINAL_TRACE * self.sizes
        if points.kind == "VLE":
            nominal = {"x": _nominal_x, "y": _nominal_y}
            self.nominal = np.column_stack(
                [nominal[n](each) / each for n, each in zip(self.names, lesser.T, strict=True)]
            )

    def _logarithms(self, points: Points) -> Array:
        phases = dict(zip("xy", points.phases(), strict=True))
        return np.log(
            np.hstack([_picked(phases[name][:, 1:], place) for name, place in self._compared.items()])
        )

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        T, P, z = inputs
        is_vapor = self.known == "y"

        def between(first: Array, second: Array) -> Points:
            guesses = Points.between(T, P, first, second, z, np.full(len(T), float(is_vapor)))
            guesses.u[:, POSITION] = (second if is_vapor else first)[:, 1] - z[:, 0]
            return _solved(equation, guesses._replace(direction=_ACROSS), LN_P, LN_T)

        def from_near() -> Points:
            assert near is not None
            return between(*near.state.phases())

        def by_substitution() -> Points:
            phases = self._measured_phases(equation, inputs)
            for _ in range(6):
                K = np.exp(phases["x"].ln_f - phases["y"].ln_f)
                x = (1 - K[:, ::-1]) / (K - K[:, ::-1])
                has_root = (x > 0).all(axis=1, keepdims=True)
                phases = {
                    name: fugacities(
                        equation, T, P, np.where(has_root, new, phases[name].x), self.sides[name]
                    )
                    for name, new in (("x", x), ("y", K * x))
                }
            return between(phases["x"].rows, phases["y"].rows)

        def by_flash() -> Points:
            phases = self._measured_phases(equation, inputs)
            x, y = phases["x"].x, phases["y"].x
            first, second = np.moveaxis(flash(equation, T, P, (x + y) / 2).table[:, :2, 1:], 1, 0)
            is_swapped = (first[:, 1:2] - second[:, 1:2]) * (x - y)[:, :1] < 0
            return between(np.where(is_swapped, second, first), np.where(is_swapped, first, second))

        def distance(points: Points) -> Array:
            sizes = abs(self._logarithms(points) - self.measured).sum(axis=1)
            return (
                sizes
                if self.points.kind != "VLE"
                else np.where(self._uprightness(equation, points) > 0, sizes, np.nan)
            )

        attempts = [by_substitution, by_flash] if near is None else [from_near, by_substitution, by_flash]
        points = _best_of(attempts, distance, _ANY if near is None else _expected(distance(near.state), _ANY))
        calculated = self._logarithms(points)
        return Found(calculated, are_finite(calculated), points)

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        changes = coexistence.response(equation, found.state, "P", directions)._asdict()
        return np.concatenate(
            [_picked(changes[name], place) for name, place in self._compared.items()], axis=-1
        )


class Imbalances(_OfPhases):
    """The differences in ln f between the measured phases. They exist however poor a start is.

    Where one phase was not measured, it is held at an estimate, and its distance from the other's tangent
    plane takes their place.
    """

    held = ()

    def __init__(self, points: MixtureMeasurements, places: np.ndarray, equation: MixtureEquation) -> None:
        super().__init__(points, places)
        self._fractions = {
            name: phase.x for name, phase in self._measured_phases(equation, self.inputs).items()
        }
        x, y = self._fractions["x"], self._fractions["y"]
        self._present: Mask = (x > 0) & (y > 0)
        self._ratios = np.log(np.where(self._present, x / y, 1.0))
        self.names = ("ln_f",) * (x.shape[1] if len(self.given) == 2 else 1)
        self.measured = np.zeros((len(points), len(self.names)))
        self.sizes = self.nominal = self.measured + 1
        self.stated = self.measured + np.nan

    def _combined(self, differences: Array) -> Array:
        differences = np.where(self._present, differences, 0.0)
        if len(self.given) == 2:
            return differences
        return (differences * self._fractions[self.other]).sum(axis=-1, keepdims=True)

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        x, y = (fugacities(equation, inputs.T, inputs.P, self._fractions[n], self.sides[n]) for n in "xy")
        calculated = self._combined(self._ratios + x.ln_f - y.ln_f)
        return Found(calculated, are_finite(calculated), (x, y))

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        x, y = (
            coexistence.response_of_fugacities(equation, self.inputs.T, each, directions)
            for each in found.state
        )
        return self._combined(x - y)
