"""The ways in which a mixture's Helmholtz energy may be wrong, as terms with unknown coefficients.

Saved mixtures refer to these terms by their places, so a change to them needs a new `VERSION`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.interfaces.mixture import MixtureModel
from eoscore.kernel.interfaces.model import Parameter

VERSION = 1
#: The families of terms: errors of the pure fluids' energies and of their mixing; and, since phase equilibria
#: cannot show them, of the pure liquids' volumes and of the excess volume.
PURE, MIXING, VOLUME, EXCESS = range(4)
# With more components than this, they all share one set of terms.
_MOST_APART = 3


class Scales(NamedTuple):
    """Each component's critical temperature, and the volume of its compressed liquid."""

    T: tuple[float, ...]
    v: tuple[float, ...]


def _reduced(scales: Scales, T: Any, x: Sequence[Any]) -> tuple[Any, Any]:
    """The inverse reduced temperature, and the volume of the compressed liquid."""
    volume = sum(share * v for share, v in zip(x, scales.v, strict=True))
    return sum(share * Tc for share, Tc in zip(x, scales.T, strict=True)) / T, volume


def _shares(x: Sequence[Any]) -> list[Any]:
    return list(x) if len(x) <= _MOST_APART else [sum(x)]


def _blends(x: Sequence[Any]) -> Iterator[tuple[Any, int]]:
    """Factors that vanish for each pure fluid, with their order in composition. They fall as it rises."""
    if len(x) > _MOST_APART:
        yield 2 * (sum(x) ** 2 - sum(share * share for share in x)), 0
        return
    for first, second in combinations(x, 2):
        both, lean = 4 * first * second, first - second
        yield both, 0
        yield 0.6 * both * lean, 1
        if len(x) == 2:
            yield 0.4 * both * (2 * lean * lean - 1), 2
            yield 0.25 * both * lean * (4 * lean * lean - 3), 3
            yield 0.15 * both * (8 * lean * lean * (lean * lean - 1) + 1), 4


def energies(scales: Scales, T: Any, rho: Any, x: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """The family and value of each term that adds to the energy over RT, for symbols or arrays."""
    tau, volume = _reduced(scales, T, x)
    packing = rho * volume
    centered = 2 * packing - 1
    in_density = [
        packing,
        0.6 * packing * centered,
        0.45 * packing * (2 * centered**2 - 1),
        0.3 * packing * centered * (4 * centered**2 - 3),
    ]
    in_T = [0.6 * tau, 0.7 * (tau - 1), 0.8 * (tau - 1) ** 2]
    shapes = [first * second for first in in_density for second in in_T]
    for share in _shares(x):
        for shape in shapes:
            yield PURE, share * shape
    for blend, order in _blends(x):
        for shape in shapes[: (9, 6)[order] if order < 2 else 2]:
            yield MIXING, blend * shape


def shifts(scales: Scales, T: Any, x: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """The family and value of each translation of the volume, m3/mol."""
    tau, volume = _reduced(scales, T, x)
    warmth = 3 * (2 / (1 + tau) - 0.85)
    own = [share * v for share, v in zip(x, scales.v, strict=True)] if len(x) <= _MOST_APART else [volume]
    for each in own:
        yield VOLUME, each
        yield VOLUME, each * warmth
    for blend, order in _blends(x):
        if order < 2:
            yield EXCESS, blend * volume
        if order < 1:
            yield EXCESS, blend * volume * warmth


def families(scales: Scales) -> np.ndarray:
    """The family of each coefficient: those of `energies`, and then those of `shifts`."""
    x = [1.0] * len(scales.T)
    return np.array([family for family, _ in (*energies(scales, 1.0, 1.0, x), *shifts(scales, 1.0, x))])


def changes(scales: Scales, T: Array, rho: Array, x: Array, Z: Array) -> Array:
    """The slope of the energy by each coefficient, a row for each, where the equation gives ``Z``."""
    columns = list(x.T)
    added = [term for _, term in energies(scales, T, rho, columns)]
    return np.array(added + [-shift * rho * Z for _, shift in shifts(scales, T, columns)])


def names(count: int) -> list[str]:
    return [f"correction_{number}" for number in range(1, count + 1)]


@attrs.frozen
class Corrected(MixtureModel):
    """Another mixing rule, with all the terms added. Their coefficients are its further parameters."""

    name = "corrected"

    base: MixtureModel
    reducing: Scales

    @classmethod
    def around(cls, base: MixtureModel, scales: Scales) -> Corrected:
        return cls(base.components, base, scales, varying=base.varying)

    @property
    def pair_parameters(self) -> Any:  # type: ignore[override]
        return self.base.pair_parameters

    @property
    def coefficients(self) -> list[str]:
        return names(len(families(self.reducing)))

    @property
    def parameters(self) -> list[Parameter]:
        return [*self.base.parameters, *(Parameter(name, start=0.0) for name in self.coefficients)]

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        coefficients = (p[name] for name in self.coefficients)
        added = sum(next(coefficients) * term for _, term in energies(self.reducing, T, rho, x))
        ratio = 1 / (1 + rho * sum(next(coefficients) * shift for _, shift in shifts(self.reducing, T, x)))
        return self.base.helmholtz(T, rho * ratio, x, p) + np.log(ratio) + added

    def gas_constant(self, components: Any) -> float:
        return self.base.gas_constant(components)

    def scales(self, component: Any) -> tuple[float, float] | None:
        return self.base.scales(component)

    def pair_scales(self, components: Any, values: Any, i: int, j: int) -> tuple[float, float]:
        return self.base.pair_scales(components, values, i, j)

    @property
    def lacks(self) -> Any:
        return self.base.lacks
