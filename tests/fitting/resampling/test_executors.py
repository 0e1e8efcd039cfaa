import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import selby_models
import selection_models
from selection_models import Broken, Chatty, Meddling, Series, Slow

import eoscore
from eoscore._support import quiet


def warning_state():
    return list(warnings.filters), warnings.showwarning


def test_results_do_not_depend_on_the_executor(executor, fit, data):
    assert np.array_equal(fit.bootstrap(20, executor=executor).samples, fit.bootstrap(20).samples)
    assert np.array_equal(fit.cross_validate(executor=executor).values, fit.cross_validate().values)
    models = [Series(1), Chatty(), Broken()]
    assert (
        eoscore.compare(data, models, executor=executor).summary() == eoscore.compare(data, models).summary()
    )


def test_an_interrupt_cancels_what_is_pending(executor, data, tmp_path):
    log = tmp_path / "log"
    fit = eoscore.fit(Series(), data, fitter=Slow(str(log)))
    before = warning_state()

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit.bootstrap(100, executor=executor, progress=interrupt)
    assert warning_state() == before
    if isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        assert log.read_text().count("start") == log.read_text().count("end")
    # Work that was still queued would run ahead of this.
    assert fit.bootstrap(4, seed=1, executor=executor).n == 4
    assert log.read_text().count("start") < 50


SCRIPT = """
import sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import eoscore
from selection_models import Series, Slow, gas

fit = eoscore.fit(Series(), gas(), fitter=Slow(sys.argv[1]))
before = list(warnings.filters), warnings.showwarning
with ThreadPoolExecutor(2) as pool:
    try:
        fit.bootstrap(5000, executor=pool if sys.argv[2] == "threads" else None,
                      progress=lambda done, total: done and print(done, flush=True))
    except KeyboardInterrupt:
        print("clean" if before == (warnings.filters, warnings.showwarning) else "dirty")
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("how", ["serial", "threads"])
def test_a_real_ctrl_c(how, tmp_path):
    paths = [os.path.dirname(selection_models.__file__), *filter(None, [os.environ.get("PYTHONPATH")])]
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        [sys.executable, "-c", handler + SCRIPT, "log", how],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            output, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    assert (output.split()[-1], errors, child.returncode) == ("clean", "", 0)
    assert (tmp_path / "log").read_text().count("start") < 500


def test_progress_counts_every_fit(fit, data):
    calls = []
    fit.bootstrap(130, progress=lambda *call: calls.append(call))
    assert calls == [(done, 130) for done in range(0, 131, 2)]
    calls.clear()
    eoscore.compare(data, [Series(), Broken()], folds=3, progress=lambda *call: calls.append(call))
    assert calls[0] == (0, 8) and calls[-1] == (8, 8) and calls == sorted(calls)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [(Terminal, None, True), (Terminal, False, False), (io.StringIO, None, False), (io.StringIO, True, True)],
)
def test_progress_goes_to_a_terminal(fit, monkeypatch, capsys, stream, progress, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    fit.cross_validate(progress=progress)
    text = sys.stderr.getvalue()
    assert "5 of 5 fits" in text if shown else text == ""
    assert text.endswith(" \r") == (shown and stream is Terminal)
    assert capsys.readouterr().out == ""


def test_an_executor_that_cannot_work_says_why(fit, data):
    class Local(Series):
        pass

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(eoscore.RequestError, match=r"Local.*in a module"),
    ):
        eoscore.compare(data, [Local()], executor=pool)
    with pytest.raises(eoscore.RequestError, match="must still be open"):
        fit.bootstrap(executor=pool)


def test_only_the_collecting_thread_is_silenced():
    inside, leave, messages = threading.Event(), threading.Event(), []

    def collect():
        with quiet.quietly() as found:
            inside.set()
            leave.wait(30)
            warnings.warn("theirs", eoscore.FitWarning, stacklevel=1)
        messages.extend(found)

    before, thread = warning_state(), threading.Thread(target=collect)
    # The two overlap without nesting, which is what catch_warnings cannot bear.
    with quiet.quietly() as ours:
        thread.start()
        inside.wait(30)
    try:
        with pytest.raises(eoscore.FitWarning):
            warnings.warn("ours", eoscore.FitWarning, stacklevel=1)
    finally:
        leave.set()
        thread.join()
    assert (ours, messages, warning_state()) == ([], ["theirs"], before)


def test_jobs_in_several_threads_leave_the_filters_alone(data):
    def job(delay):
        time.sleep(delay)
        return eoscore.compare(data, [Chatty(), Meddling()], executor=workers)["chatty"].warnings

    before = warning_state()
    with ThreadPoolExecutor(3) as workers, ThreadPoolExecutor(3) as users:
        assert set(users.map(job, [0, 0.01, 0.02])) == {("Seen 60 points.",)}
    assert warning_state() == before


@pytest.mark.slow
def test_a_dask_client_serves_as_an_executor(client, fit):
    assert np.array_equal(fit.bootstrap(6, executor=client).samples, fit.bootstrap(6).samples)


@pytest.mark.slow
def test_equal_jobs_on_dask_share_no_task(client, fit, monkeypatch):
    """A shared one is cancelled, or left waiting for ever, when the first job lets go of it."""
    futures, submit = [], client.submit

    def recording(*arguments, **options):
        futures.append(submit(*arguments, **options))
        return futures[-1]

    monkeypatch.setattr(client, "submit", recording)
    for _ in range(2):
        fit.bootstrap(3, executor=client.get_executor())
    assert len({future.key for future in futures}) == 6


@pytest.mark.slow
def test_properties_of_dask_arrays_on_a_cluster(client):
    array = pytest.importorskip("dask.array")
    # From a module that the worker can import, which a conftest.py is not.
    selby = selby_models.equation(selby_models.ClosedForm())
    eos = selby.replace(ideal_gas=eoscore.fluid("CO2").ideal_gas)
    T, P = np.broadcast_arrays(np.linspace(260, 500, 40)[:, None], np.linspace(1e5, 2e7, 30))
    lazy_T, lazy_P = array.from_array(T, chunks=(15, 20)), array.from_array(P, chunks=(15, 20))
    rho = eos.density(lazy_T, lazy_P)
    w = array.map_blocks(lambda T, P: eos.state(T=T, P=P).w, lazy_T, lazy_P, meta=np.empty(0))
    found = client.compute([rho, eos.pressure(lazy_T, rho), w], sync=True)
    assert np.array_equal(found[0], eos.density(T, P))
    assert found[1] == pytest.approx(P, rel=1e-9)
    assert found[2] == pytest.approx(eos.state(T=T, P=P).w, rel=1e-12)
