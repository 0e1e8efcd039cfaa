"""Files beyond each stated limit are refused quickly, in a process that may not take more than 1 GB."""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Result

HEADER, ROW = b"T/K,p/MPa,rho/(mol/L),source\n", b"300.1234,1.012345,0.4212345,A\n"
# It prints the processor time of each reading, and whether it was refused for a limit.
READER = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
import eoscore
found = []
for path in sys.argv[1:2] + sys.argv[1:]:
    start, refused = time.process_time(), False
    try:
        eoscore.read(path)
    except eoscore.DataError as error:
        refused = "limit" in str(error)
    found.append((time.process_time() - start, refused))
print(json.dumps(found[1:]))
"""


def _text(*pieces: tuple[bytes, int]) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with open(path, "wb") as file:
            for piece, count in pieces:
                file.write(piece * count)

    return write


def _sparse(path: Path) -> None:
    path.write_bytes(HEADER)
    os.truncate(path, 500_000_001)


def _workbook(*pieces: tuple[bytes, int]) -> Callable[[Path], None]:
    def relation(kind: str, target: str) -> str:
        return f'<Relationships><Relationship Id="r" Type="/{kind}" Target="{target}"/></Relationships>'

    def write(path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("_rels/.rels", relation("officeDocument", "book.xml"))
            archive.writestr("_rels/book.xml.rels", relation("worksheet", "sheet.xml"))
            archive.writestr("book.xml", '<workbook><sheet name="S" id="r"/></workbook>')
            with archive.open("sheet.xml", "w") as sheet:
                for piece, count in ((b"<worksheet>", 1), *pieces, (b"</worksheet>", 1)):
                    for _ in range(count):
                        sheet.write(piece)

    return write


def _sheet_row(*values: str) -> bytes:
    cells = (
        f'<c r="{letter}1" t="str"><v>{value}</v></c>' for letter, value in zip("ABC", values, strict=True)
    )
    return f"<row>{''.join(cells)}</row>".encode()


BEYOND = {
    "size": _sparse,
    "lines": _text((b"T/K,p/MPa\n", 1), (b"1,1\n", 20_000_000)),
    "line": _text((HEADER, 1), (ROW, 1_000_000), (b"1", 100_001)),
    "columns": _text((b"1," * 1000 + b"1\n", 20_000)),
    "cells": _text((b"1," * 999 + b"1\n", 101_000)),
    "label": _text((HEADER, 1), (ROW, 1_000_000), (b"300,1,0.42," + b"A" * 2001, 1)),
    "labels": _text((HEADER, 1), (ROW, 1_000_000), (b"300,1,0.42," + b"A" * 2000, 1)),
    "unpacked": _workbook((b" " * 10**6, 501)),
    "depth": _workbook((b"<a>" * 10**6, 1)),
    "sheet rows": _workbook((b'<row r="1048577"><c r="A1048577"><v>1</v></c></row>', 1)),
    "HTML": _text((b"<table>", 1), (b"<tr><td>1", 5_600_000)),
    "LaTeX": _text((b"\\begin{tabular}{c}", 1), (b"1 \\\\\n", 2_000_000)),
}
STYLED = _workbook(
    (_sheet_row("T/K", "p/MPa", "rho/(mol/L)") + _sheet_row("300", "1", "0.42"), 1),
    (b'<row r="3">' + b'<c r="D3" s="1"/>' * 1000 + b"</row>", 1000),
    (b'<row r="4">' + b'<c r="D4" s="1"/>' * 1000 + b'<c r="A4" t="str"><v></v></c></row>', 1000),
)


def run() -> Iterator[Result]:
    if sys.platform != "linux":
        return
    writers = {"regular": _text((HEADER, 1), (ROW, 1_000_000)), "styled": STYLED, **BEYOND}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(Path(folder, name))
        command = [sys.executable, "-c", READER, *writers]
        settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.run(command, cwd=folder, env=settings, check=True, stdout=subprocess.PIPE).stdout
    (regular, _), (styled, _), *others = json.loads(output)
    times = {name: time for name, (time, refused) in zip(BEYOND, others, strict=True) if refused}
    assert times.keys() == BEYOND.keys(), f"not refused: {BEYOND.keys() - times.keys()}"
    detail = ", ".join(f"{name} {time:.2f} s" for name, time in times.items())
    peer = "over reading a million regular rows"
    yield Result(
        f"slowest refusal beyond a limit, {peer}", max(times.values()) / regular, 3.0, detail, at_most=True
    )
    name = f"a workbook with two million styled empty cells, {peer}"
    yield Result(name, styled / regular, 3.0, f"{styled:.2f} s against {regular:.2f} s", at_most=True)
