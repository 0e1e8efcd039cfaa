"""What a fit says of a cp0 that it found along with the parameters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import Caution
from eoscore.fitting.objective.priors import caloric_parts
from eoscore.uncertainty.sensitivity import of_ideal_gas

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit

# In standard deviations of the prior, which holds the cp0 of every reference equation within two.
_IMPLAUSIBLE = 4.0
# Translation alone gives 2.5 R.
_LEAST = 2.45


def _temperatures(fit: Fit) -> Array:
    T = np.concatenate([part.T for part in caloric_parts(fit.data)])
    return np.linspace(T.min(), T.max(), 5)


def _uncertainty(fit: Fit, T: Array) -> Array:
    if (covariance := fit.eos.covariance) is None:
        return np.full(len(T), np.nan)
    return np.linalg.norm(of_ideal_gas(fit.eos, covariance.names, T=T).jacobian @ covariance.factor, axis=1)


def remarks(fit: Fit) -> Iterator[str]:
    if not fit.problem.cp0:
        return
    T = _temperatures(fit)[2:3]
    (value,), (u,) = of_ideal_gas(fit.eos, (), T=T).value, _uncertainty(fit, T)
    spread = f" +- {u:.2g}" if np.isfinite(u) else ""
    caveat = " It also takes up any error in the model's own share of the heat capacity."
    is_measured = any(part.kind == "cp0" for part in caloric_parts(fit.data))
    yield Caution(
        "fitted_cp0",
        f"cp0 was fitted too: {value:.5g}{spread} J/(mol K) at {T[0]:.5g} K.{'' if is_measured else caveat}",
    )


def suspicions(fit: Fit) -> Iterator[str]:
    if not (priors := fit.problem.cp0):
        return
    T = _temperatures(fit)
    found, expected = (of_ideal_gas(eos, tuple(priors), T=T) for eos in (fit.eos, fit.problem.eos()))
    width = np.linalg.norm(expected.jacobian * [spread for _, spread in priors.values()], axis=1)
    is_odd = abs(found.value - expected.value) > _IMPLAUSIBLE * width
    is_odd |= found.value + 2 * np.nan_to_num(_uncertainty(fit, T)) < _LEAST * fit.eos.R
    if is_odd.any():
        at = int(np.argmax(is_odd))
        yield Caution(
            "implausible_cp0",
            f"The fitted cp0 is {found.value[at]:.4g} J/(mol K) at {T[at]:.5g} K, where about "
            f"{expected.value[at]:.3g} was expected. It makes up for an error in the model or in the "
            "units of "
            "the data, so caloric properties hold only where measured. Give "
            f"{as_option('ideal_gas')}, or use "
            "another model.",
        )
