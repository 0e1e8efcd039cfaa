from eoscore.thermo.mixture._native.lanes cimport Bench, Phase
from eoscore.thermo.mixture._native.stability cimport Split

# The variables of a point: these, and then ln K of each component. points.py has the same.
cdef enum:
    LN_T = 0
    LN_P = 1
    POSITION = 2  # the feed is z + position * direction
    LN_RHO = 3  # of the liquid
    LN_RATIO = 4  # the vapour's density over the liquid's
    LN_K = 5


# A liquid and a vapour, which are the first two phases of the Split that it starts with.
cdef struct Point:
    Split split
    double* u
    double* tangent  # du by the first of the held variables
    const double* z
    const double* direction
    double quality
    Py_ssize_t held[2]
    double liquid_sum, vapor_sum, change, separation
    int status, steps
    bint curved, normal


cdef void estimate(Bench* bench, Point** points, Py_ssize_t count, Phase** room) noexcept nogil
cdef void converge(Bench* bench, Point** points, Py_ssize_t count, Phase** room, bint precise) noexcept nogil
cdef void verify(Bench* bench, Point** points, Py_ssize_t count, Phase** room, bint stability) noexcept nogil
