"""The results of a mixture that have an uncertainty, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.errors import RequestError
from eoscore.thermo.mixture.properties import BY_COMPONENT, table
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


class Quantity(NamedTuple):
    """``group`` is the sort of measurement that bears on it, as in `Misfit.measured`."""

    of: Callable[[Mixture], Array]
    group: str | None
    is_by_component: bool = False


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

    def value(mixture: Mixture) -> Array:
        return getattr((mixture.dew_point if is_dew else mixture.bubble_point)(**inputs), field)

    return Quantity(value, "volume" if name in _OF_EITHER else "equilibrium", field in ("x", "y"))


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
    return Quantity(lambda mixture: mixture.state(**inputs)[name], group, name in BY_COMPONENT)
