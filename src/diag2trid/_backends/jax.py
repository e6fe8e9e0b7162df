"""JAX: rolled `lax` loops, so that a program's size does not depend on n.

Every derivative is JAX's own, which is why all transforms compose. The batch axes are
never merged or split, which is why a sharded batch stays where it is.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._types import Array, Arrays
from .eager import Backend, Body, Result
from .wavefront import Step, window

# A loop of fixed shape over all rows would do four times the work needed. This many loops,
# each over the rows of its own ticks, do 1 + 2 / STAGES times it. More compile slower.
STAGES = 4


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

        return lax.scan(_recomputed(refilled), state, jnp.arange(count, dtype=jnp.int32))

    def wavefront(self, step: Step, rows: Arrays, nodes: Array, carries: Arrays) -> Arrays:
        n, size = len(nodes), len(rows[0])
        step = functools.partial(step, jnp, self.limits(nodes))
        per_stage = -(-(n + size - 1) // STAGES)
        length = math.isqrt(per_stage - 1) + 1
        segments = -(-per_stage // length)
        ticks = segments * length
        # Reversed and padded, so that the nodes of any window are one slice.
        queue = jnp.pad(nodes[::-1], [(size, size)] + [(0, 0)] * (nodes.ndim - 1))

        def advance(low: int, state: Any, _: None) -> tuple[Any, None]:
            tick, rows, left = state
            k = low + jnp.arange(len(rows[0]), dtype=jnp.int32)
            active = (2 * k <= tick) & (tick - k < n)
            entering = (_slice(x, tick, 1) for x in carries)
            arriving = [jnp.concat([x, y[:-1]]) for x, y in zip(entering, left, strict=True)]
            # Idle rows get harmless values: 0 times an infinite derivative would be NaN.
            safe = [_select(active, x, jnp.ones_like(x)) for x in rows]
            here = _slice(queue, size + n - 1 - tick + low, len(k))
            new, left = step(safe, here, arriving)
            return (
                tick + 1,
                jax.tree.map(functools.partial(_select, active), new, rows),
                left,
            ), None

        whole = rows, tuple(jnp.zeros_like(x[:size]) for x in carries)
        for first in range(0, STAGES * ticks, ticks):
            # One row more at the top holds the carry that left it at the tick before.
            low = min(max(window(first, n, size)[0] - 1, 0), size - 1)
            high = window(first + ticks - 1, n, size)[1]
            part = jax.tree.map(
                functools.partial(lax.slice_in_dim, start_index=low, limit_index=high), whole
            )
            body = functools.partial(advance, low)
            _, *part = _repeat(body, (jnp.int32(first), *part), segments, length)
            whole = jax.tree.map(functools.partial(_put, low), whole, tuple(part))
        return whole[0]

    def argsort(self, x: Array) -> Array:
        return super().argsort(lax.stop_gradient(x))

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


def _recomputed(body: Callable[..., Any]) -> Any:
    """``body``, of which reverse mode stores the arguments and nothing else."""
    return jax.checkpoint(body, prevent_cse=False)


def _repeat(body: Callable[..., Any], state: Any, segments: int, length: int) -> Any:
    """Run ``body`` segments × length times. Reverse mode stores segments + length states."""

    def segment(state: Any, _: None) -> tuple[Any, None]:
        return lax.scan(_recomputed(body), state, length=length)

    return lax.scan(_recomputed(segment), state, length=segments)[0]


def _refill(new: Array, old: Array) -> Array:
    return jnp.pad(new, [(0, m - k) for m, k in zip(old.shape, new.shape, strict=True)])


def _select(rows: Array, x: Array, y: Array) -> Array:
    return jnp.where(jnp.expand_dims(rows, range(1, x.ndim)), x, y)


def _slice(x: Array, start: Array, count: int) -> Array:
    return lax.dynamic_slice_in_dim(x, start, count, allow_negative_indices=False)


def _put(start: int, whole: Array, part: Array) -> Array:
    return jnp.concat([whole[:start], part, whole[start + len(part) :]])


JAX = JaxBackend(jnp)
