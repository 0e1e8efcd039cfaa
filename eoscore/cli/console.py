"""Results to standard output; warnings, progress and errors to standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from eoscore._support.json import plain
from eoscore.cli.messages import printable, translate
from eoscore.errors import EoscoreError, EoscoreWarning


class Console:
    """Where a subcommand writes. Meanwhile ``print`` goes to standard error, so no plugin spoils JSON.

    Attributes
    ----------
    json
        Whether the user asked for JSON.
    warnings
        Those shown so far.
    flags
        The subcommand's, which replace Python's names for options in messages.
    """

    def __init__(self) -> None:
        self.json = False
        self.warnings: list[str] = []
        self.flags: Container[str] = ()
        self._out, self._err = sys.stdout, sys.stderr
        self._progress_width = 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings(), redirect_stdout(self._err):
            warnings.simplefilter("default")
            for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            warnings.simplefilter("always", EoscoreWarning)
            warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
            yield

    def result(self, text: object, document: Mapping[str, Any]) -> None:
        """Show ``text``, or with --json the ``document`` and the warnings."""
        self.show(self.as_json(document) if self.json else str(text))

    def as_json(self, document: Mapping[str, Any]) -> str:
        import json

        messages = [*self.warnings, *map(self.worded, document.get("warnings", ()))]
        whole = {**document, "warnings": list(dict.fromkeys(messages))}
        return json.dumps(plain(whole), indent=2, allow_nan=False, default=str)

    def show(self, text: str) -> None:
        self._end_progress()
        try:
            _write(self._out, text + "\n")
        except OSError as error:
            # Python would otherwise fail again, aloud, when it flushes the stream at exit.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._out.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise EoscoreError(f"Cannot write to standard output: {error.strerror or error}.") from None

    def worded(self, message: str) -> str:
        return translate(printable(message), self.flags)

    def tell(self, message: str) -> None:
        self._end_progress()
        with suppress(OSError):
            _write(self._err, f"eoscore: {self.worded(message)}\n")

    def warn(self, message: str) -> None:
        if (worded := self.worded(message)) not in self.warnings:
            self.warnings.append(worded)
            self.tell(f"warning: {message}")

    def progress(self, text: str) -> None:
        """A line that the next one replaces. Only a terminal is shown it."""
        if self._err is not None and self._err.isatty():
            self._end_progress()
            self._progress_width = len(text)
            _write(self._err, printable(text))

    def _end_progress(self) -> None:
        if width := self._progress_width:
            self._progress_width = 0
            _write(self._err, f"\r{' ' * width}\r")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def table(rows: Iterable[Sequence[object]], align: str = "", indent: str = "") -> str:
    """Aligned columns. ``align`` has "<" or ">" for each; the default is "<"."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    forms = [f"{side}{width}" for side, width in zip(align.ljust(len(widths), "<"), widths, strict=False)]
    return "\n".join(indent + "  ".join(map(format, row, forms)).rstrip() for row in cells)
