"""Fitting PC-SAFT to vapour pressures and liquid densities at 20 temperatures, against FeOs inside SciPy.

The peer always starts from a given set. Our time includes the covariance and every check of the result.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import feos  # type: ignore[import-untyped]
import numpy as np
import si_units as si  # type: ignore[import-untyped]
from CoolProp.CoolProp import PropsSI
from harness import Result, best_times, duration
from scipy.optimize import least_squares

import eoscore

# Gross and Sadowski (2001, 2002): m, sigma, epsilon_k, and any kappa_ab and epsilon_k_ab.
STARTS = {
    "Propane": (2.002, 3.6184, 208.11),
    "Decane": (4.6627, 3.8384, 243.87),
    "Methanol": (1.5255, 3.23, 188.9, 0.035176, 2899.5),
    "Ethanol": (2.3827, 3.1771, 198.24, 0.032384, 2653.4),
}
NAMES = ("m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab")


def equation(m: float, sigma: float, epsilon_k: float, *bond: float) -> Any:
    sites = [{"na": 1.0, "nb": 1.0, "kappa_ab": bond[0], "epsilon_k_ab": bond[1]}] if bond else []
    record = feos.PureRecord(
        feos.Identifier(), 1.0, m=m, sigma=sigma, epsilon_k=epsilon_k, association_sites=sites
    )
    return feos.EquationOfState.pcsaft(feos.Parameters.new_pure(record))


def by_states(peer: Any, T: np.ndarray) -> np.ndarray:
    """One phase equilibrium for each temperature gives both properties."""
    pairs = [feos.PhaseEquilibrium.pure(peer, each * si.KELVIN) for each in T.tolist()]
    P = [pair.vapor.pressure() / si.PASCAL for pair in pairs]
    return np.array(P + [pair.liquid.density / (si.MOL / si.METER**3) for pair in pairs])


def by_arrays(peer: Any, T: np.ndarray) -> np.ndarray:
    P, _ = feos.Property.vapor_pressure(peer, T[:, None])
    rho, _ = feos.Property.equilibrium_liquid_density(peer, T[:, None])
    return np.append(P, 1e3 * rho)


def theirs(
    calculate: Callable[..., np.ndarray], T: np.ndarray, measured: np.ndarray, start: np.ndarray
) -> float:
    found = least_squares(lambda x: calculate(equation(*(x * start)), T) / measured - 1, np.ones(len(start)))
    return 2 * found.cost


def ours(data: eoscore.Dataset, **options: Any) -> float:
    with eoscore.quietly():
        return eoscore.fit("pcsaft", data, **options).sum_of_squares


def run() -> Iterator[Result]:
    feos.set_num_threads(1)
    for name, start in STARTS.items():
        T = PropsSI("Tcrit", name) * np.linspace(0.5, 0.9, 20)
        P, rho = (PropsSI(key, "T", T, "Q", 0, name) for key in ("P", "Dmolar"))
        parts = [eoscore.Measurements(kind, T=T, value=v) for kind, v in (("P_sat", P), ("rho_liquid", rho))]
        unstarted = partial(
            ours, eoscore.Dataset(measurements=parts), association="2B" if len(start) > 3 else None
        )
        started = partial(unstarted, start=dict(zip(NAMES, start, strict=False)))
        peers = [
            partial(theirs, each, T, np.append(P, rho), np.array(start)) for each in (by_states, by_arrays)
        ]
        given, none, states, arrays = best_times(started, unstarted, *peers, repeat=10)
        for label, time, peer, target in (
            (f"{name} from the published set", given, states, 2),
            ("  with no start", none, states, 1),
            ("  from the published set, against FeOs's array calls", given, arrays, None),
        ):
            yield Result(label, peer / time, target, f"{duration(time)} against {duration(peer)}")
        ratio = max(started(), unstarted()) / peers[0]()
        yield Result("  our sum of squares over theirs", ratio, 1.01, at_most=True)
