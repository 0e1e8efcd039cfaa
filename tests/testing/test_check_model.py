"""Van der Waals's equation passes every check, and each check fails on a copy with its fault."""

import itertools
import json
import math
import subprocess
import sys

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import eoscore
from eoscore import EOS, IdealGas, Model, Parameter, Range, RequestError, Units
from eoscore.testing import _models, check_model

A, B = Parameter("a", "{P}/{rho}^2", start=0.365), Parameter("b", "1/{rho}", start=0.0428, bounds=(0, 1))
WARM = Range(T=(330, 500), rho=(0, 8000))


def van_der_waals(self, T, rho, p):
    return rho * p.R * T / (1 - p.b * rho) - p.a * rho**2


def helmholtz(self, T, rho, p):
    return -np.log1p(-p.b * rho) - p.a * rho / (p.R * T)


def in_si(eos):
    scale = eos.units.density_scale()
    return eos.parameters["a"] * eos.units.pressure_scale / scale**2, eos.parameters["b"] / scale


def critical_point(self, eos):
    a, b = in_si(eos)
    return 8 * a / (27 * b * eos.R), a / (27 * b**2), 1 / (3 * b)


def residual(self, eos, T, rho):
    a, b = in_si(eos)
    x = a * rho / (eos.R * T)
    return -np.log1p(-b * rho) - x, x / T, -2 * x / T**2


def saturation(self, eos, T):
    """Lekner's parametric solution of Maxwell's rule."""
    y = np.linspace(1e-2, 12, 2000)

    def curve(y):
        f = (y * np.cosh(y) - np.sinh(y)) / (np.sinh(y) * np.cosh(y) - y)
        g = 1 + 2 * f * np.cosh(y) + f**2
        return 27 * f * (f + np.cosh(y)) / (4 * g**2), f, g

    Tc, Pc, rho_c = critical_point(self, eos)
    y = np.interp(-T / Tc, -curve(y)[0], y)
    for _ in range(4):
        y -= (curve(y)[0] - T / Tc) * 2e-4 / (curve(y + 1e-4)[0] - curve(y - 1e-4)[0])
    _, f, g = curve(y)
    return Pc * 27 * f**2 * (1 - f**2) / g**2, *(3 * rho_c * f * (f + np.exp(s * y)) / g for s in (1, -1))


class Good(Model):
    name = "good"
    units = Units(P="MPa", rho="mol/L")
    parameters = (A, B)
    pressure = van_der_waals


class Complete(Good):
    name = "complete"
    helmholtz, critical_point, residual, saturation = helmholtz, critical_point, residual, saturation

    def density_limit(self, eos, T):
        return 1 / in_si(eos)[1]

    def doubts(self, eos, name, T, rho):
        return T > 1e4, "too hot"

    def helmholtz_terms(self, eos):
        a, b = in_si(eos)
        return [(-a / eos.R, 1, 1, 0, 0), *((b**d / d, 0, d, 0, 0) for d in range(1, 41))]


class Slow(Good):
    name, traceable = "slow", False


def plus(extra):
    """Van der Waals's pressure, with something added to Z."""
    return lambda self, T, rho, p: van_der_waals(self, T, rho, p) + rho * p.R * T * extra(T, rho, p)


def scaled(method, *factors):
    return lambda *given: tuple(x * factor for x, factor in zip(method(*given), factors, strict=True))


def third_root(self, eos, T, P, phase):
    return P / (eos.R * T)


def equation(base=Good, span=WARM, values=None, **members):
    model = (type("Faulty", (base,), {"name": "faulty", **members}) if members else base)()
    values = values or {parameter.name: parameter.start for parameter in model.parameters}
    return EOS(model, values, range=span, molar_mass=0.044, ideal_gas=IdealGas.constant(37.0))


def outcome(subject, name):
    report = check_model(subject, skip=_models.CHECKS.keys() - {name}, raises=False)
    return next(check for check in report.checks if check.name == name)


def test_a_complete_model_passes_every_check():
    eoscore.register(Complete)
    report = check_model(equation(Complete))
    assert [(check.name, check.status) for check in report.checks] == [(n, "passed") for n in _models.CHECKS]


@pytest.mark.parametrize("span", [WARM, Range()], ids=["gas", "both phases"])
def test_the_slow_path_passes(span):
    skipped = {check.name for check in check_model(equation(Slow, span)).checks if check.status == "skipped"}
    assert skipped == {"tracing", "forms", "helmholtz-terms", "own-methods", "model-file"}


@settings(max_examples=8)
@example(5.0, 0.06546371966581555)  # here a Newton iterate lands next to the pole
@given(st.floats(5, 700), st.floats(0.02, 0.2))
def test_no_fluid_raises_a_false_alarm(Tc, b):
    eos = equation(span=Range(), values={"a": 27 / 8 * b * 8.314e-3 * Tc, "b": b})
    assert check_model(eos, skip=["recovery"]).failures == ()


