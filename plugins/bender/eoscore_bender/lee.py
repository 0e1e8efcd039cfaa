"""The method of Lee (1977): a linear start, then Gauss-Newton steps by Gauss-Jordan elimination."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore import Fit, FitError, FitProblem, Fitter, RequestError, SingularMatrixError, as_option
from eoscore.numerics import gauss_jordan

__all__ = ["Iterations", "Lee"]

Array = NDArray[np.float64]
Constants = dict[str, float]

_MAX_STEPS, _MAX_HALVINGS = 60, 20
# A step is negligible below this many standard errors, or below the rounding in a relative pressure.
_STANDARD_ERRORS, _ROUNDING = 1e-4, 1e-11


@attrs.frozen(eq=False, repr=False)
class Iterations:
    """Lee's iteration. Entry 0 is the linear start, and the last needs only a negligible step.

    Attributes
    ----------
    parameters
        The free constants at each iterate, in the units of the fitted set.
    rms
        Lee's YmS (equation 10): the root mean square of the relative deviations in pressure.
    change
        How far the next step would move the calculated pressures, as a relative root mean square.
    """

    parameters: tuple[Constants, ...]
    rms: tuple[float, ...]
    change: tuple[float, ...]

    def summary(self) -> dict[str, Any]:
        """The table as plain values that fit in JSON."""
        return {name: list(values) for name, values in attrs.asdict(self).items()}

    def __repr__(self) -> str:
        rows = enumerate(zip(self.rms, self.change, strict=True))
        lines = [f"{step:4} {100 * rms:12.6g} {100 * change:12.3g}" for step, (rms, change) in rows]
        return "\n".join(["step        YmS %  next step %", *lines])


class _Iterate(NamedTuple):
    values: Constants
    rms: float
    step: Constants
    change: float

    def moved(self, share: float = 1.0) -> Constants:
        # Equation 22: the step is subtracted.
        return self.values | {name: self.values[name] - share * step for name, step in self.step.items()}


def _iterate(problem: FitProblem, values: Constants, names: Sequence[str], size: Array) -> _Iterate:
    """Solve the normal equations (18) for residuals in pressure over ``size``.

    Lee's weights 1/(YmS P)^2 share the factor YmS, which cancels from them.
    """
    data, eos = problem.data, problem.eos(values)
    residuals = (data.P - eos.derivatives(data.T, data.rho, "P")[0]) / size
    slopes = -eos.jacobian(data.T, data.rho, "P", names) / size[:, None]
    step = gauss_jordan(slopes.T @ slopes, slopes.T @ residuals)[0] if names else np.empty(0)
    rms, change = (float(np.sqrt(np.mean(each**2))) for each in (residuals, slopes @ step))
    return _Iterate(values, rms, dict(zip(names, step.tolist(), strict=True)), change)


def _linear_start(problem: FitProblem, linear: Sequence[str]) -> Constants:
    """Equations 24 to 29: unweighted least squares in (Z - 1) R/rho, at the best of the values of a20."""
    data, found = problem.data, []
    for exponent in [{"a20": value} for value in problem.tries.get("a20", ())] or [{}]:
        with suppress(SingularMatrixError):
            start = _iterate(problem, dict.fromkeys(linear, 0.0) | exponent, linear, data.rho**2 * data.T)
            weighted = _iterate(problem, start.moved(), linear, data.P)
            found.append((_iterate(problem, weighted.moved(), (), data.P).rms, weighted.values))
    if not found:
        raise SingularMatrixError("The normal equations of the linear start are singular.")
    return min(found, key=lambda pair: pair[0])[1]


def _next_with_exponent(problem: FitProblem, last: _Iterate, linear: Sequence[str]) -> Constants | None:
    """Lee had no exponential term. With a20 free, a step may need halving and the rest solving again."""
    for share in 0.5 ** np.arange(_MAX_HALVINGS):
        if (values := last.moved(float(share)))["a20"] > 0:
            with suppress(SingularMatrixError):
                values = _iterate(problem, values, linear, problem.data.P).moved()
                if _iterate(problem, values, (), problem.data.P).rms < last.rms:
                    return values
    return None


def _converged_course(problem: FitProblem) -> list[_Iterate] | None:
    linear = [name for name in problem.free if name != "a20"]
    values: Constants | None = _linear_start(problem, linear)
    course: list[_Iterate] = []
    while values is not None and len(course) < _MAX_STEPS:
        course.append(last := _iterate(problem, values, problem.free, problem.data.P))
        if last.change <= max(_STANDARD_ERRORS * last.rms / len(problem.data) ** 0.5, _ROUNDING):
            return course
        values = _next_with_exponent(problem, last, linear) if "a20" in problem.free else last.moved()
    return None


@attrs.frozen
class Lee(Fitter):
    """Least squares in relative pressure, by the normal equations. ``fit.details`` is `Iterations`."""

    name = "lee"
    models = ("bender",)
    honors = ("fixed", "objective")

    def fit(self, problem: FitProblem) -> Fit:
        if problem.objective not in ("default", "pressure"):
            raise RequestError(
                f"Lee minimises deviations in pressure. For {problem.objective!r}, use "
                f"{as_option('fitter', 'default')}."
            )
        problem, course = problem.replace(objective="pressure"), None
        with suppress(SingularMatrixError):
            course = _converged_course(problem)
        if course is None:
            # The default fitter tells a lack of data, and what is missing, from a mere loss of digits.
            problem.solve()
            raise FitError(
                "Lee's iteration does not converge here: its normal equations lose too many digits. "
                f"{as_option('fitter', 'default')} with {as_option('objective', 'pressure')} solves the "
                f"same problem; or use fewer {as_option('terms')}."
            )
        values, rms, _, change = zip(*course, strict=True)
        result = values[-1] if "a20" in problem.free else course[-1].moved()
        return problem.result(result, details=Iterations(values, rms, change))
