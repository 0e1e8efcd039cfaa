"""The default fitter passes every check, and each check fails on a fitter with its fault."""

import attrs
import numpy as np
import pytest

from eoscore import Covariance, Fitter, Model, RequestError
from eoscore.testing import _fitters, check_fitter


class Plain(Fitter):
    name = "plain"

    def fit(self, problem):
        return problem.solve()


def outcome(fitter, name):
    report = check_fitter(fitter, skip=_fitters.CHECKS.keys() - {name}, raises=False)
    return next(check for check in report.checks if check.name == name)


def times(factor):
    """Least squares, with the parameter a then multiplied by ``factor(problem)``."""

    def fit(self, problem):
        values = problem.solve().parameters
        return problem.result(values | {"a": values["a"] * factor(problem)})

    return fit


def ignoring(feature, **defaults):
    def fit(self, problem):
        data = problem.data.replace(measurements=()) if feature == "measurements" else problem.data
        return problem.replace(data=data, **(defaults or {feature: None})).solve()

    return {"honors": (feature,), "fit": fit}


def overconfident(self, problem):
    eos = problem.solve().eos
    return problem.result(eos.parameters, covariance=Covariance(problem.free, eos.covariance.factor / 10))


def unchecked(self, problem):
    return problem.result(problem.start, covariance=None) if len(problem.data) < 3 else problem.solve()


class Details:
    def summary(self):
        return {"steps": {1, 2}}


def test_the_default_fitter_passes_every_check():
    report = check_fitter("default")
    assert {check.status for check in report.checks} == {"passed"}
    assert "fixed, bounds, objective, loss, weights, offsets, absolute, measurements, critical" in " ".join(
        str(report).split()
    )


FAULTS = [
    ("declaration", "needs a method", {"fit": Fitter.fit}),
    ("declaration", "comma", {"honors": "fixed"}),
    ("declaration", "cannot hold", {"honors": ("weight",)}),
    ("declaration", "belongs to", {"name": "default"}),
    ("recovery", "misses", {"fit": times(lambda problem: 1.02)}),
    ("recovery", "must return", {"fit": lambda self, problem: problem.start}),
    ("result", "JSON", {"fit": lambda self, problem: problem.solve(details=Details())}),
    ("repeatability", "Seed", {"fit": times(lambda problem: 1 + 1e-9 * np.random.default_rng().random())}),
    (
        "repeatability",
        "order",
        {"fit": lambda self, problem: problem.replace(data=problem.data[:40]).solve()},
    ),
    ("units", "moves", {"fit": times(lambda problem: 1e6 / problem.units.pressure_scale / 50 + 0.98)}),
    ("options", "moved b", ignoring("fixed")),
    ("options", "left them", ignoring("bounds")),
    *(("options", repr(name), ignoring(name)) for name in ("weights", "offsets", "absolute", "critical")),
    ("options", "'objective'", ignoring("objective", objective="default")),
    ("options", "'loss'", ignoring("loss", loss="squares")),
    ("options", "'measurements'", ignoring("measurements", loss="squares")),
    ("uncertainty", "scatter", {"fit": overconfident}),
    ("too-few-points", "one point", {"fit": unchecked}),
    ("too-few-points", "IndexError", {"fit": lambda self, problem: problem.data.T[1] and problem.solve()}),
    ("pickling", "Pickling failed", {}),
]


@pytest.mark.parametrize(("name", "message", "members"), FAULTS, ids=[f"{n}: {m}" for n, m, _ in FAULTS])
def test_a_fault_fails_its_check(name, message, members):
    check = outcome(type("Faulty", (Plain,), members), name)
    assert check.status == "failed", check
    assert message in check.detail


def test_every_check_has_a_fault():
    assert {name for name, *_ in FAULTS} == set(_fitters.CHECKS)


@attrs.frozen
class Bare(Fitter):
    name = "bare"

    def fit(self, problem):
        return problem.result(problem.solve().parameters, covariance=None)


def test_what_a_fitter_does_not_offer_is_skipped():
    assert [c.name for c in check_fitter(Bare).checks if c.status == "skipped"] == ["options", "uncertainty"]


def test_a_model_that_it_does_not_take_is_not_its_fault():
    with pytest.raises(RequestError, match="does not apply"):
        check_fitter(
            type("Choosy", (Plain,), {"models": ("one",)}), type("Other", (Model,), {"name": "other"})
        )


def test_the_tolerance_admits_an_approximate_method():
    rough = type("Rough", (Plain,), {"fit": times(lambda problem: 1.02)})
    assert check_fitter(rough, tolerance=0.05, skip=_fitters.CHECKS.keys() - {"recovery"}).failures == ()
