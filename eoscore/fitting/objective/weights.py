"""Turns stated uncertainties, or their absence, into the weight of every point."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset, Measurements, parts_of
from eoscore.data.kinds import VIRIAL
from eoscore.errors import Caution, DataError, RequestError, suggest
from eoscore.fitting.objective.pvt import Points

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

#: The relative uncertainty assumed for data that state none, beside data that do.
NOMINAL = 1e-3
# How much less certain than a pressure or density each kind usually is.
_LOOSER = {"cv": 10.0, "cp": 10.0, "cp0": 10.0, "B2": 10.0, "B3": 50.0}


class Weights(NamedTuple):
    """``sigmas`` has an array for each of the data's `measurements`.

    ``unit`` is the relative uncertainty given to data that state none: 1 where no data do, so that the
    residuals are plain relative deviations. ``stated`` is "all", "some" or "none".
    """

    points: Points
    sigmas: tuple[Array, ...]
    unit: float
    stated: str
    warnings: tuple[str, ...]


def rows_of(data: Dataset | Measurements, mask: Mask) -> str:
    """Names a few points by their rows in the file: "rows 3, 8 and 2 more"."""
    rows = [str(row) for row in data.row[mask][:6]]
    more = int(np.count_nonzero(mask)) - len(rows)
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(rows)}{f' and {more} more' if more else ''}"


def _states(*uncertainties: Array | None) -> bool:
    return any(u is not None and bool((u > 0).any()) for u in uncertainties)


def _completed(values: Array, u: Array, lacking: Mask) -> Array:
    """A point that states nothing gets the largest relative uncertainty among the others."""
    u = np.where(np.isnan(u), 0.0, u)
    if lacking.any():
        size = np.maximum(np.abs(values), 1e-3 * np.abs(values).max())
        u = np.where(lacking, (u / size).max() * size, u)
    return u


def _lacking_note(data: Dataset | Measurements, lacking: Mask, what: str) -> list[str]:
    if not lacking.any():
        return []
    return [
        Caution(
            "missing_uncertainty",
            f"{np.count_nonzero(lacking)} of {len(data)} {what} points state no uncertainty "
            f"({rows_of(data, lacking)}). They were given the largest relative uncertainty among the others.",
        )
    ]


def _stated_points(data: Dataset) -> tuple[Points, list[str]]:
    lacking = np.ones(len(data), dtype=bool)
    for u in (data.u_T, data.u_P, data.u_rho):
        if u is not None:
            lacking &= ~(u > 0)
    pairs = ((data.T, data.u_T), (data.P, data.u_P), (data.rho, data.u_rho))
    var_T, var_P, var_rho = (
        _completed(values, u, lacking) ** 2 if u is not None and _states(u) else None for values, u in pairs
    )
    points = Points(data.T, data.P, data.rho, var_T, np.zeros(len(data)) if var_P is None else var_P, var_rho)
    return points, _lacking_note(data, lacking, "P-V-T")


def _nominal_points(problem: FitProblem, unit: float) -> Points:
    data, objective = problem.data, problem.objective
    u_P = data.rho * data.T * problem.R if objective == "Z" else data.P
    var_rho = (unit * data.rho) ** 2 if objective in ("default", "density") else None
    return Points(data.T, data.P, data.rho, None, (unit * u_P) ** 2, var_rho)


def _nominal_sigma(other: Measurements, unit: float) -> Array:
    size = np.abs(other.value)
    if other.kind in VIRIAL and len(other):
        # A virial coefficient passes through zero, where a relative uncertainty would be an exact constraint.
        size = np.maximum(size, np.median(size))
        if not size.all():
            raise DataError(f"These values of {other.kind} are zero, so they need a stated uncertainty u.")
    return unit * _LOOSER.get(other.kind.partition("_")[0], 1.0) * size


def _factors(problem: FitProblem) -> list[Array | float]:
    """The user's weight for each point of the P-V-T data, then of each other kind."""
    data, weights = problem.data, problem.options.weights
    parts: list[tuple[str, Dataset | Measurements]] = [
        ("PVT", data),
        *((m.kind, m) for m in data.measurements),
    ]
    factors: list[Array | float] = []
    for kind, part in parts:
        factor: Array | float = weights.get(kind, 1.0)
        if part.source is not None:
            for label, weight in weights.items():
                factor = factor * np.where(part.source == label, 1.0 if label == kind else weight, 1.0)
        factors.append(factor)
    return factors


def check_labels(problem: FitProblem) -> None:
    """Refuse a weight or an offset for a label that the data lack. A refit on part of them may lack it."""
    data, options = problem.data, problem.options

    def labels(*columns: np.ndarray | None) -> set[str]:
        present = [column for column in columns if column is not None]
        return {label for column in present for label in np.unique(column).tolist() if label}

    if options.weights:
        known = labels(data.source, *(other.source for other in data.measurements))
        known |= {"PVT", *(other.kind for other in data.measurements)}
        for label in options.weights.keys() - known:
            raise RequestError(f"The data have no kind or source {label!r} to weigh. {suggest(label, known)}")
    if options.offsets is not None:
        columns = [options.offset_by] if options.offset_by else ["run", "source"]
        known = labels(*(getattr(data, column) for column in columns))
        if not known:
            raise RequestError(f"Offsets need P-V-T points that are labelled by {' or '.join(columns)}.")
        named = set() if isinstance(options.offsets, float) else set(options.offsets)
        for label in named - known:
            raise RequestError(f"The data have no {' or '.join(columns)} {label!r}. {suggest(label, known)}")


def weights_of(problem: FitProblem) -> Weights:
    data = problem.data
    uses_stated = problem.objective == "default"
    own = uses_stated and _states(data.u_T, data.u_P, data.u_rho)
    theirs = [uses_stated and _states(other.u) for other in data.measurements]
    flags = [flag for flag, part in zip([own, *theirs], parts_of(data), strict=True) if len(part)]
    unit = NOMINAL if any(flags) else 1.0
    points, warnings = _stated_points(data) if own else (_nominal_points(problem, unit), [])
    sigmas = []
    for other, stated in zip(data.measurements, theirs, strict=True):
        if stated and other.u is not None:
            lacking = ~(other.u > 0)
            sigmas.append(_completed(other.value, other.u, lacking))
            warnings += _lacking_note(other, lacking, other.kind)
        else:
            sigmas.append(_nominal_sigma(other, unit))
    if problem.options.weights:
        first, *rest = _factors(problem)
        points = Points(*points[:3], *(None if var is None else var / first for var in points[3:]))  # type: ignore[arg-type]
        sigmas = [sigma / np.sqrt(factor) for sigma, factor in zip(sigmas, rest, strict=True)]
    stated_by = "none" if not any(flags) else "all" if all(flags) else "some"
    if problem.options.absolute and stated_by != "all":
        raise RequestError(
            f"{as_option('absolute', True)} needs the default objective, and stated uncertainties for every "
            "kind of data."
        )
    return Weights(points, tuple(sigmas), unit, stated_by, tuple(warnings))
