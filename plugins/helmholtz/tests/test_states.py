"""Every pair of inputs on CoolProp's fluids."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import eoscore

PAIRS = ["T P", "T rho", "T quality", "P quality", "T s", "P rho", "P u", "P h", "P s"]
PAIRS += ["rho u", "rho h", "rho s", "h s"]
NAMES = ("T", "P", "rho", "quality", "u", "h", "s")


def seeded_states(eos, count):
    """Over the range, in two phases, around the critical point, and saturated; and which kind each is."""
    rng, critical, (low, high) = np.random.default_rng(0), eos.critical_point(), eos.range.T

    def near(value, least, most):
        return value * (1 + rng.choice([-1, 1], count) * 10 ** rng.uniform(least, most, count))

    lowest = np.clip(eos.saturation(T=1.001 * low).P, 1e-2, 1e3)
    T, P = np.exp(rng.uniform(np.log([low, lowest]), np.log([high, eos.range.P[1]]), (2 * count, 2))).T
    field = eos.state(T=T, P=P)
    is_fluid = field.cv > 0
    if eos._equation.solid is not None:
        is_fluid &= ~eos._equation.solid(T, P)
    parts = [
        eos.state(T=T[is_fluid], P=P[is_fluid]),
        eos.state(T=rng.uniform(low, critical.T, count), quality=rng.uniform(0, 1, count)),
        eos.state(T=near(critical.T, -5, -1.5), rho=near(critical.rho, -3, -0.4)),
        eos.state(T=rng.uniform(low, critical.T, count // 4), quality=rng.integers(0, 2, count // 4)),
    ]
    kinds = np.repeat(["field", "wet", "critical", "saturated"], [len(part.T) for part in parts])
    return {name: np.concatenate([part[name] for part in parts]) for name in NAMES}, kinds


def assert_round_trips(eos, count):
    with eoscore.quietly():
        states, kinds = seeded_states(eos, count)
    assert np.isfinite(states["T"]).all()
    on_curve = (states["quality"] > 0) & (states["quality"] < 1) | (kinds == "saturated")
    for pair in map(str.split, PAIRS):
        chosen = on_curve if "quality" in pair else ~on_curve if pair == ["T", "P"] else kinds != ""
        with eoscore.quietly() as cautions:
            back = eos.state(**{name: states[name][chosen] for name in pair})
        error = np.maximum(abs(back.T / states["T"][chosen] - 1), abs(back.rho / states["rho"][chosen] - 1))
        if "several_solutions" in [caution.code for caution in cautions]:
            # Only cold water may come back as another state, which then has the same two inputs.
            assert "water" in eos.fluid.lower(), (eos.fluid, pair)
            other = ~(error < 1e-7) & (states["T"][chosen] < 300)
            again = eos.state(T=back.T[other], rho=back.rho[other])
            for name in pair:
                np.testing.assert_allclose(
                    again[name], states[name][chosen][other], 1e-7, 1e-3 * (name == "P")
                )
            error = error[~other]
        assert error.max() < 1e-7, (eos.fluid, pair)


@pytest.mark.parametrize("name", ["Water", "CO2", "R134a", "Helium", "n-Propane"])
def test_every_pair_returns_its_state(coolprop, name):
    assert_round_trips(eoscore.load(f"coolprop:{name}"), 100)


@pytest.mark.long
def test_every_pair_of_every_pure_fluid(coolprop, coolprop_fluids):
    names = [name for name in coolprop_fluids if coolprop.get_fluid_param_string(name, "pure") == "true"]
    assert len(names) >= 120
    for name in names:
        assert_round_trips(eoscore.load(f"coolprop:{name}"), 500)


def test_states_of_steam_tables_and_tanks(coolprop):
    water, co2, h2 = (eoscore.load(f"coolprop:{name}") for name in ("Water", "CO2", "Hydrogen"))
    assert water.state(T=473.15, quality=0.02).h_mass == pytest.approx(891066, abs=0.5)
    M = co2.molar_mass
    for state in (co2.state(h=310000 * M, s=1400 * M), co2.state(h_mass=310000, s_mass=1400)):
        assert state.P == pytest.approx(3.62508e6, abs=5)
    M = h2.molar_mass
    for state in (h2.state(rho=20 / M, u=2.5e6 * M), h2.state(rho_mass=20, u_mass=2.5e6)):
        assert state.P == pytest.approx(27.7327e6, abs=50)


@pytest.mark.parametrize("size", [(), (3,), (300,)])
def test_cold_water_has_two_temperatures_at_one_density(coolprop, size):
    water = eoscore.load("coolprop:Water")
    cold = water.state(T=275.0, P=1e5)
    with pytest.warns(eoscore.EoscoreWarning, match="ambiguous.*warmest") as caught:
        T = np.max(water.state(P=np.full(size, 1e5), rho=cold.rho).T)
    assert [warning.message.code for warning in caught] == ["several_solutions"]
    assert 279 < T < 280
    assert coolprop.PropsSI("Dmolar", "T", T, "P", 1e5, "Water") == pytest.approx(cold.rho, rel=1e-11)
    # Its twin would be colder than the triple point.
    assert water.state(P=1e5, rho=water.density(282.0, 1e5)).T == pytest.approx(282.0, rel=1e-9)


def test_a_blend_takes_the_pairs_without_T_or_P(coolprop):
    blend = eoscore.load("coolprop:R407C")
    state = blend.state(P=1e6, h_mass=np.array([200e3, 300e3, 450e3]))
    for pair in (("h", "s"), ("rho", "u")):
        back = blend.state(**state.to_dict(*pair))
        np.testing.assert_allclose([back.T, back.P], [state.T, state.P], rtol=1e-7)
        assert back.phase.tolist() == ["liquid", "two-phase", "vapor"]


def test_tespy_finds_the_same_heat_pump(coolprop):
    pytest.importorskip("tespy")
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "tespy_heat_pump.py"))
    calls = []

    class Counted(example["engine_for"](eoscore.load("coolprop:R134a"))):
        def state(self, **inputs):
            calls.append(inputs)
            return super().state(**inputs)

    assert example["heat_pump"]("R134a", Counted) == pytest.approx(example["heat_pump"]("R134a"), rel=1e-6)
    assert len(calls) > 50
