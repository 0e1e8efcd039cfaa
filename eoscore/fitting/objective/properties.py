"""What an equation gives for measurements other than P-V-T, and for conditions on its critical point.

Each kind of data has a row in `METHODS`. Its ``locate`` gives the densities of the measured states, a row
for each phase involved. Its ``calculate`` starts from those, ``near``, which may be of a similar equation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import AT_A_STATE, VIRIAL
from eoscore.eos import EOS
from eoscore.fitting.objective.typical import measured_phases
from eoscore.fitting.rough_fluid import is_liquid
from eoscore.kernel.formula.outputs import Output
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.pure.coexistence import coexist
from eoscore.thermo.pure.roots import own_branch
from eoscore.uncertainty.sensitivity import (
    Sensitivity,
    of_ideal_gas,
    of_saturation,
    of_state,
    of_virial,
    polished_saturation,
)

_DILUTE = np.array([[1.0], [2.0]])  # mol/m3
_MOST_NEIGHBOURS = 500
_KELVIN_PER_PASCAL = 1e-6  # these change a liquid's density about alike
_PHASES = ("rho_liquid", "rho_vapor")

Curve = dict[str, Sensitivity]


class Calculated(NamedTuple):
    """Values, NaN where there are none, and their derivatives in the parameters and in T and P."""

    value: Array
    jacobian: Array
    by_T: Array
    by_P: Array


def _curve(eos: EOS, T: Array, names: Sequence[str], near: Array | None) -> Curve:
    """The pairs that ``near`` leads to; or without it, the equation's own."""
    if near is None:
        near = _phases(eos, T, None)
    model = eos.model
    if model.traceable and eos._equation.formula.has_helmholtz and not overrides(model, "saturation"):
        with np.errstate(all="ignore"):
            return _compiled_curve(eos, T, tuple(names), near)
    return of_saturation(eos, names, T=T, start=(near[0], near[1]), search=False)


@lru_cache(maxsize=64)
def _outputs(names: tuple[str, ...]) -> tuple[Output, ...]:
    """A/(RT) and P by each parameter and by T; then A/(RT) itself, and dP/drho."""
    slopes = [[*(Output(of, parameter=name) for name in names), Output(of, 1)] for of in ("a", "P")]
    return (*slopes[0], *slopes[1], Output("a"), Output("P", 0, 1))


def _compiled_curve(eos: EOS, T: Array, names: tuple[str, ...], near: Array) -> Curve:
    """What `of_saturation` gives, from one program and with no checks: the inner loop of many fits."""
    P, liquid, vapor = coexist(eos._equation, T, near[0], near[1])
    count, outputs = len(names) + 1, _outputs(names)
    rows = np.empty((len(outputs), 2 * len(T)))
    eos._equation.machine(outputs).evaluate(np.append(T, T), np.append(liquid, vapor), rows)
    of_liquid, of_vapor = rows[:, : len(T)], rows[:, len(T) :]
    # Maxwell's rule: P (v_vapor - v_liquid) = A_liquid - A_vapor, which is stationary in both volumes.
    work = T * (of_liquid[:count] - of_vapor[:count])
    work[-1] += of_liquid[-2] - of_vapor[-2] + np.log(liquid / vapor)
    dP = eos.R * work / (1 / vapor - 1 / liquid)
    found = {"P": (P, dP)}
    for kind, rho, phase in zip(_PHASES, (liquid, vapor), (of_liquid, of_vapor), strict=True):
        found[kind] = rho, (dP - phase[count:-2]) / phase[-1]
    return {kind: Sensitivity(value, by[:-1].T, {"T": by[-1]}) for kind, (value, by) in found.items()}


def _phases(eos: EOS, T: Array, hints: Dataset | None) -> Array:
    """Saturated densities in ``hints`` lead to the right pair even while the equation has other loops."""
    eos._equation.require("saturation", "saturation curve")
    liquid, vapor = np.full((2, len(T)), np.nan) if hints is None else measured_phases(hints, T)
    with np.errstate(all="ignore"):
        return polished_saturation(eos, T, liquid, vapor, search=True)[1:]


def _taken(found: Sensitivity, rows: slice | np.ndarray) -> Sensitivity:
    return Sensitivity(found.value[rows], found.jacobian[rows], {"T": found.inputs["T"][rows]})


@attrs.frozen
class _Virial:
    order: int

    def locate(self, eos: EOS, other: Measurements) -> Array:
        return np.empty((0, len(other)))

    def calculate(
        self, eos: EOS, other: Measurements, names: Sequence[str], near: Array | None
    ) -> Sensitivity:
        if self.order == 2 or len(names) < 2 or not eos.model.traceable:
            return of_virial(eos, self.order, names, T=other.T)
        # A power series for each parameter is slow. Slopes need few digits, so they are extrapolated.
        thin, thicker = eos.jacobian(other.T, _DILUTE, "Z" + "_rho" * (self.order - 1), names)
        jacobian = (2 * thin - thicker) / math.factorial(self.order - 1)
        return of_virial(eos, self.order, (), T=other.T)._replace(jacobian=jacobian)


