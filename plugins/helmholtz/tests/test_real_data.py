"""Laboratories' own files against CoolProp: what is wrong comes with a warning, and the intervals hold."""

from collections import Counter

import numpy as np
import pytest

import eoscore

pytestmark = pytest.mark.slow

ARGON = {"columns": ["T/K", "B/(cm3/mol)", "u(B)/(cm3/mol)"]}
#: Every pure set of a fluid that CoolProp has: its file, that fluid, and what else reading it needs.
SETS = {
    "hydrogen-Burnett": ("thermoml/s10765-012-1168-2.xml", "Hydrogen", {}),
    "propane": ("thermoml/s10765-006-0088-4.xml", "Propane", {}),
    "R236ea": ("thermoml/s10765-007-0369-6.xml", "R236EA", {}),
    "R32": ("thermoml/s10765-008-0535-5.xml", "R32", {}),
    "R1234ze(Z)": ("thermoml/s10765-014-1730-1.xml", "R1234ze(Z)", {}),
    "CO2": ("thermoml/j.tca.2011.01.039.xml", "CO2", {}),
    "hexane-ambient": ("thermoml/j.tca.2011.07.023.xml", "Hexane", {}),
    "heptane-7-points": ("thermoml/j.tca.2011.07.023.xml", "Heptane", {}),
    "R124": ("thermoml/j.fluid.2006.10.021.xml", "R124", {}),
    "heptane-ambient": ("liquids/j.tca.2009.07.002.xml", "Heptane", {}),
    "heptane-65MPa": ("liquids/j.tca.2015.06.017.xml", "Heptane", {}),
    "methanol": ("liquids/j.tca.2012.01.007.xml", "Methanol", {}),
    "ethanol": ("liquids/j.tca.2012.01.007.xml", "Ethanol", {}),
    "water-ambient": ("liquids/j.tca.2012.01.007.xml", "Water", {}),
    "water-100MPa": ("liquids/j.tca.2014.03.042.xml", "Water", {}),
    "isobutane": ("liquids/s10765-007-0259-y.xml", "IsoButane", {}),
    "pentane": ("liquids/s10765-014-1718-x.xml", "Pentane", {}),
    "benzene": ("liquids/s10765-009-0625-z.xml", "Benzene", {}),
    "CF3I": ("tables/CF3I.xlsx", "R13I1", {}),
    "ammonia": ("tables/NH3H2Odata.csv", "Ammonia", {"composition": [1, 0], "set": "PRhoT"}),
    "water-15MPa": ("tables/NH3H2Odata.csv", "Water", {"composition": 0}),
    "argon-B2": ("tables/allArvirialData.txt", "Argon", ARGON),
    "hydrogen-isotherm": ("tables/hydrogen.csv", "Hydrogen", {}),
    "hexane-isotherm": ("tables/hexane_nist.csv", "Hexane", {}),
    "water-saturated": ("tables/water_vle_nist.csv", "Water", {}),
}
#: CoolProp's name for each property, and the error beyond which silence is a fault.
JUDGED = {"rho": ("Dmolar", 0.02), "cp": ("Cpmolar", 0.2), "w": ("speed_of_sound", 0.2)}


def fitted(folder, name, model="helmholtz"):
    file, fluid, options = SETS[name]
    with eoscore.quietly():
        return eoscore.fit(model, eoscore.read(folder / file, fluid=fluid, **options))


def reference(coolprop, fluid, T, P):
    """It is NaN where CoolProp has no answer, as in the solid."""
    rows = np.full((len(JUDGED), len(T)), np.nan)
    for place, state in enumerate(zip(T, P, strict=True)):
        try:
            rows[:, place] = [
                coolprop.PropsSI(key, "T", state[0], "P", state[1], fluid) for key, _ in JUDGED.values()
            ]
        except ValueError:
            continue
    return dict(zip(JUDGED, rows, strict=True))


def grid(eos):
    (cold, hot), (low, high) = eos.range.T, eos.range.P
    high = high if np.isfinite(high) else eos.range.rho[1] * eos.R * hot
    pressures = np.concatenate(
        [np.linspace(low or high / 50, high, 8), np.geomspace(low or high / 500, high, 8)]
    )
    return (axis.ravel() for axis in np.meshgrid(np.unique(np.linspace(cold, hot, 12)), np.unique(pressures)))


