"""A model's traced formula, with its derivatives and programs made on first need."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array
from eoscore.errors import FormulaError, RequestError
from eoscore.kernel._native.machine import Machine, callback_machine
from eoscore.kernel.formula.algebra import RHO, Algebra, Polynomial, T, add, constant, distribute, single
from eoscore.kernel.formula.assembly import Routine
from eoscore.kernel.formula.inverse import pressure_at
from eoscore.kernel.formula.outputs import DENSITY_AND_SLOPE, Output, parameter_names, written_forms
from eoscore.kernel.formula.trace import Constants, Symbol, trace
from eoscore.kernel.interfaces.model import Model, writes_rho

if TYPE_CHECKING:
    from eoscore.kernel.formula.numerical import NumericalFormula

# The set's own constants are inputs like its parameters, so that one program serves every set.
R, PRESSURE_SCALE, DENSITY_SCALE, MOLAR_MASS, FIRST_PARAMETER = range(2, 7)


def _monomial(*factors: tuple[int, float]) -> Polynomial:
    return {tuple(sorted(factors)): 1.0}


class TracedFormula:
    """``constants`` is always (R, Pa per unit, mol/m3 per unit, molar mass, *parameters)."""

    #: The relative noise in a first derivative.
    precision = 1e-15

    def __init__(self, model: Model) -> None:
        self._inputs = {name: FIRST_PARAMETER + index for index, name in enumerate(parameter_names(model))}
        self._algebra = Algebra(FIRST_PARAMETER + len(self._inputs))
        self._lock = threading.RLock()
        self._routines: dict[tuple[Output, ...], Routine] = {}
        forms = written_forms(model)
        self.has_helmholtz = "helmholtz" in forms
        self._polynomials = self._relate({form: self._trace(model, form) for form in forms})
        self.needs_molar_mass = bool(self._algebra.inputs(*self._polynomials.values()) >> MOLAR_MASS & 1)

    def _trace(self, model: Model, form: str) -> Polynomial:
        meanings = {
            "R": _monomial((R, 1), (PRESSURE_SCALE, -1), (DENSITY_SCALE, 1)),
            "molar_mass": single(MOLAR_MASS),
            "density_scale": single(DENSITY_SCALE),
            "pressure_scale": single(PRESSURE_SCALE),
            **{name: single(index) for name, index in self._inputs.items()},
        }
        temperature, density = Symbol("input"), Symbol("input")
        symbols = {name: Symbol("input") for name in meanings}
        inputs = {symbols[name].serial: meaning for name, meaning in meanings.items()}
        scale = PRESSURE_SCALE if form == "rho" else DENSITY_SCALE
        inputs.update({temperature.serial: single(T), density.serial: _monomial((RHO, 1), (scale, -1))})
        label = f"{type(model).__name__}.{form}"
        return self._algebra.convert(
            trace(getattr(model, form), label, temperature, density, Constants(symbols)), inputs
        )

    def _relate(self, written: dict[str, Polynomial]) -> dict[Output, Polynomial]:
        """P, Z and da/drho from whichever the model wrote."""
        known = {}
        if "helmholtz" in written:
            known[Output("a")] = written["helmholtz"]
            known[Output("a", 0, 1)] = self._algebra.derivative(written["helmholtz"], RHO)
        if "pressure" in written:
            Z = distribute(written["pressure"], _monomial((PRESSURE_SCALE, 1), (R, -1), (T, -1), (RHO, -1)))
        elif "Z" in written:
            Z = written["Z"]
        else:
            Z = add(constant(1.0), distribute(known[Output("a", 0, 1)], single(RHO)))
        known.setdefault(Output("a", 0, 1), distribute(add(Z, constant(-1.0)), single(RHO, -1)))
        return {**known, Output("Z"): Z, Output("P"): distribute(Z, _monomial((R, 1), (T, 1), (RHO, 1)))}

    def _polynomial(self, output: Output) -> Polynomial:
        if output not in self._polynomials:
            if output.parameter is not None:
                if output.parameter not in self._inputs:
                    return {}  # a coefficient of the ideal gas
                lower, variable = output._replace(parameter=None), self._inputs[output.parameter]
            elif output.by_T:
                lower, variable = output._replace(by_T=output.by_T - 1), T
            elif output.by_rho:
                lower, variable = output._replace(by_rho=output.by_rho - 1), RHO
            else:
                raise RequestError("This model has no closed form for the Helmholtz energy.")
            self._polynomials[output] = self._derivative(self._polynomial(lower), variable)
        return self._polynomials[output]

    def _derivative(self, polynomial: Polynomial, variable: int) -> Polynomial:
        return self._algebra.derivative(polynomial, variable)

    def machine(self, outputs: tuple[Output, ...], constants: Sequence[float]) -> Machine:
        with self._lock:
            if outputs not in self._routines:
                self._routines[outputs] = Routine(
                    self._algebra, [self._polynomial(output) for output in outputs]
                )
        return self._routines[outputs].bind(constants)

    def at_zero_density(self, output: Output, constants: Sequence[float], temperatures: Array) -> Array:
        """The exact limit of a derivative of P or Z; NaN where it has none."""
        from eoscore.kernel.formula.series import taylor

        with self._lock:
            polynomial = self._polynomial(output._replace(by_rho=0))
        coefficients = taylor(self._algebra, polynomial, constants, temperatures, output.by_rho + 1)
        return math.factorial(output.by_rho) * coefficients[-1]

    def linear_subset(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of ``names``, taken in order, in which the pressure is linear all at once."""
        chosen: list[str] = []
        taken = 0
        with self._lock:
            for name in names:
                bit = 1 << self._inputs[name]
                slope = self._polynomial(Output("P", parameter=name))
                if not (self._algebra.inputs(slope) & (taken | bit) or self._algebra.deciding & bit):
                    chosen.append(name)
                    taken |= bit
        return tuple(chosen)


