"""Fits equations 5.1 to 5.5 to saturation data. Each is linear in its coefficients.

The triple-point values are fitted too, as intercepts, so that no single measurement pins a curve.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore import FitError, RequestError, as_option
from eoscore.numerics import linear_least_squares
from eoscore_goodwin import _curves
from eoscore_goodwin._curves import Array, Constants
from eoscore_goodwin._parameters import BOUNDARY_NAMES
from eoscore_goodwin._saturation_data import (
    Points,
    Saturation,
    critical_point,
    gather,
    listed_critical_point,
    missing_kinds,
)

if TYPE_CHECKING:
    from eoscore import FitProblem

_SHAPE = {"gamma": 0.5, "s": 0.25}  # the paper's, for both fluids
_EXPONENTS = np.arange(27, 48, 2) / 100
# The terms that the paper leaves out for methane; few or noisy data do better without them.
_OPTIONAL = {True: ("tliq_A4", "tliq_A5"), False: ("tvap_B1", "tvap_B2")}
_GRID = np.linspace(0.1, 1, 19)  # in ((Tc - T)/(Tc - Tt))^(1/3)


class Estimate(NamedTuple):
    """Values, and for those that were fitted, their rows of a factor of the covariance."""

    values: dict[str, float]
    rows: dict[str, Array]
    misfit: float = 0.0


class Boundary(NamedTuple):
    """All the constants, the three independent estimates (5.1, 5.4, 5.5) among them, and any warnings."""

    values: dict[str, float]
    estimates: tuple[Estimate, ...]
    warnings: tuple[str, ...]


def _solve(
    columns: Mapping[str, Array], target: Array, sigma: Array, held: Constants, count: int, stated: bool
) -> Estimate:
    """Weighted least squares, in which the first ``count`` rows are measurements and the rest are guides."""
    values = {name: held[name] for name in columns if name in held}
    names = [name for name in columns if name not in held]
    if not names:
        return Estimate(values, {})
    target = target - sum(value * columns[name] for name, value in values.items())
    design = np.column_stack([columns[name] for name in names])
    solution = linear_least_squares(design, target, sigma=sigma)
    residuals = ((design @ solution.x - target) / sigma)[:count]
    if (dof := count - len(names)) < 1:
        return Estimate(values | dict(zip(names, solution.x.tolist(), strict=True)), {}, math.inf)
    variance = float(residuals @ residuals) / dof
    factor = solution.factor * math.sqrt(max(variance, float(stated)))
    # Variance over degrees of freedom is generalised cross-validation, up to a constant.
    return Estimate(
        values | dict(zip(names, solution.x.tolist(), strict=True)),
        dict(zip(names, factor, strict=True)),
        variance / dof,
    )


def _pressure(points: Points, p: Constants, Pc: float | None) -> Estimate:
    """Equation 5.1, through ``Pc`` if that is given."""
    Y, target = _curves.Y_at(points.T, p), np.log(points.value)
    steepness = np.ptp(target) / np.ptp(1 / points.T) / points.T  # d ln P/d ln T
    sigma = np.hypot(points.u, steepness * points.u_T)
    if Pc is not None:
        Y, target, sigma = (
            np.append(Y, 0),
            np.append(target, math.log(Pc)),
            np.append(sigma, 1e-5 * sigma.min()),
        )
    columns = {
        "Pt": np.ones_like(Y),
        **dict(zip(_curves.PRESSURE_TERMS, _curves.pressure_basis(Y), strict=True)),
    }
    held = {**p, "Pt": math.log(p["Pt"])} if "Pt" in p else p
    found = _solve(columns, target, sigma, held, len(points.T), points.stated)
    found.values["Pt"] = p.get("Pt", math.exp(found.values["Pt"]))
    if "Pt" in found.rows:
        found.rows["Pt"] = found.rows["Pt"] * found.values["Pt"]
    return found


def _orthobaric(points: Points, p: Constants, liquid: bool) -> dict[str, float]:
    """Equation 5.2 or 5.3, with the best exponent, and the triple-point density unless ``p`` has it."""
    points, rho_c = points.at(points.T < p["Tc"]), p["rho_c"]
    if liquid:
        triple, exponent, terms = "rho_t", "dliq_epsilon", _curves.LIQUID_DENSITY_TERMS
        x, basis = (p["Tc"] - points.T) / (p["Tc"] - p["Tt"]), _curves.liquid_density_basis
        target, sigma = points.value - rho_c, points.u * points.value
        known = {"span": p[triple] - rho_c} if triple in p else {}
    else:
        triple, exponent, terms = "rho_tv", "dvap_epsilon", _curves.VAPOR_DENSITY_TERMS
        x, basis = _curves.Y_at(points.T, p), _curves.vapor_density_basis
        target, sigma = np.log(points.value / rho_c), points.u
        known = {"span": math.log(p[triple] / rho_c)} if triple in p else {}

    def fitted(epsilon: float) -> Estimate:
        columns = dict(zip(terms, basis(x, epsilon), strict=True))
        columns["span"] = x + sum(p[name] * columns.pop(name) for name in terms if name in p)
        return _solve(columns, target, sigma, known, len(x), points.stated)

    epsilon = p[exponent] if exponent in p else float(min(_EXPONENTS, key=lambda e: fitted(e).misfit))
    values = fitted(epsilon).values
    span = values.pop("span")
    end = rho_c + span if liquid else rho_c * math.exp(span)
    return {exponent: epsilon, triple: end} | {name: value / span for name, value in values.items()}


def _with_guides(points: Points, p: Constants, liquid: bool) -> Points:
    """Adds loose points from 5.2 or 5.3 in the data's gaps, so that 5.4 or 5.5 cannot swing there."""
    span = p["Tc"] - p["Tt"]
    distance = abs(_GRID[:, None] - np.cbrt((p["Tc"] - points.T) / span)).min(axis=1)
    T = p["Tc"] - span * _GRID[distance > 0.6 * (_GRID[1] - _GRID[0])] ** 3
    rho = (_curves.liquid_density if liquid else _curves.vapor_density)(T, p)
    u = np.full(len(T), 10 * np.median(points.u))
    added = (T, rho, u, 0.1 * u)
    T, rho, u, u_T = (np.append(old, new) for old, new in zip(points[:4], added, strict=True))
    return Points(T, rho, u, u_T, points.stated)


