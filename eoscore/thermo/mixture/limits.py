"""Where the components' equations hold, as seen from a mixture's phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import mul
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.kernel.interfaces.metadata import Range

if TYPE_CHECKING:
    from eoscore.thermo.mixture.equation import MixtureEquation

# Less of a component than this hardly passes its equation's errors on.
_REAL_SHARE = 0.05
# Any fluid on its melting line is packed beyond this, and the inner loops of an isotherm are not.
_FREEZING_PACKING = 0.6
# Pa. Up to here, one temperature for each melting line rules out the solid.
_USUAL_PRESSURE = 1e8
#: The property of a pure fluid by whose doubts one of a mixture's own goes.
_JUDGED_AS = {
    **dict.fromkeys(
        ("ln_phi", "fugacity", "chemical_potential", "activity_coefficient"), "fugacity_coefficient"
    ),
    **{f"{name}_{kind}": name for name in ("v", "h", "s", "g", "cp") for kind in ("partial", "excess")},
}


class Limits:
    """The warnings that a mixture takes over from its components.

    T and P have an entry for each state, ``rho`` a column for each of its phases, and ``x`` a further axis.
    """

    def __init__(self, equation: MixtureEquation) -> None:
        self._equation, components = equation, list(enumerate(equation.components))
        self._lines = [(i, line) for i, each in components if (line := each._equation.melting)]
        self._thawed = [(i, line.hottest(_USUAL_PRESSURE)) for i, line in self._lines]
        # Reference equations are made to be extrapolated in a reduced mixture, and their pairs fitted so.
        is_reduced = equation.model.reduces_components
        self._fitted = [i for i, each in components if is_reduced and "fit" in each.notes]
        self.has_fits = bool(self._fitted)
        self._spans = [
            (i, *each.range._limits("T", computed=True))
            for i, each in components
            if not is_reduced and each.range.T != Range().T
        ]

    def _name(self, index: int) -> str:
        fluid = self._equation.components[index].fluid
        return f"component {index + 1}" + (f" ({fluid})" if fluid else "")

    def _as_pure(self, index: int, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        """The T and density of the pure fluid that has a phase's reduced state; NaN if little is in it."""
        equation, pure = self._equation, np.eye(self._equation.size)[index]
        warmth = T[:, None] / equation.mean_critical_temperature(x)
        warmth = np.where((x[..., index] > _REAL_SHARE) & (rho == rho), warmth, np.nan)
        own_rho = equation.packing(rho, x) / equation.volume(pure)
        return warmth * equation.critical_temperatures[index], own_rho

    def record(self, tally: Tally, T: Array, P: Array, rho: Array, x: Array, *, of_T: bool = False) -> None:
        """A phase without a density is absent, unless only T is asked about."""
        equation, present = self._equation, (rho == rho) | of_T
        is_counted = np.zeros(len(T), dtype=bool)
        if equation.range:
            is_counted = (equation.range.outside(T[:, None], P[:, None], rho, x) & present).any(axis=1)
            tally.extrapolate(is_counted)

        def extrapolate(index: int, outside: Mask, how: str) -> None:
            known = equation.components[index].range
            text = f"{how} outside the range of the equation of {self._name(index)} ({known})."
            tally.doubt(outside.any(axis=1) & ~is_counted, "extrapolation", text)

        for i, low, high in self._spans:
            extrapolate(i, ((T < low) | (T > high))[:, None] & (x[..., i] > _REAL_SHARE) & present, "lie")
        for i in self._fitted:
            own_T, own_rho = self._as_pure(i, T, np.zeros(rho.shape) if of_T else rho, x)
            known = equation.components[i].range
            (low, high), densest = known._limits("T", computed=True), known._limits("rho", computed=True)[1]
            outside = (own_T < low) | (own_T > high) | ((own_rho > densest) & (own_T > 0))
            extrapolate(i, outside, "have a reduced temperature or density")
        for i, line in self._lines:
            if not line.solid(T, P).any():
                continue
            # An ideal solution freezes where the pure fluid would at this T, if the entropy of fusion is R.
            # Hardly any is smaller, and a larger one means that the solid forms sooner.
            as_pure = T[:, None] * (1 - np.log(np.maximum(x[..., i], 1e-300)))
            solid = line.solid(as_pure.ravel(), np.repeat(P, rho.shape[1])).reshape(rho.shape)
            solid[solid] = equation.packing(rho[solid], x[solid]) > _FREEZING_PACKING
            text = f"lie where {self._name(i)} freezes out. Their values are those of the undercooled fluid."
            tally.doubt(np.logical_or.reduce(solid, axis=1), "solid", text)

    def hold(self, T: float, P: float, phases: list[list[float]]) -> bool:
        """Whether `record` surely finds nothing, for one state with rows of a share, a density and x."""
        if self._fitted or (self._lines and P > _USUAL_PRESSURE):
            return False
        for i, thawed in self._thawed:
            if T < thawed and any(row[2 + i] > math.exp(1 - thawed / T) for row in phases):
                return False
        for i, low, high in self._spans:
            if not low <= T <= high and any(row[2 + i] > _REAL_SHARE for row in phases):
                return False
        return self._equation.range.holds(T, P, phases)

    def reader(self, T: Array, rho: Array, x: Array, inputs: Sequence[str]) -> Callable[[str], None] | None:
        """What to call with each property that is read, where a component's own data leave some in doubt."""
        readers = []
        for i in self._fitted:
            if (watch := self._equation.components[i]._watch) is not None:
                with np.errstate(all="ignore"):
                    readers.append(watch.in_mixture(T, *self._as_pure(i, T, rho, x), inputs, self._name(i)))
        return _Readers(filter(None, readers)) or None


class _Readers(list[Callable[[str], None]]):
    def __call__(self, name: str) -> None:
        for reader in self:
            reader(_JUDGED_AS.get(name, name))


class MeanRange:
    """The components' ranges, weighted by a phase's composition.

    What they all share would be far too little: natural gas is liquefied below the triple points of half
    its components. The upper limits are averaged as reciprocals, since some are infinite.
    """

    def __init__(self, ranges: list[Range]) -> None:
        self._limits = []
        for index, name in enumerate(("T", "P", "rho")):
            low, high = np.array([each._limits(name, computed=name != "T") for each in ranges]).T
            if (low > 0).any() or np.isfinite(high).any():
                self._limits.append((index, np.column_stack([np.maximum(low, 0), 1 / high])))
        self._listed = [(index, limits.T.tolist()) for index, limits in self._limits]

    def __bool__(self) -> bool:
        return bool(self._limits)

    def outside(self, T: Array, P: Array, rho: Array, x: Array) -> Mask:
        """Which phases lie outside. A NaN does not count."""
        found = np.zeros(x.shape[:-1], dtype=bool)
        for index, limits in self._limits:
            values, mean = (T, P, rho)[index], x @ limits
            found |= (np.maximum(values, 0) < mean[..., 0]) | (values * mean[..., 1] > 1)
        return found

    def holds(self, T: float, P: float, phases: list[list[float]]) -> bool:
        """The opposite of `outside`, for one state whose phases are rows of a share, a density and x."""
        for _, rho, *x in phases:
            for index, (lows, inverse_highs) in self._listed if rho == rho else ():
                value = (T, P, rho)[index]
                if value < sum(map(mul, x, lows)) or value * sum(map(mul, x, inverse_highs)) > 1:
                    return False
        return True

    def __str__(self) -> str:
        return "the mean of the components' ranges, weighted by the composition of each phase"
