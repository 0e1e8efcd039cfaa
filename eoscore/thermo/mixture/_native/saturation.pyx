"""A liquid and a vapour in equilibrium, with a given share of the feed in the vapour.

Newton's method runs in the densities themselves, so no step needs a root. Any two variables may be held,
which makes it the corrector of every curve too: Michelsen, Fluid Phase Equilib. 4 (1980) 1.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log

from eoscore.thermo.mixture._native.density cimport confirm_roots, measure, recompose, settle
from eoscore.thermo.mixture._native.flash cimport NO_ROOT, NOT_CONVERGED, PENDING, REVERSED, SOLVED, TRIVIAL, UNSTABLE
from eoscore.thermo.mixture._native.lanes cimport (
    LIQUID, MOST_COMPONENTS, VAPOR, clipped, curve, evaluate, larger, packing,
)
from eoscore.thermo.mixture._native.linear cimport descend, eliminate
from eoscore.thermo.mixture._native.stability cimport challenge, set_feed

cdef enum:
    MOST_SUBSTITUTIONS = 25
    MOST_STEPS = 30

cdef double NEARLY_CRITICAL = 0.01


cdef Py_ssize_t keep_pending(Point** points, Py_ssize_t count, Phase** room) noexcept nogil:
    """Move the unfinished points to the front, list their phases, and count them."""
    cdef Py_ssize_t kept = 0, k
    for k in range(count):
        if points[k].status == PENDING:
            room[2 * kept], room[2 * kept + 1] = points[k].split.phases[0], points[k].split.phases[1]
            points[kept], points[k] = points[k], points[kept]
            kept += 1
    return kept


cdef void compose(const Bench* bench, Point* point, double* weights) noexcept nogil:
    """Set the phases' compositions from the variables, and the slope of ln(sum y / sum x) by each ln K."""
    cdef Phase* liquid = point.split.phases[0]
    cdef Phase* vapor = point.split.phases[1]
    cdef double q = point.quality, K
    cdef Py_ssize_t i
    point.liquid_sum = point.vapor_sum = 0
    for i in range(bench.n):
        K = exp(clipped(point.u[LN_K + i], -300, 300))
        weights[i] = 1 / (1 - q + q * K)
        liquid.x[i] = larger(1e-200, point.z[i] + point.u[POSITION] * point.direction[i]) * weights[i]
        vapor.x[i] = K * liquid.x[i]
        point.liquid_sum += liquid.x[i]
        point.vapor_sum += vapor.x[i]
    for i in range(bench.n):
        liquid.x[i] /= point.liquid_sum
        vapor.x[i] /= point.vapor_sum
        weights[i] *= vapor.x[i] * (1 - q + q * point.vapor_sum / point.liquid_sum)


cdef void set_conditions(const Bench* bench, Point* point) noexcept nogil:
    cdef Phase* liquid = point.split.phases[0]
    cdef Phase* vapor = point.split.phases[1]
    liquid.T = vapor.T = exp(point.u[LN_T])
    liquid.p = vapor.p = exp(point.u[LN_P]) / (bench.R * liquid.T)


cdef double rebalance(const Bench* bench, Point* point, double volume, double longest) noexcept nogil:
    """Move the free one of T and P toward sum y = sum x, taking d(ln K)/d(ln P) as -``volume``."""
    cdef double weights[MOST_COMPONENTS]
    cdef double* u = point.u
    cdef double slope = 1e-12, step, T = exp(u[LN_T]), excess
    cdef bint finds_P = point.held[0] == LN_T
    cdef Py_ssize_t i
    compose(bench, point, weights)
    excess = log(point.vapor_sum / point.liquid_sum)
    for i in range(bench.n):
        slope += weights[i] * (volume if finds_P else bench.heat[i] / T)
    if finds_P:
        step = clipped(excess / slope, -10 * longest, 10 * longest)
        u[LN_P] += step
    else:
        step = clipped(excess / slope, -longest, longest)  # of 1/T, relative
        u[LN_T] -= log(1 + step)
    for i in range(bench.n):
        u[LN_K + i] -= step * (volume if finds_P else bench.heat[i] / T)
    return fabs(excess)


