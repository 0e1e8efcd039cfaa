"""Checks of a model's formula: as compiled, its derivatives, its limits and its other forms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.errors import UnavailableError
from eoscore.kernel.formula.outputs import Output, written_forms
from eoscore.kernel.interfaces.model import Parameter, overrides
from eoscore.testing._report import Passed, Skipped, require, within
from eoscore.testing._specimens import Specimen, converted, other_units, plain

_STEPS = (3e-3, 1e-4, 3e-6, 3e-2, 1e-7)
_CENTRAL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_FORWARD = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}


def slope_error(moved: Callable[[float], Any], claimed: Any, size: Any, side: int = 0) -> Array:
    """How far ``claimed`` is from the slope of ``moved`` at 0, relative to itself plus ``size``.

    Each state gets the best of several steps, so neither rounding nor a nearby kink is taken for a fault.
    """
    best = np.full(np.shape(claimed), np.nan)
    for step in _STEPS:
        h = step * (side or 1)
        slope = sum(weight * moved(k * h) for k, weight in (_FORWARD if side else _CENTRAL).items()) / h
        best = np.fmin(best, abs(slope - claimed) / (abs(claimed) + size))
        if (best < 1e-8).all():
            break
    return best


def needs(eos: EOS, *features: str) -> None:
    for feature in features:
        if feature in eos.model.lacks:
            raise Skipped(f"the model lacks {feature}: {eos.model.lacks[feature]}")


def states(specimen: Specimen) -> Passed:
    T, rho, *_ = specimen.states
    return Passed(
        f"{len(T)} one-phase states, {T.min():.4g} to {T.max():.4g} K, up to {rho.max() / 1e3:.3g} mol/L"
    )


def tracing(specimen: Specimen) -> Passed:
    eos, (T, rho, *_) = specimen.eos, specimen.states
    if not eos.model.traceable:
        raise Skipped("the model is on the slow path, where nothing is traced")
    first, errors = written_forms(eos.model)[0], []
    for form in {first, *{"helmholtz"}.intersection(written_forms(eos.model))}:
        # Past `residual` and `lacks`, to the compiled formula itself.
        (compiled,) = eos._equation._direct((Output("a" if form == "helmholtz" else "Z"),), T, rho)
        error = (compiled - plain(eos, form, T, rho)) / (1 + abs(compiled))
        fault = (
            f"Compiled, {form} differs from the same method on NumPy arrays {{by}}. A formula must do "
            "the same arithmetic on every call, whatever the types of its arguments."
        )
        errors.append(within(error, specimen.tolerance(1e-10), fault, T, rho))
    return Passed("the compiled formula equals the method run on NumPy", max(errors))


def _parameter_error(eos: EOS, parameter: Parameter, T: Array, rho: Array, claimed: Array) -> Array:
    value, (low, high) = eos.parameters[parameter.name], parameter.bounds
    reach = np.nanmax(abs(claimed), initial=0.0)
    size = abs(value) or (1 / reach if 0 < reach < np.inf else 1.0)
    side = 1 if value - 0.1 * size < low else -1 if value + 0.1 * size > high else 0

    def moved(step: float) -> Array:
        return eos.with_parameters({parameter.name: value + step * size}).derivatives(T, rho, "Z")[0]

    return slope_error(moved, claimed * size, 1.0, side)


def derivatives(specimen: Specimen) -> Passed:
    eos, (T, rho, P, *_) = specimen.eos, specimen.states
    tolerance = specimen.tolerance(1e-6 if eos.model.traceable else 1e-4, 1e5)
    size, errors = np.maximum(P, rho * eos.R * T), []
    for name, scale in (("P", 1.0), ("P_T", T), ("P_rho", rho)):
        for variable, x, by_T in (("T", T, 1), ("rho", rho, 0)):

            def moved(step: float, name: str = name, by_T: int = by_T) -> Array:
                return eos.derivatives(T * (1 + step * by_T), rho * (1 + step * (1 - by_T)), name)[0]

            error = slope_error(moved, x * eos.derivatives(T, rho, f"{name}_{variable}")[0], size / scale)
            fault = f"{name}_{variable} differs from finite differences {{by}}. Is the formula smooth there?"
            errors.append(within(error, tolerance, fault, T, rho))
    for parameter, claimed in zip(eos.model.parameters, eos.jacobian(T, rho, "Z").T, strict=True):
        fault = (
            f"The derivative in {parameter.name} differs from finite differences {{by}}, which misleads a "
            "fit. Look for a branch on it, or a root or logarithm of zero."
        )
        errors.append(within(_parameter_error(eos, parameter, T, rho, claimed), tolerance, fault, T, rho))
    return Passed("in T, density and each parameter, they match finite differences", max(errors))


def continuity(specimen: Specimen) -> Passed:
    """Zooms in on the worst step between neighbouring states: a kink fades, and a jump stays."""
    eos, found = specimen.eos, specimen.states
    points, pairs = np.array([found.T, found.rho]), []
    for fixed in (0, 1):
        order = np.lexsort((points[1 - fixed], points[fixed]))
        a, b = order[:-1], order[1:]
        joined = (points[fixed, a] == points[fixed, b]) & (fixed == 1 or found.is_gas[a] == found.is_gas[b])
        pairs.append((a[joined], b[joined]))
    start, end = (points[:, np.concatenate(side)] for side in zip(*pairs, strict=True))
    paths, fractions = np.arange(start.shape[1]), np.linspace(0, 1, 17)
    for _ in range(7):
        T, rho = start[..., None] + (end - start)[..., None] * fractions
        Z, Z_T, Z_rho = eos.derivatives(T, rho, "Z", "Z_T", "Z_rho")
        rise = (Z_T * (end - start)[0, :, None] + Z_rho * (end - start)[1, :, None]) / (len(fractions) - 1)
        jumps = abs(np.diff(Z) - (rise[:, 1:] + rise[:, :-1]) / 2) / (1 + abs(Z[:, 1:]))
        worst = jumps.argmax(axis=1)
        start, end = (np.array([T[paths, k], rho[paths, k]]) for k in (worst, worst + 1))
    fault = "Z jumps {by}. The two sides of an np.where must meet."
    error = within(jumps[paths, worst], specimen.tolerance(1e-7), fault, *start)
    return Passed("no jump along an isotherm or isochore", error)


def ideal_gas_limit(specimen: Specimen) -> Passed:
    eos = specimen.eos
    needs(eos, "ideal_gas_limit")
    T, rho = np.unique(specimen.states.T), 1e-12  # at exactly zero, the kernel takes the limit on trust
    advice = 'If the form has no such limit, say so under "ideal_gas_limit" in `lacks`.'
    Z = eos.derivatives(T, rho, "Z")[0]
    error = within(Z - 1, 1e-6, f"As the density vanishes, Z differs from 1 {{by}}. {advice}", T)
    if "helmholtz" in written_forms(eos.model):
        a = plain(eos, "helmholtz", T, np.full_like(T, rho))
        fault = "As the density vanishes, helmholtz differs from 0 {by}. It must be the residual part alone."
        error = max(error, within(a, 1e-6, fault, T))
    return Passed("Z tends to 1 and the residual Helmholtz energy to 0", error)


def virial(specimen: Specimen) -> Passed:
    eos = specimen.eos
    needs(eos, "ideal_gas_limit", "virial")
    T, top = np.unique(specimen.states.T), specimen.states.rho.max()
    B, best = np.asarray(eos.virial(T)), np.full(len(T), np.nan)
    # A cold, associating gas is far from ideal long before the usual densities.
    for rho in np.outer([1e-3, 1e-5, 1e-7, 1e-9, 1e-11], 1 / (np.nan_to_num(abs(B)) + 1 / top)):
        near, far = ((eos.derivatives(T, x, "Z")[0] - 1) / x for x in (rho, 2 * rho))
        best = np.fmin(best, abs(2 * near - far - B) / (abs(B) + 1 / top))
    fault = 'B2 and the limit of (Z - 1)/rho differ {by}. If there is none, say so under "virial" in `lacks`.'
    return Passed("B2 is the limit of (Z - 1)/rho", within(best, 1e-5, fault, T))


def forms(specimen: Specimen) -> Passed:
    eos, (T, rho, *_) = specimen.eos, specimen.states
    first, *others = written_forms(eos.model)
    if not others:
        raise Skipped(f"the model writes only {first}")
    (Z, a_rho), errors = eos.derivatives(T, rho, "Z", "a_rho"), []
    for form in others:
        other = 1 + rho * a_rho if form == "helmholtz" else plain(eos, form, T, rho)
        fault = f"{first} and {form} are different equations: their Z differs {{by}}."
        errors.append(within((other - Z) / (1 + abs(Z)), specimen.tolerance(1e-9), fault, T, rho))
    return Passed(f"{first} agrees with {' and '.join(others)}", max(errors))


def units(specimen: Specimen) -> Passed:
    eos, (T, rho, *_) = specimen.eos, specimen.states
    if not any(parameter.unit for parameter in eos.model.parameters):
        raise Skipped("no parameter states a unit")
    other = other_units(eos.units)
    same = eos.replace(units=other, parameters=converted(eos, other), covariance=None)
    Z, change = eos.derivatives(T, rho, "Z")[0], f"With the parameters converted to {other.P} and {other.rho}"
    fault = (
        f"{change} by their units, Z changes {{by}}. Either a Parameter's unit is wrong, or the formula "
        "holds a constant that has units: use p.R, p.pressure_scale and p.density_scale."
    )
    error = (same.derivatives(T, rho, "Z")[0] - Z) / (1 + abs(Z))
    worst = within(error, specimen.tolerance(1e-9), fault, T, rho)
    cold = np.unique(T)[:1]
    for method, arguments in {
        "density_limit": (cold,),
        "critical_point": (),
        "saturation": (cold,),
        "residual": (T[:1], rho[:1]),
    }.items():
        before, after = (getattr(eos.model, method)(each, *arguments) for each in (eos, same))
        require(
            before is None or np.allclose(before, after, rtol=1e-6, atol=0, equal_nan=True),
            f"{change}, {method} gives other values. It must work in SI: see eos.units.",
        )
    return Passed(f"the same equation in {other.P} and {other.rho}", worst)


def helmholtz_terms(specimen: Specimen) -> Passed:
    eos, (T, rho, *_) = specimen.eos, specimen.states
    if not overrides(eos.model, "helmholtz_terms"):
        raise Skipped("the model does not write helmholtz_terms")
    try:
        terms = eos.model.helmholtz_terms(eos)
    except UnavailableError as reason:
        raise Skipped(str(reason)) from None
    a, Z, total = np.zeros_like(T), np.ones_like(T), np.ones_like(T)
    for n, t, d, g, l in terms:
        term = n * T ** -float(t) * rho**d * np.exp(-g * rho**l)
        a, Z, total = a + term, Z + term * (d - g * l * rho**l), total + abs(term)
    own = eos.derivatives(T, rho, "a", "Z")
    fault = (
        "helmholtz_terms and the formula differ {by}. Each (n, t, d, g, l) stands for "
        "n T^-t rho^d exp(-g rho^l) in A_res/(RT), with rho in mol/m3."
    )
    error = within((np.array([a, Z]) - own) / total, specimen.tolerance(1e-8), fault, T, rho)
    return Passed("their sum is the formula's Helmholtz energy", error)
