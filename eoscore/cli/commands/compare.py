"""eoscore compare"""

from __future__ import annotations

import argparse
import shlex
from typing import Any

import eoscore
from eoscore.cli import mixture_fits
from eoscore.cli.console import Console
from eoscore.cli.flags import fitting, reading, reporting, resampling, scripts, values
from eoscore.cli.flags.plugins import Offer, fields_of
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import FitError, PluginError
from eoscore.kernel.registry import registry


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s DATA [DATA ...] [--models MODELS] [options]"
    parser.epilog = "The options of the --models are flags too. Each goes to the models that have it."
    reading.add_files(parser)
    parser.add_argument(
        "--models",
        type=checked(values.names),
        metavar="MODELS",
        help="bwr,bender,FILE.py (default: all installed)",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="save the best model's equation (JSON)")
    reporting.add_options(parser)
    parser.set_defaults(words=parser.words)
    offer = Offer(parser)
    group = parser.add_argument_group("cross-validation")
    group.add_argument("--folds", type=resampling.count(2), default=5, metavar="N", help="(default: 5)")
    resampling.add_options(group)
    fitting.add_options(parser)
    mixture_fits.add_options(parser)
    reading.add_options(parser)
    own: dict[str, set[str]] = {}
    parser.set_defaults(is_mixture=(is_mixture := mixture_fits.is_asked(parser)))
    for name in [] if is_mixture else map(scripts.model_name, values.split(parser.peek("--models") or "")):
        if name in eoscore.available("models"):
            try:
                model = registry.get("models", name)
                fields = [*fields_of(model), *fields_of(registry.get("fitters", model.default_fitter))]
            except PluginError:
                # The comparison lists it with the reason.
                continue
            offer.add(f"options of the model {name} and its fitter", fields)
            own[name] = {field.name for field in fields}
    parser.set_defaults(own=own)


def run(arguments: argparse.Namespace, console: Console) -> None:
    chosen, output, names = arguments.offer.chosen(arguments), arguments.output, arguments.models
    if names and len(set(names)) < len(names):
        raise UsageError("--models names a model twice.")
    fitting.check_model_file(output)
    check_outputs(
        {"-o": output, "--report": arguments.report},
        [*arguments.data, *(names or ()), arguments.reference, *chosen.values()],
    )
    extras = reporting.Extras(console, arguments.report, arguments.reference)
    extras.command = shlex.join(["eoscore", "compare", *arguments.words])
    data: Any
    if arguments.is_mixture:
        data, shared = mixture_fits.data_and_options(arguments)
    else:
        mixture_fits.refuse_flags(arguments)
        data = reading.dataset(arguments)
        shared = fitting.options(arguments, data)
    models: Any = names and {
        name: {key: value for key, value in chosen.items() if key in arguments.own.get(name, ())}
        for name in map(scripts.model_name, names)
    }
    with resampling.options(arguments, console, "Comparing") as options:
        comparison = eoscore.compare(data, models, folds=arguments.folds, **options, **shared)
    best = comparison.rows[0].fit
    if output and best:
        best.save(output)
        console.tell(f"wrote {output}")
    text, summary = str(comparison), comparison.summary()
    extras.finish(comparison, text, summary, lambda: data)
    if best is None:
        raise FitError("No model could be fitted. The table gives each one's reason.")
