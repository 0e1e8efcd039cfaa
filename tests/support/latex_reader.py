"""Evaluates printed equations, as a reader with a calculator would. It shares no code with eoscore."""

import re
import unicodedata
from xml.etree import ElementTree

import mpmath

FUNCTIONS = {"ln": mpmath.log, "arctan": mpmath.atan, "arsinh": mpmath.asinh}
RELATIONS = {"<": lambda a, b: a < b, r"\le": lambda a, b: a <= b, "=": lambda a, b: a == b}
_TOKEN = re.compile(r"\\(?:text|operatorname|begin|end)\{[^}]*\}|\\(?:left|right).|\\[A-Za-z]+|\\.|[\d.]+|\S")


def _greek(letter):
    return "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")


def _key(latex):
    return "".join(_TOKEN.findall(latex))


class _Parser:
    """Each rule gives a function of ``look``, which finds a symbol's value."""

    def __init__(self, text):
        self.tokens = [token for token in _TOKEN.findall(text) if token != r"\,"][::-1]

    def peek(self):
        return self.tokens[-1] if self.tokens else None

    def take(self, expected=None):
        token = self.tokens.pop()
        assert expected in (None, token), (expected, token)
        return token

    def relation(self):
        left = self.sum()
        if self.peek() not in RELATIONS:
            return left
        holds, right = RELATIONS[self.take()], self.sum()
        return lambda look: mpmath.mpf(holds(left(look), right(look)))

    def sum(self):
        terms = []
        while not terms or self.peek() in ("+", "-"):
            sign = -1 if self.peek() in ("+", "-") and self.take() == "-" else 1
            terms.append((sign, self.sum() if self.peek() == "-" and not terms else self.product()))
        return lambda look: sum(sign * term(look) for sign, term in terms)

    def product(self):
        factors = []
        ends = (None, "+", "-", "}", "&", r"\\", r"\end{cases}", *RELATIONS)
        while self.peek() not in ends and not self.peek().startswith(r"\right"):
            if self.peek() == r"\times":
                self.take()
            factors.append(self.power())
        return lambda look: mpmath.fprod(factor(look) for factor in factors)

    def group(self):
        self.take("{")
        inner = self.sum()
        self.take("}")
        return inner

    def power(self):
        base = self.atom()
        if self.peek() != "^":
            return base
        self.take()
        exponent = self.group()
        return lambda look: base(look) ** exponent(look)

    def atom(self):
        token = self.take()
        if token[0].isdigit():
            return lambda look: mpmath.mpf(token)
        if token == r"\frac":
            top, bottom = self.group(), self.group()
            return lambda look: top(look) / bottom(look)
        if token == r"\sqrt":
            inner = self.group()
            return lambda look: mpmath.sqrt(inner(look))
        if token.startswith(r"\left"):
            inner = self.relation()
            assert self.take().startswith(r"\right")
            return (lambda look: abs(inner(look))) if token.endswith("|") else inner
        if token.startswith(r"\operatorname"):
            name, argument = token[14:-1], self.atom()
            return lambda look: (FUNCTIONS.get(name) or getattr(mpmath, name))(argument(look))
        if token == r"\begin{cases}":
            yes, _, _, condition = self.sum(), self.take("&"), self.take(), self.relation()
            _, no, *_ = self.take(r"\\"), self.sum(), self.take("&"), self.take(), self.take(r"\end{cases}")
            return lambda look: yes(look) if condition(look) else no(look)
        if self.peek() == "_":
            while (part := self.take()) != "}":
                token += part
            token += part
        return lambda look: look(token)


def evaluated(latex, values):
    """The value of the first line, given a value for each symbol's LaTeX."""
    body = latex.removeprefix(r"\begin{align*}").removesuffix(r"\end{align*}")
    lines = re.sub(r"\\\\\n\s*&\\quad \{\}", " ", body).split("\\\\\n")
    rules = {}
    for line in lines:
        left, right = line.split("&=", 1)
        parser = _Parser(right)
        rules[_key(left)] = parser.sum()
        assert not parser.tokens
    known = {_key(name): mpmath.mpf(value) for name, value in values.items()}

    def look(name):
        if name not in known:
            known[name] = rules[name](look)
        return known[name]

    return look(next(iter(rules)))


def latex_of(mathml):
    """MathML in the notation that `evaluated` reads."""
    return _written(ElementTree.fromstring(mathml))


def _written(element):
    tag, text = element.tag.rpartition("}")[2], element.text or ""
    parts = [_written(child) for child in element]
    if tag == "math":
        lines = [[_written(cell) for cell in line] for line in element[0]]
        return "\\\\\n".join(f"{left} &{right}" if left else rf"&\quad {{}} {right}" for left, right in lines)
    if tag == "mrow" and parts[0] == "{":
        (yes, condition), (no, _) = ([_written(cell) for cell in line] for line in element[1])
        return rf"\begin{{cases}} {yes} & {condition} \\ {no} & \text{{otherwise}} \end{{cases}}"
    if tag == "mrow" and parts[0] in ("(", "[", "|"):
        return rf"\left{parts[0]} {parts[1]} \right{parts[2]}"
    if tag == "mi":
        return rf"\operatorname{{{text}}}" if len(text) > 1 else text if text.isascii() else _greek(text)
    if tag == "mo":
        return {"−": "-", "×": r"\times", "≤": r"\le", "\u2062": ""}.get(text, text)
    if tag == "mtext":
        return r"\text{" + text.replace("_", r"\_") + "}"
    forms = {"mfrac": r"\frac{{{}}}{{{}}}", "msup": "{}^{{{}}}", "msub": "{}_{{{}}}", "msqrt": r"\sqrt{{{}}}"}
    return forms[tag].format(*parts) if tag in forms else text + " ".join(parts)
