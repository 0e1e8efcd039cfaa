"""Turns callers' arguments into flat chunks of floats, and shares large arrays among threads."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore._support.labelled import as_plain, is_labelled
from eoscore._support.types import Array, Mask, Values
from eoscore.errors import RequestError

# Small enough to stay in cache, large enough to hide Python's overhead.
CHUNK = 32768
_HUGE_PAGE = 2**21 // 8  # in doubles

_PLAIN = frozenset({float, int, np.float64, np.ndarray, list})

_threads: int | None = None
_worker = threading.local()


def set_threads(count: int | None) -> int | None:
    """Bound the threads that one call may use. None, the default, means every available core.

    Returns the previous setting. Results do not depend on it.
    """
    global _threads
    if count is not None and (
        isinstance(count, bool) or not isinstance(count, (int, np.integer)) or count < 1
    ):
        raise RequestError(f"The number of threads must be a positive whole number or None, not {count!r}.")
    previous, _threads = _threads, count
    return previous


def _thread_limit() -> int:
    if getattr(_worker, "busy", False):
        return 1
    if _threads is not None:
        return _threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_numbers(name: str, value: Any) -> np.ndarray:
    if type(value) is not np.ndarray:
        if hasattr(type(value), "units") or hasattr(type(value), "unit"):
            raise RequestError(
                f"{name} carries a unit, which would be lost. Convert it to SI and pass plain numbers."
            )
        if hasattr(value, "filled") and hasattr(value, "mask"):
            value = value.astype(np.float64).filled(np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(item, (int, float, np.number)) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise RequestError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        shown = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise RequestError(f"{name} must be real numbers in SI units, not {shown}.")
    return array


def _broadcast(inputs: dict[str, Any], molar_mass: float | None) -> tuple[list[np.ndarray], tuple[int, ...]]:
    for value in inputs.values():
        if type(value) not in _PLAIN and is_labelled(value):
            inputs = as_plain(inputs, molar_mass)
            break
    arrays = [as_numbers(name, value) for name, value in inputs.items()]
    try:
        return arrays, np.broadcast(*arrays).shape
    except ValueError:
        shapes = " and ".join(f"{name} {array.shape}" for name, array in zip(inputs, arrays, strict=True))
        raise RequestError(f"The shapes do not broadcast: {shapes}.") from None


def _flat(array: np.ndarray, shape: tuple[int, ...]) -> Array:
    if array.shape == shape:
        return np.require(array, np.float64, ("C", "A")).reshape(-1)
    spread = np.empty(shape)
    spread[...] = array
    return spread.reshape(-1)


def flatten(molar_mass: float | None = None, /, **inputs: Any) -> tuple[list[Array], tuple[int, ...]]:
    """Flat, contiguous floats for each input, and their common shape. They may be the caller's own.

    Labelled inputs are aligned, and those with a unit are converted to the SI unit that goes with their
    name. The molar mass converts between units of mass and of amount.
    """
    arrays, shape = _broadcast(inputs, molar_mass)
    return [_flat(array, shape) for array in arrays], shape


def shaped(values: Array, shape: tuple[int, ...]) -> Values:
    """Flat results in the caller's shape: a float for scalars."""
    return values.reshape(shape) if shape else float(values[0])


def is_lazy(*values: Any) -> bool:
    """Beside a labelled input, a Dask array is computed at once, since blocks would lose the labels."""
    has_dask = any(type(value).__module__.startswith("dask.array") for value in values)
    return has_dask and not any(map(is_labelled, values))


def map_lazily(function: Callable[..., Any], first: Any, second: Any) -> Any:
    """Apply a function of two arrays to each block of Dask arrays, without computing them."""
    import dask.array

    return dask.array.map_blocks(function, *dask.array.broadcast_arrays(first, second), meta=np.empty(0))


def _allocate(size: int) -> Array:
    """A large result starts and ends on whole huge pages: small ones fault for longer than a formula runs."""
    if size < 2 * _HUGE_PAGE:
        return np.empty(size)
    spare = np.empty((-(-size // _HUGE_PAGE) + 1) * _HUGE_PAGE)
    start = -(spare.ctypes.data // spare.itemsize) % _HUGE_PAGE
    return spare[start : start + size]


def _copy_stretch(source: np.ndarray, start: int, out: Array) -> None:
    """Fill ``out`` from ``source.ravel()[start:]`` without making that copy.

    NumPy's own buffered iterator would do this, but in 1.26 it gives stale values when it jumps.
    """
    if source.ndim == 1:
        out[:] = source[start : start + len(out)]
        return
    length = source.size // len(source)
    while len(out):
        row, within = divmod(start, length)
        if within or len(out) < length:
            count = min(length - within, len(out))
            _copy_stretch(source[row], within, out[:count])
        else:
            count = len(out) // length * length
            out[:count].reshape(-1, *source.shape[1:])[...] = source[row : row + count // length]
        start, out = start + count, out[count:]


def _chunk_reader(array: np.ndarray, shape: tuple[int, ...]) -> Callable[[int, int], Array]:
    if (
        array.shape == shape
        and array.dtype == np.float64
        and array.flags.c_contiguous
        and array.flags.aligned
    ):
        flat = array.reshape(-1)
        return lambda start, stop: flat[start:stop]
    source, buffer = np.broadcast_to(array, shape), np.empty(CHUNK)

    def read(start: int, stop: int) -> Array:
        _copy_stretch(source, start, buffer[: stop - start])
        return buffer[: stop - start]

    return read


def map_chunks(work: Callable[..., None], molar_mass: float | None = None, /, **inputs: Any) -> Values:
    """Call ``work(*chunks, out)`` over broadcast inputs. Nothing but the result grows with their size."""
    arrays, shape = _broadcast(inputs, molar_mass)
    size = math.prod(shape)
    result = _allocate(size)
    if size <= CHUNK:
        if size:
            work(*(_flat(array, shape) for array in arrays), result)
        return shaped(result, shape)

    def worker() -> Callable[[int, int], None]:
        readers = [_chunk_reader(array, shape) for array in arrays]
        return lambda start, stop: work(*(read(start, stop) for read in readers), result[start:stop])

    in_threads(worker, size, CHUNK)
    return shaped(result, shape)


def in_threads(worker: Callable[[], Callable[[int, int], None]], size: int, chunk: int) -> None:
    """Share ``range(size)`` among threads. Each calls ``worker()`` once, and its result on (start, stop)."""
    if size <= chunk:
        if size:
            worker()(0, size)
        return
    starts = iter(range(0, size, chunk))
    taking = threading.Lock()
    errors: list[BaseException] = []

    def take() -> int | None:
        with taking:
            return None if errors else next(starts, None)

    def drain() -> None:
        was_busy, _worker.busy = getattr(_worker, "busy", False), True
        try:
            work = worker()
            while (start := take()) is not None:
                work(start, min(start + chunk, size))
        except BaseException as error:
            errors.append(error)
        finally:
            _worker.busy = was_busy

    # Threads of this call alone, so that none is left over to break a fork.
    helpers = [threading.Thread(target=drain) for _ in range(min(_thread_limit(), size // chunk) - 1)]
    for helper in helpers:
        helper.start()
    drain()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]


def narrowed(mask: Mask, kept: Mask) -> Mask:
    """A mask of those among ``mask`` that ``kept`` marks; ``kept`` has an entry for each of them."""
    result = np.zeros_like(mask)
    result[mask] = kept
    return result
