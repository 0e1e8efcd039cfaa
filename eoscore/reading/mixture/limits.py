"""Holds a binary's points against rough estimates from its pure fluids, to see whose fractions they are.

The estimates are by corresponding states, as in Poling, Prausnitz and O'Connell, The Properties of Gases
and Liquids, 5th edition. They are good enough to tell one end of a mixture from the other, and no more.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array
from eoscore.data.mixture import MixtureDataset, MixtureMeasurements
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT as R
from eoscore.substances.fluids import Fluid
from eoscore.substances.vapor_pressure import lee_kesler

#: Each test's deviations are in units of the error that its estimate may have.
_SUSPECT = 2.5
#: How many times better the exchanged components must suit.
_BETTER = 2.5
#: A test that no choice of components can pass if a unit is wrong.
_SIZE = "size"


class _Pure(NamedTuple):
    """The constants of two fluids, along a last axis."""

    Tc: Array
    Pc: Array
    vc: Array
    omega: Array

    def P_sat(self, T: Array) -> Array:
        """By Lee and Kesler, and above the critical temperature by Wilson."""
        t = T[:, None] / self.Tc
        simple, acentric = lee_kesler(T[:, None], self.Tc)
        above = 5.373 * (1 + self.omega) * (1 - 1 / t)
        return self.Pc * np.exp(np.where(t < 1, simple + self.omega * acentric, above))

    def v_liquid(self, T: Array) -> Array:
        """By Rackett; NaN near and above the critical temperature."""
        t = T[:, None] / self.Tc
        Zc = self.Pc * self.vc / (R * self.Tc)
        return np.where(t < 0.95, self.vc * Zc ** ((1 - t) ** (2 / 7)), np.nan)

    def B(self, T: Array, x: Array) -> Array:
        """By Van Ness and Abbott, with geometric means for the unlike pair."""
        Tc, volume = (np.sqrt(np.outer(each, each)) for each in (self.Tc, R * self.Tc / self.Pc))
        t, omega = T[:, None, None] / Tc, np.add.outer(self.omega, self.omega) / 2
        pairs = volume * (0.083 - 0.422 / t**1.6 + omega * (0.139 - 0.172 / t**4.2))
        return np.einsum("ni,nj,nij->n", x, x, pairs)


class Verdict(NamedTuple):
    #: The measurements that suit the exchanged components far better, or "".
    swapped: str = ""
    #: Whether the pressures of the equilibria are far from what either way would give.
    is_out_of_scale: bool = False


def verdict(
    data: MixtureDataset, swapped: Callable[[], MixtureDataset | None], fluids: Sequence[Fluid]
) -> Verdict:
    """``swapped`` reads the same table with its two fluids exchanged. ``fluids`` are in the data's order."""
    own = _misfits(data, fluids)
    if max(own.values(), default=0.0) < _SUSPECT:
        return Verdict()
    other = {} if (exchanged := swapped()) is None else _misfits(exchanged, fluids)
    size = own.pop(_SIZE, 0.0)
    is_out_of_scale = min(size, other.pop(_SIZE, size)) > _SUSPECT

    def favouring(better: dict[str, float], worse: dict[str, float]) -> list[str]:
        return [
            name for name, size in worse.items() if size > max(_SUSPECT, _BETTER * better.get(name, size))
        ]

    against = [] if favouring(own, other) else favouring(other, own)
    return Verdict(against[0] if against else "", is_out_of_scale)


def _misfits(data: MixtureDataset, fluids: Sequence[Fluid]) -> dict[str, float]:
    constants = [(f.T_critical, f.P_critical, 1 / f.rho_critical, f.acentric_factor) for f in fluids]
    pure = _Pure(*np.array(constants, dtype=float).T)
    found: dict[str, list[Array]] = {}
    with np.errstate(all="ignore"):
        for part in data.measurements:
            for name, deviations in _tests(part, pure, fluids):
                found.setdefault(name, []).append(np.abs(deviations[np.isfinite(deviations)]))
    joined = {name: np.concatenate(each) for name, each in found.items()}
    # The points near the ends tell most, and a few may be slips.
    return {name: float(np.quantile(each, 0.75)) for name, each in joined.items() if len(each)}


