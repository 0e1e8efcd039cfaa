from types import SimpleNamespace

import formulas
import mpmath
import numpy as np
import pytest
import scipy.special
import selby_models
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.kernel.formula.compiled import formula_of

SAME_NAMES = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "cbrt", "sinh", "cosh", "tanh")
MP = SimpleNamespace(
    **{name: getattr(mpmath, name) for name in SAME_NAMES},
    **{name: getattr(mpmath, name) for name in ("sin", "cos", "tan", "erf")},
    arctan=mpmath.atan,
    arcsinh=mpmath.asinh,
    arctanh=mpmath.atanh,
    derivative=mpmath.diff,
    where=lambda condition, a, b: a if condition else b,
    maximum=max,
    minimum=min,
)
NP = SimpleNamespace(**vars(np), erf=scipy.special.erf, derivative=eoscore.derivative)
ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (0, 3)]
FORMULAS = {
    "logs": lambda T, x, a, lib: lib.log(1 + a * x) / T + lib.log1p(x * x * T) + lib.log10(T * x),
    "exps": lambda T, x, a, lib: lib.exp(-a * (x - 1) ** 2 - (T - 1) ** 2) * x**3 + lib.expm1(x / T),
    "roots": lambda T, x, a, lib: lib.sqrt(x + T) * x**2.5 + lib.cbrt(a * x) / T**1.3 + (x * T) ** -0.5,
    "powers": lambda T, x, a, lib: x**a * T + a**x + (x / T) ** 40 + x**0.3 + x**2.3 - x**-1.7,
    "hyperbolic": lambda T, x, a, lib: (
        lib.tanh(a * x - T) + lib.sinh(x) / lib.cosh(T * x) + lib.arctan(x * T)
    ),
    "circular": lambda T, x, a, lib: lib.sin(a * x * T) * lib.cos(x + T) + lib.tan(a * x / T),
    "sigmoid": lambda T, x, a, lib: lib.erf(a * x - T) + lib.arcsinh(-x * T) + lib.arctanh(a * x / T),
    "slopes": lambda T, x, a, lib: x * lib.derivative(lambda y: lib.log(1 + y * x) * y**a, x * T),
    "branches": lambda T, x, a, lib: lib.where((x > 1) & (T < 9), a * x**4 * T**3, 0) + abs(a - x * T) ** 3,
    "extremes": lambda T, x, a, lib: lib.maximum(x * T, a) ** 4 / lib.minimum(x, 5 * a),
    "brackets": lambda T, x, a, lib: (x - a) * (x + T) * (1 - x * T) / (1 + x**2) ** 3,
}


def name_of(quantity, by_T, by_rho):
    return quantity + "_T" * by_T + "_rho" * by_rho


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(40):
        yield


@pytest.mark.parametrize("name", FORMULAS)
def test_every_function_against_mpmath(name):
    function = FORMULAS[name]
    eos = formulas.equation(lambda T, rho, p: function(T, rho, p.a, NP), a=0.7)
    for by_T, by_rho in ORDERS:
        output = name_of("P", by_T, by_rho)
        found = eos.derivatives(1.3, 1.2, output)[0], eos.jacobian(1.3, 1.2, output)[0]
        for by_a, ours in enumerate(found):
            exact = mpmath.diff(lambda *args: function(*args, MP), (1.3, 1.2, 0.7), (by_T, by_rho, by_a))
            assert ours == pytest.approx(float(exact), rel=1e-11, abs=1e-25), (output, by_a)


@pytest.mark.parametrize("name", ["circular", "sigmoid"])
def test_virial_coefficients_of_special_functions(name):
    function = FORMULAS[name]
    eos = formulas.equation(lambda T, rho, p: 1 + rho * function(T, rho + 0.2, p.a, NP), "Z", a=0.7)
    with mpmath.workdps(40):
        exact = mpmath.taylor(lambda x: function(1.3, x + 0.2, 0.7, MP), 0, 3)
    assert [eos.virial(1.3, n) for n in (2, 3, 4, 5)] == pytest.approx([float(c) for c in exact], rel=1e-12)


def test_a_derivative_may_be_nested_or_taken_at_a_number():
    def formula(T, rho, p):
        curvature = eoscore.derivative(lambda x: eoscore.derivative(lambda y: y**4 * x, x), rho)
        return curvature + eoscore.derivative(lambda x: T * x**2, 3.0)

    assert formulas.equation(formula).derivatives(5.0, 2.0, "P", "P_rho") == pytest.approx((158.0, 192.0))
    assert formula(np.array([5.0]), np.array([2.0]), None) == pytest.approx(158.0, rel=1e-10)


@pytest.mark.parametrize("route", ["selby", "selby_by_quadrature"])
@pytest.mark.parametrize(("T", "rho"), [(250.0, 300.0), (350.0, 9000.0), (230.0, 25000.0)])
def test_bwr_against_mpmath(request, route, T, rho):
    eos = request.getfixturevalue(route)

    def exact(quantity, parameter, orders):
        def function(T, rho, value):
            p = SimpleNamespace(**{**selby_models.CONSTANTS, parameter: value}, R=selby_models.R)
            form, scale = (selby_models.pressure, 101325) if quantity == "P" else (selby_models.helmholtz, 1)
            return scale * form(T, rho / 1000, p, mpmath.exp)

        return float(mpmath.diff(function, (T, rho, eos.parameters[parameter]), orders))

    for quantity in "Pa":
        for orders in ORDERS:
            ours = eos.derivatives(T, rho, name_of(quantity, *orders))[0]
            assert ours == pytest.approx(exact(quantity, "a", (*orders, 0)), rel=1e-11, abs=0)
        expected = [exact(quantity, parameter, (0, 0, 1)) for parameter in eos.parameters]
        found = eos.jacobian(T, rho, quantity)
        if (route, quantity) == ("selby", "a") and rho < 1000:
            # As written, the closed form's slope in gamma is a difference of terms near 60 that
            # leaves 8e-9, so no evaluation in doubles has more than its terms' accuracy.
            assert found[-1] == pytest.approx(expected[-1], abs=1e-13)
            found, expected = found[:-1], expected[:-1]
        np.testing.assert_allclose(found, expected, rtol=1e-11)


