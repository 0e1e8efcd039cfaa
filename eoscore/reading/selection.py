"""Narrows a file's tables to the chosen sets, one fluid and one composition."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_advice, as_option
from eoscore.data.dataset import MOLAR_MASS_TOLERANCE
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading.options import Options
from eoscore.reading.refusals import refusal
from eoscore.reading.table.columns import MEASURED, Column, shorten
from eoscore.reading.table.table import Table
from eoscore.substances import fluids
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import find_fluid, identity, known_fluid, same_fluid, same_mass

_LISTED = 12
_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+")
#: A CAS number, an InChI or an InChIKey.
_IDENTIFIER = re.compile(r"\d{2,7}-\d\d-\d|InChI=.*|[A-Z]{14}-[A-Z]{10}-[A-Z]")


def listed(items: Iterable[str]) -> str:
    items = list(items)
    return "; ".join(items[:_LISTED]) + (f"; and {len(items) - _LISTED} more" if len(items) > _LISTED else "")


def as_a_mixture() -> str:
    how = as_advice("call eoscore.read_mixture", "name its components with --components")
    return f"To read a mixture at all its compositions, {how}."


def has_mixture(tables: Sequence[Table]) -> bool:
    return any("composition" in table or " + " in table.fluid for table in tables)


def by_set(tables: Sequence[Table], wanted: Sequence[str], name: str) -> list[Table]:
    """A set is one of the file's own, or the rows with one label in a column "set" or "type"."""
    chosen: list[Table] = []
    known: list[str] = []
    for table in tables:
        if "set" in table and not table.set:
            known += dict.fromkeys(table.text("set").tolist())
            table = table.select(np.isin(table.text("set"), wanted))
            chosen += [table] if len(table) else []
        elif table.set:
            known.append(table.set)
            chosen += [table] if table.set in wanted else []
    for label in wanted:
        if label not in known:
            raise DataError(
                f"{name} has no set {label!r}. "
                + (f"Its sets are: {listed(known)}." if known else "It has no sets.")
            )
    return chosen


def _named_by_row(table: Table) -> list[Table]:
    if "fluid" not in table:
        return [table]
    distinct, position = table._first("fluid").coded
    position = position[table._chosen]
    used = np.unique(position).tolist()
    if len(used) > 1000:
        raise DataError(
            f"{table.name} names over 1000 fluids. To ignore that column, give "
            f"{as_option('columns', {'fluid': None})}."
        )
    groups: dict[str, list[int]] = {}
    for code in used:
        groups.setdefault(identity(distinct[code]), []).append(code)
    return [
        attrs.evolve(
            table.select(np.isin(position, codes)) if len(groups) > 1 else table, fluid=distinct[codes[0]]
        )
        for codes in groups.values()
    ]


def by_sheet(tables: Sequence[Table], name: str) -> list[Table]:
    sheets = [table._format["sheet"] for table in tables if "sheet" in table._format]
    if len(sheets) > 1:
        raise refusal(
            name, f"has data on several sheets: {listed(map(repr, sheets))}. Choose one.", sheet=...
        )
    return list(tables)


def without_formulas(aliases: Sequence[str]) -> list[str]:
    """Isomers share a formula, so it tells no compound. The identifiers come first."""
    names = [alias for alias in aliases if not _FORMULA.fullmatch(alias)]
    return sorted(names, key=lambda alias: not _IDENTIFIER.fullmatch(alias))


def _under_known_name(table: Table) -> Table:
    """Of a pure fluid's names, one that eoscore knows is used, so that a fit finds its ideal gas."""
    if "composition" in table or not table.molar_mass or known_fluid(table.fluid):
        return table
    for alias in without_formulas(table.aliases):
        if (known := known_fluid(alias)) and same_mass(known.molar_mass, table.molar_mass):
            return attrs.evolve(table, fluid=known.name if _IDENTIFIER.fullmatch(alias) else alias)
    return table


def _of_fluid(tables: Sequence[Table], wanted: str) -> list[Table]:
    def is_named(table: Table) -> bool:
        names = {identity(name) for name in (table.fluid, *without_formulas(table.aliases))}
        return identity(wanted) in names or wanted.casefold() in map(str.casefold, table.aliases)

    def is_same(table: Table) -> bool:
        return any(same_fluid(wanted, name) for name in (*without_formulas(table.aliases)[:1], table.fluid))

    # The second test asks the plugins, which takes time.
    return list(filter(is_named, tables)) or list(filter(is_same, tables[:100]))


