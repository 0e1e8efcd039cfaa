"""The properties of a mixture's states and of their phases, each computed when first asked for."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from eoscore._support.batches import in_threads
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.errors import Caution, ExtrapolationWarning, warn
from eoscore.kernel.interfaces.metadata import Range
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.inputs import CHUNK, in_shape
from eoscore.thermo.mixture.properties import BY_COMPONENT, Phases, Wholes, available, require, table
from eoscore.thermo.mixture.splits import MOST_PHASES, Splits, labels, vapor_share
from eoscore.thermo.states.properties import Formulas

_FAULTS = {
    "P > 0": ("Z", "with P <= 0, where there is no {}"),
    "P_rho > 0": ("P_rho", "with dP/drho <= 0, so no {}"),
    "cv > 0": ("cv", "where the equation has cv <= 0, so no {}"),
}


class MixtureState:
    """What `Mixture.state` returns: floats for scalar inputs, otherwise read-only arrays of their shape.

    It has the properties of a pure fluid's state, as ``state.h`` or ``state["h"]``, for the whole of its
    phases. Derivatives such as ``cp`` and ``w`` belong to one phase: where there are several, they are NaN
    with a warning, and each of `phases` has its own. docs/mixtures.md lists the partial molar and excess
    properties; the former, and ``ln_phi``, have a last axis for the components.
    """

    def __init__(
        self,
        equation: MixtureEquation,
        splits: Splits,
        shape: tuple[int, ...],
        inputs: tuple[str, ...] = ("T", "P"),
    ) -> None:
        self._equation, self._splits, self.shape, self._inputs = equation, splits, shape, inputs
        self._values: dict[str, Any] = {}

    @cached_property
    def x(self) -> Array:
        """The mole fractions."""
        return in_shape(self._splits.z, self.shape)

    @cached_property
    def n_phases(self) -> Any:
        """1, 2 or 3; 0 for a state with no answer."""
        if not self.shape:
            return sum(rho == rho for rho in self._splits.table[0, :, 1].tolist())
        return in_shape(self._splits.present.sum(axis=1), self.shape)

    @cached_property
    def phase(self) -> Any:
        """One of "vapor", "liquid", "fluid" (dense and hot), "two-phase", "three-phase"; "" if NaN."""
        return in_shape(self._labels(), self.shape)

    def _labels(self) -> np.ndarray:
        return labels(self._equation, self._splits)

    @cached_property
    def phases(self) -> tuple[MixturePhase, ...]:
        """From the least packed, which is the vapour if there is one, to the most.

        One state has as many as `n_phases`. An array always has three, with a ``fraction`` of 0 and NaN
        properties wherever a state has fewer.
        """
        count = MOST_PHASES if self.shape else self.n_phases
        return tuple(
            MixturePhase(self._equation, self._splits, self.shape, place, self._inputs)
            for place in range(count)
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in table():
            raise AttributeError(f"A {type(self).__name__} has no attribute {name!r}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *table()})

    def __getitem__(self, name: str) -> Any:
        if name in ("phase", "n_phases", "x", "fraction"):
            return getattr(self, name)
        if name not in ("T", "P", "rho"):
            require(self._equation, name)
        if name not in self._values:
            self._values[name] = in_shape(self._flat(name), self.shape)
            if self._equation.limits.has_fits and self._on_read:
                self._on_read(name)
        return self._values[name]

    @cached_property
    def _on_read(self) -> Callable[[str], None] | None:
        splits = self._splits
        return self._equation.limits.reader(splits.T, splits.densities, splits.compositions, self._inputs)

    def to_dict(self, *names: str) -> dict[str, Any]:
        """Some properties by name; by default the phase and all that the equations can give."""
        return {name: self[name] for name in names or ("phase", "n_phases", "x", *available(self._equation))}

    def _flat(self, name: str) -> Array:
        splits = self._splits
        if name in ("T", "P"):
            return np.where(splits.present[:, 0], getattr(splits, name), np.nan)
        if name == "rho":
            return splits.rho
        if name == "quality":
            words = self._labels()
            values = np.select([words == "vapor", words == "liquid"], [1.0, 0.0], np.nan)
            if splits.present[:, 1:].any():
                return np.where(splits.present[:, 1], vapor_share(self._equation, splits), values)
            return values
        values, tally = np.full(splits.z.shape if name in BY_COMPONENT else len(splits.T), np.nan), Tally()

        def fill(start: int, stop: int) -> None:
            with np.errstate(all="ignore"):
                self._fill(name, splits.take(slice(start, stop)), values[start:stop], tally)

        in_threads(lambda: fill, len(values), CHUNK)
        tally.warn(len(values), Range())
        self._check_ideal_gas(name)
        return values

    def _fill(self, name: str, splits: Splits, out: Array, tally: Tally) -> None:
        needs, count = table()[name].needs, splits.present.sum(axis=1)
        if (single := count == 1).any():
            part = splits.take(single)
            phases = Phases(self._equation, part.z, T=part.T, P=part.P, rho=part.densities[:, 0])
            out[single] = _screened(phases, name, needs, tally)
        if "one_phase" in needs:
            tally.fail(count > 1, f"in several phases, where each of state.phases has its own {name}")
        elif (several := count > 1).any():
            out[several] = _screened(Wholes(self._equation, splits.take(several)), name, needs, tally)

    def _check_ideal_gas(self, name: str) -> None:
        """Warn, at the first caloric property, where a real share of the moles is beyond its cp0."""
        if (
            any("ideal_gas" in table()[known].needs for known in self._values)
            or "ideal_gas" not in table()[name].needs
        ):
            return
        splits = self._splits
        share = np.zeros(len(splits.T))
        for index, component in enumerate(self._equation.components):
            assert component.ideal_gas is not None
            share += splits.z[:, index] * component.ideal_gas._outside(splits.T)
        if count := int(np.count_nonzero((share > 0.05) & splits.present[:, 0])):
            text = (
                f"{count} of {len(share)} states lie outside the range of a component's ideal-gas heat "
                "capacity."
            )
            warn(Caution("ideal_gas_range", text), ExtrapolationWarning)

    def __repr__(self) -> str:
        kind, words = type(self).__name__, self._labels()
        if self.shape:
            counts = zip(*np.unique(words, return_counts=True), strict=True)
            listed = ", ".join(f"{count} {word or 'with no answer'}" for word, count in counts)
            return f"<{kind} of shape {self.shape}: {listed}>"
        if not self.n_phases:
            return f"<{kind}: no answer>"
        x = ", ".join(f"{fraction:.6g}" for fraction in self.x)
        return (
            f"<{kind} {words[0]}: T {self.T:.7g} K, P {self.P / 1e6:.7g} MPa, rho {self.rho:.7g} mol/m3, "
            f"x ({x})>"
        )


class MixturePhase(MixtureState):
    """One phase of a `MixtureState`, with all the properties of a state."""

    def __init__(
        self,
        equation: MixtureEquation,
        whole: Splits,
        shape: tuple[int, ...],
        place: int,
        inputs: tuple[str, ...] = ("T", "P"),
    ) -> None:
        own = Splits(
            whole.T, whole.P, whole.table[:, place, 2:], whole.table[:, place : place + 1], whole.status
        )
        super().__init__(equation, own, shape, inputs)
        self._whole, self._place = whole, place

    @cached_property
    def fraction(self) -> Any:
        """Its share of the moles."""
        if not self.shape:
            return self._splits.table.item(0)
        return in_shape(np.where(self._whole.present[:, 0], self._splits.shares[:, 0], np.nan), self.shape)

    @cached_property
    def phases(self) -> tuple[MixturePhase, ...]:
        return (self,)

    def _flat(self, name: str) -> Array:
        return self._splits.densities[:, 0] if name == "rho" else super()._flat(name)

    def _labels(self) -> np.ndarray:
        whole, own = self._whole, self._splits
        is_liquid = self._place > 0 or self._equation.is_second_liquid(
            own.T, own.densities[:, 0], own.z, whole.compositions[:, 1]
        )
        words = np.where(
            whole.present[:, 1], np.where(is_liquid, "liquid", "vapor"), labels(self._equation, whole)
        )
        return np.where(own.present[:, 0], words, "")


def _screened(formulas: Formulas, name: str, needs: tuple[str, ...], tally: Tally) -> Array:
    values = np.array(formulas[name])
    failed = np.zeros(len(values), dtype=bool)
    for need in (need for need in _FAULTS if need in needs):
        quantity, cause = _FAULTS[need]
        fault: Mask = formulas[quantity] <= 0
        tally.fail(fault & ~failed, cause.format(name))
        failed |= fault
    values[failed] = np.nan
    undefined = np.isnan(values).reshape(len(values), -1).any(axis=1) & ~failed
    needs_pure = name.endswith(("_excess", "activity_coefficient"))
    cause = (
        "where a pure component has no such phase, so no {}" if needs_pure else "where the equation has no {}"
    )
    tally.fail(undefined, cause.format(name))
    return values
