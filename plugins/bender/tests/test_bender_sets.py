import csv
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from eoscore_bender.model import Bender
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import eoscore

LINES = (files("eoscore_bender") / "bender20.csv").read_text().splitlines()
ROWS = list(csv.DictReader(line for line in LINES if line[0] != "#"))
each_full_set = pytest.mark.parametrize("row", ROWS, ids=lambda row: row["key"])


def lee(count):
    return eoscore.load(f"bender:ethylene-lee1977-{count}")


def test_every_set_is_complete():
    names = [name for name in eoscore.available("parameter_sets") if name.startswith("bender:")]
    assert len(names) == 13 + 2
    for eos in map(eoscore.load, names):
        assert eos.citation and eos.molar_mass and eos.ideal_gas
        assert eos.provenance.startswith("model-transcribed")


def test_table_2_returns_with_his_gas_constant_only(table_2):
    T, P, printed = table_2["T"], table_2["P"], table_2["lee"]
    assert lee(10).density(T, P) == approx(printed, abs=0.1)
    assert np.abs(lee(10).replace(R=8.314462618).density(T, P) - printed).max() == approx(0.21, abs=0.01)


@pytest.mark.parametrize(("count", "rms", "worst"), [(10, 0.076, 0.136), (6, 0.091, 0.153)])
def test_against_michels(table_2, michels, count, rms, worst):
    assert lee(count).density(michels.T, michels.P) == approx(table_2[count], abs=1e-3)
    deviations = eoscore.deviations(lee(count), michels).rho
    assert (deviations.rms, deviations.max) == approx((rms, worst), abs=0.001)


def test_his_claim_holds_at_0_celsius(michels):
    assert eoscore.deviations(lee(10), michels[michels.T < 280]).rho.max < 0.05


@pytest.mark.parametrize("count", [6, 10])
def test_against_the_reference_equation(gas, count):
    assert lee(count).density(gas.T, gas.P) == approx(gas.rho, rel=0.003)


def test_his_own_numbering_and_signs():
    T, rho = 270.0, 0.0015
    a = [None, -7.281539658e3, -4.313535711e6, 1.672398620e9, -2.668364218e4, 1.836241516e8, 1.146379717e7]
    series = (a[1] - a[2] / T - a[3] / T**2) * rho + (a[4] + a[5] / T) * rho**2 + a[6] * rho**3
    assert lee(6).pressure(T, 1e6 * rho) == approx(1e5 * rho * T * (83.147 + series), rel=1e-13)
    assert lee(6).parameters["a9"] == a[6]
    assert lee(6).virial(T, 2) == approx((a[1] - a[2] / T - a[3] / T**2) / 83.147 / 1e6, rel=1e-13)


@pytest.mark.parametrize("count", [6, 10])
def test_the_gas_root_is_taken_among_three(count):
    eos, rho = lee(count), np.linspace(1, 40000, 40000)
    crossings = rho[:-1][np.diff(eos.derivatives(243.15, rho, "P")[0] > 15e5)]
    assert len(crossings) == 3
    assert eos.density(243.15, 15e5) == approx(crossings[0], abs=1)
    with pytest.raises(eoscore.UnavailableError, match="vapor only"):
        eos.density(243.15, 15e5, phase="liquid")


@pytest.mark.parametrize(("count", "percent_low"), [(10, 2.5), (6, 0.9)])
def test_the_50_bar_that_he_claims_is_flagged(count, percent_low):
    true = pytest.importorskip("CoolProp.CoolProp").PropsSI("Dmolar", "T", 285, "P", 50e5, "Ethylene")
    with pytest.warns(eoscore.ExtrapolationWarning):
        assert 100 * (1 - lee(count).density(285.0, 50e5) / true) == approx(percent_low, abs=0.1)


@each_full_set
def test_check_values(row):
    T, rho, P = (float(row[name]) for name in ("check_T [K]", "check_rho [mol/L]", "check_P [kPa]"))
    eos = eoscore.load(f"bender:{row['key']}")
    assert eos.derivatives(T, 1e3 * rho, "P")[0] == approx(1e3 * P, rel=1e-8)


