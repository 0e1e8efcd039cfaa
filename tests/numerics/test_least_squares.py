"""The solvers against NIST's certified problems (Statistical Reference Datasets), and against SciPy."""

import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import arctan, cos, exp, pi, sin
from scipy.optimize import lsq_linear

import eoscore
from eoscore.numerics import linear_least_squares, nonlinear_least_squares


def waves(b, x):
    cycles = ((12, b[1], b[2]), (b[3], b[4], b[5]), (b[6], b[7], b[8]))
    return b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in cycles)


def peaks(b, x):
    return b[0] * exp(-b[1] * x) + sum(b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))


def rational(b, x):
    terms = len(b) // 2 + 1
    return np.polyval(b[:terms][::-1], x) / (1 + x * np.polyval(b[terms:][::-1], x))


NONLINEAR = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    **dict.fromkeys(["BoxBOD", "Misra1a"], lambda b, x: b[0] * (1 - exp(-b[1] * x))),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": waves,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], peaks),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], rational),
    **dict.fromkeys(
        ["Lanczos1", "Lanczos2", "Lanczos3"], lambda b, x: sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4))
    ),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}
LINEAR = ["Filip", "Longley", "NoInt1", "NoInt2", "Norris", "Pontius", *(f"Wampler{i}" for i in range(1, 6))]


def certified(path):
    """The rows of numbers after each parameter's name, and the columns of data."""
    lines = path.read_text().splitlines()
    rows = [
        match[1].split() for line in lines[:60] if (match := re.match(r"\s*[bB]\d+\s+=?(.*\d)\s*$", line))
    ]
    return np.array(rows, dtype=float).T, np.loadtxt(lines[60:]).T


def solve_nist(folder, name, start, exact=True):
    table, (y, *x) = certified(folder / "strd" / "nonlinear" / f"{name}.dat")
    function, y = NONLINEAR[name], np.log(y) if name == "Nelson" else y

    def complex_step(b):
        return np.column_stack([function(b + 1e-100j * unit, *x).imag * 1e100 for unit in np.eye(len(b))])

    jacobian = complex_step if exact else None
    return nonlinear_least_squares(lambda b: function(b, *x) - y, table[start], jacobian=jacobian), *table[2:]


@pytest.mark.parametrize("name", NONLINEAR)
def test_nist_nonlinear_from_the_second_start(shared_data, name):
    found, values, stderr = solve_nist(shared_data, name, 1)
    np.testing.assert_allclose(found.x, values, rtol=1e-7)
    # The residuals of Lanczos1 are 1e-13 of the data, so rounding the data leaves them three digits.
    np.testing.assert_allclose(found.stderr, stderr, rtol=5e-3 if name == "Lanczos1" else 1e-6)


@pytest.mark.parametrize("name", NONLINEAR)
def test_nist_nonlinear_from_the_far_start(shared_data, name):
    if name == "BoxBOD":
        # The first step lands where the exponential has vanished. That must not pass for a solution.
        with pytest.raises(eoscore.FitError):
            solve_nist(shared_data, name, 0)
        return
    found, values, _ = solve_nist(shared_data, name, 0)
    np.testing.assert_allclose(found.x, values, rtol=1e-6)


@pytest.mark.parametrize("name", NONLINEAR)
def test_nist_nonlinear_without_a_jacobian(shared_data, name):
    found, values, _ = solve_nist(shared_data, name, 1, exact=False)
    np.testing.assert_allclose(found.x, values, rtol=1e-6)


def solve_nist_linear(folder, name):
    (values, stderr), (y, *x) = certified(folder / "strd" / "linear" / f"{name}.dat")
    if name == "Longley":
        matrix = np.column_stack([np.ones_like(y), *x])
    else:
        matrix = x[0][:, None] ** ([1] if name.startswith("NoInt") else np.arange(len(values)))
    return linear_least_squares(matrix, y), values, stderr


