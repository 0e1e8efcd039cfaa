import math

import attrs
import formulas
import numpy as np
import pytest
import scipy.special
import selby_models

import eoscore


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda T, rho, p: rho if rho > 1 else T, r"np\.where"),
        (lambda T, rho, p: max(T, rho), r"np\.maximum"),
        (lambda T, rho, p: np.where(1 < rho < 2, T, rho), "join conditions with &"),
        (lambda T, rho, p: math.exp(rho), r"Write np\.exp"),
        (lambda T, rho, p: np.asarray([rho], dtype=float), "traceable = False"),
        (lambda T, rho, p: scipy.special.gamma(rho), "calls gamma.*traceable = False"),
        (lambda T, rho, p: np.interp(T, [0, 1], [0, 1]), "calls interp"),
        (lambda T, rho, p: p.alhpa * rho, r"reads p\.alhpa.*alpha"),
        (lambda T, rho, p: None, "gives NoneType"),
    ],
)
def test_an_untraceable_formula_says_what_to_write(function, advice):
    with pytest.raises(eoscore.FormulaError, match=advice):
        formulas.equation(function, alpha=1.0).pressure(300, 1)


def test_the_message_gives_the_line():
    with pytest.raises(eoscore.FormulaError, match=r"Formula\.pressure .*test_tracing\.py, line \d+"):
        formulas.equation(lambda T, rho, p: float(rho)).pressure(300, 1)


def test_a_model_without_a_formula_is_named():
    with pytest.raises(eoscore.FormulaError, match="Form has no formula"):
        eoscore.EOS(type("Form", (eoscore.Model,), {"name": "form"})(), {}).pressure(300, 1)


def test_arrays_of_coefficients_and_numpy_polynomials_trace():
    n, d = np.array([1.0, -2.0, 0.5]), np.array([1, 2, 3])

    def function(T, rho, p):
        series = np.sum(n * rho**d * np.exp(-d * rho / T))
        return series + np.polynomial.chebyshev.chebval(rho, n) + np.clip(rho, 0.2, 0.4) + np.polyval(n, T)

    assert formulas.equation(function).pressure(2.0, 0.7) == pytest.approx(
        function(2.0, 0.7, None), rel=1e-14
    )


def test_options_choose_the_program():
    @attrs.frozen
    class Power(eoscore.Model):
        name = "power"
        order: int = 2

        def pressure(self, T, rho, p):
            return rho**self.order

    assert [eoscore.EOS(Power(order), {}).pressure(1.0, 2.0) for order in (2, 3)] == pytest.approx([4, 8])


def test_state_outside_the_options_is_refused_since_it_would_get_another_program():
    class Loose(eoscore.Model):
        name = "loose"

        def __init__(self, order):
            object.__setattr__(self, "order", order)

    with pytest.raises(eoscore.FormulaError, match=r"keeps order outside its options.*attrs\.frozen"):
        eoscore.EOS(Loose(2), {}).pressure(1.0, 2.0)


def test_a_difference_stays_exactly_zero():
    eos = formulas.equation(lambda T, rho, p: ((p.Tc - T) / (p.Tc - 90.68)) ** 0.35, Tc=190.555)
    assert eos.pressure(190.555, 1.0) == 0


def test_the_slow_path_agrees_with_the_compiled_one(selby):
    slow = selby_models.equation(selby_models.Untraced())
    assert "slow path" in repr(slow) and "slow path" not in repr(selby)
    T, rho = np.array([250.0, 350.0, 240.0]), np.array([300.0, 9000.0, 25000.0])
    names = ("P", "P_T", "P_rho", "P_T_T", "P_rho_rho", "a", "a_T", "a_T_T")
    np.testing.assert_allclose(slow.derivatives(T, rho, *names), selby.derivatives(T, rho, *names), rtol=1e-6)
    np.testing.assert_allclose(slow.jacobian(T[1:], rho[1:]), selby.jacobian(T[1:], rho[1:]), rtol=1e-8)
    np.testing.assert_allclose(slow.density(T, selby.pressure(T, rho)), rho, rtol=1e-10)
    assert slow.critical_point().rho == pytest.approx(selby.critical_point().rho, rel=1e-7)
    assert slow.saturation(T=280).P == pytest.approx(selby.saturation(T=280).P, rel=1e-9)
    assert slow.virial(300.0) == pytest.approx(selby.virial(300.0), rel=1e-7)
    assert slow.pressure(300.0, 0.0) == 0
