"""The density of a phase at a given pressure, and its fugacity coefficients there.

Only two branches of an isotherm count: the one that rises from the ideal gas, and the one that falls from
the compressed liquid. Multiparameter equations have roots between them, some of lower Gibbs energy.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log

from eoscore.thermo.mixture._native.lanes cimport (
    LIQUID, VAPOR, Search, clipped, evaluate, keep_busy, larger, load_isotherms, packing, step_isotherms,
)

cdef enum:
    MOST_STEPS = 120
    MOST_ROUNDS = 10
    # A branch is retraced in this many steps, for this many phases at a time.
    RETRACED_STEPS = 24
    RETRACED_LANES = 32

# All in packing. Each spinodal lies on its own side of the critical density, so a search that
# has come this far without meeting one is on an isotherm with a single root.
cdef double LONGEST_STEP = 0.11, CRITICAL = 0.3, END_OF_VAPOR = 0.48, END_OF_LIQUID = 0.13
# No step this short passes over a whole loop.
cdef double SHORT_STEP = 0.005
# A root that moves further than this may have changed branches.
cdef double LONGEST_DRIFT = 0.07
# A search that met a slope below this, where the ideal gas has 1, may have passed over a narrow or shallow loop.
cdef double SOFT = 0.4


cdef void measure(const Bench* bench, Phase* phase) noexcept nogil:
    """Set the scales for the phase's T and composition."""
    cdef double volume = 0, least = 0, T = 0, pair_volume, pair_T
    cdef Py_ssize_t n = bench.n, i, j
    for i in range(n):
        pair_volume = pair_T = 0
        for j in range(n):
            pair_volume += phase.x[j] * bench.volumes[i * n + j]
            pair_T += phase.x[j] * bench.critical_T[i * n + j]
        volume += phase.x[i] * pair_volume
        T += phase.x[i] * pair_T
        least += phase.x[i] * bench.least_volumes[i]
    phase.dense, phase.limit, phase.warmth = 1 / volume, 1 / least, phase.T / T


cdef inline double liquid_start(const Phase* phase) noexcept nogil:
    """A density some way beyond that of the saturated liquid."""
    return phase.dense * clipped(1.33 - 0.62 * phase.warmth, 0.65, 1)


cdef void normalize(const Bench* bench, Phase* phase) noexcept nogil:
    """Set x from ln_x, which may be off by a constant."""
    cdef double top = -INFINITY, total = 0
    cdef Py_ssize_t i
    for i in range(bench.n):
        top = larger(top, phase.ln_x[i])
    for i in range(bench.n):
        phase.x[i] = exp(larger(-600, phase.ln_x[i] - top))
        total += phase.x[i]
    top += log(total)
    total = 1 / total
    for i in range(bench.n):
        phase.x[i] *= total
        phase.ln_x[i] -= top


cdef void recompose(const Bench* bench, Phase* phase) noexcept nogil:
    """Predict the density of a settled phase after a change of x, from its partial molar volumes."""
    cdef double before = packing(phase), volume = 0
    cdef Py_ssize_t i
    for i in range(bench.n):
        volume += phase.x[i] * (1 + phase.mu_rho[i])
    measure(bench, phase)
    phase.rho *= phase.slope / volume
    phase.lost = phase.stranded or not (0 < phase.rho < 0.99 * phase.limit and fabs(packing(phase) - before) < LONGEST_DRIFT)


cdef inline void aim(Phase* phase) noexcept nogil:
    """Choose the next density, by Newton's step from the last good point."""
    cdef Search* search = &phase.search
    cdef double longest = LONGEST_STEP * larger(phase.dense, search.rho)
    cdef double step = (phase.p - search.p) / search.slope
    step = clipped(step, -min(longest, 0.9 * search.rho), min(longest, (phase.limit - search.rho) / 2))
    if step / (search.beyond - search.rho) >= 1:
        step = (search.beyond - search.rho) / 2
    phase.rho = search.rho + step


cdef inline double unexplained(const Search* search, double rho, double a, double a_rho, double a_rho_rho) noexcept nogil:
    """The change of the Helmholtz energy since the last good point, less what the slopes at both ends imply.

    A loop in between shows in it, even where the ends happen to look like one branch.
    """
    cdef double step = rho - search.rho, first, second
    if search.rho == 0:
        return a - rho * (a_rho - rho * a_rho_rho / 2)
    first = (search.p / search.rho - 1) / search.rho
    second = ((search.slope - 1) / search.rho - 2 * first) / search.rho
    return a - search.a - step * ((first + a_rho) / 2 + step * (second - a_rho_rho) / 12)


