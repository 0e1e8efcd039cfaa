"""What the Burnett reducer returns, and how it is shown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import Dataset, MixtureDataset, Reduction, RequestError
from eoscore_burnett import _binary
from eoscore_burnett.isotherm import Isotherm, dataset
from eoscore_burnett.mixtures import Interaction

if TYPE_CHECKING:
    from eoscore import MixtureFit

__all__ = ["BurnettReduction"]

_PARAMETERS = ("virial", "run_constants", "cell_constants")
_WITH_ERRORS = ("P", "P_calc", "rho", "Z", "Z_virial")
_CM3 = 1e6


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class BurnettReduction(Reduction):
    """The reduced isotherms of one table.

    Attributes
    ----------
    isotherms
        In the order of their first rows.
    mixtures
        The interaction coefficients at each temperature that has three or more binary compositions.
    studies
        With the option ``drop``: `Isotherm.drop_highest` for each isotherm.
    components
        The two fluids of a mixture, first the one whose fraction the table gives.
    """

    isotherms: tuple[Isotherm, ...]
    mixtures: tuple[Interaction, ...] = ()
    studies: tuple[tuple[Isotherm, ...], ...] = ()
    #: The unit of the table's pressures, in which they are shown, and its size in Pa.
    _unit: tuple[str, float] = ("Pa", 1.0)
    components: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier pickles have no components.
        for name, value in ({"components": ()} | state).items():
            object.__setattr__(self, name, value)

    @property
    def title(self) -> str:
        runs = sum(len(one.runs) for one in self.isotherms)
        return f"Burnett reduction of {_count(runs, 'run')} on {_count(len(self.isotherms), 'isotherm')}"

    @property
    def datasets(self) -> Mapping[str, Dataset]:
        labels = dict.fromkeys(one.gas.label for one in self.isotherms)
        return {label: dataset([one for one in self.isotherms if one.gas.label == label]) for label in labels}

    @property
    def dataset(self) -> Dataset:
        datasets = self.datasets
        if len(datasets) > 1:
            raise RequestError(
                f"The table holds {len(datasets)} compositions ({'; '.join(datasets)}), which do not belong "
                "in one dataset. Choose one with the option composition, or take it from result.datasets. "
                "result.mixture_dataset holds all of a mixture."
            )
        return next(iter(datasets.values()))

    @property
    def mixture_dataset(self) -> MixtureDataset:
        """B2 and B3 at every composition, with their total uncertainties, for a fit of any mixture model."""
        return _binary.dataset(self.isotherms, self.components)

    def fit_virial(self, **options: Any) -> MixtureFit:
        """The virial equation of the mixture, with B12(T) and, given four compositions, C112(T) and C122(T).

        The pure gases' coefficients are those of `mixtures`. ``options`` are those of `eoscore.fit`.
        """
        return _binary.fit_virial(self.isotherms, self.mixtures, self.components, options)

    def details(self) -> Mapping[str, Any]:
        return {
            "units": "SI: K, Pa, mol/m3, and powers of m3/mol from B2 on",
            "isotherms": [_details(one) for one in self.isotherms],
            "mixtures": [attrs.asdict(mixture) for mixture in self.mixtures],
            "studies": [[_series_details(step) for step in study] for study in self.studies],
        }

    def tables(self) -> Sequence[Reduction.Table]:
        tables = [_overview(self.isotherms)] if len(self.isotherms) > 1 else []
        tables += map(_mixture, self.mixtures)
        for index, one in enumerate(self.isotherms):
            tables += [_parameters(one, *self._unit), _orders(one), _readings(one, *self._unit)]
            if self.studies:
                tables.append(_study(self.studies[index], *self._unit))
        return tables

    def plots(self) -> Sequence[Reduction.Plot]:
        return [plot for one in self.isotherms for plot in _plots(one, *self._unit)]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' if number != 1 else ''}"


def _series_details(one: Isotherm) -> dict[str, Any]:
    names = ("order", "dof", "chi2", "virial", "virial_stderr", "virial_uncertainty")
    return {name: getattr(one, name) for name in names} | {"P_max": one.P.max()}


def _details(one: Isotherm) -> dict[str, Any]:
    def with_errors(names: Sequence[str]) -> dict[str, Any]:
        return {key: getattr(one, key) for name in names for key in (name, f"{name}_stderr")}

    covariance, test = one.covariance, one.consistency
    return {
        "T": one.T,
        "gas": attrs.asdict(one.gas),
        "R": one.R,
        **_series_details(one),
        "runs": one.runs,
        **with_errors(_PARAMETERS),
        "covariance": {"names": covariance.names, "matrix": covariance.matrix},
        "orders": [line._asdict() for line in one.orders],
        "consistency": test and attrs.asdict(test) | {"consistent": test.consistent},
        "points": {
            **{name: getattr(one, name) for name in ("run", "row", "expansion", "statistical_weights")},
            "T": one.temperatures,
            **with_errors(_WITH_ERRORS),
        },
    }


def _rounded(value: float, stderr: float) -> tuple[str, str]:
    """A value and its standard error, both to the second digit of the error."""
    if stderr <= 1e-10 * abs(value) or not stderr:
        return f"{value:.10g}", f"{stderr:.2g}"
    place = math.floor(math.log10(stderr)) - 1
    if place <= 2:
        return f"{value:.{max(-place, 0)}f}", f"{stderr:.{max(-place, 0)}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value) or 1)) - place, 0)}e}", f"{stderr:.1e}"


def _volume(power: int) -> str:
    return "cm3/mol" if power == 1 else f"(cm3/mol)^{power}"


def _first_two(one: Isotherm) -> list[str | None]:
    """B2 and B3 with their errors."""
    cells: list[str | None] = []
    for power, pair in enumerate(zip(one.virial[:2], one.virial_stderr, strict=False), 1):
        cells += _rounded(*np.multiply(pair, _CM3**power))
    return [*cells, None, None][:4]


_FIRST_TWO = ("B2 [cm3/mol]", "se", "B3 [(cm3/mol)^2]", "se")


def _overview(isotherms: Sequence[Isotherm]) -> Reduction.Table:
    def verdict(one: Isotherm) -> str | None:
        return None if one.consistency is None else "yes" if one.consistency.consistent else "NO"

    return Reduction.Table(
        "Isotherms",
        ["isotherm", "runs", "order", *_FIRST_TWO, "chi2/dof", "runs agree"],
        [
            [
                one.label,
                " ".join(one.runs),
                one.order,
                *_first_two(one),
                f"{one.chi2 / one.dof:.3g}",
                verdict(one),
            ]
            for one in isotherms
        ],
    )


def _mixture(mixture: Interaction) -> Reduction.Table:
    rows = []
    for name, value in mixture.values.items():
        power = len(name) - 2
        rows.append(
            [name, *_rounded(value * _CM3**power, mixture.stderr[name] * _CM3**power), _volume(power)]
        )
    scatter = [f"{ratio:.2g} standard errors in {name}" for name, ratio in mixture.scatter.items() if ratio]
    return Reduction.Table(
        f"Interaction coefficients at {mixture.T:.3f} K",
        ["coefficient", "value", "standard error", "unit"],
        rows,
        note=f"The isotherms lie from the mixing rule by {' and '.join(scatter)}." if scatter else "",
    )


def _parameters(one: Isotherm, unit: str, scale: float) -> Reduction.Table:
    rows: list[list[str | None]] = []
    for power, found in enumerate(zip(one.virial, one.virial_stderr, one.virial_uncertainty, strict=True), 1):
        B, stderr, total = np.multiply(found, _CM3**power)
        rows.append([f"B{power + 1}", *_rounded(B, stderr), _volume(power), _rounded(B, total)[1]])
    for name, values, errors, shown in (
        ("cell constant", one.cell_constants, one.cell_constants_stderr, ""),
        ("run constant", one.run_constants / scale, one.run_constants_stderr / scale, unit),
    ):
        rows += [
            [f"{name}, run {run}", *_rounded(value, stderr), shown, None]
            for run, value, stderr in zip(one.runs, values, errors, strict=True)
        ]
    note = f"chi2/dof is {one.chi2 / one.dof:.3g} on {_count(one.dof, 'degree')} of freedom."
    note += " The total uncertainty also counts the choice of order."
    if test := one.consistency:
        note += (
            f" The runs {'agree' if test.consistent else 'DISAGREE'}: a series for each lowers chi2 by "
            f"{test.delta_chi2:.3g} on {test.dof} (p = {test.p:.2g})."
        )
    return Reduction.Table(
        f"{one.label}: parameters",
        ["parameter", "value", "standard error", "unit", "total uncertainty"],
        rows,
        note=note,
    )


def _orders(one: Isotherm) -> Reduction.Table:
    return Reduction.Table(
        f"{one.label}: orders",
        ["order", "dof", "chi2/dof", "criterion", *_FIRST_TWO[:2], ""],
        [
            [
                line.order,
                line.dof,
                line.chi2 / line.dof,
                line.criterion,
                *_rounded(line.B2 * _CM3, line.B2_stderr * _CM3),
                ("used" if line.order == one.order else ""),
            ]
            for line in one.orders
        ],
        formats=["", "", ".3g", ".3g", "", "", ""],
    )


def _readings(one: Isotherm, unit: str, scale: float) -> Reduction.Table:
    decimals = f".{max(1 - math.floor(math.log10(one.P_stderr.min() / scale)), 0)}f"
    columns = {
        "run": (one.run, ""),
        "row": (one.row, ""),
        f"P [{unit}]": (one.P / scale, decimals),
        "P - P_calc": ((one.P - one.P_calc) / scale, decimals),
        "se(P_calc)": (one.P_calc_stderr / scale, decimals),
        "rho [mol/L]": (one.rho / 1e3, "#.6g"),
        "se(rho)": (one.rho_stderr / 1e3, ".1e"),
        "Z": (one.Z, ".5f"),
        "se(Z)": (one.Z_stderr, ".5f"),
        "Z_virial": (one.Z_virial, ".5f"),
        "weight": (one.statistical_weights, ".3g"),
    }
    values, formats = zip(*columns.values(), strict=True)
    return Reduction.Table(f"{one.label}: readings", columns, zip(*values, strict=True), formats=formats)


def _study(study: Sequence[Isotherm], unit: str, scale: float) -> Reduction.Table:
    return Reduction.Table(
        f"{study[0].label}: without the highest pressures",
        ["readings", f"highest P [{unit}]", "order", *_FIRST_TWO],
        [[len(one.P), one.P.max() / scale, one.order, *_first_two(one)] for one in study],
    )


def _plots(one: Isotherm, unit: str, scale: float) -> Iterator[Reduction.Plot]:
    Series = Reduction.Series
    P, P_calc, relative, run = one.P / scale, one.P_calc / scale, one.P_stderr / one.P, np.array(one.run)
    slope, slope_stderr = (one.Z - 1) / one.rho * _CM3, one.Z_stderr / one.rho * _CM3
    ratios, slopes, deviations = [], [], []
    for label in one.runs:
        own, name = run == label, f"run {label}"
        after = np.flatnonzero(own)[1:][np.diff(one.expansion[own]) == 1]
        ratio = P[after - 1] / P[after]
        ratios += [
            Series(name, P[after], ratio, errors=ratio * np.hypot(relative[after - 1], relative[after])),
            Series(f"{name}, calculated", P_calc[after], P_calc[after - 1] / P_calc[after], line=True),
        ]
        slopes.append(Series(name, one.rho[own] / 1e3, slope[own], errors=slope_stderr[own]))
        deviations.append(Series(name, P[own], 100 * (1 - P_calc / P)[own], errors=100 * relative[own]))
    rho = np.linspace(0, one.rho.max(), 101)
    slopes.append(Series("virial series", rho / 1e3, np.polyval(one.virial[::-1], rho) * _CM3, line=True))
    for title, across, up, series in (
        ("pressure ratios", f"pressure P(j) / {unit}", "ratio P(j − 1)/P(j)", ratios),
        ("(Z - 1)/rho", "density ρ / (mol/L)", "(Z − 1)/ρ / (cm³/mol)", slopes),
        ("deviations", f"pressure P / {unit}", "deviation in pressure / %", deviations),
    ):
        yield Reduction.Plot(f"{one.label}: {title}", across, up, series)
