"""The public face of a mixture: building it, bad input, arrays of every kind, files and pickles."""

import json
import pickle

import attrs
import numpy as np
import pytest
from pytest import approx

import eoscore

pytest.importorskip("eoscore_cubic")
X = [0.4, 0.6]


@pytest.fixture(scope="module")
def mix():
    return eoscore.mixture(["pr:methane", "pr:propane"], parameters={"k_1_2": 0.03})


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([-0.1, 1.1], "negative"),
        ([[0.5, 0.5], [1.1, -0.1]], "negative"),
        ([0.2, 0.3, 0.5], "each of the 2 components"),
        (0.4, "is one number"),
        ([0.4, 0.5], "sums to 0.9"),
        ([0.4, 0.6001], "divide by the sum"),
        ([40, 60], "percentages"),
        (["a", "b"], "real numbers"),
    ],
)
def test_bad_fractions_are_refused(mix, x, words):
    calls = (lambda: mix.density(300, 1e6, x), lambda: mix.dew_point(T=300, y=x), lambda: mix.molar_mass(x))
    for call in calls:
        with pytest.raises(eoscore.RequestError, match=words):
            call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda mix: eoscore.mixture(["pr:methane", "srk:propane"]), "one model"),
        (lambda mix: eoscore.mixture(["methane", "propane"]), "pr:methane"),
        (lambda mix: eoscore.mixture([]), "1 to 40"),
        (lambda mix: eoscore.mixture(["pr:methane"] * 41), "1 to 40"),
        (lambda mix: eoscore.mixture([mix, mix]), "pure fluid"),
        (lambda mix: eoscore.mixture(mix.components, k_1_2=0.1), "no option"),
        (lambda mix: mix.with_parameters({"k_2_1": 0.1}), "as in k_1_2"),
        (lambda mix: mix.with_parameters({"k_1_2": np.nan}), "finite"),
        (lambda mix: mix.state(T=300, x=X), "one of"),
        (lambda mix: mix.state(T=300, P=1e6, x=X, phase="gas"), "vapor"),
        (lambda mix: mix.state(T=[1, 2, 3], P=1e6, x=[X, X]), "broadcast"),
        (lambda mix: mix.bubble_point(T=300, P=1e6, x=X), "either T or P"),
        (lambda mix: mix.dew_point(T=300, y=X, branch="high"), "upper"),
        (lambda mix: mix.isotherm([300, 310]), "one positive number"),
        (lambda mix: mix.cross_virial(300, X, (1, 3)), "molecules"),
    ],
)
def test_bad_requests_are_refused(mix, call, words):
    with pytest.raises(eoscore.RequestError, match=words):
        call(mix)


def test_states_with_no_answer_give_one_warning(mix):
    with pytest.warns(eoscore.NoSolutionWarning) as caught:
        state = mix.state(
            T=[250, -1, np.nan, 250, 250], P=[2e6, 1e6, 1e6, 0, 1e6], x=[X, X, X, X, [np.nan, 1]]
        )
    assert len(caught) == 1
    assert "4 of 5" in str(caught[0].message)
    assert state.n_phases.tolist() == [2, 0, 0, 0, 0]
    assert np.isnan(state.h).tolist() == [False, True, True, True, True]
    with pytest.warns(eoscore.NoSolutionWarning, match="formula ends"):
        assert np.isnan(mix.pressure(300, 1e5, X))
    with pytest.warns(eoscore.NoSolutionWarning, match="does not reach"):
        assert mix.state(P=1e6, h=-1e7, x=X).phases == ()


def test_shapes(mix):
    state = mix.state(T=np.array([[250.0], [400.0]]), P=[1e6, 2e6, 3e6], x=np.float32(X))
    assert (state.rho.shape, state.phases[1].x.shape, state.fugacity.shape) == ((2, 3), (2, 3, 2), (2, 3, 2))
    assert state.phases[1].fraction[1].tolist() == [0, 0, 0]
    assert state.rho[0, 1] == approx(mix.density(250, 2e6, X), rel=1e-6)
    assert type(mix.state(T=250, P=2e6, x=X).h) is float
    assert mix.bubble_point(T=np.empty(0), x=X).y.shape == (0, 2)
    assert mix.mass_fractions(mix.mole_fractions(X)) == approx(X)


