"""What it takes to compare points of one kind with a mixture's equation, in one way."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.data.mixture import MixtureMeasurements
from eoscore.fitting.mixture.directions import Directions
from eoscore.thermo.mixture.equation import MixtureEquation


class Inputs(NamedTuple):
    """The measured conditions. ``z`` is the composition that a calculation holds."""

    T: Array
    P: Array
    z: Array


class Found(NamedTuple):
    """``calculated`` has a column for each compared quantity, with NaN where a point has no solution.

    A point that is not ``proper`` has only a stand-in, which joins on smoothly to the true solutions.
    """

    calculated: Array
    proper: Mask
    state: Any = None


class Block:
    """A subclass sets `names` and `measured`, with a column for each name, and calculates their like.

    ``places`` are the points' positions in the whole dataset. ``stated`` holds the standard uncertainties of
    `measured`, with NaN for none, and ``nominal`` those to assume then.
    """

    names: tuple[str, ...]
    measured: Array
    stated: Array
    nominal: Array
    #: What makes a deviation relative, for the objectives that use no uncertainties.
    sizes: Array
    #: Those of T, P and z that `locate` reads.
    held: tuple[str, ...]

    def __init__(self, points: MixtureMeasurements, places: np.ndarray, z: Array) -> None:
        self.points, self.places = points, places
        self.inputs = Inputs(points.T, self.column("P"), z)

    def column(self, name: str) -> Array:
        values = getattr(self.points, name)
        return np.full(len(self.points), np.nan) if values is None else values

    def uncertainty_of_input(self, name: str) -> Array:
        return self.column("u_x" if name == "z" else f"u_{name}")

    def locate(self, equation: MixtureEquation, inputs: Inputs, near: Found | None) -> Found:
        raise NotImplementedError

    def search(self, equation: MixtureEquation, near: Found | None) -> Found:
        """As `locate` at the measured conditions, but with any means that are too slow for each step."""
        return self.locate(equation, self.inputs, near)

    def response(self, equation: MixtureEquation, found: Found, directions: Directions) -> Array:
        """The derivatives of what is calculated: shape (directions, points, names)."""
        raise NotImplementedError


def are_finite(values: Array) -> Mask:
    """Which rows are finite throughout."""
    return np.isfinite(values.sum(axis=1))


def found_as(values: Array, state: Any = None) -> Found:
    """From one value for each point."""
    values = np.where(np.isfinite(values), values, np.nan)
    return Found(values[:, None], ~np.isnan(values), state)
