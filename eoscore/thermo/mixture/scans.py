"""Finds phase boundaries and qualities by flashes along an isotherm or isobar: slow, but sure."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore._support.types import Array
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.outcomes import OUT_OF_REACH, SOLVED
from eoscore.thermo.mixture.points import LN_T, Points
from eoscore.thermo.mixture.searches import Probe, Search, ordered
from eoscore.thermo.mixture.splits import Splits, flash, vapor_share

_POINTS = 40
_WIDEST_STEP = 50.0
_BESIDE = 1e-4


def _brackets(
    equation: MixtureEquation,
    given: int,
    values: Array,
    z: Array,
    error: Callable[[Any, Splits], Array],
    width: float,
    known: Array | None = None,
) -> tuple[np.ndarray, Search]:
    """Close in on each change of sign of ``error(rows, splits)``. Returns the state that each belongs to.

    ``known`` is the logarithm of the unknown at one change, or NaN. Its twin may be nearer than a step.
    """

    def flashes(rows: Any, t: Array) -> Splits:
        T, P = (values[rows], np.exp(t)) if given == LN_T else (np.exp(t), values[rows])
        return flash(equation, T, P, z[rows])

    if given == LN_T:
        # The steps shorten toward high pressure, where narrow regions lie.
        grid = np.tile(np.log(3e8) - 20 * np.linspace(1, 0, _POINTS) ** 1.6, (len(z), 1))
    else:
        mean, hottest = (
            z @ equation.critical_temperatures,
            ((z > 0) * equation.critical_temperatures).max(axis=1),
        )
        grid = np.linspace(np.log(0.35 * mean), np.log(1.2 * hottest), _POINTS, axis=1)
    if known is not None:
        beside = np.where(np.isnan(known), grid[:, 1], known)[:, None] + [-_BESIDE, _BESIDE]
        grid = np.sort(np.hstack([grid, beside]), axis=1)
    everyone = np.repeat(np.arange(len(z)), grid.shape[1])
    signs = error(everyone, flashes(everyone, grid.ravel())).reshape(grid.shape)
    owners, place = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
    orientation = np.sign(signs[owners, place + 1])

    def probe(rows: Any, t: Array) -> Probe:
        splits = flashes(owners[rows], t)
        miss = orientation[rows] * error(owners[rows], splits)
        return Probe(splits, miss, np.full(len(t), np.nan), miss)

    search = Search(probe, len(owners), equation.size, width)
    search.visit(np.arange(len(owners)), grid[owners, place])
    search.run(grid[owners, place + 1], _WIDEST_STEP, (-np.inf, np.inf))
    return owners, search


def boundaries(
    equation: MixtureEquation, given: int, values: Array, z: Array, known: Array | None = None
) -> tuple[np.ndarray, Points]:
    """Where each feed starts to split, nearly: the feeds' rows, and points of quality 0 or 1."""

    def is_split(rows: Any, splits: Splits) -> Array:
        return np.where(splits.status == SOLVED, splits.present[:, 1] - 0.5, np.nan)

    owners, search = _brackets(equation, given, values, z, is_split, 1e-4, known)
    inside = search.ends[0]
    inside.put(search.ends[1].present[:, 1], search.ends[1].take(search.ends[1].present[:, 1]))
    found = inside.present[:, 1] & ~inside.present[:, 2]
    inside = inside.take(found)
    phases = inside.table[:, 1, 1:], inside.table[:, 0, 1:]
    return owners[found], Points.between(inside.T, inside.P, *phases, inside.z, inside.shares[:, 0].round())


def with_quality(
    equation: MixtureEquation, given: int, values: Array, quality: Array, z: Array, highest: bool
) -> Splits:
    """States with a given share of vapour, however many liquids they have."""
    owners, search = _brackets(
        equation, given, values, z, lambda rows, splits: vapor_share(equation, splits) - quality[rows], 1e-11
    )
    found = ordered(equation, search.result)
    # The share also jumps where one phase merely changes its name.
    good = np.flatnonzero(abs(vapor_share(equation, found) - quality[owners]) < 1e-8)
    good = good if highest else good[::-1]
    result = Splits.blank(len(z), z.shape[1], OUT_OF_REACH)
    result.put(owners[good], found.take(good))
    return result
