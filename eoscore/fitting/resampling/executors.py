"""Runs independent tasks here or on any executor, with progress, and stops them on Ctrl-C."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from eoscore._support.quiet import shared_filter
from eoscore.errors import EoscoreError, RequestError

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


def reason_of(error: BaseException) -> str:
    return str(error) if isinstance(error, EoscoreError) else f"{type(error).__name__}: {error}"


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


class _Meter:
    """One line on stderr: redrawn on a terminal, and otherwise repeated now and then."""

    def __init__(self, title: str) -> None:
        self.title, self.redraws, self.width = title, _is_terminal(), 0
        self.began = self.due = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now < self.due and done < total:
            return
        self.due = now + (_REDRAW_SECONDS if self.redraws else _LOG_SECONDS)
        line = f"{self.title}: {done} of {total} fits, {now - self.began:.0f} s"
        self._write(f"\r{line}" if self.redraws else f"{line}\n")
        self.width = len(line)

    def clear(self) -> None:
        if self.redraws and self.width:
            self._write(f"\r{'':{self.width}}\r")

    @staticmethod
    def _write(text: str) -> None:
        # A closed stream is no reason to lose the work.
        with suppress(AttributeError, OSError, ValueError):
            sys.stderr.write(text)
            sys.stderr.flush()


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
        self._meter = _Meter(title) if progress is True or (progress is None and _is_terminal()) else None
        self._report = progress if callable(progress) else self._meter

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._meter:
            self._meter.clear()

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


def _distribute(
    executor: Executor, tasks: Sequence[Callable[[], Result]], store: Callable[[int, Result], None]
) -> None:
    pending: dict[Future[Result], int] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    submitted = 0
    try:
        while pending or submitted < len(tasks):
            if submitted < len(tasks) and len(pending) < _MOST_PENDING and finished.empty():
                pending[future := _or_explained(executor.submit, tasks[submitted])] = submitted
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
