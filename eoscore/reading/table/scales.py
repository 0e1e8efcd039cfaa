"""Converts temperatures on the international scales of 1968 and 1948 to ITS-90."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from eoscore._support.types import Array

# T90 - T68 in K: Rusby, J. Chem. Thermodyn. 23 (1991) 1153, and above 630.6 °C Rusby et al., Metrologia 31
# (1994) 149. Model-transcribed; the tests hold them against the table of Goldberg and Weir.
_BELOW_84_K = (
    *(-0.005903, 0.008174, -0.061924, -0.193388, 1.490793, 1.252347, -9.835868),
    *(1.411912, 25.277595, -19.183815, -18.437089, 27.000895, -8.716324),
)
_TO_630_C = (0.0, -0.148759, -0.267408, 1.080760, 1.269056, -4.089591, -1.871251, 7.438081, -3.536296)
_TO_1064_C = (7.8687209e1, -4.7135991e-1, 1.0954715e-3, -1.2357884e-6, 6.7736583e-10, -1.4458081e-13)
_GOLD_POINT = 1337.33

# T90 - T48 in mK, every 10 K from 93.15 K: Goldberg and Weir, Pure Appl. Chem. 64 (1992) 1545, as the package
# chemicals lists them.
_FROM_1948 = """
    20 17 7 0 1 8 17 26 35 41 45 45 42 38 32 24 16 8 0 -6 -12 -16 -20 -23 -26 -26 -27 -27 -26 -24 -23
    -20 -18 -16 -12 -9 -5 -1 3 7 11 14 18 21 24 28 30 32 34 35 36 36 37 36 35 34 32 30 28 24 22 19 15 12
    9 7 4 2 0 -1 -2 -1 0 2 7 11 18 25 35 47 60 75 150 220 300 370 450 520 590 660 730 780 830 880 920
    940 970 990 1010 1020 1010 1000 1000 990 980 970 950 950 940 950 950 960 970 980 980 990 1010 1030
    1050 1070 1090 1110 1130 1150 1170 1190
"""


def _from_1968(T: Array) -> Array:
    t = T - 273.15
    ranges = [T < 83.8, t < 630.6, T < _GOLD_POINT]
    corrections = [polyval((T - 40) / 40, _BELOW_84_K), polyval(t / 630, _TO_630_C), polyval(t, _TO_1064_C)]
    return np.select(ranges, corrections, -0.25 * (T / _GOLD_POINT) ** 2)


def _from_1948(T: Array) -> Array:
    corrections = np.array(_FROM_1948.split(), dtype=float) / 1000
    return np.interp(T, 93.15 + 10 * np.arange(len(corrections)), corrections)


class Scale(NamedTuple):
    """``correction`` gives T90 - T between two temperatures, all in K."""

    correction: Callable[[Array], Array]
    lowest: float
    highest: float


OLD = {"IPTS-68": Scale(_from_1968, 13.81, 4300.0), "IPTS-48": Scale(_from_1948, 90.18, 1343.15)}
