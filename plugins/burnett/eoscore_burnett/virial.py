"""The Leiden virial series, with coefficients that depend on temperature."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import comb
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from eoscore import Model, Parameter, RequestError, Units
from eoscore_burnett._fields import measured, several, whole
from eoscore_burnett._types import Array

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem

__all__ = ["Virial"]

MAX_ORDER = 12
_MAX_DEGREE = 10
_T_REF = 298.15
_SEARCHED_ORDER, _SEARCHED_DEGREE, _SEARCHED_POINTS = 9, 5, 1000
# Temperatures within this fraction of each other say nothing of how a coefficient changes.
_ONE_ISOTHERM = 3e-3
_ISOTHERMAL = frozenset(
    {"T", "P", "rho", "rho_mass", "Z", "quality", "a", "g", "a_res", "g_res"}
    | {"compressibility", "dP_drho", "fugacity_coefficient"}
)


def _order(value: Any) -> int | None:
    return None if value is None else whole(value, "order", 1, MAX_ORDER)


def _degree(value: Any) -> int | tuple[int, ...] | None:
    if value is None:
        return None
    degrees = tuple(whole(item, "degree", 0, _MAX_DEGREE) for item in several(value))
    whole(len(degrees), "The number of degrees", 1, MAX_ORDER)
    return degrees if np.ndim(value) else degrees[0]


@attrs.frozen
class Virial(Model):
    """Z = 1 + B2 rho + B3 rho^2 + ..., with each B a polynomial in T_ref/T - 1.

    The parameter ``B3_1`` multiplies the first power in B3, so ``B3_0`` is B3 at ``T_ref``.
    A fit chooses from the data whichever options are not given.

    Attributes
    ----------
    order
        The number of coefficients, counted from B2.
    degree
        The degree of the polynomials, or one degree for each coefficient.
    T_ref
        K.
    """

    name = "virial"
    suits = MappingProxyType({"virial": (0.9, "it is the series that they belong to")})
    units = Units(P="MPa", rho="mol/L")

    order: int | None = attrs.field(default=None, converter=_order)
    degree: int | tuple[int, ...] | None = attrs.field(default=None, converter=_degree)
    T_ref: float | None = measured("K", None, low=0)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.degree, tuple) and self.order not in (None, len(self.degree)):
            raise RequestError(f"degree lists {len(self.degree)} coefficients, but order is {self.order}.")

    @property
    def _degrees(self) -> tuple[int, ...]:
        return self.degree if isinstance(self.degree, tuple) else (self.degree or 0,) * (self.order or 2)

    @property
    def parameters(self) -> Sequence[Parameter]:
        return [
            Parameter(f"B{power + 1}_{term}", "1/{rho}" + (f"^{power}" if power > 1 else ""))
            for power, degree in enumerate(self._degrees, 1)
            for term in range(degree + 1)
        ]

    @property
    def lacks(self) -> Mapping[str, str]:
        return {"saturation": "a virial series describes the gas alone"}

    def _coefficients(self, T: Any, p: Any) -> list[Any]:
        """B2, B3, ... in the set's units."""
        tau = (self.T_ref or _T_REF) / T - 1
        found = []
        for power, degree in enumerate(self._degrees, 1):
            B = p[f"B{power + 1}_{degree}"]
            for term in reversed(range(degree)):
                B = B * tau + p[f"B{power + 1}_{term}"]
            found.append(B)
        return found

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        total = 0.0
        for power, B in reversed(list(enumerate(self._coefficients(T, p), 1))):
            total = (total + B / power) * rho
        return total

    def helmholtz_terms(self, eos: EOS) -> list[tuple[float, float, int, float, int]]:
        """The formula in SI as (n, t, d, g, l), for the sum of n T^-t rho^d exp(-g rho^l)."""
        scale, T_ref = eos.units.density_scale(eos.molar_mass), self.T_ref or _T_REF
        terms = []
        for d, degree in enumerate(self._degrees, 1):
            B = [eos.parameters[f"B{d + 1}_{term}"] / (d * scale**d) for term in range(degree + 1)]
            for t in range(degree + 1):
                n = sum(B[term] * comb(term, t) * (-1) ** (term - t) for term in range(t, degree + 1))
                terms.append((n * T_ref**t, float(t), d, 0.0, 0))
        return terms

    def doubts(self, eos: EOS, name: str, T: Array, rho: Array) -> tuple[Any, str] | None:
        if max(self._degrees) or name in _ISOTHERMAL:
            return None
        return rho > 0, "the virial coefficients are those of one isotherm, with no dependence on T"

    def prepare(self, problem: FitProblem) -> Self:
        data = problem.data
        every_T = np.concatenate([data.T, *(other.T for other in data.measurements)])
        if not len(every_T):
            return self
        model = attrs.evolve(self, T_ref=self.T_ref or round(2 / (1 / every_T.min() + 1 / every_T.max()), 2))
        candidates = list(dict.fromkeys(self._candidates(_isotherms(every_T) - 1)))
        if len(candidates) == 1:
            chosen = candidates[0]
        elif len(data):
            chosen = _best(candidates, problem, model.T_ref or _T_REF)
        else:
            chosen = max(candidates, key=lambda degrees: (-len(degrees), -abs(degrees[0] - 2)))
        return attrs.evolve(model, order=len(chosen), degree=chosen)

    def _candidates(self, highest: int) -> Iterator[tuple[int, ...]]:
        if isinstance(self.degree, tuple):
            yield self.degree
            return
        for order in [self.order] if self.order else range(1, _SEARCHED_ORDER + 1):
            if self.degree is not None:
                yield (self.degree,) * order
                continue
            for degree in range(min(highest, 1), min(highest, _SEARCHED_DEGREE) + 1):
                # Higher coefficients are known less well, and may do with fewer terms.
                for fall in (0.0, 0.5, 1.0):
                    yield tuple(max(degree - int(fall * power), 0) for power in range(order))


