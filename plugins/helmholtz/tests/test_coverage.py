"""Simulated laboratory campaigns, with a reference equation as the truth. ``-s`` prints what was measured."""

import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest
from eoscore_helmholtz._bayes import prior

import eoscore

pytestmark = pytest.mark.filterwarnings("ignore::eoscore.EoscoreWarning")

# None of these is in the prior, and nothing was tuned on them.
FLUIDS = ["Argon", "Methane", "CarbonDioxide", "n-Propane", "R32", "n-Decane", "SulfurHexafluoride"]
FLUIDS += ["R1234yf", "Hydrogen", "n-Heptane", "IsoButane", "R1234ze(Z)"]
ASSOCIATING = ["Water", "Methanol", "Ammonia"]


class Layout(NamedTuple):
    """T and P are reduced by the critical point."""

    T: tuple[float, float]
    P: tuple[float, float]
    isotherms: int
    each: int
    vapor_pressures: int = 0
    phase: str = "stable"


LAYOUTS = {
    "gas": Layout((0.8, 1.15), (0, 0.8), 7, 10, phase="vapor"),
    "liquid": Layout((0.6, 0.88), (0.25, 10), 7, 10, phase="liquid"),
    "supercritical": Layout((1.05, 1.5), (0.25, 8), 7, 12),
    "both": Layout((0.65, 1.25), (0.1, 8), 9, 12, 10),
    "sparse": Layout((0.6, 0.88), (0.25, 10), 5, 8, 5, "liquid"),
}


class Score(NamedTuple):
    """``width`` is the median half-width of the 95 % interval over the rms error."""

    fluid: str
    region: str
    name: str
    coverage: float
    width: float
    error: float


def value_of(eos, name, T, P=None):
    if name == "B2":
        return eos.virial(T)
    return eos.saturation(T=T).P if name == "P_sat" else getattr(eos.state(T=T, P=P), name)


class Campaign:
    """Noise of 0.02-0.05 % in density and vapour pressure, 0.01 % in P and 5 mK in T, all of it stated."""

    def __init__(self, fluid, name, **changes):
        self.fluid, self.layout = fluid, LAYOUTS[name]._replace(**changes)
        self.truth = eoscore.load(f"coolprop:{fluid}")
        self.critical = self.truth.critical_point()
        self.random = np.random.default_rng([0, zlib.crc32(f"{fluid} {name}".encode())])
        low, high = self.critical.T * np.array(self.layout.T)
        self.span = max(low, 1.06 * self.truth.range.T[0]), high
        self.data = self.measured(self.random.uniform(2e-4, 5e-4))

    def pressures(self, layout, T, share):
        """At a share of each isotherm's span, clear of the saturation curve."""
        low, high = self.critical.P * np.array(layout.P)
        boiling = self.truth.saturation(T=np.minimum(T, 0.9999 * self.critical.T)).P
        liquid = np.maximum(low, 1.2 * boiling)
        if layout.phase == "vapor":
            return (0.1 + 0.9 * share) * np.minimum(0.9 * boiling, high)
        if layout.phase == "liquid":
            return liquid + (high - liquid) * share**1.5
        compressed = liquid + (high - liquid) * (abs(share - 0.4) / 0.6) ** 1.5
        below = np.where(share < 0.4, (0.15 + 1.875 * share) * boiling, compressed)
        return np.where(self.critical.T > T, below, low + (high - low) * share**2)

    def noisy(self, values, size):
        return values + size * self.random.standard_normal(len(values))

    def measured(self, u):
        layout, (low, high) = self.layout, self.span
        T = np.repeat(np.linspace(low, high, layout.isotherms), layout.each)
        P = self.pressures(layout, T, np.tile(np.linspace(0, 1, layout.each), layout.isotherms))
        rho = self.truth.density(T, P)
        T, P, rho = (column[np.isfinite(rho)] for column in (T, P, rho))
        others = []
        if layout.vapor_pressures:
            at = np.linspace(low, min(high, 0.97 * self.critical.T), layout.vapor_pressures)
            exact = self.truth.saturation(T=at).P
            others = [eoscore.Measurements("P_sat", T=at, value=self.noisy(exact, u * exact), u=u * exact)]
        stated = {"u_T": 0.005, "u_P": 1e-4 * P, "u_rho": u * rho}
        values = {"T": T, "P": P, "rho": rho}
        noisy = {name: self.noisy(exact, stated[f"u_{name}"]) for name, exact in values.items()}
        return eoscore.Dataset(**noisy, **stated, molar_mass=self.truth.molar_mass, measurements=others)

    def places(self, count=40):
        """Inside; 10-20 % colder or hotter, or at 1.5 times the pressure; and in the gas beside a liquid."""
        (low, high), layout = self.span, self.layout
        T, share = self.random.uniform(low, high, count), self.random.uniform(0, 1, count)
        side, step = np.arange(count) % 3, self.random.uniform(0.1, 0.2, count)
        beyond, is_pushed = np.choose(side, [low * (1 - step), high * (1 + step), T]), side == 2
        pushed = self.pressures(layout, beyond, np.where(is_pushed, 1, share)) * np.where(is_pushed, 1.5, 1)
        yield "inside", T, self.pressures(layout, T, share), T
        yield "outside", beyond, pushed, beyond[~is_pushed]
        if layout.phase == "liquid":
            yield "other phase", T, self.pressures(LAYOUTS["gas"], T, share), T

    def probes(self):
        """(region, property, inputs)"""
        layout, triple = self.layout, self.truth.range.T[0]
        for region, T, P, isotherms in self.places():
            delta = np.where(triple <= T, self.truth.density(T, P), np.nan) / self.critical.rho
            is_liquid = layout.phase == "liquid" and region != "other phase"
            kept = delta > 1.3 if is_liquid else delta < (0.7 if layout.phase == "vapor" else np.inf)
            yield from ((region, name, {"T": T[kept], "P": P[kept]}) for name in ("rho", "cp", "w"))
            T = isotherms[isotherms >= triple]
            if not is_liquid:
                yield region, "B2", {"T": T}
            if bool(layout.vapor_pressures) != (region == "other phase"):
                yield region, "P_sat", {"T": T[0.98 * self.critical.T > T]}

    def scores(self, model, named=True):
        try:
            fluid = {"fluid": self.fluid} if named else {}
            fit = eoscore.fit(model, self.data, ideal_gas=self.truth.ideal_gas, **fluid)
        except eoscore.FitError:
            assert model != "helmholtz"
            return
        for region, name, inputs in self.probes():
            try:
                predicted = fit.predict(name, **inputs)
            except eoscore.UnavailableError:  # an equation for one phase has no vapour pressure
                continue
            true, (low, high) = value_of(self.truth, name, **inputs), predicted.interval(0.95)
            size = 1.0 if name == "B2" else true
            if (answered := np.isfinite(predicted.value + predicted.u + true)).any():
                errors, widths = (abs(x / size)[answered] for x in (predicted.value - true, (high - low) / 2))
                width = np.median(widths) / np.sqrt(np.mean(errors**2))
                coverage = np.mean(((low <= true) & (true <= high))[answered])
                yield Score(self.fluid, region, name, coverage, width, np.median(errors))


