"""A mixture's public calls: from the caller's arguments to results, with one warning of each kind."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from copy import copy
from numbers import Integral, Real
from typing import Any

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array, Phase, Values
from eoscore._support.wording import as_option
from eoscore.errors import Caution, NoSolutionWarning, RequestError, warn
from eoscore.kernel.formula.mixed import Slope
from eoscore.thermo.mixture import critical, curves, searches, virial
from eoscore.thermo.mixture.boundary import Boundary, Branch, from_quality
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.inputs import SUM_TOLERANCE, Batch, as_fractions, in_shape, normalized
from eoscore.thermo.mixture.outcomes import OUT_OF_REACH, SOLVED, UNSTABLE, count_failures
from eoscore.thermo.mixture.points import LN_P, LN_T, Points, joined
from eoscore.thermo.mixture.properties import require
from eoscore.thermo.mixture.results import Curve, Equilibrium, MixtureCriticalPoint
from eoscore.thermo.mixture.splits import Splits, flash
from eoscore.thermo.mixture.state import MixtureState
from eoscore.thermo.pure.density import check_phase
from eoscore.thermo.states.properties import MOLAR

Solver = Callable[[MixtureEquation, Array, Array, Array, Phase, Branch], Splits]

#: The pairs of inputs that fix a state.
SOLVERS: dict[tuple[str, str], Solver] = {
    ("T", "P"): lambda equation, T, P, z, phase, _: flash(equation, T, P, z, phase),
    ("T", "rho"): lambda equation, T, rho, z, phase, _: searches.from_density(equation, T, rho, z, phase),
    ("P", "h"): lambda equation, P, h, z, phase, _: searches.from_caloric(equation, P, "h", h, z, phase),
    ("P", "s"): lambda equation, P, s, z, phase, _: searches.from_caloric(equation, P, "s", s, z, phase),
    ("T", "quality"): lambda equation, T, q, z, _, branch: from_quality(equation, LN_T, T, q, z, branch),
    ("P", "quality"): lambda equation, P, q, z, _, branch: from_quality(equation, LN_P, P, q, z, branch),
}
# The other forms of inputs, each made molar by the molar mass M.
_MADE_MOLAR: dict[str, Callable[[Array, Array], Array]] = {
    "rho_mass": lambda rho, M: rho / M,
    "v": lambda v, _: 1 / v,
    "v_mass": lambda v, M: 1 / (v * M),
    "h_mass": lambda h, M: h * M,
    "s_mass": lambda s, M: s * M,
}
_PLAIN = frozenset({float, int, np.float64})
_AXES = {"T": LN_T, "P": LN_P}


def _phase_for(equation: MixtureEquation, phase: Phase) -> Phase:
    check_phase(phase)
    if equation.only_phase and phase not in ("stable", equation.only_phase[0]):
        equation.require_both_phases(phase)
    return equation.only_phase[0] if equation.only_phase else phase


def _check_branch(branch: Branch) -> None:
    if branch not in (None, "lower", "upper"):
        raise RequestError(f'{as_option("branch")} is "lower", "upper" or None, not {branch!r}.')


def _record(
    equation: MixtureEquation, batch: Batch, splits: Splits, causes: dict[int, str] | None = None
) -> None:
    count_failures(batch.tally, splits.status, causes)
    is_solved = (splits.status == SOLVED)[:, None]
    rho = np.where(is_solved, splits.densities, np.nan)
    equation.limits.record(batch.tally, splits.T, splits.P, rho, splits.compositions)


def _warn(equation: MixtureEquation, batch: Batch) -> None:
    known_range: Any = equation.range
    batch.tally.warn(batch.size, known_range)


def _writable(values: Array, shape: tuple[int, ...]) -> Values:
    return values.reshape(shape) if shape else float(values[0])


def pressure(equation: MixtureEquation, T: Any, rho: Any, x: Any) -> Values:
    batch = Batch(equation.size, x, T=T, rho=rho)
    result = batch.blank()

    def work(rows: Any, x: Array, T: Array, rho: Array) -> None:
        P = np.where(rho == 0, 0.0, equation.pressure(T, rho, x)[0])
        is_meaningless = ~np.isfinite(P)
        batch.tally.fail(is_meaningless, "beyond the density at which the formula ends")
        result[rows] = np.where(is_meaningless, np.nan, P)
        equation.limits.record(batch.tally, T, P, np.where(is_meaningless, np.nan, rho)[:, None], x[:, None])

    batch.each(work)
    _warn(equation, batch)
    return _writable(result, batch.shape)


def density(equation: MixtureEquation, T: Any, P: Any, x: Any, phase: Phase) -> Values:
    if equation.limits.has_fits:
        # Only a whole state can be set against the components' data.
        return copy(state(equation, {"T": T, "P": P}, x, phase, None).rho)
    phase = _phase_for(equation, phase)
    batch = Batch(equation.size, x, T=T, P=P)
    result = batch.blank()

    def work(rows: Any, x: Array, T: Array, P: Array) -> None:
        splits = flash(equation, T, P, x, phase)
        _record(equation, batch, splits)
        result[rows] = splits.rho

    batch.each(work, positive=() if phase == "liquid" else ("P",))
    _warn(equation, batch)
    return _writable(result, batch.shape)


def _boundary_causes(what: str, fixed: str) -> dict[int, str]:
    return {
        OUT_OF_REACH: (
            f"with no {what} at that {fixed}, as beyond the critical point or the end of the envelope"
        ),
        UNSTABLE: f"whose {what} is not stable, since a second liquid forms first",
    }


def quick_state(equation: MixtureEquation, T: Any, P: Any, x: Any) -> MixtureState | None:
    """One flash of plain numbers; None for whatever needs a check or a warning, which `state` has."""
    fractions = x.tolist() if type(x) is np.ndarray and x.ndim == 1 else x
    if type(fractions) not in (list, tuple) or len(fractions) != equation.size or equation.only_phase:
        return None
    if not _PLAIN.issuperset(map(type, (T, P, *fractions))):
        return None
    total = sum(fractions)
    if not (0 < T < 1e30 and 0 < P < 1e30 and min(fractions) >= 0 and abs(total - 1) <= SUM_TOLERANCE):
        return None
    row = np.array([[T, P, *[each / total for each in fractions]]])
    splits = flash(equation, row[:, 0], row[:, 1], row[:, 2:])
    if splits.status[0] or not equation.limits.hold(T, P, splits.table[0].tolist()):
        return None
    return MixtureState(equation, splits, ())


def state(
    equation: MixtureEquation, inputs: Mapping[str, Any], x: Any, phase: Phase, branch: Branch
) -> MixtureState:
    molar = {MOLAR.get(name, name): name for name in inputs}
    pair = next((pair for pair in SOLVERS if molar.keys() == set(pair)), None)
    if pair is None or len(inputs) != 2:
        pairs = ", ".join(f"({first}, {second})" for first, second in SOLVERS)
        raise RequestError(f"A mixture's state needs x and one of {pairs}; not ({', '.join(inputs)}).")
    for name in (*pair, *inputs):
        if name not in ("T", "P", "rho", "quality"):
            require(equation, name)
    causes = None
    if "quality" in pair:
        equation.require_both_phases("quality")
        _check_branch(branch)
        causes = _boundary_causes("state of that quality", pair[0])
        if phase != "stable":
            raise RequestError(f"A state with a quality has two phases. Leave out {as_option('phase')}.")
    elif branch is not None:
        raise RequestError(
            f"{as_option('branch')} chooses between two states of one quality. Leave it out here."
        )
    phase = _phase_for(equation, phase)
    batch = Batch(equation.size, x, **{molar[name]: inputs[molar[name]] for name in pair})
    found = [Splits.blank(batch.size, equation.size)] if batch.shape else []

    def work(rows: Any, z: Array, first: Array, second: Array) -> None:
        if molar[pair[1]] in _MADE_MOLAR:
            second = _MADE_MOLAR[molar[pair[1]]](second, z @ equation.molar_masses)
        splits = SOLVERS[pair](equation, first, second, z, phase, branch)
        _record(equation, batch, splits, causes)
        if batch.shape:
            found[0].put(rows, splits)
        else:
            found.append(splits)

    batch.each(work, positive=() if phase == "liquid" else ("P",))
    _warn(equation, batch)
    splits = found[0] if found else Splits.blank(1, equation.size)
    return MixtureState(equation, splits, batch.shape, tuple(inputs))


def one_of(method: str, T: Any, P: Any) -> tuple[str, Any]:
    if (T is None) == (P is None):
        raise RequestError(f"{method} needs either T or P.")
    return ("P", P) if T is None else ("T", T)


def boundary_point(
    equation: MixtureEquation,
    fixed: str,
    values: Any,
    z: Any,
    *,
    is_dew: bool,
    branch: Branch,
    check_stability: bool,
) -> Equilibrium[Any]:
    what = "dew point" if is_dew else "bubble point"
    equation.require_both_phases(what)
    _check_branch(branch)
    batch = Batch(equation.size, z, "y" if is_dew else "x", **{fixed: values})
    T, P, phases = batch.blank(), batch.blank(), batch.blank(2, 1 + equation.size)
    causes = _boundary_causes(what, fixed)

    def work(rows: Any, z: Array, given: Array) -> None:
        quality = np.full(len(z), float(is_dew))
        splits = Boundary(equation, _AXES[fixed], given, quality, z, branch, check_stability).splits()
        _record(equation, batch, splits, causes)
        gaps = 0 * splits.densities[:, 0]
        T[rows], P[rows], phases[rows] = splits.T + gaps, splits.P + gaps, splits.table[:, :2, 1:]

    batch.each(work, positive=("P",))
    _warn(equation, batch)
    if read := equation.limits.reader(T, phases[:, :, 0], phases[:, :, 1:], ()):
        read("fugacity_coefficient")
    fields = (T, P, phases[:, 1, 1:], phases[:, 0, 1:], phases[:, 1, 0], phases[:, 0, 0])
    return Equilibrium(*(in_shape(field, batch.shape) for field in fields))


def critical_point(equation: MixtureEquation, x: Any) -> MixtureCriticalPoint[Any]:
    equation.require_both_phases("critical point")
    batch = Batch(equation.size, x)
    result = batch.blank(3)
    causes = {
        OUT_OF_REACH: "with no critical point",
        UNSTABLE: "whose critical point lies among other phases",
    }

    def work(rows: Any, z: Array) -> None:
        T, P, rho, status = critical.critical_points(equation, z)
        _record(equation, batch, Splits.of_one_phase(T, P, rho, z)._replace(status=status), causes)
        result[rows] = np.column_stack([T, P, rho])

    batch.each(work)
    _warn(equation, batch)
    return MixtureCriticalPoint(*(in_shape(column, batch.shape) for column in result.T))


def _positive(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise RequestError(f"A curve needs one positive number for {name}, not {value!r:.60}.")
    return float(value)


def envelope(equation: MixtureEquation, x: Any, P_min: float, P_max: float) -> Curve:
    equation.require_both_phases("envelope")
    z = as_fractions("x", x, equation.size).astype(np.float64)
    if z.ndim > 1 or not np.isfinite(z).all():
        raise RequestError("An envelope belongs to one composition, of finite fractions.")
    if _positive("P_min", P_min) >= _positive("P_max", P_max):
        raise RequestError("An envelope needs P_min < P_max.")
    with np.errstate(all="ignore"):
        return _curve(equation, curves.envelope(equation, normalized("x", z[None])[0], (P_min, P_max)), {})


def binary_curve(equation: MixtureEquation, fixed: str, value: Any, P_max: float) -> Curve:
    equation.require_both_phases("phase diagram")
    if equation.size != 2:
        raise RequestError(
            "Isotherms, isobars and azeotropes are for two components, and this mixture has "
            f"{equation.size}. "
            "Use envelope, bubble_point or dew_point."
        )
    value = _positive(fixed, value)
    with np.errstate(all="ignore"):
        pieces = curves.binary(equation, _AXES[fixed], value, _positive("P_max", P_max))
        return _curve(equation, pieces, {fixed: value})


def _curve(equation: MixtureEquation, pieces: list[curves.Piece], given: dict[str, float]) -> Curve:
    none = Points.unsolved(np.empty((0, equation.size)), np.empty(0), LN_T, np.empty(0))
    points = joined([*(piece.points for piece in pieces), none])
    kinds = np.concatenate([*(piece.kinds for piece in pieces), np.empty(0)])
    T, P = (
        np.full(len(kinds), given[name]) if name in given else np.exp(points.u[:, axis])
        for name, axis in _AXES.items()
    )
    liquid, vapor = np.concatenate([*(piece.points.phases() for piece in pieces), none.phases()], axis=1)
    if not pieces:
        warn(
            Caution("no_solution", "No two phases were found there, so the curve is empty."),
            NoSolutionWarning,
        )
    if any(piece.is_cut for piece in pieces):
        text = "A curve stops short, where the equations have no solution that follows on from it."
        warn(Caution("incomplete_curve", text), NoSolutionWarning)
    batch = Batch(equation.size, liquid[:, 1:])
    both = np.stack([liquid, vapor], axis=1)
    equation.limits.record(batch.tally, T, P, both[:, :, 0], both[:, :, 1:])
    _warn(equation, batch)
    if read := equation.limits.reader(T, both[:, :, 0], both[:, :, 1:], ()):
        read("fugacity_coefficient")
    numbers = np.repeat(np.arange(len(pieces)), [len(piece.kinds) for piece in pieces])
    phases = (liquid[:, 1:], vapor[:, 1:], liquid[:, 0], vapor[:, 0])
    quality = np.full(len(T), np.nan) if given else points.quality
    return Curve(T, P, *phases, numbers, quality, kinds == curves.CRITICAL, kinds == curves.AZEOTROPE)


def _virial(equation: MixtureEquation, T: Any, x: Any, compute: Callable[[Array, Array], Array]) -> Values:
    batch = Batch(equation.size, x, T=T)
    result = batch.blank()

    def work(rows: Any, x: Array, T: Array) -> None:
        result[rows] = values = compute(T, x)
        batch.tally.fail(np.isnan(values), "where the formula or the composition gives no such coefficient")
        unknown = np.full(len(T), np.nan)
        equation.limits.record(batch.tally, T, unknown, unknown[:, None], x[:, None], of_T=True)

    batch.each(work)
    _warn(equation, batch)
    return _writable(result, batch.shape)


def virial_coefficient(equation: MixtureEquation, T: Any, x: Any, n: int) -> Values:
    if isinstance(n, bool) or not isinstance(n, Integral) or not 2 <= n <= 12:
        raise RequestError(f"The order of a virial coefficient is a whole number from 2 to 12, not {n!r}.")
    return _virial(equation, T, x, lambda T, x: virial.virial(equation, T, x, n))


def cross_virial(equation: MixtureEquation, T: Any, x: Any, molecules: Any) -> Values:
    if molecules is None and equation.size == 2:
        molecules = (1, 2)
    is_listed = isinstance(molecules, tuple | list) and all(
        isinstance(number, Integral) for number in molecules
    )
    if not (
        is_listed
        and len(molecules) <= 3
        and len(set(molecules)) == 2
        and 0 < min(molecules) <= max(molecules) <= equation.size
    ):
        raise RequestError(
            f"molecules names two of the components 1 to {equation.size}: (1, 2) for B12, or (1, 1, 2) "
            "for C112. "
            f"It cannot be {molecules!r:.60}."
        )
    indices = tuple(int(number) - 1 for number in molecules)
    return _virial(equation, T, x, lambda T, x: virial.cross_virial(equation, T, x, indices))


def azeotropes(equation: MixtureEquation, fixed: str, value: Any) -> list[Equilibrium[float]]:
    # What the rest of the curve would warn of is no concern of theirs.
    with quietly():
        curve = binary_curve(equation, fixed, value, 1e8)
    rows = np.flatnonzero(curve.is_azeotrope)
    T, P, x, liquid, vapor = (
        field[rows] for field in (curve.T, curve.P, curve.x, curve.rho_liquid, curve.rho_vapor)
    )
    batch = Batch(equation.size, x)
    equation.limits.record(batch.tally, T, P, liquid[:, None], x[:, None])
    _warn(equation, batch)
    return [
        Equilibrium(T[k].item(), P[k].item(), x[k], x[k].copy(), liquid[k].item(), vapor[k].item())
        for k in range(len(rows))
    ]


def derivatives(
    equation: MixtureEquation, T: Any, rho: Any, x: Any, names: tuple[str, ...], parameter: str | None
) -> tuple[Array, ...]:
    groups = []
    for name in names:
        quantity, *variables = str(name).split("_")
        if quantity != "a" or not set(variables) <= {"T", "rho", "x"} or variables.count("x") > 1:
            raise RequestError(
                f'There is no derivative {name!r}. Write "a", then "_T" or "_rho" for each derivative and '
                "at most "
                'one "_x", as in "a_rho_x".'
            )
        fractions = range(equation.size) if "x" in variables else [None]
        groups.append([Slope(variables.count("T"), variables.count("rho"), i, parameter) for i in fractions])
    machine = equation.machine(tuple(slope for group in groups for slope in group))
    batch = Batch(equation.size, x, T=T, rho=rho)
    result = batch.blank(machine.program.n_outputs)

    def work(rows: Any, x: Array, T: Array, rho: Array) -> None:
        result[rows] = equation.evaluate(machine, T, rho, x).T

    batch.each(work)
    parts = np.split(result, np.cumsum([len(group) for group in groups]), axis=1)
    return tuple(
        part.reshape(batch.shape if group[0].by_x is None else (*batch.shape, equation.size))
        for part, group in zip(parts, groups, strict=False)
    )
