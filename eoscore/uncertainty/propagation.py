"""The standard uncertainty of any result, from the parameters' covariance and the inputs' own."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.batches import flatten, shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Values
from eoscore._support.wording import as_advice, as_option
from eoscore.errors import RequestError, UnavailableError, suggest
from eoscore.thermo.states.flash import INPUTS, locate, pair_of
from eoscore.thermo.states.properties import PROPERTIES, require
from eoscore.thermo.states.state import caution
from eoscore.uncertainty import sensitivity
from eoscore.uncertainty.sensitivity import Sensitivity

if TYPE_CHECKING:
    from eoscore.eos import EOS

SATURATION = {"T_sat": "T", "P_sat": "P", "rho_liquid": "rho_liquid", "rho_vapor": "rho_vapor"}
CRITICAL = {"T_critical": "T", "P_critical": "P", "rho_critical": "rho"}
# Bounds the Jacobians, which are as many times larger than the result as there are parameters.
_STATES_AT_ONCE = 4096

Inputs = dict[str, Array]


def uncertainty(eos: EOS, name: str, **arguments: Any) -> Values:
    """See docs/uncertainties.md. ``arguments`` holds the inputs, any ``u_`` of each, and ``phase``."""
    arguments = {key: value for key, value in arguments.items() if value is not None}
    virial = re.fullmatch(r"B([0-9]{1,3})", name) if isinstance(name, str) else None
    names = [*PROPERTIES, *SATURATION, *CRITICAL, "B2", "B3"]
    if not virial and not (isinstance(name, str) and name in names):
        raise RequestError(f"There is no uncertainty of {name!r}. {suggest(name, names)}")
    given = [key for key in INPUTS if key in arguments]
    _check_inputs(name, given, bool(virial))
    allowed = [*given, *(f"u_{key}" for key in given), *(["phase"] if name in PROPERTIES else [])]
    for key in sorted(set(arguments).difference(allowed)):
        takes = f"it takes {', '.join(allowed)}" if allowed else "it takes no inputs"
        raise RequestError(f"The uncertainty of {name} has no use for {as_option(key)}; here {takes}.")
    phase = arguments.pop("phase", "stable")
    if eos.covariance is None and len(arguments) == len(given):
        attach = as_advice(" attach one with eos.replace(covariance=...),", "")
        raise UnavailableError(
            f"This equation carries no covariance of its parameters. Fit it to data,{attach} or give only "
            f"the inputs' uncertainties, such as {as_option('u_T')}."
        )
    parameters = eos.covariance.names if eos.covariance else ()
    if name in CRITICAL:
        eos.critical_point()  # for its error and warning
        return float(_combined(eos, sensitivity.of_critical_point(eos, parameters)[CRITICAL[name]], {})[0])

    if name in PROPERTIES:
        require(eos, name)
        pair_of(arguments)
    flat, shape = flatten(**arguments)
    arrays = dict(zip(arguments, flat, strict=True))
    for key in set(arrays).difference(given):
        if not (np.isfinite(arrays[key]) & (arrays[key] >= 0)).all():
            raise RequestError(f"{key} is a standard uncertainty, so it must be finite and not negative.")
    inputs, tally = {key: arrays[key] for key in given}, Tally()

    # The ordinary call over all states raises and warns as it would for the value itself.
    if virial:
        values = eos.virial(inputs["T"], int(virial[1]))
    elif name in SATURATION:
        values = eos.saturation(**inputs).P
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
        some = points if points.size <= _STATES_AT_ONCE else locate(eos, part, phase, Tally())
        return sensitivity.of_points(some, name, parameters, given, Tally())

    result = np.empty(len(values))
    for first in range(0, len(result), _STATES_AT_ONCE):
        part = {key: array[first : first + _STATES_AT_ONCE] for key, array in arrays.items()}
        result[first : first + _STATES_AT_ONCE] = _combined(
            eos, slopes({key: part[key] for key in given}), part
        )
    unbounded = ~np.isfinite(result) & ~np.isnan(values)
    tally.fail(unbounded, f"where {name} has no finite derivative, so no linear uncertainty")
    result[unbounded] = np.nan
    tally.warn(len(result), eos.range)
    return shaped(result, shape)


def _check_inputs(name: str, given: list[str], virial: bool) -> None:
    choices = {"T_sat": ["P"], "P_sat": ["T"], "rho_liquid": ["T", "P"], "rho_vapor": ["T", "P"]}.get(name)
    if virial:
        choices = ["T"]
    if choices is not None and given not in [[choice] for choice in choices]:
        raise RequestError(f"The uncertainty of {name} needs {' or '.join(choices)} alone.")
    if name in CRITICAL and given:
        raise RequestError(f"The uncertainty of {name} takes no inputs.")


def _combined(eos: EOS, slopes: Sensitivity, arrays: Inputs) -> Array:
    with np.errstate(all="ignore"):
        variance = np.where(np.isnan(slopes.value), np.nan, 0.0)
        if eos.covariance is not None:
            # Through the factor: the squared matrix would cancel away twice as many digits.
            variance += np.square(slopes.jacobian @ eos.covariance.factor).sum(axis=1)
        for key, slope in slopes.inputs.items():
            if (spread := arrays.get(f"u_{key}")) is not None:
                variance += np.where(spread == 0, 0.0, np.square(slope * spread))
        return np.sqrt(variance)
