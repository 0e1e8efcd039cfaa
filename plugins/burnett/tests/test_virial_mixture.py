"""The virial series of a mixture."""

import pytest
from eoscore_burnett.virial import Virial
from pytest import approx

import eoscore

HELIUM = eoscore.EOS(Virial(order=2), {"B2_0": 0.012, "B3_0": 1.2e-4})
ARGON = eoscore.EOS(
    Virial(order=3, degree=(1, 0, 0)), {"B2_0": -0.016, "B2_1": -0.06, "B3_0": 1e-3, "B4_0": 2e-6}
)
CROSS = {"B_1_2": 14.6e-6, "C_1_1_2": 3e-10, "C_1_2_2": 6e-10}


def test_the_series_has_the_coefficients_that_it_was_given(tmp_path):
    eoscore.mixture([HELIUM, ARGON], CROSS | {"B_1_2_invT": -2e-3}).save(tmp_path / "mix.json")
    mix, T, (a, b) = eoscore.load(tmp_path / "mix.json"), 250.0, (0.3, 0.7)
    B12 = 14.6e-6 - 2e-3 * (1 / T - 1 / 298.15)
    B = a * a * 12e-6 + 2 * a * b * B12 + b * b * ARGON.virial(T)
    C = a**3 * 1.2e-10 + 3 * a * a * b * 3e-10 + 3 * a * b * b * 6e-10 + b**3 * 1e-9
    P = 2000 * mix.R * T * (1 + B * 2000 + C * 2000**2 + b * 2e-15 * 2000**3)
    assert mix.density(T, P, [a, b]) == approx(2000, rel=1e-12)
    found = [mix.cross_virial(T, [a, b], molecules) for molecules in (None, (1, 1, 2), (2, 2, 1))]
    assert found == approx([B12, 3e-10, 6e-10], rel=1e-10, abs=0)
    with pytest.raises(eoscore.UnavailableError, match="gas alone"):
        mix.dew_point(T=T, y=[a, b])


def test_a_missing_coefficient_is_assumed_aloud():
    with pytest.warns(eoscore.DataWarning, match="stand for C_1_1_2, C_1_2_2"):
        mix = eoscore.mixture([HELIUM, ARGON], {"B_1_2": 14.6e-6})
    assert mix.cross_virial(300, [0.5, 0.5], (1, 1, 2)) == approx((2 * 1.2e-10 + 1e-9) / 3, rel=1e-10, abs=0)
    assert mix.with_parameters(CROSS).parameters == CROSS
