"""What to measure next. See docs/uncertainties.md."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten
from eoscore._support.quiet import quietly
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.errors import Caution, ExtrapolationWarning, RequestError, UnavailableError, suggest, warn
from eoscore.substances.names import find_fluid
from eoscore.thermo.pure.density import check_phase
from eoscore.thermo.states.properties import PROPERTIES, require
from eoscore.uncertainty._cells import PHASE
from eoscore.uncertainty.design import Design
from eoscore.uncertainty.estimates import Estimate, Estimator
from eoscore.uncertainty.plan import KINDS, Plan, Worth
from eoscore.uncertainty.prediction import estimate_of, require_watch
from eoscore.uncertainty.propagation import CRITICAL, SATURATION, shares

if TYPE_CHECKING:
    from eoscore.uncertainty.watch import Watch

MOST_POINTS, _MOST_TARGETS = 1000, 5000
_TEMPERATURES, _PRESSURES, _TARGET_GRID = 25, 26, 12
# How many of one kind are tried, to match the best single measurement.
_MOST_MATCHED = 200
# Beyond this relative uncertainty a measurement is no longer linear in what is unknown.
_LINEAR = 0.3
# No state is proposed nearer to the likely vapour pressures than this, in ln P.
_CLEARANCE = 0.03
# K/Pa. Few melting lines are steeper than that of cyclohexane.
_STEEPEST_MELTING = 0.55e-6


class _Candidates(NamedTuple):
    """``loadings`` are relative, as is ``noise``. The pressure of a saturated state is the expected one."""

    T: Array
    P: Array
    phase: np.ndarray
    loadings: Array
    noise: Array


def plan_for(
    watch: Watch | None,
    n: int,
    target: str,
    at: Mapping[str, Any] | None = None,
    *,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    kind: str | Sequence[str] | None = None,
    u: float | Mapping[str, float] = 3e-4,
    offset: float | Mapping[str, float] | None = None,
    u_T: float = 0.005,
    u_P: float = 1e-4,
    phase: str = "stable",
    isotherms: int | Sequence[float] | None = None,
) -> Plan:
    """See `Fit.suggest`."""
    watch = require_watch(watch)
    n = _whole(n, "The number of measurements")
    check_phase(phase)
    noises, offsets = _apparatus(kind, u, offset)
    limits = _limits("T", T, watch.eos.range.T), _limits("P", P, watch.eos.range.P)
    temperatures, groups = _temperatures(limits[0], isotherms)
    estimator = Estimator(watch.assessment.surface, watch.eos)
    with quietly():
        watch.require_survey()
        spreads = _share(u_T, "u_T", 1e3), _share(u_P, "u_P", 1)
        parts = {
            name: _candidates(watch, estimator, name, temperatures, limits[1], phase, noise, *spreads)
            for name, noise in noises.items()
        }
        targets = _targets(watch, estimator, target, at, limits, phase)
    for name in [name for name, part in parts.items() if not len(part.T)]:
        raise RequestError(
            f"There is no state for a measurement of {name} within these limits that is surely fluid"
            f"{'' if phase == 'stable' else f', {phase}'} and clear of the vapour pressure. Widen "
            f"{as_option('T')} or {as_option('P')}."
        )
    every = _Candidates(*map(np.concatenate, zip(*parts.values(), strict=True)))
    kinds = np.repeat(list(parts), [len(part.T) for part in parts.values()])
    # Each instrument's offset is one more unknown, which all of its measurements share.
    shared = (kinds[:, None] == np.array(list(offsets))) * np.array(list(offsets.values()))
    design = Design(
        np.pad(targets, ((0, 0), (0, len(offsets)))),
        np.hstack([every.loadings, shared]) / every.noise[:, None],
    )
    design.weigh_for(n)
    allowed = np.ones(len(kinds), dtype=bool) if groups is None else design.choose_groups(every.T, groups, n)
    chosen, history = design.choose(n, allowed)
    _warn_of_freezing(watch, every.T[chosen])
    return Plan(
        target,
        kinds[chosen],
        every.T[chosen],
        every.P[chosen],
        every.phase[chosen],
        before=float(_typical(np.square(targets).sum(axis=1))),
        narrowing=_typical(history),
        limit=float(_typical(design.variances(allowed, max(10 * n, MOST_POINTS) / allowed.sum()))),
        worth=_worth(design, kinds, allowed, n),
    )


def _typical(variances: Array) -> Array:
    """The geometric mean of the targets' standard uncertainties."""
    return np.exp(np.log(variances).mean(axis=-1) / 2)


