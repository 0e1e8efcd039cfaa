"""Evaluates the primitives of `properties.Formulas` for any number of phases."""

from libc.math cimport NAN, fabs

from eoscore.kernel._native.density cimport FEW_STATES
from eoscore.kernel._native.machine cimport Frame, Machine
from eoscore.kernel._native.newton cimport TILE, padded, room_for
from eoscore.kernel._native.tape import for_one_state

FIELDS = ("T", "rho", "P", "P_T", "P_rho", "a", "a_T", "a_T_T", "cp0", "h0", "s_ideal", "a_T_rho", "Z_rho")

cdef enum:
    PANEL_LANES = 32
    MOST_PANELS = 512  # that wait to be integrated; more means noise, not a feature of the integrand


cdef class Part:
    """A machine whose outputs are the fields of a phase from ``first`` on."""

    def __cinit__(self, Machine machine not None, first, *args):
        self.block, self.tape, self.first = machine, for_one_state(machine), FIELDS.index(first)
        if self.first + machine.program.n_outputs > len(FIELDS):
            raise ValueError("the shapes do not match")

    cdef int evaluate(self, Phase** phases, Py_ssize_t n) except -1 nogil:
        cdef void* machine = <void*> self.tape if n <= FEW_STATES else <void*> self.block
        cdef Py_ssize_t done = 0, count, index, k
        cdef const double* values
        cdef Frame frame
        (<Machine> machine).open(&frame, room_for(n))
        try:
            while done < n:
                count = min(frame.size, n - done)
                for k in range(count):
                    frame.T[k], frame.rho[k] = phases[done + k].T, phases[done + k].rho
                (<Machine> machine).prepare(&frame, padded(&frame, frame.T, count))
                (<Machine> machine).step(&frame, padded(&frame, frame.rho, count))
                for index in range(self.block.program.n_outputs):
                    values = (<Machine> machine).output(&frame, index)
                    for k in range(count):
                        (<double*> phases[done + k])[self.first + index] = values[k]
                done += count
        finally:
            (<Machine> machine).close(&frame)
        return 0


cdef struct Panel:
    Phase* phase
    double low, high
    double allowed[3]
    int depth


cdef class Integral(Part):
    """The integrals of three outputs from zero density, with the rule and tolerances of quadrature.py."""

    cdef double[:, ::1] rule

    def __cinit__(self, Machine machine, first, rule):
        self.rule = rule
        if machine.program.n_outputs != 3 or not 0 < self.rule.shape[0] <= PANEL_LANES or self.rule.shape[1] != 3:
            raise ValueError("the shapes do not match")

    cdef bint absorb(self, Frame* frame, Py_ssize_t lane, Panel* panel) noexcept nogil:
        """Add a panel to its phase, unless the two rules disagree."""
        cdef double fine[3]
        cdef double coarse, size, width = panel.high - panel.low
        cdef const double* values
        cdef Py_ssize_t index, k
        cdef bint is_open = False
        for index in range(3):
            values = self.block.output(frame, index) + lane
            fine[index] = coarse = size = 0
            for k in range(self.rule.shape[0]):
                fine[index] += self.rule[k, 1] * values[k]
                coarse += self.rule[k, 2] * values[k]
                size += self.rule[k, 1] * fabs(values[k])
            if panel.depth == 0:
                panel.allowed[index] += 1e-10 * size * width
            is_open |= fabs(fine[index] - coarse) * width > max(panel.allowed[index], 1e-10 * size * width)
        if not is_open:
            for index in range(3):
                (<double*> panel.phase)[self.first + index] += fine[index] * width
        return not is_open

    cdef int evaluate(self, Phase** phases, Py_ssize_t n) except -1 nogil:
        cdef Panel waiting[MOST_PANELS]
        cdef Panel taken[2]
        cdef Panel* panel
        cdef Py_ssize_t started = 0, top = 0, count, lane, k
        cdef double T
        cdef Frame frame
        self.block.open(&frame, TILE)
        try:
            while started < n or top:
                count = 0
                while count < 2 and (started < n or top):
                    panel = &taken[count]
                    if top:
                        top -= 1
                        panel[0] = waiting[top]
                    else:
                        panel.phase, panel.low, panel.high, panel.depth = phases[started], 0, phases[started].rho, 0
                        T = panel.phase.T
                        panel.allowed[0], panel.allowed[1], panel.allowed[2] = 3e-14, 3e-14 / T, 3e-14 / (T * T)
                        panel.phase.a = panel.phase.a_T = panel.phase.a_T_T = 0
                        started += 1
                    count += panel.phase.a == panel.phase.a
                if count == 0:
                    continue
                for lane in range(TILE):
                    panel, k = &taken[min(lane // PANEL_LANES, count - 1)], min(lane % PANEL_LANES, self.rule.shape[0] - 1)
                    frame.T[lane] = panel.phase.T
                    frame.rho[lane] = panel.low + self.rule[k, 0] * (panel.high - panel.low)
                self.block.prepare(&frame, TILE)
                self.block.step(&frame, TILE)
                for k in range(count):
                    panel = &taken[k]
                    if self.absorb(&frame, k * PANEL_LANES, panel):
                        continue
                    if panel.depth == 12 or top + 2 > MOST_PANELS:
                        panel.phase.a = panel.phase.a_T = panel.phase.a_T_T = NAN
                        continue
                    panel.depth += 1
                    waiting[top] = waiting[top + 1] = panel[0]
                    waiting[top].high = waiting[top + 1].low = (panel.low + panel.high) / 2
                    top += 2
        finally:
            self.block.close(&frame)
        return 0


cdef class Evaluator:
    """``provide(name)`` makes each part on first need. With ``is_joint``, "both" serves for the first two."""

    def __cinit__(self, provide, bint is_joint):
        self.provide, self.is_joint = provide, is_joint

    cdef int require(self, int groups) except -1:
        # ``provide`` keeps each part, so one that another thread is using is never freed.
        if groups & RESIDUAL and self.is_joint:
            if self.both is None:
                self.both = self.provide("both")
        else:
            if groups & MECHANICAL and self.mechanical is None:
                self.mechanical = self.provide("mechanical")
            if groups & RESIDUAL and self.residual is None:
                self.residual = self.provide("residual")
        if groups & IDEAL and self.ideal is None:
            self.ideal = self.provide("ideal")
        if groups & THROTTLING and self.throttling is None:
            self.throttling = self.provide("throttling")
        return 0

    cdef int evaluate(self, Phase** phases, Py_ssize_t n, int groups) except -1 nogil:
        """Fill in some groups, which `require` has been asked for."""
        if n == 0:
            return 0
        if groups & RESIDUAL and self.is_joint:
            self.both.evaluate(phases, n)
        else:
            if groups & MECHANICAL:
                self.mechanical.evaluate(phases, n)
            if groups & RESIDUAL:
                self.residual.evaluate(phases, n)
        if groups & IDEAL:
            self.ideal.evaluate(phases, n)
        if groups & THROTTLING:
            self.throttling.evaluate(phases, n)
        return 0
