"""States beyond the melting line of one of CoolProp's fluids give a warning, by every route."""

import numpy as np
import pytest

import eoscore


@pytest.fixture(scope="module")
def co2(coolprop):
    return eoscore.load("coolprop:CO2")


def codes(call):
    with eoscore.quietly() as cautions:
        call()
    return [caution.code for caution in cautions]


def test_solid_carbon_dioxide_keeps_its_value_and_warns(co2):
    with pytest.warns(eoscore.ExtrapolationWarning, match="solid: at 100 MPa the fluid melts at 236.03 K"):
        assert co2.state(T=220, P=1e8).rho_mass == pytest.approx(1300.9, abs=0.05)
    with pytest.warns(eoscore.ExtrapolationWarning, match="2 of 4 states lie in the solid"):
        co2.density([220, 236.0, 236.1, 300], 1e8)


@pytest.mark.parametrize("size", [None, 3, 1000])
@pytest.mark.parametrize(("T", "expected"), [(230.0, ["solid"]), (240.0, [])])
def test_every_route_agrees(co2, size, T, expected):
    co2.density(np.linspace(250, 500, 100_000), 1e6)  # so that the quick routes are ready
    T, P = (value if size is None else np.full(size, value) for value in (T, 1e8))
    with eoscore.quietly():
        state = co2.state(T=T, P=P)
        rho, h = state.rho, state.h
    for call in (
        lambda: co2.density(T, P),
        lambda: co2.pressure(T, rho),
        lambda: co2.state(T=T, P=P).cp,
        lambda: co2.state(T=T, rho=rho).cp,
        lambda: co2.state(P=P, h=h).T,
        lambda: co2.uncertainty("rho", T=T, P=P, u_T=0.1),
    ):
        assert [codes(call) for _ in range(3)] == [expected] * 3


def test_the_loops_inside_the_dome_are_not_solid(co2):
    rho = np.linspace(1000, 25000, 200)
    with eoscore.quietly() as cautions:
        assert co2.pressure(220.0, rho).max() > 1e8
    assert "solid" not in [caution.code for caution in cautions]


def test_ice_melts_under_pressure(coolprop):
    water = eoscore.load("coolprop:Water")
    states = {(260, 1e5): True, (260, 2e8): False, (260, 5e8): True, (260, 100): False, (300, 9e8): False}
    assert {state: "solid" in codes(lambda s=state: water.density(*s)) for state in states} == states


def test_every_line_is_coolprops_and_spares_the_saturated_liquid(coolprop, coolprop_fluids):
    names = [name for name in coolprop_fluids if coolprop.AbstractState("HEOS", name).has_melting_line()]
    assert len(names) >= 30
    for name in names:
        eos, peer = eoscore.load(f"coolprop:{name}"), coolprop.AbstractState("HEOS", name)
        solid, T_triple = eos._equation.solid, eos.range.T[0]
        P_triple = coolprop.PropsSI("P", "T", T_triple, "Q", 0, name)
        assert not solid(np.array([T_triple]), np.array([P_triple])).any(), name
        if "Deuterium" in name:
            continue  # moved, to start at the triple point
        low, high = (peer.melting_line(end, -1, -1) for end in (coolprop.iP_min, coolprop.iP_max))
        P = np.linspace(low, min(high, max(eos.range.P[1], 2 * low)), 12)[1:-1]
        T = np.array([peer.melting_line(coolprop.iT, coolprop.iP, one) for one in P])
        # Propylene's two pieces overlap in pressure, and T tells which holds.
        P = (
            np.array([peer.melting_line(coolprop.iP, coolprop.iT, one) for one in T])
            if name == "Propylene"
            else P
        )
        assert solid(T - 0.003, P).all() and not solid(T, P).any(), name


def test_a_saved_equation_keeps_its_line(co2, tmp_path):
    co2.save(tmp_path / "co2.json")
    assert codes(lambda: eoscore.load(tmp_path / "co2.json").density(220.0, 1e8)) == ["solid"]
    with pytest.raises(eoscore.RequestError, match="melting line"):
        co2.replace(notes={"melting_line": {"pieces": [{"form": "ratio"}]}})


def test_a_file_with_a_faulty_line_still_opens(document, load_document):
    whole = load_document(document)
    with pytest.warns(eoscore.DataWarning, match="melting line is left out.*'Kechin'"):
        assert load_document(document | {"ANCILLARIES": {"melting_line": {"type": "Kechin"}}}) == whole
