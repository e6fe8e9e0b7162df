"""The chase for a bidiagonal matrix, on its entries alone.

The matrix with eigenvalues ±σ has a zero diagonal, and its *links* are the border and then both
bands of B in turn: see Golub and Kahan (1965). Our own is to run the chase of `givens` on that
matrix. Each σ takes one rotation at each link, and no diagonal is ever formed.

A row is a diagonal entry of B and the entry above it. A carry is (f, d, c, s): the bulge, the
entry that moves down with σ, and the last rotation's cosine and sine.
"""

from ..._types import Array, Arrays
from ..core.chase import Step
from ..core.protocol import Namespace
from ..core.scaling import Limits, positive
from .givens import rotation


def start(
    xp: Namespace, value: Array, amplitude: Array, rescale: Array
) -> tuple[Arrays, Arrays]:
    zero = xp.zeros_like(value)
    return (zero, zero), (amplitude, value, rescale, zero)


def pass_link(
    xp: Namespace, limits: Limits, link: Array, carry: Arrays
) -> tuple[Array, Arrays]:
    """The new link and the new carry."""
    f, d, c, s = carry
    # Only the links of a value's own row are zero. There it must come to rest, by a sine of ±1,
    # even if its bulge has underflowed.
    own = link == 0
    e = s * link
    f = xp.where(own & (xp.abs(f) < limits.tiny), limits.tiny, f)
    r, c, s = rotation(xp, limits, xp.where(own, link, c * link + limits.tiny), f)
    return r, (c * e + s * d, s * e - c * d, c, s)


def advance(xp: Namespace, limits: Limits, row: Arrays, carry: Arrays) -> tuple[Arrays, Arrays]:
    diagonal, above = row
    above, carry = pass_link(xp, limits, above, carry)
    diagonal, carry = pass_link(xp, limits, diagonal, carry)
    return (diagonal, above), carry


def finish(xp: Namespace, row: Arrays, shift: Array, scale: Array) -> Arrays:
    diagonal, above = row
    return positive(xp, diagonal * scale), above * scale


def pass_link_adjoint(
    xp: Namespace, limits: Limits, link: Array, carry: Arrays, r_bar: Array, carry_bar: Arrays
) -> tuple[Array, Arrays]:
    """The cotangents of the old link and the old carry, from those of the new ones."""
    _, _, c_old, s_old = carry
    r, (f, d, c, s) = pass_link(xp, limits, link, carry)
    f_bar, d_bar, c_bar, s_bar = carry_bar
    angle_bar = ((f * d_bar - d * f_bar) + (c * s_bar - s * c_bar)) / r
    g_bar = c * r_bar - s * angle_bar
    e_bar = c * f_bar + s * d_bar
    link_bar = c_old * g_bar + s_old * e_bar
    old_f_bar = s * r_bar + c * angle_bar
    old_d_bar = s * f_bar - c * d_bar
    return link_bar, (old_f_bar, old_d_bar, link * g_bar, link * e_bar)


def adjoint(
    xp: Namespace,
    limits: Limits,
    row: Arrays,
    carry: Arrays,
    row_bar: Arrays,
    carry_bar: Arrays,
) -> tuple[Arrays, Arrays]:
    diagonal, above = row
    diagonal_bar, above_bar = row_bar
    _, between = pass_link(xp, limits, above, carry)
    diagonal_bar, carry_bar = pass_link_adjoint(
        xp, limits, diagonal, between, diagonal_bar, carry_bar
    )
    above_bar, carry_bar = pass_link_adjoint(xp, limits, above, carry, above_bar, carry_bar)
    return (diagonal_bar, above_bar), carry_bar


def start_adjoint(row_bar: Arrays, carry_bar: Arrays) -> Arrays:
    f_bar, d_bar, _, _ = carry_bar
    return d_bar, f_bar


BIDIAGONAL = Step(
    row=2,
    carry=4,
    start=start,
    advance=advance,
    finish=finish,
    adjoint=adjoint,
    start_adjoint=start_adjoint,
    shifts=False,
)
