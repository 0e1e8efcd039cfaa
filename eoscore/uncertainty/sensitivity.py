"""Values, and their exact derivatives with respect to the parameters and the inputs.

Solved quantities are differentiated implicitly, and properties by a complex step through their own
formulas. Everything here takes flat arrays and is silent: a state with no answer is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel.formula.outputs import Output
from eoscore.kernel.interfaces.model import overrides
from eoscore.substances.coefficients import by_coefficient
from eoscore.substances.heat_capacity import Caloric
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.coexistence import coexist, helmholtz_step
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.envelope import envelope_of
from eoscore.thermo.pure.saturation import critical_point, require_dome
from eoscore.thermo.states.flash import locate, pair_of
from eoscore.thermo.states.properties import PROPERTIES, Formulas
from eoscore.thermo.states.solved import (
    HELMHOLTZ,
    IDEAL,
    Homogeneous,
    Points,
    TwoPhase,
    output_of,
    saturated_phases,
)

if TYPE_CHECKING:
    from eoscore.eos import EOS

# So small that its square vanishes beside any value, and a power of two, so that it costs no digit.
_STEP = 2.0**-400
_DIFFERENCE = 1e-6


class Sensitivity(NamedTuple):
    """``value`` (n,), its ``jacobian`` (n, parameters) with the inputs held, and its slope in each input."""

    value: Array
    jacobian: Array
    inputs: dict[str, Array]


def _packed(value: Array, rows: Array, *inputs: str) -> Sensitivity:
    """From a row for each parameter, followed by one for each input."""
    rows = np.where(np.isnan(value), np.nan, rows)
    count = len(rows) - len(inputs)
    return Sensitivity(value, rows[:count].T, dict(zip(inputs, rows[count:], strict=True)))


def _checked(eos: EOS, parameters: Sequence[str]) -> tuple[str, ...]:
    if not eos.parameters.keys() >= set(parameters):
        eos._check_names(parameters, list(eos._values))
    return tuple(parameters)


def _slopes(output: Output, parameters: Sequence[str]) -> tuple[Output, ...]:
    """The derivatives of an output by each parameter, by T and by rho."""
    return _slopes_of(output, tuple(parameters))


@lru_cache(maxsize=256)
def _slopes_of(output: Output, parameters: tuple[str, ...]) -> tuple[Output, ...]:
    by_parameter = (output._replace(parameter=name) for name in parameters)
    return (*by_parameter, output._replace(by_T=output.by_T + 1), output._replace(by_rho=output.by_rho + 1))


def _differences(eos: EOS, parameters: Sequence[str], function: Callable[[EOS], Any]) -> list[Array]:
    """Central differences by each parameter, for what a model computes by its own route."""
    rows = []
    for name in parameters:
        value = eos._values[name]
        step = _DIFFERENCE * (abs(value) or 1.0)
        below, above = (np.array(function(eos.with_parameters({name: value + h}))) for h in (-step, step))
        rows.append((above - below) / (2 * step))
    return rows


def _by_temperature(function: Callable[[Array], Any], T: Array, step: float = _DIFFERENCE) -> Array:
    """A central difference, or a one-sided one at the end of a function's range."""
    below, above = (np.array(function(T * (1 + h))) for h in (-step, step))
    slope = (above - below) / (2 * step * T)
    if np.isnan(slope).any():
        middle = np.array(function(T))
        slope = np.where(
            np.isnan(slope), np.where(np.isnan(above), middle - below, above - middle) / (step * T), slope
        )
    return slope


def _ideal_rows(eos: EOS, caloric: Caloric, parameters: Sequence[str], T: Array) -> Array:
    """The derivatives of cp0, h0 or s0 by each parameter, by T and by rho."""
    gas, rows = eos.ideal_gas, np.zeros((len(parameters) + 2, len(T)))
    assert gas is not None
    for row, name in zip(rows, parameters, strict=False):
        if name not in eos.parameters:
            row[:] = by_coefficient(gas, name, caloric, T)
    if caloric == "cp":
        rows[-2] = _by_temperature(lambda t: gas._evaluate("cp", t), T, 1e-5)
    else:
        rows[-2] = gas._evaluate("cp", T) / (T if caloric == "s" else 1)
    return rows


