"""Choosing the terms."""

import itertools
import warnings

import numpy as np
import pytest
from eoscore_helmholtz import _guide
from eoscore_helmholtz._behavior import Behavior, _Group
from eoscore_helmholtz._search import Search
from eoscore_helmholtz.curves import characteristic_curves
from eoscore_helmholtz.model import Helmholtz
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore


def turning_points(eos, T, densest):
    rising = eos.derivatives(T, np.linspace(1e-3, 1, 500) * densest, "P_rho")[0] > 0
    return np.count_nonzero(np.diff(rising))


def guide_equation(acentric, T=300.0, rho=5000.0):
    values = _guide.Guide(T, rho, acentric).coefficients
    return eoscore.EOS(Helmholtz(_guide.FORM, T, rho), {f"n{k}": n for k, n in enumerate(values, 1)})


@pytest.mark.parametrize("acentric", [-0.1, 0.3, 0.8])
def test_the_guide_has_one_loop_and_its_own_critical_point(acentric):
    eos = guide_equation(acentric)
    assert (eos.critical_point().T, eos.critical_point().rho) == pytest.approx((300, 5000), rel=2e-3)
    assert [turning_points(eos, T, 25000) for T in (150, 210, 290, 310, 3000)] == [2, 2, 2, 0, 0]


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_no_single_exchange_improves_what_the_search_finds(seed):
    generator = np.random.default_rng(seed)
    matrix, target = generator.normal(size=(30, 9)) * 10.0 ** np.arange(9), generator.normal(size=30)
    rows = generator.normal(size=(8, 9)) * 10.0 ** np.arange(9)
    behavior = Behavior([_Group(rows[:4], 0.1, 0.2), _Group(rows[4:], 0.0, 0.1, one_sided=True)], 0.05)

    def score(columns):
        lengths = np.linalg.norm(matrix[:, columns], axis=0)
        x, (total,), *_ = np.linalg.lstsq(matrix[:, columns] / lengths, target, rcond=None)
        return np.log(total) + behavior.penalty(behavior.matrix[:, columns] @ (x / lengths) - behavior.target)

    search = Search(matrix, target, behavior)
    assert all(search.grow() for _ in range(3))
    found = search[3]
    assert found.score == pytest.approx(score(list(found.columns)), abs=1e-10)
    neighbors = [c for c in itertools.combinations(range(9), 3) if len({*c} & {*found.columns}) == 2]
    assert min(score(list(columns)) for columns in neighbors) > found.score - 0.0201


def test_sixteen_terms_fit_methane_and_behave_beyond_it(methane_fit):
    eos, critical = methane_fit.eos, methane_fit.eos.critical_point()
    assert len(methane_fit.stderr) == methane_fit.details.chosen == 16
    assert methane_fit.details.candidates[15].form == eos.model.form
    assert methane_fit.deviations.rho.aad <= 0.04
    assert critical.T == pytest.approx(190.564, rel=0.02)
    assert [turning_points(eos, T, 40000) for T in (150, 180, 230, 2000)] == [2, 2, 0, 0]
    curves = characteristic_curves(eos)
    assert not any(np.isnan(P).any() for _, P in curves.values())
    assert curves["Boyle"][0][-1] == pytest.approx(509, rel=0.03)
    assert curves["Joule-Thomson inversion"][0][-1] == pytest.approx(970, rel=0.1)
    assert 1500 < curves["Joule inversion"][0][-1] < 8000


@pytest.mark.slow
def test_methane_in_cross_validation_that_repeats_the_selection(methane, methane_fit):
    fold = np.random.default_rng(0).permutation(len(methane)) % 5
    held_out = [
        eoscore.deviations(
            methane_fit.refit(methane[fold != k], warm=False).eos, methane[fold == k]
        ).rho.values
        for k in range(5)
    ]
    assert np.mean(np.abs(np.concatenate(held_out))) <= 0.08


@pytest.mark.slow
def test_cross_validation_sets_the_count_for_methane(methane):
    fit = eoscore.fit("helmholtz", methane)
    assert 10 <= len(fit.parameters) <= 16
    assert fit.deviations.rho.aad <= 0.04
    assert all(row.held_out > 0 for row in fit.details.candidates)
    assert str(fit.details).count("chosen") == 1


