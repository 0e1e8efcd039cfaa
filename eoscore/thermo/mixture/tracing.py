"""Follows curves of equilibrium by continuation, many at once: Michelsen, Fluid Phase Equilib. 4 (1980) 1.

Each step holds the variable that changes fastest. Near a critical point that is whatever sets the phases
apart, which keeps Newton's method off the trivial solution, and the step jumps across the point itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import REVERSED, SOLVED, UNSTABLE
from eoscore.thermo.mixture.points import LN_K, LN_P, LN_RATIO, POSITION, ROOTS, Points, solve

_MOST_STEPS = 1500
_SHORTEST_STEP = 1e-6
# Phases this close, in ln rho or ln x, are nearly critical; and where a jump starts.
_NEAR, _BRINK = 0.4, 0.03
_SAMPLES = np.linspace(0, 1, 33)


class Limits(NamedTuple):
    """Where curves end: (low, high) of T and of P."""

    T: tuple[float, float]
    P: tuple[float, float]


class Track(NamedTuple):
    """The points of one curve, and a tangent at each that points onward.

    ``rival`` is the density and composition of the phase that ended it by being more stable, if one did.
    ``is_cut`` marks a curve that ended for no better reason than that Newton's method failed.
    """

    start: Points
    u: Array
    tangent: Array
    rival: Array | None
    is_cut: bool

    def points(self, u: Array) -> Points:
        rows = np.zeros(len(u), dtype=int)
        return self.start.take(rows)._replace(u=u)

    def between(self, segments: np.ndarray, places: Array) -> Array:
        """Hermite's cubic along some segments, at places from 0 to 1: shape (segments, places, variables)."""
        first, last = self.u[segments], self.u[segments + 1]
        rise, slopes = last - first, (self.tangent[segments], self.tangent[segments + 1])
        # The cubic's parameter is the variable that changes most, which the step most likely held.
        weights = _weights(first, self.start.feed[:1])
        lead = np.argmax(np.minimum(abs(slopes[0]), abs(slopes[1])) * weights, axis=1)[:, None]
        bends = [
            (np.take_along_axis(rise, lead, 1) / np.take_along_axis(slope, lead, 1) * slope - rise)[:, None]
            for slope in slopes
        ]
        s = np.broadcast_to(places, (len(segments), np.shape(places)[-1]))[:, :, None]
        return first[:, None] + s * rise[:, None] + s * (1 - s) * ((1 - s) * bends[0] - s * bends[1])

    def crossings(
        self, weights: Array, level: float, segments: np.ndarray | None = None
    ) -> tuple[np.ndarray, Array]:
        """The segments in which ``u @ weights`` passes a level, and the points there."""
        if segments is None:
            values, slopes = self.u @ weights - level, self.tangent @ weights
            segments = np.flatnonzero((values[:-1] * values[1:] <= 0) | (slopes[:-1] * slopes[1:] < 0))
        if not len(segments):
            return segments, self.u[:0]
        fine = self.between(segments, _SAMPLES) @ weights - level
        which, place = np.nonzero((fine[:, :-1] * fine[:, 1:] <= 0) & (fine[:, :-1] != fine[:, 1:]))
        segments, low, width = segments[which], _SAMPLES[place], _SAMPLES[1]
        before, after = fine[which, place], fine[which, place + 1]
        at = low + width * before / (before - after)
        for _ in range(2):
            miss = self.between(segments, at[:, None])[:, 0] @ weights - level
            at = np.clip(at - miss * width / (after - before), low, low + width)
        return segments, self.between(segments, at[:, None])[:, 0]

    def critical_points(self) -> tuple[np.ndarray, Array]:
        """The segments that jump a critical point, and those points as the cubic has them."""
        apart = _separations(self.u, self.points(self.u).feed)
        segments = np.flatnonzero(_is_jump(apart[:-1], apart[1:]))
        found = self.u[segments]
        for row, segment in enumerate(segments):
            weights = np.zeros(self.u.shape[1])
            weights[LN_RATIO + np.argmax(abs(apart[segment]))] = 1
            found[row] = self.crossings(weights, 0.0, np.array([segment]))[1][0]
        found[:, LN_RATIO:] = 0
        return segments, found


