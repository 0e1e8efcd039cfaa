"""Prints how far each source of constants lies from better ones, which sets the stated uncertainties.

Each figure is half the 95th percentile of the absolute deviations: the standard uncertainty that makes a
95 % interval hold, for errors whose tails are long. It needs CoolProp.
"""

import itertools
from contextlib import suppress

import chemicals
import numpy as np
from CoolProp import CoolProp
from eoscore_chemicals._critical import TABLES
from eoscore_chemicals._ideal_gas import METHODS, refitted
from eoscore_chemicals._identity import _common, compound_of

LOOKUPS = {
    "Tc": (chemicals.Tc, chemicals.Tc_methods),
    "Pc": (chemicals.Pc, chemicals.Pc_methods),
    "Vc": (chemicals.Vc, chemicals.Vc_methods),
}


def show(label, deviations):
    if len(deviations):
        print(f"{label:70} {len(deviations):5} {np.percentile(np.abs(deviations), 95) / 2:8.4f}")


def critical(numbers):
    measured = [method for method, table in TABLES.items() if not table.estimated]
    compiled = ["PINAMARTINES", "PSRK", "PD", "YAWS"]
    for name, (lookup, methods_of) in LOOKUPS.items():
        rows = [{m: value for m in methods_of(cas) if (value := lookup(cas, method=m))} for cas in numbers]
        known = [[row[method] for method in measured if method in row] for row in rows]
        show(
            f"{name}: the first table of measurements against the last",
            [k[0] / k[-1] - 1 for k in known if k[1:]],
        )
        others = [[row[m] for m in compiled if m in row] for row, k in zip(rows, known, strict=True) if not k]
        show(f"{name}: compilations, where nothing is measured", [k[0] / k[-1] - 1 for k in others if k[1:]])
        for method in ("WILSON_JASPERSON", "FEDORS", "JOBACK"):
            pairs = zip(rows, known, strict=True)
            show(f"{name}: {method}", [row[method] / k[0] - 1 for row, k in pairs if k and method in row])
    for is_measured in (True, False):
        chosen = [
            cas for cas in numbers if is_measured == bool(set(chemicals.Pc_methods(cas)) & set(measured))
        ]
        rows = [
            [chemicals.omega(c, method=m) for m in chemicals.omega_methods(c) if m in TABLES] for c in chosen
        ]
        show(f"acentric factor (absolute), Pc measured: {is_measured}", [r[0] - r[-1] for r in rows if r[1:]])


def cp0(method, compound, T):
    curve = method.curve(compound)
    gas = curve and refitted(curve, method.spread, "")
    return gas.cp0(T) if gas and gas.T_range[0] <= T[0] and T[-1] <= gas.T_range[1] else None


def ideal_gases(compounds):
    T = np.array([250.0, 300.0, 400.0, 500.0])
    references = {"CoolProp": [], "TRC": [(one, cp0(METHODS[0], one, T)) for one in compounds]}
    for name in CoolProp.FluidsList():
        with suppress(ValueError):
            if compound := compound_of(CoolProp.get_fluid_param_string(name, "CAS")):
                references["CoolProp"].append(
                    (compound, CoolProp.PropsSI("Cp0molar", "T", T, "Dmolar", 1e-6, name))
                )
    for method, (peer, rows) in itertools.product(METHODS, references.items()):
        pairs = [(cp0(method, compound, T), right) for compound, right in rows if right is not None]
        errors = [np.sqrt(np.mean((ours / right - 1) ** 2)) for ours, right in pairs if ours is not None]
        show(f"cp0: {method.source[:50]} against {peer}", errors)


if __name__ == "__main__":
    common = list(_common())
    critical([compound.CASs for compound in common])
    ideal_gases(common)
