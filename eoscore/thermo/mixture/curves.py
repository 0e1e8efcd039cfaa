"""Phase envelopes, and the isotherms and isobars of a binary: every stable piece, with no guess."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.thermo.mixture import critical, scans
from eoscore.thermo.mixture.boundary import Boundary
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import REVERSED, SOLVED
from eoscore.thermo.mixture.points import (
    LN_K,
    LN_P,
    LN_RATIO,
    LN_RHO,
    LN_T,
    POSITION,
    ROOTS,
    STABILITY,
    Points,
    joined,
    solve,
)
from eoscore.thermo.mixture.splits import flash
from eoscore.thermo.mixture.tracing import Limits, Tracer, Track

_STEP = 0.1
_MOST_PIECES = 12
# A seed this close to a curve, in the units of `_places`, lies on it.
_ON_CURVE = 0.03
#: What a point of a curve is, besides a point.
PLAIN, CRITICAL, AZEOTROPE = range(3)


class Piece(NamedTuple):
    """Points in their order along one curve, with the more packed phase as the liquid."""

    points: Points
    kinds: np.ndarray
    is_cut: bool


def _upright(equation: MixtureEquation, points: Points) -> Points:
    liquid, vapor = (equation.packing(phase[:, 0], phase[:, 1:]) for phase in points.phases())
    return points.swapped(liquid < vapor)


class _Explorer:
    """Traces from each seed that is on no curve yet. Where a third phase ends a curve, others begin."""

    def __init__(self, equation: MixtureEquation, fixed: int, limits: Limits) -> None:
        self.equation, self.fixed, self.limits = equation, fixed, limits
        self.is_envelope = fixed == POSITION
        self._covered = np.empty((0, 2 + 2 * equation.size))

    def _places(self, points: Points) -> Array:
        liquid, vapor = _upright(self.equation, points).phases()
        return np.column_stack(
            [8 * points.u[:, LN_T], 0.7 * points.u[:, LN_P], 4 * liquid[:, 1:], 4 * vapor[:, 1:]]
        )

    def _is_new(self, seed: Points) -> bool:
        return not (abs(self._covered - self._places(seed)).max(axis=1) < _ON_CURVE).any()

    def explore(self, seeds: Points) -> list[Track]:
        waiting = [seeds.take([row]) for row in range(len(seeds.u))]
        tracks: list[Track] = []
        while waiting and len(tracks) < _MOST_PIECES:
            seed = waiting.pop(0)
            if self._is_new(seed) and (track := self._through(seed, waiting)) is not None:
                tracks.append(track)
                fine = track.between(np.arange(len(track.u) - 1), np.linspace(0, 1, 9)).reshape(
                    -1, track.u.shape[1]
                )
                self._covered = np.concatenate([self._covered, self._places(track.points(fine))])
        return tracks

    def _through(self, seed: Points, waiting: list[Points]) -> Track | None:
        """The curve through a seed, both ways. Seeds at its ends go to the front of those waiting."""
        for held in (LN_P, LN_T, POSITION):
            if held != self.fixed:
                found = solve(self.equation, seed, held, self.fixed, checks=ROOTS, precise=True)
                if found.status[0] in (SOLVED, REVERSED) and 0 <= found.points.u[0, POSITION] <= 1:
                    break
        else:
            return None
        tracer = Tracer(self.equation, found.points.take([0, 0]), self.fixed, self.limits, STABILITY, _STEP)
        back, on = tracer.follow(found.tangent * [[-1], [1]], past_critical=self.is_envelope)
        if len(back.u) > len(on.u):
            back, on = on, back
        if len(on.u) < 2:
            return None
        if len(back.u) > 10 and self._is_same_loop(back, on):
            back = back._replace(u=back.u[:1], tangent=back.tangent[:1])
        for half in (back, on):
            if half.rival is not None and len(half.u) > 1:
                waiting[:0] = self._junction(half.points(half.u[-1:]), half.rival[None])
        u, tangent = np.concatenate([back.u[:0:-1], on.u]), np.concatenate([-back.tangent[:0:-1], on.tangent])
        return on._replace(u=u, tangent=tangent, is_cut=back.is_cut or on.is_cut)

    def _is_same_loop(self, back: Track, on: Track) -> bool:
        ends = self._places(on.points(np.array([on.u[0], on.u[-1], back.u[-1]])))
        return bool(abs(ends - ends[0]).max() < 2 * _STEP)

    def _junction(self, end: Points, rival: Array) -> list[Points]:
        (T, P), (liquid, vapor) = np.exp(end.u[:, [LN_T, LN_P]].T), end.phases()
        if self.is_envelope:
            return [Points.between(T, P, rival, vapor, end.z, end.quality)]
        return [_of_binary(T, P, liquid, rival), _of_binary(T, P, rival, vapor)]

    def piece(self, track: Track) -> Piece:
        """A track with its critical points put in, and its azeotropes or its highest T and P."""
        segments, at_critical = track.critical_points()
        if self.is_envelope:
            feeds = track.points(at_critical).z
            T, rho = np.exp(critical.polished(self.equation, at_critical[:, [LN_T, LN_RHO]], feeds).T)
            at_critical[:, [LN_T, LN_P, LN_RHO]] = np.log(
                [T, self.equation.pressure(T, rho, feeds)[0], rho]
            ).T
        others, at_others = self._summits(track) if self.is_envelope else self._azeotropes(track)
        u = np.concatenate([track.u, at_critical, at_others])
        kinds = np.repeat(
            [PLAIN, CRITICAL, PLAIN if self.is_envelope else AZEOTROPE],
            [len(track.u), len(segments), len(others)],
        )
        before = np.concatenate([segments, others])
        first, last = track.u[before], track.u[before + 1]
        along = ((u[len(track.u) :] - first) * (last - first)).sum(axis=1) / ((last - first) ** 2).sum(axis=1)
        order = np.argsort(np.concatenate([np.arange(len(track.u)), before + np.clip(along, 1e-6, 1 - 1e-6)]))
        if not self.is_envelope:
            # The step that jumped a critical point is on the mirror image of the curve.
            beyond = [0 if segment == 0 else len(track.u) - 1 for segment in segments]
            order = order[~np.isin(order, beyond)]
        return Piece(_upright(self.equation, track.points(u[order])), kinds[order], track.is_cut)

    def _azeotropes(self, track: Track) -> tuple[np.ndarray, Array]:
        volatility = np.zeros(track.u.shape[1])
        volatility[LN_K:] = 1, -1
        segments, u = track.crossings(volatility, 0.0)
        kept = abs(u[:, LN_RATIO]) > 1e-3
        segments, u = segments[kept], u[kept]
        u[:, LN_K:] = 0
        # The scarcer component's K is the one that still tells where the azeotrope lies.
        held = LN_K + (u[:, POSITION] > 0.5)
        found = solve(self.equation, track.points(u), held, self.fixed, checks=ROOTS, precise=True)
        good = np.isin(found.status, (SOLVED, REVERSED)) & (abs(found.points.u[:, POSITION] - 0.5) < 0.5)
        return segments[good], found.points.u[good]

    def _summits(self, track: Track) -> tuple[np.ndarray, Array]:
        """The cricondentherm and cricondenbar, and any other peak of T or P."""
        segments, found = [], []
        for axis in (LN_T, LN_P):
            for segment in np.flatnonzero((track.tangent[:-1, axis] > 0) & (track.tangent[1:, axis] < 0)):
                fine = track.between(np.array([segment]), np.linspace(0, 1, 401))[0]
                u = fine[fine[:, axis].argmax()][None]
                held = LN_RATIO + abs(fine[-1] - fine[0])[LN_RATIO:].argmax()
                solution = solve(self.equation, track.points(u), held, checks=ROOTS, precise=True)
                if solution.status[0] in (SOLVED, REVERSED):
                    segments.append(segment)
                    found.append(solution.points.u[0])
        return np.array(segments, dtype=int), np.reshape(found, (len(found), track.u.shape[1]))


def _of_binary(T: Array, P: Array, liquid: Array, vapor: Array) -> Points:
    """Points whose position is the liquid's fraction of the first component."""
    points = Points.between(T, P, liquid, vapor, np.tile([0.0, 1.0], (len(T), 1)), np.zeros(len(T)))
    points.u[:, POSITION] = liquid[:, 1]
    return points._replace(direction=np.array([1.0, -1.0]))


