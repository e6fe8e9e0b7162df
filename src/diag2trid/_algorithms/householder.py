"""Algorithm 3 of Dieci and Pugliese, in O(n³).

A reflection is I − τ v vᵀ. Vectors are rows, of shape (..., 1, n), and numbers have
shape (..., 1, 1), so that every formula also holds for a batch.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Array, Arrays, Namespace, Options
from .measure import Measure
from .scaling import limits_of

if TYPE_CHECKING:
    from .._backends import Backend

PANEL = 32  # the most reflections that are gathered into one update of the matrix


def reduce(backend: Backend, options: Options, measure: Measure) -> Arrays:
    """The diagonal, the off-diagonal and, if wanted, the eigenvectors of a measure."""
    xp = backend.xp
    n, size = measure.nodes.shape[-1], options.size
    panels = -(-size // PANEL)
    width = -(-size // panels)

    # Zeros that nothing couples to fill the last panel and give it a row to reflect onto.
    order = max(n, panels * width + 1)
    eigenvalues = backend.pad(measure.nodes, order)[..., None, :]
    q = backend.pad(measure.amplitudes, order)[..., None, :]
    identity = xp.eye(order, dtype=q.dtype, device=backend.device(q))
    identity = xp.reshape(identity, (1,) * (q.ndim - 2) + (order, order))

    # 1. D = diag(λ).
    D = eigenvalues * identity

    # 2. Q is the reflection with Q e₁ = −q / ‖q‖. The paper has q = (1, ..., 1).
    v, tau, q_image = _reflection(backend, q, identity[..., :1, :])

    # 3. A = Qᵀ D Q, which is D changed by rank two.
    w = _companion(xp, v, tau, eigenvalues * v)
    A = _updated(backend, D, v, w)

    # 4. T = Hᵀ A H by Householder tridiagonalization. Its eigenvectors are (Q H)ᵀ.
    columns = n if options.vectors else 0
    Q = identity[..., :columns] - tau * v.mT * v[..., :columns]
    a, b, U = _tridiagonalize(backend, A, Q, panels, width)

    # T is unique up to signs: choose those that make b and the first row of U positive.
    a, b = a[..., :size], b[..., : size - 1]
    if not options.vectors:
        return a, xp.abs(b)
    flips = xp.cumulative_sum(xp.astype(b < 0, b.dtype), axis=-1)
    lower_rows = (2 * (flips % 2) - 1)[..., None] * U[..., 1:n, :]
    return a, xp.abs(b), xp.concat([q[..., :n] / -q_image, lower_rows], axis=-2)


def _tridiagonalize(backend: Backend, A: Array, Z: Array, panels: int, width: int) -> Arrays:
    """The leading ``panels * width`` rows of the bands of Hᵀ A H, and of Hᵀ Z."""
    xp = backend.xp

    def peel(state: Arrays, _: Array) -> tuple[Arrays, Arrays]:
        A, Z = state
        (V, W, Y), (a, b) = _panel(backend, A, Z, width)
        A = _updated(backend, A[..., width:, width:], V[..., width:], W[..., width:])
        Z = Z - backend.matmul(V.mT, Y)
        return (A, Z[..., width:, :]), (a, b, backend.moveaxis(Z[..., :width, :], -2, 0))

    _, parts = backend.scan(peel, (A, Z), panels)
    a, b, rows = (xp.reshape(x, (panels * width, *x.shape[2:])) for x in parts)
    return tuple(backend.moveaxis(x, 0, axis) for x, axis in ((a, -1), (b, -1), (rows, -2)))


def _panel(backend: Backend, A: Array, Z: Array, width: int) -> tuple[Arrays, Arrays]:
    """Reduce ``width`` columns, and leave the rest of the matrix for later.

    The reflections so far would turn A into A − VᵀW − WᵀV, and Z into Z − VᵀY. Each new
    one adds a row to V, W and Y. Returns these three and the entries of the bands.
    """
    xp, matmul, index = backend.xp, backend.matmul, backend.index(A)

    def reflect(state: Arrays, j: Array) -> tuple[Arrays, Arrays]:
        V, W, Y = state
        pending = matmul(V[..., None, :, j], W) + matmul(W[..., None, :, j], V)
        column = A[..., j, None, :] - pending
        below = xp.where(index > j, column, xp.zeros_like(column))
        v, tau, b = _reflection(backend, below, xp.astype(index == j + 1, A.dtype))

        vV, vW = matmul(v, V.mT), matmul(v, W.mT)
        w = _companion(xp, v, tau, matmul(A, v.mT).mT - matmul(vV, W) - matmul(vW, V))
        y = tau * (matmul(v, Z) - matmul(vV, Y))
        V, W, Y = (
            xp.concat([new, old[..., :-1, :]], axis=-2) for new, old in ((v, V), (w, W), (y, Y))
        )
        return (V, W, Y), (column[..., 0, j], b[..., 0, 0])

    empty = xp.zeros_like(A[..., :width, :])
    return backend.scan(reflect, (empty, empty, xp.zeros_like(Z[..., :width, :])), width)


def _reflection(backend: Backend, x: Array, e: Array) -> Arrays:
    """The v and τ that take ``x`` to β times the coordinate vector ``e``, and that β."""
    xp = backend.xp
    scale = xp.max(xp.abs(backend.constant(x)), axis=-1, keepdims=True)
    vanishes = scale < limits_of(xp, x).tiny  # then any reflection will do: take a fixed one
    u = xp.where(vanishes, e, x / xp.where(vanishes, xp.ones_like(scale), scale))
    norm = xp.sqrt(_dot(xp, u, u))
    norm = xp.where(_dot(xp, u, e) < 0, -norm, norm)
    v = u + norm * e
    return v, 2 / _dot(xp, v, v), -_dot(xp, x, u) / norm


def _companion(xp: Namespace, v: Array, tau: Array, Av: Array) -> Array:
    """The w for which reflecting A on both sides gives A − v wᵀ − w vᵀ."""
    p = tau * Av
    return p - tau / 2 * _dot(xp, p, v) * v


def _updated(backend: Backend, A: Array, V: Array, W: Array) -> Array:
    """A − VᵀW − WᵀV, by one product. With that on the left, NumPy adds A in place."""
    concat = backend.xp.concat
    return backend.matmul(concat([V, W], axis=-2).mT, -concat([W, V], axis=-2)) + A


def _dot(xp: Namespace, x: Array, y: Array) -> Array:
    return xp.sum(x * y, axis=-1, keepdims=True)
