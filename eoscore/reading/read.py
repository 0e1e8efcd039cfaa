"""`read` and `read_table`: from a file, a frame or a mapping to a dataset or a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset
from eoscore.errors import (
    Caution,
    DataError,
    DataWarning,
    EoscoreError,
    PluginError,
    PluginWarning,
    RequestError,
    suggest,
    warn,
)
from eoscore.kernel.interfaces.reader import Reader
from eoscore.kernel.registry import registry
from eoscore.reading import selection
from eoscore.reading.assembly import Assembly, doubt_about_units, holds_measurements
from eoscore.reading.grid import files
from eoscore.reading.grid.frames import read_mapping
from eoscore.reading.grid.layout import Omission, rows_text
from eoscore.reading.options import NAMES, Options
from eoscore.reading.readers import TableReader
from eoscore.reading.table.columns import configured
from eoscore.reading.table.table import Table, from_grid
from eoscore.reading.uncertainties import takes_coverage
from eoscore.substances.fluids import Fluid


def read(
    source: Any,
    *,
    molar_mass: float | str | None = None,
    fluid: str | Fluid | None = None,
    columns: Mapping[Any, Any] | Sequence[str] | None = None,
    units: Mapping[Any, str] | Sequence[str] | None = None,
    **options: Any,
) -> Dataset:
    """Read the measurements of one fluid.

    Parameters
    ----------
    source
        A path, an open file or "-" for standard input, holding CSV, TSV, aligned text, xlsx or a
        plugin's format such as ThermoML; or a pandas frame, or a mapping from headers to values.
    molar_mass
        kg/mol, or text such as "44.01 g/mol". Mass densities need it, or ``fluid``.
    fluid
        The fluid's name. It gives the molar mass, and chooses among the fluids of a file.
    columns
        What the columns hold, where the headers do not say: ``{"T": "Bath (K)", "P": 3, "Z": None}``
        by header or by number from 1, with None to ignore one; or a header for each column in order.
    units
        Units that the headers lack or have wrong: ``{"P": "MPa"}``, or one for each column in order.
    u_T, u_P, u_rho
        Uncertainties for the points that have none: a number in SI, "0.02 K" or "0.1%".
    coverage
        The coverage factor k of those three, and of columns of expanded uncertainty.
    set, composition, sheet
        Which to read, where a file has several.
    properties
        Which kinds to keep, such as ``["PVT", "w"]``. The default is all.
    constants
        Quantities that have no column, such as ``{"T": "298.15 K"}``.
    fill
        Columns in which an empty cell repeats the one above.
    ambient
        The pressure to add to gauge pressures, such as "101.3 kPa".
    skip
        Rows to leave out, by their numbers in the file.
    encoding, separator, decimal, reader
        What is otherwise detected.

    Raises
    ------
    DataError
        Where the file is faulty or ambiguous. The message names the cell, or the option that settles it.
    """
    reading = Reading(
        source, options | {"molar_mass": molar_mass, "fluid": fluid, "columns": columns, "units": units}
    )
    data = reading.dataset()
    reading.issue_warnings()
    return data


def read_table(source: Any, **options: Any) -> Table:
    """Read a table that need not hold densities, and may hold several compositions.

    It takes the sources and options of `eoscore.read`.
    """
    reading = Reading(source, options)
    for name in ("u_T", "u_P", "u_rho", "coverage", "properties"):
        if getattr(reading.options, name) is not None:
            raise RequestError(
                f"{as_option(name)} applies to a dataset, and not to a table of states or raw readings."
            )
    table = reading.table()
    reading.issue_warnings()
    return table


class Reading:
    """One file on its way to a dataset, with what the user should be told about it."""

    def __init__(self, source: Any, given: Mapping[str, Any]) -> None:
        given = {key: value for key, value in given.items() if value is not None}
        if isinstance(fluid := given.get("fluid"), Fluid):
            given["fluid"] = fluid.name
            given.setdefault("molar_mass", fluid.molar_mass)
        self.options = Options(**{key: value for key, value in given.items() if key in NAMES})
        self.warnings: list[str] = []
        self.omitted: dict[str, list[Omission]] = {}
        self.used: list[str] = []
        own = {key: getattr(self.options, key) if key in NAMES else value for key, value in given.items()}
        self.tables = self._open(source, own)

    def _open(self, source: Any, given: dict[str, Any]) -> list[Table]:
        if isinstance(source, Table):
            self.name, self.format = source.name, "table"
            _check_names(given, (), self.name)
            return [source]
        if hasattr(source, "items"):
            self.format = "mapping" if isinstance(source, Mapping) else "frame"
            self.name = f"the {self.format}"
            _check_names(given, (), self.name)
            return [from_grid(read_mapping(source, self.name), self.name)]
        self.name, content, encoding = files.load(source)
        if not content or content.isspace():
            raise DataError(f"{self.name} is empty.")
        reader = _reader_for(self.name, content, self.options.reader)
        _check_names(given, reader.options, self.name)
        given |= {"encoding": encoding} if encoding else {}
        self.format = reader.name
        tables = list(reader.read(self.name, content, **{k: given[k] for k in reader.options if k in given}))
        if not all(isinstance(table, Table) for table in tables):
            raise PluginError(f"Reader {reader.name!r} must return Table objects.")
        if not tables:
            raise DataError(f"{self.name} holds no data.")
        return tables

    def prepared(self, table: Table) -> Table:
        """A table with the options for its columns and rows applied."""
        if table.problem:
            return table
        options = self.options
        columns = configured(table._columns, options, table.name)
        table = attrs.evolve(table, _columns=columns, _ambient=options.ambient or table._ambient)
        skipped = np.isin(table.row, list(options.skip or ()))
        if skipped.any():
            omitted = (Omission(row, "skipped on request") for row in table.row[skipped].tolist())
            table = attrs.evolve(table.select(~skipped), _omitted=(*table._omitted, *omitted))
        return table

    def _chosen(self, *, for_dataset: bool) -> list[Table]:
        options = self.options
        tables = self.tables
        if options.set is not None and any(table.set for table in tables):
            tables = selection.by_set(tables, options.set, self.name)
        broken = [f"{table.name} is left out: {table.problem}" for table in tables if table.problem]
        tables = self._each([table for table in tables if not table.problem], self.prepared)
        if not tables:
            raise DataError(selection.listed(broken))
        self.warnings += broken
        if options.set is not None and not any(table.set for table in tables):
            tables = selection.by_set(tables, options.set, self.name)
        useful = [
            t
            for t in tables
            if (holds_measurements(t) if for_dataset else any(c.heading.name for c in t._columns))
        ]
        if not useful and any(table.set for table in tables):
            contents = selection.listed(f"set {table.set}: {', '.join(table.headers)}" for table in tables)
            raise DataError(f"{self.name} holds no property that eoscore fits. It has {contents}.")
        if useful and len(useful) < len(tables) and not tables[0].set:
            self.warnings += [
                f"{t.name} is left out: its headers name nothing to read." for t in tables if t not in useful
            ]
        tables = useful or tables[:1]
        if len(sheets := [table._format["sheet"] for table in tables if "sheet" in table._format]) > 1:
            raise DataError(
                f"{self.name} has data on several sheets: {selection.listed(map(repr, sheets))}. Choose one "
                f"with {as_option('sheet')}."
            )
        tables = selection.by_fluid(tables, options, self.name, self.warnings)
        if for_dataset or options.composition is not None:
            tables = selection.by_composition(tables, options.composition, self.name)
        for table in tables:
            self.omitted[table.name] = list(table._omitted)
            self.warnings += [f"{table.name}: {warning}" for warning in table.warnings]
        return tables

    def _each(self, tables: Sequence[Table], step: Any) -> list[Any]:
        """Apply a step to each table. One that fails is reported, and the rest are kept."""
        results, failures = [], []
        for table in tables:
            try:
                results.append(step(table))
            except DataError as error:
                failures.append(error)
        if failures and not results:
            raise failures[0]
        self.warnings += [f"Left out: {error}" for error in failures]
        return results

    def table(self) -> Table:
        tables = self._chosen(for_dataset=False)
        if len(tables) > 1:
            contents = selection.listed(f"set {table.set}: {', '.join(table.headers)}" for table in tables)
            raise DataError(
                f"{self.name} has several sets. Choose one with {as_option('set')}. It has {contents}."
            )
        return selection.identified(tables[0], self.options, self.warnings)

    def dataset(self) -> Dataset:
        options = self.options
        tables = self._chosen(for_dataset=True)
        stated = any(value is not None for value in (options.u_T, options.u_P, options.u_rho))
        if options.coverage and not stated and not any(takes_coverage(c) for t in tables for c in t._columns):
            self.warnings.append(
                f"{self.name}: {as_option('coverage')} is not used, since no expanded uncertainty lacks its "
                "factor. If a column such as 'u(p)' is expanded, say so with "
                f"{as_option('columns', {'U_P': 'u(p)'})}."
            )
        first, *others = self._each(tables, self._assembled)
        data = sum(others, first)
        if not len(data) and not data.measurements:
            wanted = f" of {', '.join(options.properties)}" if options.properties else ""
            raise DataError(
                " ".join([f"{self.name} has no complete measurement{wanted}.", *self._row_warnings()])
            )
        return data

    def _assembled(self, table: Table) -> Dataset:
        assembly = Assembly(
            selection.identified(table, self.options, self.warnings), self.options, self.warnings
        )
        data = assembly.dataset()
        self.omitted[table.name] += assembly.omitted
        self.used.append(table.name)
        if doubt := doubt_about_units(data):
            self.warnings.append(f"{table.name}: {doubt}")
        return data

    def _row_warnings(self) -> list[str]:
        groups: dict[tuple[str, str], list[int]] = {}
        for name, omitted in self.omitted.items():
            for row, reason, suspect in sorted(omitted):
                if suspect:
                    groups.setdefault((name, reason), []).append(row)
        hint = f" Where an empty cell repeats the one above, name its column in {as_option('fill')}."
        return [
            f"{name}: {rows_text(rows)} left out: {reason}.{hint * ('missing' in reason and len(rows) > 1)}"
            for (name, reason), rows in groups.items()
        ]

    @property
    def messages(self) -> list[str]:
        return list(dict.fromkeys(self.warnings + self._row_warnings()))

    def issue_warnings(self) -> None:
        for message in self.messages:
            warn(message, DataWarning)


def _check_names(given: Mapping[str, Any], own: Sequence[str], name: str) -> None:
    known = {*NAMES, *own} - ({"encoding", "separator", "sheet"} - set(own))
    for key in given.keys() - known:
        if key in NAMES:
            raise RequestError(f"{as_option(key)} does not apply to {name}.")
        raise RequestError(f"Unknown option {key!r} for reading {name}. {suggest(key, known)}")


def _reader_for(name: str, content: bytes, wanted: str | None) -> Reader:
    if wanted is not None:
        return registry.get("readers", wanted)()
    for entry, reader in registry.working("readers"):
        try:
            if (instance := reader()).accepts(name, content):
                registry.entry("readers", entry.name)  # An error if two plugins claim the name.
                return instance
        except EoscoreError:
            raise
        except Exception as error:
            warn(
                Caution(
                    "broken_plugin",
                    f"Reader {entry.name!r} of plugin {entry.plugin!r} failed, and is passed over: {error!r}",
                ),
                PluginWarning,
            )
    return registry.get("readers", TableReader.name)()
