"""Lowering a function that XLA cannot split, so that each device runs its own shard."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.custom_partitioning import custom_partitioning
from jax.interpreters import mlir

from ..._types import Array, Arrays

Function = Callable[..., Arrays]


def device_count(context: Any) -> int:
    """How many devices share the arrays. Inside `shard_map` that is 1."""
    return int(getattr(context.module_context.axis_context, "num_devices", 1))


def lower(
    local: Function, otherwise: Function, exported: bool, context: Any, *operands: Any
) -> Any:
    """Lower ``local`` for each shard of the batch or, failing that, ``otherwise``."""
    aval = context.avals_in[0]
    devices = device_count(context)
    function = otherwise
    if devices == 1:
        function = local
    elif any(aval.sharding.spec):
        function = functools.partial(_on_an_explicit_mesh, local)
    elif not exported and aval.ndim > 1 and (told := _with_devices(context, devices)):
        context = told
        function = functools.partial(_on_each_shard, local, len(context.avals_out))
    return mlir.lower_fun(function)(context, *operands)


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


def _on_an_explicit_mesh(function: Function, *arrays: Array) -> Arrays:
    sharding = jax.typeof(arrays[0]).sharding
    local = jax.shard_map(
        function,
        mesh=sharding.mesh,
        in_specs=sharding.spec,
        out_specs=sharding.spec,
        check_vma=False,
    )
    return local(*(jax.sharding.reshard(x, sharding) for x in arrays))


def _on_each_shard(function: Function, results: int, *arrays: Array) -> Arrays:
    operands = len(arrays)
    batch_axes = arrays[0].ndim - 1

    def local(*arrays: Array) -> Arrays:
        return function(*arrays)

    def like_the_batch(mesh: Any, shapes: Any, count: int) -> Any:
        spec = jax.sharding.PartitionSpec(*tuple(shapes[0].sharding.spec)[:batch_axes])
        return (jax.sharding.NamedSharding(mesh, spec),) * count

    def of_results(mesh: Any, shapes: Any, _: Any) -> Any:
        return like_the_batch(mesh, shapes, results)

    def partition(mesh: Any, shapes: Any, _: Any) -> Any:
        return mesh, local, of_results(mesh, shapes, _), like_the_batch(mesh, shapes, operands)

    inputs = ", ".join(f"... n{i}" for i in range(operands))
    outputs = ", ".join(f"... m{i}" for i in range(results))
    shared = custom_partitioning(local)
    shared.def_partition(partition, of_results, sharding_rule=f"{inputs} -> {outputs}")
    return shared(*arrays)