class _Perturbed(Formulas):
    """The same states, with a row for each parameter, for T and for rho, that one being displaced.

    ``drho`` says how the density follows in each row.
    """

    def __init__(self, base: Formulas, parameters: Sequence[str], drho: Array, **known: Any) -> None:
        self.base, self.parameters, self.drho = base, parameters, drho
        self.dT = _unit(len(parameters) + 2, -2)
        super().__init__(
            base.eos, T=_displaced(base["T"], self.dT), rho=_displaced(base["rho"], drho), **known
        )

    def primitive(self, name: str) -> Any:
        base, equation = self.base, self.eos._equation
        T, rho = base["T"], base["rho"]
        if name in IDEAL:
            return _displaced(base[name], _ideal_rows(self.eos, IDEAL[name], self.parameters, T))
        outputs = _slopes(output_of(name), self.parameters)
        if name == HELMHOLTZ[-1] and overrides(self.eos.model, "residual"):
            rows = equation.evaluate((*outputs[:-2], outputs[-1]), T, rho)
            by_T = _by_temperature(lambda t: equation.evaluate((output_of(name),), t, rho)[0], T, 1e-4)
            rows = np.insert(rows, -1, by_T, axis=0)
        else:
            rows = equation.evaluate(outputs, T, rho)
        by_rho = np.where(self.drho == 0, 0.0, rows[-1] * self.drho)
        rows[-1] = 0
        return _displaced(base[name], rows + by_rho)


def _unit(count: int, row: int) -> Array:
    return np.eye(count)[:, [row]]


def _displaced(values: Array, rows: Array) -> Any:
    result = np.empty((len(rows), len(values)), dtype=complex)
    result.real, result.imag = values, _STEP * rows
    return result


def _perturbed_mixture(mixture: TwoPhase, parameters: Sequence[str], last: str) -> TwoPhase:
    """The last row displaces "rho" or "quality"."""
    liquid, vapor = mixture.liquid, mixture.vapor
    rows = _saturation_rows(mixture.eos, parameters, liquid["T"], liquid["P"], liquid["rho"], vapor["rho"])
    if envelope_of(mixture.eos._equation) is not None:
        rows[:] = np.nan  # a blend's two phases are not in equilibrium by its formula
    dP, dliquid, dvapor = np.concatenate([rows, np.zeros_like(rows[:, :1])], axis=1)
    P = _displaced(liquid["P"], dP)
    liquid, vapor = _Perturbed(liquid, parameters, dliquid, P=P), _Perturbed(vapor, parameters, dvapor, P=P)
    known = {last: _displaced(mixture[last], _unit(len(dP), -1))}
    if last == "quality":
        known["rho"] = 1 / ((1 - known[last]) / liquid["rho"] + known[last] / vapor["rho"])
    return TwoPhase(liquid, vapor, **known)


def _perturbed_ends(fluid: Formulas, name: str, parameters: Sequence[str]) -> TwoPhase:
    """Saturated phases that were given by a quality of 0 or 1, and so move with the curve."""
    eos, T, dome = fluid.eos, fluid["T"], dome_of(fluid.eos._equation)
    _, liquid, vapor = np.full((3, len(T)), fluid["rho"]) if dome is None else dome.at_temperature(T)
    is_vapor = fluid["rho"] < (liquid + vapor) / 2
    ends = TwoPhase(
        *saturated_phases(eos, T, fluid["P"], liquid, vapor), rho=fluid["rho"], quality=1.0 * is_vapor
    )
    x = _perturbed_mixture(ends, parameters, "quality")
    if "one_phase" in PROPERTIES[name].needs:
        x.known[name] = np.where(is_vapor, x.vapor[name], x.liquid[name])
    return x


