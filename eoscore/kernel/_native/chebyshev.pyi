from numpy.typing import ArrayLike

from eoscore._support.types import Array

class SaturationTable:
    def __init__(self, Tc: float, edges: ArrayLike, coefficients: ArrayLike) -> None: ...
    def __call__(self, T: Array) -> Array: ...
