"""The modified Chebyshev algorithm, for moments of the powers or of a basis (α, β).

The basis has x pₗ = upperₗ pₗ₊₁ + αₗ pₗ + lowerₗ pₗ₋₁. Row k of the table holds the
integrals of pₗ times the measure's own polynomial q of degree k. It is zero before place k, and
is scaled to 1 there, so that nothing underflows as monic polynomials would.
"""

from ..._types import Array, Arrays
from ..core.axis import count, every, greatest, index, take
from ..core.protocol import Backend
from ..core.scaling import limits_of, nan_unless, times_any_power

NOISE = 4  # roundings of the moments, within which ∫ q² counts as zero


def from_moments(backend: Backend, fewer: bool, moments: Array, *basis: Array) -> Arrays:
    """The bands. With ``fewer`` they end, in padding, at the first row that has no digit.

    What is required is a flag for each row that it exists, and then one that it has a digit.
    """
    xp = backend.xp
    n = moments.shape[-1] // 2
    mass = moments[..., :1]
    finite = every(backend, xp.isfinite(xp.concat([moments, *basis], axis=-1)))
    filled = ~((mass == 0) & fewer)
    moments = xp.where(filled, moments, xp.astype(index(backend, moments) == 0, moments.dtype))
    unit, *problem = (
        _in_basis(backend, moments, *basis) if basis else _in_powers(backend, moments)
    )
    a, pivots, sure = _table(backend, fewer, *problem)

    upper = problem[3][..., : n - 1]
    pivots = xp.where(upper < 0, -pivots, pivots)  # b² = |upper| · pivot
    first = finite & ((mass > 0) | ~filled)
    if basis:
        first = first & every(backend, basis[1] != 0)
    held = xp.concat([first, (pivots > 0) & xp.isfinite(pivots)], axis=-1) & xp.isfinite(a)
    digits = xp.concat([first, sure], axis=-1)
    if fewer:
        last = count(backend, sure)
        place = index(backend, a)
        held = held | (place > last)
        digits = digits | (place > last)
        a = xp.where(filled, xp.where(place > last, take(backend, a, last), a), 0.0)
    backend.require(xp.concat([held, digits], axis=-1))

    valid = every(backend, held)
    kept = sure if fewer else xp.ones_like(sure)
    b = xp.sqrt(nan_unless(xp, valid, xp.where(kept, pivots, 1.0))) * xp.sqrt(xp.abs(upper))
    bands = a, xp.where(kept, b, 0.0)
    return tuple(nan_unless(xp, valid, times_any_power(xp, x, unit)) for x in bands)


def _in_powers(backend: Backend, moments: Array) -> Arrays:
    """The exponent of a unit in which no moment far exceeds the mass; and `_table`'s input."""
    xp = backend.xp
    degree = index(backend, moments, moments.dtype)
    exponents = xp.exponent(xp.abs(moments))
    growth = xp.ceil((exponents - exponents[..., :1]) / xp.maximum(degree, 1.0))
    known = (degree > 0) & (moments != 0)
    unit = xp.where(every(backend, ~known), 0.0, greatest(backend, growth, known))
    moments = times_any_power(xp, moments, -exponents[..., :1] - degree * unit)
    moments, zeros = moments / moments[..., :1], xp.zeros_like(moments)
    norms = xp.pad_to(xp.sqrt(xp.abs(xp.constant(moments[..., ::2]))), moments.shape[-1])
    return unit, moments, norms, zeros, xp.ones_like(moments), zeros


def _in_basis(backend: Backend, moments: Array, alpha: Array, beta: Array) -> Arrays:
    """Likewise for a basis, which has the unit."""
    xp = backend.xp
    upper = backend.xp.pad_to(beta, moments.shape[-1])
    unit = xp.exponent(greatest(backend, xp.abs(upper)))
    moments = moments * xp.normalizer(xp.abs(moments[..., :1]))
    alpha, upper = (times_any_power(xp, x, -unit) for x in (alpha, upper))
    lower = xp.roll(upper, 1, axis=-1)
    return unit, moments / moments[..., :1], xp.ones_like(moments), alpha, upper, lower


def _table(
    backend: Backend,
    fewer: bool,
    moments: Array,
    norms: Array,
    alpha: Array,
    upper: Array,
    lower: Array,
) -> Arrays:
    """The diagonal, the pivots, and whether each pivot and all before it have a digit.

    The coefficients c of q go along. Rounding the moments moves ∫ q² by about ε (Σ |cₗ| ‖pₗ‖)².
    """
    xp = backend.xp
    length = moments.shape[-1]
    place = index(backend, moments)
    noise = NOISE * limits_of(xp, moments).eps
    fixed = xp.constant

    def next_row(state: Arrays, k: Array) -> tuple[Arrays, Arrays]:
        before, row, c_before, c, sure = state
        r = upper * xp.roll(row, -1, axis=-1) + alpha * row + lower * xp.roll(row, 1, axis=-1)
        r = r - before
        a = r[..., k, None]
        # Each row is known in one place fewer at its far end.
        r = xp.where((place > k) & (place < length - 1 - k), r - a * row, 0.0)
        pivot = r[..., k + 1, None]
        link = upper[..., k, None]

        d = xp.roll(upper * c, 1, axis=-1) + (alpha - a) * c + xp.roll(lower * c, -1, axis=-1)
        d = fixed(d - c_before)
        size = xp.sum(xp.abs(d) * norms, axis=-1, keepdims=True)
        sure = sure & (d[..., k + 1, None] * fixed(pivot) > noise * size * size)
        divisor = xp.where(sure if fewer else pivot != 0, pivot, 1.0)
        r = xp.where(sure, r / divisor, 0.0) if fewer else r / divisor
        state = link * row, r, fixed(link * c), fixed(d / divisor), sure
        return state, (a[..., 0], pivot[..., 0], sure[..., 0])

    zeros = xp.zeros_like(moments)
    one = xp.where(place == 0, xp.ones_like(moments), zeros)
    _, rows = backend.scan(
        next_row, (zeros, moments, zeros, one, one[..., :1] > 0), length // 2
    )
    a, pivots, sure = (xp.moveaxis(x, 0, -1) for x in rows)
    return a, pivots[..., :-1], sure[..., :-1]
