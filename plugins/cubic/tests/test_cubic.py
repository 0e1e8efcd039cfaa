import json

import numpy as np
import pytest
from eoscore_cubic.models import PengRobinson, SoaveRedlichKwong
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.testing import check_model

PROPANE = {"Tc": 369.89, "Pc": 4.2512e6, "omega": 0.1521}
TWU = {"Tc": 369.89, "Pc": 4.2512e6, "L": 0.7455, "M": 0.9133, "N": 0.761}
FORMS = {"pr": PengRobinson, "srk": SoaveRedlichKwong}
ONE = np.array([1.0])


@pytest.fixture(scope="module")
def teqp():
    return pytest.importorskip("teqp")


def assert_same_as_teqp(eos, peer):
    critical = eos.critical_point()
    for T in critical.T * np.array([0.4, 0.8, 1.1, 3.0]):
        for rho in critical.rho * np.array([1e-3, 0.3, 1.0, 2.0, 3.2]):
            a, a_rho, a_T, a_T_T = eos.derivatives(T, rho, "a", "a_rho", "a_T", "a_T_T")
            ours = [a, rho * a_rho, -T * a_T, T * (2 * a_T + T * a_T_T)]
            theirs = [getattr(peer, f"get_Ar{order}")(T, rho, ONE) for order in ("00", "01", "10", "20")]
            assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("name", FORMS)
def test_every_listed_set_agrees_with_teqp(teqp, name):
    for fluid in eoscore.Fluid.listed():
        eos = eoscore.load(f"{name}:{fluid}")
        peer = getattr(teqp, f"canonical_{name.upper()}")(*([value] for value in eos.parameters.values()))
        if name == "pr":
            # teqp always takes the 1978 slope, which differs only for heavy fluids.
            eos = eos.replace(model=PengRobinson("1978"))
        assert_same_as_teqp(eos, peer)


@pytest.mark.parametrize("name", FORMS)
def test_saturation_and_density_agree_with_teqp(teqp, name):
    eos = eoscore.load(f"{name}:propane").with_parameters(PROPANE)
    peer = getattr(teqp, f"canonical_{name.upper()}")(*([value] for value in PROPANE.values()))
    for T in (150.0, 250.0, 350.0):
        curve, (liquid, vapor) = eos.saturation(T=T), peer.superanc_rhoLV(T)
        assert (curve.rho_liquid, curve.rho_vapor) == pytest.approx((liquid, vapor), rel=1e-12)
        for rho in (0.5 * vapor, 1.03 * liquid):
            P = rho * eos.R * T * (1 + peer.get_Ar01(T, rho, ONE))
            assert eos.density(T, P) == pytest.approx(rho, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "slope"),
    [
        (PengRobinson(), 0.37464 + 1.54226 * 0.7 - 0.26992 * 0.49),
        (PengRobinson(1978), 0.379642 + 1.48503 * 0.7 - 0.164423 * 0.49 + 0.016666 * 0.343),
        (SoaveRedlichKwong("1978"), 0.48508 + 1.55171 * 0.7 - 0.15613 * 0.49),
    ],
)
def test_the_slope_of_a_heavy_fluid(model, slope):
    eos = eoscore.EOS(model, PROPANE | {"omega": 0.7})
    T, b = 369.89 / 4, model.omega_b * eos.R * 369.89 / 4.2512e6
    A = (b - eos.virial(T)) * eos.R * T
    assert A == pytest.approx(model.omega_a / model.omega_b * b * eos.R * 369.89 * (1 + slope / 2) ** 2)


