"""Chooses among possible measurements those that most narrow some targets. It knows no thermodynamics.

Everything is linear in one standard normal z, so a measurement's worth is known before it is made. The
choice is the sequential one of Wynn, Ann. Math. Statist. 41 (1970) 1655, for a weighted sum of variances.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from eoscore._support.types import Array, Mask

Index = NDArray[np.intp]


class Design:
    """Each row holds loadings on z: of a target, or of a measurement in units of its own noise."""

    def __init__(self, targets: Array, candidates: Array) -> None:
        self.targets, self.candidates = targets, candidates
        self.weights = np.ones(len(targets))

    def variances(self, chosen: Index | Mask, repeats: float = 1.0) -> Array:
        """Of the targets, once each of some candidates has been measured so many times."""
        _, strengths, directions = np.linalg.svd(self.candidates[chosen] * repeats**0.5, full_matrices=False)
        along = self.targets @ directions.T
        untouched = np.square(self.targets - along @ directions).sum(axis=1)
        return untouched + (np.square(along) / (1 + strengths**2)).sum(axis=1)

    def weigh_for(self, count: int) -> None:
        """Judge each target by what an even spread of measurements would leave of it.

        Otherwise the few targets that are least certain take all the measurements.
        """
        everything = np.arange(len(self.candidates))
        self.weights = 1 / self.variances(everything, count / len(everything))

    def choose(self, count: int, allowed: Mask) -> tuple[Index, Array]:
        """Candidates, best first, and the targets' variances after each. One repeats only when all have."""
        index = np.flatnonzero(allowed)
        rows = self.candidates[index]
        among, with_targets = rows @ rows.T, rows @ self.targets.T
        variances, left = np.square(self.targets).sum(axis=1), np.ones(len(index), dtype=bool)
        chosen, history = np.empty(count, dtype=np.intp), np.empty((count, len(variances)))
        for step in range(count):
            doubt = 1 + np.maximum(np.diag(among), 0)
            best = int(np.argmax(np.where(left, np.square(with_targets) @ self.weights / doubt, -1)))
            gain, shift = among[best] / doubt[best], with_targets[best].copy()
            variances = np.maximum(variances - shift**2 / doubt[best], 1e-12 * variances)
            with_targets -= np.outer(gain, shift)
            among -= np.outer(gain, among[best])
            chosen[step], history[step], left[best] = index[best], variances, False
            left |= not left.any()
        return chosen, history

    def choose_groups(self, labels: Array, groups: int, count: int) -> Mask:
        """The candidates of the few groups, such as isotherms, over which ``count`` are best spread."""

        def cost(kept: list[float]) -> float:
            members = np.isin(labels, kept)
            return float(self.variances(members, count * len(kept) / groups / members.sum()) @ self.weights)

        every, kept = np.unique(labels).tolist(), list[float]()
        groups = min(groups, len(every))
        # The first picks were made without the later ones, so each is then made again.
        for _ in range(2 * groups):
            others = kept[1:] if len(kept) == groups else kept
            kept = min(([*others, label] for label in every if label not in others), key=cost)
        return np.isin(labels, kept)
