"""From the rows of a table to runs, grouped by gas and temperature."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np

import eoscore
from eoscore import Caution, DataError, RequestError
from eoscore.tables import Table, quantity
from eoscore_burnett._problem import Run
from eoscore_burnett._raw import Corrections, find, pressures, temperatures
from eoscore_burnett._types import Array, Integers
from eoscore_burnett.apparatus import Apparatus
from eoscore_burnett.isotherm import Gas

_MAX_EXPANSIONS = 500
_GAS_HEADER = re.compile(r"(?i)(fluid|substance|compound|gas|species|mixture)([ _]name)?")
_FRACTION_HEADER = re.compile(r"(?i)[xyzw](?![a-z]).*|x.*|.*(frac|percent|%|composition).*")
_PERCENT = re.compile(r" ?[/(\[]? ?%[)\]]?")
_BY_MASS = re.compile(r"(?i)^w(?![a-z])|mass|weight|wt")


@attrs.frozen(eq=False)
class Group:
    """The runs of one isotherm."""

    gas: Gas
    T: float
    runs: tuple[Run, ...]
    corrections: Corrections
    #: Whether its one run was set apart from others of the isotherm.
    alone: bool = False

    @property
    def label(self) -> str:
        where = f"{self.gas.label} at {self.T:.3f} K" if self.gas.label else f"{self.T:.3f} K"
        return f"{where}, run {self.runs[0].label}" if self.alone else where


def display_unit(table: Table) -> tuple[str, float]:
    """The unit of the table's pressures, if it is a common one, and its size in Pa."""
    for header in table.headers:
        if found := re.match(r"(?i:p|press\w*?)(?![a-zA-Z]).*?(?<![a-zA-Z])(atm|bar|kPa|psi|Pa)a?\b", header):
            return found[1], quantity(f"1 {found[1]}", "Pa")
    return "MPa", 1e6


def groups(
    whole: Table,
    apparatus: Apparatus,
    *,
    skip: Sequence[int],
    T_tolerance: float,
    components: Sequence[str],
    warnings: list[str],
) -> list[Group]:
    """The isotherms in the order of their first rows. A skipped or blank row is still an expansion."""
    if absent := sorted(set(skip) - set(whole.row.tolist())):
        raise DataError(f"skip names row {absent[0]}, but {whole.name} has no reading in that row.")
    kept = ~np.isin(whole.row, skip)
    P, shift = pressures(whole.select(kept), apparatus)
    read = ~np.isnan(P)
    kept[np.flatnonzero(kept)[~read]] = False
    table, P, shift = whole.select(kept), P[read], shift[read]
    if not len(table):
        raise DataError(f"{whole.name} has no readings.")
    rows, T = table.row, temperatures(table, apparatus)
    if np.any(P <= 0):
        raise DataError(
            f"{table.name}, row {rows[np.argmax(P <= 0)]}: the pressure is zero or negative, but a Burnett "
            "run needs absolute pressures. Correct it, or leave the cell blank if there was no reading."
        )
    sigma = _uncertainties(table, P, apparatus, warnings)
    corrections = Corrections(apparatus, dict(zip(rows.tolist(), shift.tolist(), strict=True)))
    all_labels = _run_labels(whole)
    numbers = _expansion_numbers(table)
    gases = _gases(table, components)
    isotherms = _isotherms(gases, T, T_tolerance)

    members: dict[tuple[int, str], list[int]] = {}
    for index, label in enumerate(_labels(table, all_labels[kept], gases, isotherms, T, P, numbers)):
        members.setdefault((isotherms[index], label), []).append(index)
    found: dict[int, list[Run]] = {}
    for (isotherm, label), own in members.items():
        if numbers is None:
            unread = whole.row[~kept & ((all_labels == label) | (all_labels == ""))]
            expansion = np.arange(len(own)) + np.searchsorted(np.sort(unread), rows[own])
        else:
            expansion = numbers[own]
        run = Run(label, rows[own], expansion - expansion[0], T[own], P[own], sigma[own])
        _check_run(run, table.name)
        found.setdefault(isotherm, []).append(run)

    result = []
    for isotherm, runs in found.items():
        own_T = T[np.equal(isotherms, isotherm)]
        mean = own_T[0] + np.mean(own_T - own_T[0])
        group = Group(gases[isotherms.index(isotherm)], float(mean), tuple(runs), corrections)
        if np.ptp(own_T) > 2 * T_tolerance:
            warnings.append(
                Caution(
                    "drift",
                    f"{group.label}: the temperatures drift over {np.ptp(own_T):.3g} K, but the virial "
                    "coefficients are taken as constant.",
                )
            )
        result.append(group)
    return result


