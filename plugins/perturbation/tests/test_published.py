import math
import pickle
import subprocess
import sys

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import eoscore

ATM, G_CM3 = 101325.0, 1e3 / 0.016043


def test_table_6(published, table):
    data, columns = table("table6")
    errors = 100 * (1 - published.density(data.T, data.P) / data.rho)
    misses = np.abs(errors - columns["error_printed [%]"])
    assert (misses <= columns["tolerance [%]"]).all()
    assert np.count_nonzero(misses <= 0.0015) >= 186
    assert_allclose(errors, columns["error_recomputed [%]"], rtol=0, atol=2e-6)


def test_table_7(published, methane):
    errors = np.abs(100 * (1 - published.density(methane.T, methane.P) / methane.rho))
    assert errors.mean() == pytest.approx(0.143, abs=0.001)
    assert errors.max() == pytest.approx(1.170, abs=0.002)
    edges = [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1.0, 1.5]
    assert np.histogram(errors, edges)[0].tolist() == [101, 24, 10, 11, 26, 10, 7, 8, 3, 1]


def test_table_4(methane, density_errors):
    eos = eoscore.load("perturbation:methane-provine1969-pressure")
    errors = np.abs(100 * (1 - eos.derivatives(methane.T, methane.rho, "P")[0] / methane.P))
    edges = [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1.0, 1.5, 2, 3, 5, 7]
    printed = [25, 18, 28, 31, 17, 17, 13, 17, 10, 7, 9, 3, 4, 2]
    assert_allclose(np.histogram(errors, edges)[0], printed, rtol=0, atol=3)
    assert errors.max() == pytest.approx(6.95, abs=0.01)
    assert np.abs(density_errors(eos, methane)).max() == pytest.approx(11, abs=0.5)


def test_the_set_keeps_its_own_constants(published, methane, density_errors):
    assert published.R / ATM * 1e6 == pytest.approx(82.058053, abs=1e-6)
    assert published.molar_mass == 0.016043
    assert "model-transcribed" in published.provenance
    modern = published.replace(model=attrs.evolve(published.model, avogadro=6.02214076e23), R=8.314462618)
    shift = density_errors(modern, methane) - density_errors(published, methane)
    assert np.abs(shift).max() == pytest.approx(1.03, abs=0.02)


def test_the_cutoff_goes_into_Z_and_the_helmholtz_energy_is_its_integral(published):
    rho = 0.1 * G_CM3
    Z, a = published.derivatives(300.0, rho, "Z", "a")
    assert Z == pytest.approx(0.832, abs=1e-3)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    (along,) = published.derivatives(300.0, rho * (nodes + 1) / 2, "Z")
    assert a == pytest.approx(weights @ ((along - 1) / (nodes + 1)), rel=1e-10)


def test_the_critical_point(published):
    point = published.critical_point()
    assert point.T == pytest.approx(191.97, abs=0.01)
    assert point.P / ATM == pytest.approx(46.7, abs=0.05)
    assert point.rho / G_CM3 == pytest.approx(0.147, abs=0.001)


def test_saturation_against_coolprop(published):
    PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
    T = np.array([114.53, 131, 150, 170, 180, 190])
    saturated = published.saturation(T=T)
    excess = 100 * (saturated.P / PropsSI("P", "T", T, "Q", 0, "Methane") - 1)
    assert_allclose(excess[:3], [31, 14, 5.9], rtol=0.04)
    assert np.abs(excess[3:]).max() < 2
    assert_allclose(saturated.rho_liquid, PropsSI("Dmolar", "T", T, "Q", 0, "Methane"), rtol=0.0245)
    with pytest.warns(eoscore.ExtrapolationWarning):
        coldest = published.saturation(T=91.0).rho_liquid
    assert coldest / PropsSI("Dmolar", "T", 91.0, "Q", 0, "Methane") == pytest.approx(0.87, abs=0.006)


