"""The data as series, each from one source and of one kind, with the errors that its points share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from eoscore import Dataset, FitProblem, Measurements
from eoscore_helmholtz._bayes.observables import SATURATED_CALORIC, VIRIAL, Linear, States
from eoscore_helmholtz._count import GOLDEN
from eoscore_helmholtz._terms import Array


class Habit(NamedTuple):
    """Relative errors: the ``nominal`` one of data that state none, and the ``least`` of a laboratory."""

    nominal: float
    least: float


_HABITS = {
    "PVT": Habit(1e-3, 2.5e-4),
    "P_sat": Habit(2e-3, 1e-3),
    "rho_liquid": Habit(1e-3, 2.5e-4),
    "rho_vapor": Habit(5e-3, 2e-3),
    "w": Habit(1e-3, 2.5e-4),
    "cv": Habit(1e-2, 5e-3),
    "cp": Habit(1e-2, 2.5e-3),
    "cp0": Habit(5e-3, 1e-3),
    "B2": Habit(1e-2, 5e-3),
    "B3": Habit(1e-1, 3e-2),
}
# No point counts as better than this: the basis itself is no finer.
_FINEST = 2e-5
# Points with no source are taken at their word, but for a total and an offset of at least these.
_LEAST_TOTAL, _LEAST_OFFSET = 2e-4, 5e-5
_WAVES = np.arange(2, 9)
# A residual beyond so many standard deviations counts as if its point were that much less certain.
_OUTLYING = 3.5


class Errors(NamedTuple):
    """What the residuals of a series have shown, as multiples of its stated or nominal uncertainties.

    ``noise`` weighs its points; ``scatter`` is the most that its random part can be, which may be less.
    """

    noise: float = 1.0
    scatter: float = 1.0


@attrs.frozen(eq=False)
class Series:
    """The uncertainties are in the units of `Linear.residual`; ``u_T`` and ``u_P`` are relative.

    Attributes
    ----------
    size
        What makes a relative error one of the residual: 1, or about the value of a virial coefficient.
    places
        Where each point is among a fit's residuals.
    is_stated, has_source
        Whether the points state their uncertainty, and whether they name where they come from.
    offset
        The variable and the standard uncertainty of an offset that the user declared.
    """

    states: States
    u: Array
    u_T: Array
    u_P: Array
    size: Array
    places: np.ndarray
    is_stated: bool
    has_source: bool
    offset: tuple[str, float] | None

    def __len__(self) -> int:
        return len(self.u)

    def at(self, index: np.ndarray | slice) -> Series:
        columns = {name: getattr(self, name)[index] for name in ("u", "u_T", "u_P", "size", "places")}
        return attrs.evolve(self, states=self.states.at(index), **columns)

    def thinned(self, most: int) -> Series:
        """At most so many points, the coldest and the hottest among them."""
        if len(self) <= most:
            return self
        spread = (np.arange(most - 1) * GOLDEN % 1 * (len(self) - 1)).astype(int)
        return self.at(np.unique(np.append(spread, len(self) - 1)))

    def sigma(self, linear: Linear) -> Array:
        return np.sqrt(self.u**2 + (linear.by_T * self.u_T) ** 2 + (linear.by_P * self.u_P) ** 2)

    def errors(self, squares: float, dof: float) -> Errors:
        """From the sum of squares in units of `sigma`. One point's worth of belief goes to that unit."""
        noise = float(np.sqrt((squares + 1) / (dof + 1)))
        scatter = noise * (1 + 2 / np.sqrt(2 * dof + 1))
        return Errors(max(noise, 1.0 if self.is_stated else 0.03), scatter)

    def shared(self, linear: Linear, errors: Errors) -> Array:
        """A column for each error that the points share: an offset, and drifts with T and the state."""
        sigma = self.sigma(linear) / self.size
        typical = float(np.median(sigma))
        if self.offset is not None:
            variable, u = self.offset
            slopes = {"rho": self.size, "P": linear.by_P, "T": linear.by_T / self.states.T}
            return min(u, 1.0) * (slopes[variable] * np.ones(len(self)))[:, None]
        if self.has_source or not self.is_stated:
            claimed = max(errors.noise, 1.0 if self.is_stated else 0.5) * typical
            drift = max(claimed, _habit(self.states.kind).least)
            offset = 2 * drift
        else:
            # What the scatter leaves of the stated uncertainty must be systematic.
            drift = np.sqrt(max(max(typical, _LEAST_TOTAL) ** 2 - (errors.scatter * typical) ** 2, 0))
            offset = max(2 * drift, _LEAST_OFFSET)
        T = _centred(self.states.T, 0.1)
        other = self.states.value if self.states.kind == "PVT" else self.states.P
        along = np.zeros(len(self)) if other is None else _centred(other, 0.03)
        excess = np.maximum(sigma / typical - 1, 0)
        # An instrument is calibrated at each temperature, so isotherms also shift one by one.
        waves = np.cos(np.pi / 2 * np.outer(T + 1, _WAVES)) / _WAVES
        drifts = drift * np.column_stack([T, along, T * along / 2, excess, 0.5 * waves])
        return self.size[:, None] * np.column_stack([np.full(len(self), offset), drifts])


