"""NumPy: the compiled loops where Numba is there, and the eager ones where it is not."""

import math

import array_api_compat.numpy
import numpy as np

from .._types import Array, Arrays
from . import compiled
from .eager import Backend

CACHED_ROWS = 20_000  # rows times spectra in one eager chase


class NumPyBackend(Backend):
    """The backend for NumPy arrays."""

    reads_are_free = True

    def chase(self, nodes: Array, amplitudes: Array, rescales: Array, size: int) -> Arrays:
        if loops := compiled.load(nodes.dtype):
            return tuple(loops.chase(nodes, amplitudes, rescales, size))
        # Threads would only queue for the GIL. What helps is parts that fit the cache.
        batch, n = nodes.shape[:-1], nodes.shape[-1]
        count = max(1, math.prod(batch) // max(1, CACHED_ROWS // size))
        if count == 1:
            return super().chase(nodes, amplitudes, rescales, size)
        parts = (np.array_split(x.reshape(-1, n), count) for x in (nodes, amplitudes, rescales))
        rows = [Backend.chase(self, x, y, z, size) for x, y, z in zip(*parts, strict=True)]
        return tuple(np.concat(x).reshape(*batch, size) for x in zip(*rows, strict=True))

    def chase_with_vectors(self, nodes: Array, amplitudes: Array, rescales: Array) -> Arrays:
        if loops := compiled.load(nodes.dtype):
            return tuple(loops.chase_with_vectors(nodes, amplitudes, rescales))
        return super().chase_with_vectors(nodes, amplitudes, rescales)

    def shortcut(self, eigenvalues: Array, size: int) -> Arrays | None:
        loops = compiled.load(eigenvalues.dtype)
        return loops.equal_weights(eigenvalues, size) if loops else None

    def dense(self, a: Array, b: Array) -> Array:
        # Zeros that are never written cost neither time nor memory.
        n = a.shape[-1]
        flat = np.zeros((*a.shape[:-1], n * n), a.dtype)
        flat[..., :: n + 1] = a
        flat[..., 1 :: n + 1] = flat[..., n :: n + 1] = b
        return flat.reshape(*a.shape, n)

    def copy(self, x: Array) -> Array:
        return x.copy()

    def batch_last(self, x: Array) -> Array:
        return np.ascontiguousarray(super().batch_last(x))


NUMPY = NumPyBackend(array_api_compat.numpy)
