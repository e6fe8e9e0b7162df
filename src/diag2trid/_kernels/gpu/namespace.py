"""The ``xp`` that the formulas get in Triton.

Triton's own float32 root and quotient are approximate, so these ask for the correctly rounded
ones. All are wrappers and not aliases, since the interpreter patches ``tl`` at each launch.
"""

from __future__ import annotations

import triton
import triton.language as tl

from .annotations import Array


@triton.jit
def abs(x: Array) -> Array:
    return tl.abs(x)


@triton.jit
def constant(x: Array) -> Array:
    return x


@triton.jit
def maximum(x: Array, y: Array) -> Array:
    return tl.where(x > y, x, y)


@triton.jit
def where(condition: Array, x: Array, y: Array) -> Array:
    return tl.where(condition, x, y)


@triton.jit
def sqrt(x: Array) -> Array:
    return tl.sqrt_rn(x) if x.dtype == tl.float32 else tl.sqrt(x)


@triton.jit
def divide(x: Array, y: Array) -> Array:
    x, y = tl.broadcast(x, y)
    return tl.div_rn(x, y) if x.dtype == tl.float32 else x / y


divide_shared = divide


@triton.jit
def _exponent(x: Array) -> Array:
    bound: tl.constexpr = x.dtype.exponent_bias - 1
    integer: tl.constexpr = tl.int32 if x.dtype == tl.float32 else tl.int64
    field = (x.to(integer, bitcast=True) >> x.dtype.fp_mantissa_width).to(tl.int32)
    return tl.where(x > 0, tl.minimum(field - bound, bound), 0)


@triton.jit
def exponent(x: Array) -> Array:
    return _exponent(x).to(x.dtype)


@triton.jit
def normalizer(x: Array) -> Array:
    integer: tl.constexpr = tl.int32 if x.dtype == tl.float32 else tl.int64
    field = (x.dtype.exponent_bias - _exponent(x)).to(integer)
    return (field << x.dtype.fp_mantissa_width).to(x.dtype, bitcast=True)
