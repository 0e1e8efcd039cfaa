"""Warnings carry codes, and silence in one thread is not silence in another."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import eoscore


def test_a_warning_has_its_code(selby):
    with pytest.warns(eoscore.NoSolutionWarning) as caught:
        selby.density(-1.0, 1e5)
    assert caught[0].message.code == "no_solution"
    assert eoscore.FitWarning("a plugin's plain text").code == "other"


def test_a_caution_is_text_that_keeps_its_code():
    copy = pickle.loads(pickle.dumps(eoscore.Caution("wrong_phase", "Some text.")))
    assert (copy, copy.code) == ("Some text.", "wrong_phase")


def test_quietly_gathers_only_its_own_threads_warnings(selby):
    inside, warned = threading.Event(), threading.Event()

    def quiet_work():
        with eoscore.quietly() as cautions:
            inside.set()
            assert warned.wait(30)
            selby.density(-1.0, 1e5)
        return [caution.code for caution in cautions]

    with ThreadPoolExecutor(1) as pool:
        codes = pool.submit(quiet_work)
        assert inside.wait(30)
        try:
            with pytest.raises(eoscore.NoSolutionWarning):  # the tests turn warnings into errors
                selby.density(-1.0, 1e5)
        finally:
            warned.set()
        assert codes.result() == ["no_solution"]


@pytest.mark.slow
def test_exports_and_reports_in_threads_leave_the_warnings_on(repository, tmp_path):
    for plugin in ("bwr", "helmholtz"):
        pytest.importorskip(f"eoscore_{plugin}")
    reports = pytest.importorskip("eoscore_report.reports")
    eos = eoscore.load("bwr:co2-selby1953").replace(ideal_gas=eoscore.fluid("CO2").ideal_gas)
    data = eoscore.read(repository / "examples" / "co2.csv")

    def work(number):
        with eoscore.quietly():
            eoscore.export(eos, tmp_path / f"{number}.json", format="coolprop")
        if number < 2:
            reports.write(eos, tmp_path / f"{number}.html", data=data)

    work(0)  # Libraries add filters of their own when first imported.
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(6)))
    assert warnings.filters == before
