"""Gets the bytes of a file or stream, and decodes text."""

import codecs
import os
import re
import sys
from typing import Any

from eoscore._support.wording import as_option
from eoscore.errors import DataError, RequestError
from eoscore.reading.grid._scanner import read_bytes

MAX_FILE_BYTES = 500_000_000

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp850", "mac_roman", "latin-1")
# The right code page is the one that gives the characters with which headers are written.
_EXPECTED = re.compile(
    r"(?<![^\W\d])ρ(?![a-df-km-uw-z])|[°º] ?[CFRK]|℃|(?<=[mt])[³²]|[µμ](?=Pa|mol)|(?<=\w)·|±"
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Copy its table into a spreadsheet first",
    b"BZh91AY": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"{\\rtf": "an RTF document. Copy its table into a spreadsheet first",
    b"PAR1": "a Parquet file. Load it with pandas and pass the frame",
}


def load(source: Any) -> tuple[str, bytes, str | None]:
    """The name and content of a path, an open file or "-", and the encoding if that is known."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("There is no standard input to read.")
        return "standard input", *_content(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    if hasattr(source, "read"):
        name = source.name if isinstance(getattr(source, "name", None), str) else "the file"
        return name, *_content(source, name)
    if not isinstance(source, str | os.PathLike):
        raise RequestError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file, a pandas frame, "
            "or a mapping from headers to values."
        )
    name = os.fsdecode(source)
    if "\n" in name:
        raise RequestError("Expected a path, not the text of a table. Wrap text in io.StringIO.")
    try:
        with open(os.path.expanduser(name), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            _check_size(size, name)
            return name, *_content(file, name, read_bytes(file, size))
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open {name}: {getattr(error, 'strerror', None) or error}.") from None


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise DataError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Split it.")


def _content(file: Any, name: str, start: bytes = b"") -> tuple[bytes, str | None]:
    blocks: list[Any] = [start] if start else []
    size = len(start)
    try:
        while size <= MAX_FILE_BYTES and (block := file.read(1 << 20)):
            blocks.append(block)
            size += len(block)
    except UnicodeError as error:
        raise DataError(f"Cannot decode {name}: {error}. Give its path, or open it in binary mode.") from None
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {name}: {error}") from None
    _check_size(size, name)
    if blocks and isinstance(blocks[0], str):
        return "".join(blocks).encode("utf-8", "replace"), "utf-8"
    return b"".join(blocks), None


def check_format(content: bytes, name: str) -> None:
    for magic, advice in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise DataError(f"{name} is {advice}.")


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str, bool]:
    """The text with "\\n" for every line end, its encoding, and whether any letter rests on a guess."""
    encoding = encoding or _marked_encoding(content)
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise RequestError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'cp1252' or 'gbk'.") from None
    except (UnicodeError, ValueError) as error:
        if encoding:
            raise DataError(
                f"{name} is not valid {encoding} ({error}). Give the right {as_option('encoding')}."
            ) from None
        encoding, text = _legacy(content)
        guessed = not _EXPECTED.sub("", text).isascii()
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise DataError(
            f"{name} is not a text file or a workbook. If it is text, give {as_option('encoding')}."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding or "utf-8", guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return encoding
    return None


def _legacy(content: bytes) -> tuple[str, str]:
    def score(page: str) -> int:
        return len(_EXPECTED.findall(content[:100_000].decode(page, "replace")))

    for page in sorted(_CODE_PAGES, key=score, reverse=True):
        try:
            return page, content.decode(page)
        except UnicodeError:
            continue
    raise AssertionError("Latin-1 decodes any bytes.")