def _evaluated(machine: Machine, count: int, temperatures: Array, P: Array) -> Array:
    values = np.empty((count, len(P)))
    machine.evaluate(temperatures, P, values)
    return values


class InverseFormula(TracedFormula):
    """A formula for density. Its polynomials are in T and P, and P takes the place of density as an input."""

    def _relate(self, written: dict[str, Polynomial]) -> dict[Output, Polynomial]:
        algebra = self._algebra
        rho = algebra.group(distribute(written["rho"], single(DENSITY_SCALE)))
        volume = algebra.power(rho, -1)
        Z = distribute(volume, _monomial((RHO, 1), (R, -1), (T, -1)))
        return {
            **dict(zip(DENSITY_AND_SLOPE, (rho, algebra.group(algebra.derivative(rho, RHO))), strict=True)),
            Output("P"): single(RHO),
            Output("Z"): Z,
            Output("a", 0, 1): distribute(add(Z, constant(-1.0)), volume),
        }

    def _derivative(self, polynomial: Polynomial, variable: int) -> Polynomial:
        """In density, or at constant density, by the rule for implicit functions."""
        algebra, (rho, rho_P) = self._algebra, map(self._polynomial, DENSITY_AND_SLOPE)
        by_density = distribute(algebra.derivative(polynomial, RHO), algebra.power(rho_P, -1))
        if variable == RHO:
            return by_density
        drift = algebra.multiply(by_density, algebra.group(algebra.derivative(rho, variable)))
        return add(algebra.derivative(polynomial, variable), distribute(drift, constant(-1.0)))

    def machine(self, outputs: tuple[Output, ...], constants: Sequence[float]) -> Machine:
        at_pressure = super().machine(outputs, constants)
        if outputs == DENSITY_AND_SLOPE:
            return at_pressure
        density_and_slope = partial(_evaluated, super().machine(DENSITY_AND_SLOPE, constants), 2)

        def evaluate(temperatures: Array, rho: Array) -> Array:
            P = pressure_at(density_and_slope, temperatures, rho, constants[0])
            return np.where(np.isnan(P), np.nan, _evaluated(at_pressure, len(outputs), temperatures, P))

        return callback_machine(evaluate, len(outputs))

    def at_zero_density(self, output: Output, constants: Sequence[float], temperatures: Array) -> Array:
        """A gas's density vanishes with its pressure."""
        from eoscore.kernel.formula.series import taylor

        with self._lock:
            polynomial = self._polynomial(output)
        return taylor(self._algebra, polynomial, constants, temperatures, output.by_rho + 1)[0]

    def linear_subset(self, names: Sequence[str]) -> tuple[str, ...]:
        return ()


_building = threading.RLock()


@lru_cache(maxsize=256)
def _build(model: Model) -> TracedFormula | NumericalFormula:
    if model.traceable:
        return InverseFormula(model) if writes_rho(model) else TracedFormula(model)
    from eoscore.kernel.formula.numerical import NumericalFormula

    return NumericalFormula(model)


def formula_of(model: Model) -> TracedFormula | NumericalFormula:
    """The formula of a model. Equal models share one, whatever values their parameters have."""
    # A subclass without attrs would equal every other instance of itself, and get the wrong program.
    if stray := set(getattr(model, "__dict__", ())).difference(field.name for field in model.__attrs_attrs__):
        raise FormulaError(
            f"{type(model).__name__} keeps {', '.join(sorted(stray))} outside its options. "
            "Decorate the class with @attrs.frozen and declare each as a field."
        )
    try:
        hash(model)
    except TypeError as error:
        raise FormulaError(
            f"The options of {type(model).__name__} must be hashable; use tuples ({error})."
        ) from None
    with _building:
        return _build(model)
