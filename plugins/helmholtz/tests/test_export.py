"""Exported equations in the real CoolProp and teqp."""

import json

import attrs
import numpy as np
import pytest

import eoscore
from eoscore import IdealGas

GAS = eoscore.Range(T=(250, 500), rho=(0, 4000))


@attrs.frozen
class Cubic(eoscore.Model):
    """A third virial equation that tells its terms, with a chosen error."""

    name = "cubic"
    parameters = (eoscore.Parameter("B"), eoscore.Parameter("C"))
    error: float = 0.0
    constant: float = 0.0

    def Z(self, T, rho, p):
        return 1 + p.B / T * rho + p.C * rho**2

    def helmholtz_terms(self, eos):
        B, C = eos.parameters.values()
        return [(B, 1, 1, 0, 0), (C / 2 * (1 + self.error), 0, 2, 0, 0), (self.constant, 1, 0, 0, 0)]


def cubic(model=None, **fields):
    """Its critical point is at 300 K and 10,000 mol/m3."""
    usual = {
        "molar_mass": 0.04,
        "ideal_gas": IdealGas.constant(30.0),
        "range": eoscore.Range(T=(240, 600), P=(0, 3e7)),
    }
    return eoscore.EOS(model or Cubic(), {"B": -0.03, "C": 1e-8 / 3}, **usual | fields)


@pytest.fixture(params=["fitted", "bwr", "bender", "Water", "R125", "Ammonia", "Methanol", "cubic"])
def eos(request):
    if request.param == "fitted":
        return request.getfixturevalue("methane_fit").eos
    if request.param == "cubic":
        gas = IdealGas.aly_lee(29.0, 34.0, 1400.0, 26.0, 590.0, R=8.31) + IdealGas.polynomial(
            [90, 0.01], [-1, 1]
        )
        return cubic(ideal_gas=gas.with_reference(T=400, P=2e5, h=1e4, s=50), R=8.3157)
    if request.param in ("bwr", "bender"):
        pytest.importorskip(f"eoscore_{request.param}")
        return eoscore.load({"bwr": "bwr:co2-selby1953", "bender": "bender:co2-reynolds1979"}[request.param])
    request.getfixturevalue("coolprop")
    return eoscore.load(f"coolprop:{request.param}")


def states(eos, count=150):
    generator, (low, high) = np.random.default_rng(0), eos.range.T
    T = generator.uniform(low, np.resize([high, max(min(high, eos.critical_point().T), 1.01 * low)], count))
    P = np.exp(generator.uniform(np.log(1e4), np.log(min(eos.range.P[1], 3e7)), count))
    return T, P, eos.density(T, P)


def assert_same_pressure(eos, T, rho, P):
    """To 1e-12, of the pressure itself or, in a liquid, of what a change of density by 1e-12 does to it."""
    ours, slope = eos.derivatives(T, rho, "P", "P_rho")
    assert (abs(P - ours) <= 1e-12 * np.maximum(ours, rho * slope)).all()


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
def test_coolprop_gives_our_results(eos, coolprop, new_name, tmp_path):
    eoscore.export(eos, tmp_path / "fluid.json", format="coolprop", name=new_name)
    coolprop.add_fluids_as_JSON("HEOS", (tmp_path / "fluid.json").read_text())
    assert eoscore.load(f"coolprop:{new_name}").R == eos.R
    T, P, rho = states(eos)
    assert_same_pressure(eos, T, rho, coolprop.PropsSI("P", "T", T, "Dmolar", rho, new_name))
    state = eos.state(T=T, P=P)
    for key, ours in (
        ("Dmolar", rho),
        ("Hmolar", state.h),
        ("Smolar", state.s),
        ("Cpmolar", state.cp),
        ("A", state.w),
    ):
        np.testing.assert_allclose(coolprop.PropsSI(key, "T", T, "P", P, new_name), ours, rtol=1e-7)

    critical = eos.critical_point()
    assert coolprop.PropsSI("Tcrit", new_name) == pytest.approx(critical.T, rel=1e-12)
    # Below about 1 kPa, CoolProp's vapour pressure is less exact than its densities.
    curve = eos.saturation(
        T=np.linspace(max(coolprop.PropsSI("Tmin", new_name), 0.52 * critical.T), 0.999 * critical.T, 40)
    )
    for key, quality, ours in (
        ("P", 0, curve.P),
        ("Dmolar", 0, curve.rho_liquid),
        ("Dmolar", 1, curve.rho_vapor),
    ):
        np.testing.assert_allclose(
            coolprop.PropsSI(key, "T", curve.T, "Q", quality, new_name), ours, rtol=1e-7
        )
    np.testing.assert_allclose(
        coolprop.PropsSI("T", "P", curve.P[1:], "Q", 1, new_name), curve.T[1:], rtol=1e-7
    )


def check_teqp(eos, teqp_model, path, T, rho):
    eoscore.export(eos, path, format="teqp")
    peer, z = teqp_model(json.loads(path.read_text())), np.ones(1)
    Z = 1 + np.array([peer.get_Ar01(*state, z) for state in zip(T, rho, strict=True)])
    assert_same_pressure(eos, T, rho, Z * rho * peer.get_R(z) * T)
    assert_same_pressure(eos, T, rho, eoscore.load(path).derivatives(T, rho, "P")[0])


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
def test_teqp_gives_our_pressures(eos, teqp_model, tmp_path):
    T, _, rho = states(eos)
    check_teqp(eos, teqp_model, tmp_path / "fluid.json", T, rho)


