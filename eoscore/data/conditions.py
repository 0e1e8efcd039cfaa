"""Parses the conditions of `Dataset.where`. Nothing in them is ever run."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np

from eoscore._support import units
from eoscore.data.arrays import LABELS
from eoscore.data.history import History, Step
from eoscore.data.kinds import PVT, SI_UNITS
from eoscore.errors import RequestError, suggest
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.substances.names import identity

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset, Measurements
    from eoscore.data.mixture import MixtureDataset

MAX_LENGTH = 2000
MAX_DEPTH = 30

_UNITS = {name: SI_UNITS[name] for name in ("T", "P", "rho", "Z")} | {"row": ""}
_SPELLINGS = {"p": "P", "t": "T", "ρ": "rho", "z": "Z"}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_SYMBOLS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<text>"[^"]*"|'[^']*')
      | (?P<number>(?:−|(?=[-+.\d])){units.NUMBER}(?:(?!\s+(?i:and|or)\b)[^<>=!≤≥≠&|()"']|\([^()<>=]*\))*)
      | (?P<symbol><=|>=|==|!=|&&|\|\||[<>=≤≥≠&|()])
      | (?P<word>\w+)
    )""",
    re.VERBOSE,
)
# A limit that passed through a change of unit must still include the value it was copied from.
_ROUNDING = 1e-12
# Three-valued logic, in which "and" is the minimum. A point that lacks a variable is kept.
_FALSE, _UNKNOWN, _TRUE = -1, 0, 1


class _Parser:
    """Recursive descent that gives the verdict for every point as it goes."""

    labels: tuple[str, ...] = LABELS

    def __init__(self, condition: str, data: Any, points: Any) -> None:
        self.condition, self.data, self.points = condition, data, points
        self.tokens: list[tuple[str, str]] = []
        position, text = 0, condition.rstrip()
        while position < len(text):
            token = _TOKEN.match(text, position)
            if token is None or token.lastgroup is None:
                self.fail(f"{text[position:].strip()[:20]!r} is not understood")
            word = token[token.lastgroup].strip()
            word = word.lower() if word.lower() in ("and", "or", "not") else _SYMBOLS.get(word, word)
            self.tokens.append((token.lastgroup, word))
            position = token.end()
        self.tokens.reverse()

    def fail(self, fault: str) -> NoReturn:
        raise RequestError(
            f"In the condition {self.condition!r}: {fault.rstrip('.')}. "
            "Write it like \"250 K < T <= 400 K and source != 'A'\"."
        )

    def takes(self, word: str) -> bool:
        found = bool(self.tokens) and self.tokens[-1][1] == word
        if found:
            self.tokens.pop()
        return found

    def verdict(self) -> Any:
        result = self.either(0)
        if self.tokens:
            self.fail(f"{self.tokens[-1][1]!r} is out of place")
        return np.broadcast_to(result, len(self.points)) != _FALSE

    def either(self, depth: int) -> Any:
        result = self.both(depth)
        while self.takes("or"):
            result = np.maximum(result, self.both(depth))
        return result

    def both(self, depth: int) -> Any:
        result = self.term(depth)
        while self.takes("and"):
            result = np.minimum(result, self.term(depth))
        return result

    def term(self, depth: int) -> Any:
        if depth > MAX_DEPTH:
            self.fail(f"it nests deeper than the limit of {MAX_DEPTH}")
        if self.takes("not"):
            return -self.term(depth + 1)
        if self.takes("("):
            result = self.either(depth + 1)
            return result if self.takes(")") else self.fail("a bracket is not closed")
        left, results = self.operand(), []
        while self.tokens and self.tokens[-1][1] in _COMPARISONS:
            sign, right = self.tokens.pop()[1], self.operand()
            results.append(self.compare(left, sign, right))
            left = right
        if not results:
            self.fail(f"a comparison such as <= must follow {left[1]!r}")
        return np.minimum.reduce(np.broadcast_arrays(*results))

    def operand(self) -> tuple[str, str]:
        if not self.tokens or self.tokens[-1][0] == "symbol":
            self.fail("a name or a value is missing")
        return self.tokens.pop()

    def compare(self, left: tuple[str, str], sign: str, right: tuple[str, str]) -> Any:
        if left[0] != "word":
            left, right, sign = right, left, sign.translate(str.maketrans("<>", "><"))
        name = _SPELLINGS.get(left[1], left[1])
        if left[0] != "word":
            self.fail("each comparison needs the name of a variable")
        if name in self.labels:
            holds = self.compare_text(name, sign, right[1][1:-1] if right[0] == "text" else right[1])
        else:
            return self.compare_number(name, sign, right[1])
        return np.int8(_UNKNOWN) if holds is None else np.where(holds, np.int8(_TRUE), np.int8(_FALSE))

    def compare_text(self, name: str, sign: str, wanted: str) -> Any:
        if sign not in ("==", "!="):
            self.fail(f"{name} is text, and takes only == and !=")
        parts = (self.data, *self.data.measurements)
        arrays = [np.asarray(getattr(part, name)) for part in parts if getattr(part, name, None) is not None]
        if not arrays:
            self.fail(f"the data have no {name}")
        # With !=, a misspelt name would silently keep the points that were meant to go.
        if not any((array == wanted).any() for array in arrays):
            known = {label for array in arrays for label in np.unique(array).tolist()}
            self.fail(f"no point has the {name} {wanted!r}. {suggest(wanted, known)}")
        own = getattr(self.points, name, None)
        if own is None and name != "source":
            return None
        return _COMPARISONS[sign]("" if own is None else own, wanted)

    def compare_number(self, name: str, sign: str, text: str) -> Any:
        unit = self.unit_of(name)
        try:
            limit = self.limit(text, unit)
        except RequestError as error:
            self.fail(str(error))
        values = self.variable(name)
        if values is None:
            return np.int8(_UNKNOWN)
        equal = np.abs(values - limit) <= _ROUNDING * np.abs(limit)
        holds = _COMPARISONS[sign](np.where(equal, limit, values), limit)
        return np.where(np.isnan(values), _UNKNOWN, np.where(holds, _TRUE, _FALSE)).astype(np.int8)

    def unit_of(self, name: str, others: Sequence[str] = ()) -> str:
        if name not in _UNITS:
            self.fail(f"there is no variable {name!r}. {suggest(name, [*_UNITS, *others, *self.labels])}")
        return _UNITS[name]

    def limit(self, text: str, unit: str) -> Any:
        return units.quantity(text, unit, molar_mass=self.data.molar_mass)

    def variable(self, name: str) -> Any:
        points = self.points
        if name == "Z":
            return (
                None
                if points.P is None or points.rho is None
                else points.P / (points.rho * GAS_CONSTANT * points.T)
            )
        if getattr(points, "kind", PVT).startswith(f"{name}_"):
            return cast("Measurements", points).value
        return getattr(points, name)


