"""Writes PC-SAFT parameters for other programs."""

import json
import math
from contextlib import suppress
from typing import Any

import eoscore
from eoscore import EOS, GAS_CONSTANT, RequestError, UnavailableError, as_option
from eoscore_saft._terms import SITES


def _require_si_gas_constant(eos: EOS, program: str) -> None:
    if not math.isclose(eos.R, GAS_CONSTANT, rel_tol=1e-12):
        raise UnavailableError(
            f"{program} uses R = {GAS_CONSTANT} J/(mol K), and this equation {eos.R}, so their pressures "
            f"would differ. Fit without {as_option('R')}."
        )


def _identifier(eos: EOS, name: str | None) -> dict[str, str]:
    identifier = {"name": name or eos.fluid or "fluid"}
    with suppress(RequestError):
        known = eoscore.fluid(eos.fluid, partial=True)
        if math.isclose(known.molar_mass, eos.molar_mass or 0.0, rel_tol=5e-3):
            identifier |= {"cas": known.cas, "inchi": known.inchi, "formula": known.formula}
    return {key: value for key, value in identifier.items() if value}


def feos(eos: EOS, *, name: str | None = None) -> str:
    """A parameter file of one substance, for feos.Parameters.from_json.

    Parameters
    ----------
    name
        The substance's name in the file; by default the fluid's.
    """
    _require_si_gas_constant(eos, "FeOs")
    if eos.molar_mass is None:
        raise UnavailableError(
            f"FeOs needs a molar mass: give {as_option('fluid')} or {as_option('molar_mass')}."
        )
    values = eos.parameters
    record: dict[str, Any] = {"identifier": _identifier(eos, name), "molarweight": eos.molar_mass * 1e3}
    record |= {key: values[key] for key in ("m", "sigma", "epsilon_k")}
    if scheme := eos.model.options["association"]:
        counts = dict(zip(("na", "nb"), map(float, SITES[scheme]), strict=True))
        record["association_sites"] = [counts | {key: values[key] for key in ("kappa_ab", "epsilon_k_ab")}]
    return json.dumps([record], indent=1) + "\n"


def teqp(eos: EOS, *, name: str | None = None) -> str:
    """A "PCSAFT" model without association, for teqp.make_model.

    Parameters
    ----------
    name
        The substance's name in the file; by default the fluid's.
    """
    if eos.model.options["association"]:
        raise UnavailableError(
            "teqp's association term is another model than PC-SAFT's, so it cannot hold this equation. "
            f"FeOs can: use {as_option('format', 'feos')}."
        )
    _require_si_gas_constant(eos, "teqp")
    values = eos.parameters
    component = {
        "name": name or eos.fluid or "fluid",
        "m": values["m"],
        "sigma_Angstrom": values["sigma"],
        "epsilon_over_k": values["epsilon_k"],
        "BibTeXKey": "",
    }
    return json.dumps({"kind": "PCSAFT", "model": {"coeffs": [component]}}, indent=1) + "\n"