calls = itertools.count()
C = Parameter("c", start=0.0)
FAULTS = [
    ("declaration", "needs a class attribute", {"name": None}),
    ("declaration", "colon", {"name": "a:b"}),
    ("declaration", "Did you mean density_limit", {"density_limits": Complete.density_limit}),
    ("declaration", "@attrs.frozen", {"__annotations__": {"order": int}, "order": 2}),
    ("declaration", "outside its bounds", {"parameters": (A, attrs.evolve(B, bounds=(1, 2)))}),
    ("declaration", "unknown key", {"lacks": {"virials": "none"}}),
    ("declaration", "a reason", {"lacks": {"virial": ""}}),
    ("declaration", "No fitter", {"default_fitter": "absent"}),
    ("states", "cannot be traced", {"pressure": lambda self, T, rho, p: math.exp(rho)}),
    ("states", "almost no state", {"pressure": lambda self, T, rho, p: -rho}),
    ("tracing", "differs", {"pressure": plus(lambda T, rho, p: 1e-6 * rho * next(calls))}),
    ("tracing", "differs", {"pressure": plus(lambda T, rho, p: 1e-6 * isinstance(T, np.ndarray))}),
    (
        "derivatives",
        "derivative in c",
        {"parameters": (A, B, C), "pressure": plus(lambda T, rho, p: np.where(p.c == 0, 0, p.c * rho))},
    ),
    (
        "derivatives",
        "finite differences",
        {"traceable": False, "pressure": lambda *given: van_der_waals(*given).astype(np.float32)},
    ),
    ("continuity", "Z jumps", {"pressure": plus(lambda T, rho, p: np.where(rho > 4.321, 1e-5, 0))}),
    ("continuity", "at 412.3 K", {"pressure": plus(lambda T, rho, p: np.where(T > 412.3, 1e-5 * rho, 0))}),
    ("ideal-gas-limit", "Z differs from 1", {"pressure": plus(lambda T, rho, p: 1e-4)}),
    ("ideal-gas-limit", "residual part", {"helmholtz": lambda *given: helmholtz(*given) + 0.1}),
    ("virial", "B2", {"pressure": plus(lambda T, rho, p: 1e-3 * np.sqrt(rho))}),
    ("forms", "pressure and helmholtz", {"helmholtz": lambda *given: 1.000001 * helmholtz(*given)}),
    ("forms", "pressure and Z", {"Z": lambda self, T, rho, p: 1 / (1 - p.b * rho)}),
    ("units", "unit is wrong", {"parameters": (attrs.evolve(A, unit="{P}/{rho}"), B)}),
    ("units", "unit is wrong", {"pressure": plus(lambda T, rho, p: 1e-3 * rho)}),
    ("units", "density_limit", {"density_limit": lambda self, eos, T: 1e3 / eos.parameters["b"]}),
    ("helmholtz-terms", "differ", {"helmholtz_terms": lambda *given: Complete.helmholtz_terms(*given)[:4]}),
    ("own-methods", "cuts off", {"density_limit": lambda self, eos, T: 5000.0}),
    ("own-methods", "pole", {"density_limit": lambda self, eos, T: 4 / in_si(eos)[1]}),
    ("own-methods", "critical_point", {"critical_point": scaled(critical_point, 1, 1.001, 1)}),
    ("own-methods", "saturation", {"saturation": scaled(saturation, 1, 1.001, 1)}),
    ("own-methods", "root differ", {"density": third_root}),
    ("own-methods", "Item 1 of residual", {"residual": scaled(residual, 1, -1, 1)}),
    ("own-methods", "a boolean", {"doubts": lambda self, eos, name, T, rho: ("reason", T > 0)}),
    ("own-methods", "ZeroDivisionError", {"doubts": lambda *given: 1 / 0}),
    ("round-trip", "differ", {"density": third_root}),
    ("identities", "P = -dA/dV", {"helmholtz": lambda *given: 1.001 * helmholtz(*given)}),
    ("identities", "cv = dU/dT", {"residual": scaled(residual, 1, 1, 1.001)}),
    ("caloric", "cp = dh/dT", {"residual": scaled(residual, 1, 1, 1.001)}),
    ("equilibrium", "G/(RT)", {"helmholtz": lambda *given: 1.001 * helmholtz(*given)}),
    ("equilibrium", "vapour pressure", {"saturation": scaled(saturation, 1.001, 1, 1)}),
    (
        "broadcasting",
        "among others",
        {"traceable": False, "pressure": plus(lambda T, rho, p: 1e-6 * rho * np.mean(T))},
    ),
    ("broadcasting", "IndexError", {"density_limit": lambda self, eos, T: 1e7 / T[0] * T[1]}),
    ("pickling", "top of a module", {"name": "local"}),
    ("recovery", "c", {"parameters": (A, B, C)}),
    (
        "recovery",
        "false minimum",
        {"parameters": (A, attrs.evolve(B, bounds=(0, 0.03))), "values": {"a": 0.365, "b": 0.0428}},
    ),
]


