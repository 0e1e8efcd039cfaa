"""Density from T and P with the reference equations, against CoolProp on the same equations."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from CoolProp.CoolProp import PropsSI
from harness import Result, speedup

import eoscore

FLUIDS = ("Methane", "Nitrogen", "Argon", "CO2", "Water", "Propane", "Hydrogen", "R134a")
STATES, PEER_STATES = 100_000, 4000


def states(eos: eoscore.EOS) -> tuple[np.ndarray, np.ndarray]:
    """Liquid, vapour and supercritical states in random order: 0.65 to 2 Tc, and 0.01 to 5 Pc."""
    generator, critical = np.random.default_rng(0), eos.critical_point()
    low, high = eos.range.T
    T = generator.uniform(max(0.65 * critical.T, 1.05 * low), min(2 * critical.T, high), STATES)
    return T, critical.P * np.exp(generator.uniform(math.log(0.01), math.log(5), STATES))


def compare(name: str) -> Result:
    eos = eoscore.load(f"coolprop:{name}")
    T, P = states(eos)
    ours = partial(eos.density, T, P)
    peer = partial(PropsSI, "Dmolar", "T", T[:PEER_STATES], "P", P[:PEER_STATES], name)
    np.testing.assert_allclose(ours()[:PEER_STATES], peer(), rtol=1e-7)
    title = f"Density of {name}, one thread, against CoolProp PropsSI"
    return speedup(title, ours, peer, target=5, items=STATES, peer_items=PEER_STATES)


def run() -> Iterator[Result]:
    before = eoscore.set_threads(1)
    try:
        results = [compare(name) for name in FLUIDS]
    finally:
        eoscore.set_threads(before)
    yield from results
    mean = math.prod(result.ratio for result in results) ** (1 / len(results))
    yield Result("Density of the eight reference fluids, geometric mean", mean, 50)
