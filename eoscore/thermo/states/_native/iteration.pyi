from typing import Any

from eoscore._support.types import Array
from eoscore.thermo.states._native.primitives import Evaluator

class Solver:
    def __init__(self, supplier: Any, evaluator: Evaluator, R: float, is_exact: bool) -> None: ...
    def solve(self, first: int, second: int, x: Array, y: Array) -> Array: ...
