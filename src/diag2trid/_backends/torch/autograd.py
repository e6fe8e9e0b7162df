"""A loop as one node of the autograd graph, with its adjoint as the backward pass."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..._algorithms.core.loops import Adjoint, Loop
from ..._algorithms.plain import EagerBackend
from ..._types import Arrays
from . import kernels, modes
from .namespace import NAMESPACE

# The entries in the dense matrices of one chunk. On a CPU they should stay in its cache.
MOST_ENTRIES, CACHED_ENTRIES = 2**24, 2**19


class _Plain(EagerBackend):
    """Tensor operations alone. The adjoint of a sparse loop is autograd's."""

    def plain(self, loop: Loop, *tensors: Tensor) -> Arrays:
        if not (isinstance(loop, Adjoint) and loop.loop.sparse):
            return super().plain(loop, *tensors)
        inner, active, count = loop.loop, loop.loop.active(), loop.operands
        with torch.autocast(tensors[0].device.type, enabled=False):
            return vjp(
                lambda *x: inner.plain(self, *x, *tensors[active:count]),
                tensors[:active],
                tensors[count:],
            )


PLAIN = _Plain(NAMESPACE)


def _where_needed(loop: Adjoint, tensors: Arrays) -> Arrays:
    """The adjoint of a sparse loop. To find the problems that need it waits for the device."""
    flat = [x.reshape(-1, x.shape[-1]) for x in tensors]
    results = [torch.zeros_like(x) for x in flat[: loop.loop.active()]]
    if not flat[0].is_meta and len(needed := flat[2][:, 0].nonzero()[:, 0]):
        most = CACHED_ENTRIES if needed.is_cpu else MOST_ENTRIES
        for chosen in needed.split(max(1, most // flat[0].shape[1] ** 2)):
            found = PLAIN.plain(loop, *(x[chosen] for x in flat))
            for result, x in zip(results, found, strict=True):
                result[chosen] = x
    return tuple(x.reshape(tensors[0].shape) for x in results)


def batch_first(count: int, axes: Any, tensors: Any) -> list[Tensor]:
    """Tensors under vmap, with the mapped axis as one more batch axis in front."""
    return [
        x.expand(count, *x.shape) if axis is None else x.movedim(axis, 0)
        for x, axis in zip(tensors, axes, strict=True)
    ]


class Node(torch.autograd.Function):
    """A loop or an adjoint. It has no forward mode, so PyTorch raises should that reach it."""

    @staticmethod
    def forward(backend: EagerBackend, loop: Loop, *tensors: Tensor) -> Arrays:
        if loop.sparse:
            return torch.zeros_like(tensors[0]), torch.zeros_like(tensors[0])
        if isinstance(loop, Adjoint) and loop.loop.sparse:
            return _where_needed(loop, tensors)
        kernel = kernels.find(loop, *tensors)
        results = kernel(*tensors) if kernel else backend.plain(loop, *tensors)
        return tuple(x.detach() for x in results)  # autograd would track them as views

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.loop = inputs[1]
        if ctx.loop.derivative == "none":
            ctx.mark_non_differentiable(*output)
        else:
            ctx.save_for_backward(*inputs[2:])

    @staticmethod
    def backward(ctx: Any, *bars: Tensor) -> Any:
        loop, saved = ctx.loop, ctx.saved_tensors
        if isinstance(loop, Adjoint):  # it is recorded only when it is differentiated in turn
            return None, None, *vjp(functools.partial(PLAIN.plain, loop), saved, bars)
        opaque = (
            not modes.tracing()
            and modes.only("Vmap", "Grad")
            and not any(map(modes.batched_gradient, bars))
        )
        run = functools.partial(Node.apply, PLAIN) if opaque else PLAIN.plain
        found = run(Adjoint(loop, len(saved)), *saved, *bars)
        return None, None, *found, *[None] * (len(saved) - len(found))

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> Any:
        return Node.apply(
            *inputs[:2], *batch_first(info.batch_size, in_dims[2:], inputs[2:])
        ), 0


class Root(torch.autograd.Function):
    """See `Backend.implicit`. Its backward uses this very node, so all orders are right."""

    generate_vmap_rule = True

    @staticmethod
    def forward(
        backend: Any, newton: Callable[..., Tensor], root: Tensor, *tensors: Tensor
    ) -> Tensor:
        return root.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.backend, ctx.newton = inputs[:2]
        ctx.save_for_backward(output, *inputs[3:])

    @staticmethod
    def backward(ctx: Any, bar: Tensor) -> Any:
        root, a, b, *fixed = ctx.saved_tensors
        root = root if torch.is_grad_enabled() else root.detach()
        backend = PLAIN if torch.compiler.is_compiling() else ctx.backend
        found = vjp(lambda *x: (ctx.newton(backend, root, *x, *fixed),), (a, b), (bar,))
        return None, None, None, *found, *[None] * len(fixed)


def vjp(function: Callable[..., Arrays], inputs: Sequence[Tensor], bars: Arrays) -> Arrays:
    """The cotangents of a function's inputs, differentiable if grad is enabled.

    `torch.func` refuses to run under hooks such as ``save_on_cpu``, so it is used only
    where one of its transforms is at work already.
    """
    if (
        torch.compiler.is_compiling()
        or modes.transforms()
        or any(map(modes.wrapped, (*inputs, *bars)))
    ):
        return tuple(torch.func.vjp(function, *inputs)[1](tuple(bars)))
    again = torch.is_grad_enabled()
    with torch.enable_grad():
        # New nodes, so that one input's dependence on another is not counted here.
        own = [
            x.view_as(x) if again and x.requires_grad else x.detach().requires_grad_()
            for x in inputs
        ]
        pairs = [
            pair for pair in zip(function(*own), bars, strict=True) if pair[0].requires_grad
        ]
        results, cotangents = zip(*pairs, strict=True)
        return torch.autograd.grad(
            results, own, cotangents, create_graph=again, materialize_grads=True
        )
