"""Users' text for LaTeX."""

import unicodedata

from eoscore._support.text import printable

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψω", strict=True))
_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{letter: rf"\ensuremath{{\{name}}}" for name, letter in GREEK.items()},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "—": "---",
    "−": r"\ensuremath{-}", "±": r"\ensuremath{\pm}", "°": r"\ensuremath{^\circ}", "ß": r"\ss{}",
    "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "’": "'", "‘": "`", "“": "``", "”": "''",
}  # fmt: skip
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u030a": "r"}
_ACCENTS |= {"\u030c": "v", "\u0327": "c", "\u0306": "u", "\u0307": ".", "\u030b": "H"}


def latex_text(text: object) -> str:
    """Any text as plain ASCII that LaTeX prints and never runs. A letter that it lacks shows its code."""
    return "".join(map(_latex_letter, printable(text)))


def _latex_letter(letter: str) -> str:
    if letter in _SPECIAL or letter.isascii():
        return _SPECIAL.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if base != letter and not marks:
        return _latex_letter(base)
    return f"(U+{ord(letter):04X})"
