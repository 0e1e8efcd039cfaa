"""Models from a Python script. Only a script that the command line names is ever run."""

from __future__ import annotations

import hashlib
import os
import sys
from contextlib import redirect_stdout
from types import ModuleType

from eoscore._support.text import reason_of
from eoscore.cli.parser import Parser, UsageError
from eoscore.errors import PluginError, RequestError, suggest
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import register

#: The scripts that have been run, which a worker process must run too.
paths: list[str] = []


def is_script(word: str) -> bool:
    return word.endswith(".py") or word.rpartition("#")[0].endswith(".py")


def run(path: str) -> dict[str, type[Model]]:
    """Run a script as an imported module, and register the models that it defines."""
    full = os.path.abspath(os.path.expanduser(path))
    try:
        with open(full, "rb") as file:
            source = file.read()
    except OSError as error:
        raise RequestError(f"Cannot open {path}: {error.strerror}.") from None
    # The same name in every process, for pickles; and never that of an installed module.
    name = f"_eoscore_script_{hashlib.sha256(os.fsencode(full) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        _execute(name, full, source)
    models = {
        item.name: register(item)
        for item in vars(sys.modules[name]).values()
        if isinstance(item, type)
        and issubclass(item, Model)
        and item.__module__ == name
        and "name" in vars(item)
    }
    if not models:
        raise RequestError(f"{path} defines no subclass of eoscore.Model with a `name` of its own.")
    if full not in paths:
        paths.append(full)
    return models


def _execute(name: str, path: str, source: bytes) -> None:
    import traceback

    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    sys.path.append(os.path.dirname(path))
    try:
        # What it prints must not spoil the command's own output.
        with redirect_stdout(sys.stderr):
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [
            line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_globals is vars(module)
        ]
        place = f" at line {lines[-1]}" if lines else ""
        raise PluginError(f"The script {path} failed{place}: {reason_of(error)}") from error


def model_name(word: str) -> str:
    """The name of the model that "FILE.py" or "FILE.py#NAME" means. Any other word stays as it is."""
    if not is_script(word):
        return word
    path, wanted = (word, "") if word.endswith(".py") else word.rsplit("#", 1)
    models = run(path)
    if not wanted and len(models) > 1:
        raise UsageError(f"{path} defines {', '.join(models)}. Name one, as in {path}#{next(iter(models))}.")
    if wanted and wanted not in models:
        raise UsageError(f"{path} defines no model {wanted!r}. {suggest(wanted, models)}")
    return wanted or next(iter(models))


def add_option(parser: Parser) -> None:
    """For a command that opens a model file, whose model may come from a script."""
    parser.add_argument("--model", metavar="FILE.py", help="the script that defines a saved equation's model")
    if (word := parser.peek("--model")) is None:
        return
    if not is_script(word):
        raise UsageError(
            f"Here --model takes a script, FILE.py; the equation itself needs no flag. Not {word!r}."
        )
    run(word if word.endswith(".py") else word.rpartition("#")[0])
