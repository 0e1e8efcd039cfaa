import json
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from selection_models import R, Series, VanDerWaals, gas

import eoscore
from eoscore.fitting.resampling.grouping import grouping_of, taken


def design(data):
    """Relative deviations in pressure are (columns @ parameters - target)."""
    ideal, d, tau = data.rho * R * data.T / data.P, data.rho / 1e3, 300 / data.T
    return np.column_stack([d, d * tau, d * d, d * d * tau]) * ideal[:, None], 1 - ideal


def test_leaving_out_each_point_equals_the_closed_form(fit, data):
    columns, target = design(data)
    hat = columns @ np.linalg.pinv(columns)
    expected = 100 * (target - hat @ target) / (1 - hat.diagonal())
    result = fit.cross_validate(1000)
    assert result.folds == len(data)
    assert result.deviations["P"].values == approx(expected, abs=1e-8)
    assert result.score == approx(abs(expected).mean())
    assert result.stderr == approx(abs(expected).std(ddof=1) / len(data) ** 0.5)
    assert result.fitted_score == approx(fit.deviations.P.aad)


def test_the_default_score_is_the_distance_that_the_fit_minimises(data):
    fit = eoscore.fit(Series(), data)
    assert fit.cross_validate().fitted_score == approx(100 * abs(fit.residuals).mean(), rel=1e-3)


def test_uncertain_points_count_for_less(data):
    u = np.where(data.T > 400, 1e-2, 1e-3)
    P = data.P * np.random.default_rng(1).normal(1, u)
    result = eoscore.fit(Series(), data.replace(P=P, u_P=1.5 * u * P)).cross_validate()
    assert result.score == approx(np.average(result.values, weights=1 / u))


def test_the_seed_decides_the_folds_and_the_order_of_the_file_does_not(fit, data):
    order = np.random.default_rng(0).permutation(len(data))
    shuffled = eoscore.fit(Series(), data[order], objective="pressure").cross_validate(seed=3)
    assert shuffled.values == approx(fit.cross_validate(seed=3).values[order])
    assert (fit.cross_validate(seed=4).fold[order] != shuffled.fold).any()


def test_no_fold_takes_a_whole_isotherm(fit, data):
    fold = fit.cross_validate().fold
    assert all(np.bincount(fold[data.T == T]).tolist() == [2] * 5 for T in np.unique(data.T))


def test_every_fold_repeats_the_choice_of_form(data):
    seen = []

    @attrs.frozen
    class Watched(Series):
        def prepare(self, problem):
            seen.append((self.order, set(problem.data.row)))
            return super().prepare(problem)

    fold = eoscore.fit(Watched(None), data).cross_validate(3).fold
    assert seen[1:] == [(None, set(data.row[fold != k])) for k in range(3)]


@pytest.mark.filterwarnings("ignore:The points of one run")
def test_runs_stay_together_and_show_their_shared_error():
    run = np.arange(120) % 4
    data = gas(densities=20, noise=1e-5, run=run)
    fit = eoscore.fit(Series(), data.replace(P=data.P * (1 + 0.002 * (-1) ** run)), objective="pressure")
    whole, split = fit.cross_validate(), fit.cross_validate(by="point")
    assert (whole.by, whole.folds) == ("run", 4)
    assert all(len(set(whole.fold[run == k])) == 1 for k in range(4))
    # Without one run the fit moves a third of the offset the other way.
    assert whole.score == approx(0.2 * 4 / 3, rel=0.05)
    assert split.score < 0.22
    assert "not kept whole" in str(split)


@pytest.mark.filterwarnings("ignore:The points of one run")
def test_two_runs_are_too_few_to_hold_out(data):
    fit = eoscore.fit(Series(), data.replace(run=data.T > 400))
    assert (fit.cross_validate().by, fit.cross_validate(by="run").folds) == ("point", 2)


