"""Reading what a fit's data leave open gives a warning, and reading anything else gives none."""

import pickle

import numpy as np
import pytest

import eoscore
from eoscore.kernel.registry import registry
from eoscore.thermo.states.properties import PROPERTIES

READINGS = {
    "density": lambda eos: eos.density(330.0, 8e6),
    "densities": lambda eos: eos.density([[330.0], [340.0]], np.linspace(7e6, 9e6, 20000)),
    "state": lambda eos: eos.state(T=330.0, P=8e6).rho_mass,
    "states": lambda eos: eos.state(T=[330.0, 340.0], rho=5000.0).P,
    "two phases": lambda eos: eos.state(T=260.0, rho=6000.0),
    "quality": lambda eos: eos.state(T=260.0, quality=0),
    "enthalpy": lambda eos: eos.state(P=8e6, h_mass=-3e4).T,
    "saturation": lambda eos: eos.saturation(T=[240.0, 260.0]),
    "boiling": lambda eos: eos.saturation(P=3e6),
    "critical point": lambda eos: eos.critical_point(),
    "virial": lambda eos: eos.virial(300.0),
}


def heard(read, eos):
    with eoscore.quietly() as cautions:
        read(eos)
    return [caution for caution in cautions if caution.code != "extrapolation"]


@pytest.fixture
def vague(assessor, fit_to, monkeypatch):
    """A fit whose data are said to leave ``a`` open by a fifth."""
    monkeypatch.setattr(assessor, "spreads", (0.2, 1e-3))
    return fit_to()


def test_what_is_determined_is_read_in_silence(assessor, fit_to):
    fit = fit_to()
    for read in READINGS.values():
        assert not heard(read, fit.eos)
    assert fit.eos.state(T=[230.0, 390.0], P=2e7).to_dict(*PROPERTIES.keys() - {"quality"})
    assert {row["verdict"] for row in fit.determined.values()} == {"determined"}


@pytest.mark.parametrize("reading", READINGS)
def test_what_is_open_names_a_measurement(vague, reading):
    caution, *_ = heard(READINGS[reading], vague.eos)
    assert caution.code == "undetermined" and "The data leave" in caution and "Measure " in caution


def test_an_equation_far_from_its_data_is_told_apart(assessor, fit_to):
    (caution,) = heard(READINGS["density"], fit_to(1.05).eos)
    assert caution.code == "undetermined" and "another model" in caution


def test_a_warning_counts_its_states_and_points_at_the_caller(vague):
    with pytest.warns(eoscore.ExtrapolationWarning, match=r"at 2 of 3 states \(330 to 340 K\)") as caught:
        rho = vague.eos.density([330.0, 340.0, 390.0], [8e6, 8e6, 1e4])
    assert len(caught) == 1 and caught[0].filename == __file__ and np.isfinite(rho).all()


def test_each_property_warns_for_itself_and_once(vague):
    state = vague.eos.state(T=330.0, P=8e6)
    assert (state.T, state.P) == (330.0, 8e6) and state.cv > 0  # a has no part in cv
    with pytest.warns(eoscore.ExtrapolationWarning, match="leave cp open.*heat capacity"):
        cp = state.cp
    assert state.cp == cp


def test_the_phase_is_in_doubt_only_near_the_vapour_pressure(assessor, fit_to, believed, monkeypatch):
    monkeypatch.setattr(assessor, "spreads", (0.01, 1e-4))
    fit, P_sat = fit_to(), believed.saturation(T=240.0).P
    reach = 3 * fit.predict("P_sat", T=240.0).u / P_sat
    for read in (
        eoscore.EOS.density,
        lambda eos, T, P: eos.state(T=T, P=P),
        lambda eos, T, P: eos.predict("w", T=T, P=P),
    ):
        for share in (-1.1, -0.8, 0.8, 1.1):
            with eoscore.quietly() as cautions:
                read(fit.eos, 240.0, P_sat * np.exp(share * reach))
            assert ("unsettled_phase" in [caution.code for caution in cautions]) == (abs(share) < 1)
    with eoscore.quietly() as cautions:
        fit.eos.density(240.0, P_sat, phase="liquid")
    assert "unsettled_phase" not in [caution.code for caution in cautions]


