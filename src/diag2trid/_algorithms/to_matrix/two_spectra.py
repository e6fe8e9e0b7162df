"""The weights that two interlacing spectra determine, and the two problems built on them."""

from ..._types import Array, Arrays
from ..core.axis import ascending, every, greatest, index, least
from ..core.loops import Fold, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits, limits_of, logarithm, nan_unless, positive, shift_and_scale
from .measure import LOGARITHMIC
from .reduction import Reduce, reduce


def quotient(xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays) -> Arrays:
    """The factor (λⱼ − μₖ) / (λⱼ − λ), where λ is just beyond μₖ as seen from λⱼ.

    The factors are at most 1, and mostly near it. A μ that equals λⱼ leaves it next to no
    weight, and equal λ leave theirs to the first. The second result is the denominator.
    """
    minor, below, above = row
    x, j = point
    far = x - xp.where(j > k, below, above)
    near = xp.where((far == 0) & (j <= k), limits.one, x - minor)
    return xp.divide(near, xp.where(far == 0, limits.one, far)) + limits.tiny, far


def product_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Multiply by one `quotient`. The product is kept as a number and a power of two."""
    product = state[0] * quotient(xp, limits, k, row, point)[0]
    return product * xp.normalizer(product), state[1] + xp.exponent(product)


def product_step_adjoint(
    xp: Namespace,
    limits: Limits,
    k: Array,
    row: Arrays,
    point: Arrays,
    state: Arrays,
    bar: Arrays,
) -> tuple[Arrays, Array, Arrays]:
    """Pull the cotangent of `product_step`'s result back to its row, λⱼ and state."""
    factor, far = quotient(xp, limits, k, row, point)
    product_bar = bar[0] * xp.normalizer(state[0] * factor)
    zero, beyond = far - far, point[1] > k
    near_bar = xp.divide(state[0] * product_bar, xp.where(far == 0, limits.one, far))
    near_bar = xp.where((far == 0) & (point[1] <= k), zero, near_bar)
    end_bar = xp.where(far == 0, zero, near_bar * factor)
    return (
        (-near_bar, xp.where(beyond, end_bar, zero), xp.where(beyond, zero, end_bar)),
        near_bar - end_bar,
        (factor * product_bar, bar[1]),
    )


PRODUCT = Recurrence(product_step, 3, 2, (1.0, 0.0), product_step_adjoint)


def product(backend: Backend, x: Array, minor: Array, below: Array, above: Array) -> Arrays:
    """∏ᵢ (λⱼ − μᵢ) / ∏ᵢ≠ⱼ (λⱼ − λᵢ), as a number and a power of two; below ≤ μ ≤ above."""
    places = backend.xp.broadcast_to(index(backend, x, x.dtype), x.shape)
    return backend.run(Fold(PRODUCT), minor, below, above, x, places)


def from_two_spectra(backend: Backend, eigenvalues: Array, minor: Array) -> Arrays:
    """The bands with these eigenvalues, whose trailing block has those of ``minor``."""
    outer, inner = ascending(backend, eigenvalues), ascending(backend, minor)
    between = (outer[..., :-1] < inner) & (inner < outer[..., 1:])
    valid = every(backend, between) & every(backend, backend.xp.isfinite(outer))
    backend.require(valid)
    return _bands(backend, outer, inner, valid)


def persymmetric(backend: Backend, eigenvalues: Array) -> Arrays:
    """The bands of the matrix that is its own mirror image.

    Its eigenvectors are even and odd in turn, and each kind sees half of the matrix with
    a change at the middle. So the half is built from two spectra, and then mirrored. The
    whole, built from its end, would lose its symmetry wherever eigenvalues cluster.
    """
    xp, x = backend.xp, ascending(backend, eigenvalues)
    valid = every(backend, xp.isfinite(x))
    backend.require(valid & every(backend, x[..., :-1] < x[..., 1:]))
    lower, upper = x[..., ::2], x[..., 1::2]
    a, b = _bands(backend, lower, upper, valid)

    def mirror(middle: Array, outwards: Array) -> Array:
        return xp.concat([xp.flip(outwards, axis=-1), middle, outwards], axis=-1)

    if x.shape[-1] % 2:  # the middle row meets both of its neighbours at once
        if b.shape[-1]:
            half = xp.full_like(b[..., :1], 0.5)
            b = xp.concat([b[..., :1] * xp.sqrt(half), b[..., 1:]], axis=-1)
        return mirror(a[..., :1], a[..., 1:]), mirror(b[..., :0], b)
    # The middle link is taken from the diagonal in one half and added to it in the other.
    link = xp.sum(upper / 2 - lower / 2, axis=-1, keepdims=True)
    link = nan_unless(xp, valid, positive(xp, link))
    a = xp.concat([a[..., :1] + link, a[..., 1:]], axis=-1)
    return mirror(a[..., :0], a), mirror(link, b)


def _bands(backend: Backend, eigenvalues: Array, others: Array, valid: Array) -> Arrays:
    """The bands for λ₀ ≤ μ₀ ≤ λ₁ ≤ μ₁ ≤ ..., where a last μ may follow the last λ."""
    xp, n = backend.xp, eigenvalues.shape[-1]
    low = least(backend, eigenvalues[..., :1])
    high = greatest(backend, xp.concat([eigenvalues[..., -1:], others[..., n - 1 :]], axis=-1))
    scale = nan_unless(xp, valid, shift_and_scale(xp, low, high, 1.0)[1])
    x, others = eigenvalues / scale, others / scale
    weights, powers = product(backend, x, others[..., : n - 1], x[..., :-1], x[..., 1:])
    if others.shape[-1] == n:
        weights = weights * (others[..., -1:] - x + limits_of(xp, x).tiny)
    logs = logarithm(xp, weights, powers) + 0 * scale
    return reduce(backend, Reduce(LOGARITHMIC, n), eigenvalues, logs, check=False)
