"""The warnings that a mixture takes over from its components."""

import warnings

import numpy as np
import pytest

import eoscore


def cautions(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return {each.message.code: str(each.message) for each in caught}


def test_a_pure_component_is_solid_where_it_is_alone(multi_fluid):
    mix = multi_fluid("Methane", "CO2")
    for T, P in ((230.0, 5e7), (230.0, 8e7), (240.0, 2e8), (270.0, 2e8)):
        wanted = "solid" in cautions(mix.components[1].density, T, P)
        assert wanted == (P / 1e6 > 4.9 * (T - 216.6))
        for given in (T, [T]):
            assert ("solid" in cautions(mix.state, T=given, P=P, x=[0, 1])) == wanted


def test_free_water_freezes_and_a_dissolved_solid_does_not(multi_fluid):
    wet = multi_fluid("Methane", "Water")
    assert "1 of 2 states" in cautions(wet.density, [260, 280], 2e6, [0.99, 0.01])["solid"]
    assert "Water" in cautions(wet.dew_point, P=2e6, y=[0.9999, 0.0001])["solid"]
    # Liquid methane holds some 2 % of carbon dioxide at 170 K.
    assert not cautions(multi_fluid("Methane", "CO2").state, T=170.0, P=4e6, x=[0.99, 0.01])


def test_a_component_warns_beyond_its_own_range(pr):
    narrow = pr.components[1].replace(range=eoscore.Range(T=(280, 400)))
    mix = eoscore.mixture([pr.components[0], narrow])
    for T in (260.0, [260.0], 450.0):
        assert "component 2 (propane)" in cautions(mix.state, T=T, P=1e5, x=[0.7, 0.3])["extrapolation"]
        assert "extrapolation" in cautions(mix.virial, T, [0.7, 0.3])
        assert not cautions(mix.state, T=T, P=1e5, x=[0.99, 0.01])
    assert not cautions(mix.state, T=300.0, P=1e5, x=[0.7, 0.3])


@pytest.mark.slow
def test_a_fitted_component_warns_where_the_mixture_is_wrong(multi_fluid, repository):
    true = multi_fluid("Methane", "Ethane")
    fit = eoscore.fit("helmholtz", eoscore.read(repository / "examples/methane.csv"), terms=16)
    mix = eoscore.mixture([fit.eos, true.components[1]])
    # 120 K is within the range of the data, but this phase's reduced temperature is not.
    cold, warm = {"T": 120.0, "P": 1e6, "x": [0.3, 0.7]}, {"T": 300.0, "P": 5e6, "x": [0.9, 0.1]}
    found = cautions(lambda: mix.state(**cold).cp)
    assert "reduced temperature" in found["extrapolation"]
    assert "cp of component 1 (methane)" in found["undetermined"]
    assert not cautions(lambda: (mix.state(**warm).cp, mix.density(**warm), true.state(**cold).cp))
    assert np.isclose(mix.state(**warm).cp, true.state(**warm).cp, rtol=0.01)
