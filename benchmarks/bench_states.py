"""Every pair of inputs against CoolProp on the reference equations: one state at a time, and on arrays."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from bench_helmholtz import states
from CoolProp import CoolProp
from harness import Result, speedup

import eoscore

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

FLUIDS = ("Water", "R134a", "CO2", "Nitrogen")
CALLS, PEER_CALLS, STATES = 2000, 200, 20_000
KEYS = {"T": "T", "P": "P", "rho": "Dmolar", "quality": "Q", "u": "Umolar", "h": "Hmolar", "s": "Smolar"}
#: For each pair: the call as a user writes it, and CoolProp's inputs in its own order, and its read.
ONE_STATE = {
    ("T", "P"): ("eos.state(T=x, P=y).h", "PT_INPUTS, y, x", "hmolar"),
    ("T", "rho"): ("eos.state(T=x, rho=y).h", "DmolarT_INPUTS, y, x", "hmolar"),
    ("P", "h"): ("eos.state(P=x, h=y).T", "HmolarP_INPUTS, y, x", "T"),
    ("P", "s"): ("eos.state(P=x, s=y).h", "PSmolar_INPUTS, x, y", "hmolar"),
}
SATURATED = {
    "saturation(T=)": ("eos.saturation(T=x).P", "QT_INPUTS, 0.0, x", "p"),
    "saturation(P=)": ("eos.saturation(P=y).T", "PQ_INPUTS, y, 0.0", "T"),
    "state(T=, quality=)": ("eos.state(T=x, quality=0.0).rho", "QT_INPUTS, 0.0, x", "rhomolar"),
}
#: Each new pair, and what is read.
ON_ARRAYS = {
    ("T", "quality"): "h",
    ("P", "quality"): "h",
    ("P", "rho"): "T",
    ("P", "u"): "T",
    ("T", "s"): "rho",
    ("rho", "u"): "T",
    ("rho", "h"): "T",
    ("h", "s"): "T",
}


def geometric_mean(results: list[Result]) -> float:
    return math.prod(result.ratio for result in results) ** (1 / len(results))


def one_by_one(
    title: str,
    name: str,
    eos: eoscore.EOS,
    calls: tuple[str, ...],
    x: np.ndarray,
    y: np.ndarray,
    target: float,
) -> Result:
    """The loops are compiled from text, so that neither side pays for a wrapper."""
    call, inputs, read = calls
    pairs = list(zip(x[:CALLS].tolist(), y[:CALLS].tolist(), strict=True))
    known = {**vars(CoolProp), "eos": eos, "peer": CoolProp.AbstractState("HEOS", name), "pairs": pairs}
    ours = eval(f"lambda: [{call} for x, y in pairs]", known)
    theirs = eval(f"lambda: [peer.update({inputs}) or peer.{read}() for x, y in pairs[:{PEER_CALLS}]]", known)
    np.testing.assert_allclose(ours()[:PEER_CALLS], theirs(), rtol=1e-6, atol=1e-3)
    return speedup(f"{name}, one {title}", ours, theirs, target=target, items=CALLS, peer_items=PEER_CALLS)


def on_arrays(name: str, eos: eoscore.EOS, source: dict[str, np.ndarray], pair: tuple[str, str]) -> Result:
    read, inputs = ON_ARRAYS[pair], {key: source[key][:STATES] for key in pair}
    (first, x), (second, y) = ((KEYS[key], values[:PEER_CALLS]) for key, values in inputs.items())
    theirs = partial(CoolProp.PropsSI, KEYS[read], first, x, second, y, name)

    def ours() -> np.ndarray:
        return eos.state(**inputs)[read]

    np.testing.assert_allclose(ours()[:PEER_CALLS], theirs(), rtol=1e-5, atol=1e-3)
    title = f"{name}, {read} from ({', '.join(pair)}) on arrays"
    return speedup(title, ours, theirs, target=20, items=STATES, peer_items=PEER_CALLS, repeat=3)


def heat_pump() -> Result:
    from tespy_heat_pump import engine_for, heat_pump

    engine = engine_for(eoscore.load("coolprop:R134a"))
    return speedup("TESPy's heat pump", partial(heat_pump, "R134a", engine), partial(heat_pump, "R134a"))


def run() -> Iterator[Result]:
    singles = []
    for name in FLUIDS:
        eos = eoscore.load(f"coolprop:{name}")
        T, P = (values[:STATES] for values in states(eos))
        fluid = eos.state(T=T, P=P).to_dict(*KEYS)
        rng, T_critical = np.random.default_rng(1), eos.critical_point().T
        T = rng.uniform(max(0.5 * T_critical, eos.range.T[0]), 0.999 * T_critical, STATES)
        wet = eos.state(T=T, quality=rng.uniform(0, 1, STATES)).to_dict(*KEYS)
        for (first, second), calls in ONE_STATE.items():
            singles.append(
                one_by_one(f"({first}, {second})", name, eos, calls, fluid[first], fluid[second], 0.8)
            )
            yield singles[-1]
        for title, calls in SATURATED.items():
            yield one_by_one(title, name, eos, calls, wet["T"], wet["P"], 0.5)
        for pair in ON_ARRAYS:
            yield on_arrays(name, eos, wet if "quality" in pair else fluid, pair)
    yield Result("One state, geometric mean of the sixteen", geometric_mean(singles), 2)
    yield heat_pump()
