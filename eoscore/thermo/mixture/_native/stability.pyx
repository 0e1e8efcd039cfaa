"""The tangent-plane test of Michelsen, Fluid Phase Equilib. 9 (1982) 1.

Phases are unstable if any other lies below the plane that is tangent to the Gibbs energy at them. Trial
phases descend toward that plane by substitution, and by Newton's method where that is slow.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log, sqrt

from eoscore.thermo.mixture._native.density cimport measure, normalize, recompose, settle
from eoscore.thermo.mixture._native.lanes cimport (
    LIQUID, MOST_COMPONENTS, VAPOR, curvature, curve, furnish, keep_busy, larger, packing, take,
)
from eoscore.thermo.mixture._native.linear cimport descend

cdef enum:
    MOST_STEPS = 80

cdef double ABSENT = 1e-100
# A trial that starts as one component holds the densest phase too, in an amount of exp(-purity).
cdef double LOOSE = 2, STRICT = 9
# A phase whose isotherm has less than this slope, where the ideal gas has 1, may be near a critical point.
cdef double SOFT = 0.4
# The packing at a critical point, roughly.
cdef double CRITICAL = 0.3


cdef inline double threshold(const Split* split) noexcept nogil:
    """How far below the plane a trial must lie, in RT. Several phases fix the plane less exactly than one."""
    return 2e-11 if split.count == 1 else 4e-10


cdef int furnish_splits(Bench* bench, Split* splits, Py_ssize_t count, size_t stride) except -1:
    """Give phases and trials to splits that lie ``stride`` bytes apart."""
    cdef Py_ssize_t n = bench.n, each = n + EXTRA_TRIALS, k, j
    cdef Phase* phases = <Phase*> take(bench, count * (MOST_PHASES + 1) * sizeof(Phase))
    cdef Trial* trials = <Trial*> take(bench, count * each * sizeof(Trial))
    cdef double* rows = <double*> take(bench, count * (3 + each) * n * sizeof(double))
    cdef Split* split
    furnish(bench, phases, count * (MOST_PHASES + 1), sizeof(Phase))
    furnish(bench, <Phase*> trials, count * each, sizeof(Trial))
    for k in range(count):
        split = <Split*> (<char*> splits + k * stride)
        split.z, split.ln_z, split.plane = rows, rows + n, rows + 2 * n
        split.trials = trials + k * each
        for j in range(MOST_PHASES + 1):
            split.phases[j] = phases + k * (MOST_PHASES + 1) + j
        for j in range(each):
            split.trials[j].split = split
            split.trials[j].previous = rows + (3 + j) * n
        rows += (3 + each) * n
    return 0


cdef void set_feed(const Bench* bench, Split* split, const double* z) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(bench.n):
        split.z[i] = larger(ABSENT, z[i])
        split.ln_z[i] = log(split.z[i])


cdef Phase* begin(const Bench* bench, Trial* trial, int side) noexcept nogil:
    """Start a trial whose ln_x is set."""
    cdef Split* split = <Split*> trial.split
    cdef Phase* phase = &trial.phase
    normalize(bench, phase)
    phase.T, phase.p = split.phases[0].T, split.phases[0].p
    measure(bench, phase)
    # A hot isotherm has one root, which is sooner reached from the gas unless the pressure is high.
    phase.side = VAPOR if phase.warmth > 1.3 and phase.p < 0.3 * phase.dense else side
    phase.lost, phase.careful, phase.slack = True, split.careful, 1e-2
    trial.distance = trial.residual = INFINITY
    trial.noise = trial.firmness = trial.steps = trial.halvings = 0
    trial.newton = trial.may_purify = trial.was_liquid = trial.is_counterpart = False
    trial.promise = NAN
    return phase


cdef Phase* begin_gas(const Bench* bench, Split* split) noexcept nogil:
    """The ideal gas that has the phases' fugacities."""
    cdef Py_ssize_t i
    for i in range(bench.n):
        split.trials[0].phase.ln_x[i] = split.plane[i]
    return begin(bench, split.trials, VAPOR)


cdef Phase* begin_solution(const Bench* bench, Split* split) noexcept nogil:
    """The ideal solution that has them."""
    cdef double ln_P_sat
    cdef Py_ssize_t i
    for i in range(bench.n):
        ln_P_sat = bench.ln_P_limit[i] - bench.heat[i] / split.phases[0].T
        split.trials[1].phase.ln_x[i] = split.plane[i] - larger(-60, ln_P_sat)
    return begin(bench, split.trials + 1, LIQUID)