class _IdealGas:
    def locate(self, eos: EOS, other: Measurements) -> Array:
        return np.empty((0, len(other)))

    def calculate(
        self, eos: EOS, other: Measurements, names: Sequence[str], near: Array | None
    ) -> Sensitivity:
        return of_ideal_gas(eos, names, T=other.T)


@attrs.frozen
class _AtAState:
    name: str

    def locate(self, eos: EOS, other: Measurements) -> Array:
        return (self._own_phase(eos, other) if other.rho is None else other.rho)[None]

    def _own_phase(self, eos: EOS, other: Measurements) -> Array:
        """The density in the labelled phase, or else in the one whose property is nearer the measurement.

        The equation's own choice would jump whenever its vapour pressure moved across a point.
        """

        def density(phase: str) -> Array:
            return of_state(eos, "rho", (), T=other.T, P=other.P, phase=phase).value

        def error(rho: Array) -> Array:
            return np.abs(of_state(eos, self.name, (), T=other.T, rho=rho).value - other.value)

        if own_branch(eos._equation) != "stable" and not overrides(eos.model, "density"):
            return density("stable")
        vapor, liquid = density("vapor"), density("liquid")
        as_vapor = error(vapor)
        as_liquid = np.isnan(as_vapor) | (error(liquid) < as_vapor)
        if other.phase is not None:
            as_liquid = np.where(other.phase == "", as_liquid, other.phase == "liquid")
        return np.where(as_liquid, liquid, vapor)

    def calculate(
        self, eos: EOS, other: Measurements, names: Sequence[str], near: Array | None
    ) -> Sensitivity:
        if other.rho is not None:
            return of_state(eos, self.name, names, T=other.T, rho=other.rho)
        start = self._own_phase(eos, other) if near is None else near[0]
        return of_state(eos, self.name, names, T=other.T, P=other.P, start=start)


@attrs.frozen
class _Saturated:
    """One of "P", "rho_liquid" and "rho_vapor"; or with a ``name``, that property at such a density."""

    coordinate: str
    name: str = ""

    def locate(self, eos: EOS, other: Measurements) -> Array:
        return _phases(eos, other.T, None)

    def calculate(
        self, eos: EOS, other: Measurements, names: Sequence[str], near: Array | None
    ) -> Sensitivity:
        return self.along(eos, other.T, names, _curve(eos, other.T, names, near)[self.coordinate])

    def along(self, eos: EOS, T: Array, names: Sequence[str], coordinate: Sensitivity) -> Sensitivity:
        if not self.name:
            return coordinate
        held = of_state(eos, self.name, names, T=T, rho=coordinate.value)
        by_rho = held.inputs["rho"]
        jacobian = held.jacobian + by_rho[:, None] * coordinate.jacobian
        return Sensitivity(held.value, jacobian, {"T": held.inputs["T"] + by_rho * coordinate.inputs["T"]})


#: The kinds that lie on the saturation curve.
SATURATED = {
    "P_sat": _Saturated("P"),
    **{kind: _Saturated(kind) for kind in _PHASES},
    **{f"{name}_liquid": _Saturated("rho_liquid", name) for name in AT_A_STATE},
    **{f"{name}_vapor": _Saturated("rho_vapor", name) for name in AT_A_STATE},
}
METHODS: dict[str, _Virial | _IdealGas | _AtAState | _Saturated] = {
    **{kind: _Virial(order) for kind, order in VIRIAL.items()},
    "cp0": _IdealGas(),
    **{kind: _AtAState(kind) for kind in AT_A_STATE},
    **SATURATED,
}


def locate(eos: EOS, other: Measurements) -> Array:
    """The densities that the equation gives to the measured states: none, one or two rows."""
    return METHODS[other.kind].locate(eos, other) if len(other) else np.empty((0, 0))


def _split(pairs: Array, data: Dataset) -> dict[int, Array]:
    """The columns of each part that lies on the saturation curve, by its place."""
    places = _saturated_places(data.measurements)
    spans = pairwise(accumulate((len(data.measurements[place]) for place in places), initial=0))
    return {place: pairs[:, start:end] for place, (start, end) in zip(places, spans, strict=True)}


def _saturated_places(parts: Sequence[Measurements]) -> list[int]:
    return [place for place, other in enumerate(parts) if other.kind in SATURATED and len(other)]


def locate_all(eos: EOS, data: Dataset, *, is_loose: bool = False) -> tuple[Array, ...]:
    """`locate` for each part, with one solution of the phase equilibrium for them all.

    An equation that ``is_loose`` may have false liquid roots, so the P-V-T points choose among them.
    """
    parts, pairs = data.measurements, {}
    if places := _saturated_places(parts):
        pairs = _split(_phases(eos, np.concatenate([parts[place].T for place in places]), data), data)
    return tuple(
        pairs[place] if place in pairs else _beside_the_points(eos, data, part, locate(eos, part), is_loose)
        for place, part in enumerate(parts)
    )


