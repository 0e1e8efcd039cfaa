from types import SimpleNamespace

import formulas
import mpmath
import numpy as np
import pytest
import selby_models

import eoscore


@pytest.fixture(params=["selby", "selby_by_quadrature"])
def eos(request):
    return request.getfixturevalue(request.param)


def test_critical_point_against_teqp(eos, selby_teqp):
    T, rho = selby_teqp.solve_pure_critical(305.0, 11000.0)
    P = rho * eos.R * T * (1 + selby_teqp.get_Ar01(T, rho, np.ones(1)))
    point = eos.critical_point()
    assert (point.T, point.P, point.rho) == pytest.approx((T, P, rho), rel=1e-10)


def test_saturation_against_teqp(eos, selby_teqp):
    Tc = eos.critical_point().T
    T = np.concatenate([np.linspace(217, Tc - 1, 60), Tc - np.geomspace(1, 0.05, 15)])
    ours = eos.saturation(T=T)
    for k, temperature in enumerate(T):
        liquid, vapor = selby_teqp.pure_VLE_T(
            temperature, ours.rho_liquid[k] * 1.003, ours.rho_vapor[k] * 0.997, 50
        )
        P = vapor * eos.R * temperature * (1 + selby_teqp.get_Ar01(temperature, vapor, np.ones(1)))
        assert (ours.P[k], ours.rho_liquid[k], ours.rho_vapor[k]) == pytest.approx(
            (P, liquid, vapor), rel=1e-8
        )


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_saturation_near_the_critical_point_against_mpmath(eos, gap):
    critical = eos.critical_point()
    ours = eos.saturation(T=critical.T - gap)
    assert ours.rho_vapor < critical.rho < ours.rho_liquid and ours.P < critical.P
    with mpmath.workdps(60):
        T, p = mpmath.mpf(ours.T), SimpleNamespace(**selby_models.CONSTANTS, R=selby_models.R)

        def potentials(d):
            P = selby_models.pressure(T, d, p, mpmath.exp)
            return mpmath.matrix(
                [P, selby_models.helmholtz(T, d, p, mpmath.exp) + mpmath.log(d) + P / (d * p.R * T)]
            )

        start = (ours.rho_liquid / 1000, ours.rho_vapor / 1000)
        exact = mpmath.findroot(lambda a, b: list(potentials(a) - potentials(b)), start)
    assert start == pytest.approx([float(d) for d in exact], rel=1e-9)


def test_saturation_from_pressure_inverts_that_from_temperature(eos):
    Tc = eos.critical_point().T
    T = np.concatenate([np.linspace(70, Tc, 400), Tc - np.geomspace(1, 1e-9, 30)])
    np.testing.assert_allclose(eos.saturation(P=eos.saturation(T=T).P).T, T, rtol=1e-13)


def test_off_the_curve_is_nan_with_the_cause(selby):
    for given in ({"T": [250, 400, 10, np.nan]}, {"P": [1e6, 1e8, -1, np.nan]}):
        with pytest.warns(
            eoscore.NoSolutionWarning, match="1 above the critical point.*1 below the end"
        ) as caught:
            result = selby.saturation(**given)
        assert len(caught) == 1
        assert np.isnan(result.rho_liquid).tolist() == [False, True, True, True]
    for given in ({}, {"T": 250, "P": 1e6}):
        with pytest.raises(eoscore.RequestError, match="either T or P"):
            selby.saturation(**given)


def test_van_der_waals_has_its_textbook_values():
    eos = formulas.van_der_waals()
    critical = eos.critical_point()
    assert (critical.T, critical.rho, critical.P) == pytest.approx(
        (300, 1e4, 3 / 8 * 1e4 * eos.R * 300), rel=1e-11
    )
    # Lekner's parametric solution of the coexistence curve.
    y = np.linspace(0.05, 6, 40)
    f = (y * np.cosh(y) - np.sinh(y)) / (np.sinh(y) * np.cosh(y) - y)
    g = 1 + 2 * f * np.cosh(y) + f * f
    ours = eos.saturation(T=300 * 27 * f * (f + np.cosh(y)) / (4 * g * g))
    np.testing.assert_allclose(ours.rho_liquid, 3e4 * f * (f + np.exp(y)) / g, rtol=1e-9)
    np.testing.assert_allclose(ours.rho_vapor, 3e4 * f * (f + np.exp(-y)) / g, rtol=1e-9)