@pytest.mark.parametrize("name", LINEAR)
def test_nist_linear(shared_data, name):
    found, values, stderr = solve_nist_linear(shared_data, name)
    np.testing.assert_allclose(found.x, values, rtol=1e-5)
    np.testing.assert_allclose(found.stderr, stderr, rtol=1e-6, atol=0 if stderr.any() else 1e-9)


@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from([7, 40, 12_000]))
def test_linear_solution_ignores_the_units_of_the_columns(seed, unknowns, rows):
    generator = np.random.default_rng(seed)
    matrix, right = generator.normal(size=(rows, unknowns)), generator.normal(size=rows)
    sigma, units = generator.uniform(0.5, 2, rows), 10.0 ** generator.integers(-100, 100, unknowns)
    found = linear_least_squares(matrix * units, right, sigma=sigma)
    weighted = matrix / sigma[:, None]
    np.testing.assert_allclose(
        found.x * units, np.linalg.lstsq(weighted, right / sigma, rcond=None)[0], atol=1e-8
    )
    factor = found.factor * units[:, None]
    np.testing.assert_allclose(factor @ factor.T @ weighted.T @ weighted, np.eye(unknowns), atol=1e-6)


def test_dependent_columns_are_named_or_left_out():
    x = np.linspace(1, 2, 30)
    matrix = np.column_stack([x**2, 1e20 * x, np.ones(30), 3 + x / 7])
    with pytest.raises(eoscore.RankDeficiencyError, match=r"3 combinations of 4.*\[1, 2, 3\]"):
        linear_least_squares(matrix, x)
    found = linear_least_squares(matrix, 2 * x + 1, truncate=True)
    assert (found.rank, found.dof) == (3, 27)
    np.testing.assert_allclose(matrix @ found.x, 2 * x + 1)


@given(st.integers(0, 10**6))
def test_bounded_minimum_agrees_with_scipy(seed):
    generator = np.random.default_rng(seed)
    matrix = generator.normal(size=(20, 5)) + 3 * generator.normal(size=(20, 1))
    right, low, high = 3 * generator.normal(size=20), -generator.random(5), generator.random(5)
    found = nonlinear_least_squares(
        lambda x: matrix @ x - right, np.zeros(5), jacobian=lambda x: matrix, bounds=(low, high)
    )
    np.testing.assert_allclose(
        found.x, lsq_linear(matrix, right, (low, high), "bvls", tol=1e-14).x, atol=1e-8
    )


def test_a_step_into_nan_is_shortened():
    assert nonlinear_least_squares(lambda x: np.log(x) + np.array([8, 10]), [5.0]).x == pytest.approx(exp(-9))


def test_failure_is_an_error():
    with pytest.raises(eoscore.FitError, match="did not converge"):
        nonlinear_least_squares(lambda x: [x[0] - 1, x[0] - 2], [9.0], jacobian=lambda x: -np.ones((2, 1)))
    with pytest.raises(eoscore.FitError, match="not finite at the start"):
        nonlinear_least_squares(np.log, [-1.0])
    with pytest.raises(eoscore.RankDeficiencyError):
        nonlinear_least_squares(lambda x: x[0] * x[1] - np.arange(3), [1.0, 2.0])


@pytest.mark.parametrize(
    "call",
    [
        lambda: linear_least_squares([[1.0], [np.nan]], [1, 2]),
        lambda: linear_least_squares([[1.0], [2.0]], [1, 2, 3]),
        lambda: linear_least_squares([[1.0], [2.0]], [1, 2], sigma=[1, 0]),
        lambda: nonlinear_least_squares(np.exp, [1.0], bounds=(2, 3)),
        lambda: nonlinear_least_squares(np.exp, [1.0], bounds=([0, 0], [3, 3])),
        lambda: nonlinear_least_squares(np.exp, [1.0], jacobian=np.exp),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(eoscore.RequestError):
        call()


def test_the_solvers_need_no_scipy():
    code = "import sys, eoscore.numerics; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-I", "-c", code], check=False).returncode == 0
