"""Chooses a model for data when the user names none, by what each installed model says it `suits`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from eoscore._support.catalogue import how_to_install
from eoscore._support.quiet import quietly
from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset, parts_of
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import DataError, EoscoreError, FitError, FitWarning, RequestError, warn
from eoscore.fitting.api import fit
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.kernel.registry import registry
from eoscore.substances.names import find_fluid

#: The keys of `Model.suits`.
SHAPES = {
    "liquid": "densities of a liquid alone",
    "saturation": "saturation data alone",
    "virial": "virial coefficients alone",
    "sparse": "few points",
    "general": "measurements over a range of states",
}
_FEW, _MOST_TRIED = 12, 3


def _is_liquid(data: Dataset) -> bool:
    fluid = find_fluid(data.fluid, data.molar_mass)
    if fluid is not None and fluid.T_critical > 0 and fluid.rho_critical > 0:
        return bool((data.T < fluid.T_critical).all() and (data.rho > 1.5 * fluid.rho_critical).all())
    # With no critical point to go by: far denser than a gas at the lowest pressure, and hardly compressible.
    Z = data.P / (data.rho * GAS_CONSTANT * data.T)
    return bool(Z.min() < 0.15 and data.rho.min() > 0.7 * data.rho.max())


def shape_of(data: Dataset) -> str:
    kinds = {other.kind for other in data.measurements if len(other)}
    if not len(data) and kinds <= {"B2", "B3"}:
        return "virial"
    if not len(data) and kinds <= {"P_sat", "rho_liquid", "rho_vapor"}:
        return "saturation"
    if not kinds and _is_liquid(data):
        return "liquid"
    return "sparse" if sum(map(len, parts_of(data))) < _FEW else "general"


def _ranked(shape: str, fitter: str | None) -> list[tuple[str, str]]:
    """The names and reasons of the models that suit a shape, then of general ones, then of any other."""
    allowed = registry.get("fitters", fitter).models if fitter else ()
    rows = []
    for entry, model in registry.working("models"):
        suits = getattr(model, "suits", {})
        if not allowed or entry.name in allowed:
            merit, reason = suits.get(shape) or suits.get("general") or (0.0, "no other is known to suit")
            rows.append((shape not in suits, -merit, bool(suits), entry.name, reason))
    return [(name, reason) for *_, name, reason in sorted(rows)]


def _mixing_rules() -> list[tuple[str, str]]:
    rules = sorted(registry.working("mixture_models"), key=lambda pair: (pair[1].pure_error, pair[0].name))
    reason = "of those with equations for these fluids, it is the best for pure ones"
    return [(entry.name, reason) for entry, _ in rules]


def _has_sets(model: str, data: MixtureDataset) -> bool:
    from eoscore.fitting.mixture.posing import pose

    with quietly():
        try:
            pose(model, data, {})
        except EoscoreError:
            return False
    return True


def fit_suitable(data: Any, fitter: str | None, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The fit of the first suitable model that can be fitted, and sentences that say which and why."""
    failures = []
    if isinstance(data, MixtureDataset):
        what, ranked = "of a mixture", [rule for rule in _mixing_rules() if _has_sets(rule[0], data)]
        if not ranked:
            raise RequestError(
                f"No installed model has equations for {' and '.join(data.components)}. Fit each pure "
                f"fluid, and give their files as {as_option('model')}. {how_to_install()}"
            )
    elif not sum(map(len, parts_of(data))):
        raise DataError("There are no points to fit. Check the file, and any condition that selects from it.")
    else:
        what, ranked = SHAPES[shape_of(data)], _ranked(shape_of(data), fitter)[:_MOST_TRIED]
    if not ranked:
        raise RequestError(f"No model is installed. {how_to_install()}")
    for name, reason in ranked:
        try:
            # A model that fails must leave no warnings behind.
            with quietly() as cautions:
                result = fit(name, data, fitter=fitter, **options)
        except EoscoreError as error:
            failures.append(f" {name} could not be fitted: {error}")
            continue
        for caution in cautions:
            warn(caution, FitWarning)
        return result, (
            f"The data are {what}, so the model is {name}: {reason}.{''.join(failures)} "
            f"{as_option('model')} chooses another."
        )
    raise FitError(f"No suitable model could be fitted.{''.join(failures)}")
