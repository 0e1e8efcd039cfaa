"""A start lends its constants to data that name no fluid, and says so unless they lie on its own surface."""

import numpy as np
import pytest

import eoscore


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.fixture
def other(noisy):
    """A fluid much like the start's: its critical temperature is 2 % higher, as nitrous oxide's is."""
    data = noisy(9)
    return data.replace(T=1.02 * data.T, P=1.02 * data.P)


def test_lent_constants_give_a_warning(selby, other):
    with pytest.warns(eoscore.FitWarning, match=r"molar mass and ideal-gas heat capacity from .*\(CO2\)"):
        fit = eoscore.fit(selby, other)
    assert "borrowed_constants" in codes(fit)
    assert (fit.eos.molar_mass, fit.eos.ideal_gas) == (selby.molar_mass, selby.ideal_gas)


def test_an_equal_molar_mass_does_not_settle_the_fluid(selby, other):
    with pytest.warns(eoscore.FitWarning, match="takes its ideal-gas heat capacity from"):
        eoscore.fit(selby, other, molar_mass=eoscore.fluid("N2O").molar_mass)


def test_a_dilute_gas_does_not_settle_the_fluid(selby):
    T, rho = (grid.ravel() for grid in np.meshgrid([300.0, 350, 400], [5.0, 10, 20]))
    data = eoscore.Dataset(T=T, P=rho * selby.R * T * (1 - 2e-5 * rho), rho=rho)
    with eoscore.quietly():
        fit = eoscore.fit(selby, data, fixed=[name for name in selby.parameters if name != "B0"])
    assert "borrowed_constants" in codes(fit)


def test_no_warning_where_nothing_is_assumed(selby, noisy, other):
    fits = [
        eoscore.fit(selby, noisy(9)),
        eoscore.fit(selby, other, fluid="N2O"),
        eoscore.fit(selby, other.replace(fluid="carbon dioxide")),
        eoscore.fit(selby, other, molar_mass=0.044, ideal_gas=eoscore.IdealGas.constant(37.0)),
        eoscore.fit(selby.replace(fluid="", molar_mass=None, ideal_gas=None), other),
    ]
    assert not any("borrowed_constants" in codes(fit) for fit in fits)
