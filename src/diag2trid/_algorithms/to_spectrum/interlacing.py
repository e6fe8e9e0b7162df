"""The weights that two interlacing spectra determine: see de Boor and Golub (1978).

With the eigenvalues λ of a matrix and μ of its trailing block, the weight of λⱼ is

    ∏ᵢ (λⱼ − μᵢ) / ∏ᵢ≠ⱼ (λⱼ − λᵢ).

We pair each μ with a λ beside it, and keep the exponent of the product apart. A row is μₖ and
the two λ round it, and a point is λⱼ and j.
"""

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
    number, power = state
    factor, _ = quotient(xp, limits, k, row, point)
    product = number * factor
    return product * xp.normalizer(product), power + xp.exponent(product)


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
    _, j = point
    number, _ = state
    number_bar, power_bar = bar
    factor, far = quotient(xp, limits, k, row, point)
    product_bar = number_bar * xp.normalizer(number * factor)
    zero = far - far
    near_bar = number * product_bar / xp.where(far == 0, limits.one, far)
    near_bar = xp.where((far == 0) & (j <= k), zero, near_bar)
    end_bar = xp.where(far == 0, zero, near_bar * factor)
    below_bar = xp.where(j > k, end_bar, zero)
    above_bar = xp.where(j > k, zero, end_bar)
    x_bar = near_bar - end_bar
    return (-near_bar, below_bar, above_bar), x_bar, (factor * product_bar, power_bar)


PRODUCT = Recurrence(
    product_step, row=3, point=2, start=(1.0, 0.0), adjoint=product_step_adjoint
)


def product(backend: Backend, x: Array, minor: Array, below: Array, above: Array) -> Arrays:
    """The weight of each x, as a number and a power of two; below ≤ minor ≤ above."""
    places = backend.xp.broadcast_to(index(backend, x, x.dtype), x.shape)
    return backend.run(Fold(PRODUCT), minor, below, above, x, places)
