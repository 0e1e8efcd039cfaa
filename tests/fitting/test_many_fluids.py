"""Vapour pressures and liquid densities of CoolProp's fluids, unnamed, fit with no start."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import eoscore
from eoscore import Dataset, Measurements

ASSOCIATING = {"Water", "HeavyWater", "Methanol", "Ethanol", "Ammonia", "PropyleneGlycol"}
SOME_OR_ALL = pytest.mark.parametrize("count", [6, pytest.param(None, marks=pytest.mark.long)])


@pytest.fixture(scope="module")
def coolprop():
    return pytest.importorskip("CoolProp.CoolProp")


def chosen(names, count):
    """A seeded sample, with methanol for the association."""
    return (
        names
        if count is None
        else [*np.random.default_rng(0).choice(names, count, replace=False), "Methanol"]
    )


@pytest.fixture(scope="module")
def pure_fluids(coolprop, coolprop_fluids):
    return sorted(name for name in coolprop_fluids if coolprop.get_fluid_param_string(name, "pure") == "true")


def saturation(coolprop, name):
    critical, lowest = (coolprop.PropsSI(key, name) for key in ("Tcrit", "Tmin"))
    T = np.linspace(max(0.5 * critical, lowest), 0.9 * critical, 15)
    P, rho = (coolprop.PropsSI(key, "T", T, "Q", 0, name) for key in ("P", "Dmolar"))
    return Dataset(
        measurements=[Measurements("P_sat", T=T, value=P), Measurements("rho_liquid", T=T, value=rho)]
    )


def fitted(model, name, data):
    if model not in eoscore.available("models"):
        pytest.skip(f"{model} is not installed")
    options = {"association": "2B"} if model == "pcsaft" and name in ASSOCIATING else {}
    with eoscore.quietly():
        return eoscore.fit(model, data, **options)


@SOME_OR_ALL
@pytest.mark.parametrize(
    ("model", "share", "percent"), [("pr", 1.0, 6.0), ("pcsaft", 1.0, 6.0), ("bwr", 0.9, 1.0)]
)
def test_fits_arrive(coolprop, pure_fluids, model, share, percent, count):
    names, failures = chosen(pure_fluids, count), {}
    assert count or len(names) >= 100
    for name in names:
        try:
            # These come from the equation's own saturation curve.
            found = fitted(model, name, saturation(coolprop, name)).deviations.summary().values()
        except eoscore.FitError as error:
            failures[name] = str(error)
            continue
        # No classical model follows helium or hydrogen: PC-SAFT's least squares leave 11 to 27 % there.
        allowed = percent if coolprop.PropsSI("Tcrit", name) > 40 else 30.0
        if any(kind["missing"] or kind["aad"] > allowed for kind in found):
            failures[name] = found
    print(f"{model}: {len(names) - len(failures)} of {len(names)}", failures)
    assert len(failures) <= (1 - share) * len(names), failures


def by_feos(feos, record, data):
    """The least sum of squares that SciPy reaches from a published set."""
    sites = record.get("association_sites", [])
    start = [record[key] for key in ("m", "sigma", "epsilon_k")]
    start += [site[key] for site in sites for key in ("kappa_ab", "epsilon_k_ab")]
    P, rho = data.measurements

    def residuals(relative):
        m, sigma, epsilon_k, *bond = relative * start
        bonds = [{"na": 1.0, "nb": 1.0, "kappa_ab": bond[0], "epsilon_k_ab": bond[1]}] if bond else []
        one = feos.PureRecord(
            feos.Identifier(), 1.0, m=m, sigma=sigma, epsilon_k=epsilon_k, association_sites=bonds
        )
        peer = feos.EquationOfState.pcsaft(feos.Parameters.new_pure(one))
        T = np.array(P.T)[:, None]
        found = [feos.Property.vapor_pressure(peer, T), feos.Property.equilibrium_liquid_density(peer, T)]
        if not all(converged.all() for _, converged in found):
            return np.ones(2 * len(T))
        return np.append(found[0][0] / P.value, 1e3 * found[1][0] / rho.value) - 1

    return 2 * least_squares(residuals, np.ones(len(start)), bounds=(0, np.inf), diff_step=1e-6).cost


@SOME_OR_ALL
def test_pcsaft_is_as_good_as_feos_from_a_published_set(coolprop, pure_fluids, shared_data, count):
    feos = pytest.importorskip("feos")
    files = (shared_data / "saft" / f"gross{year}.json" for year in (2001, 2002))
    records = {
        record["identifier"]["cas"]: record for path in files for record in json.loads(path.read_text())
    }
    published = {name: records.get(coolprop.get_fluid_param_string(name, "CAS")) for name in pure_fluids}
    ratios = {}
    for name in chosen([name for name, record in published.items() if record], count):
        data = saturation(coolprop, name)
        ratios[name] = fitted("pcsaft", name, data).sum_of_squares / by_feos(feos, published[name], data)
    print(f"{len(ratios)} fluids; ratios from {min(ratios.values()):.6f} to {max(ratios.values()):.6f}")
    assert not {name: ratio for name, ratio in ratios.items() if ratio > 1.01}
    assert np.median(list(ratios.values())) > 0.999  # or the peer did not get there


def test_association_that_the_data_do_not_need_is_held(coolprop):
    data = saturation(coolprop, "n-Propane")
    plain = fitted("pcsaft", "n-Propane", data)
    with eoscore.quietly():
        fit = eoscore.fit("pcsaft", data, association="2B")
    assert fit.sum_of_squares <= plain.sum_of_squares * (1 + 1e-6)
    assert "loose_parameters" in [warning.code for warning in fit.warnings]