def _within(points: Points, limits: Limits) -> Points:
    T, P = np.exp(points.u[:, [LN_T, LN_P]].T)
    slack = 1 + 1e-9
    return points.take(
        (limits.T[0] <= T * slack)
        & (T <= limits.T[1] * slack)
        & (limits.P[0] <= P * slack)
        & (P <= limits.P[1] * slack)
    )


def envelope(equation: MixtureEquation, z: Array, P_range: tuple[float, float]) -> list[Piece]:
    Tc = equation.critical_temperatures
    limits = Limits((0.3 * float(z @ Tc), 2 * Tc.max()), P_range)
    lowest = Boundary(equation, LN_P, np.full(2, P_range[0]), np.array([1.0, 0.0]), np.tile(z, (2, 1)), None)
    P = np.geomspace(max(P_range[0], 1e-3 * P_range[1]), P_range[1], 8)[1:-1]
    seeds = joined(
        [
            lowest.points.take(lowest.status == SOLVED),
            scans.boundaries(equation, LN_P, P, np.tile(z, (len(P), 1)))[1],
        ]
    )
    # The feed takes the vapour's place all round, so that one curve runs through the critical point.
    explorer = _Explorer(equation, POSITION, limits)
    tracks = explorer.explore(_within(seeds.swapped(seeds.quality == 0), limits))
    return [explorer.piece(track) for track in tracks]