def _uncertainties(table: Table, P: Array, apparatus: Apparatus, warnings: list[str]) -> Array:
    model = apparatus.gauge_error.absolute + apparatus.gauge_error.relative * P
    if "u_P" not in table:
        return model
    for header in table.headers:
        if re.match(r"u(_[pP]|\([pP]\))(?![a-zA-Z])(?!.*(%|k ?=))", header):
            stated = table.column(header, "Pa", blanks=True)
            if np.any(stated <= 0):
                raise DataError(
                    f"{table.name}, row {table.row[np.argmax(stated <= 0)]}: u_P must be positive."
                )
            return np.where(np.isnan(stated), model, stated)
    warnings.append(
        Caution(
            "unused_uncertainty",
            f"{table.name}: the column of uncertainties in P is not used. Give standard uncertainties "
            "under a "
            "header such as 'u_P [kPa]', or the option gauge_error.",
        )
    )
    return model


def _run_labels(table: Table) -> np.ndarray:
    """An empty cell continues the run above it. Without the column, every label is empty."""
    if "run" not in table:
        return np.full(len(table), "")
    labels = table.text("run")
    if not labels[0]:
        raise DataError(f"{table.name}, row {table.row[0]}: the first reading has no run. Fill it in.")
    return labels[np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))]


def _expansion_numbers(table: Table) -> Integers | None:
    header = find(table, r"expansion([ _](no\.?|number))?")
    if header is None:
        return None
    numbers = table.column(header)
    if np.any(faulty := (numbers % 1 != 0) | (numbers < 0) | (numbers > 1e6)):
        raise DataError(
            f"{table.name}, row {table.row[faulty.argmax()]}: expansions are numbered 0, 1, 2, ..."
        )
    return numbers.astype(np.int64)


def _named(name: str, molar_mass: float | None) -> Gas:
    with suppress(RequestError):
        known = eoscore.fluid(name)
        return Gas(known.name, None, molar_mass or known.molar_mass)
    return Gas(name, None, molar_mass)


def counted_first(table: Table, components: Sequence[str]) -> tuple[str, ...]:
    """The two fluids, first the one whose fraction is given. A header such as "x_argon" has the last word."""
    header = next((header for header in table.headers if _FRACTION_HEADER.fullmatch(header)), "")
    owner = re.sub(r"(?i)\b(mole?|mass|wt|weight|fraction|of)\b|^[xyzw]|[_()\[\]/%]", " ", header).strip()
    if not components or not owner or owner.isdecimal():
        return tuple(components)
    try:
        name = eoscore.fluid(owner).name
    except RequestError:
        return tuple(components)
    if name not in components:
        raise DataError(f"{table.name} gives fractions of {name}, which is not among components.")
    return tuple(sorted(components, key=lambda each: each != name))


