"""Known parameters come back from simulated data of every kind, with true standard errors."""

import numpy as np
import pytest
from mixed_campaigns import binary, dataset, equilibria, of_one_phase
from pytest import approx

import eoscore
from eoscore import MixtureMeasurements

pytest.importorskip("eoscore_cubic")
GASES = ["pr:methane", "pr:propane"]


@pytest.fixture(scope="module")
def truth():
    return eoscore.mixture(GASES, {"k_1_2": 0.04})


@pytest.mark.parametrize("objective", ["default", "pressure", "density", "Z"])
def test_all_kinds_together(truth, objective):
    T, x = np.array([250.0, 300.0, 350.0]), binary([0.3, 0.5, 0.7])
    parts = [of_one_phase(truth, kind, 8, (230, 400), (1e6, 3e7)) for kind in ("rho", "w", "cp", "v_excess")]
    parts += [equilibria(truth, [250, 280], 4, reach=(0.1, 0.5))]
    parts += [MixtureMeasurements("B12", T=T, x=x, value=truth.cross_virial(T, x))]
    fit = eoscore.fit("pr", dataset(truth, *parts), objective=objective)
    assert fit.parameters == approx({"k_1_2": 0.04}, abs=1e-8)
    assert set(fit.deviations.kinds) == {"rho", "w", "cp", "v_excess", "P_bubble", "y", "B12"}


@pytest.mark.parametrize("phases", ["xy", "x", "y"])
def test_two_liquids_from_a_start_that_has_one(phases):
    fluids = ["pr:CO2", "pr:n-decane"]
    truth, T, P = eoscore.mixture(fluids, {"k_1_2": 0.14}), np.linspace(225, 250, 6), 5e6
    light, heavy = sorted(truth.state(T=T, P=P, x=[0.85, 0.15]).phases[:2], key=lambda phase: phase.x[0, 0])
    given = {name: fractions for name, fractions in (("x", light.x), ("y", heavy.x)) if name in phases}
    assert eoscore.mixture(fluids).state(T=T, P=P, x=[0.85, 0.15]).n_phases.max() == 1
    fit = eoscore.fit("pr", dataset(truth, MixtureMeasurements("LLE", T=T, P=P, **given)))
    assert fit.parameters["k_1_2"] == approx(0.14, abs=1e-7)


@pytest.mark.parametrize("objective", ["default", "pressure"])
def test_a_solubility_that_starts_many_times_wrong(objective):
    truth = eoscore.mixture(["pr:methane", "pr:water"], {"k_1_2": -0.3})
    T, P = np.repeat([300.0, 340.0], 4), np.tile([1e5, 1e6, 5e6, 15e6], 2)
    x = truth.state(T=T, P=P, x=[0.5, 0.5]).phases[1].x
    fit = eoscore.fit(
        "pr", dataset(truth, MixtureMeasurements("solubility", T=T, P=P, x=x)), objective=objective
    )
    assert fit.parameters["k_1_2"] == approx(-0.3, abs=1e-7)


def test_dew_points_on_both_branches(truth):
    T, y = np.linspace(280, 292, 4), [0.72, 0.28]
    P = np.concatenate([truth.dew_point(T=T, y=y, branch=branch).P for branch in ("lower", "upper")])
    fit = eoscore.fit("pr", dataset(truth, MixtureMeasurements("VLE", T=np.tile(T, 2), P=P, y=[y])))
    assert fit.parameters["k_1_2"] == approx(0.04, abs=1e-7)
    assert fit.deviations.P_dew.max < 1e-5


def test_terms_in_temperature(truth):
    values = {"k_1_2": 0.04, "k_1_2_T": 2e-4, "k_1_2_invT": 9.0}
    data = dataset(
        truth, equilibria(truth.with_parameters(values), [200, 250, 300, 330], 4, reach=(0.05, 0.3))
    )
    assert eoscore.fit("pr", data, free=list(values)).parameters == approx(values, rel=1e-5)


def test_only_the_pairs_that_were_measured_are_freed():
    fluids = ["pr:methane", "pr:ethane", "pr:propane"]
    truth = eoscore.mixture(fluids, {"k_1_2": 0.01, "k_1_3": 0.03})
    x = np.array(
        [[a, 1 - a, 0] for a in (0.1, 0.2, 0.3, 0.4)] + [[a, 0, 1 - a] for a in (0.1, 0.2, 0.3, 0.4)]
    )
    found = truth.bubble_point(T=240, x=x)
    fit = eoscore.fit(fluids, dataset(truth, MixtureMeasurements("VLE", T=240, P=found.P, x=x, y=found.y)))
    assert fit.free == ("k_1_2", "k_1_3")
    assert fit.parameters == approx(dict(truth.parameters), abs=1e-7)
    assert "but not k_2_3" in fit.notes[0]
    with pytest.raises(eoscore.RankDeficiencyError, match="do not determine k_2_3"):
        eoscore.fit(fluids, fit.data, free=list(truth.parameters))


