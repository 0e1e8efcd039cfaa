from typing import Any

from eoscore._support.types import Array
from eoscore.kernel._native.chebyshev import SaturationTable
from eoscore.kernel._native.machine import Limits

class Molten(Limits):
    def exclude(self, T_low: float, T_high: float, ceilings: Array, is_pressure_given: bool) -> None: ...

class Curve:
    def __init__(
        self, table: SaturationTable, P_critical: float, by_T: Limits, by_P: Limits, result: type
    ) -> None: ...
    def quick(self, T: object, P: object, /) -> Any: ...
