"""A heat pump in TESPy (pip install tespy), with its properties from any eoscore equation.

Run it as ``python tespy_heat_pump.py``. To use an equation of your own, pass what `eoscore.load` or
``fit.eos`` gives to `engine_for`.
"""

from collections.abc import Callable

from tespy.components import Compressor, CycleCloser, SimpleHeatExchanger, Valve
from tespy.connections import Connection
from tespy.networks import Network
from tespy.tools.fluid_properties.wrappers import FluidPropertyWrapper

import eoscore

PHASES = {"liquid": "l", "vapor": "g", "two-phase": "tp", "supercritical": "sc"}


def reader(name: str, first: str, second: str) -> Callable[..., float]:
    """A method that gives one property from two inputs."""

    def read(self: "Engine", x: float, y: float) -> float:
        return self.state(**{first: x, second: y})[name]

    return read


class Engine(FluidPropertyWrapper):
    """TESPy works in SI per kilogram. eoscore has no viscosity, so there are no friction correlations."""

    eos: eoscore.EOS

    def __init__(self, fluid: str, back_end: str | None = None, **options: object) -> None:
        super().__init__(fluid, back_end)
        critical, limits = self.eos.critical_point(), self.eos.range
        self._molar_mass, self._T_crit, self._p_crit = self.eos.molar_mass, critical.T, critical.P
        self._T_min, self._T_max = max(limits.T[0], 0.3 * critical.T), min(limits.T[1], 4 * critical.T)
        self._p_min, self._p_max = self.p_sat(self._T_min), min(limits.P[1], 100 * critical.P)

    def state(self, **inputs: float):
        state = self.eos.state(**inputs)
        if not state.phase:
            raise ValueError(f"There is no state at {inputs}.")  # so that TESPy steps back
        return state

    T_ph = reader("T", "P", "h_mass")
    T_ps = reader("T", "P", "s_mass")
    h_pT = reader("h_mass", "P", "T")
    h_ps = reader("h_mass", "P", "s_mass")
    h_pQ = reader("h_mass", "P", "quality")
    h_QT = reader("h_mass", "quality", "T")
    s_ph = reader("s_mass", "P", "h_mass")
    s_pT = reader("s_mass", "P", "T")
    s_QT = reader("s_mass", "quality", "T")
    d_ph = reader("rho_mass", "P", "h_mass")
    d_pT = reader("rho_mass", "P", "T")
    d_QT = reader("rho_mass", "quality", "T")
    p_sat_TQ = reader("P", "T", "quality")

    def T_sat(self, p: float) -> float:
        return self.state(P=p, quality=0.0).T

    def p_sat(self, T: float) -> float:
        return self.state(T=T, quality=0.0).P

    def Q_ph(self, p: float, h: float) -> float:
        state = self.state(P=p, h_mass=h)
        return -1 if state.phase == "supercritical" else state.quality

    def phase_ph(self, p: float, h: float) -> str:
        return PHASES[self.state(P=p, h_mass=h).phase]

    def isentropic(self, p_1: float, h_1: float, p_2: float) -> float:
        return self.h_ps(p_2, self.s_ph(p_1, h_1))

    def get_T_max(self, p: float) -> float:
        return self._T_max

    def _is_below_T_critical(self, T: float) -> bool:
        return T < self._T_crit


def engine_for(eos: eoscore.EOS) -> type[Engine]:
    """TESPy takes a class, and makes its own instances."""
    return type("Engine", (Engine,), {"eos": eos})


def heat_pump(fluid: str, engine: type[FluidPropertyWrapper] | None = None) -> float:
    """The COP between 0 and 50 degC, with 5 K of superheat. Without an engine, TESPy uses CoolProp."""
    closer, valve, compressor = CycleCloser("closer"), Valve("valve"), Compressor("compressor")
    evaporator, condenser = SimpleHeatExchanger("evaporator"), SimpleHeatExchanger("condenser")
    loop = [closer, evaporator, compressor, condenser, valve]
    pipes = [Connection(source, "out1", loop[(k + 1) % 5], "in1") for k, source in enumerate(loop)]
    network = Network(iterinfo=False)
    network.add_conns(*pipes)

    evaporator.set_attr(pr=0.98)
    condenser.set_attr(pr=0.98, Q=-10e3)
    compressor.set_attr(eta_s=0.8)
    pipes[1].set_attr(fluid={fluid: 1}, T=278.15, td_dew=5, fluid_engines={fluid: engine} if engine else {})
    pipes[3].set_attr(T=323.15, x=0)
    network.solve("design")
    network.assert_convergence()
    return -condenser.Q.val_SI / compressor.P.val_SI


if __name__ == "__main__":
    for name in ("coolprop:Propane", "pr:propane"):
        print(f"{name}: COP {heat_pump('propane', engine_for(eoscore.load(name))):.6f}")
