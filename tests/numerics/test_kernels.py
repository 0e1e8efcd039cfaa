import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import eoscore
from eoscore.numerics import gauss_jordan, newton, simpson


@given(st.integers(1, 9), st.integers(0, 1000))
def test_gauss_jordan_agrees_with_lapack_whatever_the_scaling(size, seed):
    rng = np.random.default_rng(seed)
    matrix, right = rng.normal(size=(size, size)), rng.normal(size=(size, 2))
    rows, columns = 10 ** rng.uniform(-12, 12, (size, 1)), 10 ** rng.uniform(-12, 12, size)
    x, inverse = gauss_jordan(rows * matrix * columns, rows * right)
    expected = np.linalg.inv(matrix)
    tolerance = 1e-11 * np.linalg.cond(matrix) * abs(expected).max()
    np.testing.assert_allclose(x * columns[:, None], expected @ right, atol=tolerance)
    np.testing.assert_allclose(columns[:, None] * inverse * rows.T, expected, atol=tolerance)


def test_gauss_jordan_inverts_a_hilbert_matrix():
    exact = np.array((mpmath.hilbert(6) ** -1).tolist(), dtype=float)
    np.testing.assert_allclose(
        gauss_jordan(1 / (np.arange(6) + np.arange(1, 7)[:, None]))[1], exact, rtol=1e-8
    )


def test_gauss_jordan_needs_no_diagonal_and_keeps_its_input():
    matrix = np.array([[0.0, 2.0], [4.0, 0.0]])
    assert gauss_jordan(matrix, [2.0, 2.0])[0].tolist() == [0.5, 1.0]
    assert matrix.tolist() == [[0, 2], [4, 0]]


@pytest.mark.parametrize(("matrix", "rank"), [(np.arange(9.0).reshape(3, 3) / 7, 2), (np.zeros((2, 2)), 0)])
def test_gauss_jordan_reports_a_singular_matrix(matrix, rank):
    with pytest.raises(eoscore.SingularMatrixError, match=f"rank is {rank} of"):
        gauss_jordan(matrix)


@pytest.mark.parametrize("arguments", [([[1, 2]],), ([[np.nan]],), ([[1]], [1, 2]), ([[1]], [np.inf])])
def test_gauss_jordan_refuses_bad_input(arguments):
    with pytest.raises(eoscore.RequestError):
        gauss_jordan(*arguments)


@pytest.mark.parametrize("rtol", [1e-5, 1e-11])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, lib: lib.exp(-x) * x**4,
        lambda x, lib: 1 / (1e-3 + (x - 1) ** 2),
        lambda x, lib: lib.sqrt(x),
        lambda x, lib: abs(x - 1),
        lambda x, lib: lib.sin(4 * lib.pi * x) ** 2,
    ],
)
def test_simpson_meets_its_tolerance(function, rtol):
    exact = float(mpmath.quad(lambda x: function(x, mpmath), np.linspace(0, 4, 17).tolist()))
    integral, error = simpson(lambda x: function(x, np), 0, 4, rtol=rtol)
    assert integral == pytest.approx(exact, rel=rtol)
    assert error <= 2 * rtol * exact


def test_simpson_does_many_integrals_and_reversed_limits():
    powers = np.arange(12).reshape(3, 4)
    np.testing.assert_allclose(
        simpson(lambda x: x[:, None, None] ** powers, 1, 0)[0], -1 / (powers + 1), rtol=1e-11
    )


def test_simpson_says_when_it_fails():
    with pytest.raises(eoscore.EoscoreError, match="did not reach"):
        simpson(lambda x: np.sin(1 / x), 1e-9, 1, max_points=2000)
    with pytest.raises(eoscore.RequestError, match="not finite"):
        simpson(lambda x: np.where(x > 0.5, np.nan, x), 0, 1)


def test_newton_converges_where_plain_steps_diverge():
    shifts = np.linspace(-20, 20, 600)
    roots = newton(lambda x, s: (np.arctan(x - s), 1 / (1 + (x - s) ** 2)), 0.3, 25, -30, 30, args=[shifts])
    np.testing.assert_allclose(roots, shifts + np.tan(0.3), atol=1e-12)


def test_newton_takes_a_falling_function_and_reports_no_bracket():
    roots = newton(lambda x: (np.cos(x) - x, -np.sin(x) - 1), [0, 5], 0, 0, 2)
    assert roots[0] == pytest.approx(brentq(lambda x: np.cos(x) - x, 0, 2, xtol=1e-15), rel=1e-14)
    assert np.isnan(roots[1])


def test_newton_does_not_take_a_jump_for_a_root():
    assert np.isnan(newton(lambda x: (np.where(x > 1, x + 5, x), np.ones_like(x)), 3, 0.5, 0, 2))


def test_newton_passes_on_an_exception():
    def function(x):
        if x[0] == 0.5:
            raise KeyError("from the callback")
        return x, np.ones_like(x)

    with pytest.raises(KeyError, match="from the callback"):
        newton(function, 0.7, 0.5, 0, 1)
