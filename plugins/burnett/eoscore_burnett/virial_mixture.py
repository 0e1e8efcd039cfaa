"""The virial series of a mixture: B = sum x_i x_j B_ij, and C = sum x_i x_j x_k C_ijk."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any, Self

import attrs

from eoscore import EOS, MixtureModel, Parameter, RequestError
from eoscore_burnett.virial import Virial

__all__ = ["VirialMixture"]

_UNITS = {"B": "m3/mol", "C": "(m3/mol)^2"}


@attrs.frozen
class VirialMixture(MixtureModel):
    """The parameters are ``B_1_2`` in m3/mol, and ``C_1_1_2``, ``C_1_2_2``, ``C_1_2_3`` in (m3/mol)^2.

    One that is not given is the mean of the pure gases' coefficients at each temperature, as are all the
    cross coefficients beyond C.

    Attributes
    ----------
    cross
        The names of the cross coefficients that have values of their own.
    """

    name = "virial"
    pure_error = 0.01

    components: tuple[Virial, ...] = attrs.field(converter=tuple[Virial, ...])
    cross: tuple[str, ...] = attrs.field(default=(), converter=tuple[str, ...])

    def __attrs_post_init__(self) -> None:
        if any(component.name != self.name for component in self.components):
            raise RequestError(f"The mixing rule {self.name!r} takes only equations of that model.")

    def _unlike(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """The name of each cross coefficient, and its molecules."""
        for size, letter in enumerate(_UNITS, 2):
            for group in combinations_with_replacement(range(len(self.components)), size):
                if len(set(group)) > 1:
                    yield "_".join([letter, *(str(i + 1) for i in group)]), group

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter(name, _UNITS[name[0]], start=0.0) for name, _ in self._unlike() if name in self.cross
        ]

    @property
    def refinements(self) -> list[list[str]]:
        B, C = ([name for name, _ in self._unlike() if name[0] == letter] for letter in _UNITS)
        return [B, [f"{name}_invT" for name in B], C, [f"{name}_T" for name in B]]

    def accepting(self, names: Collection[str]) -> Self:
        stems = {name.removesuffix("_T").removesuffix("_invT") for name in (*names, *self.cross)}
        wider = attrs.evolve(self, cross=tuple(name for name, _ in self._unlike() if name in stems))
        return MixtureModel.accepting(wider, names)

    def assumptions(self, components: Sequence[EOS], given: Collection[str]) -> list[str]:
        has_C = any("B3_0" in component.parameters for component in components)
        missing = [name for name, _ in self._unlike() if name not in self.cross and (has_C or name[0] == "B")]
        listed = ", ".join(missing[:6]) + (f" and {len(missing) - 6} more" if len(missing) > 6 else "")
        return [f"The means of the pure gases' coefficients stand for {listed}."] if missing else []

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        # pure[i][n] multiplies rho^(n + 1) in the Z of component i, in SI.
        pure = [
            [B / q.density_scale**power for power, B in enumerate(model._coefficients(T, q), 1)]
            for model, q in zip(self.components, p.components, strict=True)
        ]
        order = max(len(_UNITS), *map(len, pure))
        pure = [row + [0.0] * (order - len(row)) for row in pure]
        mixed = [sum(share * row[n] for share, row in zip(x, pure, strict=True)) for n in range(order)]
        # With every cross coefficient at its mean, the rule is linear in x. The others add their excess.
        for name, group in self._unlike():
            if name in self.cross:
                n = len(group) - 2
                orderings = math.factorial(len(group)) // math.factorial(len(group) - len(set(group)) + 1)
                excess = p[name] - sum(pure[i][n] for i in group) / len(group)
                mixed[n] += orderings * math.prod(x[i] for i in group) * excess
        return sum(B * rho**power / power for power, B in enumerate(mixed, 1))
