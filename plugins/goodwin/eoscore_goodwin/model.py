"""Equations 1 and 1-A of R. D. Goodwin, J. Res. Nat. Bur. Stand. 79A (1975) 71-79."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from eoscore import Model, Parameter, RequestError, Units
from eoscore_goodwin import _caloric, _curves
from eoscore_goodwin._curves import Array
from eoscore_goodwin._parameters import BOUNDARY, POSITIVE

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem

__all__ = ["Goodwin"]

# Methane's alpha and delta, from Tables 2, 4 and 5.
_SHAPES = {1: (2.0, 1 / 2), 2: (1 / 2, 2 / 3), 3: (1 / 2, 1 / 3)}
_FROM_HEAT_CAPACITY = ("cv", "cp", "w", "cv_res", "cp_res", "joule_thomson")


def _one_of(*choices: object) -> Callable[[Any, Any, Any], None]:
    def check(_: Any, field: Any, value: Any) -> None:
        if isinstance(value, bool) or not any(type(value) is type(c) and value == c for c in choices):
            raise RequestError(
                f"The {field.name} of Goodwin's equation cannot be {value!r}. "
                f"Choose from: {', '.join(map(repr, choices))}."
            )

    return check


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, np.integer) else value


def _label(value: Any) -> Any:
    # A command line gives "1" as a number.
    return str(value) if type(value) is int else value


@attrs.frozen
class Goodwin(Model):
    """Goodwin's equation: each isochore starts on a given coexistence boundary.

    Attributes
    ----------
    psi : {1, 2, 3}
        The function that makes cv peak at the critical point: equation 4-a, 7 or 8.
    equation : {"1", "1-A"}
        The form with five coefficients, or the one with three that is reduced at the critical point.
        By default "1" for psi 1 and "1-A" for the others, as in the paper.
    c_form : {"root", "double-root", "no-root"}
        The coefficient C(rho): equation 6 or 6-A, or one of the two forms proposed for hydrogen.
    """

    name = "goodwin"
    units = Units(P="bar", rho="mol/L")
    default_fitter = "goodwin"

    psi: int = attrs.field(default=1, converter=_whole, validator=_one_of(1, 2, 3))
    equation: str = attrs.field(
        default=attrs.Factory(lambda self: "1" if self.psi == 1 else "1-A", takes_self=True),
        converter=_label,
        validator=_one_of("1", "1-A"),
    )
    c_form: str = attrs.field(default="root", validator=_one_of("root", "double-root", "no-root"))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        full = self.equation == "1"
        C = {"root": ("C1", "C2") if full else ("C1",), "double-root": ("C1",), "no-root": ("C1", "C2", "C3")}
        alpha, delta = _SHAPES[self.psi]
        return (
            *map(Parameter, (*(("B0", "B1", "B2") if full else ("B0", "B2")), *C[self.c_form])),
            *([] if self.c_form == "no-root" else [Parameter("C0", start=1.9, fixed=True)]),
            Parameter("b", start=1.0 if full else 1 / 8, fixed=True, bounds=POSITIVE),
            Parameter("alpha", start=alpha, fixed=True, bounds=POSITIVE),
            Parameter("delta", start=delta, fixed=True, bounds=(0.0, 1.0)),
            *([Parameter("epsilon", start=1.5, fixed=True, bounds=(1.0, 2.0))] if self.psi == 2 else []),
            *([] if full else [Parameter("Pc", "{P}", fixed=True, bounds=POSITIVE)]),
            *BOUNDARY,
        )

    @property
    def lacks(self) -> Mapping[str, str]:
        return {
            "virial": "(Z - 1)/rho has no limit at zero density, where T_sigma falls to zero.",
            "metastable": "its isochores start on the coexistence boundary, and end there.",
        }

    def pressure(self, T: Any, rho: Any, p: Any) -> Any:
        sigma = rho / p.rho_c
        root_Y = np.exp(_curves.log_Y(sigma, p) / 2)
        Y = root_Y**2
        chill = _curves.coldness(p) * Y  # Tc/T_sigma - 1
        # T/T_sigma - 1, in a form that keeps its digits where T_sigma rounds to Tc.
        superheat = (T - p.Tc) / p.Tc + T / p.Tc * chill
        Phi = np.sqrt(T / p.Tc) * np.log1p(superheat)
        # T_sigma/theta - 1, from equation 3. The 1e-60 keeps ln(omega) finite at the critical point.
        depth = np.expm1(p.alpha / (p.rho_t / p.rho_c - 1) ** 3 * abs(sigma - 1) ** 3 + 1e-60)
        Psi = self._psi(depth + superheat * (1 + depth), p.Tc / T, p) - self._psi(depth, 1 + chill, p)

        if self.equation == "1":
            x, size = rho / p.rho_t, p.R * p.Tc / p.rho_t
            B = p.B0 + p.B1 * x + p.B2 * x**2 / (1 + p.b * x**2)
        else:
            x, size = sigma, p.Pc / p.rho_c**2
            B = p.B0 + p.B2 * x**2 / (1 + p.b * x**2)

        # As printed, this runs 5.1 and 5.5 below the triple point, and Z diverges at zero density.
        # Continuing it as rho^2 gives the ideal-gas limit. That is not Goodwin's.
        on_boundary = np.where(
            rho < p.rho_tv,
            (p.Pt - p.rho_tv * p.R * p.Tt) * (rho / p.rho_tv) ** 2,
            _curves.vapor_pressure(Y, p, root_Y) - rho * p.R * p.Tc / (1 + chill),
        )
        return rho * p.R * T + on_boundary + size * rho**2 * (B * Phi + self._C(sigma, x, p) * Psi)

    def _psi(self, rise: Any, Tc_over_T: Any, p: Any) -> Any:
        """Equation 4-a, 7 or 8, where ``rise`` is T/theta - 1. They are NaN deep inside the dome."""
        if self.psi == 1:
            omega = p.delta * rise
            return Tc_over_T * (1 - omega * np.log1p(1 / omega))
        omega = rise / (1 + rise)
        if self.psi == 2:
            return 1 - (omega - p.delta * np.exp(p.epsilon * np.log(omega))) / (1 - p.delta)
        return 1 - omega + (1 - p.delta) * omega * np.log(omega)

    def _C(self, sigma: Any, x: Any, p: Any) -> Any:
        if self.c_form == "no-root":
            return (sigma - 1) * (p.C1 + p.C2 * x + p.C3 * x**2)
        if self.c_form == "double-root":
            return p.C1 * (sigma - 1) * (sigma - p.C0) ** 2
        return (sigma - 1) * (sigma - p.C0) * (p.C1 + p.C2 * x if self.equation == "1" else p.C1)

    def prepare(self, problem: FitProblem) -> Self:
        from eoscore_goodwin._boundary_fit import require_one_critical_point, require_own_boundary

        require_own_boundary(problem)
        require_one_critical_point(problem)
        return self

    def start(self, problem: FitProblem) -> Mapping[str, float]:
        from eoscore_goodwin._boundary_fit import starting_boundary

        return starting_boundary(problem)

    def density_limit(self, eos: EOS, T: Array) -> float:
        return _curves.DENSEST * eos.parameters["rho_t"] * eos.units.density_scale(eos.molar_mass)

    def critical_point(self, eos: EOS) -> tuple[float, float, float]:
        p, units = eos.parameters, eos.units
        P = float(_curves.vapor_pressure(0.0, p))
        return p["Tc"], P * units.pressure_scale, p["rho_c"] * units.density_scale(eos.molar_mass)

    def saturation(self, eos: EOS, T: Array) -> tuple[Array, Array, Array]:
        p, scale = eos.parameters, eos.units.density_scale(eos.molar_mass)
        liquid, vapor = (scale * _curves.saturated_density(T, p, side) for side in (True, False))
        with np.errstate(all="ignore"):
            P = eos.units.pressure_scale * _curves.vapor_pressure(_curves.Y_at(T, p), p)
        return np.where(np.isnan(liquid + vapor), np.nan, P), liquid, vapor

    def residual(self, eos: EOS, T: Array, rho: Array) -> tuple[Array, Array, Array]:
        a, a_T, a_T_T = _caloric.residual(eos, T, rho)
        return a, a_T, a_T_T

    def doubts(self, eos: EOS, name: str, T: Array, rho: Array) -> tuple[Any, str] | None:
        if name not in _FROM_HEAT_CAPACITY:
            return None
        Tc, _, rho_c = self.critical_point(eos)
        return (
            (rho > rho_c) & (0.98 * Tc <= T) & (T <= 1.1 * Tc),
            "above the critical density between 0.98 and 1.1 Tc, where Goodwin's cv is 10 % or more off",
        )
