"""Adaptive Simpson quadrature. All open panels are halved together, so the integrand sees arrays."""

from libc.math cimport fabs

import numpy as np

# Not a power of two, so that an integrand with a round period cannot vanish at every first sample.
cdef enum:
    FIRST_PANELS = 13


def integrate(sample, double low, double high, double rtol, double atol, Py_ssize_t max_points):
    """Returns (integral, error, converged). ``sample(x)`` gives a C-ordered (len(x), m) array."""
    grid = np.linspace(low, high, 2 * FIRST_PANELS + 1)
    first = sample(grid)
    cdef Py_ssize_t m = first.shape[1], count = FIRST_PANELS, points = len(grid), kept, i, k, half
    cdef double width = (high - low) / FIRST_PANELS, share = 1.0 / FIRST_PANELS, coarse, fine
    cdef bint settled
    # Each open panel: its left edge, and the integrand at its left edge, middle and right edge.
    cdef double[::1] left = grid[0:2 * FIRST_PANELS:2].copy(), next_left
    cdef double[:, :, ::1] f = np.stack([first[0:2 * FIRST_PANELS:2], first[1::2], first[2::2]], axis=1), next_f
    cdef const double[:, ::1] quarter
    integral, error = np.zeros(m), np.zeros(m)
    cdef double[::1] total = integral, lost = error, closed_size = np.zeros(m), allowed = np.zeros(m)
    cdef double[::1] change = np.zeros(m), value = np.zeros(m)

    while count:
        points += 2 * count
        if points > max_points or share < 1e-16:
            return integral, error, False
        quarter = sample((np.asarray(left)[:count, None] + [0.25 * width, 0.75 * width]).ravel())
        if quarter.shape[0] != 2 * count or quarter.shape[1] != m:
            raise ValueError("the integrand changed its shape")
        next_left, next_f = np.empty(2 * count), np.empty((2 * count, 3, m))
        with nogil:
            for k in range(m):
                allowed[k] = closed_size[k]
            for i in range(count):
                for k in range(m):
                    allowed[k] += fabs(width) * (fabs(quarter[2 * i, k]) + fabs(quarter[2 * i + 1, k])) / 2
            for k in range(m):
                # The floor lets a panel on a kink close, where error falls no faster than width.
                allowed[k] = (atol + rtol * allowed[k]) * max(share, 1e-7)
            kept = 0
            for i in range(count):
                settled = True
                for k in range(m):
                    coarse = width / 6 * (f[i, 0, k] + 4 * f[i, 1, k] + f[i, 2, k])
                    fine = width / 12 * (
                        f[i, 0, k] + 4 * (quarter[2 * i, k] + quarter[2 * i + 1, k]) + 2 * f[i, 1, k] + f[i, 2, k]
                    )
                    change[k] = (fine - coarse) / 15
                    value[k] = fine + change[k]
                    settled = settled and fabs(change[k]) <= allowed[k]
                if settled:
                    for k in range(m):
                        total[k] += value[k]
                        closed_size[k] += fabs(value[k])
                        lost[k] += fabs(change[k])
                    continue
                for half in range(2):
                    next_left[kept] = left[i] + half * width / 2
                    for k in range(m):
                        next_f[kept, 0, k] = f[i, half, k]
                        next_f[kept, 1, k] = quarter[2 * i + half, k]
                        next_f[kept, 2, k] = f[i, half + 1, k]
                    kept += 1
        left, f, count = next_left, next_f, kept
        width /= 2
        share /= 2
    return integral, error, True
