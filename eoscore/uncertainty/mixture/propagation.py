"""Carries the uncertainty of a mixture's parameters, of its form and of the inputs to any result.

Each independent error is a direction in the parameters, and a result is differenced along it. So whatever
`Mixture` computes has an uncertainty, through flashes and critical points too.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.batches import as_numbers
from eoscore._support.quiet import quietly
from eoscore._support.types import Array, Values
from eoscore.errors import Caution, EoscoreError, ExtrapolationWarning, RequestError, UnavailableError, warn
from eoscore.uncertainty.mixture.corrections import Corrected
from eoscore.uncertainty.mixture.quantities import Evaluator, quantity
from eoscore.uncertainty.prediction import Prediction

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture

# Of a standard deviation: far above the solvers' rounding, and far below any curvature.
_STEP = 1e-3
# The estimate of a bias is linear, and is itself uncertain by this share.
_DOUBT = 0.4
_TO_MEASURE = {
    "equilibrium": "phase equilibria",
    "volume": "densities or sound speeds",
    "heat": "excess enthalpies or heat capacities",
}


class _Request(NamedTuple):
    group: str | None
    nearby: Evaluator
    value: Array
    of_inputs: Array


def _slope(value: Array, at: Callable[[float], Any]) -> Array:
    """Forward, or backward where a step forward has no answer; infinite where neither has."""
    slope = np.full(value.shape, np.nan)
    for step in (_STEP, -_STEP):
        try:
            with quietly():
                slope = np.where(np.isnan(slope), (at(step) - value) / step, slope)
        except EoscoreError:  # beyond a parameter's bound
            continue
        if not (np.isnan(slope) & ~np.isnan(value)).any():
            break
    return np.where(np.isnan(slope) & ~np.isnan(value), np.inf, slope)


def _along(request: _Request, mixture: Mixture, names: Sequence[str], direction: Array) -> Array:
    def at(step: float) -> Array:
        moved = {name: mixture.parameters[name] + step * d for name, d in zip(names, direction, strict=True)}
        return request.nearby(attrs.evolve(mixture, parameters={**mixture.parameters, **moved}))

    return _slope(request.value, at)


def _spread(request: _Request, mixture: Mixture, names: Sequence[str], factor: Array) -> Array:
    total = 0 * request.value
    for direction in factor.T:
        total = np.hypot(total, _along(request, mixture, names, direction))
    return total


def _moved_input(
    mixture: Mixture, name: str, inputs: dict[str, Any], key: str, by: Array, step: float
) -> Array:
    return quantity(name, inputs | {key: np.add(inputs[key], step * by)}).of(mixture)


def _request(mixture: Mixture, name: str, arguments: Mapping[str, Any]) -> _Request:
    inputs = {key: value for key, value in arguments.items() if value is not None}
    spreads = {key[2:]: as_numbers(key, inputs.pop(key)) for key in list(inputs) if key.startswith("u_")}
    # Without its assessment it gives no warning that this very call answers.
    wanted, mixture = quantity(name, inputs), attrs.evolve(mixture, misfit=None)
    value = np.asarray(wanted.of(mixture), dtype=np.float64)
    of_inputs = 0 * value
    for key, spread in spreads.items():
        if key not in inputs or not (spread >= 0).all():
            raise RequestError(f"u_{key} is the standard uncertainty of the input {key}: zero or more.")
        moves = [spread]
        if key in ("x", "y"):
            # Each fraction but the last errs by itself, and the last makes up for it.
            axes = np.eye(len(mixture.components))
            moves = [spread[..., None] * (axis - axes[-1]) for axis in axes[:-1]]
        for move in moves:
            of_inputs = np.hypot(
                of_inputs, _slope(value, partial(_moved_input, mixture, name, inputs, key, move))
            )
    return _Request(
        wanted.group, wanted.following(mixture) if wanted.following else wanted.of, value, of_inputs
    )


def _of_parameters(request: _Request, mixture: Mixture) -> Array:
    if (covariance := mixture.covariance) is None:
        return 0 * request.value
    return _spread(request, mixture, covariance.names, covariance.factor)


def uncertainty(mixture: Mixture, name: str, arguments: Mapping[str, Any]) -> Values:
    if mixture.covariance is None and not any(key.startswith("u_") for key in arguments):
        raise UnavailableError(
            "This mixture has no covariance: it was not fitted, or was changed after its fit. Fit it, or "
            "give the uncertainty of an input, such as u_T."
        )
    request = _request(mixture, name, arguments)
    total = np.hypot(_of_parameters(request, mixture), request.of_inputs)
    return total if total.ndim else float(total)


def predict(mixture: Mixture, name: str, arguments: Mapping[str, Any]) -> Prediction[Any]:
    if (misfit := mixture.misfit) is None:
        raise UnavailableError(
            "The total uncertainty rests on the data of a fit, and this mixture was not fitted, or was "
            "changed after its fit."
        )
    request = _request(mixture, name, arguments)
    model = Corrected.around(mixture.model, misfit.scales)
    values = {**dict.fromkeys(model.coefficients, 0.0), **mixture.parameters}
    corrected = attrs.evolve(mixture, model=model, parameters=values, covariance=None, misfit=None)
    bias = -_along(request, corrected, misfit.names, misfit.mean)
    spread = np.hypot(_spread(request, corrected, misfit.names, misfit.factor), _DOUBT * bias)
    if (group := request.group) and group not in misfit.measured:
        text = (
            f"The fit had no {_TO_MEASURE[group]}, so the uncertainty of {name} rests on what such models "
            "usually miss by, and may be several times too small."
        )
        warn(Caution("unmeasured_property", text), ExtrapolationWarning)
    value, of_parameters, of_inputs, spread, bias = (
        np.broadcast_to(part, request.of_inputs.shape).ravel()
        for part in (request.value, _of_parameters(request, mixture), request.of_inputs, spread, bias)
    )
    with np.errstate(invalid="ignore"):
        bias = np.where(np.isinf(bias), 0.0, bias)
        shape = request.of_inputs.shape
        return Prediction.of(
            value, of_parameters, of_inputs, spread=spread, bias=bias, shape=shape, name=name
        )