def binary(equation: MixtureEquation, fixed: int, value: float, P_max: float) -> list[Piece]:
    """The isotherm or the isobar."""
    Tc = equation.critical_temperatures
    limits = Limits((0.4 * Tc.min(), 2 * Tc.max()), (1e-30, P_max))
    pure = Boundary(equation, fixed, np.full(2, value), np.zeros(2), np.array([[0.0, 1.0], [1.0, 0.0]]), None)
    ends = pure.points.take(pure.status == SOLVED)
    seeds = _of_binary(np.exp(ends.u[:, LN_T]), np.exp(ends.u[:, LN_P]), *ends.phases())
    seeds.u[:, LN_K:] = ends.u[:, LN_K:]
    x = np.repeat(1 / (1 + np.exp(np.linspace(-4, 4, 11))), 24)
    other = np.tile(
        np.geomspace(1e-4 * P_max, P_max, 25)[:-1]
        if fixed == LN_T
        else np.geomspace(0.45 * Tc.min(), 1.1 * Tc.max(), 24),
        11,
    )
    T, P = (np.full(len(x), value), other) if fixed == LN_T else (other, np.full(len(x), value))
    splits = flash(equation, T, P, np.column_stack([x, 1 - x]))
    splits = splits.take(splits.present[:, 1])
    seeds = joined([seeds, _of_binary(splits.T, splits.P, splits.table[:, 1, 1:], splits.table[:, 0, 1:])])
    seeds.u[:, fixed] = np.log(value)
    if fixed == LN_T:
        limits = limits._replace(T=(value, value))
    else:
        limits = limits._replace(
            T=(min([limits.T[0], *np.exp(ends.u[:, LN_T]) / 1.2]), limits.T[1]), P=(value, value)
        )
    explorer = _Explorer(equation, fixed, limits)
    return [explorer.piece(track) for track in explorer.explore(_within(seeds, limits))]
