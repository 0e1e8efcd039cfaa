"""A mixture's equation and the measurements that it is judged by."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eoscore import Mixture, MixtureDataset, MixtureFit
from eoscore_report._style import Array, shortened
from eoscore_report._subject import BaseSubject

EQUILIBRIA = ("VLE", "solubility", "LLE")


@attrs.frozen(eq=False, kw_only=True)
class MixtureSubject(BaseSubject):
    eos: Mixture
    data: MixtureDataset
    fit: MixtureFit

    @classmethod
    def of(cls, fit: MixtureFit, command: str) -> MixtureSubject:
        return cls(eos=fit.mixture, data=fit.data, fit=fit, command=command)

    @property
    def has_total(self) -> bool:
        return self.eos.misfit is not None

    @property
    def is_binary(self) -> bool:
        return len(self.data.components) == 2

    @property
    def fraction_axis(self) -> str:
        return f"mole fraction of {shortened(self.data.components[0])}"

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {}

    def column(self, name: str) -> Any:
        """An attribute of every point, blank or NaN where it is not stated. "x" and "y" have a row each."""
        if name not in self._columns:
            self._columns[name] = self._fractions(name) if name in ("x", "y") else self.data.column(name)
        return self._columns[name]

    def _fractions(self, name: str) -> Array:
        fractions = np.full((len(self.data), len(self.data.components)), np.nan)
        for part, span in self.data.spans():
            if (own := getattr(part, name)) is not None:
                fractions[span] = own
        return fractions

    def places(self, *kinds: str) -> Any:
        return np.flatnonzero(np.isin(self.column("kind"), kinds))

    def uncertainty(self, name: str, expected: Array, **inputs: Any) -> tuple[Array, Array]:
        """The equation's total standard uncertainty, and the share of any uncertain inputs.

        Both are NaN where the result is not the ``expected`` one, being of another phase or branch.
        """
        if not (self.has_total and len(expected)):
            return np.full(len(expected), np.nan), np.full(len(expected), np.nan)
        found = self.eos.predict(name, **inputs)
        value, u, of_inputs = (
            part[:, 0] if part.ndim > 1 else part for part in (found.value, found.u, found.u_inputs)
        )
        usable = np.isclose(value, expected, rtol=1e-4, atol=0) & np.isfinite(u)
        own = np.sqrt(np.maximum(u**2 - of_inputs**2, 0))
        return np.where(usable, own, np.nan), np.where(usable, of_inputs, np.nan)


def clusters(values: Array, places: Any, tolerance: float) -> list[Any]:
    """The places in groups of about equal values, in rising order. Those that drift further are left out."""
    ordered = places[np.argsort(values[places], kind="stable")]
    groups = np.split(ordered, np.flatnonzero(np.diff(values[ordered]) > tolerance) + 1)
    return [group for group in groups if len(group) and np.ptp(values[group]) <= 2 * tolerance]


def spread(items: Any, most: int) -> Any:
    """At most so many of a list or an array, the first and the last among them."""
    chosen = np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)
    return items[chosen] if isinstance(items, np.ndarray) else [items[at] for at in chosen]
