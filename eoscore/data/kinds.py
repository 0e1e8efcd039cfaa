"""The kinds of measurement, and the SI unit of everything that a column can hold."""

#: The kind of a `Dataset`'s own points.
PVT = "PVT"
#: The unit of each kind of `Measurements`.
KINDS = {
    "B2": "m3/mol",
    "w": "m/s",
    "cv": "J/(mol K)",
    "cp": "J/(mol K)",
    "P_sat": "Pa",
    "rho_liquid": "mol/m3",
    "rho_vapor": "mol/m3",
    "B3": "m6/mol2",
    "cp0": "J/(mol K)",
    "w_liquid": "m/s",
    "w_vapor": "m/s",
    "cv_liquid": "J/(mol K)",
    "cv_vapor": "J/(mol K)",
    "cp_liquid": "J/(mol K)",
    "cp_vapor": "J/(mol K)",
}
#: The kinds that need P or rho besides T. With "_liquid" or "_vapor", each is of a saturated phase.
AT_A_STATE = ("w", "cv", "cp")
#: The order of each virial coefficient. They alone may be negative or zero.
VIRIAL = {"B2": 2, "B3": 3}

#: The SI unit of each numeric role.
SI_UNITS = {
    "T": "K",
    "P": "Pa",
    "rho": "mol/m3",
    "v": "m3/mol",
    "Z": "",
    "h": "J/mol",
    "s": "J/(mol K)",
    "molar_mass": "kg/mol",
    "v_liquid": "m3/mol",
    "v_vapor": "m3/mol",
    **KINDS,
    "v_excess": "m3/mol",
    "h_excess": "J/mol",
    "B12": "m3/mol",
}

#: The unit of each kind of `MixtureMeasurements` that has a value. The ``_excess`` kinds are from the ideal
#: mixture of the pure fluids at the same T and P.
MIXTURE_KINDS = {
    "rho": "mol/m3",
    "w": "m/s",
    "cv": "J/(mol K)",
    "cp": "J/(mol K)",
    "v_excess": "m3/mol",
    "h_excess": "J/mol",
    "B2": "m3/mol",
    "B3": "m6/mol2",
    "B12": "m3/mol",
}
#: Those at zero density, which have no pressure.
MIXTURE_VIRIAL = ("B2", "B3", "B12")
#: Two phases in equilibrium at T and P: a liquid x and a vapour y, a liquid x under a gas that it
#: dissolves, or two liquids x and y.
EQUILIBRIA = ("VLE", "solubility", "LLE")
