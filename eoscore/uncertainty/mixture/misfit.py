"""What a fit's data say of the error in a mixture's form. `Mixture.predict` rests on it."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.errors import ModelFileError
from eoscore.uncertainty.mixture import corrections
from eoscore.uncertainty.mixture.corrections import Scales

_SAME = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen(repr=False)
class Misfit:
    """A normal distribution for changes in the free parameters and then the `corrections`' coefficients.

    Attributes
    ----------
    mean, factor
        Its covariance is ``factor @ factor.T``.
    measured
        The groups of properties that the data bear on: "equilibrium", "volume" and "heat".
    """

    free: tuple[str, ...]
    scales: Scales
    mean: Array = attrs.field(eq=_SAME, hash=False)
    factor: Array = attrs.field(eq=_SAME, hash=False)
    measured: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [*self.free, *corrections.names(len(self.mean) - len(self.free))]

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": corrections.VERSION,
            "free": list(self.free),
            "T": list(self.scales.T),
            "v": list(self.scales.v),
            "mean": self.mean.tolist(),
            "factor": self.factor.tolist(),
            "measured": list(self.measured),
        }

    @classmethod
    def from_dict(cls, entries: Any) -> Misfit:
        try:
            if entries["version"] != corrections.VERSION:
                raise ModelFileError("its 'misfit' is of a later version. Upgrade eoscore.")
            scales = Scales(*(tuple(map(float, entries[name])) for name in Scales._fields))
            free, measured = (tuple(map(str, entries[name])) for name in ("free", "measured"))
            mean, factor = (np.array(entries[name], dtype=np.float64) for name in ("mean", "factor"))
            count = len(free) + len(corrections.families(scales))
            is_whole = mean.shape == (count,) and factor.ndim == 2 and len(factor) == count
        except (KeyError, TypeError, ValueError):
            is_whole = False
        if not (is_whole and np.isfinite(mean).all() and np.isfinite(factor).all()):
            raise ModelFileError("its 'misfit' is damaged.")
        return cls(free, scales, mean, factor, measured)
