"""The phases of a feed at a given T and P: Michelsen, Fluid Phase Equilib. 9 (1982) 21.

Each phase that the stability test finds is added, and the Gibbs energy is minimized again, until the test
finds none. Substitution does that where it is quick, and Newton's method elsewhere.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from eoscore.thermo.mixture._native.density cimport confirm_roots, find_best_roots, measure, recompose, settle
from eoscore.thermo.mixture._native.lanes cimport MOST_COMPONENTS, clipped, curvature, curve, larger, take
from eoscore.thermo.mixture._native.linear cimport descend
from eoscore.thermo.mixture._native.shares cimport share_out
from eoscore.thermo.mixture._native.stability cimport challenge, furnish_splits, is_present

cdef enum:
    MOST_STEPS = 400
    MOST_ROUNDS = 8
    MOST_AMOUNTS = (MOST_PHASES + 1) * MOST_COMPONENTS
    # What `weigh` decides.
    FINISHED = 0
    MOVED = 1
    NEEDS_NEWTON = 2

# Of the logarithms of the fugacities. The second is for formulas whose rounding keeps them from the first.
cdef double TOLERANCE = 2e-11, NOISY_TOLERANCE = 3e-10


cdef Flash* new_flashes(Bench* bench, Py_ssize_t count) except NULL:
    cdef Py_ssize_t each = (MOST_PHASES + 1) * bench.n, k
    cdef Flash* flashes = <Flash*> take(bench, count * sizeof(Flash))
    cdef double* amounts = <double*> take(bench, count * 3 * each * sizeof(double))
    furnish_splits(bench, <Split*> flashes, count, sizeof(Flash))
    for k in range(count):
        flashes[k].previous = amounts + 3 * k * each
        flashes[k].substituted, flashes[k].imbalance = flashes[k].previous + each, flashes[k].previous + 2 * each
    return flashes


cdef void distribute(const Bench* bench, Split* split, const double* amounts) noexcept nogil:
    """Give the phases these amounts. One that gets nothing keeps its composition."""
    cdef Py_ssize_t n = bench.n, k, i
    cdef Phase* phase
    for k in range(split.count):
        phase = split.phases[k]
        split.shares[k] = 0
        for i in range(n):
            split.shares[k] += amounts[k * n + i]
        if split.shares[k] > 0:
            for i in range(n):
                phase.x[i] = larger(1e-280, amounts[k * n + i] / split.shares[k])
                phase.ln_x[i] = log(phase.x[i])
        recompose(bench, phase)
        phase.lost |= not phase.valid


cdef void substitute(const Bench* bench, Flash* flash) noexcept nogil:
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, k, i
    cdef double affinity[MOST_AMOUNTS]
    cdef double least, total
    for i in range(n):
        least = INFINITY
        for k in range(split.count):
            least = min(least, split.phases[k].ln_phi[i])
        for k in range(split.count):
            total = least - split.phases[k].ln_phi[i]
            affinity[k * n + i] = exp(larger(-400, total)) if total else 1
    share_out(n, split.count, split.z, affinity, split.shares)
    for i in range(n):
        total = 0
        for k in range(split.count):
            affinity[k * n + i] *= split.shares[k]
            total += affinity[k * n + i]
        total = split.z[i] / total
        for k in range(split.count):
            affinity[k * n + i] *= total
    accelerate(bench, flash, affinity)
    flash.in_basin = False
    distribute(bench, split, affinity)


cdef void accelerate(const Bench* bench, Flash* flash, double* amounts) noexcept nogil:
    """Extrapolate from the last two substitutions: Anderson, J. ACM 12 (1965) 547, with a memory of one."""
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, k, i
    cdef double along = 0, square = 0, imbalance, change, weight, ratio
    cdef bint is_safe = flash.remembers and flash.residual < 0.2
    for k in range(1, split.count):
        for i in range(n):
            imbalance = ln_f(split.phases[k], i) - ln_f(split.phases[0], i)
            change, weight = imbalance - flash.imbalance[k * n + i], min(split.phases[k].x[i], split.phases[0].x[i])
            along += weight * change * imbalance
            square += weight * change * change
            flash.imbalance[k * n + i] = imbalance
    ratio = along / square
    for i in range(split.count * n):
        is_safe = is_safe and fabs(ratio * (amounts[i] - flash.substituted[i])) < 0.5 * amounts[i]
    for i in range(split.count * n):
        change, flash.substituted[i] = amounts[i] - flash.substituted[i], amounts[i]
        if is_safe and -10 < ratio < 0.9:
            amounts[i] -= ratio * change
    flash.remembers = True


cdef void take_newton_step(const Bench* bench, Flash* flash) noexcept nogil:
    """The unknowns are each component's amounts outside the phase that holds the most of it."""
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, size = 0, i, j, k, a, b
    cdef const double* before = flash.previous
    cdef double amounts[MOST_AMOUNTS]
    cdef double step[MOST_AMOUNTS]
    cdef double scales[MOST_AMOUNTS]
    cdef double drawn[MOST_COMPONENTS]
    cdef Py_ssize_t component[MOST_AMOUNTS]
    cdef Py_ssize_t place[MOST_AMOUNTS]
    cdef Py_ssize_t home[MOST_COMPONENTS]
    cdef double length = 1, entry, shift
    for i in range(n):
        home[i] = drawn[i] = 0
        for k in range(split.count):
            if before[k * n + i] > before[home[i] * n + i]:
                home[i] = k
        for k in range(split.count):
            if k != home[i]:
                component[size], place[size] = i, k
                scales[size] = sqrt(before[k * n + i])
                step[size] = scales[size] * (ln_f(split.phases[home[i]], i) - ln_f(split.phases[k], i))
                size += 1
    for a in range(size):
        i = component[a]
        for b in range(a + 1):
            j = component[b]
            entry = 0
            if place[a] == place[b] or place[a] == home[j]:
                entry += (1 if place[a] == place[b] else -1) * stiffness(bench, split, place[a], i, j)
            if home[i] == place[b] or home[i] == home[j]:
                entry += (1 if home[i] == home[j] else -1) * stiffness(bench, split, home[i], i, j)
            bench.matrix[a * size + b] = entry * scales[a] * scales[b]
    # Near a critical point the slope toward a larger new phase is minute. A shift above it would stall the growth.
    shift = descend(bench.matrix, size, step, clipped(0.1 * flash.residual, 1e-15, 1e-9))
    if shift < 0:
        substitute(bench, flash)
        return
    for a in range(size):
        drawn[component[a]] += step[a] * scales[a]
        step[a] /= scales[a]  # now relative to the amount
        if not is_trace(split, place[a], component[a]) and length * step[a] < -0.9:
            length = -0.9 / step[a]
    for i in range(n):
        if is_present(split, i) and length * drawn[i] > 0.9 * before[home[i] * n + i]:
            length = 0.9 * before[home[i] * n + i] / drawn[i]
        amounts[home[i] * n + i] = split.z[i]
    for a in range(size):
        i, k = component[a], place[a]
        entry = length * step[a]
        # A trace may have to fall by many orders, and must not hold back the others.
        entry = exp(larger(-30, entry)) if entry < -0.9 else 1 + entry
        amounts[k * n + i] = min(before[k * n + i] * entry, 0.95 * amounts[home[i] * n + i])
        amounts[home[i] * n + i] -= amounts[k * n + i]
    flash.damped, flash.remembers = length < 1, False
    flash.in_basin = length == 1 and shift == 0
    distribute(bench, split, amounts)


