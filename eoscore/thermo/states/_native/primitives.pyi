from collections.abc import Callable

from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

class Part:
    def __init__(self, machine: Machine, first: str) -> None: ...

class Integral(Part):
    def __init__(self, machine: Machine, first: str, rule: Array) -> None: ...

class Evaluator:
    def __init__(self, provide: Callable[[str], Part], is_joint: bool) -> None: ...
