"""The flags that cross-validation and the bootstrap share, and the processes that they run on."""

from __future__ import annotations

import argparse
import math
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from eoscore._support.wording import command_flags
from eoscore.cli.console import Console
from eoscore.cli.flags import scripts, values
from eoscore.cli.parser import checked
from eoscore.errors import RequestError

NAMES = ("seed", "by", "jobs")
_MOST = 1_000_000
_MOST_WORKERS = 61  # the limit on Windows


def count(least: int, most: float = _MOST) -> Any:
    """An argparse ``type`` for a whole number."""

    def convert(text: str) -> int:
        if (number := values.whole(text, low=least)) > most:
            raise RequestError(f"{text} is beyond the limit of {most:,}.")
        return number

    return checked(convert)


def add_options(group: Any) -> None:
    group.add_argument(
        "--seed", type=count(0, math.inf), metavar="N", help="of the random choices (default: 0)"
    )
    group.add_argument(
        "--by",
        choices=("point", "run", "source", "isotherm"),
        help="what is kept together (default: runs, where it can)",
    )
    group.add_argument("--jobs", type=count(1), metavar="N", help="processes to fit on (default: 1)")


@contextmanager
def options(arguments: argparse.Namespace, console: Console, title: str) -> Iterator[dict[str, Any]]:
    """The keyword arguments of `eoscore.compare` and `Fit.bootstrap`."""
    given = {
        "seed": arguments.seed or 0,
        "by": arguments.by,
        "progress": lambda done, total: console.progress(f"{title}: {done} of {total} fits"),
    }
    if (arguments.jobs or 1) == 1:
        yield given
        return
    with _pool(arguments.jobs) as pool:
        yield given | {"executor": pool}


def _start_worker(flags: Any, paths: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    command_flags.set(flags)
    for path in paths:
        scripts.run(path)


@contextmanager
def _pool(jobs: int) -> Iterator[Any]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # Not fork, which could inherit a held lock. More processes than CPUs would only cost memory.
    workers = min(jobs, os.cpu_count() or 1, _MOST_WORKERS)
    flags = frozenset(command_flags.get() or ())
    with ProcessPoolExecutor(workers, get_context("spawn"), _start_worker, (flags, scripts.paths)) as pool:
        # Ctrl-C reaches the workers too, and each would print a traceback. Started like this, they
        # ignore it even while they import.
        with suppress(ValueError):  # outside the main thread
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                for _ in range(workers):
                    pool.submit(int)
            finally:
                signal.signal(signal.SIGINT, handler)
        yield pool
