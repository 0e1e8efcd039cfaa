"""What the columns mean: units, uncertainties, other properties, and the choice of fluid."""

import io
import json
from typing import ClassVar

import numpy as np
import pytest

import eoscore
from eoscore import DataError, DataWarning, RequestError
from eoscore.kernel.registry import Registry
from eoscore.reading.inspection import inspect
from eoscore.tables import Reader, Table, read_table

R = 8.31446261815324
M = 0.0440098
PVT = "T/K,P/MPa,rho/(mol/L)"


@pytest.mark.parametrize(
    ("headers", "convert"),
    [
        (
            "T (°F)|P (psia)|rho (lb/ft3)",
            lambda T, P, d: (T * 1.8 - 459.67, P / 6894.757293, d * M / 16.01846337),
        ),
        ("T (°R)|P (mmHg)|v (cm3/g)", lambda T, P, d: (T * 1.8, P / 133.3223874, 1e3 / (d * M))),
        ("T/K|p/bar|10^3 v/(m3/kg)", lambda T, P, d: (T, P / 1e5, 1e3 / (d * M))),
        ("T/K|p/kPa|Z", lambda T, P, d: (T, P / 1e3, P / (d * R * T))),
        ("T/K|Z|Vm/(L/mol)", lambda T, P, d: (T, P / (d * R * T), 1e3 / d)),
    ],
)
def test_ways_to_state_pvt(repository, assert_co2, headers, convert):
    data = eoscore.read(repository / "examples" / "co2.csv")
    table = dict(zip(headers.split("|"), convert(data.T, data.P, data.rho), strict=True))
    assert_co2(eoscore.read(table, molar_mass=M), rtol=1e-9)


def test_the_molar_mass_comes_from_an_option_the_file_or_the_fluid(read):
    text = "T/K,P/MPa,rho/(kg/m3)\n300,1,18.58\n"
    with pytest.raises(DataError, match=r"fluid=.*molar_mass="):
        read(text)
    with pytest.raises(RequestError, match="carbon dioxide"):
        read(text, fluid="carbon dioxid")
    for data in (
        read(text, molar_mass="44.01 g/mol"),
        read(text, fluid="R744"),
        read("# fluid: CO2\n" + text),
        read("Molar mass: 44.01 g/mol\n" + text),
        read("T/K,P/MPa,rho/(kg/m3),rho/(mol/L)\n300,1,18.58,0.42218\n"),
    ):
        assert (data.molar_mass, data.rho[0]) == pytest.approx((M, 422.18), rel=2e-5)
    with pytest.warns(DataWarning, match="molar mass used is 40"):
        read(text, fluid="CO2", molar_mass=0.04)


def test_a_missing_unit_is_never_guessed(read):
    for header in ("P", "P (Mpascals?)"):
        with pytest.raises(DataError, match=r"units=\{'P'"):
            read(f"T/K,{header},rho/(mol/L)\n300,1,0.42\n")
        assert read(f"T/K,{header},rho/(mol/L)\n300,1,0.42\n", units={"P": "MPa"}).P.tolist() == [1e6]
    with pytest.raises(RequestError, match="no unit of P"):
        read(f"{PVT}\n300,1,0.42\n", units={"P": "K"})


@pytest.mark.parametrize(
    "header", ["P (barg)", "p/bar(g)", "gauge pressure [bar]", "P_g (bar)", "p (bar rel)"]
)
def test_gauge_pressure_is_not_taken_for_absolute(read, header):
    text = f"T/K,{header},rho/(mol/L)\n300,9,0.42\n"
    for options in ({}, {"columns": {"P": header}}):
        with pytest.raises(DataError, match=r"gauge.*ambient="):
            read(text, **options)
    assert read(text, ambient="1000 hPa").P.tolist() == [1e6]


