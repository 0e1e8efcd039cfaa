"""An unknown cp0 is fitted along with the parameters; and the kinds of data that depend on T alone."""

import pickle

import attrs
import numpy as np
import pytest

import eoscore
from eoscore import Measurements
from eoscore.numerics import linear_least_squares

STATES = {"T": np.array([330.0, 400.0, 480.0]), "P": np.array([3e6, 2e7, 1e6])}
T_SATURATED = np.array([240.0, 260.0, 280.0])


@pytest.fixture(scope="module")
def acoustic(selby, noisy):
    """Makes P-V-T points and speeds of sound of a fluid whose name is not given."""

    def make(seed, stated=True):
        generator = np.random.default_rng(seed + 1000)
        T, P = generator.uniform(320, 500, 30), generator.uniform(5e5, 2e7, 30)
        w = selby.state(T=T, P=P).w * generator.normal(1, 3e-4, 30)
        sound = Measurements("w", T=T, P=P, value=w, u=3e-4 * w if stated else None)
        return noisy(seed, 40, u_T=0, stated=stated).replace(molar_mass=selby.molar_mass) + sound

    return make


@pytest.fixture(scope="module")
def fit(models, selby, acoustic):
    return eoscore.fit(models.Guided, acoustic(0), R=selby.R)


def saturated(eos):
    curve = eos.saturation(T=T_SATURATED)
    for side in ("liquid", "vapor"):
        state = eos.state(T=T_SATURATED, P=curve.P, phase=side)
        for name in ("w", "cv", "cp"):
            yield Measurements(f"{name}_{side}", T=T_SATURATED, value=state[name])


def of_temperature(eos):
    T = np.linspace(300, 500, 6)
    cp0 = Measurements("cp0", T=T, value=eos.ideal_gas.cp0(T))
    return [*saturated(eos), Measurements("B3", T=T, value=eos.virial(T, 3)), cp0]


def test_cp0_is_found_and_reported(fit, selby):
    T = np.linspace(330, 490, 5)
    np.testing.assert_allclose(fit.eos.ideal_gas.cp0(T), selby.ideal_gas.cp0(T), rtol=3e-3)
    assert list(fit.stderr) == list(selby.parameters) == list(fit.parameters)
    assert fit.covariance.shape == (8, 8)
    assert [note.code for note in fit.notes] == ["fitted_cp0"]
    assert "cp0 was fitted too" in str(fit)
    with pytest.warns(eoscore.ExtrapolationWarning):
        fit.eos.ideal_gas.cp0(700.0)


@pytest.mark.parametrize("stated", [True, False])
def test_the_uncertainty_covers_the_truth(fit, models, selby, acoustic, stated):
    first = fit if stated else eoscore.fit(models.Guided, acoustic(0, stated), R=selby.R)
    scores = []
    for seed in range(1, 16):
        again = first.refit(acoustic(seed, stated))
        with eoscore.quietly():
            found, true = again.eos.state(**STATES), selby.state(**STATES)
            scores += [(found[n] - true[n]) / again.uncertainty(n, **STATES) for n in ("w", "cp")]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize("name", ["w", "cp", "h", "s"])
def test_propagation_agrees_with_differences(fit, name):
    covariance, gas = fit.eos.covariance, fit.eos.ideal_gas
    values = [*fit.parameters.values(), *(row[0] for row in gas.powers + gas.einstein)]

    def moved(step):
        return fit.eos.with_parameters(dict(zip(covariance.names, values + step, strict=True))).state(
            **STATES
        )

    slopes = [(moved(1e-3 * step)[name] - moved(-1e-3 * step)[name]) / 2e-3 for step in covariance.factor.T]
    np.testing.assert_allclose(fit.uncertainty(name, **STATES), np.linalg.norm(slopes, axis=0), rtol=1e-4)


def test_pickles_and_files_keep_the_correlations(fit, models, tmp_path):
    eoscore.register(models.Guided)
    fit.save(tmp_path / "fit.json")
    expected = fit.uncertainty("w", **STATES)
    for eos in (pickle.loads(pickle.dumps(fit)).eos, eoscore.load(tmp_path / "fit.json")):
        np.testing.assert_array_equal(eos.uncertainty("w", **STATES), expected)


def test_another_ideal_gas_drops_the_rows_of_the_fitted_one(fit, selby):
    assert fit.eos.replace(ideal_gas=selby.ideal_gas).covariance.stderr == pytest.approx(fit.stderr)
    shifted = fit.eos.replace(ideal_gas=fit.eos.ideal_gas.with_reference(h=1.0))
    assert shifted.covariance == fit.eos.covariance


def test_the_bootstrap_carries_cp0(fit):
    ratio = fit.bootstrap(40).uncertainty("cp", **STATES) / fit.uncertainty("cp", **STATES)
    assert ((ratio > 0.6) & (ratio < 1.9)).all()


@attrs.frozen
class GaussNewton(eoscore.Fitter):
    """Knows nothing of cp0."""

    name = "test-gauss-newton"
    honors = ("measurements", "start")
    own_covariance: bool = False

    def fit(self, problem):
        values = np.array(list(problem.start.values()))
        for _ in range(5):
            found = problem.linearize(problem.eos(dict(zip(problem.free, values, strict=True))))
            step = linear_least_squares(found.jacobian, -found.residuals)
            values += step.x
        covariance = eoscore.Covariance(problem.free, step.factor) if self.own_covariance else "linearized"
        return problem.result(dict(zip(problem.free, values, strict=True)), covariance=covariance)


