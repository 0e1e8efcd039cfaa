"""Pieces of mathematics, each held as both LaTeX and MathML. Names from plugins and users stay text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from html import escape
from typing import NamedTuple

from eoscore._support.latex import GREEK, latex_text
from eoscore._support.text import printable

_OPERATORS = {"−": "-", "×": r"\times", "≤": r"\le", "∂": r"\partial", "\u2062": r"\,"}


class Piece(NamedTuple):
    """``width`` is a rough count of letters, by which lines are broken."""

    latex: str
    mathml: str
    width: float


def row(*pieces: Piece) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    latex, mathml, widths = zip(*pieces, strict=True)
    return Piece(" ".join(latex), f"<mrow>{''.join(mathml)}</mrow>", sum(widths))


def operator(sign: str) -> Piece:
    return Piece(_OPERATORS.get(sign, sign), f"<mo>{escape(sign)}</mo>", 2)


def infix(sign: str) -> Piece:
    """A sign that stands between terms, though it begins its own row."""
    return operator(sign)._replace(mathml=f'<mo form="infix">{sign}</mo>')


TIMES = Piece(r"\,", '<mo lspace="0" rspace="0.17em">&#x2062;</mo>', 0.3)


def word(text: str) -> Piece:
    return Piece(rf"\text{{{latex_text(text)}}}", f"<mtext>{escape(printable(text))}</mtext>", len(text))


def function(name: str) -> Piece:
    return Piece(rf"\operatorname{{{name}}}", f"<mi>{name}</mi>", len(name))


def _digits(text: str) -> Piece:
    return Piece(text, f"<mn>{text}</mn>", len(text))


def number(value: float) -> Piece:
    """A value that is not negative, with every digit that it needs."""
    if not math.isfinite(value):
        return word(str(value))
    digits, _, power = repr(value).removesuffix(".0").partition("e")
    if len(digits) > 12 and float(ratio := Fraction(value).limit_denominator(100)) == value:
        return fraction(_digits(str(ratio.numerator)), _digits(str(ratio.denominator)))
    if not power:
        return _digits(digits)
    exponent = _digits(str(abs(int(power))))
    scale = raised(_digits("10"), row(operator("−"), exponent) if int(power) < 0 else exponent)
    return row(_digits(digits), operator("×"), scale)


def _letters(text: str) -> Piece:
    if text in GREEK:
        return Piece(f"\\{text}", f"<mi>{GREEK[text]}</mi>", 1)
    if text.isascii() and text.isdigit():
        return _digits(text)
    if text.isascii() and text.isalpha() and len(text) == 1:
        return Piece(text, f"<mi>{text}</mi>", 1)
    return word(text)


def symbol(name: str, *indices: str) -> Piece:
    """ "A0", "rho_c" and "Tc" get subscripts, and the names of Greek letters become the letters."""
    parts = re.fullmatch(r"([A-Za-z]+)_?(\d+)|([A-Za-z\d]+)_(\w+)|([TP])([a-z])", name, re.ASCII)
    texts = [name] if parts is None else [part for part in parts.groups() if part is not None]
    base, *lower = map(_letters, [*texts, *indices])
    if not lower:
        return base
    comma = Piece(",", '<mo lspace="0" rspace="0">,</mo>', 0.5)
    below = row(*[piece for each in lower for piece in (comma, each)][1:])
    return Piece(
        f"{base.latex}_{{{below.latex}}}",
        f"<msub>{base.mathml}{below.mathml}</msub>",
        base.width + 0.7 * below.width,
    )


def fraction(top: Piece, bottom: Piece) -> Piece:
    return Piece(
        rf"\frac{{{top.latex}}}{{{bottom.latex}}}",
        f"<mfrac>{top.mathml}{bottom.mathml}</mfrac>",
        max(top.width, bottom.width) + 1,
    )


def raised(base: Piece, exponent: Piece) -> Piece:
    return Piece(
        f"{base.latex}^{{{exponent.latex}}}",
        f"<msup>{base.mathml}{exponent.mathml}</msup>",
        base.width + 0.7 * exponent.width,
    )


def root(inner: Piece) -> Piece:
    return Piece(rf"\sqrt{{{inner.latex}}}", f"<msqrt>{inner.mathml}</msqrt>", inner.width + 2)


def fenced(inner: Piece, marks: str = "()") -> Piece:
    left, right = marks[0], marks[1]
    return Piece(
        rf"\left{left} {inner.latex} \right{right}",
        f"<mrow><mo>{left}</mo>{inner.mathml}<mo>{right}</mo></mrow>",
        inner.width + 2,
    )


def _table(rows: Sequence[Sequence[Piece]], sides: Sequence[str]) -> str:
    def cells(pieces: Sequence[Piece]) -> str:
        pairs = zip(pieces, sides, strict=True)
        return "".join(f'<mtd columnalign="{side}" class="{side}">{one.mathml}</mtd>' for one, side in pairs)

    return f'<mtable displaystyle="true">{"".join(f"<mtr>{cells(one)}</mtr>" for one in rows)}</mtable>'


def cases(condition: Piece, yes: Piece, no: Piece) -> Piece:
    rows = [(yes, row(word("if\N{NO-BREAK SPACE}"), condition)), (no, word("otherwise"))]
    return Piece(
        rf"\begin{{cases}} {yes.latex} & \text{{if }} {condition.latex} \\ "
        rf"{no.latex} & \text{{otherwise}} \end{{cases}}",
        f"<mrow><mo>{{</mo>{_table(rows, ('left', 'left'))}</mrow>",
        max(yes.width, no.width) + max(condition.width + 3, 9) + 4,
    )


def aligned(lines: Sequence[tuple[Piece | None, Piece]]) -> Piece:
    """Lines of equations. One with no left side goes on from the line above."""
    latex, rows = [], []
    for left, right in lines:
        if left is None:
            latex.append(rf"  &\quad {{}} {right.latex}")
            rows.append((Piece("", "", 0), row(Piece("", '<mspace width="1em"/>', 1), right)))
        else:
            latex.append(f"{left.latex} &= {right.latex}")
            rows.append((left, row(operator("="), right)))
    return Piece(
        "\\begin{align*}\n" + " \\\\\n".join(latex) + "\n\\end{align*}",
        f'<math xmlns="http://www.w3.org/1998/Math/MathML" display="block">{_table(rows, ("right", "left"))}'
        "</math>",
        max(right.width for _, right in lines),
    )
