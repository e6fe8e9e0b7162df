"""JAX: rolled `lax` loops, so that a program's size does not depend on n.

Every derivative is JAX's own, which is why all transforms compose. The batch axes are
never merged or split, which is why a sharded batch stays where it is.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..._types import Array, Arrays
from ..eager import Backend, Body, Result
from ..wavefront import Step
from . import wavefront

FEW_TO_SORT = 128  # up to here, comparing all pairs is several times as fast as XLA's sort


class JaxBackend(Backend):
    """The backend for JAX arrays and tracers."""

    def stage(self, function: Callable[..., Result], *args: Any, **flags: bool) -> Result:
        options, *arrays = args
        result: Result = _jitted(function, tuple(flags))(
            self, options._replace(check=False), *arrays, **flags
        )
        return result

    def read(self, x: Array) -> float | None:
        try:
            return float(lax.stop_gradient(x))
        except jax.errors.ConcretizationTypeError:
            return None

    def scan(self, body: Body, state: Arrays, count: int) -> tuple[Arrays, Arrays]:
        def refilled(old: Arrays, i: Array) -> tuple[Arrays, Arrays]:
            new, outputs = body(old, i)
            return jax.tree.map(_refill, new, old), outputs

        turns = jnp.arange(count, dtype=jnp.int32)
        return lax.scan(wavefront.recomputed(refilled), state, turns)

    def wavefront(self, step: Step, rows: Arrays, nodes: Array, carries: Arrays) -> Arrays:
        return wavefront.run(step, rows, nodes, carries)

    def argsort(self, x: Array) -> Array:
        x = lax.stop_gradient(x)
        if x.shape[-1] > FEW_TO_SORT:
            return super().argsort(x)
        if jnp.issubdtype(x.dtype, jnp.floating):
            x = jnp.where(jnp.isnan(x), jnp.inf, x)
        index = self.index(x)
        i, j, u, v = index[..., None], index[..., None, :], x[..., None], x[..., None, :]
        rank = jnp.sum((u < v) | ((u == v) & (i < j)), axis=-2, dtype=jnp.int32)
        return jnp.sum(jnp.where(rank[..., None] == j, i, 0), axis=-2, dtype=jnp.int32)

    def take(self, x: Array, order: Array) -> Array:
        return jnp.take_along_axis(x, order, axis=-1, mode="promise_in_bounds")

    def matmul(self, x: Array, y: Array) -> Array:
        return jnp.matmul(x, y, precision=lax.Precision.HIGHEST)

    def constant(self, x: Array) -> Array:
        return lax.stop_gradient(x)

    def device(self, x: Array) -> Any:
        return None  # an array that is not committed to a device follows those it meets

    def default_float(self, x: Array) -> Any:
        return jnp.result_type(float)


@functools.cache
def _jitted(function: Callable[..., Any], flags: tuple[str, ...]) -> Any:
    return jax.jit(function, static_argnums=(0, 1), static_argnames=flags)


def _refill(new: Array, old: Array) -> Array:
    return jnp.pad(new, [(0, m - k) for m, k in zip(old.shape, new.shape, strict=True)])


JAX = JaxBackend(jnp)
