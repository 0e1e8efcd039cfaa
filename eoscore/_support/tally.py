"""Counts the troubled states of one call, so that it gives one warning of each kind."""

from __future__ import annotations

import math
import threading
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.errors import Caution, EoscoreWarning, ExtrapolationWarning, NoSolutionWarning, warn

if TYPE_CHECKING:
    from eoscore.kernel.interfaces.metadata import Range
    from eoscore.substances.melting import MeltingLine


class Tally:
    """Inner routines add to a tally and stay silent; the public method calls `warn` once."""

    def __init__(self) -> None:
        self.causes: Counter[str] = Counter()
        self.extrapolated = 0
        self.choices: Counter[str] = Counter()
        self.doubts: Counter[tuple[str, str]] = Counter()
        self.solid = 0
        #: The lowest pressure among the solid states, and the melting temperature there.
        self._melting = (math.inf, math.nan)
        self._lock = threading.Lock()

    def fail(self, mask: Mask, cause: str) -> None:
        """Record that the states in ``mask`` are NaN. The cause reads on from a count: "3 with ..."."""
        if count := int(np.count_nonzero(mask)):
            with self._lock:
                self.causes[cause] += count

    def extrapolate(self, mask: Mask) -> None:
        with self._lock:
            self.extrapolated += int(np.count_nonzero(mask))

    def doubt(self, mask: Mask, code: str, text: str) -> None:
        """Record some other extrapolation. The text reads on from "3 of 5 states"."""
        if count := int(np.count_nonzero(mask)):
            with self._lock:
                self.doubts[code, text] += count

    def freeze(self, line: MeltingLine | None, T: Array, P: Array, found: Array) -> None:
        """Record the states that lie in the solid, but for those where ``found`` is NaN."""
        if line is not None and (solid := line.solid(T, P)).any():
            pressures = P[solid][~np.isnan(found[solid])]
            lowest = float(pressures.min(initial=math.inf))
            with self._lock:
                self.solid += len(pressures)
                self._melting = min(self._melting, (lowest, line.temperature(lowest)))

    def choose(self, mask: Mask, choice: str) -> None:
        """Record that the states in ``mask`` have several solutions, and which is given: the "warmest"."""
        with self._lock:
            self.choices[choice] += int(np.count_nonzero(mask))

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
        for choice, count in (+self.choices).items():
            text = (
                f"{count} of {total} states are ambiguous: the equation has several with those inputs, "
                "and the "
                f"{choice} is given. Another pair of inputs tells them apart."
            )
            warn(Caution("several_solutions", text), EoscoreWarning)
        if self.extrapolated:
            warn(
                Caution(
                    "extrapolation",
                    f"{self.extrapolated} of {total} states lie outside the equation's range "
                    f"({known_range}).",
                ),
                ExtrapolationWarning,
            )
        for (code, text), count in sorted(self.doubts.items()):
            warn(Caution(code, f"{count} of {total} states {text}"), ExtrapolationWarning)
        if self.solid:
            P, T = self._melting
            text = (
                f"{self.solid} of {total} states lie in the solid: at {P / 1e6:.6g} MPa the fluid melts at "
                f"{T:.2f} K. Their values are those of the undercooled fluid."
            )
            warn(Caution("solid", text), ExtrapolationWarning)