@settings(max_examples=8)
@given(st.sampled_from(list(FORMS.values())), st.floats(-1e-5, 1e-5), st.floats(200, 360))
def test_translation_moves_volumes_and_keeps_the_vapour_pressure(form, c, T):
    plain, moved = eoscore.EOS(form(), PROPANE), eoscore.EOS(form(translation=True), PROPANE | {"c": c})
    assert moved.saturation(T=T).P == pytest.approx(plain.saturation(T=T).P, rel=1e-10)
    assert 1 / moved.density(T, 1e7) == pytest.approx(1 / plain.density(T, 1e7) - c, rel=1e-11)
    assert 1 / moved.critical_point().rho == pytest.approx(1 / plain.critical_point().rho - c)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("alpha", "values"),
    [("original", PROPANE | {"omega": 0.7}), ("1978", PROPANE | {"omega": 0.7}), ("twu", TWU)],
)
def test_export_to_teqp(teqp, tmp_path, name, alpha, values):
    eos = eoscore.EOS(FORMS[name](alpha), values | {"Pc": 42.512}, units=eoscore.Units("bar", "mol/L"))
    eoscore.export(eos, path := tmp_path / "cubic.json", format="teqp")
    peer = teqp.make_model(json.loads(path.read_text()))
    assert_same_as_teqp(eos, peer)


def test_an_inexact_export_is_refused(tmp_path):
    eos = eoscore.EOS(PengRobinson(translation=True), PROPANE | {"c": 3e-6})
    with pytest.raises(eoscore.UnavailableError, match="no volume translation"):
        eoscore.export(eos, tmp_path / "cubic.json", format="teqp")
    with pytest.raises(eoscore.UnavailableError, match="the SI's R"):
        eoscore.export(eoscore.EOS(PengRobinson(), PROPANE, R=8.314), tmp_path / "cubic.json", format="teqp")
    assert not list(tmp_path.iterdir())


def test_a_set_answers_to_every_name_and_gives_its_sources():
    eos = eoscore.load("pr:CO2")
    assert eos is eoscore.load("pr:carbon-dioxide") is eoscore.load("pr:124-38-9")
    assert eos.parameters["Pc"] == pytest.approx(7.3773e6, rel=1e-4)
    assert "Span" in eos.provenance
    assert eos.state(T=300.0, P=1e5).cp == pytest.approx(37.5, rel=0.01)
    with pytest.raises(eoscore.RequestError, match="pr:propane"):
        eoscore.load("pr:propanexx")


def test_estimated_and_missing_constants_are_told(monkeypatch):
    constants = {"P_critical": 2e6, "acentric_factor": 0.5, "estimated": {"P_critical"}}
    fluids = {
        "guessed": eoscore.Fluid("guessed", "", 0.2, 600.0, 1500.0, None, "a guess", **constants),
        "salt": eoscore.Fluid("salt", "", 0.2, np.nan, np.nan, None, "a table"),
    }
    monkeypatch.setattr(eoscore, "fluid", lambda name, partial: fluids[name])
    with pytest.warns(eoscore.DataWarning, match="estimates of Pc") as caught:
        assert "Pc (an estimate), omega: a guess" in eoscore.load("srk:guessed").provenance
    assert (caught[0].message.code, caught[0].filename) == ("estimated_constants", __file__)
    with pytest.raises(eoscore.UnavailableError, match="No Tc or Pc or omega is known for salt"):
        eoscore.load("srk:salt")


@pytest.mark.parametrize("options", [{"alpha": "soave"}, {"translation": 3e-6}])
def test_a_wrong_option_is_refused(options):
    with pytest.raises(eoscore.RequestError, match=next(iter(options))):
        PengRobinson(**options)


@pytest.mark.parametrize("form", FORMS.values())
def test_a_fit_with_no_start_finds_twu_and_translation(form):
    true = eoscore.EOS(form("twu", True), TWU | {"L": 0.2, "M": 0.87, "N": 2.0, "c": 4e-6})
    curve = true.saturation(T=(T := np.linspace(190, 340, 12)))
    kinds = {"P_sat": curve.P, "rho_liquid": curve.rho_liquid}
    data = eoscore.Dataset(measurements=[eoscore.Measurements(k, T=T, value=v) for k, v in kinds.items()])
    with eoscore.quietly():
        fit = eoscore.fit(form.name, data, alpha="twu", translation=True)
    assert dict(fit.eos.parameters) == pytest.approx(dict(true.parameters), rel=1e-5)


@pytest.mark.parametrize(
    "subject",
    ["pr:water", "srk:helium", PengRobinson("twu", True), SoaveRedlichKwong("1978", True)],
    ids=str,
)
def test_conformance(subject):
    check_model(subject)


def test_the_model_is_checked_with_a_sample_of_its_sets():
    assert "with 6 of its" in check_model("pr").title
