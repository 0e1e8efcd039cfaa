"""The ideal gas, as far as caloric measurements may correct it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import eoscore
from eoscore import FitProblem, IdealGas
from eoscore_helmholtz._bayes.observables import CALORIC
from eoscore_helmholtz._terms import Array

#: The sizes of the correction's level, slope and curvature in ln T, relative to the level's.
_SHAPES = np.array([1.0, 0.7, 0.7, 0.5])
UNKNOWNS = len(_SHAPES)
# The relative doubt in a cp0 that rests on the molar mass alone.
_UNKNOWN = 0.4


class Ideal(NamedTuple):
    """cp0 is that of ``gas`` times exp(``doubt`` times a polynomial in ln(T/T_middle))."""

    gas: IdealGas
    doubt: float
    T_middle: float

    def parts(self, T: Array, unknowns: Array) -> tuple[Array, Array]:
        """cp0, J/(mol K), and its slope in each unknown."""
        with eoscore.quietly():
            cp0 = self.gas.cp0(T)
        powers = np.log(T / self.T_middle)[:, None] ** np.arange(UNKNOWNS)
        shapes = self.doubt * _SHAPES * powers
        cp0 = cp0 * np.exp(np.clip(shapes @ unknowns, -2, 2))
        return cp0, cp0[:, None] * shapes


def ideal_of(problem: FitProblem) -> Ideal | None:
    """None where no measurement depends on it."""
    T = [other.T for other in problem.data.measurements if other.kind in CALORIC and len(other)]
    if not T:
        return None
    middle = float(np.exp(np.log(np.concatenate(T)).mean()))
    if (known := problem.options.ideal_gas) is not None:
        is_freed = "cp0" in problem.options.free
        return Ideal(known, _UNKNOWN if is_freed else known.uncertainty, middle)
    if (typical := problem.eos().ideal_gas) is None:
        raise eoscore.FitError(f"Caloric measurements need {eoscore.as_option('ideal_gas')}.")
    return Ideal(typical, _UNKNOWN, middle)
