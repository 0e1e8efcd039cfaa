"""The loops as Python calls them: arrays in, arrays out, a batch of states at a time without the GIL."""

from libc.math cimport NAN
from libc.string cimport memset

from eoscore.thermo.mixture._native.density cimport find_best_roots, find_branch_roots, measure
from eoscore.thermo.mixture._native.flash cimport (
    PENDING, SOLVED, UNSTABLE, Flash, equilibrate, new_flashes,
)
from eoscore.thermo.mixture._native.lanes cimport (
    LIQUID, MOST_COMPONENTS, VAPOR, Bench, Phase, close_bench, furnish, open_bench, packing, take,
)
from eoscore.thermo.mixture._native.saturation cimport LN_K, Point, converge, estimate, verify
from eoscore.thermo.mixture._native.stability cimport EXTRA_TRIALS, MOST_PHASES, Split, furnish_splits, set_feed


cdef class Solvers:
    """The solvers of one mixture. It holds no state between calls, so threads can share it.

    ``scales`` has a column for each component, and rows in the order of `Bench`: three, and then two tables.
    """

    cdef object isotherm
    cdef const double[:, ::1] scales
    cdef double R

    def __cinit__(self, isotherm, const double[:, ::1] scales not None, double R):
        if scales.shape[0] != 3 + 2 * scales.shape[1] or not 0 < scales.shape[1] <= MOST_COMPONENTS:
            raise ValueError("the shapes do not match")
        self.isotherm, self.scales, self.R = isotherm, scales, R

    cdef Bench bench(self, bint thermal) noexcept:
        cdef Bench bench
        memset(&bench, 0, sizeof(Bench))
        bench.n, bench.R, bench.thermal = self.scales.shape[1], self.R, thermal
        bench.least_volumes, bench.ln_P_limit, bench.heat = &self.scales[0, 0], &self.scales[1, 0], &self.scales[2, 0]
        bench.volumes, bench.critical_T = &self.scales[3, 0], &self.scales[3 + bench.n, 0]
        return bench

    cdef Py_ssize_t batch(self, Py_ssize_t count) noexcept:
        """Enough states to fill the lanes, and few enough for their trial phases to stay in cache."""
        return max(1, min(count, 128 if self.scales.shape[1] <= 8 else 64 if self.scales.shape[1] <= 16 else 32))

    def density(self, int side, const double[:] T, const double[:] P, const double[:, :] x, double[:] out):
        """The root of the vapour's branch (side 0), of the liquid's (1), or the better (-1); NaN if none."""
        cdef Bench bench = self.bench(False)
        cdef Py_ssize_t count = T.shape[0], size = max(1, min(count, 384)), first = 0, lanes, k, i
        cdef Phase* phases
        cdef Phase** room
        if not (P.shape[0] == x.shape[0] == out.shape[0] == count and x.shape[1] == bench.n):
            raise ValueError("the shapes do not match")
        try:
            open_bench(&bench, self.isotherm, None, size)
            phases = <Phase*> take(&bench, size * sizeof(Phase))
            room = <Phase**> take(&bench, size * sizeof(Phase*))
            furnish(&bench, phases, size, sizeof(Phase))
            with nogil:
                while first < count:
                    lanes = min(size, count - first)
                    for k in range(lanes):
                        room[k] = phases + k
                        phases[k].T, phases[k].p = T[first + k], P[first + k] / (bench.R * T[first + k])
                        phases[k].side = LIQUID if side == LIQUID else VAPOR
                        for i in range(bench.n):
                            phases[k].x[i] = x[first + k, i]
                        measure(&bench, phases + k)
                    if side < 0:
                        find_best_roots(&bench, room, lanes, 1e-8)
                    else:
                        find_branch_roots(&bench, room, lanes, 1e-8)
                    for k in range(lanes):
                        out[first + k] = phases[k].rho if phases[k].search.found else NAN
                    first += lanes
        finally:
            close_bench(&bench)

    def flash(self, gradient, const double[:] T, const double[:] P, const double[:, :] z, double[:, :, :] out, signed char[:] status):
        """Fill ``out``, of shape (states, 3, 2 + n), with each phase's share, density and composition.

        The least packed phase comes first. A place without a phase has a share of 0, and NaN for the rest.
        """
        cdef Bench bench = self.bench(False)
        cdef Py_ssize_t n = bench.n, count = T.shape[0], size = self.batch(count), first = 0, lanes, k, i
        cdef double feed[MOST_COMPONENTS]
        cdef Flash* flashes
        cdef Flash** pending
        cdef Phase** room
        if not (P.shape[0] == z.shape[0] == out.shape[0] == status.shape[0] == count and z.shape[1] == n):
            raise ValueError("the shapes do not match")
        if out.shape[1] != MOST_PHASES or out.shape[2] != 2 + n or gradient is None:
            raise ValueError("the shapes do not match")
        try:
            open_bench(&bench, self.isotherm, gradient, size * (n + EXTRA_TRIALS))
            flashes = new_flashes(&bench, size)
            pending = <Flash**> take(&bench, size * sizeof(Flash*))
            room = <Phase**> take(&bench, size * (n + EXTRA_TRIALS) * sizeof(Phase*))
            with nogil:
                while first < count:
                    lanes = min(size, count - first)
                    for k in range(lanes):
                        pending[k] = flashes + k
                        for i in range(n):
                            feed[i] = z[first + k, i]
                        set_feed(&bench, &flashes[k].split, feed)
                        flashes[k].split.phases[0].T = T[first + k]
                        flashes[k].split.phases[0].p = P[first + k] / (bench.R * T[first + k])
                    equilibrate(&bench, pending, lanes, room)
                    for k in range(lanes):
                        status[first + k] = flashes[k].status
                        report(flashes + k, z, out, first + k)
                    first += lanes
        finally:
            close_bench(&bench)

    def saturate(
        self, gradient, double[:, ::1] u, const double[:, ::1] z, const double[::1] direction,
        const double[:] quality, const Py_ssize_t[:, :] held, double[:, ::1] tangent, double[:, ::1] rival,
        signed char[:, ::1] status, *, bint thermal, bint start, bint precise, int checks,
    ):
        """Solve for the variables ``u``, a row for each point, but for the two that are ``held``.

        With ``start`` they are first estimated. ``checks`` is 0 for none, 1 for the roots and 2 for stability
        too. ``status`` gets how each ended and whether it is normal, that is, not retrograde. An unstable
        point's ``rival`` gets the density and then the composition of a better phase.
        """
        cdef Bench bench = self.bench(thermal)
        cdef Py_ssize_t n = bench.n, count = u.shape[0], size = self.batch(count), first = 0, lanes, k, i
        cdef Point* points
        cdef Point* point
        cdef Point** pending
        cdef Phase** room
        if not (
            z.shape[0] == quality.shape[0] == held.shape[0] == tangent.shape[0] == rival.shape[0] == status.shape[0] == count
            and u.shape[1] == tangent.shape[1] == LN_K + n and z.shape[1] == direction.shape[0] == rival.shape[1] - 1 == n
            and held.shape[1] == status.shape[1] == 2 and gradient is not None
        ):
            raise ValueError("the shapes do not match")
        for k in range(count):
            if not (0 <= held[k, 0] < LN_K + n and 0 <= held[k, 1] < LN_K + n and held[k, 0] != held[k, 1]):
                raise ValueError("two different variables must be held")
        try:
            open_bench(&bench, self.isotherm, gradient, size * (n + EXTRA_TRIALS))
            points = <Point*> take(&bench, size * sizeof(Point))
            pending = <Point**> take(&bench, size * sizeof(Point*))
            room = <Phase**> take(&bench, size * (n + EXTRA_TRIALS) * sizeof(Phase*))
            furnish_splits(&bench, <Split*> points, size, sizeof(Point))
            with nogil:
                while first < count:
                    lanes = min(size, count - first)
                    for k in range(lanes):
                        point = pending[k] = points + k
                        point.u, point.tangent = &u[first + k, 0], &tangent[first + k, 0]
                        point.z, point.direction, point.quality = &z[first + k, 0], &direction[0], quality[first + k]
                        point.held[0], point.held[1] = held[first + k, 0], held[first + k, 1]
                        point.status, point.normal = PENDING, True
                    if start:
                        estimate(&bench, pending, lanes, room)
                    converge(&bench, pending, lanes, room, precise)
                    if checks:
                        verify(&bench, pending, lanes, room, checks > 1)
                    for k in range(lanes):
                        point = points + k
                        status[first + k, 0], status[first + k, 1] = point.status, point.normal
                        if point.status == UNSTABLE:
                            for i in range(n):
                                rival[first + k, 1 + i] = point.split.rival.phase.x[i]
                            rival[first + k, 0] = point.split.rival.phase.rho
                    first += lanes
        finally:
            close_bench(&bench)


cdef void report(Flash* flash, const double[:, :] z, double[:, :, :] out, Py_ssize_t row) noexcept nogil:
    cdef Split* split = &flash.split
    cdef Py_ssize_t count = split.count if flash.status == SOLVED else 0, k, j, i
    for k in range(count):
        for j in range(k):
            if packing(split.phases[k]) < packing(split.phases[j]):
                split.phases[k], split.phases[j] = split.phases[j], split.phases[k]
                split.shares[k], split.shares[j] = split.shares[j], split.shares[k]
    for k in range(MOST_PHASES):
        out[row, k, 0] = split.shares[k] if k < count and count > 1 else k < count
        out[row, k, 1] = split.phases[k].rho if k < count else NAN
        for i in range(z.shape[1]):
            out[row, k, 2 + i] = NAN if k >= count else split.phases[k].x[i] if count > 1 and z[row, i] else z[row, i]
