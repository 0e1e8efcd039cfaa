"""What `eoscore fit` and `eoscore compare` do differently for a mixture."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from eoscore._support.wording import flag_of
from eoscore.cli.flags import fitting, reading, values
from eoscore.cli.mixtures import components_named
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.loading import names_an_equation

if TYPE_CHECKING:
    from eoscore.data.mixture import MixtureDataset
    from eoscore.mixtures import Mixture


def _terms(text: str) -> bool | int:
    return values.whole(text, low=0) if text.isdecimal() else values.boolean(text)


def add_options(parser: Parser) -> None:
    reading.add_mixture_options(parser)
    parser.add_argument_group("fitting a mixture").add_argument(
        "--departure",
        nargs="?",
        const=True,
        type=checked(_terms),
        metavar="N",
        help="choose up to N terms (default: 6) for the multi-fluid model's departure function",
    )


def is_asked(parser: Parser, model: str | None = None) -> bool:
    """Whether the command is about a mixture, which must be known before its flags are read."""
    return parser.peek("--components") is not None or (model is not None and _components(model) is not None)


def _components(name: str) -> str | list[str] | None:
    return components_named(name) if names_an_equation(name) else None


def refuse_flags(arguments: argparse.Namespace) -> None:
    """For a pure fluid."""
    given = reading.options(arguments).keys() & reading.MIXTURE_OPTIONS.keys()
    for name in [*given, *["departure"] * (arguments.departure is not None)]:
        raise UsageError(f"{flag_of(name)} is for a mixture. Name its fluids with --components.")


def start(name: str) -> Mixture | str:
    """The mixture that --model names, or else the name of a model."""
    from eoscore.fitting.mixture.posing import to_be_fitted

    components = _components(name)
    return name if components is None else to_be_fitted(components)


def data_and_options(
    arguments: argparse.Namespace, model: Any = None
) -> tuple[MixtureDataset, dict[str, Any]]:
    for name in ("reference", "critical", "ideal_gas", "parameter_units", "R", "fitter"):
        if getattr(arguments, name, None) is not None:
            raise UsageError(f"{flag_of(name)} does not apply to a mixture.")
    is_named = "components" in reading.options(arguments)
    data = reading.read_mixtures(arguments, None if is_named else model.names)
    return data, fitting.options(arguments, None) | {"departure": arguments.departure}
