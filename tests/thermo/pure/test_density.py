from types import SimpleNamespace

import formulas
import numpy as np
import pytest
import selby_models
from scipy.optimize import brentq

import eoscore
from eoscore.thermo.pure.branches import settle_branch

P_CONSTANTS = SimpleNamespace(**selby_models.CONSTANTS, R=selby_models.R)


def numpy_pressure(T, rho):
    return 101325 * selby_models.pressure(T, rho / 1000, P_CONSTANTS)


def gibbs(T, P, rho):
    return (
        selby_models.helmholtz(T, rho / 1000, P_CONSTANTS)
        + np.log(rho)
        + P / (rho * 101.325 * P_CONSTANTS.R * T)
    )


def assert_stable_roots(T, P, rho):
    """Independent of the kernel: rho solves the equation, and no density has a lower Gibbs energy."""
    assert np.isfinite(rho).all()
    assert (numpy_pressure(T, rho * (1 - 1e-7)) < P * (1 + 1e-14)).all()
    assert (numpy_pressure(T, rho * (1 + 1e-7)) > P * (1 - 1e-14)).all()
    ours = gibbs(T, P, rho)
    for other in np.geomspace(1, 32000, 150):
        assert (ours <= gibbs(T, P, other) + 1e-13).all()


def test_seeded_states_against_coolprop(selby, selby_coolprop):
    from CoolProp.CoolProp import PropsSI

    rng = np.random.default_rng(3)
    T, P = rng.uniform(221, 500, 100_000), np.exp(rng.uniform(np.log(1e4), np.log(6e7), 100_000))
    rho = selby.density(T, P)
    assert_stable_roots(T, P, rho)
    np.testing.assert_allclose(
        rho[::10], PropsSI("Dmolar", "T", T[::10], "P", P[::10], selby_coolprop), rtol=1e-8
    )


def test_supercritical_densities_do_not_depend_on_what_was_asked_before(selby):
    eos, rng = selby.replace(), np.random.default_rng(7)
    T, P = rng.uniform(308, 600, 5000), rng.uniform(1e4, 5e7, 5000)
    before = eos.density(T, P)
    assert eos.density(250.0, 1e7) == selby.density(250.0, 1e7)
    np.testing.assert_array_equal(eos.density(T, P), before)


def test_a_cloud_around_the_critical_point(selby):
    rng, critical = np.random.default_rng(4), selby.critical_point()
    T, P = (
        x * (1 + rng.choice([-1, 1], 40_000) * 10 ** rng.uniform(-10, -1.5, 40_000))
        for x in (critical.T, critical.P)
    )
    beside = abs(P / selby.saturation(T=np.minimum(T, critical.T)).P - 1) > 2e-11
    assert_stable_roots(T[beside], P[beside], selby.density(T[beside], P[beside]))
    assert selby.density(critical.T, critical.P) == critical.rho


@pytest.mark.parametrize("route", ["selby", "selby_by_quadrature"])
def test_both_sides_of_the_saturation_curve(request, route):
    eos, rng = request.getfixturevalue(route), np.random.default_rng(5)
    Tc = eos.critical_point().T
    sat = eos.saturation(T=np.concatenate([rng.uniform(100, Tc, 5000), Tc - 10 ** rng.uniform(-6, 0, 5000)]))
    offset = 10 ** rng.uniform(-10, -1, 10_000)
    liquid, vapor = eos.density(sat.T, sat.P * (1 + offset)), eos.density(sat.T, sat.P * (1 - offset))
    assert (liquid >= sat.rho_liquid * (1 - 1e-11)).all() and (vapor <= sat.rho_vapor).all()
    warm = sat.T > 221
    assert_stable_roots(sat.T[warm], (sat.P * (1 + offset))[warm], liquid[warm])
    assert_stable_roots(sat.T[warm], (sat.P * (1 - offset))[warm], vapor[warm])


