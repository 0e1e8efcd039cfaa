"""A line of progress on a terminal."""

from contextlib import suppress
from typing import TextIO

from eoscore._support.text import printable


class Line:
    """Text that the next text replaces. Only a terminal is shown it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream, self._width = stream, 0

    @property
    def on_terminal(self) -> bool:
        try:
            return self._stream is not None and self._stream.isatty()
        except (AttributeError, ValueError):
            return False

    def show(self, text: str) -> None:
        if self.on_terminal:
            self.write(f"\r{printable(text):{self._width}}")
            self._width = max(self._width, len(text))

    def clear(self) -> None:
        if self._width:
            self.write(f"\r{'':{self._width}}\r")
            self._width = 0

    def write(self, text: str) -> None:
        # A closed stream is no reason to lose the work.
        with suppress(AttributeError, OSError, ValueError):
            if self._stream is not None:
                self._stream.write(text)
                self._stream.flush()