@pytest.mark.parametrize("count", [60, pytest.param(500, marks=pytest.mark.long)])
@pytest.mark.parametrize("is_stated", [True, False])
def test_the_interval_of_k_covers_the_truth(truth, count, is_stated):
    covered = 0
    for seed in range(count):
        rng, u = np.random.default_rng(seed), {"u_P": 3e-3, "u_x": 1e-3, "u_y": 2e-3}
        points = equilibria(truth, [250, 280, 310], 8, rng=rng, reach=(0.05, 0.45), **u)
        points = points.replace(T=points.T + 0.05 * rng.normal(size=len(points)))
        if is_stated:
            points = points.replace(**u | {"u_P": u["u_P"] * points.P, "u_T": 0.05})
        with eoscore.quietly():
            fit = eoscore.fit(eoscore.mixture(GASES), dataset(truth, points))
        quantile = 1.96 if fit.absolute else 2.01  # Student's, for 47 degrees of freedom
        covered += abs(fit.parameters["k_1_2"] - 0.04) < quantile * fit.stderr["k_1_2"]
    print(f"stated {is_stated}: {covered / count:.1%}")
    assert 0.93 <= covered / count <= 0.97 if count == 500 else covered / count >= 0.88


@pytest.mark.parametrize(("variable", "size"), [("rho", 2e-3), ("P", 5e-3), ("T", 0.3)])
def test_offsets(truth, variable, size):
    rng = np.random.default_rng(1)
    good, bad = (
        of_one_phase(truth, "rho", 60, (250, 400), (1e6, 3e7), rng=rng, noise=1e-5, source=s) for s in "ab"
    )
    name = {"rho": "value"}.get(variable, variable)
    bad = bad.replace(**{name: getattr(bad, name) + size * (1 if variable == "T" else getattr(bad, name))})
    fit = eoscore.fit("pr", dataset(truth, good, bad), offsets={"b": size}, offset_in=variable)
    assert fit.summary()["offsets"]["b"]["value"] == approx(size, rel=0.02)
    assert f"offset in {variable}" in str(fit)
    assert fit.parameters["k_1_2"] == approx(0.04, abs=1e-4)


def test_offsets_of_equilibria_are_in_pressure(truth):
    good, bad = (
        equilibria(truth, [T], 8, u_P=1e-5, u_y=1e-5, reach=(0.05, 0.5), source=str(T)) for T in (250, 280)
    )
    fit = eoscore.fit("pr", dataset(truth, good, bad.replace(P=1.01 * bad.P)), offsets=0.01)
    assert [offset.value for offset in fit.offsets.values()] == approx([0, 0.01], abs=3e-4)


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_robust_loss_passes_over_a_typing_error(truth, loss):
    points = equilibria(truth, [250, 280, 310], 8, u_P=1e-3, u_y=1e-3, reach=(0.05, 0.45))
    data = dataset(truth, points.replace(P=points.P * np.where(np.arange(24) == 7, 1.2, 1)))
    with pytest.warns(eoscore.FitWarning, match="utlier"):
        plain, robust = eoscore.fit("pr", data), eoscore.fit("pr", data, loss=loss)
    assert robust.outliers[0].position == plain.outliers[0].position == 7
    assert abs(robust.parameters["k_1_2"] - 0.04) < 5e-4 < abs(plain.parameters["k_1_2"] - 0.04)


def test_exact_vapours_make_no_outliers_of_ordinary_pressures(truth):
    points = equilibria(truth, [250, 280, 310], 8, u_P=3e-3, reach=(0.05, 0.45))
    assert not eoscore.fit("pr", dataset(truth, points.replace(u_P=3e-3 * points.P, u_y=0.01))).outliers


def test_fixed_values_bounds_starts_and_weights(truth):
    other = truth.with_parameters({"k_1_2": 0.02})
    parts = (
        equilibria(each, [260], 6, reach=(0.1, 0.5), source=s) for each, s in ((truth, "a"), (other, "b"))
    )
    data = dataset(truth, *parts)

    def k(**options):
        with eoscore.quietly():
            return eoscore.fit("pr", data, objective="pressure", **options).parameters["k_1_2"]

    assert k() == approx(0.03, abs=1e-3)
    assert k(start={"k_1_2": [-0.1, 0.1]}) == approx(k(), abs=1e-6)
    assert k(weights={"a": 1e6}) == approx(0.04, abs=1e-6)
    assert k(fixed={"k_1_2": 0.01}) == 0.01
    with pytest.warns(eoscore.FitWarning, match="ended on its bound"):
        assert eoscore.fit("pr", data, bounds={"k_1_2": (0.05, None)}).parameters["k_1_2"] == 0.05