def _is_monotonic(p: Constants, liquid: bool) -> bool:
    low, high = _curves.branch_ends(p, liquid)
    log_sigma = np.geomspace(low, high, 600)
    return bool((_curves.branch(np.exp(log_sigma), p, liquid)[1] * log_sigma > 0).all())


def _anchored(found: Estimate, p: Constants, liquid: bool) -> Estimate | None:
    """Turns the intercept into the density at which ln Y = 0. None if the branch turns back on itself."""
    triple, terms = ("rho_t", _curves.LIQUID_TERMS) if liquid else ("rho_tv", _curves.VAPOR_TERMS)
    values, rows = dict(found.values), dict(found.rows)
    intercept, trial = values.pop("intercept"), {**p, **values}
    if not _is_monotonic(trial, liquid):
        return None
    sigma = first = np.array(p[triple] / p["rho_c"])
    for _ in range(8):
        value, slope = _curves.branch(sigma, trial, liquid)
        sigma = sigma * np.exp(-(value + intercept) / slope)
    values[triple] = float(p[triple] * (sigma / first))
    if "intercept" in rows:
        moved = np.subtract(
            _curves.envelope_basis(sigma, p, liquid), _curves.envelope_basis(first, p, liquid)
        )
        shift = rows.pop("intercept") + sum(
            rows[n] * m for n, m in zip(terms, moved, strict=True) if n in rows
        )
        rows[triple] = -values[triple] * shift / slope
    return Estimate(values, rows, found.misfit) if _is_monotonic({**p, **values}, liquid) else None


