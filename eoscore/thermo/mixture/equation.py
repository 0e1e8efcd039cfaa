"""The working half of a mixture: its formula bound to its constants, and the compiled solvers."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array, Mask, Phase
from eoscore.errors import EoscoreError, RequestError, UnavailableError
from eoscore.kernel._native.machine import Machine
from eoscore.kernel.formula.mixed import MixtureFormula, Slope, mixture_formula
from eoscore.thermo.equation import DENSEST
from eoscore.thermo.mixture._native.calls import Solvers
from eoscore.thermo.mixture._native.lanes import run_machine
from eoscore.thermo.mixture.limits import Limits, MeanRange

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.mixtures import Mixture

ISOTHERM = (Slope(), Slope(0, 1), Slope(0, 2))
_SIDES = {"vapor": 0, "liquid": 1, "stable": -1}
#: A critical point lies near this packing, which is density over that of the compressed liquid.
CRITICAL_PACKING = 0.3
# The lighter of two phases is a second liquid if it is packed beyond this, and cold.
_LIQUID_PACKING = 0.45
# For a gas without a critical point, this only sets the length of Newton's steps.
_ANY_GAS = (1.0, 3e4)
# A simple fluid has ln(P_sat/Pa) near 21.3 - 6 Tc/T.
_SIMPLE_FLUID = (21.3, 6.0)


class Potentials(NamedTuple):
    """Residual chemical potentials over RT, a row for each state, and their slopes by ln rho and ln T."""

    mu: Array
    by_rho: Array
    by_T: Array


class MixtureEquation:
    """Nothing here checks an input or warns. Arrays are flat, and ``x`` has a row for each state."""

    def __init__(self, mixture: Mixture) -> None:
        self.model, self.components = mixture.model, mixture.components
        self.R = self.model.gas_constant(self.components)
        self.size, self._parameters = len(self.components), mixture.parameters
        self._constants = [self.R, *mixture.parameters.values()]
        for each in self.components:
            pressure, density = each.units.pressure_scale, each.units.density_scale(each.molar_mass)
            self._constants += [each.R * density / pressure, pressure, density, each.molar_mass or math.nan]
            self._constants += each.parameters.values()
        self.molar_masses = np.array([each.molar_mass or math.nan for each in self.components])
        self._machines: dict[tuple[Slope, ...], Machine] = {}
        self._mixture = mixture

    def __reduce__(self) -> tuple[object, ...]:
        return getattr, (self._mixture, "_equation")

    @cached_property
    def formula(self) -> MixtureFormula:
        return mixture_formula(self.model)

    def machine(self, slopes: tuple[Slope, ...]) -> Machine:
        if slopes not in self._machines:
            self._machines[slopes] = self.formula.machine(slopes, self._constants, staged=slopes == ISOTHERM)
        return self._machines[slopes]

    def by_x(self, by_T: int = 0, by_rho: int = 0) -> tuple[Slope, ...]:
        return tuple(Slope(by_T, by_rho, index) for index in range(self.size))

    @cached_property
    def gradient(self) -> Machine:
        """With its outputs in the order that _native/lanes.pyx reads."""
        return self.machine((*ISOTHERM, *self.by_x(), *self.by_x(by_rho=1)))

    @cached_property
    def thermal_gradient(self) -> Machine:
        thermal = (Slope(1), Slope(1, 1), *self.by_x(by_T=1))
        return self.machine((*ISOTHERM, *self.by_x(), *self.by_x(by_rho=1), *thermal))

    def evaluate(self, machine: Machine, T: Array, rho: Array, x: Array) -> Array:
        """A row for each output."""
        result = np.empty((machine.program.n_outputs, len(T)))
        run_machine(machine, T, rho, x, result)
        return result

    def pressure(self, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        """P, and its slope by density. Beyond a pole, where a formula's slopes may still be finite, NaN."""
        energy, first, second = self.evaluate(self.machine(ISOTHERM), T, rho, x)
        RT = np.where(np.isfinite(energy), self.R * T, np.nan)
        return rho * RT * (1 + rho * first), RT * (1 + rho * (2 * first + rho * second))

    def potentials(self, T: Array, rho: Array, x: Array, *, thermal: bool = False) -> Potentials:
        n, rows = self.size, self.evaluate(self.thermal_gradient if thermal else self.gradient, T, rho, x)

        def partial(whole: Array, first: int) -> Array:
            by_x = rows[first : first + n].T
            return by_x + (whole - (x * by_x).sum(axis=1))[:, None]

        mu = partial(rows[0] + rho * rows[1], 3)
        by_rho = rho[:, None] * partial(2 * rows[1] + rho * rows[2], 3 + n)
        if not thermal:
            return Potentials(mu, by_rho, np.empty(0))
        return Potentials(
            mu, by_rho, T[:, None] * partial(rows[3 + 2 * n] + rho * rows[4 + 2 * n], 5 + 2 * n)
        )

    def series(self, slope: Slope, T: Array, x: Array, count: int) -> Array:
        """The first Taylor coefficients in density."""
        return self.formula.series(slope, self._constants, T, np.maximum(x.T, 1e-60), count)

    @cached_property
    def only_phase(self) -> tuple[Phase, str] | None:
        """The one phase that the equations describe and the reason, unless they describe both."""
        if "saturation" in self.model.lacks:
            return "vapor", self.model.lacks["saturation"]
        branches = {each.branch: number for number, each in enumerate(self.components, 1)}
        branches.pop("stable", None)
        if len(branches) > 1:
            raise RequestError(
                "One component's equation describes only the vapour, and another's only the liquid."
            )
        for branch, number in branches.items():
            return branch, f"the equation of component {number} describes only the {branch}"
        return None

    def require_both_phases(self, wanted: str) -> None:
        if self.only_phase:
            raise UnavailableError(f"This mixture has no {wanted}: {self.only_phase[1]}.")

    def _scale_of(self, component: EOS) -> tuple[float, float, float]:
        """The critical temperature, and the volumes of the compressed liquid and of the pole."""
        known = self.model.scales(component)
        if known is None and "saturation" not in self.model.lacks:
            known = _measured_scale(component)
        T, dense = known or _ANY_GAS
        limit = component.model.density_limit(component, np.array([T]))
        limit = DENSEST if limit is None else float(np.min(limit))
        return T, 1 / min(dense, 0.9 * limit), 1 / limit

    @cached_property
    def _scales(self) -> Array:
        return np.array([self._scale_of(component) for component in self.components]).T

    @cached_property
    def _pair_scales(self) -> Array:
        """Tables of the critical temperature and of the liquid's volume, for rules quadratic in x."""
        tables = (self._scales[:2, :, None] + self._scales[:2, None]) / 2
        for i, j in self.model.pairs:
            factors = self.model.pair_scales(self.components, self._parameters, i, j)
            tables[:, i, j] = tables[:, j, i] = tables[:, i, j] * factors
        return tables

    @property
    def critical_temperatures(self) -> Array:
        return self._scales[0]

    def mean_critical_temperature(self, x: Array) -> Array:
        return (x @ self._pair_scales[0] * x).sum(axis=-1)

    def volume(self, x: Array) -> Array:
        """Of the compressed liquid."""
        return (x @ self._pair_scales[1] * x).sum(axis=-1)

    @cached_property
    def solvers(self) -> Solvers:
        Tc, _, least = self._scales
        simple = (np.full(self.size, _SIMPLE_FLUID[0]), _SIMPLE_FLUID[1] * Tc)
        scales = np.vstack([least, *simple, *self._pair_scales[::-1]])
        solvers = Solvers(self.machine(ISOTHERM), scales, self.R)
        # A liquid's fugacity at zero pressure is near its vapour pressure. Two of them give a line in 1/T.
        T, x = np.concatenate([0.62 * Tc, 0.8 * Tc]), np.tile(np.eye(self.size), (2, 1))
        rho = np.empty(len(T))
        solvers.density(_SIDES["liquid"], T, np.zeros(len(T)), x, rho)
        with np.errstate(all="ignore"):
            energy = self.evaluate(self.machine(ISOTHERM), T, rho, x)[0]
            cold, warm = (np.log(rho * self.R * T) + energy - 1).reshape(2, -1)
            heat = (warm + 0.1 - cold) / (1 / 0.62 - 1 / 0.8) * Tc
            is_sound = heat > Tc
        scales[1:3, is_sound] = np.array([cold + heat / (0.62 * Tc), heat])[:, is_sound]
        return solvers

    def density(self, T: Array, P: Array, x: Array, phase: Phase) -> Array:
        """The root on one branch or, for "stable", the one of lower Gibbs energy. No phase may split."""
        rho = np.empty(len(T))
        self.solvers.density(_SIDES[phase], T, P, x, rho)
        return rho

    def packing(self, rho: Array, x: Array) -> Array:
        return rho * self.volume(x)

    def is_cold(self, T: Array, x: Array) -> Mask:
        """Whether T is below the critical temperature that a pure fluid like the mixture would have."""
        return T < self.mean_critical_temperature(x)

    def is_second_liquid(self, T: Array, rho: Array, x: Array, beside: Array) -> Mask:
        """Whether the least packed of several phases is no vapour. ``beside`` is the next one's composition.

        No rule is exact, since one can turn into the other smoothly. An oil beside water is judged by the
        mean of Li, Can. J. Chem. Eng. 49 (1971) 709, which would take a dense gas over an oil for a liquid.
        """
        volumes = x * self._scales[1]
        is_below_Li = T * volumes.sum(axis=-1) < volumes @ self.critical_temperatures
        is_oil = is_below_Li & (self.volume(x) > 2 * self.volume(beside))
        return (self.packing(rho, x) > _LIQUID_PACKING) & (self.is_cold(T, x) | is_oil)

    @cached_property
    def range(self) -> MeanRange:
        return MeanRange([component.range for component in self.components])

    @cached_property
    def limits(self) -> Limits:
        return Limits(self)


def _measured_scale(component: EOS) -> tuple[float, float] | None:
    try:
        with quietly():
            critical = component.critical_point()
            liquid = component.density(0.55 * critical.T, critical.P, phase="liquid")
    except EoscoreError:
        return None
    return critical.T, 1.12 * liquid if liquid > 2 * critical.rho else 3.3 * critical.rho