cdef inline bint advance(Phase* phase, double a, double a_rho, double a_rho_rho) noexcept nogil:
    """Take in the formula's values at the phase's density. Returns whether the search goes on."""
    cdef Search* search = &phase.search
    cdef double rho = phase.rho, p = rho + rho * rho * a_rho, slope = 1 + rho * (2 * a_rho + rho * a_rho_rho)
    cdef double secant, step
    cdef bint crossed = (p > phase.p) != (search.p > phase.p), sound = slope > 0 and isfinite(p + slope + a)
    search.steps += 1
    if search.steps > MOST_STEPS:
        return False
    if isnan(search.rho):
        if not sound:
            # The start lies short of the liquid's branch, or beyond a hump at its far end.
            phase.rho = min(1.05 * rho, (rho + phase.limit) / 2) if p < phase.p else 0.94 * rho
            return search.steps < 14
        search.origin = rho
    else:
        secant = (p - search.p) / (rho - search.rho)
        if fabs(rho - search.rho) > 1e-5 * rho:
            if (slope <= 0 or secant <= 0) and not crossed and isnan(search.beyond):
                # A branch bends away from its tangents near a spinodal, so Newton has skipped no root.
                return False
            # The cubic through both points must rise all the way (Fritsch and Carlson, 1980).
            sound = sound and secant < slope + search.slope < 5 * secant
            sound = sound and (phase.side == LIQUID and rho > search.rho or slope < 3 * search.slope + 2)
            if sound and phase.side == VAPOR and fabs(rho - search.rho) > SHORT_STEP * phase.dense:
                sound = fabs(unexplained(search, rho, a, a_rho, a_rho_rho)) < 0.01
            search.softest = min(search.softest, slope, secant)
        elif slope <= 0 and not crossed:
            return False
        if not sound:
            phase.rho = (rho + search.rho) / 2
            return True
        if crossed:
            search.beyond = search.rho
    search.rho, search.p, search.slope, search.a = rho, p, slope, a
    step = (phase.p - p) / slope
    if fabs(step) <= search.tolerance * rho or fabs(search.beyond - rho) <= 1e-14 * rho:
        search.gibbs = a + log(rho) + phase.p / rho - slope * (step / rho) * (step / rho) / 2
        phase.rho = rho + clipped(step, -search.tolerance * rho, search.tolerance * rho)
        search.found = True
        return False
    if not search.patient and isnan(search.beyond):
        if phase.side == VAPOR:
            search.passed = step > 0 and rho > END_OF_VAPOR * phase.dense
        else:
            search.passed = step < 0 and rho < END_OF_LIQUID * phase.dense
        if search.passed:
            return False
    aim(phase)
    return True


cdef void find_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance, bint patient) noexcept nogil:
    """Search each phase's own side, and set ``search.found``. The list is reordered.

    Unless it is ``patient``, a search gives up, with ``search.passed``, where the other side's is shorter.
    """
    cdef Py_ssize_t first, lanes, active, k
    cdef const double* results[3]
    cdef Phase* phase
    for k in range(count):
        phase = phases[k]
        phase.search = Search(NAN, NAN, NAN, NAN, NAN, NAN, 0, INFINITY, tolerance, 0, False, False, patient)
        phase.busy = phase.side == LIQUID or phase.p > 0
        phase.rho = liquid_start(phase)
        if phase.side == VAPOR:
            phase.search.rho, phase.search.p, phase.search.slope = 0, 0, 1
            aim(phase)
    count = keep_busy(phases, count)
    while count:
        first = 0
        while first < count:
            active = lanes = min(bench.block, count - first)
            load_isotherms(bench, phases + first, lanes)
            # The stragglers of a wide block wait, to share a block with those of the others.
            while active and (4 * active > lanes or lanes <= 16):
                step_isotherms(bench, phases + first, lanes, results)
                for k in range(lanes):
                    phase = phases[first + k]
                    if phase.busy and not advance(phase, results[0][k], results[1][k], results[2][k]):
                        phase.busy = False
                        active -= 1
            first += lanes
        count = keep_busy(phases, count)


