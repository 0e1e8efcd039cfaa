"""Writes PC-SAFT parameters for other programs."""

import json
import math
from contextlib import suppress
from typing import Any

import eoscore
from eoscore import EOS, GAS_CONSTANT, Mixture, RequestError, UnavailableError, as_option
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
    return _text([_feos_record(eos, name)])


def feos_mixture(mixture: Mixture) -> str:
    """The "pure_records" and the "binary_records" of feos.Parameters.from_records."""
    names = _distinct_names(mixture)
    pure = [_feos_record(each, name) for each, name in zip(mixture.components, names, strict=True)]
    k = _k_matrix(mixture)
    binary = [
        {"id1": pure[i]["identifier"], "id2": pure[j]["identifier"], "k_ij": k[i][j]}
        for i, j in mixture.model.pairs
    ]
    return _text({"pure_records": pure, "binary_records": binary})


def _feos_record(eos: EOS, name: str | None) -> dict[str, Any]:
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
    return record


def teqp(eos: EOS, *, name: str | None = None) -> str:
    """A "PCSAFT" model without association, for teqp.make_model.

    Parameters
    ----------
    name
        The substance's name in the file; by default the fluid's.
    """
    return _text({"kind": "PCSAFT", "model": {"coeffs": [_teqp_component(eos, name)]}})


def teqp_mixture(mixture: Mixture) -> str:
    """A "PCSAFT" model without association, with its k_ij, for teqp.make_model."""
    components = list(map(_teqp_component, mixture.components, _distinct_names(mixture)))
    return _text({"kind": "PCSAFT", "model": {"coeffs": components, "kmat": _k_matrix(mixture)}})


def _teqp_component(eos: EOS, name: str | None) -> dict[str, Any]:
    if eos.model.options["association"]:
        raise UnavailableError(
            "teqp's association term is another model than PC-SAFT's, so it cannot hold this equation. "
            f"FeOs can: use {as_option('format', 'feos')}."
        )
    _require_si_gas_constant(eos, "teqp")
    values = eos.parameters
    return {
        "name": name or eos.fluid or "fluid",
        "m": values["m"],
        "sigma_Angstrom": values["sigma"],
        "epsilon_over_k": values["epsilon_k"],
        "BibTeXKey": "",
    }


def _distinct_names(mixture: Mixture) -> list[str]:
    """FeOs finds a pair by its names."""
    names = mixture.names
    if len(set(names)) == len(names):
        return list(names)
    return [f"{name} {number}" for number, name in enumerate(names, 1)]


def _k_matrix(mixture: Mixture) -> list[list[float]]:
    k = [[0.0] * len(mixture.components) for _ in mixture.components]
    for i, j in mixture.model.pairs:
        k[i][j] = k[j][i] = mixture.parameters[f"k_{i + 1}_{j + 1}"]
    return k


def _text(document: Any) -> str:
    return json.dumps(document, indent=1) + "\n"
