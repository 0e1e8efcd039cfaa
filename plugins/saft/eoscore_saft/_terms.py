"""The terms of PC-SAFT's A_res/(RT), for one component or several.

Gross and Sadowski, Ind. Eng. Chem. Res. 40 (2001) 1244; association: 41 (2002) 5510. Lengths are in
angstrom, energies in K, and ``n`` is the number of molecules in a cubic angstrom.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

#: Molecules in a cubic angstrom, at 1 mol/m3.
PER_CUBIC_ANGSTROM = 6.02214076e23 * 1e-30
#: The packing fraction of touching spheres.
CLOSE_PACKING = math.pi / math.sqrt(18)
#: The numbers of sites of types A and B, in the notation of Huang and Radosz (1990). Only A and B bond.
SITES = {"2B": (1, 1), "3B": (2, 1), "4C": (2, 2)}

# Table 1 of the 2001 paper (model-transcribed): a row for each power of eta.
_A = (
    (0.9105631445, -0.3084016918, -0.0906148351),
    (0.6361281449, 0.1860531159, 0.4527842806),
    (2.6861347891, -2.5030047259, 0.5962700728),
    (-26.547362491, 21.419793629, -1.7241829131),
    (97.759208784, -65.255885330, -4.1302112531),
    (-159.59154087, 83.318680481, 13.776631870),
    (91.297774084, -33.746922930, -8.6728470368),
)
_B = (
    (0.7240946941, -0.5755498075, 0.0976883116),
    (2.2382791861, 0.6995095521, -0.2557574982),
    (-4.0025849485, 3.8925673390, -9.1558561530),
    (-21.003576815, -17.215471648, 20.642075974),
    (26.855641363, 192.67226447, -38.804430052),
    (206.55133841, -161.82646165, 93.626774077),
    (-355.60235612, -165.20769346, -29.666905585),
)


def diameter(T: Any, sigma: Any, epsilon_k: Any) -> Any:
    """A segment's hard-sphere diameter, eq. A.9."""
    return sigma * (1 - 0.12 * np.exp(-3 * epsilon_k / T))


def _integral(table: Sequence[Sequence[float]], eta: Any, m: Any) -> Any:
    """I1 or I2, eqs. A.16 to A.19."""
    first = (m - 1) / m
    second = first * (m - 2) / m
    return sum((c0 + c1 * first + c2 * second) * eta**power for power, (c0, c1, c2) in enumerate(table))


class Chains:
    """Hard chains at one state.

    Parameters
    ----------
    T, n
        K, and molecules in a cubic angstrom.
    x, components
        The mole fraction of each component, and an object with its ``m``, ``sigma`` and ``epsilon_k``.
    """

    def __init__(self, T: Any, n: Any, x: Sequence[Any], components: Sequence[Any]) -> None:
        self.T, self.n, self.x, self.components = T, n, x, components
        self.d = [diameter(T, each.sigma, each.epsilon_k) for each in components]
        self.segments = [share * each.m for share, each in zip(x, components, strict=True)]
        # zeta_k = (pi/6) n moments[k]. With n kept outside, there is no 0/0 at zero density.
        self.moments = [sum(m * d**k for m, d in zip(self.segments, self.d, strict=True)) for k in range(4)]
        self.eta = math.pi / 6 * self.moments[3] * n
        self.void = 1 - self.eta

    def contact(self, i: int, j: int) -> Any:
        """g_ij of hard spheres that touch, eq. A.7."""
        d = self.d
        reduced = d[i] / 2 if i == j else d[i] * d[j] / (d[i] + d[j])
        y = reduced * self.moments[2] / self.moments[3] * self.eta / self.void
        return (1 + 3 * y + 2 * y**2) / self.void

    def hard_chain(self) -> Any:
        """Eqs. A.4 and A.6."""
        m0, m1, m2, m3 = self.moments
        ratio, cubed = self.eta / self.void, m2**3 / m3**2
        spheres = 3 * m1 * m2 / m3 * ratio + cubed * ratio / self.void + (cubed - m0) * np.log1p(-self.eta)
        bonds = [share * (each.m - 1) for share, each in zip(self.x, self.components, strict=True)]
        return spheres - sum(count * np.log(self.contact(i, i)) for i, count in enumerate(bonds))

    def dispersion(self, k: Sequence[Sequence[Any]] | None = None) -> Any:
        """Eqs. A.10 to A.15. Of the binary parameters, ``k[i][j]`` is read for i < j."""
        first = second = 0.0
        for i, one in enumerate(self.components):
            for j, other in enumerate(self.components[i:], i):
                volume = self.segments[i] * self.segments[j] * ((one.sigma + other.sigma) / 2) ** 3
                depth = one.epsilon_k
                if i != j:
                    volume = 2 * volume
                    depth = np.sqrt(one.epsilon_k * other.epsilon_k) * (1 if k is None else 1 - k[i][j])
                first, second = first + volume * depth, second + volume * depth**2
        eta, void, m = self.eta, self.void, self.moments[0]
        stiffness = (
            1
            + m * (8 * eta - 2 * eta**2) / void**4
            + (1 - m) * (20 * eta - 27 * eta**2 + 12 * eta**3 - 2 * eta**4) / (void * (2 - eta)) ** 2
        )
        first_order = 2 * first / self.T * _integral(_A, eta, m)
        second_order = m * second / self.T**2 * _integral(_B, eta, m) / stiffness
        return -math.pi * self.n * (first_order + second_order)

    def strength(self, i: int, j: int) -> Any:
        """Delta_ij, the strength of a bond between two components with ``kappa_ab`` and ``epsilon_k_ab``."""
        one, other = self.components[i], self.components[j]
        volume = one.kappa_ab * one.sigma**3
        if i != j:
            volume = np.sqrt(volume * other.kappa_ab * other.sigma**3)
        return self.contact(i, j) * volume * np.expm1((one.epsilon_k_ab + other.epsilon_k_ab) / (2 * self.T))


def unbonded(bonding: Any, scheme: str) -> tuple[Any, Any]:
    """X_A and X_B where one component associates; ``bonding`` is n x Delta."""
    many, few = SITES[scheme]
    # In this form nothing cancels, however strong the bonds.
    lead = 1 + (many - few) * bonding
    X_B = 2 / (lead + np.sqrt(lead**2 + 4 * few * bonding))
    return (1 - few / many) + few / many * X_B, X_B


def association(bonding: Any, scheme: str) -> Any:
    """The term of a component that bonds only with itself, for a mole of it."""
    fractions = unbonded(bonding, scheme)
    return sum(count * (np.log(X) + (1 - X) / 2) for count, X in zip(SITES[scheme], fractions, strict=True))


def pure(T: Any, n: Any, p: Any, scheme: str | None) -> Any:
    """A_res/(RT) of one substance."""
    chains = Chains(T, n, [1.0], [p])
    total = chains.hard_chain() + chains.dispersion()
    return total if scheme is None else total + association(n * chains.strength(0, 0), scheme)
