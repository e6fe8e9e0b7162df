"""From eigenvalues and weights to the discrete measure that the reductions start from."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from .._types import Array, Arrays, Namespace, Options
from .scaling import frame, limits_of, to_frame

if TYPE_CHECKING:
    from .._backends import Backend


class Survey(NamedTuple):
    """A spectrum in an order that does not depend on the order given."""

    eigenvalues: Array  # ascending, and repeats by ascending weight
    weights: Array | None  # None if all are equal
    order: Array  # where each eigenvalue stood
    support: Array  # (..., 1): distinct eigenvalues of positive weight; 0 if invalid


class Measure(NamedTuple):
    """Nodes of order one, in the order of insertion, and the roots of their weights."""

    nodes: Array
    amplitudes: Array
    rescales: Array  # from the unit of each amplitude to the unit of the next
    order: Array  # where each node stood among the eigenvalues given
    shift: Array
    scale: Array


def admissible(xp: Namespace, weights: Array, logarithmic: bool) -> Array:
    """Which weights are finite and not negative."""
    return weights < math.inf if logarithmic else (weights >= 0) & (weights < math.inf)


def weighty(weights: Array, logarithmic: bool) -> Array:
    """Which weights are positive."""
    return weights > (-math.inf if logarithmic else 0)


def survey(
    backend: Backend, options: Options, eigenvalues: Array, weights: Array | None = None
) -> Survey:
    """Sort each spectrum, and count the rows of the largest unreduced matrix it has."""
    xp = backend.xp
    valid = xp.isfinite(eigenvalues)
    if weights is None:
        order = backend.argsort(eigenvalues)
    else:
        valid = valid & admissible(xp, weights, options.logarithmic)
        order = backend.argsort(weights)
        order = backend.take(order, backend.argsort(backend.take(eigenvalues, order)))
        weights = backend.take(weights, order)
    eigenvalues = backend.take(eigenvalues, order)

    counted = _ends_run(xp, eigenvalues)
    if weights is not None:
        counted = counted & weighty(weights, options.logarithmic)
    counted = counted & xp.all(valid, axis=-1, keepdims=True)
    support = xp.sum(xp.astype(counted, xp.int32), axis=-1, keepdims=True, dtype=xp.int32)
    return Survey(eigenvalues, weights, order, support)


def arrange(backend: Backend, options: Options, spectrum: Survey, distinct: bool) -> Measure:
    """Merge repeats, shift and scale, and choose the order of insertion.

    ``distinct`` promises that there is nothing to merge.

    Ascending modulus keeps the small entries of a graded matrix accurate. Weights that
    span too much for one unit go in by ascending weight instead, each in a unit of its
    own, which only the Givens reduction can follow. Nodes without weight go last, where
    they cannot touch the rest.
    """
    xp = backend.xp
    nodes, weights = spectrum.eigenvalues, spectrum.weights
    counts = None
    if not distinct:
        nodes, weights, counts = _merge(backend, options, nodes, weights)

    # Padding must not set the scale, unless it is needed to fill the matrix.
    fixed = backend.constant(nodes)
    low, high = fixed[..., :1], fixed[..., -1:]
    if counts is not None:
        kept = (counts > 0) | (spectrum.support < options.size)
        low = xp.min(xp.where(kept, fixed, high), axis=-1, keepdims=True)
        high = xp.max(xp.where(kept, fixed, low), axis=-1, keepdims=True)
        nodes = xp.where(kept, nodes, low)
    shift, scale = frame(xp, backend.limits(nodes), low, high)
    nodes = to_frame(nodes, shift, scale)

    key = xp.abs(backend.constant(nodes))
    if weights is not None:
        fixed = backend.constant(weights)
        heaviest = xp.max(fixed, axis=-1, keepdims=True)
        span = _root_ratio(xp, options, xp.min(fixed, axis=-1, keepdims=True), heaviest)
        wide = (span < limits_of(xp, nodes).small) & (options.method == "givens")
        key = xp.where(wide, fixed, key)
    if counts is not None:
        key = xp.where(counts > 0, key, xp.full_like(key, math.inf))
    order = backend.argsort(key)

    amplitudes = rescales = xp.ones_like(nodes)
    if weights is not None:
        weights = backend.take(weights, order)
        units = xp.where(wide, backend.constant(weights), heaviest)
        amplitudes = _root_ratio(xp, options, weights, units)
        following = xp.concat([units[..., 1:], heaviest], axis=-1)
        rescales = _root_ratio(xp, options, units, following)
    if counts is not None:
        counts = backend.take(counts, order)
        roots = xp.sqrt(xp.where(counts > 0, counts, xp.ones_like(counts)))
        amplitudes = amplitudes * xp.where(counts > 0, roots, xp.zeros_like(counts))
    nodes, order = backend.take(nodes, order), backend.take(spectrum.order, order)
    return Measure(nodes, amplitudes, rescales, order, shift, scale)


def _merge(backend: Backend, options: Options, nodes: Array, weights: Array | None) -> Arrays:
    """Give the weight of each run of equal nodes to its last, which is its heaviest.

    Returns the nodes, weights that are all positive, and how many times each weight
    counts: zero for a node that is gone. Left to the reduction, rounding would split a
    repeat in two, and the twin can surface in the leading block.
    """
    xp, n, index = backend.xp, nodes.shape[-1], backend.index(nodes)
    ones, zeros = xp.ones_like(nodes), xp.zeros_like(nodes)
    stays = _ends_run(xp, nodes)
    present = None
    if weights is not None:
        present = weighty(weights, options.logarithmic)
        stays = stays & present
        heaviest = xp.max(backend.constant(weights), axis=-1, keepdims=True)
        weights = xp.where(present, weights, heaviest)

    def double_reach(state: Arrays, turn: Array) -> tuple[Arrays, Arrays]:
        means, counts = state
        reach = 1 << turn
        means_before, gained = backend.roll(means, reach), backend.roll(counts, reach)
        same = (means_before == means) & (index >= reach)
        if weights is not None:
            same = same & backend.roll(present, reach)
            before = xp.where(same, backend.roll(weights, reach), weights)
            gained = gained * _root_ratio(xp, options, before, weights) ** 2
        gained = xp.where(same, gained, zeros)
        counts = counts + gained
        # No value changes here, but each repeat gets its share of the derivative.
        means = means + (xp.where(same, means_before, means) - means) * (gained / counts)
        return (means, counts), ()

    (nodes, counts), _ = backend.scan(double_reach, (nodes, ones), (n - 1).bit_length())
    if weights is not None:
        heaviest = xp.max(backend.constant(weights), axis=-1, keepdims=True)
        weights = xp.where(stays, weights, heaviest)
    return nodes, weights, xp.where(stays, counts, zeros)


def _ends_run(xp: Namespace, ascending: Array) -> Array:
    """Which entries differ from the next."""
    last = xp.ones_like(ascending[..., :1], dtype=xp.bool)
    return xp.concat([ascending[..., :-1] != ascending[..., 1:], last], axis=-1)


def _root_ratio(xp: Namespace, options: Options, x: Array, y: Array) -> Array:
    """The square root of the ratio of two weights, which itself might underflow."""
    return xp.exp((x - y) / 2) if options.logarithmic else xp.sqrt(x) / xp.sqrt(y)
