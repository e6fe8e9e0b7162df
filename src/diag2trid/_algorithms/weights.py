"""The weights that other inverse problems call for, as logarithms, in O(n) memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Array, Arrays
from .scaling import frame, to_frame

if TYPE_CHECKING:
    from .._backends import Backend


def log_weights(backend: Backend, eigenvalues: Array, minor: Array | None = None) -> Array:
    """log(∏ᵢ |λⱼ − μᵢ| / ∏ᵢ≠ⱼ |λⱼ − λᵢ|) up to a constant, for ascending λ.

    Without ``minor``, the μ, the numerator is 1: the weights of the persymmetric matrix.
    """
    xp = backend.xp
    fixed = backend.constant(eigenvalues)
    shift, scale = frame(xp, backend.limits(fixed), fixed[..., :1], fixed[..., -1:])
    nodes = to_frame(eigenvalues, shift, scale)
    whole, part = _log_distances(backend, nodes, nodes)
    whole, part = -whole, -part
    if minor is not None:
        more = _log_distances(backend, nodes, to_frame(minor, shift, scale))
        whole, part = whole + more[0], part + more[1]
    return (whole - xp.max(whole, axis=-1, keepdims=True)) + part


def _log_distances(backend: Backend, nodes: Array, others: Array) -> Arrays:
    """Σᵢ log |nodes − othersᵢ| over the nonzero distances, as an integer and a rest.

    The sum grows like n, and only differences between nodes matter. Setting its integer
    part aside at every term keeps the digits that those differences need.
    """
    xp = backend.xp
    zeros, ones = xp.zeros_like(nodes), xp.ones_like(nodes)
    if others.shape[-1] == 0:
        return zeros, zeros

    def add_term(state: Arrays, i: Array) -> tuple[Arrays, Arrays]:
        whole, part = state
        distance = xp.abs(nodes - others[..., i, None])
        part = part + xp.log(xp.where(distance == 0, ones, distance))
        carried = xp.round(backend.constant(part))
        return (whole + carried, part - carried), ()

    return backend.scan(add_term, (zeros, zeros), others.shape[-1])[0]
