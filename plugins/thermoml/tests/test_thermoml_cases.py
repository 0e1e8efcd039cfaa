"""Small valid documents that were once misread or refused."""

import io
from pathlib import Path

import pytest

import eoscore

CASES = Path(__file__).parent / "cases"


def read(name, *edits, **options):
    """The dataset and warnings of a case, after replacing some of its text."""
    text = (CASES / f"{name}.xml").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    with eoscore.quietly() as cautions:
        return eoscore.read(io.BytesIO(text.encode()), **options), {c.code: c for c in cautions}


@pytest.mark.parametrize("origin", ["predicted", "evaluated"])
def test_values_that_were_not_measured_are_labelled(origin):
    data, cautions = read(origin)
    assert set(data.source) == {f"Anonymous, set 1 ({origin})"} and list(cautions) == ["not_measured"]


@pytest.mark.parametrize("tag", ["AuxiliarySubstance", "Solvent"])
def test_brine_is_not_water(tag):
    with pytest.raises(eoscore.DataError, match=r"not that of a pure fluid: sodium chloride"):
        read("auxiliary_substance", ("AuxiliarySubstance", tag))


def test_a_pressure_that_was_held_is_no_vapour_pressure():
    data, cautions = read("two_phases_with_pressure")
    assert data.P.tolist() == [101325] * 2 and not data.measurements and not cautions


@pytest.mark.parametrize(("level", "expected"), [("95", 0.022), ("0.95", 0.022), ("99", 0.044 / 2.575829)])
def test_a_specification_has_its_level_of_confidence(level, expected):
    data, cautions = read("specification_95", (">95<", f">{level}<"))
    assert data.u_rho * data.molar_mass == pytest.approx([expected]) and "partial_uncertainty" in cautions


def test_uncertainties_of_variables_and_constraints_are_kept():
    data, _ = read("variable_specification")
    assert (data.u_T.tolist(), data.u_P.tolist()) == ([0.5], [500])
    assert read("constraint_repeatability")[0].u_P.tolist() == [2000]
    data, _ = read(
        "constraint_repeatability",
        ("ConstrRepeatability", "ConstrDeviceSpec"),
        ("<nRepeatValue>2</nRepeatValue>", "<nDeviceSpecValue>2</nDeviceSpecValue>"),
        ("<eRepeatMethod>Other</eRepeatMethod>", "<nDeviceSpecLevOfConfid>95</nDeviceSpecLevOfConfid>"),
    )
    assert data.u_P.tolist() == [1000]


def test_each_assessment_has_its_own_coverage():
    def assessment(number, tag, value):
        inner = f"<nUncertAssessNum>{number}</nUncertAssessNum><{tag}>{value}</{tag}>"
        return f"<PropUncertainty>{inner}</PropUncertainty>"

    data, cautions = read(
        "compound_index",
        (
            "</Property>",
            assessment(1, "nCoverageFactor", 2) + assessment(2, "nCoverageFactor", 3) + "</Property>",
        ),
        ("</PropertyValue>", assessment(2, "nExpandUncertValue", 0.3) + "</PropertyValue>"),
    )
    assert data.u_rho * data.molar_mass == pytest.approx([0.1, 0.1]) and not cautions


def test_a_compound_by_its_index():
    data, cautions = read("compound_index")
    assert data.rho * data.molar_mass == pytest.approx([18.58, 17.23]) and not cautions


def test_a_limit_costs_only_its_own_point():
    data, cautions = read("property_limit")
    assert data.row.tolist() == [1, 2] and "row 3 left out" in cautions["rows_left_out"]


def test_a_liquid_under_air():
    data, cautions = read("under_air")
    assert (data.fluid, data.T[0], data.P[0], data.phase[0]) == ("water", 298.15, 101325, "liquid")
    assert not cautions


@pytest.mark.parametrize(
    "identifier",
    [
        "<RegNum><nCASRNum>124389</nCASRNum></RegNum>",
        "<sStandardInChI>InChI=1S/CO2/c2-1-3</sStandardInChI>",
        "<sStandardInChIKey>CURLTUGMZLYLDI-UHFFFAOYSA-N</sStandardInChIKey>",
    ],
)
def test_a_fluid_is_known_by_its_identifiers(identifier):
    edit = ("<sCommonName>carbon dioxide</sCommonName>", f"<sCommonName>sample 7</sCommonName>{identifier}")
    for options in ({}, {"fluid": "R744"}):
        assert read("compound_index", edit, **options)[0].fluid == eoscore.fluid("CO2").name


def test_an_isomer_is_not_known_by_its_formula():
    edits = ("carbon dioxide", "2-methylhexane"), (">CO2<", ">C7H16<")
    assert read("compound_index", *edits)[0].fluid == "2-methylhexane"
    with pytest.raises(eoscore.DataError, match="no data for"):
        read("compound_index", *edits, fluid="heptane")


CP = "Molar heat capacity at constant pressure, J/K/mol"


@pytest.mark.parametrize(
    ("name", "phase", "kind"),
    [(CP, "Ideal gas", "cp0"), (CP, "Gas", "cp"), ("3rd virial coefficient, m6/mol2", "Gas", "B3")],
)
def test_kinds(name, phase, kind):
    data, cautions = read("compound_index", ("Mass density, kg/m3", name), (">Gas<", f">{phase}<"))
    (found,) = data.measurements
    assert (found.kind, found.value.tolist()) == (kind, [18.58, 17.23]) and not cautions


def test_saturated_sound_speeds_and_the_sets_passed_over(shared_data):
    data = eoscore.read(shared_data / "liquids" / "s10765-014-1718-x.xml")
    assert [(m.kind, len(m)) for m in data.measurements] == [("w_liquid", 19), ("w_vapor", 16)]
    assert "other: Thermal diffusivity, m2/s (set 2)" in data.passed_over
