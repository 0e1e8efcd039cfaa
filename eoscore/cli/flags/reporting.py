"""--report and --reference, which several subcommands share."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from eoscore._support.text import printable
from eoscore.cli.console import Console
from eoscore.cli.outputs import suffix_of
from eoscore.cli.parser import Parser, UsageError
from eoscore.errors import Caution
from eoscore.kernel.registry import registry

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset
    from eoscore.eos import EOS

REPORT_HELP = (
    "write a report: .html for a page, .png, .svg or .pdf for its plots, .tex or .csv for its tables"
)


def add_options(parser: Parser) -> None:
    parser.add_argument("--report", metavar="FILE", help=REPORT_HELP)
    add_reference(parser)


def add_reference(parser: Parser) -> None:
    parser.add_argument(
        "--reference",
        metavar="EQUATION",
        help="add an equation to the deviations and plots: coolprop:NAME, a published set or a file",
    )


class Extras:
    """A report to write and a reference to compare with. Both are looked up before the slow work starts."""

    def __init__(self, console: Console, path: str | None, reference: str | None) -> None:
        from eoscore.cli.flags.substance import pure_equation

        self._console, self._path, self._name = console, path, reference
        #: The command line that repeats the result.
        self.command = ""
        self._reporter = None if path is None else _reporter(path)
        self._reference = None if reference is None else pure_equation(reference, "--reference")

    def finish(
        self,
        result: Any,
        text: str,
        summary: dict[str, Any],
        measured: Callable[[], Dataset],
        **options: Any,
    ) -> None:
        """Write the report and show the result, which a failed report must not cost the user."""
        console = self._console
        try:
            if self._reference is not None:
                table, entry = self._compared(self._reference, measured())
                text, summary = f"{text}\n\n{table}", summary | {"reference": entry}
                options |= {"reference": self._reference, "reference_name": self._name}
            if self._reporter is not None:
                console.progress("Drawing the report")
                # Only a reporter that asks for it by name is given the command line.
                if self.command and "command" in inspect.signature(self._reporter).parameters:
                    options["command"] = self.command
                self._reporter(result, self._path, warnings=tuple(console.warnings), **options)
                console.tell(f"wrote {self._path}")
        except Exception:
            console.result(text, summary)
            raise
        console.result(text, summary)

    def _compared(self, reference: EOS, data: Dataset) -> tuple[str, dict[str, Any]]:
        table, summary = deviations_of(reference, data, self._console, f"The reference {self._name}")
        heading = f"Deviations from the reference equation {printable(self._name)}:"
        return f"{heading}\n\n{table}", {"name": self._name, **summary}


def deviations_of(eos: EOS, data: Dataset, console: Console, label: str) -> tuple[str, dict[str, Any]]:
    """The table and the JSON of how far data lie from an equation that was not fitted to them."""
    from eoscore.data.dataset import same_fluid
    from eoscore.errors import UnavailableError
    from eoscore.fitting.diagnostics.deviations import Deviations

    if eos.molar_mass and data.molar_mass:
        other = not math.isclose(eos.molar_mass, data.molar_mass, rel_tol=5e-3)
    else:
        other = bool(eos.fluid and data.fluid) and not same_fluid(eos.fluid, data.fluid)
    if other:
        console.warn(
            Caution(
                "other_fluid",
                f"{label} is for {eos.fluid or 'another fluid'}, and the data are of "
                f"{data.fluid or 'another'}.",
            )
        )
    if outside := int(eos.range.outside(data.T, data.P, data.rho).sum()):
        console.warn(
            Caution(
                "extrapolation",
                f"{label} is extrapolated at {outside} of {len(data)} points; its range is {eos.range}.",
            )
        )
    usable = []
    for part in data.measurements:
        try:
            Deviations(eos, data[:0].replace(measurements=part)).summary()
            usable.append(part)
        except UnavailableError as error:
            if not len(data) and len(data.measurements) == 1:
                raise
            console.warn(Caution("not_compared", f"{label} is not compared with {part.kind}: {error}"))
    found = Deviations(eos, data.replace(measurements=usable))
    by_source = {source: part.summary() for source, part in found.by_source.items()}
    return str(found), {"deviations": found.summary(), "by_source": by_source}


def _reporter(path: str) -> Callable[..., None]:
    known = sorted({entry.name for entry in registry.entries("reporters")})
    if not known:
        raise UsageError("Reports need a plugin that is not installed: eoscore-report.")
    if (suffix := suffix_of(path)) not in known:
        raise UsageError(f"A report's name must end in one of .{', .'.join(known)}; {path!r} does not.")
    return registry.get("reporters", suffix)
