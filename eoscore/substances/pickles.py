"""Lets a frozen class gain fields, and still open the pickles that lack them."""

from collections.abc import Mapping
from typing import Any

import attrs


def state_of(instance: Any) -> dict[str, Any]:
    return attrs.asdict(instance, recurse=False)


def restore(instance: Any, state: Mapping[str, Any]) -> None:
    for field in attrs.fields(type(instance)):
        object.__setattr__(instance, field.name, state.get(field.name, field.default))
