"""What an assessor makes of a fit's data: worked out on first need, and kept with the equation."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.text import reason_of
from eoscore._support.types import Array
from eoscore._support.wording import as_advice
from eoscore.errors import ModelFileError, PluginError, UnavailableError
from eoscore.kernel.registry import SCRIPT, registry

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit
    from eoscore.uncertainty.surface import Surface

_SAMPLED_STATES = 48
_EDGE_TEMPERATURES = 24
_TOTAL = "The total uncertainty, with the error of the equation's form,"


class Source(NamedTuple):
    """A fit that is yet to be assessed. ``states`` gives rows of T, P and rho for all that was measured, and
    the same for those states whose pressure was measured too."""

    fit: Fit
    states: Callable[[Fit], tuple[Array, Array]]


class Assessment:
    """It describes the fluid and not the equation, so copies of an equation share it.

    Attributes
    ----------
    is_caloric
        Whether it rests on heat capacities or speeds of sound, and so on the fit's ideal gas.
    """

    def __init__(self, content: Source | Mapping[str, Any], *, is_caloric: bool) -> None:
        self.is_caloric, self._content = is_caloric, content
        self._surface: Surface | None = None
        self._lock = threading.RLock()

    @property
    def is_pending(self) -> bool:
        return isinstance(self._content, Source)

    @property
    def record(self) -> Mapping[str, Any] | None:
        """Plain data: all that a file needs, or the reason for a failure. None while there is no assessor."""
        with self._lock:
            if isinstance(self._content, Source) and (record := _record(self._content)):
                self._content = record  # which lets go of the data
            return None if isinstance(self._content, Source) else self._content

    @property
    def surface(self) -> Surface:
        """It raises an `EoscoreError` that says why there is none."""
        with self._lock:
            if self._surface is None:
                self._surface = _surface(self.record)
            return self._surface

    def states(self, key: str) -> Array:
        """Rows of T, P and rho: a "sample" of the measured states, or the "edges" of the measured phases."""
        return np.array((self.record or {})[key], dtype=np.float64).reshape(3, -1)


def _record(source: Source) -> dict[str, Any] | None:
    # What a script registers comes before what is installed.
    entries = sorted(registry.entries("assessors"), key=lambda entry: entry.plugin != SCRIPT)
    failures = []
    for entry in entries:
        try:
            with quietly():
                assessor = entry.load().of(source.fit)
                measured, with_pressure = source.states(source.fit)
                return {
                    "assessor": entry.name,
                    "distribution": entry.distribution,
                    "belief": assessor.to_dict(),
                    "sample": _sample(measured).tolist(),
                    "edges": _edges(with_pressure, assessor.rho_critical).tolist(),
                }
        except Exception as error:  # a plugin may raise anything, and the equation must stay usable
            failures.append(reason_of(error))
    return {"failure": " ".join(failures)} if failures else None


def _sample(states: Array) -> Array:
    states = states[:, np.isfinite(states).all(axis=0)]
    count = states.shape[1]
    places = np.linspace(0, count - 1, min(count, _SAMPLED_STATES)).round().astype(int)
    return states[:, np.lexsort(states[::-1])[places]]


def _edges(states: Array, rho_critical: float) -> Array:
    """In each stretch of T, the liquid at the lowest pressure and the gas at the highest."""
    T, P, rho = states = states[:, np.isfinite(states).all(axis=0) & (states[1] > 0)]
    if not len(T):
        return states
    is_liquid = rho > rho_critical
    stretch = ((T - T.min()) / (np.ptp(T) or 1.0) * _EDGE_TEMPERATURES).astype(int)
    group = 2 * stretch + is_liquid
    order = np.lexsort((np.where(is_liquid, -T, T), np.where(is_liquid, P, -P), group))
    return states[:, order[np.unique(group[order], return_index=True)[1]]]


def _surface(record: Mapping[str, Any] | None) -> Surface:
    from eoscore.uncertainty.surface import Surface

    alone = as_advice("`uncertainty` gives the parameters' share alone.", "")
    if record is None:
        raise UnavailableError(
            f"{_TOTAL} needs a plugin that assesses data. Install eoscore-helmholtz. {alone}".rstrip()
        )
    if "failure" in record:
        reason = str(record["failure"])[:500]
        raise UnavailableError(f"{_TOTAL} could not be found for these data: {reason!r} {alone}".rstrip())
    name = record["assessor"]
    if not any(entry.name == name for entry in registry.entries("assessors")):
        package = record["distribution"]
        remedy = f"Install {str(package)[:80]!r}" if package else "Pass its class to eoscore.register"
        raise UnavailableError(f"{_TOTAL} needs the assessor {name[:80]!r}. {remedy}. {alone}".rstrip())
    try:
        return Surface(registry.get("assessors", name).from_dict(record["belief"]))
    except PluginError:
        raise
    except Exception as error:
        reason = reason_of(error)
        raise ModelFileError(f"The equation's saved assessment cannot be read: {reason}") from error


def check_record(record: Any) -> None:
    """Raise unless a record from a file has the entries that are read here."""
    if "failure" in record:
        return
    if not (isinstance(record["assessor"], str) and isinstance(record["belief"], dict)):
        raise ValueError("its assessor must be a name, and its belief a mapping")
    for key in ("sample", "edges"):
        states = np.array(record[key], dtype=np.float64).reshape(3, -1)
        if "distribution" not in record or not np.isfinite(states).all():
            raise ValueError(f"its {key} or its distribution is missing")