cdef Phase* begin_counterpart(const Bench* bench, Trial* trial, int side) noexcept nogil:
    """What a single phase would become at the same fugacities, if it were denser (LIQUID) or lighter (VAPOR).

    Where unlike molecules attract, the pure components may all be gases, and substitution leaps over such a phase.
    """
    cdef const Phase* feed = (<Split*> trial.split).phases[0]
    cdef double compression = larger(0.3, min(2 * fabs(log(CRITICAL / packing(feed))), 1))
    cdef Py_ssize_t i
    if side == VAPOR:
        compression = -compression
    for i in range(bench.n):
        trial.phase.ln_x[i] = feed.ln_x[i] - compression * feed.mu_rho[i]
    begin(bench, trial, side)
    trial.newton = trial.is_counterpart = True
    return &trial.phase


cdef inline bint starts_with_gas(const Split* split) noexcept nogil:
    return split.phases[0].side == LIQUID


cdef Py_ssize_t begin_others(const Bench* bench, Split* split, Phase** room) noexcept nogil:
    """List all the trials but the one that a single phase has met already."""
    cdef Py_ssize_t n = bench.n, count = 0, i, j
    cdef Phase* densest = split.phases[0]
    cdef Phase* lightest = split.phases[0]
    cdef Trial* trial = split.trials + 2
    cdef double gas[MOST_COMPONENTS]
    cdef double total = 0, purity, warmth
    for j in range(split.count):
        if packing(split.phases[j]) > packing(densest):
            densest = split.phases[j]
        if packing(split.phases[j]) < packing(lightest):
            lightest = split.phases[j]
    # A dilute gas among the phases is where that trial would end.
    if packing(lightest) > 0.05 and (split.count > 1 or not starts_with_gas(split)):
        room[count] = begin_gas(bench, split)
        count += 1
    if split.count == 1 and starts_with_gas(split):
        room[count] = begin_solution(bench, split)
        count += 1
    if split.count == 1 and not isnan(split.other_root):
        for i in range(n):
            trial.phase.ln_x[i] = split.ln_z[i]
        room[count] = begin(bench, trial, LIQUID if split.other_root > densest.rho else VAPOR)
        count += 1
    elif split.count == 1 and densest.slope < SOFT:
        room[count] = begin_counterpart(bench, trial, LIQUID - densest.side)
        count += 1
        # The critical packing is known too roughly to tell on which side of it this phase lies.
        if fabs(packing(densest) - CRITICAL) < 0.05:
            room[count] = begin_counterpart(bench, split.trials + 4, densest.side)
            count += 1
    if n > 2 and densest.side == LIQUID:
        # A second liquid that is nearly the gas, as carbon dioxide with methane forms beside an oil.
        trial += 1
        for i in range(n):
            gas[i] = exp(min(split.plane[i], 300))
            total += gas[i]
        for i in range(n):
            trial.phase.ln_x[i] = log(0.85 * gas[i] / total + 0.15 * densest.x[i] + 1e-300)
        room[count] = begin(bench, trial, LIQUID)
        count += 1
    for j in range(n):
        if is_present(split, j):
            trial = split.trials + EXTRA_TRIALS + j
            # Near its critical point a component is a liquid only with something heavier in it.
            warmth = densest.T / bench.critical_T[j * n + j]
            purity = LOOSE if warmth > 0.85 and densest.side == LIQUID else STRICT
            for i in range(n):
                trial.phase.ln_x[i] = densest.ln_x[i] - purity
            trial.phase.ln_x[j] = 0
            room[count] = begin(bench, trial, LIQUID)
            trial.may_purify = purity == LOOSE and warmth < 1.05
            count += 1
    return count


