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
_PURE_ONLY = ("spinodal", "fluid", "molar_mass", "ideal_gas", "reference_state")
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


def components_named(name: str) -> str | list[str] | None:
    """The path of a mixture's file, or several components with commas between. None for anything else."""
    from eoscore import mixturefile, modelfile

    if os.path.isfile(path := os.path.expanduser(name)):
        return (
            path if not path.endswith(".py") and mixturefile.is_ours(modelfile.read_document(path)) else None
        )
    # A comma in a fluid's name, as in 1,3-butadiene, is followed by no prefix and no file.
    components: list[str] = []
    for part in name.split(","):
        if components and ":" not in part and not part.endswith(".json") and not os.path.exists(part):
            components[-1] += f",{part}"
        else:
            components.append(part.strip())
    return components if len(components) > 1 else None


def named(arguments: argparse.Namespace) -> Mixture | None:
    """The mixture that the command names, or None for a pure fluid."""
    components = components_named(arguments.equation)
    if components is None and not any(getattr(arguments, flag, None) for flag in _FLAGS):
        return None
    from eoscore.mixing import mixture

    return mixture(components or [arguments.equation], arguments.parameters)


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
    unused += ["uncertainty"] if request in ("envelope", "saturation") else []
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

        self.mix, self.x, self.arguments, self.known = mix, x, arguments, table()
        self.inputs = {name: given for name, given in inputs.items() if not name.startswith("u_")}
        self.spreads = {name: given for name, given in inputs.items() if name.startswith("u_")}

    def _uncertain(self, columns: list[Column], name: str, **inputs: Any) -> list[Column]:
        """With what `predict` gives for ``name``, if --uncertainty asks for it."""
        if not self.arguments.uncertainty:
            return columns
        found = self.mix.predict(name, **inputs, **self.spreads)
        parts = (np.hypot(found.u_parameters, found.u_inputs), found.u)
        spreads, totals = (np.reshape(part, (-1, len(columns))).T for part in parts)
        return [c._replace(spread=s, total=t) for c, s, t in zip(columns, spreads, totals, strict=True)]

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
            own = self._columns(name, self.inputs[name] if name in self.inputs else state[name])
            is_result = name in self.known and name not in (*self.inputs, "molar_mass")
            columns += self._uncertain(own, name, x=self.x, **self.inputs, **options) if is_result else own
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

    def _boundary(self, side: str, held: str) -> list[Column]:
        inputs = {held: self.x, "branch": self.arguments.branch, **self.inputs}
        columns = self._pairs(getattr(self.mix, f"{side}_point")(**inputs))
        result = []
        for quantity in ("T", "P", "x", "y", "rho_liquid", "rho_vapor"):
            own = [column for column in columns if quantity in (column.name, column.quantity)]
            name = f"{quantity}_{side}" if quantity in ("T", "P") else quantity
            result += own if quantity in inputs else self._uncertain(own, name, **inputs)
        return result

    def bubble_point(self) -> list[Column]:
        return self._boundary("bubble", "x")

    def dew_point(self) -> list[Column]:
        return self._boundary("dew", "y")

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
        columns = {name: self._columns(name, getattr(found, name)) for name in ("T", "P", "rho")}
        return [self._uncertain(own, f"{name}_critical", x=[self.x])[0] for name, own in columns.items()]

    def virial(self) -> list[Column]:
        T = self.inputs["T"]
        columns = self._columns("T", T)
        for order in dict.fromkeys(self.arguments.virial):
            unit = "m3/mol" if order == 2 else f"m{3 * order - 3}/mol{order - 1}"
            found = self.mix.virial(T, self.x, order)
            own = [Column(f"B{order}", f"B{order}", unit, "virial coefficient", found)]
            columns += self._uncertain(own, f"B{order}", T=T, x=self.x)
        if len(self.mix.components) == 2:
            cross = self.mix.cross_virial(T, self.x)
            own = [Column("B_1_2", "B_1_2", "m3/mol", "cross virial coefficient", cross)]
            columns += self._uncertain(own, "B12", T=T, x=self.x)
        return columns
