"""The ``xp`` that the formulas get in compiled code, on scalars and on flat arrays."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numpy import abs, exp, maximum, sqrt

from ..._algorithms.core import scaling
from .jit import INNER, inner, outer

__all__ = ["abs", "exp", "maximum", "sqrt"]


def _overloaded(chooser: Any) -> Any:
    """A function for compiled code only, whose body is chosen by its arguments' types."""

    def stub(*args: Any) -> Any:
        raise NotImplementedError

    overload(stub, jit_options=INNER, strict=False)(chooser)
    return stub


@overload(scaling.limits_of, jit_options=INNER, strict=False)
def _limits(xp: Any, x: Any) -> Any:
    dtype = np.dtype(str(getattr(x, "dtype", x)))
    limits = scaling.Limits(*map(dtype.type, scaling.limits_of(np, np.empty(0, dtype))))
    return lambda xp, x: limits


@inner
def constant(x: Any) -> Any:
    return x


@outer
def full_like(x: Any, value: Any, dtype: Any) -> Any:
    result = np.empty(len(x), dtype)
    for i in range(len(x)):
        result[i] = value
    return result


@inner
def ones_like(x: Any) -> Any:
    return full_like(x, x.dtype.type(1), x.dtype)


@inner
def astype(x: Any, dtype: Any) -> Any:
    return x.astype(dtype)


@_overloaded
def _entry(x: Any, i: Any) -> Any:
    return (lambda x, i: x[i]) if isinstance(x, types.Array) else (lambda x, i: x)


@_overloaded
def where(condition: Any, x: Any, y: Any) -> Any:
    if not isinstance(condition, types.Array):
        return lambda condition, x, y: x if condition else y
    dtype = (x if isinstance(x, types.Array) else y).dtype

    def select(condition: Any, x: Any, y: Any) -> Any:
        result = np.empty(len(condition), dtype)
        for i in range(len(result)):
            chosen, other = dtype(_entry(x, i)), dtype(_entry(y, i))
            result[i] = chosen if condition[i] else other
        return result

    return select


def _on_bits(emit: Any) -> Any:
    """An elementwise function, from the instructions for one float and its integer type."""

    @intrinsic
    def scalar(_: Any, x: Any) -> Any:
        info, integer = np.finfo(str(x)), ir.IntType(x.bitwidth)
        return x(x), lambda _, builder, __, args: emit(builder, args[0], integer, info)

    def each(x: Any) -> Any:
        result = np.empty_like(x)
        for i in range(len(x)):
            result[i] = scalar(x[i])
        return result

    return _overloaded(lambda x: each if isinstance(x, types.Array) else lambda x: scalar(x))


# Integers of 32 bits stand between the floats and the bits, since AVX2 converts only those.
_INT = ir.IntType(32)


@_on_bits
def exponent(builder: Any, x: Any, integer: Any, info: Any) -> Any:
    field = builder.trunc(builder.lshr(builder.bitcast(x, integer), integer(info.nmant)), _INT)
    e, bound = builder.add(field, _INT(info.minexp)), _INT(-info.minexp)
    e = builder.select(builder.icmp_signed("<", e, bound), e, bound)
    positive = builder.fcmp_ordered(">", x, x.type(0))
    return builder.select(positive, builder.sitofp(e, x.type), x.type(0))


@_on_bits
def normalizer(builder: Any, x: Any, integer: Any, info: Any) -> Any:
    field = builder.lshr(builder.bitcast(x, integer), integer(info.nmant))
    field = builder.sub(integer(1 - 2 * info.minexp), field)
    field = builder.select(builder.icmp_signed(">", field, integer(1)), field, integer(1))
    power = builder.bitcast(builder.shl(field, integer(info.nmant)), x.type)
    return builder.select(builder.fcmp_ordered(">", x, x.type(0)), power, x.type(1))


@inner
def divide(x: Any, y: Any) -> Any:
    return x / y


@intrinsic
def divide_shared(_: Any, x: Any, y: Any) -> Any:
    """x / y; with AVX-512, from the reciprocal of y, which two quotients then share.

    There the divider bounds the chase's speed, and this saves a quarter of its time. With
    AVX2 it costs time. The correction by the exact residual is Markstein's: it restores the
    correctly rounded quotient. y must be normal.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y = args
        *_, features = context.codegen().magic_tuple()
        if "+avx512f" not in features:
            return builder.fdiv(x, y)
        ternary = ir.FunctionType(x.type, [x.type] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [x.type], ternary)
        reciprocal = builder.fdiv(x.type(1), y)
        guess = builder.fmul(x, reciprocal)
        residual = builder.call(fused, [builder.fneg(guess), y, x])
        return builder.call(fused, [residual, reciprocal, guess])

    return x(x, y), emit
