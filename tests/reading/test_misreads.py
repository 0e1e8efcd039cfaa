"""What a header, heading or comment says is applied, or else the user is told."""

import io

import numpy as np
import pytest

import eoscore
import eoscore.tables
from eoscore import DataError
from eoscore.reading.inspection import inspect

R = 8.31446261815324
PVT = "T/K,p/MPa,rho/(mol/L)"
WATER = 0.018015268


def read(text, **options):
    """The dataset, and the codes of its warnings."""
    with eoscore.quietly() as cautions:
        return eoscore.read(io.StringIO(text), **options), [caution.code for caution in cautions]


def kinds(data):
    return {m.kind: pytest.approx(m.value.tolist()) for m in data.measurements}


def refusal(text, **options):
    with pytest.raises(DataError) as caught:
        read(text, **options)
    return caught.value


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("−B (cm3/mol)", 120, {}),
        ("-10^6 B/(m3/mol)", 120, {}),
        ("B×10⁶/(m3/mol)", -120, {}),
        ("-B", 120, {"units": {"B2": "cm3/mol"}}),
        ("-B12 (cm3/mol)", 120, {"columns": {"B2": 2}}),
    ],
)
def test_a_sign_or_factor_is_applied(header, cell, options):
    data, codes = read(f"T/K,{header}\n300,{cell}\n", **options)
    assert kinds(data) == {"B2": [-120e-6]} and not codes


@pytest.mark.parametrize(
    "header",
    ["rho - 1000 (kg/m3)", "1/rho (m3/kg)", "Z-1", "1-Z", "ln(rho/(kg/m3))", "Cv°/(J/mol/K)", "w²/(m2/s2)"],
)
def test_no_option_is_proposed_for_a_function_of_a_quantity(header):
    assert not refusal(f"T/K,p/MPa,{header}\n300,1,0.5\n", fluid="water").options


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *((f"{name}/(J/mol/K)", 37.2) for name in ("Cp°", "Cp0", "cp*", "Cp^id", "C°p", "Cp,m°", "cp_ideal")),
        ("Ideal-gas heat capacity (J/mol/K)", 37.2),
        ("Cp0/R", 37.2 / R),
    ],
)
def test_the_ideal_gas_is_not_the_real_one(header, cell):
    data, codes = read(f'{PVT},"{header}"\n300,1,0.42,{cell}\n300.01,2,0.9,{cell}\n')
    assert kinds(data) == {"cp0": [37.2]} and len(data) == 2 and not codes


def test_a_faulty_incidental_column_does_not_cost_the_others():
    data, codes = read(f"{PVT},Cp0/(J/g/K)\n300,1,0.42,0.85\n")
    assert len(data) == 1 and codes == ["column_left_out"] and data.passed_over == ("Cp0/(J/g/K)",)


@pytest.mark.parametrize(
    ("header", "cell", "comment", "codes"),
    [
        ("u(rho)", "1‰", "", []),
        ("u_r(rho)/ppm", "1000", "", []),
        ("100 u(rho)/rho", "0.1", "", []),
        ("2σ(rho)/%", "0.2", "", []),
        ("u(rho)/% (2σ)", "0.2", "", []),
        ("U(rho)/% (99%)", "0.257583", "", []),
        ("error (%)", "0.2", "Errors are at the 95 % confidence level", []),
        ("error (%)", "0.196", "coverage factor k = 1,96", []),
        ("error (%)", "0.3", "Uncertainties are three standard deviations", []),
        ("error (%)", "0.2", "Uncertainties are expanded", ["assumed_coverage"]),
        ("error (%)", "0.1", "Isentropic exponent k = 1.3", []),
        ("u(rho)/%", "0.1", "All uncertainties are expanded (k = 2)", ["assumed_coverage"]),
        ("u(rho)/%", "0.1", "Standard uncertainties u; the expanded one of p is 2 kPa (k = 2)", []),
    ],
)
def test_ways_to_state_a_tenth_of_a_percent(header, cell, comment, codes):
    data, found = read(f'{PVT},{header}\n300,1,0.4,{cell}\n"# {comment}"\n')
    assert data.u_rho == pytest.approx([0.4], rel=1e-5) and found == codes


@pytest.mark.parametrize(
    "cell", ["420.00(25)", "420,00(25)", "420.0(0.25)", "4.2000(25)e2", "420 +/- 0.25", "(4.2 ± 0.0025)×10²"]
)
def test_a_value_with_its_uncertainty(cell):
    data, codes = read(f"T/K;p/MPa;rho/(mol/m3)\n300;1;{cell}\n")
    assert (data.rho[0], data.u_rho[0]) == pytest.approx((420, 0.25)) and not codes


