from eoscore.kernel._native.machine cimport Machine


# The quantities that fix a state, in the order in which a pair names them. Density enters as a volume.
cdef enum Kind:
    TEMPERATURE
    PRESSURE
    VOLUME
    QUALITY
    ENERGY
    ENTHALPY
    ENTROPY
    KINDS


# The groups of primitives, as bits.
cdef enum:
    MECHANICAL = 1
    RESIDUAL = 2
    IDEAL = 4
    THROTTLING = 8
    CALORIC = 7


# One phase. After T and rho come the groups, each in the order of its machine's outputs.
cdef struct Phase:
    double T, rho
    double P, P_T, P_rho
    double a, a_T, a_T_T
    double cp0, h0, s_ideal
    double a_T_rho, Z_rho


cdef class Part:
    cdef Machine block, tape
    cdef Py_ssize_t first  # where its outputs go in a Phase, in doubles

    cdef int evaluate(self, Phase** phases, Py_ssize_t n) except -1 nogil


cdef class Evaluator:
    cdef object provide
    cdef Part mechanical, residual, both, ideal, throttling
    cdef bint is_joint

    cdef int require(self, int groups) except -1
    cdef int evaluate(self, Phase** phases, Py_ssize_t n, int groups) except -1 nogil


cdef inline double isochoric_heat(const Phase* x, double R) noexcept nogil:
    return x.cp0 - R - R * x.T * (2 * x.a_T + x.T * x.a_T_T)


cdef inline double quantity(const Phase* x, int kind, double R, double* by_T, double* by_rho) noexcept nogil:
    """One of the inputs, and its slopes in ln T and ln rho."""
    cdef double v = 1 / x.rho, thermal = x.T * x.P_T * v, energy
    if kind == TEMPERATURE:
        by_T[0], by_rho[0] = x.T, 0
        return x.T
    if kind == PRESSURE:
        by_T[0], by_rho[0] = x.T * x.P_T, x.rho * x.P_rho
        return x.P
    if kind == VOLUME:
        by_T[0], by_rho[0] = 0, -v
        return v
    if kind == ENTROPY:
        by_T[0], by_rho[0] = isochoric_heat(x, R), -x.P_T * v
        return x.s_ideal - R * (x.a + x.T * x.a_T)
    energy = x.h0 - R * x.T * (1 + x.T * x.a_T)
    if kind == ENERGY:
        by_T[0], by_rho[0] = x.T * isochoric_heat(x, R), x.P * v - thermal
        return energy
    by_T[0], by_rho[0] = x.T * isochoric_heat(x, R) + thermal, x.P_rho - thermal
    return energy + x.P * v
