"""The pairs of inputs that need no search in temperature: (T, P), (T, rho), and either with a quality."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.batches import narrowed
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.isotherms import FLAT
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.pure.dome import Dome, critical_of, dome_of
from eoscore.thermo.pure.roots import own_branch
from eoscore.thermo.pure.saturation import saturated_rows, spinodal_densities
from eoscore.thermo.states.solved import Homogeneous, Points, TwoPhase, saturated_phases

if TYPE_CHECKING:
    from eoscore.eos import EOS

# A saturated state that went through rounding is still of one phase.
MARGIN = 1e-11


def require_phase(equation: Equation, phase: str) -> None:
    branch = own_branch(equation)
    if branch != "stable" and phase not in ("stable", branch) and not overrides(equation.model, "density"):
        raise UnavailableError(
            f"This {equation.model.name} equation describes the {branch} only, not the {phase}."
        )


def dome_for(equation: Equation) -> Dome | None:
    """The saturation curve, if it decides the phase."""
    return dome_of(equation) if own_branch(equation) == "stable" else None


def from_pressure(eos: EOS, T: Array, P: Array, phase: str, tally: Tally) -> Points:
    rho = solve_density(eos._equation, T, P, phase, tally)
    found = ~np.isnan(rho)
    return Points.of_one_phase(found, Homogeneous(eos, T=T[found], P=P[found], rho=rho[found]))


def from_quality(name: str, eos: EOS, given: Array, quality: Array, phase: str, tally: Tally) -> Points:
    """``name`` is "T" or "P". A quality of 0 or 1 is the saturated phase alone, with all its properties."""
    if phase != "stable":
        raise RequestError(
            f"A quality already says which phases there are, so leave out {as_option('phase')}."
        )
    valid = tally.screen(**{name: given}, quality=quality)
    impossible = valid & ((quality < 0) | (quality > 1))
    tally.fail(impossible, "with a quality outside 0 to 1")
    valid &= ~impossible
    T, P, liquid, vapor = saturated_rows(eos._equation, name, given, valid, tally)
    found = ~np.isnan(T)
    mixed = found & (quality > 0) & (quality < 1) & (liquid > vapor)
    single = found & ~mixed
    ends = np.flatnonzero(single)
    fluid = Homogeneous(eos, T=T[ends], P=P[ends], rho=np.where(quality[ends] < 1, liquid[ends], vapor[ends]))
    if not mixed.any():
        return Points.of_one_phase(single, fluid)
    if not mixed.all():
        T, P, liquid, vapor, quality = (row[mixed] for row in (T, P, liquid, vapor, quality))
    rho = 1 / ((1 - quality) / liquid + quality / vapor)
    mixture = TwoPhase(*saturated_phases(eos, T, P, liquid, vapor), rho=rho, quality=quality.copy())
    return Points(single, fluid, mixed, mixture)


def from_density(eos: EOS, T: Array, rho: Array, phase: str, tally: Tally) -> Points:
    equation = eos._equation
    require_phase(equation, phase)
    single = tally.screen(T=T, rho=rho)
    mixed, mixture = np.zeros_like(single), None

    def reject(states: Mask, cause: str) -> None:
        tally.fail(states & single, cause)
        single[states] = False

    if overrides(eos.model, "density_limit"):
        too_dense = narrowed(single, rho[single] > equation.density_limit(T[single]))
        reject(too_dense, "beyond the model's density limit")
    critical = critical_of(equation) if own_branch(equation) == "stable" else None
    T_unmapped = critical.T if critical else np.inf
    if critical is not None and (T < critical.T).any() and (dome := dome_of(equation)) is not None:
        T_unmapped = dome.T_min
        P_saturation, liquid, vapor = dome.at_temperature(T)
        inside = single & (rho > vapor * (1 + MARGIN)) & (rho < liquid * (1 - MARGIN))
        if phase != "stable":
            other = rho <= vapor * (1 + MARGIN) if phase == "liquid" else rho >= liquid * (1 - MARGIN)
            reject(other & (T < critical.T), f"at a density that the {phase} cannot have")
            if "metastable" in eos.model.lacks:
                reject(inside, f"where the {phase} would be metastable, which the model does not describe")
            elif inside.any():
                ends = spinodal_densities(equation, T[inside], liquid[inside], vapor[inside])
                beyond = rho[inside] < ends[0] if phase == "liquid" else rho[inside] > ends[1]
                reject(narrowed(inside, beyond), f"beyond the spinodal of the {phase}")
        elif inside.any():
            mixed = inside
            single &= ~mixed
            phases = saturated_phases(eos, T[mixed], P_saturation[mixed], liquid[mixed], vapor[mixed])
            mixture = TwoPhase(*phases, rho=rho[mixed])

    x = Homogeneous(eos, T=T[single], rho=rho[single])
    x.fetch("P", "P_rho")
    undefined = ~np.isfinite(x["P"] + x["P_rho"])
    unstable = x["P_rho"] < -FLAT * x["RT"]
    # With no saturation curve to go by, a density must be the root that its own pressure gives.
    stray = ~(undefined | unstable) & (x["rho"] > 0) & (x["T"] < T_unmapped)
    if stray.any():
        root = solve_density(equation, x["T"][stray], x["P"][stray], phase, Tally())
        stray = narrowed(stray, ~(abs(root / x["rho"][stray] - 1) < 0.01))
    tally.fail(undefined, "where the formula is undefined or overflows")
    tally.fail(unstable & ~undefined, "where the equation is unstable (dP/drho < 0)")
    tally.fail(stray, f"at a density off the equation's {phase} branch")
    if (failed := undefined | unstable | stray).any():
        single = narrowed(single, ~failed)
        x = Homogeneous(eos, **{name: values[~failed] for name, values in x.known.items()})
    return Points(single, x, mixed, mixture)
