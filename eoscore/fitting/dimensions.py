"""Reads the powers of pressure, density and temperature in a parameter's unit."""

import re
from fractions import Fraction
from typing import NoReturn

from eoscore.errors import RequestError

BASES = ("{P}", "{rho}", "K")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# "^1/3" is left out: it could be a third, or a first power and a division.
_EXPONENT = re.compile(
    rf"\s*(?:\^|\*\*)\s*(?:[({{]\s*(?P<bracketed>{_NUMBER}(?:\s*/\s*0*[1-9]\d*)?)\s*[)}}]"
    rf"|(?P<bare>{_NUMBER})(?![\w.]|\s*/\s*\d))"
    r"|(?P<raised>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
)
# What begins an exponent, whether or not it can be read.
_RAISING = re.compile(r"\s*(?:\^|\*\*)|[-+]?\d|[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺˙½⅓]")
_TOKEN = re.compile(r"\{P\}|\{rho\}|\w*\(|[^\W\d¹²³⁰⁴-⁹]+|\S|$")


def dimensions(unit: str) -> dict[str, float]:
    """The powers of "{P}", "{rho}" and "K" in a unit, such as "{P} K^2/{rho}^(1/3)".

    All that follows a slash, up to the end of its bracket, divides.
    """
    return _Reader(unit).product()


class _Reader:
    def __init__(self, unit: str) -> None:
        self.unit, self.at = unit, 0

    def refuse(self, what: str) -> NoReturn:
        raise RequestError(
            f"In the unit {self.unit!r}, {what} is not understood. "
            'Write it like "{P} K^2/{rho}^3" or "1/{rho}^(1/3)".'
        )

    def token(self) -> str:
        found = _TOKEN.search(self.unit, self.at)
        assert found is not None
        self.at = found.end()
        return found[0]

    def product(self) -> dict[str, float]:
        """Up to the end, or to a closing bracket."""
        total = dict.fromkeys(BASES, 0.0)
        sign, is_ambiguous = 1, False
        while (token := self.token()) not in ("", ")"):
            if token == "/":
                sign, is_ambiguous = -1, False
            elif token in "*·×":
                is_ambiguous = sign < 0
            else:
                powers = self.factor(token)
                if is_ambiguous and _converts(powers):
                    self.refuse("a product after a slash")
                for base, power in powers.items():
                    total[base] += sign * power
        return total

    def factor(self, token: str) -> dict[str, float]:
        powers: dict[str, float] = {token: 1} if token in BASES else {}
        if token.endswith("("):
            powers = self.product()
            if token == "sqrt(":
                powers = {base: power / 2 for base, power in powers.items()}
            elif token != "(" and _converts(powers):
                self.refuse(f"{token}...)")
        exponent = self.exponent()
        if _converts(powers) and _RAISING.match(self.unit, self.at):
            self.refuse("an exponent")
        return {base: power * exponent for base, power in powers.items()}

    def exponent(self) -> float:
        if not (found := _EXPONENT.match(self.unit, self.at)):
            return 1.0
        self.at = found.end()
        top, _, bottom = found[found.lastgroup or 0].translate(_SUPERSCRIPTS).partition("/")
        return float(Fraction(top.strip()) / int(bottom or 1))


def _converts(powers: dict[str, float]) -> bool:
    """Temperature is always in K, so only these two can change a value."""
    return bool(powers.get("{P}") or powers.get("{rho}"))
