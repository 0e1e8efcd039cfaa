"""How much of a feed each phase takes, when the fugacity coefficients are held fixed."""

from libc.math cimport fabs, sqrt

from eoscore.thermo.mixture._native.linear cimport descend

cdef enum:
    MOST = 4


cdef void share_out(
    Py_ssize_t n, int count, const double* z, const double* affinity, double* shares
) noexcept nogil:
    """Improve ``shares``, which may end at zero. ``affinity`` has a row of 1/phi for each phase."""
    cdef double balance = 0
    cdef Py_ssize_t i
    cdef int small
    if count > 2:
        among_several(n, count, z, affinity, shares)
        return
    for i in range(n):
        balance += z[i] * (affinity[n + i] - affinity[i]) / (affinity[n + i] + affinity[i])
    # The smaller share is the unknown, so that it keeps its digits.
    small = balance < 0
    shares[small] = rachford_rice(n, z, affinity + (1 - small) * n, affinity + small * n, shares[small])
    shares[1 - small] = 1 - shares[small]


cdef double rachford_rice(
    Py_ssize_t n, const double* z, const double* large, const double* small, double share
) noexcept nogil:
    """The root in [0, 1/2], with the nearest pole multiplied out (Leibovici and Neoschil, 1992)."""
    cdef double low = 0, high = 0.5, pole = 1, value = 0, slope, term, step
    cdef Py_ssize_t i
    for i in range(n):
        value += z[i] * (small[i] - large[i]) / large[i]
        if small[i] > large[i] and z[i] > 1e-90:
            pole = min(pole, large[i] / (small[i] - large[i]))
    if not value > 0:
        return 0
    if not 0 < share < 0.5:
        share = 0.25
    for _ in range(200):
        value = slope = 0
        for i in range(n):
            term = (small[i] - large[i]) / (large[i] + share * (small[i] - large[i]))
            value += z[i] * term
            slope -= z[i] * term * term
        if value > 0:
            low = share
        else:
            high = share
        step = -value / (slope + value / (share + pole))
        if fabs(step) <= 1e-8 * share:
            return share + step
        if high - low <= 1e-15 * high:
            break
        share = share + step if low < share + step < high else (low + high) / 2 if low else high / 8
    return share


cdef void differentiate(
    Py_ssize_t n, int count, const double* z, const double* affinity, const double* shares,
    double* gradient, double* hessian,
) noexcept nogil:
    cdef double ratios[MOST]
    cdef double total
    cdef Py_ssize_t i
    cdef int k, l
    for k in range(count):
        gradient[k] = 1
        for l in range(count):
            hessian[k * MOST + l] = 0
    for i in range(n):
        total = 0
        for k in range(count):
            total += shares[k] * affinity[k * n + i]
        for k in range(count):
            ratios[k] = min(affinity[k * n + i] / total, 1e150)
            gradient[k] -= z[i] * ratios[k]
            for l in range(k + 1):
                hessian[k * MOST + l] += z[i] * ratios[k] * ratios[l]


cdef void among_several(
    Py_ssize_t n, int count, const double* z, const double* affinity, double* shares
) noexcept nogil:
    """Minimize the convex function of Michelsen, Comput. Chem. Eng. 18 (1994) 545, over shares >= 0."""
    cdef double gradient[MOST]
    cdef double hessian[MOST * MOST]
    cdef double matrix[2 * MOST * MOST]
    cdef double scales[MOST]
    cdef double step[MOST]
    cdef double trial[MOST]
    cdef int free[MOST]
    cdef bint held[MOST]
    cdef int size, k, l, blocking
    cdef double length, worst
    for _ in range(200):
        differentiate(n, count, z, affinity, shares, gradient, hessian)
        worst = 0
        for k in range(count):
            held[k] = shares[k] == 0 and gradient[k] >= 0
            if not held[k]:
                worst = max(worst, fabs(gradient[k]))
        if not worst > 1e-14:
            return
        while True:
            size = 0
            for k in range(count):
                if not held[k]:
                    free[size], scales[size] = k, 1 / sqrt(hessian[k * MOST + k])
                    size += 1
            for k in range(size):
                step[k] = -gradient[free[k]] * scales[k]
                for l in range(k + 1):
                    matrix[k * size + l] = hessian[free[k] * MOST + free[l]] * scales[k] * scales[l]
                # With more phases than components it is singular, and the step runs on until one vanishes.
                matrix[k * size + k] += 1e-13
            if descend(matrix, size, step, 1e-9) < 0:
                return
            length, blocking = 1, -1
            for k in range(size):
                step[k] *= scales[k]
                if shares[free[k]] + length * step[k] < 0:
                    length, blocking = -shares[free[k]] / step[k], free[k]
            if blocking < 0 or shares[blocking] > 0:
                break
            held[blocking] = True
        if blocking >= 0:
            for k in range(count):
                trial[k] = shares[k]
            for k in range(size):
                trial[free[k]] += length * step[k]
            trial[blocking] = 0
            differentiate(n, count, z, affinity, trial, gradient, hessian)
            # A phase that would come back at once is only cut down: from zero it would grow very slowly.
            if not gradient[blocking] >= 0:
                length, blocking = 0.9 * length, -1
        for k in range(size):
            shares[free[k]] = max(shares[free[k]] + length * step[k], 0)
        if blocking >= 0:
            shares[blocking] = 0
        elif worst < 1e-9 and length == 1:
            return
