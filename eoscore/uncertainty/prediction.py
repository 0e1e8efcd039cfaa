"""A result with its total uncertainty. See docs/uncertainties.md."""

from __future__ import annotations

import math
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic

import attrs
import numpy as np

from eoscore._support.batches import shaped
from eoscore._support.types import Array, Value
from eoscore._support.wording import as_advice
from eoscore.errors import RequestError, UnavailableError

if TYPE_CHECKING:
    from eoscore.uncertainty.estimates import Estimate, Estimator
    from eoscore.uncertainty.propagation import Shares
    from eoscore.uncertainty.watch import Watch

# Bounds the loadings, which are several hundred times larger than the result.
_STATES_AT_ONCE = 1024
# These are uncertain by a factor, which may be large.
_LOGARITHMIC = ("P_sat", "rho_vapor", "fugacity_coefficient")
_POSITIVE = {*_LOGARITHMIC, "T", "rho", "v", "cv", "cp", "w", "compressibility", "T_sat", "rho_liquid"}
_POSITIVE |= {"P_bubble", "P_dew", "T_bubble", "T_dew", "x", "y"}


@attrs.frozen(eq=False, repr=False)
class Prediction(Generic[Value]):
    """What `EOS.predict` returns, in the result's SI unit: floats for scalar inputs, otherwise arrays.

    Attributes
    ----------
    value
        The equation's own value.
    u
        The total standard uncertainty. It counts the noise, the error of the equation's form, the
        laboratories' offsets, an estimated ideal gas and the inputs. It is infinite where the data suggest
        that there is no such state.
    u_parameters, u_inputs
        The shares of the parameters' covariance and of uncertain inputs, which `EOS.uncertainty` combines.
    """

    value: Value
    u: Value
    u_parameters: Value
    u_inputs: Value
    # The truth is normal about value - bias, with this spread.
    _bias: Array
    _spread: Array
    _name: str = ""

    @classmethod
    def of(
        cls,
        value: Array,
        u_parameters: Array,
        u_inputs: Array,
        *,
        spread: Array,
        bias: Array | float = 0.0,
        shape: tuple[int, ...],
        name: str = "",
    ) -> Prediction[Any]:
        """From flat arrays. But for its inputs, the truth lies ``spread`` around ``value - bias``."""
        bias = np.broadcast_to(bias, value.shape)
        # An equation's own parameters never count for more than the total.
        spread = np.sqrt(np.maximum(spread**2, u_parameters**2 - bias**2) + u_inputs**2)
        parts = (value, np.hypot(bias, spread), u_parameters, u_inputs)
        value, u, u_parameters, u_inputs = (shaped(part, shape) for part in parts)
        return cls(value, u, u_parameters, u_inputs, bias, spread, name)  # type: ignore[arg-type]

    def interval(self, level: float = 0.95) -> tuple[Value, Value]:
        """The limits about `value` that hold the truth with this probability.

        They lie as far on both sides, but stop at zero for what cannot be negative, and reach higher for a
        vapour pressure that is uncertain by a large factor.
        """
        from scipy.special import ndtri

        if isinstance(level, bool) or not (isinstance(level, Real) and 0 < level < 1):
            raise RequestError(f"The level is a probability between 0 and 1, such as 0.95; not {level!r}.")
        value, shape = np.ravel(self.value), np.shape(self.value)
        with np.errstate(all="ignore"):
            half = _folded_quantile(abs(self._bias), self._spread, float(level))
            low, high = value - half, value + half
            if self._name in _LOGARITHMIC:
                middle = value - self._bias
                high = np.fmax(high, middle * np.exp(ndtri(level) * self._spread / middle))
        if self._name.removesuffix("_mass").removesuffix("_critical") in _POSITIVE:
            low = np.maximum(low, 0.0)
        return shaped(low, shape), shaped(high, shape)

    def __repr__(self) -> str:
        of = f" of {self._name}" if self._name else ""
        if np.ndim(self.value):
            return f"<Prediction{of} with shape {np.shape(self.value)}>"
        return f"<Prediction{of}: {self}; {self.u_parameters:.2g} from the parameters alone>"

    def __str__(self) -> str:
        if np.ndim(self.value):
            pairs = np.asarray(np.frompyfunc(_with_uncertainty, 2, 1)(self.value, self.u))
            return np.array2string(pairs, separator=", ", formatter={"object": str})
        return _with_uncertainty(float(self.value), float(self.u))


