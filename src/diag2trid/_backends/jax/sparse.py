"""A loop that most problems of a batch do not need, run on those that do."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.custom_partitioning import custom_partitioning
from jax.interpreters import mlir

from ..._types import Array, Arrays

CHUNKS, MOST_ENTRIES = 16, 2**22  # a batch is cut into so many, with no more in their matrices


def lower(function: Callable[..., Arrays], exported: bool, context: Any, *operands: Any) -> Any:
    """Lower a function with two results like its first operand, zero unless its third is 1."""
    module, aval = context.module_context, context.avals_in[0]
    devices, way = getattr(module.axis_context, "num_devices", 1), _if_any
    if devices == 1:
        way = _in_chunks
    elif any(aval.sharding.spec):
        way = _on_an_explicit_mesh
    elif (
        not exported
        and aval.ndim > 1
        and aval.sharding.mesh.size == devices <= jax.device_count()
    ):
        # JAX tells only its own primitives of the devices, of which just the number matters.
        with contextlib.suppress(TypeError, AttributeError):
            known = {
                "device_assignment": tuple(jax.devices()[:devices]),
                "abstract_mesh": aval.sharding.mesh,
            }
            module = module.replace(
                axis_context=dataclasses.replace(module.axis_context, **known)
            )
            context, way = context.replace(module_context=module), _on_each_shard
    return mlir.lower_fun(functools.partial(way, function))(context, *operands)


def _if_any(function: Callable[..., Arrays], *arrays: Array) -> Arrays:
    zeros = (jnp.zeros_like(arrays[0]),) * 2
    return lax.cond(jnp.any(arrays[2] > 0), lambda: tuple(function(*arrays)), lambda: zeros)


def _in_chunks(function: Callable[..., Arrays], *arrays: Array) -> Arrays:
    shape, zeros = arrays[0].shape, (jnp.zeros_like(arrays[0]),) * 2
    batch = math.prod(shape[:-1])
    if not isinstance(batch, int) or batch <= 1 or any(jax.typeof(arrays[0]).sharding.spec):
        return _if_any(function, *arrays)
    flat = [x.reshape(batch, x.shape[-1]) for x in arrays]
    count = max(1, min(batch // CHUNKS, MOST_ENTRIES // shape[-1] ** 2))
    needed = flat[2][:, 0] > 0
    (order,), total = jnp.nonzero(needed, size=batch), jnp.sum(needed, dtype=jnp.int32)

    def chunk(state: tuple[Array, Arrays]) -> tuple[Array, Arrays]:
        first, results = state
        chosen = lax.dynamic_slice_in_dim(order, first, count)
        found = function(*(x[chosen] for x in flat))
        return first + count, tuple(
            x.at[chosen].set(y) for x, y in zip(results, found, strict=True)
        )

    start = total * 0, tuple(x.reshape(flat[0].shape) for x in zeros)
    return tuple(
        x.reshape(shape) for x in lax.while_loop(lambda s: s[0] < total, chunk, start)[1]
    )


def _on_an_explicit_mesh(function: Callable[..., Arrays], *arrays: Array) -> Arrays:
    local, where = functools.partial(_in_chunks, function), jax.typeof(arrays[0]).sharding
    specs = {"in_specs": where.spec, "out_specs": where.spec}
    arrays = tuple(jax.sharding.reshard(x, where) for x in arrays)
    return jax.shard_map(local, mesh=where.mesh, **specs, check_vma=False)(*arrays)


def _on_each_shard(function: Callable[..., Arrays], *arrays: Array) -> Arrays:
    """Each device decides for itself, so that there is no collective."""

    def local(*arrays: Array) -> Arrays:
        return _in_chunks(function, *arrays)

    def sharding(mesh: Any, shapes: Any) -> Any:
        spec = tuple(shapes[0].sharding.spec)[: arrays[0].ndim - 1]
        return jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec(*spec))

    count = len(arrays)
    shared = custom_partitioning(local)
    shared.def_partition(
        lambda mesh, x, _: (
            mesh,
            local,
            (sharding(mesh, x),) * 2,
            (sharding(mesh, x),) * count,
        ),
        lambda mesh, x, _: (sharding(mesh, x),) * 2,
        sharding_rule=f"{', '.join(f'... n{i}' for i in range(count))} -> ... n0, ... n0",
    )
    return shared(*arrays)
