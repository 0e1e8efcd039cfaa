"""Parses a document within limits, and reads the text and numbers of its elements."""

import io
import math
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from eoscore import DataError

MAX_BYTES = 100_000_000
MAX_DEPTH = 40
MAX_ELEMENTS = 2_000_000


class UnusableSet(Exception):
    """The set is damaged, or holds a property that eoscore fits but not in a form that it can use."""


def tree(name: str, content: bytes) -> Element:
    """The document without namespaces, which old and new files spell differently."""
    if len(content) > MAX_BYTES:
        raise DataError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB for ThermoML.")
    depth = count = 0
    try:
        for event, element in iterparse(_stream(content.lstrip(b" \t\r\n")), ("start", "end")):
            depth += 1 if event == "start" else -1
            count += event == "start"
            if depth > MAX_DEPTH or count > MAX_ELEMENTS:
                raise DataError(
                    f"{name} is beyond the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements."
                )
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise DataError(f"{name} declares XML entities, which ThermoML never needs. Remove them.") from None
    except DataError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise DataError(f"{name} is not well-formed XML: {error}.") from None
    if element.tag != "DataReport":
        raise DataError(f"{name} is not ThermoML: its root is <{element.tag[:40]}>, not <DataReport>.")
    return element


def _stream(content: bytes) -> io.BytesIO | io.StringIO:
    """Expat cannot decode a code page such as GBK itself."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w.-]+)", content[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        return io.StringIO(content.decode(declared[1].decode()))
    return io.BytesIO(content)


def texts(element: Element, *paths: str) -> list[str]:
    """The text of every element at some paths, where it has any."""
    found = (" ".join((node.text or "").split()) for path in paths for node in element.findall(path))
    return list(filter(None, found))


def text(element: Element, *paths: str) -> str:
    return next(iter(texts(element, *paths)), "")


def number(element: Element, *paths: str) -> float | None:
    if not (written := text(element, *paths)):
        return None
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", written) or math.isinf(float(written)):
        raise UnusableSet(f"{written[:40]!r} in <{element.tag[:40]}> is not a number.")
    return float(written)
