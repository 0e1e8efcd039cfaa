"""How the Bayesian fit grows with the data, and the default Helmholtz fit against the plain term search."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from eoscore_helmholtz._bayes import infer
from eoscore_helmholtz.selection import BANK
from harness import Result, best_times, duration, speedup

import eoscore
from eoscore.fitting.api import pose

SIZES = (1000, 10_000, 100_000)


def measured(count: int) -> eoscore.Dataset:
    generator = np.random.default_rng(0)
    T, P = generator.uniform((200, 1e6), (400, 4e7), (count, 2)).T
    rho = eoscore.load("coolprop:Methane").density(T, P) * (1 + 3e-4 * generator.normal(size=count))
    return eoscore.Dataset(T=T, P=P, rho=rho, u_rho=3e-4 * rho, fluid="methane")


def cost(count: int) -> tuple[float, int]:
    """Seconds, and the peak of memory in bytes."""
    call = partial(infer, pose("helmholtz", measured(count), None, {}))
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return best_times(call, repeat=1)[0], peak


def run() -> Iterator[Result]:
    costs = {count: cost(count) for count in SIZES}
    for fewer in SIZES[:-1]:
        (time, memory), (more_time, more_memory) = costs[fewer], costs[10 * fewer]
        title = f"of the posterior of {10 * fewer} points, over that of {fewer}"
        detail = f"{duration(more_time)} against {duration(time)}"
        yield Result(f"Time {title}", more_time / time, 12, detail, at_most=True)
        yield Result(f"Memory {title}", more_memory / memory, 12, f"{more_memory / 1e6:.0f} MB", at_most=True)
    fit = partial(eoscore.fit, "helmholtz", measured(200))
    with eoscore.quietly():
        # Any bank but the default is searched without the posterior.
        result = speedup(
            "Default Helmholtz fit, against the plain search", fit, partial(fit, bank=BANK[::-1]), repeat=2
        )
    yield result
