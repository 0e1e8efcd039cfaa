"""Runs a mixture's programs on lists of phases, a lane for each."""

from libc.stdlib cimport free, malloc
from libc.string cimport memset

from eoscore.kernel._native.machine cimport Frame, Machine
from eoscore.kernel._native.machine import backend_names

COMPONENT_LIMIT = MOST_COMPONENTS

cdef enum:
    WIDEST = 8
    MOST_OUTPUTS = 3 * MOST_COMPONENTS + 5
    MOST_LANES = 192
    MOST_BLOCKS = 32

# A formula sees no fraction below this, since reducing functions are 0/0 where two vanish.
cdef double LEAST_FRACTION = 1e-60
# The steps in composition of one-sided and of central differences.
cdef double ROUGH_STEP = 1e-7, FINE_STEP = 2e-5
cdef Py_ssize_t TILE = 64 if backend_names()[len(backend_names()) - 1] == "avx512" else 32


cdef struct Runner:
    void* machine
    Frame frame
    const double* outputs[MOST_OUTPUTS]


cdef struct Engine:
    Runner isotherm, gradient
    void* blocks[MOST_BLOCKS]
    int n_blocks


cdef int open_runner(Runner* runner, Machine machine, Py_ssize_t n, Py_ssize_t n_outputs, Py_ssize_t lanes) except -1:
    if machine is None or machine.program.n_registers < 2 + n or machine.program.n_outputs != n_outputs:
        raise ValueError("the program does not suit the mixture")
    machine.open(&runner.frame, min(lanes, MOST_LANES - 1))
    runner.machine = <void*> machine
    for index in range(n_outputs):
        runner.outputs[index] = machine.output(&runner.frame, index)
    return 0


cdef int open_bench(Bench* bench, object isotherm, object gradient, Py_ssize_t lanes) except -1:
    """The caller keeps the machines alive, and calls `close_bench` even if this fails.

    ``isotherm`` gives a, a_rho and a_rho_rho. ``gradient``, which may be None, gives those, then each a_x and
    each a_rho_x, and for a thermal bench a_T, a_T_rho and each a_T_x.
    """
    cdef Py_ssize_t n = bench.n
    cdef Engine* engine = <Engine*> malloc(sizeof(Engine))
    bench.engine = engine
    if engine == NULL:
        raise MemoryError
    engine.isotherm.machine = engine.gradient.machine = NULL
    engine.n_blocks = 0
    if not 0 < n <= MOST_COMPONENTS:
        raise ValueError("too many components")
    open_runner(&engine.isotherm, isotherm, n, 3, lanes)
    if gradient is not None:
        open_runner(&engine.gradient, gradient, n, 3 * n + 5 if bench.thermal else 2 * n + 3, lanes)
    bench.block = engine.isotherm.frame.size
    bench.matrix = <double*> take(bench, 2 * (3 * n + 5) * (3 * n + 5) * sizeof(double))
    return 0


cdef void close_bench(Bench* bench) noexcept:
    cdef Engine* engine = <Engine*> bench.engine
    if engine == NULL:
        return
    if engine.isotherm.machine != NULL:
        (<Machine> engine.isotherm.machine).close(&engine.isotherm.frame)
    if engine.gradient.machine != NULL:
        (<Machine> engine.gradient.machine).close(&engine.gradient.frame)
    for index in range(engine.n_blocks):
        free(engine.blocks[index])
    free(engine)


cdef void* take(Bench* bench, size_t size) except NULL:
    """Memory that lasts until the bench closes."""
    cdef Engine* engine = <Engine*> bench.engine
    cdef void* memory = malloc(size + 1) if engine.n_blocks < MOST_BLOCKS else NULL
    if memory == NULL:
        raise MemoryError
    engine.blocks[engine.n_blocks] = memory
    engine.n_blocks += 1
    return memory


cdef int furnish(Bench* bench, Phase* phases, Py_ssize_t count, size_t stride) except -1:
    """Give arrays to phases that lie ``stride`` bytes apart."""
    cdef Py_ssize_t n = bench.n, k
    cdef double* rows = <double*> take(bench, count * (6 + n) * n * sizeof(double))
    cdef double* squares = rows + count * 6 * n
    cdef Phase* phase
    for k in range(count):
        phase = <Phase*> (<char*> phases + k * stride)
        memset(phase, 0, sizeof(Phase))
        phase.x, phase.ln_x, phase.ln_phi = rows, rows + n, rows + 2 * n
        phase.mu, phase.mu_rho, phase.mu_T = rows + 3 * n, rows + 4 * n, rows + 5 * n
        phase.psi = squares + k * n * n
        rows += 6 * n
    return 0


