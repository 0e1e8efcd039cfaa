"""The Bayesian fit, its record, and the two fitters that use it."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from eoscore_helmholtz._bayes import Posterior, infer, prior
from eoscore_helmholtz._bayes.observables import Gas, States, linearized
from eoscore_helmholtz._bayes.substance import associates
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz.model import Helmholtz

import eoscore
from eoscore import Dataset, Measurements
from eoscore.fitting.api import pose

pytestmark = pytest.mark.filterwarnings("ignore::eoscore.EoscoreWarning")
T_LIQUID, P_LIQUID = (
    grid.ravel() for grid in np.meshgrid(np.linspace(230, 320, 5), np.linspace(3e6, 4e7, 6))
)


@pytest.fixture(scope="module")
def propane(coolprop):
    return eoscore.load("coolprop:Propane")


def densities(eos, T=T_LIQUID, P=P_LIQUID, noise=2e-4, stated=2e-4, bias=0.0, **fields):
    rho = eos.density(T, P) * (1 + bias + noise * np.random.default_rng(0).normal(size=len(T)))
    return Dataset(T=T, P=P + 0 * T, rho=rho, u_rho=stated * rho, **{"fluid": eos.fluid} | fields)


def posterior_of(data, **options):
    return infer(pose("helmholtz", data, None, options))


def miss(posterior, eos, kind, T, value, P=None):
    """A true value's relative distance from the mean, and the standard deviation."""
    T, value = np.atleast_1d(T, value)
    cp0 = (posterior.cp0(T) or [eos.ideal_gas.cp0(T)])[0]
    states = States(kind, T, value, None if P is None else P + 0 * T, None, np.ones(len(T)))
    linear = linearized(posterior.surface, states, Gas(cp0 / eos.R, eos.molar_mass))
    return linear.residual, np.linalg.norm(posterior.loadings_of(T, linear), axis=1)


def test_a_surface_agrees_with_the_traced_equation():
    basis = prior.load().basis
    members = np.arange(0, len(basis), 29)
    n = np.zeros(len(basis))
    n[members] = np.random.default_rng(0).normal(size=len(members))
    model = Helmholtz([basis.form[k] for k in members], 300.0, 5000.0)
    eos = eoscore.EOS(model, {f"n{k}": value for k, value in enumerate(n[members], 1)})
    T, rho = np.array([200.0, 310, 700]), np.array([14000.0, 5200, 30])
    a, r, rr, t, tr, tt = eos.derivatives(T, rho, "a", "a_rho", "a_rho_rho", "a_T", "a_T_rho", "a_T_T")
    expected = [a, rho * r, rho**2 * rr, -T * t, -T * rho * tr, T * (2 * t + T * tt)]
    found = Surface(basis, n, 300.0, 5000.0, eos.R).derivatives(T, rho)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("PVT", 1.4e4),
        ("P_sat", 1e5),
        ("w", 900),
        ("cp", 110),
        ("cv", 70),
        ("w_liquid", 900),
        ("cp_vapor", 70),
    ],
)
def test_each_kind_of_row_is_the_slope_of_its_value(kind, value):
    learned, T, gas = prior.load(), np.array([240.0]), Gas(np.array([8.0]), 0.044)
    surface = Surface(learned.basis, learned.mean, 370.0, 5000.0, 8.314)
    P = np.array([1e7])
    value = surface.density(T, P, True) if kind == "PVT" else np.array([float(value)])
    states, step = States(kind, T, value, P, None, np.ones(1)), 1e-2 * learned.shared[:, 0]
    below, above = (
        linearized(Surface(learned.basis, learned.mean + h, 370.0, 5000.0, 8.314), states, gas).residual
        for h in (-step, step)
    )
    slope = linearized(surface, states, gas).rows(learned.basis, surface, T) @ step
    assert slope == pytest.approx((below - above) / 2, rel=5e-3)


def test_sound_speeds_and_heat_capacities_give_an_unknown_cp0(propane):
    state = propane.state(T=T_LIQUID, P=P_LIQUID)
    others = [Measurements(kind, T=T_LIQUID, P=P_LIQUID, value=getattr(state, kind)) for kind in ("w", "cp")]
    data = densities(propane, fluid="sample A", molar_mass=propane.molar_mass, measurements=others)
    posterior = posterior_of(data, critical=(369.89, None, 5000))
    (cp0,), loadings = posterior.cp0(np.array([280.0]))
    assert abs(cp0 - propane.ideal_gas.cp0(280.0)) < 3 * np.linalg.norm(loadings) < 0.4 * cp0
    assert abs(miss(posterior, propane, "w", 275.0, propane.state(T=275.0, P=2e7).w, 2e7)[0]) < 2e-3


@pytest.mark.parametrize("kind", ["P_sat", "rho_liquid", "rho_vapor", "w_liquid", "cp_vapor", "B2"])
def test_each_kind_narrows_its_own_property(propane, kind):
    T = np.linspace(240, 340, 7)
    dome = propane.saturation(T=T)
    values = {
        "P_sat": dome.P,
        "rho_liquid": dome.rho_liquid,
        "rho_vapor": dome.rho_vapor,
        "w_liquid": propane.state(T=T, P=dome.P * 1.000001).w,
        "cp_vapor": propane.state(T=T, P=dome.P * 0.999999).cp,
        "B2": propane.virial(T),
    }[kind]
    gas = densities(propane, np.linspace(450, 500, 6), 1e6)
    more = gas + Measurements(kind, T=T[::2], value=values[::2], u=1e-3 * abs(values[::2]))
    (_, before), (error, after) = (miss(posterior_of(x), propane, kind, T[3], values[3]) for x in (gas, more))
    assert abs(error) < 3 * after < 1.5 * before


