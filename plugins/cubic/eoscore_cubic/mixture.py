"""The one-fluid rules of van der Waals: A = sum x_i x_j (1 - k_ij) sqrt(A_i A_j), and b and c linear in x."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eoscore import EOS, MixtureModel, Parameter, RequestError
from eoscore_cubic.models import Cubic

__all__ = ["PengRobinsonMixture", "SoaveRedlichKwongMixture"]

# A liquid at this share of the density of the pole is compressed, but at a pressure that Newton soon leaves.
_PACKED = 0.88


@attrs.frozen
class CubicMixture(MixtureModel):
    """Each pair has ``k``, which is 0 unless it is given. Components may differ in their options."""

    components: tuple[Cubic, ...] = attrs.field(converter=tuple[Cubic, ...])
    pair_parameters = (Parameter("k", start=0.0),)
    pure_error = 0.06

    def __attrs_post_init__(self) -> None:
        if any(component.name != self.name for component in self.components):
            raise RequestError(f"The mixing rule {self.name!r} takes only equations of that model.")

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        b = c = 0.0
        roots = []
        for fraction, model, q in zip(x, self.components, p.components, strict=True):
            # A/R in SI, which leaves each component's Z as it was, whatever its units and gas constant.
            roots.append(fraction * np.sqrt(model.attraction(T, q) / (q.R * q.density_scale)))
            b += fraction * (model.covolume(q) / q.density_scale)
            c += fraction * (model.shift(q) / q.density_scale)
        attraction = 0.0
        for i, root in enumerate(roots):
            unlike = sum(2 * (1 - p.k[i][j]) * roots[j] for j in range(i))
            attraction += root * (root + unlike)
        return self.components[0].energy(T, rho, attraction, b, c)

    def scales(self, component: EOS) -> tuple[float, float] | None:
        model: Any = component.model
        limit = model.density_limit(component, None)
        return None if limit is None else (component.parameters["Tc"], _PACKED * limit)


@attrs.frozen
class PengRobinsonMixture(CubicMixture):
    """The Peng-Robinson equation with the rules of van der Waals, and ``k`` for each pair."""

    name = "pr"


@attrs.frozen
class SoaveRedlichKwongMixture(CubicMixture):
    """The Soave-Redlich-Kwong equation with the rules of van der Waals, and ``k`` for each pair."""

    name = "srk"
