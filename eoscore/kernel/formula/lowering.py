"""Turns polynomials into single operations, each done as seldom as its operands allow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, starmap
from typing import NamedTuple

from eoscore.kernel.formula.algebra import ONCE, Algebra, Monomial, Polynomial, stage_of, value_of


class Step(NamedTuple):
    """One value: an "input" or "literal" (held in ``leaf``), or an operation on earlier steps."""

    op: str
    args: tuple[int, ...]
    stage: int
    leaf: float = 0.0


# The factors that change at the polynomial's own stage, and the step that holds their coefficient.
Term = tuple[dict[int, float], int]
Family = tuple[int, float, bool]


@lru_cache(maxsize=4096)
def _family(atom: int, exponent: float) -> Family:
    """Powers that differ by a whole number share one exp. Signs stay apart, so that 0 ** x survives."""
    return atom, round(exponent % 1, 13) % 1, exponent > 0


class Lowering:
    """The steps that compute some polynomials; `outputs` holds the last step of each."""

    def __init__(self, algebra: Algebra, polynomials: Sequence[Polynomial]) -> None:
        self.steps: list[Step] = []
        self._algebra = algebra
        self._known: dict[Step, int] = {}
        self._atom_steps: dict[int, int] = {}
        self._powers: dict[tuple[int, float], int] = {}
        self._one = self._literal(1.0)
        used = algebra.used_atoms(polynomials)
        self._least: dict[Family, float] = {}
        for polynomial in (*polynomials, *(arg for atom in used for arg in algebra.atoms[atom].args)):
            for atom, exponent in (factor for monomial in polynomial for factor in monomial if factor[1] % 1):
                family = _family(atom, exponent)
                self._least[family] = min(exponent, self._least.get(family, exponent), key=abs)
        for atom in used:
            self._atom_steps[atom] = self._lower_atom(atom)
        self.outputs = [self._lower(polynomial) for polynomial in polynomials]

    def _intern(self, step: Step) -> int:
        index = self._known.setdefault(step, len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
        return index

    def _literal(self, value: float) -> int:
        return self._intern(Step("literal", (), ONCE, value))

    def _emit(self, op: str, *args: int) -> int:
        stages = [self.steps[arg].stage for arg in args]
        if op in ("add", "multiply", "multiply_add") and (stages[0], args[1]) < (stages[1], args[0]):
            # The evaluator takes a constant as the second operand without filling a register with it.
            args = (args[1], args[0], *args[2:])
        return self._intern(Step(op, args, max(stages)))

    def _multiply(self, a: int, b: int) -> int:
        return b if a == self._one else a if b == self._one else self._emit("multiply", a, b)

    def _multiply_add(self, a: int, b: int, c: int | None) -> int:
        if c is None:
            return self._multiply(a, b)
        if self._one in (a, b) or max(self.steps[a].stage, self.steps[b].stage) < self.steps[c].stage:
            return self._emit("add", self._multiply(a, b), c)
        return self._emit("multiply_add", a, b, c)

    def _lower_atom(self, index: int) -> int:
        op, polynomials, inputs = self._algebra.atoms[index]
        if op == "input":
            return self._intern(Step("input", (), stage_of(inputs), index))
        args = [self._lower(polynomial) for polynomial in polynomials]
        if op == "power":
            power = self._emit("exp", self._multiply(args[1], self._emit("log", args[0])))
            return self._emit("where", args[1], power, self._one)
        return args[0] if op == "group" else self._emit(op, *args)

    def _power(self, atom: int, exponent: float) -> int:
        if (atom, exponent) not in self._powers:
            self._powers[atom, exponent] = self._new_power(atom, exponent)
        return self._powers[atom, exponent]

    def _new_power(self, atom: int, exponent: float) -> int:
        base = self._atom_steps[atom]
        if exponent in (0, 1):
            return base if exponent else self._one
        if exponent in (-1, -0.5):
            return self._emit("divide", self._one, self._power(atom, -exponent))
        if exponent == 0.5:
            return self._emit("sqrt", base)
        if exponent % 1 == 0:
            part: float = int(exponent / 2)
        elif exponent % 1 == 0.5:
            part = 0.5 if exponent > 0 else -0.5
        else:
            part = self._least.get(_family(atom, exponent), exponent)
            if round(exponent - part) == 0:
                return self._emit("exp", self._multiply(self._emit("log", base), self._literal(part)))
        return self._multiply(self._power(atom, part), self._power(atom, round(exponent - part)))

    def _lower(self, polynomial: Polynomial) -> int:
        if (number := value_of(polynomial)) is not None:
            return self._literal(number)
        atoms, stage = self._algebra.atoms, self._algebra.stage(polynomial)
        coefficients: dict[Monomial, Polynomial] = {}
        for monomial, coefficient in polynomial.items():
            fast = tuple(factor for factor in monomial if stage_of(atoms[factor[0]].inputs) == stage)
            slow = tuple(factor for factor in monomial if factor not in fast)
            coefficients.setdefault(fast, {})[slow] = coefficient
        return self._horner([(dict(fast), self._lower(slow)) for fast, slow in coefficients.items()])

    def _horner(self, terms: list[Term]) -> int:
        """Sum terms, taking out shared factors: functions first, since each brackets a polynomial."""
        products: list[tuple[int, int]] = []
        while len(terms) > 1:
            counts = Counter(starmap(_family, chain.from_iterable(factors.items() for factors, _ in terms)))
            shared = [family for family, count in counts.items() if count > 1]
            if not shared:
                break
            best = max(shared, key=lambda family: (self._is_function(family[0]), counts[family]))
            atom, inner, others = best[0], list[Term](), list[Term]()
            for term in terms:
                (inner if atom in term[0] and _family(atom, term[0][atom]) == best else others).append(term)
            least = min((factors[atom] for factors, _ in inner), key=abs)
            for factors, _ in inner:
                if remainder := round(factors.pop(atom) - least):
                    factors[atom] = remainder
            products.append((self._power(atom, least), self._horner(inner)))
            terms = others
        for factors, coefficient in terms:
            product = self._one
            for atom, exponent in sorted(factors.items()):
                product = self._multiply(product, self._power(atom, exponent))
            products.append((product, coefficient))
        total = None
        for a, b in sorted(products, key=lambda pair: self._one not in pair):
            total = self._multiply_add(a, b, total)
        assert total is not None
        return total

    def _is_function(self, atom: int) -> bool:
        return self._algebra.atoms[atom].op != "input"