def test_every_column_of_numbers_is_used_or_listed():
    columns = {
        "rho2 (mol/L)": True,
        "speed (m/s)": True,
        "Cv°/(J/mol/K)": True,
        "u(p)/kPx": True,
        "Room (°C)": False,
        "Δρ/(mol/L)": False,
        "rho_calc (mol/L)": False,
        "h (kJ/mol)": False,
        "Viscosity (Pa s)": False,
        "u(eta)/(Pa s)": False,
    }
    text = f"{PVT},{','.join(columns)},note\n300,1,0.42{',1' * len(columns)},text\n"
    found = inspect(io.StringIO(text))
    listed = [column["header"] for column in found["tables"][0]["columns"] if column["passed_over"]]
    data, _ = read(text)
    assert listed == list(columns) == list(data.passed_over) == found["dataset"]["passed_over"]
    warned = [header for header in columns if any(repr(header) in warning for warning in found["warnings"])]
    assert warned == [header for header, looks_like_ours in columns.items() if looks_like_ours]
    assert data[:1].passed_over == (data + data).passed_over == data.replace(u_T=1).passed_over


def test_what_is_understood_but_cannot_be_placed_is_reported():
    text = "T/K,ρ'/(mol/L),ρ''/(mol/L),u(ρ)/%,cp (J/mol/K)\n250,23.77,1.06,0.1,93.8\n"
    data, codes = read(text)
    assert data.passed_over == ("u(ρ)/%", "cp (J/mol/K)") and codes == ["column_left_out"] * 2
    data, codes = read(text, columns={"u_rho_liquid": 4, "cp_liquid": 5})
    assert data.measurements[0].u == pytest.approx([23.77]) and data.measurements[2].rho == [23770]
    assert not codes and not data.passed_over


@pytest.mark.parametrize(
    "head",
    [
        'Temp.,Sat. press.,"Specific volume, L/mol",\nT K,Psat MPa,"Sat. liquid, vf","Sat. vapor, vg"',
        "T,p,Volume,\n,,liquid,vapor\nK,MPa,L/mol,L/mol",
        ",,Saturated liquid,Saturated vapor\nT/K,p/MPa,v/(L/mol),v/(L/mol)",
        "T/K,p/MPa,Volume l (L/mol),Volume v (L/mol)",
        "T/K,p/MPa,v_f/(L/mol),v_g/(L/mol)\n-,-,-,-",
    ],
)
def test_both_phases_of_a_saturation_table(head):
    data, codes = read(f"{head}\n250,1.785,0.04,1\n")
    assert kinds(data) == {"P_sat": [1.785e6], "rho_liquid": [25000], "rho_vapor": [1000]}
    assert not len(data) and not codes


def test_the_top_row_of_a_header_can_disown_a_column():
    data, codes = read(
        ",,,Ideal gas,Excess,Calculated\nT,P,Density,Cp,Volume,Density\n"
        "K,MPa,mol/L,J/mol-K,L/mol,mol/L\n300,1,.42,37.2,1,.5\n"
    )
    assert kinds(data) == {"cp0": [37.2]} and data.rho == [420] and len(data.passed_over) == 2 and not codes


def test_a_frame_with_two_levels_of_header():
    pandas = pytest.importorskip("pandas")
    text = "T = 300 K,,T = 310 K,\np/MPa,rho/(mol/L),p/MPa,rho/(mol/L)\n1,0.42,2,0.85\n"
    data = eoscore.read(pandas.read_csv(io.StringIO(text), header=[0, 1]))
    assert (data.T.tolist(), data.rho.tolist()) == ([300, 310], [420, 850])


def test_a_value_that_is_the_same_along_an_isotherm():
    rows = "".join(f"{T},{P},{0.4 * P},{T / 8},{-T / 3}\n" for T in (300, 330) for P in (1, 2, 3))
    data, codes = read(f"{PVT},cp/(J/mol/K),B/(cm3/mol)\n{rows}")
    assert kinds(data) == {"B2": [-100e-6, -110e-6]} and codes == ["column_left_out"]
    assert len(read(f"{PVT},cp/(J/mol/K),x\n{rows}", columns={"cp": 4, "x": None})[0].measurements[0]) == 6
    # With nothing beside them, equal values are repeated measurements.
    assert len(read("T/K,B/(cm3/mol)\n300,-122\n300,-122\n")[0].measurements[0]) == 2


@pytest.mark.parametrize(
    ("header", "value", "P", "right"),
    [
        ("rho/(kg/m3)", 489.4, 1.1, "liquid"),
        ("rho/(kg/m3)", 18.8, 0.9, "vapor"),
        ("w/(m/s)", 707, 1.1, "liquid"),
        ("w/(m/s)", 249, 0.1, "vapor"),
        ("cp/(J/mol/K)", 115.5, 5, "liquid"),
        ("cp/(J/mol/K)", 74.9, 0.1, "vapor"),
    ],
)
def test_a_label_that_the_values_contradict(header, value, P, right):
    for label in ("liquid", "vapor"):
        data, codes = read(f"T/K,p/MPa,{header},phase\n300,{P},{value},{label}\n", fluid="propane")
        phase = (data.measurements or [data])[0].phase.tolist()
        assert (phase, codes) == (([right], []) if label == right else ([""], ["contradicted_phase"]))


