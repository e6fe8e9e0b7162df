"""What the crossed tests of JAX and PyTorch share: a loss for each entry point, and its answer.

A *way* to differentiate takes a function from values (..., n) to losses (...), and gives the
derivative of each loss along `DIRECTION`. That is again such a function, so ways can be
stacked on each other and on `vmap` in any order.
"""

import functools
from typing import NamedTuple

import numpy as np

import entry_points

ORDER = 3
DIRECTION = np.array([0.7, -0.4, 0.5])
BATCHINGS = {  # the shape of the batch, and how many of its axes `vmap` takes
    "one problem": ((), 0),
    "a leading axis": ((2,), 0),
    "vmap": ((2,), 1),
    "vmap twice": ((2, 3), 2),
}
STEP = 1 / 128  # with seven points, truncation and rounding are then both near 1e-10
STENCILS = {  # central differences of sixth order, by the order of the derivative
    1: np.array([-1, 9, -45, 0, 45, -9, 1]) / 60 / STEP,
    2: np.array([2, -27, 270, -490, 270, -27, 2]) / 180 / STEP**2,
}


class Crossing(NamedTuple):
    batching: str
    ways: tuple[str, ...]  # the innermost first
    before_vmap: int  # how many of them are applied inside it

    def __str__(self):
        inner, outer = self.ways[: self.before_vmap], self.ways[self.before_vmap :]
        return " < ".join([*inner, self.batching, *outer])

    def apply(self, function, ways, vmap):
        for name in self.ways[: self.before_vmap]:
            function = ways[name](function)
        for _ in range(BATCHINGS[self.batching][1]):
            function = vmap(function)
        for name in self.ways[self.before_vmap :]:
            function = ways[name](function)
        return function

    def values(self):
        return entry_points.values(*BATCHINGS[self.batching][0], ORDER)


def crossings(stacks):
    """Every batching with every stack of ways, and `vmap` both inside and outside it."""
    return [
        Crossing(batching, ways, before_vmap)
        for batching, (_, mapped) in BATCHINGS.items()
        for ways in stacks
        for before_vmap in ([0, len(ways)] if mapped else [0])
    ]


def loss(xp, function):
    """It has a term in x alone, so that a lost derivative is a wrong number and no error."""

    def losses(x):
        matrix = function(x)
        return xp.sin(matrix / 2 + 1).sum((-2, -1)) + (x * x).sum(-1) / 8

    return losses


@functools.cache
def _differences(name, batching, order):
    function = loss(np, entry_points.ALL[name])
    values = Crossing(batching, (), 0).values()
    steps = STEP * np.arange(-3, 4)[:, None] * DIRECTION
    answers = [STENCILS[order] @ function(x + steps) for x in values.reshape(-1, ORDER)]
    return np.reshape(answers, values.shape[:-1])


def assert_right(found, name, crossing):
    """The answer is that of differences in NumPy, in a Python loop over the batch."""
    expected = _differences(name, crossing.batching, len(crossing.ways))
    tolerance = {"float64": 1e-8, "float32": 1e-4}[found.dtype.name]
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, tolerance, tolerance, equal_nan=False)
