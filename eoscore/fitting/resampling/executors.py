"""Runs independent tasks here or on any executor, with progress, and stops them on Ctrl-C."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, wait
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from eoscore._support.progress import Line
from eoscore._support.quiet import shared_filter
from eoscore._support.text import reason_of
from eoscore.errors import RequestError

Result = TypeVar("Result")
Progress = bool | Callable[[int, int], object] | None

# Far more than there are workers, yet few enough that the pickled copies of the data do not pile up.
_MOST_PENDING = 1024
_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 5.0
# Not every platform interrupts a wait that has no time limit.
_WAKE_SECONDS = 0.2


def whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise RequestError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


class _Meter:
    """One line on stderr: redrawn on a terminal, and otherwise repeated now and then."""

    def __init__(self, title: str) -> None:
        self.title, self.line = title, Line(sys.stderr)
        self.began = self.due = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now < self.due and done < total:
            return
        text = f"{self.title}: {done} of {total} fits, {now - self.began:.0f} s"
        if self.line.on_terminal:
            self.line.show(text)
            self.due = now + _REDRAW_SECONDS
        else:
            self.line.write(f"{text}\n")
            self.due = now + _LOG_SECONDS


class Job:
    """A known number of fits. Tasks must pickle, and return their failures as values."""

    def __init__(self, title: str, total: int, executor: Executor | None, progress: Progress) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor()  # type: ignore[union-attr]  # a Dask client
        if isinstance(executor, type) or not (executor is None or hasattr(executor, "submit")):
            raise RequestError(
                "executor= takes a concurrent.futures executor, such as ProcessPoolExecutor() or Dask's "
                f"client.get_executor(), not {executor!r}."
            )
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise RequestError(f"progress= takes True, False or a function (done, total), not {progress!r}.")
        self._executor, self._total, self._done = executor, total, 0
        is_shown = progress is True or (progress is None and Line(sys.stderr).on_terminal)
        self._meter = _Meter(title) if is_shown else None
        self._report = progress if callable(progress) else self._meter

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._meter:
            self._meter.line.clear()

    def advance(self, count: int) -> None:
        self._done += count
        if self._report is not None:
            self._report(self._done, self._total)

    def run(self, tasks: Sequence[Callable[[], Result]], sizes: Sequence[int] | None = None) -> list[Result]:
        """The results in order. ``sizes`` says how many fits each one makes."""
        results: list[Any] = [None] * len(tasks)

        def store(place: int, result: Result) -> None:
            results[place] = result
            self.advance(1 if sizes is None else sizes[place])

        with shared_filter:
            if self._executor is None:
                for place, task in enumerate(tasks):
                    store(place, task())
            else:
                _distribute(self._executor, tasks, store)
        return results


def _or_explained(action: Callable[..., Result], *arguments: Any) -> Result:
    try:
        return action(*arguments)
    except Exception as error:
        raise RequestError(
            f"The executor could not run a fit ({reason_of(error)}). It must still be open. For "
            "processes, define models and fitters in a module that they can import, and start the work "
            'under `if __name__ == "__main__":`.'
        ) from error


def _run_afresh(task: Callable[[], Result], _: str) -> Result:
    """The second argument is unique, since Dask names a call by its arguments.

    A job's task would otherwise share the fate of an equal one that an earlier job is cancelling or
    releasing, and its future would be cancelled or never finish.
    """
    return task()


def _distribute(
    executor: Executor, tasks: Sequence[Callable[[], Result]], store: Callable[[int, Result], None]
) -> None:
    pending: dict[Future[Result], int] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    submitted = 0
    try:
        while pending or submitted < len(tasks):
            if submitted < len(tasks) and len(pending) < _MOST_PENDING and finished.empty():
                future = _or_explained(executor.submit, _run_afresh, tasks[submitted], os.urandom(16).hex())
                pending[future] = submitted
                future.add_done_callback(finished.put)
                submitted += 1
                continue
            try:
                future = finished.get(timeout=_WAKE_SECONDS)
            except Empty:
                continue
            store(pending.pop(future), _or_explained(future.result))
    finally:
        # The last first, so that a worker that comes free finds nothing left to start.
        wait([future for future in reversed(pending) if not future.cancel()])