def by_fluid(tables: Sequence[Table], options: Options, name: str, warnings: list[Caution]) -> list[Table]:
    tables = [_under_known_name(part) for table in tables for part in _named_by_row(table)]
    if options.fluid and any(table.fluid for table in tables):
        if not (named := _of_fluid(tables, options.fluid)):
            raise DataError(
                f"{name} has no data for {as_option('fluid', options.fluid)}. It holds: {_fluids(tables)}."
            )
        tables = named
    pure = [table for table in tables if "composition" not in table]
    if options.composition is not None:
        tables = [table for table in tables if "composition" in table] or tables
    elif pure and len(pure) < len(tables) and options.set is None:
        if not options.fluid:
            mixtures = _fluids([table for table in tables if table not in pure])
            text = (
                f"{name}: only the pure fluid is read, and not {mixtures}. Give {as_option('fluid')} or "
                f"{as_option('set')} to choose. {as_a_mixture()}"
            )
            warnings.append(Caution("table_left_out", text))
        tables = pure
    if len({identity(table.fluid) for table in tables}) > 1:
        text = f"holds several fluids: {_fluids(tables)}. Choose one"
        text += f", by name or with {as_option('set')}." if any(table.set for table in tables) else "."
        if not all(table.fluid for table in tables):
            text += f" Where only the first row names the fluid, give {as_option('fill', 'fluid')}."
        raise refusal(name, f"{text} {as_a_mixture()}" if has_mixture(tables) else text, fluid=...)
    return list(tables)


def _fluids(tables: Sequence[Table]) -> str:
    groups: dict[str, list[Table]] = {}
    for table in tables:
        groups.setdefault(table.fluid, []).append(table)
    return listed(
        f"{shorten(fluid, 120)!r} ({sum(map(len, group))} rows"
        + (f", set {', '.join(table.set for table in group)})" if group[0].set else ")")
        for fluid, group in groups.items()
    )


def _basis(table: Table) -> str:
    return ", ".join(shorten(column.header) or "composition" for column in table._composition_columns())


def compositions(tables: Sequence[Table]) -> Counter[tuple[str, str]]:
    """The number of rows for each pair of composition headers and label."""
    counts: Counter[tuple[str, str]] = Counter()
    for table in tables:
        if "composition" in table:
            distinct, position = table._compositions()
            for label, count in zip(distinct, np.bincount(position).tolist(), strict=True):
                counts[_basis(table), label] += count
    return counts


def _described(counts: Counter[tuple[str, str]]) -> str:
    bases = {basis for basis, _ in counts}
    items = [
        f"{shorten(label) or 'none stated'} ({count} rows)" for (_, label), count in counts.most_common()
    ]
    if len(bases) == 1:
        return f"{bases.pop()} = {listed(items)}"
    return listed(
        f"{basis} = {item}" for ((basis, _), _), item in zip(counts.most_common(), items, strict=True)
    )


def _fractions(label: str) -> list[float] | None:
    parts = re.split(r"[\s,;]+", label.strip("[]() "))
    return (
        [float(part) for part in parts] if all(re.fullmatch(units.NUMBER, part) for part in parts) else None
    )


def _matching(wanted: Any, counts: Counter[tuple[str, str]]) -> list[tuple[str, str]]:
    """The compositions that start with the wanted fractions: exactly, or else to the digits given."""
    if isinstance(wanted, str):
        target = _fractions(wanted)
        if target is None:
            return [key for key in counts if key[1] == wanted]
    else:
        items = list(wanted) if isinstance(wanted, Iterable) else [wanted]
        if not items or not all(
            isinstance(item, int | float | np.number) and 0 <= item <= 1 for item in items
        ):
            raise RequestError(
                f"{as_option('composition')} takes a fraction from 0 to 1, a list of them or a label, not "
                f"{wanted!r}."
            )
        target = [float(item) for item in items]
    digits = [max(len(f"{value:.10f}".rstrip("0").partition(".")[2]), 2) for value in target]
    numeric = {key: found for key in counts if (found := _fractions(key[1])) and len(found) >= len(target)}
    # A pure fluid is never "near" a mixture.
    rounding = [0.5 * 10.0**-d if 0 < t < 1 else 0.0 for d, t in zip(digits, target, strict=True)]
    for widths in ([1e-9] * len(target), rounding):
        near = [
            k
            for k, found in numeric.items()
            if all(abs(f - t) <= w for f, t, w in zip(found, target, widths, strict=False))
        ]
        if near:
            return near
    return []


def _has_only_states(table: Table) -> bool:
    """Whether it can only be a table of phase equilibria: x and y, with nothing to fit as one fluid."""
    letters = {column.header[:1] for column in table._holding("composition")}
    return letters >= {"x", "y"} and not any(role in table for role in MEASURED)


