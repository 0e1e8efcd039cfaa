"""Annotations as the objects that they stand for, however a plugin wrote them."""

import sys
import types
import typing
from typing import Any


def resolved(annotation: Any, module: str) -> Any:
    """An annotation that may be postponed. One that names something not imported at run time is `Any`."""
    holder = type("Holder", (), {"__annotations__": {"hint": annotation}})
    try:
        return typing.get_type_hints(holder, getattr(sys.modules.get(module), "__dict__", {}))["hint"]
    except (NameError, AttributeError, TypeError, SyntaxError):
        return Any


def members(hint: Any) -> frozenset[Any]:
    """The classes that a hint allows, without None: ``tuple[int, ...] | None`` gives ``{tuple}``."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return frozenset().union(*map(members, arguments))
    found = map(type, arguments) if origin is typing.Literal else [origin or hint]
    return frozenset(found) - {type(None)}
