"""Errors that carry their faults and remedies as data, so that several can become one message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from eoscore._support.wording import as_advice, as_option
from eoscore.errors import DataError, MissingMolarMassError

_MOST_FAULTS = 12


class Fault(NamedTuple):
    """What is wrong, where in the table (or ""), and the options that settle it."""

    text: str
    where: str = ""
    options: Mapping[str, Any] = {}
    needs_molar_mass: bool = False


def refusal(name: str, text: str, where: str = "", **options: Any) -> DataError:
    """The error for one fault of the table ``name``. An ellipsis is a value that only the user knows."""
    return error_of(name, [Fault(text, where, options)])


def faults_of(error: DataError) -> tuple[str, Sequence[Fault]]:
    """The table's name and the faults behind an error of `error_of`. Any other error has none."""
    return getattr(error, "_faults", ("", ()))


def error_of(
    name: str,
    faults: Sequence[Fault],
    given: Mapping[str, Any] | None = None,
    source: str | None = None,
    function: str = "read",
) -> DataError:
    """One error for several faults.

    Its options extend those ``given``. With the ``source`` as Python spells it, it shows the whole call.
    """
    faults = [fault for index, fault in enumerate(faults) if fault not in faults[:index]]
    given = given or {}
    options = merged(fault.options for fault in faults)
    options = {key: _extended(given.get(key), value) for key, value in options.items()}
    kind = MissingMolarMassError if any(fault.needs_molar_mass for fault in faults) else DataError
    error = kind(_described(name, faults) + _advice(options, given, source, function))
    error.options = options
    vars(error)["_faults"] = name, faults
    return error


def merged(proposals: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for proposal in proposals:
        options |= {key: _extended(options.get(key), value) for key, value in proposal.items()}
    return options


def _extended(old: Any, new: Any) -> Any:
    if isinstance(old, frozenset | list) and isinstance(new, list) and all(type(n) is int for n in new):
        return sorted({*old, *new})
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **new}
    if isinstance(old, tuple | list) and isinstance(new, Mapping):
        return {**dict(enumerate(old, 1)), **new}
    return new


def _described(name: str, faults: Sequence[Fault]) -> str:
    places: dict[str, list[str]] = {}
    for fault in faults:
        places.setdefault(fault.text, []).append(fault.where)
    items = [(_and([place for place in where if place]), text) for text, where in places.items()]
    if len(items) == 1:
        ((where, text),) = items
        return f"{name}, {where}: {text}" if where else f"{name} {text}"
    listed = (
        f"({number}) In {where}: {text}" if where else f"({number}) It {text}"
        for number, (where, text) in enumerate(items[:_MOST_FAULTS], 1)
    )
    return f"{name} has {len(items)} things to settle. {' '.join(listed)}"


def _and(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _advice(options: Mapping[str, Any], given: Mapping[str, Any], source: str | None, function: str) -> str:
    if not options:
        return ""
    spelt = [as_option(key, value) for key, value in options.items()]
    python = f"give {', '.join(spelt)}"
    if source:
        kept = [as_option(key, _shown(value)) for key, value in given.items() if key not in options]
        python = f"call eoscore.{function}({', '.join([source, *kept, *spelt])})"
    blanks = ", with your own value for each ellipsis." if _has_blank(options) else "."
    return f" To go on, {as_advice(python, 'run the command with ' + ' '.join(spelt))}{blanks}"


def _shown(value: Any) -> Any:
    return sorted(value) if isinstance(value, frozenset) else list(value) if type(value) is tuple else value


def _has_blank(value: Any) -> bool:
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else None
    return value is Ellipsis if items is None else any(map(_has_blank, items))