def test_dask_arrays_stay_lazy(mix):
    dask = pytest.importorskip("dask.array")
    T, x = np.linspace(230, 280, 7), np.linspace([0.2, 0.8], [0.5, 0.5], 7)
    lazy_T, lazy_x = dask.from_array(T, chunks=3), dask.from_array(x, chunks=(4, 1))
    pairs = [
        (mix.density(lazy_T, 2e6, X), mix.density(T, 2e6, X)),
        (mix.state(T=lazy_T, P=2e6, x=lazy_x).phases[0].x, mix.state(T=T, P=2e6, x=x).phases[0].x),
        (mix.bubble_point(T=250, x=lazy_x).P, mix.bubble_point(T=250, x=x).P),
    ]
    for lazy, expected in pairs:
        assert isinstance(lazy, dask.Array)
        assert lazy.compute() == approx(expected, rel=1e-12)


def test_a_parameter_may_depend_on_temperature(mix):
    varying = mix.with_parameters({"k_1_2_T": 1e-4, "k_1_2_invT": 5.0})
    fixed = mix.with_parameters({"k_1_2": 0.03 + 1e-4 * (250 - 298.15) + 5 * (1 / 250 - 1 / 298.15)})
    assert varying.bubble_point(T=250, x=X).P == approx(fixed.bubble_point(T=250, x=X).P, rel=1e-11)
    (slope,) = varying.derivatives(250, 9000, X, "a_rho_x", parameter="k_1_2_T")
    (nudged,), (plain,) = (
        each.derivatives(250, 9000, X, "a_rho_x")
        for each in (varying.with_parameters({"k_1_2_T": 2e-4}), varying)
    )
    assert slope == approx((nudged - plain) / 1e-4, rel=1e-9)


def test_files_and_pickles_keep_everything(mix, tmp_path):
    covariance = eoscore.Covariance(["k_1_2"], [[0.002]], 17)
    full = attrs.evolve(mix.with_parameters({"k_1_2_T": 1e-4}), covariance=covariance, notes={"by": "a fit"})
    rho = full.density(250, 2e6, X)
    full.save(path := tmp_path / "mix.json")
    for copy in (eoscore.load(path), eoscore.mixture(path), pickle.loads(pickle.dumps(full))):
        assert (copy, hash(copy)) == (full, hash(full))
        assert copy.density(250, 2e6, X) == rho
    assert pickle.loads(pickle.dumps(mix.state(T=250, P=2e6, x=X))).h == mix.state(T=250, P=2e6, x=X).h


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "Upgrade"),
        ({"parameters": {}}, "k_1_2"),
        ({"components": [1]}, "components"),
        ({"extra": 1}, "would be lost"),
        ({"model": {"name": "lost", "options": {}, "distribution": "eoscore-lost"}}, "eoscore-lost"),
        ({"model": {"name": "pr", "options": {"varying": ["q"]}, "distribution": None}}, "damaged"),
    ],
)
def test_damaged_files_are_refused(mix, tmp_path, change, words):
    mix.save(path := tmp_path / "mix.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(eoscore.EoscoreError, match=words):
        eoscore.load(path)


def test_forty_components():
    names = eoscore.Fluid.listed()
    parts = [eos for name in names if 150 < (eos := eoscore.load(f"pr:{name}")).parameters["Tc"] < 520][:40]
    with eoscore.quietly():
        vapor, liquid = eoscore.mixture(parts).state(T=300, P=8e5, x=np.full(40, 1 / 40)).phases
    assert vapor.fugacity == approx(liquid.fugacity, rel=1e-9)