def _envelope(points: Points, p: Constants, held: Constants, liquid: bool) -> Estimate:
    """Equation 5.4 or 5.5. The slope of 5.2 or 5.3, in ``p``, turns errors in density into errors in ln Y."""
    triple, terms = ("rho_t", _curves.LIQUID_TERMS) if liquid else ("rho_tv", _curves.VAPOR_TERMS)
    density, side = (_curves.liquid_density, 1) if liquid else (_curves.vapor_density, -1)

    def clear_of_critical(part: Points) -> Points:
        # Within 4 % of rho_c the envelope is at Tc to a microkelvin, whatever its coefficients.
        return part.at((part.T < p["Tc"]) & (side * (part.value / p["rho_c"] - 1) > 0.04))

    points = clear_of_critical(points)
    count, points = len(points.T), clear_of_critical(_with_guides(points, p, liquid))
    Y, sigma, anchor = _curves.Y_at(points.T, p), points.value / p["rho_c"], p[triple] / p["rho_c"]
    nearby = p["Tc"] / (1 + _curves.coldness(p) * Y * math.exp(1e-4))
    slope = 1e-4 / np.log(density(nearby, p) / density(points.T, p))
    u = np.hypot(slope * points.u, points.u_T * p["Tc"] / (p["Tc"] - points.T))
    basis = zip(terms, *(_curves.envelope_basis(x, p, liquid) for x in (sigma, anchor)), strict=True)
    columns = {"intercept": np.ones_like(Y), **{name: here - there for name, here, there in basis}}
    target = np.log(Y) - _curves.pole(sigma, p) + _curves.pole(anchor, p)
    known = {**held, "intercept": 0.0} if triple in held else held
    choices = [
        _anchored(_solve(columns, target, u, {**zeros, **known}, count, points.stated), p, liquid)
        for zeros in (dict.fromkeys(_OPTIONAL[liquid], 0.0), {})
    ]
    if usable := [choice for choice in choices if choice and choice.misfit < math.inf]:
        return min(usable, key=lambda choice: choice.misfit)
    kind, number = ("rho_liquid", "5.4") if liquid else ("rho_vapor", "5.5")
    raise FitError(
        f"Equation {number}, fitted to {kind}, does not fall steadily from the critical point. Look for "
        "wrong points, add some where the data leave a gap, and check Tc and rho_c."
    )


def _down_to_triple_point(vapor: Points, p: Constants, R: float) -> tuple[Points, list[str]]:
    """Extends the vapour densities from the vapour pressure, with a second virial coefficient ~ 1/T^2."""
    coldest = int(vapor.T.argmin())
    if (T0 := vapor.T[coldest]) <= 1.02 * p["Tt"]:
        return vapor, []
    T = 1 / np.linspace(1 / T0, 1 / p["Tt"], 9)
    ideal = _curves.vapor_pressure(_curves.Y_at(T, p), p) / (R * T)
    defect = (1 - ideal[0] / vapor.value[coldest]) * ideal / ideal[0] * (T0 / T) ** 2
    u = np.hypot(np.median(vapor.u), 0.2 * defect)
    added = (T, ideal / (1 - defect), u, np.full(len(T), np.median(vapor.u_T)))
    T, rho, u, u_T = (np.append(old, new[1:]) for old, new in zip(vapor[:4], added, strict=True))
    return Points(T, rho, u, u_T, vapor.stated), [
        f"The data have no rho_vapor below {T0:.6g} K. From there to {p['Tt']:.6g} K it was estimated from "
        "the vapour pressure."
    ]