@pytest.mark.parametrize("own", [False, True])
def test_a_fitter_that_ignores_cp0_gets_the_same_answer(fit, models, selby, own):
    other = eoscore.fit(models.Guided, fit.data, fitter=GaussNewton(own), start=selby.parameters, R=selby.R)
    assert other.sum_of_squares == pytest.approx(fit.sum_of_squares, rel=1e-5)
    # For another method, the linearised covariance is widened by any excess of scatter.
    widened = 1.0 if own else max((fit.chi_square / fit.dof) ** 0.5, 1.0)
    for name in ("w", "cp"):
        expected = widened * fit.uncertainty(name, **STATES)
        np.testing.assert_allclose(other.uncertainty(name, **STATES), expected, rtol=1e-3 if own else 0.05)


def test_an_estimate_is_corrected_unless_it_is_held(fit, models, selby):
    gas = selby.ideal_gas + eoscore.IdealGas(powers=[(0.2, 0)])
    estimate, true = attrs.evolve(gas, uncertainty=0.05), selby.ideal_gas.cp0(400.0)

    def cp0(**options):
        with eoscore.quietly():
            return eoscore.fit(models.Guided, fit.data, R=selby.R, **options).eos.ideal_gas.cp0(400.0)

    assert cp0(ideal_gas=estimate) == pytest.approx(true, rel=3e-3)
    assert cp0(ideal_gas=gas, free=["cp0"]) == pytest.approx(true, rel=3e-3)
    assert cp0(ideal_gas=estimate, fixed=["cp0"]) == cp0(ideal_gas=gas) == gas.cp0(400.0)
    with pytest.raises(eoscore.RequestError, match="To hold cp0"):
        cp0(fixed=["cp0"])


def test_a_fit_that_starts_from_a_fitted_cp0_fits_it_again(fit):
    again = eoscore.fit(fit.eos, fit.data)
    assert again.eos.covariance.names == fit.eos.covariance.names
    np.testing.assert_allclose(again.uncertainty("cp", **STATES), fit.uncertainty("cp", **STATES), rtol=0.25)


def test_heat_capacities_in_the_wrong_unit_give_a_warning(models, selby, noisy):
    cp = Measurements("cp", **STATES, value=selby.state(**STATES).cp / selby.molar_mass, u=10.0)
    with pytest.warns(eoscore.FitWarning) as caught:
        eoscore.fit(models.Guided, noisy(0, 40) + cp, molar_mass=selby.molar_mass)
    assert "implausible_cp0" in [warning.message.code for warning in caught]


def test_exact_data_of_the_kinds_in_temperature_return_their_constants(models, selby, on_grid):
    data = on_grid(selby, [350], np.linspace(1e3, 14e3, 9)).replace(measurements=of_temperature(selby))
    start = {name: 1.01 * value for name, value in selby.parameters.items()}
    fit = eoscore.fit(models.Guided, data, R=selby.R, fluid="CO2", start=start)
    assert fit.parameters == pytest.approx(dict(selby.parameters), rel=1e-6)
    assert len(fit.deviations.kinds) == 10
    assert max(fit.deviations[kind].max for kind in fit.deviations) < 1e-6


def test_their_jacobian_agrees_with_differences(fit, selby):
    problem = fit.problem.replace(data=eoscore.Dataset(measurements=of_temperature(selby)))
    start = {**selby.parameters, **{name: mean for name, (mean, _) in problem.cp0.items()}}
    found = problem.linearize(problem.eos(start), list(start))
    for name, column in zip(start, found.jacobian.T, strict=True):
        below, above = (
            problem.linearize(problem.eos(start | {name: start[name] * factor}), list(start)).residuals
            for factor in (1 - 1e-6, 1 + 1e-6)
        )
        np.testing.assert_allclose(column * start[name], (above - below) / 2e-6, rtol=1e-5, atol=1e-7)


def test_a_fitter_that_cannot_use_them_leaves_them_out(models, selby, gas, on_grid):
    @attrs.frozen
    class Plain(eoscore.Fitter):
        name = "test-plain"

        def fit(self, problem):
            return problem.solve()

    data = on_grid(gas, [300, 400], [500, 1000, 2000]).replace(measurements=of_temperature(selby)[-2:])
    with pytest.warns(eoscore.DataWarning, match="B3, cp0"):
        assert eoscore.fit(models.Virial, data, fitter=Plain).parameters == pytest.approx(gas.parameters)


def test_expected_rows_act_as_a_prior(models, gas, on_grid):
    data = on_grid(gas, [300], [500, 1000]).replace(u_P=1e3)
    matrix, target = np.diag([50.0, 0.1, 500.0]), np.array([3.0, -2.0, 0.5])

    @attrs.frozen
    class WithPrior(eoscore.Fitter):
        name = "test-prior"

        def fit(self, problem):
            return problem.expecting(matrix, target).solve()

    fit = eoscore.fit(models.Virial, data, fitter=WithPrior)
    rows = fit.problem.linearize(fit.problem.eos())
    peer = linear_least_squares(np.vstack([rows.jacobian, matrix]), np.append(-rows.residuals, target))
    np.testing.assert_allclose(list(fit.parameters.values()), peer.x, rtol=1e-7)
    np.testing.assert_allclose(fit.covariance, peer.factor @ peer.factor.T, rtol=1e-7)
    assert fit.sum_of_squares == pytest.approx(fit.residuals @ fit.residuals)
    assert fit.refit(data).parameters == pytest.approx(fit.parameters)