def _gases(table: Table, components: Sequence[str]) -> list[Gas]:
    header = next((header for header in table.headers if _GAS_HEADER.fullmatch(header)), None)
    names = table.text(header).tolist() if header else [""] * len(table)
    _refuse_some_blank(table, names, "fluid")
    if "composition" not in table:
        if components:
            raise DataError(f"components is given, but {table.name} has no column of composition.")
        named = {name: _named(name, table.molar_mass) for name in set(names) - {""}}
        return [named.get(name, Gas(table.fluid, None, table.molar_mass)) for name in names]

    labels = table.text("composition").tolist()
    _refuse_some_blank(table, labels, "composition")
    basis = next((header for header in table.headers if _FRACTION_HEADER.fullmatch(header)), "x")
    masses = [eoscore.fluid(name).molar_mass for name in components]
    if len(set(labels)) > 1 and table.molar_mass:
        raise DataError(
            f"{table.name} has several compositions, so give components in place of a molar mass."
        )
    gases = {}
    for name, label in dict.fromkeys(zip(names, labels, strict=True)):
        x, molar_mass = _binary_fraction(label), table.molar_mass
        if x is not None and _BY_MASS.search(basis):
            x = x / masses[0] / (x / masses[0] + (1 - x) / masses[1]) if masses else None
        if x is not None and masses:
            molar_mass = x * masses[0] + (1 - x) * masses[1]
        text = f"{_PERCENT.sub('', basis)} = {label}"
        gases[name, label] = Gas(f"{name} ({text})" if name else text, x, molar_mass)
    return [gases[key] for key in zip(names, labels, strict=True)]


def _refuse_some_blank(table: Table, labels: list[str], column: str) -> None:
    if any(labels) and not all(labels):
        raise DataError(
            f"{table.name}, row {table.row[labels.index('')]}: the {column} is blank. Fill it in, or name "
            "its column in the option fill to repeat the cell above."
        )


def _binary_fraction(label: str) -> float | None:
    try:
        first, *rest = map(float, label.split(","))
    except ValueError:
        return None
    binary = not rest or (len(rest) == 1 and abs(first + rest[0] - 1) < 1e-3)
    return first if binary and 0 <= first <= 1 else None


def _isotherms(gases: Sequence[Gas], T: Array, tolerance: float) -> list[int]:
    """A number for each reading's isotherm. One ends where a gas's sorted temperatures leave a gap."""
    numbers, count, previous = [0] * len(T), 0, None
    for label, value, index in sorted(
        zip((gas.label for gas in gases), T.tolist(), range(len(T)), strict=True)
    ):
        count += previous is not None and (label != previous[0] or value - previous[1] > tolerance)
        numbers[index], previous = count, (label, value)
    return numbers


def _labels(
    table: Table,
    given: np.ndarray,
    gases: Sequence[Gas],
    isotherms: Sequence[int],
    T: Array,
    P: Array,
    numbers: Integers | None,
) -> Iterator[str]:
    """Each reading's run: as given, or counted up where the pressure rises or the gas changes."""
    count, rows = 0, table.row
    for index, label in enumerate(given.tolist()):
        last = index - 1
        continues = index > 0 and label == given[last] and gases[index] == gases[last] and P[index] <= P[last]
        if continues and numbers is not None and not label:
            continues = numbers[index] > numbers[last]
        if continues and isotherms[index] != isotherms[last]:
            raise DataError(
                f"{table.name}: within a run, the temperature goes from {T[last]:.6g} K in row {rows[last]} "
                f"to {T[index]:.6g} K in row {rows[index]}. Correct it, or raise T_tolerance if both are "
                "right."
            )
        count += not continues
        yield label or str(count)


def _check_run(run: Run, name: str) -> None:
    if len(run) == 1:
        raise DataError(
            f"{name}, row {run.rows[0]}: run {run.label} has only one reading, and a run needs at least two. "
            "Check the run, composition, T and P of this row and the one before, or delete it."
        )
    for faulty, fault, remedy in (
        (np.diff(run.P) >= 0, "the pressure does not fall", "Correct a mistyped or repeated reading"),
        (np.diff(run.expansion) <= 0, "the expansion's number does not rise", "Correct it"),
    ):
        if faulty.any():
            index = int(faulty.argmax())
            raise DataError(
                f"{name}: in run {run.label}, {fault} from row {run.rows[index]} to row "
                f"{run.rows[index + 1]}. {remedy}, keep the rows in measured order, and give each filling "
                "its own run."
            )
    if run.expansion[-1] > _MAX_EXPANSIONS:
        raise DataError(f"{name}, row {run.rows[-1]}: run {run.label} has over {_MAX_EXPANSIONS} expansions.")
