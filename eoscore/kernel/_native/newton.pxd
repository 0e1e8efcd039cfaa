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


cdef enum:
    VECTOR = 8
    TILE = 64  # a whole one of these takes hardly longer than one vector


cdef inline Py_ssize_t room_for(Py_ssize_t count) noexcept nogil:
    """How many states to open a frame for, so that `padded` can fill a tile."""
    return count if count <= VECTOR else count + TILE


cdef inline Py_ssize_t padded(const Frame* frame, double* values, Py_ssize_t count) noexcept nogil:
    """Repeat the last value up to a whole tile where that is quicker, and return the count then."""
    cdef Py_ssize_t lanes = count if count <= VECTOR else min(frame.size, (count + TILE - 1) // TILE * TILE), k
    for k in range(count, lanes):
        values[k] = values[count - 1]
    return lanes


cdef void begin(Search* search, double T, double target, double x, double low, double high, double* answer) noexcept nogil
cdef int finish(Machine machine, Frame* frame, Search* searches, Py_ssize_t count) except -1 nogil
