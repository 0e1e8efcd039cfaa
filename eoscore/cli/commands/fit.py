"""eoscore fit"""

from __future__ import annotations

import argparse
import os
import shlex
from typing import Any

import eoscore
from eoscore.cli import mixture_fits
from eoscore.cli.console import Console
from eoscore.cli.flags import fitting, reading, reporting, resampling, scripts
from eoscore.cli.flags.plugins import Offer, fields_of
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser, UsageError
from eoscore.fitting.choice import fit_suitable
from eoscore.kernel.registry import registry
from eoscore.loading import as_model


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s DATA [DATA ...] [--model MODEL] [options]"
    parser.epilog = "With --model or --fitter before --help, their own options are listed too."
    reading.add_files(parser)
    parser.add_argument(
        "-m",
        "--model",
        metavar="MODEL",
        help="one of `eoscore list models`, a script FILE.py, or a set or model file to start from; "
        "for a mixture also its components, as in pr:methane,ethane.json; "
        "by default one that suits the data",
    )
    parser.add_argument("--fitter", metavar="NAME", help="the method; by default the model's own choice")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the equation and its covariance (JSON)")
    reporting.add_options(parser)
    offer = Offer(parser)
    fitting.add_options(parser)
    group = parser.add_argument_group("bootstrap")
    group.add_argument(
        "--bootstrap", type=resampling.count(2), metavar="N", help="check the standard errors by N refits"
    )
    resampling.add_options(group)
    mixture_fits.add_options(parser)
    reading.add_options(parser)
    model, name = None, parser.peek("--model") or parser.peek("-m")
    parser.set_defaults(is_mixture=(is_mixture := mixture_fits.is_asked(parser, name)))
    if is_mixture:
        parser.set_defaults(loaded=name and mixture_fits.start(name), words=parser.words)
        return
    if name is not None:
        form, first = as_model(scripts.model_name(name))
        model = first or form
    fitter = parser.peek("--fitter")
    parser.set_defaults(loaded=model, words=parser.words)
    if model is not None:
        kind = type(model.model) if isinstance(model, eoscore.EOS) else model
        fitter = fitter or kind.default_fitter
        offer.add(f"options of the model {kind.name}", fields_of(kind))
        parser.hint = f"`eoscore list {kind.name}` shows the options of that model and its fitters."
    if fitter is not None:
        offer.add(f"options of the fitter {fitter}", fields_of(registry.get("fitters", fitter)))


def run(arguments: argparse.Namespace, console: Console) -> None:
    first = arguments.data[0]
    if (
        arguments.loaded is None
        and first.lower() in eoscore.available("models")
        and not os.path.exists(first)
    ):
        raise UsageError(f"The model follows a flag: eoscore fit DATA --model {first}.")
    own, output = arguments.offer.chosen(arguments), arguments.output
    if not arguments.bootstrap and any(getattr(arguments, name) is not None for name in resampling.NAMES):
        raise UsageError("--seed, --by and --jobs apply only with --bootstrap.")
    fitting.check_model_file(output)
    check_outputs(
        {"-o": output, "--report": arguments.report},
        [*arguments.data, arguments.model, arguments.reference, *own.values()],
    )
    extras = reporting.Extras(console, arguments.report, arguments.reference)
    data: Any
    if arguments.is_mixture:
        data, options = mixture_fits.data_and_options(arguments, arguments.loaded)
    else:
        mixture_fits.refuse_flags(arguments)
        data = reading.dataset(arguments)
        options = fitting.options(arguments, data) | own
    console.progress("Fitting")
    words = ["eoscore", "fit", *arguments.words]
    fit: Any
    if arguments.loaded is None:
        fit, reason = fit_suitable(data, arguments.fitter, options)
        console.tell(reason)
        text, summary = str(fit), fit.summary() | {"choice": reason}
        words[2:2] = ["--model", fit.eos.model.name]
    else:
        fit = eoscore.fit(arguments.loaded, data, fitter=arguments.fitter, **options)
        text, summary = str(fit), fit.summary()
    extras.command = shlex.join(words)
    if arguments.bootstrap:
        with resampling.options(arguments, console, "Bootstrap") as how:
            bootstrap = fit.bootstrap(arguments.bootstrap, **how)
        text, summary = f"{text}\n\n{bootstrap}", summary | {"bootstrap": bootstrap.summary()}
    if output:
        fit.save(output)
        console.tell(f"wrote {output}")
    extras.finish(fit, text, summary, lambda: fit.data)
