"""The properties that papers on compressed liquids tabulate beside a Tait equation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import eoscore
from eoscore import EOS, Dataset

__all__ = ["derived"]

# Each column's heading, and the factor that takes SI to it.
_COLUMNS = {
    "T": ("T [K]", 1.0),
    "P": ("P [MPa]", 1e-6),
    "rho": ("rho [mol/m3]", 1.0),
    "compressibility": ("compressibility [1/GPa]", 1e9),
    "expansivity": ("expansivity [1/kK]", 1e3),
    "internal_pressure": ("internal pressure [MPa]", 1e-6),
}


def derived(eos: EOS, T: ArrayLike, P: ArrayLike) -> dict[str, Any]:
    """Density, isothermal compressibility, isobaric expansivity and internal pressure, for any equation.

    Parameters
    ----------
    T, P
        K and Pa. They broadcast.

    Returns
    -------
    dict
        Arrays in SI: "T", "P", "rho", "compressibility", "expansivity" and "internal_pressure", which is
        T (dP/dT) - P. What the equation lacks is left out. For a fitted equation each property also has
        the standard uncertainty that its parameters cause, as "u_rho" and so on.
    """
    state = eos.state(T=T, P=P)
    slopes = [name for name in ("compressibility", "expansivity") if name not in eos.model.lacks]
    names = ["rho", *slopes, "dP_dT"] if len(slopes) == 2 else ["rho", *slopes]
    table = {name: state[name] for name in ("T", "P", *names)}
    if eos.covariance is not None:
        with eoscore.quietly():  # the state has warned already
            table |= {f"u_{name}": eos.uncertainty(name, T=T, P=P) for name in names}
    if "dP_dT" in table:
        table["internal_pressure"] = table["T"] * table.pop("dP_dT") - table["P"]
    if "u_dP_dT" in table:
        table["u_internal_pressure"] = table["T"] * table.pop("u_dP_dT")
    return table


def _some(values: Any, count: int) -> Any:
    """Some of the distinct values, spread evenly from the least to the greatest."""
    distinct = np.unique(values)
    wanted = np.linspace(distinct[0], distinct[-1], count)
    return np.unique(distinct[abs(distinct[:, None] - wanted).argmin(axis=0)])


class Tables:
    """The details of a Tait fit: `derived` at each measured state. It prints a few of them."""

    def __init__(self, eos: EOS, data: Dataset) -> None:
        self._eos, self._data = eos, data

    @cached_property
    def columns(self) -> dict[str, Any]:
        """Arrays in SI, in the order of the data."""
        with eoscore.quietly():
            return derived(self._eos, self._data.T, self._data.P)

    def summary(self) -> dict[str, list[float]]:
        """`columns` as lists."""
        return {name: values.tolist() for name, values in self.columns.items()}

    def _shown(self) -> list[int]:
        """The lowest, a middle and the highest pressure on a few isotherms."""
        T, P, rows = self._data.T, self._data.P, []
        for temperature in _some(T, 4):
            near = np.flatnonzero(abs(T - temperature) < 0.5)
            rows += [int(near[np.argmax(P[near] == pressure)]) for pressure in _some(P[near], 3)]
        return list(dict.fromkeys(rows))

    def __str__(self) -> str:
        layout, rows = dict(_COLUMNS), self._shown()
        if self._eos.molar_mass:
            layout["rho"] = ("rho [kg/m3]", self._eos.molar_mass)
        columns = []
        for name, (heading, factor) in layout.items():
            if name not in self.columns:
                continue
            cells = [
                f"{value:#.{5 if name in ('T', 'rho') else 4}g}"
                for value in factor * self.columns[name][rows]
            ]
            if (u := self.columns.get(f"u_{name}")) is not None:
                cells = [f"{cell} +- {each:#.2g}" for cell, each in zip(cells, factor * u[rows], strict=True)]
            columns.append([cell.rjust(max(map(len, [heading, *cells]))) for cell in (heading, *cells)])
        title = (
            f"At {len(rows)} of the {len(self._data)} states, with the parameters' share of the uncertainty:"
        )
        return "\n".join([title, *("  ".join(row) for row in zip(*columns, strict=True))])
