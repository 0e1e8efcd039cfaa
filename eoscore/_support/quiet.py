"""Keeps the warnings of one thread's work from the user, and leaves other threads alone.

`warnings.catch_warnings` swaps process-wide state, so threads that overlap in it restore one another's
filters. Here the first thread to arrive enters it, the last to go leaves it, and its one filter matches
only in the threads that asked.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from eoscore.errors import Caution, EoscoreWarning, code_of

_thread = threading.local()


class _WhileCollecting(type):
    def __subclasscheck__(cls, category: type) -> bool:
        is_collecting = getattr(_thread, "messages", None) is not None
        return is_collecting and issubclass(category, (EoscoreWarning, RuntimeWarning, *_thread.others))


class _Collected(Warning, metaclass=_WhileCollecting):
    pass


def _show(otherwise: Any, message: Warning | str, category: type[Warning], *where: Any) -> None:
    if not issubclass(category, _Collected):
        otherwise(message, category, *where)
    elif issubclass(category, EoscoreWarning):
        _thread.messages.append(Caution(code_of(message), str(message)))


class _SharedFilter:
    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", _Collected)
                warnings.showwarning = partial(_show, warnings.showwarning)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


#: Held for the whole of a parallel job, it also undoes what a plugin's own `catch_warnings` leaves behind.
shared_filter = _SharedFilter()


@contextmanager
def quietly(*others: type[Warning]) -> Iterator[list[Caution]]:
    """Keep this thread's eoscore warnings from the user, and gather them in a list.

    Floating-point warnings are dropped, and so are those of the classes ``others``. Other threads warn as
    usual, which `warnings.catch_warnings` cannot promise.

    >>> with eoscore.quietly() as cautions:
    ...     rho = eos.density(T, P)
    >>> [caution.code for caution in cautions]
    ['extrapolation']
    """
    import numpy as np

    outer = getattr(_thread, "messages", None), getattr(_thread, "others", ())
    messages: list[Caution] = []
    with shared_filter, np.errstate(all="ignore"):
        try:
            _thread.messages, _thread.others = messages, (*outer[1], *others)
            yield messages
        finally:
            _thread.messages, _thread.others = outer


def is_resampling() -> bool:
    """Whether this thread's fit is one of many whose warnings nobody will read."""
    return getattr(_thread, "resampling", False)


@contextmanager
def resampling() -> Iterator[None]:
    outer = is_resampling()
    with quietly():
        try:
            _thread.resampling = True
            yield
        finally:
            _thread.resampling = outer
