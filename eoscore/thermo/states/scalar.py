"""One untroubled state of one phase, in plain floats, which spares a loop NumPy's overhead.

Whatever would need a warning, an error or care gives None or NaN, and the caller takes the full route.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.states.isobars import starting_temperatures
from eoscore.thermo.states.properties import PROPERTIES, Formulas
from eoscore.thermo.states.solved import HELMHOLTZ, IDEAL, output_of

if TYPE_CHECKING:
    from eoscore.eos import EOS

_MECHANICAL = ("P", "P_T", "P_rho")
_MOST_TRIALS, _MOST_BISECTIONS = 16, 3


class Scalar(Formulas):
    def primitive(self, name: str) -> float:
        if name in IDEAL:
            assert self.eos.ideal_gas is not None
            return float(self.eos.ideal_gas._evaluate(IDEAL[name], self["T"]))
        names = _MECHANICAL if name in _MECHANICAL else HELMHOLTZ if name in HELMHOLTZ else (name,)
        rows = self.eos._equation.evaluate(
            tuple(map(output_of, names)), np.array([self["T"]]), np.array([self["rho"]])
        )
        for key, value in zip(names, rows[:, 0].tolist(), strict=True):
            self.known.setdefault(key, value)
        return self.known[name]

    def limited(self, values: Any, limit: str) -> Any:
        return values

    def get(self, name: str) -> float:
        """A property that the equation is known to have."""
        needs = PROPERTIES[name].needs
        if name == "quality" or ("ideal_gas" in needs and self.eos.ideal_gas._outside(self["T"])):  # type: ignore[union-attr]
            return math.nan
        try:
            if ("cv > 0" in needs and not self["cv"] > 0) or ("P_rho > 0" in needs and not self["P_rho"] > 0):
                return math.nan
            return float(self[name])
        except (ArithmeticError, ValueError):
            return math.nan


def _prepare(equation: Equation) -> bool:
    return not any(overrides(equation.model, method) for method in ("density", "residual", "doubts"))


def scalar_state(eos: EOS, inputs: dict[str, float]) -> Scalar | None:
    """The stable state for one of the four pairs. With h or s, the equation must have that property."""
    equation = eos._equation
    (_, first), (name, second) = inputs.items()
    if not (0 < first < math.inf and math.isfinite(second) and equation.cached(_prepare)):
        return None
    if name == "P":
        rho = equation.quick_density(first, second) or math.nan
        return Scalar(eos, T=first, P=second, rho=rho) if rho > 0 else None
    if name == "rho":
        x = Scalar(eos, T=first, rho=second)
        # Anything but the stable root would give another density back.
        is_stable = (
            second > 0 and abs((equation.quick_density(first, x["P"]) or math.nan) - second) < 1e-11 * second
        )
        return x if is_stable and x["P"] > 0 else None
    return _on_isobar(eos, first, name, second)


def _on_isobar(eos: EOS, P: float, name: str, target: float) -> Scalar | None:
    equation = eos._equation
    coldest, hottest = eos.range.T
    T = min(max(equation.cached(starting_temperatures)[0], coldest), hottest)
    low, high, bisections = 0.0, math.inf, 0
    for _ in range(_MOST_TRIALS):
        rho = equation.quick_density(T, P) or math.nan
        if not rho > 0:
            return None
        x = Scalar(eos, T=T, P=P, rho=rho)
        step = (target - x.get(name)) / (x.get("cp") * (T if name == "h" else 1))
        if not math.isfinite(step):
            return None
        step_rho = -step * T * x["expansivity"]
        if abs(step) < 1e-8 and abs(step_rho) < 1e-8:
            return Scalar(eos, T=T * (1 + step), P=P, rho=rho * (1 + step_rho))
        low, high = (T, high) if step > 0 else (low, T)
        T = min(max(T * (1 + min(max(step, -0.3), 1.0)), coldest), hottest)
        if not low < T < high:
            # Again and again this means the jump across the dome, or the end of the range.
            T, bisections = (low + high) / 2, bisections + 1
            if bisections > _MOST_BISECTIONS or not (low > 0 and high < math.inf):
                return None
    return None
