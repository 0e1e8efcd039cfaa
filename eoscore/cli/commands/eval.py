"""eoscore eval"""

from __future__ import annotations

import argparse
import textwrap
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support import units
from eoscore._support.types import Phase
from eoscore.cli import mixtures, results
from eoscore.cli.console import Console
from eoscore.cli.flags import reading, scripts, substance, values
from eoscore.cli.outputs import check_outputs
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.cli.results import Column
from eoscore.errors import Caution, EoscoreError, RequestError, UnavailableError
from eoscore.thermo.states.flash import SOLVERS, listed_pairs
from eoscore.thermo.states.properties import INPUTS, MOLAR, PROPERTIES, available, suggest_property

if TYPE_CHECKING:
    from eoscore.eos import EOS

#: The sets of inputs that each kind of request takes.
_TAKES: dict[str, tuple[tuple[str, ...], ...]] = {
    "state": tuple(SOLVERS),
    "saturation": (("T",), ("P",)),
    "spinodal": (("T",),),
    "virial": (("T",),),
    "critical-point": ((),),
}
_STATES_HELP = (
    f"Give {listed_pairs()}. v may stand for rho. Values may be per mass, as in --h 300kJ/kg; "
    "with --h-mass and its like they are also shown so."
)
# A table may hold more than two inputs. These pairs then come before the others.
_FIRST_CHOICES = (("T", "P"), ("T", "rho"), ("P", "h"), ("P", "s"))
#: The units of the inputs that a table knows only by their headers.
_UNRECOGNISED = {"u": PROPERTIES["u"].unit}
_USUAL = ("T", "P", "rho", "rho_mass", "Z", "phase", "quality", "h", "s", "cv", "cp", "w")
_FILE_OPTIONS = ("columns", "units", "constants", "set", "sheet", "fill", "ambient", "skip")
_FORMAT_OPTIONS = ("encoding", "separator", "decimal", "reader")
_SIDES: tuple[Phase, ...] = ("liquid", "vapor")

Inputs = dict[str, Any]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s EQUATION [--T VALUES] [--P VALUES] ... [options]"
    parser.epilog = (
        "VALUES carry their unit: 25degC, a list 1,5,10MPa, a range with its step 300K:400K:25K,\n"
        "or with its count 300K:400K:n=5 or 1kPa:10MPa:log=5. Two lists give every combination."
    )
    parser.add_argument("equation", metavar="EQUATION", help=substance.EQUATION_HELP)
    group = parser.add_argument_group("states", textwrap.fill(_STATES_HELP, 76))
    for name in INPUTS:
        meaning = argparse.SUPPRESS if name.endswith("_mass") else PROPERTIES[name].meaning.partition(":")[0]
        group.add_argument(_flag(name), action="append", metavar="VALUES", help=meaning)
    group.add_argument("--paired", action="store_true", help="take the two lists side by side")
    group.add_argument("--states", metavar="FILE", help="a table of states, or - for standard input")
    group.add_argument(
        "--inputs", type=checked(values.names), metavar="NAMES", help="which of its columns to use: T,P"
    )
    group.add_argument("--phase", choices=("stable", *_SIDES), help="liquid and vapor may be metastable")

    group = parser.add_argument_group("in place of states")
    group.add_argument("--saturation", action="store_true", help="the coexisting phases, at --T or --P")
    group.add_argument("--spinodal", action="store_true", help="the limits of metastability, at --T")
    group.add_argument("--critical-point", action="store_true", help="the equation's own")
    group.add_argument(
        "--virial",
        nargs="?",
        const=[2, 3],
        type=checked(lambda text: [values.whole(part, 2) for part in values.split(text)]),
        metavar="ORDERS",
        help="virial coefficients at --T (default: 2,3)",
    )

    group = parser.add_argument_group("output")
    group.add_argument(
        "--properties",
        type=checked(values.names),
        metavar="NAMES",
        help="from `eoscore list properties`, or all",
    )
    group.add_argument(
        "--uncertainty", action="store_true", help="add each result's total standard uncertainty"
    )
    for name in INPUTS:
        meaning = f"the standard uncertainty of {name}, or in %%"
        group.add_argument(
            _flag(f"u_{name}"), metavar="U", help=argparse.SUPPRESS if name.endswith("_mass") else meaning
        )
    group.add_argument(
        "--output-units", type=checked(values.pairs), metavar="PAIRS", help="in place of SI: P=MPa,h=kJ/kg"
    )
    group.add_argument("--csv", action="store_true", help="print CSV in place of a table")
    group.add_argument("-o", "--output", metavar="FILE", help="write a .csv, .json or .txt file")
    mixtures.add_options(parser)
    substance.add_options(parser)
    scripts.add_option(parser)
    reading.add_options(parser, "reading --states", (*_FILE_OPTIONS, *_FORMAT_OPTIONS))


