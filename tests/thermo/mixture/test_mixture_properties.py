"""A mixture's properties, against identities, differences and the pure fluid."""

import numpy as np
import pytest
from pytest import approx

import eoscore

X = np.array([0.3, 0.7])
NAMES = (
    "rho",
    "Z",
    "h",
    "s",
    "u",
    "g",
    "cv",
    "cp",
    "w",
    "joule_thomson",
    "expansivity",
    "h_res",
    "s_res",
    "h_mass",
)


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize(
    "name", ["pr:propane", "srk:CO2", "pcsaft:methanol", "coolprop:Propane", "bwr:propane-benedict"]
)
def test_one_fluid_gives_the_pure_results(name, copies):
    for module in ("CoolProp", "eoscore_cubic", "eoscore_saft", "eoscore_bwr"):
        pytest.importorskip(module)
    pure = eoscore.load(name)
    mix, x = eoscore.mixture([pure] * copies), [1.0] if copies == 1 else X
    with eoscore.quietly():
        critical = pure.critical_point()
    T, P = critical.T * np.array([0.8, 0.9, 1.2]), critical.P * np.array([0.9, 0.1, 1.5])
    with eoscore.quietly():
        ours, theirs = mix.state(T=T, P=P, x=x), pure.state(T=T, P=P)
        # Two labels make two substances, which have an entropy of mixing.
        mixing = -mix.R * np.dot(x, np.log(x))
        for each in NAMES:
            expected = theirs[each] + {"s": mixing, "g": -T * mixing}.get(each, 0)
            assert ours[each] == approx(expected, rel=1e-9), each
        assert np.exp(ours.ln_phi[:, 0]) == approx(theirs.fugacity_coefficient, rel=1e-10)
        assert mix.virial(T, x, 3) == approx(pure.virial(T, 3), rel=1e-9)
        boiling = pure.saturation(T=critical.T * np.array([0.7, 0.95, 0.9995]))
        assert mix.bubble_point(T=boiling.T, x=x).P == approx(boiling.P, rel=1e-9)
        assert mix.dew_point(P=boiling.P, y=x).rho_liquid == approx(boiling.rho_liquid, rel=1e-7)
        assert mix.critical_point(x).T == approx(critical.T, rel=1e-6)
        wet = pure.state(T=T[1], rho=critical.rho)
        for inputs in (
            {"T": wet.T, "rho": wet.rho},
            {"P": wet.P, "h": wet.h},
            {"T": wet.T, "quality": wet.quality},
        ):
            found = mix.state(x=x, **inputs)
            assert (found.T, found.P, found.quality, found.h) == approx(
                (wet.T, wet.P, wet.quality, wet.h), rel=1e-8
            )


@pytest.mark.parametrize(("T", "P"), [(250, 9e6), (380, 3e6)])
def test_partial_molar_properties_are_slopes_by_amount(pr, T, P):
    amounts = X + 1e-5 * np.array([np.eye(2), -np.eye(2)])
    totals = amounts.sum(axis=-1)
    state, nudged = pr.state(T=T, P=P, x=X), pr.state(T=T, P=P, x=amounts / totals[..., None])
    for partial, whole in (
        ("v_partial", "v"),
        ("h_partial", "h"),
        ("s_partial", "s"),
        ("chemical_potential", "g"),
    ):
        more, less = totals * nudged[whole]
        assert state[partial] == approx((more - less) / 2e-5, rel=1e-7), partial
    assert state.fugacity == approx(X * P * np.exp(state.ln_phi))


@pytest.mark.parametrize("P", [9e6, 1e6])
def test_excess_properties_are_measured_from_the_pure_fluids(pr, P):
    state, pure = pr.state(T=250, P=P, x=X), [each.state(T=250, P=P) for each in pr.components]
    mixing = pr.R * X @ np.log(X)
    for name, ideal in (("v", 0), ("h", 0), ("s", -mixing), ("g", 250 * mixing)):
        assert state[f"{name}_excess"] == approx(
            state[name] - X @ [each[name] for each in pure] - ideal, rel=1e-8
        )


def test_activity_coefficients_give_the_excess_gibbs_energy(pr):
    state = pr.state(T=150, P=3e6, x=X)
    assert pr.R * 150 * X @ np.log(state.activity_coefficient) == approx(state.g_excess)
    assert state.cp_excess == approx(
        np.diff(pr.state(T=[149.99, 150.01], P=3e6, x=X).h_excess)[0] / 0.02, rel=1e-6
    )


def test_the_whole_is_the_sum_of_its_phases(pr):
    state = pr.state(T=250, P=2e6, x=X)
    for name in ("v", "h", "s", "u", "g", "molar_mass"):
        assert state[name] == approx(sum(phase.fraction * phase[name] for phase in state.phases), rel=1e-12)
    assert [phase.phase for phase in state.phases] == ["vapor", "liquid"]
    with pytest.warns(eoscore.NoSolutionWarning, match="several phases"):
        assert np.isnan(state.cp)
    assert state.phases[1].cp > state.phases[0].cp > 0


def test_caloric_properties_are_those_of_coolprop(coolprop, multi_fluid):
    peer = coolprop.AbstractState("HEOS", "Methane&Ethane")
    peer.set_mole_fractions(X)
    peer.update(coolprop.PT_INPUTS, 8e6, 330)
    state = multi_fluid("Methane", "Ethane").state(T=330, P=8e6, x=X)
    assert state.rho == approx(peer.rhomolar(), rel=1e-10)
    assert (state.cp, state.w, state.h, state.s) == approx(
        (peer.cpmolar(), peer.speed_sound(), peer.hmolar(), peer.smolar()), rel=1e-5
    )


def test_cross_virial_coefficients(pr, multi_fluid):
    T = np.array([250.0, 400.0])
    RT, roots, b = pr.R * T, [], []
    for each in pr.components:
        b.append(0.07779607390388846 * pr.R * each.parameters["Tc"] / each.parameters["Pc"])
        roots.append(np.sqrt((b[-1] - each.virial(T)) * RT))
    for x in (X, [0, 1], [1, 0]):
        assert pr.cross_virial(T, x) == approx(np.mean(b) - 0.97 * roots[0] * roots[1] / RT, rel=1e-7)
    C111, C222 = (each.virial(T, 3) for each in pr.components)
    C112, C122 = (pr.cross_virial(T, X, molecules) for molecules in ((1, 1, 2), (1, 2, 2)))
    assert pr.virial(T, [0.5, 0.5], 3) == approx((C111 + 3 * C112 + 3 * C122 + C222) / 8, rel=1e-9)
    found = multi_fluid("Methane", "Ethane").cross_virial(350, [[0.4, 0.6], [0.9, 0.1]])
    assert 1e6 * found == approx([-60.7, -61.6], abs=0.05)