cdef inline bint is_trace(const Split* split, Py_ssize_t k, Py_ssize_t i) noexcept nogil:
    return split.phases[k].x[i] < 1e-7


cdef inline double ln_f(const Phase* phase, Py_ssize_t i) noexcept nogil:
    return phase.ln_x[i] + phase.ln_phi[i]


cdef inline double stiffness(
    const Bench* bench, const Split* split, Py_ssize_t k, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """d(ln f_i)/dn_j in phase k."""
    cdef const Phase* phase = split.phases[k]
    return (curvature(bench, phase, i, j) - 1 + (1 / phase.x[i] if i == j else 0)) / split.shares[k]


cdef bint are_alike(const Bench* bench, const Phase* one, const Phase* other) noexcept nogil:
    cdef Py_ssize_t i
    if fabs(one.rho - other.rho) > 1e-5 * one.rho:
        return False
    for i in range(bench.n):
        if fabs(one.x[i] - other.x[i]) > 1e-6:
            return False
    return True


cdef bint prune(const Bench* bench, Split* split) noexcept nogil:
    """Drop a phase that is empty or the twin of another. Returns whether there was one."""
    cdef int last = split.count - 1, k, twin
    cdef Py_ssize_t i
    cdef Phase* kept
    cdef double part
    for k in range(last, -1, -1):
        for twin in range(k):
            if split.shares[k] > 0 and are_alike(bench, split.phases[k], split.phases[twin]):
                kept = split.phases[twin]
                split.shares[twin] += split.shares[k]
                part, split.shares[k] = split.shares[k] / split.shares[twin], 0
                for i in range(bench.n):
                    kept.x[i] += part * (split.phases[k].x[i] - kept.x[i])
                    kept.ln_x[i] = log(kept.x[i])
                kept.error = 1  # it must settle again
        if split.shares[k] == 0:
            split.phases[k], split.phases[last] = split.phases[last], split.phases[k]
            split.shares[k] = split.shares[last]
            split.count = last
            return True
    return False


cdef void seed(const Bench* bench, Flash* flash) noexcept nogil:
    """Let the step to fall back on hold a little of the new phase as it was found, which lowers G for sure."""
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, last = split.count - 1, k, i
    cdef const double* x = split.phases[last].x
    cdef double share = 1
    for i in range(n):
        share = min(share, split.z[i] / x[i])
    share *= 1e-3 * min(1, -split.rival.distance)
    for i in range(n):
        flash.previous[last * n + i] = share * x[i]
        for k in range(last):
            flash.previous[k * n + i] *= 1 - share * x[i] / split.z[i]


cdef bint is_swallowed(const Bench* bench, const Flash* flash) noexcept nogil:
    """Whether a phase that has just joined, and surely belongs, has become the twin of an older one."""
    cdef const Split* split = &flash.split
    cdef int k
    if flash.new_side >= 0 and flash.steps > 1 and split.rival.distance < -1e-6:
        for k in range(split.count - 1):
            if are_alike(bench, split.phases[k], split.phases[split.count - 1]):
                return True
    return False


cdef void replant(const Bench* bench, Flash* flash) noexcept nogil:
    """Give the new phase its first composition and root again, and a modest share.

    Substitution may hand it the whole feed, which has only the old phase's root.
    """
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, last = split.count - 1, k, i
    cdef const double* seeds = flash.previous + last * n
    cdef double amounts[MOST_AMOUNTS]
    cdef double most = 0
    for i in range(n):
        most = larger(most, seeds[i] / split.z[i])
    for i in range(n):
        amounts[last * n + i] = 0.3 * seeds[i] / most
        for k in range(last):
            amounts[k * n + i] = flash.previous[k * n + i] * (split.z[i] - amounts[last * n + i]) / (split.z[i] - seeds[i])
    distribute(bench, split, amounts)
    split.phases[last].side, split.phases[last].lost, flash.new_side = flash.new_side, True, -1
    flash.newton, flash.curved, flash.damped, flash.remembers = True, False, False, False


cdef int weigh(const Bench* bench, Flash* flash) noexcept nogil:
    """Accept or halve the last step of a settled split, and choose the next."""
    cdef Split* split = &flash.split
    cdef Py_ssize_t n = bench.n, k, i
    cdef double amounts[MOST_AMOUNTS]
    cdef double gibbs = 0, noise = 0, residual = 0, error = 0, apart = 0, tolerance, rate
    cdef bint valid = True, is_noisy
    cdef Phase* phase
    for k in range(split.count):
        phase = split.phases[k]
        valid &= phase.valid
        flash.damped |= phase.stranded
        noise += 1 if phase.stranded else split.shares[k] * phase.error
        for i in range(n):
            amounts[k * n + i] = split.shares[k] * phase.x[i]
            gibbs += amounts[k * n + i] * ln_f(phase, i)
    flash.steps += 1
    if flash.steps > MOST_STEPS or flash.halvings > 30 or (flash.steps == 1 and not valid):
        flash.status = NOT_CONVERGED
        return FINISHED
    if is_swallowed(bench, flash):
        replant(bench, flash)
        return MOVED
    if not (valid and gibbs <= flash.gibbs + flash.noise + noise + 1e-13 * (1 + fabs(gibbs)) * (1 + 10 * flash.halvings)):
        flash.halvings += 1
        flash.newton, flash.curved, flash.damped, flash.remembers = True, False, False, False
        for i in range(split.count * n):
            amounts[i] = (amounts[i] + flash.previous[i]) / 2
        distribute(bench, split, amounts)
        return MOVED
    flash.gibbs, flash.noise, flash.halvings = gibbs, noise, 0
    if flash.steps > 1:
        flash.new_side = -1
    while flash.steps > 1 and prune(bench, split):
        flash.residual, flash.curved, flash.remembers = INFINITY, False, False
    for k in range(split.count):
        phase = split.phases[k]
        error = larger(error, phase.error)
        apart += fabs(phase.rho / split.phases[0].rho - 1)
        for i in range(n):
            flash.previous[k * n + i] = split.shares[k] * phase.x[i]
            apart += fabs(phase.x[i] - split.phases[0].x[i])
            if phase.x[i] > 1e-250 and split.phases[0].x[i] > 1e-250 and is_present(split, i):
                residual = larger(residual, fabs(ln_f(phase, i) - ln_f(split.phases[0], i)))
    if flash.steps == 1:
        seed(bench, flash)
    rate = residual / flash.residual
    flash.residual = residual
    # Near a critical point, phases far from equilibrium still have nearly equal fugacities.
    tolerance = TOLERANCE * clipped(100 * apart * apart, 0.01, 1)
    if flash.steps > 1 and error < TOLERANCE:
        # Steps that gain nothing are a sign of rounding only if they should have reached the minimum.
        is_noisy = rate > 0.9 and flash.steps > 20 and (flash.in_basin or flash.steps > MOST_STEPS // 2)
        if residual < tolerance or (residual < NOISY_TOLERANCE and is_noisy):
            return FINISHED
    for k in range(split.count):
        split.phases[k].slack = clipped(0.02 * residual * residual, 1e-13, 1e-2)
    if split.count == 1:
        return MOVED
    # Newton's step costs as much as n substitutions, and about two of them finish the work.
    if flash.steps > 2 and (residual < 0.3 or flash.steps > 8) and not flash.newton:
        flash.newton = rate >= 1 or log(tolerance / residual) < (2 * n + 1) * log(rate) * (1.6 if flash.steps < 5 else 1)
    # Substitution swings ever wider where unlike molecules attract, so a second attempt seldom resorts to it.
    if split.careful and flash.steps > 1:
        flash.newton = True
        flash.damped &= flash.steps % 5 == 0
    if flash.newton and flash.steps > 1 and not flash.damped:
        flash.curved &= rate < 0.01 and residual < 1e-4
        return NEEDS_NEWTON
    # Only substitution can bring in a phase, or remove one.
    flash.damped = flash.curved = False
    substitute(bench, flash)
    return MOVED


cdef Py_ssize_t list_phases(Flash** flashes, Py_ssize_t count, Phase** room) noexcept nogil:
    cdef Py_ssize_t listed = 0, k, j
    for k in range(count):
        for j in range(flashes[k].split.count):
            room[listed] = flashes[k].split.phases[j]
            listed += 1
    return listed


cdef void minimize(Bench* bench, Flash** flashes, Py_ssize_t count, Phase** room) noexcept nogil:
    """Bring settled splits to equilibrium. The list is reordered."""
    cdef Py_ssize_t k, j, kept, stepping, listed
    cdef Flash* flash
    cdef int verdict
    while count:
        kept = stepping = listed = 0
        for k in range(count):
            flash = flashes[k]
            verdict = weigh(bench, flash)
            if verdict == FINISHED:
                continue
            flashes[k], flashes[kept] = flashes[kept], flash
            if verdict == NEEDS_NEWTON:
                flashes[kept], flashes[stepping] = flashes[stepping], flash
                stepping += 1
                if not flash.curved:
                    listed += list_phases(&flash, 1, room + listed)
                    flash.curved = True
            kept += 1
        count = kept
        curve(bench, room, listed, False)
        for k in range(stepping):
            take_newton_step(bench, flashes[k])
        settle(bench, room, list_phases(flashes, count, room))


cdef void admit(const Bench* bench, Flash* flash) noexcept nogil:
    """Make the rival a phase that holds nothing yet. The two trade their arrays."""
    cdef Split* split = &flash.split
    cdef Phase spare = split.phases[split.count][0]
    split.phases[split.count][0] = split.rival.phase
    split.rival.phase = spare
    split.shares[split.count], flash.new_side = 0, split.phases[split.count].side
    split.count += 1
    flash.gibbs = flash.residual = INFINITY
    flash.noise = flash.steps = flash.halvings = 0
    flash.newton = flash.curved = flash.damped = flash.remembers = flash.in_basin = False


cdef Py_ssize_t keep_pending(Flash** flashes, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t kept = 0, k
    for k in range(count):
        if flashes[k].status == PENDING:
            flashes[kept], flashes[k] = flashes[k], flashes[kept]
            kept += 1
    return kept


cdef void start(Bench* bench, Flash** flashes, Py_ssize_t count, Phase** room, bint careful) noexcept nogil:
    """Settle each feed as one phase."""
    cdef Py_ssize_t k, i
    cdef Split* split
    cdef Phase* phase
    for k in range(count):
        split = &flashes[k].split
        split.count, split.shares[0], split.careful = 1, 1, careful
        phase = room[k] = split.phases[0]
        for i in range(bench.n):
            phase.x[i], phase.ln_x[i] = split.z[i], split.ln_z[i]
        measure(bench, phase)
    find_best_roots(bench, room, count, 1e-7)
    for k in range(count):
        split = &flashes[k].split
        phase = room[k] = split.phases[0]
        split.other_root = phase.rho_seen
        phase.lost, phase.careful, phase.stranded, phase.slack = not phase.search.found, False, False, 1e-13
    settle(bench, room, count)
    for k in range(count):
        phase = flashes[k].split.phases[0]
        phase.careful = careful
        flashes[k].status = PENDING if phase.valid else NO_ROOT


cdef void attempt(Bench* bench, Flash** flashes, Py_ssize_t count, Phase** room, bint careful) noexcept nogil:
    cdef Py_ssize_t k, j
    cdef Flash* flash
    cdef int round
    start(bench, flashes, count, room, careful)
    count = keep_pending(flashes, count)
    for round in range(MOST_ROUNDS):
        challenge(bench, <Split**> flashes, count, room)
        for k in range(count):
            flash = flashes[k]
            # A phase that will not stay, and lies this close to the plane, is rounding.
            if flash.split.rival == NULL or (round > 3 and flash.split.rival.distance > -1e-8):
                flash.status = NO_ROOT if flash.split.phases[0].stranded else SOLVED
            else:
                admit(bench, flash)
        count = keep_pending(flashes, count)
        minimize(bench, flashes, count, room)
        count = keep_pending(flashes, count)
        confirm_roots(bench, room, list_phases(flashes, count, room))
        for k in range(count):
            flash = flashes[k]
            if flash.split.count > MOST_PHASES:
                flash.status = TOO_MANY_PHASES
            for j in range(flash.split.count):
                if flash.split.phases[j].stranded or not flash.split.phases[j].valid:
                    flash.status = NOT_CONVERGED
        count = keep_pending(flashes, count)
    for k in range(count):
        flashes[k].status = NOT_CONVERGED


cdef void equilibrate(Bench* bench, Flash** flashes, Py_ssize_t count, Phase** room) noexcept nogil:
    """Solve flashes whose feed is set, and the T and p of whose first phase. The list is reordered."""
    cdef Py_ssize_t k
    attempt(bench, flashes, count, room, False)
    # A density that was followed by small steps may have strayed onto a false branch.
    for k in range(count):
        if flashes[k].status == NOT_CONVERGED:
            flashes[k].status = PENDING
    attempt(bench, flashes, keep_pending(flashes, count), room, True)
