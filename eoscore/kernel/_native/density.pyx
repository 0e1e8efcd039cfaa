"""The fast path for stable densities: a start from a table, then three plain Newton steps.

A state that these do not settle inside its branch goes to the safeguarded iteration. One that fails
there too is left as NaN, for the slower search in Python that also finds the cause.
"""

from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from eoscore.kernel._native.chebyshev cimport SaturationTable
from eoscore.kernel._native.machine cimport MOST_LANES, Frame, Limits, Machine
from eoscore.kernel._native.newton cimport Search, begin, finish, padded, room_for
from eoscore.kernel._native.operands cimport SMALL, packed, take_pair
from eoscore.kernel._native.tape import for_one_state

cdef extern from "kernels.h" nogil:
    void PREFETCH(const void*)

cdef object ndarray = np.ndarray, empty = np.empty


# The grid is read off the bits of a double: 2^5 even cells to an octave of T, 2^3 to one of P.
cdef enum:
    T_SHIFT = 52 - 5
    P_SHIFT = 52 - 3
    PLAIN_STEPS = 3

T_CELLS_PER_OCTAVE = 1 << (52 - T_SHIFT)
P_CELLS_PER_OCTAVE = 1 << (52 - P_SHIFT)

cdef double NEARLY_SETTLED = 1e-2
# dP/drho over R Tc, far above any liquid's. Beside a pole, a small step does not mean a root.
cdef double STEEPEST = 1e5
# Closer than this to the vapour pressure, Python decides the phase.
cdef double NEAR_SATURATION = 1e-9


cdef enum Band:
    VAPOR  # P <= vapor_P, which is every P on an isotherm with one branch from zero density
    NEAR_CURVE
    LIQUID  # P > liquid_P


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &x, sizeof(double))
    return bits


cdef inline int band_of(const Cell* cell, double P) noexcept nogil:
    return <int> (P > cell.vapor_P) + <int> (P > cell.liquid_P)


cdef inline const Cell* look_up(const Grid* grid, double T, double P, double* start) noexcept nogil:
    # Unsigned, so that one comparison also rejects anything below the grid, negative or NaN.
    cdef uint64_t down = bits_of(T * grid.per_T_reference) - grid.T_origin, across = bits_of(P) - grid.P_origin
    # At the critical point itself rounding leaves a whole stretch of roots; Python knows the right one.
    if down >= grid.T_span or (P == grid.P_critical and T == grid.T_reference):
        return NULL
    cdef const Cell* cell = grid.cells + (down >> T_SHIFT)
    if across >= grid.P_span:
        if not 0 < P <= DBL_MAX:
            return NULL
        across = 0 if bits_of(P) < grid.P_origin else grid.P_span - 1
        if across == 0 and P <= cell.vapor_P:
            start[0] = P / (grid.R * T)
            return cell
    cdef const float* cold = grid.starts + (down >> T_SHIFT) * grid.columns + (across >> P_SHIFT)
    cdef const float* warm = cold + grid.columns
    cdef float x = <float> <int> (down >> (T_SHIFT - 20) & 0xFFFFF) * <float> (1.0 / 0x100000)
    cdef float y = <float> <int> (across >> (P_SHIFT - 20) & 0xFFFFF) * <float> (1.0 / 0x100000)
    cdef float left = cold[0] + x * (warm[0] - cold[0]), right = cold[1] + x * (warm[1] - cold[1])
    start[0] = left + y * (right - left)
    return cell


