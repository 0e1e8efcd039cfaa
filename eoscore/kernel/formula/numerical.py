"""The slow path: a formula that cannot be traced is called on arrays and differentiated numerically."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from eoscore._support.types import Array
from eoscore.errors import FormulaError
from eoscore.kernel._native.machine import Machine, callback_machine
from eoscore.kernel.formula.inverse import pressure_at
from eoscore.kernel.formula.outputs import Output, parameter_names, written_forms
from eoscore.kernel.formula.trace import Constants
from eoscore.kernel.interfaces.model import Model

_REACH = 4  # nine points in each variable
_RELATIVE_STEP = 4e-3
_LEAST_DENSITY_STEP = 4.0  # mol/m3; fluids are nearly ideal on this scale
_PARAMETER_STEP = 2e-3

Function = Callable[[Array, Array], Array]


@cache
def _weights(order: int, first: int) -> Array:
    """Weights for a derivative at 0 from samples at first, first + 1, ..."""
    points = np.arange(first, first + 2 * _REACH + 1.0)
    bases = [
        np.poly(np.delete(points, k)) / np.prod(points[k] - np.delete(points, k)) for k in range(len(points))
    ]
    return math.factorial(order) * np.array([basis[-1 - order] for basis in bases])


def _by_density(function: Function, order: int) -> Function:
    def slope(T: Array, rho: Array) -> Array:
        step = np.maximum(_RELATIVE_STEP * rho, _LEAST_DENSITY_STEP)
        # Near zero the stencil leans to the right, and never touches zero, where formulas read 0/0.
        first = np.where(rho > _REACH * step, -_REACH, 1)
        weights = np.where(first < 0, _weights(order, -_REACH)[:, None], _weights(order, 1)[:, None])
        densities = rho + step * (first + np.arange(2 * _REACH + 1.0)[:, None])
        values = function(np.tile(T, len(densities)), densities.ravel()).reshape(densities.shape)
        return (weights * values).sum(axis=0) / step**order

    return slope


def _by_temperature(function: Function, order: int) -> Function:
    def slope(T: Array, rho: Array) -> Array:
        step = _RELATIVE_STEP * T
        temperatures = T + step * np.arange(-_REACH, _REACH + 1.0)[:, None]
        values = function(temperatures.ravel(), np.tile(rho, len(temperatures))).reshape(temperatures.shape)
        return (_weights(order, -_REACH)[:, None] * values).sum(axis=0) / step**order

    return slope if order else function


class NumericalFormula:
    """Has the interface of `TracedFormula`."""

    needs_molar_mass = False
    precision = 1e-11

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = parameter_names(model)
        self._forms = written_forms(model)
        self.has_helmholtz = "helmholtz" in self._forms

    def linear_subset(self, names: Sequence[str]) -> tuple[str, ...]:
        return ()

    def machine(self, outputs: tuple[Output, ...], constants: Sequence[float]) -> Machine:
        functions = [self._function(output, constants) for output in outputs]

        def evaluate(T: Array, rho: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.array([function(T, rho) for function in functions])

        return callback_machine(evaluate, len(outputs))

    def at_zero_density(self, output: Output, constants: Sequence[float], temperatures: Array) -> Array:
        with np.errstate(all="ignore"):
            return _by_density(self._function(output, constants), 0)(
                temperatures, np.zeros_like(temperatures)
            )

    def _function(self, output: Output, constants: Sequence[float]) -> Function:
        if output.parameter is not None:
            return self._by_parameter(output, constants)
        order, name = output.by_rho, output.quantity
        if name == "rho":
            return self._quantity("rho_P" if order else "rho", constants)
        if name == "a" and not self.has_helmholtz:
            order, name = order - 1, "a_rho"
        function = self._quantity(name, constants)
        return _by_temperature(_by_density(function, order) if order else function, output.by_T)

    def _by_parameter(self, output: Output, constants: Sequence[float]) -> Function:
        if output.parameter not in self._names:
            return lambda T, rho: np.zeros_like(T)  # a coefficient of the ideal gas
        index = 4 + self._names.index(str(output.parameter))
        step = _PARAMETER_STEP * (abs(constants[index]) or 1e-3)
        moved = [
            [*constants[:index], constants[index] + k * step, *constants[index + 1 :]] for k in (-2, -1, 1, 2)
        ]
        f = [self._function(output._replace(parameter=None), values) for values in moved]
        return lambda T, rho: (
            (8 * (f[2](T, rho) - f[1](T, rho)) - (f[3](T, rho) - f[0](T, rho))) / (12 * step)
        )

    def _quantity(self, name: str, constants: Sequence[float]) -> Function:
        R, pressure_scale, density_scale, molar_mass, *values = constants
        own = {
            "R": R * density_scale / pressure_scale,
            "molar_mass": molar_mass,
            "density_scale": density_scale,
            "pressure_scale": pressure_scale,
        }
        p = Constants({**own, **dict(zip(self._names, values, strict=True))})

        def call(form: str, T: Array, x: Array) -> Array:
            try:
                if form == "rho":
                    return density_scale * np.broadcast_to(self._model.rho(T, x / pressure_scale, p), T.shape)
                # A search may overshoot zero, which another library need not survive.
                return np.where(x < 0, np.nan, getattr(self._model, form)(T, abs(x) / density_scale, p))
            except Exception as error:
                label = f"{type(self._model).__name__}.{form}"
                raise FormulaError(f"{label} failed on arrays: {type(error).__name__}: {error}") from error

        def a(T: Array, rho: Array) -> Array:
            return call("helmholtz", T, rho)

        def density(T: Array, P: Array) -> Array:
            return call("rho", T, P)

        def density_and_slope(T: Array, P: Array) -> Array:
            rho = density(T, P)
            step = 1e-4 * np.maximum(abs(P) + rho * R * T, 1e-3)
            return np.array([rho, (density(T, P + step) - density(T, P - step)) / (2 * step)])

        def Z(T: Array, rho: Array) -> Array:
            if self._forms[0] == "rho":
                return pressure_at(density_and_slope, T, rho, R) / (rho * R * T)
            if self._forms[0] == "pressure":
                return pressure_scale * call("pressure", T, rho) / (rho * R * T)
            return call("Z", T, rho) if self._forms[0] == "Z" else 1 + rho * _by_density(a, 1)(T, rho)

        quantities: dict[str, Function] = {
            "rho": density,
            "rho_P": lambda T, P: density_and_slope(T, P)[1],
            "a": a,
            "Z": Z,
            "P": lambda T, rho: rho * R * T * Z(T, rho),
            "a_rho": lambda T, rho: (Z(T, rho) - 1) / rho,
        }
        return quantities[name]
