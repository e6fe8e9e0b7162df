"""NumPy: the compiled loops where Numba is there, and the eager ones where it is not."""

import math

import array_api_compat.numpy
import numpy as np

from ..._types import Array, Arrays
from .. import compiled
from ..eager import Backend
from . import in_place


class NumPyBackend(Backend):
    """The backend for NumPy arrays."""

    reads_are_free = True

    def chase(self, nodes: Array, amplitudes: Array, rescales: Array, size: int) -> Arrays:
        if loops := compiled.load(nodes.dtype):
            return tuple(loops.chase(nodes, amplitudes, rescales, size))
        return in_place.chase(self.limits(nodes), nodes, amplitudes, rescales, size)

    def chase_with_vectors(self, nodes: Array, amplitudes: Array, rescales: Array) -> Arrays:
        if loops := compiled.load(nodes.dtype):
            return tuple(loops.chase_with_vectors(nodes, amplitudes, rescales))
        return super().chase_with_vectors(nodes, amplitudes, rescales)

    def shortcut(self, eigenvalues: Array, size: int) -> Arrays | None:
        loops = compiled.load(eigenvalues.dtype)
        return loops.equal_weights(eigenvalues, size) if loops else None

    def take(self, x: Array, order: Array) -> Array:
        # One flat index is several times as quick as take_along_axis.
        *batch, n = x.shape
        return x.take(order + n * np.arange(math.prod(batch)).reshape(*batch, 1))

    def put(self, x: Array, i: Array, row: Array) -> Array:
        x[..., i, None, :] = row
        return x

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
