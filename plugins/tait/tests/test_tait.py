import json
import pickle

import numpy as np
import pytest
from eoscore_tait.model import Tait
from eoscore_tait.tables import derived

import eoscore
from eoscore.testing import check_fitter, check_model

VALUES = {"A0": 680.0, "A1": -0.85, "A2": -5e-4, "B0": 62.0, "B1": -0.5, "B2": 1.3e-3, "C": 0.092}
TRUE = eoscore.EOS(Tait(), VALUES, molar_mass=0.1)
TEMPERATURES, PRESSURES = np.linspace(280, 360, 9), np.linspace(1e5, 6e7, 7)

# The mean deviation in per cent of seven constants fitted with SciPy, from the README beside the files.
LIQUIDS = [
    ("j.tca.2011.11.009", "1-ethyl-3-methylimidazolium thiocyanate", 0.017),
    ("j.tca.2011.11.009", "1-butyl-3-methylimidazolium thiocyanate", 0.0056),
    ("j.tca.2011.11.009", "1-butyl-4-methylpyridinium thiocyanate", 0.025),
    ("j.tca.2014.03.042", "water", 0.0042),
    ("j.tca.2015.06.017", "heptane", 0.0107),
    ("j.tca.2015.08.013", "furan", 0.0108),
    ("j.tca.2015.08.013", "2-methylfuran", 0.0071),
    ("j.tca.2015.08.013", "2,5-dimethylfuran", 0.0024),
    ("s10765-007-0259-y", "2-methylpropane", 0.046),
    ("s10765-008-0485-y", "dimethoxymethane", 0.038),
    ("s10765-008-0485-y", "1,2-dimethoxyethane", 0.043),
    ("s10765-009-0625-z", "2-methylnaphthalene", 0.0102),
    ("s10765-009-0625-z", "1,1'-biphenyl", 0.0059),
    ("s10765-009-0625-z", "1H-indole", 0.0101),
]


def measured(T=TEMPERATURES, P=PRESSURES, eos=TRUE, noise=2e-5, seed=0):
    T, P = (axis.ravel() for axis in np.meshgrid(T, P))
    rho = eos.density(T, P) * (1 + noise * np.random.default_rng(seed).normal(size=len(T)))
    return eoscore.Dataset(T=T, P=P, rho=rho, molar_mass=eos.molar_mass)


def quiet_fit(data, **options):
    with eoscore.quietly():
        return eoscore.fit("tait", data, **options)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_derived_properties_against_their_closed_forms():
    T, P = np.array([290.0, 340.0]), 40.0
    t = T - 298.15
    rho0, B = 680 - 0.85 * t - 5e-4 * t**2, 62 - 0.5 * t + 1.3e-3 * t**2
    squeeze = 1 - 0.092 * np.log((B + P) / (B + 0.1))
    kappa = 0.092 / ((B + P) * squeeze)
    alpha = (0.85 + 1e-3 * t) / rho0 - 0.092 * (-0.5 + 2.6e-3 * t) * (1 / (B + P) - 1 / (B + 0.1)) / squeeze
    table = derived(TRUE, T, P * 1e6)
    assert table["rho"] == pytest.approx(rho0 / squeeze / 0.1, rel=1e-14)
    assert table["compressibility"] == pytest.approx(kappa / 1e6, rel=1e-12, abs=0)
    assert table["expansivity"] == pytest.approx(alpha, rel=1e-12)
    assert table["internal_pressure"] == pytest.approx(1e6 * (T * alpha / kappa - P), rel=1e-12)


def test_a_fit_finds_the_constants_and_prints_its_tables(tmp_path):
    fit = eoscore.fit("tait", measured())
    assert list(fit.parameters) == list(VALUES)
    assert all(abs(fit.parameters[name] - VALUES[name]) < 3 * fit.stderr[name] for name in VALUES)
    assert "internal pressure [MPa]" in str(fit)
    assert len(json.loads(json.dumps(fit.summary()))["details"]["u_expansivity"]) == 63
    assert pickle.loads(pickle.dumps(fit)).details.summary() == fit.details.summary()
    fit.save(tmp_path / "tait.json")
    assert eoscore.load(tmp_path / "tait.json").state(T=300.0, P=1e7).phase == "liquid"


def test_the_degrees_follow_the_data():
    cubic = eoscore.EOS(Tait(rho0_degree=3), VALUES | {"A3": -2e-5}, molar_mass=0.1)
    assert quiet_fit(measured(eos=cubic)).eos.model.rho0_degree == 3
    two = quiet_fit(measured(T=[290, 320])).eos.model
    assert (two.rho0_degree, two.B_degree, two.hold_C) == (1, 1, False)
    assert quiet_fit(measured(P=[1e5, 2e6, 4e6])).eos.model.hold_C
    assert quiet_fit(measured(), rho0_degree=1, T_reference=0.0).parameters["A0"] > 900


