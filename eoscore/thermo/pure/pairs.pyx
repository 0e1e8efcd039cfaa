"""The iteration of `coexistence`, compiled, for a closed-form Helmholtz energy and phases well apart.

A fit solves a few dozen states for each of many equations, where NumPy's overhead would be nearly all.
"""

from libc.math cimport NAN, exp, fabs, isfinite, log

import numpy as np

from eoscore.kernel._native.machine cimport Frame, Machine


cdef enum:
    LANES = 64


cdef enum Progress:
    GOING, SETTLED, TOO_NARROW, ENDED


cdef inline double clipped(double value, double room) noexcept nogil:
    return max(-room, min(value, room))


cdef Progress advance(
    double* rho, const double* P, const double* slope, const double* a, double RT, double precision, double narrow
) noexcept nogil:
    """One step in both densities. Each pointer is to the liquid's value, which the vapour's follows."""
    cdef double liquid = rho[0], vapor = rho[1], gap = liquid - vapor
    cdef double area, vapor_rise, to_liquid, to_vapor, tolerance
    cdef double liquid_room = min(0.2 * gap / liquid, 0.05), vapor_room = min(0.2 * gap / vapor, 3.0)
    cdef bint settled = False
    if not isfinite(gap):
        return ENDED
    if liquid < narrow * vapor:
        return TOO_NARROW
    if slope[0] > 0 and slope[1] > 0:
        area = RT * (a[0] - a[1] + log(liquid / vapor)) - P[1] * (1 / vapor - 1 / liquid)
        vapor_rise = area * liquid * vapor / gap
        to_liquid = (vapor_rise - (P[0] - P[1])) / (slope[0] * liquid)
        to_vapor = vapor_rise / (slope[1] * vapor)
        if not isfinite(to_liquid + to_vapor):
            return ENDED
        tolerance = (1e-7 + 100 * precision * RT / min(slope[0], slope[1])) * gap / liquid + 1e5 * precision
        settled = fabs(to_liquid) < tolerance and fabs(to_vapor) < tolerance
    else:
        # A phase that has slipped past its spinodal is pushed back out.
        to_liquid = liquid_room / 2 if slope[0] <= 0 else 0
        to_vapor = -vapor_room / 2 if slope[1] <= 0 else 0
    rho[0] = liquid * (1 + clipped(to_liquid, liquid_room))
    rho[1] = vapor * exp(clipped(to_vapor, vapor_room))
    return SETTLED if settled else GOING


def settle(
    Machine machine not None, const double[:] T, const double[:] liquid, const double[:] vapor,
    double R, double precision, double narrow, int most_steps,
):
    """Rows of P, rho_liquid and rho_vapor from a machine of P, dP/drho and A/(RT); NaN where it fails.

    P is -1 where the ratio of the densities fell below ``narrow``.
    """
    cdef Py_ssize_t n = T.shape[0], first = 0, count, k, step
    cdef Progress progress[LANES]
    cdef bint busy
    cdef double* P
    cdef Frame frame
    if liquid.shape[0] != n or vapor.shape[0] != n or machine.program.n_outputs != 3:
        raise ValueError("the shapes do not match")
    result = np.full((3, n), NAN)
    cdef double[:, ::1] out = result
    machine.open(&frame, LANES)
    try:
        with nogil:
            while first < n:
                count = min(n - first, min(frame.size, <Py_ssize_t> LANES) // 2)
                for k in range(count):
                    frame.T[2 * k] = frame.T[2 * k + 1] = T[first + k]
                    frame.rho[2 * k], frame.rho[2 * k + 1] = liquid[first + k], vapor[first + k]
                    progress[k] = GOING
                machine.prepare(&frame, 2 * count)
                for step in range(most_steps + 1):
                    machine.step(&frame, 2 * count)
                    P, busy = machine.output(&frame, 0), False
                    for k in range(count):
                        if progress[k] == GOING:
                            progress[k] = advance(
                                frame.rho + 2 * k, P + 2 * k, machine.output(&frame, 1) + 2 * k,
                                machine.output(&frame, 2) + 2 * k, R * T[first + k], precision, narrow,
                            )
                            busy = True
                        elif progress[k] == SETTLED and P[2 * k + 1] > 0:
                            out[0, first + k] = P[2 * k + 1]
                            out[1, first + k], out[2, first + k] = frame.rho[2 * k], frame.rho[2 * k + 1]
                        if progress[k] == TOO_NARROW:
                            out[0, first + k] = -1
                    if not busy:
                        break
                first += count
    finally:
        machine.close(&frame)
    return result
