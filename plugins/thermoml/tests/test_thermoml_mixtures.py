"""Sets of mixtures, written here as the archive lays them out."""

import io

import numpy as np
import pytest
from pytest import approx

import eoscore
from eoscore import DataError, DataWarning

T, P, P_BUBBLE = "Temperature, K", "Pressure, kPa", "Vapor or sublimation pressure, kPa"
X, Y = ("Mole fraction", 1, "Liquid"), ("Mole fraction", 1, "Gas")
COMPOUNDS = {1: ("oil", "C10H22"), 2: ("solvent", "H2O"), 3: ("salt", "NaCl")}
OIL, WATER = 0.142282, 0.018015


def tag(path, content=""):
    names = path.split("/")
    return "".join(f"<{n}>" for n in names) + str(content) + "".join(f"</{n}>" for n in names[::-1])


def data_set(variables, properties, phases=("Liquid", "Gas"), components=(2, 1), u=None):
    """Each quantity is a name, or (name, compound, phase), and maps to its values."""
    parts = [tag("Component/RegNum/nOrgNum", number) for number in components]
    parts += [tag("PhaseID/ePhase", phase) for phase in phases]
    points = [""] * len(next(iter(variables.values())))
    for kind, short, quantities in (("Variable", "Var", variables), ("Property", "Prop", properties)):
        for number, (key, values) in enumerate(quantities.items(), 1):
            name, compound, phase = (key, None, phases[0]) if isinstance(key, str) else key
            owner = tag("RegNum/nOrgNum", compound) if compound else ""
            identity = (
                tag("VariableID", tag("VariableType/eMiscellaneous", name) + owner)
                if kind == "Variable"
                else tag("Property-MethodID", tag("PropertyGroup/Group/ePropName", name) + owner)
            )
            index = tag(f"n{short}Number", number)
            parts.append(tag(kind, index + identity + tag(f"{short}PhaseID/e{short}Phase", phase)))
            stated = tag("PropUncertainty/nStdUncertValue", u) if u and kind == "Property" else ""
            cells = (tag(f"{kind}Value", index + tag(f"n{short}Value", value) + stated) for value in values)
            points = [point + cell for point, cell in zip(points, cells, strict=True)]
    return tag("PureOrMixtureData", "".join(parts + [tag("NumValues", point) for point in points]))


def read(*sets, components=None, **options):
    compounds = "".join(
        tag("Compound", tag("RegNum/nOrgNum", n) + tag("sCommonName", name) + tag("sFormulaMolec", formula))
        for n, (name, formula) in COMPOUNDS.items()
    )
    text = tag("DataReport", compounds + "".join(sets))
    return eoscore.read_mixture(io.BytesIO(text.encode()), components, **options)


def rows(part):
    columns = (part.T, part.P / 1e3, *(f[:, 0] for f in (part.x, part.y) if f is not None))
    return np.column_stack(columns)


def test_pressures_and_vapours_are_joined_by_their_states_and_not_their_order():
    pressures = data_set({T: [300, 300, 300, 310], X: [0.2, 0.2, 0.4, 0.2]}, {P_BUBBLE: [5, 6, 7, 8]})
    cold = data_set(
        {X: [0.2, 0.9, 0.2], T: [300] * 3}, {Y: [0.5, 0.99, 0.6]}, ("Gas", "Liquid"), (1, 2), u=0.01
    )
    warm = data_set({X: [0.2], T: [310]}, {Y: [0.7]})
    with pytest.warns(DataWarning, match=r"set 1\+2\+3: row 5 left out: a value is missing"):
        (part,) = read(pressures, cold, warm).measurements
    expected = [[300, 5, 0.2, 0.5], [300, 6, 0.2, 0.6], [300, 7, 0.4, np.nan], [310, 8, 0.2, 0.7]]
    np.testing.assert_allclose(rows(part), expected)
    np.testing.assert_allclose(part.u_y, [0.01, 0.01, np.nan, np.nan])


