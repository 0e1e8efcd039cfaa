"""Ten mixtures in three models, seeded states, and a tangent-plane scan that shares no solver."""

from functools import cache
from typing import NamedTuple

import numpy as np

import eoscore


class System(NamedTuple):
    fluids: tuple[str, ...]
    T: tuple[float, float]
    P: tuple[float, float]
    #: For Peng-Robinson and PC-SAFT, by pair.
    k: dict[str, tuple[float, float]]


WET = {f"1_{other}": (0.5, 0.1) for other in "2345"}
SYSTEMS = {
    "retrograde": System(("methane", "propane"), (150, 380), (1e5, 12e6), {"1_2": (0.03, 0.01)}),
    "azeotropic": System(("CO2", "ethane"), (220, 310), (5e5, 8e6), {"1_2": (0.13, 0.09)}),
    "nitrogen and ethane": System(("nitrogen", "ethane"), (105, 300), (2e5, 2e7), {"1_2": (0.05, 0.05)}),
    "wide-boiling": System(("methane", "n-decane"), (260, 620), (1e4, 4e7), {"1_2": (0.04, 0.02)}),
    "carbon dioxide and oil": System(("CO2", "n-decane"), (230, 500), (2e5, 2e7), {"1_2": (0.115, 0.13)}),
    "sour": System(("methane", "H2S"), (185, 370), (5e5, 2e7), {"1_2": (0.08, 0.06)}),
    "aqueous": System(("CO2", "water"), (280, 620), (1e4, 6e7), {"1_2": (0.1, 0.05)}),
    "acid gas": System(
        ("methane", "CO2", "H2S"),
        (190, 350),
        (5e5, 15e6),
        {"1_2": (0.1, 0.06), "1_3": (0.08, 0.06), "2_3": (0.1, 0.07)},
    ),
    "natural gas": System(
        ("methane", "ethane", "propane", "n-butane", "nitrogen"), (140, 380), (2e5, 14e6), {}
    ),
    "wet oil": System(("water", "methane", "propane", "n-butane", "n-decane"), (290, 560), (1e5, 3e7), WET),
}
MODELS = ("pr", "pcsaft", "coolprop")


@cache
def build(model, name):
    system = SYSTEMS[name]
    k = (
        {}
        if model == "coolprop"
        else {f"k_{pair}": values[model != "pr"] for pair, values in system.k.items()}
    )
    return eoscore.mixture([f"{model}:{fluid}" for fluid in system.fluids], k)


