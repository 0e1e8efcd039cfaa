cdef void share_out(
    Py_ssize_t n, int count, const double* z, const double* affinity, double* shares
) noexcept nogil
