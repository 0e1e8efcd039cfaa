"""Deviations, and the forms in which a fit shows itself."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eoscore
from eoscore.kernel._native.householder import absorb


def test_deviations_of_known_size(gas, on_grid):
    exact = on_grid(gas, [300, 400], [500, 2000], source=["a", "b", "a", "b"])
    percent = np.array([1.0, -2.0, 3.0, 0.0])
    high_P = eoscore.deviations(gas, exact.replace(P=exact.P / (1 - percent / 100)))
    high_rho = eoscore.deviations(gas, exact.replace(rho=exact.rho / (1 - percent / 100)))
    for found in (high_P.P, high_rho.rho):
        np.testing.assert_allclose(found.values, percent, atol=1e-9)
        assert (found.aad, found.rms, found.bias, found.max) == pytest.approx((1.5, 3.5**0.5, 0.5, 3))
    assert {name: part.P.bias for name, part in high_P.by_source.items()} == pytest.approx({"a": 2, "b": -1})
    with pytest.raises(eoscore.RequestError, match="hold no 'w'"):
        high_P["w"]


def test_data_of_another_fluid_get_a_warning(selby, co2):
    with pytest.warns(eoscore.DataWarning, match="data are of methane"):
        eoscore.deviations(selby, co2.replace(fluid="CH4"))


def test_density_deviations_stay_on_the_measured_branch(models):
    eos, T = eoscore.EOS(models.VanDerWaals(), {"a": 0.364, "b": 4.267e-5}), 270.0

    def roots(P):
        a, b = eos.parameters.values()
        found = np.roots([a * b, -a, eos.R * T + P * b, -P])
        return np.sort(found[np.isreal(found)].real)

    # Both phases at one pressure, though only one is stable; and a vapour beyond the spinodal.
    vapor, _, liquid = roots(4.5e6)
    assert len(roots(6e6)) == 1
    data = eoscore.Dataset(T=T, P=[4.5e6, 4.5e6, 6e6], rho=[vapor / 0.98, liquid / 0.98, 4000], row=[7, 8, 9])
    found = eoscore.deviations(eos, data)
    with pytest.warns(eoscore.NoSolutionWarning, match=r"1 of 3 points have no root.*rows: 9"):
        rho = found.rho
    np.testing.assert_allclose(rho.values, [2, 2, np.nan])
    assert (rho.count, rho.missing, rho.aad) == (3, 1, pytest.approx(2))
    assert "1 with no root" in str(found)


@pytest.fixture(scope="module")
def fit(models, co2):
    source = np.where(co2.source == "Michels", "<script>alert(1)</script>", "K\x1b[2J & S")
    with pytest.warns(eoscore.FitWarning, match="systematic"):
        return eoscore.fit(models.VanDerWaals, co2.replace(source=source), offsets=0.05, fixed={"b": 4.4e-5})


def test_text_shows_parameters_statistics_and_worst_points(fit):
    lines = [line.split() for line in str(fit).splitlines()]
    assert ["a", f"{fit.parameters['a']:.10g}", f"{fit.stderr['a']:.3g}", "Pa/(mol/m3)^2"] in lines
    assert ["b", "4.4e-05", "fixed", "1/(mol/m3)"] in lines
    assert ["P", "all", "36", f"{fit.deviations.P.aad:.4f}"] in [line[:4] for line in lines]
    worst = fit.data.row[np.argmax(np.abs(fit.residuals))]
    assert str(worst) in [line[0] for line in lines if line]
    assert "\x1b" not in str(fit)


def test_html_escapes_labels(fit):
    for page in (fit._repr_html_(), fit.deviations._repr_html_()):
        assert "<script>" not in page
        assert "&lt;script&gt;" in page


def test_summary_and_notes_are_strict_json(fit):
    summary = json.loads(json.dumps(fit.summary(), allow_nan=False))
    assert summary["deviations"]["P"]["rms"] == fit.deviations.P.rms
    assert sum(part["P"]["count"] for part in summary["by_source"].values()) == 36
    assert json.loads(json.dumps(dict(fit.eos.notes), allow_nan=False))["fit"]["dof"] == 35


def test_a_fit_survives_pickling(repository):
    pytest.importorskip("eoscore_bwr")
    fit = eoscore.fit("bwr", repository / "examples" / "co2.csv", loss="huber")
    text = str(fit)
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.eos, str(copy)) == (fit.eos, text)
    assert copy.refit(copy.data).parameters == pytest.approx(fit.parameters, rel=2e-3)


def test_a_refit_equals_a_new_fit(models, noisy):
    options = {"fixed": {"alpha": 9e-5}, "objective": "Z", "fluid": "CO2"}
    first, fresh = (eoscore.fit(models.Guided, noisy(seed), **options) for seed in (10, 11))
    for warm in (True, False):
        again = first.refit(fresh.data, warm=warm)
        assert again.parameters == pytest.approx(fresh.parameters, rel=1e-6)
        assert (again.eos.range, again.eos.molar_mass) == (fresh.eos.range, fresh.eos.molar_mass)


@given(st.integers(0, 10**6), st.integers(0, 9), st.sampled_from([0, 1, 5, 128, 129, 700]))
def test_the_compiled_triangle(seed, unknowns, rows):
    generator = np.random.default_rng(seed)
    columns, (weight, last) = generator.normal(size=(unknowns, rows)), generator.normal(size=(2, rows))
    R, portable = np.zeros((2, unknowns + 1, unknowns + 1))
    absorb(R, columns, weight, last)
    absorb(portable, columns, weight, last, True)
    matrix = np.vstack([columns * weight, last]).T
    np.testing.assert_allclose(R.T @ R, matrix.T @ matrix, atol=1e-10)
    np.testing.assert_allclose(portable.T @ portable, matrix.T @ matrix, atol=1e-10)
    assert not np.tril(R, -1).any()
    if rows:
        last[-1] = np.nan
        absorb(R, columns, weight, last)
        assert np.isnan(R).any()


def test_a_fit_to_a_liquid_returns_the_liquid(selby, models):
    """Some of these states are below the equation's vapour pressure, so its own curve would give a gas."""
    T, P = (values.ravel() for values in np.meshgrid(np.linspace(225, 255, 5), [0.4e6, 2e6, 5e6, 1e7, 2e7]))
    data = eoscore.Dataset(T=T, P=P, rho=selby.density(T, P, "liquid"))
    eos = eoscore.fit(models.Guided, data, fixed={"gamma": 0.00557}, R=selby.R).eos
    assert eos.branch == "liquid"
    np.testing.assert_allclose(eos.density(T, P), data.rho, rtol=1e-8)


