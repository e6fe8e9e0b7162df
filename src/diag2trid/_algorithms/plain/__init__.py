"""The plain loops in Python, for any library of the array API. Other backends build on them."""

from collections.abc import Callable
from typing import Any

from ..._types import Array, Arrays
from ..core.loops import Adjoint, Chase, Fold, Loop, Recurrence
from ..core.protocol import BadValuesError, Body, Namespace
from ..to_matrix import givens
from . import fold
from .wavefront import Wavefront


class EagerBackend:
    """See `Backend`. A subclass supplies `kernel`, if it has any."""

    def __init__(self, xp: Namespace, check: bool = False) -> None:
        self.xp, self.check = xp, check

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        """What runs this loop on these arrays, if not its plain form."""
        return None

    def run(self, loop: Loop, *arrays: Array) -> Arrays:
        kernel = self.kernel(loop, *arrays)
        return kernel(*arrays) if kernel else self.plain(loop, *arrays)

    def plain(self, loop: Loop, *arrays: Array) -> Arrays:
        """A loop in array code. Adjoints recompute, to stay within O(n^1.5) memory."""
        if not isinstance(loop, Adjoint):
            return loop.plain(self, *arrays)
        xp, inner = self.xp, loop.loop
        if isinstance(inner, Fold):
            return fold.pull_back(xp, inner.recurrence, *arrays)
        assert isinstance(inner, Chase)
        wavefront = Wavefront(xp, givens.step, *inner.start(self, *arrays[:3]))
        bars = wavefront.pull_back(tuple(xp.moveaxis(x, -1, 0) for x in arrays[3:]))
        return tuple(xp.moveaxis(x, 0, -1) for x in bars)

    def scan(self, body: Body, state: Arrays, count: int) -> tuple[Arrays, Arrays]:
        outputs = []
        for i in range(count):
            state, output = body(state, i)
            outputs.append([self.xp.copy(x) for x in output])  # a view would pin its base
        return state, tuple(self.xp.stack(x) for x in zip(*outputs, strict=True))

    def wavefront(self, step: Any, rows: Arrays, nodes: Array, carries: Arrays) -> Arrays:
        return Wavefront(self.xp, step, rows, nodes, carries).run()

    def fold(self, recurrence: Recurrence, rows: Arrays, points: Arrays) -> Arrays:
        return fold.run(self.xp, recurrence, rows, points)

    def implicit(self, refine: Callable[..., Array], root: Array, *arrays: Array) -> Array:
        return refine(root, *arrays)  # the library may have an autodiff of its own

    def require(self, valid: Array) -> None:
        if self.check and not self.xp.all(valid):
            raise BadValuesError(valid)

    def certain(self, flags: Array, wait: bool = False) -> bool:
        return wait and self.check and bool(self.xp.all(flags))
