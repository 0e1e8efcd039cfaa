"""Opens the fluid files of CoolProp and teqp."""

from collections.abc import Iterator
from typing import Any

from eoscore import EOS, ModelFileError, Range, RequestError
from eoscore_helmholtz import _ideal, _melting
from eoscore_helmholtz._document import Node
from eoscore_helmholtz._terms import FIELDS, Term
from eoscore_helmholtz.blend import Blend
from eoscore_helmholtz.model import Helmholtz

PREFIX = "ResidualHelmholtz"
#: For each kind of term but "power": the file's type, and its keys in the order of `FIELDS`.
BLOCKS = {
    "exponential": ("Exponential", FIELDS["exponential"]),
    "double_exponential": ("DoubleExponential", ("t", "d", "gd", "ld", "gt", "lt")),
    "gaussian": ("Gaussian", FIELDS["gaussian"]),
    "gao": ("GaoB", FIELDS["gao"]),
    "nonanalytic": ("NonAnalytic", FIELDS["nonanalytic"]),
}
_KINDS = {name: (kind, keys) for kind, (name, keys) in BLOCKS.items()}


def _plain(t: float, d: float, g: float, power: float) -> Term:
    return ("exponential", t, d, g, power) if g else ("power", t, d)


def _terms(block: Node) -> Iterator[tuple[float, Term]]:
    name = block.text("type").removeprefix(PREFIX)
    # In Power and Lemmon2005 blocks, an exponent of zero means that the exponential is absent.
    if name == "Power":
        for n, t, d, power in block.rows("n", "t", "d", "l") if "l" in block else _padded(block):
            yield n, _plain(t, d, float(power != 0), power)
    elif name == "Lemmon2005":
        for n, t, d, power, m in block.rows("n", "t", "d", "l", "m"):
            g = float(power != 0)
            yield n, ("double_exponential", t, d, g, power, 1.0, m) if m else _plain(t, d, g, power)
    elif name in _KINDS:
        kind, keys = _KINDS[name]
        for n, *numbers in block.rows("n", *keys):
            yield n, _plain(*numbers) if kind == "exponential" else (kind, *numbers)
    else:
        block.fail(f"has the type {block.text('type')!r:.60}, which eoscore does not know")


def _padded(block: Node) -> list[tuple[float, ...]]:
    return [(*row, 0.0) for row in block.rows("n", "t", "d")]


def _range(equation: Node) -> Range:
    states = equation.child("STATES")
    if "sat_min_liquid" in states:  # some equations stop above the triple point
        T_min: float | None = states.child("sat_min_liquid").positive("T", "K")
    else:
        T_min = equation.positive("Ttriple", "K") if "Ttriple" in equation else None
    T_max = equation.positive("T_max", "K") if "T_max" in equation else None
    return Range(
        T=(T_min, T_max), P=(None, equation.positive("p_max", "Pa") if "p_max" in equation else None)
    )


def _boiling(curve: Node) -> list[tuple[float, ...]]:
    if curve.fields.get("using_tau_r") is not True:
        curve.fail("must have 'using_tau_r', as CoolProp's bubble and dew pressures do")
    return [(curve.positive("T_r", "K"), curve.positive("reducing_value", "Pa")), *curve.rows("n", "t")]


def _model(fluid: Node, pseudo_pure: bool, form: list[Term], T: float, rho: float) -> Helmholtz:
    if not pseudo_pure:
        return Helmholtz(form, T, rho)
    curves = fluid.child("ANCILLARIES")
    return Blend(form, T, rho, _boiling(curves.child("pL")), _boiling(curves.child("pV")))


def from_fluid(fields: Any, origin: str) -> EOS:
    """The first equation of one fluid, which is the one that CoolProp and teqp use."""
    fluid = Node(fields)
    equation = next(iter(fluid.children("EOS")), None) or fluid.fail("has an empty list 'EOS'")
    reducing = equation.child("STATES").child("reducing")
    T_reducing, rho_reducing = reducing.positive("T", "K"), reducing.positive("rhomolar", "mol/m^3")
    R = equation.positive("gas_constant", "J/mol/K")
    if not 8.2 < R < 8.4:
        equation.fail(f"needs a 'gas_constant' in J/(mol K), so near 8.314, not {R!r}")
    rows = [row for block in equation.children("alphar") for row in _terms(block)]
    if not rows:
        equation.fail("has no terms in 'alphar'")
    if not isinstance(pseudo_pure := equation.fields.get("pseudo_pure", False), bool):
        equation.fail(f"needs true or false for 'pseudo_pure', not {pseudo_pure!r:.60}")
    blend = " It treats a blend as one fluid." if pseudo_pure else ""
    try:
        return EOS(
            _model(fluid, pseudo_pure, [term for _, term in rows], T_reducing, rho_reducing),
            {f"n{number}": n for number, (n, _) in enumerate(rows, 1)},
            R=R,
            molar_mass=equation.positive("molar_mass", "kg/mol") if "molar_mass" in equation else None,
            ideal_gas=_ideal.from_blocks(equation, R, T_reducing, rho_reducing),
            range=_range(equation),
            fluid=fluid.child("INFO").text("NAME") if "INFO" in fluid else "",
            citation=equation.text("BibTeX_EOS"),
            provenance=f"Read from {origin}.{blend}",
            notes=({"pseudo_pure": True} if pseudo_pure else {}) | _melting.notes_of(fluid, equation),
        )
    except RequestError as error:
        raise ModelFileError(f"This fluid file does not give a valid equation. {error}") from None


def load(document: Any) -> EOS | None:
    """Open a fluid, a CoolProp list of one fluid, or a teqp model of one fluid."""
    if isinstance(document, dict) and document.keys() >= {"kind", "model"}:
        if document["kind"] != "multifluid":
            raise ModelFileError(
                f"Of teqp's models eoscore opens only 'multifluid', not {document['kind']!r:.60}."
            )
        fluids = Node(document).child("model").fields.get("components")
        if not (isinstance(fluids, list) and fluids and all(isinstance(fluid, dict) for fluid in fluids)):
            raise ModelFileError(
                "This teqp model does not hold its fluid's terms. Open the fluid's own file."
            )
    else:
        fluids = document if isinstance(document, list) else [document]
        if not any(isinstance(fluid, dict) and "EOS" in fluid for fluid in fluids):
            return None
    if len(fluids) != 1:
        raise ModelFileError(
            f"This file holds {len(fluids)} fluids. Put the one to open in a file of its own."
        )
    return from_fluid(fluids[0], "a CoolProp or teqp fluid file")
