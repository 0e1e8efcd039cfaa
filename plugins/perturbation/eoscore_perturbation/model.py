"""The perturbation equation, with its cutoff as a polynomial in density and temperature."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from eoscore import Model, Parameter, RequestError, Units, as_option
from eoscore_perturbation import _checks
from eoscore_perturbation._theory import DENSEST_PACKING, HARD_SPHERES, Theory, horner

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem
    from eoscore_perturbation._types import Array

__all__ = ["Perturbation"]

_HIGHEST_DEGREE = 6
_DERIVED = ("cv", "cp", "cv_res", "cp_res", "w", "joule_thomson", "compressibility", "expansivity")


def _series() -> list[tuple[int, int]]:
    """The powers (m, n) of density and T in the order of Provine's Tables 3 and 5, and on in that pattern."""
    series = [(0, 0), (0, 1), (1, 0), (1, 1)]
    for k in range(2, _HIGHEST_DEGREE + 1):
        series += [*((k, n) for n in range(k)), *((m, k) for m in range(k + 1))]
    return series


def _unit(m: int, n: int) -> str:
    powers = {base: power for base, power in (("{rho}", m), ("K", n)) if power}
    factors = [f"{base}^{power}" if power > 1 else base for base, power in powers.items()]
    return ("", "1/{}", "1/({})")[len(factors)].format(" ".join(factors))


@attrs.frozen(kw_only=True)
class Perturbation(Model):
    """Hard spheres of diameter c sigma, perturbed by the Lennard-Jones potential (Provine 1969, eq 48).

    The parameters are ``sigma`` (angstrom), ``epsilon`` (eps/k, K), and the ``a{m}{n}`` of the cutoff
    c = sum of a_mn rho^m T^n (eq 51).

    Attributes
    ----------
    hard_sphere
        "percus-yevick", "carnahan-starling", "average" or "ree-hoover".
    order
        The highest power of eps/(kT): 1, 2 or 3.
    degrees
        The highest powers of density and of T in the cutoff, each from 0 to 6.
    terms
        Keep only so many terms of the cutoff, in the order of `powers`. None keeps all.
    hold_potential
        Whether a fit holds sigma and epsilon at their start. A fit sets this, with a warning, where the
        data hardly determine them; ``free=["sigma", "epsilon"]`` overrules it.
    max_packing
        The packing fraction, from 0.1 to 0.7, up to which the integrals are tabulated. Beyond it the
        equation gives NaN. A narrower table is faster.
    avogadro
        The Avogadro constant that belongs to sigma, 1/mol.
    """

    name = "perturbation"
    units = Units(P="atm", rho="mol/L")

    hard_sphere: str = "percus-yevick"
    order: int = 2
    degrees: tuple[int, int] = (3, 3)
    terms: int | None = None
    hold_potential: bool = False
    max_packing: float = DENSEST_PACKING
    avogadro: float = 6.02214076e23

    def __attrs_post_init__(self) -> None:
        _checks.one_of("hard_sphere", self.hard_sphere, HARD_SPHERES)
        if not isinstance(self.hold_potential, bool):
            raise RequestError(
                f"{as_option('hold_potential')} takes True or False, not {self.hold_potential!r}."
            )
        m, n = (
            _checks.whole("degrees", degree, 0, _HIGHEST_DEGREE)
            for degree in _checks.pair("degrees", self.degrees, "(3, 3)")
        )
        plain = {
            "order": _checks.whole("order", self.order, 1, 3),
            "degrees": (m, n),
            "terms": None if self.terms is None else _checks.whole("terms", self.terms, 1, (m + 1) * (n + 1)),
            "max_packing": _checks.number("max_packing", self.max_packing, 0.1, DENSEST_PACKING),
            "avogadro": _checks.number("avogadro", self.avogadro, 6.0e23, 6.1e23),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def powers(self) -> dict[str, tuple[int, int]]:
        """The powers of density and T that each coefficient of the cutoff multiplies."""
        kept = [(m, n) for m, n in _series() if m <= self.degrees[0] and n <= self.degrees[1]]
        return {f"a{m}{n}": (m, n) for m, n in kept[: self.terms]}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("sigma", "angstrom", bounds=(0.5, 50.0), fixed=self.hold_potential),
            Parameter("epsilon", "K", bounds=(0.5, 5000.0), fixed=self.hold_potential),
            *(Parameter(name, _unit(*powers)) for name, powers in self.powers.items()),
        )

    @property
    def _theory(self) -> Theory:
        return Theory(self.hard_sphere, self.order, self.max_packing)

    def _cutoff(self, T: Any, rho: Any, p: Any) -> Any:
        by_density: dict[int, list[Any]] = {}
        for name, (m, _) in sorted(self.powers.items(), reverse=True):
            by_density.setdefault(m, []).append(p[name])
        return horner([horner(row, T) for row in by_density.values()], rho)

    def _packing(self, sigma: Any, molar_density: Any) -> Any:
        """The packing fraction at c = 1, from angstrom and mol/m3."""
        return math.pi / 6 * self.avogadro * 1e-30 * sigma**3 * molar_density

    def Z(self, T: Any, rho: Any, p: Any) -> Any:
        # c(rho, T) goes into the pressure form. Putting it into the Helmholtz energy is another equation.
        c = self._cutoff(T, rho, p)
        eta = self._packing(p.sigma, rho * p.density_scale) * c**3
        return self._theory.Z(eta, c, p.epsilon / T)

    def doubts(self, eos: EOS, name: str, T: Array, rho: Array) -> tuple[Any, str] | None:
        """Derived properties beyond the limits that a set keeps in its notes."""
        limits = eos.notes.get("derived_properties")
        if not limits or name not in _DERIVED:
            return None
        liquid = (T < limits["liquid_T"]) & (rho > limits["liquid_rho"])
        return liquid | (eos.derivatives(T, rho, "P")[0] > limits["P"]), limits["reason"]

    def prepare(self, problem: FitProblem) -> Perturbation:
        from eoscore_perturbation._potential import prepared

        return prepared(problem)

    def start(self, problem: FitProblem) -> Mapping[str, float]:
        from eoscore_perturbation._start import starting_values

        return starting_values(problem)
