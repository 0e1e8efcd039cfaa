"""`eoscore.typeset`: an equation as a paper would print it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from eoscore._support.types import FrozenMap
from eoscore.eos import EOS
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel.formula.mixed import formula_constants
from eoscore.kernel.formula.outputs import parameter_names, written_forms
from eoscore.kernel.formula.trace import Constants, Symbol, trace
from eoscore.kernel.interfaces.mixture import MixtureModel
from eoscore.typesetting import notation
from eoscore.typesetting.expression import expression_of, in_order
from eoscore.typesetting.lines import lines_of
from eoscore.typesetting.notation import Piece

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture

_LEFT_SIDES = {
    "pressure": notation.symbol("P"),
    "Z": notation.symbol("Z"),
    "rho": notation.symbol("rho"),
    "helmholtz": notation.fraction(
        notation.symbol("A_res"), notation.row(notation.symbol("R"), notation.TIMES, notation.symbol("T"))
    ),
}
# How the inputs that are no parameters are written.
_SPELLINGS = {"T": "T", "rho": "rho", "R": "R", "molar_mass": "M", "density_scale": "rho_unit"}
_SPELLINGS |= {"P": "P", "pressure_scale": "P_unit"}
_FOR_PARTS = ("y", "z", "xi", "chi", "psi", "part")


@attrs.frozen(repr=False)
class Typeset:
    """An equation's formula, ready to print. A notebook shows it.

    Attributes
    ----------
    latex, mathml
        An ``align*`` environment, which needs amsmath; and a ``math`` element. A comparison in square
        brackets is 1 where it holds, and otherwise 0.
    symbols
        For each parameter, and each of `constants`: its symbol, with ``.latex`` and ``.mathml``. In a
        mixture, "Tc(2)" is the parameter Tc of the second component.
    constants
        The value and unit of all else that the formula reads, such as "R", in the equation's own units.
    """

    latex: str
    mathml: str
    symbols: Mapping[str, Piece]
    constants: Mapping[str, tuple[float, str]]

    def __repr__(self) -> str:
        return self.latex

    def _repr_html_(self) -> str:
        return self.mathml


def _constants(eos: EOS) -> dict[str, tuple[Any, str]]:
    units, density_scale = eos.units, eos.units.density_scale(eos.molar_mass)
    return {
        "R": (eos.R * density_scale / units.pressure_scale, units.label("{P}/({rho} K)")),
        "molar_mass": (eos.molar_mass, "kg/mol"),
        "density_scale": (density_scale, f"mol/m3 in one {units.rho}"),
        "pressure_scale": (units.pressure_scale, f"Pa in one {units.P}"),
    }


def _distinct(wanted: Mapping[str, Piece], taken: list[Piece]) -> dict[str, Piece]:
    """A name is written out in full where its symbol would be another's, as with "A0" and "A_0"."""
    symbols, used = {}, {piece.latex for piece in taken}
    for name, piece in wanted.items():
        symbols[name] = notation.word(f"p.{name}") if piece.latex in used else piece
        used.add(piece.latex)
    return symbols


def _finished(
    left: Piece,
    traced: Any,
    inputs: Mapping[str, Symbol],
    own: Mapping[str, Piece],
    parameters: Mapping[str, Piece],
    constants: Mapping[str, tuple[Any, str]],
) -> Typeset:
    """The names in ``own`` end in "=", which keeps them apart from parameters of the same name."""
    formula = expression_of(traced, {symbol.serial: name for name, symbol in inputs.items()})
    # In a mixture, y and z would pass for mole fractions.
    letters = _FOR_PARTS[2 * ("x(1)=" in own) :]
    letter = next(one for one in letters if not any(name.startswith(one) for name in parameters))
    lines = lines_of(left, formula, {**own, **parameters}, lambda n: notation.symbol(f"{letter}_{n}"))
    read = {"R=", *(node.value for node in in_order(formula) if node.op == "name")}
    needed = {name: constant for name, constant in constants.items() if f"{name}=" in read}
    whole = notation.aligned(lines)
    symbols = {**parameters} | {name: own[f"{name}="] for name in needed}
    return Typeset(whole.latex, whole.mathml, FrozenMap(symbols), FrozenMap(needed))


def _of_mixture(mixture: Mixture) -> Typeset:
    model, numbered = mixture.model, list(enumerate(mixture.components, 1))
    own = {f"{name}=": notation.symbol(name) for name in ("T", "rho", "R")}
    wanted = {name: notation.symbol(*name.split("_")) for name in mixture.parameters}
    constants = {"R": (mixture.R, "J/(mol K)")}
    for number, eos in numbered:
        own[f"x({number})="] = notation.symbol("x", str(number))
        for name in ("R", "molar_mass"):
            own[f"{name}({number})="] = notation.symbol(_SPELLINGS[name], str(number))
            constants[f"{name}({number})"] = _constants(eos)[name]
        wanted |= {f"{name}({number})": notation.symbol(name, str(number)) for name in eos.parameters}
    parameters = _distinct(wanted, list(own.values()))
    inputs = {name: Symbol("input") for name in (*own, *parameters)}
    pure = []
    for number, eos in numbered:
        # The factors of the units are written as numbers, and so vanish in SI.
        values = {name: value for name, (value, _) in _constants(eos).items()}
        values["R"] = inputs["R=" if values["R"] == mixture.R else f"R({number})="]
        values["molar_mass"] = inputs[f"molar_mass({number})="]
        pure.append(values | {name: inputs[f"{name}({number})"] for name in eos.parameters})
    shared = {"R": inputs["R="]} | {name: inputs[name] for name in mixture.parameters}
    x = tuple(inputs[f"x({number})="] for number, _ in numbered)
    p = formula_constants(model, inputs["T="], shared, pure)
    traced = trace(model.helmholtz, f"{type(model).__name__}.helmholtz", inputs["T="], inputs["rho="], x, p)
    return _finished(_LEFT_SIDES["helmholtz"], traced, inputs, own, parameters, constants)


def typeset(eos: EOS | Mixture) -> Typeset:
    """The formula that gives an equation's pressures, as LaTeX and MathML. It works for any traced model.

    That of a mixture is its residual Helmholtz energy, with T in K and the density in mol/m3.
    """
    if isinstance(getattr(eos, "model", None), MixtureModel):
        return _of_mixture(eos)  # type: ignore[arg-type]
    if not isinstance(eos, EOS):
        raise RequestError(f"typeset needs an EOS or a Mixture, such as fit.eos, not {type(eos).__name__}.")
    model, constants = eos.model, _constants(eos)
    if not model.traceable:
        raise UnavailableError(f"Model {model.name!r} calls another library, so its formula cannot be shown.")
    form = written_forms(model)[0]
    own = {f"{name}=": notation.symbol(spelling) for name, spelling in _SPELLINGS.items()}
    wanted = {name: notation.symbol(name) for name in parameter_names(model)}
    parameters = _distinct(wanted, [*own.values(), *_LEFT_SIDES.values()])
    inputs = {name: Symbol("input") for name in (*own, *parameters)}
    p = Constants(
        {name: inputs[f"{name}="] for name in constants} | {name: inputs[name] for name in parameters}
    )
    second = inputs["P=" if form == "rho" else "rho="]
    traced = trace(getattr(model, form), f"{type(model).__name__}.{form}", inputs["T="], second, p)
    return _finished(_LEFT_SIDES[form], traced, inputs, own, parameters, constants)