def test_a_measured_phase_is_settled(assessor, fit_to, believed, monkeypatch):
    monkeypatch.setattr(assessor, "spreads", (0.02, 1e-4))
    P = 1.05 * believed.saturation(T=240.0).P
    for lowest, codes in ((P, set()), (3 * P, {"unsettled_phase"})):
        eos = fit_to(T=(220, 230, 240), P=(lowest, 2e7)).eos
        assert {caution.code for caution in heard(lambda eos: eos.state(T=240.0, P=P), eos)} == codes


def test_a_prediction_in_the_wrong_phase_reaches_the_right_one(assessor, fit_to, believed):
    fit, P = fit_to(1.02), 0.97 * believed.saturation(T=240.0).P
    with pytest.warns(eoscore.ExtrapolationWarning, match="phase at this state may be wrong"):
        found = fit.predict("rho", T=240.0, P=P)
    assert found.value > 3 * believed.density(240.0, P) > 3 * found.interval()[0]


def test_files_and_pickles_warn_even_without_the_assessor(vague, tmp_path, monkeypatch):
    vague.save(tmp_path / "fit.json")
    pickled = pickle.dumps(vague.eos)
    monkeypatch.setattr(registry, "_entries", [e for e in registry._entries if e.kind != "assessors"])
    loaded = eoscore.load(tmp_path / "fit.json")
    for eos in (loaded, pickle.loads(pickled), loaded.replace(ideal_gas=eoscore.IdealGas.constant(30.0))):
        for read in READINGS.values():
            assert heard(read, eos) == heard(read, vague.eos)
    with pytest.raises(eoscore.UnavailableError, match="needs the assessor 'known'"):
        loaded.predict("B2", T=300.0)


def test_dask_arrays_warn_when_they_are_computed(vague):
    array = pytest.importorskip("dask.array")
    lazy = vague.eos.density(array.full(4, 330.0, chunks=2), 8e6)
    with pytest.warns(eoscore.ExtrapolationWarning, match="leave the density open"):
        lazy.compute(scheduler="synchronous")


def test_export_says_what_is_open(assessor, fit_to, tmp_path, monkeypatch):
    registry.add_from_script("exporters", "plain", lambda eos: str(eos.saturation(T=250.0).P))
    eoscore.export(fit_to().eos, tmp_path / "sound.txt", format="plain")
    monkeypatch.setattr(assessor, "spreads", (0.02, 1e-3))
    with pytest.warns(
        eoscore.ExtrapolationWarning, match="vapour pressure by 10 %.*Measure.*vapour pressures"
    ):
        eoscore.export(fit_to().eos, tmp_path / "open.txt", format="plain")
    assert (tmp_path / "open.txt").read_text() == (tmp_path / "sound.txt").read_text()


def test_the_table_agrees_with_predict(vague):
    data, table = vague.data, vague.summary()["determined"]
    assert list(table) == ["rho", "compressibility", "expansivity", "cp", "w", "P_sat"]
    with eoscore.quietly():
        found = vague.predict("w", T=data.T, P=data.P)
    assert table["w"]["median"] == pytest.approx(np.median(found.u / found.value), rel=0.02)
    assert (table["P_sat"]["verdict"], table["P_sat"]["measure"]) == ("open", "vapour pressures")
    assert "open: measure vapour pressures" in str(vague)


def test_lifting_the_range_lifts_these_warnings_too(vague):
    eos = vague.eos.replace(range=eoscore.Range())
    assert not any(heard(read, eos) for read in READINGS.values())
    assert eos.predict("B2", T=300.0).u == vague.predict("B2", T=300.0).u


def test_labelled_arrays(vague):
    xarray = pytest.importorskip("xarray")
    T, P = xarray.DataArray([330.0, 340.0], dims="T"), xarray.DataArray([1e4, 8e6, 9e6], dims="P")
    with pytest.warns(eoscore.ExtrapolationWarning, match="at 4 of 6 states"):
        rho = vague.eos.density(T, P)
    assert (vague.predict("rho", T=T, P=P).value == rho).all()
