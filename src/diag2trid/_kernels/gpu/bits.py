"""The operations of a listing that work on a float's exponent."""

from __future__ import annotations

import triton
import triton.language as tl

from .annotations import Array

__all__ = ["exp2", "exponent", "normalizer"]


@triton.jit
def _exponent(x: Array) -> Array:
    bound: tl.constexpr = x.dtype.exponent_bias - 1
    integer: tl.constexpr = tl.int32 if x.dtype == tl.float32 else tl.int64
    field = (x.to(integer, bitcast=True) >> x.dtype.fp_mantissa_width).to(tl.int32)
    return tl.where(x > 0, tl.minimum(field - bound, bound), 0)


@triton.jit
def _power(e: Array, like: Array) -> Array:
    integer: tl.constexpr = tl.int32 if like.dtype == tl.float32 else tl.int64
    field = (like.dtype.exponent_bias + e).to(integer)
    return (field << like.dtype.fp_mantissa_width).to(like.dtype, bitcast=True)


@triton.jit
def exponent(x: Array) -> Array:
    return _exponent(x).to(x.dtype)


@triton.jit
def exp2(e: Array) -> Array:
    return _power(e.to(tl.int32), e)


@triton.jit
def normalizer(x: Array) -> Array:
    return _power(-_exponent(x), x)
