from collections.abc import Sequence

from numpy.typing import ArrayLike

OPERATIONS: tuple[str, ...]
OPCODES: dict[str, int]

class Program:
    length: int
    split: int
    n_outputs: int
    n_registers: int
    n_constants: int
    def __init__(
        self,
        code: ArrayLike,
        split: int,
        outputs: Sequence[int],
        n_registers: int,
        n_constants: int,
        n_inputs: int = 2,
    ) -> None: ...
