"""Bubble and dew points, critical points and curves, against the flash and against teqp."""

import numpy as np
import pytest
from pytest import approx

import eoscore

X = [0.6, 0.4]


def assert_in_equilibrium(systems, mix, pairs, rows=slice(None)):
    T, x, y, liquid, vapor = (
        getattr(pairs, name)[rows] for name in ("T", "x", "y", "rho_liquid", "rho_vapor")
    )
    with eoscore.quietly():
        difference = systems.ln_fugacities(mix, T, liquid, x) - systems.ln_fugacities(mix, T, vapor, y)
        assert np.abs(difference[x > 0]).max() < 1e-8
        assert mix.pressure(T, vapor, y) == approx(pairs.P[rows], rel=1e-7)


@pytest.mark.parametrize(
    "model", ["pr", *(pytest.param(m, marks=pytest.mark.long) for m in ("pcsaft", "coolprop"))]
)
@pytest.mark.parametrize("name", ["retrograde", "azeotropic", "wide-boiling", "aqueous", "natural gas"])
def test_the_phases_of_a_flash_are_at_their_bubble_and_dew_points(systems, model, name):
    mix = systems.build(model, name)
    with eoscore.quietly():
        state = mix.state(
            **dict(zip("TPx", systems.states(mix, systems.SYSTEMS[name], 400, seed=8), strict=True))
        )
        rows = np.flatnonzero((state.n_phases == 2) & (state.quality > 0))[::-1][
            :: 12 if name != "azeotropic" else 2
        ]
        y, x = (phase.x[rows] for phase in state.phases[:2])
        for given, other in ("TP", "PT"):
            known = {given: state[given][rows]}
            for method, feed in ((mix.bubble_point, {"x": x}), (mix.dew_point, {"y": y})):
                lower, upper = (
                    getattr(method(**known, **feed, branch=side), other) for side in ("lower", "upper")
                )
                usual = method(**known, **feed)
                assert_in_equilibrium(systems, mix, usual)
                wanted = state[other][rows]
                # Between the two there may be more, as where a curve winds.
                assert np.all((lower < wanted * (1 + 1e-6)) & (wanted < upper * (1 + 1e-6)))


def test_either_of_two_dew_points(pr):
    envelope = pr.envelope(X)
    T = (envelope.T.max() + pr.critical_point(X).T) / 2
    usual, lower, upper = (pr.dew_point(T=T, y=X, branch=branch).P for branch in (None, "lower", "upper"))
    assert usual == approx(lower, rel=1e-10)
    P = np.outer([lower, upper], [1 - 1e-6, 1 + 1e-6])
    assert pr.state(T=T, P=P, x=X).n_phases.tolist() == [[1, 2], [2, 1]]
    assert pr.state(T=T, quality=1, x=X, branch="upper").P == approx(upper)


def test_there_is_no_trivial_point_beyond_the_envelope(pr):
    critical, hottest = pr.critical_point(X), pr.envelope(X).T.max()
    offsets = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    below = pr.bubble_point(T=critical.T * (1 - offsets), x=X)
    assert np.all(np.diff(below.y[:, 0]) < 0)
    assert (below.y[-1, 0] - X[0]) / (below.y[-2, 0] - X[0]) == approx(0.1, rel=0.02)
    with pytest.warns(eoscore.NoSolutionWarning, match="4 with no bubble point"):
        assert np.isnan(pr.bubble_point(T=critical.T * (1 + offsets), x=X).P).all()
    assert np.isfinite(pr.dew_point(T=hottest * (1 - offsets), y=X).P).all()
    with pytest.warns(eoscore.NoSolutionWarning, match="4 with no dew point"):
        assert np.isnan(pr.dew_point(T=hottest * (1 + offsets), y=X).P).all()


def test_water_condenses_first_from_a_wet_gas(systems):
    mix, y = systems.build("pr", "wet oil"), [0.05, 0.85, 0.06, 0.0399, 0.0001]
    point = mix.dew_point(P=2e6, y=y)
    assert point.x[0] > 0.999
    assert mix.state(T=point.T * np.array([1 - 1e-7, 1 + 1e-7]), P=2e6, x=y).n_phases.tolist() == [2, 1]


