import subprocess
import sys

import numpy as np
import pytest
from eoscore_angus.model import Angus
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import eoscore

ATM = 101325.0


@pytest.fixture(scope="module")
def ethylene():
    return eoscore.load("angus:ethylene-1979")


@pytest.fixture(scope="module")
def acetylene():
    return eoscore.load("angus:acetylene-1979")


def test_check_values(ethylene, acetylene):
    assert ethylene.state(T=323.15, rho=1e4).Z == approx(0.464847684, abs=1e-8)
    assert acetylene.state(T=290.0, rho=1e3).Z == approx(0.829246477, abs=1e-8)


def test_the_repairs_are_declared(ethylene, acetylene):
    assert "B31 and B53 were estimated" in ethylene.provenance
    assert "seven exponents" in acetylene.provenance


def test_ethylene_within_its_range(ethylene, data):
    dense = data["ethylene"][data["ethylene"].rho >= 800]
    deviations = eoscore.deviations(ethylene, dense).P
    assert (len(dense), deviations.aad) == (349, approx(0.144, abs=0.001))
    assert deviations.max == approx(1.7, abs=0.05)
    # Gas and liquid at 273 K alike get their own root.
    assert ethylene.density(dense.T, dense.P) == approx(dense.rho, rel=0.013)


def test_ethylene_against_measurements_that_had_no_part_in_its_repair(ethylene, data):
    deviations = eoscore.deviations(ethylene, data["michels"]).P
    assert (deviations.aad, deviations.max) == (approx(0.088, abs=0.001), approx(0.18, abs=0.005))


@pytest.mark.parametrize(("rho", "percent"), [(400, 2.5), (40, 60)])
def test_dilute_ethylene_is_wrong_and_flagged(ethylene, data, rho, percent):
    point = data["ethylene"][(data["ethylene"].T > 423) & np.isclose(data["ethylene"].rho, rho)]
    with pytest.warns(eoscore.ExtrapolationWarning):
        assert 100 * abs(ethylene.pressure(point.T, point.rho) / point.P - 1) == approx([percent], rel=0.03)
    with pytest.warns(eoscore.ExtrapolationWarning):
        ethylene.density(point.T, point.P)


def test_acetylene_is_nearly_ideal_in_row_2(acetylene):
    T = np.linspace(170, 320, 16)
    assert sum(acetylene.parameters[f"B2{j}"] * T ** (j - 2) for j in range(1, 5)) == approx(1, abs=6e-4)
    B2 = sum(acetylene.parameters[f"B3{j}"] * 270.0 ** (j - 2) for j in range(1, 5))
    assert B2 == approx(-217, abs=0.5)


def test_acetylene_has_a_critical_point_but_no_usable_liquid(acetylene):
    critical = acetylene.replace(branch="stable").critical_point()
    assert (critical.T, critical.rho / 1e3, critical.P / ATM) == approx((308.33, 8.68, 61.3), rel=1e-3)
    with pytest.raises(eoscore.UnavailableError, match="vapor only"):
        acetylene.density(280.0, 60 * ATM, phase="liquid")


def test_acetylene_reaches_its_highest_pressure(acetylene):
    T = np.array([310.0, 320.0])
    assert acetylene.pressure(T, acetylene.density(T, 100 * ATM)) == approx(100 * ATM)


def test_what_needs_an_ideal_gas_limit_is_refused(ethylene):
    for ask in (
        lambda: ethylene.virial(300.0),
        lambda: ethylene.state(T=300.0, P=5e6).s,
        lambda: ethylene.derivatives(300.0, 2000.0, "a"),
        lambda: ethylene.model.helmholtz_terms(ethylene),
    ):
        with pytest.raises(eoscore.UnavailableError, match="ideal_gas_limit=True"):
            ask()


def test_the_pressure_stays_finite_at_zero_density(ethylene):
    row_1 = sum(ethylene.parameters[f"B1{j}"] * 290.0 ** (j - 2) for j in range(1, 5))
    with pytest.warns(eoscore.ExtrapolationWarning):
        assert ethylene.pressure(290.0, 0.0) == approx(1e6 * row_1 * ethylene.R * 290, rel=1e-9)
    with pytest.warns(eoscore.NoSolutionWarning):
        assert np.isnan(ethylene.density(290.0, 1000.0))


@settings(max_examples=20)
@given(st.integers(3, 16), st.integers(2, 9), st.booleans())
def test_any_order_follows_the_formula(M, N, limit):
    T, rho, random = 300.0, 0.008, np.random.default_rng([M, N])
    terms = {(i, j): random.normal() for i in range(3 if limit else 1, M + 1) for j in range(1, N + 1)}
    B = {f"B{i}{j}": term / (T ** (j - 2) * rho ** (i - 2)) for (i, j), term in terms.items()}
    eos, rho = eoscore.EOS(Angus(M, N, limit), B), 1e6 * rho
    Z, slope = eos.derivatives(T, rho, "Z", "a_rho")
    assert Z == approx(limit + sum(terms.values()), abs=1e-12)
    assert 1 + rho * slope == approx(Z, abs=1e-12)
    if limit:
        total = sum(n * T**-t * rho**d for n, t, d, *_ in eos.model.helmholtz_terms(eos))
        assert total == approx(eos.derivatives(T, rho, "a")[0], abs=1e-12)


@pytest.mark.parametrize(
    "options",
    [{"M": 1}, {"M": 10**6}, {"N": 10}, {"N": 4.5}, {"N": "4"}, {"M": True}, {"M": None},
     {"ideal_gas_limit": "no"}, {"M": 2, "ideal_gas_limit": True}],
)  # fmt: skip
def test_bad_options(options):
    with pytest.raises(eoscore.RequestError, match=f"{next(iter(options))} must be"):
        Angus(**options)


def test_a_set_loads_without_the_heavy_modules():
    script = (
        "import sys, eoscore; eoscore.load('angus:ethylene-1979').density(350.0, 1e7);"
        "print({'scipy', 'pint', 'eoscore.kernel.interfaces.fitter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True).strip() == "set()"
