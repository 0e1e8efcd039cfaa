"""The properties of one state, or of an array of states, each computed when first asked for."""

from __future__ import annotations

from operator import itemgetter
from typing import TYPE_CHECKING, Any, Generic, Protocol

import numpy as np

from eoscore._support.batches import shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Value
from eoscore.errors import Caution, ExtrapolationWarning, warn
from eoscore.kernel.interfaces.metadata import Range
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.states._native.quick import _Readable
from eoscore.thermo.states.properties import MOLAR, PROPERTIES, available, require
from eoscore.thermo.states.solved import Points

if TYPE_CHECKING:
    from eoscore.eos import EOS

__all__ = ["PROPERTIES", "State", "available"]


class _Quantity(Protocol):
    """To a type checker, a property of a state holds what the state does: a float or an array."""

    def __get__(self, state: State[Value], owner: Any = None) -> Value: ...


def _quantity(name: str) -> _Quantity:
    unit, meaning, _ = PROPERTIES[name]
    return property(itemgetter(name), doc=f"{meaning}, {unit}" if unit else meaning)


class State(_Readable, Generic[Value]):
    """What `EOS.state` returns: floats for scalar inputs, otherwise read-only arrays of their shape.

    ``state.cp`` and ``state["cp"]`` are the same. A property is computed, and gives any warning, when
    it is first read. Residual parts are measured from the ideal gas at the same T and density.
    """

    __slots__ = ("__weakref__", "_solved", "_values")
    _solved: Points
    _values: dict[str, Any]

    T = _quantity("T")
    P = _quantity("P")
    rho = _quantity("rho")
    rho_mass = _quantity("rho_mass")
    v = _quantity("v")
    v_mass = _quantity("v_mass")
    Z = _quantity("Z")
    quality = _quantity("quality")
    u = _quantity("u")
    h = _quantity("h")
    s = _quantity("s")
    a = _quantity("a")
    g = _quantity("g")
    cv = _quantity("cv")
    cp = _quantity("cp")
    w = _quantity("w")
    joule_thomson = _quantity("joule_thomson")
    compressibility = _quantity("compressibility")
    expansivity = _quantity("expansivity")
    dP_dT = _quantity("dP_dT")
    dP_drho = _quantity("dP_drho")
    fugacity_coefficient = _quantity("fugacity_coefficient")
    u_res = _quantity("u_res")
    h_res = _quantity("h_res")
    s_res = _quantity("s_res")
    a_res = _quantity("a_res")
    g_res = _quantity("g_res")
    cv_res = _quantity("cv_res")
    cp_res = _quantity("cp_res")
    u_mass = _quantity("u_mass")
    h_mass = _quantity("h_mass")
    s_mass = _quantity("s_mass")
    cv_mass = _quantity("cv_mass")
    cp_mass = _quantity("cp_mass")

    def __init__(self, points: Points, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self._solved, self._values = points, {}

    def __reduce__(self) -> tuple[Any, ...]:
        if self._quick is not None:
            return self._quick.supplier.pickled(self._rows(), self.shape)
        return State, (self._points, self.shape)

    @property
    def _points(self) -> Points:
        """The states as arrays. The compiled route makes a `State` without them."""
        if not hasattr(self, "_solved"):
            self._values = {}
            self._solved = Points.from_rows(self._eos, self._rows())
        return self._solved

    @property
    def _eos(self) -> EOS:
        return self._solved.eos if self._quick is None else self._quick.supplier.equation.eos

    @property
    def phase(self) -> Any:
        """One of "liquid", "vapor", "supercritical" and "two-phase".

        It is "fluid" for an equation without a critical point, and "" for a state with no answer.
        """
        if (label := self._label()) is not None:
            return label
        points = self._points
        if "phase" not in self._values:
            labels = _read_only(points.phases())
            self._values["phase"] = labels.reshape(self.shape) if self.shape else str(labels[0])
        return self._values["phase"]

    if TYPE_CHECKING:

        def __getitem__(self, name: str) -> Value: ...

    def _read(self, name: str) -> Any:
        """A property with its errors and warnings, where the compiled route has none."""
        if isinstance(name, str) and name == "phase":
            return self.phase
        points = self._points
        require(points.eos, name)
        if name not in self._values:
            tally = Tally()
            values = points.get(name, tally)
            tally.warn(len(values), Range())
            first_caloric = not any("ideal_gas" in PROPERTIES[n].needs for n in {*self._values} - {"phase"})
            caution(points, name, values, ideal_gas=first_caloric)
            self._values[name] = shaped(_read_only(values), self.shape)
        return self._values[name]

    def _warn_of(self, name: str) -> None:
        """Give a property's warnings now, and spare the work where it has none."""
        points = self._points
        if overrides(points.eos.model, "doubts") or points.beyond_ideal_gas():
            self._read(name)

    def _is_doubted(self, name: str) -> bool:
        T, _, rho, quality = self._rows()
        if (quality > 0).any():
            return True
        found = self._eos.model.doubts(self._eos, MOLAR.get(name, name), T, rho)
        return bool(found and np.any(found[0]))

    def to_dict(self, *names: str) -> dict[str, Any]:
        """Some properties by name; by default the phase and all that the equation can give."""
        return {name: self[name] for name in names or ("phase", *available(self._eos))}

    def __repr__(self) -> str:
        T, P, rho = (self._points.get(name, Tally()) for name in ("T", "P", "rho"))
        if np.isnan(T).all():
            return f"<State of shape {self.shape}: no answer>" if self.shape else "<State: no answer>"
        spans = f"T {_span(T)} K, P {_span(P / 1e6)} MPa, rho {_span(rho)} mol/m3"
        if not self.shape:
            quality = f", quality {self.quality:.6g}" if self.phase == "two-phase" else ""
            return f"<State {self.phase}: {spans}{quality}>"
        counts = zip(*np.unique(self.phase, return_counts=True), strict=True)
        phases = ", ".join(f"{count} {label or 'with no answer'}" for label, count in counts)
        return f"<State of shape {self.shape}: {spans}; {phases}>"


def caution(points: Points, name: str, values: Array, *, ideal_gas: bool = True) -> None:
    """Give one warning if the model doubts some values, or they rest on an extrapolated cp0."""
    gas, messages = points.eos.ideal_gas, []
    count, reason = points.doubts(name, values)
    code = "unreliable" if count else "ideal_gas_range"
    if count:
        messages.append(f"{name} is unreliable at {count} of {points.size} states: {reason}")
    if ideal_gas and gas and "ideal_gas" in PROPERTIES[name].needs and (count := points.beyond_ideal_gas()):
        messages.append(
            f"{count} of {points.size} states lie outside the range of the ideal-gas heat capacity "
            f"({Range(T=gas.T_range)})."
        )
    if messages:
        warn(Caution(code, " ".join(messages)), ExtrapolationWarning)


def _read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


def _span(values: Array) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return f"{low:.7g}" if low == high else f"{low:.6g} to {high:.6g}"
