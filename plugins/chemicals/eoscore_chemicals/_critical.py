"""The critical and triple points and the acentric factor, each from the best table that has it."""

from collections.abc import Callable
from typing import NamedTuple

import chemicals

from eoscore import GAS_CONSTANT


class Constant(NamedTuple):
    value: float
    source: str
    estimated: bool
    #: A standard uncertainty, in the value's unit; 0 where none is stated.
    uncertainty: float


class Table(NamedTuple):
    source: str
    #: A compilation that mixes measurements with estimates counts as estimated, since it is asked only for
    #: compounds that the tables of measurements lack.
    estimated: bool
    #: Relative standard uncertainties of Tc, Pc and Vc, rounded up from what tools/spreads.py prints.
    spreads: tuple[float, float, float]


# Compilations copy from each other, so they get twice the spread between them.
_MEASURED, _COMPILED = (0.01, 0.04, 0.03), (0.035, 0.1, 0.08)
#: By their names in `chemicals`, the best first.
TABLES = {
    "HEOS": Table("the reference equation of REFPROP", False, _MEASURED),
    "IUPAC": Table("the IUPAC reviews of critical properties", False, _MEASURED),
    "MATTHEWS": Table("Mathews (1972)", False, _MEASURED),
    "CRC": Table("the CRC Handbook (2014)", False, _MEASURED),
    "WEBBOOK": Table("the NIST Chemistry WebBook", False, _MEASURED),
    "PINAMARTINES": Table("the compilation of Pina-Martinez, Privat and Jaubert (2022)", True, _COMPILED),
    "PSRK": Table("the compilation of Horstmann et al. (2005)", True, _COMPILED),
    "PD": Table("the compilation of Passut and Danner (1973)", True, _COMPILED),
    "YAWS": Table("the compilation of Yaws (2014)", True, _COMPILED),
    "WILSON_JASPERSON": Table("the group method of Wilson and Jasperson", True, (0.05, 0.13, 0.0)),
    "FEDORS": Table("the group method of Fedors", True, (0.0, 0.0, 0.09)),
    "JOBACK": Table("the group method of Joback and Reid", True, (0.11, 0.12, 0.07)),
}
_ACENTRIC_TABLES = ("HEOS", "PSRK", "PD", "YAWS")
_ACENTRIC_SPREADS = {False: 0.06, True: 0.13}
# Every measured fluid has its Zc between these, but for hydrogen fluoride (0.12) and the metals.
_PLAUSIBLE_Z = (0.1, 0.45)
_HOTTEST_ESTIMATE = 1500.0  # K; Joback's formula has a pole for large molecules


def _best(cas: str, column: int, lookup: Callable[..., float], methods: list[str]) -> Constant | None:
    for method, table in TABLES.items():
        if method in methods and (value := float(lookup(cas, method=method))) > 0:
            return Constant(value, table.source, table.estimated, table.spreads[column] * value)
    return None


def _acentric(cas: str, T: Constant, P: Constant) -> Constant | None:
    """It is defined through Tc and Pc, so it is an estimate where they are."""
    estimated = T.estimated or P.estimated
    methods = chemicals.omega_methods(cas)
    for method in _ACENTRIC_TABLES:
        if method in methods:
            value = float(chemicals.omega(cas, method=method))
            return Constant(value, TABLES[method].source, estimated, _ACENTRIC_SPREADS[estimated])
    boiling = chemicals.Tb(cas)
    if not (boiling and 0.5 < boiling / T.value < 0.9):
        return None
    value = float(chemicals.LK_omega(boiling, T.value, P.value))
    return Constant(value, "the boiling point, by Lee and Kesler (1975)", True, _ACENTRIC_SPREADS[True])


def _density(cas: str, T: Constant, P: Constant | None) -> Constant | None:
    volume = _best(cas, 2, chemicals.Vc, chemicals.Vc_methods(cas))
    ideal = None if P is None else P.value / (GAS_CONSTANT * T.value)
    if volume and (ideal is None or _PLAUSIBLE_Z[0] < ideal * volume.value < _PLAUSIBLE_Z[1]):
        return volume._replace(value=1 / volume.value, uncertainty=volume.uncertainty / volume.value**2)
    if ideal is None:
        return None
    return Constant(ideal / 0.26, "Tc and Pc, with a typical Zc of 0.26", True, 0.2 * ideal / 0.26)


def critical_constants(cas: str) -> dict[str, Constant]:
    """By the attributes of a `Fluid`, without those that are unknown."""
    T = _best(cas, 0, chemicals.Tc, chemicals.Tc_methods(cas))
    if T is None or (T.estimated and T.value > _HOTTEST_ESTIMATE):
        return {}
    P = _best(cas, 1, chemicals.Pc, chemicals.Pc_methods(cas))
    found = {
        "T_critical": T,
        "P_critical": P,
        "rho_critical": _density(cas, T, P),
        "acentric_factor": _acentric(cas, T, P) if P else None,
    }
    return {name: constant for name, constant in found.items() if constant is not None}


def triple_point(cas: str) -> dict[str, Constant]:
    """Only a measured one: group methods miss melting points by tens of kelvins."""
    for lookup, methods, kind in (
        (chemicals.Tt, chemicals.Tt_methods(cas), "triple"),
        (chemicals.Tm, chemicals.Tm_methods(cas), "melting"),
    ):
        for method in methods:
            if method not in ("MELTING", "JOBACK") and (T := float(lookup(cas, method=method))) > 0:
                return {"T_triple": Constant(T, f"the table {method} of {kind} points", False, 0.0)}
    return {}
