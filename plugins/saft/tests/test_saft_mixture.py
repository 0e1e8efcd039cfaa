"""PC-SAFT for mixtures, against check values and FeOs."""

import json

import numpy as np
import pytest
from eoscore_saft._terms import SITES
from eoscore_saft.model import PCSAFT
from pytest import approx

import eoscore

# Gross and Sadowski (2001, 2002).
METHANE, PROPANE, CYCLOHEXANE = (1, 3.7039, 150.03), (2.002, 3.6184, 208.11), (2.5303, 3.8499, 278.11)
METHANOL, WATER = (1.5255, 3.23, 188.9, 0.035176, 2899.5), (1.0656, 3.0007, 366.51, 0.034868, 2500.7)
NAMES = ("m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab")


def pure(values, scheme="2B"):
    return eoscore.EOS(PCSAFT(scheme if len(values) > 3 else None), dict(zip(NAMES, values, strict=False)))


@pytest.mark.parametrize(
    ("parts", "k", "T", "rho", "a", "P", "ln_phi"),
    [
        ((METHANE, PROPANE), 0.03, 300, 11500, -1.46109193965499, 9872480.01, [0.39943539, -2.01679416]),
        ((METHANOL, CYCLOHEXANE), 0.051, 320, 12200, -5.197611141, 28523701.5, [-5.27112397, -5.13525959]),
        ((METHANOL, WATER), 0, 320, 38000, -7.219942437, 97120082.9, [-5.91566289, -8.08813329]),
    ],
)
def test_check_values(parts, k, T, rho, a, P, ln_phi):
    mix, x = eoscore.mixture(map(pure, parts), {"k_1_2": k}), [0.4, 0.6]
    assert mix.derivatives(T, rho, x, "a")[0] == approx(a, abs=2e-9)
    assert mix.pressure(T, rho, x) == approx(P, rel=5e-9)
    assert mix.state(T=T, rho=rho, x=x, phase="liquid").ln_phi == approx(ln_phi, abs=2e-8)


@pytest.mark.parametrize(
    ("size", "schemes"),
    [
        (2, ()),
        (2, ("2B", "2B")),
        (2, ("3B", "2B")),
        (5, ("4C",)),
        (5, ("2B", "4C", "3B")),
        pytest.param(21, ("2B", "4C"), marks=pytest.mark.long),
    ],
)
def test_against_feos(size, schemes):
    feos, si, rng = pytest.importorskip("feos"), pytest.importorskip("si_units"), np.random.default_rng(size)
    spans = ((1, 3.5), (3, 3.9), (130, 280), (0.005, 0.05), (1200, 2900))
    rows = np.transpose([rng.uniform(*span, size) for span in spans])
    parts, records = [], []
    for i, row in enumerate(rows):
        sites = []
        if i < len(schemes):
            sites = [
                dict(zip(("na", "nb", *NAMES[3:]), map(float, (*SITES[schemes[i]], *row[3:])), strict=True))
            ]
        parts.append(pure(row, schemes[i]) if sites else pure(row[:3]))
        chain = dict(zip(NAMES, row[:3].tolist(), strict=False))
        records.append(feos.PureRecord(feos.Identifier(name=str(i)), 50.0, **chain, association_sites=sites))
    binary = [feos.BinaryRecord(feos.Identifier(name="0"), feos.Identifier(name="1"), k_ij=0.04)]
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_records(records, binary), tol_cross_assoc=1e-13)
    mix, x = eoscore.mixture(parts, {"k_1_2": 0.04}), rng.dirichlet(np.full(size, 0.5), 20)
    state = mix.state(T=rng.uniform(220, 550, 20), P=rng.uniform(3e7, 8e7, 20), x=x, phase="liquid")
    for T, rho, row, a, ln_phi in zip(state.T, state.rho, x, state.a_res, state.ln_phi, strict=True):
        theirs = feos.State(
            peer, temperature=T * si.KELVIN, density=rho * si.MOL / si.METER**3, composition=row
        )
        energy = theirs.molar_helmholtz_energy(feos.Contributions.Residual) / (si.JOULE / si.MOL)
        assert a == approx(energy, abs=1e-8 * mix.R * T)
        assert ln_phi == approx(theirs.ln_phi(), abs=1e-8, rel=1e-8)


def test_the_azeotrope_of_propanol_and_isooctane():
    # Esper and others, Ind. Eng. Chem. Res. 62 (2023) 15300.
    parts = pure((3.95902, 2.93004, 198.97045, 0.03508, 1898.4667)), pure((3.13984, 4.08786, 249.78239))
    (found,) = eoscore.mixture(parts, {"k_1_2": 0.05}).azeotropes(T=318.1)
    assert (found.x[0], found.P) == approx((0.560528, 27804.26), rel=2e-6)


K = {"k_1_2": 0.03, "k_1_3": 0.05, "k_2_3": -0.01}


def test_an_export_gives_our_results_in_teqp(tmp_path):
    teqp, x = pytest.importorskip("teqp"), np.array([0.2, 0.5, 0.3])
    mix = eoscore.mixture(map(pure, (METHANE, PROPANE, CYCLOHEXANE)), K)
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
    with pytest.raises(eoscore.UnavailableError, match="association"):
        eoscore.export(eoscore.mixture(map(pure, (METHANE, WATER))), tmp_path / "wet.json", format="teqp")


@pytest.mark.parametrize(
    "names", [("methane", "propane", "n-decane"), ("water", "methanol", "ethanol"), ("propane",) * 3]
)
def test_an_export_gives_our_results_in_feos(names, tmp_path):
    feos, si, x = pytest.importorskip("feos"), pytest.importorskip("si_units"), np.array([0.2, 0.5, 0.3])
    mix = eoscore.mixture([f"pcsaft:{name}" for name in names], K)
    eoscore.export(mix, tmp_path / "mix.json", format="feos")
    file, paths = json.loads((tmp_path / "mix.json").read_text()), []
    for key in ("pure_records", "binary_records"):
        (tmp_path / key).write_text(json.dumps(file[key]))
        paths.append(str(tmp_path / key))
    substances = [record["identifier"]["name"] for record in file["pure_records"]]
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json(substances, *paths))
    for T in (300.0, 330.0):
        boiling = feos.PhaseEquilibrium.bubble_point(peer, T * si.KELVIN, x).vapor
        dense = feos.State(peer, temperature=T * si.KELVIN, pressure=2e7 * si.PASCAL, composition=x)
        assert mix.bubble_point(T=T, x=x).P == approx(boiling.pressure() / si.PASCAL, rel=1e-7)
        assert mix.density(T, 2e7, x) == approx(dense.density / (si.MOL / si.METER**3), rel=1e-7)