def _worth(design: Design, kinds: np.ndarray, allowed: Mask, n: int) -> dict[str, Worth]:
    names = list(dict.fromkeys(kinds[allowed].tolist()))
    count = n if len(names) == 1 else max(n, _MOST_MATCHED)
    alone = {name: _typical(design.choose(count, allowed & (kinds == name))[1]) for name in names}
    best = min(narrowing[0] for narrowing in alone.values())
    return {
        name: Worth(float(u[0]), float(u[n - 1]), int(np.argmax(u <= best)) + 1 if u[-1] <= best else None)
        for name, u in alone.items()
    }


def _whole(value: Any, what: str) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and 1 <= int(value) <= MOST_POINTS):
        raise RequestError(f"{what} must be a whole number from 1 to {MOST_POINTS}, not {value!r:.60}.")
    return int(value)


def _share(value: Any, name: str, most: float, least: float = 0.0) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and least <= float(value) < most):
        what = "in K" if name == "u_T" else "as a share of the value, such as 3e-4"
        raise RequestError(f"{as_option(name)} is a standard uncertainty {what}; not {value!r:.60}.")
    return float(value)


def _apparatus(kind: Any, u: Any, offset: Any) -> tuple[dict[str, float], dict[str, float]]:
    """The noise and the offset of each kind of measurement."""
    if kind is None:
        kind = list(u) if isinstance(u, Mapping) else "rho"
    names = list(kind) if isinstance(kind, list | tuple) and kind else [kind]
    for name in names:
        if not (isinstance(name, str) and name in KINDS):
            raise RequestError(f"No measurement of kind {name!r:.60} can be planned. {suggest(name, KINDS)}")

    def for_each(given: Any, option: str, least: float) -> dict[str, float]:
        if isinstance(given, Mapping) and set(given) != set(names):
            raise RequestError(
                f"{as_option(option)} needs one number, or one for each of {', '.join(names)}."
            )
        return {
            key: _share(given[key] if isinstance(given, Mapping) else given, option, 1, least)
            for key in names
        }

    noises = for_each(u, "u", 1e-7)
    return noises, noises if offset is None else for_each(offset, "offset", 0.0)


def _limits(name: str, given: ArrayLike | None, measured: tuple[float, float]) -> tuple[float, float]:
    (ends,), shape = flatten(**{name: measured if given is None else given})
    if shape not in ((), (2,)) or not (
        0 <= ends[0] <= ends[-1] < math.inf and ends[-1 if name == "P" else 0] > 0
    ):
        raise RequestError(
            f"Give the apparatus's range as {as_option(name)}: a value, or its lowest and highest, in "
            f"{PROPERTIES[name].unit}" + ("." if given is None else f"; not {given!r:.60}.")
        )
    return float(ends[0] or ends[-1] / 200), float(ends[-1])


def _temperatures(limits: tuple[float, float], isotherms: Any) -> tuple[Array, int | None]:
    """Those to choose from, and how many of them may be used."""
    if isotherms is None or np.ndim(isotherms) == 0:
        count = None if isotherms is None else _whole(isotherms, "The number of isotherms")
        return np.unique(np.linspace(*limits, _TEMPERATURES)), count
    (T,), _ = flatten(isotherms=isotherms)
    if not (0 < len(T) <= 4 * _TEMPERATURES and (np.isfinite(T) & (T > 0)).all()):
        raise RequestError(f"{as_option('isotherms')} takes their number, or up to 100 temperatures in K.")
    return np.unique(T), None


