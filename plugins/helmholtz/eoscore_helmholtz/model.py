"""The multiparameter equation of state, explicit in the Helmholtz energy."""

from __future__ import annotations

from collections.abc import Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs

from eoscore import Model, Parameter, RequestError, UnavailableError, as_advice
from eoscore_helmholtz import _terms

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem

__all__ = ["Helmholtz"]


def _reducing(value: Any) -> float | None:
    if value is not None and not (_terms.is_number(value) and 1e-3 < value < 1e7):
        raise RequestError(
            f"T_reducing (K) and rho_reducing (mol/m3) must be positive numbers, not {value!r:.80}."
        )
    return None if value is None else float(value)


@attrs.frozen
class Helmholtz(Model):
    """A_res/(RT) as a sum of terms in tau = T_reducing/T and delta = rho/rho_reducing.

    The parameters n1, n2, ... multiply the terms.

    Attributes
    ----------
    form
        A row for each term. A fit selects the terms where this is empty.

        - ``("power", t, d)``: tau^t delta^d
        - ``("exponential", t, d, g, l)``: that times exp(-g delta^l)
        - ``("double_exponential", t, d, g, l, h, m)``: times exp(-g delta^l - h tau^m)
        - ``("gaussian", t, d, eta, epsilon, beta, gamma)``: times exp(-eta (delta - epsilon)^2 -
          beta (tau - gamma)^2)
        - ``("gao", t, d, eta, epsilon, beta, gamma, b)``: times exp(eta (delta - epsilon)^2 +
          1/(beta (tau - gamma)^2 + b))
        - ``("nonanalytic", a, b, beta, A, B, C, D)``: the critical term of water and carbon dioxide
    T_reducing, rho_reducing
        K and mol/m3. Where they are None, a fit takes the fluid's critical constants, or else
        estimates them from the data.
    """

    name: ClassVar[str] = "helmholtz"
    default_fitter: ClassVar[str] = "term-selection"
    suits = MappingProxyType(
        {"general": (0.9, "its terms are chosen from the data, and it gives every property")}
    )

    form: tuple[_terms.Term, ...] = attrs.field(default=(), converter=_terms.checked)
    T_reducing: float | None = attrs.field(default=None, converter=_reducing)
    rho_reducing: float | None = attrs.field(default=None, converter=_reducing)

    @property
    def parameters(self) -> Sequence[Parameter]:
        return tuple(Parameter(f"n{number}") for number in range(1, len(self.form) + 1))

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        if not self.form:
            return 0 * rho
        if self.T_reducing is None or self.rho_reducing is None:
            raise RequestError("A Helmholtz equation needs T_reducing and rho_reducing.")
        tau, delta = self.T_reducing / T, rho / self.rho_reducing
        return sum(
            p[f"n{number}"] * _terms.value(term, tau, delta) for number, term in enumerate(self.form, 1)
        )

    def prepare(self, problem: FitProblem) -> Self:
        from eoscore_helmholtz._guide import reducing_point

        if problem.units.rho != self.units.rho:
            raise RequestError(
                "The coefficients of a Helmholtz equation have no units. Leave out "
                f"{as_advice('units=', '--parameter-units')}."
            )
        if not self.form and problem.fitter.name in ("term-selection", "posterior"):
            return self  # these place it themselves
        T, rho = reducing_point(problem, self.T_reducing, self.rho_reducing)
        return attrs.evolve(self, T_reducing=T, rho_reducing=rho)

    def helmholtz_terms(self, eos: EOS) -> list[tuple[float, float, Any, float, Any]]:
        """The terms in SI, where all are of the first two kinds. This plugin's exporters take every kind."""
        if others := {term[0] for term in self.form} - {"power", "exponential"}:
            raise UnavailableError(
                f"The {' and '.join(sorted(others))} terms are not n T^-t rho^d exp(-g rho^l)."
            )
        T, rho = self.T_reducing or 1.0, (self.rho_reducing or 1.0) * eos.units.density_scale(eos.molar_mass)
        rows = ((*term[1:], 0.0, 0.0)[:4] for term in self.form)
        return [
            (n * T**t / rho**d, t, d, g / rho**power, power)
            for n, (t, d, g, power) in zip(eos.parameters.values(), rows, strict=True)
        ]
