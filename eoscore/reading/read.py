"""`read` and `read_table`: from a file, a frame or a mapping to a dataset or a table."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from eoscore._support.wording import as_option, placed
from eoscore.data.dataset import Dataset
from eoscore.data.history import History, Step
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
from eoscore.reading.grid import files
from eoscore.reading.grid.frames import read_mapping
from eoscore.reading.grid.labels import without_labels
from eoscore.reading.grid.layout import Omission, rows_text
from eoscore.reading.options import MIXTURE_ONLY, Options, names_of
from eoscore.reading.origin import Checksum, history_of
from eoscore.reading.points import needs
from eoscore.reading.points.assembly import Assembly, holds_measurements
from eoscore.reading.points.leftovers import Leftover, has_numbers
from eoscore.reading.points.plausibility import doubt_about_units
from eoscore.reading.points.uncertainties import takes_coverage
from eoscore.reading.readers import TableReader
from eoscore.reading.refusals import error_of, faults_of, refusal
from eoscore.reading.table.preparing import prepared
from eoscore.reading.table.table import Table, from_grid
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
        A path, an open file or "-" for standard input, holding CSV, TSV, aligned text, LaTeX, HTML, a
        workbook or a plugin's format such as ThermoML; or a pandas frame, or a mapping from headers to
        values.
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
    temperature_scale
        "IPTS-68" or "IPTS-48", to convert temperatures whose header names no scale to ITS-90.
    skip
        Rows to leave out, by their numbers in the file.
    encoding, separator, decimal, reader
        What is otherwise detected.

    Raises
    ------
    DataError
        Where the file is faulty or ambiguous. The message names each fault and the options that settle
        them, which the error also has as its attribute ``options``.
    """
    reading = Reading(
        source, options | {"molar_mass": molar_mass, "fluid": fluid, "columns": columns, "units": units}
    )
    data = reading.dataset()
    reading.issue_warnings()
    return data._with_history(reading.history(source, data.citation))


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

    #: The public function, and its options.
    function: ClassVar[str] = "read"
    options_type: ClassVar[type[Options]] = Options

    def __init__(self, source: Any, given: Mapping[str, Any]) -> None:
        given = {key: value for key, value in given.items() if value is not None}
        if isinstance(fluid := given.get("fluid"), Fluid):
            given["fluid"] = fluid.name
            given.setdefault("molar_mass", fluid.molar_mass)
        self.names = names = names_of(self.options_type)
        self.options = self.options_type(**{key: value for key, value in given.items() if key in names})
        #: The source as a call of `read` would spell it.
        self.call = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "source"
        self.warnings: list[Caution] = []
        self.arguments = dict(given)
        self.checksum: Checksum | None = None
        # By the name of each table that got so far.
        self.prepared: dict[str, Table] = {}
        self.omitted: dict[str, list[Omission]] = {}
        self.passed_over: dict[str, list[Leftover]] = {}
        own = {key: getattr(self.options, key) if key in names else value for key, value in given.items()}
        self.given = given | {key: own[key] for key in ("columns", "units", "skip") if key in own}
        with self._advising(for_dataset=False):
            self.tables = self._open(source, own)

    def _open(self, source: Any, given: dict[str, Any]) -> list[Table]:
        if isinstance(source, Table):
            self.name, self.format = source.name, "table"
            self._check_names(given, ())
            return [source]
        source = without_labels(source)
        if hasattr(source, "items"):
            self.format = "mapping" if isinstance(source, Mapping) else "frame"
            self.name = f"the {self.format}"
            self._check_names(given, ())
            return [from_grid(read_mapping(source, self.name), self.name)]
        self.name, content, encoding = files.load(source)
        if not content or content.isspace():
            raise DataError(f"{self.name} is empty.")
        # An open text file has been decoded, so its bytes are not known.
        self.checksum = None if encoding else Checksum(content)
        reader = _reader_for(self.name, content, self.options.reader)
        self._check_names(given, reader.options)
        given |= {"encoding": encoding} if encoding else {}
        self.format = reader.name
        tables = list(
            self._method(reader)(self.name, content, **{k: given[k] for k in reader.options if k in given})
        )
        if not all(isinstance(table, Table) for table in tables):
            raise PluginError(f"Reader {reader.name!r} must return Table objects.")
        if not tables:
            raise DataError(f"{self.name} holds no data.")
        return tables

    def _method(self, reader: Reader) -> Callable[..., Sequence[Table]]:
        return reader.read

    def _check_names(self, given: Mapping[str, Any], own: Sequence[str]) -> None:
        known = {*self.names, *own} - ({"encoding", "separator", "sheet"} - set(own))
        for key in given.keys() - known:
            if key in self.names:
                raise RequestError(f"{as_option(key)} does not apply to {self.name}.")
            if key in MIXTURE_ONLY:
                raise RequestError(f"{as_option(key)} applies to a mixture. {selection.as_a_mixture()}")
            raise RequestError(f"Unknown option {key!r} for reading {self.name}. {suggest(key, known)}")

    @contextmanager
    def _advising(self, *, for_dataset: bool) -> Iterator[None]:
        """Makes the options that an error proposes extend those given, and shows the whole call."""
        try:
            yield
        except DataError as error:
            name, faults = faults_of(error)
            if not faults:
                raise
            raise error_of(
                name, faults, self.given, self.call if for_dataset else None, self.function
            ) from None

    def _chosen(self, *, for_dataset: bool) -> list[Table]:
        options = self.options
        tables = self.tables
        if options.set is not None and any(table.set for table in tables):
            tables = selection.by_set(tables, options.set, self.name)
        broken = [f"{table.name} is left out: {table.problem}" for table in tables if table.problem]
        tables = self._each([table for table in tables if not table.problem], self._prepared)
        if not tables:
            raise DataError(selection.listed(broken))
        self.warnings += [Caution("table_left_out", text) for text in broken]
        if options.set is not None and not any(table.set for table in tables):
            tables = selection.by_set(tables, options.set, self.name)
        tables = self._useful(tables, holds_measurements if for_dataset else _names_anything)
        with self._with_other_faults(tables[0] if for_dataset and not tables[0].set else None):
            tables = selection.by_sheet(tables, self.name)
            tables = selection.by_fluid(tables, options, self.name, self.warnings)
            if for_dataset or options.composition is not None:
                tables = selection.by_composition(tables, options.composition, self.name)
        for table in tables:
            self.omitted[table.name] = list(table._omitted)
            self.warnings += [placed(table.name, warning) for warning in table.warnings]
        return tables

    def _prepared(self, table: Table) -> Table:
        self.prepared[table.name] = prepared(table, self.options)
        return self.prepared[table.name]

    def _useful(self, tables: list[Table], is_useful: Callable[[Table], bool]) -> list[Table]:
        """Those that have something to read; else the first, whose error will say what it lacks."""
        useful = list(filter(is_useful, tables))
        if not useful and any(table.set for table in tables):
            text = f"{self.name} holds no property that eoscore fits. It has {_contents(tables)}."
            is_mixture = self.options_type is Options and selection.has_mixture(tables)
            raise DataError(f"{text} {selection.as_a_mixture()}" if is_mixture else text)
        if useful and not tables[0].set:
            self.warnings += [
                Caution("table_left_out", f"{table.name} is left out: its headers name nothing to read.")
                for table in tables
                if table not in useful
            ]
        return useful or tables[:1]

    @contextmanager
    def _with_other_faults(self, table: Table | None) -> Iterator[None]:
        """Adds to an error all else that is wrong with a table, so that one message settles it."""
        try:
            yield
        except DataError as error:
            name, faults = faults_of(error)
            if not faults or table is None:
                raise
            raise error_of(name, [*faults, *needs.everything(table, self.options)]) from None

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
        self.warnings += [Caution("table_left_out", f"Left out: {error}") for error in failures]
        return results

    def table(self) -> Table:
        with self._advising(for_dataset=False):
            tables = self._chosen(for_dataset=False)
            if len(tables) > 1:
                raise refusal(self.name, f"has several sets: {_contents(tables)}. Choose one.", set=...)
            return selection.identified(tables[0], self.options, self.warnings)

    def dataset(self) -> Dataset:
        with self._advising(for_dataset=True):
            tables = self._chosen(for_dataset=True)
            self._check_coverage(tables)
            first, *others = self._each(tables, self._assembled)
        data = sum(others, first)
        if not len(data) and not data.measurements:
            raise self._nothing_complete()
        unread = self._unread([t for t in self.prepared.values() if t.aliases == tables[0].aliases])
        return data.replace(passed_over=(*data.passed_over, *unread)) if unread else data

    def _nothing_complete(self) -> DataError:
        properties = self.options.properties
        wanted = f" of {', '.join(properties)}" if properties else ""
        reasons = [
            message for message in self.messages if message.code in ("column_left_out", "rows_left_out")
        ]
        return DataError(" ".join([f"{self.name} has no complete measurement{wanted}.", *reasons]))

    def _unread(self, tables: Sequence[Table]) -> list[str]:
        """The columns of the same fluid's other sheets or sets are passed over, too."""
        return [
            f"{column.header or column.title} (set {table.set})"
            if table.set
            else column.header or column.title
            for table in tables
            if table.name not in self.passed_over
            for column in table._columns
            if has_numbers(table, column)
        ]

    def _check_coverage(self, tables: Sequence[Table]) -> None:
        options = self.options
        stated = any(getattr(options, name) is not None for name in self.names if name.startswith("u_"))
        if options.coverage and not stated and not any(takes_coverage(c) for t in tables for c in t._columns):
            text = (
                f"{self.name}: {as_option('coverage')} is not used, since no expanded uncertainty lacks its "
                "factor. If a column such as 'u(p)' is expanded, say so with "
                f"{as_option('columns', {'U_P': 'u(p)'})}."
            )
            self.warnings.append(Caution("unused_option", text))

    def _assembled(self, table: Table) -> Dataset:
        with self._with_other_faults(table):
            identified = selection.identified(table, self.options, self.warnings)
            assembly = Assembly(identified, self.options, self.warnings)
            data = assembly.dataset()
        self.omitted[table.name] += assembly.omitted
        self.passed_over[table.name] = assembly.passed_over
        if doubt := doubt_about_units(data):
            self.warnings.append(Caution("suspect_units", f"{table.name}: {doubt}"))
        return data

    @property
    def messages(self) -> list[Caution]:
        about_rows = [
            Caution("rows_left_out", f"{name}: {rows_text(rows)} left out: {reason}. {advice}".strip())
            for name, omitted in self.omitted.items()
            for rows, reason, suspect, advice in omitted
            if suspect
        ]
        return list(dict.fromkeys(self.warnings + about_rows))

    def history(self, source: Any, citation: str) -> History:
        read = Step("read", self.name, (), str(self.checksum or ""), citation)
        omitted = (one for table in self.omitted.values() for one in table)
        return history_of(self.function, source, self.arguments, read, omitted, self.options.skip or ())

    def issue_warnings(self) -> None:
        for message in self.messages:
            warn(message, DataWarning)


def _names_anything(table: Table) -> bool:
    return any(column.heading.name for column in table._columns)


def _contents(tables: Sequence[Table]) -> str:
    return selection.listed(f"set {table.set}: {', '.join(table.headers)}" for table in tables)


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
