"""Starting states for any pair of inputs, read off one table of isobars.

Along an isobar T, v, u, h and s all rise, in one phase and in two. So one input places a state on each
isobar, and the other, which then changes steadily from isobar to isobar, picks the two that enclose it.
"""

import numpy as np

from eoscore.thermo.states._native.primitives cimport ENTHALPY, KINDS, PRESSURE, TEMPERATURE, VOLUME


# A place on one isobar: between two nodes, or held at an end.
cdef struct Place:
    const double* node  # its temperature; the other kinds follow, each a whole row later
    Py_ssize_t index
    double share
    int beyond  # -1 past the cold end, 1 past the hot end


cdef inline Py_ssize_t below(const double* rising, Py_ssize_t count, double value) noexcept nogil:
    """The interval that holds a value, or the nearest."""
    cdef Py_ssize_t index = 0, half
    count -= 1
    while count > 1:
        half = count // 2
        index += half & -<Py_ssize_t> (rising[index + half] <= value)  # no branch to mispredict
        count -= half
    return index


cdef inline double share_of(double value, double low, double high) noexcept nogil:
    return min(max((value - low) / (high - low), 0), 1) if high != low else 0


cdef inline Place place(const double* isobar, Py_ssize_t count, int kind, double value) noexcept nogil:
    cdef const double* row = isobar + kind * count
    cdef Py_ssize_t index = below(row, count, value)
    cdef int beyond = <int> (value > row[count - 1]) - <int> (value < row[0])
    return Place(isobar + index, index, share_of(value, row[index], row[index + 1]), beyond)


cdef inline double read(Place at, Py_ssize_t count, int kind) noexcept nogil:
    return at.node[kind * count] + at.share * (at.node[kind * count + 1] - at.node[kind * count])


cdef class Chart:
    """``nodes`` is (isobar, kind, node). On the first ``boiling`` isobars the middle two nodes are saturated."""

    def __cinit__(self, P, nodes, Py_ssize_t boiling, double T_low, double T_high):
        self.P, self.nodes = np.array(P, dtype=float), np.array(nodes, dtype=float, order="C")
        self.boiling, self.T_low, self.T_high = boiling, T_low, T_high
        if not 2 <= self.P.shape[0] == self.nodes.shape[0] or self.nodes.shape[1] != KINDS or self.nodes.shape[2] < 2:
            raise ValueError("the shapes do not match")

    cdef Start start(self, int first, int second, double x, double y) noexcept nogil:
        cdef Py_ssize_t count = self.nodes.shape[2], low = 0, high = self.P.shape[0] - 1, middle
        # The input that places a state on an isobar, and the other.
        cdef bint by_second = first == PRESSURE or first == ENTHALPY
        cdef int along = second if by_second else first, across = first if by_second else second
        cdef double inner = y if by_second else x, outer = x if by_second else y, share
        cdef bint is_higher
        cdef Place at, left, right
        cdef Start found
        if first == PRESSURE:
            low = below(&self.P[0], self.P.shape[0], x)
        while first != PRESSURE and high - low > 1:
            middle = (low + high) // 2
            at = place(&self.nodes[middle, 0, 0], count, along, inner)
            if first == TEMPERATURE:
                is_higher = (at.beyond >= 0) & (outer < read(at, count, across))
            else:
                is_higher = (at.beyond < 0) | ((at.beyond == 0) & (outer > read(at, count, across)))
            low, high = (middle, high) if is_higher else (low, middle)
        left = place(&self.nodes[low, 0, 0], count, along, inner)
        right = place(&self.nodes[low + 1, 0, 0], count, along, inner)
        share = share_of(outer, read(left, count, across), read(right, count, across))
        found.T = (1 - share) * read(left, count, TEMPERATURE) + share * read(right, count, TEMPERATURE)
        found.rho = (1 - share) / read(left, count, VOLUME) + share / read(right, count, VOLUME)
        if first == PRESSURE and x < self.P[0]:
            found.rho *= x / self.P[0]
        middle = count // 2 - 1
        found.near_dome = (
            low < self.boiling
            and min(left.index, right.index) <= middle + 1
            and (max(left.index, right.index) >= middle - 1 or low == 0)
        )
        return found