def test_a_liquid_that_splits_has_no_stable_bubble_point(systems):
    mix = systems.build("pr", "nitrogen and ethane")
    with pytest.warns(eoscore.NoSolutionWarning, match="second liquid"):
        assert np.isnan(mix.bubble_point(T=110, x=[0.8, 0.2]).P)
    assert mix.bubble_point(T=110, x=[0.8, 0.2], check_stability=False).y[0] > 0.99


def test_the_critical_point_is_that_of_teqp(pr):
    teqp = pytest.importorskip("teqp")
    constants = [[each.parameters[name] for each in pr.components] for name in ("Tc", "Pc", "omega")]
    peer = teqp.canonical_PR(*constants, np.array([[0, 0.03], [0.03, 0]]))
    x = np.array([[0.05, 0.95], X, [0.9, 0.1]])
    found = pr.critical_point(x)
    for T, rho in zip(found.T, found.rho[:, None] * x, strict=True):
        assert peer.get_criticality_conditions(T, rho) / (pr.R * T) * [rho.sum(), rho.sum() ** 2] == approx(
            [0, 0], abs=1e-7
        )
    assert pr.critical_point([0, 1]).T == approx(pr.components[1].parameters["Tc"])


@pytest.mark.parametrize("model", ["pr", "coolprop"])
def test_an_envelope_bounds_the_split_states(systems, model):
    pytest.importorskip("CoolProp")
    mix, x = systems.build(model, "natural gas"), [0.6, 0.15, 0.12, 0.08, 0.05]
    curve = mix.envelope(x, P_min=1e6)
    assert (curve.piece.max(), curve.is_critical.sum()) == (0, 1)
    assert (curve.P[0], curve.P[-1]) == approx((1e6, 1e6))
    assert curve.T[curve.is_critical] == approx(mix.critical_point(x).T, rel=1e-7)
    assert_in_equilibrium(systems, mix, curve)
    top, side = curve.P.argmax(), curve.T.argmax()
    around = np.array([[1 - 1e-6], [1 + 1e-6]])
    sweep = 1 + np.linspace(-1e-2, 1e-2, 41)
    assert mix.state(T=curve.T[top] * sweep, P=curve.P[top] * around, x=x).n_phases.max(axis=1).tolist() == [
        2,
        1,
    ]
    assert mix.state(T=curve.T[side] * around, P=curve.P[side] * sweep, x=x).n_phases.max(
        axis=1
    ).tolist() == [2, 1]


def test_an_isotherm_ends_at_its_critical_point(systems, pr):
    curve = pr.isotherm(300)
    assert (curve.x[0, 0], curve.P[0]) == approx((0, pr.components[1].saturation(T=300).P))
    assert curve.is_critical.tolist() == [False] * (len(curve) - 1) + [True]
    assert np.all(np.diff(curve.x[:, 0]) > 0)
    critical = pr.critical_point(curve.x[-1])
    assert (critical.T, critical.P) == approx((300, curve.P[-1]), rel=1e-6)
    assert_in_equilibrium(systems, pr, curve)


def test_an_isobar_above_both_critical_pressures(systems, pr):
    curve = pr.isobar(7e6)
    assert (curve.is_critical[0], curve.is_critical[-1], curve.piece.max()) == (True, True, 0)
    assert_in_equilibrium(systems, pr, curve)


def test_three_curves_meet_where_a_second_liquid_forms(systems, multi_fluid):
    mix = multi_fluid("Nitrogen", "Ethane")
    curve = mix.isotherm(120, P_max=1e7)
    meeting = mix.state(T=120, rho=10000, x=[0.6, 0.4])
    assert (meeting.n_phases, curve.piece.max()) == (3, 2)
    for number in range(3):
        assert abs(curve.P[curve.piece == number][[0, -1]] / meeting.P - 1).min() < 1e-4
    assert_in_equilibrium(systems, mix, curve)


def test_azeotropes(systems, pr):
    mix = systems.build("pr", "azeotropic")
    (at_T,) = mix.azeotropes(T=250)
    (at_P,) = mix.azeotropes(P=at_T.P)
    assert mix.bubble_point(T=250, x=at_T.x).y == approx(at_T.x, abs=1e-9)
    assert (at_P.T, at_P.x[0]) == approx((250, at_T.x[0]), rel=1e-8)
    assert mix.isotherm(250).P.max() == approx(at_T.P)
    assert pr.azeotropes(T=250) == []


def test_a_curve_with_no_points_warns(pr):
    with pytest.warns(eoscore.NoSolutionWarning, match="empty"):
        assert len(pr.isotherm(500)) == 0
