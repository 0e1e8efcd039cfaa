"""Provine's method: a cutoff for each point, then a weighted polynomial through the cutoffs."""

from __future__ import annotations

import attrs
import numpy as np

from eoscore import (
    Caution,
    Covariance,
    Fit,
    FitError,
    FitProblem,
    Fitter,
    RankDeficiencyError,
    RequestError,
    as_option,
)
from eoscore_perturbation import _checks
from eoscore_perturbation._orthonormal import Expansion, first_minimum, least
from eoscore_perturbation._series import HIGHEST, LOWEST, chosen, cutoff_at, design, misfit, model_of
from eoscore_perturbation._types import Array, Mask
from eoscore_perturbation.cutoff import Cutoffs, cutoffs

__all__ = ["Provine", "Tables"]

# A fit this many times as far from the points as the starting surface gets a warning.
_POOR = 3.0


@attrs.frozen(eq=False, repr=False)
class Tables:
    """The steps of Provine's method, as `Fit.details`. ``print`` gives the table of terms.

    Attributes
    ----------
    cutoffs
        Every root of each point, with its slopes.
    c, weights, fitted
        For each point: the root that was used (NaN for none), its weight, and the polynomial's value.
    names
        The coefficients that were tried, in order. The next four have an entry for each.
    orthonormal
        The coefficient of each orthonormal function.
    sum_of_squares, variance, criterion
        Of the fit that ends with this term. The criterion is Provine's eq B-6.
    kept
        How many of `names` the equation has.
    """

    cutoffs: Cutoffs
    c: Array
    weights: Array
    fitted: Array
    names: tuple[str, ...]
    orthonormal: Array
    sum_of_squares: Array
    variance: Array
    criterion: Array
    kept: int

    def __repr__(self) -> str:
        return f"<Tables of Provine's method: {len(self.c)} points, {self.kept} of {len(self.names)} terms>"

    def __str__(self) -> str:
        titles = ("orthonormal", "sum of squares", "variance", "criterion")
        lines = ["terms  last" + "".join(f"{title:>16}" for title in titles)]
        columns = (self.orthonormal, self.sum_of_squares, self.variance, self.criterion)
        for count, (name, *values) in enumerate(zip(self.names, *columns, strict=True), 1):
            numbers = "".join(f"{value:16.6e}" for value in values)
            lines.append(f"{count:5d}  {name:>4}{numbers}{'  kept' if count == self.kept else ''}")
        return "\n".join(lines)