def test_on_the_curve_the_phase_must_be_named(selby):
    for sat in (selby.saturation(T=280.0), selby.saturation(P=3e6)):
        with pytest.warns(eoscore.NoSolutionWarning, match="ambiguous"):
            assert np.isnan(selby.density(sat.T, sat.P))
        assert selby.density(sat.T, sat.P, "liquid") == sat.rho_liquid
        assert selby.density(sat.T, sat.P, "vapor") == sat.rho_vapor


def test_metastable_states_reach_to_the_spinodal(selby):
    T = np.linspace(222, 307, 50)
    sat, spinodal = selby.saturation(T=T), selby.spinodal(T)
    for phase, beyond in (("liquid", -1e3), ("vapor", 1e3)):
        near, far = getattr(sat, f"rho_{phase}"), getattr(spinodal, f"rho_{phase}")
        for share in (-0.1, 0.3, 0.99):
            rho = near + share * np.minimum(far - near, near)
            np.testing.assert_allclose(selby.density(T, numpy_pressure(T, rho), phase), rho, rtol=1e-9)
        with pytest.warns(eoscore.NoSolutionWarning, match=f"50 beyond the spinodal of the {phase}"):
            assert np.isnan(selby.density(T, getattr(spinodal, f"P_{phase}") + beyond, phase)).all()


def test_above_the_critical_temperature_there_is_one_phase(selby):
    assert len({selby.density(350, 2e7, phase) for phase in ("stable", "liquid", "vapor")}) == 1
    with pytest.raises(eoscore.RequestError, match='"vapor" or "liquid"'):
        selby.density(350, 2e7, "gas")


@pytest.mark.parametrize(("T", "P"), [(5000.0, 1e7), (400.0, 1e11), (70.0, 1e6), (40.0, 1e7), (400.0, 1e-30)])
def test_states_far_outside_the_table(selby, T, P):
    bracket = (1e-40, 1.0) if P < 1 else (25000 if T < 100 else 1, 2e5)
    exact = brentq(lambda rho: numpy_pressure(T, rho) - P, *bracket, xtol=1e-60)
    assert selby.density(T, P) == pytest.approx(exact, rel=1e-11, abs=0)


def test_an_undeclared_pole_is_not_crossed():
    eos, T, P = formulas.van_der_waals(), np.array([[200.0], [400.0]]), np.geomspace(1e7, 1e12, 30)
    rho = eos.density(T, P)
    assert (rho < 3e4).all()
    np.testing.assert_allclose(eos.pressure(T, rho), np.broadcast_to(P, rho.shape), rtol=1e-9)


@pytest.mark.parametrize("declared", [False, True])
def test_a_pole_is_never_taken_for_a_root(declared):
    limit = {"density_limit": lambda self, eos, T: 1 / eos.parameters["b"]} if declared else {}
    form, rng = formulas.van_der_waals(methods=limit), np.random.default_rng(6)
    for Tc, b in zip(10 ** rng.uniform(0.7, 3, 25), 10 ** rng.uniform(-4.7, -3.5, 25), strict=True):
        eos = form.with_parameters({"b": b, "a": 27 / 8 * form.R * Tc * b})
        T, rho = Tc * rng.uniform(1.01, 3, 2000), rng.uniform(0.01, 0.999, 2000) / b
        P = eos.pressure(T, rho)
        np.testing.assert_allclose(eos.density(T, P), rho, rtol=1e-11)
        for start in (1, 1 - 1e-15, 1 - 1e-12, 1 - 1e-9):
            np.testing.assert_allclose(eos.root(T, P, start / b, 0, start / b), rho, rtol=1e-11)


def test_a_declared_limit_is_not_crossed():
    eos = formulas.van_der_waals(methods={"density_limit": lambda self, eos, T: 2.5e4})
    with pytest.warns(eoscore.NoSolutionWarning, match="density limit"):
        assert np.isnan(eos.pressure(400.0, 2.6e4))
    with pytest.warns(eoscore.NoSolutionWarning, match="does not reach"):
        assert np.isnan(eos.density(400.0, 1.01 * eos.pressure(400.0, 2.5e4)))


