import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import eoscore

SETS = [
    name for name in eoscore.available("parameter_sets") if name.startswith(("bwr:", "beattie-bridgeman:"))
]
COOLPROP_NAMES = {"carbon dioxide": "CO2", "isobutene": "IsoButene"}


def grid(eos, temperatures=15, densities=20):
    top = eos.range.rho[1]
    T, rho = np.meshgrid(
        np.linspace(*eos.range.T, temperatures), np.linspace(top / densities, top, densities)
    )
    return T.ravel(), rho.ravel()


def test_every_set_is_complete():
    assert len(SETS) == 14 + 9
    for eos in map(eoscore.load, SETS):
        assert eos.citation and eos.molar_mass and eos.ideal_gas
        assert eos.provenance.startswith(("model-transcribed", "model-recalled"))
    assert sum(eoscore.load(name).provenance.startswith("model-recalled") for name in SETS) == 12


def test_nitrogen_is_in_bar():
    nitrogen = eoscore.load("bwr:nitrogen-cooper1967")
    assert (nitrogen.units.P, nitrogen.R) == ("bar", approx(8.314))


@pytest.mark.parametrize("name", SETS)
def test_the_stated_accuracy_against_coolprop(name):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    eos = eoscore.load(name)
    T, rho = grid(eos)
    P = coolprop.PropsSI("P", "T", T, "Dmolar", rho, COOLPROP_NAMES.get(eos.fluid, eos.fluid.upper()))
    deviation = 100 * np.abs(eos.pressure(T, rho) / P - 1)
    stated = [float(figure) for figure in re.findall(r"([\d.]+) %", eos.notes["accuracy"])]
    assert [deviation.mean(), deviation.max()] == approx(stated, abs=0.006)


@pytest.mark.parametrize("name", SETS)
def test_density_inverts_pressure(name):
    eos = eoscore.load(name)
    T, rho = grid(eos, 5, 7)
    T = T.clip(1.02 * T.min())
    assert eos.density(T, eos.pressure(T, rho)) == approx(rho, rel=1e-10)


@pytest.mark.parametrize("name", [*SETS, "gamma = 0", "mass units"])
def test_helmholtz_energy_terms_and_pressure_agree(name, selby):
    if name in SETS:
        eos = eoscore.load(name)
    elif name == "gamma = 0":
        eos = selby.with_parameters({"gamma": 0.0})
    else:
        eos = selby.replace(units=eoscore.Units("MPa", "g/cm3"), parameters=selby.parameters)
    T, rho = grid(eos, 4, 5)
    a, slope, Z = eos.derivatives(T, rho, "a", "a_rho", "Z")
    assert 1 + rho * slope == approx(Z, rel=1e-12)
    terms = eos.model.helmholtz_terms(eos)
    total = sum(n * T**-t * rho**d * np.exp(-g * rho**l) for n, t, d, g, l in terms)
    assert total == approx(a, rel=1e-9, abs=1e-13)


def test_the_dilute_gas_keeps_its_digits(selby):
    T, p = 350.0, selby.parameters
    B2 = (p["B0"] - p["A0"] / (0.08207 * T) - p["C0"] / (0.08207 * T**3)) / 1e3
    assert selby.virial(T, 2) == approx(B2, rel=1e-13)
    assert selby.derivatives(T, 1e-9, "a")[0] / 1e-9 == approx(B2, rel=1e-11)


@given(st.floats(310, 487), st.floats(0.001, 5))
def test_beattie_bridgeman_in_its_usual_form(T, d):
    eos = eoscore.load("beattie-bridgeman:co2")
    A0, a, B0, b, c = 5.0065, 0.07132, 0.10476, 0.07235, 66e4
    P = 0.08206 * T * d**2 * (1 - c * d / T**3) * (1 / d + B0 * (1 - b * d)) - A0 * (1 - a * d) * d**2
    assert eos.pressure(T, 1e3 * d) == approx(101325 * P, rel=1e-12)


@pytest.mark.parametrize("name", SETS)
def test_the_default_fitter_recovers_each_set_without_a_start(name, exact):
    eos = eoscore.load(name)
    data = exact(eos, *grid(eos, 5, 8))
    fit = eoscore.fit(eos.model.name, data, R=eos.R, units=eos.units)
    assert fit.parameters == approx(dict(eos.parameters), rel=1e-6, abs=1e-9)


def test_a_fit_in_other_units_is_the_same_equation(points):
    usual, si = (eoscore.fit("bwr", points, units=units) for units in (None, ("Pa", "mol/m3")))
    assert si.deviations.P.calculated == approx(usual.deviations.P.calculated, rel=1e-6)


def test_a_set_loads_without_the_heavy_modules():
    script = (
        "import sys, eoscore; eoscore.load('bwr:co2-selby1953').density(350.0, 1e7);"
        "print({'scipy', 'pint', 'eoscore.kernel.interfaces.fitter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True).strip() == "set()"


def test_data_that_want_no_damping_end_on_the_bound(selby, exact):
    data = exact(selby.with_parameters({"gamma": 0.0}), *grid(selby, 5, 8))
    # No gamma gives a term in rho^7 of this sign.
    data = data.replace(P=data.P * (1 + 0.002 * (data.rho / 14800) ** 7 * (310 / data.T) ** 3))
    with pytest.warns(eoscore.FitWarning, match="gamma ended on its bound"):
        assert eoscore.fit("bwr", data, objective="Z").deviations.P.rms < 0.01