@attrs.frozen(kw_only=True)
class Provine(Fitter):
    """Provine's (1969) fit of the cutoff, with sigma and epsilon held.

    They are held at the user's values, or else at the model's start: methane's, scaled by the fluid's
    critical constants.

    Attributes
    ----------
    weighting
        "density" is his (drho/dc)^2, "pressure" his (dP/dc)^2, and "none" his first attempt. "relative"
        minimises relative errors in density, with dP/drho from a first smooth surface.
    select
        Where the series ends: at the "least" value of the best-fit criterion, at its "first" minimum,
        or with "all" the model's terms.
    within
        The limits of the search for each cutoff.
    root
        Which of a point's cutoffs to use where it has several: the "nearest" to a first smooth surface,
        the "lowest" or the "highest". "only" refuses such points.
    """

    name = "provine"
    models = ("perturbation",)
    honors = ("fixed", "start")

    weighting: str = "density"
    select: str = "least"
    within: tuple[float, float] = attrs.field(default=(0.5, 1.1), converter=_checks.cutoff_range)
    root: str = "nearest"

    def __attrs_post_init__(self) -> None:
        _checks.one_of("weighting", self.weighting, ("density", "pressure", "relative", "none"))
        _checks.one_of("select", self.select, ("least", "first", "all"))
        _checks.one_of("root", self.root, ("nearest", "lowest", "highest", "only"))

    def fit(self, problem: FitProblem) -> Fit:
        data, model = problem.data, model_of(problem)
        held = _held(problem)
        names, columns, known = design(problem, held)
        if not names:
            raise RequestError("Every coefficient of the cutoff is fixed, which leaves nothing to fit.")
        found = cutoffs(problem.eos(held), data, within=self.within)
        warnings = self._screen(found, held)
        smooth = problem.eos()
        near = {"lowest": LOWEST, "highest": HIGHEST}.get(self.root, cutoff_at(problem, smooth.parameters))
        c, dP_dc, drho_dc = chosen(found, near)
        used = np.isfinite(c)
        slope = {"pressure": dP_dc, "none": np.ones(len(data))}.get(self.weighting, drho_dc)
        if self.weighting == "relative":
            (stiffness,) = smooth.derivatives(data.T, data.rho, "P_rho")
            slope = np.where(np.isfinite(stiffness), dP_dc / stiffness, drho_dc) / data.rho
        weights = np.where(used, slope / np.abs(slope[used]).max(), 0.0) ** 2
        expansion = Expansion(columns[used], (c - known)[used], weights[used])
        _require_rank(problem, used, names, expansion.size)
        best = first_minimum if self.select == "first" else least
        terms = len(names) if self.select == "all" else best(expansion.criterion(best))
        result = dict(zip(names, expansion.coefficients(terms).tolist(), strict=False))
        distance = misfit(problem.eos(dict.fromkeys(names, 0.0) | result), data)
        if distance > _POOR * misfit(smooth, data) + 1e-3:
            warnings.append(
                Caution(
                    "poor_weighting",
                    f"With {as_option('weighting', self.weighting)}, the points lie much further from the "
                    f"equation than they need to. Try {as_option('weighting', 'relative')}, or "
                    f"{as_option('fitter', 'default')}.",
                )
            )
        tables = Tables(
            found,
            c,
            weights,
            known + columns[:, :terms] @ expansion.coefficients(terms),
            tuple(names),
            expansion.orthonormal,
            expansion.sum_of_squares,
            expansion.variance,
            expansion.criterion(best),
            terms,
        )
        # A dropped term that comes before a held one stays in the model, at zero.
        order = list(model.powers)
        length = max(order.index(name) for name in (*names[:terms], *held) if name in order) + 1
        held |= {name: 0.0 for name in names[terms:] if name in order[:length]}
        if length < len(order):
            problem = problem.replace(model=attrs.evolve(model, terms=length))
        objective = "pressure" if self.weighting == "pressure" else "density"
        problem = problem.replace(fixed=held, start=result, free=(), objective=objective)
        factor = expansion.covariance_factor(terms)
        covariance = None if factor is None else Covariance(tuple(result), factor, int(used.sum()) - terms)
        return problem.result(result, covariance=covariance, details=tables, warnings=warnings)

    def _screen(self, found: Cutoffs, held: dict[str, float]) -> list[str]:
        """Refuse cutoffs that do not define one surface; return any warning."""
        data, count = found.data, found.count
        where = (
            f"between {self.within[0]:g} and {self.within[1]:g} at sigma = {held['sigma']:.5g} angstrom "
            f"and epsilon = {held['epsilon']:.5g} K"
        )
        lacking = f"{_checks.points(data, count == 0)} have no cutoff {where}"
        if np.mean(count == 0) > 0.5:
            raise FitError(
                f"{lacking}. Try another {as_option('order')}, {as_option('within')} or "
                f"{as_option('fixed', {'sigma': ..., 'epsilon': ...})}, or "
                f"{as_option('fitter', 'default')}, which needs no cutoffs."
            )
        if self.root == "only" and (count > 1).any():
            raise FitError(
                f"{_checks.points(data, count > 1)} have several cutoffs {where}. Give another "
                f"{as_option('root')}, or narrow {as_option('within')}. eoscore_perturbation.cutoff.cutoffs "
                "lists them."
            )
        return [] if count.all() else [f"{lacking}. They had no weight in the fit."]


def _held(problem: FitProblem) -> dict[str, float]:
    if freed := [name for name in ("sigma", "epsilon") if name in problem.options.free]:
        raise RequestError(
            f"Provine's method cannot fit {' or '.join(freed)}. {as_option('fitter', 'default')} fits every "
            "parameter."
        )
    return {name: problem.start[name] for name in ("sigma", "epsilon") if name in problem.free} | {
        **problem.fixed
    }


def _require_rank(problem: FitProblem, used: Mask, names: list[str], rank: int) -> None:
    if rank == len(names):
        return
    data, (m, n) = problem.data[used], model_of(problem).powers[names[rank]]
    temperatures, densities = len(np.unique(data.T)), len(np.unique(data.rho))
    if temperatures <= n:
        cause = f"it needs {n + 1} temperatures, and the points have {temperatures}"
    elif densities <= m:
        cause = f"it needs {m + 1} densities, and the points have {densities}"
    else:
        cause = f"at these {len(data)} points, its term is a combination of the earlier ones"
    raise RankDeficiencyError(
        f"The data do not determine {names[rank]} of the cutoff: {cause}. Add data, or shorten the series "
        f"with degrees=(density, T) or {as_option('terms')}."
    )
