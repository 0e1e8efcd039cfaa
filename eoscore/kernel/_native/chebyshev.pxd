cdef class SaturationTable:
    cdef double Tc
    cdef double[::1] edges
    cdef double[:, :, ::1] coefficients

    cdef void at(self, double T, double* P, double* liquid, double* vapor) noexcept nogil
