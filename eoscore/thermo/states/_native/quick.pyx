"""A few untroubled states, from the call to the property, with no Python between.

Whatever would need a warning, an error or care gives None or goes to `State._read`, and so takes the route of
large arrays. The formulas are those of properties.py.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, exp, isfinite, isnan, log, sqrt

import numpy as np

from eoscore.kernel._native.machine cimport Limits
from eoscore.kernel._native.operands cimport SMALL, packed, take_pair
from eoscore.thermo.states._native.iteration cimport Point, Solver
from eoscore.thermo.states._native.primitives cimport (
    ENERGY, IDEAL, KINDS, MECHANICAL, PRESSURE, QUALITY, RESIDUAL, TEMPERATURE, VOLUME, Phase, isochoric_heat
)

cdef object ndarray = np.ndarray, empty = np.empty

# From `dP_dT` on, two phases have none of them.
NAMES = (
    "T", "P", "rho", "v", "quality", "Z", "u", "h", "s", "a", "g", "u_res", "h_res", "s_res", "a_res", "g_res",
    "fugacity_coefficient", "dP_dT", "dP_drho", "compressibility", "expansivity", "cv_res", "cp_res", "cv", "cp", "w",
    "joule_thomson",
)

cdef enum Name:
    T_, P_, RHO, V, Q, Z, U, H, S, A, G, U_RES, H_RES, S_RES, A_RES, G_RES
    FUGACITY, DP_DT, DP_DRHO, COMPRESSIBILITY, EXPANSIVITY, CV_RES, CP_RES, CV, CP, W
    JOULE_THOMSON

# A code in ``readable`` is the sum of a Name, these times the groups that it needs, and how it is scaled.
cdef enum:
    GROUPS = 64
    PER_MASS = 1024
    TIMES_MASS = 2048
    MOST_INPUTS = 16

cdef double FLAT = 1e-6  # as in isotherms.py


cdef double of_whole(const Phase* x, double P, int name, double R) noexcept nogil:
    cdef double RT = R * x.T, compressed = P / (x.rho * RT) - 1
    cdef double u_res = -RT * x.T * x.a_T, s_res = -R * (x.a + x.T * x.a_T)
    if name == Z:
        return P / (x.rho * RT)
    if name == U or name == A:
        return x.h0 - RT + u_res - (x.T * (x.s_ideal + s_res) if name == A else 0)
    if name == H or name == G:
        return x.h0 + (u_res + RT * compressed) - (x.T * (x.s_ideal + s_res) if name == G else 0)
    if name == S:
        return x.s_ideal + s_res
    if name == U_RES:
        return u_res
    if name == H_RES:
        return u_res + RT * compressed
    if name == S_RES:
        return s_res
    if name == A_RES:
        return RT * x.a
    if name == G_RES:
        return RT * x.a + RT * compressed
    return exp(x.a + compressed - log(P / (x.rho * RT))) if P > 0 else NAN


cdef double of_one_phase(const Phase* x, int name, double R, double molar_mass) noexcept nogil:
    cdef double stiffness = x.P_rho if x.P_rho > 0 else NAN, thermal = x.P_T / x.rho, cv, adiabatic
    if name == DP_DT:
        return x.P_T
    if name == DP_DRHO:
        return x.P_rho
    if name == COMPRESSIBILITY:
        return 1 / (x.rho * stiffness)
    if name == EXPANSIVITY:
        return thermal / stiffness
    if name == CV_RES or name == CP_RES:
        cv = -R * x.T * (2 * x.a_T + x.T * x.a_T_T)
        return cv if name == CV_RES else cv + x.T * thermal * thermal / stiffness - R
    cv = isochoric_heat(x, R)
    if not cv > 0:
        return NAN
    if name == CV or name == CP:
        return cv if name == CV else cv + x.T * thermal * thermal / stiffness
    adiabatic = x.P_rho + x.T * thermal * thermal / cv
    if name == W:
        return sqrt(adiabatic / molar_mass)
    return R * x.T * (x.T * x.a_T_rho - x.Z_rho) / (cv * adiabatic)


cdef double of_two_phases(const Point* point, int name, double R) noexcept nogil:
    """As one fluid whose Helmholtz energy is their common tangent."""
    cdef Phase x = point.one
    cdef double q = point.quality, liquid = 0, vapor = 0
    if name != Z and name != U and name != H:
        liquid, vapor = log(point.one.rho / point.rho), log(point.two.rho / point.rho)
    x.rho, x.s_ideal = point.rho, x.s_ideal + R * liquid
    x.a = x.a + liquid + q * (point.two.a + vapor - (x.a + liquid))
    x.a_T += q * (point.two.a_T - x.a_T)
    return of_whole(&x, point.P, name, R)


cdef class Quick


cdef class _Readable:
    """The base of `State`. Without points of its own, it leaves every property to ``_read``."""

    cdef readonly Quick _quick
    cdef readonly tuple shape
    cdef public object _on_read
    cdef Point* points
    cdef Py_ssize_t n
    cdef int evaluated
    cdef dict arrays

    def __init__(self, tuple shape):
        self.shape = shape

    def __dealloc__(self):
        PyMem_Free(self.points)

    cdef int evaluate(self, int groups) except -1:
        cdef Phase* phases[2 * SMALL]
        cdef Py_ssize_t count = 0, k
        if groups & RESIDUAL and self._quick.evaluator.is_joint:
            groups |= MECHANICAL
        self._quick.evaluator.require(groups & ~self.evaluated)
        for k in range(self.n):
            phases[count], phases[count + 1] = &self.points[k].one, &self.points[k].two
            count += 1 + (self.points[k].quality > 0)
        self._quick.evaluator.evaluate(phases, count, groups & ~self.evaluated)
        self.evaluated |= groups
        return 0

    cdef object compiled(self, int code):
        cdef double values[SMALL]
        cdef Quick quick = self._quick
        cdef int name = code % GROUPS, groups = code % PER_MASS // GROUPS
        cdef const Point* point
        cdef Py_ssize_t k
        if groups & ~self.evaluated:
            self.evaluate(groups)
        for k in range(self.n):
            point = &self.points[k]
            if groups & IDEAL and not quick.gas_low <= point.T <= quick.gas_high:
                return None
            if name <= V:
                values[k] = point.T if name == T_ else point.P if name == P_ else point.rho if name == RHO else 1 / point.rho
            elif name == Q:
                quick.require_critical()
                if isnan(quick.T_critical):
                    return None
                values[k] = point.quality if point.quality > 0 else quick.side(point)
                continue
            elif point.quality > 0:
                values[k] = of_two_phases(point, name, quick.R) if name < DP_DT else NAN
            elif name < DP_DT:
                values[k] = of_whole(&point.one, point.P, name, quick.R)
            else:
                values[k] = of_one_phase(&point.one, name, quick.R, quick.molar_mass)
            if not isfinite(values[k]):
                return None
            if code >= PER_MASS:
                values[k] = values[k] * quick.molar_mass if code & TIMES_MASS else values[k] / quick.molar_mass
        return packed(values, self.n, self.shape, empty)

    def __getitem__(self, name):
        value = None
        if self._quick is not None and type(name) is str and (code := self._quick.readable.get(name)) is not None:
            if self.arrays is not None:
                value = self.arrays.get(name)
            if value is None:
                value = self.compiled(code)
                if value is not None and self._quick.has_doubts and self._is_doubted(name):
                    value = None
                elif value is not None and self.shape:
                    value.flags.writeable = False
                    self.arrays = {**(self.arrays or {}), name: value}
        if value is None:
            value = self._read(name)
        if self._on_read is not None:
            self._on_read(name)
        return value

    def _label(self):
        """The phase of a single state beside a critical point, or None."""
        if self._quick is None or self.shape:
            return None
        self._quick.require_critical()
        if isnan(self._quick.T_critical):
            return None
        if self.points.quality > 0:
            return "two-phase"
        side = self._quick.side(self.points)
        return "liquid" if side == 0 else "vapor" if side == 1 else "supercritical"

    def _rows(self):
        """T, P, rho and the quality of two phases."""
        result = np.empty((4, self.n))
        cdef double[:, ::1] out = result
        for k in range(self.n):
            out[0, k], out[1, k] = self.points[k].T, self.points[k].P
            out[2, k], out[3, k] = self.points[k].rho, self.points[k].quality
        return result


cdef class Quick(Solver):
    """See `compiled.quick_of`. Each of ``inputs`` is (kind, power of the molar mass, whether to invert it)."""

    cdef object result
    cdef dict readable
    cdef list limits
    cdef double molar_mass, gas_low, gas_high
    cdef int kinds[MOST_INPUTS]
    cdef int powers[MOST_INPUTS]
    cdef bint inverts[MOST_INPUTS]
    cdef Py_ssize_t n_inputs
    cdef bint has_doubts, has_whole_table

    def __cinit__(self, supplier, evaluator, R, is_exact, result, molar_mass, inputs, readable, limits, gas_range, has_doubts):
        if len(inputs) > MOST_INPUTS or not issubclass(result, _Readable):
            raise ValueError("the shapes do not match")
        self.result, self.molar_mass, self.readable, self.has_doubts = result, molar_mass, dict(readable), has_doubts
        self.gas_low, self.gas_high = gas_range
        self.limits = [limits.get(divmod(pair, KINDS)) for pair in range(KINDS * KINDS)]
        self.n_inputs = len(inputs)
        for k in range(self.n_inputs):
            self.kinds[k], self.powers[k], self.inverts[k] = inputs[k]

    cdef double side(self, const Point* point) noexcept:
        """The quality of one phase, as `Points.phases` has it, for an equation with a critical point."""
        if point.T >= self.T_critical:
            return 1 if point.P < self.P_critical else NAN
        return point.rho <= self.rho_critical

    cdef void convert(self, Py_ssize_t index, double* values, Py_ssize_t n) noexcept:
        cdef Py_ssize_t k
        for k in range(n if self.powers[index] or self.inverts[index] else 0):
            if self.powers[index]:
                values[k] = values[k] * self.molar_mass if self.powers[index] > 0 else values[k] / self.molar_mass
            if self.inverts[index]:
                values[k] = 1 / values[k]

    cdef bint from_pressure(self, const double* T, const double* P, Point* points, Py_ssize_t n) except -1:
        cdef double rho[SMALL]
        cdef const double[::1] found
        cdef Py_ssize_t k
        if self.has_whole_table:
            self.table.fill(T, P, rho, n)
        else:
            found, table = self.supplier.density(packed(T, n, (n,), empty), packed(P, n, (n,), empty))
            for k in range(n):
                rho[k] = found[k]
            if table is not None:
                self.table, self.has_whole_table = table, True
        for k in range(n):
            points[k].T, points[k].P, points[k].rho, points[k].quality = T[k], P[k], rho[k], NAN
        return True

    cdef bint from_density(self, const double* T, const double* rho, _Readable state) except -1:
        cdef Point* point
        cdef Py_ssize_t k
        cdef bint has_single = False
        self.require_critical()
        for k in range(state.n):
            point = &state.points[k]
            point.rho, point.quality = rho[k], NAN
            if not (0 < T[k] < INFINITY and 0 < rho[k] < INFINITY):
                return False
            if T[k] < self.T_critical:
                self.require_curve()
                if not self.saturate(point, T[k]) or not (self.is_exact or T[k] < 0.999 * self.T_critical):
                    return False
                if self.is_mixed(point):
                    if not self.is_exact:
                        return False
                    continue
            point.T = point.one.T = T[k]
            point.one.rho, has_single = rho[k], True
        if not has_single:
            return True
        # Nearly all of the work for the pressure also serves the properties that will be read.
        state.evaluate(MECHANICAL | RESIDUAL if self.evaluator.is_joint else MECHANICAL)
        for k in range(state.n):
            point = &state.points[k]
            if point.quality > 0:
                continue
            point.P = point.one.P
            if not -FLAT * self.R * point.T <= point.one.P_rho < INFINITY:
                return False
            if isnan(self.T_critical):
                if not self.has_whole_table:
                    self.table = self.supplier.table_if_built()
                    self.has_whole_table = self.table is not None
                if not (self.has_whole_table and self.table.is_stable(point.T, point.P, point.rho, INFINITY)):
                    return False
        return True

    cdef bint from_quality(self, int first, const double* x, const double* quality, Point* points, Py_ssize_t n) except -1:
        cdef Py_ssize_t k
        self.require_curve()
        for k in range(n):
            if self.curve is None or not (self.is_exact and 0 <= quality[k] <= 1):
                return False
            if first == PRESSURE and not x[k] < self.P_critical:
                return False
            if not self.saturate(&points[k], self.curve.temperature_at(x[k]) if first == PRESSURE else x[k]):
                return False
            if first == PRESSURE:
                points[k].P = x[k]
            self.mix(&points[k], quality[k])
        return True

    cdef bint is_quiet(self, Point* point, Limits limits, int wanted) except -1:
        """Whether a solved point needs no warning. ``wanted`` is 0 for the liquid, 1 for the vapour or -1."""
        if point.quality > 0:
            return (
                wanted < 0
                and limits.hold(&point.T, &point.P, &point.one.rho, 1)
                and limits.hold(&point.T, &point.P, &point.two.rho, 1)
            )
        point.one.T, point.one.rho = point.T, point.rho
        if wanted >= 0:
            self.require_critical()
            if not (point.T >= self.T_critical or (point.T < self.T_critical and self.side(point) == wanted)):
                return False
        return point.rho > 0 and limits.hold(&point.T, &point.P, &point.rho, 1)

    cdef _Readable blank(self, tuple shape, Py_ssize_t n):
        cdef _Readable state = _Readable.__new__(self.result)
        state.points = <Point*> PyMem_Malloc(n * sizeof(Point))
        if state.points == NULL:
            raise MemoryError
        state._quick, state.shape, state.n = self, shape, n
        return state

    def adopt(self, const double[:, ::1] rows, tuple shape not None):
        """The `State` whose ``_rows`` these are."""
        cdef Point* point
        if rows.shape[0] != 4 or not 0 < rows.shape[1] == np.prod(shape) <= SMALL:
            raise ValueError("the shapes do not match")
        cdef _Readable state = self.blank(shape, rows.shape[1])
        for k in range(state.n):
            point = &state.points[k]
            point.one.T, point.one.rho = rows[0, k], rows[2, k]
            if rows[3, k] > 0:
                self.require_curve()
                self.saturate(point, rows[0, k])
            point.T, point.P, point.rho, point.quality = rows[0, k], rows[1, k], rows[2, k], rows[3, k]
        return state

    def state(self, phase, tuple inputs not None, /):
        """A `State`, or None. ``inputs`` has a value or None for each name of `flash.INPUTS`."""
        cdef double x[SMALL]
        cdef double y[SMALL]
        cdef Py_ssize_t given[2]
        cdef Py_ssize_t count = 0, n, k
        cdef int wanted = -1, first, second
        cdef bint is_solved = True
        for k in range(min(len(inputs), self.n_inputs)):
            if inputs[k] is not None:
                given[min(count, 1)], count = k, count + 1
        if count != 2 or type(phase) is not str:
            return None
        if <str> phase != "stable":
            wanted = 0 if <str> phase == "liquid" else 1 if <str> phase == "vapor" else 2
        first, second = self.kinds[given[0]], self.kinds[given[1]]
        cdef Limits limits = self.limits[first * KINDS + second]
        if limits is None or wanted == 2 or (wanted >= 0 and second == QUALITY):
            return None
        shape = take_pair(inputs[given[0]], inputs[given[1]], ndarray, x, y, &n)
        if shape is None:
            return None
        if isnan(self.molar_mass) and (self.powers[given[0]] or self.powers[given[1]]):
            return None
        self.convert(given[0], x, n)
        self.convert(given[1], y, n)

        cdef _Readable state = self.blank(shape, n)
        if second == PRESSURE:
            self.from_pressure(x, y, state.points, n)
        elif second == QUALITY:
            is_solved = self.from_quality(first, x, y, state.points, n)
        elif first == TEMPERATURE and second == VOLUME:
            is_solved = self.from_density(x, y, state)
        else:
            is_solved = self.prepare(first, second) and self.iterate(first, second, x, y, state.points, n) == 0
        for k in range(n):
            if not (is_solved and self.is_quiet(&state.points[k], limits, wanted)):
                return None
            # T and rho rest on a caloric input, so its warnings cannot wait until it is read.
            if second >= ENERGY and not self.gas_low <= state.points[k].T <= self.gas_high:
                return None
        if second >= ENERGY and self.has_doubts and self.supplier.doubts_inputs(state, first, second):
            return None
        return state
