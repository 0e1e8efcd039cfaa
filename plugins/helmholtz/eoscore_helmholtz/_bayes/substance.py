"""What is known of the fluid before any measurement: its critical point, and whether it associates."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import eoscore
from eoscore import FitProblem, Fluid

# The share of nameless fluids that are taken to have hydrogen bonds.
_UNKNOWN_ASSOCIATION = 0.15
# Relative uncertainties of a critical temperature: of an estimate that states none, and the most that the
# prior holds by itself.
_ESTIMATED, _NEGLIGIBLE = 0.05, 0.015


class Knowledge(NamedTuple):
    """The critical point in K and mol/m3, or None. Where it is only an estimate, ln T has a ``doubt``."""

    T: float | None
    rho: float | None
    doubt: float
    association: float


def associates(inchi: str) -> bool:
    """Whether a molecule has hydrogen on nitrogen, oxygen or fluorine.

    An InChI numbers the other atoms in the order of its formula, and its layer "h" lists those that bear
    hydrogen: "InChI=1S/CH4O/c1-2/h2H,1H3" is methanol.
    """
    _, formula, *layers = inchi.split("/")
    elements = re.findall(r"([A-Z][a-z]?)(\d{0,3})", formula)
    atoms = [symbol for symbol, count in elements if symbol != "H" for _ in range(int(count or 1))]
    layer = next((layer[1:] for layer in layers if layer.startswith("h")), "")
    spans = re.findall(r"(\d+)(?:-(\d+))?", re.sub(r"H\d*", "", layer))
    bearers = {atom for first, last in spans for atom in atoms[int(first) - 1 : int(last or first)]}
    return bool(bearers & {"N", "O", "F"})


def _fluid(problem: FitProblem) -> Fluid | None:
    try:
        with eoscore.quietly():
            fluid = eoscore.fluid(problem.fluid, partial=True) if problem.fluid else None
    except eoscore.RequestError:
        return None
    is_label = fluid and not math.isclose(
        fluid.molar_mass, problem.molar_mass or fluid.molar_mass, rel_tol=0.01
    )
    return None if is_label else fluid


def knowledge_of(problem: FitProblem) -> Knowledge:
    fluid, association = _fluid(problem), _UNKNOWN_ASSOCIATION
    # The ions of a salt are listed apart, and bond in ways of their own.
    if fluid is not None and "/" in fluid.inchi and "." not in fluid.inchi:
        association = float(associates(fluid.inchi))
    if critical := problem.options.critical:
        return Knowledge(critical[0], critical[2], 0.0, association)
    if fluid is None or math.isnan(fluid.T_critical + fluid.rho_critical):
        T, rho = (problem.model.options.get(name) for name in ("T_reducing", "rho_reducing"))
        # An equation's reducing point need be no more than near its critical point.
        is_given = isinstance(T, float) and isinstance(rho, float)
        return (
            Knowledge(T, rho, _ESTIMATED, association)
            if is_given
            else Knowledge(None, None, 0.0, association)
        )
    doubt = fluid.uncertainties.get("T_critical", 0.0) / fluid.T_critical
    if fluid.estimated & {"T_critical", "rho_critical"}:
        doubt = max(doubt, _ESTIMATED if "T_critical" in fluid.estimated else 2 * _NEGLIGIBLE)
    return Knowledge(fluid.T_critical, fluid.rho_critical, doubt * (doubt > _NEGLIGIBLE), association)
