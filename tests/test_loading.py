"""Every function takes a model, a fluid, a molar mass and data in the same forms."""

import json
import pickle

import numpy as np
import pytest

import eoscore


@pytest.fixture
def mass_file(selby, tmp_path):
    T, rho = (grid.ravel() for grid in np.meshgrid([320.0, 360.0, 400.0, 450.0], np.linspace(500, 12000, 8)))
    rows = np.column_stack([T, selby.pressure(T, rho), rho * eoscore.fluid("CO2").molar_mass])
    np.savetxt(tmp_path / "mass.csv", rows, delimiter=",", header="T/K,P/Pa,rho/(kg/m3)", comments="")
    return tmp_path / "mass.csv"


def test_a_fluid_object_serves_as_its_name_does(selby, mass_file):
    fluid = eoscore.fluid("CO2")
    assert eoscore.read(mass_file, fluid=fluid) == eoscore.read(mass_file, fluid="CO2")
    assert eoscore.fit(selby, str(mass_file), fluid=fluid).data.rho[0] == pytest.approx(500)


@pytest.mark.parametrize("name", ["co2.eos", "co2"])
def test_fit_starts_from_any_file_that_load_opens(name, mass_file, monkeypatch):
    pytest.importorskip("eoscore_bwr")
    monkeypatch.chdir(mass_file.parent)
    eoscore.load("bwr:co2-selby1953").save(name)
    assert eoscore.fit(name, mass_file, fluid="CO2").deviations.P.max < 1e-3


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        ("Michels 1935b", "Michels 1935", "Michels 1935b; Michels 1935"),
        ("A; B", "B", "A; B"),
        ("B", "A; B", "A; B"),
        ("", "A", "A"),
        ("A", "", "A"),
    ],
)
def test_joining_keeps_each_citation(first, second, joined):
    a, b = (eoscore.Dataset(T=[300], P=[1e5], rho=[40], citation=text) for text in (first, second))
    assert (a + b).citation == joined


@pytest.fixture(params=["EOS", "Dataset"])
def with_molar_mass(request, selby):
    item = selby if request.param == "EOS" else eoscore.Dataset(T=[300], P=[1e5], rho=[40])
    return lambda value: item.replace(molar_mass=value).molar_mass


@pytest.mark.parametrize("value", [True, np.True_, 4.4e-5, 44.01, "0.044", np.nan])
def test_one_rule_refuses_a_molar_mass(with_molar_mass, value):
    with pytest.raises(eoscore.EoscoreError, match="kg/mol"):
        with_molar_mass(value)


def test_one_rule_accepts_a_molar_mass(with_molar_mass):
    assert type(found := with_molar_mass(np.float32(0.044))) is float
    assert found == pytest.approx(0.044)


def test_a_file_with_a_molar_mass_that_is_now_refused_still_opens(tmp_path):
    pytest.importorskip("eoscore_bwr")
    eoscore.load("bwr:co2-selby1953").save(path := tmp_path / "light.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"molar_mass": 4.4e-5}))
    with pytest.warns(eoscore.DataWarning, match="no fluid has"):
        eos = pickle.loads(pickle.dumps(eoscore.load(path)))
    assert eos.replace(fluid="x").molar_mass == 4.4e-5


def test_the_gas_constant_is_the_product_of_the_defining_constants():
    assert eoscore.GAS_CONSTANT == pytest.approx(6.02214076e23 * 1.380649e-23, rel=1e-15)
