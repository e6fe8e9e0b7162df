"""Derivatives from one orthonormal basis, which twisted vectors are not in a cluster."""

import functools
from dataclasses import dataclass

from ..._types import Array, Arrays
from ..core.axis import every, greatest
from ..core.loops import Loop
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of, smooth_to

TIE = 64  # roundings of the norm within which a dense solver's vectors have hardly a digit


@dataclass(frozen=True)
class Dense(Loop):
    """From the bands to zeros with the derivatives of the ascending eigenvalues and weights.

    The third operand is a flag, without which a matrix is skipped. The fourth is the
    eigenvalues.
    """

    derivative = "adjoint"
    sparse = True

    def plain(self, backend: Backend, *arrays: Array) -> Arrays:
        a, b, wanted, x = arrays
        xp, zeros = backend.xp, (backend.xp.zeros_like(a),) * 2
        a, b = (xp.where(wanted > 0, y, xp.constant(y)) for y in (a, b))  # no NaN gets out
        return backend.wherever(
            wanted > 0, functools.partial(_changes, backend), zeros, a, b, x
        )

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return operands[0], operands[0]

    def active(self) -> int:
        return 2


def _changes(backend: Backend, _: Array, a: Array, b: Array, x: Array) -> Arrays:
    """The library's own derivative divides by the gaps. With a tie, ours takes its place.

    That leaves out how tied vectors turn into each other, and has no second derivative.
    """
    xp, x = backend.xp, backend.xp.constant(x)
    least = TIE * limits_of(xp, x).eps * greatest(backend, xp.abs(x))
    apart, b = every(backend, x[..., 1:] - x[..., :-1] > least), b[..., :-1]
    values, V = xp.linalg.eigh(
        xp.tridiagonal(*(xp.where(apart, y, xp.constant(y)) for y in (a, b)))
    )
    own = values, V[..., 0, :] ** 2
    if not backend.certain(apart):
        V, values = xp.constant(V), xp.constant(values)
        gaps = values[..., None, :] - values[..., None]
        far = xp.abs(x[..., None, :] - x[..., None]) > least[..., None]
        turns = xp.where(far, V[..., :1, :].mT * V[..., :1, :] / xp.where(far, gaps, 1.0), 0.0)
        a, b = (smooth_to(xp, 1, xp.where(apart, xp.constant(y), y)) for y in (a, b))
        ours = _form(xp, a, b, V, V), 2 * _form(xp, a, b, xp.square_product(V, turns), V)
        own = tuple(xp.where(apart, y, z) for y, z in zip(own, ours, strict=True))
    return tuple(y - xp.constant(y) for y in own)


def _form(xp: Namespace, a: Array, b: Array, U: Array, V: Array) -> Array:
    """uᵀ T v, for each two columns."""
    links = U[..., :-1, :] * V[..., 1:, :] + U[..., 1:, :] * V[..., :-1, :]
    return xp.sum(a[..., None] * (U * V), axis=-2) + xp.sum(b[..., None] * links, axis=-2)
