"""Expands a formula in powers of density, which gives exact limits even where it reads 0/0."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.formula.algebra import CONDITIONS, RHO, Algebra, Polynomial, T, numpy_function

# Each division by density, and each cancellation, uses up one of these.
_SPARE_TERMS = 6


class Series(NamedTuple):
    """rho^lead (terms[0] + terms[1] rho + ...), with a column for each temperature."""

    lead: float
    terms: Array


def _shifted(series: Series, lead: float) -> Array:
    """The coefficients from rho^lead on, where lead is no higher than the series' own."""
    gap, terms = series.lead - lead, np.zeros_like(series.terms)
    start = min(math.ceil(gap), len(terms))
    # No whole power past a fractional one has a coefficient.
    terms[start:] = np.nan if gap % 1 else series.terms[: len(terms) - start]
    return terms


def _trimmed(series: Series) -> Series:
    zeros = next((k for k, row in enumerate(series.terms) if row.any()), len(series.terms))
    if zeros in (0, len(series.terms)):
        return series
    unknown = np.full_like(series.terms[:zeros], np.nan)
    return Series(series.lead + zeros, np.concatenate([series.terms[zeros:], unknown]))


def _convolve(a: Array, b: Array) -> Array:
    return np.array([(a[: k + 1] * b[k::-1]).sum(axis=0) for k in range(len(a))])


def _recur(first: np.ndarray, x: np.ndarray, weight: Callable[[Array, int], Array]) -> Array:
    """The series y with y[0] = first and y[k] = sum over j = 1..k of weight(j, k) x[j] y[k - j]."""
    y = np.empty_like(x)
    y[0] = first
    for k in range(1, len(x)):
        y[k] = (weight(np.arange(1.0, k + 1)[:, None], k) * x[1 : k + 1] * y[k - 1 :: -1]).sum(axis=0)
    return y


def _power(series: Series, exponent: float) -> Series:
    if exponent > 0 and exponent % 1 == 0:
        terms = series.terms
        for _ in range(int(exponent) - 1):
            terms = _convolve(terms, series.terms)
        return Series(series.lead * exponent, terms)
    lead, x = _trimmed(series)
    return Series(
        lead * exponent, _recur(x[0] ** exponent, x, lambda j, k: ((exponent + 1) * j - k) / (k * x[0]))
    )


def _regular(series: Series) -> Array:
    """Coefficients from rho^0; NaN where the series has a pole."""
    if series.lead >= 0:
        return _shifted(series, 0)
    pole = math.ceil(-series.lead)
    padded = np.concatenate([series.terms, np.full((pole, series.terms.shape[1]), np.nan)])
    singular = series.terms[:pole].any(axis=0) | bool(series.lead % 1)
    return np.where(singular, np.nan, padded[pole:])


def _integral(first: Array, x: Array, divisor: Array) -> Array:
    """The series that starts at ``first`` and has the slope x' / divisor."""
    orders = np.arange(1.0, len(x))[:, None]
    slope = _convolve(x[1:] * orders, _regular(_power(Series(0, divisor), -1))[:-1])
    return np.concatenate([first[None], slope / orders])


def _function(op: str, args: Sequence[Array]) -> Array:
    x = args[0]
    one = np.zeros_like(x)
    one[0] = 1
    if op in CONDITIONS:
        return one * getattr(np, op)(x[0], args[1][0])
    if op == "where":
        return np.where(x[0] != 0, args[1], args[2])
    if op == "absolute":
        return x * np.sign(_trimmed(Series(0, x)).terms[0])
    if op == "power":
        return _function("exp", [_convolve(args[1], _function("log", [x]))])
    if op in ("exp", "expm1"):
        terms = _recur(np.exp(x[0]), x, lambda j, k: j / k)
        terms[0] = getattr(np, op)(x[0])
        return terms
    if op in ("sin", "cos"):
        turning = _recur(np.exp(1j * x[0]), 1j * x, lambda j, k: j / k)
        return turning.imag if op == "sin" else turning.real
    square = _convolve(x, x)
    divisors: dict[str, Callable[[], Array]] = {
        "log": lambda: x,
        "log1p": lambda: one + x,
        "arctan": lambda: one + square,
        "arcsinh": lambda: _regular(_power(Series(0, one + square), 0.5)),
        "erf": lambda: math.sqrt(math.pi) / 2 * _function("exp", [square]),
    }
    return _integral(numpy_function(op)(x[0]), x, divisors[op]())


def taylor(
    algebra: Algebra, polynomial: Polynomial, constants: Sequence[float], temperatures: Array, count: int
) -> Array:
    """The first ``count`` Taylor coefficients at zero density, shape (count, len(temperatures))."""
    known: dict[int, Series] = {}

    def number(value: float | Array, lead: int = 0) -> Series:
        terms = np.zeros((count + _SPARE_TERMS, len(temperatures)))
        terms[0] = value
        return Series(lead, terms)

    def is_flat(atom: int) -> bool:
        return atom == RHO or not algebra.atoms[atom].inputs >> RHO & 1

    def expand(expression: Polynomial) -> Series:
        products = []
        for monomial, coefficient in expression.items():
            lead, terms = number(coefficient)
            for atom, exponent in monomial:
                if is_flat(atom):
                    lead, terms = lead + known[atom].lead * exponent, terms * known[atom].terms[0] ** exponent
                else:
                    factor = _power(known[atom], exponent)
                    lead, terms = lead + factor.lead, _convolve(terms, factor.terms)
            products.append(Series(lead, terms))
        lead = min((product.lead for product in products), default=0)
        parts = np.array([number(0.0).terms, *(_shifted(product, lead) for product in products)])
        total = parts.sum(axis=0)
        # What cancels to rounding is zero; left in, it would make a pole of a removable singularity.
        return Series(lead, np.where(abs(total) < 1e-15 * abs(parts).sum(axis=0), 0.0, total))

    with np.errstate(all="ignore"):
        for atom in algebra.used_atoms([polynomial]):
            op, args, _ = algebra.atoms[atom]
            if op == "input":
                value = temperatures if atom == T else 1.0 if atom == RHO else constants[atom - 2]
                known[atom] = number(value, int(atom == RHO))
            elif op == "group":
                known[atom] = expand(args[0])
            else:
                known[atom] = Series(0, _function(op, [_regular(expand(arg)) for arg in args]))
        return _regular(expand(polynomial))[:count]
