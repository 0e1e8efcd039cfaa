"""The working half of an EOS: its formula bound to its constants, and all that is cached for it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel._native import newton
from eoscore.kernel._native.machine import Machine, all_within
from eoscore.kernel.formula.compiled import TracedFormula, formula_of
from eoscore.kernel.formula.outputs import Output, parse
from eoscore.kernel.interfaces.model import overrides
from eoscore.substances.melting import melting_line
from eoscore.thermo import quadrature

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.kernel.formula.numerical import NumericalFormula

# Several times the density of any fluid, mol/m3. Searches stop here unless the model says sooner.
DENSEST = 4e5
TINY = 5e-324
PRESSURE_AND_SLOPE = (Output("P"), Output("P", 0, 1))

Built = TypeVar("Built")


def _is_helmholtz(output: Output) -> bool:
    return output.quantity == "a" and not output.by_rho


class Equation:
    """Nothing here checks a range, chooses a phase or warns. Arrays are flat unless `ArrayLike`."""

    def __init__(self, eos: EOS) -> None:
        self.eos, self.model, self.R, self.range = eos, eos.model, eos.R, eos.range
        scales = (eos.units.pressure_scale, eos.units.density_scale(eos.molar_mass))
        self._constants = (eos.R, *scales, eos.molar_mass or math.nan, *eos.parameters.values())
        self.melting = melting_line(eos.notes)
        #: Which of some (T, P) lie beyond the melting line; None where no line is known.
        self.solid = self.melting.solid if self.melting else None
        self._machines: dict[tuple[Output, ...], Machine] = {}
        self._cache: dict[object, Any] = {}
        self._lock = threading.RLock()
        #: For a few untroubled states. None sends the caller to the full route, which sets these.
        self.quick_pressure: Callable[[Any, Any], Any] = _unprepared
        self.quick_density: Callable[[Any, Any], Any] = _unprepared
        self.quick_saturation: Callable[[Any, Any], Any] = _unprepared
        self.quick_state: Callable[[Any, Any], Any] = _unprepared
        #: The work done without tables, in states. Only the time depends on it, so it needs no lock.
        self.spent = 0

    @cached_property
    def formula(self) -> TracedFormula | NumericalFormula:
        formula = formula_of(self.model)
        if formula.needs_molar_mass and self.eos.molar_mass is None:
            raise RequestError(
                f"Model {self.model.name!r} needs a molar mass: give {as_option('molar_mass')} or "
                f"{as_option('fluid')}."
            )
        return formula

    def cached(self, build: Callable[[Equation], Built]) -> Built:
        """``build(self)``, done once however many threads ask."""
        if build not in self._cache:
            with self._lock:
                if build not in self._cache:
                    with np.errstate(all="ignore"):
                        self._cache[build] = build(self)
        return self._cache[build]

    def has(self, build: Callable[[Equation], object]) -> bool:
        return build in self._cache

    def require(self, feature: str, wanted: str) -> None:
        if feature in self.model.lacks:
            raise UnavailableError(f"Model {self.model.name!r} has no {wanted}: {self.model.lacks[feature]}")

    def machine(self, outputs: tuple[Output, ...]) -> Machine:
        if outputs not in self._machines:
            self._machines[outputs] = self.formula.machine(outputs, self._constants)
        return self._machines[outputs]

    def density_limit(self, T: Array) -> Array:
        limit = self.model.density_limit(self.eos, T)
        return np.full(T.shape, DENSEST if limit is None else limit, dtype=np.float64)

    def evaluate(self, outputs: tuple[Output, ...], T: Array, rho: Array) -> Array:
        """A row for each output."""
        if not any(map(_is_helmholtz, outputs)):
            return self._direct(outputs, T, rho)
        self.require("ideal_gas_limit", "Helmholtz energy")
        if self.formula.has_helmholtz and not overrides(self.model, "residual"):
            return self._direct(outputs, T, rho)
        integrated = np.array([_is_helmholtz(output) for output in outputs])
        result = np.empty((len(outputs), len(T)))
        result[integrated] = self._helmholtz(tuple(filter(_is_helmholtz, outputs)), T, rho)
        if others := tuple(output for output in outputs if not _is_helmholtz(output)):
            result[~integrated] = self._direct(others, T, rho)
        return result

    def at_zero_density(self, output: Output, T: Array) -> Array:
        """The exact limit of an output; NaN where it has none."""
        is_ideal = "ideal_gas_limit" not in self.model.lacks
        if output.quantity == "a":
            if not (output.by_rho and is_ideal):
                return np.full_like(T, 0.0 if is_ideal else np.nan)
            # Z - 1 = rho da/drho, term by term.
            return self.at_zero_density(output._replace(quantity="Z"), T) / output.by_rho
        power = int(output.quantity == "P")
        if is_ideal and output.by_rho <= power:
            # P = rho R T and Z = 1, whatever the parameters.
            if output.parameter or output.by_rho < power or output.by_T > power:
                return np.zeros_like(T)
            return self.R**power * T ** (power - output.by_T)
        return self.formula.at_zero_density(output, self._constants, T)

    def _direct(self, outputs: tuple[Output, ...], T: Array, rho: Array) -> Array:
        result = np.empty((len(outputs), len(T)))
        self.machine(outputs).evaluate(T, rho, result)
        if not all_within(rho, TINY, math.inf) and (zero := rho == 0).any():
            for output, row in zip(outputs, result, strict=True):
                if _is_helmholtz(output) or not np.isfinite(row[zero]).all():
                    row[zero] = self.at_zero_density(output, T[zero])
        return result

    def _helmholtz(self, outputs: tuple[Output, ...], T: Array, rho: Array) -> Array:
        own = self.model.residual(self.eos, T, rho)
        if own is None:
            if self.formula.has_helmholtz:
                return self._direct(outputs, T, rho)
            return self.integrals(
                tuple(output._replace(by_rho=1) for output in outputs), T, np.zeros_like(T), rho
            )
        if any(output.by_T > 2 for output in outputs):
            raise UnavailableError(
                f"Model {self.model.name!r} gives only two derivatives of its Helmholtz energy in T."
            )
        return np.array([self._own_sensitivity(o, T, rho) if o.parameter else own[o.by_T] for o in outputs])

    def _own_sensitivity(self, output: Output, T: Array, rho: Array) -> Array:
        name = str(output.parameter)
        if (value := self.eos.parameters.get(name)) is None:
            return np.zeros_like(T)  # a coefficient of the ideal gas
        step = 1e-5 * (abs(value) or 1.0)
        below, above = (
            self.eos.with_parameters({name: value + change})._equation.evaluate(
                (Output("a", output.by_T),), T, rho
            )[0]
            for change in (-step, step)
        )
        return (above - below) / (2 * step)

    def integrals(self, outputs: tuple[Output, ...], T: Array, low: Array, high: Array) -> Array:
        precision = self.formula.precision
        # Z - 1 drowns in rounding at low density, where only its absolute size matters.
        with np.errstate(all="ignore"):
            atol = np.array(
                [30 * precision * (o.quantity == "a" and not o.parameter) / T**o.by_T for o in outputs]
            )
        return quadrature.integrate(self.machine(outputs), T, low, high, 1e5 * precision, atol)

    def derivatives(self, T: ArrayLike, rho: ArrayLike, *names: str) -> tuple[Array, ...]:
        arrays, shape = flatten(self.eos.molar_mass, T=T, rho=rho)
        return tuple(self.evaluate(tuple(map(parse, names)), *arrays).reshape(len(names), *shape))

    def jacobian(self, T: ArrayLike, rho: ArrayLike, name: str, parameters: Sequence[str]) -> Array:
        arrays, shape = flatten(self.eos.molar_mass, T=T, rho=rho)
        quantity, by_T, by_rho, _ = parse(name)
        rows = self.evaluate(
            tuple(Output(quantity, by_T, by_rho, parameter) for parameter in parameters), *arrays
        )
        return rows.T.reshape(*shape, len(parameters))

    def integrate(self, T: ArrayLike, low: ArrayLike, high: ArrayLike, *names: str) -> tuple[Array, ...]:
        arrays, shape = flatten(self.eos.molar_mass, T=T, low=low, high=high)
        outputs = tuple(map(parse, names))
        if not outputs or any(map(_is_helmholtz, outputs)):
            raise RequestError('Name what to integrate: derivatives of "P", "Z" or "a_rho".')
        return tuple(self.integrals(outputs, *arrays).reshape(len(names), *shape))

    def root(self, T: ArrayLike, P: ArrayLike, start: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
        arrays, shape = flatten(self.eos.molar_mass, T=T, P=P, start=start, low=low, high=high)
        return newton.solve(self.machine(PRESSURE_AND_SLOPE), *arrays).reshape(shape)


def _unprepared(*inputs: Any) -> None:
    return None