cdef void guess(const Bench* bench, Point* point) noexcept nogil:
    """Raoult's law, with rough vapour pressures."""
    cdef double* u = point.u
    cdef double longest = 0.4, T = 0, before = INFINITY, excess
    cdef Py_ssize_t i
    if point.held[0] == LN_T:
        u[LN_P] = 12
    else:
        for i in range(bench.n):
            T += 0.7 * point.z[i] * bench.critical_T[i * bench.n + i]
        u[LN_T] = log(T)
    T = exp(u[LN_T])
    for i in range(bench.n):
        u[LN_K + i] = bench.ln_P_limit[i] - bench.heat[i] / T - u[LN_P]
    for _ in range(60):
        excess = rebalance(bench, point, 1, longest)
        if excess < 0.02:
            break
        if excess >= before:
            longest *= 0.6
        before = excess


cdef void substitute(const Bench* bench, Point* point) noexcept nogil:
    cdef Phase* liquid = point.split.phases[0]
    cdef Phase* vapor = point.split.phases[1]
    cdef double* u = point.u
    cdef double weights[MOST_COMPONENTS]
    cdef double change = 0, ln_K, push, before = vapor.p
    cdef Py_ssize_t i
    point.steps += 1
    if not (liquid.valid and vapor.valid) or packing(liquid) < packing(vapor) + 0.03 or packing(liquid) < 0.2:
        # One phase has fallen onto the other's root. Move toward where it has its own.
        push = (1 if liquid.valid and packing(liquid) < 0.3 else -1) * larger(0.05, 0.6 / point.steps**0.5)
        if point.held[0] == LN_T:
            u[LN_P] += push
        else:
            u[LN_T] -= push / 8
        liquid.side, vapor.side, liquid.lost, vapor.lost = LIQUID, VAPOR, True, True
        if point.steps > MOST_SUBSTITUTIONS // 2:
            point.status = TRIVIAL
        set_conditions(bench, point)
        return
    compose(bench, point, weights)
    for i in range(bench.n):
        ln_K = liquid.ln_phi[i] - vapor.ln_phi[i]
        change += (liquid.x[i] + vapor.x[i]) * fabs(ln_K - u[LN_K + i])
        u[LN_K + i] = ln_K
    u[LN_RHO], u[LN_RATIO] = log(liquid.rho), log(vapor.rho / liquid.rho)
    if (change < 0.15 * (packing(liquid) - packing(vapor)) and point.steps > 1) or point.steps > MOST_SUBSTITUTIONS:
        point.status = SOLVED
        return
    rebalance(bench, point, clipped(vapor.p / vapor.rho - liquid.p / liquid.rho, 0.4, 1), 0.1 if packing(vapor) > 0.02 else 0.3)
    compose(bench, point, weights)
    set_conditions(bench, point)
    recompose(bench, liquid)
    recompose(bench, vapor)
    change = vapor.p / before
    vapor.rho *= change
    vapor.lost |= fabs(change - 1) * packing(vapor) > 0.02
    liquid.lost |= fabs(change - 1) > 0.1 and point.held[0] != LN_T


