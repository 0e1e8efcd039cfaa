"""A fluid's identity and constants, and the hook through which plugins add substances."""

import math
import pickle
from pathlib import Path

import attrs
import pytest

import eoscore
from eoscore import Fluid, IdealGas, PluginWarning, RequestError, fluid
from eoscore.kernel.registry import Registry
from eoscore.substances import fluids
from eoscore.substances.names import find_fluid, identity, known_fluid, same_fluid


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("nitrogen, diatomic", "nitrogen"),
        ("HFO-1234yf", "R1234yf"),
        ("water-d2", "heavy water"),
        ("HFC 134a", "R134a"),
        ("Freon-12", "R12"),
        ("HC-600a", "isobutane"),
        ("PFC-C318", "RC318"),
        ("trans-HFO-1234ze", "R1234ze(E)"),
        ("HFO-1234ze (Z)", "R1234ze(Z)"),
        ("R1234zeE", "R1234ze(E)"),
        ("Ethane, 1,1,1,2-tetrafluoro-", "R134a"),
        ("1-Propene, 1,3,3,3-tetrafluoro-, (1E)-", "R1234ze(E)"),
        ("Propane, 2-methyl-", "isobutane"),
        ("InChI=1S/H2O/h1H2", "water"),
        ("InChI=1S/H2O/h1H2/i/hD2", "heavy water"),
        ("1S/C3H2F4/c4-2-1-3(5,6)7/h1-2H/b2-1+", "R1234ze(E)"),
        ("InChI=1S/C3H2F4/c4-2-1-3(5,6)7/h1-2H/b2-1-", "R1234ze(Z)"),
        ("InChIKey=CURLTUGMZLYLDI-UHFFFAOYSA-N", "carbon dioxide"),
    ],
)
def test_spellings_of_a_listed_fluid(name, meant):
    assert known_fluid(name).name == meant
    assert identity(name) == identity(meant)


@pytest.mark.parametrize(
    "name", ["sample A", "HC-11", "FC-32", "HFE-125", "R1234ze", "R134", "", "x" * 10**5]
)
def test_near_misses_are_no_listed_fluid(name):
    assert known_fluid(name) is None


def test_a_missing_isomer_is_asked_for():
    with pytest.raises(RequestError, match=r"R1234ze\(E\) or R1234ze\(Z\)"):
        fluid("HFO-1234ze")


def test_every_identifier_leads_back_to_its_fluid():
    for one in map(fluid, fluids.names()):
        assert all(fluid(code) is one for code in (one.cas, one.inchi, one.inchi_key) if code)
        assert one.inchi or one.name in ("air", "parahydrogen")


def test_critical_constants_obey_corresponding_states():
    for one in map(fluid, fluids.names()):
        Z = one.P_critical / (one.rho_critical * eoscore.GAS_CONSTANT * one.T_critical)
        assert Z == pytest.approx(0.291 - 0.08 * one.acentric_factor, abs=0.05), one.name
        assert one.name == "helium" or 0.15 < one.T_triple / one.T_critical < 0.75
        assert all(one.source_of(name) for name in ("molar_mass", "P_critical", "acentric_factor"))


def test_critical_pressures_and_acentric_factors_agree_with_coolprop(coolprop_fluids):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    pairs = [(name, ours) for name in coolprop_fluids if (ours := known_fluid(name))]
    assert len(pairs) == 70
    for name, ours in pairs:
        assert ours.P_critical == pytest.approx(coolprop.PropsSI("pcrit", name), rel=1e-5)
        assert ours.acentric_factor == pytest.approx(coolprop.PropsSI("acentric", name), abs=1e-5)


def test_released_pickles_open_whole():
    saved = pickle.loads((Path(__file__).parents[1] / "format1/pickles/substances.pickle").read_bytes())
    assert saved["fluid"] == fluid("CO2") and hash(saved["fluid"]) == hash(fluid("CO2"))
    assert attrs.asdict(saved["fluid"])["P_critical"] is None
    assert saved["tabulated"] == IdealGas.tabulated([200, 300, 400], [30, 31, 33], citation="x")
    assert saved["tabulated"].cp0(300.0) == pytest.approx(31)
    assert attrs.asdict(pickle.loads(pickle.dumps(fluid("CO2")))) == attrs.asdict(fluid("CO2"))


def test_an_estimated_ideal_gas_keeps_its_uncertainty():
    gas = IdealGas.constant(100.0, uncertainty=0.05)
    copies = [IdealGas.from_dict(gas.to_dict()), pickle.loads(pickle.dumps(gas)), gas.with_reference(T=300)]
    assert [copy.uncertainty for copy in copies] == [0.05] * 3
    assert "uncertainty" not in IdealGas.constant(100.0).to_dict()
    with pytest.raises(RequestError, match="relative"):
        IdealGas.constant(100.0, uncertainty=5)


OIL = Fluid("oil 7", "", 0.3, 800.0, 900.0, None, "a handbook", cas="1-11-1", estimated={"T_critical"})
SALT = Fluid("salt", "", 0.2, math.nan, math.nan, None, "a handbook")


@pytest.fixture
def asked(monkeypatch):
    """Installs one plugin of substances in place of all others. Gives the names that it is asked for."""
    names = []

    def find(name):
        names.append(name)
        if name == "oil":
            raise RequestError("There are several oils.")
        aqua = attrs.evolve(OIL, cas="7732-18-5")
        return {"oil 7": OIL, "seventh oil": OIL, "salt": SALT, "aqua": aqua, "junk": 3}.get(name)

    class Plugin:
        @eoscore.hookimpl
        def eoscore_substances(self):
            return {"handbook": find}

    monkeypatch.setenv("EOSCORE_DISABLE_PLUGINS", "1")
    monkeypatch.setattr(fluids, "registry", Registry())
    fluids.registry.add_plugin(Plugin(), "handbook")
    return names


def test_plugins_are_asked_only_where_the_list_has_no_answer(asked):
    assert fluid("CO2").name == "carbon dioxide" and known_fluid("oil 7") is None
    assert fluid("oil 7") is OIL and "estimated: T_critical" in repr(OIL)
    assert asked == ["oil 7"]
    assert fluid("aqua") is fluid("water")
    assert same_fluid("oil 7", "seventh oil") and not same_fluid("oil 7", "salt")


def test_a_name_beside_another_molar_mass_is_a_label(asked):
    assert find_fluid("oil 7", 0.3001) is OIL
    assert find_fluid("oil 7", 0.25) is None


def test_a_fluid_has_a_critical_point_unless_the_caller_can_do_without(asked):
    with pytest.raises(RequestError, match="partial=True"):
        fluid("salt")
    assert fluid("salt", partial=True).source_of("T_critical") == ""


def test_refusals_and_faults_of_a_plugin(asked):
    with pytest.raises(RequestError, match="several oils"):
        fluid("oil")
    with (
        pytest.warns(PluginWarning, match="not an eoscore.Fluid"),
        pytest.raises(RequestError, match="no fluid"),
    ):
        fluid("junk")
