"""The flags of `eoscore.read` and `read_mixture`, and the dataset that several files make."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from eoscore._support import units
from eoscore._support.wording import flag_of
from eoscore.cli.flags import values
from eoscore.cli.parser import Parser, UsageError, checked
from eoscore.errors import DataError, MissingMolarMassError, RequestError

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset
    from eoscore.data.mixture import MixtureDataset

Data = TypeVar("Data", "Dataset", "MixtureDataset")

_PREFIX = "read:"


def _column(text: str) -> str | int | None:
    return int(text) if text.isdecimal() and len(text) < 9 else None if text.lower() == "none" else text


def _by_column(text: str) -> Any:
    if "=" not in text:
        return [values.unquoted(part) for part in values.split(text)]
    return {_column(key) or key: value for key, value in values.pairs(text, _column).items()}


def _uncertainty(text: str) -> str:
    if not units.split_quantity(text)[1]:
        raise RequestError(f"{text!r} has no unit. Write it like 0.02K, 5kPa or 0.1%.")
    return text


def molar_mass(text: str) -> float:
    from eoscore.substances.molar_mass import checked_molar_mass

    value, unit = units.split_quantity(text)
    # No fluid's molar mass in g/mol passes for one in kg/mol, so a bare number is no guess.
    if not unit and value >= 2:
        raise RequestError(f"{text!r} has no unit. Write, for example, {value:g}g/mol.")
    return checked_molar_mass(units.quantity(text, "kg/mol") if unit else value) or value


def _composition(text: str) -> Any:
    try:
        fractions = [values.number(part) for part in values.split(text)]
    except RequestError:
        return text
    return fractions if len(fractions) > 1 else fractions[0]


#: For each option of `eoscore.read`: the name of its value, its converter and its help.
OPTIONS: dict[str, tuple[str, Callable[[str], Any], str]] = {
    "fluid": ("NAME", str, "the fluid; it gives the molar mass and ideal gas, and chooses among a file's"),
    "molar_mass": ("MASS", molar_mass, "such as 44.01g/mol"),
    "columns": ("COLUMNS", _by_column, "what columns hold: 'T=Bath (K),P=3,Z=none', or a header for each"),
    "units": ("UNITS", _by_column, "units that the headers lack: P=MPa,T=degC, or one for each column"),
    "constants": ("PAIRS", values.pairs, "quantities that have no column: T=298.15K"),
    "u_T": ("U", _uncertainty, "the uncertainty of T where none is stated: 0.02K"),
    "u_P": ("U", _uncertainty, "that of P: 5kPa or 0.05%"),
    "u_rho": ("U", _uncertainty, "that of density: 0.1%"),
    "coverage": ("K", values.number, "the coverage factor of those three, and of expanded uncertainties"),
    "set": ("LABELS", str, "which of a file's sets to read"),
    "composition": ("X", _composition, "which composition to read"),
    "sheet": ("SHEET", _column, "which sheet of a workbook to read, by name or number"),
    "properties": ("KINDS", str, "which kinds of data to keep: PVT,w,P_sat"),
    "fill": ("COLUMNS", str, "columns in which an empty cell repeats the one above"),
    "ambient": ("P", str, "the pressure to add to gauge pressures: 101.3kPa"),
    "temperature_scale": ("SCALE", str, "convert old temperatures to ITS-90: IPTS-68 or IPTS-48"),
    "skip": ("ROWS", str, "rows to leave out, by their numbers in the file"),
    "encoding": ("NAME", str, "the text's encoding, where it is not detected"),
    "separator": ("CHAR", str, "the character between cells, or tab or space"),
    "decimal": ("CHAR", str, "the decimal mark"),
    "reader": ("NAME", str, "the file's format, one of `eoscore list readers`"),
}


def _names(text: str) -> list[str]:
    from eoscore.reading.options import split_names

    return values.names(text) if '"' in text else split_names(text)


def _molar_masses(text: str) -> Any:
    if "=" in text:
        return values.pairs(text, molar_mass)
    return [molar_mass(part) if part else None for part in values.split(text)]


#: The further options of `eoscore.read_mixture`.
MIXTURE_OPTIONS: dict[str, tuple[str, Callable[[str], Any], str]] = {
    "components": ("NAMES", _names, "the fluids, in the order wanted: methane,ethane"),
    "numbering": ("NAMES", _names, "the fluids in the order of the file's x1, x2, where it does not say"),
    "molar_masses": ("MASSES", _molar_masses, "for unknown fluids: betaine=117.15g/mol, or one for each"),
    "basis": ("BASIS", str, "mole or mass, where a header does not say"),
    "kind": ("KIND", str, "what T, P and compositions are: bubble, dew, solubility, VLE or LLE"),
    "u_x": ("U", values.number, "the uncertainty of a mole fraction where none is stated: 0.001"),
    "u_y": ("U", values.number, "that of the vapour, or of the second liquid"),
}


def add_mixture_options(parser: Parser, names: Collection[str] = tuple(MIXTURE_OPTIONS)) -> None:
    """Call it before `add_options`, which takes any flag that it does not know for a plugin's."""
    group = parser.add_argument_group("reading a mixture")
    for name in names:
        _add(group, name, *MIXTURE_OPTIONS[name])


