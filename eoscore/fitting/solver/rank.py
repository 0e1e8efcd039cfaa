"""Checks that the data determine the free parameters, and says what is missing where they do not."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.eos import EOS
from eoscore.errors import Caution, RankDeficiencyError
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.parameters import natural_size
from eoscore.fitting.solver.starts import sample_index
from eoscore.numerics.linear import Decomposition, triangle

_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
# Readings within these of one another, in K and relative density, count as one isotherm or isochore.
_SAME_T, _SAME_RHO = 0.1, 1e-4


def _otherwise() -> str:
    return f"fix some parameters ({as_option('fixed')}), or use a smaller model."


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _words(count: int, singular: str, plural: str) -> str:
    return f"{_WORDS[count] if count < len(_WORDS) else count} {singular if count == 1 else plural}"


def _levels(values: Array, gap: float) -> Array:
    """The distinct values, with each tight cluster as one."""
    ordered = np.unique(values)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > gap)
    widths = np.append(ordered[starts[1:] - 1], ordered[-1]) - ordered[starts]
    return ordered[starts] if widths.max() <= 3 * gap else ordered


def _snapped(values: Array, levels: Array) -> Array:
    return levels[np.searchsorted(levels, values, side="right") - 1]


def _parts(objective: Objective, eos: EOS, T: Array, rho: Array) -> Decomposition:
    """The decomposition of the Jacobian of Z, at states where it is finite."""
    triangles = []
    for at in range(0, len(T), 8192):
        block = slice(at, at + 8192)
        with np.errstate(all="ignore"):
            rows = eos.jacobian(T[block], rho[block], "P", objective.names) / (T[block] * rho[block])[:, None]
        triangles.append(triangle(rows[np.isfinite(rows).all(axis=1)]))
    return Decomposition(np.vstack(triangles), objective.rank_tolerance)


def _spread(levels: Array, count: int) -> Array:
    """New values in and somewhat beyond the range of the present ones."""
    low, high = levels.min() * 0.75, levels.max() * 1.25
    return low + (high - low) * (np.arange(1, count + 1) * 0.6180339887498949 % 1)


def _typical(objective: Objective) -> EOS:
    """The equation at values of no special kind."""
    problem = objective.problem
    units = {parameter.name: parameter.unit for parameter in problem.model.parameters}
    values = {name: 0.3 * natural_size(problem, units[name], objective.points) for name in objective.names}
    for name, linear in zip(objective.names, objective.linearity.singly, strict=True):
        if not linear and (tries := problem.tries.get(name)):
            values[name] = sorted(tries)[len(tries) // 2]
    return problem.eos(values)


def _needs(objective: Objective, eos: EOS) -> tuple[list[str], int]:
    """The isotherms and isochores that are lacking, as imagined ones show; and the rank with plenty."""
    data, unknowns = objective.problem.data, len(objective.names)
    isotherms, isochores = _levels(data.T, _SAME_T), np.exp(_levels(np.log(data.rho), _SAME_RHO))
    some_T, some_rho = (
        levels[:: math.ceil(len(levels) / (4 * unknowns))] for levels in (isotherms, isochores)
    )
    new_T, new_rho = _spread(isotherms, 2 * unknowns), _spread(0.8 * isochores, 2 * unknowns)

    def rank(extra_T: int | None, extra_rho: int | None) -> int:
        """On the grid of the present values and so many new ones; None is plenty."""
        T, rho = np.meshgrid(np.append(some_T, new_T[:extra_T]), np.append(some_rho, new_rho[:extra_rho]))
        return _parts(objective, eos, T.ravel(), rho.ravel()).rank

    best, needs, counts = rank(None, None), [], range(2 * unknowns + 1)
    if extra := next(count for count in counts if rank(count, None) >= best):
        needs.append(
            f"The points lie on {_words(len(isotherms), 'isotherm', 'isotherms')}; these parameters need at "
            f"least {_words(len(isotherms) + extra, 'temperature', 'temperatures')}."
        )
    if extra := next(count for count in counts if rank(None, count) >= best):
        needs.append(
            f"The points lie at {_words(len(isochores), 'density', 'densities')}; these parameters need at "
            f"least {_words(len(isochores) + extra, 'density', 'densities')}."
        )
    return needs, best


def _missing(objective: Objective, eos: EOS) -> str:
    needs, best = _needs(objective, eos)
    if best < len(objective.names) and not needs:
        starts = (
            f"give {as_option('start')} for {', '.join(objective.unguided)}, " if objective.unguided else ""
        )
        return (
            "More points in this range would not help: the effects of these parameters on pressure vanish, "
            f"or cannot be told apart in double precision. Widen the range, {starts}{_otherwise()}"
        )
    needs = needs or ["They need points at more combinations of temperature and density."]
    return f"{' '.join(needs)} Add such data, {_otherwise()}"


def deficiency(objective: Objective, eos: EOS, parts: Decomposition, *, of_pvt: bool) -> RankDeficiencyError:
    problem = objective.problem
    labels = objective.groups.labels if objective.groups else ()
    names = [*objective.unknowns, *(f"the offset of {label!r}" for label in labels)]
    concerned = [names[place] for place in parts.undetermined]
    advice = f"Add data of another kind or range, {_otherwise()}"
    pairs = zip(objective.names, objective.linearity.singly, strict=True)
    nonlinear = [f"{name} = {eos.parameters[name]:.3g}" for name, linear in pairs if not linear]
    if (
        of_pvt
        and nonlinear
        and _parts(objective, _typical(objective), problem.data.T, problem.data.rho).rank == len(names)
    ):
        advice = (
            f"The best fit lies at {', '.join(nonlinear)}, where some terms become alike. Hold such a "
            f"parameter ({as_option('fixed')}), limit it ({as_option('bounds')}), add data at higher "
            "density, or use a smaller model."
        )
    elif of_pvt:
        advice = _missing(objective, eos)
    elif max(parts.undetermined, default=0) >= len(objective.unknowns):
        advice = "Give the offsets a finite uncertainty, or leave one source or run without an offset."
    return RankDeficiencyError(
        f"The data do not determine {listed(concerned)} of model {problem.model.name!r}: the rank is "
        f"{parts.rank} of "
        f"{len(parts.factor)}. {advice}"
    )


def few_isochores(objective: Objective) -> str:
    """A sentence, if only the slight drift of density along isochores determines some parameters."""
    data = objective.problem.data
    if not len(data):
        return ""
    levels, eos = _levels(np.log(data.rho), 0.004), _typical(objective)
    snapped = np.exp(_snapped(np.log(data.rho), levels))
    if _parts(objective, eos, data.T, snapped).rank >= _parts(objective, eos, data.T, data.rho).rank:
        return ""
    return f"The points lie near {_words(len(levels), 'isochore', 'isochores')}, too few for this model."


def only_pvt(objective: Objective) -> bool:
    problem = objective.problem
    return objective.count == len(problem.data) and not (problem.options.critical or problem._expected)


def require_determined(objective: Objective, x: Array) -> list[str]:
    """Raise unless P-V-T data that stand alone determine the parameters; return any warning.

    This looks at the measured states. Adjusting them for errors in T would hide a lack of isotherms.
    """
    data, unknowns = objective.problem.data, len(objective.names)
    if not unknowns or not only_pvt(objective):
        return []
    index = sample_index(len(data), unknowns)
    T, rho = data.T[index], data.rho[index]
    isotherms = _levels(T, _SAME_T)
    if min(len(isotherms), len(np.unique(rho))) > 2 * unknowns:
        # With so many of both, the test at the end of the fit is enough.
        return []
    eos = objective.eos(x)
    if _parts(objective, eos, _snapped(T, isotherms), rho).rank == unknowns:
        return []
    if (parts := _parts(objective, eos, data.T, data.rho)).rank < unknowns:
        raise deficiency(objective, eos, parts, of_pvt=True)
    if _parts(objective, eos, _snapped(data.T, _levels(data.T, _SAME_T)), data.rho).rank == unknowns:
        return []
    return [
        Caution(
            "loose_parameters",
            f"Only the scatter of T within isotherms determines some parameters. {_missing(objective, eos)}",
        )
    ]


def require_enough_points(objective: Objective) -> None:
    problem = objective.problem
    if problem._expected or objective.count >= max(len(objective.names) - objective.condition_count, 1):
        return
    advice = f"Add data, {_otherwise()}"
    if len(problem.data) and only_pvt(objective) and (needs := _needs(objective, _typical(objective))[0]):
        advice = f"{' '.join(needs)} Add such data, {_otherwise()}"
    raise RankDeficiencyError(
        f"{objective.count} points cannot determine the {len(objective.names)} free parameters of model "
        f"{problem.model.name!r}. {advice}"
    )
