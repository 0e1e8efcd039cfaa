"""An assessor whose every answer is known: van der Waals's equation, with uncertain constants."""

import attrs
import numpy as np
import pytest

import eoscore
from eoscore.kernel.registry import registry

R = eoscore.GAS_CONSTANT
CONSTANTS = {"a": 0.3658, "b": 4.286e-5}  # Tc is 304.2 K


@attrs.frozen
class VanDerWaals(eoscore.Model):
    name = "test-assessed"
    parameters = (eoscore.Parameter("a"), eoscore.Parameter("b"))

    def helmholtz(self, T, rho, p):
        return -np.log(1 - p.b * rho) - p.a * rho / (p.R * T)

    def density_limit(self, eos, T):
        return 1 / eos.parameters["b"]


def derivatives(T, rho, a, b):
    crowding, pull = b * rho / (1 - b * rho), -a * rho / (R * T)
    return np.array([pull - np.log(1 - b * rho), crowding + pull, crowding**2, pull, pull, 0 * pull])


class Known(eoscore.Assessor):
    name = "known"
    T_critical, rho_critical = 300.0, 7000.0
    #: The relative standard deviations of a and b, and the number of fits assessed.
    spreads, calls = (1e-3, 5e-4), 0

    def __init__(self, spreads):
        self.spreads = spreads

    @classmethod
    def of(cls, fit):
        cls.calls += 1
        return cls(cls.spreads)

    def to_dict(self):
        return {"spreads": list(self.spreads)}

    @classmethod
    def from_dict(cls, fields):
        return cls(fields["spreads"])

    def mean(self, T, rho):
        return derivatives(T, np.where(rho * CONSTANTS["b"] < 1, rho, np.nan), **CONSTANTS)

    def loadings(self, T, rho, weights):
        slopes = [
            derivatives(T, rho, **CONSTANTS | {name: value * (1 + 1e-20j)}).imag * 1e20 * spread
            for (name, value), spread in zip(CONSTANTS.items(), self.spreads, strict=True)
        ]
        return np.einsum("mjn,kjn->mnk", weights, slopes)


@pytest.fixture
def no_assessor(monkeypatch):
    registry.entries("models")
    monkeypatch.setattr(registry, "_entries", [e for e in registry._entries if e.kind != "assessors"])
    eoscore.register(VanDerWaals)


@pytest.fixture
def assessor(no_assessor, monkeypatch):
    monkeypatch.setattr(Known, "calls", 0)
    return eoscore.register(Known)


@pytest.fixture(scope="session")
def believed():
    """What the assessor believes, as an equation with a covariance."""
    factor = np.diag(np.multiply(Known.spreads, [*CONSTANTS.values()]))
    gas = eoscore.IdealGas.polynomial([25.0, 0.04])
    covariance = eoscore.Covariance(CONSTANTS, factor)
    return eoscore.EOS(VanDerWaals(), CONSTANTS, molar_mass=0.044, ideal_gas=gas, covariance=covariance)


@pytest.fixture(scope="session")
def fit_to(believed):
    """Fits data from an equation whose ``a`` is off by a factor, at some temperatures and pressures."""

    def fit_to(factor=1.0005, T=(220, 260, 290, 330, 400), P=(1e4, 1e6, 8e6, 3e7), **options):
        source = believed.with_parameters({"a": factor * CONSTANTS["a"]})
        T, P = (axis.ravel() for axis in np.meshgrid(np.array(T, dtype=float), P))
        noise = 1 + 1e-5 * np.random.default_rng(0).normal(size=len(T))
        data = eoscore.Dataset(T=T, P=P, rho=source.density(T, P) * noise)
        substance = {"molar_mass": believed.molar_mass, "ideal_gas": believed.ideal_gas}
        with eoscore.quietly():
            return eoscore.fit(VanDerWaals, data, start=CONSTANTS, **substance | options)

    return fit_to
