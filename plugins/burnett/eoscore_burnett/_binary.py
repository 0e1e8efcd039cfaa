"""From the isotherms of a binary mixture to its dataset, and to its virial equation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import eoscore
from eoscore import MixtureDataset, MixtureMeasurements, RequestError
from eoscore_burnett.isotherm import Isotherm
from eoscore_burnett.mixtures import Interaction
from eoscore_burnett.virial import Virial

if TYPE_CHECKING:
    from eoscore import EOS, MixtureFit

#: The share of Z that the terms beyond the equation's may have within its range.
_TRUNCATION = 1e-3
_MOST_DEGREE = 2
#: The terms of a cross coefficient, in the order in which more temperatures bring them in.
_TERMS = ("", "_invT", "_T")


def _coefficients(kind: str, isotherms: Sequence[Isotherm]) -> list[MixtureMeasurements]:
    index = int(kind[1]) - 2
    rows = [
        (one.T, one.gas.x, one.virial[index], one.virial_uncertainty[index], one.row[0])
        for one in isotherms
        if one.order > index
    ]
    if not rows:
        return []
    T, x, value, u, row = zip(*rows, strict=True)
    return [MixtureMeasurements(kind, T=T, x=x, value=value, u=u, row=row)]


def dataset(isotherms: Sequence[Isotherm], components: Sequence[str]) -> MixtureDataset:
    """B2 and B3 of each isotherm, with their total uncertainties."""
    if not components:
        raise RequestError(f"Name the two fluids of the mixture with {eoscore.as_option('components')}.")
    if odd := next((one for one in isotherms if one.gas.x is None), None):
        raise RequestError(f"{odd.label} is no binary mixture.")
    if len({one.gas.label.rpartition("=")[0] for one in isotherms}) > 1:
        raise RequestError("The table holds several mixtures. Give the runs of one.")
    parts = [*_coefficients("B2", isotherms), *_coefficients("B3", isotherms)]
    return MixtureDataset(components, parts, molar_masses=[eoscore.fluid(n).molar_mass for n in components])


def _pure(name: str, found: Sequence[Interaction], keys: Sequence[str], limits: eoscore.Range) -> EOS:
    """The series of one component, through its coefficients at each temperature."""
    T_ref = round(2 / (1 / limits.T[0] + 1 / limits.T[1]), 2)
    series = []
    for key in keys:
        T, value, u = np.transpose(
            [(one.T, one.values[key], one.stderr[key]) for one in found if key in one.values]
        )
        degree = min(len(T) - 1, _MOST_DEGREE)
        series.append(np.polynomial.polynomial.polyfit(T_ref / T - 1, value, degree, w=1 / u))
    model = Virial(len(series), tuple(len(each) - 1 for each in series), T_ref)
    scale = model.units.density_scale()
    values = [term * scale**power for power, each in enumerate(series, 1) for term in each]
    parameters = dict(zip((parameter.name for parameter in model.parameters), values, strict=True))
    fluid = eoscore.fluid(name)
    return eoscore.EOS(
        model,
        parameters,
        molar_mass=fluid.molar_mass,
        ideal_gas=fluid.ideal_gas,
        fluid=name,
        range=limits,
        branch="vapor",
        provenance=f"Burnett reduction at {len(found)} temperatures",
    )


def _range(isotherms: Sequence[Isotherm], order: int) -> eoscore.Range:
    """Up to the density at which the omitted terms of any isotherm begin to count."""
    rho = np.linspace(0, min(one.rho.max() for one in isotherms), 401)[1:]
    tails = [[*one.virial[order:][::-1], *[0] * (order + 1)] for one in isotherms]
    omitted = np.max([np.abs(np.polyval(tail, rho)) for tail in tails], axis=0)
    within = int(np.argmax(np.append(omitted, np.inf) > _TRUNCATION))
    highest = float(rho[max(within - 1, 0)])
    P = max(float(one.R * one.T * highest * np.polyval([*one.virial[::-1], 1], highest)) for one in isotherms)
    T = [one.T for one in isotherms]
    return eoscore.Range((min(T), max(T)), (0, P), (0, highest))


def fit_virial(
    isotherms: Sequence[Isotherm],
    found: Sequence[Interaction],
    components: Sequence[str],
    options: dict[str, Any],
) -> MixtureFit:
    data = dataset(isotherms, components)
    if not found:
        raise RequestError(
            "No temperature has three compositions, so the pure gases' coefficients are not known. Fit "
            "mixture_dataset with equations of the pure gases from elsewhere."
        )
    with_C = [one for one in found if "C112" in one.values]
    order = 2 if with_C else 1
    used = [one for one in isotherms if any(abs(one.T - each.T) <= 1 for each in found)]
    limits = _range(used, order)
    pure = [
        _pure(name, found, [f"B{n * 2}", f"C{n * 3}"][:order], limits)
        for n, name in zip("12", components, strict=True)
    ]
    # Unlike B2, B12 has the pure gases' errors in its own.
    T, B12, u = np.transpose([(one.T, one.B12, one.stderr["B12"]) for one in found])
    parts = [MixtureMeasurements("B12", T=T, value=B12, u=u)]
    free = [f"B_1_2{term}" for term in _TERMS[: len(found)]]
    if with_C:
        mixed = [
            one
            for one in used
            if 0 < (one.gas.x or 0) < 1 and any(abs(one.T - each.T) <= 1 for each in with_C)
        ]
        parts += _coefficients("B3", mixed)
        free += [f"{name}{term}" for name in ("C_1_1_2", "C_1_2_2") for term in _TERMS[: len(with_C)]]
    options = {"free": free} | options
    return eoscore.fit(pure, data.replace(measurements=parts), **options)
