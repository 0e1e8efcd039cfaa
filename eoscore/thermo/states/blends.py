"""Bubble, dew and two-phase states of a blend that is described as one fluid, such as R410A.

Such an equation gives only the two ends of boiling (Lemmon, Int. J. Thermophys. 24 (2003) 991). Between
them, at one pressure, T, v, u, h and s are taken as linear in the quality, as CoolProp takes them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.batches import narrowed
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.pure.envelope import Envelope, Index, root_between
from eoscore.thermo.states.properties import Formulas
from eoscore.thermo.states.solved import IDEAL, Homogeneous, Points, TwoPhase

if TYPE_CHECKING:
    from eoscore.eos import EOS

# In quality. A bubble or dew point that went through rounding is still of one phase.
_MARGIN = 1e-9
_ROUNDING = 1e-11  # relative, in density
_SIDES = ("liquid", "vapor")


class Glide(TwoPhase):
    """The liquid at its bubble point and the vapour at its dew point, which is warmer."""

    def __init__(self, liquid: Formulas, vapor: Formulas, quality: Array) -> None:
        rho = 1 / _between(1 / liquid["rho"], 1 / vapor["rho"], quality)
        super().__init__(liquid, vapor, rho=rho, quality=quality)
        self.known["T"] = _between(liquid["T"], vapor["T"], quality)

    def primitive(self, name: str) -> Any:
        if name in IDEAL:
            gas = self.eos.ideal_gas
            return np.full_like(self["T"], np.nan) if gas is None else gas._evaluate(IDEAL[name], self["T"])
        if name not in ("alpha", "alpha_T") or self.eos.ideal_gas is None:
            return np.full_like(self["T"], np.nan)
        # The residual parts that give the phases' mean u and s, from the ideal gas at this T and density.
        u, s = (_between(self.liquid[key], self.vapor[key], self["quality"]) for key in ("u", "s"))
        u_res = u - (self["h0"] - self["RT"])
        s_res = s - self["s0"] + self.R * np.log(self["rho"] * self["RT"] / self.eos.ideal_gas.reference.P)
        return (u_res - self["T"] * s_res if name == "alpha" else -u_res / self["T"]) / self["RT"]


def _between(liquid: Array, vapor: Array, quality: Array) -> Array:
    return liquid + quality * (vapor - liquid)


def _states(eos: EOS, rows: Array) -> Homogeneous:
    T, P, rho = np.ascontiguousarray(rows)
    return Homogeneous(eos, T=T, P=P, rho=rho)


def _ends(eos: EOS, envelope: Envelope, name: str, given: Array) -> Array:
    """For the bubble and the dew point at a T or P: rows of T, P and rho, all NaN where there is none."""
    ends = np.empty((2, 3, len(given)))
    for side, rows in enumerate(ends):
        T = given if name == "T" else envelope.temperature(given, side)
        P = given if name == "P" else envelope.pressures(T)[side]
        rows[:] = T, P, solve_density(eos._equation, T, P, _SIDES[side], Tally())
        rows[:, np.isnan(rows[2])] = np.nan
    return ends


def _share(eos: EOS, name: str, values: Array, ends: Array) -> Array:
    """The quality at which a property has these values. It is beyond 0 or 1 outside the envelope."""
    if name == "quality":
        return values
    low, high = (_states(eos, rows)[name] for rows in ends)
    if name == "rho":
        values, low, high = 1 / values, 1 / low, 1 / high
    # Just below the curves' end, the formula may have no liquid that is denser than its vapour.
    return np.where(ends[0, 2] > ends[1, 2], (values - low) / (high - low), np.nan)


def _pressure(eos: EOS, envelope: Envelope, T: Array, name: str, values: Array) -> Array:
    """Of states that lie between the curves."""

    def gap(P: Array, index: Index) -> Array:
        ends = _ends(eos, envelope, "P", P)
        return _between(ends[0, 0], ends[1, 0], _share(eos, name, values[index], ends)) - T[index]

    bubble, dew = envelope.pressures(T)
    # A little wider, since an azeotrope's two curves are one.
    return root_between(gap, dew * (1 - 1e-9), np.minimum(bubble * (1 + 1e-9), envelope.P_max))


def _two_phase(
    eos: EOS, envelope: Envelope, inputs: dict[str, Array], name: str, ends: Array
) -> tuple[Mask, Glide | None]:
    """From the inputs of states between the curves, and the ends at their P, or else at their T."""
    if "P" not in inputs:
        ends = _ends(eos, envelope, "P", _pressure(eos, envelope, inputs["T"], name, inputs[name]))
    quality = _share(eos, name, inputs[name], ends)
    if not (found := np.isfinite(quality) & (ends[0, 2] > ends[1, 2])).any():
        return found, None
    mixture = Glide(_states(eos, ends[0][:, found]), _states(eos, ends[1][:, found]), quality[found])
    if "T" in inputs:
        mixture.known["T"] = inputs["T"][found]
    return found, mixture


def solve(
    eos: EOS, envelope: Envelope, inputs: dict[str, Array], tally: Tally, one_phase: Callable[..., Points]
) -> Points:
    """The stable states for a pair with T or P in it. ``one_phase`` solves those outside the envelope.

    The bubble and dew points themselves are of one phase, and so have every property.
    """
    along = "P" if "P" in inputs else "T"
    (name,) = inputs.keys() - {along}
    valid = tally.screen(**inputs)
    if name == "T":
        bubble, dew = envelope.pressures(inputs["T"])
        near = valid & (inputs["P"] > dew) & (inputs["P"] < bubble)
    else:
        near = valid & (inputs[along] <= (envelope.P_max if along == "P" else envelope.T_max))
    ends = _ends(eos, envelope, along, np.where(near, inputs[along], np.nan))
    share = np.where(near, _share(eos, name, inputs[name], ends), np.nan)

    margin = 0.0 if name == "quality" else _MARGIN
    inside = (share > margin) & (share < 1 - margin)
    within = {key: values[inside] for key, values in inputs.items()}
    found, mixture = _two_phase(eos, envelope, within, name, ends[:, :, inside])
    mixed = narrowed(inside, found)

    rows = np.full((3, len(valid)), np.nan)
    for side in (0, 1):
        on_curve = abs(share - side) <= margin
        if name == "rho":
            # Beside a thin vapour, that margin in quality is a liquid compressed by many kPa.
            is_compressed = inputs[name] > ends[0, 2] * (1 + _ROUNDING)
            on_curve &= ~is_compressed
        rows[:, on_curve] = ends[side][:, on_curve]
    left = valid & ~mixed & np.isnan(rows[2])
    if name == "quality":
        _explain(envelope, inputs[name], left, tally)
    elif left.any():
        rest = one_phase(eos, *(values[left] for values in inputs.values()), "stable", tally)
        rows[:, narrowed(left, rest.single)] = [rest.fluid[key] for key in ("T", "P", "rho")]
    single = ~np.isnan(rows[2])
    return Points(single, _states(eos, rows[:, single]), mixed, mixture)


def _explain(envelope: Envelope, quality: Array, missing: Mask, tally: Tally) -> None:
    impossible = (quality < 0) | (quality > 1)
    tally.fail(missing & impossible, "with a quality outside 0 to 1")
    tally.fail(
        missing & ~impossible,
        f"beyond the bubble and dew curves ({envelope.T_min:.6g} to {envelope.T_max:.6g} K), or so near "
        "their end that the formula lacks a phase",
    )
