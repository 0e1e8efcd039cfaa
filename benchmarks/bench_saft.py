"""PC-SAFT's densities and saturation states on arrays, against FeOs's array calls on one thread."""

from collections.abc import Iterator

import feos
import numpy as np
from harness import Result, speedup

import eoscore

STATES, PEER_STATES = 200_000, 2_000
# Gross and Sadowski (2001, 2002).
FLUIDS = {
    "propane": {"m": 2.002, "sigma": 3.6184, "epsilon_k": 208.11},
    "methanol": {
        "m": 1.5255,
        "sigma": 3.23,
        "epsilon_k": 188.9,
        "kappa_ab": 0.035176,
        "epsilon_k_ab": 2899.5,
    },
}


def peer_of(values: dict[str, float]) -> feos.EquationOfState:
    chain = {name: values[name] for name in ("m", "sigma", "epsilon_k")}
    bond = {name: values[name] for name in values.keys() - chain.keys()}
    sites = {"association_sites": [{"na": 1.0, "nb": 1.0, **bond}]} if bond else {}
    record = feos.PureRecord(feos.Identifier(name="peer"), 40.0, **chain, **sites)
    return feos.EquationOfState.pcsaft(feos.Parameters.new_pure(record))


def compare(name: str, values: dict[str, float]) -> Iterator[Result]:
    eos, peer = eoscore.load(f"pcsaft:{name}").with_parameters(values), peer_of(values)
    rng = np.random.default_rng(0)
    T = eos.critical_point().T * rng.uniform(0.5, 0.95, STATES)
    # FeOs's array call gives only the liquid, while eoscore also chooses the phase.
    P = eos.saturation(T=T).P + rng.uniform(1e5, 5e7, STATES)
    liquids, temperatures = np.column_stack([T, P])[:PEER_STATES], T[:PEER_STATES, None]
    cases = {
        "liquid density": (
            lambda: eos.density(T, P),
            lambda: feos.Property.liquid_density(peer, liquids),
            1e3,
        ),
        "saturation": (
            lambda: eos.saturation(T=T).P,
            lambda: feos.Property.vapor_pressure(peer, temperatures),
            1,
        ),
    }
    for label, (ours, theirs, scale) in cases.items():
        np.testing.assert_allclose(ours()[:PEER_STATES], scale * theirs()[0], rtol=1e-8)
        yield speedup(
            f"PC-SAFT {label}, {name}", ours, theirs, target=30, items=STATES, peer_items=PEER_STATES
        )


def run() -> Iterator[Result]:
    feos.set_num_threads(1)
    for name, values in FLUIDS.items():
        yield from compare(name, values)
