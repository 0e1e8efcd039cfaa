"""Checks, before any work is done, that each output can be written and would destroy no input."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from eoscore._support.atomic import is_read_only
from eoscore.cli.parser import UsageError


def _identity(path: str) -> object:
    try:
        status = os.fstat(0) if path == "-" else os.stat(os.path.expanduser(path))
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(os.path.expanduser(path)))
    return status.st_dev, status.st_ino


def same_file(first: str, second: str) -> bool:
    """Whether two names lead to one file, through links too. "-" is whatever standard input comes from."""
    return _identity(first) == _identity(second)


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[object]) -> None:
    """``outputs`` maps flags to paths. ``inputs`` holds any values that may be the paths of files."""
    sources = [item for item in inputs if isinstance(item, str)]
    taken: dict[str, str] = {}
    for flag, given in outputs.items():
        if given is None:
            continue
        path = os.path.expanduser(given)
        if given in ("", "-") or os.path.isdir(path):
            raise UsageError(f"{flag} needs the name of a file, not {given!r}.")
        if not os.path.isdir(folder := os.path.dirname(path) or "."):
            raise UsageError(f"{flag} {given}: there is no folder {folder}.")
        if os.path.isfile(path) and any(same_file(path, source) for source in sources):
            raise UsageError(f"{flag} {given} would overwrite an input. Choose another name.")
        if is_read_only(path):
            raise UsageError(f"{flag} {given} is read-only. Choose another name, or allow writing to it.")
        for other, earlier in taken.items():
            if same_file(path, earlier):
                raise UsageError(f"{other} and {flag} both name {given}. Choose two names.")
        taken[flag] = path


def suffix_of(path: str) -> str:
    return os.path.splitext(path)[1].lower().lstrip(".")
