"""Public files as their authors saved them, against the counts and ranges of an independent reading."""

import numpy as np
import pytest

import eoscore
from eoscore import DataError, DataWarning


@pytest.fixture
def table(shared_data):
    return lambda name, **options: eoscore.read(shared_data / "tables" / name, **options)


def span(values, scale=1.0):
    return pytest.approx((values.min() / scale, values.max() / scale), rel=5e-5)


def test_workbook_with_two_pressures_and_two_densities(table):
    pytest.importorskip("openpyxl")
    data = table("CF3I.xlsx")
    assert len(data) == 143 and span(data.T) == (278.15, 393.15) and span(data.P, 1e3) == (208, 1842.4)
    assert span(data.rho * data.molar_mass) == (18.849, 135.26)


def test_expanded_uncertainty_named_by_its_unit_alone(table):
    data = table("eoscg2021_mdea_density_experimental.csv", molar_mass=0.11916, coverage=2)
    assert len(data) == 35 and span(data.T) == (300.11, 360.34) and span(data.P, 1e6) == (0.09, 95.99)
    assert span(data.rho * 0.11916) == (987.7, 1072.7) and data.u_rho[0] * 0.11916 == pytest.approx(0.65)


def test_repeated_rows_are_kept(table):
    data = table("hydrogen.csv", fluid="hydrogen")
    assert len(data) == 103 and span(data.P, 1e5) == (1, 1001)
    assert span(data.rho * data.molar_mass) == (0.081272, 49.452)


def test_no_header(table):
    (B2,) = table("allArvirialData.txt", columns=["T/K", "B/(cm3/mol)", "u(B)/(cm3/mol)"]).measurements
    assert len(B2) == 269 and span(B2.T) == (75, 1223.16) and span(B2.value, 1e-6) == (-313.8, 23.2)
    assert B2.u[0] == pytest.approx(1.6506e-6)


def test_webbook_isotherm(table):
    data = table("hexane_nist.csv")
    assert len(data) == 103 and span(data.P, 1e6) == (0.01, 10.01) and span(data.rho) == (2.6774, 6076.4)
    assert set(data.phase) == {"liquid", "vapor"}
    assert {m.kind: m.value[0] for m in data.measurements} == {"w": 212.47, "cv": 193.37, "cp": 201.76}


def test_webbook_saturation(table):
    data = table("water_vle_nist.csv")
    P_sat, liquid, vapor, w_liquid, w_vapor, *_ = data.measurements
    assert len(data) == 0 and [len(m) for m in data.measurements] == [38] * 9
    assert span(P_sat.T) == (275, 645) and span(P_sat.value, 1e6) == (0.00069845, 21.515)
    assert span(liquid.value, 1e3) == (23.594, 55.502) and vapor.value[0] == pytest.approx(0.30567)
    assert (w_liquid.value[0], w_liquid.rho[0], w_vapor.value[0]) == pytest.approx((1411.4, 55502, 410.33))


@pytest.mark.parametrize(
    ("name", "fractions", "count", "T", "P"),
    [
        ("1107.csv", [0.33, 0.4364, 0.7208, 0.7796, 0.8172], 85, (283.37, 353.28), (0.1907, 1.0781)),
        (
            "hydrogen-methane_Z.csv",
            [0.22, 0.26, 0.43, 0.45, 0.57, 0.66, 0.68],
            153,
            (298.15, 348.15),
            (0.2503133, 9.241955),
        ),
    ],
)
def test_mixtures_one_composition_at_a_time(table, name, fractions, count, T, P):
    with pytest.raises(DataError, match=f"{len(fractions)} compositions.*composition="):
        table(name)
    data = sum(table(name, composition=x).replace(fluid="") for x in fractions)
    assert len(data) == count and span(data.T) == T and span(data.P, 1e6) == P


def test_pure_ends_of_a_compilation(table):
    ammonia = table("NH3H2Odata.csv", composition=[1, 0], fluid="ammonia", set="PRhoT")
    water = table("NH3H2Odata.csv", composition=0, fluid="water")
    assert np.unique(ammonia.source, return_counts=True)[1].tolist() == [127, 24]
    assert span(ammonia.T) == (310, 500) and span(ammonia.P, 1e6) == (1.6, 200)
    assert len(water) == 42 and span(water.T) == (270.152, 308.16) and span(water.P, 1e6) == (2.7903, 14.7141)


def test_a_wrong_unit_in_a_real_file(table):
    with pytest.warns(DataWarning, match="probably wrong"):
        table("hydrogen.csv", fluid="hydrogen", units={"P": "MPa"})
