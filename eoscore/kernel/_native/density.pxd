from libc.stdint cimport uint64_t

from eoscore.kernel._native.chebyshev cimport SaturationTable
from eoscore.kernel._native.machine cimport Frame, Limits, Machine
from eoscore.kernel._native.newton cimport Search


cdef enum:
    # Up to this many states are quicker one by one than as a block.
    FEW_STATES = 4


# What holds for every temperature in one cell. NaN leaves it to Python.
cdef struct Cell:
    double vapor_P
    double liquid_P
    double low[3]  # the limits of the root, by band
    double high[3]
    double in_dome  # 1 where the saturation curve gives sharper limits


cdef struct Grid:
    const float* starts
    const Cell* cells
    Py_ssize_t columns
    uint64_t T_origin, T_span, P_origin, P_span
    double per_T_reference, R
    double T_reference, P_critical


cdef class DensityTable:
    cdef Machine machine, tape
    cdef SaturationTable saturation
    cdef Limits limits
    cdef Grid grid
    cdef float[:, ::1] starts
    cdef double[:, ::1] cells

    cdef bint refer(self, Search* search, double T, double P, double near, double* answer) noexcept nogil
    cdef int run(self, Machine machine, Frame* frame, const double* T, const double* P, double* rho, Py_ssize_t n) except -1 nogil
    cdef int fill(self, const double* T, const double* P, double* rho, Py_ssize_t n) except -1 nogil
    cdef bint is_stable(self, double T, double P, double rho, double slack) noexcept nogil
