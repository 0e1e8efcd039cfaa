"""Sets of solved states, of one phase or two, and the checks on each property that they give."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.kernel.formula.outputs import Output, parse
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.envelope import envelope_of
from eoscore.thermo.pure.roots import own_branch
from eoscore.thermo.states.properties import MOLAR, PROPERTIES, Formulas, require

if TYPE_CHECKING:
    from eoscore.eos import EOS

IDEAL: dict[str, Any] = {"cp0": "cp", "h0": "h", "s0": "s"}
HELMHOLTZ = ("alpha", "alpha_T", "alpha_T_T")
#: All that a caloric property may need. The searches share one program for these.
CALORIC = ("P", "P_T", "P_rho", *HELMHOLTZ)


@cache
def output_of(primitive: str) -> Output:
    return parse(primitive.replace("alpha", "a").replace("Z0", "Z"))


class Homogeneous(Formulas):
    """States of one phase, straight from the formula. Give T and rho, and P where it is known."""

    def primitive(self, name: str) -> Array:
        if name in IDEAL:
            assert self.eos.ideal_gas is not None
            return self.eos.ideal_gas._evaluate(IDEAL[name], self["T"])
        if name in HELMHOLTZ and overrides(self.eos.model, "residual"):
            self.fetch(*HELMHOLTZ)  # the model computes all three anyway
        else:
            self.fetch(name)
        return self.known[name]

    def fetch(self, *names: str) -> None:
        """Evaluate several derivatives in one pass, which shares their common terms."""
        rows = self.eos._equation.evaluate(tuple(map(output_of, names)), self["T"], self["rho"])
        for name, row in zip(names, rows, strict=True):
            self.known.setdefault(name, row)


def saturated_phases(
    eos: EOS, T: Array, P: Array, liquid: Array, vapor: Array
) -> tuple[Homogeneous, Homogeneous]:
    return Homogeneous(eos, T=T, P=P, rho=liquid), Homogeneous(eos, T=T, P=P, rho=vapor)


class TwoPhase(Formulas):
    """Liquid and vapour together, as one fluid whose Helmholtz energy is their common tangent."""

    def __init__(self, liquid: Formulas, vapor: Formulas, **known: Any) -> None:
        super().__init__(liquid.eos, T=liquid["T"], P=liquid["P"], **known)
        self.liquid, self.vapor = liquid, vapor

    def primitive(self, name: str) -> Any:
        liquid, vapor = self.liquid, self.vapor
        if name in IDEAL:
            return liquid[name]
        if name == "quality":
            return (liquid["rho"] / self["rho"] - 1) / (liquid["rho"] / vapor["rho"] - 1)
        parts = [liquid[name], vapor[name]]
        if name == "alpha":
            # Each phase's residual is measured from the ideal gas at its own density.
            parts = [phase[name] + np.log(phase["rho"] / self["rho"]) for phase in (liquid, vapor)]
        return parts[0] + self["quality"] * (parts[1] - parts[0])


class Points:
    """The states of one call, flat: those of one phase, those of two, and NaN for the rest."""

    def __init__(self, single: Mask, fluid: Homogeneous, mixed: Mask, mixture: TwoPhase | None) -> None:
        self.eos, self.size = fluid.eos, len(single)
        self.single, self.fluid, self.mixed, self.mixture = single, fluid, mixed, mixture

    @classmethod
    def of_one_phase(cls, single: Mask, fluid: Homogeneous) -> Points:
        return cls(single, fluid, np.zeros_like(single), None)

    @classmethod
    def from_rows(cls, eos: EOS, rows: Array) -> Points:
        """The inverse of `rows`."""
        T, P, rho, quality = rows
        mixed = (quality > 0) & (T > 0)
        single = (T > 0) & ~mixed
        fluid = Homogeneous(eos, T=T[single], P=P[single], rho=rho[single])
        if not mixed.any() or (dome := dome_of(eos._equation)) is None:
            return cls.of_one_phase(single, fluid)
        phases = saturated_phases(eos, T[mixed], P[mixed], *dome.at_temperature(T[mixed])[1:])
        return cls(single, fluid, mixed, TwoPhase(*phases, rho=rho[mixed], quality=quality[mixed]))

    def rows(self) -> Array:
        """T, P, rho, and the quality where there are two phases. All else is NaN."""
        rows = np.full((4, self.size), np.nan)
        rows[:3, self.single] = [self.fluid[name] for name in ("T", "P", "rho")]
        if self.mixture is not None:
            rows[:, self.mixed] = [self.mixture[name] for name in ("T", "P", "rho", "quality")]
        return rows

    def get(self, name: str, tally: Tally) -> Array:
        """A property. Each NaN that is new with it goes into the tally."""
        require(self.eos, name)
        values = np.full(self.size, np.nan)
        with np.errstate(all="ignore"):
            if name == "quality":
                phases = self.phases()
                values[phases == "liquid"], values[phases == "vapor"] = 0, 1
            elif self.single.any():
                values[self.single] = self._screened(self.fluid, name, tally)
            if "one_phase" in PROPERTIES[name].needs:
                tally.fail(self.mixed, f"in two phases, where {name} is not defined")
            elif self.mixture is not None:
                values[self.mixed] = self._screened(self.mixture, name, tally)
        return values

    def _screened(self, x: Formulas, name: str, tally: Tally) -> Array:
        values = x[name]
        if name in ("T", "P", "rho"):
            return values
        needs, faults = PROPERTIES[name].needs, []
        if "P > 0" in needs:
            faults.append((x["Z"] <= 0, f"with P <= 0, where there is no {name}"))
        if "P_rho > 0" in needs:
            faults.append((x["P_rho"] <= 0, f"with dP/drho <= 0, as at the critical point, so no {name}"))
        if "cv > 0" in needs:
            faults.append((x["cv"] <= 0, f"where the equation has cv <= 0, so no {name}"))
        if name == "joule_thomson" and "virial" in self.eos.model.lacks:
            faults.append((x.empty, f"at zero density, where this model has no {name}"))
        faults.append((np.isnan(values), f"where the equation's {name} is undefined or did not converge"))
        failed = np.zeros(len(values), dtype=bool)
        for fault, cause in faults:
            tally.fail(fault & ~failed, cause)
            failed |= fault
        return np.where(failed, np.nan, values)

    def phases(self) -> np.ndarray:
        equation, x = self.eos._equation, self.fluid
        labels = np.full(self.size, "", dtype="<U13")
        labels[self.mixed] = "two-phase"
        # A model that chooses its own root without a saturation curve may have chosen a liquid.
        unknown = overrides(self.eos.model, "density") and self.eos.branch == "stable"
        if (branch := own_branch(equation)) != "stable" and not unknown:
            labels[self.single] = branch
        elif (envelope := envelope_of(equation)) is not None:
            labels[self.single] = envelope.phases(x["T"], x["P"], x["rho"])
        elif (critical := critical_of(equation)) is None:
            labels[self.single] = "fluid"
        else:
            hot = x["T"] >= critical.T
            kind = np.where(hot, 2 * (x["P"] >= critical.P), x["rho"] > critical.rho)
            labels[self.single] = np.array(["vapor", "liquid", "supercritical"])[kind]
        return labels

    def doubts(self, name: str, values: Array) -> tuple[int, str]:
        """How many of a property's values the model itself distrusts, and why."""
        if not overrides(self.eos.model, "doubts"):
            return 0, ""
        parts: list[tuple[Mask, Formulas]] = [(self.single, self.fluid)]
        if self.mixture is not None:
            parts += [(self.mixed, self.mixture.liquid), (self.mixed, self.mixture.vapor)]
        doubted, reasons = np.zeros(self.size, dtype=bool), dict[str, None]()
        for where, x in parts:
            if where.any() and (
                found := self.eos.model.doubts(self.eos, MOLAR.get(name, name), x["T"], x["rho"])
            ):
                mask = np.asarray(found[0], dtype=bool) & ~np.isnan(values[where])
                doubted[where] |= mask
                if mask.any():
                    reasons[found[1]] = None
        return int(doubted.sum()), " ".join(reasons)

    def beyond_ideal_gas(self) -> int:
        """How many states lie where the ideal-gas heat capacity is extrapolated."""
        gas = self.eos.ideal_gas
        parts = [self.fluid] if self.mixture is None else [self.fluid, self.mixture]
        return 0 if gas is None else sum(int(gas._outside(x["T"]).sum()) for x in parts)