def run(arguments: argparse.Namespace, console: Console) -> None:
    request, form = _request(arguments), results.form_of(arguments)
    check_outputs({"-o": arguments.output}, [arguments.equation, arguments.states])
    read = partial(_from_flags if arguments.states is None else _from_file, arguments, console)
    if (mixture := mixtures.named(arguments)) is not None:
        mixtures.run(mixture, arguments, request, read, console)
        return
    eos = substance.equation(arguments)
    inputs = read(request, eos.molar_mass)
    query = _Query(eos, inputs, _spreads(arguments, eos, inputs), arguments, console)
    columns = getattr(query, request.replace("-", "_"))()
    columns = results.converted(columns, arguments.output_units or {}, eos.molar_mass)
    about = {"equation": arguments.equation, "model": eos.model.name, "fluid": eos.fluid}
    results.write(columns, about, form, arguments.output, console)


def _request(arguments: argparse.Namespace) -> str:
    asked = [name for name in _TAKES if name != "state" and getattr(arguments, name.replace("-", "_"))]
    if len(asked) > 1:
        raise UsageError(f"Give only one of --{' and --'.join(asked)}.")
    request = asked[0] if asked else "state"
    unused = {
        "--phase": arguments.phase and request != "state",
        "--properties": arguments.properties and request not in ("state", "saturation"),
        "--uncertainty": arguments.uncertainty and request == "spinodal",
        "--states": arguments.states is not None and request == "critical-point",
    }
    for flag, is_unused in unused.items():
        if is_unused:
            raise UsageError(f"{flag} does not apply to --{request}.")
    return request


def _choices(request: str, prefix: str = "--") -> str:
    choices = _FIRST_CHOICES if request == "state" else _TAKES[request]
    listed = ", or ".join(" and ".join(prefix + name for name in names) for names in choices)
    return f"{listed}, or another pair that --help lists" if request == "state" else listed


def _from_flags(
    arguments: argparse.Namespace, console: Console, request: str, molar_mass: float | None
) -> Inputs:
    for name in (*reading.options(arguments), *(["inputs"] if arguments.inputs else [])):
        raise UsageError(f"--{name} applies only to a file of --states.")
    given = tuple(name for name in INPUTS if getattr(arguments, name))
    if tuple(MOLAR.get(name, name) for name in given) not in _TAKES[request]:
        if request == "critical-point":
            raise UsageError(f"--critical-point takes no {_flag(given[0])}.")
        others = (
            " Or give --states, --saturation, --critical-point or --virial." if request == "state" else ""
        )
        subject = "A state" if request == "state" else f"--{request}"
        raise UsageError(f"{subject} needs {_choices(request)}.{others}")
    lists = []
    for name in given:
        try:
            parts = [values.series(t, PROPERTIES[name].unit, molar_mass) for t in getattr(arguments, name)]
        except RequestError as error:
            raise UsageError(f"{_flag(name)}: {error}") from None
        lists.append(np.concatenate(parts))
    sizes = [len(part) for part in lists]
    if not arguments.paired:
        values.check_count(float(np.prod(sizes, dtype=float)))
        lists = [grid.ravel() for grid in np.meshgrid(*lists, indexing="ij")]
    elif len(set(sizes) - {1}) > 1:
        raise UsageError(f"--paired needs lists of one length, not {sizes[0]} and {sizes[1]}.")
    return dict(zip(given, np.broadcast_arrays(*lists), strict=True))


