"""The exporters: an equation as the text of a CoolProp or teqp fluid file."""

from __future__ import annotations

import json
import math
import re
import warnings
from typing import Any

import eoscore
from eoscore import EOS, Caution, RequestError, UnavailableError, as_advice, as_option, quietly
from eoscore_helmholtz import _equilibrium, _ideal, _residual
from eoscore_helmholtz._terms import is_number
from eoscore_helmholtz.blend import Blend
from eoscore_helmholtz.model import Helmholtz

# Brackets, "&", "|" and "::" have meanings in CoolProp's fluid strings.
_FOREIGN = re.compile(r"[^A-Za-z0-9()_-]+")


def _otherwise() -> str:
    return f"Use {as_option('format', 'teqp')}, which needs only the residual part."


def as_name(*parts: str) -> str:
    return _FOREIGN.sub("_", "_".join(filter(None, parts)))


def check_name(name: object) -> None:
    if not isinstance(name, str) or not name or _FOREIGN.search(name):
        raise RequestError(
            f"{as_option('name')} takes letters, digits, round brackets, '_' and '-', not {name!r:.80}."
        )


def _info(eos: EOS, name: str | None) -> dict[str, Any]:
    """CoolProp refuses a name or CAS number that it already holds, so neither is the fluid's own."""
    name = as_name(eos.fluid, eos.model.name) if name is None else name
    check_name(name)
    origin = f"Model {eos.model.name!r}, exported by eoscore {eoscore.__version__}."
    note = f"{origin} Range: {eos.range}. {eos.provenance}"
    return {"NAME": name, "CAS": name, "REFPROP_NAME": "N/A", "ALIASES": [], "_note": note.strip()}


def _envelope(eos: EOS) -> dict[str, Any]:
    """A blend's bubble and dew pressures; empty for a pure fluid."""
    curves = {"pL": eos.model.bubble, "pV": eos.model.dew} if isinstance(eos.model, Blend) else {}
    return {
        kind: {"type": kind, "T_r": rows[0][0], "reducing_value": rows[0][1], "using_tau_r": True}
        | {"n": [n for n, _ in rows[1:]], "t": [t for _, t in rows[1:]]}
        for kind, rows in curves.items()
        if rows
    }


def _equation(eos: EOS, T: float, rho: float) -> dict[str, Any]:
    """What both formats hold of the equation, with T and rho as its reducing point."""
    residual = _residual.residual_of(eos, T, rho)
    _residual.require_exact(eos, residual)
    fields = {
        "gas_constant": eos.R,
        "pseudo_pure": bool(_envelope(eos)),
        "BibTeX_EOS": eos.citation,
        "STATES": {"reducing": {"T": residual.T, "rhomolar": residual.rho}},
        "alphar": _residual.blocks(residual),
    }
    if eos.molar_mass is not None:
        fields["molar_mass"] = eos.molar_mass
    if eos.ideal_gas is not None and not eos.ideal_gas.table:
        fields["BibTeX_CP0"] = eos.ideal_gas.citation
        fields["alpha0"] = _ideal.to_blocks(eos.ideal_gas, eos.R, residual.T, residual.rho)
    return fields


