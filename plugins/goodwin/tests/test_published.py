"""The published sets against check values, measurements and the paper's own statements."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from eoscore_goodwin.boundary import coexistence_temperature, orthobaric_densities
from eoscore_goodwin.model import Goodwin
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import eoscore


def residuals(eos, T, rho):
    """h, s and cv, less those of the ideal gas, with no check of the state."""
    Z, a, a_T, a_T_T = eos.derivatives(T, rho, "Z", "a", "a_T", "a_T_T")
    return eos.R * T * (Z - 1 - T * a_T), -eos.R * (a + T * a_T), -eos.R * T * (2 * a_T + T * a_T_T)


def test_check_values(check_values):
    assert len(check_values) == 44
    for row in check_values:
        eos = eoscore.load(f"goodwin:{row['fluid']}-{row['variant']}")
        T, rho, P = float(row["T_K"]), 1e3 * float(row["d_mol_per_l"]), 1e5 * float(row["P_bar"])
        assert coexistence_temperature(eos, rho) == pytest.approx(float(row["Tsigma_K"]), rel=1e-9)
        if row["given"] == "T":
            state, side = eos.saturation(T=T), "vapour" in row["region"]
            own = (state.rho_liquid, state.rho_vapor)[side]
            assert (state.P, own) == pytest.approx((P, rho), rel=1e-9)
            explicit = 1e3 * float(row["d_eq_5_2_or_5_3_mol_per_l"])
            assert orthobaric_densities(eos, T)[side] == pytest.approx(explicit, rel=1e-9)
            rho = own
        else:
            assert eos.pressure(T, rho) == pytest.approx(P, rel=1e-9)
        if row["region"] == "critical point":
            continue
        if row["given"] == "T d":
            assert eos.density(T, P) == pytest.approx(rho, rel=1e-9)
        slopes = [1e5 * float(row["dPdT_bar_per_K"]), 1e2 * float(row["dPdd_bar_l_per_mol"])]
        assert_allclose(eos.derivatives(T, rho, "P_T", "P_rho"), slopes, rtol=1e-9)
        expected = [float(row[key]) for key in ("h_res_J_per_mol", "s_res_J_per_mol_K", "cv_res_J_per_mol_K")]
        assert_allclose(residuals(eos, T, rho), expected, rtol=1e-7)
        if row["region"] in ("gas", "liquid", "supercritical"):
            state = eos.state(T=T, rho=rho)
            assert_allclose([state.h_res, state.s_res, state.cv_res], expected, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("psi", "overall", "douslin"), [(1, 0.21, 0.081), (2, 0.25, 0.124), (3, 0.22, 0.112)]
)
def test_measured_methane(measured, psi, overall, douslin):
    percent = 100 * (
        eoscore.load(f"goodwin:methane-psi{psi}").density(measured.T, measured.P) / measured.rho - 1
    )
    assert np.sqrt(np.mean(percent**2)) == pytest.approx(overall, abs=0.005)
    assert np.sqrt(np.mean(percent[measured.source == "douslin"] ** 2)) == pytest.approx(douslin, abs=0.0005)
    assert abs(percent).max() < 1.455


def test_cv_on_the_critical_isochore_follows_figures_8_and_9():
    def cv(psi, t):
        return residuals(eoscore.load(f"goodwin:methane-psi{psi}"), 190.555 * (1 + np.asarray(t)), 1e4)[2]

    t = np.geomspace(1e-3, 0.1, 9)
    assert_allclose(cv(2, t), 15.1 - 18.0 * np.cbrt(t), atol=0.05)
    assert cv(2, 1e-4) - (15.1 - 18.0 * 1e-4 ** (1 / 3)) == pytest.approx(0.36, abs=0.005)
    assert cv(2, 1e-8) == pytest.approx(18.2, abs=0.05)
    t = np.array([1e-4, 1e-3, 1e-2])
    assert_allclose(np.diff(np.log(cv(3, t))) / np.diff(np.log(t)), -0.34, atol=0.025)


@pytest.mark.parametrize(
    ("reduced_T", "sigma"), [(0.9, 0.1), (0.7, 2.55), (0.95, 1.9), (1.02, 0.9), (1.5, 1.6)]
)
def test_helmholtz_energy_agrees_with_its_derivatives(eos, reduced_T, sigma):
    T, rho = reduced_T * eos.parameters["Tc"], 1e3 * sigma * eos.parameters["rho_c"]
    steps, stencil = 1 + 1e-4 * np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12e-4
    Z, a_T, a_T_T = eos.derivatives(T, rho, "Z", "a_T", "a_T_T")
    assert eos.derivatives(T, rho * steps, "a")[0] @ stencil == pytest.approx(Z - 1, rel=1e-7)
    assert_allclose(
        np.array(eos.derivatives(T * steps, rho, "a", "a_T")) @ stencil / T, [a_T, a_T_T], rtol=1e-7
    )


def test_saturated_phases_have_one_gibbs_energy(eos):
    p = eos.parameters
    curve = eos.saturation(T=np.linspace(p["Tt"], p["Tc"] - 0.01, 15))
    rho = np.array([curve.rho_liquid, curve.rho_vapor])
    a, Z = eos.derivatives(curve.T, rho, "a", "Z")
    assert_allclose(*(a + Z + np.log(rho)), rtol=1e-11)
    assert_allclose(eos.saturation(P=curve.P[1:]).T, curve.T[1:], rtol=1e-10)


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
@hypothesis_settings(derandomize=True, max_examples=150)
@given(
    st.sampled_from(["methane", "ethane"]),
    st.sampled_from([1, 2, 3]),
    st.floats(0.55, 2).filter(lambda x: abs(x - 1) > 1e-6),
    st.floats(-2, 7.5),
)
def test_density_inverts_pressure_outside_the_dome(fluid, psi, reduced_T, log_P):
    eos = eoscore.load(f"goodwin:{fluid}-psi{psi}")
    T, P = reduced_T * eos.parameters["Tc"], 10**log_P
    rho = eos.density(T, P)
    back, slope = eos.derivatives(T, rho, "P", "P_rho")
    assert abs(back - P) < 1e-11 * (P + rho * slope)
    assert coexistence_temperature(eos, rho) <= T


def test_flashes_return_to_their_state(methane):
    T, P = np.array([120.0, 160.0, 250.0, 300.0]), np.array([5e6, 5e5, 2e7, 1e5])
    state = methane.state(T=T, P=P)
    assert_allclose(methane.state(P=P, h=state.h).T, T, rtol=1e-8)
    assert_allclose(methane.state(P=P, s=state.s).T, T, rtol=1e-8)


def test_sets_say_where_they_come_from(eos):
    assert "79A (1975)" in eos.citation
    assert eos.provenance.startswith("Model-transcribed")
    assert "tliq_A3: illegible and refitted" in eos.provenance
    assert ("B0, B2: illegible" in eos.provenance) == ((eos.fluid, eos.model.psi) == ("ethane", 3))
    assert eos.molar_mass == pytest.approx(eoscore.fluid(eos.fluid).molar_mass, rel=1e-4)


def test_sets_survive_a_file_and_a_pickle(eos, tmp_path):
    eos.save(tmp_path / "set.json")
    assert eoscore.load(tmp_path / "set.json") == pickle.loads(pickle.dumps(eos)) == eos


def test_a_set_in_other_units_is_the_same_equation(methane):
    scales = {"Pt": 1e5, "rho_t": 1e3, "rho_tv": 1e3, "rho_c": 1e3}
    values = {name: value * scales.get(name, 1) for name, value in methane.parameters.items()}
    in_si = methane.replace(parameters=values, units=eoscore.Units())
    for name in ("rho", "h", "cp"):
        ours, theirs = (getattr(eos.state(T=[120, 300], P=5e6), name) for eos in (methane, in_si))
        assert_allclose(ours, theirs, rtol=1e-10)


def test_one_density_imports_neither_scipy_nor_the_fitter():
    code = (
        "import sys, eoscore; eoscore.load('goodwin:ethane-psi2').density(200.0, 1e6); "
        "print(*{'scipy', 'pint', 'eoscore.fitting', 'eoscore_goodwin._boundary_fit'} & set(sys.modules))"
    )
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    "options", [{"psi": 4}, {"psi": True}, {"psi": "1"}, {"equation": "2"}, {"c_form": None}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(eoscore.RequestError, match="Choose from"):
        Goodwin(**options)


def test_boundary_functions_check_their_input(methane):
    with pytest.warns(eoscore.NoSolutionWarning, match="3 of 4 densities"):
        assert np.isnan(coexistence_temperature(methane, [-1, np.nan, 4e4, 1e3])).tolist() == [1, 1, 1, 0]
    with pytest.warns(eoscore.ExtrapolationWarning, match="below the triple point"):
        assert coexistence_temperature(methane, 1.0) < 90.68
    with pytest.warns(eoscore.NoSolutionWarning, match="2 of 2 temperatures"):
        assert np.isnan(orthobaric_densities(methane, [80, 200])).all()
    with pytest.raises(eoscore.RequestError, match="needs a Goodwin equation"):
        orthobaric_densities("methane", 100)
    with pytest.raises(eoscore.RequestError, match="rho must be numbers"):
        coexistence_temperature(methane, "dense")
