"""Finds a dead space that was not declared, from the drift of the cell constant with temperature.

Gas outside the thermostat adds ``fraction * T / T_outside`` to the first cell's volume, so at low pressure
1/(N - 1) is a straight line a + b T, and the fraction is ``T_outside * b / a``.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from eoscore import Caution, as_option
from eoscore_burnett.isotherm import Isotherm

_ROOM = 300.0  # K; the usual temperature of a transducer outside the thermostat
_LEAST_SPAN = 10.0  # K
_FALSE_ALARM, _SIGNIFICANT = 1e-3, 4.0
# Cells of unlike metals can drift by as much as a dead space of this fraction.
_LEAST_FRACTION = 5e-4


def likely_dead_space(isotherms: Sequence[Isotherm]) -> Iterator[Caution]:
    T = np.array([one.T for one in isotherms for _ in one.runs])
    if np.ptp(T) < _LEAST_SPAN:
        return
    N = np.concatenate([one.cell_constants for one in isotherms])
    u_N = np.concatenate([one.cell_constants_stderr for one in isotherms])
    if not ((N > 1) & (u_N > 0)).all():
        return
    ratio, u_ratio = 1 / (N - 1), u_N / (N - 1) ** 2
    (slope, intercept), covariance = np.polyfit(T, ratio, 1, w=1 / u_ratio, cov="unscaled")
    stderr = covariance[0, 0] ** 0.5
    needed = _SIGNIFICANT * stderr
    if (dof := len(T) - 2) > 0:
        # Runs often scatter by more than their standard errors.
        scatter = np.linalg.norm((ratio - intercept - slope * T) / u_ratio) / dof**0.5
        needed = max(needed, scatter * stderr * stdtrit(max(dof, 3), 1 - _FALSE_ALARM))
        stderr *= max(scatter, 1.0)
    fraction = _ROOM * slope / intercept
    if slope > needed and fraction > _LEAST_FRACTION:
        ends = [1 + 1 / (intercept + slope * end) for end in (T.min(), T.max())]
        yield Caution(
            "dead_space",
            f"The cell constant drifts from {ends[0]:.5f} at {T.min():.6g} K to {ends[1]:.5f} at "
            f"{T.max():.6g} K. The likely cause is a dead space outside the thermostat: at {_ROOM:g} K it "
            f"would be {100 * fraction:.2g} +- {100 * _ROOM * stderr / intercept:.1g} % of the first cell. "
            "It biases the virial coefficients and densities beyond their uncertainties. Give "
            f"{as_option('dead_space', (float(f'{fraction:.3g}'), _ROOM))}, with its true temperature.",
        )
