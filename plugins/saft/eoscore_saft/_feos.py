"""Opens FeOs's files of pure-substance parameters, in its present layout and the earlier ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import eoscore
from eoscore import EOS, Fluid, ModelFileError, RequestError
from eoscore_saft._terms import SITES
from eoscore_saft.model import PCSAFT

_CHAIN, _BOND = ("m", "sigma", "epsilon_k"), ("kappa_ab", "epsilon_k_ab")
_COUNTS = ("na", "nb", "nc")
_IDENTIFIERS = ("name", "iupac_name", "cas", "inchi", "smiles")
# These have no part in the residual Helmholtz energy.
_ASIDE = {"identifier", "molarweight", "viscosity", "diffusion", "thermal_conductivity", "ideal_gas_record"}
_POLAR = {"mu": "a dipole", "q": "a quadrupole"}


def load(document: Any) -> Records | None:
    """Open a file of PC-SAFT parameters from FeOs."""
    records = document if isinstance(document, list) else [document]
    if not records or not all(isinstance(record, dict) for record in records):
        return None
    if all(record.keys() >= {"id1", "id2"} for record in records):
        raise ModelFileError("it holds the parameters of pairs. Open the file of pure substances.")
    if not all(isinstance(record.get("identifier"), dict) for record in records):
        return None
    flat = [_flattened(record, "model_record") for record in records]
    return Records(flat) if any(record.keys() >= set(_CHAIN) for record in flat) else None


def _flattened(record: dict[str, Any], key: str) -> dict[str, Any]:
    inner = record.get(key)
    return {k: v for k, v in record.items() if k != key} | inner if isinstance(inner, dict) else record


def _find(name: str) -> Fluid | None:
    try:
        return eoscore.fluid(name, partial=True)
    except RequestError:
        return None


def _label(record: dict[str, Any], kind: str) -> str:
    text = record["identifier"].get(kind)
    text = text if isinstance(text, str) else ""
    return text.lstrip("0") if kind == "cas" else text


class Records(Mapping[str, EOS]):
    """By name. It also answers to each record's other identifiers, and to the names of `eoscore.fluid`."""

    def __init__(self, records: list[dict[str, Any]]) -> None:
        self._named = [
            (next(filter(None, (_label(record, kind) for kind in _IDENTIFIERS)), str(number)), record)
            for number, record in enumerate(records, 1)
        ]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._named)

    def __len__(self) -> int:
        return len(self._named)

    def _matches(self, key: str) -> list[tuple[str, dict[str, Any]]]:
        if found := [pair for pair in self._named if pair[0].casefold() == key.casefold()]:
            return found
        for kind in _IDENTIFIERS if key else ():
            if found := [pair for pair in self._named if _label(pair[1], kind) == key]:
                return found
        known = _find(key)
        return [pair for pair in self._named if known and known.cas and _label(pair[1], "cas") == known.cas]

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and bool(self._matches(key))

    def __getitem__(self, key: str) -> EOS:
        if not (found := self._matches(key)):
            raise KeyError(key)
        if len(found) > 1:
            names = ", ".join(repr(name) for name, _ in found)
            raise RequestError(f"The FeOs file has several records for {key!r}: {names}. Name one.")
        name, record = found[0]
        try:
            return _equation(name, record)
        except eoscore.EoscoreError as error:
            raise ModelFileError(f"Cannot load {name!r} from the FeOs file: {error}") from None


def _number(entries: Mapping[str, Any], key: str, default: float | None = None) -> float:
    value = default if entries.get(key) is None else entries[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise ModelFileError(f"{key!r} must be a number that is not negative; it is {value!r:.40}.")
    if value == 0 and default is None:
        raise ModelFileError(f"{key!r} must be above zero.")
    return float(value)


def _site(record: dict[str, Any]) -> dict[str, Any]:
    """The record's one kind of bond, or nothing."""
    if (sites := record.get("association_sites")) is None:
        site = {key: record[key] for key in (*_BOND, *_COUNTS) if record.get(key) is not None}
        # Before FeOs had counts, every associating molecule was 2B.
        return {"na": 1, "nb": 1} | site if site and site.keys().isdisjoint(_COUNTS) else site
    if not (isinstance(sites, list) and all(isinstance(site, dict) for site in sites)):
        raise ModelFileError("'association_sites' must be a list of sites.")
    if len(sites) > 1:
        raise ModelFileError("it has several kinds of association site, and eoscore's PC-SAFT has one.")
    return sites[0] if sites else {}


def _association(record: dict[str, Any]) -> tuple[str | None, dict[str, float]]:
    site = _site(record)
    na, nb, nc = (_number(site, key, 0.0) for key in _COUNTS)
    values = {key: _number(site, key, 0.0) for key in _BOND}
    # Such sites bond only with those of other substances.
    if not (na * nb or nc) or not all(values.values()):
        return None, {}
    for scheme, counts in SITES.items():
        if not nc and sorted(counts) == sorted((na, nb)):
            return scheme, values
    raise ModelFileError(
        f"its sites (na = {na:g}, nb = {nb:g}, nc = {nc:g}) follow none of the schemes {', '.join(SITES)}."
    )


def _equation(name: str, record: dict[str, Any]) -> EOS:
    record = _flattened(record, "association_record")
    for key, term in _POLAR.items():
        if record.get(key):
            raise ModelFileError(f"its parameters go with {term} term, which eoscore's PC-SAFT lacks.")
    if unknown := sorted(record.keys() - {*_CHAIN, *_BOND, *_COUNTS, *_POLAR, *_ASIDE, "association_sites"}):
        raise ModelFileError(f"it has {unknown[0]!r:.40}, which belongs to another model than PC-SAFT.")
    scheme, bond = _association(record)
    molar_mass = _number(record, "molarweight", 0.0) / 1e3 or None
    known = _find(_label(record, "cas") or name)
    if known and molar_mass and not math.isclose(molar_mass, known.molar_mass, rel_tol=5e-3):
        known = None
    return EOS(
        PCSAFT(scheme),
        {key: _number(record, key) for key in _CHAIN} | bond,
        molar_mass=molar_mass or (known.molar_mass if known else None),
        ideal_gas=known.ideal_gas if known else None,
        fluid=known.name if known else name,
        provenance=f"The record {name!r} of a parameter file of FeOs.",
    )