def _with_uncertainty(value: float, u: float) -> str:
    """Two digits of the uncertainty, and the value to the same place."""
    if not (0 < u < math.inf and math.isfinite(value)):
        return f"{value:.7g} +- {u:.2g}"
    places = 1 - math.floor(math.log10(u))
    if -4 < places < 7:
        return f"{round(value, places):.{max(places, 0)}f} +- {round(u, places):.{max(places, 0)}f}"
    digits = max(places + math.floor(math.log10(abs(value) or u)), 1)
    return f"{value:.{min(digits, 16)}e} +- {u:.1e}"


def _folded_quantile(bias: Array, spread: Array, level: float) -> Array:
    """The half-width h at which |bias + spread z| <= h has the probability ``level``."""
    from scipy.special import ndtr, ndtri

    ratio = np.nan_to_num(bias / spread, nan=0.0, posinf=1e30)
    # Bisection for (h - bias)/spread, between the one-sided quantile and the two-sided one.
    low, high = (np.full(len(bias), ndtri(p)) for p in (level, (1 + level) / 2))
    for _ in range(45):
        middle = (low + high) / 2
        is_short = ndtr(middle) - ndtr(-middle - 2 * ratio) < level
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return bias + high * spread


def require_watch(watch: Watch | None) -> Watch:
    if watch is None:
        raise UnavailableError(
            "The total uncertainty rests on the data of a fit, and this equation carries no assessment "
            "of any: "
            "it is a published set, was changed after its fit, or was saved without eoscore-helmholtz "
            "or by an "
            "earlier release. Fit it again"
            + as_advice(", or use `uncertainty` for the share of the parameters and the inputs.", ".")
        )
    return watch


def predict(watch: Watch | None, name: str, arguments: dict[str, Any]) -> Prediction[Any]:
    from eoscore.uncertainty.estimates import Estimator
    from eoscore.uncertainty.propagation import shares

    watch = require_watch(watch)
    found = shares(watch.eos, name, arguments, needs_covariance=False)
    estimator = Estimator(watch.assessment.surface, watch.eos)
    mean, spread = np.empty((2, len(found.value)))
    with np.errstate(all="ignore"):
        where = _places(watch, estimator, found, arguments.get("phase") or "stable")
        for first in range(0, len(mean), _STATES_AT_ONCE):
            part = slice(first, first + _STATES_AT_ONCE)
            inputs = {key: values[part] for key, values in found.inputs.items()}
            estimate = estimate_of(estimator, name, inputs, None if where is None else where[:, part])
            mean[part], spread[part] = estimate.mean, estimate.spread
        bias = found.value - mean
        if name == "quality" and where is not None:
            bias[np.isnan(where[3])] = spread[np.isnan(where[3])] = 0  # of one phase, it is only a label
        is_open = ~np.isfinite(bias + spread)
        bias[is_open], spread[is_open] = 0.0, np.inf
        return Prediction.of(
            found.value,
            found.of_parameters,
            found.of_inputs,
            spread=spread,
            bias=bias,
            shape=found.shape,
            name=name,
        )


def _places(watch: Watch, estimator: Estimator, found: Shares, phase: str) -> Array | None:
    """Where to look for the states. One that is more likely in the other phase is judged against that."""
    if found.points is None:
        return None
    where = found.points.rows()
    if phase != "stable" or "quality" in found.inputs:
        return where
    unsettled = watch.check_phases(found.points)
    if unsettled.any() and set(found.inputs) == {"T", "P"}:
        T, P, rho, _ = where[:, unsettled]
        surface = estimator.surface
        P_sat = surface.saturated(T).P
        is_liquid = np.where(np.isnan(P_sat), rho > surface.critical[1], P > P_sat)
        other = np.where(is_liquid, surface.liquid_start(T), surface.vapor_start(T, P))
        where[2, unsettled] = np.where(is_liquid == (rho > surface.critical[1]), rho, other)
    return where


def estimate_of(estimator: Estimator, name: str, inputs: dict[str, Array], where: Array | None) -> Estimate:
    """``where`` holds the equation's own states, for a property of a state."""
    from eoscore.thermo.states.flash import molar
    from eoscore.uncertainty.propagation import CRITICAL, SATURATION

    if where is not None:
        return estimator.of_states(where, molar(estimator.eos, inputs), [name])[0]
    if name in SATURATION:
        return estimator.of_saturation(inputs, [SATURATION[name]])[0]
    if name in CRITICAL:
        return estimator.of_critical_point([CRITICAL[name]])[0]
    return estimator.of_virial(inputs["T"], int(name[1:]))
