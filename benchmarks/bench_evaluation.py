"""Selby's BWR equation for CO2 against CoolProp on the same equation, and against NumPy."""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator

import CoolProp.CoolProp as CoolProp
import numpy as np
from harness import Result, best_times, duration, speedup
from peers import selby_and_coolprop

import eoscore

STATES = 1_000_000


def numpy_pressure(eos: eoscore.EOS, T: np.ndarray, rho: np.ndarray) -> np.ndarray:
    A0, B0, C0, a, b, c, alpha, gamma = map(
        eos.parameters.get, ("A0", "B0", "C0", "a", "b", "c", "alpha", "gamma")
    )
    d, RT, T2 = rho * 1e-3, eos.R / 101.325 * T, T * T
    d2 = d * d
    third = b * RT - a + a * alpha * d2 * d + c / T2 * (1 + gamma * d2) * np.exp(-gamma * d2)
    return 101325 * d * (RT + d * (B0 * RT - A0 - C0 / T2 + d * third))


def agreement(name: str, ours: np.ndarray, theirs: np.ndarray, target: float) -> Result:
    return Result(f"{name}, largest relative difference", abs(ours / theirs - 1).max(), target, at_most=True)


def supercritical(eos: eoscore.EOS, fluid: str) -> Iterator[Result]:
    rng = np.random.default_rng(0)
    T, rho = rng.uniform(320, 510, STATES), rng.uniform(100, 14800, STATES)
    P = eos.pressure(T, rho)

    def coolprop() -> np.ndarray:
        return CoolProp.PropsSI("Dmolar", "T", T, "P", P, fluid)

    def ours() -> np.ndarray:
        return eos.density(T, P)

    yield speedup(
        "pressure / NumPy",
        lambda: eos.pressure(T, rho),
        lambda: numpy_pressure(eos, T, rho),
        target=9,
        items=STATES,
        repeat=60,
    )
    yield agreement("pressure", P, numpy_pressure(eos, T, rho), 1e-12)
    yield speedup("supercritical density / CoolProp", ours, coolprop, target=40, items=STATES, repeat=3)
    yield agreement("density", ours(), coolprop(), 1e-10)

    tables, keys = CoolProp.AbstractState("BICUBIC&HEOS", "CO2"), np.array([CoolProp.iDmolar], dtype=np.int32)
    out, status = np.empty((STATES, 1)), np.empty(STATES, dtype=np.int32)
    yield speedup(
        "supercritical density / CoolProp's bicubic tables",
        ours,
        lambda: tables.fast_evaluate(CoolProp.PT_INPUTS, P, T, keys, out, status),
        target=1,
        items=STATES,
    )

    state, pairs = (
        CoolProp.AbstractState("HEOS", fluid),
        list(zip(T[:20_000].tolist(), P[:20_000].tolist(), strict=True)),
    )

    def one_by_one() -> None:
        for temperature, pressure in pairs:
            eos.density(temperature, pressure)

    def coolprop_one_by_one() -> None:
        for temperature, pressure in pairs:
            state.update(CoolProp.PT_INPUTS, pressure, temperature)
            state.rhomolar()

    yield speedup(
        "scalar density / CoolProp's AbstractState",
        one_by_one,
        coolprop_one_by_one,
        target=1,
        items=len(pairs),
    )

    many_T, many_P = np.tile(T, 4), np.tile(P, 4)

    def on_threads(count: int) -> None:
        eoscore.set_threads(count)
        eos.density(many_T, many_P)
        eoscore.set_threads(1)

    yield speedup(
        "two threads / one",
        lambda: on_threads(2),
        lambda: on_threads(1),
        target=1.7,
        items=len(many_T),
        repeat=60,
    )
    yield from memory(eos, T, P)


def memory(eos: eoscore.EOS, T: np.ndarray, P: np.ndarray) -> Iterator[Result]:
    peaks = []
    for chunks in (1, 100):
        tracemalloc.start()
        for _ in range(chunks):
            eos.density(T, P)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield Result(
        "peak memory of a million densities, less the output (MB)",
        (peaks[0] - T.nbytes) / 1e6,
        5,
        at_most=True,
    )
    yield Result("peak memory of 100 million, in chunks / one chunk", peaks[1] / peaks[0], 1.01, at_most=True)


def subcritical(eos: eoscore.EOS, fluid: str) -> Iterator[Result]:
    rng, few = np.random.default_rng(1), 50_000
    T, P = rng.uniform(225, 300, STATES), np.exp(rng.uniform(np.log(1e5), np.log(3e7), STATES))
    P_saturation = eos.saturation(T=T).P
    cases = {
        "stable density, 225-300 K": (lambda: eos.density(T, P), ("Dmolar", "T", T[:few], "P", P[:few])),
        "saturation from T": (lambda: eos.saturation(T=T), ("P", "T", T[:few], "Q", 0)),
        "saturation from P": (lambda: eos.saturation(P=P_saturation), ("T", "P", P_saturation[:few], "Q", 0)),
    }
    for name, (ours, request) in cases.items():
        yield speedup(
            f"{name} / CoolProp",
            ours,
            lambda request=request: CoolProp.PropsSI(*request, fluid),
            target=10,
            items=STATES,
            peer_items=few,
            repeat=3,
        )


def start_up() -> Result:
    # As users have it: with the bytecode cached.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    programs = ("import eoscore; eoscore.load('bwr:co2-selby1953').density(350, 1e7)", "import numpy")
    ours, numpy = best_times(
        *(
            lambda code=code: subprocess.run([sys.executable, "-P", "-c", code], check=True, env=environment)
            for code in programs
        ),
        repeat=30,
    )
    detail = f"{duration(ours)} against {duration(numpy)}"
    return Result(
        "import, load and one density, less importing NumPy (s)", ours - numpy, 0.15, detail, at_most=True
    )


def run() -> Iterator[Result]:
    eos, fluid = selby_and_coolprop()
    yield from supercritical(eos, fluid)
    yield from subcritical(eos, fluid)
    yield start_up()