def read_grid(eos, truth, T, P):
    """Counts of values that are "right" or "wrong", with a warning or without. A wrong phase is in rho."""
    counts = Counter()
    for name, (_, tolerance) in JUDGED.items():
        for place in np.flatnonzero(np.isfinite(truth[name])):
            with eoscore.quietly() as cautions:
                value = eos.state(T=T[place], P=P[place])[name]
            is_right = abs(value / truth[name][place] - 1) <= tolerance
            counts[name, "right" if is_right else "wrong", "warned" if cautions else "silent"] += 1
    return counts


def measured_states(data):
    parts = [data, *(other for other in data.measurements if other.P is not None)]
    return np.unique(np.hstack([[part.T, part.P] for part in parts]), axis=1)


def coverage(fit, truth, T, P):
    """For each property, the share of the states whose 95 % interval holds the reference value."""
    shares = {}
    for name, values in truth.items():
        with eoscore.quietly():
            low, high = fit.predict(name, T=T, P=P).interval(0.95)
        if (known := np.isfinite(values) & ~np.isnan(low)).any():
            shares[name] = np.mean(((low <= values) & (values <= high))[known])
    return shares


def audit(coolprop, fit, fluid):
    states, measured = tuple(grid(fit.eos)), measured_states(fit.data)
    counts = read_grid(fit.eos, reference(coolprop, fluid, *states), *states)
    return counts, coverage(fit, reference(coolprop, fluid, *measured), *measured)


def silently_wrong(counts):
    return {name: count for name in JUDGED if (count := counts[name, "wrong", "silent"])}


@pytest.fixture(autouse=True)
def _readers():
    pytest.importorskip("eoscore_thermoml")


@pytest.mark.parametrize("name", ["heptane-65MPa", "heptane-ambient"])
def test_heptane_is_right_or_says_so(shared_data, coolprop, name):
    fit = fitted(shared_data, name)
    counts, shares = audit(coolprop, fit, "Heptane")
    assert (
        not silently_wrong(counts)
        and counts["rho", "right", "silent"]
        and not counts["rho", "right", "warned"]
    )
    assert shares["cp"] >= 0.8


def test_a_liquid_alone_leaves_its_vapour_pressure_open(shared_data, tmp_path):
    fitted(shared_data, "heptane-65MPa").save(tmp_path / "heptane.json")
    eos = eoscore.load(tmp_path / "heptane.json")
    assert (tmp_path / "heptane.json").stat().st_size < 300_000
    readings = [
        lambda: eos.density(300.0, 3000.0),  # a gas: the vapour pressure is 6,675 Pa
        lambda: eoscore.export(eos, tmp_path / "exported.json", format="teqp"),
    ]
    for read in readings:
        with eoscore.quietly() as cautions:
            read()
        assert any("Measure" in caution and "vapour pressure" in caution for caution in cautions)


def test_wide_ranging_data_give_no_warning(shared_data, coolprop):
    counts, _ = audit(coolprop, fitted(shared_data, "hydrogen-Burnett", "bwr"), "Hydrogen")
    assert {key[1:] for key in counts} == {("right", "silent")}


@pytest.mark.long
def test_every_set(shared_data, coolprop):
    """With ``-s`` it prints what was measured."""
    totals, shares = Counter(), []
    for name, (_, fluid, _) in SETS.items():
        try:
            fit = fitted(shared_data, name)
        except eoscore.FitError as error:
            print(name, "is refused:", error)
            continue
        counts, covered = audit(coolprop, fit, fluid)
        print(name, silently_wrong(counts), {key: round(share, 2) for key, share in covered.items()})
        totals, shares = totals + counts, [*shares, *covered.items()]
    means = {name: np.mean([share for key, share in shares if key == name]) for name in JUDGED}
    print(means, sorted(totals.items()))
    assert len(shares) >= 3 * 18 and not silently_wrong(totals) and min(means.values()) >= 0.8