def test_columns_constants_and_fill(read):
    named = "Bath (°C),Cell (bar),Result (mol/L)\n26.85,10,0.42\n"
    with pytest.raises(DataError, match=r"columns=\{'T': 'Bath \(°C\)'\}"):
        read(named)
    with pytest.raises(DataError, match="no header"):
        read("300 1 0.42\n")
    for data in (
        read(named, columns={"T": "Bath (°C)", "P": 2, "Result (mol/L)": "rho"}),
        read(named, columns=["T", "P", "rho"]),
        read("300 1 0.42\n", columns=PVT),
        read("7 300 1 0.42\n", columns=["", "T", "P", "rho"], units=["", "K", "MPa", "mol/L"]),
        read("P/MPa,rho/(mol/L)\n1,0.42\n", constants={"T": "26.85 degC"}),
        read(f"t,{PVT}\n17,300,1,0.42\n"),
        read(f"{PVT}\n300,2,0.9\n,1,0.42\n", fill="T")[1],
    ):
        assert (data.T[0], data.P[0], data.rho[0]) == pytest.approx((300, 1e6, 420))
    with pytest.raises(RequestError, match="molar_mass"):
        read(named, molarmass=1)


@pytest.mark.parametrize(
    ("header", "right", "wrong"),
    [("t/°C", 27, 28), ("P/atm", 9.9, 10.2), ("Z", 0.95, 0.93), ("v/(L/mol)", 2.381, 2.4681)],
)
def test_redundant_columns_are_checked_to_their_digits(read, header, right, wrong):
    text = f"{PVT},{header}\n300.001,1.00001,0.42001,"
    assert read(f"{text}{right}\n").rho.tolist() == pytest.approx([420.01])
    with pytest.raises(DataError, match=r"row 2.*disagree.*columns="):
        read(f"{text}{wrong}\n")
    assert len(read(f"{text}{wrong}\n", columns={"T": 1, "P": 2, "rho": 3})) == 1


@pytest.mark.parametrize(
    "units", [{"P": "kPa"}, {"P": "MPa"}, {"P": "psi"}, {"rho": "mol/m3"}, {"rho": "mol/cm3"}]
)
def test_z_betrays_a_wrong_unit(repository, units):
    with pytest.warns(DataWarning, match="probably wrong"):
        eoscore.read(repository / "examples" / "co2.csv", units=units)


@pytest.mark.parametrize(
    ("header", "cell", "options", "name", "expected"),
    [
        ("u(T)/mK", "20", {}, "u_T", 0.02),
        ("u(t)/°F", "0.09", {}, "u_T", 0.05),
        ("u(p)/kPa", "2", {}, "u_P", 2000),
        ("u_r(p)", "0.001", {}, "u_P", 1000),
        ("100 u_r(p)", "0.1", {}, "u_P", 1000),
        ("u(p)", "0.1%", {}, "u_P", 1000),
        ("U(rho)/% (k=2)", "1", {}, "u_rho", 2),
        ("U(rho)/(kg/m3)", "0.12", {"coverage": 3, "molar_mass": 0.04}, "u_rho", 1),
        ("u(v)/(L/mol)", "0.025", {}, "u_rho", 4),
        ("u(Z)", str(0.01e6 / (400 * R * 300)), {}, "u_rho", 4),
        ("uncertainty (kPa)", "2", {}, "u_P", 2000),
        ("uncertainty (%)", "1", {}, "u_rho", 4),
        ("spread (kPa)", "2", {"columns": {"U_P": 4}, "coverage": 2}, "u_P", 1000),
        ("note", "", {"u_T": "0.02 degC"}, "u_T", 0.02),
        ("note", "", {"u_P": 50}, "u_P", 50),
        ("note", "", {"u_rho": "0.1%", "coverage": 2}, "u_rho", 0.2),
    ],
)
def test_uncertainties_become_absolute_and_standard(read, header, cell, options, name, expected):
    data = read(f"{PVT},{header}\n300,1,0.4,{cell}\n", **options)
    assert getattr(data, name).tolist() == pytest.approx([expected])


