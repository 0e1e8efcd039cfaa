"""`read_mixture`: from a file, a frame or a mapping to the dataset of a mixture."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eoscore._support.wording import as_option, placed
from eoscore.data.dataset import Dataset
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import Caution, DataError
from eoscore.kernel.interfaces.reader import Reader
from eoscore.reading import selection
from eoscore.reading.grid.layout import Omission
from eoscore.reading.mixture import limits, systems
from eoscore.reading.mixture.assembly import Assembly, holds_measurements
from eoscore.reading.options import MixtureOptions
from eoscore.reading.points.plausibility import doubt_about_units
from eoscore.reading.read import Reading
from eoscore.reading.table.columns import shorten
from eoscore.reading.table.table import Table
from eoscore.substances.fluids import Fluid
from eoscore.substances.names import find_fluid, known_fluid

#: So many rows tell whose fractions a table holds.
_SAMPLE = 5000


def read_mixture(
    source: Any,
    components: Sequence[str | Fluid] | None = None,
    *,
    numbering: Sequence[str] | None = None,
    molar_masses: Mapping[str, float | str] | Sequence[float | str | None] | None = None,
    columns: Mapping[Any, Any] | Sequence[str] | None = None,
    units: Mapping[Any, str] | Sequence[str] | None = None,
    **options: Any,
) -> MixtureDataset:
    """Read the measurements of a mixture, at all its compositions.

    Parameters
    ----------
    source
        As in `eoscore.read`, whose other options also apply, except ``molar_mass`` and ``composition``.
    components
        The fluids' names, in the order wanted, whatever the file's. They choose among a file's mixtures,
        and may be left out where it names its one.
    numbering
        The components in the order of the file's "x1", "x2" and so on, where it does not say.
    molar_masses
        kg/mol, or text such as "44.01 g/mol", in the order of ``components`` or by name. Only values by
        mass need them, and only of fluids that neither eoscore nor the file knows.
    columns, constants
        They also take the names of fractions, such as ``{"x(CO2)": "Loading"}`` or "w1".
    basis
        "mole" or "mass", for fractions whose header does not say so in words.
    kind
        What a table of T, P and compositions holds, where it does not say: "bubble", "dew", "solubility",
        "VLE" or "LLE".
    properties
        Which kinds of `MixtureMeasurements` to keep. The default is all.
    u_x, u_y
        The uncertainty of a mole fraction, for the points that have none.

    Raises
    ------
    DataError
        As in `eoscore.read`. Whose fraction a column holds is never guessed.
    """
    named = {"numbering": numbering, "molar_masses": molar_masses, "columns": columns, "units": units}
    reading = MixtureReading(source, {"components": components} | named | options)
    data = reading.mixture()
    reading.issue_warnings()
    return data.replace(history=reading.history(source, data.citation))


class MixtureReading(Reading):
    function = "read_mixture"
    options_type = MixtureOptions
    options: MixtureOptions

    def __init__(self, source: Any, given: Mapping[str, Any]) -> None:
        super().__init__(source, given)
        #: By the name of each table and the number of its column: whose fraction it is.
        self.meanings: dict[str, dict[int, str]] = {}
        for name in {"components", "numbering"} & self.given.keys():
            self.given[name] = self.arguments[name] = list(getattr(self.options, name))

    def _method(self, reader: Reader) -> Callable[..., Sequence[Table]]:
        return reader.read_mixture

    def mixture(self) -> MixtureDataset:
        options = self.options
        with self._advising(for_dataset=True):
            tables = [part for table in self._of_sets() for part in systems.split(table)]
            tables = selection.by_sheet(self._of_mixtures(tables), self.name)
            readable = self._useful(tables, lambda table: bool(table.problem) or holds_measurements(table))
            names = systems.components_of(readable, options, self.name)
            tables, every = systems.chosen(tables, names, options, self.name), tables
            broken = [f"{table.name} is left out: {table.problem}" for table in tables if table.problem]
            if len(broken) == len(tables):
                raise DataError(selection.listed(broken))
            self.warnings += [Caution("table_left_out", text) for text in broken]
            useful = self._useful([table for table in tables if not table.problem], holds_measurements)
            self._check_coverage(useful)
            first, *others = self._each(useful, lambda table: self._mixture_of(table, names))
        for table in every:
            if table not in tables and table.name in self.omitted:
                reason = f"the fluids are {shorten(table.fluid)!r}"
                self.omitted[table.name].append(Omission(table.row, reason, systems.may_be_of(table, names)))
        data = sum(others, first)
        if not len(data):
            raise self._nothing_complete()
        unread = self._unread([table for table in self.prepared.values() if self._is_about(table, names)])
        return data.replace(passed_over=(*data.passed_over, *unread))

    def _of_sets(self) -> list[Table]:
        """The prepared tables that ``set=`` chooses. Either number chooses two sets that were joined."""
        tables, wanted = self.tables, self.options.set
        has_sets = any(table.set for table in tables)
        if wanted is not None and has_sets:
            joined = {part: table.set for table in tables for part in table.set.split("+")}
            tables = selection.by_set(tables, [joined.get(label, label) for label in wanted], self.name)
        broken = [table for table in tables if table.problem]
        tables = self._each([table for table in tables if not table.problem], self._prepared)
        if wanted is not None and not has_sets:
            tables = selection.by_set(tables, wanted, self.name)
        return tables + broken

    def _of_mixtures(self, tables: list[Table]) -> list[Table]:
        """A set that is too damaged to name its components may be of any mixture."""
        nameless = [table for table in tables if table.problem and not table.components]
        texts = [f"{table.name} is left out: {table.problem}" for table in nameless]
        self.warnings += [Caution("table_left_out", text) for text in texts]
        if mixtures := [table for table in tables if table not in nameless and len(table.components) != 1]:
            return mixtures if mixtures[0].set else self._useful(mixtures, holds_measurements)
        raise DataError(selection.listed(texts) or f"{self.name} holds no mixture, but only pure fluids.")

    def _is_about(self, table: Table, names: Sequence[str]) -> bool:
        return not table.components or systems.is_of(table, names)

    def _mixture_of(self, table: Table, names: tuple[str, ...]) -> MixtureDataset:
        self.omitted.setdefault(table.name, list(table._omitted))
        self.warnings += [placed(table.name, warning) for warning in table.warnings]
        system = systems.system_of(table, names, self.options, self.warnings)
        assembly = Assembly(table, system, self.options, self.warnings)
        self.meanings[table.name] = assembly.fractions.meanings()
        data = assembly.dataset()
        self.omitted[table.name] += assembly.omitted
        self.passed_over[table.name] = assembly.passed_over
        self._check_units(table, data)
        if len(system.names) == 2:
            self._check_limits(table, system, data)
        return data

    def _check_units(self, table: Table, data: MixtureDataset) -> None:
        for part in data.measurements:
            if part.kind == "rho" and part.P is not None and part.value is not None and part.x is not None:
                # Liquids of two compositions may differ in molar density as much as a liquid and a gas.
                first, counts = np.unique(part.x[:, 0], return_counts=True)
                rows = part.x[:, 0] == first[counts.argmax()]
                points = Dataset(T=part.T[rows], P=part.P[rows], rho=part.value[rows])
                if doubt := doubt_about_units(points, "molar_masses"):
                    self.warnings.append(Caution("suspect_units", f"{table.name}: {doubt}"))

    def _check_limits(self, table: Table, system: systems.System, data: MixtureDataset) -> None:
        # Only the user's own word is worth the time that the plugins take to look a fluid up.
        is_told = self.options.numbering or self.options.columns
        fluids = [fluid for fluid in map(find_fluid if is_told else known_fluid, system.names) if fluid]
        if len(fluids) < 2:
            return

        def sample(system: systems.System) -> MixtureDataset | None:
            rows = np.arange(len(table)) % (len(table) // _SAMPLE + 1) == 0
            with contextlib.suppress(DataError):
                return Assembly(table.select(rows), system, self.options, []).dataset()
            return None

        own = (sample(system) if len(table) > _SAMPLE else None) or data
        found = limits.verdict(own, lambda: sample(system._replace(is_swapped=not system.is_swapped)), fluids)
        if found.swapped:
            text = (
                f"its {found.swapped} are not those of {' + '.join(system.names)} at these compositions, but "
                "suit them with the two exchanged. Check whose fractions the columns hold"
            )
            text += f", and {as_option('numbering')}." if self.options.numbering else "."
            self.warnings.append(Caution("swapped_components", f"{table.name}: {text}"))
        if found.is_out_of_scale:
            text = "its pressures are far from those of its components. Check the units of T and P."
            self.warnings.append(Caution("suspect_units", f"{table.name}: {text}"))
