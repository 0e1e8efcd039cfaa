"""Flags that give an equation the molar mass and ideal gas that it lacks, and its reference state."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from eoscore._support import units
from eoscore.cli.flags import reading
from eoscore.cli.parser import Parser, checked
from eoscore.errors import Caution, DataWarning, RequestError, warn

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.substances.fluids import Fluid
    from eoscore.substances.ideal_gas import IdealGas

EQUATION_HELP = "a model file, a published set such as bwr:co2-selby1953, or coolprop:NAME"
IDEAL_GAS_HELP = "the ideal-gas heat capacity: a fluid's name, or a constant such as 29.1J/mol/K"


def _ideal_gas_of(found: Fluid) -> IdealGas | None:
    if found.ideal_gas is not None and "ideal_gas" in found.estimated:
        text = (
            f"The ideal-gas heat capacity of {found.name} is an estimate, uncertain by "
            f"{100 * found.ideal_gas.uncertainty:g} %. Caloric properties rest on it."
        )
        warn(Caution("estimated_ideal_gas", text), DataWarning)
    return found.ideal_gas


def ideal_gas(text: str, molar_mass: float | None) -> IdealGas:
    from eoscore.substances.fluids import fluid
    from eoscore.substances.ideal_gas import IdealGas

    try:
        gas = _ideal_gas_of(fluid(text, partial=True))
    except RequestError:
        if not text.lstrip("+-.")[:1].isdigit():
            raise
        return IdealGas.constant(units.quantity(text, "J/(mol K)", molar_mass=molar_mass))
    if gas is None:
        raise RequestError(f"eoscore has no ideal-gas heat capacity for {text}. Give --ideal-gas a constant.")
    return gas


def add_options(parser: Parser) -> None:
    group = parser.add_argument_group("what the equation lacks")
    group.add_argument("--fluid", metavar="NAME", help="a fluid, for its molar mass and ideal gas")
    group.add_argument("--molar-mass", metavar="MASS", type=checked(reading.molar_mass), help="44.01g/mol")
    group.add_argument("--ideal-gas", metavar="CP0", help=IDEAL_GAS_HELP)
    group.add_argument("--reference-state", metavar="NAME", help="the zeros of h and s: IIR, ASHRAE or NBP")


def pure_equation(name: str, taker: str = "this command") -> EOS:
    from eoscore.eos import EOS
    from eoscore.loading import load

    if not isinstance(eos := load(name), EOS):
        raise RequestError(f"{name} holds a mixture, and {taker} takes the equation of a pure fluid.")
    return eos


def equation(arguments: argparse.Namespace) -> EOS:
    """The equation that the command names, completed by these flags."""
    eos = pure_equation(arguments.equation)
    mass = arguments.molar_mass
    changes: dict[str, Any] = {}
    if arguments.fluid is not None:
        from eoscore.substances.fluids import fluid
        from eoscore.substances.names import same_fluid

        listed = fluid(arguments.fluid, partial=True)
        if eos.fluid and not same_fluid(eos.fluid, listed.name):
            raise RequestError(f"{arguments.equation} is for {eos.fluid}, and --fluid cannot change that.")
        _agree(mass, listed.molar_mass, listed.name)
        mass = mass or listed.molar_mass
        changes["fluid"] = eos.fluid or listed.name
        if eos.ideal_gas is None and arguments.ideal_gas is None:
            changes["ideal_gas"] = _ideal_gas_of(listed)
    _agree(mass, eos.molar_mass, arguments.equation)
    # The equation's own molar mass stays: its parameters may rest on it.
    if mass and not eos.molar_mass:
        changes["molar_mass"] = mass
    if arguments.ideal_gas is not None:
        changes["ideal_gas"] = ideal_gas(arguments.ideal_gas, eos.molar_mass or mass)
    eos = eos.replace(**changes) if changes else eos
    return eos if arguments.reference_state is None else eos.with_reference(arguments.reference_state)


def _agree(mass: float | None, own: float | None, owner: str) -> None:
    from eoscore.substances.names import same_mass

    if mass and own and not same_mass(mass, own):
        raise RequestError(f"{owner} has a molar mass of {own * 1e3:.6g} g/mol, not {mass * 1e3:.6g}.")
