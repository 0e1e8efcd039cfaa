"""Flashes: their equilibrium, an independent test of their stability, and every pair of inputs."""

import numpy as np
import pytest
from pytest import approx

import eoscore

MODELS = ("pr", "pcsaft", "coolprop")


def survey(systems, model, name, count, scanned, seed):
    if model == "coolprop":
        pytest.importorskip("CoolProp")
    mix = systems.build(model, name)
    T, P, x = systems.states(mix, systems.SYSTEMS[name], count, seed)
    with eoscore.quietly():
        state = mix.state(T=T, P=P, x=x)
        unequal, unbalanced = systems.imbalances(mix, state)
        distances = systems.scan(
            mix, state, np.random.default_rng(seed).choice(count, scanned, replace=False)
        )
    assert unequal.max() < 1e-9
    assert unbalanced.max() < 1e-12
    assert distances.min() > -1e-8
    return np.bincount(state.n_phases, minlength=4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["azeotropic", "nitrogen and ethane", "aqueous", "acid gas"])
def test_a_sample_of_flashes(systems, model, name):
    counts = survey(systems, model, name, 400, 6, seed=3)
    assert counts[0] == 0
    assert counts[1:3].min() > 5


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
def test_a_hundred_thousand_flashes(systems, model):
    counts = sum(survey(systems, model, name, 10_000, 100, seed=2026) for name in systems.SYSTEMS)
    print(model, "states with no answer, and with 1, 2 and 3 phases:", counts)
    assert counts[0] <= 10


def test_a_new_phase_grows_to_its_size_beside_a_critical_point(systems):
    """Fugacities there agree to 1e-10 while the new phase has a hundredth of its share."""
    mix = systems.build("pr", "azeotropic")
    x = np.repeat(np.random.default_rng(1).dirichlet([3, 3], 6), 12, axis=0)
    with eoscore.quietly():
        T = mix.critical_point(x).T * (1 - np.tile(np.geomspace(1e-6, 1e-4, 12), 6))
        ends = mix.bubble_point(T=T, x=x)
        state = mix.state(T=T, P=ends.P, x=(ends.x + ends.y) / 2)
    is_split = state.n_phases == 2
    assert is_split.sum() > 30
    assert state.phases[0].fraction[is_split] == approx(0.5, abs=0.01)


def test_the_scan_does_find_a_phase_that_is_not_stable(systems, pr):
    state = pr.state(T=[250.0], P=3e6, x=[0.4, 0.6], phase="liquid")
    assert systems.scan(pr, state, [0])[0] < -0.01


@pytest.mark.parametrize("name", ["retrograde", "nitrogen and ethane", "wet oil"])
@pytest.mark.parametrize("pair", [("T", "rho"), ("P", "h"), ("P", "s"), ("P", "h_mass"), ("T", "v_mass")])
def test_other_inputs_return_the_state(systems, name, pair):
    mix = systems.build("pr", name)
    T, P, x = systems.states(mix, systems.SYSTEMS[name], 80, seed=5)
    with eoscore.quietly():
        state = mix.state(T=T, P=P, x=x)
        again = mix.state(x=x, **state.to_dict(*pair))
    assert again.T == approx(T, rel=1e-8)
    assert again.rho == approx(state.rho, rel=1e-6)
    assert again.P == approx(P, rel=1e-6)


def test_a_binary_has_three_phases_over_a_span_of_enthalpy_and_density(systems):
    mix, x = systems.build("pr", "nitrogen and ethane"), [0.6, 0.4]
    with eoscore.quietly():
        ends = mix.state(T=120, P=[2.0e6, 3e6], x=x)
        state = mix.state(T=120, rho=np.mean(ends.rho), x=x)
        again = mix.state(P=state.P, h=state.h, x=x)
    assert (state.n_phases, again.n_phases) == (3, 3)
    assert (state.rho, again.rho, again.T) == approx((np.mean(ends.rho), state.rho, 120), rel=1e-7)
    for phase in state.phases[1:]:
        assert phase.fugacity == approx(state.phases[0].fugacity, rel=1e-9)


@pytest.mark.parametrize("name", ["natural gas", "wet oil"])
@pytest.mark.parametrize("given", ["T", "P"])
def test_a_quality_returns_the_state(systems, name, given):
    mix = systems.build("pr", name)
    T, P, x = (part[40:] for part in systems.states(mix, systems.SYSTEMS[name], 80, seed=6))
    with eoscore.quietly():
        quality = mix.state(T=T, P=P, x=x).quality
        rows = (quality > 0) & (quality < 1)
        state = mix.state(x=x[rows], quality=quality[rows], **{given: {"T": T, "P": P}[given][rows]})
        again = mix.state(T=state.T, P=state.P, x=x[rows])
    assert rows.sum() > 10
    assert again.quality == approx(quality[rows], abs=1e-7)


def test_no_state_depends_on_its_neighbours_or_on_threads(systems):
    mix = systems.build("pr", "acid gas")
    T, P, x = systems.states(mix, systems.SYSTEMS["acid gas"], 4200, seed=7)
    with eoscore.quietly():
        previous = eoscore.set_threads(2)
        together = mix.density(T, P, x)
        eoscore.set_threads(previous)
        assert mix.density(T[::-7], P[::-7], x[::-7]).tolist() == together[::-7].tolist()
        assert [mix.density(T[k], P[k], x[k]) for k in range(0, 4200, 300)] == approx(
            together[::300], rel=1e-9
        )


def test_an_absent_component_changes_nothing(pr):
    wider = eoscore.mixture([*pr.components, "pr:n-decane", "pr:water"], dict(pr.parameters))
    with eoscore.quietly():
        state, expected = wider.state(T=200, P=2e6, x=[0.6, 0.4, 0, 0]), pr.state(T=200, P=2e6, x=[0.6, 0.4])
        assert state.phases[1].x.tolist() == approx([*expected.phases[1].x, 0, 0], rel=1e-9, abs=0)
        assert (state.h, state.s) == approx((expected.h, expected.s), rel=1e-9)
        assert wider.dew_point(T=300, y=[0.6, 0.4, 0, 0]).P == approx(
            pr.dew_point(T=300, y=[0.6, 0.4]).P, rel=1e-10
        )


def test_a_fourth_phase_is_reported(pr):
    twins = eoscore.mixture(
        [pr.components[1]] * 4, {f"k_{i}_{j}": 0.4 for j in range(2, 5) for i in range(1, j)}
    )
    with pytest.warns(eoscore.NoSolutionWarning, match="more than three phases"):
        assert twins.state(T=200, P=5e6, x=[0.25] * 4).n_phases == 0
