"""Exact derivatives of many terms at once, with nothing to compile.

Every term is a factor in tau times a factor in delta, and few of those factors are distinct. The six
derivatives are always A00, A01, A02, A10, A11 and A20, where Aij = tau^i delta^j d^(i+j) a/dtau^i ddelta^j.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eoscore_helmholtz._terms import FIELDS, Array, Term

A00, A01, A02, A10, A11, A20 = range(6)
#: The orders in tau and in delta of each derivative.
ORDERS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0))
#: The reduced densities at which isotherms are scanned for their branches.
SCAN = np.concatenate([np.geomspace(1e-7, 0.08, 30), np.arange(0.1, 2, 0.025), np.arange(2, 6, 0.04)])


class _Factors:
    """The distinct functions x^p exp(-g x^l - eta (x - c)^2) among some rows (p, g, l, eta, c)."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        table, of_term = np.unique(np.array(rows, dtype=float), axis=0, return_inverse=True)
        self.table, self.of_term = np.ascontiguousarray(table.T), of_term.ravel()

    def __call__(self, x: Array) -> Array:
        """f, x f' and x^2 f'', with the shape (3, states, factors)."""
        p, g, power, eta, centre = self.table
        x = np.maximum(x, 1e-100)[:, None]
        log, gap = np.log(x), x - centre
        decay, bell = g * np.exp(power * log), 2 * eta * x
        f = np.exp(np.maximum(p * log - decay - eta * gap * gap, -300))
        slope = p - power * decay - bell * gap
        bend = slope * (slope - 1) - power * power * decay - bell * (x + gap)
        return np.array([f, f * slope, f * bend])


class Basis:
    """Terms of the kinds "power", "exponential", "double_exponential" and "gaussian"."""

    def __init__(self, form: Sequence[Term]) -> None:
        self.form = tuple(form)
        fields = [dict(zip(FIELDS[term[0]], term[1:], strict=True)) for term in form]
        self.tau, self.delta = (
            _Factors([[term.get(name, 0.0) for name in names] for term in fields])
            for names in (("t", "h", "m", "beta", "gamma"), ("d", "g", "l", "eta", "epsilon"))
        )

    def __len__(self) -> int:
        return len(self.form)

    @cached_property
    def scanned(self) -> Array:
        return self.delta(SCAN)

    def grid(self, coefficients: Array) -> Array:
        """The coefficients as a matrix, by factor in tau and factor in delta."""
        matrix = np.zeros((self.tau.table.shape[1], self.delta.table.shape[1]))
        np.add.at(matrix, (self.tau.of_term, self.delta.of_term), coefficients)
        return matrix

    def rows(self, tau: Array, delta: Array, weights: Array) -> Array:
        """What each term adds to a weighted sum of the six derivatives, with the shape (states, terms)."""
        in_tau, in_delta = self.tau(tau), self.delta(delta)
        result = np.zeros((len(tau), len(self)))
        for order in range(3):
            pairs = zip(weights, ORDERS, strict=True)
            parts = [weight[:, None] * in_delta[j] for weight, (i, j) in pairs if i == order and weight.any()]
            if parts:
                result += in_tau[order][:, self.tau.of_term] * np.sum(parts, axis=0)[:, self.delta.of_term]
        return result


def weighing(count: int, weights: dict[int, Array | float]) -> Array:
    """The weights of the six derivatives at so many states; zero for those that are not named."""
    result = np.zeros((len(ORDERS), count))
    for derivative, weight in weights.items():
        result[derivative] = weight
    return result


def stiffness(A: Array) -> Array:
    """(dP/drho)/(RT)."""
    return 1 + 2 * A[A01] + A[A02]


def thermal_pressure(A: Array) -> Array:
    """(dP/dT)/(rho R)."""
    return 1 + A[A01] - A[A11]
