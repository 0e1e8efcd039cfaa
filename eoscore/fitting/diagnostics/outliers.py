"""Finds the points that lie too far from a fitted equation to be noise."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import parts_of
from eoscore.fitting.objective import losses

if TYPE_CHECKING:
    from eoscore.fitting.objective.objective import Objective
    from eoscore.fitting.result import Fit

_FALSE_ALARMS = 0.01  # the chance that normal errors give any outlier in a whole dataset
_MEDIAN_EFFICIENCY = 0.37


class Outlier(NamedTuple):
    """One point, and how far it lies from the equation.

    Attributes
    ----------
    kind, position
        "PVT" or the kind of `Measurements`, and the point's index among those.
    row, source, T
        Its row in the file, its source or "", and its temperature in K.
    score
        Measured less calculated, in standard deviations. For P-V-T the sign is that of the pressure.
    """

    kind: str
    position: int
    row: int
    source: str
    T: float
    score: float

    def __str__(self) -> str:
        what = f"row {self.row}" if self.kind == "PVT" else f"{self.kind} row {self.row}"
        return f"{what} ({self.T:g} K, {abs(self.score):.3g} standard deviations)"


def _leverages(fit: Fit, objective: Objective) -> Array | float:
    """The share that each point has in its own calculated value."""
    working = fit._working
    if working.factor is None or not working.factor.size or not working.least_squares:
        return 0.0
    offsets = np.array([offset.value for offset in fit.offsets.values()])
    blocks = objective.located(fit.eos).data_rows(fit.eos, objective.unknowns, offsets)
    leverages = np.concatenate([np.sum((rows.jacobian @ working.factor) ** 2, axis=1) for rows in blocks])
    if objective.loss != "squares":
        leverages *= losses.weight(objective.loss, fit.residuals, working.scale)
    return np.nan_to_num(leverages).clip(0.0, 0.99)


def scores(fit: Fit) -> Array:
    """Each residual in its own standard deviation, on a scale that outliers do not inflate."""
    from eoscore.fitting.objective.objective import Objective

    objective = Objective(fit.problem)
    with np.errstate(all="ignore"):
        standardized = -fit.residuals / np.sqrt(1 - _leverages(fit, objective))
    unknowns = 0 if fit._working.least_squares else len(objective.names)
    return standardized / max(losses.spread(standardized, unknowns), objective.least_scale)


def threshold(count: int, dof: int) -> float:
    """Student's quantile by its series (Abramowitz and Stegun 26.7.5), since the scale is uncertain too."""
    if dof < 3:
        return math.inf
    z, freedom = -NormalDist().inv_cdf(_FALSE_ALARMS / (2 * count)), _MEDIAN_EFFICIENCY * dof
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


def located(fit: Fit, place: int, score: float) -> Outlier:
    """The point behind one of the fit's residuals."""
    for part in parts_of(fit.data):
        if place < len(part):
            break
        place -= len(part)
    source = "" if part.source is None else str(part.source[place])
    return Outlier(
        getattr(part, "kind", "PVT"), place, int(part.row[place]), source, float(part.T[place]), score
    )


def find(fit: Fit) -> tuple[Outlier, ...]:
    sizes = np.abs(fit._scores)
    beyond = np.flatnonzero(sizes > threshold(len(sizes), fit.dof))
    ordered = beyond[np.argsort(-sizes[beyond], kind="stable")]
    return tuple(located(fit, int(place), float(fit._scores[place])) for place in ordered)


def listed(outliers: tuple[Outlier, ...], most: int = 5) -> str:
    more = f" and {len(outliers) - most} more" if len(outliers) > most else ""
    return ", ".join(map(str, outliers[:most])) + more
