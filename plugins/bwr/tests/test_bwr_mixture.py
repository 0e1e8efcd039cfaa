"""The classical mixing rules, against a check value and reference densities."""

import numpy as np
import pytest
from pytest import approx

import eoscore


def test_check_value():
    mix = eoscore.mixture(["bwr:methane-benedict", "bwr:ethane-benedict"])
    assert mix.density(310, 5e6, [0.5, 0.5]) == approx(2416.03775, abs=1e-5)


def test_sets_in_other_units_keep_their_pure_limits():
    parts = [eoscore.load("bwr:nitrogen-cooper1967"), eoscore.load("bwr:methane-benedict")]
    mix = eoscore.mixture(parts)
    for eos, x in zip(parts, np.eye(2), strict=True):
        assert mix.pressure(300, 8000, x) / mix.R == approx(eos.pressure(300, 8000) / eos.R, rel=1e-13)


@pytest.mark.parametrize(
    ("sets", "fluids", "T", "largest"),
    [
        (("bwr:methane-benedict", "bwr:ethane-benedict"), "Methane&Ethane", (310, 400), 0.012),
        (("beattie-bridgeman:methane", "beattie-bridgeman:nitrogen"), "Methane&Nitrogen", (280, 400), 0.007),
    ],
)
def test_densities_are_near_those_of_coolprop(sets, fluids, T, largest):
    coolprop, mix = pytest.importorskip("CoolProp.CoolProp"), eoscore.mixture(sets)
    peer = coolprop.AbstractState("HEOS", fluids)
    peer.specify_phase(coolprop.iphase_gas)
    for x, warm, rho in np.random.default_rng(0).uniform((0.25, T[0], 250), (0.75, T[1], 4900), (30, 3)):
        peer.set_mole_fractions([x, 1 - x])
        peer.update(coolprop.DmolarT_INPUTS, rho, warm)
        assert mix.density(warm, peer.p(), [x, 1 - x]) == approx(rho, rel=largest)


def test_a_negative_constant_has_no_square_root():
    methane = eoscore.load("bwr:methane-benedict")
    with pytest.raises(eoscore.RequestError, match="C0, which is negative for component 2"):
        eoscore.mixture([methane, methane.with_parameters({"C0": -1.0})])
