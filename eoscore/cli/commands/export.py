"""eoscore export"""

from __future__ import annotations

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import eoscore
from eoscore.cli import mixtures
from eoscore.cli.console import Console
from eoscore.cli.flags import scripts, substance
from eoscore.cli.flags.plugins import Offer, fields_of
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser, UsageError
from eoscore.kernel.registry import registry


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s EQUATION --format FORMAT [-o FILE] [options]"
    parser.epilog = "With --format before --help, its own options are listed too."
    parser.add_argument("equation", metavar="EQUATION", help=substance.EQUATION_HELP)
    parser.add_argument("--format", metavar="FORMAT", help="one of `eoscore list exporters`")
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write; by default it is printed")
    scripts.add_option(parser)
    offer = Offer(parser)
    substance.add_options(parser)
    mixtures.add_naming_options(parser)
    if (name := parser.peek("--format")) is not None:
        offer.add(f"options of the format {name}", fields_of(registry.exporter(name)))
        parser.hint = f"`eoscore list {name}` shows that format's options."


def run(arguments: argparse.Namespace, console: Console) -> None:
    if arguments.format is None:
        formats = ", ".join(eoscore.available("exporters")) or "none is installed (eoscore-helmholtz has two)"
        raise UsageError(f"Give --format, one of: {formats}.")
    options, output = arguments.offer.chosen(arguments), arguments.output
    check_outputs(
        {"-o": output},
        [arguments.equation, *map(str.strip, arguments.equation.split(",")), *options.values()],
    )
    if (mixture := mixtures.named(arguments)) is not None:
        mixtures.refuse_pure_flags(arguments)
    eos = mixture or substance.equation(arguments)
    about = {"equation": arguments.equation, "format": arguments.format, "file": output}
    if output is None:
        with TemporaryDirectory() as folder:
            eoscore.export(eos, path := Path(folder, "exported"), format=arguments.format, **options)
            text = path.read_text(encoding="utf-8").removesuffix("\n")
        console.result(text, about | {"text": text})
        return
    eoscore.export(eos, output, format=arguments.format, **options)
    console.tell(f"wrote {output}")
    if console.json:
        console.result("", about)