@pytest.fixture(autouse=True)
def _needs_the_reference_equations(coolprop):
    pass


def scored(model, fluids, layouts=LAYOUTS, named=True, **changes):
    campaigns = (Campaign(fluid, layout, **changes) for fluid in fluids for layout in layouts)
    scores = [score for campaign in campaigns for score in campaign.scores(model, named)]
    print(
        f"\n{model}: {coverage(scores):.1%};",
        {key: round(coverage(part), 2) for key, part in by_fluid(scores)},
    )
    for key, part in by_property(scores):
        print(
            *key,
            f"{coverage(part):.0%}, width {median(part, 'width'):.2f}, error {median(part, 'error'):.2g}",
        )
    return scores


def coverage(scores):
    return float(np.mean([score.coverage for score in scores]))


def median(scores, field):
    return np.median([getattr(score, field) for score in scores])


def grouped(scores, key):
    groups = defaultdict(list)
    for score in scores:
        groups[key(score)].append(score)
    return sorted(groups.items())


def by_fluid(scores):
    return grouped(scores, lambda score: score.fluid)


def by_property(scores):
    return grouped(scores, lambda score: (score.region, score.name))


def test_no_tested_fluid_is_in_the_prior():
    assert len(prior.load().fluids) > 80
    assert not {*FLUIDS, *ASSOCIATING, "HeavyWater", "ParaHydrogen", "Deuterium"} & {*prior.load().fluids}


@pytest.mark.slow
def test_a_sample_of_the_campaigns():
    scores = scored("helmholtz", ["n-Propane"], ["sparse"]) + scored("bwr", ["Argon"], ["supercritical"])
    assert coverage(scores) >= 0.88
    assert 0.5 < median(scores, "width") < 5


@pytest.fixture(scope="module", params=["helmholtz", "bwr", "bender"])
def ordinary(request, coolprop):
    with eoscore.quietly():
        return scored(request.param, FLUIDS)


@pytest.mark.long
def test_intervals_cover_the_truth(ordinary):
    assert coverage(ordinary) >= 0.93
    assert min(coverage(part) for _, part in by_fluid(ordinary)) >= 0.8
    assert min(coverage(part) for _, part in by_property(ordinary)) >= 0.88


@pytest.mark.long
@pytest.mark.parametrize(
    "region",
    [
        "inside",
        "outside",
        # A campaign's errors there are all one error z, so an exact interval has median(1.96/|z|) = 2.9.
        pytest.param("other phase", marks=pytest.mark.xfail(reason="helmholtz has 2.6 to 3")),
    ],
)
def test_intervals_are_sharp(ordinary, region):
    for (_, name), part in by_property([score for score in ordinary if score.region == region]):
        assert median(part, "width") <= (5 if name == "P_sat" and region != "inside" else 2.5), name


@pytest.mark.long
def test_unnamed_fluids():
    assert coverage(scored("helmholtz", FLUIDS, named=False)) >= 0.88


@pytest.mark.long
@pytest.mark.parametrize(
    "fluid", ["Water", "Ammonia", pytest.param("Methanol", marks=pytest.mark.xfail(reason="it has 83 %"))]
)
def test_associating_fluids(fluid):
    assert coverage(scored("helmholtz", [fluid])) >= 0.85


@pytest.mark.long
def test_a_thousand_points():
    scores = scored("helmholtz", FLUIDS, ["gas", "liquid", "supercritical", "both"], isotherms=25, each=40)
    assert coverage(scores) >= 0.9
    assert coverage([score for score in scores if score.region == "inside"]) >= 0.9


@pytest.mark.long
def test_the_default_fit_follows_the_posterior_from_sparse_data():
    errors = {
        key: median(part, "error") for key, part in by_property(scored("helmholtz", FLUIDS, ["sparse"]))
    }
    assert errors["inside", "cp"] <= 0.01
    assert errors["inside", "w"] <= 0.005
    assert errors["other phase", "rho"] <= 0.004
