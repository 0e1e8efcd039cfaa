"""Gauss-Jordan elimination with full pivoting, in place."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.stdlib cimport calloc, free


cdef struct Work:
    double row_scale
    double column_scale
    Py_ssize_t pivot_row
    Py_ssize_t pivot_column
    bint used


cdef inline double reciprocal_power_of_two(double size) noexcept nogil:
    cdef int exponent
    frexp(size, &exponent)
    return ldexp(1.0, -max(exponent, -1000)) if size > 0 else 1.0


cdef void equilibrate(double[:, ::1] a, double[:, :] b, Work* work) noexcept nogil:
    """Ruiz scaling, which keeps a symmetric matrix symmetric. Powers of two add no rounding."""
    cdef Py_ssize_t n = a.shape[0], i, j, sweep
    cdef double across, down, changed = 1
    for i in range(n):
        work[i].row_scale = work[i].column_scale = 1.0
    for sweep in range(12):
        changed = 0
        for i in range(n):
            across = down = 0
            for j in range(n):
                across = max(across, fabs(a[i, j]) * work[j].column_scale)
                down = max(down, fabs(a[j, i]) * work[j].row_scale)
            across = reciprocal_power_of_two(sqrt(across * work[i].row_scale) / 1.5)
            down = reciprocal_power_of_two(sqrt(down * work[i].column_scale) / 1.5)
            work[i].row_scale *= across
            work[i].column_scale *= down
            changed += across != 1 or down != 1
        if not changed:
            break
    for i in range(n):
        for j in range(n):
            a[i, j] = a[i, j] * work[i].row_scale * work[j].column_scale
        for j in range(b.shape[1]):
            b[i, j] *= work[i].row_scale


cdef Py_ssize_t sweep_out(double[:, ::1] a, double[:, :] b, Work* work) noexcept nogil:
    cdef Py_ssize_t n = a.shape[0], m = b.shape[1], step, i, j, row = 0, column = 0
    cdef double largest, negligible = 0, factor
    for step in range(n):
        largest = 0
        for i in range(n):
            if not work[i].used:
                for j in range(n):
                    if not work[j].used and fabs(a[i, j]) > largest:
                        largest, row, column = fabs(a[i, j]), i, j
        if step == 0:
            negligible = largest * n * DBL_EPSILON
        if largest <= negligible:
            return step
        work[column].used = True
        work[step].pivot_row, work[step].pivot_column = row, column
        for j in range(n):
            a[row, j], a[column, j] = a[column, j], a[row, j]
        for j in range(m):
            b[row, j], b[column, j] = b[column, j], b[row, j]
        # The inverse is built in the columns that elimination empties.
        factor = 1.0 / a[column, column]
        a[column, column] = 1.0
        for j in range(n):
            a[column, j] *= factor
        for j in range(m):
            b[column, j] *= factor
        for i in range(n):
            if i != column:
                factor, a[i, column] = a[i, column], 0.0
                for j in range(n):
                    a[i, j] -= factor * a[column, j]
                for j in range(m):
                    b[i, j] -= factor * b[column, j]
    for step in range(n - 1, -1, -1):
        row, column = work[step].pivot_row, work[step].pivot_column
        for i in range(n):
            a[i, row], a[i, column] = a[i, column], a[i, row]
    return n


def eliminate(double[:, ::1] a, double[:, :] b):
    """Replace a by its inverse and b by the solution. Returns the rank, or -1 for NaN or infinity."""
    cdef Py_ssize_t n = a.shape[0], i, j, rank
    if a.shape[1] != n or b.shape[0] != n:
        raise ValueError("the shapes do not match")
    for i in range(n):
        for j in range(n + b.shape[1]):
            if not isfinite(a[i, j] if j < n else b[i, j - n]):
                return -1
    cdef Work* work = <Work*> calloc(n + 1, sizeof(Work))
    if work == NULL:
        raise MemoryError
    with nogil:
        equilibrate(a, b, work)
        rank = sweep_out(a, b, work)
        for i in range(n):
            for j in range(n):
                a[i, j] = a[i, j] * work[i].column_scale * work[j].row_scale
            for j in range(b.shape[1]):
                b[i, j] *= work[i].column_scale
    free(work)
    return rank