class _MixtureParser(_Parser):
    """It also knows the kind, and fractions by number or by name: x1, y_methane."""

    labels = (*LABELS, "kind")

    def fraction(self, name: str) -> tuple[str, int] | None:
        if not (found := re.fullmatch(r"([xy])(?:_?(\d{1,3})|_(\w+))", name)):
            return None
        for place, component in enumerate(self.data.components):
            if int(found[2]) == place + 1 if found[2] else identity(found[3]) == identity(component):
                return found[1], place
        return None

    def unit_of(self, name: str, others: Sequence[str] = ()) -> str:
        numbers = range(1, len(self.data.components) + 1)
        return (
            "" if self.fraction(name) else super().unit_of(name, [f"{a}{n}" for a in "xy" for n in numbers])
        )

    def limit(self, text: str, unit: str) -> Any:
        try:
            return units.quantity(text, unit)
        except units.NeedsMolarMass:
            masses, x = self.data.molar_masses, self.points.x
            if not all(masses):
                self.fail("a unit of mass needs the molar masses, which these data lack")
            number, own = units.split_quantity(text)
            return np.nan if x is None else units.convert(number, own, unit, x @ masses)

    def variable(self, name: str) -> Any:
        points = self.points
        if found := self.fraction(name):
            fractions = getattr(points, found[0])
            # A fraction that is another's remainder has lost its last digits.
            return None if fractions is None else np.round(fractions[:, found[1]], 14)
        if name not in ("rho", "Z"):
            return getattr(points, name)
        if points.kind != "rho":
            return None
        return points.value if name == "rho" else points.P / (points.value * GAS_CONSTANT * points.T)


def _chosen(
    parser: type[_Parser], condition: str, data: Any, parts: Sequence[Any]
) -> tuple[list[Any], History]:
    """Each part with the points that meet a condition, and the history that tells of it."""
    if not isinstance(condition, str) or len(condition) > MAX_LENGTH:
        raise RequestError(
            f"A condition must be text of at most {MAX_LENGTH} characters. For a mask, use data[mask]."
        )
    verdicts = [(part, parser(condition, data, part).verdict()) for part in parts]
    left_out = np.concatenate([np.empty(0, np.int64), *(part.row[~verdict] for part, verdict in verdicts)])
    history = data.history.then(Step("filter", condition, left_out), f".where({condition!r})")
    return [part[verdict] for part, verdict in verdicts], history


def where_in_mixture(data: MixtureDataset, condition: str) -> MixtureDataset:
    parts, history = _chosen(_MixtureParser, condition, data, data.measurements)
    return data.replace(measurements=[part for part in parts if len(part)], history=history)


def where(data: Dataset, condition: str) -> Dataset:
    (chosen, *others), history = _chosen(_Parser, condition, data, [data, *data.measurements])
    if data.measurements:
        chosen = chosen.replace(measurements=[other for other in others if len(other)])
    return cast("Dataset", chosen)._with_history(history)
