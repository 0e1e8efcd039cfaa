"""What was done: the files, the filters, and how to repeat the fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from eoscore_report._document import Block, Table, Verbatim
from eoscore_report._subject import BaseSubject

_MOST_SPANS = 150


def _spans(rows: ArrayLike) -> str:
    """Rows as in "3-7, 12"."""
    ordered = np.unique(rows)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if len(ordered) else []
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_SPANS]]
    return ", ".join(texts) + (" and more" if len(runs) > _MOST_SPANS else "")


def blocks(subject: BaseSubject) -> Iterator[Block]:
    steps = subject.data.history.steps
    for step in steps:
        if step.action == "read":
            facts = {"File": step.what, "SHA-256": step.sha256, "Citation": step.citation or "none is given"}
            yield Table((), [fact for fact in facts.items() if fact[1]], "<<")
    if not steps:
        yield "The data were given as arrays, so there is no file to name."
    filters = [step for step in steps if step.action == "filter"]
    if filters:
        rows = [[step.what, f"{len(step.left_out):,}", _spans(step.left_out)] for step in filters]
        yield Table(("filter or reason", "points", "rows in the file"), rows, "<><", "Points left out")
    elif steps:
        yield "No point was left out."
    if changes := [step.what for step in steps if step.action == "change"]:
        yield f"Changed after reading: {'; '.join(changes)}."
    if subject.fit:
        summary = subject.summary
        yield summary["method"]
        yield "To repeat the fit:"
        yield Verbatim(subject.command or summary["program"])
