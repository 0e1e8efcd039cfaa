"""The DataReducer "burnett" and its options."""

# ruff: noqa: RUF009 (_option returns an attrs field)

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import attrs
import numpy as np

import eoscore
from eoscore import Caution, DataError, DataReducer, RequestError
from eoscore.tables import Table, read_table
from eoscore_burnett._analysis import Analysis
from eoscore_burnett._dead_space import likely_dead_space
from eoscore_burnett._fields import build, measured, number, several, whole
from eoscore_burnett._problem import Cell
from eoscore_burnett._readings import Group, counted_first, display_unit, groups
from eoscore_burnett.apparatus import Apparatus, DeadSpace, Distortion, GaugeError
from eoscore_burnett.isotherm import Isotherm
from eoscore_burnett.mixtures import Interaction, interaction
from eoscore_burnett.result import BurnettReduction

__all__ = ["Burnett"]

_MAX_ORDER = 12
_FORMAT = ("columns", "units", "encoding", "separator", "decimal", "ambient", "fill")
_CONTENT = ("sheet", "constants", "fluid", "molar_mass", "composition")
_SAME_TEMPERATURE = 1.0  # K


def _option(help: str, convert: Callable[[Any], Any] | None = None, default: Any = None) -> Any:
    def converter(value: Any) -> Any:
        return default if value is None else convert(value) if convert else value

    return attrs.field(default=default, converter=converter, metadata={"help": help})


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(part.strip() for part in value.split(",")) if isinstance(value, str) else several(value)


def _orders(value: Any) -> int | tuple[int, ...] | None:
    if isinstance(value, str) and value == "auto":
        return None
    orders = tuple(whole(item, "order", 1, _MAX_ORDER) for item in _listed(value))
    return orders[0] if len(orders) == 1 else orders


def _cell_constant(value: Any) -> str | tuple[float, float]:
    if isinstance(value, str) and value[:1].isalpha():
        if value in ("run", "per-run", "per_run", "shared"):
            return "shared" if value == "shared" else "run"
    elif 0 < len(items := _listed(value)) <= 2:
        N, stderr = (number(item, "", "cell_constant") for item in (*items, 0.0)[:2])
        if N > 1 and 0 <= stderr < 0.1 * (N - 1):
            return N, stderr
    raise RequestError(
        "cell_constant takes 'run', 'shared', a ratio of volumes above 1, or that ratio and its standard "
        f"uncertainty, not {value!r}."
    )


def _apparatus(value: Any) -> Apparatus:
    return (
        Apparatus.load(value) if isinstance(value, str | PathLike) else build(Apparatus, value, "apparatus")
    )


def _pair(kind: type, name: str) -> Callable[[Any], Any]:
    """A converter that takes the class, a mapping of its two fields, or their values in order."""

    def convert(value: Any) -> Any:
        if not isinstance(value, kind | Mapping):
            keys, items = list(attrs.fields_dict(kind)), _listed(value)
            if len(items) != 2:
                raise RequestError(f"{name} takes two values, {' and '.join(keys)}, not {value!r}.")
            value = dict(zip(keys, items, strict=True))
        return build(kind, value, name)

    return convert


def _distortion(value: Any) -> tuple[Distortion, ...]:
    if value is False or (isinstance(value, str) and value == "none"):
        return ()
    items = _listed(value)
    if all(isinstance(item, Distortion | Mapping) for item in items):
        return tuple(build(Distortion, item, "distortion") for item in items)
    unit = {}
    if isinstance(items[-1], str) and items[-1][:1].isalpha():
        items, unit = items[:-1], {"unit": items[-1]}
    if len(items) % 2 or not items:
        raise RequestError(
            f"distortion takes the coefficients k, as many of m, and their unit, not {value!r}."
        )
    half = len(items) // 2
    k, m = items if half == 1 else (items[:half], items[half:])
    return (build(Distortion, {"k": k, "m": m, **unit}, "distortion"),)


