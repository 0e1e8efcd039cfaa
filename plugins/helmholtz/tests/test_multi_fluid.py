"""The multi-fluid model, against CoolProp, and where its pairs come from."""

import numpy as np
import pytest
from eoscore_helmholtz import _pairs
from pytest import approx

import eoscore

CoolProp = pytest.importorskip("CoolProp.CoolProp")
#: The check gas of usnistgov/AGA8.
GAS = {
    "Methane": 0.77824, "Nitrogen": 0.02, "CO2": 0.06, "Ethane": 0.08, "Propane": 0.03, "IsoButane": 0.0015,
    "n-Butane": 0.003, "Isopentane": 0.0005, "n-Pentane": 0.00165, "n-Hexane": 0.00215, "n-Heptane": 0.00088,
    "n-Octane": 0.00024, "n-Nonane": 0.00015, "n-Decane": 0.00009, "Hydrogen": 0.004, "Oxygen": 0.005,
    "CarbonMonoxide": 0.002, "Water": 0.0001, "HydrogenSulfide": 0.0025, "Helium": 0.007, "Argon": 0.001,
}  # fmt: skip


def mixture(*names, **options):
    return eoscore.mixture([f"coolprop:{name}" for name in names], **options)


def assert_agrees(names, prefix="coolprop", backend="HEOS", count=12):
    mix, rng = eoscore.mixture([f"{prefix}:{name}" for name in names]), np.random.default_rng(len(names))
    peer = CoolProp.AbstractState(backend, "&".join(names))
    peer.specify_phase(CoolProp.iphase_gas)
    for x in rng.dirichlet(np.ones(len(names)), count):
        peer.set_mole_fractions(x)
        T, rho = peer.T_reducing() * rng.uniform(1.05, 2), peer.rhomolar_reducing() * rng.uniform(0.01, 2.3)
        peer.update(CoolProp.DmolarT_INPUTS, rho, T)
        with eoscore.quietly():
            state = mix.state(T=T, rho=rho, x=x, phase="vapor")
        assert state.a_res / (mix.R * T) == approx(peer.alphar(), abs=1e-11)
        assert state.P == approx(peer.p(), rel=1e-10)
        assert state.ln_phi == approx(
            np.log([peer.fugacity_coefficient(i) for i in range(len(x))]), abs=1e-10
        )


def test_check_value():
    mix = mixture("Methane", "Ethane")
    assert mix.derivatives(350, 3000, [0.4, 0.6], "a")[0] == approx(-0.220479119731347, rel=1e-13)
    assert mix.pressure(350, 3000, [0.4, 0.6]) == approx(7006045.81718, rel=1e-11)


@pytest.mark.parametrize(
    "names",
    [
        ["Ethane", "Methane"],
        ["R32", "R125"],
        ["Helium", "Argon"],
        ["Water", "CO2"],
        ["Toluene", "EthylBenzene"],
        [*GAS][:5],
        pytest.param([*GAS], marks=pytest.mark.long),
    ],
    ids=lambda names: f"{names[0]} and {len(names) - 1} more",
)
def test_against_coolprop(names):
    assert_agrees(names)


@pytest.mark.long
def test_every_pair_with_a_departure_function(coolprop_fluids):
    fluids = {CoolProp.get_fluid_param_string(name, "CAS"): name for name in coolprop_fluids}
    pairs = [
        pair.split("&") for pair in CoolProp.get_global_param_string("mixture_binary_pairs_list").split(",")
    ]
    chosen = [
        pair
        for pair in pairs
        if set(pair) <= fluids.keys() and float(CoolProp.get_mixture_binary_pair_data(*pair, "F"))
    ]
    assert len(chosen) > 35
    for pair in chosen:
        assert_agrees([fluids[number] for number in pair], count=2)


def test_a_missing_pair_is_assumed_aloud():
    with pytest.warns(eoscore.DataWarning, match=r"Neon \+ R134a") as caught:
        mix = mixture("Neon", "R134a")
    assert caught[0].message.code == "assumed_parameters"
    assert mix.notes["assumed"]
    assert mixture("Neon", "R134a", parameters={"gamma_T_1_2": 1.2}).parameters["beta_T_1_2"] == 1
    with pytest.raises(eoscore.RequestError, match="this pair has none"):
        mix.with_parameters({"F_1_2": 1.0})


def test_a_departure_function_that_cannot_be_read_is_an_error(monkeypatch):
    monkeypatch.setattr(_pairs, "_functions", list)
    monkeypatch.setattr(_pairs, "_pair", _pairs._pair.__wrapped__)
    with pytest.raises(eoscore.UnavailableError, match="departure function"):
        mixture("Methane", "Ethane")


def test_a_fitted_equation_takes_the_pair_of_its_fluid():
    ethane = eoscore.load("coolprop:Ethane").with_parameters({"n1": 0.8344}).replace(fluid="C2H6")
    assert eoscore.mixture(["coolprop:Methane", ethane]).parameters == mixture("Methane", "Ethane").parameters


def test_a_saved_mixture_needs_no_coolprop(tmp_path, monkeypatch):
    mix = mixture("Methane", "Ethane", "Nitrogen")
    mix.save(tmp_path / "mix.json")
    monkeypatch.setattr(_pairs, "coolprop", None)
    assert eoscore.load(tmp_path / "mix.json") == mix


def test_a_departure_function_of_ones_own():
    plain = mixture("Methane", "Ethane", departures=[])
    own = mixture("Methane", "Ethane", departures=[([(1, 2)], [0.1], [("power", 0, 1)])])
    gain = own.virial(300, [0.5, 0.5]) - plain.virial(300, [0.5, 0.5])
    peer = CoolProp.AbstractState("HEOS", "Methane&Ethane")
    peer.set_mole_fractions([0.5, 0.5])
    assert gain == approx(0.25 * 0.1 / peer.rhomolar_reducing(), rel=1e-10)


@pytest.mark.slow
def test_gerg_2008():
    assert_agrees(["Methane", "Nitrogen", "Hydrogen", "Helium", "CO2"], "gerg2008", "GERG2008")
    state = eoscore.mixture([f"gerg2008:{name}" for name in GAS]).state(T=400, P=50e6, x=[*GAS.values()])
    assert (state.rho, state.Z) == approx((12798.28626082062, 1.174690666383717), rel=1e-12)
    assert state.w == approx(714.42488406, rel=1e-7)
