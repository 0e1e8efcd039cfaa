"""Linear least squares by orthogonal factorisation, with a test of rank that ignores units."""

import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array
from eoscore.errors import RankDeficiencyError, RequestError
from eoscore.kernel._native.householder import absorb

EPSILON = float(np.finfo(np.float64).eps)
# Columns of unit length that depend on one another leave singular values of a few EPSILON.
RANK_TOLERANCE = 20 * EPSILON
_BLOCK_NUMBERS = 20_000  # a block this size is factorised inside the processor's cache


@attrs.frozen(eq=False)
class Solution:
    """A least-squares solution.

    Attributes
    ----------
    x, sum_of_squares
        The unknowns, and the sum of the squared weighted residuals there.
    factor
        ``factor @ factor.T`` is the covariance of ``x`` if the weighted residuals have unit variance.
    rank, dof
        How many combinations of the unknowns are determined, and the number of rows less that.
    evaluations
        How often an iteration evaluated the residuals.
    """

    x: Array
    sum_of_squares: float
    factor: Array
    rank: int
    dof: int
    evaluations: int = 1

    @property
    def sigma(self) -> float:
        """The standard deviation of a weighted residual; NaN without a degree of freedom."""
        return math.sqrt(self.sum_of_squares / self.dof) if self.dof > 0 else math.nan

    @property
    def stderr(self) -> Array:
        """The standard errors of ``x``, with the scale taken from the residuals."""
        return self.sigma * np.linalg.norm(self.factor, axis=1)


def triangle(matrix: Array) -> Array:
    """The square R of ``matrix = QR``. For [J | r] it holds all that least squares needs to know."""
    rows, columns = matrix.shape
    block = max(_BLOCK_NUMBERS // columns, 8 * columns)
    if rows > 2 * block:
        return triangle(np.vstack([triangle(matrix[at : at + block]) for at in range(0, rows, block)]))
    if rows < columns:
        matrix = np.vstack([matrix, np.zeros((columns - rows, columns))])
    return np.asarray(np.linalg.qr(matrix, mode="r"))


class Rows(NamedTuple):
    """A block of a fit's equations: J is ``(columns * weight).T``, and the residual is already weighted."""

    columns: Array
    weight: Array
    residual: Array

    @property
    def jacobian(self) -> Array:
        return (self.columns * self.weight).T

    def triangle(self, earlier: Array | None = None) -> Array:
        """Of [J | r] and any ``earlier`` triangle. It is not finite if one of the rows is not."""
        R = np.zeros((len(self.columns) + 1,) * 2) if earlier is None else earlier.copy()
        absorb(R, np.ascontiguousarray(self.columns), self.weight, self.residual)
        return R


def column_lengths(matrix: Array) -> Array:
    """The Euclidean length of each column, without overflow."""
    return np.hypot.reduce(matrix, axis=0)


class Decomposition:
    """The singular value decomposition of a small matrix whose columns are scaled to unit length."""

    def __init__(self, matrix: Array, tolerance: float = RANK_TOLERANCE) -> None:
        lengths = column_lengths(matrix)
        self._lengths = np.where(lengths > 1e-290, lengths, np.inf)
        left, singular, right = np.linalg.svd(matrix / self._lengths, full_matrices=False)
        self.rank = int(np.count_nonzero(singular > tolerance))
        self.basis = left[:, : self.rank]
        self._null = right[self.rank :]
        #: ``factor @ basis.T`` is the pseudo-inverse.
        self.factor = right[: self.rank].T / singular[: self.rank] / self._lengths[:, None]

    def solve(self, right: Array) -> Array:
        return self.factor @ (self.basis.T @ right)

    @property
    def undetermined(self) -> list[int]:
        """The columns that take part in a dependence."""
        return np.flatnonzero(np.linalg.norm(self._null, axis=0) > 1e-4).tolist()


def unexplained(matrices: Array, rights: Array, tolerance: float) -> Array:
    """The least sum of squares for each of a stack of small problems."""
    if matrices.shape[2]:
        lengths = np.linalg.norm(matrices, axis=1, keepdims=True)
        left, singular, _ = np.linalg.svd(matrices / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
        shares = np.einsum("sij,si->sj", left, rights) * (singular > tolerance)
        rights = rights - np.einsum("sij,sj->si", left, shares)
    return np.sum(rights * rights, axis=1)


def require_rank(parts: Decomposition) -> None:
    unknowns = len(parts.factor)
    if parts.rank < unknowns:
        raise RankDeficiencyError(
            f"The data determine only {parts.rank} combinations of {unknowns} unknowns. "
            f"Those concerned, counted from 0, are {parts.undetermined}."
        )


def linear_least_squares(
    matrix: ArrayLike, right: ArrayLike, *, sigma: ArrayLike | None = None, truncate: bool = False
) -> Solution:
    """Minimise the sum of squares of ``(matrix @ x - right) / sigma``.

    The units of the columns do not matter, and a problem is refused only where its columns depend on
    one another to within rounding.

    Parameters
    ----------
    matrix, right
        Shapes (n, p) and (n,).
    sigma
        The standard uncertainty of each row, or anything proportional to it.
    truncate
        Leave out what the data do not determine, in place of raising `RankDeficiencyError`.
    """
    design, target = np.asarray(matrix, dtype=np.float64), np.asarray(right, dtype=np.float64)
    if design.ndim != 2 or not design.size or target.shape != design.shape[:1]:
        raise RequestError(
            f"Least squares needs shapes (n, p) and (n,), not {design.shape} and {target.shape}."
        )
    rows, unknowns = design.shape
    system = np.empty((rows, unknowns + 1), order="F")
    system[:, :-1], system[:, -1] = design, target
    if sigma is not None:
        scale = np.asarray(sigma, dtype=np.float64)
        if scale.shape not in ((), (rows,)) or not (scale > 0).all():
            raise RequestError(f"sigma must be positive: one number, or one for each of the {rows} rows.")
        system /= scale.reshape(-1, 1)
    if not (finite := np.isfinite(system).all(axis=1)).all():
        raise RequestError(
            f"Least squares needs finite numbers; row {np.argmin(finite)} holds NaN or infinity."
        )
    R = triangle(system)
    parts = Decomposition(R[:, :-1])
    if not truncate:
        require_rank(parts)
    # Back-substitution keeps more digits than the decomposition does.
    x = np.linalg.solve(R[:-1, :-1], R[:-1, -1]) if parts.rank == unknowns else parts.solve(R[:, -1])
    misfit = R[-1:, -1] if parts.rank == unknowns else R[:, -1] - parts.basis @ (parts.basis.T @ R[:, -1])
    return Solution(
        np.asarray(x, np.float64), float(misfit @ misfit), parts.factor, parts.rank, rows - parts.rank
    )
