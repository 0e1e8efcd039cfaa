from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

def settle(
    machine: Machine,
    T: Array,
    liquid: Array,
    vapor: Array,
    R: float,
    precision: float,
    narrow: float,
    most_steps: int,
) -> Array: ...
