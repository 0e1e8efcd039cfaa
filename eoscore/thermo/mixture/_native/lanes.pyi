from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

COMPONENT_LIMIT: int

def run_machine(machine: Machine, T: Array, rho: Array, x: Array, out: Array) -> None: ...
