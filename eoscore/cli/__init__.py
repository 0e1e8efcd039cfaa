"""The ``eoscore`` command.

Each subcommand is a line in `COMMANDS` and a module in `commands`, imported only when it is used. It has
``add_arguments(parser)`` and ``run(arguments, console)``, which may return an exit status.
"""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from eoscore import __version__
from eoscore._support.wording import for_command
from eoscore.cli.console import Console
from eoscore.cli.messages import describe
from eoscore.cli.parser import Finished, Parser, UsageError
from eoscore.errors import suggest

__all__ = ["main"]

COMMANDS = {
    "fit": "fit an equation of state to measurements",
    "eval": "compute properties, saturation, the critical point or virial coefficients",
    "suggest": "plan the measurements that would most narrow a property",
    "reduce": "turn an experiment's raw readings into P-V-T points",
    "compare": "fit several models, and rank them by cross-validation",
    "inspect": "show what is understood of a data file",
    "export": "write an equation in another program's format",
    "report": "compare an equation with measurements, in a table and a page of plots",
    "list": "show what is installed, or the options of one model, fitter or reducer",
    "check": "run the conformance checks on a plugin's model, fitter or reducer",
    "examples": "copy the example files that the manual uses into a folder",
    "new-plugin": "write a working plugin to start from",
}
DEBUG_VARIABLE = "EOSCORE_DEBUG"
FAILED, MISUSED = 1, 2
# What a shell reports for SIGINT and SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:
        _spare_the_collector()
    console = Console()
    try:
        with console.listening():
            return _dispatch(sys.argv[1:] if argv is None else argv, console)
    except KeyboardInterrupt:
        console.tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except (Exception, SystemExit) as error:
        if os.environ.get(DEBUG_VARIABLE, "") not in ("", "0"):
            raise
        console.tell(f"error: {describe(error, DEBUG_VARIABLE)}")
        return MISUSED if isinstance(error, UsageError) else FAILED


def _spare_the_collector() -> None:
    """Most of a command's objects are modules, and searching those for garbage takes a sixth of its time."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)


def _dispatch(words: Sequence[str], console: Console) -> int:
    name, *rest = words or ["--help"]
    if name == "help":
        name, rest = (rest[0], ["--help"]) if rest else ("--help", [])
    if name in ("-h", "--help", "--version"):
        console.show(f"eoscore {__version__}" if name == "--version" else _overview())
        return 0
    if name not in COMMANDS:
        raise UsageError(f"There is no command {name!r}. {suggest(name, COMMANDS)}")
    command = import_module(f"eoscore.cli.commands.{name.replace('-', '_')}")
    parser = Parser(name, COMMANDS[name], rest)
    console.flags = parser.flags
    with for_command(parser.flags):
        command.add_arguments(parser)
        try:
            arguments = parser.read()
        except Finished as finished:
            console.show(str(finished))
            return 0
        console.json = arguments.json
        return command.run(arguments, console) or 0


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: eoscore COMMAND [options]\n\n"
        "From laboratory P-V-T measurements to a fast equation of state with uncertainties.\n\n"
        f"commands:\n{commands}\n\n"
        "examples:\n"
        "  eoscore fit co2.csv --fluid CO2 -o co2.json --report co2.html\n"
        "  eoscore eval co2.json --T 350K --P 10MPa --uncertainty\n\n"
        "`eoscore COMMAND --help` gives a command's options, and `eoscore --version` the version."
    )
