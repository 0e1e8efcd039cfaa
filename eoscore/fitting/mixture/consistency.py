"""The point test of (T, P, x, y) data: Van Ness, Byer and Gibbs, AIChE J. 19 (1973) 238.

By the Gibbs-Duhem relation the pressures alone fix the vapour. So the equation is given free corrections and
fitted to the pressures, and its vapour is compared with the measured one. The limit of 0.01 in y is that of
Fredenslund, Gmehling and Rasmussen, Vapor-Liquid Equilibria Using UNIFAC (1977).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.mixture import MixtureDataset, MixtureMeasurements
from eoscore.fitting.mixture.assessment import evenly
from eoscore.fitting.mixture.directions import ByCorrections
from eoscore.fitting.mixture.equilibria import AtComposition
from eoscore.fitting.resampling.grouping import isotherms_of
from eoscore.mixtures import Mixture
from eoscore.uncertainty.mixture import corrections
from eoscore.uncertainty.mixture.corrections import MIXING, Corrected

LIMIT = 0.01
_FEWEST_POINTS, _MOST_POINTS, _STEPS = 5, 200, 6
# A generous size for the corrections to the mixing, the least for those to the pure fluids, which a sample's
# impurities need, and the least relative noise of a pressure.
_SIZE, _LEAST_PURE, _LEAST_NOISE = 0.3, 0.02, 1e-3
_FACTORS = (0.2, 0.4, 1.0, 2.0)


class Consistency(NamedTuple):
    """The test of one isotherm, or of a source's points that lie on none.

    Attributes
    ----------
    T
        The lowest and highest temperature, K.
    P_rms
        Of the flexible fit's relative deviations in pressure.
    y_aad, y_bias
        The mean size and the mean of the measured less the implied fraction of the first component.
    y_uncertainty
        How well the pressures fix that fraction.
    verdict
        "consistent" within 0.01; "inconsistent" beyond both that and twice the uncertainty; or "undecided".
    """

    source: str
    T: tuple[float, float]
    points: int
    P_rms: float
    y_aad: float
    y_bias: float
    y_uncertainty: float
    verdict: Literal["consistent", "inconsistent", "undecided"]


def _sets(data: MixtureDataset) -> Iterator[MixtureMeasurements]:
    for part in (part for part in data.measurements if part.kind == "VLE"):
        sources = np.full(len(part), "") if part.source is None else part.source
        for source in dict.fromkeys(sources.tolist()):
            own = np.flatnonzero((sources == source) & part.has("x") & part.has("y"))
            numbers = isotherms_of(part.T[own])
            isotherms = [own[numbers == number] for number in np.unique(numbers)]
            rest = np.concatenate([own[:0], *(each for each in isotherms if len(each) < _FEWEST_POINTS)])
            for rows in (*isotherms, rest):
                if len(rows) >= _FEWEST_POINTS:
                    yield part[rows[evenly(len(rows), _MOST_POINTS)]]


def _tested(mixture: Mixture, points: MixtureMeasurements) -> Consistency | None:
    scales = ByCorrections.of(mixture._equation).scales
    model = Corrected.around(mixture.model, scales)
    sizes = np.where(
        corrections.families(scales) == MIXING, _SIZE, max(mixture.model.pure_error, _LEAST_PURE)
    )
    block = AtComposition(points, np.arange(len(points)), with_vapor=True)
    signs = np.where(block.given["y"][:, 0] > block.given["y"][:, 1], -1.0, 1.0)

    def linearized(unknowns: Array) -> tuple[Array, Array]:
        """The deviations in ln P and y, and their slopes by the scaled coefficients."""
        values = {**mixture.parameters, **dict(zip(model.coefficients, sizes * unknowns, strict=True))}
        equation = attrs.evolve(
            mixture, model=model, parameters=values, covariance=None, misfit=None
        )._equation
        found = block.search(equation, None)
        slopes = block.response(equation, found, ByCorrections(equation, scales)) * sizes[:, None, None]
        slopes[..., 0] /= found.calculated[:, 0]
        in_P = np.log(block.measured[:, 0] / found.calculated[:, 0])
        in_y = signs * (block.measured[:, 1] - found.calculated[:, 1])
        return np.where(found.proper & np.isfinite(slopes).all(axis=(0, 2)), [in_P, in_y], np.nan), slopes

    unknowns = np.zeros(len(sizes))
    deviations, slopes = linearized(unknowns)
    for step in range(_STEPS + 1):
        if (solved := np.isfinite(deviations[0])).sum() < _FEWEST_POINTS:
            return None
        columns = slopes[:, solved, 0]
        target = deviations[0, solved] + unknowns @ columns
        noise, size = _likeliest(columns, target)
        covariance = np.linalg.inv(columns @ columns.T / noise**2 + np.eye(len(sizes)) / size**2)
        change = covariance @ columns @ target / noise**2 - unknowns
        for share in (1.0, 0.3) if step < _STEPS and np.abs(change @ columns).max() > 0.1 * noise else ():
            trial = linearized(unknowns + share * change)
            if np.isfinite(trial[0][0]).sum() >= solved.sum():
                unknowns, (deviations, slopes) = unknowns + share * change, trial
                break
        else:
            break
    in_P, in_y = deviations[:, solved]
    of_y = slopes[:, solved, 1]
    P_rms, y_aad = float(np.sqrt(np.mean(in_P**2))), float(np.mean(np.abs(in_y)))
    uncertainty = float(np.mean(np.sqrt(np.sum(of_y * (covariance @ of_y), axis=0))))
    is_off = y_aad > LIMIT + 2 * uncertainty and P_rms < 3 * noise
    source = "" if points.source is None else str(points.source[0])
    span = float(points.T.min()), float(points.T.max())
    verdict: Literal["consistent", "inconsistent", "undecided"]
    verdict = "consistent" if y_aad <= LIMIT else "inconsistent" if is_off else "undecided"
    return Consistency(source, span, len(in_P), P_rms, y_aad, float(np.mean(in_y)), uncertainty, verdict)


def _likeliest(columns: Array, target: Array) -> tuple[float, float]:
    """The pressures' relative noise, and the factor on the corrections' sizes, that explain them best."""
    variances, axes = np.linalg.eigh(columns.T @ columns)
    noise, size = (axis.ravel() for axis in np.meshgrid(_LEAST_NOISE * 1.3 ** np.arange(20), _FACTORS))
    totals = np.maximum(variances, 0) * size[:, None] ** 2 + noise[:, None] ** 2
    best = np.argmin((np.log(totals) + (target @ axes) ** 2 / totals).sum(axis=1))
    return float(noise[best]), float(size[best])


def consistency(mixture: Mixture, data: MixtureDataset) -> tuple[Consistency, ...]:
    if len(mixture.components) != 2:
        return ()
    with np.errstate(all="ignore"):
        return tuple(filter(None, (_tested(mixture, points) for points in _sets(data))))
