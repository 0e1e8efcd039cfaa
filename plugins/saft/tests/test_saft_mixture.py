"""PC-SAFT for mixtures, against check values and FeOs."""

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
        (21, ("2B", "4C")),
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
