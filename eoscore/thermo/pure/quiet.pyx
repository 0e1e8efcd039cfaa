"""Compiled checks that a few states need no warning, and the saturation of such states."""

from cpython.object cimport PyObject_GenericSetAttr
from libc.math cimport NAN, sqrt

import numpy as np

from eoscore.kernel._native.chebyshev cimport SaturationTable
from eoscore.kernel._native.machine cimport Limits
from eoscore.kernel._native.operands cimport SMALL, packed, take_pair

cdef object ndarray = np.ndarray, empty = np.empty, new = object.__new__
cdef tuple FIELDS = ("T", "P", "rho_liquid", "rho_vapor")


cdef class Molten(Limits):
    """Limits that also keep clear of the solid, by a staircase beneath the melting line."""

    cdef double T_low, T_high
    cdef double[::1] ceilings
    cdef bint is_pressure_given

    def exclude(self, double T_low, double T_high, ceilings, bint is_pressure_given):
        """Call this once, before any use. The steps are even in the root of T - T_low."""
        self.ceilings = np.array([*ceilings, 0.0])
        self.T_low, self.T_high, self.is_pressure_given = T_low, T_high, is_pressure_given

    cdef bint hold(self, const double* T, const double* given, const double* result, Py_ssize_t n) noexcept nogil:
        cdef const double* P = given if self.is_pressure_given else result
        cdef double share
        cdef Py_ssize_t k
        if not Limits.hold(self, T, given, result, n):
            return False
        for k in range(n):
            if T[k] < self.T_high:
                share = (T[k] - self.T_low) / (self.T_high - self.T_low)
                if not (share >= 0 and P[k] <= self.ceilings[<Py_ssize_t> (sqrt(share) * (self.ceilings.shape[0] - 1))]):
                    return False
        return True


cdef class Curve:
    """The limits are those of (T, P, rho) where T is given, and where P is."""

    cdef SaturationTable table
    cdef double P_critical
    cdef Limits by_T, by_P
    cdef type result

    def __cinit__(self, SaturationTable table not None, double P_critical, Limits by_T not None, Limits by_P not None, result):
        self.table, self.P_critical, self.by_T, self.by_P, self.result = table, P_critical, by_T, by_P, result

    def quick(self, given_T, given_P, /):
        """The saturation at a number or a small array; None if that needs a warning or an error."""
        cdef double rows[4][SMALL]
        cdef double *T = rows[0]
        cdef double *P = rows[1]
        cdef double pressure
        cdef Py_ssize_t n, k
        cdef bint is_T = given_P is None
        if is_T == (given_T is None):
            return None
        shape = take_pair(given_T if is_T else 0.0, 0.0 if is_T else given_P, ndarray, T, P, &n)
        if shape is None:
            return None
        for k in range(n):
            if not is_T:
                T[k] = self.table.temperature_at(P[k]) if P[k] < self.P_critical else NAN
            if not T[k] < self.table.Tc:
                return None
            self.table.at(T[k], &P[k] if is_T else &pressure, &rows[2][k], &rows[3][k])
        cdef Limits limits = self.by_T if is_T else self.by_P
        if not (limits.hold(T, P, rows[2], n) and limits.hold(T, P, rows[3], n)):
            return None
        # A frozen class's own __init__ would take longer than all the rest.
        result = new(self.result)
        for k in range(4):
            PyObject_GenericSetAttr(result, FIELDS[k], packed(rows[k], n, shape, empty))
        return result
