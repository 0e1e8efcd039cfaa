"""Sets up the compiled solver for an equation, and supplies each table or program when it first asks."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array
from eoscore.kernel._native.chebyshev import SaturationTable
from eoscore.kernel._native.density import DensityTable
from eoscore.kernel._native.machine import Machine, callback_machine
from eoscore.kernel.formula.algebra import RHO, Algebra, T, single
from eoscore.kernel.formula.assembly import Routine
from eoscore.kernel.formula.outputs import parse
from eoscore.kernel.formula.trace import Symbol, as_symbol
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo import quadrature
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.density import solve_density, whole_table
from eoscore.thermo.pure.dome import critical_of
from eoscore.thermo.pure.limits import quiet_limits
from eoscore.thermo.pure.roots import own_branch
from eoscore.thermo.states._native.primitives import Evaluator, Integral, Part
from eoscore.thermo.states._native.quick import NAMES, Quick
from eoscore.thermo.states._native.starts import Chart
from eoscore.thermo.states.chart import KINDS, chart_of, fold_boxes
from eoscore.thermo.states.explicit import dome_for
from eoscore.thermo.states.properties import INPUTS, MOLAR, PROPERTIES, available
from eoscore.thermo.states.solved import Points
from eoscore.thermo.states.state import State

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.substances.ideal_gas import IdealGas

Pairs = tuple[tuple[str, ...], ...]
_MECHANICAL = tuple(map(parse, ("P", "P_T", "P_rho")))
_RESIDUAL = tuple(map(parse, ("a", "a_T", "a_T_T")))
# The parts of a code for `Quick`, as in quick.pyx.
_GROUPS, _PER_MASS, _TIMES_MASS = 64, 1024, 2048


def _ideal_primitives(gas: IdealGas, R: float, T: Any, rho: Any) -> list[Any]:
    cp0, h0, s0 = (gas._evaluate(name, T) for name in ("cp", "h", "s"))
    return [cp0, h0, s0 - R * np.log(rho * R * T / gas.reference.P)]


@lru_cache(maxsize=256)
def _ideal_machine(gas: IdealGas, R: float) -> Machine:
    if gas.table:
        return callback_machine(partial(_ideal_primitives, gas, R), 3)
    algebra, temperature, density = Algebra(2), Symbol("input"), Symbol("input")
    inputs = {temperature.serial: single(T), density.serial: single(RHO)}
    symbols = _ideal_primitives(gas, R, temperature, density)
    return Routine(algebra, [algebra.convert(as_symbol(symbol), inputs) for symbol in symbols]).bind(())


def _own_residual(equation: Equation, T: Array, rho: Array) -> Array:
    with np.errstate(all="ignore"):
        return equation.evaluate(_RESIDUAL, T, rho)


def _residual_part(equation: Equation) -> Part:
    if overrides(equation.model, "residual"):
        return Part(callback_machine(partial(_own_residual, equation), 3), "a")
    slopes = tuple(output._replace(by_rho=1) for output in _RESIDUAL)
    return Integral(equation.machine(slopes), "a", quadrature.rule())


_PARTS = {
    "mechanical": lambda equation: Part(equation.machine(_MECHANICAL), "P"),
    "residual": _residual_part,
    "both": lambda equation: Part(equation.machine(_MECHANICAL + _RESIDUAL), "P"),
    "ideal": lambda equation: Part(_ideal_machine(equation.eos.ideal_gas, equation.R), "cp0"),
    "throttling": lambda equation: Part(equation.machine((parse("a_T_rho"), parse("Z_rho"))), "a_T_rho"),
}


@cache
def _builder(build: Callable[[Equation, Any], Any], argument: Any) -> Callable[[Equation], Any]:
    """Always the same function, by which an equation keeps what it built."""
    return lambda equation: build(equation, argument)


def boxes_of(equation: Equation, pair: tuple[str, ...]) -> Array:
    return equation.cached(_builder(fold_boxes, pair))


class Supplier:
    """What the compiled solver may ask for. The equation keeps each answer."""

    def __init__(self, equation: Equation, pairs: Pairs) -> None:
        self.equation, self.pairs = equation, pairs

    def part(self, name: str) -> Part:
        return self.equation.cached(_PARTS[name])

    def critical(self) -> tuple[float, float, float]:
        """NaN unless it decides the phase."""
        point = critical_of(self.equation) if own_branch(self.equation) == "stable" else None
        return (point.T, point.P, point.rho) if point else (math.nan, math.nan, math.nan)

    def curve(self) -> tuple[SaturationTable | None, float]:
        dome = dome_for(self.equation)
        return (dome.table, dome.T_min) if dome else (None, math.nan)

    def whole_table(self) -> DensityTable:
        return self.equation.cached(whole_table)

    def table_if_built(self) -> DensityTable | None:
        return self.whole_table() if self.equation.has(whole_table) else None

    def density(self, T: Array, P: Array) -> tuple[Array, DensityTable | None]:
        """Stable densities while there is no whole table, and that table once there is."""
        return solve_density(self.equation, T, P, "stable", Tally()), self.table_if_built()

    def chart(self, is_caloric: bool) -> Chart | None:
        if is_caloric and "h" not in available(self.equation.eos):
            return None
        return self.equation.cached(chart_of)

    def boxes(self, first: int, second: int) -> Array:
        return boxes_of(self.equation, (KINDS[first], KINDS[second]))

    def pickled(self, rows: Array, shape: tuple[int, ...]) -> tuple[Any, ...]:
        return _restore, (self.equation.eos, self.pairs, rows, shape)

    def doubts_inputs(self, state: State, *kinds: int) -> bool:
        return any(state._is_doubted(KINDS[kind]) for kind in kinds if KINDS[kind] in ("u", "h", "s"))


@cache
def _code(name: str) -> int | None:
    """How the compiled code finds a property, if it does."""
    is_mass = name.endswith("_mass")
    if (molar := name.removesuffix("_mass")) not in NAMES:
        return None
    needs = PROPERTIES[name].needs
    groups = ("one_phase" in needs) + 2 * ("helmholtz" in needs) + 4 * ("ideal_gas" in needs)
    groups += 8 * (name == "joule_thomson")
    return NAMES.index(molar) + _GROUPS * groups + is_mass * (_TIMES_MASS if molar == "rho" else _PER_MASS)


def _conversion(name: str) -> tuple[int, int, bool]:
    power = 0 if not name.endswith("_mass") else -1 if name == "rho_mass" else 1
    return KINDS.index(MOLAR.get(name, name)), power, name in ("v", "v_mass")


_CONVERSIONS = [_conversion(name) for name in INPUTS]


def quick_of(equation: Equation, pairs: Pairs) -> Quick | None:
    """None for a model that is not traced, or that chooses its own root."""
    return equation.cached(_builder(_build, pairs))


def _restore(eos: EOS, pairs: Pairs, rows: Array, shape: tuple[int, ...]) -> State:
    quick = quick_of(eos._equation, pairs)
    return State(Points.from_rows(eos, rows), shape) if quick is None else quick.adopt(rows, shape)


def _build(equation: Equation, pairs: Pairs) -> Quick | None:
    eos, model = equation.eos, equation.model
    if not model.traceable or overrides(model, "density"):
        return None
    supplier, gas = Supplier(equation, pairs), eos.ideal_gas
    is_joint = equation.formula.has_helmholtz and not overrides(model, "residual")
    given = {pair: tuple(name for name in pair if name in ("T", "P", "rho")) for pair in pairs}
    limits = {names: quiet_limits(equation, names) for names in set(given.values())}
    quick = Quick(
        supplier,
        Evaluator(supplier.part, is_joint and "ideal_gas_limit" not in model.lacks),
        equation.R,
        not overrides(model, "saturation"),
        State,
        eos.molar_mass or math.nan,
        _CONVERSIONS,
        {name: code for name in available(eos) if (code := _code(name)) is not None},
        {
            (KINDS.index(first), KINDS.index(second)): limits[shared]
            for (first, second), shared in given.items()
        },
        gas.T_range if gas else (0.0, math.inf),
        overrides(model, "doubts"),
    )
    equation.quick_state = quick.state
    return quick
