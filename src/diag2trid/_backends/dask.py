"""Dask: one lazy task for each chunk of the batch, run by the chunk's own backend."""

import itertools
import math
from typing import Any

import array_api_compat.dask.array
import dask.array as da
import numpy as np

from .._types import Array, Arrays, Options, Task
from . import backend_of
from .eager import Backend


class DaskBackend(Backend):
    """The backend for Dask arrays. Values are checked when a chunk is computed."""

    def run(self, task: Task, options: Options, *arrays: Array) -> Arrays:
        first, *others = arrays
        batch = first.chunks[:-1]
        for other in others:
            pairs = zip(batch, other.chunks[:-1], strict=True)
            batch = tuple(max(pair, key=len) for pair in pairs)
        shapes = task.shapes(options)
        ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
        packed = da.map_blocks(
            diag2trid_chunk,
            *[x.rechunk((*batch, x.shape[-1:])) for x in arrays],
            task=task,
            options=options,
            chunks=(*batch, ends[-1:]),
            meta=da.utils.meta_from_array(first),
        )
        return tuple(
            packed[..., start:stop].map_blocks(
                _unpack,
                shape=shape,
                chunks=(*batch, *zip(shape)),
                new_axis=range(packed.ndim, len(batch) + len(shape)),
                meta=da.utils.meta_from_array(first, len(batch) + len(shape)),
            )
            for (start, stop), shape in zip(itertools.pairwise(ends), shapes, strict=True)
        )

    def device(self, x: Array) -> Any:
        return None

    def default_float(self, x: Array) -> Any:
        return np.float64


def diag2trid_chunk(*arrays: Array, task: Task, options: Options, block_info: Any) -> Array:
    """The results for one chunk, flattened and side by side. Dask names tasks after this."""
    backend = backend_of(arrays[0])
    if backend is None:
        raise TypeError(f"Dask chunks must be arrays, not {type(arrays[0]).__name__}.")
    xp, batch = backend.xp, arrays[0].shape[:-1]
    origin = tuple(start for start, _ in block_info[0]["array-location"][:-1])
    results = backend.run(task, options._replace(origin=origin), *arrays)
    flat = [xp.reshape(x, (*batch, math.prod(x.shape[len(batch) :]))) for x in results]
    return xp.concat(flat, axis=-1)


def _unpack(flat: Array, shape: tuple[int, ...]) -> Array:
    return flat.reshape(*flat.shape[:-1], *shape)


DASK = DaskBackend(array_api_compat.dask.array)
