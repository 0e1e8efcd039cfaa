"""The options of a model, fitter or reducer, which are its attrs fields."""

from collections.abc import Mapping
from typing import Any

import attrs

from eoscore.errors import EoscoreError, RequestError


def is_a(item: Any, base: type) -> bool:
    """Whether something is an instance or a subclass of ``base``."""
    return isinstance(item, base) or (isinstance(item, type) and issubclass(item, base))


def options_of(item: Any) -> dict[str, attrs.Attribute]:
    """The fields that a class, or an instance's class, takes, by the names that users give."""
    fields = attrs.fields(item if isinstance(item, type) else type(item))
    return {field.alias: field for field in fields if field.init}


def hashable(options: Mapping[str, Any]) -> dict[str, Any]:
    """With tuples in place of lists, as JSON and users give them."""
    return {name: _frozen(value) for name, value in options.items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def configured(item: Any, options: Mapping[str, Any]) -> Any:
    """An instance with these options, from its class or from another instance."""
    try:
        if isinstance(item, type):
            return item(**options)
        return attrs.evolve(item, **options) if options else item
    except EoscoreError:
        raise
    except (TypeError, ValueError) as error:
        reason = error.args[0] if error.args else error
        name = getattr(item, "name", item)
        raise RequestError(f"Cannot set up {name!r} with the options {options}: {reason}") from error
