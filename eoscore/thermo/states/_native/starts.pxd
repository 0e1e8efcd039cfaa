cdef struct Start:
    double T, rho
    bint near_dome


cdef class Chart:
    cdef double[::1] P
    cdef double[:, :, ::1] nodes
    cdef Py_ssize_t boiling
    cdef double T_low, T_high

    cdef Start start(self, int first, int second, double x, double y) noexcept nogil