def _tests(part: MixtureMeasurements, pure: _Pure, fluids: Sequence[Fluid]) -> Iterator[tuple[str, Array]]:
    T, P, x, value = part.T, part.P, part.x, part.value
    if x is None:
        return
    if part.kind == "B2" and value is not None:
        B = pure.B(T, x)
        yield "second virial coefficients", (value - B) / (0.1 * np.abs(B) + 5e-6)
    if P is None:
        return
    if part.kind in ("VLE", "solubility"):
        yield from _of_equilibria(T, P, x, part.y, pure)
    if value is None or part.kind not in ("rho", "w"):
        return
    excess = pure.B(T, x) * P / (R * T)
    is_gas = (P * (x / pure.P_sat(T)).sum(axis=1) < 0.7) & (np.abs(excess) < 0.2)
    if part.kind == "rho":
        deviation = np.log(P / (value * R * T) / (1 + excess)) / (0.005 + 0.15 * np.abs(excess))
        yield "gas densities", deviation[is_gas & (value * (x @ pure.vc) < 1)]
        is_liquid = (value * (x @ pure.vc) > 1.5) & (P < 3e7)
        yield "liquid densities", (np.log(value * (x * pure.v_liquid(T)).sum(axis=1)) / 0.05)[is_liquid]
    elif all(fluid.ideal_gas for fluid in fluids):
        with quietly():
            cp = (x * np.transpose([f.ideal_gas.cp0(T) for f in fluids if f.ideal_gas])).sum(axis=1)
        ideal = np.sqrt(cp / (cp - R) * R * T / (x @ [fluid.molar_mass for fluid in fluids]))
        yield "speeds of sound", (np.log(value / ideal) / (0.01 + 0.5 * np.abs(excess)))[is_gas]


def _of_equilibria(T: Array, P: Array, x: Array, y: Array | None, pure: _Pure) -> Iterator[tuple[str, Array]]:
    P_sat = pure.P_sat(T)
    is_pure, is_mixed = x.max(axis=1) == 1, x.min(axis=1) > 0.1
    raoult = np.log(P / (x * P_sat).sum(axis=1))
    yield "pressures of the pure fluids", raoult[is_pure] / 0.06
    # Raoult's law holds for the solvent of a dilute solution, and a permanent gas is no solvent.
    shortfall = np.maximum(np.log(x * P_sat / P[:, None]), 0) / 0.15
    shortfall = np.where(T[:, None] > 1.2 * pure.Tc, 20, shortfall)
    yield "pressures of dilute solutions", shortfall[x > 0.9]
    if is_mixed.sum() > 2:
        yield "bubble pressures", (raoult[is_mixed] - np.median(raoult[is_mixed])) / 0.15
    if y is not None:
        is_solvent = (x > 0.95) & (T[:, None] < pure.Tc) & (P[:, None] < 0.1 * pure.Pc)
        yield "pressures near the pure fluids", np.log(y * P[:, None] / (x * P_sat))[is_solvent] / 0.06
        expected = np.log(P_sat[:, 0] / P_sat[:, 1])
        measured = np.log(y[:, 0] * x[:, 1] / (y[:, 1] * x[:, 0]))
        contrary = np.maximum(-measured * np.sign(expected), 0) / 0.08
        yield "vapour compositions", contrary[is_mixed & (np.abs(expected) > np.log(4))]
    is_liquid = (T[:, None] < pure.Tc).all(axis=1)
    yield _SIZE, raoult[is_pure] / 0.3 if is_pure.any() else raoult[is_mixed & is_liquid] / 1.4
