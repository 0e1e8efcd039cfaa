"""Finds the one compound that a name means, or none. `chemicals` is imported only for a likely name."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from eoscore import RequestError
from eoscore_chemicals._short_names import NAMES, SYMBOLS
from eoscore_chemicals._vocabulary import could_be_a_name, is_systematic

#: A ChemicalMetadata of `chemicals`.
Compound = Any

_CAS = re.compile(r"\d{2,7}-\d\d-\d")
_INCHI_KEY = re.compile(r"[A-Z]{14}-[A-Z]{10}-[A-Z]")
_POSITIONS = tuple(f"{place}-" for place in "12345omp")
_SEVERAL_POSITIONS = (
    *(f"{first},{second}-" for first in range(1, 4) for second in range(first, 7)),
    *(f"{places}-" for places in ("1,1,1", "1,1,2", "1,2,3", "1,2,4", "1,3,5", "1,1,1,2", "1,1,2,2")),
)
_SIDES = ("cis-", "trans-", "(e)-", "(z)-")
_TYPOGRAPHY = str.maketrans(
    {"‐": "-", "‑": "-", "–": "-", "−": "-", "′": "'", "’": "'"}
    | {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon"}
)


def compound_of(name: str) -> Compound | None:
    """Raises `RequestError` where the name is ambiguous, or is only a doubtful synonym."""
    name = name.translate(_TYPOGRAPHY)
    number = SYMBOLS.get(name) or NAMES.get(re.sub(r"\W", "", name.lower()), name)
    if _CAS.fullmatch(number):
        found = _search("search_CAS", number) if _has_check_digit(number) else None
    elif re.match(r"InChI=1S?/.", name):
        found = _search("search_InChI", name.partition("/")[2])
    elif _INCHI_KEY.fullmatch(name):
        found = _search("search_InChI_key", name)
    else:
        found = _named(name) if could_be_a_name(name.lower()) else None
    return found if found is not None and _is_molecule(found) else None


def _has_check_digit(number: str) -> bool:
    *digits, check = map(int, number.replace("-", ""))
    return sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check


def _is_molecule(compound: Compound) -> bool:
    """Neither an ion nor a polymer."""
    return not re.search(r"[+-]\d*$", compound.formula) and 1 <= compound.MW < 2000


@cache
def _common() -> Any:
    """The 5,000 common compounds. The other 70,000 take ten times as long to load, and most of the memory."""
    from chemicals.identifiers import ChemicalMetadataDB

    return ChemicalMetadataDB(main_db=None)


@cache
def _own_names() -> dict[str, Compound]:
    """These go before synonyms, which may give one compound's own name to another."""
    compounds = list(_common())
    return {getattr(one, kind).lower(): one for kind in ("iupac_name", "common_name") for one in compounds}


def _search(method: str, *keys: str) -> Compound | None:
    from chemicals.identifiers import get_pubchem_db

    for database in (_common, get_pubchem_db):
        for key in keys:
            if found := getattr(database(), method)(key):
                return found
    return None


def _spellings(name: str) -> list[str]:
    """As written; with the words of "DiethylEther" apart; and with those of "ethyl benzene" together."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    forms = [form.lower() for form in (name, apart, name.replace(" ", ""))]
    return list(dict.fromkeys([*forms, *(form[2:] for form in forms if re.fullmatch(r"n-[a-z]+ane", form))]))


def _named(name: str) -> Compound | None:
    spellings = _spellings(name)
    # Joined words come last: as a synonym, "isopropylformate" is isobutyric acid.
    as_spaced = [form for form in spellings if " " in form or " " not in name]
    found = (
        next(filter(None, map(_own_names().get, spellings)), None)
        or _search("search_name", *as_spaced)
        or _search("search_name", *spellings)
    )
    if found is None:
        return None
    own_names = {found.common_name.lower(), found.iupac_name.lower()}
    is_own = not own_names.isdisjoint(spellings)
    if not (is_own or is_systematic(spellings[0])):
        raise RequestError(
            f"{name!r} is a loose or trade name. If it means {_described(found)}, give that name or number."
        )
    # By the rules of nomenclature, a compound's own name may leave out one position, as "butyl acetate" does.
    for prefixes in (_SIDES, _SEVERAL_POSITIONS) if is_own else (_SIDES, _SEVERAL_POSITIONS, _POSITIONS):
        isomers = _isomers(found, (prefix + form for prefix in prefixes for form in spellings))
        if prefixes is not _SIDES:
            isomers.setdefault(found.CASs, found)
        # A record that is neither cis nor trans is that of the mixture, which is what the name says.
        if len(isomers) > 1 and found.CASs in isomers:
            choices = " or ".join(map(_described, isomers.values()))
            raise RequestError(f"{name!r} may mean {choices}: give the full name or the number.")
    return found


def _isomers(compound: Compound, names: Iterable[str]) -> dict[str, Compound]:
    others = filter(None, map(_common().search_name, names))
    return {other.CASs: other for other in others if other.formula == compound.formula}


def _described(compound: Compound) -> str:
    return f"{compound.common_name} ({compound.CASs})"
