import contextlib
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore import DataError, DataWarning
from eoscore.tables import read_table

ARGON, NEON = 0.039948, 0.0201797


def tag(path, content=""):
    names = path.split("/")
    return (
        "".join(f"<{name}>" for name in names) + str(content) + "".join(f"</{name}>" for name in names[::-1])
    )


def data_set(name="Mass density, kg/m3", value=16.0, compounds=(1,), phases=("Gas",), **more):
    """One value at 300 K and, as a constraint, 1000 kPa. ``more`` adds to or replaces the parts."""
    pressure = tag("ConstraintID/ConstraintType/ePressure", "Pressure, kPa") + tag("nConstraintValue", 1000)
    parts = [
        *(tag("Component/RegNum/nOrgNum", number) for number in compounds),
        tag(
            "Property",
            tag("nPropNumber", 1)
            + tag("Property-MethodID/PropertyGroup/VolumetricProp/ePropName", name)
            + tag("PropPhaseID/ePropPhase", phases[0])
            + tag("ePresentation", more.get("presentation", "Direct value, X"))
            + more.get("definition", ""),
        ),
        *(tag("PhaseID/ePhase", phase) for phase in phases),
        more.get("constraint", tag("Constraint", pressure + more.get("u_P", ""))),
        more.get("composition", ""),
        tag("Variable", tag("nVarNumber", 1) + tag("VariableID/VariableType/eTemperature", "Temperature, K")),
        tag(
            "NumValues",
            tag("VariableValue", tag("nVarNumber", 1) + tag("nVarValue", 300) + more.get("u_T", ""))
            + tag("PropertyValue", tag("nPropNumber", 1) + tag("nPropValue", value) + more.get("u", "")),
        ),
    ]
    return tag("PureOrMixtureData", "".join(parts))


def document(*sets):
    compounds = "".join(
        tag(
            "Compound",
            tag("RegNum/nOrgNum", number) + tag("sCommonName", name) + tag("sFormulaMolec", formula),
        )
        for number, name, formula in ((1, "argon", "Ar"), (2, "neon", "Ne"))
    )
    citation = tag("Citation", tag("sAuthor", "Author, A.") + tag("yrPubYr", 2001) + tag("sDOI", "10.0/x"))
    return f'<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">{citation}{compounds}{"".join(sets)}</DataReport>'


def read(text, **options):
    return eoscore.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def test_one_pure_fluid_needs_no_option():
    data = read(document(data_set(), data_set("Speed of sound, m/s", 323), data_set("Viscosity, Pa*s", 2e-5)))
    assert (data.T[0], data.P[0], data.rho[0], data.molar_mass) == pytest.approx(
        (300, 1e6, 16 / ARGON, ARGON), 1e-4
    )
    assert (data.fluid, data.source[0], data.phase[0]) == ("argon", "Author 2001, set 1", "vapor")
    assert data.citation == "Author, A. (2001). doi:10.0/x"
    assert [(m.kind, m.value[0], m.P[0]) for m in data.measurements] == [("w", 323, 1e6)]


def test_spellings_of_one_document():
    text = document(data_set())
    expected = read(text)
    for content in (
        text.replace(' xmlns="http://www.iupac.org/namespaces/ThermoML"', ""),
        text.replace("nOrgNum", "nCASRNum"),
        text.encode("utf-16"),
        f'<?xml version="1.0" encoding="GBK"?><!-- 氩 -->{text}'.encode("gbk"),
    ):
        assert read(content) == expected


PLAIN, COMBINED = "PropUncertainty/", "CombinedUncertainty/"


@pytest.mark.parametrize(
    ("definition", "u", "expected"),
    [
        ("", tag(PLAIN + "nStdUncertValue", 0.3), 0.3),
        (tag(PLAIN + "nCoverageFactor", 3), tag(PLAIN + "nExpandUncertValue", 0.3), 0.1),
        (tag(PLAIN + "nUncertLevOfConfid", 95), tag(PLAIN + "nExpandUncertValue", 0.3), 0.15),
        (tag(PLAIN + "nUncertLevOfConfid", 99), tag(PLAIN + "nExpandUncertValue", 0.3), 0.3 / 2.575829),
        (tag(COMBINED + "nCombCoverageFactor", 2), tag(COMBINED + "nCombExpandUncertValue", 0.3), 0.15),
        ("", tag(PLAIN + "nStdUncertValue", 0.1) + tag(COMBINED + "nCombStdUncertValue", 0.3), 0.3),
        ("", tag(PLAIN + "AsymStdUncert", tag("nPositiveValue", 0.1) + tag("nNegativeValue", 0.3)), 0.3),
    ],
)
def test_ways_of_stating_uncertainty(definition, u, expected):
    u_T, u_P = tag("VarUncertainty/nStdUncertValue", 0.01), tag("ConstrUncertainty/nStdUncertValue", 2)
    data = read(
        document(data_set("Amount density, mol/m3", 400, definition=definition, u=u, u_T=u_T, u_P=u_P))
    )
    assert data.u_rho.tolist() == pytest.approx([expected])
    if "Combined" in u:
        assert data.u_T is None and data.u_P is None
    else:
        assert (data.u_T[0], data.u_P[0]) == (0.01, 2000)


