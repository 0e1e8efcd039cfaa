"""Bubble, dew and two-phase states of the blends, and the named reference states, against CoolProp."""

import json

import numpy as np
import pytest

import eoscore

BLENDS = ["R407C", "R410A", "Air", "R404A", "R507A", "SES36"]
SAMPLE = [name if name == "R407C" else pytest.param(name, marks=pytest.mark.long) for name in BLENDS]
OUTPUTS = {"T": "T", "P": "P", "rho": "Dmolar", "h": "Hmolar", "s": "Smolar", "u": "Umolar"}


def seeded(eos, count):
    """Temperatures from a little above the lowest to 2 K below the end of the curves, and qualities."""
    rng = np.random.default_rng(0)
    quality = rng.uniform(size=count)
    quality[::5], quality[1::5] = 0, 1
    return rng.uniform(eos.range.T[0] + 8, eos.model.dew[0][0] - 2, count), quality


@pytest.mark.parametrize("name", SAMPLE)
def test_states_at_a_pressure_are_coolprops(coolprop, name):
    eos = eoscore.load(f"coolprop:{name}")
    T, quality = seeded(eos, 40)
    P = coolprop.PropsSI("P", "T", T, "Q", 0, name)
    state = eos.state(P=P, quality=quality)
    for ours, theirs in OUTPUTS.items():
        expected = coolprop.PropsSI(theirs, "P", P, "Q", quality, name)
        assert state[ours] == pytest.approx(expected, rel=1e-6, abs=1e-7 * abs(expected).max()), ours
    assert state.quality == pytest.approx(quality)


@pytest.mark.parametrize(("quality", "phase"), [(0, "liquid"), (1, "vapor")])
def test_bubble_and_dew_points_have_every_property(coolprop, quality, phase):
    state = eoscore.load("coolprop:R410A").state(T=280.0, quality=quality)
    expected = [
        coolprop.PropsSI(key, "T", 280.0, "Q", quality, "R410A") for key in ("P", "Dmolar", "Cpmolar")
    ]
    assert [state.P, state.rho, state.cp] == pytest.approx(expected, rel=1e-8)
    assert state.phase == phase


@pytest.mark.parametrize("name", SAMPLE)
def test_every_pair_returns_its_state(coolprop, name):
    eos = eoscore.load(f"coolprop:{name}")
    T, quality = seeded(eos, 30)
    state = eos.state(T=T, quality=quality)
    pairs = ["P quality", "T rho", "T s", "P h", "P s", "P u", "P rho", "rho u", "rho h", "h s"]
    # SES36 is an azeotrope: its T and P do not tell the quality.
    for pair in pairs if name == "SES36" else [*pairs, "T P"]:
        with eoscore.quietly() as cautions:
            again = eos.state(**{key: state[key] for key in pair.split()})
        # Linear in the quality, h and s overlap a little with those of the liquid beside the bubble curve.
        assert {caution.code for caution in cautions} <= ({"several_solutions"} if pair == "h s" else set())
        if cautions and name == "SES36":  # its curves lie far from its formula's own equilibrium
            check = eos.state(T=again.T, rho=again.rho)
            assert (check.h, check.s) == (pytest.approx(state.h), pytest.approx(state.s))
            continue
        assert again.T == pytest.approx(T, rel=1e-7), pair
        assert again.rho == pytest.approx(state.rho, rel=1e-6), pair


def test_what_a_blend_has_no_answer_for(coolprop):
    eos = eoscore.load("coolprop:R407C")
    with pytest.warns(eoscore.NoSolutionWarning, match="1 beyond the bubble and dew curves"):
        assert np.isnan(eos.state(T=[300.0, 370.0], quality=0.5).P).tolist() == [False, True]
    with pytest.warns(eoscore.NoSolutionWarning, match="in two phases"):
        assert np.isnan(eos.state(T=300.0, quality=0.5).cp)


def test_the_uncertainty_of_an_input_follows_the_glide(coolprop):
    eos = eoscore.load("coolprop:R407C")
    for quality in (0.0, 0.4, 1.0):
        below, above = eos.state(T=[299.99, 300.01], quality=quality).h
        found = eos.uncertainty("h", T=300.0, quality=quality, u_T=0.02)
        assert found == pytest.approx(abs(above - below), rel=1e-4)
    bubble, dew = eos.state(P=1e6, quality=[0, 1]).T
    assert eos.uncertainty("T", P=1e6, quality=0.3, u_quality=0.1) == pytest.approx(
        0.1 * (dew - bubble), rel=1e-4
    )


@pytest.mark.parametrize("name", ["R134a", "R407C"])
@pytest.mark.parametrize(
    ("reference", "where", "h", "s"),
    [("IIR", {"T": 273.15}, 200e3, 1e3), ("ASHRAE", {"T": 233.15}, 0, 0), ("nbp", {"P": 101325.0}, 0, 0)],
)
def test_a_reference_state_moves_only_the_zeros(coolprop, name, reference, where, h, s):
    eos = eoscore.load(f"coolprop:{name}")
    moved = eos.with_reference(reference)
    liquid = moved.state(quality=0, **where)
    assert (liquid.h_mass, liquid.s_mass) == pytest.approx((h, s), abs=1e-6)
    ((key, value),) = where.items()
    for ours, theirs, zero in (("h_mass", "H", h), ("s_mass", "S", s)):
        rise = coolprop.PropsSI(theirs, "T", 350, "P", 1e6, name) - coolprop.PropsSI(
            theirs, key, value, "Q", 0, name
        )
        assert moved.state(T=350.0, P=1e6)[ours] == pytest.approx(zero + rise, rel=1e-7)


def test_a_reference_state_that_the_fluid_does_not_have(coolprop):
    with pytest.raises(eoscore.UnavailableError, match=r"saturated liquid at 0 degC.*critical point"):
        eoscore.load("coolprop:Nitrogen").with_reference("IIR")
    with pytest.warns(eoscore.ExtrapolationWarning, match="saturated liquid at 0 degC"):
        eoscore.load("coolprop:Water").with_reference("IIR")
    with pytest.raises(eoscore.RequestError, match="ASHRAE, IIR, NBP"):
        eoscore.load("coolprop:Water").with_reference("IRR")


def test_the_command_takes_a_reference_state(coolprop, capsys):
    from eoscore.cli import main

    words = "eval coolprop:Propane --T=-40degC --quality 0 --reference-state ASHRAE --properties h --json"
    assert main(words.split()) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["h"] == pytest.approx(0, abs=1e-8)
