"""Each kind of term in cp0(T), with its antiderivatives: of cp0 for "h", and of cp0/T for "s"."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from eoscore._support.types import Array, Values

Caloric = Literal["cp", "h", "s"]
Terms = Sequence[Sequence[float]]


def functions_for(values: Values) -> Any:
    """The module whose exp, log and sqrt suit a value: for a float, math is several times as fast."""
    return math if type(values) is float else np


def power_terms(name: Caloric, T: Values, terms: Terms) -> Values:
    """The sum of c T^t."""
    total, functions = 0.0 * T, functions_for(T)
    for c, t in terms:
        power = t + 1 if name == "h" else t
        if name == "cp":
            total += c * T**power if power else c
        else:
            total += c / power * T**power if power else c * functions.log(T)
    return total


def level_terms(name: Caloric, T: Values, terms: Terms) -> Values:
    """The sum of terms whose Helmholtz energy is -n RT ln(1 + g e^-u), with u = theta/T."""
    total, functions = 0.0 * T, functions_for(T)
    for n, theta, g in terms:
        u = theta / T
        upper = g * functions.exp(-u)
        partition = 1 + upper
        if name == "cp":
            total += n * upper * (u / partition) ** 2
        elif name == "h":
            total += n * theta * upper / partition
        else:
            total += n * (u * upper / partition + functions.log(partition))
    return total


class Table:
    """A monotone cubic through (T, cp0), held constant beyond its ends."""

    def __init__(self, rows: Terms) -> None:
        from scipy.interpolate import PchipInterpolator, PPoly

        self._T, cp = np.array(rows).T
        self._cp = PchipInterpolator(self._T, cp)
        self._h = self._cp.antiderivative()
        # In each piece cp0/T = quotient(T - start) + remainder/T, by synthetic division.
        starts, division = self._T[:-1], self._cp.c.copy()
        for row in range(1, len(division)):
            division[row] -= starts * division[row - 1]
        self._quotient = PPoly(division[:-1], self._T).antiderivative()
        self._remainder = division[-1]
        self._logs = np.concatenate([[0.0], np.cumsum(self._remainder * np.log1p(np.diff(self._T) / starts))])

    def evaluate(self, name: Caloric, T: Array) -> Array:
        inside = np.clip(T, self._T[0], self._T[-1])
        cp = self._cp(inside)
        if name == "cp":
            return cp
        if name == "h":
            return self._h(inside) + cp * (T - inside)
        piece = np.searchsorted(self._T[1:-1], inside, side="right")
        start = self._T[piece]
        logs = self._logs[piece] + self._remainder[piece] * np.log1p((inside - start) / start)
        return self._quotient(inside) + logs + cp * np.log(T / inside)