@each_full_set
def test_stable_densities_against_coolprop(row):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    eos = eoscore.load(f"bender:{row['key']}")
    grid = np.meshgrid(np.linspace(*eos.range.T, 20), np.geomspace(1e5, eos.range.P[1], 20))
    T, P = (each.ravel() for each in grid)
    true = coolprop.PropsSI("Dmolar", "T", T, "P", P, row["fluid"])
    fluid = np.isfinite(true)
    deviation = 100 * np.abs(eos.density(T[fluid], P[fluid]) / true[fluid] - 1)
    assert deviation.mean() == approx(float(row["rho_aad [%]"]), abs=1e-4)
    assert deviation.max() == approx(float(row["rho_max [%]"]), abs=1e-3)


def test_saturation_and_sound_speed_where_coolprop_has_the_same_equation():
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    eos = eoscore.load("bender:r13-platzer1990")
    assert eos.saturation(T=250.0).P == approx(coolprop.PropsSI("P", "T", 250, "Q", 0, "R13"), rel=1e-7)
    assert eos.state(T=250.0, P=5e6).w == approx(coolprop.PropsSI("A", "T", 250, "P", 5e6, "R13"), rel=1e-5)


@settings(max_examples=25)
@given(st.sets(st.integers(1, 19), min_size=1), st.booleans())
def test_any_subset_is_the_full_equation_with_zeros(terms, damped):
    full = eoscore.load("bender:co2-reynolds1979")
    full = full if damped else full.with_parameters({"a20": 0.0})
    model = Bender(terms)
    kept = {parameter.name: full.parameters[parameter.name] for parameter in model.parameters}
    part = full.replace(model=model, parameters=kept)
    zeroed = full.with_parameters({f"a{k}": 0.0 for k in range(1, 20) if k not in terms})
    T, rho = np.array([230.0, 310.0, 800.0]), np.array([25000.0, 9000.0, 30.0])
    a, slope, Z = part.derivatives(T, rho, "a", "a_rho", "Z")
    assert Z == approx(zeroed.derivatives(T, rho, "Z")[0], rel=1e-11)
    assert 1 + rho * slope == approx(Z, rel=1e-11)
    total = sum(n * T**-t * rho**d * np.exp(-g * rho**l) for n, t, d, g, l in model.helmholtz_terms(part))
    assert total == approx(a, rel=1e-10, abs=1e-13)


def test_helmholtz_terms_in_lees_units():
    eos, T, rho = lee(10), 260.0, 1200.0
    total = sum(n * T**-t * rho**d for n, t, d, *_ in eos.model.helmholtz_terms(eos))
    assert total == approx(eos.derivatives(T, rho, "a")[0], rel=1e-12)


def test_ways_to_name_terms():
    spellings = ["lee6", "1,2,3,6,7,9", "a9 a7 a6 a3 a2 a1", np.array([1, 2, 3, 6, 7, 9, 9])]
    assert {Bender(terms) for terms in spellings} == {lee(6).model}
    assert Bender([1, 14]).terms == (1, 14, 20)


@pytest.mark.parametrize("terms", ["", "lee7", [], [0], [21], [1.5], [True], [[1]], 6, None, [1, 20]])
def test_bad_terms(terms):
    with pytest.raises(eoscore.RequestError, match="terms="):
        Bender(terms)


def test_a_model_file_keeps_the_terms(tmp_path):
    lee(6).save(tmp_path / "lee.json")
    assert eoscore.load(tmp_path / "lee.json") == lee(6)


def test_a_set_loads_without_the_heavy_modules():
    script = (
        "import sys, eoscore; eoscore.load('bender:co2-reynolds1979').density(250.0, 1e7);"
        "print({'scipy', 'pint', 'eoscore.kernel.interfaces.fitter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True).strip() == "set()"
