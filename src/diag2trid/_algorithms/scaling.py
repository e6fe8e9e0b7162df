"""Keeping numbers within the range of their floating type.

The functions are elementwise, so the compiled loop runs them on scalars.
"""

from typing import Any, NamedTuple

from .._types import Array, Namespace


class Limits(NamedTuple):
    """Powers of two that depend on the floating type."""

    one: Any
    small: Any  # below this, squares and their derivatives come close to underflow
    lift: Any  # carries [tiny, small] to the middle of the range
    drop: Any  # 1 / lift
    tiny: Any  # stands in for zero; tiny / 256 is still normal
    normal: Any  # the least normal number
    least: Any  # the least positive number


SINGLE = Limits(*(2.0**e for e in (0, -38, 78, -78, -118, -126, -149)))
DOUBLE = Limits(*(2.0**e for e in (0, -320, 660, -660, -1000, -1022, -1074)))


def limits_of(xp: Namespace, x: Array) -> Limits:
    """The limits for the type of ``x``, as Python floats."""
    return SINGLE if x.dtype == xp.float32 else DOUBLE


def frame(xp: Namespace, limits: Limits, low: Array, high: Array) -> tuple[Array, Array]:
    """A shift and a scale that bring [low, high] to order one without rounding.

    A spectrum far from zero is moved there, so that its gaps keep their digits. That is
    done only when its ends are within a factor of two, where subtraction is exact.
    """
    shift = xp.where(high / 2 <= low, low, xp.where(low / 2 >= high, high, low - low))
    reach = xp.maximum(high - shift, shift - low)
    reach = xp.minimum(xp.maximum(reach, limits.normal), 1 / limits.normal)
    return shift, 2.0 ** xp.floor(xp.log2(reach))


def to_frame(x: Array, shift: Array, scale: Array) -> Array:
    """Eigenvalues as the reductions see them."""
    return (x - shift) / scale


def diagonal_from_frame(a: Array, shift: Array, scale: Array) -> Array:
    """A diagonal in the caller's units."""
    return a * scale + shift


def positive(xp: Namespace, limits: Limits, x: Array) -> Array:
    """``x``, which is positive but for underflow, kept above zero."""
    x = x + limits.least
    return xp.where(x <= 0, limits.normal, x)  # where subnormals are flushed to zero


def nan_unless(xp: Namespace, valid: Array, x: Array) -> Array:
    """``x`` where valid. Elsewhere NaN, and so is its derivative."""
    one_or_zero = xp.astype(valid, x.dtype)
    return x * (one_or_zero / one_or_zero)
