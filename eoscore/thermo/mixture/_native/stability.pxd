from eoscore.thermo.mixture._native.lanes cimport Bench, Phase

cdef enum:
    MOST_PHASES = 3
    # Trial phases besides one for each component.
    EXTRA_TRIALS = 5


# A trial phase on its way down the tangent-plane distance. It starts with its Phase, so that lists hold either.
cdef struct Trial:
    Phase phase
    void* split
    double* previous  # ln_x at the last accepted step
    double distance, noise, residual
    double firmness  # its distance over the square of its way to a known phase, or 0
    double promise  # the distance that its first step would reach in an ideal solution, or NaN
    int steps, halvings
    bint newton
    bint is_counterpart
    bint was_liquid  # before its last substitution
    bint may_purify  # it starts as an impure component, and can start again as a nearly pure one


# A feed, and the phases into which it has split so far. One more may join while another leaves.
cdef struct Split:
    double* z
    double* ln_z
    int count
    Phase* phases[MOST_PHASES + 1]
    double shares[MOST_PHASES + 1]
    double* plane  # ln(f/P) of each component
    double other_root  # of a feed that has not split, or NaN
    bint careful
    Trial* trials
    Trial* rival  # the trial that showed the phases to be unstable, or NULL


cdef int furnish_splits(Bench* bench, Split* splits, Py_ssize_t count, size_t stride) except -1
cdef void set_feed(const Bench* bench, Split* split, const double* z) noexcept nogil
cdef void challenge(Bench* bench, Split** splits, Py_ssize_t count, Phase** room) noexcept nogil


cdef inline bint is_present(const Split* split, Py_ssize_t i) noexcept nogil:
    """An absent component is carried as a trace far below this, so that no formula needs a case for it."""
    return split.z[i] > 1e-90
