"""How a dataset came to be: the files that were read, and what was left out since."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eoscore._support.wording import in_python
from eoscore.data.arrays import Rows

# Beyond these, a history would be no use to a reader, and would only grow with each refit.
_MOST_STEPS, _MOST_INDICES = 200, 1000


class Step(NamedTuple):
    """One thing that was done.

    Attributes
    ----------
    action
        "read", "filter" or "change".
    what
        The file's name, the condition or reason, or the attributes that were changed.
    left_out
        The rows of the points that a filter left out, counted from 1 in their files.
    sha256, citation
        Of a file that was read.
    """

    action: str
    what: str
    left_out: Rows | tuple[int, ...] = ()
    sha256: str = ""
    citation: str = ""


class History(NamedTuple):
    """``python`` is an expression that gives the same dataset again, or "" where none is known."""

    steps: tuple[Step, ...] = ()
    python: str = ""

    def then(self, step: Step, python: str = "") -> History:
        """With one more step, for which ``python`` is appended to the expression. Arrays have no history."""
        if not 0 < len(self.steps) < _MOST_STEPS:
            return History(self.steps)
        return History((*self.steps, step), self.python and python and self.python + python)

    def selected(self, rows: Rows, index: Any) -> History:
        if not self.steps:
            return self
        chosen = np.atleast_1d(np.arange(len(rows))[index if np.size(index) else slice(0)])
        dropped = np.ones(len(rows), dtype=bool)
        dropped[chosen] = False
        positions = np.flatnonzero(dropped)
        python = ""
        if len(positions) <= _MOST_INDICES and (np.diff(chosen) > 0).all():
            python = f"[numpy.delete(numpy.arange({len(rows)}), {positions.tolist()})]"
        elif len(chosen) <= _MOST_INDICES:
            python = f"[{chosen.tolist()}]"
        return self.then(Step("filter", "a selection in Python", rows[positions]), python)

    def changed(self, changes: Mapping[str, Any]) -> History:
        is_plain = all(isinstance(value, str | float | int | None) for value in changes.values())
        python = f".replace({arguments_text(changes)})" if is_plain else ""
        return self.then(Step("change", ", ".join(changes)), python)

    def joined(self, other: History) -> History:
        python = self.python and other.python and f"({self.python} + {other.python})"
        steps = self.steps + other.steps
        if steps and not (self.steps and other.steps):
            steps += (Step("change", "points that came from no file were added"),)
        return History(steps[:_MOST_STEPS], python if len(steps) <= _MOST_STEPS else "")


def arguments_text(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={in_python(value)}" for name, value in arguments.items())
