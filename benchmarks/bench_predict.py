"""What the total uncertainty costs: the first `predict`, its growth with the data, and reading a fit."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Result, best_times, duration

import eoscore

PROPANE = eoscore.fluid("propane")


def measurements(count: int, *, named: bool = True) -> eoscore.Dataset:
    """Liquid, gas and supercritical propane, with 0.03 % of noise."""
    generator = np.random.default_rng(0)
    T = generator.uniform(250, 500, count)
    P = np.exp(generator.uniform(np.log(1e5), np.log(5e7), count))
    rho = eoscore.load("coolprop:Propane").density(T, P) * (1 + 3e-4 * generator.normal(size=count))
    name = PROPANE.name if named else ""
    return eoscore.Dataset(T=T, P=P, rho=rho, u_rho=3e-4 * rho, fluid=name, molar_mass=PROPANE.molar_mass)


def first_predict(data: eoscore.Dataset, times: int = 3) -> partial:
    """Each call has a fit of its own, of a model whose fitter computes no posterior."""
    fits = [eoscore.fit("bwr", data, ideal_gas=PROPANE.ideal_gas) for _ in range(times)]
    return partial(lambda fits: fits.pop().predict("cp", T=300.0, P=1e7), fits)


def ratio(name: str, ours: partial, other: partial, target: float, repeat: int = 3) -> Result:
    first, second = best_times(ours, other, repeat=repeat)
    return Result(name, first / second, target, f"{duration(first)} against {duration(second)}", at_most=True)


def peak_memory(call: partial) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth() -> Iterator[Result]:
    """A hundred times the points may cost a hundred times as much."""
    few, many = (first_predict(measurements(count), 2) for count in (1000, 100_000))
    yield ratio("First predict, 100,000 points over 1,000: time", many, few, 100, repeat=1)
    large, small = peak_memory(many), peak_memory(few)
    detail = f"{large / 1e6:.0f} MB against {small / 1e6:.0f} MB"
    yield Result("First predict, 100,000 points over 1,000: memory", large / small, 100, detail, at_most=True)


def reading(fit: eoscore.Fit) -> Iterator[Result]:
    """A fitted equation against the same one without its assessment, once both are warm."""
    plain, T, P = fit.eos.with_parameters({}), fit.data.T.repeat(500), fit.data.P.repeat(500)
    np.random.default_rng(1).shuffle(order := np.arange(len(T)))
    T, P = T[order], P[order]
    calls = {
        "density on arrays": lambda eos: eos.density(T, P),
        "one density": lambda eos: [eos.density(450.0, 1e6) for _ in range(10_000)],
        "one state and its w": lambda eos: [eos.state(T=450.0, P=1e6).w for _ in range(2000)],
    }
    for name, call in calls.items():
        yield ratio(f"Fitted over plain: {name}", partial(call, fit.eos), partial(call, plain), 2, repeat=7)


def comparisons() -> Iterator[Result]:
    known, unknown = measurements(200), measurements(200, named=False)
    # Without the guide's plausibility the search computes no posterior, and is no slower than it was before.
    search = partial(eoscore.fit, "helmholtz", known, plausibility=0)
    yield ratio("First predict over a term search, 200 points", first_predict(known), search, 1)
    yield ratio("... with the critical point unknown", first_predict(unknown), search, 5)
    yield from growth()
    fit = eoscore.fit("bwr", unknown, ideal_gas=PROPANE.ideal_gas)
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit.json"))
        yield Result("A saved fit, kB", path.stat().st_size / 1e3, 300, at_most=True)
    yield from reading(fit)


def run() -> Iterator[Result]:
    with eoscore.quietly():
        results = list(comparisons())
    yield from results
