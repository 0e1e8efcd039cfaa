"""Finds values for a model's parameters, and holds what the checks of one equation share."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.errors import RequestError
from eoscore.fitting.api import fit
from eoscore.fitting.dimensions import dimensions
from eoscore.kernel.formula.trace import Constants
from eoscore.kernel.interfaces.metadata import Range, Units
from eoscore.kernel.interfaces.model import Model, Parameter
from eoscore.kernel.registry import registry
from eoscore.loading import as_dataset, load
from eoscore.testing._report import Failed, describe, once
from eoscore.testing._states import States, states_of

_SAMPLE_MOLAR_MASS = 0.044


@attrs.frozen
class SampleGas(Model):
    """Attracting hard cores, for a check that is given no equation or no data."""

    name = "sample-gas"
    units = Units(P="MPa", rho="mol/L")
    parameters = (Parameter("a", "{P} K/{rho}^2", start=100.0), Parameter("b", "1/{rho}", start=0.03))

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        return -np.log1p(-p.b * rho) - p.a * rho / (p.R * T**2)


def sample_gas() -> EOS:
    """Much like carbon dioxide above its critical temperature."""
    span = Range(T=(330.0, 500.0), rho=(0.0, 8e3))
    return EOS(SampleGas(), {"a": 111.0, "b": 0.0428}, molar_mass=_SAMPLE_MOLAR_MASS, range=span)


class Specimen:
    """An equation under test. It is built on first need, so that a failure to build it is a result."""

    def __init__(self, label: str, model: Model, build: Callable[[], EOS]) -> None:
        self.label, self.model, self._build = label, model, build

    @once
    def eos(self) -> EOS:
        eos = self._build()
        eos.derivatives(300.0, 1.0, "P")
        return eos

    @once
    def states(self) -> States:
        return states_of(self.eos)

    @once
    def rounding(self) -> float:
        """The relative noise in a pressure, which grows where large terms cancel."""
        eos, (T, rho, P, *_) = self.eos, self.states
        terms = np.nan_to_num(eos.jacobian(T, rho) * list(eos.parameters.values()), posinf=0, neginf=0)
        cancellation = np.max(abs(terms).sum(axis=1) / np.maximum(P, rho * eos.R * T))
        return eos._equation.formula.precision * (1 + float(cancellation))

    def tolerance(self, least: float, roundings: float = 1e3) -> float:
        return max(least, min(roundings * self.rounding, 1e3 * least))


def registered(kind: str, name: object) -> Any:
    """The class that a name stands for, or None."""
    return registry.get(kind, str(name)) if any(e.name == name for e in registry.entries(kind)) else None


def instance(item: Any, base: type, kind: str) -> Any:
    """A model, fitter or reducer, from its name, its class or itself."""
    found = registry.get(kind, item) if isinstance(item, str) else item
    if isinstance(found, type) and issubclass(found, base):
        try:
            found = found()
        except TypeError as error:
            raise RequestError(f"{found.__name__} needs options, so check an instance: {error}") from None
    if not isinstance(found, base):
        raise RequestError(f"Expected a {base.__name__}, its class or its name, not {found!r}.")
    if isinstance(item, str) and getattr(found, "name", None) != item:
        raise RequestError(
            f"{type(found).__name__} is registered as {item!r}, so its `name` must be that too, "
            f"not {getattr(found, 'name', None)!r}."
        )
    return found


def names_equation(text: str) -> bool:
    """Whether a word is meant as a published set or a file."""
    return any(mark in text for mark in ":./\\") or os.path.isfile(text)


def name_of(item: object) -> str:
    return str(getattr(item, "name", type(item).__name__))


def _published(model: Model, *, any_options: bool) -> dict[str, EOS]:
    return {
        f"{entry.name}:{key}": eos
        for entry in registry.entries("parameter_sets")
        if entry.name == name_of(model)
        for key in entry.load()()
        if type((eos := load(f"{entry.name}:{key}")).model) is type(model)
        and (any_options or eos.model == model)
    }


def _fitted_to(model: Model, donor: EOS) -> EOS:
    """The model, fitted to another equation's pressures. A set with other options gives the start too."""
    options: dict[str, Any] = {}
    if type(donor.model) is type(model):
        start = {p.name: donor.parameters[p.name] for p in model.parameters if p.name in donor.parameters}
        options = {"start": start, "units": donor.units, "fitter": "default"}
    try:
        return fit(model, states_of(donor).dataset(donor), **options).eos
    except Exception as error:
        raise Failed(
            f"Some parameters have no value to check with, and a fit to find them failed: {describe(error)} "
            "Check an EOS, or give data to fit."
        ) from error


