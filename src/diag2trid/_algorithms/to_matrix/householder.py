"""Algorithm 3 of Dieci and Pugliese, in O(n³).

A reflection is I − τ v vᵀ. Vectors are rows, of shape (..., 1, n), and numbers have
shape (..., 1, 1), so that every formula also holds for a batch.
"""

import math

from ..._types import Array, Arrays
from ..core.axis import greatest, index
from ..core.protocol import Backend
from ..core.scaling import limits_of


def reduce(
    backend: Backend, nodes: Array, amplitudes: Array, size: int, vectors: bool
) -> Arrays:
    """The diagonal, the off-diagonal and, if wanted, the eigenvectors of a measure."""
    xp, n = backend.xp, nodes.shape[-1]
    panels = -(-size // math.isqrt(n))  # this balances their own cost and the updates'
    width = -(-size // panels)

    # Zeros that nothing couples to fill the last panel and give it a row to reflect onto.
    order = max(n, panels * width + 1)
    eigenvalues = xp.pad_to(nodes, order)[..., None, :]
    q = xp.pad_to(amplitudes, order)[..., None, :]
    identity = xp.eye(order, dtype=q.dtype, device=xp.device_of(q))
    identity = xp.reshape(identity, (1,) * (q.ndim - 2) + (order, order))

    # 1. D = diag(λ).
    D = eigenvalues * identity

    # 2. Q is the reflection with Q e₁ = −q / ‖q‖. The paper has q = (1, ..., 1).
    v, tau, q_image = _reflection(backend, q, identity[..., :1, :])

    # 3. A = Qᵀ D Q, which is D changed by rank two.
    w = _companion(backend, v, tau, eigenvalues * v)
    A = _updated(backend, D, xp.concat([v, w], axis=-2))

    # 4. T = Hᵀ A H by Householder tridiagonalization. Its eigenvectors are (Q H)ᵀ.
    columns = n if vectors else 0
    Q = identity[..., :columns] - tau * v.mT * v[..., :columns]
    a, b, U = _tridiagonalize(backend, A, Q, panels, width)

    # T is unique up to signs: choose those that make b and the first row of U positive.
    a, b = a[..., :size], b[..., : size - 1]
    if not vectors:
        return a, xp.abs(b)
    flips = xp.cumulative_sum(xp.astype(b < 0, b.dtype), axis=-1)
    lower_rows = (2 * (flips % 2) - 1)[..., None] * U[..., 1:n, :]
    return a, xp.abs(b), xp.concat([q[..., :n] / -q_image, lower_rows], axis=-2)


def _tridiagonalize(backend: Backend, A: Array, Z: Array, panels: int, width: int) -> Arrays:
    """The leading ``panels * width`` rows of the bands of Hᵀ A H, and of Hᵀ Z."""
    xp = backend.xp

    def peel(state: Arrays, _: Array) -> tuple[Arrays, Arrays]:
        A, Z = state
        (P, Y), (a, b) = _panel(backend, A, Z, width)
        A = _updated(backend, A[..., width:, width:], P[..., width:])
        Z = Z - xp.matmul(P[..., :width, :].mT, Y)
        return (A, Z[..., width:, :]), (a, b, xp.moveaxis(Z[..., :width, :], -2, 0))

    _, parts = backend.scan(peel, (A, Z), panels)
    a, b, rows = (xp.reshape(x, (panels * width, *x.shape[2:])) for x in parts)
    return tuple(xp.moveaxis(x, 0, axis) for x, axis in ((a, -1), (b, -1), (rows, -2)))


def _panel(backend: Backend, A: Array, Z: Array, width: int) -> tuple[Arrays, Arrays]:
    """Reduce ``width`` columns, and leave the rest of the matrix for later.

    P gathers each reflection's v from its top and w from its bottom. The reflections so far
    would turn A into A − Pᵀ flip(P), and Z into Z − VᵀY, where V is the top half of P.
    Returns P and Y, and the entries of the bands.
    """
    xp, place = backend.xp, index(backend, A)
    matmul, put = xp.matmul, xp.set_row

    def reflect(state: Arrays, j: Array) -> tuple[Arrays, Arrays]:
        P, Y = state
        column = A[..., j, None, :] + matmul(-xp.flip(P[..., None, :, j], axis=-1), P)
        below = xp.where(place > j, column, 0.0)
        v, tau, b = _reflection(backend, below, xp.astype(place == j + 1, A.dtype))

        vP = matmul(v, P.mT)
        w = _companion(backend, v, tau, matmul(A, v.mT).mT + matmul(-xp.flip(vP, axis=-1), P))
        y = tau * (matmul(v, Z) - matmul(vP[..., :width], Y))
        P = put(put(P, j, v), 2 * width - 1 - j, w)
        return (P, put(Y, j, y)), (column[..., 0, j], b[..., 0, 0])

    V, Y = xp.zeros_like(A[..., :width, :]), xp.zeros_like(Z[..., :width, :])
    return backend.scan(reflect, (xp.concat([V, V], axis=-2), Y), width)


def _reflection(backend: Backend, x: Array, e: Array) -> Arrays:
    """The v and τ that take ``x`` to β times the coordinate vector ``e``, and that β."""
    xp, matmul = backend.xp, backend.xp.matmul
    scale = greatest(backend, xp.abs(x))
    vanishes = scale < limits_of(xp, x).tiny  # then any reflection will do: take a fixed one
    u = xp.where(vanishes, e, x / xp.where(vanishes, 1.0, scale))
    norm = xp.sqrt(matmul(u, u.mT))
    norm = xp.where(matmul(u, e.mT) < 0, -norm, norm)
    v = u + norm * e
    return v, 2 / matmul(v, v.mT), -matmul(x, u.mT) / norm


def _companion(backend: Backend, v: Array, tau: Array, Av: Array) -> Array:
    """The w for which reflecting A on both sides gives A − v wᵀ − w vᵀ."""
    p = tau * Av
    return p - tau / 2 * backend.xp.matmul(p, v.mT) * v


def _updated(backend: Backend, A: Array, P: Array) -> Array:
    """A − Σ (v wᵀ + w vᵀ), by one product. With that on the left, NumPy adds A in place."""
    return backend.xp.matmul(P.mT, -backend.xp.flip(P, axis=-2)) + A
