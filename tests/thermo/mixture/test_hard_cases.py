"""States of the kinds that users of other programs report as failures."""

import numpy as np
import pytest
from pytest import approx

import eoscore


def test_a_root_between_the_branches_is_no_phase(multi_fluid):
    state = multi_fluid("Methane", "Ethane", "Propane").state(T=223.15, P=2e6, x=[0.05, 0.9, 0.05])
    assert (state.n_phases, state.phase, state.rho) == (1, "liquid", approx(16357.507, abs=1e-3))


def test_nearly_pure_water_condenses(multi_fluid):
    gas, water = multi_fluid("CO2", "Water").state(T=320, P=1.2e6, x=[0.99, 0.01]).phases
    assert (water.fraction, water.x[0]) == approx((1.612823e-4, 0.0045162), rel=1e-5)
    assert gas.x[0] == approx(0.99015897, abs=1e-8)


def test_a_bubble_point_near_the_critical_point(coolprop_pr):
    point = coolprop_pr(["Methane", "Ethane"]).bubble_point(T=280, x=[0.3109, 0.6891])
    assert (point.P, point.y[0]) == approx((6185470.2, 0.3723089), rel=2e-7)
    assert (point.rho_liquid, point.rho_vapor) == approx((9095.19, 6444.23), abs=0.01)


def test_a_bubble_point_that_is_nearly_azeotropic_and_critical(multi_fluid):
    point = multi_fluid("R1234yf", "R134a").bubble_point(T=366, x=[0.532425756, 0.467574244])
    assert (point.P, point.y[0]) == approx((3471733.3, 0.5290020), rel=2e-7)
    assert (point.rho_liquid, point.rho_vapor) == approx((6224.46, 2880.51), abs=0.01)


def test_absent_components_have_fugacity_coefficients(multi_fluid):
    state = multi_fluid("Hydrogen", "Methane", "CO2").state(T=300, P=5e6, x=[1, 0, 0])
    assert state.rho == approx(1947.01157, abs=1e-5)
    assert state.ln_phi == approx([0.02937576, 0.01014712, -0.03109691], abs=1e-8)
    assert state.x.tolist() == [1, 0, 0]


def test_two_liquids_and_the_vapour_below_them(multi_fluid):
    state = multi_fluid("Nitrogen", "Ethane").state(T=120, P=[3e6, 2.2e6], x=[0.6, 0.4])
    light, heavy, _ = state.phases
    assert heavy.x[:, 0] == approx([0.2616525, 0.2416497], abs=1e-7)
    assert light.x[:, 0] == approx([0.9145617, 0.9992181], abs=1e-7)
    assert (heavy.fraction[0], light.fraction[1]) == approx((0.4817848, 0.4730270), abs=1e-7)
    assert (heavy.rho[0], light.rho[0]) == approx((21826.55, 21990.94), abs=0.01)
    assert (light.phase.tolist(), state.quality.tolist()) == (["liquid", "vapor"], [0, light.fraction[1]])


def test_a_retrograde_natural_gas(multi_fluid):
    feed = {
        "Methane": 0.7273, "Ethane": 0.1016, "Propane": 0.0391, "n-Butane": 0.0111, "IsoButane": 0.0068,
        "n-Pentane": 0.0032, "Isopentane": 0.0041, "n-Hexane": 0.003, "Nitrogen": 0.005, "CO2": 0.095,
        "n-Heptane": 0.0023, "n-Octane": 0.0013, "n-Nonane": 0.0003,
    }  # fmt: skip
    x = np.array(list(feed.values())) / sum(feed.values())
    gas, liquid, _ = multi_fluid(*feed).state(T=288.15, P=[8e6, 10e6], x=x).phases
    assert liquid.fraction == approx([0.0290857, 0.0216320], abs=1e-7)
    assert (gas.rho[0], liquid.rho[0]) == approx((4598.541, 11430.22), abs=0.01)


def test_three_phases(coolprop_pr):
    names = ["Water", "Methane", "n-Propane", "IsoButane", "n-Butane", "n-Decane"]
    mix = coolprop_pr(names, {f"k_1_{other}": 0.5 for other in range(2, 7)})
    state = mix.state(T=367.15, P=2.5e6, x=[0.2, 0.2, 0.1, 0.1, 0.1, 0.3])
    assert [phase.fraction for phase in state.phases] == approx([0.2610488, 0.5507269, 0.1882243], abs=1e-7)
    assert state.phase == "three-phase"


def test_a_feed_with_no_root_of_its_own_splits(multi_fluid):
    mix, T, P, x = multi_fluid("Methane", "Propane"), 276.83, 3.7e6, [0.486, 0.514]
    for phase in ("vapor", "liquid"):
        with pytest.warns(match="no such density"):
            assert np.isnan(mix.density(T, P, x, phase))
    vapor, liquid = mix.state(T=T, P=P, x=x).phases
    assert vapor.fugacity == approx(liquid.fugacity, rel=1e-9)


def least_distance(systems, mix, state):
    """Of many liquids from a binary's tangent plane."""
    x, first = systems.trial_compositions(2, 400, None), state.phases[0]
    plane = systems.ln_fugacities(mix, state.T, first.rho, first.x)
    rho = mix.density(state.T, state.P, x, "liquid")
    return np.nanmin((x * (systems.ln_fugacities(mix, state.T, rho, x) - plane)).sum(axis=1))


