"""eoscore new-plugin"""

from __future__ import annotations

import argparse
import keyword
import re
import shutil
from importlib import metadata, resources, util
from pathlib import Path
from string import Template

from eoscore import __version__
from eoscore.cli.console import Console
from eoscore.cli.parser import Parser, UsageError
from eoscore.errors import EoscoreError
from eoscore.kernel.interfaces.hookspecs import API_VERSION
from eoscore.kernel.registry import KINDS, registry

# The name goes into Python, TOML, Markdown and commands, and these characters are plain in all of them.
_NAME = re.compile(r"[a-z][a-z0-9]*(?:[-_][a-z0-9]+)*")
# One letter before a colon is a Windows drive; a long name would push generated lines past their limit.
_SHORTEST, _LONGEST = 2, 30
_WORDS_OF_LIST = {*KINDS, "sets", "fluids", "properties"}
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(?:com|lpt)\d")

_COMMON = {"pyproject.toml": "pyproject.toml", ".gitignore": "gitignore"}
_OWN = {
    "model": ("$package/model.py", "$package/sets.py", "tests/test_model.py"),
    "mixture": ("$package/mixture.py", "tests/test_mixture.py"),
    "fitter": ("$package/fitter.py", "tests/test_fitter.py"),
    "reducer": ("$package/reducer.py", "tests/test_reducer.py", "tests/readings.csv"),
}


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s NAME [--mixture | --fitter | --reducer]"
    parser.epilog = (
        "The folder ./NAME holds the distribution eoscore-NAME, by default with a model called NAME."
    )
    parser.add_argument("name", metavar="NAME", help="lower-case letters, digits and hyphens, as in my-model")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument(
        "--mixture", dest="kind", action="store_const", const="mixture", help="a model with its mixing rule"
    )
    for kind in ("fitter", "reducer"):
        kinds.add_argument(
            f"--{kind}", dest="kind", action="store_const", const=kind, help=f"a {kind} in place of a model"
        )


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "_", name).lower()


def _check_name(name: str) -> None:
    if not (_NAME.fullmatch(name) and _SHORTEST <= len(name) <= _LONGEST):
        raise UsageError(
            f"{name!r} cannot name a plugin. Use {_SHORTEST} to {_LONGEST} lower-case letters and digits, "
            "starting with a letter, with a hyphen between words. It is a name, not a path."
        )
    normal = _normal(name)
    if normal.partition("_")[0] == "eoscore":
        raise UsageError(f"Leave eoscore out of {name!r}: the distribution gets that prefix anyway.")
    if keyword.iskeyword(name):
        raise UsageError(f"{name!r} is a Python keyword. Choose another name.")
    if normal in _WORDS_OF_LIST or _WINDOWS_DEVICE.fullmatch(name):
        raise UsageError(f"{name!r} is reserved. Choose another name.")
    for entry in (entry for kind in KINDS for entry in registry.entries(kind)):
        if normal in (_normal(entry.name), _normal(entry.plugin)):
            owner = entry.distribution or entry.plugin
            raise UsageError(f"The name {name!r} is in use by {owner}. Choose another.")
    points = {_normal(point.name) for point in metadata.entry_points(group="eoscore")}
    if normal in points or util.find_spec(f"eoscore_{normal}"):
        raise UsageError(f"A plugin called {name!r} is already installed. Choose another name.")


def _files(name: str, kind: str) -> dict[str, str]:
    words = _normal(name).split("_")
    fields = {
        "name": name,
        "kind": kind,
        "distribution": "-".join(["eoscore", *words]),
        "package": "_".join(["eoscore", *words]),
        "class": "".join(map(str.capitalize, [*words, kind])),
        "api": API_VERSION,
        "version": ".".join(__version__.split(".")[:2]),
    }
    own = ("README.md", "$package/__init__.py", *_OWN[kind])
    sources = _COMMON | {path: f"{kind}/{path.rpartition('/')[2]}" for path in own}
    folder = resources.files("eoscore.cli") / "templates"
    texts = {path: folder.joinpath(f"{source}.tmpl").read_text("utf-8") for path, source in sources.items()}
    return {
        Template(path).substitute(fields): Template(text).substitute(fields)
        for path, text in (texts | {"$package/py.typed": ""}).items()
    }


def _write(folder: Path, files: dict[str, str]) -> None:
    """All of the files in a new folder, or nothing."""
    folder.mkdir()
    try:
        for path, text in files.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text, "utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def run(arguments: argparse.Namespace, console: Console) -> None:
    name, kind = arguments.name, arguments.kind or "model"
    _check_name(name)
    files = _files(name, kind)
    try:
        _write(Path(name), files)
    except FileExistsError:
        raise EoscoreError(
            f"./{name} already exists, and is left as it is. Move it, or choose another name."
        ) from None
    except OSError as error:
        raise EoscoreError(f"Cannot write ./{name}: {error.strerror or error}.") from None
    check = f"eoscore check {name}" + (f" --data {name}/tests/readings.csv" if kind == "reducer" else "")
    steps = [f'pip install -e "./{name}[test]"', check, f"pytest {name}"]
    source = next(path for path in files if path.endswith(f"/{kind}.py"))
    text = "\n".join(
        [
            f"Wrote ./{name}, with the {kind} {name!r}. To install and test it:\n",
            *(f"  {step}" for step in steps),
            f"\nThen put your own {kind} in {name}/{source}.",
        ]
    )
    console.result(text, {"name": name, "kind": kind, "files": sorted(f"{name}/{path}" for path in files)})
