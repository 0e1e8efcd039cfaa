"""eoscore suggest"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support import units
from eoscore.cli import results
from eoscore.cli.console import Console
from eoscore.cli.flags import substance, values
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import RequestError
from eoscore.thermo.states.properties import PROPERTIES
from eoscore.uncertainty.planning import plan_for

if TYPE_CHECKING:
    from eoscore.eos import EOS

_AT = ("T", "P", "rho")


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s FIT [--count N] [--target NAME] [--T LOW:HIGH] [--P LOW:HIGH] [options]"
    parser.add_argument("equation", metavar="FIT", help="a model file that `eoscore fit -o` wrote")
    parser.add_argument(
        "--count",
        type=checked(lambda text: values.whole(text, 1)),
        default=10,
        metavar="N",
        help="default: 10",
    )
    group = parser.add_argument_group("what to narrow")
    group.add_argument(
        "--target",
        default="rho",
        metavar="NAME",
        help="a property, P_sat, T_critical, B2, ... (default: rho)",
    )
    for name in _AT:
        group.add_argument(
            f"--at-{name}", metavar="VALUES", help="as in eval; by default the apparatus's range"
        )
    group = parser.add_argument_group("the apparatus")
    group.add_argument("--T", metavar="LOW:HIGH", help="its range, such as 300:440K; by default the fit's")
    group.add_argument("--P", metavar="LOW:HIGH", help="such as 3:40MPa")
    group.add_argument(
        "--kind",
        type=checked(values.names),
        metavar="NAMES",
        help="what it measures: rho (default), w, cp, P_sat, ...",
    )
    group.add_argument(
        "--u", type=checked(_shares), metavar="U", help="its noise: 0.03%% (default), or rho=0.03%%,w=0.1%%"
    )
    group.add_argument(
        "--offset", type=checked(_shares), metavar="U", help="its systematic error; by default --u"
    )
    group.add_argument("--u-T", type=checked(_kelvin), metavar="U", help="default: 0.005K")
    group.add_argument("--u-P", type=checked(_share), metavar="U", help="default: 0.01%%")
    group.add_argument("--phase", choices=("liquid", "vapor"), help="the only one that it can hold")
    group.add_argument("--isotherms", metavar="N", help="keep to so many temperatures, or to these: 300,350K")
    group = parser.add_argument_group("output")
    group.add_argument("--csv", action="store_true", help="print the states as CSV")
    group.add_argument("-o", "--output", metavar="FILE", help="write them to a .csv, .json or .txt file")
    substance.add_options(parser)


def _share(text: str) -> float:
    return units.quantity(text, "") if units.split_quantity(text)[1] else values.number(text)


def _shares(text: str) -> float | dict[str, float]:
    return values.pairs(text, _share) if "=" in text else _share(text)


def _kelvin(text: str) -> float:
    return units.quantity(text, "K", difference=True)


def _parsed(flag: str, parse: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return parse(*arguments)
    except RequestError as error:
        raise UsageError(f"{flag}: {error}") from None


def _limits(text: str, unit: str) -> tuple[float, float]:
    ends = values.series(text.replace(":", ",") if text.count(":") == 1 else text, unit)
    return ends.min(), ends.max()


def _options(arguments: argparse.Namespace, eos: EOS) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("kind", "u", "offset", "u_T", "u_P", "phase")}
    for name in ("T", "P"):
        if (text := getattr(arguments, name)) is not None:
            options[name] = _parsed(f"--{name}", _limits, text, PROPERTIES[name].unit)
    if (text := arguments.isotherms) is not None:
        options["isotherms"] = (
            int(text) if text.isdecimal() else _parsed("--isotherms", values.series, text, "K")
        )
    lists = {
        name: _parsed(f"--at-{name}", values.series, text, PROPERTIES[name].unit, eos.molar_mass)
        for name in _AT
        if (text := getattr(arguments, f"at_{name}")) is not None
    }
    if lists:
        values.check_count(float(np.prod([len(part) for part in lists.values()], dtype=float)))
        options["at"] = dict(zip(lists, np.meshgrid(*lists.values()), strict=True))
    return {name: value for name, value in options.items() if value is not None}


def run(arguments: argparse.Namespace, console: Console) -> None:
    form = results.form_of(arguments)
    check_outputs({"-o": arguments.output}, [arguments.equation])
    eos = substance.equation(arguments)
    plan = plan_for(eos._watch, arguments.count, arguments.target, **_options(arguments, eos))
    if form == "csv":
        columns = {"kind": plan.kind, "T [K]": plan.T, "P [Pa]": plan.P, "phase": plan.phase}
        text = results.as_csv(columns)
    else:
        text = console.as_json(plan.summary()) if form == "json" else str(plan)
    results.deliver(text, arguments.output, console)
