"""Dask: one lazy task for each chunk of the batch, solved in the chunk's own library."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import array_api_compat.dask.array
import dask.array as da
import numpy as np
from array_api_compat import array_namespace

from .._algorithms.core.namespace import Extended
from .._types import Array, Arrays, Shape
from .library import Library


class DaskLibrary(Library):
    """Values are checked when a chunk is computed."""

    def defer(
        self, solve: Callable[..., Arrays], shapes: list[Shape], *arrays: Array
    ) -> Arrays:
        """``solve(origin, *chunks)`` for each chunk, at ``origin`` in the batch."""
        first, *others = arrays
        batch = first.chunks[:-1]
        for other in others:
            pairs = zip(batch, other.chunks[:-1], strict=True)
            batch = tuple(max(pair, key=len) for pair in pairs)
        ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
        packed = da.map_blocks(
            diag2trid_chunk,
            *[x.rechunk((*batch, x.shape[-1:])) for x in arrays],
            solve=solve,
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

    def from_host(self, x: Array, dtype: Any, like: Array) -> Array:
        return da.from_array(x.astype(dtype))

    def default_float(self, x: Array) -> Any:
        return np.float64


def diag2trid_chunk(*arrays: Array, solve: Callable[..., Arrays], block_info: Any) -> Array:
    """The results for one chunk, flattened and side by side. Dask names tasks after this."""
    origin = tuple(start for start, _ in block_info[0]["array-location"][:-1])
    results = solve(origin, *arrays)
    batch = arrays[0].shape[:-1]
    xp = array_namespace(*results)
    flat = [xp.reshape(x, (*batch, math.prod(x.shape[len(batch) :]))) for x in results]
    return xp.concat(flat, axis=-1)


def _unpack(flat: Array, shape: Shape) -> Array:
    return flat.reshape(*flat.shape[:-1], *shape)


class _DaskNamespace(Extended):
    def device_of(self, x: Array) -> Any:
        return None


DASK = DaskLibrary(_DaskNamespace(array_api_compat.dask.array))
