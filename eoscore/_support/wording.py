"""Names options in messages as their reader would type them: ``molar_mass=`` or ``--molar-mass``.

A message is worded once, where it is made. Nothing looks at its text afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from eoscore.errors import Caution, code_of

#: The flags of the subcommand that is running; None in a Python program.
command_flags: ContextVar[Collection[str] | None] = ContextVar("command_flags", default=None)
_NO_VALUE: Any = object()
# These take one of our own names, which is quoted as in the manual. Users' text is quoted by `repr`.
_CHOICES = ("fitter", "format", "loss", "objective", "weighting")


@contextmanager
def for_command(flags: Collection[str]) -> Iterator[None]:
    token = command_flags.set(flags)
    try:
        yield
    finally:
        command_flags.reset(token)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_option(name: str, value: Any = _NO_VALUE) -> str:
    """An option for a message: ``fluid='CO2'`` in Python, and ``--fluid CO2`` under the command.

    Without a value it is ``fluid=`` or ``--fluid``. An ellipsis stands for a value that the user must supply.
    """
    flags = command_flags.get()
    # A name with an underscore may be a flag of another subcommand, as in "fit it with ...".
    if flags is None or not (flag_of(name) in flags or "_" in name):
        if value is _NO_VALUE:
            return f"{name}="
        return f'{name}="{value}"' if name in _CHOICES else f"{name}={in_python(value)}"
    if value is _NO_VALUE:
        return flag_of(name)
    import shlex

    return f"{flag_of(name)} {shlex.quote(_in_shell(value))}"


def placed(place: str, message: str) -> Caution:
    """A warning with the name of its file or table in front. It keeps its code."""
    return Caution(code_of(message), f"{place}: {message}")


def as_advice(python: str, command: str) -> str:
    """Whichever of two wordings suits the reader, for advice that is more than the name of an option."""
    return python if command_flags.get() is None else command


def in_python(value: Any) -> str:
    """A value as it is typed in a program."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {in_python(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(in_python, value)) + "]"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(in_python, value)) + (",)" if len(value) == 1 else ")")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return "..." if value is Ellipsis else repr(value)


def _in_shell(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_in_shell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_in_shell, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return "..." if value is Ellipsis else str(value)
