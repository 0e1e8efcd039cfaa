import numpy as np
from numpy.typing import NDArray

from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

class Solvers:
    def __init__(self, isotherm: Machine, scales: Array, R: float) -> None: ...
    def density(self, side: int, T: Array, P: Array, x: Array, out: Array) -> None: ...
    def flash(
        self, gradient: Machine, T: Array, P: Array, z: Array, out: Array, status: NDArray[np.int8]
    ) -> None: ...
    def saturate(
        self,
        gradient: Machine,
        u: Array,
        z: Array,
        direction: Array,
        quality: Array,
        held: NDArray[np.intp],
        tangent: Array,
        rival: Array,
        status: NDArray[np.int8],
        *,
        thermal: bool,
        start: bool,
        precise: bool,
        checks: int,
    ) -> None: ...