def test_a_saved_fit_repeats_that_it_misplaces_a_phase(tmp_path):
    pytest.importorskip("eoscore_bwr")
    eos = eoscore.load("bwr:co2-selby1953").replace(range=eoscore.Range())
    T, share = (values.ravel() for values in np.meshgrid(np.linspace(230, 270, 5), [0.2, 0.5, 1.1]))
    P = share * eos.saturation(T=T).P
    gas = eoscore.Dataset(T=T, P=P, rho=eos.density(T, P, "vapor"))
    liquid = eoscore.Dataset(T=T, P=10 * P, rho=eos.density(T, 10 * P))
    with pytest.warns(eoscore.FitWarning, match="wrong phase"):
        eoscore.fit(eos, gas + liquid, fixed=["gamma"]).save(tmp_path / "both.json")
    with pytest.warns(eoscore.FitWarning, match="both.json.* 5 of 30 measured points"):
        eoscore.load(tmp_path / "both.json")


def test_second_virial_coefficients_alone_describe_a_dilute_gas(gas, models):
    T = np.linspace(250, 450, 6)
    data = eoscore.Dataset(measurements=[eoscore.Measurements("B2", T=T, value=gas.virial(T))])
    eos = eoscore.fit(models.Virial, data, fixed={"C": 0.0}).eos
    assert eos.density(300, 1e5) == pytest.approx(gas.density(300, 1e5), rel=1e-5)
    with pytest.warns(eoscore.ExtrapolationWarning):
        eos.density(300, 1e7)
