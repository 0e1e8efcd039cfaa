"""Lays an expression out in lines. What is used twice, or is too wide, gets a name and a line of its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import NamedTuple

from eoscore.typesetting import notation
from eoscore.typesetting.expression import Node, in_order
from eoscore.typesetting.notation import Piece, fenced, operator, row

# In letters: a line; a part of one; and what is worth a name when it is used again.
_LINE, _PART, _REPEATED = 72, 44, 5
_FUNCTIONS = {"log": "ln", "arcsinh": "arsinh"}
_RELATIONS = {"less": "<", "less_equal": "≤", "equal": "="}
_PLUS, _MINUS, _ONE = notation.infix("+"), notation.infix("−"), notation.number(1.0)

Line = tuple[Piece | None, Piece]


class Binding(IntEnum):
    """How tightly a piece holds together, which decides where it needs brackets."""

    RELATION = 0
    SUM = 1
    PRODUCT = 2
    ATOM = 3


class Term(NamedTuple):
    """The size of a value, and apart from it the sign, which a sum writes as its operator."""

    piece: Piece
    binding: Binding = Binding.ATOM
    negative: bool = False

    def whole(self, least: Binding = Binding.SUM) -> Piece:
        """With its sign, and in brackets if it would otherwise bind less tightly than ``least``."""
        piece, binding = self.piece, self.binding
        if self.negative:
            piece, binding = row(operator("−"), self.size(Binding.PRODUCT)), Binding.SUM
        return Term(piece, binding).size(least)

    def size(self, least: Binding) -> Piece:
        if self.binding == Binding.RELATION and least > Binding.RELATION:
            return fenced(self.piece, "[]")  # Iverson's bracket
        return fenced(self.piece) if self.binding < least else self.piece


def _signed(terms: list[Term]) -> list[Piece]:
    first, *rest = terms
    signs = [_MINUS if term.negative else _PLUS for term in rest]
    sizes = [term.size(Binding.PRODUCT if term.negative else Binding.SUM) for term in rest]
    return [first.whole(), *map(row, signs, sizes)]


def _side_by_side(factors: list[Term]) -> Piece:
    if len(factors) < 2:
        return factors[0].size(Binding.SUM) if factors else _ONE
    factors = sorted(factors, key=lambda factor: not factor.piece.latex[0].isdigit())
    pieces = [factors[0].size(Binding.PRODUCT)]
    for factor in factors[1:]:
        piece = factor.size(Binding.PRODUCT)
        pieces += [operator("×") if piece.latex[0].isdigit() else notation.TIMES, piece]
    return row(*pieces)


class _Layout:
    def __init__(self, symbols: Mapping[str, Piece], new_name: Callable[[int], Piece]) -> None:
        self.symbols, self.new_name = symbols, new_name
        self.terms: dict[Node, Term] = {}
        self.named: set[Node] = set()
        self.definitions: list[Line] = []

    def name(self, node: Node) -> None:
        left = self.new_name(len(self.named) + 1)
        self.definitions += self.lines(left, node)
        self.terms[node] = Term(left)
        self.named.add(node)

    def lines(self, left: Piece, node: Node) -> list[Line]:
        if node.op != "add":
            return [(left, self.terms[node].whole())]
        groups: list[list[Piece]] = [[]]
        for piece in _signed([self.terms[arg] for arg in node.args]):
            if groups[-1] and sum(one.width for one in groups[-1]) + piece.width > _LINE:
                groups.append([])
            groups[-1].append(piece)
        return [(None if index else left, row(*group)) for index, group in enumerate(groups)]

    def term(self, node: Node) -> Term:
        op, args = node.op, [self.terms[arg] for arg in node.args]
        if op == "name":
            return Term(self.symbols[node.value])
        if op == "constant":
            piece = notation.number(abs(node.value))
            is_plain = piece.latex.replace(".", "").isdigit()
            return Term(piece, Binding.ATOM if is_plain else Binding.PRODUCT, node.value < 0)
        if op == "add":
            return Term(row(*_signed(args)), Binding.SUM)
        if op == "multiply" or self.divisor(node):
            return self.product(node.args if op == "multiply" else (node,))
        if op == "power":
            return self.power(args[0], node.args[1].value if node.args[1].is_constant() else args[1])
        if op in _RELATIONS:
            return Term(row(args[0].whole(), operator(_RELATIONS[op]), args[1].whole()), Binding.RELATION)
        if op == "where":
            is_relation = args[0].binding == Binding.RELATION
            condition = args[0].piece if is_relation else row(args[0].whole(), operator("="), _ONE)
            return Term(fenced(notation.cases(condition, args[1].whole(), args[2].whole())))
        if op == "derivative":
            top, bottom = (row(operator("∂"), arg.whole(Binding.ATOM)) for arg in args)
            return Term(notation.fraction(top, bottom), Binding.PRODUCT)
        return self.function(op, args[0])

    def function(self, op: str, argument: Term) -> Term:
        if op == "variable":
            return argument
        if op == "absolute":
            return Term(fenced(argument.whole(), "||"))
        if op == "log1p":
            return self.function("log", Term(row(*_signed([Term(_ONE), argument])), Binding.SUM))
        if op == "expm1":
            return Term(row(self.function("exp", argument).piece, _MINUS, _ONE), Binding.SUM)
        return Term(row(notation.function(_FUNCTIONS.get(op, op)), fenced(argument.whole())), Binding.PRODUCT)

    def power(self, base: Term, exponent: float | Term) -> Term:
        if exponent == 1:
            return base
        if exponent == 0.5:
            return Term(notation.root(base.whole()), Binding.PRODUCT)
        above = exponent.whole() if isinstance(exponent, Term) else notation.number(exponent)
        return Term(notation.raised(base.whole(Binding.ATOM), above), Binding.PRODUCT)

    def divisor(self, node: Node) -> Term | None:
        """What a negative power divides by."""
        if node.op != "power" or node in self.named:
            return None
        base, exponent = node.args
        if not (exponent.is_constant() and exponent.value < 0):
            return None
        return self.power(self.terms[base], -exponent.value)

    def product(self, factors: tuple[Node, ...]) -> Term:
        above, below, negative = [], [], False
        for factor in factors:
            divisor = self.divisor(factor)
            term = divisor or self.terms[factor]
            negative ^= term.negative
            if divisor:
                below.append(term)
            elif not factor.is_constant(-1):
                above.append(term)
        if below:
            piece = notation.fraction(_side_by_side(above), _side_by_side(below))
            return Term(piece, Binding.PRODUCT, negative)
        if len(above) == 1:
            return above[0]._replace(negative=negative)
        return Term(_side_by_side(above), Binding.PRODUCT, negative)


def lines_of(
    left: Piece, formula: Node, symbols: Mapping[str, Piece], new_name: Callable[[int], Piece]
) -> list[Line]:
    """The formula's own lines, and then those that define each of its parts."""
    nodes, layout = list(in_order(formula)), _Layout(symbols, new_name)
    uses = Counter(arg for node in nodes for arg in node.args)
    for node in nodes:
        term = layout.terms[node] = layout.term(node)
        if node is formula or not node.args or term.binding == Binding.RELATION:
            continue
        limit = _REPEATED if uses[node] > 1 else _PART
        if node.op == "variable" or term.piece.width > limit:
            layout.name(node)
    return layout.lines(left, formula) + layout.definitions
