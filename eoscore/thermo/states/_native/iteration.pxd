from eoscore.kernel._native.chebyshev cimport SaturationTable
from eoscore.kernel._native.density cimport DensityTable
from eoscore.thermo.states._native.primitives cimport KINDS, Evaluator, Phase
from eoscore.thermo.states._native.starts cimport Chart


# A state. T is NaN for one that is left to Python, and the quality for one of a single phase.
cdef struct Point:
    double T, P, rho, quality
    Phase one, two  # the only phase, or the liquid and the vapour


cdef struct Job:
    Point* point
    double x, y
    double cold, hot  # the bracket on an isochore
    int phases  # how many are to be evaluated next; 0 once the job is over
    int steps, switches


cdef class Solver:
    cdef readonly object supplier
    cdef Evaluator evaluator
    cdef DensityTable table
    cdef SaturationTable curve
    cdef Chart chart
    cdef double R, T_critical, P_critical, rho_critical, T_min
    cdef bint has_critical, has_curve, is_exact
    cdef list kept
    cdef const double* boxes[KINDS][KINDS]
    cdef Py_ssize_t n_boxes[KINDS][KINDS]
    cdef bint is_ready[KINDS][KINDS]

    cdef int require_critical(self) except -1
    cdef int require_curve(self) except -1
    cdef bint prepare(self, int first, int second) except -1
    cdef bint saturate(self, Point* point, double T) noexcept nogil
    cdef bint is_mixed(self, Point* point) noexcept nogil
    cdef void mix(self, Point* point, double quality) noexcept nogil
    cdef bint is_suspect(self, int first, int second, double x, double y) noexcept nogil
    cdef void begin(self, Job* job, int first, int second) noexcept nogil
    cdef void try_dome(self, Job* job, int first, int second, double T) noexcept nogil
    cdef void advance_one(self, Job* job, int first, int second) noexcept nogil
    cdef void advance_two(self, Job* job, int first, int second) noexcept nogil
    cdef void advance_isochore(self, Job* job, int second) noexcept nogil
    cdef double tie_line_step(self, Job* job, int first, int second, double* quality) noexcept nogil
    cdef int iterate(self, int first, int second, const double* x, const double* y, Point* points, Py_ssize_t n) except -1 nogil
