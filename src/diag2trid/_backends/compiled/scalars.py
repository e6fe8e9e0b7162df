"""The ``xp`` that the formulas get in compiled code: array API functions on scalars."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic, register_jitable
from numpy import abs, floor, log2, maximum, minimum, sqrt

__all__ = ["abs", "divide", "floor", "log2", "maximum", "minimum", "sqrt", "where"]


@register_jitable
def where(condition: bool, x: float, y: float) -> float:
    return x if condition else y


@intrinsic
def divide(_: Any, x: Any, y: Any) -> Any:
    """x / y; with AVX-512, from the reciprocal of y, which two quotients then share.

    There the divider bounds the loop's speed, and this saves a quarter of its time. With
    AVX2 it costs time. The correction by the exact residual is Markstein's: it restores the
    correctly rounded quotient.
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
