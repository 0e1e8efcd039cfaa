"""The warnings for reading what a fit's data do not support."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from eoscore._support.types import Array, Values
from eoscore._support.wording import as_advice
from eoscore.errors import Caution, ExtrapolationWarning, warn
from eoscore.thermo.states.properties import MOLAR
from eoscore.uncertainty.verdicts import CRITERIA, FLAGS, IS_OPEN, OPEN, Determination

#: The criteria that each property of a state answers to, where those are not its own.
_JUDGED_BY = {
    **dict.fromkeys(("T", "quality", "phase"), ()),
    **dict.fromkeys(("u", "h", "s", "u_res", "h_res", "s_res"), ("h_res",)),
    **dict.fromkeys(("a", "g", "a_res", "g_res"), ("fugacity_coefficient",)),
    "Z": ("rho",),
    "dP_drho": ("compressibility",),
    "dP_dT": ("expansivity", "compressibility"),
    "joule_thomson": ("expansivity", "cp"),
    "cv_res": ("cv",),
    "cp_res": ("cp",),
}
#: A property counts as left open by a fit where it is in doubt at more than this share of the data's states.
MOSTLY = 0.5


class Count:
    """The states in doubt among those of one call. Threads may add to it."""

    def __init__(self, T: Array | None = None, verdicts: np.ndarray | None = None) -> None:
        self.doubted = self.open = 0
        self.coldest, self.hottest = math.inf, -math.inf
        self._lock = threading.Lock()
        if T is not None and verdicts is not None:
            self.add(T, verdicts)

    def add(self, T: Array, verdicts: np.ndarray) -> None:
        if len(T := T[verdicts != 0]):
            with self._lock:
                self.doubted += len(T)
                self.open += int(np.count_nonzero(verdicts == OPEN))
                self.coldest, self.hottest = min(self.coldest, T.min()), max(self.hottest, T.max())

    def where(self, total: int) -> str:
        """One state is not named, so that Python shows the warning once for a loop over states."""
        if total <= 1:
            return " at this state" * total
        span = " to ".join(dict.fromkeys(f"{T:.4g}" for T in (self.coldest, self.hottest)))
        return f" at {self.doubted} of {total} states ({span} K)"


def verdicts_of(flags: np.ndarray, name: str) -> np.ndarray:
    return ((flags & FLAGS[name]) != 0).astype(np.uint8) + ((flags & FLAGS[name] * IS_OPEN) != 0)


def _how_far() -> str:
    return as_advice(
        "`predict` gives the uncertainty.", "`eoscore eval --uncertainty` gives the uncertainty."
    )


def _subject(name: str) -> str:
    label = CRITERIA[name].label
    return label if label == name and len(label) <= 2 else f"the {label}"


def warn_of(name: str, count: Count, total: int, read: str = "", owner: str = "") -> None:
    """``total`` is 0 for what belongs to no state. ``read`` is what was asked for, if another name.

    ``owner`` is the component of a mixture whose equation this is.
    """
    if not count.doubted:
        return
    _, tolerance, remedy = CRITERIA[name]
    subject = (
        _subject(name) + (f" of {owner}" if owner else "") + (f", on which {read} rests," if read else "")
    )
    size, measure = f"{100 * tolerance:g} %", f"Measure {remedy}{' there' if total else ''}"
    if 2 * count.open >= count.doubted:
        text = (
            f"The data leave {subject} open{count.where(total)}: it may be off by more than {size}. "
            f"{measure}."
        )
    else:
        text = (
            f"This equation's form does not hold {subject} to what the data "
            f"support{count.where(total)}: it may "
            f"be off by more than {size}. {measure} and fit them too, or try another model."
        )
    warn(Caution("undetermined", f"{text} {_how_far()}"), ExtrapolationWarning)


def warn_of_phase(count: Count, total: int) -> None:
    if count.doubted:
        choose = as_advice('phase="liquid" or "vapor"', "--phase liquid or vapor")
        text = (
            f"The phase{count.where(total)} may be wrong: the data do not settle on which side of the vapour "
            f"pressure it lies, or favour the other. Measure a vapour pressure there and fit it too, or give "
            f"{choose}."
        )
        warn(Caution("unsettled_phase", text), ExtrapolationWarning)


def warn_of_export(determined: Mapping[str, Determination]) -> None:
    names = [name for name, row in determined.items() if row.doubted > MOSTLY]
    if names:
        faults = ", ".join(f"{_subject(name)} by {100 * CRITERIA[name].tolerance:g} %" for name in names)
        remedies = "; ".join(dict.fromkeys(CRITERIA[name].remedy.rstrip(",") for name in names))
        text = (
            "The other program will give, without a warning, properties that this fit does not "
            f"determine even within its range. These may be off: {faults}, or more. Measure {remedies}."
        )
        warn(Caution("undetermined", text), ExtrapolationWarning)


class Reader:
    """A state calls it with the name of each property that is read. It warns once of each criterion."""

    def __init__(
        self,
        parts: Sequence[tuple[Values, Any]],
        flags: int,
        inputs: Sequence[str],
        total: int,
        owner: str = "",
    ) -> None:
        """``parts`` pairs T with its flags."""
        self.parts, self.left, self.total = parts, flags, total
        self.given, self.owner = tuple(inputs), owner

    def __call__(self, read: str) -> None:
        for name in _criteria(read, self.given):
            if self.left & FLAGS[name]:
                self.left &= ~FLAGS[name]
                count = Count()
                for T, flags in self.parts:
                    count.add(np.atleast_1d(T), verdicts_of(np.atleast_1d(flags), name))
                warn_of(name, count, self.total, "" if name == MOLAR.get(read, read) else read, self.owner)


@cache
def _criteria(read: str, given: tuple[str, ...]) -> tuple[str, ...]:
    """Those that a property answers to, in a state with these inputs."""
    molar, inputs = MOLAR.get(read, read), {MOLAR.get(name, name) for name in given}
    if molar in inputs:
        return ()
    names = _JUDGED_BY.get(molar, (molar,))
    if molar == "Z" and "rho" in inputs:
        names = ("P",)
    if molar == "P" and "quality" in inputs:
        names = ()  # the vapour pressure has been judged
    if inputs & {"u", "h", "s"}:
        names = (*names, "h_res")  # the state itself was found from it
    return tuple(name for name in names if name in FLAGS)