def add_options(parser: Parser, title: str = "reading data", names: Collection[str] = tuple(OPTIONS)) -> None:
    group = parser.add_argument_group(title)
    for name in names:
        metavar, convert, text = OPTIONS[name]
        _add(group, name, metavar, convert, text)
    # Only an unknown flag can be a reader's, and looking through the plugins takes time.
    typed = {word.partition("=")[0] for word in parser.words if word.startswith("--")}
    if "--help" in typed or typed - set(parser.flags):
        from eoscore.kernel.registry import registry

        for entry, reader in registry.working("readers"):
            for name in getattr(reader, "options", ()):
                if name not in OPTIONS | MIXTURE_OPTIONS and flag_of(name) not in parser.flags:
                    _add(group, name, "VALUE", values.literal, f"an option of the reader {entry.name}")


def _add(group: Any, name: str, metavar: str, convert: Callable[[str], Any], text: str) -> None:
    group.add_argument(
        flag_of(name),
        dest=_PREFIX + name,
        metavar=metavar,
        type=checked(convert),
        default=argparse.SUPPRESS,
        help=text.replace("%", "%%"),
    )


def add_files(parser: Parser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="data files, or - for standard input")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help='keep the points that meet it: "rho <= 14.8 mol/L and T > 300 K"',
    )


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key[len(_PREFIX) :]: value for key, value in vars(arguments).items() if key.startswith(_PREFIX)}


def dataset(arguments: argparse.Namespace, molar_mass: float | None = None) -> Dataset:
    """The points of all the files that meet every --where. ``molar_mass`` serves a file that has none."""
    given = options(arguments)
    return _of_all_files(arguments, lambda path: _read(path, given, molar_mass))


def read_mixtures(arguments: argparse.Namespace, components: Sequence[str] | None = None) -> MixtureDataset:
    """As `dataset`, for a mixture. ``components`` set the order; the default is that of --components."""
    from eoscore.data.mixture import places_of
    from eoscore.reading.mixture.read import read_mixture

    given = options(arguments)
    if components is not None:
        if "components" in given and places_of(given["components"], components) != list(
            range(len(components))
        ):
            raise UsageError(
                f"--components must be those of the model, in its order: {', '.join(components)}."
            )
        given["components"] = list(components)
    return _of_all_files(arguments, lambda path: read_mixture(path, **given))


def _of_all_files(arguments: argparse.Namespace, read: Callable[[str], Data]) -> Data:
    from eoscore.cli.outputs import same_file

    paths, given = arguments.data, options(arguments)
    for place, path in enumerate(paths):
        if any(same_file(path, other) for other in paths[:place]):
            raise UsageError(f"{path} is given twice, and its points would count double.")
    if len(paths) > 1 and "skip" in given:
        raise UsageError(
            "--skip numbers the rows of one file. With several, use --where, as in "
            "\"not (source == 'a.csv' and row == 12)\"."
        )
    parts = list(map(read, paths))
    if len(parts) > 1:
        labels = [os.path.basename(path) for path in paths]
        parts = list(map(_labelled, parts, labels if len(set(labels)) == len(labels) else paths))
    data = sum(parts[1:], parts[0])
    for condition in arguments.where:
        before, data = data, data.where(condition)
        if not len(data) and not any(map(len, data.measurements)):
            raise DataError(f"No point meets --where {condition!r}. The data are {repr(before)[1:-1]}.")
    return data


def _read(path: str, given: dict[str, Any], molar_mass: float | None) -> Dataset:
    from eoscore.reading.read import read

    try:
        return read(path, **given)
    except MissingMolarMassError:
        # A pipe cannot be read twice.
        if molar_mass is None or not os.path.isfile(path):
            raise
    return read(path, molar_mass=molar_mass, **given)


def _labelled(data: Any, label: str) -> Any:
    """With the file's name as the source of points that have none, so that a row can be found again."""
    import numpy as np

    def named(part: Any) -> Any:
        source = label if part.source is None else np.where(part.source == "", label, part.source)
        return part.replace(source=source) if len(part) else part

    others = [named(other) for other in data.measurements]
    return (named(data) if hasattr(data, "source") else data).replace(
        measurements=others, history=data.history._replace(python="")
    )
