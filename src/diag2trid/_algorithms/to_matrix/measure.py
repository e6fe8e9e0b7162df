"""From eigenvalues and weights to the discrete measure that the reductions start from.

The CPU kernel compiles these very functions, so they keep to elementwise arithmetic and
the functions of `axis`. With equal weights, ``weights`` is a stand-in that is never read.
"""

import math
from typing import NamedTuple

from ..._types import Array, Arrays
from ..core.axis import (
    argsort,
    count,
    doubling,
    every,
    following,
    greatest,
    least,
    preceding,
    spread,
    take,
)
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of, nan_unless, positive, shift_and_scale

EQUAL, LINEAR, LOGARITHMIC = range(3)  # how the weights are given


class Sorted(NamedTuple):
    """A spectrum by ascending modulus, then sign, then weight, whatever its given order.

    The last four fields have one entry a spectrum.
    """

    nodes: Array
    weights: Array
    order: Array  # where each node stood
    counted: Array  # whether it has weight, and is the last of its repeats
    support: Array  # how many are counted; 0 if a value is not admissible
    heaviest: Array
    span: Array  # the least counted amplitude, if the greatest is `Limits.large`
    regular: Array  # whether all are counted and can go in as they stand


class Measure(NamedTuple):
    """Shifted and scaled nodes in the order of insertion, and the roots of their weights."""

    nodes: Array
    amplitudes: Array
    rescales: Array  # from the unit of each amplitude to the unit of the next
    order: Array  # where each node stood among the eigenvalues given
    shift: Array
    scale: Array  # NaN if there is no measure


def admissible(kind: int, weights: Array) -> Array:
    """Which weights are finite and not negative."""
    if kind == LOGARITHMIC:
        return weights < math.inf
    return (weights >= 0) & (weights < math.inf)


def weighty(kind: int, weights: Array) -> Array:
    """Which weights are positive."""
    return weights > (-math.inf if kind == LOGARITHMIC else 0.0)


def sort(backend: Backend, kind: int, eigenvalues: Array, weights: Array) -> Sorted:
    """Sort each spectrum, and count the rows of the largest unreduced matrix that it has."""
    xp, limits = backend.xp, limits_of(backend.xp, eigenvalues)
    moduli = xp.abs(xp.constant(eigenvalues))
    if kind == EQUAL:
        order = argsort(backend, (moduli, eigenvalues))
    else:
        order = argsort(backend, (moduli, eigenvalues, weights))
    nodes, finite = take(backend, eigenvalues, order), moduli < math.inf
    heaviest = span = xp.full_like(every(backend, finite), limits.large, dtype=nodes.dtype)
    counted = nodes != following(backend, nodes, span * math.inf)
    if kind != EQUAL:
        finite = finite & admissible(kind, weights)
        weights = take(backend, weights, order)
        counted = counted & weighty(kind, weights)
        heaviest = greatest(backend, weights)
        lightest = least(backend, xp.where(counted, weights, math.inf))
        span = _root_ratio(xp, kind, lightest, heaviest, span)
    valid = every(backend, finite)
    support = xp.where(valid, count(backend, counted), 0)
    regular = valid & every(backend, counted) & ~_too_wide(xp, kind, span)
    return Sorted(nodes, weights, order, counted, support, heaviest, span, regular)