cdef void estimate(Bench* bench, Point** points, Py_ssize_t count, Phase** room) noexcept nogil:
    """Start points whose first held variable is T or P, by substitution. Those without ln K get a guess."""
    cdef double weights[MOST_COMPONENTS]
    cdef Py_ssize_t k, j, total = count
    cdef Point* point
    cdef Phase* phase
    for k in range(count):
        point = points[k]
        point.steps = 0
        if isnan(point.u[LN_K]):
            guess(bench, point)
        compose(bench, point, weights)
        set_conditions(bench, point)
        for j in range(2):
            phase = point.split.phases[j]
            measure(bench, phase)
            phase.side, phase.lost, phase.careful, phase.slack = VAPOR if j else LIQUID, True, False, 1e-2
    count = keep_pending(points, count, room)
    while count:
        settle(bench, room, 2 * count)
        for k in range(count):
            substitute(bench, points[k])
        count = keep_pending(points, count, room)
    for k in range(total):
        if points[k].status == SOLVED:
            points[k].status = PENDING


cdef void place(const Bench* bench, Point* point) noexcept nogil:
    cdef double weights[MOST_COMPONENTS]
    compose(bench, point, weights)
    set_conditions(bench, point)
    point.split.phases[0].rho = exp(point.u[LN_RHO])
    point.split.phases[1].rho = exp(point.u[LN_RHO] + point.u[LN_RATIO])


cdef inline void add_amount(
    Py_ssize_t n, const Phase* phase, int is_vapor, Py_ssize_t j, double amount, double* column, Py_ssize_t width
) noexcept nogil:
    """Add to a column what the equations gain when a mole of a phase gets more of j, at the same density."""
    cdef double signed_amount = amount if is_vapor else -amount
    cdef Py_ssize_t i
    for i in range(n):
        column[i * width] += signed_amount * (phase.psi[j * n + i] - phase.mu_rho[i])
    column[n * width] += signed_amount
    column[(n + 1 + is_vapor) * width] += amount * (1 + phase.mu_rho[j] - phase.slope)


cdef void linearize(const Bench* bench, Point* point, double* rows) noexcept nogil:
    """A row for each equation: its slope by each variable and by the quality, and then its value.

    The equations are equal fugacities, sum y = sum x, and the pressure of the liquid and of the vapour.
    """
    cdef Py_ssize_t n = bench.n, width = n + LN_K + 2, by_quality = width - 2, value = width - 1, i, j
    cdef Phase* liquid = point.split.phases[0]
    cdef Phase* vapor = point.split.phases[1]
    cdef double q = point.quality, K, part
    cdef Phase* phase
    cdef double* row
    for i in range((n + 3) * width):
        rows[i] = 0
    for i in range(n):
        row = rows + i * width
        row[LN_T] = vapor.mu_T[i] - liquid.mu_T[i] if bench.thermal else 0
        row[LN_RHO] = vapor.mu_rho[i] - liquid.mu_rho[i]
        row[LN_RATIO] = 1 + vapor.mu_rho[i]
        row[LN_K + i] = 1
        row[value] = point.u[LN_K + i] + point.u[LN_RATIO] + vapor.mu[i] - liquid.mu[i]
    rows[n * width + value] = log(point.vapor_sum / point.liquid_sum)
    for j in range(2):
        row = rows + (n + 1 + j) * width
        phase = point.split.phases[j]
        row[LN_T] = (phase.p_T + phase.p) / phase.rho if bench.thermal else 0
        row[LN_P] = -phase.p / phase.rho
        row[LN_RHO] = phase.slope
        row[LN_RATIO] = j * phase.slope
        row[value] = (phase.p_seen - phase.p) / phase.rho
    for j in range(n):
        K = vapor.x[j] * point.vapor_sum / (liquid.x[j] * point.liquid_sum) if liquid.x[j] > 1e-290 else 1e100
        part = 1 / (1 - q + q * K)
        add_amount(n, liquid, 0, j, -liquid.x[j] * q * K * part, rows + LN_K + j, width)
        add_amount(n, vapor, 1, j, vapor.x[j] * (1 - q) * part, rows + LN_K + j, width)
        add_amount(n, liquid, 0, j, liquid.x[j] * (1 - K) * part, rows + by_quality, width)
        add_amount(n, vapor, 1, j, vapor.x[j] * (1 - K) * part, rows + by_quality, width)
        if point.direction[j]:
            add_amount(n, liquid, 0, j, point.direction[j] * part / point.liquid_sum, rows + POSITION, width)
            add_amount(n, vapor, 1, j, point.direction[j] * K * part / point.vapor_sum, rows + POSITION, width)


