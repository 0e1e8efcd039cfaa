import json
import pickle

import numpy as np
import pytest
from pytest import approx
from selection_models import R, Series, VanDerWaals, gas

import eoscore


@pytest.fixture(scope="module")
def sample(fit):
    return fit.bootstrap(300, seed=1)


def sandwich(data, cluster):
    """White's standard errors for relative deviations in pressure, summed within clusters."""
    ideal, d, tau = data.rho * R * data.T / data.P, data.rho / 1e3, 300 / data.T
    inverse = np.linalg.pinv(columns := np.column_stack([d, d * tau, d * d, d * d * tau]) * ideal[:, None])
    pulls = inverse * (1 - ideal - columns @ inverse @ (1 - ideal))
    return np.linalg.norm([np.bincount(cluster, pull) for pull in pulls], axis=1)


def test_it_sees_uneven_noise_that_the_linearised_errors_miss():
    data = gas(densities=40, noise=0)
    noise = np.where(data.rho < 1500, 3e-3, 1e-4)
    data = data.replace(P=data.P * np.random.default_rng(0).normal(1, noise))
    fit = eoscore.fit(Series(), data, objective="pressure")
    stderr = [*fit.bootstrap(300).stderr.values()]
    assert stderr == approx(sandwich(data, np.arange(len(data))), rel=0.13)
    assert stderr != approx([*fit.stderr.values()], rel=0.13)


@pytest.mark.filterwarnings("ignore:The points of one run")
def test_whole_runs_are_drawn():
    generator = np.random.default_rng(0)
    run = generator.permutation(np.arange(360) % 20)
    data = gas(densities=60, noise=1e-5, run=run)
    data = data.replace(P=data.P * generator.normal(1, 1e-3, 20)[run])
    fit = eoscore.fit(Series(), data, objective="pressure")
    by_run = fit.bootstrap(200)
    assert by_run.by == "run"
    assert [*by_run.stderr.values()] == approx(sandwich(data, run), rel=0.2)
    with pytest.warns(eoscore.FitWarning, match="not kept whole"):
        by_point = fit.bootstrap(50, by="point")

    def level(eos):
        return eos.derivatives(400.0, 5000.0, "P")[0]

    assert by_point.uncertainty(level) < 0.5 * by_run.uncertainty(level)


def test_an_offset_that_the_data_cannot_show_stays_in_the_spread():
    truth = eoscore.EOS(VanDerWaals(), {"a": 0.365, "b": 4.28e-5})
    T, rho = np.repeat([340.0, 350], 15), np.tile(np.linspace(6000, 9000, 15), 2)
    P = truth.pressure(T, rho) * np.random.default_rng(0).normal(1, 2e-3, 30)
    data = eoscore.Dataset(T=T, P=P, rho=rho, u_P=2e-3 * P, source="lab")
    fit = eoscore.fit(VanDerWaals(), data, offsets=5e-3, offset_in="P")
    assert fit.stderr["a"] > 2 * eoscore.fit(VanDerWaals(), data).stderr["a"]
    assert fit.bootstrap(150).stderr == approx(fit.stderr, rel=0.2)


def test_intervals_are_percentiles(sample, fit):
    for column, (name, (low, high)) in zip(sample.samples.T, sample.intervals(0.9).items(), strict=True):
        assert (np.count_nonzero(column < low), np.count_nonzero(column > high)) == (15, 15)
        assert low < fit.parameters[name] < high


@pytest.mark.filterwarnings("ignore:The data leave the second virial coefficient open")
def test_a_property_that_is_linear_in_the_parameters(sample, fit):
    T = np.array([[300.0, 350.0], [400.0, 450.0]])
    B2 = (sample.samples[:, 0, None, None] + sample.samples[:, 1, None, None] * 300 / T) / 1e3
    assert sample.values("B2", T=T) == approx(B2)
    assert sample.uncertainty("B2", T=T) == approx(B2.std(axis=0, ddof=1))
    assert sample.interval("B2", T=300.0) == approx(np.quantile(B2[:, 0, 0], [0.025, 0.975]))
    assert sample.uncertainty("B2", T=T) == approx(fit.uncertainty("B2", T=T), rel=0.25)


@pytest.mark.filterwarnings("ignore:The data leave the second virial coefficient open")
def test_any_function_and_uncertain_inputs(sample, fit):
    def boyle(eos):
        return -300 * eos.parameters["v1"] / eos.parameters["u1"]

    low, high = sample.interval(boyle, level=0.99)
    assert low < 480 < high < low + 30
    assert sample.uncertainty("B2", T=350.0, u_T=5.0) == approx(
        fit.uncertainty("B2", T=350.0, u_T=5.0), rel=0.1
    )