def _holding(x: Formulas, name: str, inputs: Sequence[str]) -> Array:
    """Turn a property's derivatives at fixed T and rho into those at fixed inputs."""
    rows = x[name].imag / _STEP
    if name in inputs:
        return np.broadcast_to(_unit(len(rows), inputs.index(name) - 2), rows.shape)
    first, second = (x[given].imag / _STEP for given in inputs)
    if inputs[0] == "T":
        by_second = rows[-1] / second[-1]
        by_first = rows[-2] - by_second * second[-2]
    else:
        determinant = first[-2] * second[-1] - first[-1] * second[-2]
        by_first = (rows[-2] * second[-1] - rows[-1] * second[-2]) / determinant
        by_second = (rows[-1] * first[-2] - rows[-2] * first[-1]) / determinant
    by_parameter = rows[:-2]
    for slope, moved in ((by_first, first[:-2]), (by_second, second[:-2])):
        by_parameter = by_parameter - np.where(moved == 0, 0.0, slope * moved)
    return np.vstack([by_parameter, by_first, by_second])


def _along_envelope(points: Points, chosen: Mask, name: str, inputs: Sequence[str]) -> Array:
    """Slopes in the inputs by differences, since a blend's curves are no part of its formula."""
    given = {key: points.get(key, Tally())[chosen] for key in inputs}
    slopes = []
    for key, values in given.items():
        step = 1e-7 * (abs(values) + (key not in ("v", "v_mass")))
        ends = [values - step, values + step]
        if key == "quality":
            ends = [np.clip(end, 0, 1) for end in ends]
        low, high = (
            locate(points.eos, given | {key: end}, "stable", Tally()).get(name, Tally()) for end in ends
        )
        slopes.append((high - low) / (ends[1] - ends[0]))
    return np.array(slopes)


def of_points(
    points: Points, name: str, parameters: Sequence[str], inputs: Sequence[str], tally: Tally
) -> Sensitivity:
    """A property of solved states, with the named pair of inputs held."""
    value = points.get(name, tally)
    rows = np.zeros((len(parameters) + 2, points.size))
    with np.errstate(all="ignore"):
        if "quality" in inputs and points.single.any():
            rows[:, points.single] = _holding(_perturbed_ends(points.fluid, name, parameters), name, inputs)
        elif name != "quality" and points.single.any():
            x = _Perturbed(points.fluid, parameters, _unit(len(rows), -1))
            rows[:, points.single] = _holding(x, name, inputs)
        if points.mixture is not None and "one_phase" not in PROPERTIES[name].needs:
            both = _perturbed_mixture(points.mixture, parameters, "quality" if "quality" in inputs else "rho")
            rows[:, points.mixed] = _holding(both, name, inputs)
        if envelope_of(points.eos._equation) is not None:
            boiling = points.mixed | (points.single & ("quality" in inputs))
            rows[-2:, boiling] = _along_envelope(points, boiling, name, inputs)
    return _packed(value, rows, *inputs)


def of_state(
    eos: EOS,
    name: str,
    parameters: Sequence[str],
    *,
    T: ArrayLike,
    rho: ArrayLike | None = None,
    P: ArrayLike | None = None,
    phase: str = "stable",
    start: ArrayLike | None = None,
) -> Sensitivity:
    """A property of one phase.

    With ``rho`` it is the bare formula's, even inside the dome. With ``P`` and starting densities the
    root nearest those is taken; neither builds the saturation curve. With ``P`` alone, ``phase`` chooses.
    """
    given = pair_of({"T": T, "P": P, "rho": rho})
    (first, second, *guess), _ = flatten(**given, **({} if start is None else {"start": start}))
    inputs = dict(zip(given, (first, second), strict=True))
    if rho is None and not guess:
        points = locate(eos, inputs, phase, Tally())
    else:
        known = dict(inputs)
        if rho is None:
            known["rho"] = eos.root(first, second, guess[0])
        valid = Tally().screen(**known)
        fluid = Homogeneous(eos, **{key: values[valid] for key, values in known.items()})
        points = Points.of_one_phase(valid, fluid)
    return of_points(points, name, _checked(eos, parameters), tuple(inputs), Tally())


