"""eoscore examples"""

from __future__ import annotations

import argparse
from pathlib import Path

import eoscore
from eoscore._support.atomic import write_atomically
from eoscore.cli.console import Console
from eoscore.cli.parser import Parser
from eoscore.errors import RequestError, UnavailableError


def add_arguments(parser: Parser) -> None:
    parser.add_argument("folder", nargs="?", default="examples", help="where to put them (default: examples)")


def _shipped() -> list[Path]:
    """A wheel holds them inside the package; an editable install has them beside it."""
    package = Path(eoscore.__file__).parent
    for folder in (package / "examples", package.parent / "examples"):
        if (folder / "co2.csv").is_file():
            return sorted(path for path in folder.iterdir() if path.is_file())
    raise UnavailableError("This installation of eoscore lacks its examples. Install it again.")


def run(arguments: argparse.Namespace, console: Console) -> None:
    folder = Path(arguments.folder).expanduser()
    contents = {folder / path.name: path.read_bytes() for path in _shipped()}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise RequestError(f"{path} exists, and differs from the example. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RequestError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    for path, content in contents.items():
        if not path.exists():
            write_atomically(path, content, RequestError)
    console.result("\n".join(map(str, contents)), {"files": list(map(str, contents))})
