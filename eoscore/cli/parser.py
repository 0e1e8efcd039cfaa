"""argparse, with negative quantities, no abbreviations, and errors of one line."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from eoscore.errors import EoscoreError, RequestError

BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_NEGATIVE = re.compile(r"-\.?\d")


class UsageError(RequestError):
    """The command line is wrong, whatever the files hold."""


class Finished(Exception):
    """Parsing ended with a text to show, such as the help."""


class _Once(argparse.Action):
    """argparse would let a second value replace the first without a word."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if option_string and self in parser.seen:
            raise UsageError(f"{option_string} is given twice. Give it once, with commas between values.")
        parser.seen.add(self)
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """The parser of one subcommand. It knows its words, since the flags on offer depend on them."""

    def __init__(self, command: str, summary: str, words: Sequence[str]) -> None:
        super().__init__(
            prog=f"eoscore {command}",
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, max_help_position=30),
            allow_abbrev=False,
            exit_on_error=False,
        )
        self.words = list(words)
        self.seen: set[argparse.Action] = set()
        #: Flags that take true or false, and mean true when they stand alone.
        self.switches: set[str] = set()
        #: Added to the message about an unknown flag.
        self.hint = f"`{self.prog} --help` lists the options."
        self.register("action", None, _Once)
        self.add_argument("--json", action="store_true", help="print JSON in place of a table")

    @property
    def flags(self) -> dict[str, argparse.Action]:
        return self._option_string_actions

    def peek(self, flag: str) -> str | None:
        """The value of a flag, before parsing."""
        for word, following in zip(self.words, [*self.words[1:], None], strict=False):
            if word.startswith(f"{flag}="):
                return word.partition("=")[2]
            if word == flag and following and not following.startswith("--"):
                return following
        return None

    def read(self) -> argparse.Namespace:
        words = self._joined()
        options = words[: words.index("--")] if "--" in words else words
        if "-h" in options or "--help" in options:
            raise Finished(self.format_help().rstrip())
        for word in options:
            if word.startswith("--") and (flag := word.partition("=")[0]) not in self.flags:
                raise UsageError(f"{self.prog} has no option {flag}. {self._nearest(flag)}{self.hint}")
        # Intermixed parsing, which lets files stand among the flags, loses a "--" before Python 3.13.
        parse = self.parse_known_args if "--" in words else self.parse_known_intermixed_args
        try:
            arguments, extra = parse(words)
        except argparse.ArgumentError as fault:
            self.error(f"{fault.argument_name}: {fault.message}" if fault.argument_name else fault.message)
        if extra:
            self.error(
                f"unrecognized arguments: {' '.join(extra)}. Write a value that holds a space in quotes, or "
                "without it, as in 10MPa"
            )
        return arguments

    def _nearest(self, flag: str) -> str:
        from difflib import get_close_matches

        by_lower = {known.lower(): known for known in self.flags}
        typed = flag.lower().replace("_", "-")
        near = [key for key in by_lower if key == typed] or [key for key in by_lower if key.startswith(typed)]
        near = near or get_close_matches(typed, by_lower, n=2, cutoff=0.75)
        return f"Did you mean {' or '.join(by_lower[key] for key in near[:3])}? " if near else ""

    def _joined(self) -> list[str]:
        """The words, with "=" between a flag and a value that argparse would not take for its own."""
        joined: list[str] = []
        left = self.words[::-1]
        while left:
            word, following = left.pop(), left[-1] if left else ""
            if word == "--":
                return [*joined, word, *left[::-1]]
            if word in self.switches:
                word += f"={left.pop() if following.lower() in BOOLEANS else 'true'}"
            elif word in self.flags and self.flags[word].nargs != 0 and _NEGATIVE.match(following):
                word += f"={left.pop()}"
            joined.append(word)
        return joined

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[0].upper()}{message[1:].rstrip('.')}. See `{self.prog} --help`.")


def checked(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """An argparse ``type`` that keeps the converter's own message."""

    def converter(text: str) -> Any:
        try:
            return convert(text)
        except EoscoreError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return converter
