"""Handing what one eigenvalue has too much or too little to those near it.

Each takes a part in proportion to its mass over its distance. An error that is some roundings
over a gap is then moved by about that gap, so no smooth function of the spectrum can tell.
"""

from ..._types import Array, Arrays
from ..core.loops import Fold, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits, limits_of


def pull_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Add a row's mass over its distance. The row and the point each have a width."""
    return (state[0] + row[0] / _distance(xp, row, point),)


def pull_step_adjoint(
    xp: Namespace,
    limits: Limits,
    k: Array,
    row: Arrays,
    point: Arrays,
    state: Arrays,
    bar: Arrays,
) -> tuple[Arrays, Array, Arrays]:
    """Only the masses vary."""
    zero = xp.zeros_like(bar[0])
    return (bar[0] / _distance(xp, row, point), zero, zero), zero, bar


def _distance(xp: Namespace, row: Arrays, point: Arrays) -> Array:
    return xp.constant(xp.abs(row[1] - point[0]) + (row[2] + point[1]))


PULL = Recurrence(pull_step, 3, 2, (0.0,), pull_step_adjoint)


def pull(backend: Backend, x: Array, widths: Array, masses: Array) -> Array:
    """At each x, the sum of the masses over their distances from it, plus its width."""
    return backend.run(Fold(PULL), masses, x, backend.xp.zeros_like(x), x, widths)[0]


def share(backend: Backend, x: Array, widths: Array, masses: Array, amounts: Array) -> Array:
    """What each x gets of all the amounts, for a unit of its mass."""
    xp, limits = backend.xp, limits_of(backend.xp, x)
    widths = widths + limits.tiny / limits.eps  # so that no sum overflows
    total = pull(backend, x, widths, masses)
    parts = amounts / xp.where(total > 0, total, 1.0)
    return backend.run(Fold(PULL), parts, x, widths, x, xp.zeros_like(x))[0]
