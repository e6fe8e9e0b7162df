"""The O(n²) reduction: Rutishauser's chase, in the form of Gragg and Harrod.

The matrix is bordered by a row whose one entry, b₀, is the root of the total weight.
Nodes join it one at a time. Each enters at the border and walks down to a new row of its
own, and at every row one plane rotation restores the tridiagonal form.

A *row* is (a, b): a diagonal entry and the off-diagonal entry above it. A node takes a
*carry* (p, c, s, t) from row to row: the bulge, the last rotation's cosine and sine, and
what that rotation added to the trace so far.

Node m can be at row k while node m + 1 is at row k − 1, so the work falls into
n + size − 1 ticks of independent steps. The backend decides how to run those. The steps
are plain arithmetic, and serve arrays and compiled scalars alike.
"""

from ..._types import Array, Arrays
from ..core.protocol import Namespace
from ..core.scaling import Limits


def window(tick: int, n: int, size: int) -> tuple[int, int]:
    """The start and the end of the rows that have a node at this tick."""
    return max(0, tick - n + 1), min(tick // 2 + 1, size)


def start(node: Array, amplitude: Array, rescale: Array, zero: Array) -> tuple[Arrays, Arrays]:
    """A node's own row, and the carry that it enters with.

    The first step multiplies b₀ by the incoming cosine, so passing ``rescale`` for it
    leaves the total weight in the unit of the next node.
    """
    return (node, zero), (amplitude, rescale, zero, zero)


def step(
    xp: Namespace, limits: Limits, row: Arrays, node: Array, carry: Arrays
) -> tuple[Arrays, Arrays]:
    """Take a node past one row. Returns the new row and the new carry."""
    a, b = row
    p, c, s, t = carry
    b = b + limits.tiny  # no division by zero, and no branch

    # The rotation that takes (b, p) to (r, 0). Small pairs are scaled before squaring.
    small = b + xp.abs(p) < limits.small
    factor = xp.where(small, limits.up, limits.one)
    x, y = b * factor, p * factor
    norm = xp.sqrt(x * x + y * y)
    r = norm * xp.where(small, limits.down, limits.one)
    c_new, s_new = xp.divide_shared(x, norm), xp.divide_shared(y, norm)

    p_new = s_new * (a - node) - c_new * s * b
    t_new = s_new * p_new
    return (a - (t_new - t), c * r), (p_new, c_new, s_new, t_new)


def step_adjoint(
    xp: Namespace,
    limits: Limits,
    row: Arrays,
    node: Array,
    carry: Arrays,
    row_bar: Arrays,
    carry_bar: Arrays,
) -> tuple[Arrays, Array, Arrays]:
    """Pull the cotangents of `step`'s results back to its row, node and carry."""
    a, b = row
    p, c, s, _ = carry
    p_new, c_new, s_new, _ = step(xp, limits, row, node, carry)[1]
    b = b + limits.tiny
    r = c_new * b + s_new * p

    a_bar, b_bar = row_bar
    p_bar, c_bar, s_bar, t_bar = carry_bar
    t_bar = t_bar - a_bar
    p_bar = p_bar + s_new * t_bar
    s_bar = s_bar + p_new * t_bar + (a - node) * p_bar
    c_bar = c_bar - s * b * p_bar
    gap_bar = s_new * p_bar
    coupling_bar = -c_new * p_bar
    r_bar = c * b_bar
    angle_bar = xp.divide(c_new * s_bar - s_new * c_bar, r)
    return (
        (a_bar + gap_bar, c_new * r_bar - s_new * angle_bar + s * coupling_bar),
        -gap_bar,
        (s_new * r_bar + c_new * angle_bar, r * b_bar, b * coupling_bar, a_bar),
    )


def step_with_vectors(
    xp: Namespace, limits: Limits, row: Arrays, node: Array, carry: Arrays
) -> tuple[Arrays, Arrays]:
    """`step`, with its rotation applied to the eigenvectors as well.

    The row also holds its row of the eigenvector matrix and a flag, 1 until its own node
    arrives and 0 after. The carry also holds the vector that travels with the node.
    """
    *bands, vacant, resting = row
    *scalars, moving = carry
    row, carry = step(xp, limits, tuple(bands), node, tuple(scalars))
    c, s = carry[1], settle(xp, vacant, carry[2])
    resting, moving = rotate(c[..., None], s[..., None], resting, moving)
    return (*row, xp.zeros_like(vacant), resting), (*carry, moving)


def settle(xp: Namespace, vacant: Array, s: Array) -> Array:
    """The sine for the vectors: ±1 at a node's own row, even if the bulge has underflowed."""
    return xp.where(vacant > 0, xp.where(s < 0, -vacant, vacant), s)


def rotate(c: Array, s: Array, resting: Array, moving: Array) -> tuple[Array, Array]:
    """The transformation of a step, on two rows of the eigenvector matrix."""
    return c * resting + s * moving, s * resting - c * moving