cdef bint is_returning(const Bench* bench, Trial* trial, const double* slopes) noexcept nogil:
    """Whether a trial is bound for a phase that is there already: it is near one, and on a plain way down."""
    cdef Split* split = <Split*> trial.split
    cdef Phase* phase = &trial.phase
    cdef Phase* known
    cdef double apart, ahead, descent, change, offset, before = trial.firmness
    cdef bint closing = False
    cdef Py_ssize_t k, i
    trial.firmness = 0
    for k in range(split.count):
        known = split.phases[k]
        change = packing(phase) / packing(known) - 1
        if fabs(change) > 0.15:
            continue
        apart = ahead = descent = 0
        for i in range(bench.n):
            offset = phase.ln_x[i] - known.ln_x[i]
            apart += (phase.x[i] - known.x[i]) * offset
            descent += (phase.x[i] - known.x[i]) * slopes[i]
            ahead += larger(phase.x[i], known.x[i]) * (offset - slopes[i]) * (offset - slopes[i])
        if apart < 1e-9 and fabs(change) < 1e-3:
            return True
        # Its last steps are slow, and a phase this near would gain next to nothing.
        if trial.is_counterpart and apart < 1e-3 and fabs(change) < 0.03:
            return True
        # Near a critical azeotrope, two phases are so alike in composition that from afar they seem one.
        if known.slope < 0.1:
            continue
        # The plane is then a good way below, so that no second minimum hides in between.
        closing |= trial.steps > 1 and ahead < 2e-3 and ahead < 0.15 * apart and 0.25 * apart < trial.distance < apart
        # Michelsen's sign of a parabola about that phase, seen twice over with the same curvature.
        if apart < 0.1 and 0.8 * descent < 2 * trial.distance < 1.25 * descent:
            trial.firmness = trial.distance / apart
            closing |= apart < 0.02 and 0.75 * before < trial.firmness < 1.33 * before and trial.firmness > 0.02
    return closing


cdef bint has_leapt(const Bench* bench, const Trial* trial, double distance) noexcept nogil:
    """Whether a first step went far, and fell well short of its promise to pass below the plane.

    Where unlike molecules attract strongly, a liquid that lies in between is then the best. A step that ends
    as a vapour may have passed it even if it fell only a little short.
    """
    cdef Py_ssize_t i
    cdef bint has_boiled = trial.was_liquid and trial.phase.side == VAPOR
    if trial.steps == 2 and trial.promise < 0 < distance and (distance - trial.promise > 0.3 or has_boiled):
        for i in range(bench.n):
            if trial.phase.ln_x[i] < trial.previous[i] - 0.7 and trial.previous[i] > -0.2:
                return True
    return False


cdef bint judge(const Bench* bench, Trial* trial) noexcept nogil:
    """Weigh a settled trial. Returns whether it goes on, and then leaves ``phase.busy`` for a Newton step."""
    cdef Split* split = <Split*> trial.split
    cdef Phase* phase = &trial.phase
    cdef Py_ssize_t n = bench.n, i
    cdef double slopes[MOST_COMPONENTS]
    cdef double distance = 0, residual = 0, rate
    phase.busy = False
    if trial.may_purify and trial.steps == 0 and not (phase.valid and phase.side == LIQUID and not phase.stranded):
        # What was put in may be the very thing that keeps it from being a liquid, as water does to an alkane.
        for i in range(n):
            phase.ln_x[i] -= (STRICT - LOOSE) * (trial != split.trials + EXTRA_TRIALS + i)
        begin(bench, trial, LIQUID)
        return True
    if not phase.valid and trial.steps == 0:
        return False
    for i in range(n):
        slopes[i] = phase.ln_x[i] + phase.ln_phi[i] - split.plane[i]
        distance += phase.x[i] * slopes[i]
    trial.steps += 1
    if has_leapt(bench, trial, distance if phase.valid else INFINITY):
        for i in range(n):
            phase.ln_x[i] = log(0.4 * phase.x[i] + 0.6 * exp(trial.previous[i]) + 1e-300)
        move(bench, phase)
        phase.side, phase.lost, trial.newton = LIQUID, phase.lost or phase.side != LIQUID, True
        return True
    if not (phase.valid and distance <= trial.distance + trial.noise + phase.error + 1e-13):
        trial.halvings += 1
        if trial.steps == 1 or trial.halvings > 12:
            return False
        for i in range(n):
            phase.ln_x[i] = (phase.ln_x[i] + trial.previous[i]) / 2
        trial.newton = True
        move(bench, phase)
        return True
    for i in range(n):
        slopes[i] -= distance
        if is_present(split, i):
            residual = larger(residual, fabs(slopes[i]))
    rate = residual / trial.residual
    trial.distance, trial.noise, trial.residual, trial.halvings = distance, phase.error, residual, 0
    if distance < -threshold(split) - phase.error:
        # It is proof already, and goes on only until it is a fair start for a flash.
        if residual < -3 * distance or (trial.steps > 3 and distance < -1e-3) or trial.steps > 25:
            return False
    elif residual + phase.error < 0.02 * distance or residual + phase.error < threshold(split):
        return False
    elif distance > -threshold(split) and is_returning(bench, trial, slopes):
        return False
    if trial.steps > MOST_STEPS:
        return False
    phase.slack = larger(1e-14, min(0.02 * residual * residual, 1e-2))
    for i in range(n):
        trial.previous[i] = phase.ln_x[i]
    # Newton's step costs as much as n substitutions.
    trial.newton |= trial.steps > min(n, 6) and rate > 1 - 3.0 / (n + 2) and residual < 2
    if trial.newton:
        phase.busy = True
    else:
        for i in range(n):
            phase.ln_x[i] -= slopes[i]
        trial.was_liquid = phase.side == LIQUID
        move(bench, phase)
        if trial.steps == 1 and trial >= split.trials + EXTRA_TRIALS:
            trial.promise = distance + slopes[0] + phase.ln_x[0] - trial.previous[0]
    return True