def test_the_critical_point_and_saturation():
    truth = eoscore.EOS(VanDerWaals(), {"a": 0.365, "b": 4.28e-5})
    T, rho = np.repeat([310.0, 350, 400], 8), np.tile(np.linspace(1000, 14000, 8), 3)
    P = truth.pressure(T, rho) * np.random.default_rng(0).normal(1, 1e-3, 24)
    sample = eoscore.fit(VanDerWaals(), eoscore.Dataset(T=T, P=P, rho=rho)).bootstrap(12)
    a, b = sample.samples.T
    with pytest.warns(eoscore.ExtrapolationWarning) as caught:
        Tc = sample.values("T_critical")
    assert len(caught) == 1
    assert Tc == approx(8 * a / (27 * b * R))
    middle = min(np.median(Tc), sample.fit.parameters["a"] / sample.fit.parameters["b"] * 8 / 27 / R) - 1e-3
    with pytest.warns(eoscore.EoscoreWarning) as caught:
        spread = sample.uncertainty("P_sat", T=[280.0, middle])
    assert f"{np.count_nonzero(Tc < middle)} of 12 resampled equations have no answer" in str(
        caught[-1].message
    )
    each = [eoscore.EOS(VanDerWaals(), {"a": x, "b": y}).saturation(T=280.0).P for x, y in sample.samples]
    assert spread[0] == approx(np.std(each, ddof=1), rel=1e-6)
    assert np.isfinite(spread[1])


@pytest.mark.filterwarnings("ignore:The data leave the second virial coefficient open")
def test_a_fit_without_a_covariance(data):
    class Bare(eoscore.Fitter):
        name = "bare"

        def fit(self, problem):
            return problem.result(problem.solve().parameters, covariance=None)

    bare, usual = (eoscore.fit(Series(None), data, fitter=fitter).bootstrap(8) for fitter in (Bare(), None))
    assert bare.uncertainty("B2", T=400) == approx(usual.uncertainty("B2", T=400), rel=1e-3)
    assert bare.summary()["parameters"]["u1"]["linearized_stderr"] is None


def test_a_state_with_no_answer_is_nan(fit):
    with pytest.warns(eoscore.NoSolutionWarning) as caught:
        low, high = fit.bootstrap(5).interval("rho", T=[400.0, -1.0], P=5e6)
    assert len(caught) == 1
    assert low[0] < high[0] and np.isnan([low[1], high[1]]).all()


def test_the_seed_decides_and_a_longer_run_extends_a_shorter(sample, fit):
    assert np.array_equal(fit.bootstrap(10, seed=1).samples, sample.samples[:10])
    assert not np.isin(fit.bootstrap(10, seed=2).samples, sample.samples).any()


@pytest.mark.filterwarnings("ignore:The deviations of the PVT points are systematic")
def test_failed_resamples_are_counted(data):
    fit = eoscore.fit(Series(1), data[(data.T == 300) | (data.row == 45)], objective="Z")
    with pytest.warns(eoscore.FitWarning, match=r"\d+ of 60 resamples could not be fitted.*do not determine"):
        sample = fit.bootstrap(60)
    # The one point off the isotherm is missed with probability (10/11)^11.
    assert sample.failed == approx(60 * 0.35, abs=11)
    assert sample.failed + len(sample.samples) == sample.n == 60
    assert f"{sample.failed} failed" in str(sample)


def test_too_few_fitted_resamples_are_an_error():
    with pytest.warns(eoscore.FitWarning):
        fit = eoscore.fit(Series(4), gas(isotherms=2, densities=4))
    with pytest.raises(eoscore.FitError, match="Only 0 of 5"):
        fit.bootstrap(5)


def test_it_prints_and_pickles(sample):
    summary = json.loads(json.dumps(sample.summary(), allow_nan=False))
    assert summary["parameters"]["u1"]["interval"] == list(sample.intervals()["u1"])
    assert str(pickle.loads(pickle.dumps(sample))) == str(sample)
    assert "<table>" in sample._repr_html_()


def test_bad_requests(sample, fit, data):
    for call in (
        lambda: fit.bootstrap(1),
        lambda: fit.bootstrap(True),
        lambda: sample.intervals(95),
        lambda: sample.uncertainty("density", T=300, P=1e6),
        lambda: sample.uncertainty("P_sat", P=1e6),
        lambda: eoscore.fit(Series(), data, fixed=fit.parameters).bootstrap(),
        lambda: eoscore.fit(Series(), gas(source=np.arange(60) % 6), offsets=1e-3).bootstrap(by="source"),
    ):
        with pytest.raises(eoscore.RequestError):
            call()
