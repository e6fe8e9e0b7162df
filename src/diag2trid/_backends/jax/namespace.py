"""JAX as the algorithms see it."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import lax

from ..._algorithms.namespace import Extended
from ..._types import Array, Arrays


class JaxNamespace(Extended):
    """Functions that lower to few instructions, and round nothing on any device."""

    def constant(self, x: Array) -> Array:
        return lax.stop_gradient(x)

    def exponent(self, x: Array) -> Array:
        x, info = lax.stop_gradient(x), jnp.finfo(x.dtype)
        field = lax.bitcast_convert_type(x, f"int{info.bits}") >> info.nmant
        e = jnp.minimum(field.astype(jnp.int32) + info.minexp, -info.minexp)
        return jnp.where(x > 0, e, 0).astype(x.dtype)

    def exp2(self, e: Array) -> Array:
        info = jnp.finfo(e.dtype)
        field = (e.astype(jnp.int32) + 1 - info.minexp).astype(f"int{info.bits}")
        return lax.bitcast_convert_type(field << info.nmant, e.dtype)

    def lexsort(self, *keys: Array) -> Array:
        places = jnp.zeros_like(keys[0], jnp.int32)
        places += jnp.expand_dims(jnp.arange(places.shape[-1], dtype=jnp.int32), range(places.ndim - 1))
        return lax.sort((*keys, places), num_keys=len(keys))[-1]

    def take_along_axis(self, x: Array, order: Array, axis: int) -> Array:
        return jnp.take_along_axis(x, order, axis=axis, mode="promise_in_bounds")

    def matmul(self, x: Array, y: Array) -> Array:
        return jnp.matmul(x, y, precision=lax.Precision.HIGHEST)

    def device_of(self, x: Array) -> Any:
        return None  # an array that is not committed to a device follows those it meets


def aligned(*arrays: Array, leaders: int | None = None) -> Arrays:
    """Arrays of one batch shape, each mapped and sharded as any of the first ``leaders`` is.

    A loop's state must keep its type, and those are part of it. XLA removes the selects.
    """
    if len(arrays) == 1:
        return arrays
    flags = (jnp.any(x[..., :1] == 0, axis=-1, keepdims=True) for x in arrays[:leaders])
    flag = functools.reduce(jnp.logical_or, flags)
    return tuple(jnp.where(flag, x, x) for x in arrays)


NAMESPACE = JaxNamespace(jnp)