@pytest.mark.parametrize(
    ("names", "k", "T", "P", "x"),
    [
        # The first substitution gives the whole feed to the liquid, which has no root there.
        ("pcsaft:toluene pcsaft:CO2", -0.044, 308.377, 3812830, 0.005479194),
        ("pr:n-decane pr:ethane", -0.161, 315.493, 3812830, 0.005479194),
        # The liquid lies far from both pure ones, and a step from either leaps over it.
        ("pcsaft:n-decane pcsaft:R125", -0.221, 268.779, 108112, 4.437371e-6),
        ("coolprop:R123 coolprop:Water", None, 287.424, 59000, 0.987516),
        ("coolprop:Methanol coolprop:HydrogenChloride", None, 321.504, 97091.1, 0.1137258),
        # Substitution swings about the answer.
        ("coolprop:n-Undecane coolprop:Methanol", None, 270.203, 6561.33, 0.7407392),
        # The alkane is a liquid only with little water in it.
        ("coolprop:n-Pentane coolprop:Water", None, 416.857, 1917310, 0.30365),
    ],
)
def test_a_liquid_that_is_hard_to_find(systems, multi_fluid, names, k, T, P, x):
    with eoscore.quietly():
        mix = eoscore.mixture(names.split(), k and {"k_1_2": k})
        state = mix.state(T=T, P=P, x=[x, 1 - x])
        assert state.n_phases == 2
        assert least_distance(systems, mix, state) > -1e-9


def test_a_vapour_does_not_step_over_a_loop(multi_fluid):
    mix = multi_fluid("MM", "Methanol")
    # This isotherm turns at 0.2 MPa, and rises again at eight times that density.
    with pytest.warns(eoscore.NoSolutionWarning, match="no such density"):
        assert np.isnan(mix.density(362.828468, 2511570, [0.72370214, 0.27629786], "vapor"))


@pytest.mark.parametrize(
    ("first", "T", "P", "x"),
    [
        ("MM", 424.429345, 2125608.65, 0.04172575),
        ("MM", 400.411872, 785214.497, 0.67848525),
        ("n-Dodecane", 422.865859, 2144643.51, 0.04192691),
        # This loop is both narrow and shallow.
        ("MM", 392.157674, 481962.538, 0.77178604),
    ],
)
def test_a_vapour_does_not_step_over_a_narrow_loop(multi_fluid, first, T, P, x):
    mix, x = multi_fluid(first, "Methanol"), [x, 1 - x]
    rho = np.linspace(1, 4000, 8000)
    (a_rho,) = mix.derivatives(T, rho, x, "a_rho")
    pressure = mix.R * T * rho * (1 + rho * a_rho)
    top = np.flatnonzero(np.diff(pressure) < 0)[0]
    assert pressure[top] < P
    with pytest.warns(eoscore.NoSolutionWarning, match="no such density"):
        assert np.isnan(mix.density(T, P, x, "vapor"))
    below = top * 9 // 10
    with eoscore.quietly():
        assert mix.density(T, pressure[below], x, "vapor") == approx(rho[below], rel=1e-7)


def test_two_bubble_points_that_lie_close_together(multi_fluid):
    mix = multi_fluid("Neon", "Argon")
    liquid = mix.state(T=88.5314, P=668092, x=[0.1, 0.9]).phases[1]
    found = [mix.bubble_point(P=668092, x=liquid.x, branch=side).T for side in ("lower", "upper")]
    assert found == approx([88.5314, 88.84], abs=0.01)


def test_an_enthalpy_is_not_sought_far_below_a_components_range(multi_fluid):
    mix, x = multi_fluid("Helium", "Water"), [0.8, 0.2]
    with eoscore.quietly():
        assert mix.state(P=5e6, h=mix.state(T=351, P=5e6, x=x).h, x=x).T == approx(351, rel=1e-9)


def test_a_split_beside_a_critical_azeotrope(systems):
    """The phases differ by 0.05 % in composition, and by up to 9 % in density."""
    mix, x = systems.build("pr", "azeotropic"), [0.702, 0.298]
    ends = mix.bubble_point(T=mix.critical_point(x).T * (1 - np.geomspace(5e-5, 3e-4, 8)), x=x)
    state = mix.state(T=ends.T, P=ends.P, x=0.9 * ends.x + 0.1 * ends.y)
    assert state.phases[0].fraction == approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("names", "k", "T", "P", "x"),
    [
        ("pcsaft:H2S pcsaft:n-hexane", -0.236, 507.214, 6556250, 0.6439762),
        ("pr:R32 pr:propane", -0.126, 372.06322, 4965100, 0.48307),
        # Both components are gases.
        ("pcsaft:CO2 pcsaft:R134a", -0.205, 392.8773, 5949320, 0.26888),
        # The feed is of about the critical density.
        ("pcsaft:benzene pcsaft:n-decane", -0.243, 656.47788, 3085060, 0.18582),
        # A step from the heavy liquid ends as a vapour.
        ("pcsaft:n-decane pcsaft:CO2", -0.202, 545.83925, 6065160, 0.18499),
    ],
)
def test_a_split_of_components_that_attract_near_its_critical_point(systems, names, k, T, P, x):
    with eoscore.quietly():
        mix = eoscore.mixture(names.split(), {"k_1_2": k})
        state = mix.state(T=[T], P=P, x=[x, 1 - x])
    assert state.n_phases[0] == 2
    assert systems.imbalances(mix, state)[0][0] < 1e-9
    assert systems.scan(mix, state, [0])[0] > -1e-9
