"""eoscore reduce"""

from __future__ import annotations

import argparse
import shlex

import eoscore
from eoscore._support.text import printable
from eoscore.cli.console import Console
from eoscore.cli.flags import reading, reporting
from eoscore.cli.flags.plugins import Offer, fields_of
from eoscore.cli.outputs import check_outputs, suffix_of
from eoscore.cli.parser import Parser, UsageError
from eoscore.kernel.registry import registry


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s METHOD FILE [options]"
    parser.epilog = "With METHOD before --help, its own options are listed too."
    parser.add_argument("method", metavar="METHOD", help="one of `eoscore list reducers`")
    parser.add_argument("file", metavar="FILE", help="the raw readings, or - for standard input")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the points as CSV, for `eoscore fit`")
    reporting.add_options(parser)
    parser.set_defaults(words=parser.words)
    offer = Offer(parser)
    installed = eoscore.available("reducers")
    first = [word for word in parser.words[:1] if not word.startswith("-")]
    for name in (first or [word for word in parser.words if word in installed])[:1]:
        as_when_reading = {key: convert for key, (_, convert, _) in reading.OPTIONS.items()}
        offer.add(f"options of {name}", fields_of(registry.get("reducers", name)), as_when_reading)
        parser.hint = f"`eoscore list {name}` shows its options."


def run(arguments: argparse.Namespace, console: Console) -> None:
    options, output = arguments.offer.chosen(arguments), arguments.output
    if output and suffix_of(output) in ("html", "png", "svg", "pdf"):
        raise UsageError(f"-o saves the points as CSV, which {output} is not. For a report, use --report.")
    check_outputs(
        {"-o": output, "--report": arguments.report}, [arguments.file, arguments.reference, *options.values()]
    )
    extras = reporting.Extras(console, arguments.report, arguments.reference)
    extras.command = shlex.join(["eoscore", "reduce", *arguments.words])
    result = eoscore.reduce(arguments.method, arguments.file, **options)
    labels = list(result.datasets) if output or arguments.reference else []
    is_mixture = len(labels) > 1 and "components" in options and not arguments.reference
    if len(labels) > 1 and not is_mixture:
        advice = (
            "Choose one with --composition or --fluid"
            if "--composition" in console.flags
            else "Split the file"
        )
        if "--components" in console.flags and not arguments.reference:
            advice += ", or save a mixture whole with --components"
        raise UsageError(
            f"{'-o' if output else '--reference'} needs one fluid, and {arguments.file} holds "
            f"{len(labels)}: {'; '.join(labels)}. {advice}."
        )
    if output:
        (result.mixture_dataset if is_mixture else result.dataset).save(output)
        console.tell(f"wrote {output}")
    # Not str(result), which would repeat the warnings on standard output.
    text = "\n\n".join([printable(result.title), *map(str, result.tables())])
    extras.finish(result, text, result.summary(), lambda: result.dataset)