def test_doubts_about_uncertainties_are_voiced(read):
    text = f"{PVT},U(p)/kPa\n300,1,0.42,3\n310,2,0.85,\n"
    with pytest.warns(DataWarning, match="k = 2"):
        np.testing.assert_array_equal(read(text).u_P, [1500, np.nan])
    assert read("# Expanded with k = 3\n" + text, u_P="1%").u_P.tolist() == [1000, 2e4]
    with pytest.warns(DataWarning, match="coverage= is not used"):
        read(text.replace("U(p)", "u(p)"), coverage=2)
    with pytest.warns(DataWarning, match="not used"):
        read(text.replace("kPa", "kPx"))
    with pytest.raises(DataError, match="no unit"):
        read(text.replace("/kPa", ""))


def test_other_properties(read):
    text = "T/K,p/MPa,rho/(kg/m3),u/(m/s),cp/(kJ/kg/K),u(cp)/%\n300,1,18.6,262,,\n310,1,,267,0.92,1\n"
    data = read(text, molar_mass=0.044)
    found = [(m.kind, m.row.tolist(), m.rho is None, m.value.tolist()) for m in data.measurements]
    assert found == [
        ("w", [2], False, [262]),
        ("w", [3], True, [267]),
        ("cp", [3], True, [pytest.approx(40.48)]),
    ]
    assert len(data) == 1 and data.measurements[2].u.tolist() == pytest.approx([0.4048])
    assert [m.kind for m in read(text, molar_mass=0.044, properties="cp").measurements] == ["cp"]


def test_a_property_that_is_not_wanted_need_not_be_readable(read):
    assert len(read(f"{PVT},cp/(J/g/K)\n300,1,0.42,0.92\n310,1,,?\n", properties="PVT")) == 1


def test_the_uncertainty_of_a_pressure_is_not_lent_to_the_vapour_pressure(read):
    data = read(f"{PVT},u(P)/kPa,psat/MPa\n250,10,24.46,5,1.785\n")
    assert data.u_P.tolist() == [5000] and data.measurements[0].u is None


def test_saturation_tables(read):
    data = read("T/K,p/MPa,u(p)/kPa,ρ'/(mol/L),ρ''/(mol/L)\n250,1.785,1,23.77,1.06\n")
    assert {m.kind: m.value[0] for m in data.measurements} == pytest.approx(
        {"P_sat": 1.785e6, "rho_liquid": 23770, "rho_vapor": 1060}
    )
    assert len(data) == 0 and data.measurements[0].u.tolist() == [1000]
    compressed = read("T/K,p/MPa,liquid density (mol/L)\n250,10,24.46\n")
    assert compressed.phase.tolist() == ["liquid"] and not compressed.measurements
    with pytest.raises(DataError, match="P_sat"):
        read("T/K,p/MPa\n250,1.785\n")
    assert read("T/K,p/MPa\n250,1.785\n", columns={"P_sat": 2}).measurements[0].kind == "P_sat"


