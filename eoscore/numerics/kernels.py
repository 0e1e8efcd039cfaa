"""The kernel's compiled Gauss-Jordan, Newton and Simpson loops, with their arguments checked."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array, Values
from eoscore.errors import EoscoreError, RequestError, SingularMatrixError
from eoscore.kernel._native import gauss_jordan as _gauss_jordan
from eoscore.kernel._native import newton as _newton
from eoscore.kernel._native import simpson as _simpson
from eoscore.kernel._native.machine import callback_machine


def gauss_jordan(matrix: ArrayLike, right: ArrayLike | None = None) -> tuple[Array, Array]:
    """Solve ``matrix @ x = right`` and invert the matrix, by elimination with full pivoting.

    Rows and columns are first scaled by powers of two, so the units of the unknowns do not matter.

    Returns
    -------
    x, inverse
        ``x`` has the shape of ``right``; without ``right`` it has no columns.

    Raises
    ------
    SingularMatrixError
        Where a pivot is lost in rounding. The message gives the rank.
    """
    inverse = np.array(matrix, dtype=np.float64, order="C")
    if inverse.ndim != 2 or inverse.shape[0] != inverse.shape[1] or not inverse.size:
        raise RequestError(f"Gauss-Jordan needs a square matrix, not shape {inverse.shape}.")
    size = len(inverse)
    x = np.empty((size, 0)) if right is None else np.array(right, dtype=np.float64, order="C")
    if x.ndim not in (1, 2) or len(x) != size:
        raise RequestError(f"The right-hand side needs {size} rows, not shape {x.shape}.")
    rank = _gauss_jordan.eliminate(inverse, x[:, None] if x.ndim == 1 else x)
    if rank < 0:
        raise RequestError("Gauss-Jordan needs finite numbers; the system holds NaN or infinity.")
    if rank < size:
        raise SingularMatrixError(f"The matrix is singular: its rank is {rank} of {size}.")
    return x, inverse


def simpson(
    function: Callable[[Array], ArrayLike],
    low: float,
    high: float,
    *,
    rtol: float = 1e-10,
    atol: float = 0.0,
    max_points: int = 1_000_000,
) -> tuple[Values, Values]:
    """Integrate by Simpson's rule, halving each panel until its error estimate is small enough.

    ``function`` takes a 1-d array of n abscissae and returns shape (n,), or (n, ...) for many
    integrals at once. Each is held to ``atol + rtol * integral of |function|``.

    Returns
    -------
    integral, error
        The error estimate is that of Simpson's rule. The integral has had one Richardson step too.
    """
    if not (np.isfinite([low, high]).all() and rtol >= 0 and atol >= 0 and rtol + atol > 0):
        raise RequestError("Simpson's rule needs finite limits and a positive tolerance.")
    shape: tuple[int, ...] = ()

    def sample(x: Array) -> Array:
        nonlocal shape
        values = np.asarray(function(x), dtype=np.float64)
        if values.shape[:1] != x.shape:
            raise RequestError(f"The integrand gave shape {values.shape} for {len(x)} abscissae.")
        shape = values.shape[1:]
        values = np.ascontiguousarray(values.reshape(len(x), -1))
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise RequestError(f"The integrand is not finite at {x[~finite][0]!r}.")
        return values

    integral, error, converged = _simpson.integrate(sample, low, high, rtol, atol, max_points)
    if not converged:
        raise EoscoreError(
            f"Simpson's rule did not reach its tolerance within {max_points} points. "
            "Split the interval at any singularity, or raise rtol or max_points."
        )
    return integral.reshape(shape)[()], error.reshape(shape)[()]


def newton(
    function: Callable[..., tuple[ArrayLike, ArrayLike]],
    target: ArrayLike,
    start: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    args: Sequence[ArrayLike] = (),
) -> Values:
    """Solve ``function(x) = target`` between two limits, by Newton's method with bisection as its guard.

    ``function(x, *args)`` gives (value, slope) for 1-d arrays. It sees some of the problems at a time,
    so pass whatever differs among them in ``args``, which broadcast with the other arguments.
    The function may rise or fall. Where the limits do not bracket the target, the result is NaN.
    """
    arrays = np.broadcast_arrays(
        *(np.asarray(x, dtype=np.float64) for x in (target, start, low, high, *args))
    )
    goal, first, left, right, *extra = (np.ravel(array) for array in arrays)
    if not (np.isfinite(left) & np.isfinite(right) & (left < right)).all():
        raise RequestError("Newton's method needs finite limits with low < high.")
    below, above = (np.asarray(function(end, *extra)[0]) - goal for end in (left, right))
    sign, width = np.where(np.sign(below) * np.sign(above) <= 0, np.sign(above - below), np.nan), right - left

    # The compiled iteration wants a rising function of a positive variable, so it works on [1, 2].
    def rising(position: Array, t: Array) -> tuple[Array, Array]:
        k = position.astype(np.intp)
        value, slope = function(left[k] + (t - 1) * width[k], *(arg[k] for arg in extra))
        return sign[k] * np.asarray(value), sign[k] * width[k] * slope

    ones, positions = np.ones(len(goal)), np.arange(float(len(goal)))
    t = _newton.solve(
        callback_machine(rising, 2), positions, sign * goal, 1 + (first - left) / width, ones, 2 * ones
    )
    return (left + (t - 1) * width).reshape(arrays[0].shape)[()]
