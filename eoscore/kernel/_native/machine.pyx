"""Runs register programs over blocks of states, without the GIL."""

from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabs
from libc.stdint cimport uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

from eoscore.kernel._native.program cimport Program
from eoscore.kernel._native.program import OPCODES


cdef extern from "kernels.h" nogil:
    enum:
        WIDEST
        SCRATCH_REGISTERS

    ctypedef struct Instruction:
        pass

    ctypedef struct Backend:
        const char* name
        int width
        void (*run)(const Instruction*, Py_ssize_t, const double*, double*, double*, Py_ssize_t, Py_ssize_t) noexcept nogil
        void (*newton_step)(double*, const double*, const double*, const double*, double*, Py_ssize_t) noexcept nogil
        void (*snap)(double*, Py_ssize_t) noexcept nogil
        Py_ssize_t (*last_step)(
            double*, const double*, const double*, const double*, double*, const double*, const double*, double, Py_ssize_t, ptrdiff_t*
        ) noexcept nogil
        int (*all_within)(const double*, Py_ssize_t, double, double) noexcept nogil
        int (*copy_within)(double*, const double*, Py_ssize_t, const double*, const double*) noexcept nogil

    int find_backends(const Backend**)


cdef enum:
    LANE_STEP = 64  # a whole tile of the widest vectors
    CACHE_BYTES = 28000  # of a 32 KiB L1 cache

cdef const Backend* backends[4]
cdef int n_backends = find_backends(backends)
cdef const Backend* current = backends[n_backends - 1]


def backend_names():
    """The instruction sets that this CPU runs, slowest first."""
    return [backends[index].name.decode() for index in range(n_backends)]


def use_backend(name):
    """Switch instruction set, for tests and benchmarks. Returns the one that was in use."""
    global current
    previous = current.name.decode()
    current = backends[<int> backend_names().index(name)]
    return previous


def all_within(const double[::1] x, double low, double high):
    """Whether every value lies in [low, high], which NaN does not."""
    cdef bint inside = True
    if x.shape[0]:
        with nogil:
            inside = current.all_within(&x[0], x.shape[0], low, high)
    return inside


cdef class Limits:
    """The (low, high) of T, the other input and the result, within which a state needs no second look."""

    def __cinit__(self, T, given, result):
        self.bounds = [max(T[0], 5e-324), T[1], max(given[0], 5e-324), given[1], max(result[0], -DBL_MAX), result[1]]
        for index in (1, 3, 5):
            self.bounds[index] = min(self.bounds[index], DBL_MAX)

    cdef bint hold(self, const double* T, const double* given, const double* result, Py_ssize_t n) noexcept nogil:
        return (
            current.all_within(T, n, self.bounds[0], self.bounds[1])
            and current.all_within(given, n, self.bounds[2], self.bounds[3])
            and current.all_within(result, n, self.bounds[4], self.bounds[5])
        )


cdef Limits UNLIMITED = Limits(*[(-DBL_MAX, DBL_MAX)] * 3)


cdef inline void pad(double* values, Py_ssize_t lanes) noexcept nogil:
    """Fill the last vector with copies, since stale bits could be slow subnormal numbers."""
    while lanes % WIDEST:
        values[lanes] = values[lanes - 1]
        lanes += 1


