"""Gives registers to steps, making the programs that the native evaluator runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from eoscore.kernel._native.machine import Machine
from eoscore.kernel._native.program import OPCODES, Program
from eoscore.kernel.formula.algebra import ONCE, PER_STATE, PER_STEP, Algebra, Polynomial
from eoscore.kernel.formula.lowering import Lowering, Step


def _schedule(steps: Sequence[Step], outputs: Sequence[int]) -> list[int]:
    """Operations by stage, and depth first, so that most use the result just before while it is at hand."""
    uses = Counter(arg for step in steps for arg in step.args)
    order: dict[int, None] = {}
    pending = [(index, False) for index in reversed(outputs)]
    while pending:
        index, is_ready = pending.pop()
        if is_ready:
            order[index] = None
        elif steps[index].args and index not in order:
            pending.append((index, True))
            # The operand that nothing else reads goes last, and then needs no store.
            pending.extend(
                (arg, False) for arg in sorted(steps[index].args, key=lambda arg: (uses[arg], -arg))
            )
    return sorted(order, key=lambda index: steps[index].stage)


def _assemble(
    steps: Sequence[Step], order: Sequence[int], outputs: Sequence[int], n_inputs: int
) -> tuple[Program, list[int]]:
    """A program for the steps in ``order``, and the other steps that it needs as constants."""
    forever = len(order)
    last_use = {arg: position for position, index in enumerate(order) for arg in steps[index].args}
    split = sum(steps[index].stage <= PER_STATE for index in order)
    # The part after the split runs again and again, so whatever it reads from before must survive it.
    before = set(order[:split])
    last_use.update((arg, forever) for index in order[split:] for arg in steps[index].args if arg in before)
    last_use.update((index, forever) for index in outputs)

    registers = {i: int(s.leaf) for i, s in enumerate(steps) if s.op == "input" and s.stage != ONCE}
    last_use.update((index, forever) for index in registers)
    constants: dict[int, int] = {}
    free: list[int] = []
    n_registers = n_inputs
    code: list[list[int]] = []

    def operand(index: int) -> int:
        return registers[index] if index in registers else ~constants.setdefault(index, len(constants))

    def emit(op: str, operands: list[int]) -> int:
        nonlocal n_registers
        target = free.pop() if free else n_registers
        n_registers = max(n_registers, target + 1)
        code.append([OPCODES[op], target, *operands, 0, 0][:5])
        return target

    for position, index in enumerate(order):
        args = steps[index].args
        operands = [operand(arg) for arg in args]
        free.extend(
            registers[arg] for arg in dict.fromkeys(args) if arg in registers and last_use[arg] == position
        )
        registers[index] = emit(steps[index].op, operands)
    results = [
        registers[index] if index in registers else emit("copy", [operand(index)]) for index in outputs
    ]
    program = Program(
        np.array(code, dtype=np.intc).reshape(-1, 5), split, results, n_registers, len(constants), n_inputs
    )
    return program, list(constants)


class Routine:
    """Some outputs of a formula, compiled for any values of its constants.

    ``n_fractions`` registers after T and density hold mole fractions. Unless it is ``staged``, the whole
    program runs at each step, and needs fewer registers for that.
    """

    def __init__(
        self,
        algebra: Algebra,
        polynomials: Sequence[Polynomial],
        n_fractions: int = 0,
        *,
        staged: bool = True,
    ) -> None:
        lowered = Lowering(algebra, polynomials)
        steps = lowered.steps
        if not staged:
            steps = [step._replace(stage=PER_STEP) if step.stage == PER_STATE else step for step in steps]
        order = _schedule(steps, lowered.outputs)
        once = sum(steps[index].stage == ONCE for index in order)
        self.program, prepared = _assemble(steps, order[once:], lowered.outputs, 2 + n_fractions)
        self._setup, leaves = _assemble(steps, order[:once], prepared, 2)
        self._literals = [steps[index].leaf for index in leaves]
        self._inputs = [(at, int(steps[i].leaf) - 2) for at, i in enumerate(leaves) if steps[i].op == "input"]

    def bind(self, constants: Sequence[float]) -> Machine:
        """Do the work that depends on the constants alone. They follow T and density as inputs."""
        leaves = self._literals.copy()
        for at, index in self._inputs:
            leaves[at] = constants[index]
        return Machine(self.program, Machine(self._setup, leaves).point(1.0, 1.0))
