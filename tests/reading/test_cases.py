"""Small files that were once misread or refused. Their numbers were computed with CoolProp 8.1."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import eoscore
from eoscore import DataError
from eoscore.cli import main
from eoscore.reading.inspection import inspect

CASES = Path(__file__).parent / "cases"
M = 0.0440098

# For each file: its fluid; the values that only the user knows; and for each kind the count, and the first
# and last point. A point is (T, P, rho) or (T, value), and then any standard uncertainty.
# fmt: off
TABLES = {
    "minus_B.csv": ("propane", {}, {"B2": (6, (280, -0.00044705), (380, -0.00023172))}),
    "ideal_gas_cp_column.csv": ("CO2", {}, {
        "PVT": (6, (330, 5e6, 2277.22), (390, 1e7, 3866.87)), "cp0": (3, (330, 38.555), (390, 40.963))}),
    "isotherm_comments.csv": ("toluene", {}, {"PVT": (9, (298.15, 1e5, 9358.09), (348.15, 2e7, 9053.44))}),
    "three_row_header_mixed.txt": ("R32", {}, {
        "PVT": (5, (240, 239649, 22302.6), (320, 2.91936e6, 16476.9)),
        "cp": (5, (240, 51.1274), (320, 119.476))}),
    "saturated_liquid_u.txt": ("ethane", {}, {
        "rho_liquid": (6, (150, 19460.8, 3.32568), (295, 11006.5, 66.5136))}),
    "vf_vg.csv": ("water", {}, {
        "P_sat": (5, (313.15, 7384.94), (473.15, 1.55493e6)),
        "rho_liquid": (5, (313.15, 55073.9), (473.15, 47995.7)),
        "rho_vapor": (5, (313.15, 2.84439), (473.15, 436.353))}),
    "volume_l_volume_v.csv": ("propane", {}, {
        "P_sat": (5, (240, 148000), (320, 1.59886e6)),
        "rho_liquid": (5, (240, 12935.4), (320, 10317)),
        "rho_vapor": (5, (240, 77.9736), (320, 810.553))}),
    "three_row_header_sound.txt": ("methanol", {}, {
        "PVT": (6, (300, 5e6, 24635.4), (320, 2e7, 24514)), "w": (6, (300, 1125.55), (320, 1155.24))}),
    "side_by_side.csv": ("heptane", {}, {"PVT": (10, (298.15, 1e5, 6782.3), (323.15, 4e7, 6932.7))}),
    "gas_sound_labelled_liquid.csv": ("R1234yf", {}, {"w": (6, (300, 151.624), (340, 157.968))}),
    "three_row_header.txt": ("R134a", {}, {
        "P_sat": (5, (253.15, 132735), (333.15, 1.68178e6)),
        "rho_liquid": (5, (253.15, 13312.2), (333.15, 10318.9)),
        "rho_vapor": (5, (253.15, 66.4938), (333.15, 856.392))}),
    "matrix.csv": ("water", {}, {"PVT": (15, (298.15, 1e5, 55344.7), (348.15, 4e7, 55051.1))}),
    "isotherm_headings.csv": ("benzene", {}, {"PVT": (6, (303.15, 1e6, 11124.7), (333.15, 4e7, 11154))}),
    "concise_uncertainty.csv": ("water", {}, {
        "PVT": (6, (293.15, 1e5, 55408.6, 16.6525), (313.15, 2e7, 55552.9, 16.6525))}),
    "plus_minus.csv": ("hexane", {}, {
        "PVT": (6, (293.15, 1e5, 7651.84, 3.48127), (313.15, 2e7, 7686.65, 3.48127))}),
    "tabular.tex": ("decane", {}, {"PVT": (6, (298.15, 1e5, 5106.28), (348.15, 4e7, 5074.86))}),
    "header_spaces_data_tabs.txt": ("pentane", {}, {
        "P_sat": (5, (320, 144373), (400, 1.03926e6)),
        "rho_liquid": (5, (320, 8298.71), (400, 6921.77)),
        "rho_vapor": (5, (320, 57.5168), (400, 403.455))}),
    "cp_without_pressure.csv": ("nitrogen", {"constants": {"P": "1 bar"}}, {
        "cp": (5, (200, 29.23), (600, 30.118))}),
    "heat_capacity_in_words.csv": ("water", {}, {"cp": (5, (290, 75.3687), (370, 75.8461))}),
    "zero_for_missing.txt": ("butane", {}, {
        "P_sat": (5, (300, 257596), (380, 1.73994e6)), "rho_liquid": (5, (300, 9818.61), (380, 7814.12))}),
    "no_units.csv": ("water", {"units": {"T": "K", "P": "bar", "rho": "kg/m3"}}, {
        "PVT": (5, (280, 1e5, 55503.5), (360, 1e5, 53698.9))}),
    "no_header_extra_column.txt": ("ethane", {"columns": ["T/K", "P/kPa", "rho/(mol/dm3)", "C/(dm6/mol2)"]}, {
        "PVT": (6, (300, 5e5, 208.28), (330, 1.5e6, 598.11)), "B3": (2, (300, 1.022e-8), (330, 9.321e-9))}),
    "refrigerant_prefix.csv": ("R1234yf", {}, {"w": (6, (300, 151.624), (340, 157.968))}),
    "archive_fluid_name.csv": ("nitrogen", {}, {"PVT": (6, (300, 2e6, 804.006), (350, 6e6, 2036.2))}),
    "saturation_only.csv": ("methane", {}, {
        "P_sat": (9, (100, 34375.9), (180, 3.28518e6)), "rho_liquid": (9, (100, 27357.1), (180, 17218.3))}),
    "workbook.ods": ("nitrogen", {}, {"PVT": (6, (250, 1e6, 484.767), (300, 1e7, 3988.44))}),
    "workbook.xls": ("argon", {}, {"PVT": (6, (250, 1e6, 487.634), (300, 1e7, 4195.45))}),
}
# fmt: on
#: What the first message proposes. The other files need no option but the fluid.
PROPOSED = {
    "cp_without_pressure.csv": {"constants": {"P": ...}},
    "heat_capacity_in_words.csv": {"columns": {"cp": "Specific Heat Capacity (kJ/kg/K)"}},
    "zero_for_missing.txt": {"columns": {"rho_vapor": None}},
    "no_units.csv": {"units": {"T": ..., "P": ..., "rho": ...}},
    "no_header_extra_column.txt": {"columns": [...] * 4},
}


def read(name, **options):
    """The dataset and the codes of its warnings."""
    if name.endswith((".ods", ".xls")):
        pytest.importorskip("python_calamine")
    with eoscore.quietly() as cautions:
        return eoscore.read(CASES / name, **options), [caution.code for caution in cautions]


def completed(proposed, known):
    """The proposed options, with what the user knows in place of each ellipsis."""
    if isinstance(proposed, dict):
        return {key: completed(value, (known or {}).get(key)) for key, value in proposed.items()}
    if isinstance(proposed, list) and ... in proposed:
        assert len(known) == len(proposed)
        return known
    return known if proposed is ... else proposed


def assert_holds(data, expected):
    parts = {getattr(part, "kind", "PVT"): part for part in (data, *data.measurements) if len(part)}
    assert parts.keys() == expected.keys() and len(data.measurements) == len(parts) - ("PVT" in parts)
    for kind, (count, first, last) in expected.items():
        names = ("T", "P", "rho", "u_rho") if kind == "PVT" else ("T", "value", "u")
        points = np.array([a for name in names if (a := getattr(parts[kind], name)) is not None]).T
        assert len(points) == count
        np.testing.assert_allclose(points[[0, -1]], [first, last], rtol=1e-5)


@pytest.mark.parametrize("name", TABLES)
def test_right_values(name):
    fluid, known, expected = TABLES[name]
    options = {}
    if name in PROPOSED:
        with pytest.raises(DataError) as caught:
            read(name, fluid=fluid)
        assert caught.value.options == PROPOSED[name] == pickle.loads(pickle.dumps(caught.value)).options
        options = completed(caught.value.options, known)
    data, codes = read(name, fluid=fluid, **options)
    assert_holds(data, expected)
    assert codes == (["contradicted_phase"] if name.startswith("gas_sound") else [])
    assert eoscore.fluid(data.fluid).name == eoscore.fluid(fluid).name


@pytest.mark.parametrize("name", TABLES)
def test_one_message_settles_a_file_that_is_given_no_option(name):
    fluid, known, expected = TABLES[name]
    try:
        data, _ = read(name)
    except DataError as error:
        data, _ = read(name, **completed(error.options, known | {"fluid": fluid}))
    assert_holds(data, expected)


@pytest.mark.parametrize("name", ["heat_capacity_in_words.csv", "zero_for_missing.txt"])
def test_the_proposed_command_works_as_typed(name, capsys):
    import shlex

    words = ["inspect", str(CASES / name), "--fluid", TABLES[name][0]]
    assert main(words) == 1
    typed = capsys.readouterr().err.rpartition("run the command with ")[2].strip().removesuffix(".")
    assert main([*words, *shlex.split(typed)]) == 0


def test_one_constant_is_refused_for_several_isotherms():
    for name, skip in (
        ("isotherm_comments.csv", None),
        ("isotherm_headings.csv", [2, 6]),
        ("matrix.csv", None),
    ):
        with pytest.raises(DataError, match="one T cannot serve"):
            read(name, fluid="toluene", constants={"T": "298.15 K"}, skip=skip)


def test_a_vapour_s_heat_capacity_is_not_placed_in_the_liquid():
    data, _ = read("three_row_header_mixed.txt", fluid="R32")
    (cp,) = data.measurements
    assert cp.rho is None and set(cp.phase) == {"vapor"} and cp.P.tolist() == data.P.tolist()


def test_blocks_side_by_side_in_a_frame():
    frame = pytest.importorskip("pandas").read_csv(CASES / "side_by_side.csv")
    assert_holds(eoscore.read(frame, fluid="heptane"), TABLES["side_by_side.csv"][2])


def test_one_block_can_still_be_chosen():
    data, codes = read("side_by_side.csv", fluid="heptane", columns={"T": 4, "P": 5, "rho": 6})
    assert set(data.T) == {323.15} and data.passed_over == ("T/K", "p/MPa", "rho/(kg/m3)") and not codes


@pytest.mark.slow
def test_a_false_label_does_not_reach_the_deviations():
    pytest.importorskip("CoolProp")
    pytest.importorskip("eoscore_helmholtz")
    data, _ = read("gas_sound_labelled_liquid.csv", fluid="R1234yf")
    assert eoscore.deviations(eoscore.load("coolprop:R1234yf"), data)["w"].aad < 0.005  # percent


@pytest.mark.parametrize(
    ("name", "field", "expected", "codes"),
    [
        ("per_mille.csv", "u_rho", [5e-4 * 18.58 / M, 5e-4 * 17.23 / M], []),
        ("expanded_in_comment.csv", "u_rho", [0.022 / M], []),
        ("percent_of_gauge.csv", "u_P", [100], []),
        ("percent_of_celsius.csv", "u_T", [0.025], ["relative_reading"]),
        ("ipts68.csv", "T", [299.993], []),
        ("footnote.xlsx", "T", [300, 300], ["footnote_marks"]),
        ("superscript_header.xlsx", "u_rho", np.array([18.58, 39.42, 17.23, 35.9]) / M / 1000, []),
        ("padded_format.xlsx", "u_rho", np.array([18.58, 39.42, 17.23, 35.9]) / M / 1000, []),
    ],
)
def test_uncertainties_and_workbooks(name, field, expected, codes):
    data, found = read(name, fluid="CO2", ambient="1 atm")
    assert getattr(data, field) == pytest.approx(expected, rel=2e-6) and found == codes


def test_a_hidden_row_is_named():
    with pytest.warns(eoscore.DataWarning, match=r"row 3: hidden.*skip=\[3\]"):
        eoscore.read(CASES / "hidden_row.xlsx", fluid="CO2")
    data, codes = read("hidden_row.xlsx", fluid="CO2", skip=[3])
    assert data.row.tolist() == [2, 4, 5] and not codes


def test_a_formula_with_no_value_is_named():
    with pytest.raises(DataError, match=r"row 2.*formula with no saved value") as caught:
        read("formula_without_value.xlsx", fluid="CO2")
    data, _ = read("formula_without_value.xlsx", fluid="CO2", **caught.value.options)
    assert len(data) == 4 and data.u_rho is None


def test_inspect_gives_the_proposed_options_as_data():
    found = inspect(CASES / "no_units.csv")
    assert found["options"] == {"units": dict.fromkeys(["T", "P", "rho"], "..."), "fluid": "..."}
