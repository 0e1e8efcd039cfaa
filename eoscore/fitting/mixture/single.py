"""Measurements of one phase, and of virial coefficients, beside an equation."""

from __future__ import annotations

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.data.mixture import MixtureMeasurements
from eoscore.fitting.mixture.blocks import Block, Found, Inputs, found_as
from eoscore.fitting.mixture.directions import Directions
from eoscore.kernel.formula.mixed import Slope
from eoscore.thermo.mixture import virial
from eoscore.thermo.mixture.equation import CRITICAL_PACKING, MixtureEquation
from eoscore.thermo.mixture.properties import SLOPES, Phases

#: The relative uncertainties to assume where none is stated. Only their ratios count, and only at first.
NOMINAL = {
    "rho": 1e-3, "w": 1e-3, "cv": 1e-2, "cp": 1e-2, "v_excess": 2e-2, "h_excess": 2e-2,
    "B2": 2e-2, "B3": 0.1, "B12": 2e-2,
}  # fmt: skip
#: These pass through zero, so they are measured against the size of them all.
SIGNED = ("v_excess", "h_excess", "B2", "B3", "B12")
# What each excess property is the excess of.
_EXCESS = {"v_excess": "v", "h_excess": "h_res"}
_TINY, _STEP = 1e-30, 1e-6


def sizes_of(points: MixtureMeasurements) -> Array:
    """What makes a deviation relative."""
    assert points.value is not None
    if points.kind in SIGNED:
        return np.full(len(points), np.sqrt(np.mean(points.value**2)) or 1.0)
    return points.value


class _Valued(Block):
    def __init__(self, points: MixtureMeasurements, places: np.ndarray) -> None:
        # A B12 with no composition is taken for that of equal amounts.
        x = np.full((len(points), 2), 0.5) if points.x is None else np.nan_to_num(points.x, nan=0.5)
        super().__init__(points, places, x)
        self.names = (points.kind,)
        self.measured, self.stated = self.column("value")[:, None], self.column("u")[:, None]
        self.sizes = sizes_of(points)[:, None]
        self.nominal = NOMINAL[points.kind] * self.sizes


class _Nudged(Phases):
    """Phases with an imaginary step in one of the energy's derivatives."""

    place = 0

    def slopes(self) -> Array:
        return super().slopes() + 1j * _TINY * (np.arange(len(SLOPES)) == self.place)[:, None]


def _response(phases: Phases, name: str, directions: Directions) -> Array:
    """Of a property at constant T and P."""
    equation, T, P, rho, x = phases.equation, phases["T"], phases["P"], phases["rho"], phases.x
    is_volumetric = name in ("rho", "v")
    changes = directions.slopes([Slope(0, 1)] if is_volumetric else SLOPES, T, rho, x)
    of_density = (
        -changes[0 if is_volumetric else 1] * rho**2 * equation.R * T / equation.pressure(T, rho, x)[1]
    )
    if is_volumetric:
        return of_density if name == "rho" else -of_density / rho**2
    below, above = (Phases(equation, x, T=T, P=P, rho=rho * (1 + step))[name] for step in (-_STEP, _STEP))
    total = of_density * (above - below) / (2 * _STEP * rho)
    for place, change in enumerate(changes):
        nudged = _Nudged(equation, x, T=T, P=P, rho=rho)
        nudged.place = place
        total += change * np.imag(nudged[name]) / _TINY
    return total


class OfPhase(_Valued):
    """A property at the measured T, P and composition, with no test of the phase's stability."""

    held = ("T", "P", "z")

    def _sides(self, equation: MixtureEquation) -> dict[str, Mask]:
        if equation.only_phase:
            return {equation.only_phase[0]: np.ones(len(self.points), dtype=bool)}
        if self.points.kind == "rho":
            is_dense = equation.packing(self.measured[:, 0], self.inputs.z) > CRITICAL_PACKING
            return {"liquid": is_dense, "vapor": ~is_dense}
        labels = np.full(len(self.points), "") if self.points.phase is None else self.points.phase
        return {label or "stable": labels == label for label in ("", "liquid", "vapor")}

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        T, P, x = inputs
        rho = np.empty(len(T))
        for side, rows in self._sides(equation).items():
            if rows.any():
                rho[rows] = equation.density(T[rows], P[rows], x[rows], side)  # type: ignore[arg-type]
        phases = Phases(equation, x, T=T, P=P, rho=rho)
        return found_as(phases[self.points.kind], phases)

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        phases, kind = found.state, self.points.kind
        total = _response(phases, _EXCESS.get(kind, kind), directions)
        if kind in _EXCESS:
            pure = phases.pure(equation.only_phase[0] if equation.only_phase else "stable")
            of_pure = _response(pure, _EXCESS[kind], directions).reshape(len(total), *phases.x.shape)
            total -= np.where(phases.x > 0, phases.x * of_pure, 0).sum(axis=-1)
        return total[..., None]


class AtDensity(_Valued):
    """The pressure at a measured density, for the objectives "pressure" and "Z"."""

    held = ("T", "z")

    def __init__(self, points: MixtureMeasurements, places: np.ndarray, ideal_pressure: Array | None) -> None:
        super().__init__(points, places)
        self.names, self.measured = ("P",), self.inputs.P[:, None]
        self.sizes = self.measured if ideal_pressure is None else ideal_pressure[:, None]

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        return found_as(equation.pressure(inputs.T, self.column("value"), inputs.z)[0])

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        T, rho = self.inputs.T, self.column("value")
        return (directions.slopes([Slope(0, 1)], T, rho, self.inputs.z)[0] * rho**2 * equation.R * T)[
            ..., None
        ]


class OfVirial(_Valued):
    held = ("T", "z")

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        if self.points.kind == "B12":
            return found_as(virial.cross_virial(equation, inputs.T, inputs.z, (0, 1)))
        return found_as(virial.virial(equation, inputs.T, inputs.z, int(self.points.kind[1])))

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        T, _, x = self.inputs
        if self.points.kind != "B12":
            return directions.virial(T, x, int(self.points.kind[1]))[..., None]
        x = np.clip(x, 1e-4, 1 - 1e-4)
        total = directions.virial(T, x, 2)
        for axis, share in zip(np.eye(2), x.T, strict=True):
            total -= share**2 * directions.virial(T, np.tile(axis, (len(T), 1)), 2)
        return (total / (2 * x[:, 0] * x[:, 1]))[..., None]
