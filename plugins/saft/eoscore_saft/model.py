"""PC-SAFT for one substance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs

from eoscore import EOS, Model, Parameter, RequestError, as_option
from eoscore_saft import _start
from eoscore_saft._terms import CLOSE_PACKING, PER_CUBIC_ANGSTROM, SITES, diameter, pure

if TYPE_CHECKING:
    from eoscore import FitProblem

_CHAIN = (
    Parameter("m", start=2.0, bounds=(0.3, math.inf)),
    Parameter("sigma", "angstrom", start=3.6, bounds=(1.0, 20.0)),
    Parameter("epsilon_k", "K", start=220.0, bounds=(1.0, math.inf)),
)
_BONDS = (
    Parameter("kappa_ab", start=0.03, bounds=(1e-8, 10.0)),
    Parameter("epsilon_k_ab", "K", start=2000.0, bounds=(0.0, 2e4)),
)


@attrs.frozen
class PCSAFT(Model):
    """The perturbed-chain SAFT of Gross and Sadowski (2001, 2002).

    The parameters are the number of segments ``m``, their diameter ``sigma`` (angstrom) and their
    energy ``epsilon_k`` (K).

    Attributes
    ----------
    association
        None, or the scheme of bonding sites: "2B", "3B" or "4C". It adds the bonding volume ``kappa_ab``
        and energy ``epsilon_k_ab`` (K).
    """

    name = "pcsaft"
    suits = MappingProxyType(
        {
            "saturation": (0.9, "three constants give both the vapour pressure and the liquid"),
            "sparse": (0.7, "it has only three constants"),
        }
    )

    association: str | None = attrs.field(
        default=None, metadata={"help": "the scheme of hydrogen bonds: 2B, 3B or 4C"}
    )

    def __attrs_post_init__(self) -> None:
        if self.association not in (None, *SITES):
            raise RequestError(
                f"{as_option('association')} is one of {', '.join(SITES)}, not {self.association!r}."
            )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return _CHAIN if self.association is None else _CHAIN + _BONDS

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        return pure(T, PER_CUBIC_ANGSTROM * p.density_scale * rho, p, self.association)

    def density_limit(self, eos: EOS, T: Any) -> Any:
        values = eos.parameters
        volume = math.pi / 6 * values["m"] * diameter(T, values["sigma"], values["epsilon_k"]) ** 3
        return CLOSE_PACKING / (PER_CUBIC_ANGSTROM * volume)

    def start(self, problem: FitProblem) -> Mapping[str, Sequence[float]] | list[dict[str, float]]:
        rough = problem.rough_fluid()
        if rough is not None and (found := _start.candidates(rough, problem.R, self.association)):
            return found
        return {"m": (1.0, 2.0, 4.0), "sigma": (3.6, 3.0, 2.5), "epsilon_k": (200.0, 100.0, 300.0, 30.0)}
