"""The errors and warnings that eoscore raises."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any


class EoscoreError(Exception):
    """Base of every error: the message says what is wrong, where, and what to do."""


class RequestError(EoscoreError, ValueError):
    """An argument, option or name is wrong."""


class DataError(EoscoreError, ValueError):
    """Measurements, or the file that holds them, cannot be used.

    Attributes
    ----------
    options
        The options of `eoscore.read` that the message proposes, to add to those that were given.
        An ellipsis stands for a value that only the user knows.
    """

    options: Mapping[str, Any] = MappingProxyType({})


class MissingMolarMassError(DataError):
    """A column is in units of mass, and nothing gives the molar mass."""


class ModelFileError(EoscoreError, ValueError):
    """A model file cannot be read or written."""


class FormulaError(EoscoreError):
    """A model's formula cannot be traced."""


class PluginError(EoscoreError):
    """A plugin is missing or broken, or two of them claim one name."""


class UnavailableError(EoscoreError):
    """The equation lacks what was asked for, or what that needs."""


class SingularMatrixError(EoscoreError):
    """A matrix has no inverse in double precision."""


class FitError(EoscoreError):
    """A fit or reduction gave no trustworthy result."""


class RankDeficiencyError(FitError):
    """The data do not determine all the free parameters.

    Attributes
    ----------
    options
        Options of `eoscore.fit`, such as ``fixed``, with which the data do fit; empty if none were found.
    """

    options: Mapping[str, Any] = MappingProxyType({})


class Caution(str):
    """The text of a warning, with a code for programs: the text may be reworded, and the code will not.

    It is a `str`, so it serves wherever a message does, as in ``problem.result(values, warnings=[...])``.
    """

    code: str

    def __new__(cls, code: str, text: str) -> "Caution":
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Caution, (self.code, str(self))


def code_of(message: object) -> str:
    """The code of a `Caution` or a warning. Plain text, as a plugin may give, has the code "other"."""
    return getattr(message, "code", "other")


class EoscoreWarning(UserWarning):
    """Base of every warning."""

    @property
    def code(self) -> str:
        """What the warning is about, such as "wrong_phase". docs/api.md lists the codes."""
        return code_of(self.args[0] if self.args else None)


class NoSolutionWarning(EoscoreWarning):
    """Some states have no answer, and are NaN in the result."""


class ExtrapolationWarning(EoscoreWarning):
    """Some states lie outside the range where the equation is known to hold."""


class DataWarning(EoscoreWarning):
    """The measurements were read, but something about them is suspect."""


class FitWarning(EoscoreWarning):
    """The fit finished, but something about it is suspect."""


class PluginWarning(EoscoreWarning):
    """A plugin failed to load; the others still work."""


_PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: str, category: type[EoscoreWarning]) -> None:
    """Warn at the line that called into eoscore, however deep the cause lies."""
    frame, level = sys._getframe(1), 2
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, or lists them all where they are few."""
    from difflib import get_close_matches

    names = sorted(known)
    if not names:
        return "There are none."
    if len(names) <= 12:
        return f"Choose from: {', '.join(names)}."
    by_lower = {candidate.lower(): candidate for candidate in names}
    near = get_close_matches(str(name).lower(), by_lower, n=4, cutoff=0.4)
    if near:
        return f"Did you mean {' or '.join(by_lower[match] for match in near)}?"
    return f"There are {len(names)}, such as {', '.join(names[:6])}."
