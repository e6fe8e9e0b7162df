"""A loop as a JAX primitive: a call of a kernel where there is one, and `lax` code elsewhere.

    loop ──jvp──▶ Tangent(loop) ◀──transpose──▶ Adjoint(loop)

So reverse mode runs two kernels. Forward mode, higher derivatives and exports are lowered
from the plain form, as JAX itself differentiates it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.interpreters import ad, batching, mlir

from ... import _kernels
from ..._algorithms.core.chase import Chase
from ..._algorithms.core.loops import Adjoint, Derivative, Loop, Sort
from ..._types import Array, Arrays
from . import rare, shards, wavefront
from .backend import LaxBackend
from .namespace import aligned, lexsort_on_cpu

# This is jax.extend.core.Primitive. But we are first imported in the middle of a trace, where
# importing jax.extend changes the keys of `jit`, so that the caller would be compiled twice.
Primitive = type(jax.lax.add_p)

loop_p = Primitive("diag2trid_loop")
loop_p.multiple_results = True


class PlainBackend(LaxBackend):
    """The backend without kernels.

    A loop is still a primitive if it has an adjoint by hand, or if its lowering depends on the
    platform or on the whole batch, which `vmap` hides until then.
    """

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        seems_little = (
            type(loop) is Chase
            and loop.size >= wavefront.FEW_ROWS
            and wavefront.is_little(arrays[0], loop.size)
        )
        special = loop.rare or loop.vanishes or isinstance(loop, Adjoint | Sort) or seems_little
        return functools.partial(_bind, loop) if special else None


class KernelBackend(LaxBackend):
    """The backend where there may be a kernel."""

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        inlined = loop.composite and loop.derivative == "none" and not loop.rare
        return None if inlined else functools.partial(_bind, loop)


@dataclass(frozen=True)
class Tangent(Derivative):
    """From a loop's operands and the tangents of the active ones to its results' tangents."""

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return self.loop.lengths(*operands[: self.operands])


def _bind(loop: Loop, *arrays: Array) -> Arrays:
    return tuple(loop_p.bind(*arrays, loop=loop))


def _plain(*arrays: Array, loop: Loop) -> Arrays:
    if not isinstance(loop, Derivative):
        return loop.plain(KernelBackend() if loop.composite else LaxBackend(), *arrays)
    inner = loop.loop
    active = loop.loop.active()
    linear = arrays[loop.operands :]

    def function(*varied: Array) -> Arrays:
        return _plain(*varied, *arrays[active : loop.operands], loop=inner)

    if isinstance(loop, Tangent):
        return tuple(jax.jvp(function, arrays[:active], linear)[1])
    return tuple(jax.vjp(function, *arrays[:active])[1](linear))


def _shapes(*avals: Any, loop: Loop) -> list[Any]:
    """``update`` keeps the sharding, and the axes that vary under `shard_map`."""
    lengths = loop.lengths(*(x.shape[-1] for x in avals))
    dtype = np.dtype(np.int32) if isinstance(loop, Sort) else avals[0].dtype
    likes = avals if isinstance(loop, Adjoint) else [avals[0]] * len(lengths)
    return [
        like.update(shape=(*like.shape[:-1], length), dtype=dtype, weak_type=False)
        for like, length in zip(likes, lengths, strict=False)
    ]


def _mapped(arrays: Arrays, axes: Any, *, loop: Loop) -> tuple[Arrays, list[int]]:
    # The operands of a linear loop must not come to depend on what it is linear in.
    align = functools.partial(aligned, leaders=getattr(loop, "operands", None))
    results = _bind(loop, *jax.vmap(align, tuple(axes))(*arrays))
    return results, [0] * len(results)


def _differentiated(arrays: Arrays, dots: Arrays, *, loop: Loop) -> Any:
    if loop.derivative == "none":
        results = _bind(loop, *arrays)
        if isinstance(loop, Sort):  # the tangent of an integer has a type of its own
            return results, [np.zeros(x.shape, jax.dtypes.float0) for x in results]
        return results, [jnp.zeros_like(x) for x in results]
    dots = tuple(map(ad.instantiate_zeros, dots))
    if loop.derivative == "adjoint":
        tangent = Tangent(loop, len(arrays))
        return _bind(loop, *arrays), _bind(tangent, *arrays, *dots[: loop.active()])
    return jax.jvp(functools.partial(_plain, loop=loop), tuple(arrays), dots)


def _transposed(bars: Arrays, *arrays: Array, loop: Tangent | Adjoint) -> list[Array]:
    other = (Adjoint if isinstance(loop, Tangent) else Tangent)(loop.loop, loop.operands)
    found = _bind(other, *arrays[: loop.operands], *map(ad.instantiate_zeros, bars))
    pairs = zip(arrays[loop.operands :], found, strict=True)
    return [None] * loop.operands + [y if ad.is_undefined_primal(x) else None for x, y in pairs]


def _exported(context: Any) -> bool:
    return getattr(
        getattr(context.module_context, "lowering_parameters", None), "for_export", True
    )


def _lower_plain(context: Any, *operands: Any, loop: Loop) -> Any:
    function = functools.partial(_plain, loop=loop)
    if loop.vanishes:
        return mlir.lower_fun(lambda *arrays: rare.zeros(loop, arrays))(context, *operands)
    if isinstance(loop, Adjoint) and loop.loop.composite:
        function = functools.partial(loop.loop.pull_back, KernelBackend())
    if loop.innermost().rare:
        return rare.lower(rare.Rare(loop, function), _exported(context), context, *operands)
    return mlir.lower_fun(function)(context, *operands)


def _kernel_for(context: Any, device: str, loop: Loop) -> Any:
    inner = loop.innermost()
    if _exported(context) or isinstance(loop, Tangent) or inner.rare or inner.vanishes:
        return None
    found = _kernels.find("jax", device, context.avals_in[0].dtype.name, loop)
    return found and found.run


def _lower_on_cuda(context: Any, *operands: Any, loop: Loop) -> Any:
    run = _kernel_for(context, "gpu", loop)
    if not run or not all(x.size for x in context.avals_in):
        return _lower_plain(context, *operands, loop=loop)
    if shards.device_count(context) > 1:  # each shard comes back to this rule
        local = functools.partial(_bind, loop)
        otherwise = functools.partial(_plain, loop=loop)
        return shards.lower(local, otherwise, False, context, *operands)
    # The references that a launch writes to must end with a `jit`.
    return mlir.lower_fun(jax.jit(lambda *arrays: run(loop, arrays)))(context, *operands)


def _lower_on_cpu(context: Any, *operands: Any, loop: Loop) -> Any:
    if lower := _kernel_for(context, "cpu", loop):
        return lower(loop, context, *operands)
    if isinstance(loop, Sort):
        return mlir.lower_fun(lambda *keys: [lexsort_on_cpu(*keys)])(context, *operands)
    return _lower_plain(context, *operands, loop=loop)


loop_p.def_impl(_plain)
loop_p.def_abstract_eval(_shapes)
batching.primitive_batchers[loop_p] = _mapped
ad.primitive_jvps[loop_p] = _differentiated
ad.primitive_transposes[loop_p] = _transposed
mlir.register_lowering(loop_p, _lower_plain)
mlir.register_lowering(loop_p, _lower_on_cpu, platform="cpu")
mlir.register_lowering(loop_p, _lower_on_cuda, platform="cuda")
