"""The vapour pressure of a normal fluid, by corresponding states."""

import numpy as np

from eoscore._support.types import Array


def lee_kesler(T: Array, Tc: Array | float) -> tuple[Array, Array]:
    """ln(P_sat/Pc) = base + omega slope, from Lee and Kesler, AIChE J. 21 (1975) 510."""
    Tr = T / Tc
    base = 5.92714 - 6.09648 / Tr - 1.28862 * np.log(Tr) + 0.169347 * Tr**6
    slope = 15.2518 - 15.6875 / Tr - 13.4721 * np.log(Tr) + 0.43577 * Tr**6
    return base, slope
