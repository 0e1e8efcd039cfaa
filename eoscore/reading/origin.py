"""The first steps of a dataset's history: its file, and the rows that reading left out."""

import os
from collections.abc import Iterable, Mapping
from threading import Thread
from typing import Any

import numpy as np

from eoscore.data.history import History, Step, arguments_text
from eoscore.reading.grid.layout import Omission

# Beyond this, the checksum is worth a thread of its own while the table is parsed.
_LARGE = 1 << 20


class Checksum:
    def __init__(self, content: bytes) -> None:
        self._digest, self._thread = "", None
        if len(content) > _LARGE:
            self._thread = Thread(target=self._compute, args=(content,), daemon=True)
            self._thread.start()
        else:
            self._compute(content)

    def _compute(self, content: bytes) -> None:
        import hashlib

        self._digest = hashlib.sha256(content).hexdigest()

    def __str__(self) -> str:
        if self._thread:
            self._thread.join()
        return self._digest


def history_of(
    function: str,
    source: Any,
    given: Mapping[str, Any],
    read: Step,
    omitted: Iterable[Omission],
    skipped: Iterable[int],
) -> History:
    """Rows that were never data, such as comments, are no part of the history."""
    asked = set(skipped)
    steps = [read]
    for rows, reason, is_suspect, _ in omitted:
        if is_suspect or (asked and asked.issuperset(rows)):
            steps.append(Step("filter", reason, np.asarray(rows, dtype=np.int64)))
    python = ""
    if isinstance(source, str | os.PathLike) and source != "-":
        arguments = filter(None, [repr(os.fsdecode(source)), arguments_text(given)])
        python = f"eoscore.{function}({', '.join(arguments)})"
    return History(tuple(steps), python)
