"""The matrix from moments."""

from ..._types import Array, Arrays
from ..core.axis import every, index
from ..core.protocol import Backend
from ..core.scaling import nan_unless


def from_moments(backend: Backend, moments: Array, *basis: Array) -> Arrays:
    """The modified Chebyshev algorithm, for moments of the powers or of a basis (α, β).

    The basis has x pₗ = upperₗ pₗ₊₁ + αₗ pₗ + lowerₗ pₗ₋₁. Row k of the table holds the
    integrals of pₗ times the measure's own polynomial of degree k. It is zero before place
    k, and is scaled to 1 there, so that nothing underflows as monic polynomials would.
    """
    xp, length = backend.xp, moments.shape[-1]
    place, finite = index(backend, moments), every(backend, xp.isfinite(moments))
    alpha, upper = xp.zeros_like(moments), xp.ones_like(moments)
    lower = alpha
    if basis:
        alpha, beta = basis
        finite = finite & every(backend, xp.isfinite(alpha))
        finite = finite & every(backend, xp.isfinite(beta) & (beta != 0))
        upper = xp.pad_to(beta, length)
        lower = xp.roll(upper, 1, axis=-1)

    def next_row(state: Arrays, k: Array) -> tuple[Arrays, Arrays]:
        before, row = state
        r = upper * xp.roll(row, -1, axis=-1) + alpha * row + lower * xp.roll(row, 1, axis=-1)
        r = r - before
        a = r[..., k, None]
        # Each row is known in one place fewer at its far end.
        r = xp.where((place > k) & (place < length - 1 - k), r - a * row, 0.0)
        pivot, link = r[..., k + 1, None], upper[..., k, None]
        r = r / xp.where(pivot == 0, 1.0, pivot)
        return (link * row, r), (a[..., 0], pivot[..., 0])

    mass = moments[..., :1]
    _, rows = backend.scan(next_row, (xp.zeros_like(moments), moments / mass), length // 2)
    a, pivots = (xp.moveaxis(x, 0, -1) for x in rows)
    links = upper[..., : length // 2 - 1]
    pivots = xp.where(links < 0, -pivots[..., :-1], pivots[..., :-1])  # b² = link · pivot
    held = xp.concat([finite & (mass > 0), (pivots > 0) & xp.isfinite(pivots)], axis=-1)
    held = held & xp.isfinite(a)
    backend.require(held)
    valid = every(backend, held)
    b = xp.sqrt(nan_unless(xp, valid, pivots)) * xp.sqrt(xp.abs(links))
    return nan_unless(xp, valid, a), b
