"""Bender's equation, as Lee (1977) prints it in his equation 1."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import Model, Parameter, RequestError, Units, as_option

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem

__all__ = ["Bender"]

# Constant k adds sign * a_k * rho^d / T^t to R Z. Its (sign, t, d), a line for each of B to H:
_SHAPES = {
    1: (1, 0, 1), 2: (-1, 1, 1), 3: (-1, 2, 1), 4: (-1, 3, 1), 5: (-1, 4, 1),
    6: (1, 0, 2), 7: (1, 1, 2), 8: (1, 2, 2),
    9: (1, 0, 3), 10: (1, 1, 3),
    11: (1, 0, 4), 12: (1, 1, 4),
    13: (1, 1, 5),
    14: (1, 3, 2), 15: (1, 4, 2), 16: (1, 5, 2),
    17: (1, 3, 4), 18: (1, 4, 4), 19: (1, 5, 4),
}  # fmt: skip
# The terms of G and H, which exp(-a20 rho^2) multiplies.
_DAMPED = range(14, 20)
_FORMS = {"all": range(1, 21), "lee6": (1, 2, 3, 6, 7, 9), "lee10": (1, 2, 3, 4, 6, 7, 8, 9, 10, 11)}
_NUMBERS = {f"{prefix}{k}": k for k in range(1, 21) for prefix in ("", "a")}


def _terms(given: Any) -> tuple[int, ...]:
    if isinstance(given, str):
        items = list(_FORMS.get(given) or given.replace(",", " ").split())
    else:
        items = list(given) if isinstance(given, Iterable) else []
    if not items or not all(isinstance(item, str | Integral) and str(item) in _NUMBERS for item in items):
        raise RequestError(
            f'{as_option("terms")} takes "all", "lee6", "lee10", or a list of constants from 1 to 20, '
            f"not {given!r}."
        )
    chosen = {_NUMBERS[str(item)] for item in items}
    if chosen.intersection(_DAMPED):
        chosen.add(20)
    elif 20 in chosen:
        raise RequestError(
            f"a20 acts only through a14 to a19. Add one of those to {as_option('terms')}, or leave 20 out."
        )
    return tuple(sorted(chosen))


def _parameter(k: int) -> Parameter:
    if k == 20:
        return Parameter("a20", "1/{rho}^2", bounds=(0.0, np.inf))
    _, t, d = _SHAPES[k]
    kelvins = {0: "/K", 1: "", 2: " K"}.get(t, f" K^{t - 1}")
    return Parameter(f"a{k}", f"{{P}}{kelvins}/{{rho}}^{d + 1}")


@attrs.frozen
class Bender(Model):
    """Bender's equation, or a part of it.

    Attributes
    ----------
    terms
        The constants to keep, by number or name; or "all", "lee6" or "lee10". They always have Bender's
        numbers, although Lee numbers his afresh. Any of a14 to a19 brings a20 with it.
    """

    name = "bender"
    suits = MappingProxyType({"general": (0.5, "its twenty constants follow both gas and liquid")})
    units = Units(P="kPa", rho="mol/L")

    terms: tuple[int, ...] = attrs.field(default="all", converter=_terms)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(map(_parameter, self.terms))

    def _coefficients(self, T: Any, p: Any, *, damped: bool) -> dict[int, Any]:
        """B to F, or G and H, by their power of density."""
        sums: dict[int, Any] = {}
        for k, (sign, t, d) in _SHAPES.items():
            if k in self.terms and (k in _DAMPED) == damped:
                sums[d] = sums.get(d, 0) + sign * p[f"a{k}"] / T**t
        return sums

    # Derived from `helmholtz`, Z would hold terms in 1/a20 that only cancel.
    def Z(self, T: Any, rho: Any, p: Any) -> Any:
        excess = sum(factor * rho**d for d, factor in self._coefficients(T, p, damped=False).items())
        if damped := self._coefficients(T, p, damped=True):
            excess += sum(factor * rho**d for d, factor in damped.items()) * np.exp(-p.a20 * rho**2)
        return 1 + excess / p.R

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        energy = sum(factor * rho**d / d for d, factor in self._coefficients(T, p, damped=False).items())
        for d, factor in self._coefficients(T, p, damped=True).items():
            x = p.a20 * rho**2
            integral = -np.expm1(-x) / p.a20 if d == 2 else -(np.expm1(-x) + x * np.exp(-x)) / p.a20**2
            energy += factor * np.where(p.a20 == 0, rho**d / d, integral / 2)
        return energy / p.R

    def start(self, problem: FitProblem) -> dict[str, list[float]]:
        liquids = [other.value for other in problem.data.measurements if other.kind == "rho_liquid"]
        measured = np.concatenate([problem.data.rho, *liquids])
        if 20 not in self.terms or not len(measured):
            return {}
        # Most sets have a20 near 1 over the critical density squared; liquids are 3 times as dense.
        densest = measured.max() / problem.units.density_scale(problem.molar_mass)
        return {"a20": (np.geomspace(0.05, 60, 28) / densest**2).tolist()}

    def helmholtz_terms(self, eos: EOS) -> list[tuple[float, int, int, float, int]]:
        """The residual Helmholtz energy over RT, as (n, t, d, g, l) of n T^-t rho^d exp(-g rho^l) in SI."""
        scale = eos.units.density_scale(eos.molar_mass)
        R = eos.R * scale / eos.units.pressure_scale
        g = eos.parameters.get("a20", 0.0) / scale**2
        merged: dict[tuple[int, int, float, int], float] = {}
        for k, (sign, t, d) in _SHAPES.items():
            n = sign * eos.parameters.get(f"a{k}", 0.0) / (R * scale**d)
            if k in _DAMPED and g:
                limit = n / (2 * g ** (d // 2))
                parts = {(t, 0, 0.0, 0): limit, (t, 0, g, 2): -limit, (t, 2, g, 2): -limit * g * (d == 4)}
            else:
                parts = {(t, d, 0.0, 0): n / d}
            for shape, value in parts.items():
                merged[shape] = merged.get(shape, 0.0) + value
        return [(n, *shape) for shape, n in merged.items() if n]
