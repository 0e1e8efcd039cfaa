"""Looks up what is in doubt at a state, in the map that survey.py draws."""

from libc.math cimport exp

import numpy as np

#: The flag of a state whose phase is not settled. The other bits are the map's own.
PHASE = 1


cdef inline Py_ssize_t _cell(const double* nodes, Py_ssize_t count, double x) noexcept nogil:
    """Which of ``count`` cells holds x; the first and the last reach without end. It has no branch."""
    cdef Py_ssize_t first = 0, half
    while count > 1:
        half = count >> 1
        first += half * (nodes[first + half] <= x)
        count -= half
    return first


cdef class Cells:
    """Rows are in T. Columns are in density up to the last of ``rho``, and in pressure for denser states.

    ``band`` has rows of ln P at each T: the vapour pressure lies above the first, and below the second.
    """

    cdef double[::1] T, rho, P
    cdef double[:, ::1] band, reach
    cdef unsigned int[:, ::1] doubts
    cdef double rho_critical

    def __cinit__(self, T, rho, P, doubts, band, double rho_critical):
        self.T, self.rho, self.P = (np.array(nodes, dtype=np.float64) for nodes in (T, rho, P))
        self.doubts = np.array(doubts, dtype=np.uint32, order="C")
        self.band = np.array(band, dtype=np.float64, order="C")
        self.rho_critical = rho_critical
        shape = (len(T) - 1, len(rho) + len(P) - 2)
        if min(len(T), len(rho), len(P)) < 2 or np.shape(doubts) != shape or np.shape(band) != (2, len(T)):
            raise ValueError("the shapes do not match")
        edges = np.exp(self.band)
        cold, hot = edges[:, : shape[0]], edges[:, 1:]
        self.reach = np.array([np.minimum(cold[0], hot[0]), np.maximum(cold[1], hot[1])])

    cdef inline unsigned int _at(self, double T, double P, double rho) noexcept nogil:
        cdef Py_ssize_t thin = self.rho.shape[0] - 1, row, column
        cdef bint is_liquid = rho > self.rho_critical
        cdef double share, edge
        if not (T > 0 and rho > 0 and P == P):
            return 0
        row = _cell(&self.T[0], self.T.shape[0] - 1, T)
        if rho < self.rho[thin]:
            column = _cell(&self.rho[0], thin, rho)
        else:
            column = thin + _cell(&self.P[0], self.P.shape[0] - 1, P)
        if (is_liquid & (P < self.reach[1, row])) | ((not is_liquid) & (P > self.reach[0, row])):
            share = (1 / T - 1 / self.T[row]) / (1 / self.T[row + 1] - 1 / self.T[row])
            edge = exp((1 - share) * self.band[<int>is_liquid, row] + share * self.band[<int>is_liquid, row + 1])
            if (P < edge) == is_liquid:
                return self.doubts[row, column] | 1
        return self.doubts[row, column]

    def at(self, double T, double P, double rho):
        """The flags of one state; none for a state with no answer."""
        return self._at(T, P, rho)

    def over(self, const double[::1] T, const double[::1] P, const double[::1] rho):
        """The flags of each state, and their union."""
        if not T.shape[0] == P.shape[0] == rho.shape[0]:
            raise ValueError("the shapes do not match")
        result = np.empty(T.shape[0], dtype=np.uint32)
        cdef unsigned int[::1] out = result
        cdef unsigned int together = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(T.shape[0]):
                out[i] = self._at(T[i], P[i], rho[i])
                together |= out[i]
        return result, together
