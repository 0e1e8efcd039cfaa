from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from eoscore.kernel._native.machine cimport Frame, Machine


# The search for one root.
cdef struct Search:
    double T
    double target
    double x
    double low
    double high
    double* answer
    double last_good  # the latest x at which the function was finite
    double last_slope
    double last_move
    double earlier_move
    int low_end  # what is known of each end: an End
    int high_end
    bint is_last  # the root is known, and this step only makes its last bits the usual ones


cdef inline double snapped(double x) noexcept nogil:
    """x to 27 bits. A search takes its last step from there, so its result does not depend on its start."""
    cdef uint64_t bits
    memcpy(&bits, &x, sizeof(double))
    bits = (bits + (1 << 24)) >> 25 << 25
    memcpy(&x, &bits, sizeof(double))
    return x


cdef void begin(Search* search, double T, double target, double x, double low, double high, double* answer) noexcept nogil
cdef int finish(Machine machine, Frame* frame, Search* searches, Py_ssize_t count) except -1 nogil
