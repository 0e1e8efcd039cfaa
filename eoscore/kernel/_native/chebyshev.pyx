"""Evaluates a saturation curve from piecewise Chebyshev expansions."""

from libc.math cimport NAN, exp, sqrt

import numpy as np


cdef class SaturationTable:
    """ln P, rho_liquid and ln rho_vapor in u = sqrt(1 - T/Tc); coefficients are (piece, degree, 3)."""

    def __cinit__(self, double Tc, edges, coefficients):
        self.Tc = Tc
        self.edges = np.array(edges, dtype=np.float64)
        self.coefficients = np.array(coefficients, dtype=np.float64, order="C")
        if self.coefficients.shape[0] != len(edges) - 1 or self.coefficients.shape[2] != 3 or not self.coefficients.size:
            raise ValueError("the shapes do not match")

    cdef void at(self, double T, double* P, double* liquid, double* vapor) noexcept nogil:
        cdef double u = sqrt((self.Tc - T) / self.Tc), x, following
        cdef Py_ssize_t piece = 0, end = self.coefficients.shape[0], middle, degree, k
        cdef double latest[3]
        cdef double earlier[3]
        if not u <= self.edges[end] * (1 + 1e-12):
            P[0] = liquid[0] = vapor[0] = NAN
            return
        while end - piece > 1:
            middle = (piece + end) // 2
            piece, end = (piece, middle) if u < self.edges[middle] else (middle, end)
        x = (2 * u - self.edges[piece] - self.edges[end]) / (self.edges[end] - self.edges[piece])
        for k in range(3):
            latest[k] = earlier[k] = 0
        for degree in range(self.coefficients.shape[1] - 1, 0, -1):  # Clenshaw's recurrence
            for k in range(3):
                following = 2 * x * latest[k] + (self.coefficients[piece, degree, k] - earlier[k])
                earlier[k], latest[k] = latest[k], following
        for k in range(3):
            latest[k] = x * latest[k] + (self.coefficients[piece, 0, k] - earlier[k])
        P[0], liquid[0], vapor[0] = exp(latest[0]), latest[1], exp(latest[2])

    def __call__(self, const double[::1] T):
        """Rows of P, rho_liquid and rho_vapor; NaN off the curve."""
        result = np.empty((3, T.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(T.shape[0]):
                self.at(T[i], &out[0, i], &out[1, i], &out[2, i])
        return result
