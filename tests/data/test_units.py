import subprocess
import sys

import pint
import pytest

from eoscore import RequestError
from eoscore._support.units import COMMON
from eoscore.reading.grid.headers import parse_header
from eoscore.tables import quantity


def test_the_table_of_common_units_agrees_with_pint():
    registry = pint.UnitRegistry()
    for word, unit in COMMON.items():
        expected = registry.Quantity(7.0, word).to_base_units().magnitude
        assert 7 * unit.scale + unit.offset == pytest.approx(expected, rel=1e-14), word


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("25degC", "K", 298.15),
        ("−40 °F", "degC", -40),
        ("491.67 °R", "K", 273.15),
        ("10 MPa", "bar", 100),
        ("1 mPa", "Pa", 1e-3),
        ("1e3kPa", "Pa", 1e6),
        ("14.696 psia", "atm", 1.0000035),
        ("760 mm Hg", "Pa", 101325.01),
        ("2 kgf/cm2", "Pa", 196133),
        ("3 N m-2", "Pa", 3),
        ("14.8 mol·dm⁻³", "mol/m3", 14800),
        ("1 lbmol/ft3", "mol/m3", 16018.463),
        ("2 kJ/mol*K", "J/(mol K)", 2000),
        ("2 J/K/mol", "J/(mol K)", 2),
        ("1 J/(mol °C)", "J/(mol K)", 1),
        ("1 (cm3/mol)^2", "m6/mol2", 1e-12),
        ("340 ms-1", "m/s", 340),
        ("0.1%", "", 1e-3),
        (300, "K", 300),
    ],
)
def test_quantity(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-7)


def test_a_molar_mass_bridges_mass_and_amount():
    assert quantity("800 kg/m3", "mol/m3", molar_mass=0.04) == pytest.approx(20000)
    assert quantity("400 kJ/kg", "J/mol", molar_mass=0.04) == pytest.approx(16000)
    assert quantity("0.02 degC", "K", difference=True) == 0.02


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("300", "K", "no unit"),
        ("3 barg", "Pa", "gauge"),
        ("3 kPa (g)", "Pa", "gauge"),
        ("800 kg/m3", "mol/m3", "molar mass"),
        ("3 K", "Pa", "cannot be converted"),
        ("1,5 MPa", "Pa", "not a number"),
        ("1 m**9**9**9", "m", "not a known unit"),
        ("1 km^999999", "m", "not a known unit"),
        ("1 __class__", "m", "not a known unit"),
        ("1e308 GPa", "Pa", "out of range"),
        ("1 " + "m" * 200, "m", "at most"),
        (float("nan"), "K", "finite"),
        (None, "K", "number"),
    ],
)
def test_quantity_refuses(text, unit, message):
    with pytest.raises(RequestError, match=message):
        quantity(text, unit)


HEADERS = {
    "T": "T/K|#T(K)|t (°C)|T (  C)|t90/℃|T_C|Temp. °F|Temperature, T (K)|temperature in K|T (K) (ITS-90)",
    "P": "p / MPa|P/Mpa|Pexp/kPa|pressure_Pa|P (psia)|P/kPa (abs)|P/10^5 Pa|P (inHg)|P_atm",
    "rho": "ρ/(mol dm-3)|ρ/kg·m⁻³|rho/kgm-3|density_kg_m3|rho (g/l)|ρ/molar dm-3)|Molar density (kmol/m³)",
    "v": "v (l/mol)|Vm/(cm3 mol-1)|Specific volume v (ft3/lb)",
    "Z": "Z|Z (-)|Z_exp|Compressibility factor",
    "P_sat": "ps/MPa|Psat (kPa)|p_sat/kPa|Vapor pressure (kPa)",
    "rho_liquid": "Density (l, mol/l)|rho' (mol/m3)|rho_l_kg_m3|saturated liquid density (kg/m3)",
    "rho_vapor": "Density (v, mol/l)|ρ″/(kg/m3)",
    "w": "w (ms-1)|c/(m s-1)|Sound Spd. (m/s)",
    "cv": "c_v/(J g-1 K-1)|Cv (J/mol*K)",
    "B2": "B/(cm3 mol-1)|second virial coefficient [m3/mol]",
    "u_P": "u(p)/kPa|u_r(p)|pressure uncertainty (kPa)|sigma_P (kPa)|u_P [%]",
    "U_rho": "U(ρ)/% (k=2)|U(rho) (kg/m3, k=2)|U95(rho)/(kg/m3)|expanded uncertainty of density (g/cm3)",
    "u_cv": "u_cv (J/mol K)|u(cv) [J/(mol K)]",
    "composition": "z (molar)|x1|x_helium|Xmolar|H2(mol fraction)|w1|Mole fraction of calcium chloride",
    "": "T_r|Tc (K)|T_room (K)|t (s)|P_atm (kPa)|P_calc/MPa|Pc (MPa)|P (x10^5 Pa)|10³ v (m3/kg)|ΔP/kPa"
    "|rho_c (kg/m3)|V (cm3)|D (m2/s)|U (kJ/mol)|year|user",
}


@pytest.mark.parametrize(("name", "headers"), HEADERS.items(), ids=list(HEADERS))
def test_headers(name, headers):
    assert {h: parse_header(h).name for h in headers.split("|")} == dict.fromkeys(headers.split("|"), name)


def test_reading_the_example_imports_neither_pint_nor_scipy(repository, tmp_path):
    script = (
        "import sys, eoscore; eoscore.read(sys.argv[1]); print(sorted({'pint', 'scipy'} & {*sys.modules}))"
    )
    command = [sys.executable, "-c", script, str(repository / "examples" / "co2.csv")]
    assert subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout.strip() == "[]"
