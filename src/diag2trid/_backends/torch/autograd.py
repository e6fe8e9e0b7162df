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

PLAIN = EagerBackend(NAMESPACE)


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


def vjp(function: Callable[..., Arrays], inputs: Sequence[Tensor], bars: Arrays) -> Arrays:
    """The cotangents of a function's inputs, differentiable if grad is enabled.

    `torch.func` refuses to run under hooks such as ``save_on_cpu``, so it is used only
    where one of its transforms is at work already.
    """
    if modes.transforms() or any(map(modes.wrapped, (*inputs, *bars))):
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
