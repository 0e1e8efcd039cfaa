"""rho = rho0(T) / (1 - C ln((B(T) + P)/(B(T) + P0))), with rho0 and B polynomials in T - T0."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import Dataset, FitError, Model, Parameter, RequestError, Units, as_option
from eoscore_tait import _search
from eoscore_tait._search import C_BOUNDS, USUAL_B, USUAL_C, USUAL_DEGREE, Form

if TYPE_CHECKING:
    from eoscore import FitProblem

_ROOM_T, _ROOM_P = 298.15, 1e5
# Like heptane, in kg/m3 and MPa.
_STARTS = {"A0": 680.0, "A1": -0.85, "B0": 60.0, "B1": -0.45}
_HIGHEST_DEGREE = 8
# Along a line that spans more than this, in Pa, the slope in T is not the one at constant pressure.
_ISOBAR = 5e5
_UNKNOWN = {
    "compressibility": "its data have one pressure at each temperature, so the compressibility is unknown.",
    "expansivity": "its data do not vary T at one pressure, so the expansivity is unknown.",
}


@attrs.frozen
class Tait(Model):
    """The Tammann-Tait equation of a compressed liquid.

    A0, A1, ... are the coefficients of rho0, and B0, B1, ... those of B. A fit chooses each option that is
    None from the data; elsewhere None means the usual seven constants, 298.15 K and 0.1 MPa.

    Attributes
    ----------
    rho0_degree, B_degree
        The degrees of the two polynomials.
    hold_C
        Whether a fit holds C at 0.0894, as suits data over a short range of pressure.
    T_reference
        T0, in K. With 0, the polynomials are in T itself.
    P_reference
        P0, in Pa.
    unknown
        Which of "compressibility" and "expansivity" the data do not tell. Without the first, B and C are
        no parameters, and have typical values.
    """

    name = "tait"
    suits = MappingProxyType(
        {
            "liquid": (
                0.9,
                "compressed liquids are published with it, though it gives no vapour or heat capacity",
            )
        }
    )
    units = Units(P="MPa", rho="kg/m3")
    default_fitter = "tait"

    rho0_degree: int | None = None
    B_degree: int | None = None
    hold_C: bool | None = None
    T_reference: float | None = None
    P_reference: float | None = None
    unknown: tuple[str, ...] | None = None

    def __attrs_post_init__(self) -> None:
        for name in ("rho0_degree", "B_degree"):
            value = getattr(self, name)
            if value is not None and (type(value) is not int or not 0 <= value <= _HIGHEST_DEGREE):
                raise RequestError(
                    f"{as_option(name)} is a whole number from 0 to {_HIGHEST_DEGREE}, not {value!r}."
                )
        for name in ("T_reference", "P_reference"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise RequestError(f"{as_option(name)} must be a number that is not negative; not {value!r}.")
        if not isinstance(self.unknown, tuple | None) or set(self.unknown or ()) - _UNKNOWN.keys():
            raise RequestError(f"{as_option('unknown')} lists some of {', '.join(_UNKNOWN)}.")

    @property
    def _form(self) -> Form:
        rho0, B = (USUAL_DEGREE if degree is None else degree for degree in (self.rho0_degree, self.B_degree))
        if "compressibility" in (self.unknown or ()):
            return Form(rho0, None, False)
        return Form(rho0, B, not self.hold_C)

    @property
    def _reference(self) -> tuple[float, float]:
        T0, P0 = self.T_reference, self.P_reference
        return _ROOM_T if T0 is None else T0, _ROOM_P if P0 is None else P0

    @property
    def parameters(self) -> list[Parameter]:
        def terms(letter: str, unit: str, degree: int) -> list[Parameter]:
            units = [unit, f"{unit}/K", *(f"{unit}/K^{power}" for power in range(2, degree + 1))]
            names = [f"{letter}{power}" for power in range(degree + 1)]
            return [Parameter(n, u, start=_STARTS.get(n, 0.0)) for n, u in zip(names, units, strict=False)]

        form = self._form
        found = terms("A", "{rho}", form.rho0)
        if form.B is not None:
            found += terms("B", "{P}", form.B)
            found.append(Parameter("C", start=USUAL_C, fixed=not form.has_free_C, bounds=C_BOUNDS))
        return found

    @property
    def lacks(self) -> dict[str, str]:
        reason = "the Tait equation describes only a liquid."
        return dict.fromkeys(("vapor", "saturation", "ideal_gas_limit"), reason) | {
            name: _UNKNOWN[name] for name in self.unknown or ()
        }

    def rho(self, T: Any, P: Any, p: Any) -> Any:
        form, (T0, P0) = self._form, self._reference
        rho0 = sum(p[f"A{power}"] * (T - T0) ** power for power in range(form.rho0 + 1))
        B, C = USUAL_B / p.pressure_scale, USUAL_C
        if form.B is not None:
            B, C = sum(p[f"B{power}"] * (T - T0) ** power for power in range(form.B + 1)), p.C
        return _search.compressed(rho0, B, C, P, P0 / p.pressure_scale)

    def prepare(self, problem: FitProblem) -> Tait:
        data = problem.data
        _require_liquid(problem)
        options = problem.options
        named = {*options.fixed, *options.free, *options.start, *options.bounds}
        unknown = self.unknown
        if unknown is None:
            # Whoever gives B's constants knows the compressibility from elsewhere.
            unknown = _untold(data, has_B=any(name.startswith("B") for name in options.fixed))
        is_compressible = "compressibility" not in unknown
        T0 = _central_temperature(data) if self.T_reference is None else self.T_reference
        P0 = _base_pressure(data, is_compressible) if self.P_reference is None else self.P_reference

        def choices(given: int | None, letter: str, most: int) -> Sequence[int]:
            least = max(
                (power for power in range(_HIGHEST_DEGREE + 1) if f"{letter}{power}" in named), default=-1
            )
            if given is not None:
                return [given]
            if letter == "B" and least >= 0 and _search.follows_one_line(data):
                return [least]
            return [degree for degree in _search.degrees(data, most) if degree >= least] or [least]

        form = _search.best_form(
            data,
            choices(self.rho0_degree, "A", _search.MOST_RHO0),
            choices(self.B_degree, "B", _search.MOST_B) if is_compressible else [None],
            self._choices_of_free_C(data) if is_compressible else [False],
            T0,
            P0,
        )
        return attrs.evolve(
            self,
            rho0_degree=form.rho0,
            B_degree=form.B,
            hold_C=not form.has_free_C,
            T_reference=T0,
            P_reference=P0,
            unknown=unknown,
        )

    def _choices_of_free_C(self, data: Dataset) -> list[bool]:
        if self.hold_C is not None:
            return [not self.hold_C]
        # C sets the curvature of an isotherm, which takes three pressures.
        levels = len(np.unique(np.round(10 * data.P / data.P.max())))
        return [True, False] if levels >= 3 and not _search.follows_one_line(data) else [False]

    def start(self, problem: FitProblem) -> Mapping[str, float]:
        form, units = self._form, problem.units
        if len(problem.data) < form.size or (problem.molar_mass is None and "mol" not in units.rho):
            return {}
        solution = _search.solve(problem.data, form, *self._reference)
        scale = units.density_scale(problem.molar_mass)
        found = {f"A{power}": value / scale for power, value in enumerate(solution.rho0.tolist())}
        if form.B is None:
            return found
        found |= {
            f"B{power}": value / units.pressure_scale for power, value in enumerate(solution.B.tolist())
        }
        return found | {"C": solution.C}


def _require_liquid(problem: FitProblem) -> None:
    data = problem.data
    if not len(data):
        raise FitError(
            "The Tait equation is fitted to densities at stated pressures, and these data have none."
        )
    is_thin = data.rho < 0.4 * data.rho.max()
    is_thin |= (data.P < 2e6) & (data.P > 0.7 * data.rho * problem.R * data.T) & (data.rho < 1e3)
    if data.phase is not None:
        is_thin |= data.phase == "vapor"
    if problem.substance is not None:
        is_thin |= data.rho < problem.substance.rho_critical
    if is_thin.any():
        raise FitError(
            f"The Tait equation describes only a liquid, and {np.count_nonzero(is_thin)} of "
            f"{len(data)} points "
            f"are of a gas or a thin fluid, the first in row {data.row[is_thin][0]}. Select the "
            "liquid, or fit "
            "a model of both phases."
        )


def _untold(data: Dataset, *, has_B: bool) -> tuple[str, ...]:
    is_line = not has_B and _search.follows_one_line(data)
    has_expansivity = _search.isotherms(data.T) > 1 and not (is_line and np.ptp(data.P) > _ISOBAR)
    return tuple(
        name for name, is_told in zip(_UNKNOWN, (not is_line, has_expansivity), strict=True) if not is_told
    )


def _central_temperature(data: Dataset) -> float:
    """Near the data, so that A0 and B0 are a density and a pressure of this liquid."""
    low, high = data.T.min(), data.T.max()
    return _ROOM_T if low - 10 <= _ROOM_T <= high + 10 else float(round((low + high) / 2))


def _base_pressure(data: Dataset, is_compressible: bool) -> float:
    """0.1 MPa, unless the liquid was measured far from there, where it may not even be metastable."""
    if not is_compressible:
        return float(np.median(data.P))
    lowest = float(data.P[data.T >= data.T.max() - 0.1 * np.ptp(data.T)].min())
    return _ROOM_P if lowest < 3e6 else float(f"{lowest:.2g}")
