"""PyTorch as the algorithms see it."""

import contextlib
from collections.abc import Sequence

import array_api_compat.torch
import torch

from ..._algorithms.core.namespace import Extended
from ..._types import Array
from . import modes


class TorchNamespace(Extended):
    """Functions that every transform supports, and that dispatch few operations."""

    def constant(self, x: Array) -> Array:
        return x.detach()

    def copy(self, x: Array) -> Array:
        return x.clone(memory_format=torch.contiguous_format)

    def has_float64(self, x: Array) -> bool:
        return x.device.type in ("cpu", "cuda")

    def exp2(self, e: Array) -> Array:
        """From the bits, since CUDA's ``pow`` is not exact."""
        if modes.transforms():  # older releases cannot map a view of the bits
            return torch.exp2(e.detach())
        single = e.dtype == torch.float32
        integer, bias, digits = (torch.int32, 127, 23) if single else (torch.int64, 1023, 52)
        return ((e.detach().to(integer) + bias) * 2**digits).view(e.dtype)

    def clip(self, x: Array, low: float, high: float) -> Array:
        return x.clamp(low, high)

    def concat(self, parts: Sequence[Array], axis: int = 0) -> Array:
        return torch.cat(tuple(parts), axis)

    def cumulative_sum(self, x: Array, axis: int, include_initial: bool = False) -> Array:
        sums = x.cumsum(axis)  # the axis is always the last
        return torch.nn.functional.pad(sums, (1, 0)) if include_initial else sums

    def maximum(self, x: Array, y: Array) -> Array:
        return torch.maximum(x, y) if torch.is_tensor(y) else x.clamp_min(y)

    def minimum(self, x: Array, y: Array) -> Array:
        return torch.minimum(x, y) if torch.is_tensor(y) else x.clamp_max(y)

    def where(self, condition: Array, x: Array, y: Array) -> Array:
        return torch.where(condition, x, y)

    def moveaxis(self, x: Array, source: int, target: int) -> Array:
        return x.movedim((source,), (target,))

    def take_along_axis(self, x: Array, order: Array, axis: int) -> Array:
        return torch.gather(x, axis, order.long())

    def pad_to(self, x: Array, length: int) -> Array:
        return torch.nn.functional.pad(x, (0, length - x.shape[-1]))  # 2.6 pads no empty axis

    def square_product(self, x: Array, y: Array) -> Array:
        with contextlib.suppress(RuntimeError):  # the newer settings are in use
            if (
                not torch.compiler.is_compiling()
                and torch.get_float32_matmul_precision() == "highest"
            ):
                return x @ y
        return self.matmul(x, y)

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


NAMESPACE = TorchNamespace(array_api_compat.torch)
