"""Bubble points, dew points and states of any quality, with no guess from the caller.

Newton's method from Raoult's law solves nearly all. For the rest the whole curve is traced, and failing
that the isotherm or isobar is scanned by flashes.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.thermo.mixture import scans
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import OUT_OF_REACH, REVERSED, SOLVED, UNSTABLE, Status
from eoscore.thermo.mixture.points import LN_P, LN_T, ROOTS, STABILITY, Points, Solution, joined, solve
from eoscore.thermo.mixture.splits import Splits
from eoscore.thermo.mixture.tracing import from_low_pressure

Branch = Literal["lower", "upper"] | None
# Tracing and scanning keep about a hundred points for each state.
_MOST_AT_ONCE = 256


class Boundary:
    """The points of some feeds at given values of T or P, as ``points`` and ``status`` once it is built."""

    def __init__(
        self,
        equation: MixtureEquation,
        given: int,
        values: Array,
        quality: Array,
        z: Array,
        branch: Branch,
        check_stability: bool = True,
    ) -> None:
        self._equation, self._given, self._values, self._branch = equation, given, values, branch
        self._checks = STABILITY if check_stability else ROOTS
        self._asked = Points.unsolved(z, quality, given, np.log(values))
        first = solve(equation, self._asked, given, checks=self._checks, start=True)
        self.points, self.status = first.points, first.status
        is_sure = self._is_sure(first)
        if is_sure.all():
            return
        self._rank = np.full(len(z), -np.inf)
        self.points, self.status = (
            self._asked._replace(u=self._asked.u.copy()),
            np.full_like(first.status, OUT_OF_REACH),
        )
        self._offer(np.arange(len(z)), first)
        doubtful = self._retry_unstable(first, is_sure)
        for start in range(0, len(doubtful), _MOST_AT_ONCE):
            self._search(doubtful[start : start + _MOST_AT_ONCE])

    def _is_vapor(self, points: Points) -> Mask:
        liquid, vapor = points.phases()
        T = np.exp(points.u[:, LN_T])
        return ~self._equation.is_second_liquid(T, vapor[:, 0], vapor[:, 1:], liquid[:, 1:])

    def _is_sure(self, found: Solution) -> Mask:
        """Which solutions are the wanted ones, whatever others there are."""
        is_sure = (found.status == SOLVED) & found.is_normal & self._is_vapor(found.points)
        if self._branch is None:
            return is_sure
        # A gas is one phase when it is hot or dilute, so its normal dew point is the outermost on that side.
        is_outermost = (self._branch == "lower") == (self._given == LN_T)
        return is_sure & (found.points.quality == 1) & is_outermost

    def _offer(self, owners: np.ndarray, found: Solution) -> None:
        """Keep, for each state, the best of what it has and of these solutions."""
        points = found.points.swapped(found.status == REVERSED)
        wanted = abs(points.quality - self._asked.quality[owners]) < 1e-14
        is_unstable = wanted & (found.status == UNSTABLE) & (self.status[owners] != SOLVED)
        self.status[owners[is_unstable & self._is_upright(points)]] = UNSTABLE
        good = wanted & ((found.status == SOLVED) | (found.status == REVERSED)) & self._is_vapor(points)
        unknown = points.u[:, LN_T + LN_P - self._given]
        if self._branch is None:
            is_normal = found.is_normal != (found.status == REVERSED)
            rank = 1e3 * is_normal + (unknown if self._given == LN_P else -unknown)
        else:
            rank = unknown if self._branch == "upper" else -unknown
        best = np.flatnonzero(good)[np.argsort(rank[good])]
        best = best[rank[best] > self._rank[owners[best]]]
        rows = owners[best]
        self.points.u[rows], self.status[rows], self._rank[rows] = points.u[best], SOLVED, rank[best]

    def _is_upright(self, points: Points) -> Mask:
        liquid, vapor = (self._equation.packing(phase[:, 0], phase[:, 1:]) for phase in points.phases())
        return liquid > vapor

    def _retry_unstable(self, found: Solution, is_sure: Mask) -> np.ndarray:
        """Where another phase appears first, as water does from a wet gas, start again from that phase.

        Returns the states that are still in doubt.
        """
        owners = np.arange(len(is_sure))
        for _ in range(3):
            points = found.points
            again = (found.status == UNSTABLE) & (points.quality % 1 == 0)
            if not again.any():
                break
            owners, points, rival = owners[again], points.take(again), found.rival[again]
            liquid, vapor = points.phases()
            is_dew = points.quality[:, None] == 1
            phases = np.where(is_dew, rival, liquid), np.where(is_dew, vapor, rival)
            T, P = np.exp(points.u[:, [LN_T, LN_P]].T)
            points = Points.between(T, P, *phases, points.z, points.quality)
            points.u[:, self._given] = self._asked.u[owners, self._given]
            found = solve(self._equation, points, self._given, checks=self._checks, start=True)
            self._offer(owners, found)
            is_sure[owners] = self._is_sure(found)
        return np.flatnonzero(~is_sure)

    def _polish(self, owners: np.ndarray, guesses: Points) -> None:
        guesses.u[:, self._given] = self._asked.u[owners, self._given]
        self._offer(owners, solve(self._equation, guesses, self._given, checks=self._checks, precise=True))

    def _search(self, rows: np.ndarray) -> None:
        asked = self._asked.take(rows)
        feeds, kinds = np.unique(np.column_stack([asked.quality, asked.z]), axis=0, return_inverse=True)
        tracks = [[] for _ in feeds]  # type: ignore[var-annotated]
        for kind, track in from_low_pressure(
            self._equation, feeds[:, 1:], feeds[:, 0], past_critical=False
        ).items():
            tracks[kind].append(track)
        # A curve that cannot be reached from low pressure is the far side of its mirror image.
        unreached = np.array(
            [k for k, own in enumerate(tracks) if not (own and len(own[0].critical_points()[0]))], dtype=int
        )
        mirrored = from_low_pressure(
            self._equation, feeds[unreached, 1:], 1 - feeds[unreached, 0], past_critical=True
        )
        for index, track in mirrored.items():
            tracks[unreached[index]].append(track)
        axis = np.eye(asked.u.shape[1])[self._given]
        owners, guesses = [], []
        for row, kind in zip(rows.tolist(), kinds.ravel().tolist(), strict=True):
            for track in tracks[kind]:
                u = track.crossings(axis, self._asked.u[row, self._given])[1]
                owners += [row] * len(u)
                guesses.append(track.points(u))
        if owners:
            self._polish(np.array(owners), joined(guesses))
        # A closed and stable envelope has nothing more to find. Any other may have.
        is_open = (
            np.isin(kinds.ravel(), unreached) | (self.status[rows] != SOLVED) | (self._branch is not None)
        )
        rows = rows[is_open & (asked.quality % 1 == 0)]
        if len(rows):
            known = np.where(
                self.status[rows] == SOLVED, self.points.u[rows, LN_T + LN_P - self._given], np.nan
            )
            found, guesses_there = scans.boundaries(
                self._equation, self._given, self._values[rows], self._asked.z[rows], known
            )
            self._polish(rows[found], guesses_there)

    def splits(self) -> Splits:
        """The points as states. A phase that has only just appeared is among them, with a share of 0."""
        solved = self.status == SOLVED
        liquid, vapor = self.points.phases()
        unknown = np.exp(self.points.u[:, LN_T + LN_P - self._given])
        T, P = (self._values, unknown) if self._given == LN_T else (unknown, self._values)
        table = np.full((len(T), 3, liquid.shape[1] + 1), np.nan)
        table[:, 0, 0], table[:, 1, 0], table[:, 2, 0] = self.points.quality, 1 - self.points.quality, 0
        table[:, 0, 1:], table[:, 1, 1:] = vapor, liquid
        if not solved.all():
            table[~solved, :, 0], table[~solved, :, 1:] = 0, np.nan
        status: Status = self.status
        return Splits(T, P, self.points.z, table, status)


def from_quality(
    equation: MixtureEquation, given: int, values: Array, quality: Array, z: Array, branch: Branch
) -> Splits:
    splits = Boundary(equation, given, values, quality, z, branch).splits()
    rest = np.flatnonzero((splits.status != SOLVED) & (quality % 1 != 0))
    for start in range(0, len(rest), _MOST_AT_ONCE):
        rows = rest[start : start + _MOST_AT_ONCE]
        highest = given == LN_P if branch is None else branch == "upper"
        splits.put(rows, scans.with_quality(equation, given, values[rows], quality[rows], z[rows], highest))
    return splits
