"""The limits within which the compiled routes may answer, because a state there needs no warning."""

from __future__ import annotations

import math

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel._native.machine import Limits
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.quiet import Molten

# The temperatures over which a model's density limit and melting line are sampled, K.
_SAMPLED = (1.0, 1e4)
_STEPS = 96


def _densest(equation: Equation) -> float:
    """A density that lies within the model's limit at any temperature."""
    coldest, hottest = np.clip(equation.range.T, *_SAMPLED)
    T = np.geomspace(coldest, hottest, 64)
    return 0.98 * float(np.nan_to_num(equation.density_limit(T)).min())


def _staircase(equation: Equation) -> tuple[float, float, Array]:
    """The temperatures between which a state may be solid, and for each step a pressure that is safe."""
    assert equation.solid is not None
    coldest, hottest = np.clip(equation.range.T, *_SAMPLED).tolist()
    highest = min(1.02 * equation.range.P[1], 1e11)
    T = np.geomspace(coldest, hottest, 256)
    is_solid = equation.solid(T, np.full(len(T), highest))
    top = float(T[min(np.flatnonzero(is_solid).max(initial=0) + 1, len(T) - 1)])
    T = coldest + (top - coldest) * np.linspace(0, 1, _STEPS + 1) ** 2
    P = np.geomspace(1e-3, highest, 256)
    is_solid = equation.solid(np.repeat(T, len(P)), np.tile(P, len(T))).reshape(len(T), len(P))
    ceilings = np.where(np.logical_or.accumulate(is_solid, axis=1), 0.0, P).max(axis=1)
    return coldest, top, np.minimum(ceilings[:-1], ceilings[1:])


def quiet_limits(equation: Equation, given: tuple[str, ...], order: tuple[str, str] = ("P", "rho")) -> Limits:
    """Limits of T and of the two in ``order``. What is not ``given`` is computed, and gets more slack."""
    bounds = {name: equation.range._limits(name, computed=name not in given) for name in ("T", "P", "rho")}

    def narrow(name: str, low: float, high: float) -> None:
        bounds[name] = max(bounds[name][0], low), min(bounds[name][1], high)

    if "rho" in given and overrides(equation.model, "density_limit"):
        narrow("T", *_SAMPLED)
        narrow("rho", 0.0, equation.cached(_densest))
    if equation.solid is None:
        return Limits(bounds["T"], bounds[order[0]], bounds[order[1]])
    narrow("P", -math.inf, 1e11)
    limits = Molten(bounds["T"], bounds[order[0]], bounds[order[1]])
    limits.exclude(*equation.cached(_staircase), order[0] == "P")
    return limits
