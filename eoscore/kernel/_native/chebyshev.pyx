"""Evaluates a saturation curve from piecewise Chebyshev expansions."""

from libc.math cimport NAN, exp, fabs, log, sqrt

import numpy as np

cdef enum:
    INVERSE_NODES = 512


cdef inline void clenshaw(const double* coefficients, Py_ssize_t terms, double x, int count, double* values) noexcept nogil:
    """The first ``count`` of three series whose coefficients alternate, by Clenshaw's recurrence."""
    cdef double latest[3]
    cdef double earlier[3]
    cdef double following
    cdef Py_ssize_t degree, k
    for k in range(count):
        latest[k] = earlier[k] = 0
    for degree in range(terms - 1, 0, -1):
        for k in range(count):
            following = 2 * x * latest[k] + (coefficients[3 * degree + k] - earlier[k])
            earlier[k], latest[k] = latest[k], following
    for k in range(count):
        values[k] = x * latest[k] + (coefficients[k] - earlier[k])


cdef class SaturationTable:
    """ln P, rho_liquid and ln rho_vapor in u = sqrt(1 - T/Tc); coefficients are (piece, degree, 3)."""

    def __cinit__(self, double Tc, edges, coefficients):
        self.Tc = Tc
        self.edges = np.array(edges, dtype=np.float64)
        self.coefficients = np.array(coefficients, dtype=np.float64, order="C")
        if self.coefficients.shape[0] != len(edges) - 1 or self.coefficients.shape[2] != 3 or not self.coefficients.size:
            raise ValueError("the shapes do not match")
        cdef Py_ssize_t k
        # u against w = sqrt(ln Pc - ln P), to which it is nearly proportional, at even steps in w.
        cdef double[::1] u = np.linspace(0, self.edges[len(edges) - 1], 4 * INVERSE_NODES), w = np.empty(4 * INVERSE_NODES)
        self.log_Pc = self.log_pressure(0)
        for k in range(u.shape[0]):
            w[k] = sqrt(max(self.log_Pc - self.log_pressure(u[k]), 0))
        self.per_step = (INVERSE_NODES - 1) / w[u.shape[0] - 1]
        self.inverse = np.interp(np.arange(INVERSE_NODES) / self.per_step, w, u)
        for k in range(1, INVERSE_NODES - 1):
            w[k] = sqrt(1 - self.temperature_at(exp(self.log_Pc - (k / self.per_step) ** 2)) / Tc)
        self.inverse[1:INVERSE_NODES - 1] = w[1:INVERSE_NODES - 1]

    cdef const double* piece_at(self, double u, double* x) noexcept nogil:
        """The coefficients that hold at u, and where it lies between -1 and 1."""
        cdef Py_ssize_t piece = 0, count = self.coefficients.shape[0], half
        while count > 1:
            half = count // 2
            piece += half & -<Py_ssize_t> (u >= self.edges[piece + half])  # no branch to mispredict
            count -= half
        x[0] = (2 * u - self.edges[piece] - self.edges[piece + 1]) / (self.edges[piece + 1] - self.edges[piece])
        return &self.coefficients[piece, 0, 0]

    cdef void at(self, double T, double* P, double* liquid, double* vapor) noexcept nogil:
        cdef double u = sqrt((self.Tc - T) / self.Tc), x
        cdef double values[3]
        if not u <= self.edges[self.coefficients.shape[0]] * (1 + 1e-12):
            P[0] = liquid[0] = vapor[0] = NAN
            return
        cdef const double* coefficients = self.piece_at(u, &x)
        clenshaw(coefficients, self.coefficients.shape[1], x, 3, values)
        P[0], liquid[0], vapor[0] = exp(values[0]), values[1], exp(values[2])

    cdef double log_pressure(self, double u) noexcept nogil:
        cdef double x, value
        cdef const double* coefficients = self.piece_at(u, &x)
        clenshaw(coefficients, self.coefficients.shape[1], x, 1, &value)
        return value

    cdef double temperature_at(self, double P) noexcept nogil:
        """NaN below the curve's end, and Tc above the critical pressure."""
        cdef double target = log(P), w = sqrt(0 if target > self.log_Pc else self.log_Pc - target), place = w * self.per_step
        cdef double end = self.edges[self.coefficients.shape[0]], square, change
        if not place <= (INVERSE_NODES - 1) * (1 + 1e-13):
            return NAN
        # Newton's cubic through four nodes gives the start, and the slope of u squared against ln P.
        cdef Py_ssize_t first = min(max(<Py_ssize_t> place - 1, 0), <Py_ssize_t> INVERSE_NODES - 4)
        cdef const double* node = &self.inverse[first]
        cdef double t = place - first, rise = node[1] - node[0], bend = (node[2] - 2 * node[1] + node[0]) / 2
        cdef double twist = (node[3] - 3 * (node[2] - node[1]) - node[0]) / 6
        cdef double u = node[0] + t * (rise + (t - 1) * (bend + (t - 2) * twist))
        cdef double slope = (rise + (2 * t - 1) * bend + (3 * t * (t - 2) + 2) * twist) * self.per_step
        slope *= u / w if w > 0 else slope
        for _ in range(12):
            change = slope * (self.log_pressure(u) - target)
            square = min(max(u * u + change, 0), end * end)
            if not fabs(change) > 1e-10:
                break
            u = sqrt(square)
        return self.Tc * (1 - square)

    def temperature(self, const double[::1] P):
        result = np.empty(P.shape[0])
        cdef double[::1] T = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(P.shape[0]):
                T[i] = self.temperature_at(P[i])
        return result

    def __call__(self, const double[::1] T):
        """Rows of P, rho_liquid and rho_vapor; NaN off the curve."""
        result = np.empty((3, T.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(T.shape[0]):
                self.at(T[i], &out[0, i], &out[1, i], &out[2, i])
        return result
