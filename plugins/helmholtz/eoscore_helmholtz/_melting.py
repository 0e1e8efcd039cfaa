"""Turns the melting line of a fluid file into the form that an equation keeps in its notes."""

import warnings
from typing import Any

from eoscore import Caution, DataWarning, ModelFileError
from eoscore_helmholtz._document import Node

#: For each of CoolProp's types, the form in the notes.
_FORMS = {"Simon": "ratio", "polynomial_in_Tr": "ratio", "polynomial_in_Theta": "excess"}


def _piece(part: Node, kind: str) -> dict[str, Any]:
    P0 = part.number("p_0")
    if kind == "Simon":
        terms = [[part.number("a"), part.number("c")]]
    else:
        terms = [[P0 * a, t] for a, t in part.rows("a", "t")]
    start, end, T0 = (part.positive(key, "K") for key in ("T_min", "T_max", "T_0"))
    return {"form": _FORMS[kind], "T_start": start, "T_end": end, "T0": T0, "P0": P0, "terms": terms}


def _start_at_triple_point(piece: dict[str, Any], equation: Node) -> None:
    """The line of deuterium starts 1 K above its triple point, and would call the liquid between solid."""
    states = equation.child("STATES")
    if piece["form"] != "ratio" or piece["T_end"] < piece["T_start"] or "sat_min_liquid" not in states:
        return
    T, P = (states.child("sat_min_liquid").number(key) for key in ("T", "p"))
    if 0 < T < piece["T_start"] - 0.01:
        rise = sum(a * ((T / piece["T0"]) ** t - 1) for a, t in piece["terms"])
        piece |= {"T_start": T, "P0": max(piece["P0"], P - rise)}


def notes_of(fluid: Node, equation: Node) -> dict[str, Any]:
    """A line that cannot be read costs only the warnings in the solid, so the equation still opens."""
    curves = fluid.fields.get("ANCILLARIES")
    if not (isinstance(curves, dict) and "melting_line" in curves):
        return {}
    try:
        line = fluid.child("ANCILLARIES").child("melting_line")
        if (kind := line.text("type")) not in _FORMS:
            line.fail(f"has the type {kind!r:.60}, which eoscore does not know")
        pieces = [_piece(part, kind) for part in line.children("parts")] or line.fail("has no parts")
        _start_at_triple_point(pieces[0], equation)
        return {"melting_line": {"citation": line.text("BibTeX"), "pieces": pieces}}
    except (ModelFileError, OverflowError) as error:
        text = f"The melting line is left out, so states in the solid will give no warning. {error}"
        warnings.warn(Caution("melting_line", text), DataWarning, stacklevel=2)
        return {}