def _flag(name: str) -> Callable[[Any], bool]:
    def convert(value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise RequestError(f"{name} must be true or false, not {value!r}.")
        return bool(value)

    return convert


def _components(value: Any) -> tuple[str, ...]:
    names = tuple(eoscore.fluid(name).name for name in _listed(value))
    if len(names) not in (0, 2):
        raise RequestError(
            f"components takes two fluids, first the one whose fraction is given, not {value!r}."
        )
    return names


def _eos(value: Any) -> Any:
    if isinstance(value, str | PathLike):
        value = eoscore.load(value)
    if not isinstance(value, eoscore.EOS):
        raise RequestError(
            f"eos takes an equation of state of one fluid, its name or its file, not {value!r}."
        )
    return value


@attrs.frozen(kw_only=True)
class Burnett(DataReducer):
    """Burnett expansion runs to virial coefficients and densities, by Hall and Canfield's method.

    The table holds T and P in measured order, and may have columns for the run, the composition and
    the number of the expansion. Quantities are in SI, or text with a unit. An option overrides the
    apparatus file.
    """

    name = "burnett"

    order: Any = _option("virial coefficients from B2 on, or one number for each isotherm", _orders)
    max_order: int = _option("the highest order searched", lambda n: whole(n, "max_order", 1, _MAX_ORDER), 9)
    cell_constant: Any = _option(
        "'run', 'shared', a fixed value, or VALUE,UNCERTAINTY", _cell_constant, "run"
    )
    calibration: Any = _option("a table of helium runs that fixes the cell constant")
    apparatus: Apparatus = _option("a TOML file of the equipment's constants", _apparatus, Apparatus())
    distortion: Any = _option("the cells' volumes in powers of P: k1,k2,...,m1,m2,...,UNIT", _distortion)
    gauge_error: Any = _option("the uncertainty of P: ABSOLUTE,RELATIVE", _pair(GaugeError, "gauge_error"))
    dead_space: Any = _option("gas outside the thermostat: FRACTION,T", _pair(DeadSpace, "dead_space"))
    eos: Any = _option("an equation for the density of the gas outside the thermostat", _eos)
    R: float | None = measured("J/(mol K)", None, help="the gas constant")
    T_tolerance: float = measured(
        "K", 0.1, low=0, difference=True, help="the gap in T that separates two isotherms"
    )
    mean_T: bool = _option("reduce each reading at its isotherm's mean T", _flag("mean_T"), False)
    separate: bool = _option("reduce each run alone", _flag("separate"), False)
    drop: int = _option("repeat without the 1, 2, ... highest pressures", lambda n: whole(n, "drop", 0), 0)
    skip: tuple[int, ...] = _option(
        "rows whose readings are left out", lambda rows: tuple(whole(n, "skip", 1) for n in _listed(rows)), ()
    )
    check: bool = _option("look for faulty readings and runs that disagree", _flag("check"), True)
    components: tuple[str, ...] = _option("the two fluids of a binary mixture", _components, ())

    composition: Any = _option("the one composition to reduce")
    fluid: Any = _option("the fluid's name")
    molar_mass: Any = _option("its molar mass")
    columns: Any = _option("what the columns hold, where their headers do not say")
    units: Any = _option("units that the headers lack")
    constants: Any = _option("quantities that have no column, such as T")
    fill: Any = _option("columns in which an empty cell repeats the one above")
    ambient: Any = _option("the pressure to add to gauge pressures")
    sheet: Any = _option("the sheet of a workbook")
    encoding: Any = _option("the file's encoding")
    separator: Any = _option("the character between cells")
    decimal: Any = _option("the decimal mark")

    def __attrs_post_init__(self) -> None:
        if self.calibration is not None and self.cell_constant != "run":
            raise RequestError("Give either calibration or cell_constant.")
        self._equipment()

    def _equipment(self) -> Apparatus:
        given = {name: getattr(self, name) for name in ("distortion", "gauge_error", "dead_space")}
        changes: dict[str, Any] = {
            name: value for name, value in (given | {"gas_constant": self.R}).items() if value is not None
        }
        return attrs.evolve(self.apparatus, **changes) if changes else self.apparatus

    def reduce(self, source: Any) -> BurnettReduction:
        apparatus, table = self._equipment(), self._table(source)
        warnings: list[str] = []
        components = counted_first(table, self.components)
        found = groups(
            table,
            apparatus,
            skip=self.skip,
            T_tolerance=self.T_tolerance,
            components=components,
            warnings=warnings,
        )
        if self.eos and not (apparatus.dead_space or (apparatus.head and found[0].corrections.raw)):
            raise RequestError("eos serves only a dead space or a head of gas, and there is neither.")
        if self.eos and len({group.gas for group in found}) > 1:
            raise RequestError(
                "eos describes one gas, but the table has several. Choose a composition or fluid."
            )
        found = list(self._arranged(found))
        orders = self.order if isinstance(self.order, tuple) else (self.order,) * len(found)
        if len(orders) != len(found):
            labels = "; ".join(group.label for group in found)
            raise RequestError(
                f"order lists {len(orders)} values, but the isotherms are {len(found)}: {labels}."
            )
        calibration = self._calibration(warnings)
        isotherms = tuple(
            Analysis(
                group,
                self._cell(apparatus, group.T, calibration),
                order,
                self.max_order,
                self.check,
                self.eos,
            ).run(warnings)
            for group, order in zip(found, orders, strict=True)
        )
        is_fitted = calibration is None and isinstance(self.cell_constant, str)
        if self.check and is_fitted and not apparatus.dead_space:
            warnings += likely_dead_space(isotherms)
        studies = [
            one.drop_highest(self.drop, n) for one, n in zip(isotherms, orders, strict=True) if self.drop
        ]
        mixtures, unit = tuple(_mixtures(isotherms)), display_unit(table)
        return BurnettReduction(
            isotherms, mixtures, tuple(studies), unit, warnings=warnings, components=components
        )  # type: ignore[call-arg]

    def _table(self, source: Any) -> Table:
        options = {name: getattr(self, name) for name in (*_FORMAT, *_CONTENT)}
        if (
            self.fluid is None
            and isinstance(self.columns, Mapping | None)
            and "fluid" not in (self.columns or {})
        ):
            # The kernel would insist on one fluid.
            options["columns"] = {**(self.columns or {}), "fluid": None}
        return read_table(source, **options)

    def _arranged(self, found: Sequence[Group]) -> Iterator[Group]:
        for group in found:
            runs = group.runs
            if self.mean_T:
                runs = tuple(attrs.evolve(run, T=np.full(len(run), group.T)) for run in runs)
            if self.separate:
                yield from (
                    attrs.evolve(group, runs=(run,), T=float(run.T.mean()), alone=True) for run in runs
                )
            else:
                yield attrs.evolve(group, runs=runs)

    def _calibration(self, warnings: list[str]) -> Sequence[Isotherm] | None:
        given = self.calibration
        if given is None or isinstance(given, Isotherm):
            return None if given is None else [given]
        if not isinstance(given, BurnettReduction):
            kept = (
                "apparatus",
                "distortion",
                "gauge_error",
                "dead_space",
                "R",
                "T_tolerance",
                "mean_T",
                *_FORMAT,
            )
            given = Burnett(**{name: getattr(self, name) for name in kept}).reduce(given)
            warnings += [
                Caution(getattr(message, "code", "other"), f"In the calibration, {message}")
                for message in given.warnings
            ]
        if len({one.gas for one in given.isotherms}) > 1:
            raise DataError("The calibration holds several gases. Give the runs of one, such as helium.")
        return given.isotherms

    def _cell(self, apparatus: Apparatus, T: float, calibration: Sequence[Isotherm] | None) -> Cell:
        distortion = apparatus.distortion_at(T)
        k, m = distortion.in_pascals() if distortion else ((1.0,), (1.0,))
        fixed = _calibrated(calibration, T) if calibration else self.cell_constant
        if isinstance(fixed, str):
            return Cell(apparatus.gas_constant, k, m, shared=fixed == "shared")
        return Cell(apparatus.gas_constant, k, m, fixed=fixed[0], fixed_stderr=fixed[1])


def _calibrated(calibration: Sequence[Isotherm], T: float) -> tuple[float, float]:
    """The mean cell constant at a temperature. Its uncertainty is at least that of the runs' scatter."""
    near = [one for one in calibration if abs(one.T - T) <= _SAME_TEMPERATURE]
    if not near:
        raise DataError(
            f"The calibration is at {', '.join(f'{one.T:g}' for one in calibration)} K, not at {T:g} K. "
            "To use one value at every temperature, give it as cell_constant."
        )
    N = np.concatenate([one.cell_constants for one in near])
    sums = [one.covariance.factor[len(one.runs) : -one.order].sum(axis=0) for one in near]
    scatter = N.std(ddof=1) / np.sqrt(len(N)) if len(N) > 1 else 0.0
    return float(N.mean()), float(max(np.linalg.norm(np.concatenate(sums)) / len(N), scatter))


def _mixtures(isotherms: Sequence[Isotherm]) -> Iterator[Interaction]:
    left = [one for one in isotherms if one.gas.x is not None]
    while left:
        first = left[0]
        # A label reads "system (x = 0.2)" where a table names its systems.
        system = first.gas.label.rpartition("=")[0]
        together = [
            one
            for one in left
            if abs(one.T - first.T) <= _SAME_TEMPERATURE / 2 and one.gas.label.rpartition("=")[0] == system
        ]
        left = [one for one in left if one not in together]
        if len({one.gas.x for one in together}) >= 3:
            yield interaction(together)
