"""Finds the states that a pair of inputs describes, in one phase or two."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypedDict, TypeVar

import numpy as np

from eoscore._support.batches import flatten, narrowed, shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.errors import RequestError
from eoscore.thermo.pure.density import check_phase
from eoscore.thermo.pure.envelope import envelope_of
from eoscore.thermo.states import blends, lines
from eoscore.thermo.states.chart import KINDS
from eoscore.thermo.states.compiled import boxes_of, quick_of
from eoscore.thermo.states.explicit import from_density, from_pressure, from_quality, require_phase
from eoscore.thermo.states.isobars import from_caloric
from eoscore.thermo.states.properties import INPUTS, MOLAR, require
from eoscore.thermo.states.solved import Points
from eoscore.thermo.states.state import State

if TYPE_CHECKING:
    from eoscore.eos import EOS

_CALORIC = ("u", "h", "s")
_Given = TypeVar("_Given")


class Inputs(TypedDict, Generic[_Given], total=False):
    """What `EOS.state` takes, for type checkers."""

    T: _Given | None
    P: _Given | None
    rho: _Given | None
    rho_mass: _Given | None
    v: _Given | None
    v_mass: _Given | None
    quality: _Given | None
    u: _Given | None
    u_mass: _Given | None
    h: _Given | None
    h_mass: _Given | None
    s: _Given | None
    s_mass: _Given | None


def flash(eos: EOS, phase: str, values: tuple[Any, ...]) -> State:
    """``values`` has a value or None for each of `INPUTS`."""
    given = pair_of(dict(zip(INPUTS, values, strict=True)))
    for name in given:
        require(eos, name)
    check_phase(phase)
    arrays, shape = flatten(eos.molar_mass, **given)
    inputs = dict(zip(given, arrays, strict=True))
    if (quick := quick_of(eos._equation, tuple(SOLVERS))) is not None:
        plain = tuple(shaped(inputs[name], shape) if name in inputs else None for name in INPUTS)
        if (state := quick.state(phase, plain)) is not None:
            return state
    tally = Tally()
    points = locate(eos, inputs, phase, tally)
    tally.warn(points.size, eos.range)
    state = State(points, shape)
    for name in given:
        # T and rho rest on this property, so its warnings cannot wait until it is read.
        if MOLAR.get(name, name) in _CALORIC:
            state._warn_of(name)
    return state


def pair_of(arguments: dict[str, Any]) -> dict[str, Any]:
    """The two inputs that were given, in the order of a key of `SOLVERS`."""
    given = {name: arguments[name] for name in INPUTS if arguments.get(name) is not None}
    if tuple(MOLAR.get(name, name) for name in given) not in SOLVERS:
        raise RequestError(f"A state needs {listed_pairs()}, but got {' and '.join(given) or 'nothing'}.")
    return given


def listed_pairs() -> str:
    *others, last = (f"({first}, {second})" for first, second in SOLVERS)
    return f"{', '.join(others)} or {last}"


def molar(eos: EOS, inputs: dict[str, Array]) -> dict[str, Array]:
    """Inputs on a molar basis, with a density in place of a volume."""
    converted = {}
    for name, values in inputs.items():
        require(eos, name)
        if name.endswith("_mass") and eos.molar_mass:
            values = values / eos.molar_mass if name == "rho_mass" else values * eos.molar_mass
        with np.errstate(all="ignore"):
            converted[MOLAR.get(name, name)] = 1 / values if name in ("v", "v_mass") else values
    return converted


def locate(eos: EOS, inputs: dict[str, Array], phase: str, tally: Tally) -> Points:
    """Solve flat inputs, which come in the order that `pair_of` gives. The tally hears of every trouble."""
    check_phase(phase)
    with np.errstate(all="ignore"):
        inputs = molar(eos, inputs)
        points = _solve(eos, phase, tally, inputs)
    tally.freeze(eos._equation.melting, points.fluid["T"], points.fluid["P"], points.fluid["rho"])
    computed = tuple({"T", "P", "rho"}.difference(inputs))
    tally.extrapolate(_outside(points.fluid, computed))
    if (mixture := points.mixture) is not None:
        computed = (*computed, "rho")
        tally.extrapolate(_outside(mixture.liquid, computed) | _outside(mixture.vapor, computed))
    return points


def _solve(eos: EOS, phase: str, tally: Tally, inputs: dict[str, Array]) -> Points:
    pair = tuple(sorted(inputs, key=KINDS.index))
    inputs, envelope = {name: inputs[name] for name in pair}, envelope_of(eos._equation)
    if envelope is not None and phase == "stable" and pair[0] in ("T", "P"):
        return blends.solve(eos, envelope, inputs, tally, SOLVERS[pair])
    return SOLVERS[pair](eos, *inputs.values(), phase, tally)


def _outside(x: Any, computed: tuple[str, ...]) -> Mask:
    return x.eos.range.outside(x["T"], x["P"], x["rho"], computed=computed)


def _compiled_rows(eos: EOS, pair: tuple[str, ...], x: Array, y: Array, phase: str) -> Array:
    """Rows as `Points.rows` gives them, with NaN for each state that needs more care."""
    equation = eos._equation
    if (quick := quick_of(equation, tuple(SOLVERS))) is None:
        return np.full((4, len(x)), np.nan)
    rows = quick.solve(KINDS.index(pair[0]), KINDS.index(pair[1]), x, y)
    T, P, rho, quality = rows
    if phase != "stable":
        T_critical, _, rho_critical = quick.supplier.critical()
        is_other = (T < T_critical) & ((rho > rho_critical) != (phase == "liquid"))
        rows[:, is_other | (quality > 0)] = np.nan
    if equation.solid is not None:
        rows[:, equation.solid(T, P)] = np.nan  # a fluid state with the same inputs would come first
    return rows


def _in_boxes(boxes: Array, x: Array, y: Array) -> Mask:
    def holds(box: Array, x: Array, y: Array) -> Mask:
        return (box[0] <= x) & (x <= box[1]) & (box[2] <= y) & (y <= box[3])

    if not len(boxes):
        return np.zeros(len(x), dtype=bool)
    near = holds(boxes[0], x, y)
    return narrowed(near, np.asarray(holds(boxes[1:].T[:, :, None], x[near], y[near]).any(axis=0)))


def _by_search(pair: tuple[str, ...], eos: EOS, x: Array, y: Array, phase: str, tally: Tally) -> Points:
    """The compiled solver first, and then the careful searches for what it leaves."""
    require_phase(eos._equation, phase)
    rows = _compiled_rows(eos, pair, x, y, phase)
    if not (left := np.isnan(rows[0])).any():
        return Points.from_rows(eos, rows)
    left = narrowed(left, tally.screen(**{pair[0]: x[left], pair[1]: y[left]}))
    inputs = {pair[0]: x[left], pair[1]: y[left]}
    solve = partial(_solve, eos, phase, Tally())
    known = np.full((4, np.count_nonzero(left)), np.nan)
    unsure = np.ones(known.shape[1], dtype=bool)
    if pair[0] == "P" and pair[1] in _CALORIC:
        known = from_caloric(pair[1], eos, x[left], y[left], phase).rows()
        unsure = _in_boxes(boxes_of(eos._equation, pair), x[left], y[left])
        if pair[1] == "u":
            unsure |= np.isnan(known[0])  # unlike h and s, u may fall along a sound isobar
    if unsure.any():
        doubtful = {name: values[unsure] for name, values in inputs.items()}
        found, several = lines.search(eos, doubtful, solve, known[:3, unsure])
        tally.choose(several, "least dense" if "T" in pair else "warmest")
        is_new = found[0] != known[0, unsure]
        settled = solve({"T": found[0, is_new], "rho": found[2, is_new]}).rows()
        known[:, narrowed(unsure, is_new)] = settled
    if pair == ("h", "s") and (barely := known[3] < 1e-6).any():
        known[:, barely] = _without_traces(solve, known[:, barely], x[left][barely], y[left][barely])
    missing = np.isnan(known[0])
    for name in {"T", "P", "rho"}.intersection(pair):
        known[KINDS.index(name), ~missing] = inputs[name][~missing]
    _explain(tally, missing, inputs, phase)
    rows[:, left] = known
    if envelope_of(eos._equation) is not None and (rows[3] > 0).any():
        return solve({"T": rows[0], "rho": rows[2]})  # a blend's two phases differ in more than the rows hold
    return Points.from_rows(eos, rows)


def _without_traces(solve: lines.Solve, rows: Array, h: Array, s: Array) -> Array:
    """A trace of vapour hardly changes h at a given s. The saturated liquid is taken if it fits as well."""
    T, none = rows[0], np.zeros(len(h))
    for _ in range(2):
        liquid = solve({"T": T, "quality": none})
        T = T * np.exp((s - liquid.get("s", Tally())) / liquid.get("cp", Tally()))
    liquid = solve({"T": T, "quality": none})
    return np.where(abs(liquid.get("h", Tally()) - h) < 1e-13 * (abs(h) + abs(T * s)), liquid.rows(), rows)


def _explain(tally: Tally, missing: Mask, inputs: dict[str, Array], phase: str) -> None:
    first, second = inputs
    if first == "P":
        tally.fail(missing & (inputs["P"] < 0), "with P < 0")
        missing = missing & (inputs["P"] >= 0)
    sought = {"rho": "a density", "u": "a u"}.get(second, f"an {second}")
    held = {"T": "temperature", "P": "pressure", "rho": "density", "h": "enthalpy"}[first]
    tally.fail(missing, f"with {sought} that the {phase} phase does not reach at that {held}")


#: The pairs of inputs that fix a state, each with its solver.
SOLVERS: dict[tuple[str, ...], Callable[..., Points]] = {
    ("T", "P"): from_pressure,
    ("T", "rho"): from_density,
    ("T", "quality"): partial(from_quality, "T"),
    ("P", "quality"): partial(from_quality, "P"),
    **{pair: partial(_by_search, pair) for pair in lines.LINES},
}