cdef inline void put(Frame* frame, Py_ssize_t n, Py_ssize_t lane, double T, double rho, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    frame.T[lane], frame.rho[lane] = T, rho
    for i in range(n):
        frame.T[(2 + i) * frame.size + lane] = larger(LEAST_FRACTION, x[i])


cdef inline Py_ssize_t widened(const Frame* frame, Py_ssize_t lanes) noexcept nogil:
    """With the last tile brought to a power of two, which the evaluator takes in one pass."""
    cdef Py_ssize_t rest = lanes % TILE, width = 1 if rest else 0
    while width < rest:
        width *= 2
    return min(lanes - rest + width, frame.size)


cdef Py_ssize_t pad(Frame* frame, Py_ssize_t first, Py_ssize_t last, Py_ssize_t lanes) noexcept nogil:
    """Copy the last lane of some registers into the idle ones, and count the lanes to run."""
    cdef Py_ssize_t width = widened(frame, lanes), register, lane
    cdef double* values
    for register in range(first, last + 1):
        values = frame.T + register * frame.size
        for lane in range(lanes, (width + WIDEST - 1) // WIDEST * WIDEST):
            values[lane] = values[lanes - 1]
    return width


cdef void run(Runner* runner, Py_ssize_t n, Py_ssize_t lanes) noexcept nogil:
    lanes = pad(&runner.frame, 0, n + 1, lanes)
    (<Machine> runner.machine).prepare(&runner.frame, lanes)
    (<Machine> runner.machine).step(&runner.frame, lanes)


cdef void load_isotherms(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Do all that depends on T and composition alone, for at most ``bench.block`` phases."""
    cdef Runner* runner = &(<Engine*> bench.engine).isotherm
    cdef Py_ssize_t k
    for k in range(count):
        put(&runner.frame, bench.n, k, phases[k].T, phases[k].rho, phases[k].x)
    (<Machine> runner.machine).prepare(&runner.frame, pad(&runner.frame, 0, bench.n + 1, count))


cdef void step_isotherms(Bench* bench, Phase** phases, Py_ssize_t count, const double** results) noexcept nogil:
    """Point ``results`` to a, a_rho and a_rho_rho of the loaded phases, at their present densities."""
    cdef Runner* runner = &(<Engine*> bench.engine).isotherm
    cdef Py_ssize_t k
    for k in range(count):
        runner.frame.rho[k] = phases[k].rho
    (<Machine> runner.machine).step(&runner.frame, pad(&runner.frame, 1, 1, count))
    for k in range(3):
        results[k] = runner.outputs[k]


cdef inline void potentials(
    const Runner* runner, Py_ssize_t n, Py_ssize_t lane, Py_ssize_t first, double base, double factor, double* out
) noexcept nogil:
    """factor (base + a_i - sum x_k a_k), where the a_i are the outputs from ``first`` on."""
    cdef const double* x = runner.frame.T + 2 * runner.frame.size + lane
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = runner.outputs[first + i][lane]
        base -= x[i * runner.frame.size] * out[i]
    for i in range(n):
        out[i] = factor * (base + out[i])


cdef void evaluate(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil:
    """Pressure and chemical potentials, with their slopes, at each phase's T, rho and x."""
    cdef Runner* runner = &(<Engine*> bench.engine).gradient
    cdef const double** out = runner.outputs
    cdef Py_ssize_t n = bench.n, lanes, k
    cdef double rho, stiffening
    cdef Phase* phase
    while count:
        lanes = min(count, runner.frame.size)
        for k in range(lanes):
            put(&runner.frame, n, k, phases[k].T, phases[k].rho, phases[k].x)
        run(runner, n, lanes)
        for k in range(lanes):
            phase = phases[k]
            rho = phase.rho_seen = phase.rho
            stiffening = 2 * out[1][k] + rho * out[2][k]
            phase.p_seen = rho + rho * rho * out[1][k]
            phase.slope = 1 + rho * stiffening
            potentials(runner, n, k, 3, out[0][k] + rho * out[1][k], 1, phase.mu)
            potentials(runner, n, k, 3 + n, stiffening, rho, phase.mu_rho)
            if bench.thermal:
                phase.p_T = phase.T * rho * rho * out[4 + 2 * n][k]
                potentials(runner, n, k, 5 + 2 * n, out[3 + 2 * n][k] + rho * out[4 + 2 * n][k], phase.T, phase.mu_T)
        phases += lanes
        count -= lanes


cdef struct Nudge:
    Phase* phase
    Py_ssize_t column
    double step, weight


cdef void run_nudges(Bench* bench, const Nudge* nudges, Py_ssize_t lanes) noexcept nogil:
    cdef Runner* runner = &(<Engine*> bench.engine).gradient
    cdef Py_ssize_t n = bench.n, k, i
    cdef double values[MOST_COMPONENTS]
    cdef Phase* phase
    for k in range(lanes):
        phase = nudges[k].phase
        for i in range(n):
            values[i] = phase.x[i] * (1 - nudges[k].step)
        values[nudges[k].column] += nudges[k].step
        put(&runner.frame, n, k, phase.T, phase.rho_seen, values)
    run(runner, n, lanes)
    for k in range(lanes):
        phase = nudges[k].phase
        potentials(runner, n, k, 3, runner.outputs[0][k] + phase.rho_seen * runner.outputs[1][k], 1, values)
        for i in range(n):
            phase.psi[nudges[k].column * n + i] += nudges[k].weight * (values[i] - phase.mu[i]) / nudges[k].step


cdef inline Py_ssize_t main_component(const Phase* phase, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t main = 0, i
    for i in range(n):
        if phase.x[i] > phase.x[main]:
            main = i
    return main


cdef void curve(Bench* bench, Phase** phases, Py_ssize_t count, bint precise) noexcept nogil:
    """Fill ``psi`` of evaluated phases, by differences of the exact gradient: to 1e-7, or if precise 1e-10.

    That is enough for a Newton matrix, and spares a program whose length would grow as n cubed.
    """
    cdef Py_ssize_t n = bench.n, size = (<Engine*> bench.engine).gradient.frame.size, lanes = 0, k, i, j, main
    cdef Nudge nudges[MOST_LANES]
    cdef Phase* phase
    for k in range(count):
        phase = phases[k]
        main = main_component(phase, n)
        for j in range(n):
            if j == main:
                continue
            for i in range(n):
                phase.psi[j * n + i] = phase.mu_rho[i]
            if lanes + 2 > size:
                run_nudges(bench, nudges, lanes)
                lanes = 0
            if precise:
                # Both steps are forward, so that no fraction turns negative; their errors cancel.
                nudges[lanes] = Nudge(phase, j, FINE_STEP / 2, 2)
                nudges[lanes + 1] = Nudge(phase, j, FINE_STEP, -1)
            else:
                nudges[lanes] = Nudge(phase, j, ROUGH_STEP, 1)
            lanes += 1 + precise
    if lanes:
        run_nudges(bench, nudges, lanes)
    for k in range(count):
        complete(phases[k], n)


cdef void complete(Phase* phase, Py_ssize_t n) noexcept nogil:
    """Make psi symmetric, and fill in the main component from sum_j x_j psi_ij = mu_rho_i (Gibbs-Duhem)."""
    cdef Py_ssize_t main = main_component(phase, n), i, j
    cdef double* psi = phase.psi
    cdef double rest, corner = phase.mu_rho[main]
    for i in range(n):
        for j in range(i):
            if i != main and j != main:
                psi[i * n + j] = psi[j * n + i] = (psi[i * n + j] + psi[j * n + i]) / 2
    for i in range(n):
        if i != main:
            rest = phase.mu_rho[i]
            for j in range(n):
                if j != main:
                    rest -= phase.x[j] * psi[i * n + j]
            psi[i * n + main] = psi[main * n + i] = rest / phase.x[main]
            corner -= phase.x[i] * psi[i * n + main]
    psi[main * n + main] = corner / phase.x[main]


def run_machine(Machine machine not None, const double[:] T, const double[:] rho, const double[:, :] x, double[:, :] out):
    """Fill ``out``, a row for each of a program's outputs. ``x`` has a row for each state."""
    cdef Py_ssize_t count = T.shape[0], n = x.shape[1], first = 0, lanes, k, index
    cdef double fractions[MOST_COMPONENTS]
    cdef const double* values
    cdef Runner runner
    if not (rho.shape[0] == x.shape[0] == out.shape[1] == count and out.shape[0] == machine.program.n_outputs):
        raise ValueError("the shapes do not match")
    if n > MOST_COMPONENTS or machine.program.n_registers < 2 + n:
        raise ValueError("the program does not suit the mixture")
    machine.open(&runner.frame, count)
    runner.machine = <void*> machine
    with nogil:
        while first < count:
            lanes = min(runner.frame.size, count - first)
            for k in range(lanes):
                for index in range(n):
                    fractions[index] = x[first + k, index]
                put(&runner.frame, n, k, T[first + k], rho[first + k], fractions)
            run(&runner, n, lanes)
            for index in range(out.shape[0]):
                values = machine.output(&runner.frame, index)
                for k in range(lanes):
                    out[index, first + k] = values[k]
            first += lanes
        machine.close(&runner.frame)
