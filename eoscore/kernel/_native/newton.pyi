from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

def solve(machine: Machine, T: Array, target: Array, start: Array, low: Array, high: Array) -> Array: ...
