from eoscore._support.types import Array, Values
from eoscore.kernel._native.chebyshev import SaturationTable
from eoscore.kernel._native.machine import Limits, Machine

T_CELLS_PER_OCTAVE: int
P_CELLS_PER_OCTAVE: int

class DensityTable:
    def __init__(
        self,
        machine: Machine,
        saturation: SaturationTable | None,
        limits: Limits,
        R: float,
        T_reference: float,
        P_critical: float,
        first_T: float,
        first_P: float,
        starts: Array,
        cells: Array,
    ) -> None: ...
    def solve(self, T: Array, P: Array, rho: Array) -> bool: ...
    def quick(self, T: object, P: object, /) -> Values: ...

def quick_value(machine: Machine, tape: Machine, limits: Limits, T: object, rho: object, /) -> Values: ...