@pytest.mark.slow
def test_no_true_label_is_doubted():
    CoolProp = pytest.importorskip("CoolProp.CoolProp")
    for name in ("Helium", "Hydrogen", "Methane", "CO2", "Water", "Methanol", "R134a", "n-Decane"):
        state = CoolProp.AbstractState("HEOS", name)
        rows = []
        for T in np.linspace(state.Ttriple() * 1.01, state.T_critical() * 0.9995, 25):
            for quality, label in enumerate(("liquid", "vapor")):
                state.update(CoolProp.QT_INPUTS, quality, T)
                rows.append((T, state.p(), state.rhomolar(), state.speed_sound(), state.cpmolar(), label))
        headers = ("T/K", "p/Pa", "rho/(mol/m3)", "w/(m/s)", "cp/(J/mol/K)", "phase")
        for options in ({"fluid": name}, {"molar_mass": state.molar_mass()}, {}):
            with eoscore.quietly() as cautions:
                eoscore.read(dict(zip(headers, zip(*rows, strict=True), strict=True)), **options)
            assert "contradicted_phase" not in [caution.code for caution in cautions], (name, cautions)


def test_exchanged_phases_are_refused():
    assert "thinner" in str(refusal("T/K,ρ'/(mol/L),ρ''/(mol/L)\n250,1.06,23.77\n"))


ISOTHERMS = "p/MPa,rho/(kg/m3)\n{}\n0.1,997.05\n10,1001.47\n{}\n0.1,988.03\n10,992.31\n"


@pytest.mark.parametrize(
    "headings",
    [
        ("298.15 K", "Isotherm 2: t = 50 °C"),
        ("T/K,298.15", "T/K,323.15"),
        ("# T = 298,15 K", "# T = 323,15 K"),
        ("# bath at T = (298.15 ± 0.01) K", "# bath at T = (323.15 ± 0.01) K"),
        ('"Water, 25 °C, u(T) = 0.01 K"', '"Water, 50 °C"'),
    ],
)
def test_headings_give_each_block_its_temperature(headings):
    data, codes = read(ISOTHERMS.format(*headings), fluid="water")
    assert data.T == pytest.approx([298.15, 298.15, 323.15, 323.15]) and not codes


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        (("", ""), "cannot all have one T"),
        (("", "# T = 323.15 K"), "rows 3, 4: no heading"),
        (("# T = 298.15 K", "# heated up to 323.15 K"), "row 5: this text has a value of T"),
        (("# T = 298.15 K\n# T = 323.15 K", ""), "several values of T"),
        (("# Water at 298.15 K", "# Ethanol at 298.15 K"), "blocks headed"),
        (("# T = 298.15 K", "p/bar,rho/(kg/m3)"), "starts a table"),
    ],
)
def test_doubtful_headings_get_no_advice_that_would_mislead(headings, message):
    error = refusal(ISOTHERMS.format(*headings), fluid="water")
    assert message in str(error) and not error.options


def test_one_temperature_for_rows_that_cannot_share_it():
    assert read(ISOTHERMS.format("", ""), fluid="water", constants={"T": 298.15})[1] == ["several_blocks"]
    one = "# critical point: T = 647.1 K\np/MPa,rho/(kg/m3)\n0.1,997.05\n10,1001.47\n"
    assert refusal(one, fluid="water").options == {"constants": {"T": ...}}


def test_blocks_that_run_on_by_themselves():
    text = (
        "p/MPa,rho/(mol/L),p/MPa,rho/(mol/L)\nT = 300 K,,T = 310 K,\n1,0.42,1,0.41\n"
        "2,0.90,T = 320 K,\n3,1.45,1,0.39\n"
    )
    data, _ = read(text)
    assert (data.T.tolist(), data.row.tolist()) == ([300, 300, 300, 310, 320], [3, 4, 5, 3, 5])


def test_blocks_of_other_fluids_or_compositions_are_not_merged():
    side_by_side = f"{{}},,,{{}},,\n{PVT},{PVT}\n300,1,0.40,300,1,0.39\n"
    assert read(side_by_side.format("argon", "neon"), fluid="neon")[0].rho.tolist() == [390]
    assert read(side_by_side.format("Sample A", "Sample B"))[1] == ["several_blocks"]
    assert refusal(side_by_side.format("x1 = 0.2", "x1 = 0.4")).options == {"composition": 0.2}
    assert read(f"# x1 = 0.2\n{PVT}\n300,1,0.4\n# x1 = 0.4\n300,1,0.39\n", composition=0.4)[0].rho == [390]


