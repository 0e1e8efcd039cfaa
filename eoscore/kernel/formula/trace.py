"""Runs a formula once on symbols, and records the arithmetic that it does."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from eoscore.errors import FormulaError, suggest

_serial = itertools.count()
_OTHERWISE = "If it must call another library, set `traceable = False` on the model."


class Symbol:
    """One recorded operation. ``serial`` grows with time, so it orders operands before results."""

    __slots__ = ("args", "op", "serial")

    def __init__(self, op: str, *args: Any) -> None:
        self.op, self.args, self.serial = op, args, next(_serial)

    def __bool__(self) -> NoReturn:
        raise FormulaError(
            "it branches on T, density or a parameter (if, and, or, min, max, a chained comparison). Write "
            "np.where(condition, a, b), np.minimum or np.maximum instead, and join conditions with & and |."
        )

    def __float__(self) -> NoReturn:
        raise FormulaError(
            "it turns T, density or a parameter into a plain number, as math.exp and float() do. "
            f"Write np.exp, np.log, np.sqrt or ** instead. {_OTHERWISE}"
        )

    __int__ = __index__ = __complex__ = __float__
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs or ufunc.__name__ not in _FUNCTIONS:
            _unsupported(ufunc.__name__)
        return _apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.polyval and not kwargs:
            return np.polynomial.polynomial.polyval(args[1], args[0][::-1])
        if kwargs or function.__name__ not in _FUNCTIONS:
            _unsupported(function.__name__)
        return _apply(function.__name__, *args)

    def __getattr__(self, name: str) -> Any:
        # On an array of symbols, np.exp(x) calls each element's x.exp().
        if name in _FUNCTIONS:
            return lambda *others: _apply(name, self, *others)
        raise AttributeError(f"a traced value has no attribute {name!r}")


def _unsupported(name: str) -> NoReturn:
    raise FormulaError(
        f"it calls {name}. A formula may use + - * / **, comparisons, and NumPy's exp, expm1, log, log1p, "
        "log10, sqrt, cbrt, abs, sign, sin, cos, tan, sinh, cosh, tanh, arctan, arcsinh, arctanh, where, "
        f"minimum, maximum, clip and polyval, and SciPy's erf. {_OTHERWISE}"
    )


def as_symbol(value: Any) -> Symbol:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, Symbol):
        return value
    if isinstance(value, (numbers.Real, np.bool_)):
        return Symbol("constant", float(value))
    raise FormulaError(f"it gives {type(value).__name__} where one number is needed.")


def _apply(name: str, *args: Any) -> Any:
    if any(isinstance(arg, (list, tuple)) or (isinstance(arg, np.ndarray) and arg.ndim) for arg in args):
        spread = np.broadcast(*(np.array(arg, dtype=object) for arg in args))
        results = np.empty(spread.size, dtype=object)
        for index, elements in enumerate(spread):
            results[index] = _apply(name, *elements)
        return results.reshape(spread.shape)
    return _FUNCTIONS[name](*map(as_symbol, args))


def _primitive(op: str) -> Callable[..., Symbol]:
    return lambda *args: Symbol(op, *args)


def _tanh(x: Any) -> Any:
    decay = np.expm1(-2 * abs(x))
    return np.where(x < 0, 1, -1) * decay / (2 + decay)


# Testing a != a keeps NaN, which a bare comparison would swap for the other argument.
def _maximum(a: Any, b: Any) -> Any:
    return np.where((a >= b) | (a != a), a, b)


def _minimum(a: Any, b: Any) -> Any:
    return np.where((a <= b) | (a != a), a, b)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{op: _primitive(op) for op in ("add", "multiply", "power", "less", "less_equal", "equal", "where")},
    **{op: _primitive(op) for op in ("exp", "expm1", "log", "log1p", "absolute", "arctan")},
    **{op: _primitive(op) for op in ("sin", "cos", "erf", "arcsinh")},
    "subtract": lambda a, b: a + -1.0 * b,
    "divide": lambda a, b: a * b**-1.0,
    "negative": lambda x: -1.0 * x,
    "positive": lambda x: x,
    "reciprocal": lambda x: x**-1.0,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "float_power": lambda x, y: x**y,
    "fabs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "log10": lambda x: np.log(x) / math.log(10),
    "log2": lambda x: np.log(x) / math.log(2),
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "tanh": _tanh,
    "tan": lambda x: np.sin(x) / np.cos(x),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "maximum": _maximum,
    "minimum": _minimum,
    "clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "zeros_like": lambda x: as_symbol(0.0),
    "ones_like": lambda x: as_symbol(1.0),
    # A condition is 1.0 or 0.0.
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: 1 - (a == b),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: Symbol("where", a, b, as_symbol(0))),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: Symbol("where", a, as_symbol(1), b)),
    **dict.fromkeys(("logical_not", "invert"), lambda a: a == 0),
}

_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "and": "logical_and", "or": "logical_or", "lt": "less", "le": "less_equal", "gt": "greater",
    "ge": "greater_equal", "eq": "equal", "ne": "not_equal", "neg": "negative", "pos": "positive",
    "abs": "absolute", "invert": "logical_not",
}  # fmt: skip
for _method, _name in _OPERATORS.items():
    setattr(Symbol, f"__{_method}__", lambda self, *other, name=_name: _apply(name, self, *other))
for _method in ("add", "sub", "mul", "truediv", "pow", "and", "or"):
    setattr(
        Symbol, f"__r{_method}__", lambda self, other, name=_OPERATORS[_method]: _apply(name, other, self)
    )


# Weights of the central difference of order eight, and a step that balances its two errors.
_DIFFERENCE, _RELATIVE_STEP = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}, 2e-3


def derivative(function: Callable[[Any], Any], x: Any) -> Any:
    """The slope of ``function`` at ``x``, for use inside a model's formula.

    Only the function's argument varies, so this is a partial derivative. In a traced formula it is exact,
    and may be nested. On plain numbers and arrays it is a finite difference, good to about 12 digits.

    Examples
    --------
    CPA's pressure needs ``rho * derivative(lambda rho: np.log(g(rho)), rho)``.
    """
    if not isinstance(x, Symbol):
        step = _RELATIVE_STEP * np.where(x == 0, 1.0, abs(x))
        rises = [
            weight * (function(x + k * step) - function(x - k * step)) for k, weight in _DIFFERENCE.items()
        ]
        if not isinstance(rises[0], Symbol):
            return sum(rises) / step
    variable = Symbol("variable", as_symbol(x))
    return Symbol("derivative", as_symbol(function(variable)), variable)


class Constants:
    """The ``p`` that a formula receives: each constant as ``p.name`` or ``p["name"]``."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise FormulaError(
            f"it reads p.{name}, which is not among its parameters. {suggest(name, vars(self))}"
        )


def trace(function: Callable[..., Any], label: str, *args: Any) -> Symbol:
    try:
        return as_symbol(function(*args))
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, FormulaError) else error
        reason = str(cause)
        if not isinstance(cause, FormulaError):
            reason = f"it raised {type(cause).__name__}: {cause}. {_OTHERWISE}"
        raise FormulaError(f"{label} cannot be traced{_place(error)}: {reason}") from error


def _place(error: Exception) -> str:
    """The deepest line of the author's own code."""
    import traceback

    lines = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("eoscore", "numpy", "scipy")
    ]
    return lines[-1] if lines else ""
