cdef enum:
    MOST_COMPONENTS = 40
    # A search for a density starts from the ideal gas or from a compressed liquid.
    VAPOR = 0
    LIQUID = 1


# Where Newton's method stands on one branch of an isotherm.
cdef struct Search:
    double rho, p, slope, a  # the last point that is known to lie on the branch
    double beyond  # a density past the root, or NaN
    double gibbs  # at the root, up to what all roots share
    double origin, softest  # the first point on the branch, and the least slope or secant since
    double tolerance
    int steps
    bint found, passed, patient


# One composition at one temperature. Pressures are divided by RT, and so are in mol/m3.
cdef struct Phase:
    double T, p, rho
    double* x
    double* ln_x
    double dense, limit  # the densities of a compressed liquid, and of the formula's pole
    double warmth  # T over the critical temperature that a pure fluid like this would have
    # What `evaluate` found at rho_seen, with mu the residual chemical potential over RT.
    double rho_seen, p_seen, slope, p_T  # p_T and mu_T are by ln T
    double* mu
    double* mu_rho  # by ln rho
    double* mu_T
    double* psi  # d mu_i / d(rho_j / rho), from `curve`
    # What `settle` found at p.
    double* ln_phi
    double slack, error  # the error that ln_phi may have, and that it has
    int side
    bint busy, valid, lost, careful
    bint stranded  # neither branch reaches p, so it stands at the end of one
    Search search


# All that one call needs. Threads have one each.
cdef struct Bench:
    Py_ssize_t n  # components
    double R
    const double* least_volumes  # of each component, at its pole
    const double* ln_P_limit  # ln P_sat is roughly ln_P_limit - heat / T
    const double* heat
    const double* volumes  # of each pair, as a compressed liquid
    const double* critical_T  # of each pair
    bint thermal
    Py_ssize_t block  # the most phases that `load_isotherms` takes
    double* matrix  # room for the largest linear system
    void* engine


cdef int open_bench(Bench* bench, object isotherm, object gradient, Py_ssize_t lanes) except -1
cdef void close_bench(Bench* bench) noexcept
cdef void* take(Bench* bench, size_t size) except NULL
cdef int furnish(Bench* bench, Phase* phases, Py_ssize_t count, size_t stride) except -1

cdef void load_isotherms(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil
cdef void step_isotherms(Bench* bench, Phase** phases, Py_ssize_t count, const double** results) noexcept nogil
cdef void evaluate(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil
cdef void curve(Bench* bench, Phase** phases, Py_ssize_t count, bint precise) noexcept nogil


cdef inline Py_ssize_t keep_busy(Phase** phases, Py_ssize_t count) noexcept nogil:
    """Move the busy phases to the front, and count them."""
    cdef Py_ssize_t kept = 0, k
    for k in range(count):
        if phases[k].busy:
            phases[kept], phases[k] = phases[k], phases[kept]
            kept += 1
    return kept


cdef inline double packing(const Phase* phase) noexcept nogil:
    """Near 0.3 at a critical point, and 1 for a compressed liquid, whatever the size of the molecules."""
    return phase.rho / phase.dense


cdef inline double curvature(const Bench* bench, const Phase* phase, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """n d(ln phi_i)/dn_j at constant T and P."""
    return phase.psi[i * bench.n + j] + 1 - (1 + phase.mu_rho[i]) * (1 + phase.mu_rho[j]) / phase.slope


cdef inline double larger(double a, double b) noexcept nogil:
    """Unlike fmax this is no call, and NaN in ``b`` comes through."""
    return a if a > b else b


cdef inline double clipped(double value, double low, double high) noexcept nogil:
    return low if value < low else high if value > high else value
