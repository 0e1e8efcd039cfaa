"""States from a density, an enthalpy or an entropy: a search in T or P around the flash."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array, Phase
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import NOT_CONVERGED, OUT_OF_REACH, SOLVED, TOO_MANY_PHASES
from eoscore.thermo.mixture.properties import Wholes
from eoscore.thermo.mixture.splits import MOST_PHASES, Splits, flash

_MOST_STEPS = 150
_TOLERANCE = 1e-11
# Phases at the two ends of a closed bracket are one phase if they agree this well.
_ALIKE = 1e-4


class Probe(NamedTuple):
    """States at some value of the unknown. ``error`` rises with it, and is about 1 for a large miss.

    ``slope`` is that of the error if no phase grew at another's cost; NaN if unknown. ``excess`` is the
    miss in a quantity that adds up over phases.
    """

    splits: Splits
    error: Array
    slope: Array
    excess: Array


class Search:
    """A root for each state, in the logarithm t of T or P: steps to a bracket, then secants and bisection.

    ``probe(rows, t)`` flashes some of the states. ``ends`` are the two ends of each bracket.
    """

    def __init__(
        self, probe: Callable[[Any, Array], Probe], count: int, size: int, width: float = 1e-11
    ) -> None:
        self._probe, self._width = probe, width
        self.result = Splits.blank(count, size, OUT_OF_REACH)
        self.ends = [Splits.blank(count, size), Splits.blank(count, size)]
        self.t, self.excess = np.full((2, 2, count), np.nan)
        self._last, self._last_error = np.full((2, count), np.nan)

    def visit(self, rows: Any, t: Array) -> Probe:
        found = self._probe(rows, t)
        for side, mask in enumerate((found.error < 0, found.error >= 0)):
            self.ends[side].put(rows[mask], found.splits.take(mask))
            self.t[side, rows[mask]], self.excess[side, rows[mask]] = t[mask], found.excess[mask]
        return found

    def run(self, t: Array, longest: float, limits: tuple[float, float]) -> Splits:
        rows = np.arange(len(t))
        strides, failures = np.full((2, len(t)), np.inf), np.zeros(len(t), dtype=int)
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            found = self.visit(rows, t)
            is_solved, is_lost = abs(found.error) <= _TOLERANCE, np.isnan(found.error)
            self.result.put(rows[is_solved], found.splits.take(is_solved))
            low, high = self.t[:, rows]
            is_closed = (abs(high - low) <= self._width) & ~is_solved
            for row in rows[is_closed]:
                self._blend(row)
            following = self._step(rows, t, found, longest, strides[0, rows])
            failures[rows] += is_lost
            # Where the flash fails, go back toward the last state that had an answer.
            last = self._last[rows]
            retreat = np.where(
                np.isnan(last), t + longest * failures[rows] * (-1.0) ** failures[rows], (t + last) / 2
            )
            following = np.clip(np.where(is_lost, retreat, following), *limits)
            is_given_up = is_lost & (failures[rows] > 24)
            unclear = is_given_up & np.isfinite(low + high)
            self.result.status[rows[unclear]] = np.maximum(found.splits.status[unclear], NOT_CONVERGED)
            self._last[rows[~is_lost]], self._last_error[rows[~is_lost]] = t[~is_lost], found.error[~is_lost]
            strides[:, rows] = strides[1, rows], abs(following - t)
            going = ~(is_solved | is_closed | is_given_up | (following == t))
            rows, t = rows[going], following[going]
        self.result.status[rows] = NOT_CONVERGED
        return self.result

    def _step(self, rows: Any, t: Array, found: Probe, longest: float, earlier: Array) -> Array:
        secant = (found.error - self._last_error[rows]) / (t - self._last[rows])
        slope = np.where(found.splits.present[:, 1] & (secant > 0), secant, found.slope)
        step = np.where(slope > 0, -found.error / slope, -np.sign(found.error) * np.inf)
        # A step too short to tell is lengthened, which closes the bracket from its other side.
        step = np.sign(step) * np.clip(abs(step), self._width / 2, longest)
        low, high = self.t[:, rows]
        # Brent's safeguard: each step must be less than half of the one before the last.
        is_good = ((t + step - low) * (t + step - high) < 0) & (abs(step) < earlier / 2)
        return np.where(is_good | np.isnan(low + high), t + step, (low + high) / 2)

    def _blend(self, row: int) -> None:
        """The lever rule between the ends of a closed bracket.

        A pure fluid, an azeotrope or a binary with three phases takes up heat with no change of T at all.
        """
        below, above = self.excess[:, row]
        weights = (above / (above - below), below / (below - above))
        phases: list[Array] = []
        for end, weight in zip(self.ends, weights, strict=True):
            for phase in end.table[row][end.present[row]]:
                _merge(phases, np.concatenate([[weight * phase[0]], phase[1:]]))
        low, high = (end.take(slice(row, row + 1)) for end in self.ends)
        mean = [weights[0] * one + weights[1] * other for one, other in zip(low[:2], high[:2], strict=True)]
        self.result.T[row], self.result.P[row] = (
            one[0] if one[0] == other[0] else value[0]
            for one, other, value in zip(low[:2], high[:2], mean, strict=True)
        )
        self.result.z[row] = low.z[0]
        if len(phases) > MOST_PHASES:
            self.result.status[row] = TOO_MANY_PHASES
        else:
            self.result.table[row, : len(phases)], self.result.status[row] = phases, SOLVED


def _merge(phases: list[Array], new: Array) -> None:
    for phase in phases:
        if abs(new[1] / phase[1] - 1) < _ALIKE and abs(new[2:] - phase[2:]).max() < _ALIKE:
            part = new[0] / (phase[0] + new[0]) if new[0] else 0.0
            phase[0] += new[0]
            phase[1] = 1 / ((1 - part) / phase[1] + part / new[1])
            phase[2:] += part * (new[2:] - phase[2:])
            return
    if new[0] > 0:
        phases.append(new)


def ordered(equation: MixtureEquation, splits: Splits) -> Splits:
    """With the least packed phase first, which a blend may have lost."""
    order = np.argsort(equation.packing(splits.densities, splits.compositions), axis=1)
    return splits._replace(table=np.take_along_axis(splits.table, order[:, :, None], axis=1))


def _solved_only(splits: Splits, compute: Callable[[Splits], tuple[Array, ...]], count: int) -> Array:
    values, solved = np.full((count, len(splits.T)), np.nan), splits.status == SOLVED
    if solved.any():
        values[:, solved] = compute(splits.take(solved))
    return values


def from_density(equation: MixtureEquation, T: Array, rho: Array, z: Array, phase: Phase) -> Splits:
    P, slope = equation.pressure(T, rho, z)
    result = Splits.of_one_phase(T, P, rho, z)
    # The formula's own state stands if it is on the named branch, or is what the flash returns.
    plausible = np.flatnonzero((slope > 0) & (rho > 0) & np.isfinite(P) & ((P > 0) | (phase == "liquid")))
    found = flash(equation, T[plausible], P[plausible], z[plausible], phase)
    stands = rho == 0
    stands[plausible] = ~found.present[:, 1] & (abs(found.densities[:, 0] / rho[plausible] - 1) < 1e-5)
    rest = np.flatnonzero(~stands)
    if phase != "stable":
        result.put(rest, Splits.blank(len(rest), equation.size, OUT_OF_REACH))
    elif len(rest):
        ideal = rho[rest] * equation.R * T[rest]
        start = np.where((P[rest] > 0) & (P[rest] < ideal), P[rest], 0.1 * ideal)
        result.put(rest, _pressure_search(equation, T[rest], rho[rest], z[rest], start))
    return result


def _pressure_search(equation: MixtureEquation, T: Array, rho: Array, z: Array, start: Array) -> Splits:
    def stiffness(splits: Splits) -> tuple[Array]:
        wholes = Wholes(equation, splits)
        return (
            splits.P * wholes["rho"] * wholes.mean(wholes.phases["compressibility"] / wholes.phases["rho"]),
        )

    def probe(rows: Any, t: Array) -> Probe:
        splits = flash(equation, T[rows], np.exp(t), z[rows])
        ratio = splits.rho / rho[rows]
        return Probe(splits, np.log(ratio), _solved_only(splits, stiffness, 1)[0], 1 - 1 / ratio)

    return ordered(equation, Search(probe, *z.shape).run(np.log(start), 2.5, (-90.0, 25.0)))


def from_caloric(
    equation: MixtureEquation, P: Array, name: str, target: Array, z: Array, phase: Phase
) -> Splits:
    """States from P and the enthalpy "h" or the entropy "s"."""

    def caloric(splits: Splits) -> tuple[Array, Array]:
        wholes = Wholes(equation, splits)
        return wholes[name], wholes.mean(wholes.phases["cp"])

    def probe(rows: Any, t: Array) -> Probe:
        splits = flash(equation, np.exp(t), P[rows], z[rows], phase)
        value, cp = _solved_only(splits, caloric, 2)
        # Far below its range an equation may have cp < 0, and so a false root.
        excess = np.where(cp > 0, value - target[rows], np.nan)
        scale = equation.R * (splits.T if name == "h" else 1.0)
        return Probe(splits, excess / scale, cp / equation.R, excess)

    start = z @ equation.critical_temperatures * (0.7 if phase == "liquid" else 1.0)
    if phase != "liquid":
        # Far below its range an equation may have false roots, so the search comes from above.
        start = np.maximum(start, ((z > 0) * [each.range.T[0] for each in equation.components]).max(axis=1))
    if equation.only_phase and phase == "vapor":
        start = np.maximum(start, 300.0)
    return ordered(equation, Search(probe, *z.shape).run(np.log(start), 0.2, (-1.0, 9.5)))