def arrange(
    backend: Backend, kind: int, size: int, spectrum: Sorted, regular: bool, rotations: bool
) -> Measure:
    """Merge repeats, shift and scale, and choose the order of insertion.

    ``regular`` promises that all spectra are, and ``rotations`` that Givens's will follow.

    Ascending modulus keeps the small entries of a graded matrix accurate. With wide
    weights, the matrices on the way have entries far below the final ones, so everything
    moves to the upper half of the exponent range. Weights too wide even for that go in by
    ascending weight, each in a unit of its own. Nodes without weight go last, where they
    cannot touch the rest.
    """
    xp, limits = backend.xp, limits_of(backend.xp, spectrum.nodes)
    nodes, weights, order, counted, support, heaviest, span, _ = spectrum
    amplitudes = rescales = xp.ones_like(nodes)
    units = spread(backend, heaviest, nodes)
    if not regular:
        nodes, weights, counts = _merge(backend, kind, nodes, weights, units)
        amplitudes = xp.where(counted, xp.sqrt(xp.where(counted, counts, 1.0)), 0.0)
        weights = xp.where(counted, weights, units)
        # Padding must not set the scale, unless it is needed to fill the matrix.
        kept = counted | spread(backend, support < size, nodes)
        lowest = least(backend, xp.where(kept, nodes, math.inf))
        nodes = xp.where(kept, nodes, spread(backend, lowest, nodes))

        by_weight = spread(backend, _too_wide(xp, kind, span) & rotations, nodes)
        key = xp.where(counted, xp.where(by_weight, weights, 0.0), math.inf)
        moves = argsort(backend, (key,))
        nodes, amplitudes = take(backend, nodes, moves), take(backend, amplitudes, moves)
        order = take(backend, order, moves)
        if kind != EQUAL:
            weights = take(backend, weights, moves)
            units = xp.where(by_weight, xp.constant(weights), units)
            next_units = following(backend, units, heaviest)
            rescales = _root_ratio(xp, kind, units, next_units, rescales)

    height = xp.ones_like(span)
    if kind != EQUAL:
        wide = (span < limits.small * limits.large) & rotations
        height = xp.where(wide, limits.large, height)
        roots = _root_ratio(xp, kind, weights, units, spread(backend, height, nodes))
        amplitudes = roots * amplitudes
    shift, scale = shift_and_scale(xp, least(backend, nodes), greatest(backend, nodes), height)
    nodes = (nodes - spread(backend, shift, nodes)) / spread(backend, scale, nodes)
    return Measure(
        nodes, amplitudes, rescales, order, shift, nan_unless(xp, support > 0, scale)
    )


def restore(backend: Backend, measure: Measure, a: Array, b: Array) -> Arrays:
    """The bands of a measure, in the units of its eigenvalues."""
    a = a * spread(backend, measure.scale, a) + spread(backend, measure.shift, a)
    return a, positive(backend.xp, b * spread(backend, measure.scale, b))


def _too_wide(xp: Namespace, kind: int, span: Array) -> Array:
    """Whether a cosine or a sine between these weights could underflow.

    Any normal floats pass as weights. Logarithms get a margin, since their span is often
    anywhere near the limit.
    """
    limits = limits_of(xp, span)
    return span < limits.normal * limits.large * (256 if kind == LOGARITHMIC else 0.5)


def _merge(
    backend: Backend, kind: int, nodes: Array, weights: Array, heaviest: Array
) -> Arrays:
    """Give the weight of each run of equal nodes to its last, which is its heaviest.

    Returns the nodes, weights that are all positive, and how many times each counts. Left
    to the reduction, rounding would split a repeat, and the twin can surface in the
    leading block.
    """
    xp = backend.xp
    counts = xp.ones_like(nodes)
    if kind != EQUAL:
        counts = xp.where(weighty(kind, weights), counts, 0.0)
        weights = xp.where(counts > 0, weights, heaviest)
    nodes, counts = doubling(backend, _absorb, (nodes, counts), (kind, weights))
    return nodes, weights, counts


def _absorb(backend: Backend, reach: Array, state: Arrays, fixed: tuple[int, Array]) -> Arrays:
    """Add to each node what its repeat, ``reach`` places before it, has gathered."""
    xp = backend.xp
    (means, counts), (kind, weights) = state, fixed
    before, gained = preceding(backend, means, reach), preceding(backend, counts, reach)
    same = (before == means) & (gained > 0)
    gained = xp.where(same, gained, 0.0)
    if kind != EQUAL:
        lighter = xp.where(same, preceding(backend, weights, reach), weights)
        ratio = _root_ratio(xp, kind, lighter, weights, xp.ones_like(weights))
        gained = gained * ratio * ratio
    counts = counts + gained
    # No value changes here, but each repeat gets its share of the derivative.
    share = gained / xp.where(same, counts, 1.0)
    return means + (xp.where(same, before, means) - means) * share, counts


def _root_ratio(xp: Namespace, kind: int, x: Array, y: Array, factor: Array) -> Array:
    """A multiple of the root of the ratio of two weights. The ratio might underflow."""
    if kind == LOGARITHMIC:
        return xp.exp((x - y) / 2) * factor
    return xp.sqrt(x) * factor / xp.sqrt(y)
