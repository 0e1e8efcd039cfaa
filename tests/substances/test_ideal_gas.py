import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import quad

from eoscore import ExtrapolationWarning, IdealGas, NoSolutionWarning, RequestError, fluid
from eoscore.substances import fluids
from eoscore.substances.names import known_fluid

R = 8.31446261815324
KNOTS = np.array([200, 250, 298.15, 300, 400, 600, 900.0])
GASES = {
    "constant": IdealGas.constant(29.1),
    "polynomial": IdealGas.polynomial([30, 0.02, 500, -2e4, 0.3], [0, 1, -1, -2, 0.5], R=8.3143),
    "einstein": IdealGas.planck_einstein(3.5, [2, 1], [960, 3380]),
    "aly_lee": IdealGas.aly_lee(29.4, 34.5, 1428, 26.4, 588),
    "table": IdealGas.tabulated(KNOTS, [32.4, 34.8, 37.1, 37.2, 41.3, 47.3, 53.0]),
}
GASES["sum"] = (GASES["aly_lee"] + GASES["table"]).with_reference(T=250, P=2e5, h=1e4, s=50)


@pytest.fixture(params=GASES.values(), ids=GASES)
def gas(request):
    return request.param


@pytest.mark.parametrize("T", [205.0, 299.0, 555.5, 900.0])
def test_enthalpy_and_entropy_are_the_integrals_of_cp0(gas, T):
    T0, P0, h0, s0 = gas.reference
    kinks = KNOTS[(KNOTS - T) * (KNOTS - T0) < 0].tolist() or None
    h = quad(gas.cp0, T0, T, points=kinks)[0]
    s = quad(lambda t: gas.cp0(t) / t, T0, T, points=kinks)[0]
    assert gas.h0(T) == pytest.approx(h0 + h, rel=1e-11)
    assert gas.s0(T, 3e6) == pytest.approx(s0 + s - gas.R * np.log(3e6 / P0), rel=1e-11, abs=1e-10)


def test_each_form_is_its_textbook_formula():
    T = 350.0
    assert GASES["polynomial"].cp0(T) == pytest.approx(30 + 0.02 * T + 500 / T - 2e4 / T**2 + 0.3 * T**0.5)
    u = np.array([960, 3380]) / T
    assert GASES["einstein"].cp0(T) == pytest.approx(
        R * (3.5 + (u**2 * np.exp(u) / np.expm1(u) ** 2) @ [2, 1])
    )
    hyperbolic = 34.5 * (1428 / T / np.sinh(1428 / T)) ** 2 + 26.4 * (588 / T / np.cosh(588 / T)) ** 2
    assert GASES["aly_lee"].cp0(T) == pytest.approx(29.4 + hyperbolic, rel=1e-14)
    both = GASES["einstein"] + GASES["polynomial"]
    assert both.cp0(T) == pytest.approx(GASES["einstein"].cp0(T) + GASES["polynomial"].cp0(T), rel=1e-14)


def test_json_and_pickle_keep_every_bit(gas):
    h = gas.h0(300.0)
    for copy in (
        IdealGas.from_dict(json.loads(json.dumps(gas.to_dict(), allow_nan=False))),
        pickle.loads(pickle.dumps(gas)),
    ):
        assert (copy, hash(copy), copy.h0(300.0)) == (gas, hash(gas), h)


def test_a_table_is_held_and_flagged_beyond_its_ends():
    table = GASES["table"]
    with pytest.warns(ExtrapolationWarning, match="1 of 2 states"):
        h = table.h0([900, 1000])
    assert h[1] - h[0] == pytest.approx(100 * table.cp0(900))


def test_shapes_and_bad_states(gas):
    assert type(gas.cp0(300)) is float
    assert gas.s0([[300], [400]], [1e5, 2e5, 3e5]).shape == (2, 3)
    with pytest.warns(NoSolutionWarning, match="1 with P < 0; 1 with T <= 0"):
        assert np.isnan(gas.s0([-1, 300, 300], [1e5, -1, 1e5])).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: IdealGas.constant(3.5), "Multiply cp0/R by R"),
        (lambda: IdealGas.constant(30, R=0.08206), "near 8.314"),
        (lambda: IdealGas.polynomial([1, 2], [0]), "one length"),
        (lambda: IdealGas.tabulated([300, 300], [30, 31]), "distinct"),
        (lambda: IdealGas.planck_einstein(3.5, [1], [-5]), "positive"),
        (lambda: IdealGas.from_dict({}), "at least one term"),
        (lambda: IdealGas.from_dict([1]), "mapping"),
        (lambda: IdealGas.from_dict({"power": []}), "no field 'power'"),
        (lambda: IdealGas.from_dict({"powers": [[1, "0"]]}), "finite numbers"),
        (lambda: IdealGas.from_dict({"powers": [[np.nan, 0]]}), "finite numbers"),
        (lambda: IdealGas.from_dict({"einstein": [[1]]}), r"needs \(n, theta\)"),
        (lambda: IdealGas.from_dict({"powers": 3}), "a list"),
        (lambda: IdealGas.from_dict({"powers": [[4, 0]], "reference": {"T": 300}}), "T, P, h and s"),
        (lambda: fluid("C4H10"), "n-butane or isobutane"),
        (lambda: fluid("metane"), "Did you mean methane"),
        (lambda: fluid(3), "by its name"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(RequestError, match=message):
        build()


def test_a_fluid_has_many_names():
    assert {fluid(n).name for n in ("CO2", "CO₂", "CarbonDioxide", "R-744", "124-38-9")} == {"carbon dioxide"}
    assert fluid("n-Propane") == fluid("propane")
    assert fluid("R1234ze(Z)") != fluid("R1234ze(E)")
    assert all(fluid(name).name == name for name in fluids.names())


def test_the_shipped_fluids_agree_with_coolprop(coolprop_fluids):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    compared = set()
    for name in coolprop_fluids:
        if (ours := known_fluid(name)) is None:  # Not one that a plugin adds.
            continue
        peer = coolprop.AbstractState("HEOS", name)
        peer.specify_phase(coolprop.iphase_gas)
        assert ours.molar_mass == pytest.approx(peer.molar_mass(), rel=1e-9)
        assert ours.T_critical == pytest.approx(peer.T_critical(), rel=1e-5)
        assert ours.rho_critical == pytest.approx(peer.rhomolar_critical(), rel=1e-4)
        for T in np.linspace(*ours.ideal_gas.T_range, 5):
            peer.update(coolprop.DmolarT_INPUTS, 1e-6, T)
            assert ours.ideal_gas.cp0(T) == pytest.approx(peer.cp0molar(), rel=1e-9), name
        compared.add(ours.name)
    assert set(fluids.names()) - compared == {"acetylene", "methyldiethanolamine", "1-chloropropane"}


def test_acetylene_agrees_with_a_second_correlation():
    T = np.linspace(250, 1000, 9)
    gri_mech = np.polyval([-8.50072974e-12, 2.80152437e-8, -3.55171815e-5, 0.0233615629, 0.808681094], T)
    assert fluid("acetylene").ideal_gas.cp0(T) == pytest.approx(R * gri_mech, rel=5e-3)


def test_a_fluid_loads_without_scipy():
    code = "import eoscore, sys; eoscore.fluid('CO2').ideal_gas.h0(300); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-I", "-c", code], check=False).returncode == 0
