"""The leading number of each term of an ideal gas, by the name that it has in a covariance: "cp0[0]", ..."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    from eoscore._support.types import Array
    from eoscore.substances.heat_capacity import Caloric
    from eoscore.substances.ideal_gas import IdealGas

_GROUPS = ("powers", "einstein", "two_level")


def terms_of(gas: IdealGas | None) -> dict[str, tuple[str, tuple[float, ...]]]:
    """The group and the row of each term."""
    terms = [] if gas is None else [(group, row) for group in _GROUPS for row in getattr(gas, group)]
    return {f"cp0[{place}]": term for place, term in enumerate(terms)}


def coefficients_of(gas: IdealGas | None) -> dict[str, float]:
    return {name: row[0] for name, (_, row) in terms_of(gas).items()}


def with_coefficients(gas: IdealGas, values: Mapping[str, float]) -> IdealGas:
    groups: dict[str, Any] = {group: [] for group in _GROUPS}
    for name, (group, row) in terms_of(gas).items():
        groups[group].append((values.get(name, row[0]), *row[1:]))
    return attrs.evolve(gas, **groups)


def by_coefficient(gas: IdealGas, name: str, caloric: Caloric, T: Array) -> Array:
    """The derivative of cp0, h0 or s0 in one coefficient: that term alone, with the coefficient 1."""
    group, row = terms_of(gas)[name]
    term: dict[str, Any] = {group: [(1.0, *row[1:])]}
    return type(gas)(**term, R=gas.R, reference=gas.reference._replace(h=0.0, s=0.0))._evaluate(caloric, T)