def _beside_the_points(eos: EOS, data: Dataset, other: Measurements, rho: Array, is_loose: bool) -> Array:
    """``rho``, or where that lacks a liquid, the root beside the nearest P-V-T point.

    Points of the liquid alone leave the equation's saturation curve to chance, and with it its own choice.
    """
    if other.kind not in AT_A_STATE or other.P is None or other.rho is not None or other.phase is None:
        return rho
    if not (is_loose or np.isnan(rho).any()) or not len(other):
        return rho
    if not len(known := np.flatnonzero(is_liquid(data))):
        return rho
    T, P, known = other.T, other.P, known[:: len(known) // _MOST_NEIGHBOURS + 1]
    distance = abs(data.T[known] - T[:, None]) + _KELVIN_PER_PASCAL * abs(data.P[known] - P[:, None])
    nearest = data.rho[known[distance.argmin(axis=1)]]
    beside = of_state(eos, "rho", (), T=T, P=P, start=nearest).value
    is_closer = np.isnan(rho) | (is_loose & (abs(beside - nearest) < 0.9 * abs(rho - nearest)))
    return np.where(is_closer & (other.phase == "liquid"), beside, rho)


def follow(eos: EOS, data: Dataset, near: Sequence[Array]) -> tuple[Array, ...]:
    """``near``, with each saturated pair moved to the one that it leads to on this equation."""
    if not (places := _saturated_places(data.measurements)):
        return tuple(near)
    T = np.concatenate([data.measurements[place].T for place in places])
    liquid, vapor = np.hstack([near[place] for place in places])
    with np.errstate(all="ignore"):
        pairs = _split(polished_saturation(eos, T, liquid, vapor, search=False)[1:], data)
    return tuple(pairs.get(place, densities) for place, densities in enumerate(near))


def _calculated(found: Sensitivity) -> Calculated:
    by_P = found.inputs.get("P", np.zeros(len(found.value)))
    return Calculated(found.value, found.jacobian, found.inputs["T"], by_P)


def calculate(
    eos: EOS, other: Measurements, names: Sequence[str] = (), near: Array | None = None
) -> Calculated:
    """``near`` is what `locate` gave for a similar equation. It spares building the saturation curve."""
    return _calculated(METHODS[other.kind].calculate(eos, other, names, near))


def calculate_all(
    eos: EOS, parts: Sequence[Measurements], names: Sequence[str], near: Sequence[Array]
) -> list[Calculated]:
    """`calculate` for each part, with one solution of the phase equilibrium for them all."""
    saturated = _saturated_places(parts)
    found, at = {}, 0
    if saturated:
        T = np.concatenate([parts[place].T for place in saturated])
        curve = _curve(eos, T, names, np.hstack([near[place] for place in saturated]))
    for place in saturated:
        other, method = parts[place], SATURATED[parts[place].kind]
        coordinate = _taken(curve[method.coordinate], slice(at, at + len(other)))
        found[place] = _calculated(method.along(eos, other.T, names, coordinate))
        at += len(other)
    return [
        found.get(place) or calculate(eos, other, names, near[place]) for place, other in enumerate(parts)
    ]


def effective_sigma(eos: EOS, other: Measurements, sigma: Array, near: Array) -> Array:
    """``sigma`` with the uncertainties of T and P carried into the property."""
    if not len(other) or (other.u_T is None and other.u_P is None):
        return sigma
    found = calculate(eos, other, (), near)
    for slope, u in ((found.by_T, other.u_T), (found.by_P, other.u_P)):
        if u is not None:
            sigma = np.hypot(sigma, np.nan_to_num(slope * u, nan=0.0))
    return sigma


def states(eos: EOS, other: Measurements, near: Array) -> tuple[Array, Array, Array]:
    """The (T, P, rho) at which the measurements test the equation; NaN for what they leave open."""
    rho = near if other.kind in SATURATED else locate(eos, other)
    if not len(rho):
        return other.T, np.full(len(other), np.nan), np.full(len(other), np.nan)
    # The pressure of a liquid drowns in rounding, so a saturated pair takes the vapour's.
    P = eos.derivatives(other.T, rho[-1], "P")[0] if other.P is None else other.P
    return np.tile(other.T, len(rho)), np.tile(P, len(rho)), rho.ravel()


def critical_conditions(eos: EOS, critical: tuple[float, float | None, float], names: Sequence[str]) -> Array:
    """[J | r] of dP/drho = 0, d2P/drho2 = 0 and P = Pc, each made dimensionless by rho R T."""
    T, P, rho = critical
    conditions = [("P_rho", 0.0, rho), ("P_rho_rho", 0.0, rho * rho)]
    if P is not None:
        conditions.append(("P", P, 1.0))
    rows = np.empty((len(conditions), len(names) + 1))
    for row, (name, target, factor) in zip(rows, conditions, strict=True):
        if names:
            row[:-1] = eos.jacobian([T], [rho], name, names)[0]
        row[-1] = eos.derivatives([T], [rho], name)[0][0] - target
        row *= factor / (rho * eos.R * T)
    return rows