cdef class Machine:
    """A program with values for its constants. It holds no other state, so threads can share it."""

    def __cinit__(self, Program program not None, constants, *args):
        cdef Py_ssize_t index
        if len(constants) != program.n_constants:
            raise ValueError(f"malformed program: it needs {program.n_constants} constants")
        self.constants = <double*> malloc((program.n_constants + 1) * sizeof(double))
        if self.constants == NULL:
            raise MemoryError
        for index in range(program.n_constants):
            self.constants[index] = constants[index]
        self.program = program
        self.lanes = CACHE_BYTES // sizeof(double) // (program.n_registers + SPARE_REGISTERS)
        self.lanes = min(max(self.lanes // LANE_STEP, 1) * LANE_STEP, MOST_LANES)

    def __dealloc__(self):
        free(self.constants)

    cdef int open(self, Frame* frame, Py_ssize_t states) except -1 nogil:
        cdef Py_ssize_t own = self.program.n_registers, alignment = WIDEST * sizeof(double)
        frame.size = min(self.lanes, (states // WIDEST + 1) * WIDEST)
        frame.memory = malloc((own + SPARE_REGISTERS + SCRATCH_REGISTERS) * frame.size * sizeof(double) + alignment)
        if frame.memory == NULL:
            with gil:
                raise MemoryError
        frame.T = <double*> (<char*> frame.memory + alignment - <uintptr_t> frame.memory % alignment)
        frame.rho = frame.T + frame.size
        frame.spare = frame.T + own * frame.size
        frame.backend = current
        return 0

    cdef void close(self, Frame* frame) noexcept nogil:
        free(frame.memory)

    cdef int prepare(self, Frame* frame, Py_ssize_t lanes) except -1 nogil:
        pad(frame.T, lanes)
        (<const Backend*> frame.backend).run(
            <Instruction*> &self.program.code[0, 0], self.program.split, self.constants,
            frame.T, frame.spare + SPARE_REGISTERS * frame.size, frame.size, lanes,
        )
        return 0

    cdef int step(self, Frame* frame, Py_ssize_t lanes) except -1 nogil:
        pad(frame.rho, lanes)
        (<const Backend*> frame.backend).run(
            <Instruction*> &self.program.code[self.program.split, 0], self.program.length - self.program.split,
            self.constants, frame.T, frame.spare + SPARE_REGISTERS * frame.size, frame.size, lanes,
        )
        return 0

    cdef double* output(self, Frame* frame, Py_ssize_t index) noexcept nogil:
        return frame.T + self.program.outputs[index] * frame.size

    cdef void newton_step(self, Frame* frame, double* target, double* change, Py_ssize_t lanes) noexcept nogil:
        """Move density by one unguarded step, where the outputs are a value and its slope."""
        pad(target, lanes)
        (<const Backend*> frame.backend).newton_step(
            frame.rho, self.output(frame, 0), self.output(frame, 1), target, change, lanes
        )

    cdef Py_ssize_t last_step(
        self, Frame* frame, double* target, double* change, double* low, double* high, double steepest,
        Py_ssize_t lanes, Py_ssize_t padded, ptrdiff_t* missed,
    ) except -1 nogil:
        """After a `newton_step`, one more from the snapped density. Lists the lanes that have not settled.

        ``low`` and ``high`` bound each lane's branch, and have room for a whole vector.
        """
        cdef const Backend* backend = backends[0] if frame.size == 1 else <const Backend*> frame.backend
        backend.snap(frame.rho, padded)
        self.step(frame, padded)
        pad(low, lanes)
        pad(high, lanes)
        return backend.last_step(
            frame.rho, self.output(frame, 0), self.output(frame, 1), target, change, low, high, steepest, lanes, missed
        )

    def scalar(self, Limits limits not None, double T, double rho):
        """The first output at one state, or NaN outside the limits."""
        cdef double value = self.point(T, rho)[0]
        return value if limits.hold(&T, &rho, &value, 1) else NAN

    def point(self, double T, double rho):
        """Every output at one state."""
        cdef Frame frame
        self.open(&frame, 1)
        try:
            frame.T[0], frame.rho[0] = T, rho
            self.prepare(&frame, 1)
            self.step(&frame, 1)
            return [self.output(&frame, index)[0] for index in range(self.program.n_outputs)]
        finally:
            self.close(&frame)

    def evaluate(self, const double[::1] T, const double[::1] rho, double[:, ::1] out, Limits limits not None=UNLIMITED):
        """Fill ``out``, a row for each output. Returns whether all the states are within the limits."""
        cdef Py_ssize_t n = T.shape[0], first = 0, lanes, ahead, index
        cdef bint within = True
        cdef Frame frame
        if rho.shape[0] != n or out.shape[1] != n or out.shape[0] != self.program.n_outputs:
            raise ValueError("the shapes do not match")
        self.open(&frame, n)
        try:
            with nogil:
                while first < n:
                    lanes = min(frame.size, n - first)
                    ahead = min(first + lanes, n - lanes)
                    within &= current.copy_within(frame.T, &T[first], lanes, &limits.bounds[0], &T[ahead])
                    within &= current.copy_within(frame.rho, &rho[first], lanes, &limits.bounds[2], &rho[ahead])
                    self.prepare(&frame, lanes)
                    self.step(&frame, lanes)
                    for index in range(out.shape[0]):
                        within &= current.copy_within(
                            &out[index, first], self.output(&frame, index), lanes, &limits.bounds[4], &out[index, ahead]
                        )
                    first += lanes
        finally:
            self.close(&frame)
        return within

    def quadrature(self, const double[::1] T, const double[::1] low, const double[::1] high, const double[:, ::1] rule):
        """Integrate each output over density. Each row of ``rule`` is (node, weight, check weight) on [0, 1].

        Returns the means over each interval, shape (3, outputs, states): by the weights, by the check
        weights, and of the magnitude.
        """
        cdef Py_ssize_t n = T.shape[0], first = 0, lanes, node, index, k
        cdef double weight, check
        cdef double *values
        cdef double *mean
        cdef double *second
        cdef double *size
        cdef Frame frame
        if low.shape[0] != n or high.shape[0] != n or rule.shape[1] != 3:
            raise ValueError("the shapes do not match")
        result = np.zeros((3, self.program.n_outputs, n))
        cdef double[:, :, ::1] sums = result
        self.open(&frame, n)
        try:
            with nogil:
                while first < n:
                    lanes = min(frame.size, n - first)
                    memcpy(frame.T, &T[first], lanes * sizeof(double))
                    self.prepare(&frame, lanes)
                    for node in range(rule.shape[0]):
                        weight, check = rule[node, 1], rule[node, 2]
                        for k in range(lanes):
                            frame.rho[k] = low[first + k] + rule[node, 0] * (high[first + k] - low[first + k])
                        self.step(&frame, lanes)
                        for index in range(sums.shape[1]):
                            values = self.output(&frame, index)
                            mean, second, size = &sums[0, index, first], &sums[1, index, first], &sums[2, index, first]
                            for k in range(lanes):
                                mean[k] += weight * values[k]
                                second[k] += check * values[k]
                                size[k] += weight * fabs(values[k])
                    first += lanes
        finally:
            self.close(&frame)
        return result


cdef class Callback(Machine):
    cdef object function

    def __cinit__(self, program, constants, function):
        self.function = function
        self.lanes = MOST_LANES

    cdef int step(self, Frame* frame, Py_ssize_t lanes) except -1 nogil:
        with gil:
            T, rho = np.array(<double[:lanes]> frame.T), np.array(<double[:lanes]> frame.rho)
            results = self.function(T, rho)
            for index in range(self.program.n_outputs):
                np.asarray(<double[:lanes]> self.output(frame, index))[:] = results[index]
                pad(self.output(frame, index), lanes)
            pad(frame.rho, lanes)
        return 0


def callback_machine(function, Py_ssize_t n_outputs):
    """A machine whose outputs come from ``function(T, rho)``, so that the same solvers serve it."""
    outputs = list(range(2, 2 + n_outputs))
    code = np.array([[OPCODES["copy"], target, 0, 0, 0] for target in outputs]).reshape(-1, 5)
    return Callback(Program(code, 0, outputs, 2 + n_outputs, 0), (), function)
