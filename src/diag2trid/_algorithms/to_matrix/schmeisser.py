"""Schmeisser's recurrence (1993) and the naive method: the paper's Algorithms 2 and 1.

The characteristic polynomials of the trailing blocks obey f = (x − a) g − b² h. So, from the
given polynomial f and g = f′ / n, Euclid's algorithm gives a row at each division.

A polynomial is its coefficients along the last axis, highest degree first. One of lower
degree than the first keeps the array's length, with zeros at the end.
"""

from ..._types import Array, Arrays
from ..core.axis import every, index
from ..core.protocol import Backend, Namespace
from ..core.scaling import nan_unless


def from_coefficients(backend: Backend, size: int, coefficients: Array) -> Arrays:
    """Algorithm 2: the bands, and for each row whether the recurrence held that far.

    The bands are all NaN where it broke.
    """
    xp = backend.xp
    f = xp.pad_to(coefficients / coefficients[..., :1], coefficients.shape[-1] + 1)
    powers = xp.astype(coefficients.shape[-1] - 1 - index(backend, f), f.dtype)

    def next_row(state: Arrays, _: Array) -> tuple[Arrays, Arrays]:
        f, g = state
        a, r = divide(xp, f, g)
        gamma = r[..., :1]
        r = r / xp.where(gamma > 0, gamma, 1.0)
        return (g, r), (a[..., 0], gamma[..., 0])

    _, rows = backend.scan(next_row, (f, monic_derivative(f, powers)), size)
    a, gamma = (xp.moveaxis(x, 0, -1) for x in rows)
    gamma = gamma[..., : size - 1]
    start = every(backend, xp.isfinite(f))
    held = xp.concat([start, (gamma > 0) & xp.isfinite(gamma)], axis=-1) & xp.isfinite(a)
    valid = every(backend, held)
    return nan_unless(xp, valid, a), xp.sqrt(nan_unless(xp, valid, gamma)), held


def from_roots(backend: Backend, size: int, roots: Array) -> Arrays:
    """Algorithm 1: form the polynomial, then run Algorithm 2."""
    xp = backend.xp
    n = roots.shape[-1]

    def next_root(state: Arrays, j: Array) -> tuple[Arrays, Arrays]:
        (f,) = state
        return (times_linear(xp, f, roots[..., j, None]),), ()

    one = xp.pad_to(xp.ones_like(roots[..., :1]), n + 1)
    (f,), _ = backend.scan(next_root, (one,), n)
    return from_coefficients(backend, size, f)


def monic_derivative(f: Array, powers: Array) -> Array:
    """f′ / n, given the power of x that each coefficient stands with."""
    return f * powers / powers[..., :1]


def times_linear(xp: Namespace, f: Array, root: Array) -> Array:
    """(x − root) f, where ``f`` ends in a zero."""
    return f - root * xp.concat([xp.zeros_like(f[..., :1]), f[..., :-1]], axis=-1)


def divide(xp: Namespace, f: Array, g: Array) -> tuple[Array, Array]:
    """The a and r of f = (x − a) g − r, for monic f and g one degree apart."""
    a = g[..., 1:2] - f[..., 1:2]
    r = times_linear(xp, g, a) - f
    return a, xp.concat([r[..., 2:], xp.zeros_like(r[..., :2])], axis=-1)
