"""The Python program that repeats a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

from eoscore._support.options import options_of
from eoscore._support.wording import in_python
from eoscore.fitting.options import NAMES, Options
from eoscore.substances.names import known_fluid

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem


def _chosen(item: Any) -> dict[str, Any]:
    """The options of a model or fitter that are not at their defaults."""
    values = {name: (getattr(item, field.name), field.default) for name, field in options_of(item).items()}
    return {name: value for name, (value, default) in values.items() if value != default}


def _arguments(problem: FitProblem) -> dict[str, str]:
    options, plain, data = problem.options, Options(), problem.data
    given = {name: value for name in NAMES if (value := getattr(options, name)) != getattr(plain, name)}
    if options.fluid == data.fluid:
        given.pop("fluid", None)
    known = known_fluid(options.fluid)
    if options.molar_mass == (data.molar_mass or (known and known.molar_mass)):
        given.pop("molar_mass", None)
    if options.units:
        given["units"] = attrs.astuple(options.units)
    if problem.fitter.name != problem.model.default_fitter:
        given["fitter"] = problem.fitter.name
    gas = given.pop("ideal_gas", None)
    arguments = _chosen(problem.model) | _chosen(problem.fitter) | given
    texts = {name: in_python(value) for name, value in arguments.items()}
    if gas is not None and not (known and known.ideal_gas == gas):
        texts["ideal_gas"] = f"eoscore.IdealGas.from_dict({in_python(gas.to_dict())})"
    return texts


def program(problem: FitProblem) -> str:
    """``problem`` is as the user posed it. Data of unknown origin are left for the reader to supply."""
    data = problem.data.history.python or "...  # the same points; they did not come straight from files"
    imports = "import eoscore\nimport numpy" if problem.data.history.python else "import eoscore"
    arguments = "".join(f", {name}={text}" for name, text in _arguments(problem).items())
    return f"{imports}\n\ndata = {data}\nfit = eoscore.fit({problem.model.name!r}, data{arguments})\n"