@pytest.mark.parametrize(("model", "plugin"), [("beattie-bridgeman", "bwr"), ("virial", "burnett")])
@pytest.mark.filterwarnings("ignore:The other program will give.*the vapour pressure")
def test_gas_equations_go_to_teqp(model, plugin, example, teqp_model, tmp_path):
    pytest.importorskip(f"eoscore_{plugin}")
    data = example("co2.csv")
    data = data[data.rho < 9000]
    check_teqp(eoscore.fit(model, data).eos, teqp_model, tmp_path / "fluid.json", data.T, data.rho)


def test_every_kind_of_term_comes_back_from_an_export(document, load_document, tmp_path):
    eos, T = load_document(document), np.array([170.0, 305.0, 800.0])
    eoscore.export(eos, tmp_path / "out.json", format="teqp")
    again = eoscore.load(tmp_path / "out.json")
    assert (sorted(again.model.form), again.range) == (sorted(eos.model.form), eos.range)
    assert again.derivatives(T, 6500.0, "a")[0] == pytest.approx(
        eos.derivatives(T, 6500.0, "a")[0], rel=1e-13
    )
    assert again.ideal_gas.h0(T) == pytest.approx(eos.ideal_gas.h0(T), rel=1e-12)
    assert again.ideal_gas.s0(T, 1e5) == pytest.approx(eos.ideal_gas.s0(T, 1e5), rel=1e-12)


def test_terms_are_moved_exactly_to_the_critical_point(document, load_document, tmp_path):
    del document["EOS"][0]["alphar"][-1]  # the non-analytic term, which cannot move
    eos, T = load_document(document), np.array([170.0, 305.0, 800.0])
    eoscore.export(eos, tmp_path / "out.json", format="coolprop")
    again = eoscore.load(tmp_path / "out.json")
    assert again.model.T_reducing == eos.critical_point().T != pytest.approx(300, rel=1e-3)
    assert again.derivatives(T, 6500.0, "a")[0] == pytest.approx(
        eos.derivatives(T, 6500.0, "a")[0], rel=1e-13
    )


def test_the_file_s_own_states_are_the_equation_s(tmp_path):
    eos = cubic()
    eoscore.export(eos, tmp_path / "fluid.json", format="coolprop", T_min=250)
    (fluid,) = json.loads((tmp_path / "fluid.json").read_text())
    assert (fluid["INFO"]["NAME"], fluid["STATES"]["triple_liquid"]["T"]) == ("cubic", 250)
    for stated in fluid["STATES"].values():
        state = eos.state(T=stated["T"], rho=stated["rhomolar"])
        assert [stated["p"], stated["hmolar"], stated["smolar"]] == pytest.approx([state.P, state.h, state.s])


def test_a_file_that_must_reach_below_the_range_says_so(tmp_path):
    with pytest.warns(eoscore.ExtrapolationWarning, match="starts at 285 K, not at the equation's own 320 K"):
        eoscore.export(
            cubic(range=eoscore.Range(T=(320, 600), P=(0, 3e7))), tmp_path / "a.json", format="coolprop"
        )


@attrs.frozen
class Untold(Cubic):
    helmholtz_terms = eoscore.Model.helmholtz_terms


@pytest.mark.parametrize(
    ("format", "eos", "options", "message"),
    [
        ("teqp", cubic(Untold()), {}, "cannot be exported exactly"),
        ("teqp", cubic(Cubic(error=1e-9)), {}, "miss its own formula by .* in Z"),
        ("coolprop", cubic(Cubic(constant=0.01)), {}, "miss its own formula by .* in the residual"),
        ("coolprop", cubic(molar_mass=None), {}, "needs a molar mass"),
        ("coolprop", cubic(ideal_gas=None), {}, "needs the ideal-gas heat capacity"),
        ("coolprop", cubic(ideal_gas=IdealGas.tabulated([200, 700], [30, 40])), {}, "table of cp0"),
        ("coolprop", cubic().with_parameters({"B": 0.01}), {}, "needs a critical point"),
        ("coolprop", cubic(range=eoscore.Range()), {}, "Give T_min="),
        ("coolprop", cubic(range=eoscore.Range()), {"T_min": 250}, "Give T_max= and P_max="),
        ("coolprop", cubic(range=GAS), {}, "one phase only"),
        ("coolprop", cubic(), {"T_min": 310}, "below the equation's critical temperature"),
        ("coolprop", cubic(), {"T_max": 100}, "above the lowest temperature"),
        ("coolprop", cubic(), {"P_max": "1 MPa"}, "positive number"),
        ("coolprop", cubic(), {"name": "A&B"}, "name= takes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_exported_is_refused_and_nothing_is_written(format, eos, options, message, tmp_path):
    with pytest.raises(eoscore.EoscoreError, match=message):
        eoscore.export(eos, tmp_path / "fluid.json", format=format, **options)
    assert not list(tmp_path.iterdir())