leaves = st.sampled_from(["T", "x", "a", 0.5, 2.0, 3.0])
trees = st.recursive(
    leaves,
    lambda inner: (
        st.tuples(st.sampled_from("+-*/"), inner, inner)
        | st.tuples(st.sampled_from(["twice", "exp", "log", 2, 3, -1, 0.5, 1.7, -2.5]), inner)
    ),
    max_leaves=10,
)


def compute(tree, values, lib):
    if not isinstance(tree, tuple):
        return values.get(tree, tree)
    op, a, b = tree[0], compute(tree[1], values, lib), compute(tree[-1], values, lib)
    if op in ("+", "-", "*", "/"):
        return a + b if op == "+" else a - b if op == "-" else a * b if op == "*" else a / (1 + b * b)
    if op == "twice":
        return a * values["x"] - a * a
    if isinstance(op, str):
        return lib.exp(-a * a / 99) if op == "exp" else lib.log(1 + a * a)
    return a**op if op in (2, 3) else (0.5 + a * a) ** op


@settings(max_examples=200)
@given(trees)
def test_rewriting_never_changes_a_formula(tree):
    eos = formulas.equation(lambda T, rho, p: compute(tree, {"T": T, "x": rho, "a": p.a}, np), a=0.7)
    orders = ORDERS[:3] + ORDERS[4:5]
    for order, ours in zip(
        orders, eos.derivatives(1.3, 0.9, *(name_of("P", *o) for o in orders)), strict=True
    ):
        exact = mpmath.diff(lambda T, x: compute(tree, {"T": T, "x": x, "a": 0.7}, MP), (1.3, 0.9), order)
        assert ours == pytest.approx(float(exact), rel=1e-10, abs=1e-11)


@pytest.mark.parametrize(
    "Z",
    [
        lambda x, lib: 1 / (1 - x),
        lambda x, lib: lib.log(1 + x) / x,
        lambda x, lib: lib.expm1(x) / x + x * lib.sqrt(1 + x),
        lambda x, lib: (1 - lib.exp(-x * x)) / x**2 + lib.arctan(x) + lib.tanh(x),
        lambda x, lib: (1 + x) ** x + abs(-x) * lib.where(x < 1, lib.log1p(x), 7),
    ],
)
def test_virial_coefficients_are_exact_limits(Z):
    eos = formulas.equation(lambda T, rho, p: Z(rho * p.b, np), "Z", b=1.0)
    with mpmath.workdps(120):
        exact = mpmath.taylor(lambda x: Z(x, MP), mpmath.mpf("1e-30"), 6, h=mpmath.mpf("1e-35"))
    for n in range(2, 8):
        assert eos.virial(300.0, n) == pytest.approx(float(exact[n - 1]), rel=1e-13, abs=1e-15)


def test_a_fractional_power_has_only_the_virial_coefficients_below_it():
    eos = formulas.equation(lambda T, rho, p: 1 + 2 * rho + rho**1.5, "Z")
    assert eos.virial(300.0, 2) == 2
    with pytest.warns(UserWarning, match="no virial coefficient of order 3"):
        assert np.isnan(eos.virial(300.0, 3))


def test_linear_parameters_are_read_from_the_graph(selby, selby_by_quadrature):
    for eos in (selby, selby_by_quadrature):
        formula = formula_of(eos.model)
        assert formula.linear_subset(list(eos.parameters)) == ("A0", "B0", "C0", "a", "b", "c")
        assert formula.linear_subset(["alpha", "a", "gamma"]) == ("alpha",)
    step = formulas.equation(
        lambda T, rho, p: p.k * rho + np.where(rho > p.k, 1, 0) + abs(p.m) * T, k=1.0, m=1.0
    )
    assert formula_of(step.model).linear_subset(["k", "m"]) == ()


def test_programs_are_shared_between_parameter_values(selby):
    selby = selby.with_parameters({})  # the session's own formula may have left the cache
    other = selby.with_parameters({"A0": 2.0})
    assert other.pressure(400.0, 1000.0) - selby.pressure(400.0, 1000.0) == pytest.approx(0.647 * 101325)
    programs = [{machine.program for machine in eos._equation._machines.values()} for eos in (selby, other)]
    assert programs[1] <= programs[0]


def test_a_deeply_nested_formula_compiles():
    def iterate(T, rho, p):
        x = rho
        for _ in range(1500):
            x = np.exp(-x) * T
        return x

    value, slope = formulas.equation(iterate).derivatives(1.0, 0.3, "P", "P_T")
    omega = float(mpmath.lambertw(1).real)
    assert (value, slope) == pytest.approx((omega, omega / (1 + omega)))
