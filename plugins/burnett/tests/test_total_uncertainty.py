"""Runs of real gases, whose series never end, with CoolProp as the truth."""

import numpy as np
import pytest
from eoscore_burnett.reducer import Burnett

CoolProp = pytest.importorskip("CoolProp.CoolProp")

# The gas, T in K, and the highest filling in Pa.
GASES = [
    ("Nitrogen", 300.0, 30e6),
    ("Nitrogen", 200.0, 12e6),
    ("Argon", 250.0, 40e6),
    ("Methane", 300.0, 15e6),
    ("CO2", 350.0, 10e6),
    ("Hydrogen", 300.0, 50e6),
    ("Ethane", 350.0, 5e6),
    ("Helium", 200.0, 60e6),
]


def expansions(gas, T, filling, rng, dead_space=0.0, N=1.5, count=11):
    """One run's pressures, with the gauge's noise. Gas at 300 K stays joined to the first cell."""
    state = CoolProp.AbstractState("HEOS", gas)

    def density(P, T):
        state.update(CoolProp.PT_INPUTS, P, T)
        return state.rhomolar()

    def pressure(rho):
        state.update(CoolProp.DmolarT_INPUTS, rho, T)
        return state.p()

    P = [filling]
    while len(P) < count:
        amount, after = density(P[-1], T) + dead_space * density(P[-1], 300.0), P[-1] / N
        for _ in range(8 if dead_space else 1):
            after = pressure((amount - dead_space * density(after, 300.0)) / N)
        P.append(after)
    P = np.array(P)
    return P + rng.normal(size=count) * (3e-4 * 101325 + 1e-4 * P)


def table(gas, temperatures, filling, rng, **options):
    runs = [
        (T, expansions(gas, T, share * filling, rng, **options)) for T in temperatures for share in (1, 0.8)
    ]
    return {
        "T [K]": np.concatenate([np.full(len(P), T) for T, P in runs]),
        "P [Pa]": np.concatenate([P for _, P in runs]),
    }


def coverage(trials):
    """How often two standard errors, and two total uncertainties, hold the true B2."""
    rng, errors = np.random.default_rng(13), []
    for gas, T, filling in GASES:
        truth = CoolProp.PropsSI("Bvirial", "T", T, "Dmolar", 1e-6, gas)
        for _ in range(trials):
            (one,) = Burnett(check=False).reduce(table(gas, [T], filling, rng)).isotherms
            errors.append(abs(one.virial[0] - truth) / [one.virial_stderr[0], one.virial_uncertainty[0]])
    return np.mean(np.array(errors) < 2, axis=0), np.median(errors, axis=0)


@pytest.mark.parametrize("trials", [6, pytest.param(30, marks=pytest.mark.long)])
def test_the_total_covers_the_truth_where_the_standard_error_does_not(trials):
    (by_stderr, by_total), (_, typical) = coverage(trials)
    assert by_stderr < 0.8
    assert by_total >= 0.9
    assert typical > 0.3  # nor is it needlessly wide: an exact one gives 0.67


def test_too_low_an_order_shows_in_the_total():
    data = table("Nitrogen", [300.0], 30e6, np.random.default_rng(1))
    (one,) = Burnett(order=2, check=False).reduce(data).isotherms
    error = abs(one.virial[0] - CoolProp.PropsSI("Bvirial", "T", 300, "Dmolar", 1e-6, "Nitrogen"))
    assert 3 * one.virial_stderr[0] < error < 2 * one.virial_uncertainty[0]


def test_a_drifting_cell_constant_is_reported_with_the_size_of_the_dead_space():
    temperatures, rng = [300.0, 350.0, 400.0, 450.0], np.random.default_rng(2)
    data = table("Nitrogen", temperatures, 15e6, rng, dead_space=0.01)
    (warning,) = Burnett().reduce(data).warnings
    assert warning.code == "dead_space"
    assert float(warning.split("dead_space=(")[1].split(",")[0]) == pytest.approx(0.01, rel=0.1)
    assert not Burnett(dead_space=(0.01, 300)).reduce(data).warnings
    for _ in range(5):
        clean = Burnett().reduce(table("Nitrogen", temperatures, 15e6, rng))
        assert "dead_space" not in [warning.code for warning in clean.warnings]


def test_provines_helium_shows_no_dead_space(provine):
    assert "dead_space" not in [warning.code for warning in provine.reduce(9, 15, 24).warnings]
