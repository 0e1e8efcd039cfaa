"""P = R T/(v + c - b) - A(T)/((v + c + d1 b)(v + c + d2 b)), where c is the volume translation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from numpy.polynomial.polynomial import polyval

from eoscore import EOS, Model, Parameter, RequestError, as_option

if TYPE_CHECKING:
    from eoscore import FitProblem

ALPHAS = ("original", "1978", "twu")


@attrs.frozen
class Cubic(Model):
    """What the cubics share. Without options the parameters are ``Tc`` (K), ``Pc`` (Pa) and ``omega``.

    Attributes
    ----------
    alpha
        How the attraction depends on T. "original" and "1978" are Soave's function, with two
        correlations of its slope with ``omega``. "twu" has ``L``, ``M`` and ``N`` in place of ``omega``.
    translation
        Whether ``c`` (m3/mol) is taken off every volume, which leaves the vapour pressure as it is.
    """

    citation: ClassVar[str]
    #: d1 and d2.
    offsets: ClassVar[tuple[float, float]]
    #: A Pc/(R Tc)^2, b Pc/(R Tc) and Z at the critical point.
    omega_a: ClassVar[float]
    omega_b: ClassVar[float]
    Z_critical: ClassVar[float]
    #: Twu's L and M at N = 2, as polynomials in omega: Pina-Martinez, Privat, Jaubert and Peng,
    #: Fluid Phase Equilib. 485 (2019) 264. They serve only as starting values.
    twu_starts: ClassVar[Mapping[str, tuple[float, ...]]]

    alpha: str = attrs.field(
        default="original", converter=str, metadata={"help": "the alpha function: original, 1978 or twu"}
    )
    translation: bool = attrs.field(default=False, metadata={"help": "shift every volume by a constant c"})

    def __attrs_post_init__(self) -> None:
        if self.alpha not in ALPHAS:
            raise RequestError(f"{as_option('alpha')} is one of {', '.join(ALPHAS)}, not {self.alpha!r}.")
        if not isinstance(self.translation, bool):
            raise RequestError(f"{as_option('translation')} is true or false, not {self.translation!r}.")

    @property
    def parameters(self) -> list[Parameter]:
        found = [
            Parameter("Tc", "K", start=300.0, bounds=(1.0, math.inf)),
            Parameter("Pc", "{P}", start=5e6, bounds=(1e3, math.inf)),
        ]
        if self.alpha == "twu":
            found += [
                Parameter("L", start=0.2, bounds=(0.0, 10.0)),
                Parameter("M", start=0.85, bounds=(-1.0, 10.0)),
                # All three are so alike that ordinary data leave them loose.
                Parameter("N", start=2.0, fixed=True, bounds=(0.01, 20.0)),
            ]
        else:
            found.append(Parameter("omega", start=0.2, bounds=(-0.6, 2.5)))
        if self.translation:
            found.append(Parameter("c", "1/{rho}", start=0.0))
        return found

    def soave_slope(self, omega: Any) -> Any:
        """The m of alpha = (1 + m (1 - sqrt(T/Tc)))^2."""
        raise NotImplementedError

    def attraction(self, T: Any, p: Any) -> Any:
        """A(T) of one substance."""
        Tr = T / p.Tc
        if self.alpha == "twu":
            # Twu, Bluck, Cunningham and Coon, Fluid Phase Equilib. 69 (1991) 33.
            alpha = np.exp(p.N * (p.M - 1) * np.log(Tr) + p.L * (1 - Tr ** (p.N * p.M)))
        else:
            alpha = (1 + self.soave_slope(p.omega) * (1 - np.sqrt(Tr))) ** 2
        return self.omega_a * (p.R * p.Tc) ** 2 / p.Pc * alpha

    def covolume(self, p: Any) -> Any:
        """b of one substance."""
        return self.omega_b * p.R * p.Tc / p.Pc

    def shift(self, p: Any) -> Any:
        """c of one substance: Peneloux, Rauzy and Freze, Fluid Phase Equilib. 8 (1982) 7."""
        return p.c if self.translation else 0.0

    def energy(self, RT: Any, rho: Any, A: Any, b: Any, c: Any) -> Any:
        """A_res/(RT), from the A, b and c of a substance or a mixture."""
        d1, d2 = self.offsets
        spread = np.log1p((c + d1 * b) * rho) - np.log1p((c + d2 * b) * rho)
        return -np.log1p((c - b) * rho) - A / (b * RT * (d1 - d2)) * spread

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        return self.energy(p.R * T, rho, self.attraction(T, p), self.covolume(p), self.shift(p))

    def constants(self, eos: EOS) -> tuple[float, float, float]:
        """Tc, Pc and c in SI."""
        values = eos.parameters
        c = values.get("c", 0.0) / eos.units.density_scale(eos.molar_mass)
        return values["Tc"], values["Pc"] * eos.units.pressure_scale, c

    def density_limit(self, eos: EOS, T: Any) -> float | None:
        Tc, Pc, c = self.constants(eos)
        smallest_volume = self.omega_b * eos.R * Tc / Pc - c if Pc > 0 else 0.0
        return 1 / smallest_volume if smallest_volume > 0 else None

    def critical_point(self, eos: EOS) -> tuple[float, float, float] | None:
        Tc, Pc, c = self.constants(eos)
        volume = self.Z_critical * eos.R * Tc / Pc - c if Pc > 0 else 0.0
        return (Tc, Pc, 1 / volume) if volume > 0 else None

    def start(self, problem: FitProblem) -> Mapping[str, float | Sequence[float]]:
        scale = problem.units.pressure_scale
        if (rough := problem.rough_fluid()) is None:
            if not len(problem.data):
                return {}
            coldest = float(problem.data.T.min())
            return {
                "Tc": [coldest * ratio for ratio in (0.9, 1.2, 0.6, 0.35, 0.1, 0.03)],
                "Pc": [Pc / scale for Pc in (4e6, 2e6, 8e6, 2e7, 1e6, 2e5)],
            }
        Tc, Pc, omega = rough.T_critical, rough.P_critical, rough.acentric_factor
        # The pole must lie beyond the densest liquid, which the true Pc does not ensure for water.
        densest = max(rough.rho_liquid.max(), problem.data.rho.max(initial=0.0))
        excess = max(self.omega_b * problem.R * Tc / Pc - 0.92 / densest, 0.0)
        found = {"Tc": Tc, "Pc": Pc / scale}
        if self.translation:
            found["c"] = excess * problem.units.density_scale(problem.molar_mass)
        elif excess:
            found["Pc"] = self.omega_b * problem.R * Tc * densest / 0.92 / scale
        if self.alpha == "twu":
            return found | {name: float(polyval(omega, terms)) for name, terms in self.twu_starts.items()}
        return found | {"omega": omega}


@attrs.frozen
class PengRobinson(Cubic):
    """The cubic equation of Peng and Robinson (1976)."""

    name = "pr"
    suits = MappingProxyType(
        {"saturation": (0.6, "a cubic needs few constants"), "sparse": (0.6, "a cubic needs few constants")}
    )
    citation = "Peng and Robinson (1976), Ind. Eng. Chem. Fundam. 15, 59, doi:10.1021/i160057a011"
    offsets = (1 + math.sqrt(2), 1 - math.sqrt(2))
    omega_a, omega_b = 0.4572355289213822, 0.07779607390388846
    Z_critical = (1 - omega_b) / 3
    twu_starts: ClassVar = {"L": (0.0728, 0.6693, 0.0925), "M": (0.8788, -0.2258, 0.1695)}

    def soave_slope(self, omega: Any) -> Any:
        light = 0.37464 + 1.54226 * omega - 0.26992 * omega**2
        if self.alpha == "original":
            return light
        # Robinson and Peng, Gas Processors Association report RR-28 (1978).
        heavy = 0.379642 + 1.48503 * omega - 0.164423 * omega**2 + 0.016666 * omega**3
        return np.where(omega > 0.491, heavy, light)


@attrs.frozen
class SoaveRedlichKwong(Cubic):
    """The cubic equation of Redlich and Kwong, as modified by Soave (1972)."""

    name = "srk"
    citation = "Soave (1972), Chem. Eng. Sci. 27, 1197, doi:10.1016/0009-2509(72)80096-4"
    offsets = (1.0, 0.0)
    omega_a, omega_b = 0.4274802335403414, 0.08664034996495772
    Z_critical = 1 / 3
    twu_starts: ClassVar = {"L": (0.1359, 0.7535, 0.0611), "M": (0.8787, -0.2063, 0.1709)}

    def soave_slope(self, omega: Any) -> Any:
        if self.alpha == "original":
            return 0.480 + 1.574 * omega - 0.176 * omega**2
        # Graboski and Daubert, Ind. Eng. Chem. Process Des. Dev. 17 (1978) 443.
        return 0.48508 + 1.55171 * omega - 0.15613 * omega**2
