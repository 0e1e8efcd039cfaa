"""A set for every substance whose critical constants `eoscore.fluid` knows."""

import math
import warnings
from collections.abc import Iterator, Mapping

import eoscore
from eoscore import EOS, Caution, DataWarning, Fluid, RequestError, UnavailableError
from eoscore_cubic.models import Cubic, PengRobinson, SoaveRedlichKwong

# Each parameter, and the attribute of a Fluid that gives it.
_CONSTANTS = {"Tc": "T_critical", "Pc": "P_critical", "omega": "acentric_factor"}


def _provenance(known: Fluid) -> str:
    by_source: dict[str, list[str]] = {}
    for name, constant in _CONSTANTS.items():
        label = f"{name} (an estimate)" if constant in known.estimated else name
        by_source.setdefault(known.source_of(constant).rstrip("."), []).append(label)
    return " ".join(f"{', '.join(names)}: {source}." for source, names in by_source.items())


def _equation(model: Cubic, known: Fluid) -> EOS:
    values = {name: getattr(known, constant) for name, constant in _CONSTANTS.items()}
    if unknown := [name for name, value in values.items() if value is None or math.isnan(value)]:
        raise UnavailableError(
            f"No {' or '.join(unknown)} is known for {known.name}, so it has no {model.name!r} set. "
            "Fit the model to its vapour pressures and liquid densities instead."
        )
    return EOS(
        model,
        values,
        molar_mass=known.molar_mass,
        ideal_gas=known.ideal_gas,
        fluid=known.name,
        citation=model.citation,
        provenance=_provenance(known),
    )


class Substances(Mapping[str, EOS]):
    """Iterates over eoscore's own list, and answers to every name that `eoscore.fluid` takes."""

    def __init__(self, model: Cubic) -> None:
        self._model = model
        self._built: dict[str, EOS] = {}

    def __iter__(self) -> Iterator[str]:
        return (name.replace(" ", "-") for name in Fluid.listed())

    def __len__(self) -> int:
        return len(Fluid.listed())

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and _find(key) is not None

    def __getitem__(self, key: str) -> EOS:
        if (known := _find(key)) is None:
            raise KeyError(key)
        if known.name not in self._built:
            self._built.setdefault(known.name, _equation(self._model, known))
        if estimates := [name for name, constant in _CONSTANTS.items() if constant in known.estimated]:
            text = (
                f"The {self._model.name} set of {known.name} rests on estimates of {', '.join(estimates)}, "
                "so its vapour pressure may be far off. Fit it to measurements where there are any."
            )
            warnings.warn(DataWarning(Caution("estimated_constants", text)), stacklevel=4)
        return self._built[known.name]


def _find(name: str) -> Fluid | None:
    try:
        return eoscore.fluid(name, partial=True)
    except RequestError:
        return None


def peng_robinson() -> Substances:
    return Substances(PengRobinson())


def soave_redlich_kwong() -> Substances:
    return Substances(SoaveRedlichKwong())