def of_virial(eos: EOS, n: int, parameters: Sequence[str], *, T: ArrayLike) -> Sensitivity:
    """The n-th virial coefficient."""
    equation = eos._equation
    equation.require("ideal_gas_limit", "virial coefficients")
    equation.require("virial", "virial coefficients")
    (given,), _ = flatten(T=T)
    valid, output = Tally().screen(T=given), Output("Z", 0, n - 1)
    outputs = (output, *_slopes(output, _checked(eos, parameters))[:-1])
    rows = np.full((len(outputs), len(given)), np.nan)
    rows[:, valid] = [equation.at_zero_density(o, given[valid]) / math.factorial(n - 1) for o in outputs]
    return _packed(rows[0], rows[1:], "T")


def of_ideal_gas(eos: EOS, parameters: Sequence[str], *, T: ArrayLike) -> Sensitivity:
    """The heat capacity cp0."""
    if eos.ideal_gas is None:
        raise UnavailableError(
            f"This equation has no cp0. Give {as_option('ideal_gas')} or {as_option('fluid')}."
        )
    (given,), _ = flatten(T=T)
    rows = _ideal_rows(eos, "cp", _checked(eos, parameters), given)
    return _packed(eos.ideal_gas._evaluate("cp", given), rows[:-1], "T")


def _saturation_rows(
    eos: EOS, parameters: Sequence[str], T: Array, P: Array, liquid: Array, vapor: Array
) -> Array:
    """Derivatives of (P, rho_liquid, rho_vapor), each with a row for each parameter and one for T."""
    equation, model = eos._equation, eos.model
    if overrides(model, "saturation") and model.saturation(eos, T[:1]) is not None:
        own = _differences(eos, parameters, lambda other: model.saturation(other, T))
        return np.stack([*own, _by_temperature(require_dome(equation).at_temperature, T, 1e-7)], axis=1)
    # Maxwell's rule: P (v_vapor - v_liquid) = A_liquid - A_vapor, which is stationary in both volumes.
    work = equation.R * T * _helmholtz_slopes(equation, parameters, T, vapor, liquid)
    work[-1] += equation.R * helmholtz_step(equation, T, vapor, liquid)
    dP = work / (1 / vapor - 1 / liquid)
    both = equation.evaluate(_slopes(Output("P"), parameters), np.append(T, T), np.append(liquid, vapor))
    phases = both[:, : len(T)], both[:, len(T) :]
    return np.array([dP, *((dP - rows[:-1]) / rows[-1] for rows in phases)])


def _helmholtz_slopes(
    equation: Equation, parameters: Sequence[str], T: Array, low: Array, high: Array
) -> Array:
    if equation.formula.has_helmholtz:
        outputs = _slopes(Output("a"), parameters)[:-1]
        rows = np.empty((len(outputs), 2 * len(T)))
        equation.machine(outputs).evaluate(np.append(T, T), np.concatenate([low, high]), rows)
        return rows[:, len(T) :] - rows[:, : len(T)]
    return equation.integrals(_slopes(Output("a", 0, 1), parameters)[:-1], T, low, high)


def of_saturation(
    eos: EOS,
    parameters: Sequence[str],
    *,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    start: tuple[ArrayLike, ArrayLike] | None = None,
    search: bool = True,
) -> dict[str, Sensitivity]:
    """The saturated "T", "P", "rho_liquid" and "rho_vapor", at a temperature or a pressure.

    With T, ``start`` may hold nearby (rho_liquid, rho_vapor). The whole curve is then built only if
    those fail and ``search`` allows it, and a state is NaN, not an error, where the equation has none.
    """
    if (T is None) == (P is None):
        raise RequestError("Saturation needs either T or P, and not both.")
    equation, parameters = eos._equation, _checked(eos, parameters)
    with np.errstate(all="ignore"):
        if P is not None:
            (pressures,), _ = flatten(P=P)
            temperatures = require_dome(equation).temperature(pressures)
            values = require_dome(equation).at_temperature(temperatures)
        elif start is None:
            (temperatures,), _ = flatten(T=T)
            values = require_dome(equation).at_temperature(temperatures)
        else:
            (temperatures, liquid, vapor), _ = flatten(T=T, liquid=start[0], vapor=start[1])
            values = polished_saturation(eos, temperatures, liquid, vapor, search)
        found = ~np.isnan(values).any(axis=0)
        values = np.where(found, np.vstack([temperatures, values]), np.nan)
        rows = np.zeros((4, len(parameters) + 1, len(temperatures)))
        rows[0, -1] = 1
        if found.any():
            rows[1:, :, found] = _saturation_rows(eos, parameters, *(row[found] for row in values))
        if P is not None:
            by_P = rows[:, -1:] / rows[1, -1]
            rows = np.concatenate([rows[:, :-1] - by_P * rows[1, :-1], by_P], axis=1)
    names, given = ("T", "P", "rho_liquid", "rho_vapor"), "T" if P is None else "P"
    return {name: _packed(value, row, given) for name, value, row in zip(names, values, rows, strict=True)}


