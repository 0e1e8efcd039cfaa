"""The Fitter interface."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, ClassVar

import attrs

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem
    from eoscore.fitting.result import Fit


@attrs.frozen
class Fitter:
    """A method of finding a model's parameters from data.

    A subclass sets `name` and writes `fit`. Its attrs fields are its options, which users give to
    `eoscore.fit` by name.
    """

    _registry_kind: ClassVar[str] = "fitters"

    name: ClassVar[str]
    #: The names of the models that it applies to; empty for any.
    models: ClassVar[Collection[str]] = ()
    #: What it takes into account, among "objective", "fixed", "start", "bounds", "measurements",
    #: "weights", "absolute", "loss", "offsets" and "critical". `eoscore.fit` refuses the rest.
    #: A fitter that ends in `FitProblem.solve` may say "all".
    honors: ClassVar[Collection[str]] = ()

    def fit(self, problem: FitProblem) -> Fit:
        """Find the parameters, and return ``problem.result(...)`` or ``problem.solve(...)``."""
        raise NotImplementedError