cdef double separation(const Bench* bench, const Point* point) noexcept nogil:
    """How far the phases are from being one, in density or in the fraction of anything that is there."""
    cdef double largest = fabs(point.u[LN_RATIO])
    cdef Py_ssize_t i
    for i in range(bench.n):
        if point.split.phases[0].x[i] + point.split.phases[1].x[i] > 1e-6:
            largest = larger(largest, fabs(point.u[LN_K + i]))
    return largest


cdef void take_short_step(const Bench* bench, Point* point, const double* full, double* matrix) noexcept nogil:
    """Levenberg's step, which moves only in the directions that the equations determine."""
    cdef Py_ssize_t size = bench.n + 3, width = bench.n + LN_K + 2, count = 0, a, b, i
    cdef Py_ssize_t free[MOST_COMPONENTS + LN_K]
    cdef double step[MOST_COMPONENTS + LN_K]
    for a in range(bench.n + LN_K):
        if a != point.held[0] and a != point.held[1]:
            free[count] = a
            count += 1
    for a in range(size):
        step[a] = 0
        for i in range(size):
            step[a] -= full[i * width + free[a]] * full[i * width + width - 1]
        for b in range(a + 1):
            matrix[a * size + b] = 1e-13 * (a == b)
            for i in range(size):
                matrix[a * size + b] += full[i * width + free[a]] * full[i * width + free[b]]
    if descend(matrix, size, step, 1e-9) >= 0:
        for a in range(size):
            point.u[free[a]] += step[a]
    place(bench, point)


cdef void take_newton_step(const Bench* bench, Point* point, bint precise) noexcept nogil:
    cdef Py_ssize_t n = bench.n, size = n + 3, width = n + LN_K + 2, i, j, column
    cdef double* full = bench.matrix
    cdef double* rows = bench.matrix + size * width
    cdef double step[MOST_COMPONENTS + LN_K]
    cdef double residual = 0, change = 0, length = 1, apart = separation(bench, point), limit
    linearize(bench, point, full)
    # The free variables come first, and then three right sides: the first held variable, quality, and value.
    for i in range(size):
        column = 0
        for j in range(n + LN_K):
            if j != point.held[0] and j != point.held[1]:
                rows[i * (size + 3) + column] = full[i * width + j]
                column += 1
        rows[i * (size + 3) + size] = -full[i * width + point.held[0]]
        rows[i * (size + 3) + size + 1] = -full[i * width + width - 2]
        rows[i * (size + 3) + size + 2] = -full[i * width + width - 1]
        residual = residual + fabs(full[i * width + width - 1])
    point.steps += 1
    if not (isfinite(residual) and eliminate(rows, size, size + 3)) or point.steps > MOST_STEPS:
        point.status = NOT_CONVERGED
        return
    if point.steps == 1:
        point.separation = apart
    column = 0
    for j in range(n + LN_K):
        step[j], point.tangent[j] = 0, j == point.held[0]
        if j != point.held[0] and j != point.held[1]:
            point.tangent[j], step[j] = rows[column * (size + 3) + size], rows[column * (size + 3) + size + 2]
            if j == LN_P or j == LN_T:
                # More vapour normally takes a higher temperature, or a lower pressure.
                point.normal = rows[column * (size + 3) + size + 1] * (1 if j == LN_T else -1) > -1e-9
            column += 1
        change = larger(change, fabs(step[j]))
        limit = 0.05 if j == LN_T else 0.12 if j == LN_RHO else 0.2 if j == POSITION else 1 if j < LN_K else 3
        if length * fabs(step[j]) > limit:
            length = limit / fabs(step[j])
    if precise and 1e-8 < point.separation < NEARLY_CRITICAL and point.steps <= 4:
        # Rounding alone would make Newton's steps long here, and spoil a start that is all but exact.
        if residual < 1e-12 and apart > 0.5 * point.separation:
            point.status = SOLVED
        else:
            take_short_step(bench, point, full, rows)
        return
    if apart < 1e-4 or apart < 0.02 * point.separation and apart < 0.01:
        point.status = TRIVIAL
        return
    for j in range(n + LN_K):
        point.u[j] += length * step[j]
    place(bench, point)
    # The error that is left is about this step, times the rate at which the steps shrink.
    if residual < 1e-7 and change < 1e-3 * apart and (change < 1e-10 or change * change < 1e-12 * point.change):
        point.status = SOLVED
    elif residual < 2e-10 and change < 1e-4 * apart and change > 0.5 * point.change and point.steps > 1:
        point.status = SOLVED
    point.curved = not precise and change < 2e-2 * min(apart, 1) ** 2 and (point.steps == 1 or change < 0.1 * point.change)
    point.change = change


