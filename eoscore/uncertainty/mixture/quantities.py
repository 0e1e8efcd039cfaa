"""The results of a mixture that have an uncertainty, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array
from eoscore.errors import RequestError
from eoscore.thermo.mixture.outcomes import SOLVED
from eoscore.thermo.mixture.points import LN_P, LN_T, NO_CHECK, Points, solve
from eoscore.thermo.mixture.properties import table
from eoscore.thermo.mixture.results import Equilibrium
from eoscore.thermo.states.properties import suggest_property

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture

_OF_BUBBLE = {"P_bubble": "P", "T_bubble": "T", "y": "y"}
_OF_DEW = {"P_dew": "P", "T_dew": "T", "x": "x"}
_OF_EITHER = ("rho_liquid", "rho_vapor")
_CRITICAL = {f"{name}_critical": name for name in ("T", "P", "rho")}
_VIRIAL = ("B2", "B3", "B12")
_EQUILIBRIUM = ("quality", "ln_phi", "fugacity", "activity_coefficient", "g_excess")
_HEAT = ("h_excess", "s_excess", "cp_excess", "h_partial", "s_partial")


Evaluator = Callable[["Mixture"], Array]


class Quantity(NamedTuple):
    """``group`` is the sort of measurement that bears on it, as in `Misfit.measured`.

    ``following`` gives, from one mixture, a quicker `of` for those that hardly differ from it.
    """

    of: Evaluator
    group: str | None
    following: Callable[[Mixture], Evaluator] | None = None


def _require(name: str, inputs: Mapping[str, Any], needed: set[str], allowed: set[str]) -> None:
    if not needed <= inputs.keys() <= needed | allowed:
        raise RequestError(
            f"{name} needs {' and '.join(sorted(needed))}; not {', '.join(inputs) or 'nothing'}."
        )


def _boundary(name: str, inputs: Mapping[str, Any]) -> Quantity:
    is_dew = name in _OF_DEW or (name in _OF_EITHER and "y" in inputs)
    field = (_OF_BUBBLE | _OF_DEW).get(name, name)
    held = {"P": "T", "T": "P"}.get(field, "P" if "P" in inputs else "T")
    _require(name, inputs, {held, "y" if is_dew else "x"}, {"branch", "check_stability"})

    def found(mixture: Mixture) -> Equilibrium[Any]:
        return (mixture.dew_point if is_dew else mixture.bubble_point)(**inputs)

    def following(mixture: Mixture) -> Evaluator:
        with quietly():
            return partial(_moved, found(mixture), held, is_dew, field)

    group = "volume" if name in _OF_EITHER else "equilibrium"
    return Quantity(lambda mixture: getattr(found(mixture), field), group, following)


def _moved(near: Equilibrium[Any], held: str, is_dew: bool, field: str, mixture: Mixture) -> Array:
    """A field of the bubble or dew points next to known ones, with no search and no test of stability."""
    x, y = (np.reshape(each, (-1, len(mixture.components))) for each in (near.x, near.y))
    liquid, vapor = (
        np.column_stack([np.ravel(near.rho_liquid), x]),
        np.column_stack([np.ravel(near.rho_vapor), y]),
    )
    quality = np.full(len(x), float(is_dew))
    guesses = Points.between(np.ravel(near.T), np.ravel(near.P), liquid, vapor, y if is_dew else x, quality)
    points, status, *_ = solve(mixture._equation, guesses, LN_T if held == "T" else LN_P, checks=NO_CHECK)
    points.u[status != SOLVED] = np.nan
    (T, P), (liquid, vapor) = np.exp(points.u[:, [LN_T, LN_P]].T), points.phases()
    moved: Equilibrium[Array] = Equilibrium(T, P, liquid[:, 1:], vapor[:, 1:], liquid[:, 0], vapor[:, 0])
    return getattr(moved, field).reshape(np.shape(getattr(near, field)))


def _virial(name: str, inputs: Mapping[str, Any]) -> Quantity:
    if name == "B12":
        _require(name, inputs, {"T", "x"}, {"molecules"})
        return Quantity(lambda mixture: np.asarray(mixture.cross_virial(**inputs)), "volume")
    _require(name, inputs, {"T", "x"}, set())
    return Quantity(lambda mixture: np.asarray(mixture.virial(**inputs, n=int(name[1]))), "volume")


def quantity(name: str, inputs: Mapping[str, Any]) -> Quantity:
    known = [*_OF_BUBBLE, *_OF_DEW, *_OF_EITHER, *_CRITICAL, *_VIRIAL, *table()]
    if not isinstance(name, str) or name not in known:
        raise RequestError(f"A mixture has no result {name!r}. {suggest_property(name, known)}")
    if name in (*_OF_BUBBLE, *_OF_DEW, *_OF_EITHER):
        return _boundary(name, inputs)
    if name in _VIRIAL:
        return _virial(name, inputs)
    if name in _CRITICAL:
        _require(name, inputs, {"x"}, set())
        return Quantity(lambda mixture: getattr(mixture.critical_point(**inputs), _CRITICAL[name]), None)
    if "x" not in inputs:
        raise RequestError(f"{name} of a mixture needs x, the mole fractions.")
    group = "equilibrium" if name in _EQUILIBRIUM else "heat" if name in _HEAT else "volume"
    return Quantity(lambda mixture: mixture.state(**inputs)[name], group)
