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
}
#: The kinds that need P or rho besides T.
AT_A_STATE = ("w", "cv", "cp")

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
    **{f"{kind}_{phase}": KINDS[kind] for kind in ("w", "cv", "cp") for phase in ("liquid", "vapor")},
}