def states(mix, system, count, seed):
    """T, P and x: half anywhere, a quarter near critical points, and a quarter near the phase boundary."""
    rng = np.random.default_rng(seed)
    T, P = rng.uniform(*system.T, count), np.exp(rng.uniform(*np.log(system.P), count))
    x = rng.dirichlet(np.full(len(system.fluids), 0.8), count)
    near, edge = np.arange(count // 4), np.arange(count // 4, count // 2)
    feeds = near % min(12, len(near))
    off = rng.normal(size=(2, count)) * 10 ** rng.uniform(-5, -1.5, count)
    with eoscore.quietly():
        critical = mix.critical_point(x[: feeds.max() + 1])
        split = mix.state(T=T[edge], P=P[edge], x=x[edge])
    known = np.isfinite(critical.T[feeds])
    near, feeds = near[known], feeds[known]
    T[near], P[near], x[near] = (
        critical.T[feeds] * (1 + off[0, near] / 3),
        critical.P[feeds] * (1 + off[1, near]),
        x[feeds],
    )
    # A phase of a split state lies exactly on the boundary of its own composition.
    own = np.where(rng.random((len(edge), 1)) < 0.5, split.phases[0].x, split.phases[1].x)
    edge, own = edge[split.n_phases > 1], own[split.n_phases > 1]
    x[edge], P[edge] = own, P[edge] * (1 + off[1, edge])
    return T, P, x


def ln_fugacities(mix, T, rho, x):
    """ln(f/RT), from the bare derivatives."""
    a, a_rho, a_x = mix.derivatives(T, rho, x, "a", "a_rho", "a_x")
    common = np.log(rho) + a + rho * a_rho - (x * a_x).sum(axis=-1)
    with np.errstate(divide="ignore"):
        return np.log(x) + common[..., None] + a_x


def imbalances(mix, state):
    """For each state, the largest difference in ln f between phases, and error of material balance."""
    first, *others = (ln_fugacities(mix, state.T, phase.rho, phase.x) for phase in state.phases)
    with np.errstate(invalid="ignore"):
        unequal = np.nan_to_num(abs(np.array(others) - first)).max(axis=(0, 2))
    total = sum(np.nan_to_num(phase.fraction[:, None] * phase.x) for phase in state.phases)
    return unequal, np.where(state.n_phases > 0, abs(total - state.x).max(axis=1), 0)


def trial_compositions(size, count, rng):
    if size == 2:
        first = 1 / (1 + np.exp(np.sinh(np.linspace(-3.3, 3.3, count))))
        return np.column_stack([first, 1 - first])
    parts = [rng.dirichlet(np.full(size, spread), count // 3) for spread in (0.1, 0.4, 1.5)]
    x = np.concatenate(parts) + 1e-12
    return x / x.sum(axis=1, keepdims=True)


def outer_roots(mix, T, P, x, points=64):
    """The roots on the first and last rising parts of each isotherm, from a grid, each with its x."""
    # Only the extent of the grid comes from the mixture's own scales.
    grid = np.concatenate(
        [np.geomspace(1e-7, 0.02, 14), np.linspace(0.04, 1.0, points - 17), [1.04, 1.08, 1.12]]
    )
    rho = grid / mix._equation.volume(x)[:, None]

    def isotherm(rho, x):
        a_rho, a_rho_rho = mix.derivatives(T, rho, x, "a_rho", "a_rho_rho")
        return rho * (1 + rho * a_rho) - P / (mix.R * T), 1 + rho * (2 * a_rho + rho * a_rho_rho)

    excess, slope = isotherm(rho, x[:, None])
    rising = (slope[:, 1:] > 0) & (slope[:, :-1] > 0) & (np.diff(excess, axis=1) > 0)
    outer = np.minimum.accumulate(rising, axis=1) | np.minimum.accumulate(rising[:, ::-1], axis=1)[:, ::-1]
    rows, cells = np.nonzero(outer & (excess[:, :-1] < 0) & (excess[:, 1:] >= 0))
    low, high = rho[rows, cells], rho[rows, cells + 1]
    root = (low + high) / 2
    for _ in range(5):
        excess, slope = isotherm(root, x[rows])
        root = np.clip(root - excess / slope, low, high)
    return root, x[rows]


def least_distance(mix, T, P, phases, trials, rng):
    """The lowest tangent-plane distance, over RT, of many trial phases from some (rho, x) in equilibrium."""
    plane = ln_fugacities(mix, T, *phases[0])
    # Those near the phases that are there find what a near-critical split would miss.
    nearby = [
        x * np.exp(rng.normal(size=(30, len(x))) * 10 ** rng.uniform(-2.5, 0.3, (30, 1))) for _, x in phases
    ]
    x, least = np.concatenate([trials, *nearby]), np.inf
    for _ in range(1 if len(plane) == 2 else 4):
        rho, x = outer_roots(mix, T, P, x / x.sum(axis=1, keepdims=True))
        (a,) = mix.derivatives(T, rho, x, "a")
        distance = a + np.log(rho) - 1 + P / (mix.R * T * rho) + (x * (np.log(x) - plane)).sum(axis=1)
        least = min(least, distance.min(initial=np.inf))
        # With more components, the search goes on from the best of those that are new phases.
        is_new = (
            np.min([abs(x - own).max(axis=1) + abs(rho / density - 1) for density, own in phases], axis=0)
            > 0.1
        )
        best = np.flatnonzero(is_new)[np.argsort(distance[is_new])[:25]]
        if not len(best):
            break
        step = plane - ln_fugacities(mix, T, rho[best], x[best])
        x = x[best] * np.exp(np.clip(step - step.max(axis=1, keepdims=True), -60, 0))
    return least


def scan(mix, state, rows, count=300, seed=0):
    rng = np.random.default_rng(seed)
    trials = trial_compositions(len(mix.components), count, rng)
    found = []
    for row in rows:
        phases = [(phase.rho[row], phase.x[row]) for phase in state.phases[: state.n_phases[row]]]
        found.append(least_distance(mix, state.T[row], state.P[row], phases, trials, rng) if phases else 0.0)
    return np.array(found)
