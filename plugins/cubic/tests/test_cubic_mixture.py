"""The cubics' mixing rule, against check values and teqp."""

import json

import numpy as np
import pytest
from pytest import approx

import eoscore


def cubic(model, Tc, Pc, omega):
    return eoscore.EOS(eoscore.load(f"{model}:methane").model, {"Tc": Tc, "Pc": Pc, "omega": omega})


@pytest.mark.parametrize(
    ("model", "a", "P", "ln_phi"),
    [
        ("pr", -1.50075695949011, 8609736.08743, [0.438557926431, -1.954257197746]),
        ("srk", -1.44223811083786, 13900069.2204, [0.243804388657, -2.217841640320]),
    ],
)
def test_check_values(model, a, P, ln_phi):
    parts = [cubic(model, 190.564, 4599200, 0.01142), cubic(model, 369.89, 4251200, 0.1521)]
    mix, x = eoscore.mixture(parts, {"k_1_2": 0.03}), [0.4, 0.6]
    assert mix.derivatives(300, 11500, x, "a")[0] == approx(a, rel=1e-13)
    assert mix.pressure(300, 11500, x) == approx(P, rel=1e-11)
    assert mix.state(T=300, rho=11500, x=x).ln_phi == approx(ln_phi, abs=1e-11)


@pytest.mark.parametrize("size", [2, 5, 21])
@pytest.mark.parametrize("model", ["pr", "srk"])
def test_against_teqp(model, size):
    teqp, rng = pytest.importorskip("teqp"), np.random.default_rng(size)
    constants = [rng.uniform(*span, size) for span in ((120, 480), (2e6, 7e6), (0, 0.4))]
    k = np.triu(rng.uniform(-0.02, 0.1, (size, size)), 1)
    values = {f"k_{i + 1}_{j + 1}": k[i, j] for i, j in zip(*np.triu_indices(size, 1), strict=True)}
    mix = eoscore.mixture([cubic(model, *row) for row in np.transpose(constants)], values)
    peer = getattr(teqp, f"canonical_{model.upper()}")(*constants, k + k.T)
    x = rng.dirichlet(np.ones(size), 30)
    state = mix.state(T=rng.uniform(200, 600, 30), P=rng.uniform(2e7, 6e7, 30), x=x, phase="liquid")
    for T, rho, row, a, ln_phi in zip(state.T, state.rho, x, state.a_res, state.ln_phi, strict=True):
        assert a / (mix.R * T) == approx(peer.get_Ar00(T, rho, row), abs=1e-12)
        assert ln_phi == approx(np.log(peer.get_fugacity_coefficients(T, rho * row)), abs=1e-10)


def test_a_translation_moves_volumes_and_no_equilibrium():
    plain = [cubic("pr", 190.564, 4599200, 0.01142), cubic("pr", 369.89, 4251200, 0.1521)]
    form, units, shifts = type(plain[0].model)(translation=True), eoscore.Units("bar", "mol/L"), (-4e-6, 5e-6)
    moved = [
        eoscore.EOS(form, {**eos.parameters, "Pc": eos.parameters["Pc"] / 1e5, "c": 1e3 * c}, units=units)
        for eos, c in zip(plain, shifts, strict=True)
    ]
    before, after = (eoscore.mixture(parts).bubble_point(T=250, x=[0.4, 0.6]) for parts in (plain, moved))
    assert (after.P, after.y[0]) == approx((before.P, before.y[0]), rel=1e-10)
    assert 1 / before.rho_liquid - 1 / after.rho_liquid == approx(np.dot(shifts, [0.4, 0.6]), rel=1e-8)


@pytest.mark.parametrize("model", ["pr", "srk"])
def test_an_export_gives_our_results_in_teqp(model, tmp_path):
    teqp, x = pytest.importorskip("teqp"), np.array([0.2, 0.5, 0.3])
    form = type(eoscore.load(f"{model}:methane").model)
    twu = eoscore.EOS(form(alpha="twu"), {"Tc": 369.89, "Pc": 4251200, "L": 0.19, "M": 0.87, "N": 2.0})
    parts = [f"{model}:methane", twu, cubic(model, 617.7, 2103000, 0.6)]
    mix = eoscore.mixture(parts, {"k_1_2": 0.03, "k_1_3": 0.05, "k_2_3": -0.01})
    eoscore.export(mix, tmp_path / "mix.json", format="teqp")
    peer = teqp.make_model(json.loads((tmp_path / "mix.json").read_text()))

    def pressure(T, rho, x):
        return rho * peer.get_R(x) * T * (1 + peer.get_Ar01(T, rho, x))

    # teqp's own solver is for binaries, so our bubble point is put to its conditions.
    for T in (220.0, 250.0):
        point = mix.bubble_point(T=T, x=x)
        phases = (point.rho_liquid, x), (point.rho_vapor, point.y)
        liquid, vapor = (z * peer.get_fugacity_coefficients(T, rho * z) for rho, z in phases)
        assert liquid == approx(vapor, rel=1e-9, abs=0)
        assert [pressure(T, *phase) for phase in phases] == approx([point.P] * 2, rel=1e-9)
        dense = 1.02 * point.rho_liquid
        assert mix.density(T, pressure(T, dense, x), x) == approx(dense, rel=1e-9)
