"""Runs a program for one state, with the same bits as a block of states gives.

On one state a machine spends its time choosing the next instruction. A tape sorts the instructions into a
few long runs of one operation each, in which sums and products are all the same multiply-add.
"""

from libc.stdint cimport uintptr_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy

from functools import lru_cache

import numpy as np

from eoscore.kernel._native.machine cimport Frame, Machine
from eoscore.kernel._native.program cimport Program
from eoscore.kernel._native.program import FORMS, OPCODES


cdef extern from "tape.h" nogil:
    enum:
        WIDEST
        SCRATCH_REGISTERS
        IN_MEMORY
        OP_ADD
        OP_DIVIDE
        OP_MULTIPLY_ADD

    ctypedef struct Instruction:
        int form, op, load, store, target, a, b, c

    ctypedef struct Backend:
        void (*run)(const Instruction*, Py_ssize_t, const double*, double*, double*, Py_ssize_t, Py_ssize_t) noexcept nogil

    ctypedef struct Operands:
        int a, b, c

    void multiply_adds(const Backend*, const Operands*, const double*, double*, Py_ssize_t)


# Slots hold T, density, the two spare registers, these, the constants, and then each result in turn.
cdef enum:
    ONE = 4
    NOTHING = 5  # -0.0, which changes no sum
    FIRST_CONSTANT = 6

cdef enum:
    GATHERED = 32  # operands of a function that go to the backend at once


cdef tuple natural(list row, list slots):
    """(operation, a, b, c) of a decoded instruction, with arithmetic as a multiply-add."""
    form, op = FORMS[row[0]], row[1]
    a, b, c = slots
    if form == "K/x":
        return op, b, a, c
    if form in ("x+R*R", "x+R*K"):
        return op, b, c, a
    if op == OPCODES["add"]:
        return OP_MULTIPLY_ADD, a, ONE, b
    if op == OPCODES["multiply"]:
        return OP_MULTIPLY_ADD, a, b, NOTHING
    return op, a, b, c


@lru_cache(maxsize=1024)
def _schedule(Program program):
    """Operands in their new order, runs as (operation, first, count), the runs before the split, and outputs."""
    first_result = FIRST_CONSTANT + program.n_constants
    latest, steps, keys = {0: 0, 1: 1}, [], []
    for position, row in enumerate(np.asarray(program.code)[:program.length].tolist()):
        op, a, b, c = natural(row, [latest[k] if k >= 0 else FIRST_CONSTANT + ~k for k in row[5:]])
        part, is_arithmetic = position >= program.split, op == OP_MULTIPLY_ADD
        # Each wave is its functions and then its arithmetic, shallowest first so that the CPU overlaps it.
        wave = depth = 0
        for slot in (a, b, c):
            if slot >= first_result and keys[slot - first_result][0] == part:
                wave, depth = max((wave, depth), (keys[slot - first_result][1], keys[slot - first_result][4]))
        keys.append((part, wave, True, op, depth + 1) if is_arithmetic else (part, wave + 1, False, op, 0))
        steps.append((a, b, c))
        latest[row[4]] = first_result + position
    order = sorted(range(len(steps)), key=keys.__getitem__)
    moved, runs, split = np.arange(first_result + len(steps), dtype=np.intc), [], 0
    moved[first_result + np.array(order, dtype=np.intp)] = first_result + np.arange(len(steps))
    for position, index in enumerate(order):
        if position == 0 or keys[index][:4] != keys[order[position - 1]][:4]:
            runs.append([keys[index][3], position, 0])
            split += not keys[index][0]
        runs[len(runs) - 1][2] += 1
    operands = moved[np.array([*[steps[index] for index in order], (0, 0, 0)])]
    outputs = moved[[latest[register] for register in program.outputs]]
    return operands, np.array(runs, dtype=np.intc).reshape(-1, 3), split, outputs