def by_composition(tables: Sequence[Table], wanted: Any, name: str) -> list[Table]:
    counts = compositions(tables)
    if wanted is None:
        if len(counts) > 1 and all(map(_has_only_states, tables)):
            raise DataError(
                f"{name} has {len(counts)} compositions, and no property of one fluid. {as_a_mixture()}"
            )
        if len(counts) > 1:
            example: Any = next((label for (_, label), _ in counts.most_common() if label), "")
            if (fractions := _fractions(example)) is not None:
                example = fractions if len(fractions) > 1 else fractions[0]
            text = f"holds {len(counts)} compositions: {_described(counts)}. Choose one."
            # A mere letter may be something else.
            if not any(re.search(r"(?i)frac|%|percent|composition|mol", basis) for basis, _ in counts):
                text += (
                    f" If that is no composition, give {as_option('columns', {'composition': None})} instead."
                )
            raise refusal(name, f"{text} {as_a_mixture()}", composition=example)
        return list(tables)
    if not counts:
        raise DataError(
            f"{name} has no column of composition. Name it, as in "
            f"{as_option('columns', {'composition': 'x'})}."
        )
    found = _matching(wanted, counts)
    if not found:
        raise DataError(f"{name} has no composition {wanted!r}. It holds {_described(counts)}.")
    if len(found) > 1:
        near = _described(Counter({key: counts[key] for key in found}))
        raise DataError(
            f"In {name}, {as_option('composition', wanted)} may mean {near}. Give more digits, or "
            f"{as_option('set')}."
        )
    basis, label = found[0]
    chosen = (t.select(t.text("composition") == label) for t in tables if _basis(t) == basis)
    return [table for table in chosen if len(table)]


def is_mixture(table: Table) -> bool:
    labels = (label for _, label in compositions([table]))
    return any(not set(_fractions(label) or [0.5]) <= {0, 1} for label in labels if label)


def identified(table: Table, options: Options, warnings: list[Caution]) -> Table:
    """The table with the name and molar mass of its fluid, from the options or else from the file."""
    counts = compositions([table])
    name = table.fluid or options.fluid or ""
    known = None if is_mixture(table) or len(counts) > 1 else known_fluid(name)
    if known and not table.fluid:
        name = known.name
    if len(counts) == 1 and (is_mixture(table) or not (known or (options.fluid and not table.fluid))):
        ((basis, label),) = counts
        if label and f"{basis} = {label}" not in name:
            name = f"{name} ({basis} = {label})" if name else f"{basis} = {label}"
    stated = table.molar_mass
    if "molar_mass" in table and len(counts) <= 1 and options.molar_mass is None:
        column = table.column("molar_mass", blanks=True)
        masses = column[~np.isnan(column)].tolist()
        if masses and max(masses) > min(masses) * (1 + MOLAR_MASS_TOLERANCE):
            raise DataError(
                f"{table.name} has molar masses from {min(masses):.6g} to {max(masses):.6g} kg/mol, "
                "so it holds several fluids. Split it."
            )
        stated = masses[0] if masses else stated
    masses = [mass for mass in (options.molar_mass, stated, known.molar_mass if known else None) if mass]
    if masses and not all(math.isclose(mass, masses[0], rel_tol=MOLAR_MASS_TOLERANCE) for mass in masses):
        others = " and ".join(f"{mass * 1e3:.6g}" for mass in masses[1:])
        text = f"the molar mass used is {masses[0] * 1e3:.6g} g/mol, but the file or its fluid has {others}."
        warnings.append(Caution("molar_mass", f"{table.name}: {text}"))
    molar_mass = masses[0] if masses else None
    if molar_mass is None and len(counts) <= 1:
        molar_mass = _implied_molar_mass(table)
    if molar_mass is None and name and not counts and any(map(_needs_molar_mass, table._columns)):
        found = find_fluid(name)
        if found is None and options.fluid and any(map(_per_mass, table._columns)):
            fluids.fluid(options.fluid)  # Its error offers the nearest names.
        molar_mass = found.molar_mass if found else None
    try:
        return attrs.evolve(table, fluid=name, molar_mass=checked_molar_mass(molar_mass))
    except DataError as error:
        raise DataError(f"{table.name}: {error}") from None


def _needs_molar_mass(column: Column) -> bool:
    role, unit = column.heading.quantity, column.heading.unit
    if not role or not unit or column.is_empty:
        return False
    return bool(units.molar_mass_power(units.parse_unit(unit), units.parse_unit(SI_UNITS[role])))


def _per_mass(column: Column) -> bool:
    heading = column.heading
    if heading.role.partition("_")[0] not in ("rho", "v") or not heading.unit or heading.uncertainty:
        return False
    return units.parse_unit(heading.unit).dimension[-1] == 0 and not column.is_empty


def _implied_molar_mass(table: Table) -> float | None:
    """The ratio of a mass density to a molar one, where the file has both."""
    densities = [column for column in table._holding("rho") if column.heading.unit]
    by_mass = [column for column in densities if _per_mass(column)]
    by_amount = [column for column in densities if column not in by_mass]
    if not (by_mass and by_amount):
        return None
    with np.errstate(all="ignore"):
        ratios = table._converted(by_mass[0], "kg/m3") / table._converted(by_amount[0], "mol/m3")
    ratios = ratios[np.isfinite(ratios)]
    return float(f"{np.median(ratios):.12g}") if len(ratios) else None