def test_the_order_of_the_rows_does_not_matter(methane):
    first, second = (eoscore.fit("helmholtz", data, terms=7) for data in (methane, methane[::-1]))
    assert first.eos.model == second.eos.model


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::eoscore.FitWarning", "ignore::eoscore.DataWarning")
@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("Hydrogen", "s10765-012-1168-2"),
        ("Propane", "s10765-006-0088-4"),
        ("R1234ze(Z)", "s10765-014-1730-1"),
    ],
)
@pytest.mark.filterwarnings("ignore:The (phase|data leave the density open) at")  # beside saturation
def test_published_data_fit_as_closely_as_the_reference_equation(shared_data, coolprop, name, file):
    pytest.importorskip("eoscore_thermoml")
    fit = eoscore.fit("helmholtz", shared_data / "thermoml" / f"{file}.xml")
    data = fit.data
    reference = coolprop.PropsSI("Dmolar", "T", data.T, "P", data.P, name)
    assert np.mean(abs(fit.eos.density(data.T, data.P) / data.rho - 1)) <= np.mean(
        abs(reference / data.rho - 1)
    )


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")  # the gas comes near to condensing
@pytest.mark.parametrize(
    ("T", "P"), [((0.55, 0.85), (1, 12)), ((0.9, 1.4), (0.02, 0.4))], ids=["liquid", "gas"]
)
def test_one_phase_of_an_unnamed_fluid(simulate, T, P):
    fit, exact = eoscore.fit("helmholtz", simulate("R134a", T, P)), simulate("R134a", T, P, noise=0)
    assert fit.eos.model.T_reducing == pytest.approx(374.2, rel=0.05)
    assert fit.eos.model.rho_reducing == pytest.approx(5017, rel=0.25)
    assert len(fit.parameters) <= 10
    assert np.mean(abs(fit.eos.density(exact.T, exact.P) / exact.rho - 1)) < 1.5e-4


def test_plausibility_keeps_a_liquid_equation_sensible_elsewhere(simulate):
    data, reference = simulate("Nitrogen", (0.6, 0.85), (1, 12), fluid="N2"), eoscore.load("coolprop:N2")
    T, rho = np.array([[140.0], [200.0], [400.0]]), np.linspace(1000, 20000, 8)

    def error(**options):
        eos = eoscore.fit("helmholtz", data, terms=8, **options).eos
        return np.abs(eos.derivatives(T, rho, "Z")[0] - reference.derivatives(T, rho, "Z")[0]).mean()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eoscore.FitWarning)
        unguided = error(plausibility=0)
    assert error() < min(0.3, unguided)


@pytest.mark.slow
def test_other_kinds_of_data_take_part(simulate, coolprop):
    data, T = simulate("Nitrogen", (0.6, 1.8), (0.02, 12), fluid="N2"), np.linspace(70, 124, 10)
    for kind, key in (("P_sat", "P"), ("rho_liquid", "Dmolar")):
        data += eoscore.Measurements(kind, T=T, value=coolprop.PropsSI(key, "T", T, "Q", 0, "Nitrogen"))
    T, P = data.T[:30], data.P[:30]
    data += eoscore.Measurements("w", T=T, P=P, value=coolprop.PropsSI("A", "T", T, "P", P, "Nitrogen"))
    fit = eoscore.fit("helmholtz", data, terms=16, critical=(126.192, None, 11183.9))
    assert max(fit.deviations[kind].aad for kind in ("rho", "P_sat", "rho_liquid", "w")) < 0.1
    assert fit.eos.critical_point().T == pytest.approx(126.192, rel=1e-5)


def test_terms_of_a_known_equation_are_recovered_from_a_custom_bank():
    truth, generator = guide_equation(0.1), np.random.default_rng(0)
    T, rho = generator.uniform(310, 900, 150), generator.uniform(100, 14000, 150)
    data = eoscore.Dataset(T=T, rho=rho, P=truth.pressure(T, rho))
    bank = (*_guide.FORM, ("power", 2, 2), ("power", 0.5, 5), ("exponential", 2, 4, 1, 2))
    fit = eoscore.fit("helmholtz", data, bank=bank, terms=12, T_reducing=300, rho_reducing=5000)
    assert fit.eos.model == truth.model
    assert fit.parameters == pytest.approx(dict(truth.parameters), rel=1e-6)


def test_a_given_form_is_kept(methane, methane_fit):
    again = eoscore.fit("helmholtz", methane, form=methane_fit.eos.model.form)
    assert again.details is None
    assert again.sum_of_squares == pytest.approx(methane_fit.sum_of_squares, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": 0}, "number of terms"),
        ({"terms": 2.5}, "number of terms"),
        ({"terms": [("power", 1, 1)]}, "give form="),
        ({"plausibility": -1}, "from 0 to 100"),
        ({"bank": [("power", 1, 0)]}, "d of at least 1"),
        ({"form": [("power", 1, 1)], "terms": 3}, "already has its terms"),
        ({"units": ("MPa", "mol/L")}, "no units"),
    ],
)
def test_bad_options_are_refused(methane, options, message):
    with pytest.raises(eoscore.RequestError, match=message):
        eoscore.fit("helmholtz", methane, **options)


@pytest.mark.parametrize(("count", "options"), [(3, {}), (6, {"terms": 9})])
def test_too_few_points_are_refused(methane, count, options):
    with pytest.raises(eoscore.RankDeficiencyError, match="terms="):
        eoscore.fit("helmholtz", methane[::30][:count], **options)
