"""Schmeisser's recurrence on arrays of fractions, where a zero remainder is really zero."""

from collections.abc import Sequence
from fractions import Fraction

from ..._types import Array
from ..core.protocol import Namespace
from .schmeisser import divide, monic_derivative, times_linear


def expand(xp: Namespace, roots: Sequence[Fraction]) -> list[Fraction]:
    """The coefficients of the monic polynomial with these roots."""
    f = [Fraction(1)]
    for root in roots:
        f = list(times_linear(xp, xp.asarray([*f, 0]), root))
    return f


def bands(
    xp: Namespace, coefficients: Sequence[Fraction]
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]]:
    """The diagonal and the squared off-diagonal. ``xp`` must have arrays of objects."""
    f = xp.asarray(coefficients) / coefficients[0]
    g = _derivative(xp, f)
    diagonal: list[Fraction] = []
    squares: list[Fraction] = []
    while True:
        a, r = divide(xp, f, g)
        diagonal.append(a[0])
        if len(f) == 2:
            return tuple(diagonal), tuple(squares)
        f = g[:-1]
        r = r[:-1]
        squares.append(Fraction(r[0]))
        if r[0] > 0:
            g = r / r[0]
        elif not xp.any(r != 0):
            g = _derivative(xp, f)  # f holds the repeated roots: start again on it
        else:
            raise ValueError(
                "coefficients: the polynomial has roots that are not real, as row "
                f"{len(diagonal)} of the recurrence shows, so no symmetric matrix has it as "
                "characteristic polynomial. If the coefficients were rounded, pass roots=."
            )


def _derivative(xp: Namespace, f: Array) -> Array:
    return monic_derivative(f, xp.asarray([Fraction(k) for k in reversed(range(len(f)))]))
