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
}
