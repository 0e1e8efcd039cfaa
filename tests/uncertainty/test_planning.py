"""`suggest`, against an assessor of two unknowns, for which the outcome of a plan has a closed form."""

import json
import pickle

import numpy as np
import pytest

import eoscore
from eoscore.cli import main
from eoscore.uncertainty.design import Design

AT = {"T": [330.0, 380.0], "P": 1.5e7}
APPARATUS = {"T": (230, 400), "P": (1e6, 3e7)}


@pytest.fixture
def fit(assessor, fit_to):
    return fit_to()


def slopes(believed, name, **state):
    """Relative, by each of the assessor's unit normal unknowns."""
    steps = 1e-3 * np.diag(believed.covariance.factor)
    moved = [
        believed.with_parameters({key: value + step}).state(**state)[name]
        for (key, value), step in zip(believed.parameters.items(), steps, strict=True)
    ]
    return 1e3 * np.log(moved / believed.state(**state)[name]).T


@pytest.mark.parametrize("offset", [0.0, 1e-3])
def test_the_forecast_is_that_of_least_squares(fit, believed, offset):
    plan = fit.suggest(5, "cp", AT, **APPARATUS, u=1e-3, offset=offset, u_T=0, u_P=0)
    rows, targets = slopes(believed, "rho", T=plan.T, P=plan.P), slopes(believed, "cp", **AT)
    noise = 1e-6 * np.eye(5) + offset**2
    covariance = np.linalg.inv(np.eye(2) + rows.T @ np.linalg.solve(noise, rows))
    for found, matrix in ((plan.before, np.eye(2)), (plan.after, covariance)):
        assert found == pytest.approx(np.prod(np.diag(targets @ matrix @ targets.T)) ** 0.25, rel=5e-3)
    assert (np.diff([plan.before, *plan.narrowing, plan.limit]) < 0).all()


def test_each_choice_is_the_best_one_left():
    random = np.random.default_rng(0)
    design = Design(random.normal(size=(4, 9)), 5 * random.normal(size=(30, 9)))
    design.weigh_for(6)
    chosen, history = design.choose(6, np.ones(30, dtype=bool))
    for step in range(6):
        trials = {
            one: design.variances(np.append(chosen[:step], one)) for one in {*range(30)} - {*chosen[:step]}
        }
        assert chosen[step] == min(trials, key=lambda one: trials[one] @ design.weights)
        np.testing.assert_allclose(history[step], trials[chosen[step]])


def test_a_plan_keeps_to_the_apparatus(fit, believed):
    plan = fit.suggest(20, "w", **APPARATUS, phase="liquid", isotherms=3)
    assert len(plan) == 20 and len({*plan.T}) <= 3 and len({*zip(plan.T, plan.P, strict=True)}) == 20
    assert 230 <= plan.T.min() <= plan.T.max() <= 400 and 1e6 <= plan.P.min() <= plan.P.max() <= 3e7
    assert (believed.density(plan.T, plan.P) > believed.critical_point().rho * 0.99).all()
    assert {*fit.suggest(6, "B2", isotherms=[250.0, 350.0]).T} <= {250.0, 350.0}
    assert {*fit.suggest(30, "T_critical", T=350.0, P=1e7).T} == {350.0}


def test_no_state_is_of_doubtful_phase(assessor, fit_to, believed, monkeypatch):
    monkeypatch.setattr(assessor, "spreads", (0.01, 1e-4))
    plan = fit_to().suggest(300, "P_sat", T=(240, 290), P=(2e6, 7e6))
    distance = np.log(plan.P / believed.saturation(T=plan.T).P)
    assert abs(distance).min() > 0.08 and ((distance > 0) == (plan.phase == "liquid")).all()


def test_no_state_is_solid(assessor, fit_to):
    plan = fit_to(T=(260, 300, 400), fluid="CO2").suggest(600, T=(180, 300), P=(1e6, 2e8))
    # The melting line of Span and Wagner (1996).
    excess = plan.T / 216.592 - 1
    assert plan.T.min() < 230 and (plan.P < 517950 * (1 + 1955.539 * excess + 2055.4593 * excess**2)).all()
    with pytest.warns(eoscore.ExtrapolationWarning, match="does not freeze"):
        fit_to().suggest(3, T=(150, 180))


def test_kinds_are_weighed(fit):
    plan = fit.suggest(3, "P_sat", {"T": 240.0}, u={"rho": 0.01, "P_sat": 1e-3}, offset=0)
    assert plan.kind[0] == "P_sat" and plan.phase[0] == "saturated" and plan.worth["P_sat"].to_match == 1
    enough = plan.worth["rho"].to_match
    if enough is not None:
        densities = fit.suggest(enough, "P_sat", {"T": 240.0}, u=0.01, offset=0)
        assert densities.narrowing[-2] > plan.narrowing[0] >= densities.after
    assert "to match the best one" in str(plan) and pickle.loads(pickle.dumps(plan)).after == plan.after


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"n": 0}, "whole number"),
        ({"n": 2.5}, "whole number"),
        ({"target": "density"}, "no uncertainty of 'density'"),
        ({"target": "T"}, "no uncertain T"),
        ({"at": {"T": 300.0}}, "A state needs"),
        ({"at": [300.0]}, "maps inputs"),
        ({"target": "P_sat", "at": {"T": 400.0}}, "no uncertain P_sat"),
        ({"T": (400, 300)}, "lowest and highest"),
        ({"P": (1, 2, 3)}, "lowest and highest"),
        ({"u": 3}, "share of the value"),
        ({"u": 0}, "share of the value"),
        ({"kind": "viscosity"}, "can be planned"),
        ({"kind": ["rho", "w"], "u": {"rho": 1e-3}}, "one for each"),
        ({"kind": "P_sat", "T": (350, 400)}, "no state for a measurement"),
        ({"isotherms": [-1.0]}, "temperatures in K"),
        ({"phase": "gas"}, "phase must be"),
    ],
)
def test_bad_requests(fit, options, complaint):
    with pytest.raises(eoscore.EoscoreError, match=complaint):
        fit.suggest(**options)


def test_the_command(fit, tmp_path, capsys):
    fit.save(path := tmp_path / "fit.json")
    line = f"suggest {path} --count 4 --target cp --at-T 330,380K --at-P 15MPa --T 230:400K --P 1:30MPa"
    assert main([*line.split(), "--u", "rho=0.1%,w=1e-3", "--isotherms", "2", "--json"]) == 0
    expected = fit.suggest(4, "cp", AT, **APPARATUS, u={"rho": 1e-3, "w": 1e-3}, isotherms=2)
    found = json.loads(capsys.readouterr().out)
    assert found["after"] == pytest.approx(expected.after)
    assert [row["T"] for row in found["measurements"]] == pytest.approx(expected.T)
    assert main([*line.split(), "-o", str(table := tmp_path / "plan.csv")]) == 0
    assert table.read_text().splitlines()[0] == "kind,T [K],P [Pa],phase"
    assert main(["suggest", str(path), "--T", "300"]) == 2 and "--T" in capsys.readouterr().err
