import mpmath
import numpy as np
import pytest

from eoscore.kernel._native.machine import Machine, all_within
from eoscore.kernel._native.program import OPCODES, Program

SPECIAL = np.array(
    [0.0, -0.0, np.inf, -np.inf, np.nan, 1.0, -1.0, -2.0, 5e-324, 1.7e308, 710.0, -746.0, 1e300]
)


def run(op, x):
    out = np.empty((1, len(x)))
    Machine(Program([[OPCODES[op], 2, 1, 0, 0]], 0, [2], 3, 0), []).evaluate(x, x, out)
    return out[0]


def samples(op):
    rng = np.random.default_rng(1)
    small = rng.choice([-1, 1], 500) * 10 ** rng.uniform(-20, 0, 500)
    if op.startswith("exp"):
        return np.concatenate([rng.uniform(-745, 709.78, 1000), rng.uniform(-2, 2, 1000), small])
    wide = 10 ** rng.uniform(-323, 308, 1000)
    return np.concatenate([wide, rng.uniform(0.5, 2, 1000), small if op == "log1p" else 1 + small / 2])


@pytest.mark.parametrize(("op", "ulps"), [("exp", 2), ("log", 2), ("expm1", 3), ("log1p", 3)])
def test_accuracy_against_mpmath(backend, op, ulps):
    x = samples(op)
    with mpmath.workdps(40):
        exact = [getattr(mpmath, op)(mpmath.mpf(value)) for value in x]
        errors = [
            abs(mpmath.mpf(ours) - right) / np.spacing(abs(float(right)))
            for ours, right in zip(run(op, x), exact, strict=True)
        ]
    assert max(errors) <= ulps


@pytest.mark.parametrize(
    "op", ["exp", "log", "expm1", "log1p", "sqrt", "absolute", "arctan", "sin", "cos", "arcsinh"]
)
def test_zero_infinity_and_nan(backend, op):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(op, SPECIAL), getattr(np, op)(SPECIAL), rtol=5e-16)


@pytest.mark.parametrize("op", ["exp", "log"])
def test_a_result_does_not_depend_on_its_neighbours(backend, op):
    # A tile of ordinary numbers takes a quicker route than one with a NaN in it.
    x = samples(op)
    spoilt = np.column_stack([x, np.full_like(x, np.nan)]).ravel()
    np.testing.assert_array_equal(run(op, spoilt)[::2], run(op, x))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 70])
def test_all_within_sees_every_position(backend, size):
    assert all_within(np.ones(size), 1, 1)
    for position in range(size):
        for fault in (np.nan, 0.5, 2.0):
            values = np.ones(size)
            values[position] = fault
            assert not all_within(values, 1, 1)


def test_every_backend_gives_the_same_equation(backend, selby):
    import selby_models

    selby = selby.replace()  # An equation keeps the backend that it first ran on, and other tests share it.
    T, rho = np.linspace(320, 510, 301), np.linspace(100, 14800, 301)
    p = type("Constants", (), {**selby_models.CONSTANTS, "R": selby_models.R})
    P = selby_models.pressure(T, rho / 1000, p) * 101325
    np.testing.assert_allclose(selby.pressure(T, rho), P, rtol=1e-13)
    np.testing.assert_allclose(selby.density(T, P), rho, rtol=1e-12)
