from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def parse(
    content: bytes, start: int, line: int, numeric: Sequence[bool], separator: int, mark: int
) -> tuple[list[NDArray[Any]], NDArray[np.int64]] | None: ...
def encode(cells: list[Any]) -> tuple[list[Any], NDArray[np.intp]]: ...
def read_bytes(file: Any, size: int) -> bytes: ...
