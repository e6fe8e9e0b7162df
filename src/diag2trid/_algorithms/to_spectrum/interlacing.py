"""The weights that two interlacing spectra determine."""

from ..._types import Array, Arrays
from ..core.axis import index
from ..core.loops import Fold, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits


def quotient(xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays) -> Arrays:
    """The factor (λⱼ − μₖ) / (λⱼ − λ), where λ is just beyond μₖ as seen from λⱼ.

    The factors are at most 1, and mostly near it. A μ that equals λⱼ leaves it next to no
    weight, and equal λ leave theirs to the first. The second result is the denominator.
    """
    minor, below, above = row
    x, j = point
    far = x - xp.where(j > k, below, above)
    near = xp.where((far == 0) & (j <= k), limits.one, x - minor)
    return near / xp.where(far == 0, limits.one, far) + limits.tiny, far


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
    zero = far - far
    beyond = point[1] > k
    near_bar = state[0] * product_bar / xp.where(far == 0, limits.one, far)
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
