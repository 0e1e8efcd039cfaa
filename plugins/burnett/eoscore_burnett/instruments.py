"""From instrument readings to pressure, temperature and composition.

Equation numbers are those of Provine (1969). Constants may be numbers in SI or text with a unit;
readings and results are in SI, and broadcast.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore import GAS_CONSTANT, RequestError
from eoscore_burnett._fields import NOT_NEGATIVE, measured

__all__ = ["Barometer", "Head", "PistonGauge", "Thermometer", "ZeroShift", "molar_mass", "mole_fraction"]

_ICE_POINT = 273.15


def _floats(values: ArrayLike) -> Any:
    return np.asarray(values, dtype=np.float64)[()]


@attrs.frozen(kw_only=True)
class PistonGauge:
    """A dead-weight gauge (eqs 17 and 18).

    Attributes
    ----------
    constant
        Pa/kg: local gravity over the piston's area, with the buoyancy of the weights.
    tare
        kg: the piston and its table, which are added to every load.
    expansion, T_reference
        The area's relative growth with temperature, 1/K, from where it was calibrated.
    distortion
        The area's relative growth with pressure, 1/Pa.
    head
        Pa: the constant head of oil between the gauge and the gas (eqs 20 and 21).
    """

    constant: float = measured("Pa/kg", low=0)
    tare: float = measured("kg", 0.0, low=NOT_NEGATIVE)
    expansion: float = measured("1/K", 0.0)
    T_reference: float = measured("K", 298.15, low=0)
    distortion: float = measured("1/Pa", 0.0)
    head: float = measured("Pa", 0.0)

    def pressure(self, load: ArrayLike, T: ArrayLike, ambient: ArrayLike = 0.0) -> Any:
        """The absolute pressure under a load (kg), with the gauge at T (K) and ``ambient`` Pa above it."""
        ambient = _floats(ambient)
        warm = 1 + self.expansion * (_floats(T) - self.T_reference)
        nominal = self.constant * (_floats(load) + self.tare) / warm
        # The area follows the absolute pressure, so P_G (1 + distortion (P_G + ambient)) = nominal.
        linear = 1 + self.distortion * ambient
        return (
            2 * nominal / (linear + np.sqrt(linear**2 + 4 * self.distortion * nominal)) + ambient + self.head
        )


@attrs.frozen(kw_only=True)
class Barometer:
    """A mercury barometer (eq 19). ``factor`` takes its scale to local gravity."""

    factor: float = measured("", 1.0, low=0)

    def pressure(self, reading: ArrayLike, correction: ArrayLike = 0.0) -> Any:
        """The ambient pressure. The correction for the barometer's temperature is subtracted."""
        return self.factor * (_floats(reading) - _floats(correction))


@attrs.frozen(kw_only=True)
class Head:
    """The columns of gas between the gauge and the cell (eqs 20 and 21).

    Attributes
    ----------
    outside, inside
        m2/s2: gravity times the fall towards the cell, outside and inside the thermostat.
    inside_filling
        The same for a run's first reading, when the gas is in the first cell alone.
    T_outside
        K.
    """

    outside: float = measured("m2/s2", 0.0)
    inside: float = measured("m2/s2", 0.0)
    inside_filling: float | None = measured("m2/s2", None)
    T_outside: float = measured("K", 298.15, low=0)

    def correction(self, outside: ArrayLike, inside: ArrayLike, filling: ArrayLike = False) -> Any:
        """Pa to add, from the gas's mass densities (kg/m3) outside and inside the thermostat."""
        first = self.inside if self.inside_filling is None else self.inside_filling
        return self.outside * _floats(outside) + np.where(filling, first, self.inside) * _floats(inside)


@attrs.frozen(kw_only=True)
class ZeroShift:
    """The drift of the null indicators' zeros with pressure (eqs 22 and 23).

    Attributes
    ----------
    relative
        The shift over the pressure, for an indicator at room temperature.
    compliance
        1/Pa: the relative change in the cell's volume for a pressure across its diaphragm.
    """

    relative: float = measured("", 0.0)
    compliance: float = measured("1/Pa", 0.0, low=NOT_NEGATIVE)

    def correction(self, P: ArrayLike, shift: ArrayLike = 0.0, slope: ArrayLike | None = None) -> Any:
        """Pa to add, from the ``shift`` measured at the cell and dP/dln(v), which is -P for an ideal gas."""
        P = _floats(P)
        return self.relative * P + _floats(shift) / (
            1 - self.compliance * (-P if slope is None else _floats(slope))
        )


@attrs.frozen(kw_only=True)
class Thermometer:
    """A platinum resistance thermometer by the Callendar-Van Dusen equation (eq A-1).

    ``R0`` is the resistance at 0 degC in ohm, and ``alpha`` is in 1/K. Temperatures are on the scale
    of the calibration.
    """

    R0: float = measured("", low=0)
    alpha: float = measured("1/K", low=0)
    delta: float = measured("")
    beta: float = measured("", 0.0)

    def resistance(self, T: ArrayLike) -> Any:
        u = (_floats(T) - _ICE_POINT) / 100
        return self.R0 * (
            1 + self.alpha * (100 * u - (self.delta + self.beta * (u < 0) * u**2) * u * (u - 1))
        )

    def temperature(self, resistance: ArrayLike) -> Any:
        """K. A resistance that stands for less than 50 K or more than 1250 K gives NaN."""
        ohms = _floats(resistance)
        ohms = np.where((ohms >= self.resistance(50.0)) & (ohms <= self.resistance(1250.0)), ohms, np.nan)
        T = _ICE_POINT + (ohms / self.R0 - 1) / self.alpha
        for _ in range(8):
            u = (T - _ICE_POINT) / 100
            slope = 1 - (self.delta * (2 * u - 1) + self.beta * (u < 0) * u**2 * (4 * u - 3)) / 100
            T = T - (self.resistance(T) - ohms) / (self.R0 * self.alpha * slope)
        return T[()]


def molar_mass(
    mass: ArrayLike, volume: ArrayLike, T: ArrayLike, P: ArrayLike, Z: ArrayLike, R: float = GAS_CONSTANT
) -> Any:
    """kg/mol, from the mass of gas (kg) in a vessel (m3) at T (K) and P (Pa) (eq 53)."""
    values = [_floats(value) for value in (mass, volume, T, P, Z)]
    if not all(np.all(value > 0) for value in values):
        raise RequestError("The mass, volume, T, P and Z of a weighing must all be positive.")
    kg, m3, kelvin, pascal, compressibility = values
    return compressibility * kg * R * kelvin / (pascal * m3)


def mole_fraction(mixture: ArrayLike, first: float, second: float) -> Any:
    """The mole fraction of the first of two gases, from the three molar masses (eq 54)."""
    if first == second:
        raise RequestError("Two gases of one molar mass cannot be told apart by weighing.")
    x = (_floats(mixture) - second) / (first - second)
    # The weighing of a pure gas may stray a little outside.
    if not np.all((x > -0.01) & (x < 1.01)):
        raise RequestError(
            f"A mixture's molar mass must lie between {first:g} and {second:g}. Check its unit."
        )
    return x
