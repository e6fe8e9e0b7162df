"""The chase as one node of the autograd graph, with the adjoint as its backward."""

from typing import Any

import torch
from torch import Tensor

from ..._algorithms import givens
from ..._types import Arrays
from ..wavefront import Wavefront
from . import host, modes
from .plain import PLAIN


def batch_first(count: int, axes: Any, tensors: Any) -> list[Tensor]:
    """Tensors under vmap, with the mapped axis as one more batch axis in front."""
    return [
        x.expand(count, *x.shape) if axis is None else x.movedim(axis, 0)
        for x, axis in zip(tensors, axes, strict=True)
    ]


class Chase(torch.autograd.Function):
    """`Backend.chase`. It has no forward mode, so PyTorch raises should that reach it."""

    @staticmethod
    def forward(nodes: Tensor, amplitudes: Tensor, rescales: Tensor, size: int) -> Arrays:
        measure = nodes, amplitudes, rescales
        return host.call("chase", measure, size) or PLAIN.chase(*measure, size)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.save_for_backward(*inputs[:3])

    @staticmethod
    def backward(ctx: Any, *rows_bar: Tensor) -> Any:
        opaque = modes.only("Vmap", "Grad") and not any(map(modes.batched_gradient, rows_bar))
        pull_back = PullBack.apply if opaque else _pull_back
        # The rescales only choose units, which the bands do not depend on.
        return *pull_back(*ctx.saved_tensors, *rows_bar), None, None

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> Any:
        measure = batch_first(info.batch_size, in_dims[:3], inputs[:3])
        return Chase.apply(*measure, inputs[3]), 0


class PullBack(torch.autograd.Function):
    """The adjoint of `Chase`. It is taped only when it is differentiated in turn."""

    @staticmethod
    def forward(*inputs: Tensor) -> Arrays:
        return host.call("pull_back", inputs) or _pull_back(*inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.save_for_backward(*inputs)

    @staticmethod
    def backward(ctx: Any, *bars: Tensor) -> Any:
        return torch.func.vjp(_pull_back, *ctx.saved_tensors)[1](bars)

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> Any:
        return PullBack.apply(*batch_first(info.batch_size, in_dims, inputs)), 0


def _pull_back(
    nodes: Tensor, amplitudes: Tensor, rescales: Tensor, *rows_bar: Tensor
) -> Arrays:
    """The adjoint in plain array code."""
    start = PLAIN.start(nodes, amplitudes, rescales, rows_bar[0].shape[-1])
    bars = Wavefront(PLAIN, givens.step, *start).pull_back(
        tuple(map(PLAIN.batch_last, rows_bar))
    )
    return tuple(PLAIN.moveaxis(x, 0, -1) for x in bars)