def _weights(u: Array, feed: Array) -> Array:
    """What makes the variables' changes comparable."""
    weights = 1 / (1 + abs(u) / 2)
    weights[:, :LN_RATIO] = 8.0, 0.7, 4.0, 2.0
    weights[:, LN_K:] *= np.where(feed > 1e-6, 1, 0.01)
    return weights


def _separations(u: Array, feed: Array) -> Array:
    apart = u[:, LN_RATIO:].copy()
    apart[:, 1:] *= feed > 0
    return apart


def _is_jump(before: Array, after: Array) -> Mask:
    is_close = np.maximum(abs(before), abs(after)).max(axis=1) < _NEAR
    lengths = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    return is_close & ((before * after).sum(axis=1) < -0.5 * lengths)


class Tracer:
    """Follows each of some solved points with one variable ``fixed``, until its curve ends."""

    def __init__(
        self,
        equation: MixtureEquation,
        starts: Points,
        fixed: int,
        limits: Limits,
        checks: int,
        longest: float,
    ) -> None:
        self._equation, self._starts, self._fixed = equation, starts, fixed
        self._checks, self._longest = checks, longest
        self._low, self._high = np.full((2, starts.u.shape[1]), [[-np.inf], [np.inf]])
        self._low[:3] = math.log(limits.T[0]), math.log(limits.P[0]), 0
        self._high[:3] = math.log(limits.T[1]), math.log(limits.P[1]), 1
        self._low[fixed], self._high[fixed] = -np.inf, np.inf

    def follow(self, tangent: Array, *, past_critical: bool) -> list[Track]:
        """Set out along ``tangent``. A curve that is not to go ``past_critical`` ends one step beyond it."""
        count = len(tangent)
        u, tangent = self._starts.u.copy(), self._unit(tangent, self._starts)
        rows, step = np.arange(count), np.full(count, self._longest / 2)
        rivals, is_cut = np.full((count, 1 + self._equation.size), np.nan), np.zeros(count, dtype=bool)
        walls = np.full(count, -np.inf)
        history = [(rows, u.copy(), tangent.copy())]
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            here = self._starts.take(rows)._replace(u=u[rows])
            guess, held, length, at_limit = self._predict(here, tangent[rows], step[rows])
            found = solve(self._equation, guess, held, self._fixed, checks=self._checks, precise=True)
            miss = (abs(found.points.u - guess.u) * _weights(here.u, here.feed)).max(axis=1) / length
            is_sound = (found.status == SOLVED) | (found.status == REVERSED)
            taken = is_sound & ((miss < 0.25) | (miss * length < 1e-7)) & (length > 1e-12)
            ahead = found.tangent * np.sign(np.take_along_axis(tangent[rows], held[:, None], 1))
            jumped = _is_jump(*(_separations(each.u, each.feed) for each in (here, found.points)))
            u[rows[taken]], tangent[rows[taken]] = (
                found.points.u[taken],
                self._unit(ahead, found.points)[taken],
            )
            history.append((rows[taken], u[rows[taken]], tangent[rows[taken]]))
            is_unstable = found.status == UNSTABLE
            rivals[rows[is_unstable]] = found.rival[is_unstable]
            # Steps that find instability are halved, and so close in on where it starts.
            walls[rows] = np.where(is_unstable, length, walls[rows] - np.where(taken, length, 0))
            growth = np.clip(0.08 / miss, 0.7, 1.7)
            step[rows] = np.minimum(
                np.where(taken, growth * step[rows], np.minimum(step[rows], length) / 2), self._longest
            )
            is_walled = walls[rows] > 0
            is_closing_in = is_walled & np.isfinite(rivals[rows, 0])
            step[rows] = np.where(
                is_closing_in & taken, np.minimum(step[rows], 0.6 * walls[rows] + _SHORTEST_STEP), step[rows]
            )
            rivals[rows[~is_walled]] = np.nan
            is_stuck = step[rows] < _SHORTEST_STEP
            is_cut[rows] = is_stuck & ~is_closing_in & (length > 1e-12)
            is_closed = taken & (len(history) > 10) & self._is_back(rows, u, length)
            has_ended = (taken & (at_limit | (jumped & (not past_critical)))) | is_closed | (length <= 1e-12)
            rivals[rows[has_ended]] = np.nan
            rows = rows[~(has_ended | is_stuck)]
        is_cut[rows] = True
        return self._tracks(history, rivals, is_cut)

    def _is_back(self, rows: np.ndarray, u: Array, length: Array) -> Mask:
        start = self._starts.take(rows)
        return (abs(u[rows] - start.u) * _weights(start.u, start.feed)).max(axis=1) < 0.7 * length

    @staticmethod
    def _unit(tangent: Array, points: Points) -> Array:
        return tangent / (abs(tangent) * _weights(points.u, points.feed)).max(axis=1, keepdims=True)

    def _predict(self, here: Points, tangent: Array, step: Array) -> tuple[Points, np.ndarray, Array, Mask]:
        """The next points on the tangent, the variable to hold, the step, and whether it meets a limit."""
        each = np.arange(len(step))
        speeds = abs(tangent) * _weights(here.u, here.feed)
        apart = _separations(here.u, here.feed)
        widest = LN_RATIO + abs(apart).argmax(axis=1)
        gap, rate = here.u[each, widest], tangent[each, widest]
        is_near = (abs(gap) < _NEAR) & (speeds[each, widest] > 0.05)
        held = np.where(is_near, widest, speeds.argmax(axis=1))
        # In units of the step: the way to the critical point, and how far short of it the jump starts.
        way, brink = -gap / rate, np.minimum(_BRINK / abs(rate), step / 2)
        closing = np.where(way < 1.4 * brink, 2 * way, np.minimum(step, way - brink))
        length = np.where(is_near & (way > 0), closing, step)
        bounds = np.asarray(np.where(tangent > 0, self._high, self._low))
        room = np.where(tangent == 0, np.inf, (bounds - here.u) / tangent)
        nearest = room.argmin(axis=1)
        at_limit = room[each, nearest] <= length
        length, held = np.where(at_limit, room[each, nearest], length), np.where(at_limit, nearest, held)
        u = here.u + length[:, None] * tangent
        u[each, nearest] = np.where(at_limit, bounds[each, nearest], u[each, nearest])
        return here._replace(u=u), held, length, at_limit

    def _tracks(
        self, history: list[tuple[np.ndarray, Array, Array]], rivals: Array, is_cut: Mask
    ) -> list[Track]:
        owners, u, tangent = (np.concatenate(column) for column in zip(*history, strict=True))
        order = np.argsort(owners, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(owners))[:-1])
        return [
            Track(
                self._starts.take([row]),
                u[rows],
                tangent[rows],
                rival if np.isfinite(rival[0]) else None,
                bool(cut),
            )
            for row, (rows, rival, cut) in enumerate(zip(groups, rivals, is_cut, strict=True))
        ]


def from_low_pressure(
    equation: MixtureEquation, z: Array, quality: Array, *, past_critical: bool
) -> dict[int, Track]:
    """The curve of constant quality of each feed that has one, stable or not, by its row."""
    Tc = equation.critical_temperatures
    limits = Limits((0.15 * Tc.min(), 3 * Tc.max()), (1e3, 1e9))
    tracks: dict[int, Track] = {}
    rows = np.arange(len(z))
    for P in (2e4, 5e5, 3e6):
        starts = Points.unsolved(z[rows], quality[rows], LN_P, np.full(len(rows), math.log(P)))
        found = solve(equation, starts, LN_P, checks=ROOTS, start=True)
        good = found.status == SOLVED
        if good.any():
            tracer = Tracer(equation, found.points.take(good), POSITION, limits, ROOTS, 0.35)
            tracks.update(
                zip(
                    rows[good].tolist(),
                    tracer.follow(found.tangent[good], past_critical=past_critical),
                    strict=True,
                )
            )
        if not len(rows := rows[~good]):
            break
    return tracks
