"""Finds the states that a pair of inputs describes, in one phase or two."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten, narrowed
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.isotherms import FLAT
from eoscore.thermo.pure.density import check_phase, solve_density
from eoscore.thermo.pure.dome import Dome, dome_of
from eoscore.thermo.pure.envelope import envelope_of
from eoscore.thermo.pure.roots import own_branch
from eoscore.thermo.pure.saturation import spinodal_densities
from eoscore.thermo.states import blends
from eoscore.thermo.states.isobars import solve_isobars
from eoscore.thermo.states.properties import require
from eoscore.thermo.states.scalar import scalar_state
from eoscore.thermo.states.solved import Homogeneous, Points, TwoPhase
from eoscore.thermo.states.state import State

if TYPE_CHECKING:
    from eoscore.eos import EOS

# A saturated state that went through rounding is still of one phase.
_MARGIN = 1e-11

_Given = TypeVar("_Given")


class Inputs(TypedDict, Generic[_Given], total=False):
    """What `EOS.state` takes, for type checkers."""

    T: _Given | None
    P: _Given | None
    rho: _Given | None
    h: _Given | None
    s: _Given | None


def flash(
    eos: EOS,
    *,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    h: ArrayLike | None = None,
    s: ArrayLike | None = None,
    phase: str = "stable",
) -> State:
    given = pair_of({"T": T, "P": P, "rho": rho, "h": h, "s": s})
    caloric = [name for name in given if name in ("h", "s")]
    for name in caloric:
        require(eos, name)
    check_phase(phase)
    if phase == "stable" and all(isinstance(value, float) or type(value) is int for value in given.values()):
        with suppress(OverflowError):
            if (
                found := scalar_state(eos, {name: float(value) for name, value in given.items()})
            ) is not None:
                return State(found, ())
    arrays, shape = flatten(**given)
    tally = Tally()
    points = locate(eos, dict(zip(given, arrays, strict=True)), phase, tally)
    tally.warn(points.size, eos.range)
    state = State(points, shape)
    for name in caloric:
        state[name]  # T and rho rest on this property, so its warnings cannot wait until it is read
    return state


def pair_of(arguments: dict[str, Any]) -> dict[str, Any]:
    """The two inputs that were given, in the order of a key of `SOLVERS`."""
    given = {name: arguments[name] for name in INPUTS if arguments.get(name) is not None}
    if tuple(given) not in SOLVERS:
        raise RequestError(f"A state needs {listed_pairs()}, but got {' and '.join(given) or 'nothing'}.")
    return given


def listed_pairs() -> str:
    *others, last = (f"({first}, {second})" for first, second in SOLVERS)
    return f"{', '.join(others)} or {last}"


def locate(eos: EOS, inputs: dict[str, Array], phase: str, tally: Tally) -> Points:
    """Solve flat inputs, which come in the order of a key of `SOLVERS`. The tally hears of every trouble."""
    check_phase(phase)
    solver, envelope = SOLVERS[tuple(inputs)], envelope_of(eos._equation)
    with np.errstate(all="ignore"):
        if envelope is not None and phase == "stable" and not {"T", "P"}.isdisjoint(inputs):
            points = blends.solve(eos, envelope, inputs, tally, solver)
        else:
            points = solver(eos, *inputs.values(), phase, tally)
    tally.freeze(eos._equation.melting, points.fluid["T"], points.fluid["P"], points.fluid["rho"])
    computed = tuple({"T", "P", "rho"}.difference(inputs))
    tally.extrapolate(_outside(points.fluid, computed))
    if (mixture := points.mixture) is not None:
        computed = (*computed, "rho")
        tally.extrapolate(_outside(mixture.liquid, computed) | _outside(mixture.vapor, computed))
    return points


def _outside(x: Any, computed: tuple[str, ...]) -> Mask:
    return x.eos.range.outside(x["T"], x["P"], x["rho"], computed=computed)


def _dome_for(equation: Equation, phase: str) -> Dome | None:
    branch = own_branch(equation)
    if branch == "stable":
        return dome_of(equation)
    if phase not in ("stable", branch) and not overrides(equation.model, "density"):
        raise UnavailableError(
            f"This {equation.model.name} equation describes the {branch} only, not the {phase}."
        )
    return None


def _phases(eos: EOS, T: Array, P: Array, liquid: Array, vapor: Array) -> tuple[Homogeneous, Homogeneous]:
    return Homogeneous(eos, T=T, P=P, rho=liquid), Homogeneous(eos, T=T, P=P, rho=vapor)


def _from_pressure(eos: EOS, T: Array, P: Array, phase: str, tally: Tally) -> Points:
    rho = solve_density(eos._equation, T, P, phase, tally)
    found = ~np.isnan(rho)
    return Points.of_one_phase(found, Homogeneous(eos, T=T[found], P=P[found], rho=rho[found]))


def _from_density(eos: EOS, T: Array, rho: Array, phase: str, tally: Tally) -> Points:
    equation = eos._equation
    single = tally.screen(T=T, rho=rho)
    mixed, mixture = np.zeros_like(single), None

    def reject(states: Mask, cause: str) -> None:
        tally.fail(states & single, cause)
        single[states] = False

    if overrides(eos.model, "density_limit"):
        too_dense = narrowed(single, rho[single] > equation.density_limit(T[single]))
        reject(too_dense, "beyond the model's density limit")
    dome = _dome_for(equation, phase)
    if dome is not None and (T < dome.critical.T).any():
        P_saturation, liquid, vapor = dome.at_temperature(T)
        inside = single & (rho > vapor * (1 + _MARGIN)) & (rho < liquid * (1 - _MARGIN))
        if phase != "stable":
            other = rho <= vapor * (1 + _MARGIN) if phase == "liquid" else rho >= liquid * (1 - _MARGIN)
            reject(other & (T < dome.critical.T), f"at a density that the {phase} cannot have")
            if "metastable" in eos.model.lacks:
                reject(
                    inside,
                    f"where the {phase} would be metastable, which the model does not describe",
                )
            elif inside.any():
                ends = spinodal_densities(equation, T[inside], liquid[inside], vapor[inside])
                beyond = rho[inside] < ends[0] if phase == "liquid" else rho[inside] > ends[1]
                reject(narrowed(inside, beyond), f"beyond the spinodal of the {phase}")
        elif inside.any():
            mixed = inside
            single &= ~mixed
            phases = _phases(eos, T[mixed], P_saturation[mixed], liquid[mixed], vapor[mixed])
            mixture = TwoPhase(*phases, rho=rho[mixed])

    x = Homogeneous(eos, T=T[single], rho=rho[single])
    x.fetch("P", "P_rho")
    undefined = ~np.isfinite(x["P"] + x["P_rho"])
    unstable = x["P_rho"] < -FLAT * x["RT"]
    # With no saturation curve to go by, a density must be the root that its own pressure gives.
    stray = ~(undefined | unstable) & (x["rho"] > 0) & (x["T"] < (dome.T_min if dome else np.inf))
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


def _from_caloric(name: str, eos: EOS, P: Array, target: Array, phase: str, tally: Tally) -> Points:
    require(eos, name)
    single = tally.screen(P=P, **{name: target})
    mixed, mixture = np.zeros_like(single), None
    T, rho = np.full((2, len(P)), np.nan)
    dome = _dome_for(eos._equation, phase)
    if dome is not None and (beside := single & (P > 0) & (P < dome.critical.P)).any():
        T[beside] = dome.temperature(P[beside])
        beside &= ~np.isnan(T)
        _, liquid, vapor = dome.at_temperature(T[beside])
        is_liquid = np.full(len(liquid), phase == "liquid")
        if phase == "stable":
            low, high = (x[name] for x in _phases(eos, T[beside], P[beside], liquid, vapor))
            quality = (target[beside] - low) / (high - low)
            slack = 0.1 * _MARGIN * (abs(low) + abs(high))
            inside = (target[beside] > low + slack) & (target[beside] < high - slack)
            is_liquid = target[beside] < (low + high) / 2
            mixed[beside] = inside
            single &= ~mixed
            if inside.any():
                volume = (1 - quality) / liquid + quality / vapor
                phases = _phases(eos, T[mixed], P[mixed], liquid[inside], vapor[inside])
                mixture = TwoPhase(*phases, rho=1 / volume[inside], quality=quality[inside])
        rho[beside] = np.where(is_liquid, liquid, vapor)

    T[single], rho[single] = solve_isobars(
        eos, name, P[single], target[single], phase, T[single], rho[single]
    )
    missing = single & np.isnan(T)
    tally.fail(missing & (P < 0), "with P < 0")
    tally.fail(missing & (P >= 0), f"with an {name} that the {phase} phase does not reach at that pressure")
    single &= ~missing
    return Points(single, Homogeneous(eos, T=T[single], P=P[single], rho=rho[single]), mixed, mixture)


#: The pairs of inputs that fix a state, each with its solver.
SOLVERS: dict[tuple[str, ...], Callable[..., Points]] = {
    ("T", "P"): _from_pressure,
    ("T", "rho"): _from_density,
    ("P", "h"): partial(_from_caloric, "h"),
    ("P", "s"): partial(_from_caloric, "s"),
}
INPUTS = tuple(dict.fromkeys(name for pair in SOLVERS for name in pair))
