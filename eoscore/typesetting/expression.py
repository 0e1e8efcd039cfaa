"""A traced formula as sums and products, in the order that its author wrote them.

The compiler's normal form is no use to a reader: it multiplies out and reorders.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from eoscore.kernel.formula.trace import Symbol


class Node:
    """An operation on nodes; a "constant" or a "name" has a value instead. Equal nodes are one object."""

    __slots__ = ("args", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value

    def is_constant(self, value: float | None = None) -> bool:
        return self.op == "constant" and value in (None, self.value)


def in_order(root: Any) -> Iterator[Any]:
    """Each symbol or node once, after its operands. Formulas can nest deeper than Python's stack."""
    seen, stack = set(), [(root, False)]
    while stack:
        item, is_ready = stack.pop()
        if is_ready:
            yield item
        elif id(item) not in seen:
            seen.add(id(item))
            stack.append((item, True))
            stack += [(arg, False) for arg in reversed(item.args) if isinstance(arg, type(root))]


class _Builder:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def node(self, op: str, *args: Node, value: Any = None) -> Node:
        key = (op, value, *map(id, args))
        if key not in self._nodes:
            self._nodes[key] = Node(op, args, value)
        return self._nodes[key]

    def constant(self, value: float) -> Node:
        return self.node("constant", value=value)

    def sum(self, parts: list[Node]) -> Node:
        terms = [part for part in parts if not part.is_constant(0)]
        if len(terms) < 2:
            return terms[0] if terms else self.constant(0.0)
        return self.node("add", *terms)

    def product(self, parts: list[Node]) -> Node:
        coefficient, factors = 1.0, []
        for part in parts:
            if part.is_constant():
                coefficient *= part.value
            else:
                factors.append(part)
        if coefficient == 0 or not factors:
            return self.constant(coefficient)
        if coefficient != 1:
            factors.insert(0, self.constant(coefficient))
        return factors[0] if len(factors) == 1 else self.node("multiply", *factors)

    def power(self, base: Node, exponent: Node) -> Node:
        if exponent.is_constant(0) or base.is_constant(1):
            return self.constant(1.0)
        if exponent.is_constant(1):
            return base
        if exponent.is_constant(-1) and base.op == "power" and base.args[1].is_constant():
            return self.power(base.args[0], self.constant(-base.args[1].value))
        return self.node("power", base, exponent)


def expression_of(formula: Symbol, names: Mapping[int, str]) -> Node:
    """``names`` has the name of each input, by its symbol's serial number."""
    symbols = list(in_order(formula))
    uses = Counter(id(arg) for symbol in symbols for arg in symbol.args)
    build, nodes, shared = _Builder(), dict[int, Node](), set[Node]()

    def operands(symbol: Symbol) -> list[Node]:
        """Those of a chain of one operation. What the author used twice stays whole."""
        found: list[Node] = []
        for arg in symbol.args:
            node = nodes[id(arg)]
            found += node.args if node.op == symbol.op and node not in shared else [node]
        return found

    for symbol in symbols:
        if symbol.op == "input":
            node = build.node("name", value=names[symbol.serial])
        elif symbol.op == "constant":
            node = build.constant(symbol.args[0])
        elif symbol.op == "add":
            node = build.sum(operands(symbol))
        elif symbol.op == "multiply":
            node = build.product(operands(symbol))
        elif symbol.op == "power":
            node = build.power(*(nodes[id(arg)] for arg in symbol.args))
        else:
            # Each variable of differentiation is its own, whatever it is equal to.
            serial = symbol.serial if symbol.op == "variable" else None
            node = build.node(symbol.op, *(nodes[id(arg)] for arg in symbol.args), value=serial)
        nodes[id(symbol)] = node
        if uses[id(symbol)] > 1:
            shared.add(node)
    return nodes[id(formula)]
