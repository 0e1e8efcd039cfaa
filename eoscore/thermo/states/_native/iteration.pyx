"""Newton's method for the pairs of inputs that need it, on one state or many at once.

A state starts from the chart. In one phase it moves in ln T and ln rho, in which every pair stays regular
at the critical point; in two it moves along the saturation curve. A result counts only if it is stable, and
outside the boxes where a pair may have several solutions. It is then the only one, whatever its start.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isfinite
from libc.stdlib cimport free, malloc

import numpy as np

from eoscore.thermo.states._native.primitives cimport (
    CALORIC, ENERGY, ENTHALPY, KINDS, MECHANICAL, PRESSURE, TEMPERATURE, VOLUME, isochoric_heat, quantity
)
from eoscore.thermo.states._native.starts cimport Start

cdef enum:
    AT_ONCE = 384
    MOST_STEPS = 60
    MOST_SWITCHES = 4

# The step that is this small is still taken, which leaves about its square as error.
cdef double SETTLED = 1e-8
# A saturated state that went through rounding is still of one phase, as in explicit.py.
cdef double MARGIN = 1e-11


cdef inline int groups_for(int second) noexcept nogil:
    return MECHANICAL if second == VOLUME else CALORIC


cdef inline void give_up(Job* job) noexcept nogil:
    job.point.T, job.phases = NAN, 0


cdef inline double grown(double change) noexcept nogil:
    return 1 + change if fabs(change) < 0.05 else exp(change)


cdef class Solver:
    """``supplier`` is a `compiled.Supplier`. Without ``is_exact`` the table is not the model's own curve."""

    def __cinit__(self, supplier, Evaluator evaluator not None, double R, bint is_exact, *args):
        self.supplier, self.evaluator, self.R, self.is_exact, self.kept = supplier, evaluator, R, is_exact, []
        self.T_critical = self.P_critical = self.rho_critical = self.T_min = NAN

    # The supplier keeps all that it builds, so threads that race here only set the same things twice.

    cdef int require_critical(self) except -1:
        if not self.has_critical:
            self.T_critical, self.P_critical, self.rho_critical = self.supplier.critical()
            self.has_critical = True
        return 0

    cdef int require_curve(self) except -1:
        if not self.has_curve:
            self.require_critical()
            self.curve, self.T_min = self.supplier.curve()
            self.has_curve = True
        return 0

    cdef bint prepare(self, int first, int second) except -1:
        """Returns whether the equation has all that the pair needs."""
        cdef const double[:, ::1] boxes
        if not self.is_ready[first][second]:
            if (chart := self.supplier.chart(second != VOLUME)) is None:
                return False
            self.require_curve()
            self.evaluator.require(groups_for(second))
            self.chart, self.table = chart, self.supplier.whole_table()
            boxes = self.supplier.boxes(first, second)
            self.kept.append(boxes)
            if boxes.shape[0] and boxes.shape[1] == 4:
                self.boxes[first][second], self.n_boxes[first][second] = &boxes[0, 0], boxes.shape[0]
            self.is_ready[first][second] = True
        return True

    cdef bint saturate(self, Point* point, double T) noexcept nogil:
        """Put both phases on the curve, if it reaches T."""
        if not self.T_min <= T < self.T_critical:
            return False
        point.T = point.one.T = point.two.T = T
        self.curve.at(T, &point.P, &point.one.rho, &point.two.rho)
        return point.one.rho > point.two.rho

    cdef bint is_mixed(self, Point* point) noexcept nogil:
        """Whether the density lies between those of the saturated phases. If so, this sets the quality."""
        if not point.two.rho * (1 + MARGIN) < point.rho < point.one.rho * (1 - MARGIN):
            return False
        point.quality = (point.one.rho / point.rho - 1) / (point.one.rho / point.two.rho - 1)
        return True

    cdef void mix(self, Point* point, double quality) noexcept nogil:
        """Finish a saturated point, which at either end is of one phase."""
        if 0 < quality < 1:
            point.quality, point.rho = quality, 1 / ((1 - quality) / point.one.rho + quality / point.two.rho)
        else:
            point.quality, point.rho = NAN, point.one.rho if quality <= 0 else point.two.rho

    cdef bint is_suspect(self, int first, int second, double x, double y) noexcept nogil:
        """The first box encloses all the others."""
        cdef const double* box
        cdef Py_ssize_t k
        for k in range(self.n_boxes[first][second]):
            box = self.boxes[first][second] + 4 * k
            if (box[0] <= x <= box[1] and box[2] <= y <= box[3]) != (k == 0):
                return k > 0
        return False

    cdef void begin(self, Job* job, int first, int second) noexcept nogil:
        """x and y arrive as the user's density, and leave as a volume."""
        cdef Point* point = job.point
        cdef double x = job.x, y = job.y
        cdef Start start
        job.steps = job.switches = 0
        job.cold, job.hot, job.phases, point.quality = 0, INFINITY, 1, NAN
        if not (isfinite(x + y) and (x > 0 or first == ENTHALPY) and (y > 0 or second != VOLUME)):
            give_up(job)
            return
        if self.is_suspect(first, second, x, y):
            give_up(job)
            return
        job.x, job.y = 1 / x if first == VOLUME else x, 1 / y if second == VOLUME else y
        start = self.chart.start(first, second, job.x, job.y)
        point.rho = x if first == VOLUME else y if second == VOLUME else start.rho
        if first == TEMPERATURE:
            start.T = x
        if first == VOLUME:
            job.phases += self.saturate(point, start.T) and self.is_mixed(point)
        elif start.near_dome:
            self.try_dome(job, first, second, start.T)
        if job.phases == 1:
            point.one.T, point.one.rho = start.T, point.rho

    cdef void try_dome(self, Job* job, int first, int second, double T) noexcept nogil:
        """Turn to two phases, if there can be any."""
        cdef Point* point = job.point
        if self.curve is None:
            return
        if first == PRESSURE:
            T = self.curve.temperature_at(job.x) if job.x < self.P_critical else NAN
        elif first != TEMPERATURE:
            T = max(min(T, self.T_critical * (1 - 1e-5)), self.T_min)
        if not self.saturate(point, T):
            return
        if first == PRESSURE:
            point.P = job.x
        if second != VOLUME:
            job.phases = 2
        elif self.is_mixed(point):
            job.phases = 0

    cdef void advance_one(self, Job* job, int first, int second) noexcept nogil:
        cdef Point* point = job.point
        cdef Phase* phase = &point.one
        cdef double x_T, x_rho, y_T, y_rho, T = phase.T, rho = phase.rho, slack
        cdef double x_gap = job.x - quantity(phase, first, self.R, &x_T, &x_rho)
        cdef double y_gap = job.y - quantity(phase, second, self.R, &y_T, &y_rho)
        cdef double per_determinant = 1 / (x_T * y_rho - x_rho * y_T)
        cdef double to_T = (x_gap * y_rho - y_gap * x_rho) * per_determinant
        cdef double to_rho = (y_gap * x_T - x_gap * y_T) * per_determinant
        cdef double size = max(fabs(to_T), fabs(to_rho))
        # Beside the critical point the way to a stable state may cut across the tip of the dome.
        cdef bint may_cross = first == PRESSURE and fabs(job.x / self.P_critical - 1) < 0.02 and job.steps < 12
        cdef bint is_sound = (phase.P_rho > 0 or may_cross) and isfinite(to_T + to_rho)
        if second != VOLUME:
            is_sound &= isochoric_heat(phase, self.R) > 0
        job.phases = 1
        if is_sound and size > SETTLED:
            if second == VOLUME:
                phase.T *= 1 + min(max(to_T, -0.3), 1)
                return
            # Only a gas may take long strides in density.
            size = max(fabs(to_T) / 0.3, fabs(to_rho) / (0.2 if rho > 0.1 * self.rho_critical else 3), 1)
            phase.T, phase.rho = T * grown(to_T / size), rho * grown(to_rho / size)
            return
        if is_sound:
            point.T, point.rho, point.quality = T * (1 + to_T), rho * (1 + to_rho), NAN
            point.P = job.x if first == PRESSURE else phase.P + T * phase.P_T * to_T + rho * phase.P_rho * to_rho
            # A liquid's density hardly shows its pressure, which must then be checked as far as it is known.
            slack = INFINITY if first == TEMPERATURE else 0 if first == PRESSURE else 1e-12 * rho * phase.P_rho
            if self.table.is_stable(point.T, point.P, point.rho, slack):
                job.phases = 0
                return
        job.switches += 1
        self.try_dome(job, first, second, T)
        if job.phases == 1 or job.switches > MOST_SWITCHES:
            give_up(job)

    cdef double tie_line_step(self, Job* job, int first, int second, double* quality) noexcept nogil:
        """Newton's step in T for the second input, at the quality that the first gives; and that quality after it."""
        cdef Phase* phase
        cdef double x[2]
        cdef double y[2]
        cdef double x_slope[2]
        cdef double y_slope[2]
        cdef double by_T, by_rho, swell, share, ratio, x_rate, step
        cdef double T = job.point.T
        # T dP/dT along the curve, by Clapeyron's equation.
        cdef double boiling = (
            quantity(&job.point.two, ENTHALPY, self.R, &by_T, &by_rho) - quantity(&job.point.one, ENTHALPY, self.R, &by_T, &by_rho)
        ) / (1 / job.point.two.rho - 1 / job.point.one.rho)
        cdef int k
        for k in range(2):
            phase = &job.point.two if k else &job.point.one
            swell = (boiling - T * phase.P_T) / (phase.rho * phase.P_rho)  # d ln rho / d ln T along the curve
            x[k] = quantity(phase, first, self.R, &by_T, &by_rho)
            x_slope[k] = by_T + by_rho * swell
            y[k] = quantity(phase, second, self.R, &by_T, &by_rho)
            y_slope[k] = by_T + by_rho * swell
        share, ratio = (job.x - x[0]) / (x[1] - x[0]), (y[1] - y[0]) / (x[1] - x[0])
        x_rate = x_slope[0] + share * (x_slope[1] - x_slope[0])
        step = (job.y - y[0] - share * (y[1] - y[0])) / (y_slope[0] + share * (y_slope[1] - y_slope[0]) - ratio * x_rate)
        quality[0], quality[1] = share, share - step * x_rate / (x[1] - x[0])
        return step

    cdef void advance_two(self, Job* job, int first, int second) noexcept nogil:
        cdef Point* point = job.point
        cdef double quality[2]
        cdef double unused, low, high, slack, step, T = point.T
        if first == ENTHALPY:
            step = self.tie_line_step(job, first, second, quality)
            if 0 < quality[0] < 1:
                if fabs(step) <= SETTLED * min(0.1, 100 * (1 - T / self.T_critical)):
                    job.phases = 0
                T = min(T * (1 + min(max(step, -0.1), 0.1)), (T + 3 * self.T_critical) / 4)
                if not self.saturate(point, T if job.phases == 0 else max(T, (point.T + self.T_min) / 2)):
                    give_up(job)
                elif job.phases == 0:
                    self.mix(point, quality[1] if 1e-12 < quality[1] < 1 - 1e-12 else quality[1] > 0.5)
                    # A trace of vapour hardly changes h at a given s, so rounding may have made it.
                    if point.quality < 1e-6 and job.switches < 2:
                        job.phases, job.switches = 1, 2
                return
        else:
            low = quantity(&point.one, second, self.R, &unused, &unused)
            high = quantity(&point.two, second, self.R, &unused, &unused)
            quality[0], slack = (job.y - low) / (high - low), 0.1 * MARGIN * (fabs(low) + fabs(high))
            if low - slack <= job.y <= high + slack:
                self.mix(point, 0 if job.y <= low + slack else 1 if job.y >= high - slack else quality[0])
                job.phases = 0
                return
        if quality[0] >= 1:
            point.one = point.two
        self.advance_one(job, first, second)

    cdef void advance_isochore(self, Job* job, int second) noexcept nogil:
        """Here u, h and s rise with T through both regions, so a bracket guards the steps."""
        cdef Point* point = job.point
        cdef double quality[2]
        cdef double T = point.one.T, step, by_T, by_rho, following
        cdef bint was_mixed = job.phases == 2, is_mixed
        if was_mixed:
            step = self.tie_line_step(job, VOLUME, second, quality)
        else:
            step = job.y - quantity(&point.one, second, self.R, &by_T, &by_rho)
            step = step / by_T if by_T > 0 else NAN
            point.P = point.one.P + T * point.one.P_T * step
        if not isfinite(step):
            give_up(job)
            return
        job.cold, job.hot = (T, job.hot) if step > 0 else (job.cold, T)
        following = T * (1 + min(max(step, -0.3), 1))
        if fabs(step) > SETTLED and not job.cold < following < job.hot:
            following = (job.cold + job.hot) / 2
        by_T = point.P
        is_mixed = self.saturate(point, following) and self.is_mixed(point)
        job.phases = 1 + is_mixed
        if not is_mixed:
            point.T, point.P, point.quality = following, by_T, NAN
            point.one.T, point.one.rho = following, point.rho
        # The slope jumps at the edge of the dome, and in two phases it changes quickly near the critical point.
        if fabs(step) <= (1e-13 if is_mixed != was_mixed else 0.01 * SETTLED if is_mixed else SETTLED):
            job.phases = 0
            if not (is_mixed or self.table.is_stable(point.T, point.P, point.rho, INFINITY)):
                give_up(job)

    cdef int iterate(self, int first, int second, const double* x, const double* y, Point* points, Py_ssize_t n) except -1 nogil:
        """Solve at most AT_ONCE states, once `prepare` has agreed."""
        cdef Job jobs[AT_ONCE]
        cdef Phase* phases[2 * AT_ONCE]
        cdef Job* job
        cdef Py_ssize_t active = n, n_active, count, k
        for k in range(n):
            jobs[k].point, jobs[k].x, jobs[k].y = &points[k], x[k], y[k]
            self.begin(&jobs[k], first, second)
        while active:
            n_active, active, count = active, 0, 0
            for k in range(n_active):
                if jobs[k].phases:
                    jobs[active] = jobs[k]
                    phases[count], phases[count + 1] = &jobs[k].point.one, &jobs[k].point.two
                    active, count = active + 1, count + jobs[k].phases
            self.evaluator.evaluate(phases, count, groups_for(second))
            for k in range(active):
                job = &jobs[k]
                job.steps += 1
                if job.phases == 2:
                    job.point.one.P = job.point.two.P = job.point.P
                if job.steps > MOST_STEPS:
                    give_up(job)
                elif first == VOLUME:
                    self.advance_isochore(job, second)
                elif job.phases == 2:
                    self.advance_two(job, first, second)
                else:
                    self.advance_one(job, first, second)
        for k in range(n):
            if not self.chart.T_low <= points[k].T <= self.chart.T_high:
                points[k].T = NAN
            elif not self.is_exact and (points[k].quality > 0 or fabs(points[k].T / self.T_critical - 1) < 1e-3):
                points[k].T = NAN
        return 0

    def solve(self, int first, int second, const double[::1] x, const double[::1] y):
        """Rows of T, P, rho and the quality of two phases. T is NaN for a state that was not settled."""
        cdef Py_ssize_t n = x.shape[0], done = 0, count, k
        if y.shape[0] != n or not 0 <= first < second < KINDS:
            raise ValueError("the shapes do not match")
        if not (n and self.prepare(first, second)):
            return np.full((4, n), NAN)
        result = np.empty((4, n))
        cdef double[:, ::1] out = result
        cdef Point* points = <Point*> malloc(min(n, <Py_ssize_t> AT_ONCE) * sizeof(Point))
        if points == NULL:
            raise MemoryError
        try:
            with nogil:
                while done < n:
                    count = min(n - done, <Py_ssize_t> AT_ONCE)
                    self.iterate(first, second, &x[done], &y[done], points, count)
                    for k in range(count):
                        out[0, done + k], out[1, done + k] = points[k].T, points[k].P
                        out[2, done + k], out[3, done + k] = points[k].rho, points[k].quality
                    done += count
        finally:
            free(points)
        return result
