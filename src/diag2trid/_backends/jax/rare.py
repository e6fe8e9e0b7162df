"""A rare loop, lowered so that it is skipped where no problem of the batch needs it.

No device may wait for another, so on several each must decide for itself.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.custom_partitioning import custom_partitioning
from jax.interpreters import mlir

from ..._algorithms.core.loops import Loop
from ..._types import Array, Arrays

CHUNKS = 16  # a batch is cut into so many, so that one needy problem costs a sixteenth
MOST_ENTRIES = 2**19  # in the dense matrices of a chunk, of which a CPU's cache holds a few


class Rare(NamedTuple):
    """A loop, and what runs it."""

    loop: Loop
    run: Callable[..., Arrays]


def zeros(loop: Loop, arrays: Arrays) -> Arrays:
    """Zeros for results. All have the length of the first operand."""
    count = len(loop.lengths(*(x.shape[-1] for x in arrays)))
    return (jnp.zeros_like(arrays[0]),) * count


def lower(rare: Rare, exported: bool, context: Any, *operands: Any) -> Any:
    """The lowering rule."""
    aval = context.avals_in[0]
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    way = _if_any
    if not rare.loop.innermost().dense:  # it is cheap enough not to need the ways below
        way = _if_any if devices == 1 else _always
    elif devices == 1:
        way = _in_chunks
    elif any(aval.sharding.spec):
        way = _on_an_explicit_mesh
    elif not exported and aval.ndim > 1 and (told := _with_devices(context, devices)):
        context = told
        way = _on_each_shard
    return mlir.lower_fun(functools.partial(way, rare))(context, *operands)


def _with_devices(context: Any, devices: int) -> Any:
    """The context that `custom_partitioning` needs, or None.

    JAX tells only its own primitives of the devices, of which just the number matters.
    """
    mesh = context.avals_in[0].sharding.mesh
    if mesh.size == devices <= jax.device_count():
        with contextlib.suppress(TypeError, AttributeError):
            axes = dataclasses.replace(
                context.module_context.axis_context,
                device_assignment=tuple(jax.devices()[:devices]),
                abstract_mesh=mesh,
            )
            module = context.module_context.replace(axis_context=axes)
            return context.replace(module_context=module)
    return None


def _always(rare: Rare, *arrays: Array) -> Arrays:
    return rare.run(*arrays)


def _if_any(rare: Rare, *arrays: Array) -> Arrays:
    needed = jnp.any(rare.loop.flag(arrays) > 0)
    return lax.cond(needed, lambda: tuple(rare.run(*arrays)), lambda: zeros(rare.loop, arrays))


def _in_chunks(rare: Rare, *arrays: Array) -> Arrays:
    shape = arrays[0].shape
    batch = math.prod(shape[:-1])
    if not isinstance(batch, int) or batch <= 1 or any(jax.typeof(arrays[0]).sharding.spec):
        return _if_any(rare, *arrays)
    flat = tuple(x.reshape(batch, x.shape[-1]) for x in arrays)
    count = max(1, min(batch // CHUNKS, MOST_ENTRIES // shape[-1] ** 2))
    needed = rare.loop.flag(flat)[:, 0] > 0
    (order,) = jnp.nonzero(needed, size=batch)
    total = jnp.sum(needed, dtype=jnp.int32)

    def unfinished(state: tuple[Array, Arrays]) -> Array:
        return state[0] < total

    def chunk(state: tuple[Array, Arrays]) -> tuple[Array, Arrays]:
        first, results = state
        chosen = lax.dynamic_slice_in_dim(order, first, count)
        found = rare.run(*(x[chosen] for x in flat))
        pairs = zip(results, found, strict=True)
        return first + count, tuple(x.at[chosen].set(y) for x, y in pairs)

    _, results = lax.while_loop(unfinished, chunk, (total * 0, zeros(rare.loop, flat)))
    return tuple(x.reshape(shape) for x in results)


def _on_an_explicit_mesh(rare: Rare, *arrays: Array) -> Arrays:
    sharding = jax.typeof(arrays[0]).sharding
    local = jax.shard_map(
        functools.partial(_in_chunks, rare),
        mesh=sharding.mesh,
        in_specs=sharding.spec,
        out_specs=sharding.spec,
        check_vma=False,
    )
    return local(*(jax.sharding.reshard(x, sharding) for x in arrays))


def _on_each_shard(rare: Rare, *arrays: Array) -> Arrays:
    operands = len(arrays)
    results = len(zeros(rare.loop, arrays))
    batch_axes = arrays[0].ndim - 1

    def local(*arrays: Array) -> Arrays:
        return _in_chunks(rare, *arrays)

    def like_the_batch(mesh: Any, shapes: Any, count: int) -> Any:
        spec = jax.sharding.PartitionSpec(*tuple(shapes[0].sharding.spec)[:batch_axes])
        return (jax.sharding.NamedSharding(mesh, spec),) * count

    def of_results(mesh: Any, shapes: Any, _: Any) -> Any:
        return like_the_batch(mesh, shapes, results)

    def partition(mesh: Any, shapes: Any, _: Any) -> Any:
        return mesh, local, of_results(mesh, shapes, _), like_the_batch(mesh, shapes, operands)

    inputs = ", ".join(f"... n{i}" for i in range(operands))
    outputs = ", ".join(["... n0"] * results)
    shared = custom_partitioning(local)
    shared.def_partition(partition, of_results, sharding_rule=f"{inputs} -> {outputs}")
    return shared(*arrays)
