"""Suggested measurements, made on a reference equation, against an even grid of twice as many."""

import zlib

import numpy as np
import pytest

import eoscore

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::eoscore.EoscoreWarning")]

# None of these is in the prior.
FLUIDS = ["Argon", "Methane", "CarbonDioxide", "n-Propane", "R32", "n-Decane", "SulfurHexafluoride"]
FLUIDS += ["R1234yf", "n-Heptane", "IsoButane", "R1234ze(Z)"]
NOISE, U_T, U_P = 3e-4, 0.005, 1e-4
# The errors of cp at all states move together, so one campaign's can be a sixth of the next one's.
CAMPAIGNS = 10


class Laboratory:
    """From 0.75 to 1.3 Tc, or from clear of the solid; and from 0.1 to 6 Pc."""

    def __init__(self, fluid):
        self.fluid, self.truth = fluid, eoscore.load(f"coolprop:{fluid}")
        self.random = np.random.default_rng(zlib.crc32(fluid.encode()))
        self.critical = self.truth.critical_point()
        self.T = max(0.75 * self.critical.T, 1.12 * self.truth.range.T[0]), 1.3 * self.critical.T
        self.P = 0.1 * self.critical.P, 6 * self.critical.P

    def measure(self, T, P):
        rho, noise = self.truth.density(T, P), self.random.standard_normal((3, len(T)))
        values = {"T": T + U_T * noise[0], "P": P * (1 + U_P * noise[1]), "rho": rho * (1 + NOISE * noise[2])}
        return eoscore.Dataset(**values, u_T=U_T, u_P=U_P * P, u_rho=NOISE * rho, fluid=self.fluid)

    def grid(self, isotherms, each):
        T, P = np.meshgrid(np.linspace(*self.T, isotherms), np.geomspace(*self.P, each))
        return self.measure(T.ravel(), P.ravel())

    def fit(self, data):
        return eoscore.fit("helmholtz", data, fitter="posterior", ideal_gas=self.truth.ideal_gas)

    def judged(self, fit):
        """The relative uncertainty and true error of cp, at states that no plan has seen."""
        random = np.random.default_rng(1)
        T, P = random.uniform(*self.T, 150), np.exp(random.uniform(*np.log(self.P), 150))
        P[::2] = random.uniform(*self.P, 75)
        found, true = fit.predict("cp", T=T, P=P), self.truth.state(T=T, P=P).cp
        return found.u / true, found.value / true - 1

    def campaign(self):
        """What 12 points and 36 suggested ones give, what a grid of 96 gives, and the plan's forecast."""
        first = self.fit(self.grid(3, 4))
        plan = first.suggest(36, "cp", T=self.T, P=self.P, u=NOISE)
        phases = self.truth.state(T=plan.T, P=plan.P).phase
        assert (phases == plan.phase)[plan.T < 0.98 * self.critical.T].all()
        planned = self.judged(self.fit(first.data + self.measure(plan.T, plan.P)))
        return planned, self.judged(self.fit(self.grid(8, 12))), plan.after


def typical(campaigns):
    """The rms over the campaigns, as a geometric mean over the states."""
    return np.exp(np.log(np.square(campaigns).mean(axis=0)).mean(axis=-1) / 2)


def ratios(fluid):
    """The plan's uncertainty and true error over the grid's, and its forecast over its uncertainty."""
    laboratory = Laboratory(fluid)
    planned, even, forecasts = zip(*(laboratory.campaign() for _ in range(CAMPAIGNS)), strict=True)
    found = [*typical(planned) / typical(even), np.mean(forecasts) / typical(planned)[0]]
    print(fluid, np.round(found, 2), "planned, in %:", np.round(100 * typical(planned), 2), flush=True)
    return found


@pytest.fixture(autouse=True)
def _needs_the_reference_equations(coolprop):
    pass


@pytest.mark.long
def test_half_as_many_points_do_as_well_as_a_grid():
    uncertainty, error, forecast = np.transpose([ratios(fluid) for fluid in FLUIDS])
    print("medians", np.median([uncertainty, error, forecast], axis=1))
    assert uncertainty.max() <= 1 and np.median(error) <= 1 and 0.7 < np.median(forecast) < 1.4
