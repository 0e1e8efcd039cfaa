"""From runs at several compositions to the virial equation of the mixture."""

import numpy as np
import pytest
from eoscore_burnett.reducer import Burnett
from pytest import approx

import eoscore

TEMPERATURES, BETWEEN = (200.0, 260.0, 340.0), [220.0, 300.0]


def B12(T):
    return 22e-6 - 1.6e-3 / T - 4e-9 * T


def campaign(synthetic, rng=None):
    tables = []
    for T in TEMPERATURES:
        for x in (1.0, 0.75, 0.5, 0.25, 0.0):
            B = x * x * 12e-6 + 2 * x * (1 - x) * B12(T) + (1 - x) ** 2 * (48e-6 - 19e-3 / T)
            C = np.polyval([1.2e-10, 9e-10, 1.5e-9, 1e-9], x / (1 - x)) * (1 - x) ** 3 if x < 1 else 1.2e-10
            tables.append(synthetic((B, C), (9e3, 7e3), T=T, count=9, rng=rng) | {"x_helium": np.full(18, x)})
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def test_exact_runs_give_B12_between_the_isotherms(synthetic):
    result = Burnett(order=2, components="argon,helium").reduce(campaign(synthetic))
    with eoscore.quietly():
        mix = result.fit_virial().mixture
    assert mix.names == ("helium", "argon")
    assert mix.cross_virial(BETWEEN, [0.5, 0.5]) == approx(B12(np.array(BETWEEN)), rel=1e-6)
    assert mix.cross_virial(BETWEEN, [0.5, 0.5], (1, 1, 2)) == approx([3e-10] * 2, rel=1e-5, abs=0)
    assert mix.virial(BETWEEN, [0, 1], 2) == approx(48e-6 - 19e-3 / np.array(BETWEEN), rel=1e-6)
    assert result.isotherms[0].gas.molar_mass == eoscore.fluid("helium").molar_mass


@pytest.mark.parametrize(("trials", "least"), [(4, 0.75), pytest.param(200, 0.93, marks=pytest.mark.long)])
def test_the_interval_of_B12_covers_the_truth(synthetic, trials, least):
    rng, truth, covered = np.random.default_rng(1), B12(np.array(BETWEEN)), []
    for _ in range(trials):
        with eoscore.quietly():
            result = Burnett(order=2, check=False, components="He,Ar").reduce(campaign(synthetic, rng))
            mix = result.fit_virial().mixture
        u = mix.uncertainty("B12", T=BETWEEN, x=[0.5, 0.5])
        covered += list(np.abs(mix.cross_virial(BETWEEN, [0.5, 0.5]) - truth) < 1.96 * u)
        assert (u < 0.3e-6).all()
    print(f"Covered: {np.mean(covered):.1%}")
    assert np.mean(covered) >= least


def test_provines_helium_and_argon(provine):
    tables = (*range(9, 15), 24, 26, 28, 29, 30, 31)
    source = provine.source(*tables) | {"x_helium": provine.column("x_helium", *tables)}
    result = Burnett(apparatus=provine.apparatus, check=False, components="He,Ar").reduce(source)
    found = result.fit_virial().predict("B12", T=[183.15, 143.15], x=[0.5, 0.5])
    assert found.value * 1e6 == approx([14.62, 10.38], abs=0.1) and found.u[0] == approx(0.24e-6, abs=0.01e-6)
    # The general fit, around the same pure gases, agrees.
    pure = result.fit_virial().mixture.components
    with eoscore.quietly():
        other = eoscore.fit(pure, result.mixture_dataset.where("kind == B2"), free=["B_1_2", "B_1_2_invT"])
    assert np.all(
        np.abs(other.mixture.cross_virial([183.15, 143.15], [0.5, 0.5]) - found.value) < 2 * found.u
    )


def test_what_is_missing_is_named(examples):
    path = examples / "burnett_helium_argon.csv"
    with pytest.raises(eoscore.RequestError, match="components="):
        Burnett(order=4, check=False).reduce(path).fit_virial()
    with pytest.raises(eoscore.RequestError, match="three compositions"):
        Burnett(order=4, check=False, components="He,Ar", composition=0.8).reduce(path).fit_virial()
    with pytest.raises(eoscore.DataError, match="fractions of helium"):
        Burnett(components="Ne,Ar").reduce(path)