def polished_saturation(eos: EOS, T: Array, liquid: Array, vapor: Array, search: bool) -> Array:
    """Rows of P, rho_liquid and rho_vapor, from nearby densities; NaN where there are none."""
    own = eos.model.saturation(eos, T)
    values = coexist(eos._equation, T, liquid, vapor) if own is None else np.array(own)
    # Equal densities satisfy the equations too.
    lost = ~(values[1] > values[2] * (1 + 1e-4))
    if own is None and lost.any():
        dome = dome_of(eos._equation) if search else None
        values[:, lost] = np.nan if dome is None else dome.at_temperature(T[lost])
    return values


def of_critical_point(
    eos: EOS, parameters: Sequence[str], *, start: tuple[float, float] | None = None
) -> dict[str, Sensitivity]:
    """The critical "T", "P" and "rho", each of length one.

    ``start`` may hold a nearby (T, rho). The full search then runs only if that fails, and the
    result is NaN, not an error, where the equation has no critical point.
    """
    equation, parameters = eos._equation, _checked(eos, parameters)
    if (own := eos.model.critical_point(eos)) is not None:
        values = np.array(own, dtype=float)
        rows = np.reshape(_differences(eos, parameters, eos.model.critical_point), (-1, 3)).T
    else:
        with np.errstate(all="ignore"):
            T, rho = _polished_critical(equation, *start) if start is not None else (math.nan, math.nan)
            if math.isnan(T):
                point = critical_of(equation)
                if point is None and start is None:
                    critical_point(equation)  # raises, with the reason
                T, rho = (point.T, point.rho) if point else (math.nan, math.nan)
            at = np.array([T]), np.array([rho])
            P, slope, curvature = (
                equation.evaluate((Output("P", 0, n), *_slopes(Output("P", 0, n), parameters)), *at)[:, 0]
                for n in range(3)
            )
            # Both slope and curvature stay zero, and with them the slope's derivative by density.
            dT = -slope[1:-2] / slope[-2]
            drho = -(curvature[1:-2] + curvature[-2] * dT) / curvature[-1]
        values, rows = np.array([T, P[0], rho]), np.array([dT, P[1:-2] + P[-2] * dT, drho])
    return {name: _packed(values[[k]], rows[k][:, None]) for k, name in enumerate(("T", "P", "rho"))}


def _polished_critical(equation: Equation, T: float, rho: float) -> tuple[float, float]:
    names = ("P_rho", "P_rho_T", "P_rho_rho", "P_rho_rho_T", "P_rho_rho_rho")
    for _ in range(30):
        slope, slope_T, curvature, curvature_T, third = equation.derivatives(T, rho, *names)
        determinant = slope_T * third - curvature * curvature_T
        step_T = (curvature**2 - slope * third) / (determinant * T)
        step_rho = (slope * curvature_T - curvature * slope_T) / (determinant * rho)
        T *= 1 + float(np.clip(step_T, -0.05, 0.05))
        rho *= 1 + float(np.clip(step_rho, -0.1, 0.1))
        if max(abs(step_T), abs(step_rho)) < max(1e-9, 1e4 * equation.formula.precision):
            return (T, rho) if third > 0 and slope_T > 0 else (math.nan, math.nan)
    return math.nan, math.nan
