"""The cutoff's polynomial as a linear problem, shared by Provine's method and the search for a start."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from eoscore import EOS, Dataset, FitProblem
from eoscore_perturbation._types import Array
from eoscore_perturbation.cutoff import Cutoffs

if TYPE_CHECKING:
    from eoscore_perturbation.model import Perturbation

#: Targets for `chosen` that lie beyond every root.
LOWEST, HIGHEST = 0.0, 3.0


def model_of(problem: FitProblem) -> Perturbation:
    return cast("Perturbation", problem.model)


def design(problem: FitProblem, held: Mapping[str, float]) -> tuple[list[str], Array, Array]:
    """The coefficients that are not held, a column for each, and the part of c that the held ones give."""
    data = problem.data
    rho = data.rho / problem.units.density_scale(problem.molar_mass)
    columns = {name: rho**m * data.T**n for name, (m, n) in model_of(problem).powers.items()}
    known = sum((held[name] * columns[name] for name in columns if name in held), np.zeros(len(data)))
    names = [name for name in columns if name not in held]
    return names, np.array([columns[name] for name in names]).reshape(len(names), len(data)).T, known


def chosen(found: Cutoffs, near: Array | float) -> tuple[Array, Array, Array]:
    """c, dP/dc and drho/dc at each point's root that is nearest to a value; NaN without one."""
    distance = np.nan_to_num(np.abs(found.c - np.reshape(near, (-1, 1))), nan=np.inf)
    at = (np.arange(len(distance)), distance.argmin(axis=1))
    return found.c[at], found.dP_dc[at], found.drho_dc[at]


def cutoff_at(problem: FitProblem, values: Mapping[str, float]) -> Array:
    """The polynomial's value at each point."""
    return design(problem, values)[2]


def pressure_error_and_scale(eos: EOS, data: Dataset) -> tuple[Array, Array]:
    """The error in pressure, and what a relative change of one in both P and density would make of it."""
    P, slope = eos.derivatives(data.T, data.rho, "P", "P_rho")
    return P - data.P, np.hypot(data.P, data.rho * slope)


def misfit(eos: EOS, data: Dataset) -> float:
    """The rms relative distance of the points from the surface; infinite where one lies off the table."""
    error, scale = pressure_error_and_scale(eos, data)
    return float(np.nan_to_num(np.sqrt(np.mean((error / scale) ** 2)), nan=np.inf, posinf=np.inf))