cdef class Tape(Machine):
    cdef const Backend* backend
    cdef int[:, ::1] operands, runs
    cdef int[::1] results
    cdef Py_ssize_t split

    def __cinit__(self, Program program, constants):
        cdef Frame frame
        self.operands, self.runs, self.split, self.results = _schedule(program)
        Machine.open(self, &frame, 1)
        self.backend = <const Backend*> frame.backend
        Machine.close(self, &frame)

    cdef int open(self, Frame* frame, Py_ssize_t states) except -1 nogil:
        frame.memory = malloc((FIRST_CONSTANT + self.program.n_constants + self.program.length) * sizeof(double))
        if frame.memory == NULL:
            with gil:
                raise MemoryError
        frame.T, frame.size = <double*> frame.memory, 1
        frame.rho, frame.spare = frame.T + 1, frame.T + 2
        frame.T[<int> ONE], frame.T[<int> NOTHING] = 1, -0.0
        memcpy(frame.T + <int> FIRST_CONSTANT, self.constants, self.program.n_constants * sizeof(double))
        return 0

    cdef void apply(self, int op, const Operands* operands, const double* slots, double* out, int count) noexcept nogil:
        """Any other operation, by the backend's own loop."""
        cdef double memory[(4 + SCRATCH_REGISTERS) * GATHERED + WIDEST]
        cdef double* registers = memory + <int> WIDEST - <uintptr_t> memory // sizeof(double) % <int> WIDEST
        cdef Instruction instruction = Instruction(IN_MEMORY, op, 0, 1, 3, 0, 1, 2)
        cdef int k, last
        for k in range((count + WIDEST - 1) // WIDEST * WIDEST):
            last = min(k, count - 1)
            registers[k] = slots[operands[last].a]
            if op >= OP_ADD:
                registers[GATHERED + k] = slots[operands[last].b]
                registers[2 * GATHERED + k] = slots[operands[last].c]
        self.backend.run(&instruction, 1, NULL, registers, registers + 4 * GATHERED, GATHERED, count)
        for k in range(count):
            out[k] = registers[3 * GATHERED + k]

    cdef void play(self, double* slots, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Operands* operands
        cdef double* out
        cdef Py_ssize_t run
        cdef int op, count, k
        for run in range(start, stop):
            op, count = self.runs[run, 0], self.runs[run, 2]
            operands = <const Operands*> &self.operands[self.runs[run, 1], 0]
            out = slots + <int> FIRST_CONSTANT + self.program.n_constants + self.runs[run, 1]
            if op == OP_MULTIPLY_ADD:
                multiply_adds(self.backend, operands, slots, out, count)
            elif op == OP_DIVIDE:
                for k in range(count):
                    out[k] = slots[operands[k].a] / slots[operands[k].b]
            else:
                while count > 0:
                    self.apply(op, operands, slots, out, min(count, <int> GATHERED))
                    operands, out, count = operands + <int> GATHERED, out + <int> GATHERED, count - GATHERED

    cdef int prepare(self, Frame* frame, Py_ssize_t lanes) except -1 nogil:
        self.play(frame.T, 0, self.split)
        return 0

    cdef int step(self, Frame* frame, Py_ssize_t lanes) except -1 nogil:
        self.play(frame.T, self.split, self.runs.shape[0])
        return 0

    cdef double* output(self, Frame* frame, Py_ssize_t index) noexcept nogil:
        return frame.T + self.results[index]

    cdef void newton_step(self, Frame* frame, double* target, double* change, Py_ssize_t lanes) noexcept nogil:
        change[0] = (target[0] - frame.T[self.results[0]]) / frame.T[self.results[1]]
        frame.rho[0] += change[0]


def for_one_state(Machine machine not None):
    """A machine with the same outputs and one lane. One that calls Python gains nothing, and stays itself."""
    if type(machine) is not Machine:
        return machine
    return Tape(machine.program, [machine.constants[k] for k in range(machine.program.n_constants)])