def as_text(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _scales(eos: EOS) -> tuple[float, float]:
    """Any reducing point gives the same equation, but teqp's users expect one near the critical point."""
    if isinstance(model := eos.model, Helmholtz) and model.T_reducing and model.rho_reducing:
        return model.T_reducing, model.rho_reducing * eos.units.density_scale(eos.molar_mass)
    try:
        critical = eos.critical_point()
    except UnavailableError:
        densest = eos.range.rho[1]
        return eos.range.T[0] or 300.0, densest if math.isfinite(densest) else 1e4
    return critical.T, critical.rho


def teqp(eos: EOS, *, name: str | None = None) -> str:
    """One component of teqp's "multifluid" model."""
    return as_text(teqp_fluid(eos, name))


def teqp_fluid(eos: EOS, name: str | None) -> dict[str, Any]:
    _residual.require_terms(eos)
    info = _info(eos, name)
    with quietly():
        equation = _equation(eos, *_scales(eos))
    if any(power % 1 for block in equation["alphar"] for power in block.get("l", block.get("ld", ()))):
        raise UnavailableError(
            "teqp takes only whole powers l in exp(-g delta^l), and this equation has others."
        )
    limits = {"Ttriple": eos.range.T[0], "T_max": eos.range.T[1], "p_max": eos.range.P[1]}
    equation |= {key: limit for key, limit in limits.items() if 0 < limit < math.inf}
    curves = {"ANCILLARIES": envelope} if (envelope := _envelope(eos)) else {}
    return {"INFO": info, "EOS": [equation], **curves}


def _require_complete(eos: EOS) -> None:
    example = 'eoscore.fluid("CO2")'
    if _envelope(eos):
        raise UnavailableError(
            f"CoolProp needs a blend's bubble and dew densities, which eoscore lacks. {_otherwise()}"
        )
    if eos.molar_mass is None:
        raise UnavailableError(
            f"CoolProp needs a molar mass: give the fit {as_option('fluid')} or {as_option('molar_mass')}. "
            f"{_otherwise()}"
        )
    if eos.ideal_gas is None:
        attach = f"attach one with eos.replace(ideal_gas={example}.ideal_gas)"
        raise UnavailableError(
            "CoolProp needs the ideal-gas heat capacity, which this equation lacks. Give the fit "
            f"{as_option('fluid')} or {as_option('ideal_gas')}, or "
            f"{as_advice(attach, 'give --ideal-gas here')}. "
            f"{_otherwise()}"
        )
    if eos.ideal_gas.table:
        raise UnavailableError(
            "CoolProp cannot hold a table of cp0 exactly. Attach an IdealGas.polynomial or "
            f"IdealGas.planck_einstein. {_otherwise()}"
        )
    try:
        eos.saturation(T=0.999 * eos.critical_point().T)
    except UnavailableError as error:
        raise UnavailableError(
            f"CoolProp needs a critical point and a saturation curve. {error} {_otherwise()}"
        ) from None


def _highest_pressure(eos: EOS) -> float:
    """The range's own limit, or else the pressure at its warmest and densest corner."""
    T, P, rho = eos.range.T[1], eos.range.P[1], eos.range.rho[1]
    return P if math.isfinite(P) or not math.isfinite(T + rho) else float(eos.derivatives(T, rho, "P")[0])


def coolprop(
    eos: EOS,
    *,
    name: str | None = None,
    T_min: float | None = None,
    T_max: float | None = None,
    P_max: float | None = None,
) -> str:
    """A list of one fluid, for ``add_fluids_as_JSON("HEOS", text)``.

    The limits, in K and Pa, default to the equation's range.
    """
    return as_text([coolprop_fluid(eos, name, T_min, T_max, P_max)])


def coolprop_fluid(
    eos: EOS,
    name: str | None,
    T_min: float | None,
    T_max: float | None,
    P_max: float | None,
    *,
    keeps_reducing_point: bool = False,
) -> dict[str, Any]:
    """A mixture's component keeps its reducing point, which is part of the mixing rule."""
    for option, limit in {"T_min": T_min, "T_max": T_max, "P_max": P_max}.items():
        if limit is not None and not (is_number(limit) and limit > 0):
            raise RequestError(f"{option} must be a positive number in SI units, not {limit!r:.80}.")
    _residual.require_terms(eos)
    info = _info(eos, name)
    with quietly():
        _require_complete(eos)
        critical = eos.critical_point()
        # Given a pressure, CoolProp's saturation solver takes the reducing point for the critical one.
        equation = _equation(eos, *(_scales(eos) if keeps_reducing_point else (critical.T, critical.rho)))
        lowest = _equilibrium.lowest_temperature(eos, T_min and float(T_min))
        highest = {"T_max": T_max or eos.range.T[1], "P_max": P_max or _highest_pressure(eos)}
        if missing := [
            f"{as_option(option)}" for option, limit in highest.items() if not 0 < limit < math.inf
        ]:
            raise UnavailableError(
                f"CoolProp needs limits that this equation does not state. Give {' and '.join(missing)}."
            )
        if highest["T_max"] <= lowest:
            raise RequestError(
                f"T_max, {highest['T_max']:g} K, must lie above the lowest temperature, {lowest:g} K."
            )
        _equilibrium.require_same_phases(eos, lowest)
        end, reducing = eos.saturation(T=lowest), equation["STATES"]["reducing"]
        liquid, vapor = (
            _equilibrium.state(eos, lowest, float(rho), float(end.P))
            for rho in (end.rho_liquid, end.rho_vapor)
        )
        equation |= {
            "acentric": _equilibrium.acentric_factor(eos, lowest),
            "Ttriple": lowest,
            "T_max": float(highest["T_max"]),
            "p_max": float(highest["P_max"]),
            "STATES": {
                "reducing": _equilibrium.state(eos, reducing["T"], reducing["rhomolar"]),
                "sat_min_liquid": liquid,
                "sat_min_vapor": vapor,
            },
        }
        states = {
            "critical": _equilibrium.state(eos, critical.T, critical.rho, critical.P),
            "triple_liquid": liquid,
            "triple_vapor": vapor,
        }
        fluid = {
            "INFO": info,
            "STATES": states,
            "ANCILLARIES": _equilibrium.ancillaries(eos, lowest),
            "EOS": [equation],
        }
    if T_min is None and lowest != eos.range.T[0]:
        reason = (
            "its saturation curve ends there"
            if lowest > eos.range.T[0]
            else "CoolProp needs a saturation curve"
        )
        warnings.warn(
            Caution(
                "export_range",
                f"The file starts at {lowest:.6g} K, not at the equation's own {eos.range.T[0]:.6g} K, "
                f"since {reason}.",
            ),
            eoscore.ExtrapolationWarning,
            stacklevel=4,
        )
    return fluid
