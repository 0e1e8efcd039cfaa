"""What the coefficients of a fluid look like before it is measured. tools/learn_prior.py makes the files."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eoscore_helmholtz._bayes.basis import Basis
from eoscore_helmholtz._terms import Array, checked

#: The prior of new fits. Every earlier one stays in the package, for the saved fits that name it.
LATEST = 1


class Width(NamedTuple):
    """How unlike the library a fluid is: an overall ``scale``, and the share of bonding, 0 to 1."""

    scale: float
    association: float

    @property
    def of_blocks(self) -> tuple[float, float, float]:
        """An unusual fluid needs more of the shapes that no fluid of the library has."""
        return self.scale, self.scale * self.association, self.scale**1.5


class Prior(NamedTuple):
    """The coefficients are ``mean`` plus unit normal multiples of the columns of three blocks.

    ``shared`` has a column for each ordinary fluid of the library, and ``associating`` for each with hydrogen
    bonds. The third block is diagonal: the ``spread`` that each term needs beyond those.
    """

    version: int
    basis: Basis
    fluids: tuple[str, ...]
    mean: Array
    shared: Array
    associating: Array
    spread: Array

    def blocks(self, rows: Array) -> tuple[Array, Array, Array]:
        return rows @ self.shared, rows @ self.associating, rows * self.spread

    def factor(self, width: Width) -> Array:
        parts = (self.shared, self.associating, np.diag(self.spread))
        return np.hstack([size * part for size, part in zip(width.of_blocks, parts, strict=True)])

    def moved(self, width: Width, rows: Array) -> Array:
        """``rows`` times the prior's covariance."""
        shared, associating, own = (
            size**2 * block for size, block in zip(width.of_blocks, self.blocks(rows), strict=True)
        )
        return shared @ self.shared.T + associating @ self.associating.T + own * self.spread


@cache
def load(version: int = LATEST) -> Prior:
    with np.load(Path(__file__).with_name(f"prior-{version}.npz"), allow_pickle=False) as file:
        about = json.loads(file["about"].tobytes())
        arrays = (file[name] for name in ("mean", "shared", "associating", "spread"))
        return Prior(version, Basis(checked(about["form"])), tuple(about["fluids"]), *arrays)
