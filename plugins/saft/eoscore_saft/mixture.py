"""PC-SAFT for mixtures, with bonds between unlike molecules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eoscore import EOS, MixtureModel, Parameter, RequestError
from eoscore_saft._terms import PER_CUBIC_ANGSTROM, SITES, Chains, association
from eoscore_saft.model import PCSAFT

__all__ = ["PCSAFTMixture"]

# The packing fraction of a compressed liquid. Cold isotherms turn over again beyond it.
_PACKED = 0.47
# Newton steps on the unbonded fractions, where all schemes have as many A as B sites, and where they do not.
_STEPS_BALANCED, _STEPS_UNBALANCED = 3, 7


@attrs.frozen
class PCSAFTMixture(MixtureModel):
    """PC-SAFT with epsilon_ij = (1 - k_ij) sqrt(epsilon_i epsilon_j). Each ``k`` is 0 unless it is given.

    Components that associate bond with each other too, by the rules of Wolbach and Sandler, Ind. Eng.
    Chem. Res. 37 (1998) 2917.
    """

    name = "pcsaft"

    components: tuple[PCSAFT, ...] = attrs.field(converter=tuple[PCSAFT, ...])
    pair_parameters = (Parameter("k", start=0.0),)
    pure_error = 0.02

    def __attrs_post_init__(self) -> None:
        if any(component.name != self.name for component in self.components):
            raise RequestError(f"The mixing rule {self.name!r} takes only equations of that model.")

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        n = PER_CUBIC_ANGSTROM * rho
        chains = Chains(T, n, x, p.components)
        total = chains.hard_chain() + chains.dispersion(p.k)
        schemes = {i: model.association for i, model in enumerate(self.components) if model.association}
        if len(schemes) == 1:
            ((i, scheme),) = schemes.items()
            return total + x[i] * association(n * x[i] * chains.strength(i, i), scheme)
        strength = {(i, j): n * chains.strength(i, j) for i in schemes for j in schemes if i <= j}
        bonding = [[x[j] * strength[min(i, j), max(i, j)] for j in schemes] for i in schemes]
        terms = cross_association(bonding, [SITES[scheme] for scheme in schemes.values()])
        return total + sum(x[i] * term for i, term in zip(schemes, terms, strict=True))

    def scales(self, component: EOS) -> tuple[float, float]:
        values = component.parameters
        m = values["m"]
        volume = math.pi / 6 * m * (0.985 * values["sigma"]) ** 3
        # Tc/epsilon of chains without bonds, to 3 % for m from 1 to 10.
        T = values["epsilon_k"] * (1.276 + 0.80 * math.log(max(m, 0.6)))
        return T + 0.06 * values.get("epsilon_k_ab", 0.0), _PACKED / (PER_CUBIC_ANGSTROM * volume)


def cross_association(bonding: Sequence[Sequence[Any]], sites: Sequence[tuple[int, int]]) -> list[Any]:
    """Each component's share of the association term, for a mole of it; ``bonding[i][j]`` is n x_j Delta_ij.

    A fixed number of Newton steps finds ln X_B, so that the whole is one formula. The term is in the form
    of Michelsen and Hendriks, Fluid Phase Equilib. 180 (2001) 165, which is stationary in X: what error
    remains in X enters it squared.
    """
    to_A = [[each * count for each, (count, _) in zip(row, sites, strict=True)] for row in bonding]
    to_B = [[each * count for each, (_, count) in zip(row, sites, strict=True)] for row in bonding]
    is_balanced = all(A == B for A, B in sites)
    X_B = [_as_if_alone(sum(A), sum(B)) for A, B in zip(to_A, to_B, strict=True)]
    for _ in range(_STEPS_BALANCED if is_balanced else _STEPS_UNBALANCED):
        X_A, by_B = _unbonded(to_B, X_B)
        if is_balanced:
            # Then X_A = X_B at the solution, which makes the equations nearly linear in ln X.
            again, slopes = X_A, by_B
        else:
            again, by_A = _unbonded(to_A, X_A)
            columns = list(zip(*by_B, strict=True))
            slopes = [[-_dot(row, column) for column in columns] for row in by_A]
        steps = _solve(slopes, [np.log(new / old) for new, old in zip(again, X_B, strict=True)])
        X_B = [X * np.exp(step) for X, step in zip(X_B, steps, strict=True)]
    return [
        -A * np.log1p(_dot(row, X_B)) + B * (np.log(X) - X + 1)
        for row, X, (A, B) in zip(to_B, X_B, sites, strict=True)
    ]


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return sum(a * b for a, b in zip(left, right, strict=True))


def _as_if_alone(to_A: Any, to_B: Any) -> Any:
    """X_B, if every molecule's sites were as free as this one's."""
    lead = 1 + (to_A - to_B)
    return 2 / (lead + np.sqrt(lead**2 + 4 * to_B))


def _unbonded(
    strength: Sequence[Sequence[Any]], partners: Sequence[Any]
) -> tuple[list[Any], list[list[Any]]]:
    """The unbonded fraction of each kind of site, and minus the slope of its logarithm by each partner's."""
    bonds = [[each * X for each, X in zip(row, partners, strict=True)] for row in strength]
    free = [1 / (1 + sum(row)) for row in bonds]
    return free, [[X * each for each in row] for X, row in zip(free, bonds, strict=True)]


def _solve(matrix: Sequence[Sequence[Any]], right: Sequence[Any]) -> list[Any]:
    """The solution of (1 + matrix) u = right. The diagonal dominates, so elimination needs no pivoting."""
    rows = [[each + (i == j) for j, each in enumerate(row)] + [right[i]] for i, row in enumerate(matrix)]
    for i in range(len(rows)):
        inverse = 1 / rows[i][i]
        rows[i] = [each * inverse for each in rows[i]]
        for k, row in enumerate(rows):
            if k != i:
                rows[k] = [each - row[i] * pivot for each, pivot in zip(row, rows[i], strict=True)]
    return [row[-1] for row in rows]
