import json
import math
import pickle
import sys

import attrs
import numpy as np
import pytest
from pytest import approx
from selection_models import Broken, Chatty, Series, VanDerWaals, gas

import eoscore
from eoscore.fitting import compare as module
from eoscore.kernel.registry import Registry


@pytest.fixture(scope="module")
def orders(data):
    return eoscore.compare(
        data, [Broken(), Series(7), Series(1), Series(2), Series(11)], objective="pressure"
    )


def test_the_true_form_wins_though_a_larger_one_fits_closer(orders):
    labels = ["series", "series(order=7)", "series(order=1)", "broken", "series(order=11)"]
    assert [row.label for row in orders] == labels
    true, larger = (row.cross_validation for row in orders.rows[:2])
    assert larger.fitted_score < true.fitted_score < true.score < larger.score
    assert orders.best is orders["series"].fit is orders[0].fit
    assert orders[0].aicc < orders[1].aicc < orders[2].aicc


def test_a_row_is_what_fit_and_cross_validate_give(orders, fit):
    assert orders.best.parameters == fit.parameters
    assert orders[0].score == fit.cross_validate().score
    n, k, total = 60, 5, np.sum((fit.deviations.P.values / 100) ** 2)
    assert orders[0].aicc == approx(n * math.log(total / n) + 2 * k + 2 * k * (k + 1) / (n - k - 1))


def test_failures_are_listed_with_their_reasons(orders):
    assert orders["broken"].reason == "ZeroDivisionError: division by zero"
    assert (orders["broken"].fit, orders["broken"].score) == (None, None)
    assert "Not fitted, series(order=11): The data do not determine" in str(orders)


def test_summary_and_pickle(orders):
    summary = json.loads(json.dumps(orders.summary(), allow_nan=False))
    assert summary["best"] == "series"
    assert [row["free_parameters"] for row in summary["rows"]] == [4, 14, 2, None, None]
    assert str(pickle.loads(pickle.dumps(orders))) == str(orders)


def test_labels_and_reasons_stay_text(data):
    label = "<script>alert(1)</script>\x1b[2J"
    comparison = eoscore.compare(data.replace(fluid="<b>"), {label: Series(), f"{label}!": Broken()})
    page = comparison._repr_html_()
    assert page.count("&lt;script&gt;") == 2
    assert "<script>" not in page and "<b>" not in page and "\x1b" not in str(comparison)


def test_every_way_to_give_models(data):
    start = eoscore.fit(Series(), data).eos
    given = {
        "class": Series,
        "pair": (Series, {"order": 3}),
        "keys": {"model": Series, "order": 1},
        "eos": start,
    }
    comparison = eoscore.compare(data, given)
    assert {row.label: row.fit.eos.model.order for row in comparison} == {
        "class": 2,
        "pair": 3,
        "keys": 1,
        "eos": 2,
    }
    assert {row.label for row in eoscore.compare(data, [Series, Series()])} == {"series", "series (2)"}
    assert len(eoscore.compare(data, Series())) == 1


def test_aicc_is_in_the_shared_objective(data):
    comparison = eoscore.compare(
        data, {"own": Series(), "Z": (Series, {"objective": "Z"})}, objective="pressure"
    )
    other = comparison["Z"]
    total = np.sum((other.fit.deviations.P.values / 100) ** 2)
    assert other.aicc - comparison["own"].aicc == approx(
        60 * math.log(total / comparison["own"].fit.sum_of_squares)
    )
    assert other.aicc != approx(other.fit.aicc)


def test_aicc_is_left_out_where_it_cannot_be_compared():
    data = gas(source=np.arange(60) % 2)
    comparison = eoscore.compare(data, {"plain": Series(), "offsets": (Series, {"offsets": 1e-3})})
    assert comparison["offsets"].aicc is None
    assert comparison["plain"].aicc == comparison["plain"].fit.aicc
    assert next(line for line in str(comparison).splitlines() if "offsets" in line).endswith("-")


