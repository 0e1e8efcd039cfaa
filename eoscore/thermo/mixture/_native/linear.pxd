"""Small dense systems, solved in place. They are too small, and too many, to be worth a call to LAPACK."""

from libc.math cimport fabs, sqrt


cdef inline bint factor(const double* matrix, double shift, Py_ssize_t n, double* lower) noexcept nogil:
    """Cholesky's factor of the lower triangle plus a shift, with its diagonal inverted."""
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i * n + j]
            for k in range(j):
                total -= lower[i * n + k] * lower[j * n + k]
            if j < i:
                lower[i * n + j] = total * lower[j * n + j]
            elif total + shift > 0:
                lower[i * n + i] = 1 / sqrt(total + shift)
            else:
                return False
    return True


cdef inline double descend(double* matrix, Py_ssize_t n, double* vector, double least) noexcept nogil:
    """Solve with a symmetric matrix whose diagonal is near 1, shifted until it is positive definite.

    Returns the shift, which is 0 or over ``least``, or -1 if none will do. The factor takes the n * n places
    after the matrix.
    """
    cdef double* lower = matrix + n * n
    cdef double shift = 0
    cdef Py_ssize_t i, k
    while not factor(matrix, shift, n, lower):
        shift = 4 * shift if shift else least
        if shift > 1e9:
            return -1
    if shift:
        # The least shift that works may leave the matrix all but singular.
        shift *= 1.5
        factor(matrix, shift, n, lower)
    for i in range(n):
        for k in range(i):
            vector[i] -= lower[i * n + k] * vector[k]
        vector[i] *= lower[i * n + i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            vector[i] -= lower[k * n + i] * vector[k]
        vector[i] *= lower[i * n + i]
    return shift


cdef inline bint eliminate(double* rows, Py_ssize_t n, Py_ssize_t width) noexcept nogil:
    """Gauss's elimination with partial pivoting. Each column after the first n becomes its solution."""
    cdef Py_ssize_t i, j, k, pivot
    cdef double ratio
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if fabs(rows[i * width + k]) > fabs(rows[pivot * width + k]):
                pivot = i
        if not fabs(rows[pivot * width + k]) > 0:
            return False
        ratio = 1 / rows[pivot * width + k]
        for j in range(k, width):
            rows[pivot * width + j], rows[k * width + j] = rows[k * width + j], rows[pivot * width + j]
            rows[k * width + j] *= ratio
        for i in range(k + 1, n):
            ratio = rows[i * width + k]
            for j in range(k, width):
                rows[i * width + j] -= ratio * rows[k * width + j]
    for k in range(n - 1, 0, -1):
        for i in range(k):
            for j in range(n, width):
                rows[i * width + j] -= rows[i * width + k] * rows[k * width + j]
    return True