def _isotherms(T: Array) -> int:
    """How many distinct temperatures there are, up to what the search can use."""
    count = 0
    while len(T) and count <= _SEARCHED_DEGREE:
        T, count = T[T > T.min() * (1 + _ONE_ISOTHERM)], count + 1
    return count


def _best(candidates: Sequence[tuple[int, ...]], problem: FitProblem, T_ref: float) -> tuple[int, ...]:
    """The degrees whose linear fit of Z predicts best, by Schwarz's information criterion."""
    data = problem.data
    if len(data) > _SEARCHED_POINTS:
        data = data[np.random.default_rng(0).choice(len(data), _SEARCHED_POINTS, replace=False)]
    size, Z = len(data), data.P / (problem.R * data.T * data.rho)
    stated = [(u / x) ** 2 for u, x in ((data.u_P, data.P), (data.u_rho, data.rho)) if u is not None]
    relative = np.sqrt(np.sum(stated, axis=0)) if stated else np.ones(size)
    weights = 1 / (Z * (relative if np.all(relative > 0) else 1.0))
    x, tau, target = data.rho / data.rho.max(), T_ref / data.T - 1, (Z - 1) * weights
    floor = 1e-26 * np.sum((Z * weights) ** 2)

    def criterion(degrees: tuple[int, ...]) -> tuple[float, int]:
        terms = [(power, term) for power, degree in enumerate(degrees, 1) for term in range(degree + 1)]
        count = len(terms)
        if count > size - 2:
            return np.inf, count
        design = np.column_stack([weights * x**power * tau**term for power, term in terms])
        design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        solution, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-9)
        if rank < count:
            return np.inf, count
        chi2 = np.sum((target - design @ solution) ** 2) + floor
        # The last factor is the correction for few points, without which they are interpolated.
        return size * np.log(chi2) + count * np.log(size) * size / (size - count - 1), count

    return min(candidates, key=criterion)