cdef class DensityTable:
    """``starts`` holds stable densities at T_reference times the nodes from ``first_T``, by P from ``first_P``."""

    def __cinit__(
        self, Machine machine not None, SaturationTable saturation, Limits limits not None,
        double R, double T_reference, double P_critical, double first_T, double first_P, starts, cells,
    ):
        self.machine, self.saturation, self.limits = machine, saturation, limits
        self.tape = for_one_state(machine)
        self.starts, self.cells = np.array(starts, dtype=np.float32, order="C"), np.array(cells, order="C")
        cdef Py_ssize_t rows = self.starts.shape[0], columns = self.starts.shape[1]
        if machine.program.n_outputs != 2 or not (2 <= rows < 9999 and 2 <= columns < 999):
            raise ValueError("the shapes do not match")
        if self.cells.shape[0] != rows - 1 or self.cells.shape[1] * sizeof(double) != sizeof(Cell):
            raise ValueError("the shapes do not match")
        self.grid = Grid(
            starts=&self.starts[0, 0], cells=<Cell*> &self.cells[0, 0], columns=columns,
            T_origin=bits_of(first_T), T_span=<uint64_t> (rows - 1) << T_SHIFT,
            P_origin=bits_of(first_P), P_span=<uint64_t> (columns - 1) << P_SHIFT,
            per_T_reference=1 / T_reference, R=R, T_reference=T_reference, P_critical=P_critical,
        )

    cdef bint refer(self, Search* search, double T, double P, double near, double* answer) noexcept nogil:
        """Set up the safeguarded search, if the branch is known; from ``near`` if that lies on it."""
        cdef double start = NAN, P_saturation, liquid, vapor
        cdef const Cell* cell = look_up(&self.grid, T, P, &start)
        answer[0] = NAN
        if cell == NULL:
            return False
        if cell.in_dome == 1 and self.saturation is not None:
            self.saturation.at(T, &P_saturation, &liquid, &vapor)
            if P < P_saturation * (1 - NEAR_SATURATION):
                begin(search, T, P, vapor * P / P_saturation, 0, vapor, answer)
            elif P > P_saturation * (1 + NEAR_SATURATION) and cell.high[<int> LIQUID] > liquid:
                begin(search, T, P, start if start > liquid else liquid, liquid, cell.high[<int> LIQUID], answer)
            else:
                return False
        else:
            begin(search, T, P, start, cell.low[band_of(cell, P)], cell.high[band_of(cell, P)], answer)
        if search.low < near < search.high:
            search.x = near
        return True

    cdef int run(self, Machine machine, Frame* frame, const double* T, const double* P, double* rho, Py_ssize_t n) except -1 nogil:
        cdef Search searches[MOST_LANES]
        cdef double low[MOST_LANES]
        cdef double high[MOST_LANES]
        cdef double near[MOST_LANES]
        cdef ptrdiff_t missed[MOST_LANES]
        cdef Py_ssize_t first = 0, waiting = 0, lanes, ahead, n_missed, k, i
        cdef double* target = frame.spare
        cdef double* change = frame.spare + frame.size
        cdef double* slope = machine.output(frame, 1)
        cdef double* x = frame.rho
        cdef const Cell* cell
        cdef int band
        cdef double steepest = STEEPEST * self.grid.R * self.grid.T_reference
        cdef Grid grid = self.grid  # a copy, which the compiler knows that no store changes
        while first < n:
            lanes = min(frame.size, n - first)
            memcpy(frame.T, T + first, lanes * sizeof(double))
            memcpy(target, P + first, lanes * sizeof(double))
            ahead = min(first + lanes, n - lanes)
            for k in range(lanes):
                if k % 8 == 0:  # once for each line of the cache
                    PREFETCH(T + ahead + k)
                    PREFETCH(P + ahead + k)
                    PREFETCH(rho + ahead + k)
                cell = look_up(&grid, T[first + k], target[k], &x[k])
                if cell == NULL:
                    x[k], low[k], high[k] = 1, NAN, NAN
                    continue
                band = band_of(cell, target[k])
                low[k], high[k] = cell.low[band], cell.high[band]
            machine.prepare(frame, padded(frame, frame.T, lanes))
            for k in range(PLAIN_STEPS - 1):
                machine.step(frame, padded(frame, x, lanes))
                machine.newton_step(frame, target, change, lanes)
            n_missed = machine.last_step(frame, target, change, low, high, steepest, lanes, padded(frame, x, lanes), missed)
            memcpy(rho + first, x, lanes * sizeof(double))
            for k in range(n_missed):
                # Kept aside, since finishing the searches overwrites the registers.
                i = missed[k]
                near[k] = x[i] if slope[i] > 0 and fabs(change[i]) < NEARLY_SETTLED * x[i] else NAN
            for k in range(n_missed):
                i = first + missed[k]
                waiting += self.refer(&searches[waiting], T[i], P[i], near[k], rho + i)
                if waiting == frame.size:
                    finish(machine, frame, searches, waiting)
                    waiting = 0
            first += lanes
        return finish(machine, frame, searches, waiting)

    cdef int fill(self, const double* T, const double* P, double* rho, Py_ssize_t n) except -1 nogil:
        cdef Frame frame
        cdef void* machine = <void*> self.tape if n <= FEW_STATES else <void*> self.machine
        (<Machine> machine).open(&frame, room_for(n))
        try:
            return self.run(<Machine> machine, &frame, T, P, rho, n)
        finally:
            (<Machine> machine).close(&frame)

    cdef bint is_stable(self, double T, double P, double rho, double slack) noexcept nogil:
        """Whether a state lies on the branch of the stable phase. A saturated one, after rounding, does.

        ``slack`` is how far a liquid's pressure may lie below the vapour pressure, for being ill determined.
        """
        cdef double start, P_saturation, liquid, vapor
        cdef const Cell* cell = look_up(&self.grid, T, max(P, 1e-300), &start)
        if cell == NULL:
            return False
        if cell.low[band_of(cell, P)] < rho <= cell.high[band_of(cell, P)]:
            return True
        if cell.in_dome != 1 or self.saturation is None:
            return False
        self.saturation.at(T, &P_saturation, &liquid, &vapor)
        if rho <= vapor * (1 + 1e-11):
            return rho > 0
        return liquid * (1 - 1e-11) <= rho <= cell.high[<int> LIQUID] and P + slack >= P_saturation * (1 - NEAR_SATURATION)

    def solve(self, const double[::1] T, const double[::1] P, double[::1] rho):
        """Fill ``rho``. Returns whether every state has a root and is within the limits."""
        cdef bint within
        if not T.shape[0] == P.shape[0] == rho.shape[0]:
            raise ValueError("the shapes do not match")
        if T.shape[0] == 0:
            return True
        with nogil:
            self.fill(&T[0], &P[0], &rho[0], T.shape[0])
            within = self.limits.hold(&T[0], &P[0], &rho[0], T.shape[0])
        return within

    def quick(self, first, second):
        """The density at numbers or small arrays; None if any needs a warning or the slower search."""
        cdef double T[SMALL]
        cdef double P[SMALL]
        cdef double rho[SMALL]
        cdef Py_ssize_t n
        shape = take_pair(first, second, ndarray, T, P, &n)
        if shape is None:
            return None
        self.fill(T, P, rho, n)
        return packed(rho, n, shape, empty) if self.limits.hold(T, P, rho, n) else None


def quick_value(Machine machine not None, Machine tape not None, Limits limits not None, first, second):
    """The first output at numbers or small arrays; None if any lies outside the limits."""
    cdef double T[SMALL]
    cdef double rho[SMALL]
    cdef double values[SMALL]
    cdef Py_ssize_t n, done = 0, lanes
    cdef Frame frame
    shape = take_pair(first, second, ndarray, T, rho, &n)
    if shape is None:
        return None
    machine = tape if n <= FEW_STATES else machine
    machine.open(&frame, room_for(n))
    try:
        while done < n:
            lanes = min(frame.size, n - done)
            memcpy(frame.T, T + done, lanes * sizeof(double))
            memcpy(frame.rho, rho + done, lanes * sizeof(double))
            machine.prepare(&frame, padded(&frame, frame.T, lanes))
            machine.step(&frame, padded(&frame, frame.rho, lanes))
            memcpy(values + done, machine.output(&frame, 0), lanes * sizeof(double))
            done += lanes
    finally:
        machine.close(&frame)
    return packed(values, n, shape, empty) if limits.hold(T, rho, values, n) else None