def _from_file(
    arguments: argparse.Namespace, console: Console, request: str, molar_mass: float | None
) -> Inputs:
    from eoscore.reading.read import read_table

    for name in INPUTS:
        if getattr(arguments, name):
            raise UsageError(f"With --states, give one {name} for all rows as --constants {name}=VALUE.")
    table = read_table(arguments.states, molar_mass=molar_mass, **reading.options(arguments))
    if arguments.inputs:
        possible = [names for names in _TAKES[request] if sorted(names) == sorted(arguments.inputs)]
        if not possible:
            raise UsageError(f"--inputs takes {_choices(request, '')}.")
    else:
        possible = [names for names in _TAKES[request] if all(name in table for name in names)]
        possible = [names for names in possible if names in _FIRST_CHOICES] or possible
    if len(possible) > 1:
        flags = " or ".join(f"--inputs {','.join(names)}" for names in possible)
        raise UsageError(f"{table.name} has more columns than a state needs. Choose with {flags}.")
    if not possible:
        found = ", ".join(name for name in INPUTS if name in table) or "none of these"
        raise RequestError(
            f"{table.name} needs columns of {_choices(request, '')}, but has values of {found}. "
            "Name them with --columns, or give --constants."
        )
    if not len(table):
        raise RequestError(f"{table.name} holds no states.")
    if arguments.uncertainty and (stated := [name for name in possible[0] if f"u_{name}" in table]):
        console.warn(
            Caution(
                "unused_uncertainty",
                f"The uncertainties of {stated[0]} in {table.name} are not used. Give --u-{stated[0]}.",
            )
        )
    return {name: table.column(name, _UNRECOGNISED.get(name)) for name in possible[0]}


def _spreads(arguments: argparse.Namespace, eos: EOS, inputs: Inputs) -> Inputs:
    """The standard uncertainties of the inputs, by the names that `EOS.uncertainty` takes."""
    spreads = {}
    for name in INPUTS:
        if (text := getattr(arguments, f"u_{name}")) is None:
            continue
        if name not in inputs or arguments.spinodal:
            raise UsageError(f"--u{_flag(name)[1:]} has no use here.")
        try:
            size, unit = units.split_quantity(text)
            if size < 0:
                raise RequestError("An uncertainty cannot be negative.")
            if unit and units.parse_unit(unit).dimension == units.NONE:
                spreads[f"u_{name}"] = units.quantity(text, "") * np.abs(inputs[name])
            else:
                size = units.quantity(text, PROPERTIES[name].unit, molar_mass=eos.molar_mass, difference=True)
                spreads[f"u_{name}"] = np.full(len(inputs[name]), size)
        except RequestError as error:
            raise UsageError(f"--u{_flag(name)[1:]}: {error}") from None
    return spreads


