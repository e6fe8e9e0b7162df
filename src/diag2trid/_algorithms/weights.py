"""The weights that two interlacing spectra determine, as logarithms, in O(n) memory."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._types import Array, Arrays
from .scaling import frame, limits_of, to_frame

if TYPE_CHECKING:
    from .._backends import Backend


def log_weights(backend: Backend, eigenvalues: Array, others: Array) -> Array:
    """log(∏ᵢ |λⱼ − μᵢ| / ∏ᵢ≠ⱼ |λⱼ − λᵢ|) up to a constant, for λ₀ ≤ μ₀ ≤ λ₁ ≤ μ₁ ≤ ...

    Each μ is paired with the λ just beyond it, as seen from λⱼ. Their quotients are at
    most 1 and mostly near it, so the sum does not grow with n and keeps its digits. A μ
    that equals λⱼ leaves it next to no weight, and equal λ leave theirs to the first.
    """
    xp, n = backend.xp, eigenvalues.shape[-1]
    points = _resolved(backend, xp.concat([eigenvalues, others], axis=-1))
    nodes, others, index = points[..., :n], points[..., n:], backend.index(eigenvalues)
    ones = xp.ones_like(nodes)
    log_zero = ones * (2 * math.log(limits_of(xp, nodes).tiny))

    def log_quotient(near: Array, far: Array) -> Array:
        apart = near != 0
        near, far = (xp.log(xp.where(apart, xp.abs(x), ones)) for x in (near, far))
        return xp.where(apart, near - far, log_zero)

    def add_term(state: Arrays, i: Array) -> tuple[Arrays, Arrays]:
        (total,) = state
        far = nodes - xp.where(index > i, nodes[..., i, None], nodes[..., i + 1, None])
        term = log_quotient(nodes - others[..., i, None], far)
        return (xp.where((far == 0) & (index <= i), total, total + term),), ()

    unpaired = others[..., n - 1 :]
    total = log_quotient(nodes - unpaired, ones) if unpaired.shape[-1] else 0 * ones
    return backend.scan(add_term, (total,), n - 1)[0][0] if n > 1 else total


def _resolved(backend: Backend, points: Array) -> Array:
    """The points at order one, and at zero if a difference of two might underflow."""
    xp, fixed = backend.xp, backend.constant(points)
    ends = xp.min(fixed, axis=-1, keepdims=True), xp.max(fixed, axis=-1, keepdims=True)
    points = to_frame(points, *frame(xp, backend.limits(fixed), *ends))
    fixed = backend.constant(points)
    floor = limits_of(xp, fixed).tiny / float(xp.finfo(fixed.dtype).eps)
    return xp.where(xp.abs(fixed) < floor, points - fixed, points)
