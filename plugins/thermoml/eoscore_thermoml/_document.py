"""Makes a table of each set of a file. A faulty set does not cost the others."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from eoscore import DataError
from eoscore.tables import Table
from eoscore_thermoml import _mixtures
from eoscore_thermoml._joining import joined
from eoscore_thermoml._model import compounds_of, set_of
from eoscore_thermoml._sets import table_of
from eoscore_thermoml._xml import UnusableSet, text, texts, tree


class _Document:
    def __init__(self, name: str, content: bytes) -> None:
        root = tree(name, content)
        citation = next(root.iterfind("Citation"), Element("Citation"))
        self.name, self.author, self.work = name, _short(citation) or "ThermoML", _long(citation)
        self.compounds = compounds_of(root)
        self.sets = {str(number): each for number, each in enumerate(root.findall("PureOrMixtureData"), 1)}
        if not self.sets:
            raise DataError(f"{name} is ThermoML, but has no PureOrMixtureData.")

    def source(self, label: str) -> str:
        return f"{self.author}, set {label}"

    def facts(self, label: str) -> dict[str, Any]:
        return {"name": f"{self.name}, set {label}", "set": label, "citation": self.work}


def tables(name: str, content: bytes) -> list[Table]:
    document, result = _Document(name, content), []
    for label, element in document.sets.items():
        try:
            data = set_of(element, document.compounds)
            result.append(table_of(data, document.source(label), **document.facts(label)))
        except (UnusableSet, ArithmeticError) as error:
            result.append(Table(problem=str(error)[:500], **document.facts(label)))
    return result


def mixture_tables(name: str, content: bytes) -> list[Table]:
    """Sets that give the pressure and the vapour of the same points become one table."""
    document, parts, result = _Document(name, content), [], []
    for label, element in document.sets.items():
        facts = document.facts(label)
        try:
            data = set_of(element, document.compounds)
            facts |= _mixtures.facts_of(data)
            parts.append(_mixtures.part_of(data, label))
        except (UnusableSet, ArithmeticError) as error:
            result.append(Table(problem=str(error)[:500], **facts))
    for part in joined(parts):
        result.append(_mixtures.table_of(part, document.source(part.label), **document.facts(part.label)))
    return sorted(result, key=lambda table: int(table.set.partition("+")[0]))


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
