"""Counts the troubled states of one call, so that it gives one warning of each kind."""

from __future__ import annotations

import threading
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.errors import Caution, ExtrapolationWarning, NoSolutionWarning, warn

if TYPE_CHECKING:
    from eoscore.kernel.interfaces.metadata import Range


class Tally:
    """Inner routines add to a tally and stay silent; the public method calls `warn` once."""

    def __init__(self) -> None:
        self.causes: Counter[str] = Counter()
        self.extrapolated = 0
        self._lock = threading.Lock()

    def fail(self, mask: Mask, cause: str) -> None:
        """Record that the states in ``mask`` are NaN. The cause reads on from a count: "3 with ..."."""
        if count := int(np.count_nonzero(mask)):
            with self._lock:
                self.causes[cause] += count

    def extrapolate(self, mask: Mask) -> None:
        with self._lock:
            self.extrapolated += int(np.count_nonzero(mask))

    def screen(self, **inputs: Array) -> Mask:
        """Which states have usable inputs: all finite, T > 0 and rho >= 0. Records the others."""
        valid = np.ones(np.shape(next(iter(inputs.values()))), dtype=bool)
        for name, values in inputs.items():
            faults = [(~np.isfinite(values), f"with NaN or infinite {name}")]
            if name == "T":
                faults.append((values <= 0, "with T <= 0"))
            elif name == "rho":
                faults.append((values < 0, "with rho < 0"))
            for fault, cause in faults:
                self.fail(valid & fault, cause)
                valid &= ~fault
        return valid

    def warn(self, total: int, known_range: Range) -> None:
        if self.causes:
            causes = "; ".join(f"{count} {cause}" for cause, count in sorted(self.causes.items()))
            warn(
                Caution(
                    "no_solution", f"No answer (NaN) for {self.causes.total()} of {total} states: {causes}."
                ),
                NoSolutionWarning,
            )
        if self.extrapolated:
            warn(
                Caution(
                    "extrapolation",
                    f"{self.extrapolated} of {total} states lie outside the equation's range "
                    f"({known_range}).",
                ),
                ExtrapolationWarning,
            )
