from eoscore._support.types import Array

class Chart:
    def __init__(self, P: Array, nodes: Array, boiling: int, T_low: float, T_high: float) -> None: ...
