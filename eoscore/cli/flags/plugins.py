"""Offers the options of a plugin's model, fitter, reducer or exporter as flags."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import attrs

from eoscore._support import hints, units
from eoscore._support.wording import flag_of
from eoscore.cli.flags import values
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import RequestError, suggest

_PREFIX = "own:"
_UNIT_BY_INITIAL = {"T": "K", "P": "Pa", "rho": "mol/m3"}


class Field(NamedTuple):
    """One option. ``kinds`` holds the classes that its annotation allows, without None."""

    name: str
    kinds: frozenset[Any]
    default: Any
    help: str
    converts: bool = False

    @property
    def required(self) -> bool:
        return self.default is attrs.NOTHING

    @property
    def shown_default(self) -> str:
        default = self.default
        if isinstance(default, tuple) and all(isinstance(item, int | float | str) for item in default):
            return ",".join(map(str, default))
        if isinstance(default, bool):
            return str(default).lower()
        return str(default) if isinstance(default, int | float | str) else ""

    def parse(self, text: str) -> Any:
        if self.kinds == {str}:
            return text
        if text.lower() in ("none", "null") and self.default is None and Any not in self.kinds:
            return None
        if self.kinds == {bool}:
            return values.boolean(text)
        if self.kinds == {int}:
            return values.whole(text)
        if self.kinds == {float}:
            return self._quantity(text)
        value = values.literal(text)
        only_tuples = self.kinds == {tuple}
        return (value,) if only_tuples and isinstance(value, int | float) else value

    def _quantity(self, text: str) -> float | str:
        if isinstance(value := values.scalar(text), int | float) and not isinstance(value, bool):
            return float(value)
        unit = _UNIT_BY_INITIAL.get(self.name.partition("_")[0])
        # Only the plugin knows whether degrees Celsius mean a temperature or a difference.
        if unit and not units.parse_unit(units.split_quantity(text)[1]).offset:
            return units.quantity(text, unit)
        if self.converts:
            return text
        raise RequestError(f"{text!r} is not a number{f' in {unit}' if unit else ''}.")


def _kinds(annotation: Any, default: Any, module: str) -> frozenset[Any]:
    if annotation in (None, inspect.Parameter.empty):
        return frozenset([type(default) if isinstance(default, int | float | str | tuple) else Any])
    return hints.members(hints.resolved(annotation, module))


def _home_of(form: type, name: str) -> str:
    """The module in which a field was written, which may be that of a base class."""
    owners = (base for base in form.__mro__ if name in inspect.get_annotations(base))
    return next(owners, form).__module__


def _documented(item: Any) -> dict[str, str]:
    """The first paragraph about each name in a NumPy-style docstring."""
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n((?: {4}.+\n?)+)", inspect.getdoc(item) or "", re.M)
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def summary_of(item: Any) -> str:
    return (item.__doc__ or "").strip().partition("\n")[0].replace("``", "")


def fields_of(item: Any) -> list[Field]:
    """The attrs fields of a class, or a function's keyword parameters after the first."""
    documented = {name: text.replace("``", "") for name, text in _documented(item).items()}
    if isinstance(item, type) and attrs.has(item):
        return [
            Field(
                field.alias,
                _kinds(field.type, field.default, _home_of(item, field.name)),
                field.default,
                field.metadata.get("help") or documented.get(field.alias, ""),
                field.converter is not None,
            )
            for field in attrs.fields(item)
            if field.init
        ]
    return [
        Field(
            name,
            _kinds(one.annotation, one.default, getattr(item, "__module__", "")),
            attrs.NOTHING if one.default is one.empty else one.default,
            documented.get(name, ""),
        )
        for name, one in list(inspect.signature(item).parameters.items())[1:]
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD)
    ]


class Offer:
    """The plugins' options on one command line. ``--option NAME=VALUE`` reaches any whose flag is taken."""

    def __init__(self, parser: Parser) -> None:
        self._parser = parser
        self._converters: dict[str, Callable[[str], Any]] = {}
        parser.add_argument(
            "--option",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="a plugin's option whose name this command already uses as a flag",
        )
        parser.set_defaults(offer=self)

    def add(
        self, title: str, fields: Iterable[Field], known: Mapping[str, Callable[[str], Any]] | None = None
    ) -> None:
        """Offer each field, read by its converter in ``known`` or else as its annotation says."""
        parser = self._parser
        group = parser.add_argument_group(title)
        for field in fields:
            convert = self._converters.setdefault(field.name, (known or {}).get(field.name, field.parse))
            flag, dest = flag_of(field.name), _PREFIX + field.name
            if flag in parser.flags:
                continue
            default = f" (default: {field.shown_default})" if field.shown_default else ""
            switch = field.kinds == {bool}
            group.add_argument(
                flag,
                dest=dest,
                type=checked(convert),
                default=argparse.SUPPRESS,
                metavar="[true|false]" if switch else "VALUE",
                help=f"{field.help}{default}".replace("%", "%%").strip() or None,
            )
            if switch:
                parser.switches.add(flag)

    def chosen(self, arguments: argparse.Namespace) -> dict[str, Any]:
        options = {
            key.removeprefix(_PREFIX): value
            for key, value in vars(arguments).items()
            if key.startswith(_PREFIX)
        }
        for pair in arguments.option:
            name, marked, text = pair.partition("=")
            name = name.strip().replace("-", "_")
            if not marked or name in options:
                raise UsageError(f"--option takes NAME=VALUE, once for each name; not {pair!r}.")
            if name not in self._converters:
                raise UsageError(
                    f"No plugin in use has an option {name!r}. {suggest(name, self._converters)}"
                )
            options[name] = self._converters[name](text)
        return options
