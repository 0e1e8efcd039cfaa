"""Runs checks and holds their outcomes."""

from __future__ import annotations

import math
import textwrap
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.text import printable
from eoscore.errors import EoscoreError, RequestError, suggest


class Failed(Exception):
    """The subject has the fault that the message describes."""


class Skipped(Exception):
    """The check does not apply, for the reason in the message."""


class Passed(NamedTuple):
    """What was shown, and the largest relative error where there is one."""

    detail: str
    error: float | None = None


Checks = Mapping[str, Callable[[Any], Passed]]


@attrs.frozen
class Report:
    """The outcome of every check. ``print(report)`` gives a table.

    Attributes
    ----------
    title
        What was checked.
    checks
        One for each check and subject; a model with several parameter sets has several subjects.
    """

    @attrs.frozen
    class Check:
        """One check of one subject. ``error`` is the largest relative error of a check that passed."""

        name: str
        subject: str
        status: Literal["passed", "failed", "skipped"]
        detail: str
        error: float | None = None

    title: str
    checks: tuple[Report.Check, ...]

    @property
    def failures(self) -> tuple[Report.Check, ...]:
        return tuple(check for check in self.checks if check.status == "failed")

    def summary(self) -> dict[str, Any]:
        """The report as plain values that fit in JSON."""
        return {"title": self.title, **self._counts(), "checks": list(map(attrs.asdict, self.checks))}

    def _counts(self) -> dict[str, int]:
        statuses = [check.status for check in self.checks]
        return {status: statuses.count(status) for status in ("passed", "failed", "skipped")}

    def __str__(self) -> str:
        subjects = {check.subject for check in self.checks}
        groups: dict[str, dict[tuple[str, str], list[Report.Check]]] = {}
        for check in self.checks:
            key = (check.status, "" if check.status == "passed" else check.detail)
            groups.setdefault(check.name, {}).setdefault(key, []).append(check)
        width = max(map(len, groups), default=0)
        lines = [printable(self.title)]
        for name, outcomes in groups.items():
            for (status, _), same in outcomes.items():
                worst = max(same, key=lambda check: check.error or 0.0)
                text = worst.detail + (f" (error {worst.error:.0e})" if worst.error else "")
                if len(outcomes) > 1:
                    text = f"[{worst.subject if len(same) == 1 else f'{len(same)} sets'}] {text}"
                lead = f"  {status.upper() if status == 'failed' else status:7}  {name:{width}}  "
                lines += textwrap.wrap(
                    printable(text), 110, initial_indent=lead, subsequent_indent=" " * len(lead)
                )
        totals = ", ".join(f"{count} {status}" for status, count in self._counts().items())
        return "\n".join([*lines, totals + (f", over {len(subjects)} sets" if len(subjects) > 1 else "")])

    def __repr__(self) -> str:
        return str(self)


def describe(error: BaseException) -> str:
    """An exception, with the deepest line of a plugin's own code."""
    if isinstance(error, EoscoreError | Failed):
        return str(error)
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("eoscore", "numpy", "scipy")
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def excluded(skip: Collection[str], checks: Checks) -> Collection[str]:
    names = [skip] if isinstance(skip, str) else list(skip)
    for name in names:
        if name not in checks:
            raise RequestError(f"There is no check {name!r}. {suggest(name, checks)}")
    return names


def run(checks: Checks, label: str, subject: Any, skip: Collection[str]) -> Iterator[Report.Check]:
    for name, check in checks.items():
        try:
            if name in skip:
                raise Skipped("left out on request")
            # The checks go outside ranges and give bad input on purpose.
            with quietly(Warning):
                outcome = Report.Check(name, label, "passed", *check(subject))
        except Skipped as reason:
            outcome = Report.Check(name, label, "skipped", str(reason))
        except Exception as error:
            outcome = Report.Check(name, label, "failed", describe(error))
        yield outcome


def conclude(title: str, checks: Iterable[Report.Check], raises: bool) -> Report:
    report = Report(title, tuple(checks))
    if raises and report.failures:
        raise AssertionError(str(report))
    return report


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Failed(fault)


def within(errors: Any, tolerance: float, fault: str, T: Any = None, rho: Any = None) -> float:
    """The largest error, unless one is NaN or too large. "{by}" in ``fault`` gets its size and place."""
    sizes = np.nan_to_num(np.abs(np.ravel(errors)), nan=math.inf, posinf=math.inf)
    worst = int(sizes.argmax())
    if sizes[worst] <= tolerance:
        return float(sizes[worst])
    by = (
        f"by {sizes[worst]:.2g} (limit {tolerance:.0e})" if sizes[worst] < math.inf else "(one is not finite)"
    )
    known = [
        f"{np.broadcast_to(values, np.shape(errors)).flat[worst]:.6g} {unit}"
        for values, unit in ((T, "K"), (rho, "mol/m3"))
        if values is not None
    ]
    raise Failed(fault.replace("{by}", f"{by} at {', '.join(known)}" if known else by))


def once(method: Callable[[Any], Any]) -> Any:
    """A cached property for what many checks need. If it fails, only the first of them is blamed."""

    def get(self: Any) -> Any:
        key = f"_{method.__name__}"
        if key not in vars(self):
            try:
                vars(self)[key] = method(self)
            except Skipped as reason:
                vars(self)[key] = reason
            except Exception:
                vars(self)[key] = Skipped("an earlier failure leaves nothing to check")
                raise
        if isinstance(value := vars(self)[key], Skipped):
            raise value
        return value

    return property(get, doc=method.__doc__)
