"""When a property counts as unsupported, what would help, and the map of where that is so."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.uncertainty._cells import PHASE, Cells

#: Verdicts: within its tolerance; the equation departs from what the data support; the data leave it open.
SOUND, DEPARTS, OPEN = range(3)
#: A property is sound where its bias and this many standard deviations stay within its tolerance.
COVERAGE_FACTOR = 3.0


class Criterion(NamedTuple):
    label: str
    tolerance: float
    #: What to measure. It reads on from "Measure".
    remedy: str


_NEAR_CRITICAL = "vapour pressures and densities near the critical point"
_DILUTE = "densities of the gas at low pressure"
AT_A_STATE = {
    "rho": Criterion("density", 0.02, "densities"),
    "P": Criterion("pressure", 0.02, "densities"),
    "compressibility": Criterion(
        "compressibility", 0.2, "densities at several pressures, or a speed of sound,"
    ),
    "expansivity": Criterion("expansivity", 0.2, "densities at several temperatures"),
    "cv": Criterion("cv", 0.2, "a heat capacity or a speed of sound"),
    "cp": Criterion("cp", 0.2, "a heat capacity or a speed of sound"),
    "w": Criterion("w", 0.2, "a speed of sound"),
    "h_res": Criterion("residual enthalpy", 0.1, "vapour pressures, or densities of the gas,"),
    "fugacity_coefficient": Criterion("fugacity", 0.1, "a vapour pressure, or densities of the gas,"),
}
AT_A_TEMPERATURE = {
    "P_sat": Criterion("vapour pressure", 0.1, "vapour pressures"),
    "rho_liquid": Criterion("saturated liquid's density", 0.02, "densities of the liquid near saturation"),
    "rho_vapor": Criterion("saturated vapour's density", 0.2, "densities of the vapour near saturation"),
    "B2": Criterion("second virial coefficient", 0.2, _DILUTE),
    "B3": Criterion("third virial coefficient", 0.5, _DILUTE),
    "B4": Criterion("higher virial coefficients", 0.5, "densities of the gas up to high pressure"),
}
ALONE = {
    "T_critical": Criterion("critical temperature", 0.02, _NEAR_CRITICAL),
    "P_critical": Criterion("critical pressure", 0.1, _NEAR_CRITICAL),
    "rho_critical": Criterion("critical density", 0.2, _NEAR_CRITICAL),
}
SATURATED = ("P_sat", "rho_liquid", "rho_vapor")
CRITERIA = AT_A_STATE | AT_A_TEMPERATURE | ALONE

#: The flag of each criterion at a state. The flag times `IS_OPEN` marks the verdict OPEN.
FLAGS = {name: 2 * PHASE << place for place, name in enumerate(AT_A_STATE)}
IS_OPEN = 1 << 16


class Determination(NamedTuple):
    """How well a property is known at the measured states: its relative total standard uncertainty.

    ``doubted`` is the share of those states at which reading it gives a warning.
    """

    median: float
    largest: float
    doubted: float


@attrs.frozen(eq=False, slots=False)
class Survey:
    """The verdicts on one equation. `Cells` explains the nodes and the band.

    ``verdicts`` has an entry for each cell under the names of `AT_A_STATE`, one for each row of cells under
    those of `AT_A_TEMPERATURE`, and a single one under the others.
    """

    T: Array
    rho: Array
    P: Array
    band: Array
    rho_critical: float
    verdicts: Mapping[str, np.ndarray]
    determined: Mapping[str, Determination]

    @cached_property
    def cells(self) -> Cells:
        doubts = sum(
            np.array([0, flag, flag + flag * IS_OPEN])[self.verdicts[name]] for name, flag in FLAGS.items()
        )
        return Cells(self.T, self.rho, self.P, doubts, self.band, self.rho_critical)

    def along(self, name: str, T: Array) -> np.ndarray:
        """The verdicts on one of `AT_A_TEMPERATURE`."""
        return np.where(np.isnan(T), SOUND, self.verdicts[name][np.searchsorted(self.T[1:-1], T, "right")])

    @cached_property
    def _saturation(self) -> tuple[list[float], list[bool]]:
        return self.T[1:-1].tolist(), (~np.any([self.verdicts[name] for name in SATURATED], axis=0)).tolist()

    def is_saturation_sound(self, T: float) -> bool:
        """For one state, without NumPy's overhead."""
        nodes, is_sound = self._saturation
        return is_sound[bisect_right(nodes, T)]

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).tolist() for name in ("T", "rho", "P", "band")},
            "rho_critical": self.rho_critical,
            "verdicts": {name: "".join(map(str, found.flat)) for name, found in self.verdicts.items()},
            "determined": {name: list(row) for name, row in self.determined.items()},
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Survey:
        T, rho, P, band = (np.array(fields[name], dtype=np.float64) for name in ("T", "rho", "P", "band"))
        if not all(nodes.ndim == 1 and (np.diff(nodes) > 0).all() for nodes in (T, rho, P)):
            raise ValueError("the nodes of its map must rise")
        verdicts = {}
        for name in CRITERIA:
            shape = (len(T) - 1, len(rho) + len(P) - 2)[: (name not in ALONE) + (name in AT_A_STATE)]
            digits = np.frombuffer(fields["verdicts"][name].encode(), dtype=np.uint8) - np.uint8(ord("0"))
            if (digits > OPEN).any():
                raise ValueError(f"its verdicts on {name} must be 0, 1 or 2")
            verdicts[name] = digits.reshape(shape)
        determined = {
            name: Determination(*np.array(row, dtype=np.float64).tolist())
            for name, row in fields["determined"].items()
            if name in CRITERIA
        }
        survey = cls(T, rho, P, band, float(fields["rho_critical"]), verdicts, determined)
        survey.cells  # noqa: B018 - it checks the shapes
        return survey
