"""Losses that limit the pull of an outlier, and a scale that outliers do not inflate.

Huber, Ann. Math. Statist. 35 (1964) 73; the tuning constants are those of Holland and Welsch, Commun.
Statist. A6 (1977) 813.
"""

import math

import numpy as np

from eoscore._support.types import Array
from eoscore.numerics.linear import Rows

# Each corner gives 95 % of the efficiency of least squares on normal errors.
_CORNERS = {"huber": 1.345, "cauchy": 2.385}
EFFICIENCY = 0.95
_NORMAL_MEDIAN = 0.6745


def spread(residuals: Array, unknowns: int) -> float:
    """The standard deviation from the median residual, less the smallest, which a fit can make zero."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    if len(sizes) <= unknowns:
        return 0.0
    return float(np.quantile(sizes, 0.5 + 0.25 * unknowns / len(sizes))) / _NORMAL_MEDIAN


def weight(loss: str, residuals: Array, scale: float) -> Array:
    """Each point's weight beside the one it has in least squares."""
    size = np.abs(residuals) / (_CORNERS[loss] * scale)
    return 1 / np.maximum(size, 1.0) if loss == "huber" else 1 / (1 + size * size)


def softened(loss: str, rows: Rows, scale: float) -> Rows:
    """Rows whose sum of r^2 is the loss, with J still the exact derivative of r."""
    size = np.maximum(np.abs(rows.residual) / (_CORNERS[loss] * scale), 1e-8)
    if loss == "huber":
        shrink = np.where(size > 1, np.sqrt(np.abs(2 * size - 1)) / size, 1.0)
    else:
        shrink = np.sqrt(np.log1p(size * size)) / size
    return Rows(
        rows.columns, rows.weight * weight(loss, rows.residual, scale) / shrink, rows.residual * shrink
    )


def reweighted(loss: str, rows: Rows, scale: float) -> Rows:
    """The rows of the weighted least squares that has the same solution, as a covariance needs."""
    root = np.sqrt(weight(loss, rows.residual, scale))
    return Rows(rows.columns, rows.weight * root, rows.residual * root)


def standard_deviation(loss: str, residuals: Array, scale: float, dof: float) -> float:
    """What takes the place of sigma in the covariance of a robust estimate: rms(psi)/mean(psi')."""
    weights = weight(loss, residuals, scale)
    slopes = (weights == 1) if loss == "huber" else weights * (2 * weights - 1)
    return math.sqrt(float(np.sum((weights * residuals) ** 2)) / dof) / max(float(np.mean(slopes)), 0.25)
