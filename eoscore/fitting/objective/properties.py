"""What an equation gives for measurements other than P-V-T, and for conditions on its critical point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements
from eoscore.eos import EOS
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.pure.roots import own_branch

#: The attribute of a saturation state that each kind measures.
SATURATED = {"P_sat": "P", "rho_liquid": "rho_liquid", "rho_vapor": "rho_vapor"}


class Calculated(NamedTuple):
    """Values, NaN where there are none, and their derivatives in the parameters and in T and P."""

    value: Array
    jacobian: Array
    by_T: Array
    by_P: Array


def along_saturation(data: Dataset, kind: str, T: Array) -> Array:
    """The measurements of a saturation property, interpolated to T; NaN outside their range."""
    parts = [other for other in data.measurements if other.kind == kind and len(other)]
    if not parts:
        return np.full(len(T), np.nan)
    inverse = np.concatenate([1 / other.T for other in parts])
    order, logarithm = np.argsort(inverse), np.log(np.concatenate([other.value for other in parts]))
    return np.exp(np.interp(1 / T, inverse[order], logarithm[order], np.nan, np.nan))


def _saturation(eos: EOS, T: Array, names: Sequence[str], near: Array | None) -> dict:
    from eoscore.uncertainty.sensitivity import of_saturation

    eos._equation.require("saturation", "saturation curve")
    # With a start, even an unknown one, an equation that has no curve gives NaN and not an error.
    liquid, vapor = np.full((2, len(T)), np.nan) if near is None else near
    return of_saturation(eos, names, T=T, start=(liquid, vapor))


def _own_phase(eos: EOS, other: Measurements) -> Array:
    """The density in the labelled phase, or else in the one whose property is nearer the measurement.

    The equation's own choice would jump whenever its vapour pressure moved across a point.
    """
    from eoscore.uncertainty.sensitivity import of_state

    if own_branch(eos._equation) != "stable" and not overrides(eos.model, "density"):
        return of_state(eos, "rho", (), T=other.T, P=other.P).value
    roots = [
        of_state(eos, "rho", (), T=other.T, P=other.P, phase=phase).value for phase in ("vapor", "liquid")
    ]
    vapor, liquid = (
        np.abs(of_state(eos, other.kind, (), T=other.T, rho=rho).value - other.value) for rho in roots
    )
    is_liquid = np.isnan(vapor) | (liquid < vapor)
    if other.phase is not None:
        is_liquid = np.where(other.phase == "", is_liquid, other.phase == "liquid")
    return np.where(is_liquid, roots[1], roots[0])


def locate(eos: EOS, other: Measurements, hints: Dataset | None = None) -> Array:
    """The densities that the equation gives to the measured states.

    There are two rows for saturation, none for B2, and otherwise one. Saturated densities in ``hints``
    lead to the right pair even while the equation has other loops.
    """
    if other.kind == "B2" or not len(other):
        return np.empty((0, len(other)))
    if other.kind not in SATURATED:
        return (_own_phase(eos, other) if other.rho is None else other.rho)[None]
    phases = ("rho_liquid", "rho_vapor")
    near = None if hints is None else np.array([along_saturation(hints, kind, other.T) for kind in phases])
    found = _saturation(eos, other.T, (), near)
    return np.array([found[kind].value for kind in phases])


def calculate(
    eos: EOS, other: Measurements, names: Sequence[str] = (), near: Array | None = None
) -> Calculated:
    """``near`` is what `locate` gave for a similar equation. It spares building the saturation curve."""
    from eoscore.uncertainty.sensitivity import of_state, of_virial

    if other.kind == "B2":
        found = of_virial(eos, 2, names, T=other.T)
    elif other.kind in SATURATED:
        found = _saturation(eos, other.T, names, near)[SATURATED[other.kind]]
    elif other.rho is not None:
        found = of_state(eos, other.kind, names, T=other.T, rho=other.rho)
    else:
        start = (locate(eos, other) if near is None else near)[0]
        found = of_state(eos, other.kind, names, T=other.T, P=other.P, start=start)
    return Calculated(
        found.value, found.jacobian, found.inputs["T"], found.inputs.get("P", np.zeros(len(other)))
    )


def effective_sigma(eos: EOS, other: Measurements, sigma: Array, near: Array) -> Array:
    """``sigma`` with the uncertainties of T and P carried into the property."""
    if not len(other) or (other.u_T is None and other.u_P is None):
        return sigma
    found = calculate(eos, other, (), near)
    for slope, u in ((found.by_T, other.u_T), (found.by_P, other.u_P)):
        if u is not None:
            sigma = np.hypot(sigma, np.nan_to_num(slope * u, nan=0.0))
    return sigma


def states(eos: EOS, other: Measurements) -> tuple[Array, Array, Array]:
    """The (T, P, rho) at which the measurements test the equation; NaN for what they leave open."""
    rho = locate(eos, other)
    if not len(rho):
        return other.T, np.full(len(other), np.nan), np.full(len(other), np.nan)
    # The pressure of a liquid drowns in rounding, so a saturated pair takes the vapour's.
    P = eos.derivatives(other.T, rho[-1], "P")[0] if other.P is None else other.P
    return np.tile(other.T, len(rho)), np.tile(P, len(rho)), rho.ravel()


def critical_conditions(eos: EOS, critical: tuple[float, float | None, float], names: Sequence[str]) -> Array:
    """[J | r] of dP/drho = 0, d2P/drho2 = 0 and P = Pc, each made dimensionless by rho R T."""
    T, P, rho = critical
    conditions = [("P_rho", 0.0, rho), ("P_rho_rho", 0.0, rho * rho), *([] if P is None else [("P", P, 1.0)])]
    rows = np.empty((len(conditions), len(names) + 1))
    for row, (name, target, factor) in zip(rows, conditions, strict=True):
        if names:
            row[:-1] = eos.jacobian([T], [rho], name, names)[0]
        row[-1] = eos.derivatives([T], [rho], name)[0][0] - target
        row *= factor / (rho * eos.R * T)
    return rows