def fit_boundary(problem: FitProblem, data: Saturation, held: Mapping[str, float]) -> Boundary:
    """The constants of 5.1 to 5.5 and Pc, apart from those that are ``held``."""
    point, warnings = critical_point(problem, data, held)
    p = {**_SHAPE, "Tt": float(max(data.pressure.T.min(), data.liquid.T.min())), **held, **point}
    if not 0 < p["Tt"] < 0.95 * p["Tc"]:
        raise RequestError(f"Tt must lie well below Tc = {p['Tc']:g} K, not at {p['Tt']:g} K.")
    units, critical = problem.units, problem.options.critical
    R = problem.R * units.density_scale(problem.molar_mass) / units.pressure_scale
    with np.errstate(all="ignore"):
        Pc = critical[1] / units.pressure_scale if critical and critical[1] else None
        estimates = [_pressure(data.pressure, p, Pc)]
        p |= estimates[0].values
        vapor, more = _down_to_triple_point(data.vapor, p, R)
        for points, liquid in ((data.liquid, True), (vapor, False)):
            estimates.append(_envelope(points, _orthobaric(points, p, liquid) | p, held, liquid))
            p |= estimates[-1].values
            p = _orthobaric(points, p, liquid) | p
    p.setdefault("Pc", float(_curves.vapor_pressure(0.0, p)))
    if not 0.1 < (Z := p["Pc"] / (p["rho_c"] * R * p["Tc"])) < 0.5:
        raise FitError(
            f"The saturation data give Z = {Z:.3g} at the critical point, where fluids have about 0.3. "
            "Check that P_sat is in Pa and the densities in mol/m3."
        )
    return Boundary(own(problem, p), tuple(estimates), (*warnings, *more))


def own(problem: FitProblem, values: Mapping[str, float]) -> dict[str, float]:
    """Without Pc where the model is equation 1, which has none."""
    return {q.name: values[q.name] for q in problem.model.parameters if q.name in values}


def assigned(problem: FitProblem, *, with_starts: bool = True) -> dict[str, float]:
    """The boundary constants that the user gave, by ``critical``, ``fixed`` or (optionally) ``start``."""
    options, values = problem.options, {}
    for name in (*BOUNDARY_NAMES, "Pc"):
        if (value := options.fixed.get(name)) is not None:
            values[name] = value
        elif name in options.start and (with_starts or name in options.fixed):
            values[name] = options.start[name][0]
    if options.critical:
        T, _, rho = options.critical
        values = {"Tc": T, "rho_c": rho / problem.units.density_scale(problem.molar_mass)} | values
    return values


def require_one_critical_point(problem: FitProblem) -> None:
    """Refuses a ``critical`` that other values for Tc and rho_c would override."""
    options = problem.options
    if not options.critical:
        return
    refitted = problem.fitter.name == "goodwin" and not missing_kinds(problem)
    given = assigned(problem, with_starts=not (refitted and options.start.keys() >= set(BOUNDARY_NAMES)))
    T, _, rho = options.critical
    for name, wanted in (("Tc", T), ("rho_c", rho / problem.units.density_scale(problem.molar_mass))):
        if name not in options.free and abs(given[name] / wanted - 1) > 1e-9:
            raise RequestError(
                f"{as_option('critical')} asks for {name} = {wanted:.9g}, but the boundary that is given "
                f"has {given[name]:.9g}. Leave one out; to move the boundary of a set, add saturation data."
            )


def starting_boundary(problem: FitProblem) -> dict[str, float]:
    given = assigned(problem)
    if given.keys() >= set(BOUNDARY_NAMES):
        return own(problem, {"Pc": float(_curves.vapor_pressure(0.0, given))})
    return fit_boundary(problem, gather(problem), given).values


def require_own_boundary(problem: FitProblem) -> None:
    """Refuses a start whose boundary belongs to another fluid and would be kept."""
    refitted = problem.fitter.name == "goodwin" and not missing_kinds(problem)
    given, listed = assigned(problem), listed_critical_point(problem)
    if refitted or not listed or not given.keys() >= set(BOUNDARY_NAMES):
        return
    if any(abs(given[name] / listed[name] - 1) > limit for name, limit in (("Tc", 0.02), ("rho_c", 0.1))):
        raise RequestError(
            f"The boundary to start from (Tc = {given['Tc']:g} K, rho_c = {given['rho_c']:g} "
            f"{problem.units.rho}) is not that of {problem.fluid}. Add its saturation data, and use "
            'eoscore.fit("goodwin", data).'
        )
