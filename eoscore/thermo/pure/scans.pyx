"""Walks along isotherms. Each machine here gives the pressure and its slope."""

from libc.math cimport NAN, isfinite
from libc.string cimport memcpy

import numpy as np

from eoscore.kernel._native.machine cimport Frame, Machine


cdef enum:
    MOST_NODES = 256
    BLOCK = 64


cdef Py_ssize_t start(Machine machine, Frame* frame, double T) except -1 nogil:
    """Do all that depends on T alone. Returns how many densities then go through at once."""
    cdef Py_ssize_t k, lanes = min(frame.size, <Py_ssize_t> BLOCK)
    for k in range(lanes):
        frame.T[k] = T
    machine.prepare(frame, lanes)
    return lanes


cdef int sample(
    Machine machine, Frame* frame, Py_ssize_t lanes, const double* rho, Py_ssize_t n, double* P, double* slope
) except -1 nogil:
    cdef Py_ssize_t first = 0, k
    while first < n:
        for k in range(lanes):
            frame.rho[k] = rho[min(first + k, n - 1)]
        machine.step(frame, lanes)
        memcpy(P + first, machine.output(frame, 0), min(lanes, n - first) * sizeof(double))
        memcpy(slope + first, machine.output(frame, 1), min(lanes, n - first) * sizeof(double))
        first += lanes
    return 0


cdef void describe(const double* rho, const double* P, const double* slope, Py_ssize_t n, double* row) noexcept nogil:
    cdef Py_ssize_t k, turns = 0
    for k in range(6):
        row[k] = NAN
    for k in range(n):
        # A rising branch on which the pressure falls has crossed a pole.
        if not isfinite(P[k] + slope[k]) or (k and turns % 2 == 0 and slope[k] >= 0 and P[k] < P[k - 1]):
            break
        if slope[k] > 0 if turns % 2 else slope[k] < 0:
            turns += 1
            if turns <= 2:
                row[turns] = rho[k]
        if turns == 0:
            row[0] = rho[k]
            row[5] = slope[k] if k == 0 else min(row[5], slope[k])
        elif turns == 2:
            row[3] = rho[k]
    row[4] = turns // 2


def shapes(Machine machine not None, const double[::1] T, const double[::1] densities, const double[::1] limit):
    """How each isotherm runs through some rising densities, as far as its limit or a pole.

    The rows are the last density at which it still rises, the first at which it falls, the first and the last
    at which it rises again, the count of loops, and the least slope before the first. NaN for what it lacks.
    """
    cdef double rho[MOST_NODES]
    cdef double P[MOST_NODES]
    cdef double slope[MOST_NODES]
    cdef Py_ssize_t i, n
    cdef Frame frame
    if densities.shape[0] > MOST_NODES or limit.shape[0] != T.shape[0] or machine.program.n_outputs != 2:
        raise ValueError("the shapes do not match")
    result = np.empty((T.shape[0], 6))
    cdef double[:, ::1] out = result
    machine.open(&frame, BLOCK)
    try:
        with nogil:
            for i in range(T.shape[0]):
                n = 0
                while n < densities.shape[0] and (n == 0 or densities[n - 1] < limit[i]):
                    rho[n] = min(densities[n], limit[i] * (1 - 1e-9))
                    n += 1
                sample(machine, &frame, start(machine, &frame, T[i]), rho, n, P, slope)
                describe(rho, P, slope, n, &out[i, 0])
    finally:
        machine.close(&frame)
    return result.T.copy()


def least_slope(Machine machine not None, double T, double low, double high):
    """The deepest dip of dP/drho between two densities, and where it lies."""
    cdef double rho[MOST_NODES]
    cdef double P[MOST_NODES]
    cdef double slope[MOST_NODES]
    cdef Py_ssize_t n = 3 * BLOCK - 1, lanes, zoom, best = 0, k
    cdef Frame frame
    if machine.program.n_outputs != 2:
        raise ValueError("the shapes do not match")
    machine.open(&frame, BLOCK)
    try:
        lanes = start(machine, &frame, T)
        for zoom in range(4):
            for k in range(n):
                rho[k] = low + (high - low) * k / (n - 1)
            sample(machine, &frame, lanes, rho, n, P, slope)
            best = 0
            for k in range(1, n - 1):
                if slope[k] <= slope[k - 1] and slope[k] <= slope[k + 1] and (best == 0 or slope[k] < slope[best]):
                    best = k
            if best == 0:  # no dip, so the least of all
                for k in range(n):
                    if not slope[k] >= slope[best] and slope[best] == slope[best]:
                        best = k
                break
            low, high, n = rho[best - 1], rho[best + 1], BLOCK - 1
    finally:
        machine.close(&frame)
    return slope[best], rho[best]
