import numpy as np
from numpy.typing import ArrayLike, NDArray

from eoscore._support.types import Array

PHASE: int

class Cells:
    def __init__(
        self, T: Array, rho: Array, P: Array, doubts: ArrayLike, band: ArrayLike, rho_critical: float
    ) -> None: ...
    def at(self, T: float, P: float, rho: float) -> int: ...
    def over(self, T: Array, P: Array, rho: Array) -> tuple[NDArray[np.uint32], int]: ...
