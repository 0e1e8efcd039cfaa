"""An equation and the measurements that it is judged by."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import eoscore
from eoscore import EOS, Dataset, EoscoreError, Fit, UnavailableError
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
    "P_bubble": ("bubble pressure", "MPa", 1e6),
    "P_dew": ("dew pressure", "MPa", 1e6),
    "y": ("vapour composition", "", 1.0),
    "solubility": ("solubility", "", 1.0),
    "LLE_x": ("first liquid's composition", "", 1.0),
    "LLE_y": ("second liquid's composition", "", 1.0),
    "v_excess": ("excess volume", "cm³/mol", 1e-6),
    "h_excess": ("excess enthalpy", "J/mol", 1.0),
    "B12": ("cross second virial coefficient", "cm³/mol", 1e-6),
}
_SYMBOLS = {"rho": "ρ", "P_sat": "P", "B2": "B", "B3": "C", "B12": "B₁₂", "v_excess": "Vᴱ", "h_excess": "Hᴱ"}
T_AXIS, P_AXIS, RHO_AXIS = "temperature T / K", "pressure P / MPa", "density ρ / (mol/L)"


def axis_of(kind: str) -> str:
    """A kind's name, symbol and unit."""
    name, unit, _ = KINDS.get(kind, (kind.replace("_", " "), "SI", 1.0))
    stem = kind.removesuffix("_liquid").removesuffix("_vapor")
    return f"{name}\n{_SYMBOLS.get(stem, stem)} / {f'({unit})' if '/' in unit else unit}"


_MOST_PREDICTIONS = 1000


@attrs.frozen(eq=False)
class BaseSubject:
    """What a pure fluid's and a mixture's have in common."""

    eos: Any
    data: Any
    fit: Any = None
    reference: Any = None
    reference_name: str = "reference"
    #: The command line that made the fit, if one did.
    command: str = ""

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.fit.summary() if self.fit else {}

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
        own = [self.data] if isinstance(self.data, Dataset) else []
        for part in (*own, *self.data.measurements):
            counts.update([""] * len(part) if part.source is None else part.source.tolist())
        largest = dict(counts.most_common(MAX_GROUPS))
        return [label for label in counts if label in largest]

    @property
    def has_total(self) -> bool:
        """Whether `predict` works."""
        raise NotImplementedError


@attrs.frozen(eq=False)
class Subject(BaseSubject):
    eos: EOS
    data: Dataset
    fit: Fit | None = None
    reference: EOS | None = None
    reference_name: str = "reference"
    command: str = ""

    def outliers(self, kind: str) -> list[int]:
        """The positions of a kind's outliers."""
        wanted = "PVT" if kind in ("P", "rho") else kind
        return [one.position for one in self.fit.outliers if one.kind == wanted] if self.fit else []

    @cached_property
    def has_total(self) -> bool:
        """A fit has it, given eoscore-helmholtz."""
        try:
            self.predictor.predict("rho", T=[], P=[])
        except EoscoreError:
            return False
        return True

    @property
    def predictor(self) -> Fit | EOS:
        return self.fit or self.eos

    def uncertainty(self, name: str, **state: Any) -> Array:
        """The total standard uncertainty, or failing that the parameters' share."""
        if self.has_total:
            u = self.predictor.predict(name, **state).u
            return np.where(np.isfinite(u), u, np.nan)
        return self.eos.uncertainty(name, **state)

    def total_in_density(self, T: Array, P: Array, rho: Array) -> Array:
        """Relative, for a sample of the points. It is NaN where the equation chooses the other phase."""
        result, some = np.full(len(T), np.nan), slice(None, None, -(-len(T) // _MOST_PREDICTIONS))
        found = self.predictor.predict("rho", T=T[some], P=P[some])
        is_same = (abs(found.value / rho[some] - 1) < 0.01) & (found.u < found.value)
        result[some] = np.where(is_same, found.u / found.value, np.nan)
        return result

    def pressure_uncertainty(self, T: Array, rho: Array) -> Array | None:
        """The parameters' share, for the bare formula, so on whichever branch the point lies."""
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
