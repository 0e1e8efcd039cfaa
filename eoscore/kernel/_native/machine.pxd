from eoscore.kernel._native.program cimport Program


cdef enum:
    # Not a power of two, which would put every register in the same few sets of the cache.
    MOST_LANES = 192
    # Free registers for the caller of a machine.
    SPARE_REGISTERS = 2


# The registers of one thread, for one block of states.
cdef struct Frame:
    void* memory
    double* T
    double* rho
    double* spare
    Py_ssize_t size  # lanes in each register
    const void* backend


cdef class Limits:
    cdef double bounds[6]

    cdef bint hold(self, const double* T, const double* given, const double* result, Py_ssize_t n) noexcept nogil


cdef class Machine:
    cdef readonly Program program
    cdef double* constants
    cdef Py_ssize_t lanes

    cdef int open(self, Frame* frame, Py_ssize_t states) except -1 nogil
    cdef void close(self, Frame* frame) noexcept nogil
    cdef int prepare(self, Frame* frame, Py_ssize_t lanes) except -1 nogil
    cdef int step(self, Frame* frame, Py_ssize_t lanes) except -1 nogil
    cdef double* output(self, Frame* frame, Py_ssize_t index) noexcept nogil
    cdef void newton_step(self, Frame* frame, double* target, double* change, Py_ssize_t lanes) noexcept nogil
    cdef Py_ssize_t last_step(
        self, Frame* frame, double* target, double* change, double* low, double* high, double steepest,
        Py_ssize_t lanes, Py_ssize_t padded, ptrdiff_t* missed,
    ) except -1 nogil
