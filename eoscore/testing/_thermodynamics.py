"""Checks of the properties that follow from a model, and of the methods by which it gives its own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.kernel.interfaces.model import overrides
from eoscore.testing._formulas import needs, slope_error
from eoscore.testing._report import Failed, Passed, Skipped, require, within
from eoscore.testing._specimens import Specimen
from eoscore.testing._states import States
from eoscore.thermo.pure.dome import dome_of, why_no_equilibrium
from eoscore.thermo.states.properties import PROPERTIES


def round_trip(specimen: Specimen) -> Passed:
    eos, errors = specimen.eos, []
    for phase in np.unique(specimen.states.phase).tolist():
        T, rho, *_ = specimen.states.where(specimen.states.phase == phase)
        error = eos.density(T, eos.pressure(T, rho), phase) / rho - 1
        fault = "density(T, pressure(T, rho)) and rho differ {by}."
        errors.append(within(error, specimen.tolerance(1e-9), fault, T, rho))
    return Passed("density(T, pressure(T, rho)) returns rho", max(errors))


def identities(specimen: Specimen) -> Passed:
    eos, (T, rho, *_) = specimen.eos, specimen.states.some(24)
    needs(eos, "ideal_gas_limit")

    def energies(by_T: float, by_rho: float) -> Array:
        """Residual A, U and T S, over RT at the unmoved T."""
        warm = T * (1 + by_T)
        a, a_T = eos.derivatives(warm, rho * (1 + by_rho), "a", "a_T")
        return np.array([warm / T * a, -(warm**2) / T * a_T, -(a + warm * a_T)])

    Z, P_T, a, a_T, a_T_T = eos.derivatives(T, rho, "Z", "P_T", "a", "a_T", "a_T_T")
    cv, thermal = -T * (2 * a_T + T * a_T_T), P_T / (rho * eos.R)
    by_T = slope_error(lambda step: energies(step, 0)[:2], np.array([a + T * a_T, cv]), 1.0)
    by_rho = slope_error(lambda step: energies(0, step)[::2], np.array([Z - 1, 1 - thermal]), 1.0)
    laws = {
        "P = -dA/dV": by_rho[0],
        "S = -dA/dT": by_T[0],
        "cv = dU/dT": by_T[1],
        "dS/dV = dP/dT": by_rho[1],
    }
    tolerance = specimen.tolerance(1e-6 if eos.model.traceable else 1e-4, 1e5)
    errors = [within(error, tolerance, f"{law} is off {{by}}.", T, rho) for law, error in laws.items()]
    return Passed(", ".join(laws), max(errors))


def caloric(specimen: Specimen) -> Passed:
    eos = specimen.eos
    needs(eos, "ideal_gas_limit")
    if eos.ideal_gas is None:
        raise Skipped("the set has no ideal-gas heat capacity")
    found = specimen.states.where(specimen.states.phase == "stable").some(24)
    # The kernel refuses cp where cv <= 0, which is a limit of the values and no fault of the model.
    found = found.where(np.isfinite(eos.state(T=found.T, rho=found.rho).cp)) if len(found.T) else found
    require(len(found.T), "cv is negative or undefined at every state.")
    T, rho, P, *_ = found
    state, tolerance = eos.state(T=T, rho=rho), specimen.tolerance(1e-6 if eos.model.traceable else 1e-4, 1e5)
    along = slope_error(lambda step: eos.state(T=T * (1 + step), P=P).h, T * state.cp, eos.R * T)
    errors = [within(along, tolerance, "cp = dh/dT at constant P is off {by}.", T, rho)]
    if eos.molar_mass:
        heating = T * state.dP_dT / (rho * state.cv)  # dT/dln(rho) at constant entropy

        def compressed(step: float) -> Array:
            return eos.derivatives(T + heating * step, rho * (1 + step), "P")[0]

        sound = slope_error(compressed, rho * eos.molar_mass * state.w**2, P)
        errors.append(within(sound, tolerance, "w^2 = dP/drho at constant s is off {by}.", T, rho))
    return Passed("cp = dh/dT" + (" and w^2 = dP/drho" if eos.molar_mass else ""), max(errors))


def equilibrium(specimen: Specimen) -> Passed:
    eos = specimen.eos
    if (dome := dome_of(eos._equation)) is None:
        raise Skipped(f"no saturation curve: {why_no_equilibrium(eos._equation) or 'none was found.'}")
    top = dome.critical.T
    low = max(dome.T_min, 0.5 * top if eos.range.T[0] == 0 else min(eos.range.T[0], 0.95 * top))
    T = low + (top - low) * np.linspace(0.05, 0.95, 6)
    curve = eos.saturation(T=T)
    rho = np.array([curve.rho_liquid, curve.rho_vapor])
    require((rho[0] > rho[1]).all(), "The saturated liquid must be denser than the vapour, and both finite.")
    P, slope = eos.derivatives(T, rho, "P", "P_rho")
    tolerance, error = specimen.tolerance(1e-7, 1e5), (P - curve.P) / np.hypot(curve.P, rho * slope)
    fault = "At a saturated density, the formula and the vapour pressure differ {by}."
    errors = [within(error, tolerance, fault, T, rho)]
    if "ideal_gas_limit" in eos.model.lacks:
        return Passed("coexisting phases have equal pressures", errors[0])
    g = eos.derivatives(T, rho, "a")[0] + curve.P / (rho * eos.R * T) + np.log(rho)
    errors.append(within(g[0] - g[1], 10 * tolerance, "G/(RT) of the coexisting phases differs {by}.", T))
    return Passed("coexisting phases have equal pressures and Gibbs energies", max(errors))


def _density_limit(eos: EOS, found: States) -> None:
    T = np.unique(found.T)
    if (own := eos.model.density_limit(eos, T)) is None:
        return
    limit = np.broadcast_to(own, T.shape)[:, None]
    require((limit > 0).all(), "density_limit must be positive.")
    require(
        limit.max() >= 100 and not limit.max() < 0.99 * eos.range.rho[1] < np.inf,
        f"density_limit gives {limit.max():.6g}, which cuts off the fluid's own range. It must be in mol/m3.",
    )
    rho = np.minimum(limit, 4e5) * np.linspace(0.002, 0.998, 499)
    P, slope = eos.derivatives(T[:, None], rho, "P", "P_rho")
    pole = (P[:, :-1] > 0) & (P[:, 1:] < 0) & (slope[:, :-1] > 0) & (slope[:, 1:] > 0)
    if pole.any():
        row, column = np.argwhere(pole)[0]
        place = f"{rho[row, column]:.5g} mol/m3 at {T[row]:.5g} K"
        raise Failed(f"The formula has a pole near {place}, below its density_limit.")


def _critical_point(eos: EOS, found: States) -> None:
    if (own := eos.model.critical_point(eos)) is None:
        return
    T, P, rho = own
    formula, slope = eos.derivatives(T, rho, "P", "P_rho")
    within(formula / P - 1, 1e-6, "The pressures of critical_point and the formula differ {by}.", T, rho)
    within(slope / (eos.R * T), 1e-5, "At critical_point, dP/drho over RT differs from 0 {by}.", T, rho)
    # On a spinodal the slope is zero too, but changes sign.
    sides = eos.derivatives(T, rho * np.array([0.9, 1.1]), "P_rho")[0]
    require((sides > 0).all(), "critical_point lies on a spinodal: beside it, dP/drho is negative.")


def _saturation(eos: EOS, found: States) -> None:
    if why_no_equilibrium(eos._equation):
        return
    T = eos.critical_point().T * np.array([0.8, 0.9, 0.99])
    if (own := eos.model.saturation(eos, T)) is None:
        return
    require(np.shape(own) == (3, 3), "saturation must give three arrays, each of the shape of T.")
    P, rho = own[0], np.array(own[1:])
    require(rho[0, -1] > rho[1, -1], "saturation must give (P, rho_liquid, rho_vapor), finite at 0.99 Tc.")
    formula, slope = eos.derivatives(T, rho, "P", "P_rho")
    error = np.where(np.isnan(P), 0.0, (formula - P) / np.hypot(P, rho * slope))
    within(error, 1e-7, "The pressures of saturation and the formula differ {by}.", T, rho)


def _density(eos: EOS, found: States) -> None:
    for phase in np.unique(found.phase).tolist():
        T, rho, P, *_ = found.where(found.phase == phase)
        if (own := eos.model.density(eos, T, P, phase)) is not None:
            within(own / rho - 1, 1e-8, f"density and the formula's {phase} root differ {{by}}.", T, rho)


def _residual(eos: EOS, found: States) -> None:
    T, rho, *_ = found.where(found.is_gas).some(12)
    if not len(T) or (own := eos.model.residual(eos, T, rho)) is None:
        return
    integrals = eos.integrate(T, 0.0, rho, "a_rho", "a_rho_T", "a_rho_T_T")
    for order, (given, integral) in enumerate(zip(own, integrals, strict=True)):
        fault = f"Item {order} of residual and the integral of the formula differ {{by}}."
        within((given - integral) / (abs(integral) + T**-order), 1e-5, fault, T, rho)


def _doubts(eos: EOS, found: States) -> None:
    for name in PROPERTIES:
        if (own := eos.model.doubts(eos, name, found.T, found.rho)) is not None:
            mask, reason = own
            require(
                np.shape(mask) in ((), found.T.shape) and np.asarray(mask).dtype == bool,
                f"doubts about {name} must give a boolean for each state, and then the reason.",
            )
            require(isinstance(reason, str) and reason, f"doubts about {name} must give a reason.")


_METHODS: dict[str, Callable[[EOS, States], None]] = {
    "density_limit": _density_limit,
    "critical_point": _critical_point,
    "saturation": _saturation,
    "density": _density,
    "residual": _residual,
    "doubts": _doubts,
}


def own_methods(specimen: Specimen) -> Passed:
    eos = specimen.eos
    if not (written := [method for method in _METHODS if overrides(eos.model, method)]):
        raise Skipped("the model leaves roots, limits and phase equilibrium to the kernel")
    for method in written:
        _METHODS[method](eos, specimen.states)
    return Passed(f"{', '.join(written)}: consistent with the formula")
