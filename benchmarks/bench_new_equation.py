"""The first density of an equation with new parameters, against building its tables, which that once took."""

import itertools
from collections.abc import Iterator
from functools import partial

from harness import Result, speedup

import eoscore
from eoscore.thermo.pure.density import whole_table

STATES = {"liquid": (300.0, 1e7), "vapour": (300.0, 1e5), "supercritical": (400.0, 1e7)}
EQUATIONS = 10


def run() -> Iterator[Result]:
    base, count = eoscore.load("pcsaft:propane"), itertools.count()

    def first_densities(T: float, P: float, equations: Iterator[eoscore.EOS], with_tables: bool) -> None:
        for eos in itertools.islice(equations, EQUATIONS):
            if with_tables:
                eos._equation.cached(whole_table)
            eos.density(T, P)

    for name, state in STATES.items():
        base.density(*state)
        fresh = iter([base.with_parameters({"m": 2 + 1e-4 * next(count)}) for _ in range(6 * EQUATIONS)])
        calls = (partial(first_densities, *state, fresh, with_tables) for with_tables in (False, True))
        yield speedup(
            f"First {name} density of PC-SAFT / with tables", *calls, target=20, items=EQUATIONS, repeat=3
        )
