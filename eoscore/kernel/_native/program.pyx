"""Checks a register program, and decodes it for the loops.

Register 0 holds T and register 1 density; a mixture's further inputs are its mole fractions. A program's
instructions before its ``split`` do not read density, so they run once for each block while the rest run at
every Newton step or quadrature node.
"""

import numpy as np

OPERATIONS = (
    "copy", "sqrt", "absolute", "exp", "expm1", "log", "log1p", "arctan",
    "sin", "cos", "erf", "arcsinh",
    "add", "multiply", "divide", "less", "less_equal", "equal",
    "multiply_add", "where",
)
OPCODES = {name: code for code, name in enumerate(OPERATIONS)}
FORMS = (
    "memory", "x+R", "x+K", "x*R", "x*K", "K/x",
    "x*R+R", "x*R+K", "x*K+R", "x*K+K", "x+R*R", "x+R*K", "exp x", "log x",
)

# For each operation, the orders of its operands that start with the accumulator, and the form of each.
ARRANGEMENTS = {
    "exp": (((0,), "exp x"),),
    "log": (((0,), "log x"),),
    "add": (((0, 1), "x+{}"), ((1, 0), "x+{}")),
    "multiply": (((0, 1), "x*{}"), ((1, 0), "x*{}")),
    "divide": (((1, 0), "{}/x"),),
    "multiply_add": (((0, 1, 2), "x*{}+{}"), ((1, 0, 2), "x*{}+{}"), ((2, 0, 1), "x+{}*{}")),
}
MOST_REGISTERS = 100_000


cdef int arity(op):
    return 1 + (op >= OPCODES["add"]) + (op >= OPCODES["multiply_add"])


cdef check(list rows, split, list outputs, n_registers, n_constants, n_inputs):
    if not (0 <= split <= len(rows) and 2 <= n_inputs <= n_registers <= MOST_REGISTERS and 0 <= n_constants < 2**30):
        raise ValueError("malformed program: its split or a count is out of range")
    written = {0, *range(2, n_inputs)}
    for position, (op, target, *operands) in enumerate(rows):
        if position == split:
            written.add(1)
        if not 0 <= op < len(OPERATIONS):
            raise ValueError(f"malformed program: instruction {position} has no opcode {op}")
        if not n_inputs <= target < n_registers:
            raise ValueError(f"malformed program: instruction {position} cannot write register {target}")
        if any(operands[arity(op):]) or not all([k in written or -n_constants <= k < 0 for k in operands]):
            raise ValueError(f"malformed program: instruction {position} cannot read {operands}")
        written.add(target)
    if not written.union({1}).issuperset(outputs):
        raise ValueError("malformed program: an output is never written")


cdef tuple arrange(op, list operands, last):
    """(form, load, operands), keeping the last result in the accumulator where that is an operand."""
    best = (0, False, operands)
    for order, pattern in ARRANGEMENTS.get(OPERATIONS[op], ()):
        arranged = [operands[k] for k in order]
        form = pattern.format(*["K" if k < 0 else "R" for k in arranged[1:]])
        if arranged[0] >= 0 and form in FORMS:
            if arranged[0] == last:
                return FORMS.index(form), False, arranged
            if not best[0]:
                best = (FORMS.index(form), True, arranged)
    return best


cdef list decode(list rows, split, list outputs):
    """Rows in the layout of instruction.h, found backward so that unread results need no store."""
    decoded, wanted = [], set(outputs)
    for position in range(len(rows) - 1, -1, -1):
        op, target, *operands = rows[position]
        last = None if position in (0, split) else rows[position - 1][1]
        form, load, arranged = arrange(op, operands[:arity(op)], last)
        decoded.append([form, op, load, target in wanted, target, *arranged, 0, 0][:8])
        wanted.discard(target)
        wanted.update(arranged[1:] if form and not load else arranged)
    decoded.reverse()
    return decoded


cdef class Program:
    """Checked code: rows of (opcode, target, a, b, c). An operand k < 0 is the constant ~k.

    The loops trust it completely, so anything that could touch memory it does not own is refused here.
    """

    def __cinit__(
        self, code, Py_ssize_t split, outputs, Py_ssize_t n_registers, Py_ssize_t n_constants, Py_ssize_t n_inputs=2
    ):
        rows, results = np.array(code, dtype=np.int64), np.array(outputs, dtype=np.int64)
        if rows.ndim != 2 or rows.shape[1] != 5 or results.ndim != 1:
            raise ValueError("malformed program: it needs rows of five numbers, and a list of outputs")
        check(rows.tolist(), split, results.tolist(), n_registers, n_constants, n_inputs)
        # One row more, so that the address of the end is inside the array.
        self.code = np.array([*decode(rows.tolist(), split, results.tolist()), [0] * 8], dtype=np.intc)
        self.outputs = results.astype(np.intc)
        self.length, self.split, self.n_outputs = len(rows), split, len(results)
        self.n_registers, self.n_constants = n_registers, n_constants
