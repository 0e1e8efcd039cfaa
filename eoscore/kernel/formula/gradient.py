"""All the first derivatives of a formula for a few times the cost of one, by a reverse sweep.

Griewank and Walther, Evaluating Derivatives (2008), chapter 3. The sweep runs over atoms, so what it
gives are polynomials like any other, which can be differentiated again or expanded in density.
"""

from __future__ import annotations

from collections import defaultdict

from eoscore.kernel.formula.algebra import (
    ONCE,
    RHO,
    Algebra,
    Atom,
    Polynomial,
    T,
    add,
    constant,
    distribute,
    single,
    stage_of,
)

# Stands for a variable when the slope is wanted by one argument of a function.
_ARGUMENT = -1


class MixtureAlgebra(Algebra):
    """An algebra whose inputs after T and density are mole fractions, and then constants."""

    def __init__(self, n_fractions: int, n_constants: int) -> None:
        super().__init__(RHO + 1 + n_fractions + n_constants)
        self.fractions = range(RHO + 1, RHO + 1 + n_fractions)
        # A fraction changes as often as T does, and carries its bit to be staged with it.
        for index in self.fractions:
            self.atoms[index] = Atom("input", (), 1 << index | 1 << T)
        self._argument: Polynomial | None = None
        self._partials: dict[int, list[tuple[int, Polynomial]]] = {}

    def group(self, polynomial: Polynomial) -> Polynomial:
        """A product of variables stays in brackets too, so that the sweep passes through it only once."""
        if len(polynomial) == 1 and sum(self._is_variable(atom) for atom, _ in next(iter(polynomial))) > 1:
            return single(self._atom("group", polynomial))
        return super().group(polynomial)

    def _is_variable(self, atom: int) -> bool:
        return stage_of(self.atoms[atom].inputs) != ONCE

    def _chain(self, polynomial: Polynomial, variable: int) -> Polynomial:
        if variable == _ARGUMENT:
            return constant(float(polynomial is self._argument))
        return super()._chain(polynomial, variable)

    def _by_factor(self, polynomial: Polynomial) -> dict[int, Polynomial]:
        """The slope by each variable atom that stands in a polynomial."""
        slopes: dict[int, Polynomial] = defaultdict(dict)
        for monomial, coefficient in polynomial.items():
            for place, (atom, exponent) in enumerate(monomial):
                if self._is_variable(atom):
                    lowered = ((atom, exponent - 1),) if exponent != 1 else ()
                    slopes[atom][monomial[:place] + lowered + monomial[place + 1 :]] = coefficient * exponent
        return slopes

    def _partials_of(self, index: int) -> list[tuple[int, Polynomial]]:
        """The slope of an atom by each atom in its arguments."""
        if index not in self._partials:
            op, args, _ = self.atoms[index]
            found = []
            if op == "where":
                taken, other = self._by_factor(args[1]), self._by_factor(args[2])
                for atom in sorted({*taken, *other}):
                    found.append((atom, self.function(op, args[0], taken.get(atom, {}), other.get(atom, {}))))
            else:
                for self._argument in {id(arg): arg for arg in args}.values():
                    inner = self._by_factor(self._argument)
                    outer = self.group(self._atom_slope(index, _ARGUMENT)) if inner else {}
                    found += [(atom, self._times(outer, slope)) for atom, slope in inner.items() if outer]
            self._partials[index] = found
        return self._partials[index]

    def _times(self, factor: Polynomial, polynomial: Polynomial) -> Polynomial:
        return distribute(Algebra.group(self, polynomial), factor)

    def gradient(self, polynomial: Polynomial) -> dict[int, Polynomial]:
        """The derivative by T, by density and by each fraction, keyed by input."""
        used = self.used_atoms([polynomial], self._is_variable)
        choices = [self.atoms[atom] for atom in used if self.atoms[atom].op == "where"]
        branches = [arg for choice in choices for arg in choice.args[1:]]
        optional = {*self.used_atoms(branches, self._is_variable)}
        shares: dict[int, list[Polynomial]] = defaultdict(list)
        for atom, slope in self._by_factor(polynomial).items():
            shares[atom].append(slope)
        for index in reversed(used):
            if self.atoms[index].op == "input" or not (weight := self.group(add(*shares.pop(index, ())))):
                continue
            for atom, slope in self._partials_of(index):
                share = self._times(weight, slope)
                # A branch that is not taken may hold NaN, which its weight of zero would not remove.
                shares[atom].append(self.function("where", weight, share, {}) if index in optional else share)
        return {index: add(*shares.get(index, ())) for index in (T, RHO, *self.fractions)}