def _grid(T: Array, limits: tuple[float, float], count: int) -> tuple[Array, Array]:
    """Half the pressures are even, which suits a liquid, and half in even ratios, which suits a gas."""
    P = np.concatenate([np.linspace(*limits, count // 2), np.geomspace(*limits, count // 2 + 2)[1:-1]])
    first, second = np.meshgrid(T, np.unique(np.clip(P, *limits)), indexing="ij")
    return first.ravel(), second.ravel()


def _fluid_states(watch: Watch, estimator: Estimator, T: Array, P: Array, phase: str) -> tuple[Any, ...]:
    """T, P, rho and the name of the phase, for those states that are surely fluid and of the wanted phase."""
    surface, cells = estimator.surface, watch.require_survey().cells
    P_sat, (T_critical, rho_critical) = surface.saturated(T).P, surface.critical
    rho = surface.root_in(T, P, np.where(np.isnan(P_sat), T < T_critical, P > P_sat))
    is_liquid = rho > rho_critical
    nearer = P * np.exp(np.where(is_liquid, -_CLEARANCE, _CLEARANCE))
    usable = np.isfinite(rho) & (cells.over(T, nearer, rho)[0] & PHASE == 0) & ~_solid(watch, T, P)
    if phase != "stable":
        usable &= is_liquid == (phase == "liquid")
    labels = np.where(T < T_critical, np.where(is_liquid, "liquid", "vapor"), "fluid")
    return T[usable], P[usable], rho[usable], labels[usable]


def _candidates(
    watch: Watch,
    estimator: Estimator,
    kind: str,
    T: Array,
    limits: tuple[float, float],
    phase: str,
    u: float,
    u_T: float,
    u_P: float,
) -> _Candidates:
    if kind in SATURATION:
        found, pressure = estimator.of_saturation({"T": T}, [SATURATION[kind], "P"])
        P, labels, noise = pressure.mean, np.full(len(T), "saturated"), np.full(len(T), u)
        # The ratio of the vapour pressure is as good as linear, however uncertain.
        usable = (P <= limits[1]) & (T < 0.98 * estimator.surface.critical[0]) & ~_solid(watch, T, P)
    else:
        require(watch.eos, kind)
        T, P, rho, labels = _fluid_states(watch, estimator, *_grid(T, limits, _PRESSURES), phase)
        names = [kind, "expansivity", "compressibility"]
        found, by_T, by_P = estimator.of_one_phase(T, P, rho, {"T": T, "P": P}, names)
        # Without these the best place would always be the critical point, where nobody can hold a state.
        noise = np.sqrt(u**2 + (by_T.mean * u_T) ** 2 + (by_P.mean * P * u_P) ** 2)
        usable = found.spread < _LINEAR * found.mean
    loadings = found.loadings / found.mean[:, None]
    return _Candidates(*(column[usable] for column in (T, P, labels, loadings, noise)))


def _targets(
    watch: Watch,
    estimator: Estimator,
    name: str,
    at: Mapping[str, Any] | None,
    limits: tuple[tuple[float, float], tuple[float, float]],
    phase: str,
) -> Array:
    """The loadings of each target, relative to its value."""
    if not (at is None or isinstance(at, Mapping)):
        raise RequestError(f'{as_option("at")} maps inputs to values, as in {{"T": 300.0, "P": 1e7}}.')
    T = np.unique(np.linspace(*limits[0], _TARGET_GRID))
    found: Estimate
    if at is None and isinstance(name, str) and name in PROPERTIES:
        require(watch.eos, name)
        T, P, rho, _ = _fluid_states(watch, estimator, *_grid(T, limits[1], _TARGET_GRID), phase)
        (found,) = estimator.of_one_phase(T, P, rho, {"T": T, "P": P}, [name])
    else:
        whole = {"P": np.geomspace(*limits[1], _TARGET_GRID)} if name == "T_sat" else {"T": T}
        given = dict(({} if name in tuple(CRITICAL) else whole) if at is None else at)
        asked = shares(watch.eos, name, given, needs_covariance=False)
        if len(asked.value) > _MOST_TARGETS:
            raise RequestError(f"{as_option('at')} takes at most {_MOST_TARGETS} states.")
        found = estimate_of(estimator, name, asked.inputs, asked.points.rows() if asked.points else None)
    loadings = found.loadings / abs(found.mean[:, None])
    usable = np.isfinite(loadings).all(axis=1) & (np.linalg.norm(loadings, axis=1) > 1e-12)
    if not usable.any() or (at is not None and not usable.all()):
        where = (
            "within the apparatus's range" if at is None else f"at {np.sum(~usable)} of the states asked for"
        )
        raise UnavailableError(
            f"There is no uncertain {name} {where}. Give other states as {as_option('at')}."
        )
    return loadings[usable]


def _triple_point(watch: Watch) -> float | None:
    substance = find_fluid(watch.eos.fluid, watch.eos.molar_mass)
    return substance.T_triple if substance else None


def _solid(watch: Watch, T: Array, P: Array) -> Mask:
    """Which may be solid. A state that is no colder than a measured one, nor more compressed, is not."""
    if (solid := watch.eos._equation.solid) is not None:
        return solid(T, P)
    if (T_triple := _triple_point(watch)) is None:
        return np.zeros(len(T), dtype=bool)
    T_fluid, P_fluid, _ = np.hstack([watch.assessment.states("sample"), np.array([[T_triple], [0], [0]])])
    melting = T_fluid + _STEEPEST_MELTING * np.maximum(P[:, None] - P_fluid, 0)
    return T < melting.min(axis=1) - 0.05


def _warn_of_freezing(watch: Watch, T: Array) -> None:
    coldest = watch.eos.range.T[0]
    if T.min() < coldest - 1 and watch.eos._equation.solid is None and _triple_point(watch) is None:
        text = (
            f"The plan goes down to {T.min():.5g} K, and the data only to {coldest:.5g} K. The melting "
            "point of "
            "this fluid is not known here: check that it does not freeze."
        )
        warn(Caution("may_freeze", text), ExtrapolationWarning)
