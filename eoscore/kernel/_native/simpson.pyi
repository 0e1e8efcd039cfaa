from collections.abc import Callable

from eoscore._support.types import Array

def integrate(
    sample: Callable[[Array], Array], low: float, high: float, rtol: float, atol: float, max_points: int
) -> tuple[Array, Array, bool]: ...
