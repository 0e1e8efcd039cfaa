"""Small models and fitters, in a module that other processes can import."""

import time
import warnings

import attrs
import numpy as np

import eoscore
from eoscore import Parameter

R = 8.31446261815324


@attrs.frozen
class Series(eoscore.Model):
    """Z = 1 + sum (u_k + v_k 300 K/T) rho^k, in mol/L. Without an order, `prepare` chooses one."""

    name = "series"
    units = eoscore.Units("MPa", "mol/L")
    order: int | None = 2

    @property
    def parameters(self):
        return tuple(Parameter(f"{letter}{k}") for k in range(1, (self.order or 0) + 1) for letter in "uv")

    def Z(self, T, rho, p):
        return 1 + sum((p[f"u{k}"] + p[f"v{k}"] * 300 / T) * rho**k for k in range(1, self.order + 1))

    def prepare(self, problem):
        return self if self.order else attrs.evolve(self, order=2)


@attrs.frozen
class Chatty(Series):
    """Warns as plugins do, and changes the warning filters as careless ones do."""

    name = "chatty"

    def prepare(self, problem):
        warnings.warn(f"Seen {len(problem.data)} points.", eoscore.FitWarning, stacklevel=2)
        return self


@attrs.frozen
class Meddling(Series):
    name = "meddling"

    def prepare(self, problem):
        warnings.simplefilter("ignore", eoscore.DataWarning)
        return self


@attrs.frozen
class Broken(Series):
    name = "broken"

    def prepare(self, problem):
        return 1 / 0


@attrs.frozen
class VanDerWaals(eoscore.Model):
    name = "van-der-waals"
    parameters = (Parameter("a", start=0.3), Parameter("b", start=4e-5))

    def pressure(self, T, rho, p):
        return rho * p.R * T / (1 - p.b * rho) - p.a * rho**2


@attrs.frozen
class Slow(eoscore.Fitter):
    """Leaves a line in a file at the start and at the end of every fit."""

    name = "slow"
    honors = "all"
    log: str = ""
    seconds: float = 0.05

    def fit(self, problem):
        with open(self.log, "a", buffering=1) as file:
            file.write("start\n")
            time.sleep(self.seconds)
            fit = problem.result(problem.solve().parameters)
            file.write("end\n")
        return fit


def true_Z(T, rho):
    return 1 + (0.05 - 0.08 * 300 / T) * rho / 1e3 + (0.001 + 0.002 * 300 / T) * (rho / 1e3) ** 2


def gas(seed=0, isotherms=6, densities=10, noise=1e-3, **labels):
    T, rho = np.meshgrid(np.linspace(300, 500, isotherms), np.linspace(500, 8000, densities), indexing="ij")
    T, rho = T.ravel(), rho.ravel()
    P = true_Z(T, rho) * rho * R * T * np.random.default_rng(seed).normal(1, noise, len(T))
    return eoscore.Dataset(T=T, P=P, rho=rho, **labels)