cdef double deepest_dip(const double* slopes) noexcept nogil:
    """Where, in steps, parabolas through the slopes of a retraced branch are lowest."""
    cdef double lowest = INFINITY, place = RETRACED_STEPS, bend, tilt, offset
    cdef int j
    for j in range(1, RETRACED_STEPS + 1):
        bend, tilt = slopes[j + 1] - 2 * slopes[j] + slopes[j - 1], (slopes[j + 1] - slopes[j - 1]) / 2
        offset = clipped(-tilt / bend, -0.5, 0.5 if j < RETRACED_STEPS else 0) if bend > 0 else 0
        if slopes[j] + offset * (tilt + offset * bend / 2) < lowest:
            lowest, place = slopes[j] + offset * (tilt + offset * bend / 2), j + offset
    return place


cdef void retrace(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Clear ``search.found`` where the isotherm falls anywhere between a search's origin and its root."""
    cdef double slopes[RETRACED_LANES][RETRACED_STEPS + 3]
    cdef double roots[RETRACED_LANES]
    cdef const double* results[3]
    cdef Py_ssize_t k
    cdef Phase* phase
    cdef double place
    cdef int j
    load_isotherms(bench, phases, count)
    for k in range(count):
        roots[k] = phases[k].rho
    # The grid goes one step past the root, for a parabola there. The last round is at the deepest dip.
    for j in range(RETRACED_STEPS + 3):
        for k in range(count):
            phase = phases[k]
            place = larger(j, 0.01) if j < RETRACED_STEPS + 2 else deepest_dip(slopes[k])
            phase.rho = phase.search.origin + (roots[k] - phase.search.origin) * place / RETRACED_STEPS
        step_isotherms(bench, phases, count, results)
        for k in range(count):
            phase = phases[k]
            slopes[k][j] = 1 + phase.rho * (2 * results[1][k] + phase.rho * results[2][k])
            if slopes[k][j] < 0 and j != RETRACED_STEPS + 1:
                phase.search.found = False
    for k in range(count):
        phases[k].rho = roots[k]


cdef void find_branch_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance) noexcept nogil:
    """As ``find_roots``, for roots that are answers as they stand, with no rival to show up a false one."""
    cdef Py_ssize_t lanes, k
    find_roots(bench, phases, count, tolerance, True)
    for k in range(count):
        phases[k].busy = phases[k].search.found and phases[k].search.softest < SOFT
    count = keep_busy(phases, count)
    while count:
        lanes = min(bench.block, RETRACED_LANES, count)
        count -= lanes
        retrace(bench, phases + count, lanes)


cdef void find_any_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance) noexcept nogil:
    """The root on each phase's own side or, failing that, on the other."""
    cdef Py_ssize_t k
    cdef int attempt
    for attempt in range(4):
        find_roots(bench, phases, count, tolerance, attempt >= 2)
        for k in range(count):
            phases[k].busy = not phases[k].search.found
            if phases[k].busy:
                phases[k].side = LIQUID - phases[k].side
        count = keep_busy(phases, count)


cdef void find_best_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance) noexcept nogil:
    """The root of lower Gibbs energy. ``rho_seen`` is left as the other root, or NaN."""
    cdef Py_ssize_t k
    cdef Phase* phase
    cdef bint has_vapor
    for k in range(count):
        phases[k].side = VAPOR
    find_roots(bench, phases, count, tolerance, False)
    for k in range(count):
        phase = phases[k]
        phase.rho_seen = phase.rho if phase.search.found else NAN
        phase.p_seen = phase.search.gibbs
        phase.side = LIQUID
    find_roots(bench, phases, count, tolerance, False)
    for k in range(count):
        phase = phases[k]
        has_vapor = not isnan(phase.rho_seen)
        phase.busy = not (has_vapor or phase.search.found)
        if not phase.search.found:
            phase.rho, phase.rho_seen, phase.search.found = phase.rho_seen, NAN, has_vapor
        elif fabs(phase.rho - phase.rho_seen) < 1e-4 * phase.rho:
            phase.rho_seen = NAN
        elif phase.p_seen < phase.search.gibbs:
            phase.rho, phase.rho_seen = phase.rho_seen, phase.rho
        phase.side = LIQUID if packing(phase) > CRITICAL else VAPOR
    find_any_roots(bench, phases, keep_busy(phases, count), tolerance)


