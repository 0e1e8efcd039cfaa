"""Opens the zip of an xlsx or ods workbook, and parses its XML within limits."""

import contextlib
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from xml.parsers import expat

from eoscore.errors import DataError

MAX_UNPACKED_BYTES = 500_000_000
MAX_XML_DEPTH = 64
_BLOCK = 1 << 22
# Formatting a whole column leaves a million cells with a style and no value. Each names its own place, so
# the others do not need it, and a pattern drops it a hundred times faster than a handler could.
_EMPTY_CELLS = re.compile(rb'(?:<c r="[^<>]*+(?:(?<=/)>|></c>))++')
_EMPTY_ROWS = re.compile(rb'(?:<row r="[^<>]*+(?:(?<=/)>|></row>))++')
_UNPLACED = re.compile(rb'<(?:c|row)(?:/?>| (?!r="))')


class Handler:
    """Is told of each element of some XML, by its name without a prefix."""

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...

    def text(self, text: str) -> None: ...


class Archive:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self.members = self._zip.namelist()
        self._parsed: set[str] = set()
        # zipfile never unpacks more than the size that a member declares.
        if sum(member.file_size for member in self._zip.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")

    def parse(self, member: str, handler: Handler) -> None:
        self._parsed.add(member)
        parser = self._parser(handler.start, handler.end)
        parser.CharacterDataHandler = handler.text
        for block in self._blocks(member):
            parser.Parse(block)
        parser.Parse(b"", True)

    def check_the_rest(self) -> None:
        """The limits hold for the parts that were not needed, too."""
        for member in set(self.members) - self._parsed:
            # A picture is not XML.
            with contextlib.suppress(expat.ExpatError):
                self.parse(member, Handler())

    def _blocks(self, member: str) -> Iterator[bytes]:
        with self._zip.open(member) as file:
            while block := file.read(_BLOCK):
                yield _without_empty_cells(block)

    def _parser(
        self, start: Callable[[str, dict[str, str]], None], end: Callable[[str], None]
    ) -> expat.XMLParserType:
        depth = 0

        def enter(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > MAX_XML_DEPTH:
                raise DataError(f"{self.name} nests XML deeper than the limit of {MAX_XML_DEPTH}.")
            start(tag.rpartition(":")[2], attributes)

        def leave(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2])

        def refuse(*_: object) -> None:
            raise DataError(f"{self.name} declares XML entities, which no spreadsheet writes. Save it again.")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = enter, leave, refuse
        return parser


def _without_empty_cells(block: bytes) -> bytes:
    # The rows after the last value go at one stroke.
    start = block.find(b'</row><row r="', max(block.rfind(b"</c>"), 0))
    if 0 <= start < (end := block.rfind(b"</row>")):
        block = block[:start] + block[end:]
    return block if _UNPLACED.search(block) else _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", block))