def specimens_of(subject: Any, data: Any, fitter: Any = None) -> list[Specimen]:
    """The equations that stand for a model, a set, a file or an `EOS`."""
    is_name = isinstance(subject, str) and registered("models", subject) is not None
    label = None
    if not is_name and isinstance(subject, str | os.PathLike):
        label = os.fsdecode(subject)
        if isinstance(subject, str) and not names_equation(label):
            registry.entry("models", label)  # raises, with the names that there are
        subject = load(subject)
    model = subject.model if isinstance(subject, EOS) else instance(subject, Model, "models")
    if data is not None:
        points = _points(data)
        start = subject if isinstance(subject, EOS) else model
        return [Specimen("a fit to the data", model, lambda: fit(start, points, fitter=fitter).eos)]
    if isinstance(subject, EOS):
        return [Specimen(label or "the given values", model, lambda: subject)]
    if sets := _published(model, any_options=not isinstance(subject, Model)):
        return [Specimen(name, eos.model, eos.replace) for name, eos in sets.items()]
    starts = {getattr(p, "name", ""): getattr(p, "start", None) for p in model.parameters}
    # A model without parameters may be waiting for `prepare` or its fitter to give it some.
    if None not in starts.values() and (starts or model.default_fitter == "default"):
        values: Any = starts
        return [
            Specimen("its starting values", model, lambda: EOS(model, values, molar_mass=_SAMPLE_MOLAR_MASS))
        ]
    source, donor = next(iter(_published(model, any_options=True).items()), ("a sample gas", sample_gas()))
    return [Specimen(f"a fit to {source}", model, lambda: _fitted_to(model, donor))]


def _points(data: Any) -> Dataset:
    from eoscore.reading.read import read

    return read(data) if isinstance(data, str | os.PathLike) else as_dataset(data)


def plain(eos: EOS, form: str, T: Array, rho: Array) -> Array:
    """One of the model's formulas run on NumPy arrays: A_res/(RT) for "helmholtz", else Z."""
    scale = eos.units.density_scale(eos.molar_mass)
    R = eos.R * scale / eos.units.pressure_scale
    own = {"R": R, "molar_mass": eos.molar_mass or np.nan, "density_scale": scale}
    own["pressure_scale"] = eos.units.pressure_scale
    p = Constants({name: np.float64(value) for name, value in {**own, **eos.parameters}.items()})
    if form == "rho":
        (P,) = eos.derivatives(T, rho, "P")
        return P / (scale * eos.model.rho(T.copy(), P / eos.units.pressure_scale, p) * eos.R * T)
    values = np.broadcast_to(getattr(eos.model, form)(T.copy(), rho / scale, p), T.shape)
    return values / (rho / scale * R * T) if form == "pressure" else values


def other_units(units: Units) -> Units:
    return Units(P="bar" if units.P != "bar" else "kPa", rho="mol/L" if units.rho != "mol/L" else "mol/m3")


def converted(eos: EOS, units: Units) -> Mapping[str, float]:
    """The parameters in other units, going by their labels."""
    by_P = eos.units.pressure_scale / units.pressure_scale
    by_rho = eos.units.density_scale(eos.molar_mass) / units.density_scale(eos.molar_mass)
    powers = {parameter.name: dimensions(parameter.unit) for parameter in eos.model.parameters}
    return {
        name: value * by_P ** powers[name]["{P}"] * by_rho ** powers[name]["{rho}"]
        for name, value in eos.parameters.items()
    }


def held_values(eos: EOS) -> dict[str, float]:
    """The parameters that a fit does not look for, and must be told."""
    return {p.name: eos.parameters[p.name] for p in eos.model.parameters if p.fixed}


def misfit(eos: EOS, T: Array, rho: Array, P: Array) -> Array:
    """Each point's relative distance from the equation, in pressure and density together."""
    own, slope = eos.derivatives(T, rho, "P", "P_rho")
    return (own - P) / np.hypot(P, rho * slope)
