"""The printed formula is the one that is computed, for any model."""

import random

import mpmath
import numpy as np
import pytest
from latex_reader import evaluated, latex_of

import eoscore


def printed_pressure(eos, text, T, rho):
    """In Pa, from a printed formula and the symbols' printed values."""
    shown, scale = eoscore.typeset(eos), eos.units.density_scale(eos.molar_mass)
    known = dict(eos.parameters) | {name: value for name, (value, _) in shown.constants.items()}
    values = {shown.symbols[name].latex: value for name, value in known.items()} | {"T": T}
    left = shown.latex.split("\n")[1].partition(" &=")[0]
    with mpmath.workdps(40):

        def at(density):
            return evaluated(text, values | {r"\rho": density})

        own = mpmath.mpf(rho) / scale
        if left == "P":
            return float(at(own)) * eos.units.pressure_scale
        Z = at(own) if left == "Z" else 1 + own * mpmath.diff(at, own)
        return float(Z) * rho * eos.R * T


def random_formula(generator, depth, T, rho, p):
    if depth == 0:
        return generator.choice([T / 300, rho / 1000, p.a, p.A0, p.A_0, p.T, -2.5, 1e-7, 1 / 3])
    a, b = (random_formula(generator, depth - 1, T, rho, p) for _ in "ab")
    positive = 1.5 + a * a
    return generator.choice(
        [
            lambda: a + b,
            lambda: a - b,
            lambda: a * b,
            lambda: -a * (b - a),
            lambda: b / positive,
            lambda: -b / -positive,
            lambda: (-a) ** 2 - (a * b) ** 3 / 50,
            lambda: positive**-1.5 + np.sqrt(positive) ** np.tanh(b),
            lambda: np.expm1(-(b**2)) * np.log1p(positive),
            lambda: np.where(a < b, a, -b) * (a > 0) - abs(b),
            lambda: np.arctan(a) ** 2,
        ]
    )()


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_read_back_from_both_notations(seed):
    class Random(eoscore.Model):
        name = "random"
        parameters = tuple(map(eoscore.Parameter, ("a", "A0", "A_0", "T")))

        def Z(self, T, rho, p):
            return 1 + rho / 1000 * random_formula(random.Random(seed), 4, T, rho, p)

    values = {"a": 0.7, "A0": -1.2, "A_0": 0.4, "T": 2.0}
    eos, p = eoscore.EOS(Random(), values), type("Values", (), values)
    expected = Random().Z(330.0, 800.0, p) * 800 * eos.R * 330
    shown = eoscore.typeset(eos)
    for text in (shown.latex, latex_of(shown.mathml)):
        assert printed_pressure(eos, text, 330.0, 800.0) == pytest.approx(expected, rel=1e-9)


def test_a_parameters_name_stays_text():
    name = r"<b>\input{x}&$é"

    class Odd(eoscore.Model):
        name = "odd"
        parameters = (eoscore.Parameter(r"<b>\input{x}&$é"),)

        def Z(self, T, rho, p):
            return 1 + p[name] * rho

    shown = eoscore.typeset(eoscore.EOS(Odd(), {name: 1.0}))
    assert r"\textless{}b\textgreater{}\textbackslash{}input\{x\}\&\$\'{e}" in shown.latex
    assert "&lt;b&gt;" in shown.mathml and "<b>" not in shown.mathml


def test_a_model_that_is_not_traced_is_refused():
    class Opaque(eoscore.Model):
        name, traceable = "opaque", False

        def Z(self, T, rho, p):
            return 1 + 0 * rho

    with pytest.raises(eoscore.UnavailableError, match="cannot be shown"):
        eoscore.typeset(eoscore.EOS(Opaque(), {}))