def test_a_point_without_a_root_counts_as_wholly_wrong():
    truth = eoscore.EOS(VanDerWaals(), {"a": 0.365, "b": 4.28e-5})
    T, rho = np.repeat([280.0, 330, 380], 6), np.tile(np.linspace(300, 2500, 6), 3)
    P = truth.pressure(T, rho)
    P[5] = 1.02 * truth.spinodal(280.0).P_vapor
    with pytest.warns(eoscore.FitWarning):
        result = eoscore.fit(VanDerWaals(), eoscore.Dataset(T=T, P=P, rho=rho)).cross_validate()
    assert (result.missing, result.values[5], result.deviations["rho"].missing) == (1, 100, 1)
    assert result.score == approx(result.values.mean())
    assert "1 of 18 held-out points" in result.warnings[0]


@pytest.mark.filterwarnings("ignore:The deviations of the PVT points are systematic")
def test_the_points_of_a_failed_fold_count_too(data):
    lone = data[(data.T == 300) | (data.row == 45)]
    with pytest.warns(eoscore.FitWarning, match="1 of 5 folds could not be fitted.*do not determine"):
        result = eoscore.fit(Series(1), lone, absolute=False, objective="Z").cross_validate()
    (failed,) = result.failures
    assert (result.values[result.fold == failed] == 100).all()
    assert result.missing == np.count_nonzero(result.fold == failed) > 0


def test_no_fold_at_all_is_an_error(data):
    with pytest.warns(eoscore.FitWarning, match="as many parameters"):
        fit = eoscore.fit(Series(1), data[[0, 30]])
    with pytest.raises(eoscore.FitError, match="None of the 2 folds"):
        fit.cross_validate()


def test_other_kinds_of_data_are_held_out_too(data):
    T = np.linspace(250, 400, 8)
    B2 = (0.05 - 0.08 * 300 / T) / 1e3 * np.where(np.arange(8) == 2, 1.2, 1)
    halves = [eoscore.Measurements("B2", T=T[part], value=B2[part]) for part in (slice(3), slice(3, 8))]
    fit = eoscore.fit(Series(), data.replace(measurements=halves), weights={"B2": 1e-6})
    result = fit.cross_validate()
    assert result.values[60:] == approx(abs(result.deviations["B2"].values))
    for place, fold in enumerate(result.fold[60:]):
        without = eoscore.fit(Series(), data[result.fold[:60] != fold]).parameters
        expected = (without["u1"] + without["v1"] * 300 / T[place]) / 1e3
        assert result.deviations["B2"].calculated[place] == approx(expected, rel=1e-5)
    assert result.values.argmax() == 62
    assert set(result.fold[60:]) == set(range(5))


def test_the_result_prints_pickles_and_fits_in_json(fit):
    result = fit.cross_validate()
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["score"] == result.score
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert f"{result.score:.3g}" in result._repr_html_()


@pytest.mark.parametrize(
    "options",
    [{"folds": 1}, {"folds": 2.5}, {"seed": -1}, {"seed": None}, {"by": "runs"}, {"by": "source"},
     {"executor": 4}, {"progress": "yes"}],
)  # fmt: skip
def test_bad_options(fit, options):
    with pytest.raises(eoscore.RequestError, match=next(iter(options))):
        fit.cross_validate(**options)


@settings(max_examples=40)
@given(st.lists(st.sampled_from(["", "a", "b", "c"]), min_size=8, max_size=8), st.lists(st.integers(0, 12)))
def test_units_and_selections(runs, positions):
    others = [eoscore.Measurements("B2", T=np.arange(n) + 300.0, value=1e-5, row=np.arange(n) + first)
              for n, first in ((2, 9), (0, 11), (3, 11))]  # fmt: skip
    data = gas(isotherms=2, densities=4, run=["a", "b", *runs[2:]], measurements=others)
    unit, labels = grouping_of(data, "run", 2).unit, np.append(data.run, [""] * 5)
    together = (labels[:, None] == labels) & (labels != "") | np.eye(13, dtype=bool)
    assert ((unit[:, None] == unit) == together).all()
    part = taken(data, np.array(sorted(positions), dtype=int))
    assert np.concatenate([each.row for each in (part, *part.measurements)]).tolist() == [
        place + 1 for place in sorted(positions)
    ]
