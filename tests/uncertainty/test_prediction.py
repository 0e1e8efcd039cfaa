"""`predict`, against an assessor whose mean and spread the ordinary solvers can give too."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import eoscore
from eoscore.cli import main
from eoscore.fitting.resampling.bootstrap import _property
from eoscore.thermo.states.flash import SOLVERS
from eoscore.thermo.states.properties import PROPERTIES

pytestmark = pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")

ONE_PHASE = {"T": np.array([230.0, 230.0, 330.0, 390.0]), "P": np.array([5e5, 1e7, 2e7, 3e6])}


@pytest.fixture
def fit(assessor, fit_to):
    return fit_to()


def assert_total(fit, believed, name, **inputs):
    found, value = fit.predict(name, **inputs), _property(name, inputs, fit.eos)
    expected = np.hypot(value - _property(name, inputs, believed), believed.uncertainty(name, **inputs))
    np.testing.assert_allclose(found.value, value, rtol=1e-9)
    np.testing.assert_allclose(found.u_parameters, fit.uncertainty(name, **inputs), rtol=1e-9)
    np.testing.assert_allclose(found.u, expected, rtol=2e-3, atol=1e-9 * np.abs(value).max(), err_msg=name)


def test_every_property(fit, believed):
    for name in PROPERTIES.keys() - {"quality", "cv_res"}:
        assert_total(fit, believed, name, **ONE_PHASE)


@pytest.mark.parametrize("pair", SOLVERS, ids="-".join)
def test_every_pair_of_inputs(fit, believed, pair):
    two_phases = believed.state(T=[240.0, 280.0], rho=[3000.0, 9000.0])
    for state in [two_phases] * (pair != ("T", "P")) + [believed.state(**ONE_PHASE)] * (
        "quality" not in pair
    ):
        for name in {"T", "P", "rho", "h", "s", "g"}.difference(pair):
            assert_total(fit, believed, name, **{key: state[key] for key in pair})


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("quality", {"T": 260.0, "rho": 6000.0}),
        ("cp_mass", {"T": 260.0, "quality": [0.0, 1.0]}),
        ("expansivity", {"P": 3e6, "quality": [0.0, 1.0]}),
        ("h_mass", {"T": 260.0, "quality": [0.0, 0.3, 1.0]}),
        ("T", {"v_mass": 0.01, "u_mass": 1e4}),
        ("rho", {"T": 260.0, "P": 3e6, "phase": "liquid"}),
        ("cp", {"T": 260.0, "P": 4e6, "phase": "vapor"}),
        ("P_sat", {"T": [120.0, 220.0, 303.0]}),
        ("T_sat", {"P": [1e4, 7e6]}),
        ("rho_liquid", {"T": 250.0}),
        ("rho_vapor", {"P": 2e6}),
        ("T_critical", {}),
        ("P_critical", {}),
        ("rho_critical", {}),
        ("B2", {"T": [250.0, 400.0]}),
        ("B3", {"T": 300.0}),
        ("B5", {"T": 300.0}),
    ],
)
def test_the_other_names(fit, believed, name, inputs):
    assert_total(fit, believed, name, **inputs)


def test_shapes_and_states_with_no_answer(fit):
    one = fit.predict("rho", T=330.0, P=1e7)
    assert all(
        type(part) is float for part in (one.value, one.u, one.u_parameters, one.u_inputs, *one.interval())
    )
    with pytest.warns(eoscore.NoSolutionWarning):
        many = fit.predict("rho", T=[[330.0], [np.nan]], P=np.linspace(1e7, 2e7, 1500))
    assert many.u.shape == many.interval()[0].shape == (2, 1500)
    assert many.u[0, 0] == pytest.approx(one.u) and (many.u[0] > 0).all()
    assert np.isnan([many.u[1], many.interval()[1][1]]).all()
    assert fit.predict("cp", T=[], P=[]).u.shape == (0,)
    assert fit.predict("Z", T=330.0, P=0.0).u < 1e-20


def test_inputs_add_in_quadrature(fit):
    exact, found = (fit.predict("rho", T=330.0, P=1e7, u_T=u) for u in (None, 0.2))
    assert exact.u_inputs == 0 and found.u == pytest.approx(np.hypot(exact.u, found.u_inputs))
    both = fit.uncertainty("rho", T=330.0, P=1e7, u_T=0.2)
    assert np.hypot(found.u_parameters, found.u_inputs) == pytest.approx(both)


def test_an_estimated_ideal_gas_counts(assessor, fit_to, believed):
    known, gas = fit_to(), attrs.evolve(believed.ideal_gas, uncertainty=0.05)
    state = {"T": 390.0, "P": 1e6}
    for eos in (fit_to(ideal_gas=gas).eos, known.eos.replace(ideal_gas=gas)):
        for name, ideal in (("cp", gas.cp0(390.0)), ("h", gas.h0(390.0)), ("rho", 0.0)):
            expected = np.hypot(known.predict(name, **state).u, 0.05 * ideal)
            assert eos.predict(name, **state).u == pytest.approx(expected)


def test_a_state_that_the_data_deny_has_no_bound(assessor, fit_to):
    found = fit_to(1.03).predict("P_sat", T=310.0)
    assert np.isfinite(found.value) and found.u == np.inf and found.interval() == (0, np.inf)


@given(st.floats(-50, 50), st.floats(1e-3, 10), st.floats(0.01, 0.9999))
def test_an_interval_holds_its_level(bias, spread, level):
    zero = np.zeros(1)
    low, high = eoscore.Prediction.of(zero, zero, zero, spread=zero + spread, bias=bias, shape=()).interval(
        level
    )
    assert low == -high and np.diff(norm.cdf([low, high], -bias, spread)) == pytest.approx(level, abs=1e-8)


@pytest.mark.parametrize("level", [0, 1, 95, "0.95", None, np.nan])
def test_a_level_is_a_probability(fit, level):
    with pytest.raises(eoscore.RequestError, match="between 0 and 1"):
        fit.predict("B2", T=300.0).interval(level)


def test_printing():
    def shown(value, u):
        zero = np.zeros(1)
        return str(eoscore.Prediction.of(zero + value, zero, zero, spread=zero + u, shape=()))

    assert shown(5216.637, 11.73) == "5217 +- 12"
    assert shown(87.0391, 0.01234) == "87.039 +- 0.012"
    assert shown(-1.22417e-4, 2.04e-6) == "-1.224e-04 +- 2.0e-06"


def test_nothing_is_assessed_until_it_is_needed(assessor, fit):
    fit.bootstrap(4, progress=False), fit.cross_validate(2, progress=False), fit.deviations.rho
    fit.uncertainty("P_sat", T=250.0), fit.eos.pressure(330.0, 100.0), fit.refit(fit.data), repr(fit)
    copy = pickle.loads(pickle.dumps(fit))
    assert assessor.calls == 0
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: copy.predict("cp", T=330.0, P=1e7).u, range(8)))
    assert assessor.calls == len(found) == 1


def test_files_and_pickles_predict_without_the_data(assessor, fit, tmp_path, monkeypatch):
    expected = fit.predict("w", **ONE_PHASE).u
    monkeypatch.setattr(assessor, "spreads", (0.5, 0.5))  # as a later release might
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 1
    pickled = pickle.dumps(fit.eos)
    assert b"Dataset" not in pickled
    for eos in (
        eoscore.load(tmp_path / "fit.json"),
        pickle.loads(pickled),
        pickle.loads(pickle.dumps(fit)).eos,
    ):
        assert eos == fit.eos and (eos.predict("w", **ONE_PHASE).u == expected).all()
        eos.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_text() == (tmp_path / "fit.json").read_text()
    assert assessor.calls == 1


def test_only_the_fitted_equation_keeps_the_assessment(fit, tmp_path):
    eos, expected = fit.eos, fit.predict("B2", T=300.0).u
    for same in (
        {"fluid": "sample"},
        {"range": eoscore.Range()},
        {"parameters": eos.parameters},
        {"notes": {}},
    ):
        assert eos.replace(**same).predict("B2", T=300.0).u == expected
    fit.save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    document["parameters"]["a"] = 0.4
    path.write_text(json.dumps(document))
    changed = [
        eos.with_parameters({"a": 0.4}),
        eos.replace(parameters={"a": 0.4, "b": 4e-5}, covariance=eos.covariance),
        eos.replace(R=8.3),
        eos.replace(molar_mass=0.03),
        eos.replace(fluid="sample").replace(fluid="another"),
        eoscore.load(path),
    ]
    for other in changed:
        with pytest.raises(eoscore.UnavailableError, match="carries no assessment"):
            other.predict("B2", T=300.0)


def test_caloric_data_tie_the_assessment_to_the_ideal_gas(fit, believed):
    sound = eoscore.Measurements("w", **ONE_PHASE, value=fit.eos.state(**ONE_PHASE).w)
    eos = fit.refit(fit.data.replace(measurements=[sound])).eos
    assert eos.replace(ideal_gas=believed.ideal_gas.with_reference(h=1e4)).predict("B2", T=300.0).u > 0
    with pytest.raises(eoscore.UnavailableError, match="carries no assessment"):
        eos.replace(ideal_gas=eoscore.IdealGas.constant(30.0)).predict("B2", T=300.0)


def test_without_the_plugin(no_assessor, fit_to, tmp_path):
    fit = fit_to()
    with pytest.raises(eoscore.UnavailableError, match="Install eoscore-helmholtz"):
        fit.predict("B2", T=300.0)
    assert "Install eoscore-helmholtz" in str(fit) and fit.summary()["determined"] is None
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["notes"].keys() == {"fit"}


@pytest.mark.parametrize("method", ["of", "mean"])
def test_an_assessor_that_fails_costs_only_predict(assessor, fit, tmp_path, monkeypatch, method):
    monkeypatch.setattr(assessor, method, lambda *_: 1 / 0)
    fit.save(tmp_path / "fit.json")
    eos = eoscore.load(tmp_path / "fit.json")
    assert eos.density(330.0, 1e7) == fit.eos.density(330.0, 1e7) and "ZeroDivisionError" in str(fit)
    if method == "of":
        with pytest.raises(eoscore.UnavailableError, match="ZeroDivisionError"):
            eos.predict("B2", T=300.0)


@pytest.mark.parametrize("key", ["sample", "edges", "assessor", "belief", "survey", "of_parameters"])
@pytest.mark.parametrize("value", [[1.0], {"T": [2, 1]}, 3])
def test_a_damaged_assessment_is_named(fit, tmp_path, key, value):
    fit.save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    document["notes"]["eoscore.assessment"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(eoscore.EoscoreError, match=r"damaged|assessment"):
        eoscore.load(path).predict("B2", T=300.0)


def test_the_command_leads_with_the_total(fit, tmp_path, capsys):
    fit.save(path := tmp_path / "fit.json")
    line = ["eval", str(path), "--T", "330K", "--P", "10MPa", "--properties", "w", "--uncertainty"]
    found = fit.predict("w", T=330.0, P=1e7)
    assert main([*line, "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["results"]
    assert (row["u_total_w"], row["u_w"]) == pytest.approx((found.u, found.u_parameters))
    assert main(line) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[2:4] == [
        f"{found.u:.3g}",
        f"{found.u_parameters:.3g}",
    ]