cdef void confirm_roots(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Set ``valid`` to whether each phase's density, which was reached by small steps, is on a true branch."""
    cdef Py_ssize_t k, doubtful
    cdef Phase* phase
    cdef int attempt
    for k in range(count):
        phase = phases[k]
        phase.error, phase.side = phase.rho, LIQUID if packing(phase) > CRITICAL else VAPOR
        # No false branch is so like an ideal gas.
        phase.valid = packing(phase) < 0.1 and 0.4 < phase.slope < 1.5 and 0.6 < phase.p / phase.rho < 1.3
        phase.busy = not phase.valid
    doubtful = keep_busy(phases, count)
    for attempt in range(2):
        find_roots(bench, phases, doubtful, 2e-3 if attempt == 0 else 1e-6, True)
        for k in range(doubtful):
            phase = phases[k]
            phase.valid = phase.search.found and fabs(phase.rho - phase.error) < 1e-2 * phase.error
            phase.busy = not phase.valid
            if phase.busy:
                phase.side = LIQUID - phase.side
        doubtful = keep_busy(phases, doubtful)
    for k in range(count):
        phases[k].rho, phases[k].error = phases[k].error, 0


cdef inline bint strand(Phase* phase) noexcept nogil:
    """Leave a phase where its last search ended, if that got anywhere.

    Inside the two-phase region, a multi-fluid isotherm's vapour branch may end below the pressure at which
    its liquid branch starts. Such a phase is never an answer, but a flash may start from it or pass by it.
    """
    phase.rho, phase.stranded = phase.search.rho, phase.search.rho > 0
    return phase.stranded


cdef inline bint correct(const Bench* bench, Phase* phase, int round) noexcept nogil:
    """Carry an evaluated phase to its pressure along the tangent. Returns whether that was near enough."""
    cdef double change = (phase.p - phase.p_seen) / (phase.slope * phase.rho), stiffness = 0, ideal
    cdef Py_ssize_t i
    if phase.stranded:
        # These sum to A + PV, which is no less than the Gibbs energy of any true state of this composition.
        ideal = log(phase.rho / phase.p) + (phase.p - phase.p_seen) / phase.rho
        for i in range(bench.n):
            phase.ln_phi[i] = phase.mu[i] + ideal
        phase.error = 0
        return True
    for i in range(bench.n):
        stiffness = larger(stiffness, fabs(phase.mu_rho[i]))
    phase.error = change * change * stiffness * (1 + 1 / phase.slope)
    phase.rho *= 1 + change
    phase.lost = not (
        phase.slope > 0 and -0.5 < change < 1 and fabs(phase.rho - phase.rho_seen) < LONGEST_DRIFT * phase.dense
        and phase.rho < phase.limit and isfinite(phase.error)
    )
    if phase.lost or (phase.error > phase.slack and (round < 6 or fabs(change) > 1e-5)):
        # Newton's method is slow near a spinodal, where the branch may have no root at all.
        phase.lost = phase.lost or round == 4
        return False
    ideal = log(phase.rho / phase.p)
    for i in range(bench.n):
        phase.ln_phi[i] = phase.mu[i] + phase.mu_rho[i] * change + ideal
    phase.side = LIQUID if packing(phase) > CRITICAL else VAPOR
    return True


cdef void settle(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Find rho and ln_phi at each phase's pressure, to within its ``slack``, and set ``valid``.

    A phase goes on from its present density unless it is ``lost``. A ``careful`` one always takes the
    better of its two roots. The list is reordered.
    """
    cdef Py_ssize_t k, searched, careful
    cdef Phase* phase
    cdef int round
    for k in range(count):
        phases[k].lost |= phases[k].careful or phases[k].stranded
        phases[k].valid = phases[k].stranded = False
    for round in range(MOST_ROUNDS):
        for k in range(count):
            phases[k].busy = phases[k].lost
        searched = keep_busy(phases, count)
        if searched:
            for k in range(searched):
                phases[k].busy = phases[k].careful
            careful = keep_busy(phases, searched)
            find_best_roots(bench, phases, careful, 1e-7)
            find_any_roots(bench, phases + careful, searched - careful, 1e-7 if round > 2 else 1e-2)
            for k in range(count):
                phases[k].busy = k >= searched or phases[k].search.found or strand(phases[k])
            count = keep_busy(phases, count)
        evaluate(bench, phases, count)
        for k in range(count):
            phase = phases[k]
            phase.valid = correct(bench, phase, round)
            phase.busy = not phase.valid
        count = keep_busy(phases, count)
        if not count:
            return
