"""What `eoscore eval` does for a mixture."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.wording import flag_of
from eoscore.cli import results
from eoscore.cli.console import Console
from eoscore.cli.flags import values
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.cli.results import Column
from eoscore.errors import EoscoreError, RequestError, suggest

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture

#: Each request of a mixture's own, and the pure fluid's that takes the same inputs.
_OWN = {"bubble_point": "saturation", "dew_point": "saturation", "envelope": "critical-point"}
_FLAGS = ("x", "mass_fractions", "parameters", "branch", *_OWN)
_PURE_ONLY = ("spinodal", "uncertainty", "fluid", "molar_mass", "ideal_gas", "reference_state")
_TITLE = "a mixture: EQUATION is its file, or components with commas between"
_USUAL = ("T", "P", "rho", "rho_mass", "Z", "phase", "quality", "h", "s", "cv", "cp", "w")

#: Reads the inputs of a pure fluid's kind of request, given the molar mass.
Reader = Callable[[str, float | None], dict[str, Any]]


def _fractions(text: str) -> list[float]:
    return [values.number(part) for part in values.split(text)]


def _add_parameters(group: Any) -> None:
    group.add_argument(
        "--parameters",
        type=checked(lambda text: values.pairs(text, values.number)),
        metavar="PAIRS",
        help="binary parameters in SI: k_1_2=0.03",
    )


def add_naming_options(parser: Parser) -> None:
    """For a command that only needs to be told which mixture."""
    _add_parameters(parser.add_argument_group(_TITLE))


def add_options(parser: Parser) -> None:
    group = parser.add_argument_group(_TITLE)
    group.add_argument("--x", type=checked(_fractions), metavar="FRACTIONS", help="by mole, as in 0.4,0.6")
    group.add_argument("--mass-fractions", type=checked(_fractions), metavar="FRACTIONS", help="or by mass")
    _add_parameters(group)
    group.add_argument("--bubble-point", action="store_true", help="at --T or --P")
    group.add_argument("--dew-point", action="store_true", help="at --T or --P")
    group.add_argument("--branch", choices=("lower", "upper"), help="which, where there are two")
    group.add_argument("--envelope", action="store_true", help="all the bubble and dew points")


def named(arguments: argparse.Namespace) -> Mixture | None:
    """The mixture that the command names, or None for a pure fluid."""
    from eoscore import mixturefile, modelfile

    name = arguments.equation
    if os.path.isfile(path := os.path.expanduser(name)) and mixturefile.is_ours(
        modelfile.read_document(path)
    ):
        components = path
    else:
        # A comma in a fluid's name, as in 1,3-butadiene, is followed by no prefix and no file.
        components = []
        for part in [name] if os.path.exists(path) else name.split(","):
            if components and ":" not in part and not part.endswith(".json") and not os.path.exists(part):
                components[-1] += f",{part}"
            else:
                components.append(part.strip())
        if len(components) < 2 and not any(getattr(arguments, flag, None) for flag in _FLAGS):
            return None
    from eoscore.mixing import mixture

    return mixture(components, arguments.parameters)


def refuse_pure_flags(arguments: argparse.Namespace) -> None:
    for name in _PURE_ONLY:
        if getattr(arguments, name, None):
            raise UsageError(f"{flag_of(name)} does not apply to a mixture.")


def _composition(mix: Mixture, arguments: argparse.Namespace, request: str) -> Any:
    given = [flag for flag in ("x", "mass_fractions") if getattr(arguments, flag)]
    if request == "saturation":
        if given:
            raise UsageError(
                "For one composition, give --bubble-point or --dew-point in place of --saturation."
            )
        return None
    if len(given) != 1:
        raise UsageError(f"Give either --x or --mass-fractions, in this order: {', '.join(mix.names)}.")
    return mix.mole_fractions(arguments.mass_fractions) if arguments.mass_fractions else arguments.x


def _request(arguments: argparse.Namespace, pure_request: str) -> str:
    asked = [name for name in _OWN if getattr(arguments, name)] + [pure_request] * (pure_request != "state")
    if len(asked) > 1:
        raise UsageError(f"Give only one of {' and '.join(map(flag_of, asked))}.")
    request = asked[0] if asked else "state"
    unused = [name for name in vars(arguments) if name in _PURE_ONLY or name.startswith("u_")]
    unused += [] if request == "state" else ["phase", "properties"]
    unused += [] if request in ("state", "bubble_point", "dew_point") else ["branch"]
    unused += ["states"] if request == "envelope" else []
    for name in unused:
        if getattr(arguments, name):
            subject = "a mixture" if request == "state" else f"{flag_of(request)} of a mixture"
            raise UsageError(f"{flag_of(name)} does not apply to {subject}.")
    return request


def run(
    mix: Mixture, arguments: argparse.Namespace, pure_request: str, read: Reader, console: Console
) -> None:
    request = _request(arguments, pure_request)
    x = _composition(mix, arguments, request)
    has_mass = x is not None and all(component.molar_mass for component in mix.components)
    molar_mass = mix.molar_mass(x) if has_mass else None
    query = _Query(mix, x, read(_OWN.get(request, request), molar_mass), arguments)
    columns = getattr(query, request.replace("-", "_"))()
    # Only a state's columns are all of the composition that was given, and so of one molar mass.
    is_whole = request in ("state", "critical-point", "virial")
    columns = results.converted(columns, arguments.output_units or {}, molar_mass if is_whole else None)
    about = {"equation": arguments.equation, "model": mix.model.name, "components": list(mix.names)}
    about["x"] = None if x is None else np.asarray(x).tolist()
    results.write(columns, about, results.form_of(arguments), arguments.output, console)


def _require_answer(found: Any) -> None:
    if np.isnan(found).all():
        raise EoscoreError("There is no answer: see the warning above.")


class _Query:
    """Each method answers one kind of request with its columns."""

    def __init__(self, mix: Mixture, x: Any, inputs: dict[str, Any], arguments: argparse.Namespace) -> None:
        from eoscore.thermo.mixture.properties import table

        self.mix, self.x, self.inputs, self.arguments, self.known = mix, x, inputs, arguments, table()

    def _columns(self, name: str, found: Any, ending: str = "") -> list[Column]:
        """A column, or one for each component."""
        unit, meaning = self.known[name][:2] if name in self.known else ("", "")
        if np.ndim(found) < 2:
            return [Column(name + ending, name, unit, meaning, found)]
        fluids = enumerate(self.mix.names)
        return [Column(f"{name}_{i + 1}{ending}", name, unit, fluid, found[:, i]) for i, fluid in fluids]

    def state(self) -> list[Column]:
        from eoscore.thermo.mixture.properties import available

        options = {"phase": self.arguments.phase or "stable", "branch": self.arguments.branch}
        state = self.mix.state(x=self.x, **self.inputs, **options)
        _require_answer(state.T)
        most, possible = state.n_phases.max(), ["phase", "n_phases", *available(self.mix._equation)]
        names = possible if self.arguments.properties == ["all"] else self.arguments.properties
        for name in set(names or ()).difference(self.known, possible):
            raise UsageError(f"There is no property {name!r}. {suggest(name, [*possible, *self.known])}")
        useless = {"quality"} if most == 1 else {"cv", "cp", "w"}
        usual = [name for name in _USUAL if name in possible and name not in useless]
        columns = []
        for name in dict.fromkeys([*self.inputs, *(names or usual)]):
            columns += self._columns(name, self.inputs[name] if name in self.inputs else state[name])
        for number, phase in enumerate(state.phases[:most] if most > 1 else (), 1):
            for name in ("fraction", "rho", "x"):
                found = self._columns(name, phase[name], f"_phase{number}")
                # Its molar mass is not the whole's, so it must not follow the units asked for rho.
                columns += [column._replace(quantity=column.name) for column in found]
        return columns

    def _pairs(self, found: Any) -> list[Column]:
        _require_answer(found.rho_vapor)
        columns = [
            column for name in ("T", "P", "x", "y") for column in self._columns(name, getattr(found, name))
        ]
        sides = ("_liquid", "_vapor")
        return columns + [self._columns("rho", getattr(found, f"rho{side}"), side)[0] for side in sides]

    def bubble_point(self) -> list[Column]:
        return self._pairs(self.mix.bubble_point(x=self.x, branch=self.arguments.branch, **self.inputs))

    def dew_point(self) -> list[Column]:
        return self._pairs(self.mix.dew_point(y=self.x, branch=self.arguments.branch, **self.inputs))

    def _curve(self, curve: Any) -> list[Column]:
        marks = np.select([curve.is_critical, curve.is_azeotrope], ["critical", "azeotrope"], "")
        return [*self._pairs(curve), *self._columns("piece", curve.piece), *self._columns("point", marks)]

    def envelope(self) -> list[Column]:
        return self._curve(self.mix.envelope(self.x))

    def saturation(self) -> list[Column]:
        ((name, given),) = self.inputs.items()
        if len(given) != 1:
            raise RequestError(f"A binary's diagram belongs to one value of --{name}.")
        return self._curve((self.mix.isotherm if name == "T" else self.mix.isobar)(float(given[0])))

    def critical_point(self) -> list[Column]:
        found = self.mix.critical_point([self.x])
        _require_answer(found.T)
        return [self._columns(name, getattr(found, name))[0] for name in ("T", "P", "rho")]

    def virial(self) -> list[Column]:
        T = self.inputs["T"]
        columns = self._columns("T", T)
        for order in dict.fromkeys(self.arguments.virial):
            unit = "m3/mol" if order == 2 else f"m{3 * order - 3}/mol{order - 1}"
            found = self.mix.virial(T, self.x, order)
            columns.append(Column(f"B{order}", f"B{order}", unit, "virial coefficient", found))
        if len(self.mix.components) == 2:
            cross = self.mix.cross_virial(T, self.x)
            columns.append(Column("B_1_2", "B_1_2", "m3/mol", "cross virial coefficient", cross))
        return columns
