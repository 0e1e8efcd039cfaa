"""eoscore report"""

from __future__ import annotations

import argparse
import os
from itertools import count

import eoscore
from eoscore._support.text import printable
from eoscore.cli.console import Console
from eoscore.cli.flags import reading, reporting, scripts, substance
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser
from eoscore.errors import Caution


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s EQUATION DATA [DATA ...] [-o FILE] [options]"
    parser.epilog = "Without -o or --json, the page is report.html, or report-2.html if that exists."
    parser.add_argument("equation", metavar="EQUATION", help=substance.EQUATION_HELP)
    reading.add_files(parser)
    scripts.add_option(parser)
    parser.add_argument("-o", "--output", "--report", metavar="FILE", help=reporting.REPORT_HELP)
    reporting.add_reference(parser)
    reading.add_options(parser)


def run(arguments: argparse.Namespace, console: Console) -> None:
    name, output = arguments.equation, arguments.output
    if output is None and not console.json:
        output = _free_name(console)
    check_outputs({"-o": output}, [name, *arguments.data, arguments.reference])
    extras = reporting.Extras(console, output, arguments.reference)
    eos = substance.pure_equation(name)
    data = reading.dataset(arguments, eos.molar_mass)
    table, summary = reporting.deviations_of(eos, data, console, name)
    text = f"Deviations from {printable(name)}, as 100 (measured - calculated)/measured:\n\n{table}"
    about = {"equation": name, "model": eos.model.name, "fluid": eos.fluid}
    extras.finish(eos, text, about | summary, lambda: data, data=data, name=name)


def _free_name(console: Console) -> str | None:
    if "html" not in eoscore.available("reporters"):
        console.warn(
            Caution("missing_plugin", "No page is written, since the plugin eoscore-report is not installed.")
        )
        return None
    names = (f"report{f'-{number}' if number > 1 else ''}.html" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
