"""An equation and the measurements that it is judged by."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import eoscore
from eoscore import EOS, Dataset, Fit, UnavailableError
from eoscore_report._style import MAX_GROUPS, Array

#: For each kind of data: its name, and the unit in which it is shown with that unit's size in SI.
KINDS = {
    "P": ("pressure", "MPa", 1e6),
    "rho": ("density", "mol/L", 1e3),
    "B2": ("second virial coefficient", "cm³/mol", 1e-6),
    "w": ("speed of sound", "m/s", 1.0),
    "cv": ("isochoric heat capacity", "J/(mol K)", 1.0),
    "cp": ("isobaric heat capacity", "J/(mol K)", 1.0),
    "P_sat": ("vapour pressure", "MPa", 1e6),
    "rho_liquid": ("saturated liquid density", "mol/L", 1e3),
    "rho_vapor": ("saturated vapour density", "mol/L", 1e3),
    "B3": ("third virial coefficient", "cm⁶/mol²", 1e-12),
    "cp0": ("ideal-gas heat capacity", "J/(mol K)", 1.0),
    "w_liquid": ("speed of sound of the saturated liquid", "m/s", 1.0),
    "w_vapor": ("speed of sound of the saturated vapour", "m/s", 1.0),
    "cv_liquid": ("isochoric heat capacity of the saturated liquid", "J/(mol K)", 1.0),
    "cv_vapor": ("isochoric heat capacity of the saturated vapour", "J/(mol K)", 1.0),
    "cp_liquid": ("isobaric heat capacity of the saturated liquid", "J/(mol K)", 1.0),
    "cp_vapor": ("isobaric heat capacity of the saturated vapour", "J/(mol K)", 1.0),
}


@attrs.frozen(eq=False)
class Subject:
    eos: EOS
    data: Dataset
    fit: Fit | None = None
    reference: EOS | None = None
    reference_name: str = "reference"

    @cached_property
    def deviations(self) -> Any:
        return self.fit.deviations if self.fit else eoscore.deviations(self.eos, self.data)

    @cached_property
    def from_reference(self) -> Any:
        return eoscore.deviations(self.reference, self.data) if self.reference else None

    @cached_property
    def sources(self) -> list[str]:
        """Those that get a style of their own, the same in every plot: the largest, in the data's order."""
        counts: Counter[str] = Counter()
        parts: list[Any] = [self.data, *self.data.measurements]
        for part in parts:
            counts.update([""] * len(part) if part.source is None else part.source.tolist())
        largest = dict(counts.most_common(MAX_GROUPS))
        return [label for label in counts if label in largest]

    def outliers(self, kind: str) -> list[int]:
        """The positions of a kind's outliers."""
        wanted = "PVT" if kind in ("P", "rho") else kind
        return [one.position for one in self.fit.outliers if one.kind == wanted] if self.fit else []

    def pressure_uncertainty(self, T: Array, rho: Array) -> Array | None:
        """Of the bare formula, so on whichever branch the point lies."""
        if (covariance := self.eos.covariance) is None:
            return None
        return np.linalg.norm(self.eos.jacobian(T, rho, "P", covariance.names) @ covariance.factor, axis=-1)


def dome(eos: EOS, coldest: float) -> Any:
    """Saturated states from about ``coldest`` up to the critical point, or None."""
    try:
        critical = eos.critical_point().T
        span = 1 - min(coldest, 0.8 * critical) / critical
        found = eos.saturation(T=critical * (1 - span * np.linspace(1, 1e-3, 120) ** 2.5))
    except UnavailableError:
        return None
    return found if np.isfinite(found.P).any() else None
