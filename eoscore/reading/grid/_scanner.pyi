from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def measure(content: bytes, line_end: int) -> tuple[int, int, int, int]: ...
def parse(
    content: bytes,
    start: int,
    line: int,
    numeric: Sequence[bool],
    separator: int,
    mark: int,
    missing: frozenset[str] = ...,
    size: int = 0,
    tail: int = 0,
) -> tuple[list[NDArray[Any]], NDArray[np.int64], list[tuple[int, bytes]]] | None: ...
def encode(cells: list[Any]) -> tuple[list[Any], NDArray[np.intp]]: ...
def read_bytes(file: Any, size: int) -> bytes: ...
