from eoscore.thermo.mixture._native.lanes cimport Bench, Phase
from eoscore.thermo.mixture._native.stability cimport MOST_PHASES, Split

# How a state ended. outcomes.py has the words for each.
cdef enum:
    SOLVED = 0
    NO_ROOT = 1
    NOT_CONVERGED = 2
    TOO_MANY_PHASES = 3
    TRIVIAL = 4
    UNSTABLE = 5
    REVERSED = 6
    PENDING = -1


# A split on its way to equilibrium. It starts with its Split, so that lists hold either.
cdef struct Flash:
    Split split
    double* previous  # the amount of each component in each phase, at the last accepted step
    double* substituted  # the amounts that the last substitution gave
    double* imbalance  # and the differences in ln f from which it gave them
    double gibbs, noise, residual
    int status, steps, halvings
    bint newton, curved, damped, remembers
    int new_side  # of the phase that has just joined, or -1 once it has found its place
    bint in_basin  # the last step was Newton's, whole, and where the Gibbs energy is convex


cdef Flash* new_flashes(Bench* bench, Py_ssize_t count) except NULL
cdef void equilibrate(Bench* bench, Flash** flashes, Py_ssize_t count, Phase** room) noexcept nogil