def test_a_matrix_that_does_not_say_what_it_holds():
    text = "t/°C,0.1 MPa,10 MPa\n25,997.05,1001.47\n50,988.03,\n"
    assert refusal(text, fluid="water").options == {"units": {"rho": ...}}
    data, codes = read(text, fluid="water", units={"rho": "kg/m3"})
    assert data.P.tolist() == [1e5, 1e5, 1e7] and data.rho[2] * WATER == pytest.approx(1001.47) and not codes


def test_one_message_lists_everything():
    text = "Bath (°C),Cell (barg),Result (kg/m3)\n25,1,997\n26,x,997\n27,1,996\n28,1,?\n29,1,996\n"
    error = refusal(text, skip=[6])
    columns = {"T": "Bath (°C)", "P": "Cell (barg)", "rho": "Result (kg/m3)"}
    assert error.options == {"columns": columns, "ambient": ..., "fluid": ..., "skip": [3, 5, 6]}
    data, _ = read(text, **error.options | {"ambient": "1 bar", "fluid": "water"})
    assert data.P.tolist() == [2e5, 2e5]


def test_fill_is_proposed_only_for_a_condition_printed_once():
    once = inspect(io.StringIO(f"{PVT}\n300,1,0.42\n,2,0.9\n310,1,0.41\n,2,0.86\n"))["warnings"]
    lost = inspect(io.StringIO(f"{PVT}\n300,1,0.42\n300,2,\n310,1,0.41\n310,2,\n"))["warnings"]
    assert "fill=['T']" in once[0] and "fill" not in lost[0]


def test_a_zero_among_saturated_values_costs_only_its_cell():
    data, codes = read("T/K,ρ'/(mol/L),ρ''/(mol/L)\n220,26.5,0\n250,23.77,1.06\n")
    assert kinds(data) == {"rho_liquid": [26500, 23770], "rho_vapor": [1060]} and codes == ["rows_left_out"]


@pytest.mark.parametrize(
    ("head", "options", "expected", "codes"),
    [
        ("t68/°C", {}, 373.124, []),
        ("t (IPTS-68) / °C", {}, 373.124, []),
        ("t/°C (IPTS-48)", {}, 373.124, []),
        ("t/°C", {"temperature_scale": "ipts68"}, 373.124, []),
        ("# temperature scale: IPTS-68\nt/°C", {}, 373.124, []),
        ("# The thermometer was calibrated on IPTS-68\nt/°C", {}, 373.15, ["temperature_scale"]),
        ("# Converted from IPTS-68 to ITS-90\nt/°C", {}, 373.15, []),
        ("t90/°C", {"temperature_scale": "IPTS-68"}, 373.15, ["unused_option"]),
    ],
)
def test_the_steam_point_on_old_scales(head, options, expected, codes):
    data, found = read(f"{head},p/MPa,rho/(mol/L)\n100,1,0.33\n", **options)
    assert data.T == pytest.approx([expected], abs=5e-4) and found == codes


def test_old_scales_against_the_table_of_goldberg_and_weir():
    convert = pytest.importorskip("chemicals.temperature").T_converter
    for scale, T, tolerance in (
        ("68", np.linspace(14, 900, 300), 1.6e-3),
        ("68", np.linspace(910, 2000, 50), 0.011),
        ("48", np.linspace(94, 890, 200), 1.6e-3),
    ):
        found = eoscore.read({f"T{scale}/K": T, "B/(cm3/mol)": 1.0}).measurements[0].T
        assert found == pytest.approx([convert(t, f"ITS-{scale}", "ITS-90") for t in T], abs=tolerance, rel=0)
    assert "IPTS-48 can be converted" in str(refusal("T48/K,B/(cm3/mol)\n20,-150\n"))


def test_every_kind_is_read_back(tmp_path):
    from eoscore.data.kinds import AT_A_STATE, KINDS

    others = [
        eoscore.Measurements(kind, T=[300, 300], value=300.0, u=1, P=1e5 if kind in AT_A_STATE else None)
        for kind in KINDS
    ]
    eoscore.Dataset(T=300, P=1e5, rho=40, measurements=others).save(tmp_path / "all.csv")
    again = {m.kind: m.replace(row=None) for m in eoscore.read(tmp_path / "all.csv").measurements}
    assert again == {m.kind: m for m in others}


def test_a_code_survives_the_name_of_its_table():
    table = eoscore.tables.Table.of(
        {"T/K": 300, "B/(cm3/mol)": -1}, name="log", warnings=(eoscore.Caution("mine", "text"), "plain")
    )
    with eoscore.quietly() as cautions:
        eoscore.read(table)
    assert [(c.code, c) for c in cautions] == [("mine", "log: text"), ("other", "log: plain")]