def test_an_option_that_one_model_lacks_fails_only_that_one(data):
    comparison = eoscore.compare(data, [Series, VanDerWaals], order=3)
    assert comparison.best.eos.model.order == 3
    assert "option 'order'" in comparison["van-der-waals"].reason


def test_a_plugins_own_warnings_go_into_its_row(data):
    comparison = eoscore.compare(data, [Chatty()])
    assert comparison[0].warnings == ("Seen 60 points.",)
    assert "Warning, chatty: Seen 60 points." in str(comparison)


def test_a_model_of_the_gas_gets_no_credit_for_liquid_points():
    class Gas(VanDerWaals):
        name = "gas"
        lacks = property(lambda self: {"saturation": "it is for the gas"})

    T, rho = np.repeat([270.0, 280.0], 6), np.tile([500, 1000, 1500, 14_000, 14_500, 15_000], 2)
    P = eoscore.EOS(VanDerWaals(), {"a": 0.365, "b": 4.28e-5}).pressure(T, rho)
    whole, gas_only = eoscore.compare(eoscore.Dataset(T=T, P=P, rho=rho), [Gas(), VanDerWaals()])
    assert (gas_only.label, gas_only.cross_validation.missing) == ("gas", 6)
    assert (whole.score, gas_only.score) == approx((0, 50), abs=1e-6)


def test_no_fit_at_all(data):
    comparison = eoscore.compare(data, [Broken()])
    assert comparison.summary()["best"] is None
    with pytest.raises(eoscore.FitError, match="broken: ZeroDivisionError"):
        _ = comparison.best


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (["no-such-model", Series], {}, "No model 'no-such-model'"),
        ([], {}, "empty"),
        ([3], {}, "not 3"),
        ([Series, VanDerWaals], {"objectiv": "Z"}, "Did you mean objective"),
        ([Series], {"objective": "rho"}, "objective="),
        ([Series], {"weights": {"nobody": 2}}, "nobody"),
    ],
)
def test_a_faulty_request_raises(data, models, options, message):
    with pytest.raises(eoscore.RequestError, match=message):
        eoscore.compare(data, models, **options)


def test_faulty_data_raise(data):
    with pytest.raises(eoscore.DataError, match="no points"):
        eoscore.compare(data[:0], [Series])
    with pytest.raises(eoscore.RequestError, match="at least two points"):
        eoscore.compare(data[:1], [Series])
    with pytest.raises(eoscore.RequestError, match="data first"):
        eoscore.compare("bwr", data)


def test_by_default_a_mere_variant_is_not_fitted_twice(data, monkeypatch):
    class Alias(Series):
        name = "alias"

    @attrs.frozen
    class Cubic(Series):
        name = "cubic"
        order: int = 3

    own = Registry()
    monkeypatch.setenv("EOSCORE_DISABLE_PLUGINS", "1")
    for home in (
        "eoscore.kernel.registry",
        "eoscore.loading",
        "eoscore.fitting.api",
        "eoscore.fitting.compare",
    ):
        monkeypatch.setattr(sys.modules[home], "registry", own)
    for model in (Series, Alias, Cubic, Chatty):
        eoscore.register(model)
    own.add_from_script("models", "lost", "no_such_module:Model")
    comparison = eoscore.compare(data)
    assert {row.label for row in comparison if row.fit} == {"series", "cubic", "chatty"}
    assert "formula of 'series'" in comparison["alias"].reason
    assert "no_such_module" in comparison["lost"].reason
    assert eoscore.compare(data, ["alias", "series"])["alias"].fit


def test_by_default_it_tries_what_is_installed(repository, monkeypatch):
    pytest.importorskip("eoscore_bwr")
    pytest.importorskip("eoscore_goodwin")
    monkeypatch.setattr(module, "available", lambda kind: ["beattie-bridgeman", "bwr", "goodwin"])
    comparison = eoscore.compare(repository / "examples" / "co2.csv", fluid="CO2")
    assert [row.label for row in comparison] == ["bwr", "beattie-bridgeman", "goodwin"]
    assert comparison.best.eos.molar_mass == approx(0.04401, rel=1e-4)
    assert "P_sat" in comparison["goodwin"].reason