@pytest.mark.parametrize(
    ("u", "message", "expected"),
    [
        (tag(PLAIN + "nExpandUncertValue", 1), "k = 2", 0.5),
        (tag("PropRepeatability/nPropRepeatValue", 1), "repeatab", 1),
        (tag("nPropDeviceSpecValue", 3), "specification", 3),
    ],
)
def test_incomplete_uncertainties_are_reported(u, message, expected):
    with pytest.warns(DataWarning, match=message):
        assert read(document(data_set("Amount density, mol/m3", 400, u=u))).u_rho.tolist() == [expected]


@pytest.mark.parametrize(
    "faulty",
    [
        data_set(value="1.2.3"),
        data_set(value=-5),
        data_set(compounds=(9,)),
        data_set(phases=("Crystal",)),
        data_set(presentation="Difference between upper and lower pressure, X(P2)-X(P1)"),
        data_set(constraint=""),
    ],
    ids=["number", "negative", "compound", "crystal", "difference", "no pressure"],
)
def test_an_unreadable_set_is_reported_and_the_rest_kept(faulty):
    with pytest.warns(DataWarning, match="set 1"):
        assert read(document(faulty, data_set())).source.tolist() == ["Author 2001, set 2"]
    with pytest.raises(DataError, match="set 1"):
        read(document(faulty))


def test_choice_of_compound_set_and_composition():
    def mixture(basis, x):
        kind = tag("ConstraintType/eComponentComposition", basis) + tag("RegNum/nOrgNum", 1)
        return data_set(
            value=12,
            compounds=(1, 2),
            composition=tag("Constraint", tag("ConstraintID", kind) + tag("nConstraintValue", x)),
        )

    text = document(
        data_set(),
        data_set(value=8, compounds=(2,)),
        mixture("Mole fraction", 0.4),
        mixture("Mass fraction", 0.6),
    )
    with pytest.raises(DataError, match=r"several fluids: 'argon'.*'neon'.*fluid="):
        read(text)
    assert read(text, fluid="Ne") == read(text, set=2)
    assert read(text, composition=0.4).molar_mass == pytest.approx(0.4 * ARGON + 0.6 * NEON, 1e-4)
    assert read(text, set=4).molar_mass == pytest.approx(1 / (0.6 / ARGON + 0.4 / NEON), 1e-4)
    with pytest.raises(DataError, match="2 compositions"):
        read(text, set=[3, 4])
    with pytest.raises(DataError, match="no set '7'"):
        read(text, set=7)


def test_a_boiling_point_is_a_vapour_pressure():
    text = document(
        data_set("Boiling temperature at pressure P, K", 116.6, phases=("Liquid", "Gas"), constraint="")
    )
    text = text.replace(tag("eTemperature", "Temperature, K"), tag("ePressure", "Pressure, kPa"))
    (found,) = read(text).measurements
    assert (found.kind, found.T[0], found.value[0]) == ("P_sat", 116.6, 3e5)


def test_entities_and_deep_nesting_are_refused(tmp_path):
    (secret := tmp_path / "value.txt").write_text("16")
    for entity in ('"16"', f'SYSTEM "{secret.as_uri()}"'):
        with pytest.raises(DataError, match="entities"):
            read(f"<!DOCTYPE DataReport [<!ENTITY a {entity}>]>" + document(data_set(value="&a;")))
    with pytest.raises(DataError, match="limit"):
        read(document("<a>" * 5000))
    with pytest.raises(DataError, match="well-formed"):
        read(document(data_set())[:-30])


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.sampled_from(["", "x", "0", "-1", "2", "1e999", "NaN", "Gas"])),
        max_size=4,
    )
)
def test_damaged_documents(edits):
    parts = document(data_set(u=tag(PLAIN + "nStdUncertValue", 1)), data_set("Speed of sound, m/s")).split(
        "<"
    )
    leaves = [index for index, part in enumerate(parts) if part and not part.endswith(">")]
    for position, scrap in edits:
        index = leaves[position % len(leaves)]
        parts[index] = parts[index].partition(">")[0] + ">" + scrap
    with warnings.catch_warnings(), contextlib.suppress(eoscore.EoscoreError):
        warnings.simplefilter("ignore", DataWarning)
        data = read("<".join(parts))
        assert len(data) or data.measurements


