"""The standard uncertainty of any result, from the parameters' covariance and the inputs' own."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.batches import flatten, shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Values
from eoscore._support.wording import as_advice, as_option
from eoscore.errors import RequestError, UnavailableError
from eoscore.thermo.states.flash import locate, pair_of
from eoscore.thermo.states.properties import INPUTS, PROPERTIES, require, suggest_property
from eoscore.thermo.states.state import caution
from eoscore.uncertainty import sensitivity
from eoscore.uncertainty.sensitivity import Sensitivity

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.thermo.states.solved import Points

SATURATION = {"T_sat": "T", "P_sat": "P", "rho_liquid": "rho_liquid", "rho_vapor": "rho_vapor"}
CRITICAL = {"T_critical": "T", "P_critical": "P", "rho_critical": "rho"}
# Bounds the Jacobians, which are as many times larger than the result as there are parameters.
_STATES_AT_ONCE = 4096

Inputs = dict[str, Array]


class Shares(NamedTuple):
    """Flat values of a result, its standard uncertainty from each of two causes, and what was asked."""

    value: Array
    of_parameters: Array
    of_inputs: Array
    shape: tuple[int, ...]
    inputs: Inputs
    #: The solved states, for a property of a state.
    points: Points | None = None


def uncertainty(eos: EOS, name: str, **arguments: Any) -> Values:
    """See docs/uncertainties.md. ``arguments`` holds the inputs, any ``u_`` of each, and ``phase``."""
    found = shares(eos, name, arguments, needs_covariance=True)
    return shaped(np.hypot(found.of_parameters, found.of_inputs), found.shape)


def shares(eos: EOS, name: str, arguments: dict[str, Any], *, needs_covariance: bool) -> Shares:
    """It raises and warns as the value itself does."""
    arguments = {key: value for key, value in arguments.items() if value is not None}
    virial = re.fullmatch(r"B([0-9]{1,3})", name) if isinstance(name, str) else None
    names = [*PROPERTIES, *SATURATION, *CRITICAL, "B2", "B3"]
    if not virial and not (isinstance(name, str) and name in names):
        raise RequestError(f"There is no uncertainty of {name!r}. {suggest_property(name, names)}")
    given = [key for key in INPUTS if key in arguments]
    _check_inputs(name, given, bool(virial))
    allowed = [*given, *(f"u_{key}" for key in given), *(["phase"] if name in PROPERTIES else [])]
    for key in sorted(set(arguments).difference(allowed)):
        takes = f"it takes {', '.join(allowed)}" if allowed else "it takes no inputs"
        raise RequestError(f"The uncertainty of {name} has no use for {as_option(key)}; here {takes}.")
    phase = arguments.pop("phase", "stable")
    if needs_covariance and eos.covariance is None and len(arguments) == len(given):
        attach = as_advice(" attach one with eos.replace(covariance=...),", "")
        raise UnavailableError(
            f"This equation carries no covariance of its parameters. Fit it to data,{attach} or give only "
            f"the inputs' uncertainties, such as {as_option('u_T')}."
        )
    parameters = eos.covariance.names if eos.covariance else ()
    if name in CRITICAL:
        eos.critical_point()  # for its error and warning
        found = sensitivity.of_critical_point(eos, parameters)[CRITICAL[name]]
        of_parameters, of_inputs = _spreads(eos, found, {})
        return Shares(found.value, of_parameters, of_inputs, (), {})

    if name in PROPERTIES:
        require(eos, name)
        pair_of(arguments)
    flat, shape = flatten(eos.molar_mass, **arguments)
    arrays = dict(zip(arguments, flat, strict=True))
    for key in set(arrays).difference(given):
        if not (np.isfinite(arrays[key]) & (arrays[key] >= 0)).all():
            raise RequestError(f"{key} is a standard uncertainty, so it must be finite and not negative.")
    inputs, tally, points = {key: arrays[key] for key in given}, Tally(), None

    # The ordinary call over all states raises and warns as it would for the value itself.
    if virial:
        values = eos.virial(inputs["T"], int(virial[1]))
    elif name in SATURATION:
        values = getattr(eos.saturation(**inputs), SATURATION[name])
    else:
        points = locate(eos, inputs, phase, tally)
        values = points.get(name, tally)
        caution(points, name, values)

    def slopes(part: Inputs) -> Sensitivity:
        if virial:
            return sensitivity.of_virial(eos, int(virial[1]), parameters, T=part["T"])
        if name in SATURATION:
            return sensitivity.of_saturation(eos, parameters, T=part.get("T"), P=part.get("P"))[
                SATURATION[name]
            ]
        some = points if points and points.size <= _STATES_AT_ONCE else locate(eos, part, phase, Tally())
        return sensitivity.of_points(some, name, parameters, given, Tally())

    result = np.empty((2, len(values)))
    for first in range(0, len(values), _STATES_AT_ONCE):
        part = {key: array[first : first + _STATES_AT_ONCE] for key, array in arrays.items()}
        result[:, first : first + _STATES_AT_ONCE] = _spreads(
            eos, slopes({key: part[key] for key in given}), part
        )
    unbounded = ~np.isfinite(result).all(axis=0) & ~np.isnan(values)
    tally.fail(unbounded, f"where {name} has no finite derivative, so no linear uncertainty")
    result[:, unbounded] = np.nan
    tally.warn(len(values), eos.range)
    return Shares(values, result[0], result[1], shape, inputs, points)


def _check_inputs(name: str, given: list[str], virial: bool) -> None:
    choices = {"T_sat": ["P"], "P_sat": ["T"], "rho_liquid": ["T", "P"], "rho_vapor": ["T", "P"]}.get(name)
    if virial:
        choices = ["T"]
    if choices is not None and given not in [[choice] for choice in choices]:
        raise RequestError(f"The uncertainty of {name} needs {' or '.join(choices)} alone.")
    if name in CRITICAL and given:
        raise RequestError(f"The uncertainty of {name} takes no inputs.")


def _spreads(eos: EOS, slopes: Sensitivity, arrays: Inputs) -> Array:
    """Rows for the parameters and for the inputs."""
    with np.errstate(all="ignore"):
        variance = np.tile(np.where(np.isnan(slopes.value), np.nan, 0.0), (2, 1))
        if eos.covariance is not None:
            # Through the factor: the squared matrix would cancel away twice as many digits.
            variance[0] += np.square(slopes.jacobian @ eos.covariance.factor).sum(axis=1)
        for key, slope in slopes.inputs.items():
            if (spread := arrays.get(f"u_{key}")) is not None:
                variance[1] += np.where(spread == 0, 0.0, np.square(slope * spread))
        return np.sqrt(variance)
