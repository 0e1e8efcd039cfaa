"""Models that are written as density from temperature and pressure."""

import formulas
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.testing import check_model

LIQUID = {"lacks": dict.fromkeys(("vapor", "ideal_gas_limit"), "it is a liquid.")}
GAS = {"lacks": {"saturation": "it is a gas."}}
IN_BAR = {"units": eoscore.Units("bar", "mol/L")}


def murnaghan(T, P, p):
    return p.rho0 * (1 - 1e-3 * (T - 300)) * (1 + p.n * P * p.pressure_scale / 1e9) ** (1 / p.n)


def murnaghan_pressure(T, rho, n):
    return 1e9 / n * ((rho / (9000 * (1 - mpmath.mpf("1e-3") * (T - 300)))) ** n - 1)


def liquid(**methods):
    return formulas.equation(murnaghan, "rho", IN_BAR, LIQUID | methods, rho0=9.0, n=10.0)


def gas(T, P, p):
    return P / (p.R * T + p.b * P + p.c * P**2 / T)


def test_derivatives_against_the_inverse_in_closed_form():
    eos = liquid()
    for by_T, by_rho in [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (0, 3)]:
        name = "P" + "_T" * by_T + "_rho" * by_rho
        found = eos.derivatives(320.0, 9400.0, name)[0], eos.jacobian(320.0, 9400.0, name, ["n"])[0]
        with mpmath.workdps(40):
            exact = [mpmath.diff(murnaghan_pressure, (320, 9400, 10), (by_T, by_rho, k)) for k in (0, 1)]
        assert found == pytest.approx([float(value) for value in exact], rel=1e-11), name


@settings(max_examples=30)
@given(st.floats(200, 500), st.floats(-9e7, 1e11))
def test_pressure_inverts_density(T, P):
    eos = liquid()
    assert eos.pressure(T, eos.density(T, P)) == pytest.approx(P, rel=1e-12, abs=1e-5)


def test_a_liquid_only_model_is_a_liquid():
    eos = liquid()
    state = eos.state(T=300.0, P=0.0)
    assert (eos.branch, state.phase) == ("liquid", "liquid")
    assert (state.rho, state.compressibility, state.expansivity) == pytest.approx((9000, 1e-9, 1e-3))
    with pytest.raises(eoscore.UnavailableError, match="liquid only"):
        eos.density(300.0, 1e5, "vapor")
    with pytest.raises(eoscore.UnavailableError, match="liquid only"):
        eos.saturation(T=300.0)
    with pytest.raises(eoscore.RequestError, match="no vapour"):
        eos.replace(branch="vapor")
    with pytest.warns(eoscore.NoSolutionWarning, match="1 of 2"):
        assert np.isnan(eos.density(300.0, [1e5, -2e8])).tolist() == [False, True]


def test_a_model_of_one_phase_takes_the_phase_of_its_data():
    lacks = {"lacks": dict.fromkeys(("saturation", "ideal_gas_limit"), "it has one phase.")}
    form = formulas.equation(lambda T, rho, p: p.K * (rho / p.rho0 - 1), methods=lacks, K=1e9, rho0=9e3)
    P = np.linspace(1e5, 2e7, 6)
    with eoscore.quietly():
        fit = eoscore.fit(form, eoscore.Dataset(T=300.0, P=P, rho=9100 * (1 + P / 1.1e9)))
    assert fit.eos.state(T=300.0, P=1e6).phase == "liquid"


def test_a_gas_has_virial_coefficients_and_an_enthalpy():
    eos = formulas.equation(gas, "rho", methods=GAS, b=-1e-4, c=-6e-10)
    RT = eos.R * 300
    # Z = 1 + B' P + C' P^2 gives B = B' R T and C = B^2 + C' (R T)^2.
    assert (eos.virial(300.0), eos.virial(300.0, 3)) == pytest.approx(
        (-1e-4, 1e-8 - 6e-10 * eos.R), rel=1e-12
    )
    assert eos.density(300.0, 1e6) == pytest.approx(1e6 / (RT - 100 - 2), rel=1e-14)
    assert eos.state(T=300.0, P=1e6).h_res == pytest.approx(-100 - 2, rel=1e-9)


@pytest.mark.parametrize("traceable", [True, False])
def test_conformance(traceable):
    skip = ["pickling"] if traceable else ["pickling", "recovery"]
    assert check_model(liquid(traceable=traceable), skip=skip).failures == ()


def test_rho_counts_only_without_another_formula():
    eos = formulas.equation(lambda T, rho, p: rho * p.R * T, methods={"rho": lambda self: "a helper"})
    assert eos.density(300.0, 1e5) == pytest.approx(1e5 / (eos.R * 300))


def test_a_parameter_may_still_be_named_pressure_scale():
    eos = formulas.equation(lambda T, rho, p: p.pressure_scale * rho, pressure_scale=7.0)
    assert eos.derivatives(300.0, 2.0, "P")[0] == 14.0


def test_another_library_never_gets_a_negative_density():
    def pressure(T, rho, p):
        assert not (rho < 0).any()
        return rho * p.R * T

    eos = formulas.equation(pressure, methods={"traceable": False})
    assert np.isnan(eos.derivatives(300.0, [-1.0, 1.0], "P")[0]).tolist() == [True, False]
