"""What is expected of the unknowns apart from the data: of an ideal gas that is fitted, and of parameters.

Data on a liquid cannot tell cp0 from the residual heat capacity, and few data can fix its shape. So cp0 gets
more terms than the data need, and a weak prior that holds whatever they leave open.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array, FrozenMap
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import AT_A_STATE
from eoscore.fitting.options import CP0
from eoscore.substances.coefficients import by_coefficient, terms_of
from eoscore.substances.ideal_gas import IdealGas

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# The theta of each Planck-Einstein term in K, and the modes near it in 100 g of a typical substance.
_MODES = {150.0: 1.0, 300.0: 1.5, 550.0: 3.0, 950.0: 6.0, 1600.0: 9.0, 2700.0: 9.0, 4500.0: 7.0}
_TYPICAL_MASS = 0.1  # kg/mol
# cp0/R of translation and rotation, and its standard deviation.
_RIGID = (3.5, 1.5)
# The standard deviation of a number of modes, relative to it: with a molar mass, and with none.
_SPREAD, _WIDE_SPREAD = 1.2, 4.0
# The relative uncertainty of a known cp0 that the user frees.
_FREED = 0.1


class UnknownGas(NamedTuple):
    """The ideal gas at its prior mean, and (mean, standard deviation) of each coefficient to fit."""

    gas: IdealGas
    priors: Mapping[str, tuple[float, float]]


class Expectation(NamedTuple):
    """A fitter's rows |matrix @ x - target|^2, where x holds the values of ``names``."""

    names: tuple[str, ...]
    matrix: Array
    target: Array


def caloric_parts(data: Dataset) -> list[Measurements]:
    """The measurements that depend on the ideal gas."""
    names = (CP0, *AT_A_STATE)
    return [other for other in data.measurements if len(other) and other.kind.partition("_")[0] in names]


def unknown_gas(problem: FitProblem) -> UnknownGas | None:
    """None where the ideal gas is known or held, or the data do not depend on it."""
    options = problem.options
    if CP0 in options.fixed or not (parts := caloric_parts(problem.data)):
        return None
    span = (min(float(part.T.min()) for part in parts), max(float(part.T.max()) for part in parts))
    if (given := options.ideal_gas) is None:
        return _from_mass(options.molar_mass, span)
    uncertainty = given.uncertainty or (_FREED if CP0 in options.free else 0.0)
    return _corrected(given, uncertainty, options.molar_mass, span) if uncertainty else None


@lru_cache(maxsize=64)
def _from_mass(molar_mass: float | None, span: tuple[float, float]) -> UnknownGas:
    modes = np.array(list(_MODES.values())) * (molar_mass or _TYPICAL_MASS) / _TYPICAL_MASS
    spreads = np.hypot((_SPREAD if molar_mass else _WIDE_SPREAD) * modes, 1.0)
    gas = IdealGas.planck_einstein(
        _RIGID[0], modes, list(_MODES), T_range=span, citation="Fitted along with the equation."
    )
    pairs = [_RIGID, *zip(modes.tolist(), spreads.tolist(), strict=True)]
    return UnknownGas(gas, FrozenMap(dict(zip(terms_of(gas), pairs, strict=True))))


@lru_cache(maxsize=64)
def _corrected(
    given: IdealGas, uncertainty: float, molar_mass: float | None, span: tuple[float, float]
) -> UnknownGas:
    """The same terms added to a given cp0, with a prior of that relative width amid the data."""
    typical, priors = _from_mass(molar_mass, span)
    middle = np.array([np.mean(span)])
    width = np.linalg.norm(
        [sd * by_coefficient(typical, name, "cp", middle) for name, (_, sd) in priors.items()]
    )
    shrink = float(uncertainty * given._evaluate("cp", middle)[0] / width)
    # A term is known by its group and the rest of its row. Those of an earlier fit serve again.
    spreads = {(group, row[1:]): shrink * priors[name][1] for name, (group, row) in terms_of(typical).items()}
    present = {(group, row[1:]) for group, row in terms_of(given).values()}
    fields = {
        name: value for name, value in attrs.asdict(given, recurse=False).items() if name != "uncertainty"
    }
    for group, rest in spreads:
        if (group, rest) not in present:
            fields[group] += ((0.0, *rest),)
    if not given.table:
        fields["T_range"] = (min(given.T_range[0], span[0]), max(given.T_range[1], span[1]))
    if not given.citation.endswith(typical.citation):
        fields["citation"] = f"{given.citation} {typical.citation}".strip()
    gas, found = IdealGas(**fields), {}
    for name, (group, row) in terms_of(gas).items():
        if spread := spreads.pop((group, row[1:]), None):
            found[name] = (row[0], spread)
    return UnknownGas(gas, FrozenMap(found))