def test_van_der_waals_spinodals():
    eos = formulas.van_der_waals()
    for name, x in (
        ("rho_vapor", np.linspace(0.12, 0.99999, 30)),
        ("rho_liquid", np.linspace(1.00001, 2.3, 30)),
    ):
        np.testing.assert_allclose(
            getattr(eos.spinodal(300 * x * (3 - x) ** 2 / 4), name), 1e4 * x, rtol=1e-8
        )


@pytest.mark.parametrize(("Tc", "rho_c"), [(5.2, 17400.0), (33.0, 15500.0), (647.0, 17900.0), (800.0, 700.0)])
def test_no_scale_is_assumed(Tc, rho_c):
    b = 1 / (3 * rho_c)
    eos = formulas.van_der_waals().with_parameters({"b": b, "a": 27 / 8 * 8.31446261815324 * Tc * b})
    assert (eos.critical_point().T, eos.critical_point().rho) == pytest.approx((Tc, rho_c), rel=1e-10)


def test_an_equation_without_a_loop_says_so():
    ideal = formulas.equation(lambda T, rho, p: 1.0, "Z")
    for ask in (ideal.critical_point, lambda: ideal.saturation(T=200), lambda: ideal.spinodal(200)):
        with pytest.raises(eoscore.UnavailableError, match="no vapour-liquid loop"):
            ask()
    assert ideal.density(300, 1e5) == pytest.approx(1e5 / (ideal.R * 300), rel=1e-15)


def test_what_a_model_lacks_is_an_error_with_its_reason():
    eos = formulas.van_der_waals(
        methods={"lacks": {"ideal_gas_limit": "it diverges.", "metastable": "undefined."}}
    )
    for ask in (lambda: eos.virial(300), lambda: eos.derivatives(300, 1, "a")):
        with pytest.raises(eoscore.UnavailableError, match="it diverges"):
            ask()
    with pytest.raises(eoscore.UnavailableError, match="no spinodals: undefined"):
        eos.spinodal(250)
    assert eos.pressure(270, 1e4) == eos.saturation(T=270).P != formulas.van_der_waals().pressure(270, 1e4)
    with pytest.warns(eoscore.NoSolutionWarning, match="would be metastable"):
        assert np.isnan(eos.density(270, eos.saturation(T=270).P * 1.01, "vapor"))


def test_a_model_may_bring_its_own_curve():
    plain = formulas.van_der_waals()
    critical = plain.critical_point()

    def saturation(self, eos, T):
        P = plain.saturation(T=T).P * (1 + 0.1 * (1 - T / critical.T) ** 2)
        return P, plain.density(T, P, "liquid"), plain.density(T, P, "vapor")

    own = {
        "saturation": saturation,
        "critical_point": lambda self, eos: (critical.T, critical.P, critical.rho),
    }
    eos, P = formulas.van_der_waals(methods=own), plain.saturation(T=210).P
    assert eos.saturation(T=210).P == pytest.approx(1.009 * P, rel=1e-12)
    assert eos.density(210, 1.005 * P) < critical.rho < plain.density(210, 1.005 * P)


def test_the_end_of_a_lesser_loop_is_not_the_critical_point(selby):
    def helmholtz(T, rho, p):
        dilute_loop = np.expm1(-rho / 0.1) * 3.2 * (210 / T) ** 30
        return selby_models.helmholtz(T, rho, p) + dilute_loop

    fields = {"units": selby.units, "R": selby.R, "range": eoscore.Range(T=(215, 240), rho=(0, 26000))}
    eos = formulas.equation(helmholtz, "helmholtz", fields, **selby.parameters)
    with pytest.warns(eoscore.ExtrapolationWarning):
        assert eos.critical_point().T == pytest.approx(selby.critical_point().T, rel=1e-6)
