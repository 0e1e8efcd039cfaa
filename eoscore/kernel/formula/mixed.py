"""A mixture model's traced formula, with its derivatives and programs made on first need."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from eoscore._support.types import Array
from eoscore.errors import FormulaError
from eoscore.kernel._native.machine import Machine
from eoscore.kernel.formula.algebra import RHO, Polynomial, T, single
from eoscore.kernel.formula.assembly import Routine
from eoscore.kernel.formula.gradient import MixtureAlgebra
from eoscore.kernel.formula.outputs import parameter_names
from eoscore.kernel.formula.trace import Constants, Symbol, trace
from eoscore.kernel.interfaces.mixture import REFERENCE_TEMPERATURE, MixtureModel, all_parameters

#: What each component has before its parameters, in this order. Its R is in its own units.
COMPONENT_CONSTANTS = ("R", "pressure_scale", "density_scale", "molar_mass")


class Slope(NamedTuple):
    """A derivative of the residual Helmholtz energy over RT, in SI, with every fraction independent."""

    by_T: int = 0
    by_rho: int = 0
    #: The index of a fraction, from 0.
    by_x: int | None = None
    parameter: str | None = None


class MixtureFormula:
    """``constants`` is R, the parameters, and each component's `COMPONENT_CONSTANTS` and parameters."""

    def __init__(self, model: MixtureModel) -> None:
        size = len(model.components)
        state = [Symbol("input") for _ in range(RHO + 1 + size)]
        own = {name: Symbol("input") for name in ("R", *(each.name for each in all_parameters(model)))}
        pure = [
            {name: Symbol("input") for name in (*COMPONENT_CONSTANTS, *parameter_names(component))}
            for component in model.components
        ]
        symbols = [*state, *own.values(), *(symbol for each in pure for symbol in each.values())]
        self._inputs = {name: len(state) + index for index, name in enumerate(own)}
        self._algebra = MixtureAlgebra(size, len(symbols) - len(state))
        p = formula_constants(model, state[T], own, pure)
        label = f"{type(model).__name__}.helmholtz"
        root = trace(model.helmholtz, label, state[T], state[RHO], tuple(state[RHO + 1 :]), p)
        inputs = {symbol.serial: single(index) for index, symbol in enumerate(symbols)}
        self._polynomials = {Slope(): self._algebra.convert(root, inputs)}
        self._gradients: dict[Slope, dict[int, Polynomial]] = {}
        self._routines: dict[tuple[tuple[Slope, ...], bool], Routine] = {}
        self._lock = threading.RLock()

    def _polynomial(self, slope: Slope) -> Polynomial:
        if slope in self._polynomials:
            return self._polynomials[slope]
        if slope.by_x is not None:
            lower, variable = slope._replace(by_x=None), self._algebra.fractions[slope.by_x]
        elif slope.by_T:
            lower, variable = slope._replace(by_T=slope.by_T - 1), T
        elif slope.by_rho:
            lower, variable = slope._replace(by_rho=slope.by_rho - 1), RHO
        else:
            by_parameter = self._algebra.derivative(
                self._polynomial(Slope()), self._inputs[str(slope.parameter)]
            )
            return self._polynomials.setdefault(slope, by_parameter)
        if lower not in self._gradients:
            self._gradients[lower] = self._algebra.gradient(self._polynomial(lower))
        return self._gradients[lower][variable]

    def machine(
        self, slopes: tuple[Slope, ...], constants: Sequence[float], *, staged: bool = False
    ) -> Machine:
        """Its registers start with T, density and the fractions.

        A ``staged`` machine does all that it can before it reads density, for loops that change only that.
        """
        fractions = len(self._algebra.fractions)
        with self._lock:
            if (slopes, staged) not in self._routines:
                polynomials = [self._polynomial(slope) for slope in slopes]
                self._routines[slopes, staged] = Routine(self._algebra, polynomials, fractions, staged=staged)
        return self._routines[slopes, staged].bind([*[math.nan] * fractions, *constants])

    def series(
        self, slope: Slope, constants: Sequence[float], temperatures: Array, x: Array, count: int
    ) -> Array:
        """The first Taylor coefficients in density, a row for each. ``x`` has a row for each component."""
        from eoscore.kernel.formula.series import taylor

        with self._lock:
            polynomial = self._polynomial(slope)
        return taylor(self._algebra, polynomial, [*x, *constants], temperatures, count)


def formula_constants(
    model: MixtureModel, temperature: Any, own: dict[str, Symbol], pure: list[dict[str, Symbol]]
) -> Constants:
    """The ``p`` of a mixture's formula."""
    values: dict[str, Any] = dict(own)
    for name in model.varying:
        values[name] += values[f"{name}_T"] * (temperature - REFERENCE_TEMPERATURE)
        values[name] += values[f"{name}_invT"] * (1 / temperature - 1 / REFERENCE_TEMPERATURE)
    numbers = range(1, len(pure) + 1)
    for name in (parameter.name for parameter in model.pair_parameters):
        values[name] = [
            [0.0 if i == j else values[f"{name}_{min(i, j)}_{max(i, j)}"] for j in numbers] for i in numbers
        ]
    return Constants({**values, "components": tuple(map(Constants, pure))})


_building = threading.RLock()
_build = lru_cache(maxsize=32)(MixtureFormula)


def mixture_formula(model: MixtureModel) -> MixtureFormula:
    """The formula of a model. Equal models share one, whatever values their parameters have."""
    if stray := set(getattr(model, "__dict__", ())).difference(field.name for field in model.__attrs_attrs__):
        raise FormulaError(
            f"{type(model).__name__} keeps {', '.join(sorted(stray))} outside its options. "
            "Decorate the class with @attrs.frozen and declare each as a field."
        )
    with _building:
        return _build(model)
