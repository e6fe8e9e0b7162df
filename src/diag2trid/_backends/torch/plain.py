"""PyTorch as plain array code: slower, but every transform sees through it."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import array_api_compat.torch
import torch

from ..._types import Array, Arrays, Options, Shape, Task
from ..eager import Backend, Result
from . import modes


class PlainBackend(Backend):
    """The eager loops, on tensors."""

    def run(self, task: Task, options: Options, *arrays: Array) -> Arrays:
        kind = arrays[0].device.type
        casting = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        with torch.autocast(kind, enabled=False) if casting else contextlib.nullcontext():
            return tuple([x.contiguous() for x in task.compute(self, options, *arrays)])

    def stage(self, function: Callable[..., Result], *args: Any, **flags: bool) -> Result:
        return function(self, *args, **flags)  # torch.compile cannot follow np.errstate

    def read(self, x: Array) -> float | None:
        if modes.tracing() or x.is_meta or "Vmap" in modes.transforms():
            return None
        return float(x.detach())

    def compiling(self) -> bool:
        return torch.compiler.is_compiling()

    def take(self, x: Array, order: Array) -> Array:
        return torch.gather(x, -1, order)

    def join(self, parts: Sequence[Array]) -> Array:
        return torch.cat(tuple(parts))

    def matmul(self, x: Array, y: Array) -> Array:
        if x.dtype == torch.float64:
            return x @ y
        # Global settings, and autocast around a backward pass, would run a float32 product
        # in TF32 or bfloat16. They leave elementwise arithmetic alone.
        if y.shape[-1] == 1:
            return (x * y.mT).sum(-1, keepdim=True)
        if x.shape[-2] == 1:
            return (x.mT * y).sum(-2, keepdim=True)
        product = x[..., :1] * y[..., :1, :]
        for k in range(1, x.shape[-1]):
            product = torch.addcmul(product, x[..., k, None], y[..., k, None, :])
        return product

    def eigh(self, x: Array) -> Arrays:
        values, vectors = torch.linalg.eigh(x)
        kind = x.device.type
        if vectors.grad_fn and torch.amp.is_autocast_available(kind):
            # Its backward multiplies matrices. Autograd restores the setting after the node.
            vectors.grad_fn.register_prehook(lambda _: torch.set_autocast_enabled(kind, False))
        return values, vectors

    def moveaxis(self, x: Array, source: int, target: int) -> Array:
        return x.movedim((source,), (target,))

    def constant(self, x: Array) -> Array:
        return x.detach()

    def copy(self, x: Array) -> Array:
        return x.clone()

    def batch_last(self, x: Array) -> Array:
        return super().batch_last(x).contiguous()

    def default_float(self, x: Array) -> Any:
        return torch.get_default_dtype()

    def broadcast_shapes(self, *shapes: Shape) -> Shape:
        # torch.broadcast_shapes imports SymPy, and torch.compile cannot follow NumPy's.
        if self.compiling():
            return tuple(torch.broadcast_shapes(*shapes))
        return super().broadcast_shapes(*shapes)


PLAIN = PlainBackend(array_api_compat.torch)
