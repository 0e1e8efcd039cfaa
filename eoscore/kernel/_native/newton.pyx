"""Safeguarded Newton iteration for a root at which a function rises, on many states at once."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan

import numpy as np

from eoscore.kernel._native.machine cimport MOST_LANES, Frame, Machine


cdef enum:
    MOST_STEPS = 200

cdef enum End:
    UNTRIED  # the caller's limit
    WALL  # the rising branch ends before here
    CROSSED  # the function is on the expected side of the target

# The step that is this small is still taken, which leaves about its square as error.
cdef double SETTLED = 1e-9
# After a step this small, the next is likely to be the last.
cdef double CLOSE = 3e-5


cdef void begin(Search* search, double T, double target, double x, double low, double high, double* answer) noexcept nogil:
    search.T, search.target, search.low, search.high, search.answer = T, target, low, high, answer
    search.x = low if x < low else high if x > high else x
    search.last_good, search.last_slope = -INFINITY, NAN
    search.last_move = search.earlier_move = INFINITY
    search.low_end = search.high_end = UNTRIED
    search.is_last = False
    answer[0] = NAN


cdef inline bint advance(Search* s, double value, double slope) noexcept nogil:
    """Take in one evaluation and choose the next x. Returns whether the search is over."""
    cdef double miss = value - s.target, x = s.x, move = -miss / slope, following
    cdef bint rising = 0 < slope < INFINITY and isfinite(miss)
    # A slope that is barely negative may be rounding near a critical point, and ends no branch.
    cdef bint falling = slope * fabs(x) < -1e-6 * fabs(value) and s.last_good > -INFINITY
    # Beside a pole the step is small too, but the miss is large and the slope never the same twice.
    # A step from a snapped x may be longer, unless the function bends so sharply that it leaves an error.
    cdef bint is_usual = (
        snapped(x + move) == x and fabs(slope - s.last_slope) * move * move <= 2e-15 * fabs(x) * slope * s.last_move
    )
    cdef bint small = rising and (is_usual or fabs(move) <= SETTLED * fabs(x))
    if s.is_last:
        if rising and is_usual:
            s.answer[0] = x + move
        return True
    if small and (fabs(miss) <= 1e-5 * fabs(s.target) or fabs(slope - s.last_slope) < 0.01 * slope):
        s.answer[0] = x + move
        s.x, s.is_last = snapped(x + move), True
        s.last_slope, s.last_move = slope, fabs(s.x - x)
        return s.x == x
    if small and s.last_move > 2 * SETTLED * fabs(x) and s.low < s.high:
        # Look again from close by, on the inside.
        s.last_slope, s.last_move = slope, SETTLED * fabs(x) / 4
        s.x = x - s.last_move if x - s.low > s.high - x else x + s.last_move
        return False
    s.last_slope = slope
    if isnan(x) or not isfinite(s.target) or not s.low <= s.high:
        return True

    if not isfinite(miss):
        if x > s.last_good:
            s.high, s.high_end = x, WALL
        else:
            s.low, s.low_end = x, WALL
    elif falling and miss < 0 and s.low_end == CROSSED and s.high_end != CROSSED:
        s.high, s.high_end = x, WALL  # over the top without reaching the target
    elif falling and miss > 0 and s.high_end == CROSSED and s.low_end != CROSSED:
        s.low, s.low_end = x, WALL
    elif miss < 0:
        s.low, s.low_end = x, CROSSED
    else:
        s.high, s.high_end = x, CROSSED
    if rising:
        s.last_good = x

    if s.high - s.low <= 1e-15 * fabs(x):
        # At a critical point rounding hides the slope; across a jump or a pole the miss stays large.
        if s.low_end == CROSSED and s.high_end == CROSSED and fabs(miss) <= 1e-12 * fabs(s.target):
            s.answer[0] = x
        return True

    if small and s.high < INFINITY:
        following = (s.low + s.high) / 2  # Newton's steps would only creep away from the pole
    elif s.high == INFINITY:
        # Short strides, so as not to leap a loop onto another branch.
        following = x + min(move, 0.3 * x) if rising and x > 0 else x + move if rising else max(1.05 * x, x + 1e-3)
    elif rising and x + move <= s.low and s.low_end == UNTRIED and s.low != 0:
        following = s.low
    elif rising and x + move >= s.high and s.high_end == UNTRIED and s.high - x < 0.5 * fabs(x):
        following = s.high
    elif rising and s.low < x + move < s.high and (
        fabs(move) < 0.6 * s.earlier_move or s.low_end != CROSSED or s.high_end != CROSSED
    ):
        following = x + move
    else:
        following = (s.low + s.high) / 2
        if s.high_end == UNTRIED and x > 0:
            following = min(following, 1.5 * x)
    if fabs(move) < CLOSE * fabs(x) and s.low < snapped(following) < s.high:
        following = snapped(following)
    s.earlier_move, s.last_move = s.last_move, fabs(following - x)
    s.x = following
    return False


cdef int finish(Machine machine, Frame* frame, Search* searches, Py_ssize_t count) except -1 nogil:
    """Run at most ``frame.size`` searches to their end. Each is independent of the others."""
    cdef Py_ssize_t k, steps, active = count
    cdef double* value = machine.output(frame, 0)
    cdef double* slope = machine.output(frame, 1)
    for steps in range(MOST_STEPS):
        if active == 0:
            break
        if steps == 0 or 2 * active <= count:
            active = 0
            for k in range(count):
                if searches[k].answer != NULL:
                    searches[active] = searches[k]
                    frame.T[active] = searches[k].T
                    active += 1
            count = active
            machine.prepare(frame, padded(frame, frame.T, count))
        for k in range(count):
            frame.rho[k] = searches[k].x
        machine.step(frame, padded(frame, frame.rho, count))
        for k in range(count):
            if searches[k].answer != NULL and advance(&searches[k], value[k], slope[k]):
                searches[k].answer = NULL
                active -= 1
    return 0


def solve(
    Machine machine not None,
    const double[::1] T,
    const double[::1] target,
    const double[::1] start,
    const double[::1] low,
    const double[::1] high,
):
    """Where the machine's first output rises through the target; the second is its slope. NaN for none."""
    cdef Py_ssize_t n = T.shape[0], first = 0, count, k, i
    cdef Search searches[MOST_LANES]
    cdef Frame frame
    if not n == target.shape[0] == start.shape[0] == low.shape[0] == high.shape[0] or machine.program.n_outputs != 2:
        raise ValueError("the shapes do not match")
    result = np.empty(n)
    cdef double[::1] roots = result
    machine.open(&frame, room_for(n))
    try:
        with nogil:
            while first < n:
                count = min(frame.size, n - first)
                for k in range(count):
                    i = first + k
                    begin(&searches[k], T[i], target[i], start[i], low[i], high[i], &roots[i])
                finish(machine, &frame, searches, count)
                first += count
    finally:
        machine.close(&frame)
    return result