def test_fluids_and_compositions_are_never_mixed(read):
    fluids = f"fluid,{PVT}\nCO2,300,1,0.42\nargon,300,1,0.40\ncarbon dioxide,310,1,0.41\n"
    with pytest.raises(DataError, match=r"several fluids: 'CO2' \(2 rows\); 'argon'.*fluid="):
        read(fluids)
    assert read(fluids, fluid="R744").row.tolist() == [2, 4]
    with pytest.raises(DataError, match="states both"):
        read(f"# fluid: argon\n{PVT}\n300,1,0.40\n# fluid: neon\n300,1,0.39\n")
    for text, message in {
        f"# Argon\n{PVT}\n300,1,0.40\n# Neon\n300,1,0.39\n": "blocks headed",
        f"{PVT},Sample\n300,1,0.40,argon\n300,1,0.39,neon\n": "several fluids",
        f"{PVT},CO2\n300,1,0.40,0.1\n300,1,0.39,0.3\n": "2 compositions",
    }.items():
        with pytest.raises(DataError, match=message):
            read(text)
    mixed = f"x_He,{PVT}\n0.2199,300,1,0.42\n0.5,300,1,0.40\n0.50,310,1,0.39\n"
    with pytest.raises(DataError, match=r"2 compositions.*composition=0.5"):
        read(mixed)
    first, second = read(mixed, composition=0.22), read(mixed, composition="0.5", fluid="helium")
    assert (first.row.tolist(), second.row.tolist(), second.molar_mass) == ([2], [3, 4], None)
    with pytest.raises(DataError, match="Cannot join"):
        first + second
    with pytest.raises(DataError, match="no composition"):
        read(mixed, composition=0.3)


def test_read_table_reaches_any_column():
    text = "run;x (mol %);P/bar;h/(kJ/kg);head (mm);note\n01;25;1,5;400;12,5;a\n02;50;2,5;410;;b\n"
    table = read_table(io.StringIO(text), molar_mass=0.04)
    assert "h" in table and "head" in table and "rho" not in table
    assert table["run"].tolist() == ["01", "02"] and table["composition"].tolist() == [0.25, 0.5]
    assert table["h"].tolist() == [16000, 16400] and table.column("P", "kPa").tolist() == [150, 250]
    np.testing.assert_allclose(table.column("head", "m", blanks=True), [0.0125, np.nan])
    assert table.text("note").tolist() == ["a", "b"]
    with pytest.raises(DataError, match=r"row 3, column 'head \(mm\)': the cell is empty"):
        table.column("head", "m")
    assert read_table(io.StringIO("T/K\n300\n310\n"))["T"].tolist() == [300, 310]


def test_a_plugin_reader_gets_the_kernel_s_options(read, monkeypatch):
    class Logger(Reader):
        name = "logger"
        options: ClassVar = ("bath",)

        def accepts(self, name, content):
            return content.startswith(b"LOG")

        def read(self, name, content, bath=0.0):
            columns = {"t/°C": bath, "p/bar": [float(content[3:])], "rho/(g/L)": 1.64}
            return [
                Table.of(columns, name=name, set="1"),
                Table(name=name, set="2", problem="it is cut off."),
            ]

    monkeypatch.setattr("eoscore.reading.read.registry", registry := Registry())
    registry.add_from_script("readers", "logger", Logger)
    with pytest.warns(DataWarning, match="cut off"):
        data = read("LOG1.0", bath=20.0, fluid="argon")
    assert (data.T[0], data.rho[0]) == pytest.approx((293.15, 41.05), rel=1e-3)


def test_inspect_describes_even_a_file_that_needs_an_option():
    text = (
        "x1,t (°C),p/bar,rho/(mol/L),note\n0.2,20,1,0.041,a\n#0.2,25,1,0.04\n0.4,30,2,0.08,b\n0.4,40,,0.08,\n"
    )
    found = json.loads(json.dumps(inspect(io.StringIO(text)), allow_nan=False))
    (table,) = found["tables"]
    assert found["dataset"] is None and "composition=" in found["problem"]
    assert [column["quantity"] for column in table["columns"]] == ["composition", "T", "P", "rho", None]
    assert [table["columns"][1][key] for key in ("unit", "min", "max")] == ["°C", 20, 40]
    assert [(each["value"], each["rows"]) for each in table["compositions"]] == [("0.4", 2), ("0.2", 1)]
    found = inspect(io.StringIO(text), composition=0.4)
    assert [each["row"] for each in found["tables"][0]["left_out"]] == [3, 5]
    assert found["dataset"]["properties"][0]["ranges"]["P"] == {"min": 2e5, "max": 2e5, "unit": "Pa"}
