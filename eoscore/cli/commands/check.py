"""eoscore check"""

from __future__ import annotations

import argparse
import os
from typing import Any

import eoscore
from eoscore import mixturefile, modelfile, testing
from eoscore.cli.console import Console
from eoscore.cli.flags import scripts, values
from eoscore.cli.flags.plugins import Offer, fields_of
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import Caution, PluginError, RequestError, suggest
from eoscore.kernel.registry import registry
from eoscore.testing import _fitters, _mixtures, _models, _reducers
from eoscore.testing._specimens import names_equation

_CHECKS = {"model": _models.CHECKS, "fitter": _fitters.CHECKS, "reducer": _reducers.CHECKS}
_APPLIES_TO = {"model": ("fitter",), "expected": ("reducer",), "tolerance": ("fitter", "reducer")}


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s NAME [options]"
    parser.epilog = (
        "With NAME before --help, its own options are listed too. The exit status is 1 on a failure."
    )
    parser.add_argument(
        "name", metavar="NAME", help="a model, fitter, reducer, published set, model file or script FILE.py"
    )
    parser.add_argument(
        "--kind", choices=(*_CHECKS, "mixture"), help="which to check, where several share the name"
    )
    parser.add_argument(
        "--components", metavar="SETS", type=checked(values.names), help="what a mixing rule is to mix"
    )
    parser.add_argument(
        "--data",
        metavar="FILE",
        help="measurements whose fit gives the values to check, or a reducer's readings",
    )
    parser.add_argument(
        "--model", metavar="EQUATION", help="the model, set or file that makes a fitter's data"
    )
    parser.add_argument("--expected", metavar="EQUATION", help="what a reducer's points should lie on")
    parser.add_argument(
        "--tolerance",
        type=checked(values.number),
        help="the relative error allowed to a fitter or reducer (default: 0.001)",
    )
    parser.add_argument("--skip", metavar="CHECK,...", type=checked(values.names), help="checks to leave out")
    offer, name = Offer(parser), scripts.model_name(next(iter(parser.words), ""))
    for kind in _kinds(name):
        offer.add(f"options of the {kind} {name}", fields_of(registry.get(f"{kind}s", name)))


def _kinds(name: str) -> list[str]:
    return [kind for kind in _CHECKS if name in eoscore.available(f"{kind}s")]


def _subjects(name: str, only: str | None, options: dict[str, Any]) -> dict[str, Any]:
    """What to check, by kind: the name itself, or an instance where it has options."""
    if not (kinds := _kinds(name)) and only in (None, "model") and names_equation(name):
        return {"model": name}
    if only and only not in kinds:
        registry.entry(f"{only}s", name)
    if not kinds:
        known = {other for kind in _CHECKS for other in eoscore.available(f"{kind}s")}
        broken = "".join(f" Plugin {key!r} failed to load: {why}" for key, why in registry.failures.items())
        raise (PluginError if broken else RequestError)(
            f"No model, fitter or reducer {name!r} is installed. {suggest(name, known)}{broken}"
        )
    subjects, unused = {}, set(options)
    for kind in [only] if only else kinds:
        form = registry.get(f"{kind}s", name)
        own = {field.name: options[field.name] for field in fields_of(form) if field.name in options}
        unused -= own.keys()
        try:
            subjects[kind] = form(**own) if own else name
        except (TypeError, ValueError) as error:
            raise UsageError(f"Cannot set up the {kind} {name!r}: {error}") from None
    if unused:
        raise UsageError(f"The {only} {name!r} has no option {', '.join(sorted(unused))}.")
    return subjects


def _mixture(name: str, arguments: argparse.Namespace) -> tuple[bool, bool]:
    """Whether there is a mixture to check, and whether it is all that there is."""
    if os.path.isfile(name) and mixturefile.is_ours(modelfile.read_document(name)):
        return True, True
    is_rule = name in eoscore.available("mixture_models")
    if arguments.kind == "mixture" or arguments.components or (is_rule and not _kinds(name)):
        return True, True
    if arguments.kind or arguments.data or not is_rule:
        return False, False
    return bool(_mixtures.published_pair(registry.get("mixture_models", name))), False


def run(arguments: argparse.Namespace, console: Console) -> int:
    subject = scripts.model_name(arguments.name)
    has_mixture, is_only_mixture = _mixture(subject, arguments)
    subjects = (
        {} if is_only_mixture else _subjects(subject, arguments.kind, arguments.offer.chosen(arguments))
    )
    given = {key: value for key in _APPLIES_TO if (value := getattr(arguments, key)) is not None}
    if "model" in given and scripts.is_script(given["model"]):
        # A fitter takes it as its model; a model file may only need it defined.
        given["model"] = scripts.model_name(given["model"])
        if "fitter" not in subjects:
            del given["model"]
    for key in given:
        if not subjects.keys() & _APPLIES_TO[key]:
            raise UsageError(
                f"--{key} is for a {' or '.join(_APPLIES_TO[key])}, which {arguments.name} is not."
            )
    skip, known = set(arguments.skip or ()), {name for kind in subjects for name in _CHECKS[kind]}
    known |= _mixtures.CHECKS.keys() if has_mixture else set()
    for name in skip - known:
        raise UsageError(f"There is no check {name!r}. {suggest(name, known)}")
    reports = []
    for kind, each in subjects.items():
        console.progress(f"checking the {kind}")
        options = {key: value for key, value in given.items() if kind in _APPLIES_TO[key]}
        options["source" if kind == "reducer" else "data"] = arguments.data
        check = getattr(testing, f"check_{kind}")
        reports.append(check(each, skip=skip & _CHECKS[kind].keys(), raises=False, **options))
    if has_mixture:
        console.progress("checking the mixing rule")
        left_out = skip & _mixtures.CHECKS.keys()
        reports.append(testing.check_mixture(subject, arguments.components, skip=left_out, raises=False))
    if "reducer" in subjects and arguments.data is None:
        console.warn(Caution("needs_data", "Most checks of a reducer need readings: give --data FILE."))
    failed = sum(len(report.failures) for report in reports)
    document = {"failed": failed, "reports": [report.summary() for report in reports]}
    console.result("\n\n".join(map(str, reports)), document)
    return 1 if failed else 0
