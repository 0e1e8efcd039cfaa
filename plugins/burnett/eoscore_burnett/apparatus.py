"""The constants of one Burnett apparatus, and the TOML file that holds them."""

# ruff: noqa: RUF009 (_section returns an attrs field)

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import attrs

from eoscore import GAS_CONSTANT, DataError, RequestError
from eoscore_burnett._fields import NOT_NEGATIVE, build, measured, number, several
from eoscore_burnett.instruments import Barometer, Head, PistonGauge, Thermometer, ZeroShift

__all__ = ["Apparatus", "DeadSpace", "Distortion", "GaugeError"]

# Elastic constants hardly change over this interval, in K.
_SAME_TEMPERATURE = 1.0


@attrs.frozen
class GaugeError:
    """The standard uncertainty of a pressure, ``absolute + relative * P``. The default is Provine's."""

    absolute: float = measured("Pa", 3e-4 * 101325, low=NOT_NEGATIVE, difference=True)
    relative: float = measured("", 1e-4, low=NOT_NEGATIVE)

    def __attrs_post_init__(self) -> None:
        if self.absolute == self.relative == 0 or self.relative > 0.1:
            raise RequestError(
                "The gauge's error cannot be zero, and its relative part is a fraction below 0.1."
            )


def _polynomial(values: Any) -> tuple[float, ...]:
    terms = tuple(number(value, "", "a coefficient") for value in several(values))
    if not terms or abs(terms[0] - 1) > 1e-3:
        raise RequestError(f"k and m each start with the constant term, which is 1, not with {terms[:1]}.")
    return terms


@attrs.frozen
class Distortion:
    """How the cells' volumes change with pressure, relative to those at zero pressure.

    Attributes
    ----------
    k, m
        The coefficients of 1, P, P^2, ... for both cells together and for the first cell.
    unit
        The unit of P in these polynomials.
    T
        The temperature at which they hold, K; None for any.
    """

    k: tuple[float, ...] = attrs.field(converter=_polynomial)
    m: tuple[float, ...] = attrs.field(converter=_polynomial)
    unit: str = "Pa"
    T: float | None = measured("K", None, low=0)

    def __attrs_post_init__(self) -> None:
        self.in_pascals()

    def in_pascals(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """k and m for P in Pa."""
        scale = number(f"1 {self.unit}", "Pa", "unit")
        k, m = (tuple(term / scale**power for power, term in enumerate(terms)) for terms in (self.k, self.m))
        return k, m


@attrs.frozen
class DeadSpace:
    """Gas outside the thermostat that stays joined to the first cell, as in a pressure transducer.

    ``fraction`` is its volume over the first cell's, and ``T`` its temperature in K.
    """

    fraction: float = measured("", low=0)
    T: float = measured("K", low=0)

    def __attrs_post_init__(self) -> None:
        if self.fraction > 0.2:
            raise RequestError(
                f"A dead space is a fraction of the first cell, at most 0.2, not {self.fraction}."
            )


def _section(kind: type, name: str, default: Any = None) -> Any:
    """A field for one table of the file."""

    def convert(entries: Any) -> Any:
        return default if entries is None else build(kind, entries, f"[{name}]")

    return attrs.field(default=default, converter=convert)


def _distortions(entries: Any) -> tuple[Distortion, ...]:
    found = tuple(build(Distortion, entry, "[[distortion]]") for entry in several(entries))
    if len({entry.T for entry in found}) < len(found):
        raise RequestError("Two entries of [[distortion]] are for the same temperature.")
    return found


def _named(entries: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(entries, Mapping):
        raise RequestError(f"[{name}] must be a table of names, not {entries!r}.")
    return entries


def _gauges(entries: Any) -> dict[str, PistonGauge]:
    gauges = _named(entries, "piston_gauges")
    return {name: build(PistonGauge, entry, f"[piston_gauges.{name}]") for name, entry in gauges.items()}


def _weights(entries: Any) -> dict[str, float]:
    weights = _named(entries, "weights")
    return {name: number(mass, "kg", f"weight {name}", low=0) for name, mass in weights.items()}


@attrs.frozen(kw_only=True)
class Apparatus:
    """What a reduction needs to know of the equipment. Each attribute is a key or table of the file.

    Attributes
    ----------
    gas_constant
        J/(mol K).
    distortion
        One `Distortion`, or one for each temperature.
    piston_gauges, weights, barometer, head, zero_shift, thermometer
        For a table of raw readings. Gauges and weights (kg) go by name.
    """

    name: str = attrs.field(default="", converter=str)
    gas_constant: float = measured("J/(mol K)", GAS_CONSTANT)
    gauge_error: GaugeError = _section(GaugeError, "gauge_error", GaugeError())
    distortion: tuple[Distortion, ...] = attrs.field(default=(), converter=_distortions)
    dead_space: DeadSpace | None = _section(DeadSpace, "dead_space")
    piston_gauges: Mapping[str, PistonGauge] = attrs.field(factory=dict, converter=_gauges, hash=False)
    weights: Mapping[str, float] = attrs.field(factory=dict, converter=_weights, hash=False)
    barometer: Barometer = _section(Barometer, "barometer", Barometer())
    head: Head | None = _section(Head, "head")
    zero_shift: ZeroShift | None = _section(ZeroShift, "zero_shift")
    thermometer: Thermometer | None = _section(Thermometer, "thermometer")

    def __attrs_post_init__(self) -> None:
        if abs(self.gas_constant / GAS_CONSTANT - 1) > 1e-3:
            raise RequestError(
                f"gas_constant is {self.gas_constant:g} J/(mol K), far from 8.314. "
                "Give its unit, as in '82.056 cm3 atm/(mol K)'."
            )

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Apparatus:
        """Read an apparatus file."""
        where = f"The apparatus file {fspath(path)}"
        try:
            with open(path, "rb") as file:
                content = file.read()
            marked = content[:2] in (b"\xff\xfe", b"\xfe\xff")
            if not (entries := tomllib.loads(content.decode("utf-16" if marked else "utf-8-sig"))):
                raise DataError(f"{where} is empty. Leave the option out to use the defaults.")
            return build(cls, entries, where)
        except OSError as error:
            raise DataError(f"{where} cannot be read: {error.strerror}.") from None
        except UnicodeDecodeError:
            raise DataError(f"{where} is not UTF-8 text. Save it as such.") from None
        except tomllib.TOMLDecodeError as error:
            raise DataError(f"{where} is not valid TOML: {error}.") from None
        except RequestError as error:
            raise DataError(str(error)) from None

    def distortion_at(self, T: float) -> Distortion | None:
        """The entry for this temperature (K), or else the one for any."""
        if not self.distortion:
            return None
        nearest = min(self.distortion, key=lambda one: _SAME_TEMPERATURE if one.T is None else abs(one.T - T))
        if nearest.T is not None and abs(nearest.T - T) > _SAME_TEMPERATURE:
            listed = ", ".join(f"{one.T:g}" for one in self.distortion)
            raise DataError(
                f"The apparatus gives its distortion at {listed} K, not at {T:g} K. "
                "Add an entry for that temperature, or one without T."
            )
        return nearest
