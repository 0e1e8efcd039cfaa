"""Systematic offsets: one unknown for each source or run, with a prior of zero."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.errors import RequestError
from eoscore.fitting.objective.pvt import Foot, Points

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem


class Offset(NamedTuple):
    """By how much a source or run reads high: relative for rho and P, in K for T.

    ``stated`` is the standard uncertainty that it was given beforehand.
    """

    value: float
    stderr: float
    stated: float


class Groups(NamedTuple):
    """``member`` holds each point's place in ``labels``, or -1 for a point with no offset."""

    variable: str
    labels: tuple[str, ...]
    stated: Array
    member: np.ndarray

    def corrected(self, points: Points, index: slice, offsets: Array) -> Points:
        shift = np.append(offsets, 0.0)[self.member[index]]
        if self.variable == "T":
            return points._replace(T=points.T - shift)
        # The uncertainty is scaled with the value. Otherwise shrinking the data would pass for a better fit.
        factor, variance = 1 / (1 + shift), getattr(points, f"var_{self.variable}")
        return points._replace(
            **{
                self.variable: getattr(points, self.variable) * factor,
                f"var_{self.variable}": None if variance is None else variance * factor**2,
            }
        )

    def columns(self, eos: EOS, index: slice, foot: Foot, offsets: Array) -> Array:
        """The derivatives of the pressure error, a row for each offset."""
        (slope,) = eos.derivatives(foot.T, foot.rho, "P" if self.variable == "P" else f"P_{self.variable}")
        rows = np.where(self.member[index] == np.arange(len(offsets))[:, None], slope, 0.0)
        if self.variable == "T":
            return -rows
        return rows * (1.0 if self.variable == "P" else -foot.rho) / (1 + offsets[:, None])


def groups_of(problem: FitProblem) -> Groups | None:
    data, options = problem.data, problem.options
    if (stated := options.offsets) is None:
        return None
    for by in [options.offset_by] if options.offset_by else ["run", "source"]:
        if (column := getattr(data, by)) is None:
            continue
        found, position = np.unique(column, return_inverse=True)
        everyone = found.tolist()
        labels = [label for label in everyone if label and (isinstance(stated, float) or label in stated)]
        if not labels:
            continue
        if not isinstance(stated, float) and not options.offset_by and by == "run":
            sources = () if data.source is None else data.source
            if strays := [label for label in stated if label not in labels and label in sources]:
                raise RequestError(f"Offsets are by run or by source, not both: {strays[0]!r} is a source.")
        places = {label: place for place, label in enumerate(labels)}
        member = np.array([places.get(label, -1) for label in everyone])[position]
        uncertainties = [stated if isinstance(stated, float) else stated[label] for label in labels]
        return Groups(options.offset_in, tuple(labels), np.array(uncertainties), member)
    return None