def test_caloric_properties_of_the_gas_against_coolprop(published):
    PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
    T, P = np.array([300.0, 400.0, 500.0]), np.array([5e6, 10e6, 20e6])
    state = published.state(T=T, P=P)
    assert_allclose(state.cp, PropsSI("Cpmolar", "T", T, "P", P, "Methane"), rtol=0.01)
    assert_allclose(state.w, PropsSI("A", "T", T, "P", P, "Methane"), rtol=0.005)


@pytest.mark.parametrize(("T", "P"), [(150.0, 20e6), (300.0, 50e6)])
def test_the_speed_of_sound_comes_with_a_warning_where_it_is_poor(published, T, P):
    state = published.state(T=T, P=P)
    assert state.rho == pytest.approx(published.density(T, P))
    with pytest.warns(eoscore.ExtrapolationWarning, match="unreliable"):
        assert state.w > 0


def test_the_liquid_is_chosen_among_three_roots(published):
    T, P = 114.53, 8.8265 * ATM
    grid = np.linspace(1e-4, 0.44, 8800)
    crossings = grid[:-1][np.diff(published.derivatives(T, grid * G_CM3, "P")[0] > P)]
    assert_allclose(crossings, [0.0233, 0.0461, 0.4144], rtol=0, atol=1.5e-4)
    assert published.density(T, P) / G_CM3 == pytest.approx(0.4144, abs=1e-4)
    assert published.density(T, P, phase="vapor") / G_CM3 == pytest.approx(0.0233, abs=1e-4)
    assert published.derivatives(T, 0.41933 * G_CM3, "P")[0] / P - 1 == pytest.approx(3.66, abs=0.01)


@pytest.mark.parametrize(("T", "peak"), [(180, 0.487), (230, 0.375), (300, 0.302), (623, 0.168)])
def test_density_stays_below_the_turnover(published, T, peak):
    eos = published.replace(range=eoscore.Range())
    grid = np.linspace(0.7, 1.1, 801) * peak * G_CM3
    (P,) = eos.derivatives(T, grid, "P")
    top = np.nanargmax(P)
    assert grid[top] / G_CM3 == pytest.approx(peak, abs=1e-3)
    assert 0.9 * grid[top] < eos.density(T, 0.999 * P[top]) < grid[top]
    with pytest.warns(eoscore.NoSolutionWarning):
        assert math.isnan(eos.density(T, 1.001 * P[top]))


def test_most_measured_states_have_a_denser_root_that_is_not_chosen(published, methane):
    grid = np.linspace(1.02 * methane.rho, np.maximum(0.45 * G_CM3, 1.02 * methane.rho), 400)
    (P,) = published.derivatives(methane.T, grid, "P")
    assert np.count_nonzero((P < methane.P).any(axis=0)) == 167
    assert_allclose(published.density(methane.T, methane.P), methane.rho, rtol=0.012)


def test_the_point_of_table_2_above_the_turnover_has_no_density(published):
    with pytest.warns(eoscore.NoSolutionWarning, match="does not reach"):
        assert math.isnan(published.density(234.397, 676.072 * ATM))


@settings(max_examples=60)
@given(st.floats(114.6, 623), st.floats(1.0, 30e6))
def test_density_is_a_root_on_a_rising_branch(published, T, P):
    rho = published.density(T, P)
    calculated, slope = published.derivatives(T, rho, "P", "P_rho")
    assert slope > 0
    assert abs(calculated - P) <= 1e-9 * rho * slope


def test_a_set_survives_a_file_and_a_pickle(published, tmp_path):
    published.save(tmp_path / "methane.json")
    for copy in (eoscore.load(tmp_path / "methane.json"), pickle.loads(pickle.dumps(published))):
        assert copy.model == published.model
        assert copy.pressure(300.0, 5000.0) == published.pressure(300.0, 5000.0)


def test_one_density_imports_nothing_heavy():
    code = (
        "import sys, eoscore; eoscore.load('perturbation:methane-provine1969').density(300.0, 1e7); "
        "print([m for m in ('scipy', 'pint', 'eoscore.fitting', 'eoscore.data.dataset') if m in sys.modules])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[]"
