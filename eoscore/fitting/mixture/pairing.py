"""Chooses how each measured point is compared with the equation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from eoscore.data.kinds import EQUILIBRIA, MIXTURE_VIRIAL
from eoscore.data.mixture import MixtureDataset, MixtureMeasurements
from eoscore.fitting.mixture.blocks import Block, Found
from eoscore.fitting.mixture.equilibria import AtComposition, Imbalances, TieLines
from eoscore.fitting.mixture.single import AtDensity, OfPhase, OfVirial
from eoscore.thermo.mixture.equation import MixtureEquation

Located = tuple[Block, Found]
# A distance in ln P, and a slope of ln P by ln(x1/x2). By Raoult's and Henry's laws the slope is at most 1.
_FAR, _STEEP, _STEP = 0.3, 1.5, 1e-5


def _alike(data: MixtureDataset) -> Iterator[tuple[MixtureMeasurements, np.ndarray]]:
    """The points of each kind that state the same compositions, and their places in the data."""
    for part, span in data.spans():
        places = np.arange(span.start, span.stop)
        patterns = part.has("x") + 2 * part.has("y") if part.kind in EQUILIBRIA else 0 * places
        for pattern in np.unique(patterns):
            chosen = patterns == pattern
            yield part if chosen.all() else part[chosen], places[chosen]


def _located(block: Block, equation: MixtureEquation, earlier: Sequence[Located]) -> Located:
    alike = (
        found
        for other, found in earlier
        if type(other) is type(block) and np.array_equal(other.places, block.places)
    )
    return block, block.search(equation, next(alike, None))


def _is_mixed(points: MixtureMeasurements) -> np.ndarray:
    given = [getattr(points, name) for name in "xy" if points.has(name)[0]]
    return np.hstack(given).min(axis=1) > 0


def _is_far_on_a_steep_curve(block: Block, found: Found, equation: MixtureEquation) -> np.ndarray:
    is_far = abs(np.log(found.calculated[:, 0] / block.inputs.P)) > _FAR
    if not is_far.any():
        return is_far
    z = block.inputs.z * np.exp(_STEP * np.eye(equation.size)[0])
    moved = block.locate(equation, block.inputs._replace(z=z / z.sum(axis=1, keepdims=True)), found)
    return is_far & (abs(np.log(moved.calculated[:, 0] / found.calculated[:, 0])) > _STEEP * _STEP)


def _equilibria(
    points: MixtureMeasurements,
    places: np.ndarray,
    equation: MixtureEquation,
    objective: str,
    earlier: Sequence[Located] = (),
) -> Iterator[Located]:
    with_vapor = objective in ("default", "report")
    may_tie = _is_mixed(points) & (equation.size == 2)
    if points.kind == "LLE":
        yield _located(TieLines(points, places), equation, earlier)
        return
    if points.kind == "solubility" or objective != "default":
        is_tie = may_tie & (points.kind == "solubility") & with_vapor
    else:
        block, found = _located(AtComposition(points, places, with_vapor=True), equation, earlier)
        is_tie = may_tie & (~found.proper | _is_far_on_a_steep_curve(block, found, equation))
        if is_tie.any():
            is_tie[is_tie] = _located(TieLines(points[is_tie], places[is_tie]), equation, earlier)[1].proper
        if not is_tie.any():
            yield block, found
            return
    if is_tie.any():
        yield _located(TieLines(points[is_tie], places[is_tie]), equation, earlier)
    if not is_tie.all():
        yield _located(
            AtComposition(points[~is_tie], places[~is_tie], with_vapor=with_vapor), equation, earlier
        )


def paired(
    data: MixtureDataset, equation: MixtureEquation, objective: str, earlier: Sequence[Located] = ()
) -> Iterator[Located]:
    """Besides a fit's objectives, there are "report" for the deviations, and "rough" for a poor start.

    The solvers start from ``earlier`` solutions for the same data, where they can.
    """
    for points, places in _alike(data):
        if points.kind in EQUILIBRIA and objective == "rough":
            yield _located(Imbalances(points, places, equation), equation, earlier)
        elif points.kind in EQUILIBRIA:
            yield from _equilibria(points, places, equation, objective, earlier)
        elif points.kind in MIXTURE_VIRIAL:
            yield _located(OfVirial(points, places), equation, earlier)
        elif points.kind == "rho" and objective in ("pressure", "Z"):
            ideal = equation.R * points.T * points.value if objective == "Z" else None  # type: ignore[operator]
            yield _located(AtDensity(points, places, ideal), equation, earlier)
        else:
            yield _located(OfPhase(points, places), equation, earlier)
