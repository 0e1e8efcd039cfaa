"""Flashes and bubble points of 2 and 5 components, against the faster of CoolProp and FeOs."""

import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import feos
import numpy as np
import si_units as si
from CoolProp import CoolProp
from harness import Result, best_times, duration, speedup

import eoscore

STATES, PEER_STATES = 4096, 30
FEEDS = {
    2: {"Methane": 0.4, "Propane": 0.6},
    5: {"Methane": 0.6, "Ethane": 0.15, "Propane": 0.12, "n-Butane": 0.08, "Nitrogen": 0.05},
}
LABELS = {"pr": "PR", "pcsaft": "PC-SAFT", "coolprop": "multi-fluid"}
FIRST_FLASH = """
import time
import CoolProp.CoolProp, numpy as np
start = time.perf_counter()
import eoscore
names = (
    "Methane Nitrogen CO2 Ethane Propane IsoButane n-Butane Isopentane n-Pentane n-Hexane n-Heptane n-Octane "
    "n-Nonane n-Decane Hydrogen Oxygen CarbonMonoxide Water HydrogenSulfide Helium Argon"
).split()
x = [77824, 2000, 6000, 8000, 3000, 150, 300, 50, 165, 215, 88, 24, 15, 9, 400, 500, 200, 10, 250, 700, 100]
state = eoscore.mixture([f"coolprop:{name}" for name in names]).state(T=280.0, P=5e6, x=np.array(x) / 1e5)
assert state.n_phases == 2
print(time.perf_counter() - start)
"""

Call = Callable[..., float]


def coolprop_calls(backend: str, feed: dict[str, float]) -> tuple[Call, Call]:
    """The vapour's share at (T, P), and the bubble pressure at T."""
    state = CoolProp.AbstractState(backend, "&".join(feed))
    state.set_mole_fractions(list(feed.values()))

    def flash(T: float, P: float) -> float:
        state.update(CoolProp.PT_INPUTS, P, T)
        return state.Q()

    def bubble(T: float) -> float:
        state.update(CoolProp.QT_INPUTS, 0, T)
        return state.p()

    return flash, bubble


def feos_calls(mix: eoscore.Mixture, x: np.ndarray) -> tuple[Call, Call]:
    records = []
    for name, each in zip(mix.names, mix.components, strict=True):
        values = dict(each.parameters)
        if mix.model.name == "pr":
            values = {"tc": values["Tc"], "pc": values["Pc"], "acentric_factor": values["omega"]}
        records.append(feos.PureRecord(feos.Identifier(name=name), 1e3 * each.molar_mass, **values))
    form = feos.EquationOfState.peng_robinson if mix.model.name == "pr" else feos.EquationOfState.pcsaft
    eos, amounts = form(feos.Parameters.from_records(records)), x * si.MOL

    def flash(T: float, P: float) -> float:
        return feos.PhaseEquilibrium.tp_flash(eos, T * si.KELVIN, P * si.PASCAL, amounts).vapor_phase_fraction

    def bubble(T: float) -> float:
        return feos.PhaseEquilibrium.bubble_point(eos, T * si.KELVIN, x).vapor.pressure() / si.PASCAL

    return flash, bubble


def fastest(
    peers: dict[str, Call], expected: np.ndarray, *inputs: np.ndarray
) -> tuple[str, Callable[[], object], int]:
    """The faster peer's loop. Each is timed only on what it solves, since its failures are slow."""
    loops = {}
    for name, call in peers.items():
        solved = []
        for row, wanted in zip(np.transpose(inputs)[:PEER_STATES].tolist(), expected, strict=False):
            with suppress(ValueError, RuntimeError):
                # The peers' cubics have slightly other constants.
                solved += [row] if abs(call(*row) / wanted - 1) < 0.05 else []
        if len(solved) > PEER_STATES // 2:
            loops[name] = (lambda call=call, solved=solved: [call(*row) for row in solved]), len(solved)
    times = best_times(*(loop for loop, _ in loops.values()), repeat=2)
    name = min(zip(times, loops, strict=True), key=lambda pair: pair[0] / loops[pair[1]][1])[1]
    return name, *loops[name]


def compare(model: str, size: int) -> Iterator[Result]:
    feed, rng = FEEDS[size], np.random.default_rng(0)
    mix, x = eoscore.mixture([f"{model}:{name.lower()}" for name in feed]), np.array(list(feed.values()))
    peers = {} if model == "coolprop" else {"FeOs": feos_calls(mix, x)}
    if model != "pcsaft":
        peers["CoolProp"] = coolprop_calls("PR" if model == "pr" else "HEOS", feed)
    T, P, cold = (rng.uniform(low, high, STATES) for low, high in ((230, 280), (1e6, 4e6), (180, 240)))
    label = f"{LABELS[model]}, {size} components"

    flashes = partial(mix.state, T=T, P=P, x=x)
    name, loop, count = fastest({name: calls[0] for name, calls in peers.items()}, flashes().quality, T, P)
    yield speedup(
        f"{label}: flashes, against {name}",
        flashes,
        loop,
        target=10,
        items=STATES,
        peer_items=count,
        repeat=3,
    )
    rows = list(zip(T[:PEER_STATES].tolist(), P[:PEER_STATES].tolist(), strict=True))

    def singly() -> object:
        return [mix.state(T=T, P=P, x=x).phases[0].fraction for T, P in rows]

    yield speedup(f"{label}: one flash", singly, loop, target=1, items=len(rows), peer_items=count, repeat=3)
    bubbles = partial(mix.bubble_point, T=cold, x=x)
    name, loop, count = fastest({name: calls[1] for name, calls in peers.items()}, bubbles().P, cold)
    yield speedup(
        f"{label}: bubble points, against {name}",
        bubbles,
        loop,
        target=10,
        items=STATES,
        peer_items=count,
        repeat=3,
    )


def resources() -> Iterator[Result]:
    mix, rng = eoscore.mixture(["pr:methane", "pr:propane"]), np.random.default_rng(0)
    T, P = rng.uniform(230, 280, 100_000), rng.uniform(1e6, 4e6, 100_000)

    def with_threads(count: int) -> None:
        previous = eoscore.set_threads(count)
        mix.state(T=T[:32768], P=P[:32768], x=[0.4, 0.6])
        eoscore.set_threads(previous)

    one, two = best_times(partial(with_threads, 1), partial(with_threads, 2), repeat=3)
    yield Result("flashes on two threads, against one", one / two, 1.3)
    beyond = []
    for count in (10_000, 100_000):
        tracemalloc.start()
        state = mix.state(T=T[:count], P=P[:count], x=[0.4, 0.6])
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        beyond.append(peak - held)
        del state
    detail = f"{beyond[1] / 1e6:.2f} MB against {beyond[0] / 1e6:.2f} MB"
    yield Result(
        "memory beyond the result, for ten times the states", beyond[1] / beyond[0], 1.2, detail, at_most=True
    )
    seconds = float(
        subprocess.run([sys.executable, "-c", FIRST_FLASH], capture_output=True, check=True, text=True).stdout
    )
    yield Result("first flash of a 21-component natural gas, s", seconds, 3, duration(seconds), at_most=True)


def run() -> Iterator[Result]:
    for model in LABELS:
        for size in FEEDS:
            yield from compare(model, size)
    yield from resources()
