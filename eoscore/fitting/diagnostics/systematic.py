"""Finds residuals that follow a pattern: neighbouring states then deviate alike.

The measure is von Neumann's ratio in the rank form of Bartels, J. Am. Stat. Assoc. 77 (1982) 40, along a path
through the measured states.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import parts_of
from eoscore.errors import Caution

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset, Measurements
    from eoscore.fitting.objective.objective import Objective
    from eoscore.fitting.result import Fit

_FEWEST_POINTS, _MOST_POINTS = 8, 400
# The share of fits to pure noise that may reach the threshold.
_FALSE_ALARMS = 1e-3
# Precise data nearly always show some pattern. It counts where the residuals are large and their
# correlation is clear, or where they are not small and it is plain. Sizes are relative.
_LARGE, _CLEAR = 5e-3, 0.65
_SMALL, _PLAIN = 1e-3, 0.85


def _along(across: Array, within: Array) -> np.ndarray:
    """An order that runs to and fro through strips of ``across``, such as the isotherms."""
    strips = max(round(len(across) ** 0.5), 1)
    strip = np.searchsorted(np.sort(across), across) * strips // len(across)
    return np.lexsort((np.where(strip % 2, -within, within), strip))


def correlation(residuals: Array, T: Array, other: Array) -> float:
    """Between neighbours along isotherms or across them, whichever is larger.

    It is taken of the ranks, so that a few large residuals do not decide it.
    """
    ranks = np.argsort(np.argsort(residuals)) - (len(residuals) - 1) / 2
    steps = min(np.sum(np.diff(ranks[_along(*axes)]) ** 2) for axes in ((T, other), (other, T)))
    return 1 - steps / (2 * (ranks @ ranks))


def by_chance(count: int) -> float:
    """The `correlation` that noise hardly ever exceeds, by Bartels's beta distribution for each path."""
    from scipy.special import betaincinv

    shape = 5 * count * (count + 1) * (count - 1) ** 2 / (2 * (count - 2) * (5 * count**2 - 2 * count - 9))
    return float(1 - 2 * betaincinv(shape - 0.5, shape - 0.5, _FALSE_ALARMS / 2))


def _second_axis(part: Dataset | Measurements) -> Array:
    return next(axis for axis in (part.rho, part.P, part.T) if axis is not None)


def _needed(objective: Objective, rms: float) -> float:
    """The correlation at which weighted residuals of this size deserve a warning."""
    if objective.weights.stated != "none":
        return _CLEAR if rms > 1 else 1.0
    relative = rms * objective.weights.unit
    return _CLEAR if relative > _LARGE else _PLAIN if relative > _SMALL else 1.0


def patterns(fit: Fit, objective: Objective) -> Iterator[str]:
    for (kind, rows), part in zip(objective.kinds, parts_of(fit.data), strict=True):
        if len(part) < _FEWEST_POINTS:
            continue
        # Evenly spread, and with no period that could match the layout of a file.
        at = np.arange(len(part))
        if len(part) > _MOST_POINTS:
            at = (np.arange(_MOST_POINTS) * (5**0.5 - 1) / 2 % 1 * len(part)).astype(np.intp)
        residuals = fit.residuals[rows][at]
        needed = _needed(objective, float(np.sqrt(np.mean(residuals**2))))
        found = correlation(residuals, part.T[at], _second_axis(part)[at]) if needed < 1 else 0.0
        if found > needed and found > by_chance(len(at)):
            yield Caution(
                "systematic",
                f"The deviations of the {kind} points are systematic: neighbouring states deviate alike "
                f"(correlation {found:.2f}), so the model cannot follow these data, or a source is biased. "
                "The standard errors are then too small. Use a model with more terms, or a narrower range.",
            )
