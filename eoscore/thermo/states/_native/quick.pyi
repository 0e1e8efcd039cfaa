from collections.abc import Callable, Mapping, Sequence
from typing import Any

from eoscore._support.types import Array
from eoscore.kernel._native.machine import Limits
from eoscore.thermo.states._native.iteration import Solver
from eoscore.thermo.states._native.primitives import Evaluator

NAMES: tuple[str, ...]

class _Readable:
    shape: tuple[int, ...]
    _on_read: Callable[[str], None] | None
    def __init__(self, shape: tuple[int, ...]) -> None: ...
    def __getitem__(self, name: str) -> Any: ...
    @property
    def _quick(self) -> Quick | None: ...
    def _label(self) -> str | None: ...
    def _rows(self) -> Array: ...

class Quick(Solver):
    supplier: Any
    def __init__(
        self,
        supplier: Any,
        evaluator: Evaluator,
        R: float,
        is_exact: bool,
        result: type[_Readable],
        molar_mass: float,
        inputs: Sequence[tuple[int, int, bool]],
        readable: Mapping[str, int],
        limits: Mapping[tuple[int, int], Limits],
        gas_range: tuple[float, float],
        has_doubts: bool,
    ) -> None: ...
    def adopt(self, rows: Array, shape: tuple[int, ...]) -> Any: ...
    def state(self, phase: object, inputs: tuple[Any, ...], /) -> Any: ...