cdef void converge(Bench* bench, Point** points, Py_ssize_t count, Phase** room, bint precise) noexcept nogil:
    """Newton's method on the pending points. The list is reordered."""
    cdef Py_ssize_t k, listed
    count = keep_pending(points, count, room)
    for k in range(count):
        points[k].steps, points[k].change, points[k].curved = 0, 0, False
        place(bench, points[k])
    while count:
        evaluate(bench, room, 2 * count)
        listed = 0
        for k in range(count):
            if not points[k].curved:
                room[listed], room[listed + 1] = points[k].split.phases[0], points[k].split.phases[1]
                listed += 2
        curve(bench, room, listed, precise)
        for k in range(count):
            take_newton_step(bench, points[k], precise)
        count = keep_pending(points, count, room)


cdef void verify(Bench* bench, Point** points, Py_ssize_t count, Phase** room, bint stability) noexcept nogil:
    """Mark the solved points that lie on a false branch, are unstable, or have the vapour as the denser phase."""
    cdef double feed[MOST_COMPONENTS]
    cdef Py_ssize_t k, j, i, total = count
    cdef Point* point
    cdef Phase* phase
    cdef bint careful
    for k in range(count):
        if points[k].status == SOLVED:
            points[k].status = PENDING
            measure(bench, points[k].split.phases[0])
            measure(bench, points[k].split.phases[1])
    count = keep_pending(points, count, room)
    confirm_roots(bench, room, 2 * count)
    for k in range(count):
        point = points[k]
        for i in range(bench.n):
            feed[i] = point.z[i] + point.u[POSITION] * point.direction[i]
        set_feed(bench, &point.split, feed)
        point.split.count, point.split.other_root = 2, NAN
        for j in range(2):
            phase = point.split.phases[j]
            if not (phase.valid and phase.slope > 0):
                point.status = NO_ROOT
            phase.lost, phase.careful, phase.stranded, phase.slack = False, False, False, 1e-12
            for i in range(bench.n):
                phase.ln_x[i] = log(larger(1e-300, phase.x[i]))
    count = keep_pending(points, count, room)
    if stability:
        settle(bench, room, 2 * count)
        # A rival counts only if a second, careful test finds one too.
        for careful in range(2):
            for k in range(count):
                points[k].split.careful = careful
            challenge(bench, <Split**> points, count, room)
            for k in range(count):
                if points[k].split.rival == NULL or points[k].split.rival.distance > -1e-8:
                    points[k].status = SOLVED
            count = keep_pending(points, count, room)
    for k in range(count):
        points[k].status = UNSTABLE if stability else SOLVED
    for k in range(total):
        point = points[k]
        if point.status == SOLVED and packing(point.split.phases[0]) < packing(point.split.phases[1]):
            point.status = REVERSED