@pytest.mark.parametrize("P", [[101325.0], [101325.0, 99000.0]], ids=["exact", "weather"])
def test_one_pressure_gives_no_compressibility(P):
    with pytest.warns(eoscore.FitWarning, match="compressibility is unknown"):
        fit = eoscore.fit("tait", measured(P=P))
    assert list(fit.parameters) == ["A0", "A1", "A2"]
    state, true = (eos.state(T=300.0, P=1e5) for eos in (fit.eos, TRUE))
    assert state.rho == pytest.approx(true.rho, rel=3e-5)
    assert state.expansivity == pytest.approx(true.expansivity, rel=2e-3)
    for ask in (lambda: state.compressibility, lambda: fit.eos.uncertainty("dP_dT", T=300.0, P=1e5)):
        with pytest.raises(eoscore.UnavailableError, match="compressibility is unknown"):
            ask()
    assert "compressibility" not in {*state.to_dict(), *fit.details.columns}
    with pytest.warns(eoscore.ExtrapolationWarning):
        fit.eos.density(300.0, 1e7)


@pytest.mark.filterwarnings("ignore:The data leave the compressibility open")
def test_constants_from_elsewhere_supply_the_compressibility():
    fit = quiet_fit(measured(P=[1e5]), fixed={name: VALUES[name] for name in ("B0", "B1", "B2", "C")})
    assert fit.eos.density(330.0, 1.1e5) == pytest.approx(TRUE.density(330.0, 1.1e5), rel=3e-5)
    assert fit.eos.state(T=330.0, P=1e5).compressibility == pytest.approx(0.092 / 47.49e6, rel=1e-3, abs=0)


def test_one_isotherm_or_one_curve_gives_no_expansivity():
    assert codes(quiet_fit(measured(T=[300.0]))) == {"unknown_expansivity"}
    P = 3e6 * np.exp(7 * (1 - 360 / TEMPERATURES))
    along = eoscore.Dataset(T=TEMPERATURES, P=P, rho=TRUE.density(TEMPERATURES, P), molar_mass=0.1)
    assert codes(quiet_fit(along)) >= {"unknown_compressibility", "unknown_expansivity"}


def test_other_kinds_are_left_out():
    data = measured() + eoscore.Measurements("P_sat", T=[300.0], value=[6e3])
    fit = quiet_fit(data)
    assert codes(fit) == {"unused_data"}


def test_molar_densities_need_no_molar_mass():
    fit = quiet_fit(measured().replace(molar_mass=None))
    assert (fit.eos.units.rho, fit.parameters["A0"]) == ("mol/L", pytest.approx(6.8, rel=1e-4))
    assert fit.cross_validate(folds=2).score < 0.01


def test_a_gas_is_refused(repository):
    with pytest.raises(eoscore.FitError, match="only a liquid"):
        eoscore.fit("tait", repository / "examples" / "co2.csv")


@pytest.mark.parametrize("options", [{"B_degree": -1}, {"P_reference": "1 bar"}, {"unknown": ("cp",)}])
def test_a_wrong_option_is_refused(options):
    with pytest.raises(eoscore.RequestError, match=next(iter(options))):
        Tait(**options)


def test_errors_of_the_derived_properties_match_their_uncertainties():
    ratios = []
    for seed in range(10):
        eos = quiet_fit(measured(seed=seed), rho0_degree=2, B_degree=2).eos
        # With no limits the data are not assessed, which is slow and has no part in these uncertainties.
        table = derived(eos.replace(range=eoscore.Range()), [290, 350], [2e6, 5e7])
        true = derived(TRUE, table["T"], table["P"])
        ratios += [(table[name] - true[name]) / table[f"u_{name}"] for name in true.keys() - {"T", "P"}]
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.4


def read(shared_data, file, fluid):
    if "thermoml" not in eoscore.available("readers"):
        pytest.skip("these files need eoscore-thermoml")
    with eoscore.quietly():
        return eoscore.read(shared_data / "liquids" / f"{file}.xml", fluid=fluid)


@pytest.mark.parametrize(
    ("file", "fluid", "deviation"),
    [pytest.param(*row, marks=() if row[1] == "2-methylpropane" else pytest.mark.long) for row in LIQUIDS],
)
def test_published_liquids(shared_data, file, fluid, deviation):
    ratio = quiet_fit(read(shared_data, file, fluid)).deviations.rho.aad / deviation
    print(f"{fluid}: {ratio:.3f}")
    assert ratio <= 1.1


@pytest.mark.filterwarnings("ignore:The data leave the expansivity open")
def test_the_slopes_of_measured_water(shared_data):
    eos = quiet_fit(read(shared_data, "j.tca.2014.03.042", "water")).eos
    state = eos.state(T=298.15, P=1e5)
    # Kell, J. Chem. Eng. Data 20 (1975) 97.
    assert state.compressibility == pytest.approx(4.5247e-10, rel=0.01, abs=0)
    assert state.expansivity == pytest.approx(2.572e-4, rel=0.02)


@pytest.mark.parametrize("data", [None, measured(), measured(P=[1e5])], ids=["starts", "surface", "isobar"])
def test_the_model_conforms(data):
    check_model("tait", data)


def test_the_fitter_conforms():
    check_fitter("tait")
