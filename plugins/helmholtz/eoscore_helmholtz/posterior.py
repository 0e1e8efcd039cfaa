"""The fitter that returns the mean of the Bayesian fit, as an ordinary Helmholtz equation."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from eoscore import Fit, FitProblem, Fitter, RequestError, as_option
from eoscore_helmholtz._anchors import critical_rows
from eoscore_helmholtz._bayes import Posterior, infer
from eoscore_helmholtz._bayes.basis import A01, A02, SCAN, weighing
from eoscore_helmholtz._bayes.regression import Rows
from eoscore_helmholtz._bayes.surface import Isotherms, Surface
from eoscore_helmholtz._terms import Array

__all__ = ["Inference", "PosteriorMean"]

_MOST_ROUNDS, _MOST_SWEEPS = 25, 200
# The loop is kept single from this reduced temperature up, or from that of the coldest measurement.
_COLD = 0.4
# An isotherm must go on rising up to this reduced density, and to this multiple of the liquid's spinodal.
_DENSE, _COMPRESSED = 3.6, 1.3


@attrs.frozen(repr=False)
class Inference:
    """The `Fit.details` of the fitter "posterior"."""

    posterior: Posterior

    def summary(self) -> dict[str, float]:
        """The prior's version, and how unlike its fluids this one is: 1 is typical, and over 3 unusual."""
        return {"prior": self.posterior.version, "scale": self.posterior.width.scale}

    def __repr__(self) -> str:
        return "Mean of the posterior under prior {prior}, at {scale:.2g} times its usual width.".format(
            **self.summary()
        )


def _faults(surface: Surface, T: Array) -> Rows:
    """Where an isotherm's slope has the wrong sign, as bounds ``matrix @ coefficients >= target``."""
    isotherms, index = Isotherms(surface, T), np.arange(len(SCAN))
    slopes, (_, vapor_end, liquid_start, _) = isotherms.scanned_stiffness, isotherms.branches
    inside = (index > vapor_end[:, None]) & (index < liquid_start[:, None]) & (T[:, None] < surface.T)
    densest = np.maximum(_DENSE, _COMPRESSED * SCAN[liquid_start])[:, None]
    # Near the critical point, the reducing temperature does not say on which side an isotherm is.
    outside = (
        ~inside & (densest >= SCAN) & ((T[:, None] > 1.02 * surface.T) | (index > liquid_start[:, None]))
    )
    sign = outside.astype(float) - inside
    margin = 0.2 * abs(1 - T / surface.T)
    # Beside a spinodal the slope is near zero by right, so only a hump that nears zero again counts.
    wrong = -sign * slopes
    is_peak = (wrong > np.roll(wrong, 1, axis=1)) & (wrong > np.roll(wrong, -1, axis=1))
    is_inner = (sign != 0) & (sign == np.roll(sign, 1, axis=1)) & (sign == np.roll(sign, -1, axis=1))
    which, where = np.nonzero(
        (is_peak & is_inner & (wrong > -0.2 * margin[:, None])) | (outside & is_peak & (wrong > 0))
    )
    sign = sign[which, where]
    rows = surface.rows(T[which], surface.rho * SCAN[where], weighing(len(sign), {A01: 2 * sign, A02: sign}))
    return Rows(rows, margin[which] - sign)


def _nearest(bounds: Array, least: Array) -> Array:
    """The shortest z with ``bounds @ z >= least``, as in Lawson and Hanson (1974), chapter 23."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(bounds, axis=1)
    system = np.vstack([bounds.T, least]) / lengths
    goal = np.eye(len(system))[-1]
    residual = system @ nnls(system, goal, maxiter=_MOST_SWEEPS * len(least))[0] - goal
    return -residual[:-1] / min(residual[-1], -1e-12)


def with_one_loop(problem: FitProblem, posterior: Posterior) -> Surface:
    """The most probable surface whose isotherms have one loop, and that has any critical point given."""
    mean = surface = posterior.surface
    factor = posterior.factor[: len(mean.basis)]
    coldest = np.concatenate([problem.data.T, *(other.T for other in problem.data.measurements)]).min()
    T = np.append(
        np.geomspace(min(coldest, _COLD * mean.T), 0.995 * mean.T, 60), mean.T * np.geomspace(1.03, 3, 12)
    )
    exact = critical_rows(problem, mean.basis, mean)
    bounds = exact.stacked(Rows(-exact.matrix, -exact.target - 1e-9))
    for number in range(_MOST_ROUNDS):
        faults = _faults(surface, T)
        if not len(faults.target) and (number or not len(bounds.target)):
            break
        bounds = bounds.stacked(faults)
        z = _nearest(bounds.matrix @ factor, bounds.target - bounds.matrix @ mean.coefficients)
        surface = attrs.evolve(mean, coefficients=mean.coefficients + factor @ z)
    return surface


@attrs.frozen
class PosteriorMean(Fitter):
    """The mean of a Bayesian fit in a broad basis, under a prior learned from reference equations.

    It has about 400 terms, and no covariance of them: `EOS.predict` gives its uncertainties.
    """

    name: ClassVar[str] = "posterior"
    models = ("helmholtz",)
    honors = ("measurements", "weights", "offsets", "critical")

    def fit(self, problem: FitProblem) -> Fit:
        if problem.model.options["form"]:
            raise RequestError(
                f"The fitter {self.name!r} has terms of its own. Fit the model 'helmholtz', with no "
                f"{as_option('form')}."
            )
        posterior = infer(problem)
        with np.errstate(all="ignore"):
            surface = with_one_loop(problem, posterior)
        options = {"form": surface.basis.form, "T_reducing": surface.T, "rho_reducing": surface.rho}
        posed = problem.replace(model=attrs.evolve(problem.model, **options))  # type: ignore[arg-type]
        values = dict(zip(posed.free, surface.coefficients.tolist(), strict=True))
        return posed.result(values, covariance=None, details=Inference(posterior))
