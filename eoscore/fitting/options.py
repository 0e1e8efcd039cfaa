"""The options of `eoscore.fit` that belong to neither the model nor the fitter, checked once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, get_args

import attrs
import numpy as np

from eoscore._support.types import FrozenMap, Loss, ObjectiveName
from eoscore._support.wording import as_advice, as_option
from eoscore.errors import RequestError, suggest
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT, Units, check_gas_constant
from eoscore.kernel.interfaces.model import Model

if TYPE_CHECKING:
    from eoscore.substances.ideal_gas import IdealGas

OBJECTIVES = get_args(ObjectiveName)
LOSSES = get_args(Loss)
#: The name by which ``free`` and ``fixed`` speak of the whole ideal gas.
CP0 = "cp0"
#: What a fitter may say that it honors.
FEATURES = (
    "objective",
    "fixed",
    "start",
    "bounds",
    "measurements",
    "weights",
    "absolute",
    "loss",
    "offsets",
    "critical",
)


def number(value: Any, what: str, *, positive: bool = False, infinite: bool = False) -> float:
    try:
        result = math.nan if isinstance(value, bool | str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite) or (positive and result <= 0):
        raise RequestError(f"{what} must be a {'positive' if positive else 'finite'} number, not {value!r}.")
    return result


def _items(given: Any, option: str, example: str) -> Iterable[tuple[Any, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise RequestError(f"{as_option(option)} takes a mapping, such as {example}, not {given!r}.")
    return (given or {}).items()


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(name, str) for name in names):
        raise RequestError(f"Expected names of parameters, not {given!r}.")
    return names


def _fixed(given: Any) -> FrozenMap[float | None]:
    values = given if isinstance(given, Mapping) else dict.fromkeys(_names(given))
    return FrozenMap(
        {name: None if value is None else number(value, f"fixed[{name!r}]") for name, value in values.items()}
    )


def starts(given: Any) -> FrozenMap[tuple[float, ...]]:
    """For each name, one or several starting values."""
    tries = {}
    for name, values in _items(given, "start", '{"gamma": 0.005}'):
        several = isinstance(values, list | tuple | range) or (isinstance(values, np.ndarray) and values.ndim)
        listed = values if several and len(values) else [values]
        tries[name] = tuple(number(value, f"The start of {name}") for value in listed)
    return FrozenMap(tries)


def _bounds(given: Any) -> FrozenMap[tuple[float, float]]:
    bounds = {}
    for name, pair in _items(given, "bounds", '{"gamma": (0, None)}'):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise RequestError(f"The bounds of {name} must be (low, high), not {pair!r}.")
        low, high = (
            default if limit is None else number(limit, f"A bound of {name}", infinite=True)
            for limit, default in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if not low < high:
            raise RequestError(
                f"The bounds of {name} need low < high, not {pair!r}. To hold it, use {as_option('fixed')}."
            )
        bounds[name] = (low, high)
    return FrozenMap(bounds)


def _weights(given: Any) -> FrozenMap[float]:
    items = _items(given, "weights", '{"P_sat": 4}')
    return FrozenMap({key: number(value, f"weights[{key!r}]", positive=True) for key, value in items})


def _offsets(given: Any) -> float | FrozenMap[float] | None:
    def uncertainty(value: Any) -> float:
        return number(value, "The standard uncertainty of an offset", positive=True, infinite=True)

    if isinstance(given, Mapping):
        return FrozenMap({str(label): uncertainty(value) for label, value in given.items()}) or None
    return None if given is None else uncertainty(given)


def _critical(given: Any) -> tuple[float, float | None, float] | None:
    if given is None:
        return None
    if all(hasattr(given, name) for name in ("T", "P", "rho")):
        given = (given.T, given.P, given.rho)
    elif isinstance(given, Mapping) and {"T", "rho"} <= set(given) <= {"T", "P", "rho"}:
        given = (given["T"], given.get("P"), given["rho"])
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise RequestError(
            f"{as_option('critical')} takes (T, P, rho) in K, Pa and mol/m3; P may be None. Got {given!r}."
        )
    T, P, rho = given
    T, rho = number(T, "The critical T", positive=True), number(rho, "The critical rho", positive=True)
    if P is None:
        return T, None, rho
    P = number(P, "The critical P", positive=True)
    if not 0.05 < (Z := P / (rho * GAS_CONSTANT * T)) < 1:
        raise RequestError(
            f"{as_option('critical')} gives Z = {Z:.3g}, where fluids have about 0.3. It takes (T, P, rho) "
            "in K, Pa and mol/m3."
        )
    return T, P, rho


def _units(given: Any) -> Units | None:
    if given is None or isinstance(given, Units):
        return given
    if isinstance(given, Mapping) and set(given) <= {"P", "rho"}:
        return Units(**given)
    if isinstance(given, list | tuple) and len(given) == 2:
        return Units(*given)
    raise RequestError(
        f'{as_advice("units=", "--parameter-units")} gives the units of the parameters, such as ("atm", '
        f'"mol/L"), not {given!r}.'
    )


def _gas_constant(given: Any) -> float:
    return check_gas_constant(number(given, "R", positive=True))


def _one_of(*choices: Any) -> Callable[[Any, Any, Any], None]:
    def check(_: Any, field: Any, value: Any) -> None:
        if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
            known = [str(choice) for choice in choices if choice is not None]
            raise RequestError(f"{as_option(field.name)} cannot be {value!r}. {suggest(str(value), known)}")

    return check


@attrs.frozen(kw_only=True, eq=False)
class Options:
    """What the user asked for; `eoscore.fit` describes each field."""

    objective: ObjectiveName = attrs.field(default="default", validator=_one_of(*OBJECTIVES))
    fixed: Mapping[str, float | None] = attrs.field(default=None, converter=_fixed)
    free: tuple[str, ...] = attrs.field(default=None, converter=_names)
    start: Mapping[str, tuple[float, ...]] = attrs.field(default=None, converter=starts)
    bounds: Mapping[str, tuple[float, float]] = attrs.field(default=None, converter=_bounds)
    weights: Mapping[str, float] = attrs.field(default=None, converter=_weights)
    absolute: bool | None = attrs.field(default=None, validator=_one_of(None, True, False))
    loss: Loss = attrs.field(default="squares", validator=_one_of(*LOSSES))
    offsets: float | Mapping[str, float] | None = attrs.field(default=None, converter=_offsets)
    offset_in: str = attrs.field(default="rho", validator=_one_of("rho", "P", "T"))
    offset_by: str | None = attrs.field(default=None, validator=_one_of(None, "source", "run"))
    critical: tuple[float, float | None, float] | None = attrs.field(default=None, converter=_critical)
    units: Units | None = attrs.field(default=None, converter=_units)
    R: float = attrs.field(default=GAS_CONSTANT, converter=_gas_constant)
    molar_mass: float | None = None
    ideal_gas: IdealGas | None = None
    fluid: str = ""

    def __attrs_post_init__(self) -> None:
        if self.offsets is None and (self.offset_in != "rho" or self.offset_by):
            raise RequestError(
                f"{as_option('offset_in')} and {as_option('offset_by')} need {as_option('offsets')}, the "
                "uncertainty of an offset."
            )
        if both := [name for name in self.free if name in self.fixed]:
            raise RequestError(f"{', '.join(both)} cannot be both fixed and free.")

    def replace(self, **changes: Any) -> Options:
        for name in changes.keys() - NAMES:
            raise RequestError(f"A fit has no option {name!r}. {suggest(name, NAMES)}")
        return attrs.evolve(self, **changes) if changes else self

    def restricted_to(self, model: Model) -> Options:
        """Without what they say of parameters that ``model`` lacks."""
        known = {CP0, *(parameter.name for parameter in model.parameters)}
        kept = {
            option: {name: value for name, value in getattr(self, option).items() if name in known}
            for option in ("fixed", "start", "bounds")
        }
        return self.replace(**kept, free=[name for name in self.free if name in known])

    @property
    def features(self) -> list[str]:
        """The `FEATURES` that these options call on."""
        asked = {
            "objective": self.objective != "default",
            "fixed": self.fixed or self.free,
            "absolute": self.absolute is not None,
            "loss": self.loss != "squares",
        }
        return [name for name in FEATURES if asked.get(name, getattr(self, name, None))]


NAMES = tuple(field.name for field in attrs.fields(Options))