def test_no_root_is_taken_past_a_turnover():
    # The isotherm peaks at rho = 10,000 and rises again from 20,000.
    eos = formulas.equation(lambda T, rho, p: 1 - 0.75 * (rho / 1e4) + (rho / 1e4) ** 2 / 6, "Z")
    peak = eos.pressure(300.0, 1e4)
    assert (eos.density(300.0, np.linspace(0.01, 0.999999, 200) * peak) < 1e4).all()
    with pytest.warns(eoscore.NoSolutionWarning, match="does not reach while it rises"):
        assert np.isnan(eos.density(300.0, [1.001 * peak, 5 * peak])).all()


def test_a_spurious_loop_inside_the_dome_is_ignored(selby):
    def helmholtz(T, rho, p):
        well = 60 * np.maximum(1 - T / 280, 0) ** 4 * np.exp(-(((rho - 11) / 1.0) ** 2))
        return selby_models.helmholtz(T, rho, p) - 40 * well

    eos = formulas.equation(helmholtz, "helmholtz", {"units": selby.units, "R": selby.R}, **selby.parameters)
    assert eos.derivatives(230, 11000, "P_rho")[0] > 0
    T, P = np.linspace(222, 260, 40)[:, None], np.geomspace(1e4, 5e7, 200)
    np.testing.assert_allclose(eos.density(T, P), selby.density(T, P), rtol=1e-9)


def test_an_equation_for_the_gas_gives_the_gas_root(selby):
    P = 1.1 * selby.saturation(T=250).P
    for eos in (selby.replace(branch="vapor"), selby.replace(range=eoscore.Range(rho=(0, 3000)))):
        assert eos.density(250, P) == pytest.approx(selby.density(250, P, "vapor"), rel=1e-13)
        with pytest.warns(eoscore.NoSolutionWarning, match="the vapor, the equation's only phase"):
            assert np.isnan(eos.density(250, 3e7))
        with pytest.raises(eoscore.UnavailableError, match="vapor only"):
            eos.density(250, P, "liquid")


@pytest.mark.parametrize(("phase", "factor"), [("vapor", 1.1), ("liquid", 0.7)])
def test_data_that_the_dome_contradicts_settle_the_branch(selby, phase, factor):
    T = np.linspace(230, 260, 10)
    P = selby.saturation(T=T).P
    rho = selby.density(T, factor * P, phase)
    eos = settle_branch(selby.replace(range=eoscore.Range(rho=(0.9 * rho.min(), 26000))), T, rho)
    assert eos.branch == phase
    np.testing.assert_allclose(eos.density(T, factor * P), rho, rtol=1e-12)
    assert settle_branch(selby, T, selby.density(T, P / factor)).branch == "stable"


def test_a_model_may_choose_its_own_root():
    def density(self, eos, T, P, phase):
        return eos.root(T, P, 25000.0, 15000.0, 3e4)

    eos = formulas.van_der_waals(methods={"density": density})
    assert eos.density(240, 1e5) == pytest.approx(
        formulas.van_der_waals().density(240, 1e5, "liquid"), rel=1e-13
    )
    with pytest.warns(eoscore.NoSolutionWarning, match="1 for which the model has no root; 1 with T <= 0"):
        assert np.isnan(eos.density([400, -1], 1e5)).all()


def test_quadrature_handles_a_singular_end_and_admits_divergence():
    eos = formulas.equation(lambda T, rho, p: rho**-p.k, k=0.3)
    assert eos.integrate(1, 0, 2, "P")[0] == pytest.approx(2**0.7 / 0.7, rel=1e-9)
    assert np.isnan(eos.with_parameters({"k": 1}).integrate(1, 0, 2, "P")[0])