def leniency(scores: Array) -> Array:
    """What multiplies the uncertainty of each point, given its residual in standard deviations."""
    return np.maximum(abs(scores) / _OUTLYING, 1) ** 2


def _centred(values: Array, least: float) -> Array:
    """From -1 to 1, or less over a span that is small beside the values."""
    middle = (values.max() + values.min()) / 2
    return (values - middle) / max(np.ptp(values) / 2, least * middle)


def _habit(kind: str) -> Habit:
    return _HABITS[SATURATED_CALORIC[kind][0] if kind in SATURATED_CALORIC else kind]


def _or_zero(u: Array | None, count: int) -> Array:
    return np.zeros(count) if u is None else np.nan_to_num(u)


def _labels(column: np.ndarray | None, count: int) -> np.ndarray:
    return np.full(count, "") if column is None else column


def _whole(part: Dataset | Measurements, first: int) -> tuple[Series, np.ndarray]:
    """All the points of one kind, and which of them state an uncertainty."""
    count, phase = len(part), _labels(part.phase, len(part))
    liquid = np.where(phase == "", np.nan, phase == "liquid")
    if isinstance(part, Dataset):
        states, u = States("PVT", part.T, part.rho, part.P, part.rho, liquid), part.u_rho
    else:
        states, u = States(part.kind, part.T, part.value, part.P, part.rho, liquid), part.u
    if states.kind in VIRIAL:  # which pass through zero
        u, size = _or_zero(u, count), np.maximum(abs(states.value), max(np.median(abs(states.value)), 1e-12))
    else:
        u, size = _or_zero(u, count) / states.value, np.ones(count)
    u_T = _or_zero(part.u_T, count) / part.T
    u_P = np.zeros(count) if part.P is None else _or_zero(part.u_P, count) / part.P
    stated, nominal = (u > 0) | ((states.kind == "PVT") & (u_P > 0)), _habit(states.kind).nominal
    u = np.maximum(np.where(stated, u, nominal * size), _FINEST * size)
    u_P = np.where(stated | (states.kind != "PVT"), u_P, nominal)
    return Series(states, u, u_T, u_P, size, first + np.arange(count), True, True, None), stated


def _offset_labels(problem: FitProblem) -> np.ndarray:
    """Runs where the user's offsets go by them, else sources."""
    data, options = problem.data, problem.options
    sources = _labels(data.source, len(data))
    if options.offsets is None or options.offset_by == "source" or data.run is None:
        return sources
    names_sources = (
        isinstance(options.offsets, Mapping) and not np.isin(list(options.offsets), data.run).any()
    )
    return sources if names_sources else data.run


def _declared(problem: FitProblem, label: str) -> tuple[str, float] | None:
    offsets = problem.options.offsets
    u = offsets.get(label) if isinstance(offsets, Mapping) else offsets
    return (problem.options.offset_in, u) if u and label else None


def _split(problem: FitProblem, part: Dataset | Measurements, first: int) -> Iterator[Series]:
    whole, stated = _whole(part, first)
    states, weights = whole.states, problem.options.weights
    sources = _labels(part.source, len(part))
    labels = _offset_labels(problem) if isinstance(part, Dataset) else sources
    codes = [np.unique(column, return_inverse=True)[1] for column in (labels, sources)]
    key = (codes[0] * len(part) + codes[1]) * 2 + stated
    # The order must not depend on the file's.
    order = np.lexsort((states.value, states.T, key))
    for index in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        series, label, source = whole.at(index), str(labels[index[0]]), str(sources[index[0]])
        factor = (weights.get(states.kind, 1.0) * weights.get(source, 1.0)) ** -0.5
        yield attrs.evolve(
            series,
            **{name: factor * getattr(series, name) for name in ("u", "u_T", "u_P")},
            is_stated=bool(stated[index[0]]),
            has_source=bool(source or problem.data.citation),
            offset=_declared(problem, label) if isinstance(part, Dataset) else None,
        )


def series_of(problem: FitProblem) -> list[Series]:
    parts: list[Dataset | Measurements] = [problem.data, *problem.data.measurements]
    firsts = np.cumsum([0, *map(len, parts)]).tolist()
    pairs = zip(parts, firsts, strict=False)
    return [series for part, first in pairs if len(part) for series in _split(problem, part, first)]


def sample_of(everything: list[Series], most: int) -> dict[int, Series]:
    """About so many points in all, by the place of their series. Small series stay whole."""
    places = np.unique(np.linspace(0, len(everything) - 1, min(len(everything), most // 3)).round()).astype(
        int
    )
    sizes = np.array([len(everything[place]) for place in places])
    each = max(limit for limit in range(3, most + 1) if np.minimum(sizes, limit).sum() <= most)
    return {place: everything[place].thinned(each) for place in places.tolist()}
