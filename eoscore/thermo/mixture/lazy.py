"""Runs a mixture's methods on the blocks of Dask arrays, when they are computed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore.errors import RequestError
from eoscore.thermo.mixture.inputs import as_fractions

Path = tuple[str | int, ...]


def _follow(result: Any, path: Path) -> Any:
    for step in path:
        result = result[step] if isinstance(step, int) else getattr(result, step)
    return result


class LazyResult:
    """Stands for a state or an equilibrium. Its Dask arrays share one solution of each block."""

    def __init__(self, blocks: np.ndarray, chunks: tuple[Any, ...], empty: Any, path: Path = ()) -> None:
        self._blocks, self._chunks, self._empty, self._path = blocks, chunks, empty, path

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, step: str | int) -> Any:
        return LazyResult(self._blocks, self._chunks, self._empty, (*self._path, step)).resolved()

    def resolved(self) -> Any:
        import dask
        import dask.array

        sample = _follow(self._empty, self._path)
        if not isinstance(sample, np.ndarray):
            return self
        tail = sample.shape[1:]
        grid = np.empty(self._blocks.shape + (1,) * len(tail), dtype=object)
        for index in np.ndindex(self._blocks.shape):
            shape = (*(sizes[place] for sizes, place in zip(self._chunks, index, strict=True)), *tail)
            block = dask.delayed(_follow, pure=True)(self._blocks[index], self._path)
            grid[(*index, *(0,) * len(tail))] = dask.array.from_delayed(block, shape, sample.dtype)
        return dask.array.block(grid.tolist())


def lazily(method: Callable[..., Any], size: int, x_name: str, x: Any, **inputs: Any) -> Any:
    """What ``method`` returns for inputs and a composition that are given by name, and may be Dask arrays."""
    import dask
    import dask.array

    x = dask.array.asarray(x if hasattr(x, "shape") else as_fractions(x_name, x, size))
    if x.shape[-1:] != (size,):
        raise RequestError(
            f"{x_name} needs a fraction for each of the {size} components along its last axis."
        )
    *arrays, leading = dask.array.broadcast_arrays(
        *map(dask.array.atleast_1d, map(dask.array.asarray, inputs.values())), x[..., 0]
    )
    chunks = leading.chunks
    x = dask.array.broadcast_to(x, (*leading.shape, size)).rechunk((*chunks, -1))
    pieces = {name: array.rechunk(chunks).to_delayed() for name, array in zip(inputs, arrays, strict=True)}
    pieces[x_name] = x.to_delayed()[..., 0]
    blocks = np.empty(leading.numblocks, dtype=object)
    for index in np.ndindex(blocks.shape):
        blocks[index] = dask.delayed(method)(**{name: each[index] for name, each in pieces.items()})
    empty = method(**dict.fromkeys(inputs, np.empty(0)), **{x_name: np.empty((0, size))})
    return LazyResult(blocks, chunks, empty).resolved()