# File, set, kind, points, and the ranges of T / K, P / kPa and the value in the file's unit.
PUBLIC = [
    ("s10765-012-1168-2", 1, "PVT", 104, (353.223, 473.196), (1072, 99849), "mol/m3", (305.71, 22045)),
    ("s10765-006-0088-4", 1, "P_sat", 8, (280, 369), None, "kPa", (583.1, 4184.4)),
    ("s10765-006-0088-4", 2, "PVT", 48, (340, 400), (40000, 200000), "kg/m3", (469.52, 631.34)),
    ("s10765-006-0088-4", 3, "PVT", 8, (340, 400), (20000, 30000), "kg/m3", (412.17, 506.41)),
    ("s10765-006-0088-4", 4, "PVT", 4, (340, 400), (10000, 10000), "kg/m3", (334.82, 457.22)),
    ("s10765-006-0088-4", 5, "PVT", 3, (340, 360), (3000, 5000), "kg/m3", (380.52, 433.15)),
    ("s10765-007-0369-6", 1, "P_sat", 32, (293.15, 412.15), None, "kPa", (172.4, 3397.2)),
    ("s10765-007-0369-6", 2, "PVT", 103, (303.15, 423.15), (194.49, 4048.7), "kg/m3", (12.026, 501.79)),
    ("s10765-007-0369-6", 3, "rho_liquid", 16, (299.06, 411.95), None, "kg/m3", (656.8, 1419.9)),
    ("s10765-007-0369-6", 4, "rho_vapor", 18, (313.98, 411.95), None, "kg/m3", (21.29, 466.3)),
    ("s10765-007-0369-6", 5, "w", 47, (263.15, 373.15), (49.75, 3590.7), "m/s", (275.96, 746.18)),
    ("s10765-008-0535-5", 1, "PVT", 121, (268.15, 318.15), (5774, 29581), "kg/m3", (1012.3, 1093.5)),
    ("s10765-008-0535-5", 2, "cv", 121, (268.15, 318.15), (5774, 29581), "J/K/mol", (48.79794, 54.78063)),
    ("s10765-008-0535-5", 3, "PVT", 194, (268.15, 328.15), (3423, 30003), "kg/m3", (1093.6, 1190.3)),
    ("s10765-014-1730-1", 1, "PVT", 313, (283.15, 363.15), (188, 34026), "kg/m3", (1023.9, 1340.8)),
    ("s10765-014-1730-1", 2, "PVT", 98, (303.15, 375.15), (82.1, 436.3), "kg/m3", (1 / 0.26, 1 / 0.057)),
    ("j.tca.2011.01.039", 1, "PVT", 15, (308, 328), (10000, 21000), "kg/m3", (326.4, 874.4)),
    ("j.tca.2011.07.023", 2, "PVT", 7, (283.15, 313.15), (101.325, 101.325), "kg/m3", (641.41, 668.55)),
    ("j.tca.2011.07.023", 10, "PVT", 7, (283.15, 313.15), (101.325, 101.325), "kg/m3", (666.91, 692.42)),
    ("j.fluid.2006.10.021", 1, "P_sat", 3, (313.15, 333.15), None, "kPa", (594, 1045)),
]


def span(values):
    return pytest.approx((values.min(), values.max()), rel=1e-6)


@pytest.mark.parametrize("case", PUBLIC, ids=lambda case: f"{case[0]}-{case[1]}")
def test_public_sets(shared_data, case):
    name, number, kind, count, T, P, unit, values = case
    data = eoscore.read(shared_data / "thermoml" / f"{name}.xml", set=number)
    (points,) = [data] if kind == "PVT" else [m for m in data.measurements if m.kind == kind]
    found = data.rho if kind == "PVT" else points.value
    assert len(points) == count and span(points.T) == T and (P is None or span(points.P / 1e3) == P)
    assert span(found * {"kg/m3": data.molar_mass, "kPa": 1e-3}.get(unit, 1)) == values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fluid", "deviation"),
    [
        ("s10765-012-1168-2", "Hydrogen", 0.051),
        ("s10765-006-0088-4", "Propane", 0.099),
        ("j.tca.2011.01.039", "CO2", 0),
    ],
)
def test_whole_files_agree_with_coolprop(shared_data, name, fluid, deviation):
    PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
    data = eoscore.read(shared_data / "thermoml" / f"{name}.xml")
    reference = PropsSI("Dmolar", "T", data.T.tolist(), "P", data.P.tolist(), fluid)
    assert 100 * np.mean(np.abs(data.rho / reference - 1)) == pytest.approx(deviation, abs=0.002)


def test_a_gas_mixture_that_is_labelled_liquid(shared_data):
    path = shared_data / "thermoml" / "s10765-006-0082-x.xml"
    with pytest.raises(DataError, match="composition="):
        eoscore.read(path)
    with pytest.warns(DataWarning, match="labelled liquid"):
        data = eoscore.read(path, composition=0.2403)
    assert "liquid" not in data.phase and [m.kind for m in data.measurements] == ["B2", "B3"]
    table = read_table(path, set=1)
    assert len(table) == 142 and span(table["Z"]) == (0.7449, 0.9965)
