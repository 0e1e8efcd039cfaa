"""Names for the quantities that a formula can be asked for."""

from functools import cache
from typing import NamedTuple

from eoscore.errors import FormulaError, RequestError
from eoscore.kernel.interfaces.model import Model, overrides, writes_rho

_RESERVED = ("R", "molar_mass", "density_scale")


class Output(NamedTuple):
    """A derivative of "P", "Z" or "a" (the residual Helmholtz energy over RT), in SI."""

    quantity: str
    by_T: int = 0
    by_rho: int = 0
    parameter: str | None = None


#: Of a formula that gives density: that, and its slope in P. A machine for these reads P in place of density.
DENSITY_AND_SLOPE = (Output("rho"), Output("rho", 0, 1))


@cache
def parse(name: str) -> Output:
    quantity, *variables = str(name).split("_")
    if quantity not in ("P", "Z", "a") or not set(variables) <= {"T", "rho"}:
        raise RequestError(
            f'There is no derivative {name!r}. Write "P", "Z" or "a", then "_T" or "_rho" for each '
            'derivative, as in "P_rho_T".'
        )
    return Output(quantity, variables.count("T"), variables.count("rho"))


def written_forms(model: Model) -> list[str]:
    """The formulas that a model has; the first gives its pressures."""
    if writes_rho(model):
        return ["rho"]
    forms = [form for form in ("pressure", "Z", "helmholtz") if overrides(model, form)]
    if not forms:
        raise FormulaError(
            f"{type(model).__name__} has no formula. Give it a method pressure, Z or helmholtz, or rho."
        )
    return forms


def parameter_names(model: Model) -> list[str]:
    names = [parameter.name for parameter in model.parameters]
    if len({*names, *_RESERVED}) != len(names) + len(_RESERVED):
        raise FormulaError(
            f"The parameters of {type(model).__name__} need distinct names, "
            f"other than {', '.join(_RESERVED)}."
        )
    return names