class _Query:
    """Each method answers one kind of request with its columns."""

    def __init__(
        self, eos: EOS, inputs: Inputs, spreads: Inputs, arguments: argparse.Namespace, console: Console
    ) -> None:
        self.eos, self.inputs, self.spreads = eos, inputs, spreads
        self.arguments, self.console = arguments, console
        self.uncertain = arguments.uncertainty or bool(spreads)
        self.has_total = self.uncertain and self._can_predict()
        if spreads and eos.covariance is None and not self.has_total:
            console.warn(
                Caution(
                    "no_covariance",
                    "The equation has no covariance, so the uncertainties are the inputs' share alone.",
                )
            )

    def _can_predict(self) -> bool:
        try:
            self.eos.predict("rho", T=[], P=[])
        except UnavailableError as error:
            if self.eos.covariance is not None:
                self.console.tell(
                    f"The uncertainties are the parameters' and the inputs' share alone. {error}"
                )
            return False
        return True

    def _uncertainties(self, name: str, **more: Any) -> tuple[Any, Any]:
        """From the parameters and the inputs, and the total."""
        if not self.has_total:
            return self.eos.uncertainty(name, **self.inputs, **self.spreads, **more), None
        found = self.eos.predict(name, **self.inputs, **self.spreads, **more)
        has_share = self.eos.covariance is not None or self.spreads
        return np.hypot(found.u_parameters, found.u_inputs) if has_share else None, found.u

    def _column(self, name: str, quantity: str, found: Any, known_as: str = "", **more: Any) -> Column:
        """``known_as`` is the name under which `EOS.uncertainty` knows the result."""
        unit, meaning, _ = PROPERTIES[quantity]
        spread, total = self.spreads.get(f"u_{name}"), None
        if name in self.inputs:
            found = self.inputs[name]
        elif self.uncertain and known_as:
            spread, total = self._uncertainties(known_as, **more)
        return Column(name, quantity, unit, meaning, found, spread, total)

    def _require_answer(self, *found: Any) -> None:
        if all(np.isnan(part).all() for part in found):
            reason = self.console.warnings[-1] if self.console.warnings else ""
            raise EoscoreError(f"There is no answer{': see the warning above' if reason else ''}.")

    def _properties(self) -> list[str]:
        names = self.arguments.properties or []
        if names == ["all"]:
            return ["phase", *available(self.eos)]
        for name in set(names).difference(PROPERTIES, ["phase"]):
            raise UsageError(
                f"There is no property {name!r}. {suggest_property(name, ['phase', *PROPERTIES])}"
            )
        return names

    def state(self) -> list[Column]:
        phase: Phase = self.arguments.phase or "stable"
        names = self._properties()
        state = self.eos.state(**self.inputs, phase=phase)
        self._require_answer(np.where(state.phase == "", np.nan, 0.0))
        if not names:
            mixed = state.phase == "two-phase"
            possible = {"phase", *available(self.eos)} - (set() if mixed.any() else {"quality"})
            possible -= {"cv", "cp", "w"} if mixed.all() else set()
            names = [name for name in _USUAL if name in possible]
        return [
            Column(name, name, "", "", state.phase)
            if name == "phase"
            else self._column(name, name, state[name], name, phase=phase)
            for name in dict.fromkeys([*self.inputs, *names])
        ]

    def saturation(self) -> list[Column]:
        names = [name for name in self._properties() if name not in ("T", "P", "rho", "phase", "quality")]
        found: Any = self.eos.saturation(**self.inputs)
        self._require_answer(found.rho_vapor)
        densities = {side: getattr(found, f"rho_{side}") for side in _SIDES}
        columns = [self._column(name, name, getattr(found, name), f"{name}_sat") for name in "TP"]
        columns += [self._column(f"rho_{side}", "rho", densities[side], f"rho_{side}") for side in _SIDES]
        if names:
            if self.uncertain:
                self.console.warn(
                    Caution(
                        "no_uncertainty",
                        "On the saturation curve, only T, P and the densities have uncertainties.",
                    )
                )
            known = np.isfinite(found.T)
            states = {
                side: self.eos.state(T=found.T[known], rho=densities[side][known], phase=side)
                for side in _SIDES
            }
            for name, side in product(dict.fromkeys(names), _SIDES):
                filled = np.full(len(known), np.nan)
                filled[known] = states[side][name]
                columns.append(self._column(f"{name}_{side}", name, filled))
        return columns

    def spinodal(self) -> list[Column]:
        found = self.eos.spinodal(self.inputs["T"])
        self._require_answer(found.rho_vapor)
        names = ["T", *(f"{quantity}_{side}" for side in _SIDES for quantity in ("P", "rho"))]
        return [self._column(name, name.partition("_")[0], getattr(found, name)) for name in names]

    def critical_point(self) -> list[Column]:
        found = self.eos.critical_point()
        return [self._column(n, n, getattr(found, n), f"{n}_critical") for n in ("T", "P", "rho")]

    def virial(self) -> list[Column]:
        columns = [self._column("T", "T", None)]
        for order in dict.fromkeys(self.arguments.virial):
            name, found = f"B{order}", self.eos.virial(self.inputs["T"], order)
            self._require_answer(found)
            spread, total = self._uncertainties(name) if self.uncertain else (None, None)
            unit = "m3/mol" if order == 2 else f"m{3 * order - 3}/mol{order - 1}"
            columns.append(Column(name, name, unit, "virial coefficient", found, spread, total))
        return columns
