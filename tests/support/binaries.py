"""Public measurements of five binaries, and fits to them by SciPy around CoolProp, teqp and FeOs."""

from functools import cache
from typing import NamedTuple

import attrs

import eoscore

REDUCING = ["beta_T_1_2", "gamma_T_1_2", "beta_v_1_2", "gamma_v_1_2"]


@cache
def measured(folder, name):
    def read(file, *components, **options):
        with eoscore.quietly():
            return eoscore.read_mixture(folder / file, components=components, **options)

    if name == "hydrogen, every source":
        # One cell is mistyped, and one pressure has lost its decimal point.
        data = read("mixtures/hydrogen-methane_density.csv", "hydrogen", "methane", skip=[1426])
        return data[data.column("P") < 1e9]
    if name == "hydrogen":
        data = measured(folder, "hydrogen, every source")
        return data[data.column("source") == "HernandezGomez2018"]
    if name == "propanol":
        pair = ["2-propanol", "isooctane"]
        return read(
            "mixtures/propanol-isooctane_vle.csv", *pair, numbering=pair, units={"T": "K", "P": "bar"}
        )
    if name == "R22":
        return read("mixtures/s10765-009-0579-1.xml", "R22", "R142b")
    data = read("thermoml/j.fluid.2006.10.021.xml", "CO2", name)
    return data[data.measurements[0].x[:, 0] > 0]


def _pcsaft(*values):
    from eoscore_saft.model import PCSAFT

    model = PCSAFT("2B" if len(values) > 3 else None)
    return eoscore.EOS(model, dict(zip((each.name for each in model.parameters), values, strict=False)))


def _cubic(Tc, Pc, omega):
    # teqp takes the slope of 1978 for a large acentric factor.
    model = attrs.evolve(eoscore.load("pr:methane").model, alpha="1978")
    return eoscore.EOS(model, {"Tc": Tc, "Pc": Pc, "omega": omega})


def start(model, data):
    """With no binary parameter. PC-SAFT's sets are of Eller (2022), Gross (2001) and Esper (2023)."""
    if model == "helmholtz":
        with eoscore.quietly():
            return eoscore.mixture([f"coolprop:{name}" for name in data.components], source=None)
    if model == "pcsaft" and data.components[0] == "hydrogen":
        return eoscore.mixture([_pcsaft(1, 3.002, 51.343), _pcsaft(1, 3.7039, 150.03)])
    if model == "pcsaft":
        alcohol = _pcsaft(3.95902, 2.93004, 198.97045, 0.03508, 1898.4667)
        return eoscore.mixture([alcohol, _pcsaft(3.13984, 4.08786, 249.78239)])
    if data.components[0] == "2-propanol":
        return eoscore.mixture([_cubic(508.3, 4764e3, 0.665), _cubic(544, 2572e3, 0.303)])
    from CoolProp.CoolProp import AbstractState, iacentric_factor, iP_critical, iT_critical

    names = [eoscore.load(f"coolprop:{name}").fluid for name in data.components]
    states = [AbstractState("PR", name) for name in names]
    keys = (iT_critical, iP_critical, iacentric_factor)
    return eoscore.mixture([_cubic(*(state.get_fluid_constant(0, key) for key in keys)) for state in states])


class Case(NamedTuple):
    """The peers' values and standard errors, and their rms in percent; all None where they found no fit."""

    data: str
    model: str
    values: tuple | None
    errors: tuple | None
    rms: float | None

    @property
    def free(self):
        return REDUCING[: len(self.values)] if self.model == "helmholtz" else ["k_1_2"]

    @property
    def objective(self):
        return "density" if self.data in ("hydrogen", "R22") else "pressure"


CASES = [
    Case("hydrogen", "helmholtz", (1.02708, 1.40334, 1.0398, 1.0022), (82e-5, 75e-5, 42e-4, 27e-4), 0.0459),
    Case("hydrogen", "pcsaft", (0.2582,), (48e-4,), 0.788),
    Case("hydrogen", "pr", (0.669,), (0.015,), 1.193),
    Case("R123", "pr", (-0.01697,), (59e-5,), 0.508),
    Case("R123", "helmholtz", (0.98695, 1.05854), (141e-5, 89e-5), 1.367),
    Case("R124", "helmholtz", (0.99451, 1.01002), (138e-5, 81e-5), 0.896),
    Case("R124", "pr", None, None, None),
    Case("propanol", "pcsaft", (0.04965,), (114e-5,), 4.904),
    Case("propanol", "pr", (0.0520,), (39e-4,), 9.548),
    Case("R22", "helmholtz", (0.991, 0.9964, 1.049, 1.026), (0.011, 45e-4, 0.037, 0.014), 0.471),
    Case("R22", "pr", (0.0239,), (22e-4,), 1.086),
]
