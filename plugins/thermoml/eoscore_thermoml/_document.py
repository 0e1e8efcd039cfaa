"""Makes a table of each set of a file. A faulty set does not cost the others."""

import re
from xml.etree.ElementTree import Element

from eoscore import DataError
from eoscore.tables import Table
from eoscore_thermoml._model import compounds_of, set_of
from eoscore_thermoml._sets import table_of
from eoscore_thermoml._xml import UnusableSet, text, texts, tree


def tables(name: str, content: bytes) -> list[Table]:
    root = tree(name, content)
    citation = next(root.iterfind("Citation"), Element("Citation"))
    author, work = _short(citation) or "ThermoML", _long(citation)
    compounds = compounds_of(root)
    result = []
    for number, element in enumerate(root.findall("PureOrMixtureData"), 1):
        place = f"{name}, set {number}"
        try:
            data = set_of(element, compounds)
            result.append(
                table_of(data, f"{author}, set {number}", name=place, set=str(number), citation=work)
            )
        except (UnusableSet, ArithmeticError) as error:
            result.append(Table(name=place, set=str(number), problem=str(error)[:500]))
    if not result:
        raise DataError(f"{name} is ThermoML, but has no PureOrMixtureData.")
    return result


def _short(citation: Element) -> str:
    surname = re.split(r"[,\[]", text(citation, "sAuthor"))[0].strip()[:40]
    return " ".join(filter(None, (surname, text(citation, "yrPubYr")[:10])))


def _long(citation: Element) -> str:
    authors = "; ".join(author.partition("[")[0].strip() for author in texts(citation, "sAuthor"))
    year, journal = text(citation, "yrPubYr"), " ".join(texts(citation, "sPubName", "sVol"))
    doi = re.sub(r"(?i)^(https?://(dx\.)?doi\.org/|doi: ?)", "", text(citation, "sDOI")).lower()
    parts = (
        f"{authors} ({year})".strip() if year else authors,
        text(citation, "sTitle"),
        ", ".join(filter(None, (journal, text(citation, "sPage")))),
        doi and f"doi:{doi}",
    )
    return ". ".join(part.rstrip(".") for part in parts if part)
