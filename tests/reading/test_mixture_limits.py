"""How often the pure limits notice exchanged components, on tables that CoolProp makes."""

import itertools
from collections import Counter

import numpy as np
import pytest

import eoscore

CoolProp = pytest.importorskip("CoolProp")
FLUIDS = (
    *("Methane", "Ethane", "Propane", "n-Butane", "n-Pentane", "n-Hexane", "n-Heptane", "n-Octane"),
    *("n-Decane", "Nitrogen", "CO2", "Argon", "Hydrogen", "HydrogenSulfide", "Ethanol", "Methanol"),
    *("Benzene", "Toluene", "R32", "R125", "R134a", "R1234yf", "R152a", "CycloHexane", "Oxygen"),
)
HEADERS = {"VLE": "y1", "liquid": "rho/(kg/m3)", "gas": "rho/(kg/m3)", "sound": "w/(m/s)"}


def row(state, kind, T, x):
    state.set_mole_fractions([x, 1 - x])
    if kind == "VLE":
        state.unspecify_phase()
        state.update(CoolProp.QT_INPUTS, 0, T)
        y = state.mole_fractions_vapor()[0]
        return (x, T, state.p(), y) if abs(y - x) > 1e-4 and 0 < state.p() < 5e7 and 0 <= y <= 1 else None
    state.specify_phase(CoolProp.iphase_liquid if kind == "liquid" else CoolProp.iphase_gas)
    state.update(CoolProp.PT_INPUTS, 6e6 if kind == "liquid" else 5e5, T)
    return x, T, state.p(), state.speed_sound() if kind == "sound" else state.rhomass()


def tables(count, rng):
    pairs = list(itertools.combinations(FLUIDS, 2))
    for names in (pairs[index] for index in rng.permutation(len(pairs))):
        try:
            state = CoolProp.AbstractState("HEOS", "&".join(names))
        except ValueError:
            continue
        Tc, Tt = ([CoolProp.CoolProp.PropsSI(key, name) for name in names] for key in ("Tcrit", "Ttriple"))
        cold = max(max(Tt) + 10, min(Tc) * rng.uniform(0.65, 0.9))
        fractions = np.linspace(rng.choice([0.02, 0.02, 0.3]), rng.choice([0.98, 0.98, 0.5]), 9)
        for kind in [kind for kind in HEADERS if kind != "liquid" or cold < 0.92 * min(Tc)]:
            rows = []
            for x in fractions:
                try:
                    rows += filter(
                        None, [row(state, kind, cold if kind in ("VLE", "liquid") else 1.1 * max(Tc), x)]
                    )
                except ValueError:
                    continue
            if len(rows) > 3:
                yield (
                    names,
                    kind,
                    dict(zip(["x1", "T/K", "p/Pa", HEADERS[kind]], np.transpose(rows), strict=True)),
                )
        if not (count := count - 1):
            return


@pytest.mark.parametrize("count", [5, pytest.param(150, marks=pytest.mark.long)])
def test_most_exchanges_are_noticed_and_few_alarms_are_false(count):
    made, noticed, false = Counter(), Counter(), []
    for names, kind, table in tables(count, np.random.default_rng(2)):
        with eoscore.quietly() as right:
            eoscore.read_mixture(table, numbering=names)
        with eoscore.quietly() as wrong:
            eoscore.read_mixture(table, numbering=names[::-1])
        made[kind] += 1
        noticed[kind] += any(caution.code == "swapped_components" for caution in wrong)
        false += [(names, kind, right[0].code)] if right else []
    print(f"Tables: {made}. Noticed: {noticed}. False alarms: {false}.")
    assert noticed.total() >= 0.7 * made.total() and len(false) <= 0.01 * made.total()
