"""Type aliases, and the read-only mapping that frozen classes hold."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
#: An argument for which a float comes back. Any other gives an array.
Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
#: A float or an array, inside the package. Public signatures say which, through overloads.
Values = Any
#: What a result holds: floats for scalar arguments, otherwise arrays.
Value = TypeVar("Value", float, Array)

Phase = Literal["stable", "liquid", "vapor"]
ObjectiveName = Literal["default", "pressure", "density", "Z"]
Loss = Literal["squares", "huber", "cauchy"]

V = TypeVar("V")


class FrozenMap(Mapping[str, V]):
    """An ordered, read-only mapping that, unlike `MappingProxyType`, can be pickled."""

    __slots__ = ("_items",)

    def __init__(self, items: Mapping[str, V] | Iterable[tuple[str, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[type, tuple[dict[str, V]]]:
        return FrozenMap, (self._items,)
