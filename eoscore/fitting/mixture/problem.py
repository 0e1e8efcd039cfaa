"""What a mixture's fit was asked to do."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.mixture import MixtureDataset
from eoscore.fitting.options import Options
from eoscore.mixtures import Mixture


class OffsetGroups(NamedTuple):
    """``member`` holds each point's place in ``labels``, or -1 for a point with no offset."""

    labels: tuple[str, ...]
    stated: Array
    member: np.ndarray


@attrs.frozen(eq=False)
class MixtureProblem:
    """A mixture to start from, data in the order of its components, and the options of `eoscore.fit`.

    Attributes
    ----------
    free
        The parameters to fit. None leaves the choice to the data.
    departure
        The most further terms that the fit may choose.
    origin
        The Python that makes the mixture, where it was given by name.
    """

    mixture: Mixture
    data: MixtureDataset
    options: Options
    free: tuple[str, ...] | None
    departure: int = 0
    origin: str = ""

    @property
    def objective(self) -> str:
        return self.options.objective

    def factors(self) -> Array:
        """What the option ``weights`` puts on each point's square."""
        factors = np.ones(len(self.data))
        for label, weight in self.options.weights.items():
            factors[(self.data.column("source") == label) | (self.data.column("kind") == label)] *= weight
        return factors

    def offset_groups(self) -> OffsetGroups:
        stated, by = self.options.offsets, self.options.offset_by
        for name in [] if stated is None else [by] if by else ["run", "source"]:
            everyone, position = np.unique(self.data.column(name), return_inverse=True)
            sizes = dict.fromkeys(everyone.tolist(), stated) if isinstance(stated, float) else stated or {}
            if labels := [label for label in everyone.tolist() if label and label in sizes]:
                member = np.array([labels.index(each) if each in labels else -1 for each in everyone])
                return OffsetGroups(
                    tuple(labels), np.array([sizes[each] for each in labels]), member[position]
                )
        return OffsetGroups((), np.empty(0), np.full(len(self.data), -1))
