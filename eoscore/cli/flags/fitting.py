"""The flags of `eoscore.fit`, which `fit` and `compare` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from eoscore._support import units
from eoscore._support.wording import flag_of
from eoscore.cli.flags import reading, substance, values
from eoscore.cli.outputs import suffix_of
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import RequestError
from eoscore.fitting.options import LOSSES, OBJECTIVES

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset


def _tries(text: str) -> list[float]:
    return [values.number(part) for part in text.split(":")]


def _limits(text: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise RequestError(f"{text!r} is not LOW:HIGH. Either may be left out.")
    return tuple(values.number(end) if end.strip() else None for end in text.split(":"))


def _gas_constant(text: str) -> float:
    value, unit = units.split_quantity(text)
    return units.quantity(text, "J/(mol K)") if unit else value


def _pairs_of(convert: Callable[[str], Any], bare: bool = False) -> Callable[[str], Any]:
    return lambda text: values.pairs(text, convert, bare=bare)


#: For each option: the name of its value or its choices, its converter and its help.
OPTIONS: dict[str, tuple[str | tuple[str, ...], Callable[[str], Any], str]] = {
    "objective": (OBJECTIVES, str, "what to minimise; the default weighs T, P and density together"),
    "loss": (LOSSES, str, "huber and cauchy limit the pull of outliers"),
    "fixed": ("PAIRS", _pairs_of(values.number, True), "what to hold, at a value or its start: a=1,b"),
    "free": ("NAMES", values.names, "parameters to fit that the model would hold"),
    "start": ("PAIRS", _pairs_of(_tries), "starting values, or several to try: a=1,b=0.1:0.5:2"),
    "bounds": ("PAIRS", _pairs_of(_limits), "limits of parameters: a=0:1,b=0:"),
    "weights": ("PAIRS", _pairs_of(values.number), "factors on the squares, by source or kind: P_sat=4"),
    "absolute": ("[true|false]", values.boolean, "false scales the covariance by the residuals, always"),
    "offsets": ("U", str, "the uncertainty of each source's or run's offset: 0.1%, 0.05K, or LABEL=U,..."),
    "offset_in": (("rho", "P", "T"), str, "the quantity that has the offsets (default: rho)"),
    "offset_by": (("run", "source"), str, "what shares an offset (default: a run, where there are runs)"),
    "critical": ("T,[P,]RHO", values.split, "hold the critical point: 304.13K,7.377MPa,10.62mol/L"),
    "ideal_gas": ("CP0", str, substance.IDEAL_GAS_HELP),
    "parameter_units": ("P,RHO", values.names, "the units of the parameters: atm,mol/L"),
    "R": ("R", _gas_constant, "the gas constant, in J/(mol K) unless it has a unit"),
}  # fmt: skip


def add_options(parser: Parser) -> None:
    group = parser.add_argument_group("fitting")
    for name, (shown, convert, text) in OPTIONS.items():
        kind: dict[str, Any] = {"metavar": shown} if isinstance(shown, str) else {"choices": shown}
        group.add_argument(flag_of(name), type=checked(convert), help=text.replace("%", "%%"), **kind)
    parser.switches.add("--absolute")


def options(arguments: argparse.Namespace, data: Dataset | None) -> dict[str, Any]:
    """The keyword arguments of `eoscore.fit`. ``data`` is None for a mixture."""
    molar_mass = None if data is None else data.molar_mass
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    given |= {key: value for key, value in reading.options(arguments).items() if key == "fluid"}
    if "parameter_units" in given:
        if len(pair := given.pop("parameter_units")) != 2:
            raise UsageError("--parameter-units takes a unit of pressure and one of density: atm,mol/L.")
        given["units"] = pair
    readers: dict[str, Callable[[Any], Any]] = {
        "ideal_gas": lambda text: substance.ideal_gas(text, molar_mass),
        "critical": lambda parts: _critical(parts, molar_mass),
        "offsets": lambda text: _offsets(text, given.get("offset_in", "rho")),
    }
    for name in readers.keys() & given.keys():
        try:
            given[name] = readers[name](given[name])
        except RequestError as error:
            raise UsageError(f"{flag_of(name)}: {error}") from None
    return given


def _critical(parts: list[str], molar_mass: float | None) -> tuple[float, float | None, float]:
    if len(parts) not in (2, 3):
        raise RequestError("Give T,P,RHO or T,RHO, each with its unit.")
    P = units.quantity(parts[1], "Pa") if len(parts) == 3 else None
    return units.quantity(parts[0], "K"), P, units.quantity(parts[-1], "mol/m3", molar_mass=molar_mass)


def _offsets(text: str, variable: str) -> Any:
    def size(text: str) -> float:
        if text == "inf":
            return float(text)
        return units.quantity(text, "K" if variable == "T" else "", difference=True)

    return values.pairs(text, size) if "=" in text else size(text)


def check_model_file(path: str | None) -> None:
    if path and suffix_of(path) in ("csv", "tsv", "xlsx", "xml", "html", "png", "svg", "pdf"):
        raise UsageError(f"-o saves the equation as JSON, which {path} is not. For a report, use --report.")
