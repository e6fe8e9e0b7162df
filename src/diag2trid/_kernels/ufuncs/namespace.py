"""NumPy as the algorithms see it."""

import math

import array_api_compat.numpy
import numpy as np

from ..._algorithms.core.namespace import Extended
from ..._algorithms.core.scaling import decay
from ..._types import Array


class NumPyNamespace(Extended):
    """The same results as the standard's functions give, sooner."""

    def exponent(self, x: Array) -> Array:
        bound = -np.finfo(x.dtype).minexp
        return np.minimum(np.maximum(np.frexp(x)[1], -bound), bound).astype(x.dtype)

    def exp2(self, e: Array) -> Array:
        return np.ldexp(e.dtype.type(1), e.astype(np.int32))

    def normalizer(self, x: Array) -> Array:
        bound = -np.finfo(x.dtype).minexp
        e = np.frexp(x)[1]
        if e.size and max(e.max(), -e.min()) > bound:  # looking costs less than clipping
            e = e.clip(-bound, bound)
        return np.ldexp(x.dtype.type(1), -e)

    def decay(self, x: Array) -> Array:
        return np.exp(x) if x.dtype.char == "g" else decay(self, x)  # as the CPU kernel does

    def lexsort(self, *keys: Array) -> Array:
        order = np.argsort(keys[0], axis=-1)  # SIMD, but not stable
        x = self.take_along_axis(keys[0], order, axis=-1)
        return order if (x[..., :-1] < x[..., 1:]).all() else np.lexsort(keys[::-1], axis=-1)

    def take_along_axis(self, x: Array, order: Array, axis: int) -> Array:
        *batch, n = x.shape  # the axis is always the last
        return x.take(order + n * np.arange(math.prod(batch)).reshape(*batch, 1))

    def roll(self, x: Array, reach: int, axis: int) -> Array:
        return np.concatenate([x[..., -reach:], x[..., :-reach]], axis)  # likewise

    def pad_to(self, x: Array, length: int) -> Array:
        padded = np.zeros((*x.shape[:-1], length), x.dtype)
        padded[..., : x.shape[-1]] = x
        return padded

    def set_row(self, x: Array, i: Array, row: Array) -> Array:
        x[..., i, None, :] = row
        return x

    def tridiagonal(self, a: Array, b: Array) -> Array:
        # Zeros that are never written cost neither time nor memory.
        n = a.shape[-1]
        flat = np.zeros((*a.shape[:-1], n * n), a.dtype)
        flat[..., :: n + 1] = a
        flat[..., 1 :: n + 1] = flat[..., n :: n + 1] = b
        return flat.reshape(*a.shape, n)

    def copy(self, x: Array) -> Array:
        return x.copy()


NUMPY = NumPyNamespace(array_api_compat.numpy)
