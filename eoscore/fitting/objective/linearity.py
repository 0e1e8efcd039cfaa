"""Which parameters enter the pressure linearly, and so need no starting value."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.eos import EOS
from eoscore.errors import FormulaError
from eoscore.kernel.formula.compiled import formula_of
from eoscore.kernel.interfaces.model import Model

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# Stands for zero while keeping quotients finite.
_NEGLIGIBLE = 1e-30
_PROBES = (1e-12, 1e-8, 1e-4, 1e-2, -1.0, 1.0, 1e3)


class Linearity(NamedTuple):
    """Masks over the free parameters: linear all at once, and linear one at a time, as in a*alpha.

    ``partners`` are those of the first kind that multiply one of the second. ``products`` has the places
    (alpha, a) wherever alpha acts only through a*alpha.
    """

    jointly: Mask
    singly: Mask
    partners: Mask
    products: tuple[tuple[int, int], ...]

    @property
    def following(self) -> Mask:
        """Those that an iteration solves for without damping."""
        following = self.jointly.copy()
        following[[place for pair in self.products for place in pair]] = True
        return following


Groups = tuple[set[str], ...]


@lru_cache(maxsize=256)
def _traced(model: Model, names: tuple[str, ...]) -> Groups:
    subset = formula_of(model).linear_subset
    jointly = set(subset(names))
    factors = {name for name in names if name not in jointly and subset([name])}
    return (
        jointly,
        jointly | factors,
        {name for name in jointly for other in factors if len(subset([name, other])) < 2},
    )


def _probed(problem: FitProblem) -> Groups:
    """For a formula that cannot be traced, from its values at a few of the measured states."""
    names, data = problem.free, problem.data
    index = np.argsort(data.rho)[np.linspace(0, len(data) - 1, 5).astype(int)]
    template = problem.eos()

    def pressure(values: Mapping[str, float]) -> Array:
        try:
            return template.with_parameters(values).derivatives(data.T[index], data.rho[index], "P")[0]
        except FormulaError:
            return np.full(len(index), np.nan)

    def cancel(*terms: Array) -> bool:
        return bool((np.abs(sum(terms)) <= 1e-11 * sum(map(np.abs, terms))).all())

    def is_linear(name: str, base: dict[str, float]) -> bool:
        first, *values, last = (pressure(base | {name: value}) for value in (_NEGLIGIBLE, *_PROBES))
        shares = [value / _PROBES[-1] for value in _PROBES[:-1]]
        return all(
            cancel(-P, (1 - share) * first, share * last) for P, share in zip(values, shares, strict=True)
        )

    # A parameter may act only through another, and one term may drown the rest: so try each partner alone.
    quiet, usual = dict.fromkeys(names, _NEGLIGIBLE), dict.fromkeys(names, 1.0) | problem.start
    bases = [usual, *(quiet | {name: 1.0} for name in names)]
    bases = [base for base in bases if np.isfinite(pressure(base)).all()]
    singly = [name for name in names if bases and all(is_linear(name, base) for base in bases)]
    base = quiet | {name: problem.start[name] for name in problem.start if name not in singly}
    corners = list(itertools.product((_NEGLIGIBLE, 1.0), repeat=2))

    def multiply(one: str, other: str) -> bool:
        return not cancel(*((1 if a == b else -1) * pressure(base | {one: a, other: b}) for a, b in corners))

    jointly: set[str] = set()
    for name in singly:
        if not any(multiply(name, other) for other in jointly):
            jointly.add(name)
    factors = set(singly) - jointly
    return jointly, set(singly), {name for name in jointly for other in factors if multiply(name, other)}


@lru_cache(maxsize=256)
def _products(model: Model, names: tuple[str, ...], zeros: frozenset[str]) -> dict[str, str]:
    """For each of ``names`` that acts only through a product, the other factor."""
    # Values of no special kind; where the formula is not finite at them, no pair is found.
    values = {parameter.name: 0.0 if parameter.name in zeros else 0.7 for parameter in model.parameters}
    eos = EOS(model, values, molar_mass=0.03)
    T, rho = [300.0, 400.0], model.units.density_scale(eos.molar_mass) * np.array([0.37, 1.3])
    try:
        idle = np.array(
            [
                (eos.with_parameters({name: 0.0}).jacobian(T, rho, "P", names) == 0).all(axis=0)
                for name in names
            ]
        )
    except FormulaError:
        return {}
    return {names[factor]: names[partner] for partner, factor in np.argwhere(idle & ~idle.T)}


def linearity_of(problem: FitProblem) -> Linearity:
    groups: Groups = set(), set(), set()
    if problem.model.traceable:
        groups = _traced(problem.model, problem.free)
    elif len(problem.data):
        with np.errstate(all="ignore"):
            groups = _probed(problem)
    jointly, singly, partners = (
        np.array([name in group for name in problem.free], dtype=bool) for group in groups
    )
    products = {}
    if partners.any():
        factors = tuple(itertools.compress(problem.free, partners | (singly & ~jointly)))
        zeros = frozenset(name for name, value in problem.fixed.items() if not value)
        products = _products(problem.model, factors, zeros)
    place = problem.free.index
    return Linearity(jointly, singly, partners, tuple((place(b), place(a)) for b, a in products.items()))
