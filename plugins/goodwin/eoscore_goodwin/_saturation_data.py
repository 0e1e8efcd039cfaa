"""Gathers the saturation measurements of a fit, and settles the critical point that they close on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore import Caution, DataError, FitError, as_advice, as_option
from eoscore.numerics import linear_least_squares, nonlinear_least_squares
from eoscore_goodwin._curves import Array

if TYPE_CHECKING:
    from eoscore import FitProblem, Measurements

KINDS = ("P_sat", "rho_liquid", "rho_vapor")
FEWEST_TEMPERATURES = 8
# Relative uncertainties for data that state none. Only their ratio matters: the residuals set the scale.
_NOMINAL, _NOMINAL_T = 1e-3, 1e-4
_BETA = 0.35  # the effective exponent of rho_liquid - rho_vapor over the top fifth of the curve


class Points(NamedTuple):
    """One kind of data in the units of the fit. ``u`` and ``u_T`` are relative."""

    T: Array
    value: Array
    u: Array
    u_T: Array
    stated: bool

    def at(self, mask: np.ndarray) -> Points:
        return Points(self.T[mask], self.value[mask], self.u[mask], self.u_T[mask], self.stated)


class Saturation(NamedTuple):
    pressure: Points
    liquid: Points
    vapor: Points


def missing_kinds(problem: FitProblem) -> list[str]:
    present = {part.kind for part in problem.data.measurements if len(part)}
    return [kind for kind in KINDS if kind not in present]


def _weight(problem: FitProblem, part: Measurements) -> Array:
    weight = np.ones(len(part))
    for label, factor in problem.options.weights.items():
        if part.source is not None:
            weight[part.source == label] *= factor
    return weight


def _points(problem: FitProblem, kind: str, scale: float) -> Points:
    parts = [part for part in problem.data.measurements if part.kind == kind]

    def column(name: str) -> Array:
        return np.concatenate([np.full(len(m), getattr(m, name), dtype=float) for m in parts])

    T, value = column("T"), column("value")
    if (count := len(np.unique(T))) < FEWEST_TEMPERATURES:
        raise DataError(
            f"Goodwin's boundary equations need {kind} at {FEWEST_TEMPERATURES} temperatures or more, from "
            f"near the triple point to near the critical point. The data have {count}."
        )
    u, u_T = column("u") / value, np.nan_to_num(column("u_T") / T)
    if stated := problem.objective == "default" and bool((u > 0).any()):
        u = np.where(u > 0, u, np.nanmax(u))
    else:
        u, u_T = np.full(len(T), _NOMINAL), np.full(len(T), _NOMINAL_T)
    looseness = np.concatenate([_weight(problem, part) for part in parts]) ** -0.5
    absolute = stated and problem.options.absolute is not False
    return Points(T, value / scale, u * looseness, u_T * looseness, absolute)


def gather(problem: FitProblem) -> Saturation:
    if missing := missing_kinds(problem):
        how = as_advice(
            f"as in data + eoscore.Measurements({missing[0]!r}, T=..., value=...)",
            "as columns or in a further data file",
        )
        published = as_advice("eoscore.fit('goodwin:methane-psi1', data)", "--model goodwin:methane-psi1")
        raise DataError(
            "Goodwin's equation is built on the coexistence boundary, and the data have no "
            f"{', '.join(missing)}. Add them, {how}. For methane or ethane you can start from a published "
            f"set instead: {published}."
        )
    density = problem.units.density_scale(problem.molar_mass)
    scales = (problem.units.pressure_scale, density, density)
    found = Saturation(*(_points(problem, kind, scale) for kind, scale in zip(KINDS, scales, strict=True)))
    if found.vapor.value.min() >= found.liquid.value.min():
        raise DataError("The data's rho_vapor is no lower than their rho_liquid. Are the two exchanged?")
    return found


def listed_critical_point(problem: FitProblem) -> dict[str, float]:
    """Tc and rho_c of the fluid, if they are known and are no mere estimates."""
    if (fluid := problem.substance) is None or "T_critical" in fluid.estimated:
        return {}
    return {
        "Tc": fluid.T_critical,
        "rho_c": fluid.rho_critical / problem.units.density_scale(fluid.molar_mass),
    }


def _diameter(liquid: Points, vapor: Points, Tc: float) -> tuple[float, Array]:
    """Fit a rectilinear diameter, with a power law either side. Gives rho_c and the residuals."""
    t = 1 - np.append(liquid.T, vapor.T) / Tc
    side = np.repeat([1.0, -1.0], [len(liquid.T), len(vapor.T)])
    design = np.column_stack([np.ones_like(t), t, side * t**_BETA, side * t ** (1 + _BETA)])
    rho = np.append(liquid.value, vapor.value)
    x = linear_least_squares(design, rho).x
    return float(x[0]), design @ x - rho


def _extrapolated(data: Saturation, Tc: float | None) -> dict[str, float]:
    warmest = max(points.T.max() for points in data)
    liquid, vapor = (points.at(points.T > 0.8 * (Tc or warmest)) for points in data[1:])
    problem = (
        "The saturated densities do not come close enough to the critical point to locate it. Give it, as "
        f"in {as_option('fixed', {'Tc': ..., 'rho_c': ...})}, or name the fluid with {as_option('fluid')}."
    )
    if min(len(np.unique(liquid.T)), len(np.unique(vapor.T))) < 3:
        raise DataError(problem)
    if Tc is None:
        try:
            limits = (warmest, 1.5 * warmest)
            found = nonlinear_least_squares(
                lambda x: _diameter(liquid, vapor, x[0])[1], [1.02 * warmest], bounds=limits, tolerance=1e-3
            )
        except FitError:
            raise DataError(problem) from None
        Tc = float(found.x[0])
    if min(liquid.T.max(), vapor.T.max()) < 0.95 * Tc:
        raise DataError(problem)
    return {"Tc": Tc, "rho_c": _diameter(liquid, vapor, Tc)[0]}


def critical_point(
    problem: FitProblem, data: Saturation, held: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """Tc and rho_c, with any warnings: the user's, else the listed fluid's, else from the data."""
    point = listed_critical_point(problem) | {name: held[name] for name in ("Tc", "rho_c") if name in held}
    for kind, points in zip(KINDS, data, strict=True):
        if points.T.max() > point.get("Tc", np.inf):
            raise DataError(
                f"The data have {kind} at {points.T.max():.7g} K, above the critical temperature of "
                f"{point['Tc']:.7g} K. Leave such points out, or give {as_option('fixed', {'Tc': ...})}."
            )
    warnings: list[str] = []
    if len(point) < 2:
        estimate = _extrapolated(data, point.get("Tc"))
        if "Tc" not in point:
            warnings.append(
                Caution(
                    "critical_point",
                    f"Tc = {estimate['Tc']:.6g} K is extrapolated from the saturated densities, and "
                    "its error "
                    f"is not in the covariance. Give {as_option('fixed', {'Tc': ...})} if you know it.",
                )
            )
        point = estimate | point
    # A datum may overlap a critical density that was assigned a little off, but not by much.
    if data.liquid.value.min() < 0.9 * point["rho_c"] or data.vapor.value.max() > 1.1 * point["rho_c"]:
        raise DataError(
            f"The critical density, {point['rho_c']:.6g} {problem.units.rho}, must lie between the data's "
            f"rho_vapor (up to {data.vapor.value.max():.6g}) and rho_liquid "
            f"(from {data.liquid.value.min():.6g})."
        )
    return point, warnings
