"""The kinds of term in a residual Helmholtz energy, each without its coefficient."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eoscore import RequestError, as_option

Array = NDArray[np.float64]
#: The name of a kind, then its numbers in the order of `FIELDS`.
Term = tuple[Any, ...]

FIELDS = {
    "power": ("t", "d"),
    "exponential": ("t", "d", "g", "l"),
    "double_exponential": ("t", "d", "g", "l", "h", "m"),
    "gaussian": ("t", "d", "eta", "epsilon", "beta", "gamma"),
    "gao": ("t", "d", "eta", "epsilon", "beta", "gamma", "b"),
    "nonanalytic": ("a", "b", "beta", "A", "B", "C", "D"),
}
_MOST_TERMS = 500
_LARGEST_EXPONENT = 200
# Keeps 0 * infinity out of the derivatives at the critical point, and is far below rounding elsewhere.
_LEAST_DISTANCE = 1e-60


# Factors in tau and in delta stay apart: the first are then computed once for each state, and the
# second are shared among terms.
def _power(tau: Any, delta: Any, t: float, d: float) -> Any:
    return tau**t * delta**d


def _exponential(tau: Any, delta: Any, t: float, d: float, g: float, power: float) -> Any:
    return tau**t * delta**d * np.exp(-g * delta**power)


def _double_exponential(tau: Any, delta: Any, *numbers: float) -> Any:
    *exponential, h, m = numbers
    return _exponential(tau, delta, *exponential) * np.exp(-h * tau**m)


def _gaussian(tau: Any, delta: Any, *numbers: float) -> Any:
    t, d, eta, epsilon, beta, gamma = numbers
    return tau**t * delta**d * np.exp(-eta * (delta - epsilon) ** 2) * np.exp(-beta * (tau - gamma) ** 2)


def _gao(tau: Any, delta: Any, *numbers: float) -> Any:
    t, d, eta, epsilon, beta, gamma, b = numbers
    return (
        tau**t * delta**d * np.exp(eta * (delta - epsilon) ** 2) * np.exp(1 / (beta * (tau - gamma) ** 2 + b))
    )


def _nonanalytic(tau: Any, delta: Any, *numbers: float) -> Any:
    a, b, beta, A, B, C, D = numbers
    # In |delta - 1| the first three derivatives keep positive powers; in (delta - 1)^2 they do not.
    gap = abs(delta - 1)
    theta = 1 - tau + A * gap ** (1 / beta)
    distance = theta**2 + B * gap ** (2 * a) + _LEAST_DISTANCE
    return distance**b * delta * np.exp(-C * (delta - 1) ** 2) * np.exp(-D * (tau - 1) ** 2)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "power": _power,
    "exponential": _exponential,
    "double_exponential": _double_exponential,
    "gaussian": _gaussian,
    "gao": _gao,
    "nonanalytic": _nonanalytic,
}


def value(term: Term, tau: Any, delta: Any) -> Any:
    return _FORMULAS[term[0]](tau, delta, *term[1:])


def rescaled(term: Term, k: float, m: float) -> tuple[float, Term]:
    """A factor and a term whose product at (tau, delta) equals an analytic term at (k tau, m delta)."""
    fields = dict(zip(FIELDS[term[0]], term[1:], strict=True))
    factors = {"g": m ** fields.get("l", 0), "h": k ** fields.get("m", 0)}
    factors |= {"eta": m * m, "epsilon": 1 / m, "beta": k * k, "gamma": 1 / k}
    numbers = (number * factors.get(name, 1.0) for name, number in fields.items())
    return k ** fields["t"] * m ** fields["d"], (term[0], *numbers)


def is_number(item: object) -> bool:
    try:
        return isinstance(item, Real) and not isinstance(item, bool) and math.isfinite(item)
    except OverflowError:
        return False


def _checked(row: Any, place: str) -> Term:
    if not (isinstance(row, list | tuple) and row and isinstance(row[0], str) and row[0] in FIELDS):
        raise RequestError(f"{place} must start with one of {', '.join(FIELDS)}, but is {row!r:.80}.")
    kind, *numbers = row
    if len(numbers) != len(FIELDS[kind]) or not all(map(is_number, numbers)):
        raise RequestError(
            f"{place} needs finite numbers for {', '.join(FIELDS[kind])}, but is {row!r:.120}."
        )
    fields = dict(zip(FIELDS[kind], map(float, numbers), strict=True))
    for name in ("d", "l"):
        if fields.get(name, 0) < 0:
            raise RequestError(f"{place} has {name} < 0, which leaves no ideal gas at zero density.")
    for factor, power in ("gl", "hm"):
        if fields.get(factor) and not fields[power]:  # CoolProp drops such a factor, and teqp keeps it
            raise RequestError(f"{place} has {power} = 0, so its {factor} must be 0 too.")
    if any(abs(fields.get(name, 0)) > _LARGEST_EXPONENT for name in ("t", "d", "l", "m", "a")):
        raise RequestError(f"{place} has an exponent beyond {_LARGEST_EXPONENT}: {row!r:.120}.")
    if kind == "nonanalytic" and not (
        min(fields["a"], fields["b"], fields["B"]) > 0 and fields["beta"] >= 0.01
    ):
        raise RequestError(f"{place} needs positive a, b and B, and beta of at least 0.01: {row!r:.120}.")
    return (kind, *fields.values())


def checked(rows: Iterable[Iterable[Any]], option: str = "form") -> tuple[Term, ...]:
    """Terms as hashable tuples of floats. They may come from a file, so nothing is taken on trust."""
    if not isinstance(rows, list | tuple) or len(rows) > _MOST_TERMS:
        raise RequestError(
            f'{option} must list at most {_MOST_TERMS} terms such as ("power", t, d), not {rows!r:.80}. '
            f"To set only how many terms a fit selects, give {as_option('terms')}."
        )
    return tuple(_checked(row, f"Term {number}") for number, row in enumerate(rows, 1))
