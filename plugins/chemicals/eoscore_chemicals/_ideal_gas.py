"""The ideal-gas heat capacity, from the best correlation or estimate that there is.

Each is refitted as a sum of Planck-Einstein terms, which exports to CoolProp and stays physical beyond its
range, as a polynomial does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from chemicals import elements, heat_capacity, miscdata
from chemicals.identifiers import CAS_to_int
from scipy.optimize import nnls

from eoscore import GAS_CONSTANT, IdealGas
from eoscore_chemicals._identity import Compound

_THETAS = np.geomspace(150.0, 6000.0, 14).round()
_HOTTEST = 1500.0
# Many correlations start at 298 K, and most liquids are measured from a little below it.
_COOL, _ROOM = 240.0, 300.0


class Curve(NamedTuple):
    """cp0 in J/(mol K), and the temperatures in K between which it holds."""

    cp0: Callable[[float], float]
    low: float
    high: float


def _trc(compound: Compound) -> Curve | None:
    if compound.CASs not in heat_capacity.TRC_gas_data.index:
        return None
    row = heat_capacity.TRC_gas_data.loc[compound.CASs]
    terms = [float(row[f"a{number}"]) for number in range(8)]
    return Curve(lambda T: heat_capacity.TRCCp(T, *terms), row["Tmin"], row["Tmax"])


def _janaf(compound: Compound) -> Curve | None:
    if (table := heat_capacity.Cp_dict_JANAF_gas.get(compound.CASs)) is None:
        return None
    from scipy.interpolate import PchipInterpolator

    T, first = np.unique(table[0], return_index=True)
    cp0 = np.array(table[1])[first]
    return Curve(PchipInterpolator(T[cp0 > 0], cp0[cp0 > 0]), T[cp0 > 0][0], T[-1])


def _poling(compound: Compound) -> Curve | None:
    if compound.CASs not in heat_capacity.Cp_data_Poling.index:
        return None
    row = heat_capacity.Cp_data_Poling.loc[compound.CASs]
    terms = [float(row[f"a{number}"]) for number in range(5)]
    return Curve(lambda T: heat_capacity.Poling(T, *terms), row["Tmin"], row["Tmax"])


def _joback(compound: Compound) -> Curve | None:
    table, number = miscdata.joback_predictions, CAS_to_int(compound.CASs)
    if number not in table.index:
        return None
    terms = [float(table.at[number, f"Cpg{power}"]) for power in (3, 2, 1, 0)]
    return Curve(lambda T: float(np.polyval(terms, T)), 298.0, 1000.0)


def _lastovka_shaw(compound: Compound) -> Curve | None:
    """It needs only the atoms per gram, and was fitted to hydrocarbons with a little N, O and S."""
    if not compound.formula.isalnum():
        return None
    atoms = elements.simple_formula_parser(compound.formula)
    if atoms.get("C", 0) < 3 or not atoms.keys() <= {"C", "H", "N", "O", "S"}:
        return None
    similarity = sum(atoms.values()) / compound.MW
    return Curve(lambda T: heat_capacity.Lastovka_Shaw(T, similarity, MW=compound.MW), 200.0, 1000.0)


class Method(NamedTuple):
    curve: Callable[[Compound], Curve | None]
    source: str
    estimated: bool
    #: The relative standard uncertainty, rounded up from what tools/spreads.py prints.
    spread: float


#: The best first.
METHODS = (
    Method(_trc, "The TRC tables of Frenkel et al. (1994)", False, 0.01),
    Method(_janaf, "The NIST-JANAF tables (1998)", False, 0.015),
    Method(_poling, "Poling, Prausnitz and O'Connell (2001)", False, 0.035),
    Method(_joback, "Estimated by the group method of Joback and Reid", True, 0.06),
    Method(_lastovka_shaw, "Estimated from the formula, after Lastovka and Shaw (2013)", True, 0.13),
)


def refitted(curve: Curve, spread: float, citation: str) -> IdealGas | None:
    """None where the curve is not that of a gas, as some rows of the tables are not."""
    if not 0 <= curve.low < min(curve.high, _HOTTEST):
        return None
    T = np.geomspace(max(curve.low, 50.0), min(curve.high, _HOTTEST), 40)
    wanted = np.array([float(curve.cp0(one)) for one in T.tolist()]) / GAS_CONSTANT
    if not (wanted > 2.49).all():
        return None
    u = _THETAS / T[:, None]
    design = np.column_stack([np.ones_like(T), (u / 2 / np.sinh(u / 2)) ** 2]) / wanted[:, None]
    # Translation gives 2.5 R, and nothing takes from it.
    weights, _ = nnls(design, 1 - 2.5 / wanted, maxiter=1000)
    misfit = design @ weights - (1 - 2.5 / wanted)
    if abs(misfit).max() > 2 * spread:
        return None
    used = weights[1:] > 1e-9
    return IdealGas.planck_einstein(
        2.5 + weights[0],
        weights[1:][used],
        _THETAS[used],
        T_range=(min(T[0], _COOL) if T[0] <= _ROOM else T[0], T[-1]),
        citation=citation,
        uncertainty=spread,
    )


def ideal_gas_of(compound: Compound, credit: str) -> tuple[IdealGas | None, bool]:
    """The ideal gas, and whether it is an estimate."""
    for method in METHODS:
        curve = method.curve(compound)
        citation = f"{method.source}; {credit}, and refitted"
        if curve is not None and (gas := refitted(curve, method.spread, citation)) is not None:
            return gas, method.estimated
    return None, False