def test_two_series_of_pressures_at_the_same_states_stay_apart():
    first, second = (data_set({T: [300], X: [0.2]}, {P_BUBBLE: [value]}) for value in (5, 6))
    assert read(first, second).column("P").tolist() == [5e3, 6e3]


@pytest.mark.parametrize(
    ("sets", "kind", "expected"),
    [
        (
            [
                ({P: [5], X: [0.2]}, {"Boiling temperature at pressure P, K": [300]}),
                ({P: [5], X: [0.2]}, {Y: [0.5]}),
            ],
            "VLE",
            [0.2, 0.5],
        ),
        (
            [({T: [300], P: [5]}, {X: [0.2]}), ({T: [300], P: [5]}, {("Mole fraction", 2, "Gas"): [0.3]})],
            "VLE",
            [0.2, 0.7],
        ),
        ([({T: [300], P: [5]}, {X: [0.2]})], "solubility", [0.2]),
        ([({T: [300], P: [5]}, {("Molality, mol/kg", 1, "Liquid"): [0.25 / WATER]})], "solubility", [0.2]),
        ([({T: [300], ("Amount ratio of solute to solvent", 1, "Liquid"): [0.25]}, {P: [5]})], "VLE", [0.2]),
        (
            [({T: [300], ("Mass fraction", 2, "Liquid"): [4 * WATER / (4 * WATER + OIL)]}, {P: [5]})],
            "VLE",
            [0.2],
        ),
    ],
)
def test_each_way_to_state_an_equilibrium(sets, kind, expected):
    (part,) = read(*(data_set(*each) for each in sets)).measurements
    assert part.kind == kind and rows(part)[0] == approx([300, 5, *expected], rel=1e-4)


def test_a_dew_point_and_two_liquids():
    (dew,) = read(data_set({T: [300], Y: [0.5]}, {P_BUBBLE: [5]})).measurements
    assert dew.x is None and dew.y[0, 0] == 0.5
    liquids = ("Liquid mixture 1", "Liquid mixture 2")
    sets = [
        data_set({T: [300], P: [100]}, {("Mole fraction", 1, phase): [x]}, liquids)
        for phase, x in zip(liquids, (0.1, 0.8), strict=True)
    ]
    (part,) = read(*sets).measurements
    assert part.kind == "LLE" and rows(part).tolist() == [[300, 100, 0.1, 0.8]]


def test_properties_of_one_phase():
    state = {T: [300], P: [100], X: [0.2]}
    values = {
        "Excess molar volume, m3/mol": [-1e-6],
        "Excess molar enthalpy (molar enthalpy of mixing), kJ/mol": [2],
    }
    liquid = data_set(state, values | {"Viscosity, Pa*s": [1e-3]}, ("Liquid",))
    cross = data_set({T: [300]}, {"Interaction virial coefficient, m3/mol": [-1e-4]}, ("Gas",))
    data = read(liquid, cross)
    assert {part.kind: part.value[0] for part in data.measurements} == {
        "v_excess": -1e-6,
        "h_excess": 2000,
        "B12": -1e-4,
    }
    assert data.passed_over == ("other: Viscosity, Pa*s",)


def test_a_set_that_cannot_be_used_costs_no_other():
    good = data_set({T: [300], X: [0.2]}, {P_BUBBLE: [5]})
    partial = data_set({T: [300], ("Partial pressure, kPa", 1, "Gas"): [5]}, {X: [0.2]})
    with pytest.warns(DataWarning, match="set 2 is left out: its state is given by Partial pressure"):
        assert read(good, partial).counts == {"VLE": 1}
    salted = data_set(
        {T: [300], ("Molality, mol/kg", 3, "Liquid"): [1], X: [0.2]}, {P_BUBBLE: [5]}, components=(1, 2, 3)
    )
    assert read(good, salted, components=["solvent", "oil"]).counts == {"VLE": 1}
    with pytest.raises(DataError, match="one pure solvent"):
        read(salted)
    with pytest.raises(DataError, match="no property that eoscore fits"):
        read(data_set({T: [300], P: [100]}, {X: [0.2]}, ("Liquid", "Crystal")))