cdef void move(const Bench* bench, Phase* phase) noexcept nogil:
    normalize(bench, phase)
    recompose(bench, phase)
    phase.lost |= not phase.valid


cdef void take_newton_step(const Bench* bench, Trial* trial) noexcept nogil:
    """In Michelsen's variables, the square roots of the amounts, which bring the matrix near the identity."""
    cdef Split* split = <Split*> trial.split
    cdef Phase* phase = &trial.phase
    cdef Py_ssize_t n = bench.n, i, j
    cdef double roots[MOST_COMPONENTS]
    cdef double slopes[MOST_COMPONENTS]
    cdef double step[MOST_COMPONENTS]
    cdef double shift, length = 0
    for i in range(n):
        roots[i] = sqrt(phase.x[i])
        slopes[i] = phase.ln_x[i] + phase.ln_phi[i] - split.plane[i] - trial.distance
        step[i] = -roots[i] * slopes[i]
        for j in range(i + 1):
            bench.matrix[i * n + j] = (i == j) + roots[i] * roots[j] * curvature(bench, phase, i, j)
    shift = descend(bench.matrix, n, step, 1e-9)
    if shift >= 0:
        # Found this way, a trace's step needs no division by its amount.
        for i in range(n):
            length += step[i] * step[i]
            for j in range(n):
                slopes[i] += curvature(bench, phase, i, j) * roots[j] * step[j]
    length = min(1, 0.4 / sqrt(length)) / (1 + larger(0, shift))
    for i in range(n):
        phase.ln_x[i] -= length * slopes[i]
    move(bench, phase)


cdef void pursue(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Run trials to their ends, or until one of the same split proves it unstable."""
    cdef Py_ssize_t k, kept, curved
    cdef Trial* trial
    cdef Split* split
    while count:
        settle(bench, phases, count)
        kept = 0
        for k in range(count):
            trial = <Trial*> phases[k]
            split = <Split*> trial.split
            if judge(bench, trial):
                phases[kept] = phases[k]
                kept += 1
            elif trial.distance < -threshold(split) - trial.noise and trial.phase.valid:
                # Ties go by address, so that a result does not depend on the order of the list.
                if split.rival == NULL or trial.distance < split.rival.distance:
                    split.rival = trial
                elif trial.distance == split.rival.distance and trial < split.rival:
                    split.rival = trial
        count = 0
        for k in range(kept):
            if (<Split*> (<Trial*> phases[k]).split).rival == NULL:
                phases[count] = phases[k]
                count += 1
        curved = keep_busy(phases, count)
        curve(bench, phases, curved, False)
        for k in range(curved):
            take_newton_step(bench, <Trial*> phases[k])


cdef void challenge(Bench* bench, Split** splits, Py_ssize_t count, Phase** room) noexcept nogil:
    """Test settled splits, and set each ``rival``. ``room`` takes n + EXTRA_TRIALS entries for each."""
    cdef Py_ssize_t k, i, listed = 0
    cdef Split* split
    for k in range(count):
        split = splits[k]
        split.rival = NULL
        for i in range(bench.n):
            split.plane[i] = split.phases[0].ln_x[i] + split.phases[0].ln_phi[i]
        # Most single phases that split at all give way to the likeliest trial, which spares the others.
        if split.count == 1:
            room[listed] = begin_gas(bench, split) if starts_with_gas(split) else begin_solution(bench, split)
            listed += 1
    pursue(bench, room, listed)
    listed = 0
    for k in range(count):
        if splits[k].rival == NULL:
            listed += begin_others(bench, splits[k], room + listed)
    pursue(bench, room, listed)
