"""The classical mixing rules: each constant is K = (sum x_i K_i^(1/r))^r.

Benedict, Webb and Rubin, J. Chem. Phys. 10 (1942) 747; Beattie, Proc. Natl. Acad. Sci. 16 (1930) 14.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from eoscore import EOS, MixtureModel, Parameter, RequestError

__all__ = ["BWRMixture", "BeattieBridgemanMixture"]


class Rule(NamedTuple):
    """How a constant mixes, and its unit: the power of density that it divides, and whether it holds R."""

    r: int
    densities: int
    has_R: bool = False


@attrs.frozen
class Classical(MixtureModel):
    """The pure formula with mixed constants. A pair's A0 is (1 - k) sqrt(A0_i A0_j)."""

    rules: ClassVar[Mapping[str, Rule]]
    pair_parameters = (Parameter("k", start=0.0),)

    @classmethod
    def of(cls, components: Sequence[EOS], **options: Any) -> Self:
        for number, component in enumerate(components, 1):
            if component.model.name != cls.name:
                raise RequestError(f"The mixing rule {cls.name!r} takes only equations of that model.")
            for name, rule in cls.rules.items():
                if rule.r == 2 and component.parameters[name] < 0:
                    raise RequestError(
                        f"The mixing rule takes the square root of {name}, which is negative for component "
                        f"{number}. Fit that equation with {name} bounded at zero."
                    )
        return super().of(components, **options)

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        # In SI and with R = 1, which keeps each component's Z, whatever its units and gas constant.
        mixed: dict[str, Any] = {"R": 1.0}
        for name, rule in self.rules.items():
            roots = [_root(name, rule, q) * fraction for fraction, q in zip(x, p.components, strict=True)]
            mixed[name] = sum(roots) ** rule.r
            if name == "A0":
                mixed[name] -= sum(2 * p.k[i][j] * roots[i] * roots[j] for i, j in self.pairs)
        return self.components[0].helmholtz(T, rho, SimpleNamespace(**mixed))


def _root(name: str, rule: Rule, q: Any) -> Any:
    value = q[name] / q.density_scale**rule.densities
    if rule.has_R:
        value = value / q.R
    return (np.positive, np.sqrt, np.cbrt)[rule.r - 1](value)


@attrs.frozen
class BWRMixture(Classical):
    """The Benedict-Webb-Rubin equation with its authors' rules."""

    name = "bwr"
    rules: ClassVar = {
        "A0": Rule(2, 1, has_R=True),
        "B0": Rule(1, 1),
        "C0": Rule(2, 1, has_R=True),
        "a": Rule(3, 2, has_R=True),
        "b": Rule(3, 2),
        "c": Rule(3, 2, has_R=True),
        "alpha": Rule(3, 3),
        "gamma": Rule(2, 2),
    }


@attrs.frozen
class BeattieBridgemanMixture(Classical):
    """The Beattie-Bridgeman equation with Beattie's rules, for gases."""

    name = "beattie-bridgeman"
    rules: ClassVar = {
        "A0": Rule(2, 1, has_R=True),
        "a": Rule(1, 1),
        "B0": Rule(1, 1),
        "b": Rule(1, 1),
        "c": Rule(1, 1),
    }

    @property
    def lacks(self) -> Mapping[str, str]:
        return {"saturation": "the Beattie-Bridgeman equation describes the gas alone"}
