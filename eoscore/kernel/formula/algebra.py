"""Formulas as sums of products, in which like terms merge and derivatives stay short.

A polynomial maps each monomial to its coefficient. A monomial is a sorted tuple of (atom, exponent).
An atom is an input, a function of polynomials, or a *group*: a polynomial kept in brackets. Sums are
never multiplied out against each other, which would cost both time and digits.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from eoscore.kernel.formula.trace import Symbol

Monomial = tuple[tuple[int, float], ...]
Polynomial = dict[Monomial, float]

# Inputs are the first atoms: T, density, then the constants.
T, RHO = 0, 1
# How often a value changes: once for a parameter set, once for a state, or at each Newton step.
ONCE, PER_STATE, PER_STEP = 0, 1, 2

CONDITIONS = ("less", "less_equal", "equal")
# Beyond this, spreading a power over its factors could overflow one of them.
_LARGEST_SPREAD_POWER = 16
_LONGEST_SPREAD_SUM = 3
_ERF_SLOPE: Polynomial = {(): 2 / math.sqrt(math.pi)}


class Atom(NamedTuple):
    op: str
    args: tuple[Polynomial, ...]
    inputs: int  # a bit for each input that it depends on


def constant(value: float) -> Polynomial:
    return {(): value} if value != 0 else {}


def value_of(polynomial: Polynomial) -> float | None:
    """The value of a polynomial that is a plain number."""
    return None if any(polynomial) else polynomial.get((), 0.0)


def add(*polynomials: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            total[monomial] = total.get(monomial, 0.0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient != 0}


def _product(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right:
        return left or right
    exponents = dict(left)
    for atom, exponent in right:
        exponents[atom] = exponents.get(atom, 0) + exponent
    return tuple(sorted(item for item in exponents.items() if item[1] != 0))


def distribute(polynomial: Polynomial, factor: Polynomial) -> Polynomial:
    """Multiply each term by a factor of at most one term."""
    return {
        _product(monomial, other): coefficient * scale
        for other, scale in factor.items()
        for monomial, coefficient in polynomial.items()
    }


def _negative(polynomial: Polynomial) -> Polynomial:
    return distribute(polynomial, constant(-1.0))


def single(atom: int, exponent: float = 1) -> Polynomial:
    return {((atom, exponent),): 1.0}


def stage_of(inputs: int) -> int:
    return PER_STEP if inputs >> RHO & 1 else PER_STATE if inputs >> T & 1 else ONCE


def numpy_function(op: str) -> Callable[..., Any]:
    return np.vectorize(math.erf, otypes=[float]) if op == "erf" else getattr(np, op)


def _fold(op: str, values: Iterable[Any]) -> Polynomial:
    with np.errstate(all="ignore"):
        return constant(float(numpy_function(op)(*map(np.float64, values))))


class Algebra:
    """The atoms of one formula. Equal atoms are stored once, and each comes after those it uses."""

    def __init__(self, n_inputs: int) -> None:
        self.atoms = [Atom("input", (), 1 << index) for index in range(n_inputs)]
        #: The inputs that decide a condition. A formula is never linear in those.
        self.deciding = 0
        self._known: dict[object, int] = {}
        self._slopes: dict[tuple[int, int], Polynomial] = {}
        # By the id of a polynomial, which is kept so that no other takes that id.
        self._inputs_of_terms: dict[int, tuple[Polynomial, list[int]]] = {}

    def inputs(self, *polynomials: Polynomial) -> int:
        mask = 0
        for polynomial in polynomials:
            for monomial in polynomial:
                for atom, _ in monomial:
                    mask |= self.atoms[atom].inputs
        return mask

    def stage(self, polynomial: Polynomial) -> int:
        return stage_of(self.inputs(polynomial))

    def used_atoms(
        self,
        polynomials: Iterable[Polynomial],
        follow: Callable[[int], bool] | None = None,
        terms_of: Callable[[Polynomial], Iterable[Monomial]] = iter,
    ) -> list[int]:
        """The atoms beneath some polynomials, operands first. A loop, since formulas can nest deeply."""
        found: set[int] = set()
        pending = list(polynomials)
        while pending:
            for monomial in terms_of(pending.pop()):
                for atom, _ in monomial:
                    if atom not in found and (follow is None or follow(atom)):
                        found.add(atom)
                        pending.extend(self.atoms[atom].args)
        return sorted(found)

    def _atom(self, op: str, *args: Polynomial) -> int:
        key = (op, *(frozenset(arg.items()) for arg in args))
        if key not in self._known:
            self._known[key] = len(self.atoms)
            self.atoms.append(Atom(op, args, self.inputs(*args)))
        return self._known[key]

    def group(self, polynomial: Polynomial) -> Polynomial:
        return polynomial if len(polynomial) <= 1 else single(self._atom("group", polynomial))

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) < len(b):
            a, b = b, a
        if len(a) <= 1 or not b:
            return distribute(a, b)
        stage_a, stage_b = self.stage(a), self.stage(b)
        if stage_a < stage_b:
            return distribute(b, self.group(a))
        if stage_a > stage_b and len(a) == 2 and min(a.values()) < 0 < max(a.values()):
            # k (Tc - T) must stay exactly zero at T = Tc, which k Tc - k T does not.
            return distribute(self.group(a), self.group(b))
        b = self.group(b)
        if len(a) > _LONGEST_SPREAD_SUM and (own := self._varying(a, PER_STEP)) and self._varying(b) - own:
            # A long series in some function of density stays whole, with its coefficients plain numbers.
            return distribute(self.group(a), b)
        return distribute(a, b)

    def _varying(self, polynomial: Polynomial, stage: int = PER_STATE) -> set[int]:
        """Its factors of at least this stage, other than density itself."""
        atoms = {atom for monomial in polynomial for atom, _ in monomial if atom != RHO}
        return {atom for atom in atoms if stage_of(self.atoms[atom].inputs) >= stage}

    def power(self, base: Polynomial, exponent: float) -> Polynomial:
        if exponent in (0, 1):
            return base if exponent else constant(1.0)
        if (number := value_of(base)) is not None:
            return _fold("power", (number, exponent))
        if len(base) == 1:
            ((monomial, coefficient),) = base.items()
            if coefficient == 1 and len(monomial) == 1 and monomial[0][1] == 1:
                return single(monomial[0][0], exponent)
            largest = max(abs(own * exponent) for _, own in monomial)
            in_range = largest <= _LARGEST_SPREAD_POWER and abs(exponent * math.log10(abs(coefficient))) < 100
            if exponent % 1 == 0 and in_range:
                return {tuple((atom, own * exponent) for atom, own in monomial): coefficient**exponent}
        return single(self._atom("group", base), exponent)

    def function(self, op: str, *args: Polynomial) -> Polynomial:
        values = [value_of(arg) for arg in args]
        if op == "where" and (values[0] is not None or args[1] == args[2]):
            return args[2] if values[0] == 0 else args[1]
        if op == "power" and values[1] is not None and math.isfinite(values[1]):
            return self.power(args[0], values[1])
        if None not in values:
            return _fold(op, values)
        if op in CONDITIONS or op == "where":
            self.deciding |= self.inputs(*args[: 1 if op == "where" else 2])
        return single(self._atom(op, *args))

    def convert(self, root: Symbol, inputs: dict[int, Polynomial]) -> Polynomial:
        """The polynomial of a traced formula; ``inputs`` gives each input symbol's by serial number."""
        symbols, uses, pending = {root.serial: root}, Counter[int](), [root]
        while pending:
            for arg in pending.pop().args:
                if isinstance(arg, Symbol):
                    uses[arg.serial] += 1
                    if arg.serial not in symbols:
                        symbols[arg.serial] = arg
                        pending.append(arg)
        done, variables = dict(inputs), dict[int, int]()
        for serial in sorted(symbols.keys() - done.keys()):
            symbol = symbols[serial]
            if symbol.op == "constant":
                done[serial] = constant(symbol.args[0])
                continue
            args = [done[arg.serial] for arg in symbol.args]
            if symbol.op == "add":
                result = add(*args)
            elif symbol.op == "multiply":
                result = self.multiply(*args)
            elif symbol.op == "variable":
                variables[serial] = self._variable(args[0])
                result = single(variables[serial])
            elif symbol.op == "derivative":
                result = self.derivative(args[0], variables[symbol.args[1].serial])
            else:
                result = self.function(symbol.op, *args)
            # A sum that is used twice is computed once.
            done[serial] = self.group(result) if uses[serial] > 1 else result
        return done[root.serial]

    def _variable(self, value: Polynomial) -> int:
        """A group with a bit of its own among the inputs, so that `derivative` can vary it alone."""
        index = len(self.atoms)
        self.atoms.append(Atom("group", (value,), self.inputs(value) | 1 << index))
        self._slopes[index, index] = constant(1.0)
        return index

    def _terms_with(self, polynomial: Polynomial, variable: int) -> Polynomial:
        """Those that have a slope. In a long series, each parameter is in few of them."""
        if id(polynomial) not in self._inputs_of_terms:
            masks = [self.inputs({term: k}) if math.isfinite(k) else -1 for term, k in polynomial.items()]
            self._inputs_of_terms[id(polynomial)] = polynomial, masks
        bit, masks = 1 << variable, self._inputs_of_terms[id(polynomial)][1]
        return dict(compress(polynomial.items(), map(bit.__and__, masks)))

    def derivative(self, polynomial: Polynomial, variable: int) -> Polynomial:
        def is_new(atom: int) -> bool:
            return bool(self.atoms[atom].inputs >> variable & 1) and (atom, variable) not in self._slopes

        for atom in self.used_atoms([polynomial], is_new, partial(self._terms_with, variable=variable)):
            self._slopes[atom, variable] = self.group(self._atom_slope(atom, variable))
        return self._chain(polynomial, variable)

    def _chain(self, polynomial: Polynomial, variable: int) -> Polynomial:
        total: Polynomial = {}
        for monomial, coefficient in self._terms_with(polynomial, variable).items():
            if not math.isfinite(coefficient):
                total[()] = math.nan
                continue
            for atom, exponent in monomial:
                for inner, scale in self._slopes.get((atom, variable), {}).items():
                    term = _product(_product(monomial, ((atom, -1),)), inner)
                    total[term] = total.get(term, 0.0) + coefficient * exponent * scale
        return add(total)

    def _atom_slope(self, index: int, variable: int) -> Polynomial:
        op, args, _ = self.atoms[index]
        if op == "input" or op in CONDITIONS:
            return constant(float(op == "input"))
        slopes = [self._chain(arg, variable) for arg in args]
        x, one = args[0], constant(1.0)
        if op == "group":
            return slopes[0]
        if op == "where":
            return self.function("where", x, *slopes[1:])
        if op == "power":
            y = args[1]
            lowered = self.multiply(self.group(y), self.function("power", x, add(y, constant(-1.0))))
            # x^y ln x tends to 0 with x.
            log = self.function("where", self.function("equal", x, {}), {}, self.function("log", x))
            by_exponent = self.multiply(single(index), log)
            return add(self.multiply(lowered, slopes[0]), self.multiply(by_exponent, slopes[1]))
        outer: dict[str, Callable[[], Polynomial]] = {
            "exp": lambda: single(index),
            "expm1": lambda: self.function("exp", x),
            "log": lambda: self.power(x, -1),
            "log1p": lambda: self.power(add(one, x), -1),
            "arctan": lambda: self.power(add(one, self.power(x, 2)), -1),
            "arcsinh": lambda: self.power(add(one, self.power(x, 2)), -0.5),
            "sin": lambda: self.function("cos", x),
            "cos": lambda: _negative(self.function("sin", x)),
            "erf": lambda: distribute(self.function("exp", _negative(self.power(x, 2))), _ERF_SLOPE),
            "absolute": lambda: self.function("where", self.function("less", x, {}), constant(-1.0), one),
        }
        return distribute(self.group(slopes[0]), outer[op]())