def test_noise_along_an_isobar_does_not_pass_for_a_soft_liquid(propane):
    data = densities(propane, np.linspace(200, 230, 40), 2e5, noise=5e-4, stated=5e-4)
    error, u = miss(posterior_of(data), propane, "w", 215.0, propane.state(T=215.0, P=2e5).w, 2e5)
    assert abs(error) < 2 * u < 0.4


def test_the_measured_phases_bracket_the_vapour_pressure(propane):
    T = np.linspace(250, 330, 5)
    boiling = propane.saturation(T=T).P
    data = densities(propane, np.tile(T, 2), np.append(0.97 * boiling, 1.03 * boiling))
    error, u = miss(posterior_of(data), propane, "P_sat", T, boiling)
    assert max(abs(error).max(), np.median(u)) < 0.03


def test_a_source_has_an_offset_and_its_own_noise(propane):
    true = propane.density(275.0, 2e7)
    biased = densities(propane, bias=6e-4, source="A")
    error, u = miss(posterior_of(biased), propane, "PVT", 275.0, true, 2e7)
    assert 4e-4 < abs(error) < 2 * u
    noisy = densities(propane, T_LIQUID + 5, noise=5e-3, source="B")
    error, u = miss(posterior_of(densities(propane, source="A") + noisy), propane, "PVT", 275.0, true, 2e7)
    assert abs(error) < 3e-4


def test_an_unknown_critical_point_is_found_and_doubted(propane):
    posterior = posterior_of(densities(propane, fluid=""))
    lower, upper = (rival.surface.T for rival in posterior.rivals[:2])
    assert 5 < upper - lower < 80
    assert abs(posterior.T_critical - 369.89) < upper - lower


def test_many_points_all_count(propane):
    T, P = np.random.default_rng(1).uniform((230, 3e6), (320, 4e7), (5000, 2)).T
    found = posterior_of(densities(propane, T, P)).surface.density(T, P, True)
    # A sample of 210 would leave about 4e-5.
    assert np.sqrt(np.mean((found / propane.density(T, P) - 1) ** 2)) < 2e-5


@pytest.mark.parametrize(
    ("inchi", "expected"),
    [
        ("InChI=1S/H2O/h1H2", True),
        ("InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3", True),
        ("InChI=1S/C2H4O2/c1-2(3)4/h1H3,(H,3,4)", True),
        ("InChI=1S/C2H6O/c1-3-2/h1-2H3", False),
        ("InChI=1S/CH2F2/c2-1-3/h1H2", False),
    ],
)
def test_hydrogen_bonds_are_read_from_the_structure(inchi, expected):
    assert associates(inchi) is expected


def test_a_record_gives_the_same_numbers_under_a_later_prior(methane, monkeypatch):
    posterior, state = posterior_of(methane), (np.array([150.0]), np.array([23000.0]), np.ones((6, 1)))
    text = json.dumps(posterior.to_dict())
    assert len(text) < 220_000
    monkeypatch.setattr(prior, "LATEST", prior.LATEST + 1)
    for copy in (Posterior.from_dict(json.loads(text)), pickle.loads(pickle.dumps(posterior))):
        np.testing.assert_array_equal(copy.mean(*state[:2]), posterior.mean(*state[:2]))
        np.testing.assert_array_equal(copy.loadings(*state), posterior.loadings(*state))
    for damage in (
        {"prior": 99},
        {"prior": "../1"},
        {"scale": -1},
        {"pins": {}},
        {"mean": {"T": 1, "rho": 1}},
    ):
        with pytest.raises(eoscore.ModelFileError):
            Posterior.from_dict(json.loads(text) | damage)


def test_a_released_prior_never_changes():
    content = Path(prior.__file__).with_name("prior-1.npz").read_bytes()
    assert hashlib.sha256(content).hexdigest().startswith("da9a77af1cbd437e")


@pytest.mark.long
def test_the_posterior_fitter_gives_an_equation_with_one_loop(propane, tmp_path):
    fit = eoscore.fit("helmholtz", densities(propane), fitter="posterior")
    rising = (
        fit.eos.derivatives(np.linspace(160, 360, 21)[:, None], np.linspace(1, 17000, 600), "P_rho")[0] > 0
    )
    assert (np.count_nonzero(np.diff(rising), axis=1) == 2).all()
    assert fit.deviations.rho.aad < 0.02
    assert fit.eos.state(T=275.0, P=2e7).cp == pytest.approx(propane.state(T=275.0, P=2e7).cp, rel=0.05)
    fit.save(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 300_000


@pytest.mark.slow
def test_the_default_fit_of_r1234ze_z_exports(shared_data, coolprop, tmp_path, new_name):
    pytest.importorskip("eoscore_thermoml")
    fit = eoscore.fit("helmholtz", shared_data / "thermoml" / "s10765-014-1730-1.xml")
    eoscore.export(fit.eos, tmp_path / "fluid.json", format="coolprop", name=new_name)
    coolprop.add_fluids_as_JSON("HEOS", (tmp_path / "fluid.json").read_text())
    T, P = fit.data.T[::20], fit.data.P[::20]
    assert coolprop.PropsSI("Dmolar", "T", T, "P", P, new_name) == pytest.approx(fit.data.rho[::20], rel=0.02)
