"""Results to standard output; warnings, progress and errors to standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from eoscore._support.atomic import write_all
from eoscore._support.json import plain
from eoscore._support.progress import Line
from eoscore._support.text import printable
from eoscore.errors import Caution, EoscoreError, EoscoreWarning, code_of


class Console:
    """Where a subcommand writes. Meanwhile ``print`` goes to standard error, so no plugin spoils JSON.

    Attributes
    ----------
    json
        Whether the user asked for JSON.
    warnings
        Those shown so far.
    flags
        The subcommand's.
    """

    def __init__(self) -> None:
        self.json = False
        self.warnings: list[Caution] = []
        self.flags: Container[str] = ()
        self._out, self._err = sys.stdout, sys.stderr
        self._line = Line(self._err)

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings(), redirect_stdout(self._err):
            warnings.simplefilter("default")
            for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            warnings.simplefilter("always", EoscoreWarning)
            warnings.showwarning = lambda message, *_, **__: self.warn(message)
            yield

    def result(self, text: object, document: Mapping[str, Any]) -> None:
        """Show ``text``, or with --json the ``document`` and the warnings."""
        self.show(self.as_json(document) if self.json else str(text))

    def as_json(self, document: Mapping[str, Any]) -> str:
        import json

        cautions = dict.fromkeys([*self.warnings, *map(_one_line, document.get("warnings", ()))])
        whole = {**document, "warnings": list(cautions), "warning_codes": [one.code for one in cautions]}
        return json.dumps(plain(whole), indent=2, allow_nan=False, default=str)

    def show(self, text: str) -> None:
        self._line.clear()
        try:
            _write(self._out, text + "\n")
        except OSError as error:
            # Python would otherwise fail again, aloud, when it flushes the stream at exit.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._out.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise EoscoreError(f"Cannot write to standard output: {error.strerror or error}.") from None

    def tell(self, message: str) -> None:
        self._line.clear()
        with suppress(OSError):
            _write(self._err, f"eoscore: {printable(message)}\n")

    def warn(self, message: object) -> None:
        if (caution := _one_line(message)) not in self.warnings:
            self.warnings.append(caution)
            self.tell(f"warning: {caution}")

    def progress(self, text: str) -> None:
        """A line that the next one replaces. Only a terminal is shown it."""
        self._line.show(text)


def _one_line(message: object) -> Caution:
    return Caution(code_of(message), printable(message))


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        write_all(stream, text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
