cdef class SaturationTable:
    cdef double Tc, log_Pc, per_step
    cdef double[::1] edges, inverse
    cdef double[:, :, ::1] coefficients

    cdef const double* piece_at(self, double u, double* x) noexcept nogil
    cdef void at(self, double T, double* P, double* liquid, double* vapor) noexcept nogil
    cdef double log_pressure(self, double u) noexcept nogil
    cdef double temperature_at(self, double P) noexcept nogil