@pytest.mark.parametrize(("name", "message", "members"), FAULTS, ids=[f"{n}: {m}" for n, m, _ in FAULTS])
def test_a_fault_fails_its_check(name, message, members):
    check = outcome(equation(**members), name)
    assert check.status == "failed", check
    assert message in check.detail


def test_every_check_has_a_fault():
    assert {name for name, *_ in FAULTS} | {"model-file"} == set(_models.CHECKS)


@attrs.frozen
class WithSet(Good):
    name = "with-set"
    terms: frozenset = frozenset({1})


def test_options_that_a_file_cannot_hold_fail():
    check = outcome(WithSet, "model-file")
    assert check.status == "failed" and "JSON" in check.detail


def test_a_name_that_would_load_another_model_fails():
    eoscore.register(Good)
    assert [outcome(equation(name="good"), name).status for name in ("declaration", "model-file")] == [
        "failed"
    ] * 2


def test_a_kink_is_no_fault():
    eos = equation(pressure=plus(lambda T, rho, p: 0.05 * np.maximum(rho - 4.321, 0)))
    assert [outcome(eos, name).status for name in ("continuity", "derivatives")] == ["passed"] * 2


@pytest.mark.parametrize(
    ("feature", "names"),
    [
        ("ideal_gas_limit", {"ideal-gas-limit", "virial", "identities", "caloric"}),
        ("virial", {"virial"}),
        ("saturation", {"equilibrium"}),
    ],
)
def test_what_a_model_lacks_is_skipped_with_its_reason(feature, names):
    report = check_model(equation(lacks={feature: "by design"}), skip="pickling")
    assert {c.name for c in report.checks if c.status == "skipped" and "by design" in c.detail} == names


def test_without_an_ideal_gas_the_caloric_check_is_skipped():
    check = outcome(equation().replace(ideal_gas=None), "caloric")
    assert (check.status, check.detail) == ("skipped", "the set has no ideal-gas heat capacity")


def test_a_broken_formula_fails_once_and_passes_nothing_that_needs_it():
    report = check_model(equation(pressure=lambda self, T, rho, p: p.absent), raises=False)
    assert [check.name for check in report.failures] == ["states"]
    assert [check.name for check in report.checks if check.status == "passed"] == ["declaration"]


def test_a_failure_raises_with_the_report():
    with pytest.raises(AssertionError, match=r"FAILED +round-trip"):
        check_model(equation(density=third_root))


class NoStarts(Good):
    name = "no-starts"
    parameters = (attrs.evolve(A, start=None), B)


def test_values_come_from_data_sets_starts_or_a_sample(repository):
    class Hooks:
        @eoscore.hookimpl
        def eoscore_parameter_sets(self):
            return {"good": lambda: {"one": equation(), "two": equation(span=Range())}}

    def subjects(*given):
        return {check.subject for check in check_model(*given).checks}

    assert subjects(Good) == {"its starting values"}
    assert subjects(NoStarts) == {"a fit to a sample gas"}
    assert subjects(Good, repository / "examples" / "co2.csv") == {"a fit to the data"}
    eoscore.register(Good), eoscore.register(Hooks())
    assert subjects("good") == {"good:one", "good:two"}
    assert subjects("good:two") == {"good:two"}


@pytest.mark.parametrize(
    ("subject", "skip", "message"),
    [("absent", (), "No model 'absent'"), (3, (), "Expected a Model"), (Good, ["pickle"], "pickling")],
)
def test_a_bad_request_is_an_error_and_no_report(subject, skip, message):
    with pytest.raises(RequestError, match=message):
        check_model(subject, skip=skip)


def test_the_summary_is_json():
    summary = json.loads(json.dumps(check_model(Good).summary(), allow_nan=False))
    assert summary["passed"] + summary["skipped"] == len(summary["checks"]) == len(_models.CHECKS)


def test_no_test_framework_is_needed():
    program = "import sys, eoscore.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", program]).returncode == 0


@pytest.mark.parametrize("fluid", ["RC318", pytest.param("Methanol", marks=pytest.mark.long)])
def test_awkward_reference_equations_pass(fluid):
    """One has terms that leave no mark on pressure, and the other a huge B2 near its triple point."""
    pytest.importorskip("CoolProp")
    pytest.importorskip("eoscore_helmholtz")
    assert check_model(f"coolprop:{fluid}").failures == ()


def test_a_set_passes_with_a_remark_where_only_a_near_start_finds_it():
    rippled = plus(lambda T, rho, p: 0.02 * rho**2 * np.sin(p.c * T / 100))
    values = {"a": 0.365, "b": 0.0428, "c": 20.0}
    eos = equation(parameters=(A, B, Parameter("c", start=1.0)), pressure=rippled, values=values)
    check = outcome(eos, "recovery")
    assert check.status == "passed"
    assert "not from the model's own starts" in check.detail
