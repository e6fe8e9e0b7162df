"""The backend for any array API library, and the base of the others: Python loops."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._algorithms import givens
from .._algorithms.scaling import Limits, limits_of
from .._types import Array, Arrays, Namespace, Options, Shape, Task
from . import wavefront

Result = TypeVar("Result")
Body = Callable[[Arrays, Array], tuple[Arrays, Arrays]]


class Backend:
    """An array namespace, with what the algorithms need and the standard leaves out."""

    reads_are_free = False  # whether looking at a value never waits for a device

    def __init__(self, xp: Namespace) -> None:
        self.xp = xp

    # Whole computations

    def run(self, task: Task, options: Options, *arrays: Array) -> Arrays:
        """Compute a task, now or whenever the library prefers."""
        return task.compute(self, options, *arrays)

    def stage(self, function: Callable[..., Result], *args: Any, **flags: bool) -> Result:
        """Call ``function(backend, options, *arrays, **flags)``, which reads no value."""
        with np.errstate(all="ignore"):  # underflow and NaN are part of the design
            return function(self, *args, **flags)

    def read(self, x: Array) -> float | None:
        """The value of a 0-d array, or None if it has none yet."""
        return float(x)

    def compiling(self) -> bool:
        """Whether a compiler is reading this code, and can neither warn nor use NumPy."""
        return False

    # Loops

    def scan(self, body: Body, state: Arrays, count: int) -> tuple[Arrays, Arrays]:
        """Repeat ``state, outputs = body(state, i)``; stack the outputs on a new first axis.

        The state's arrays may shrink. A loop that needs fixed shapes refills them with
        zeros at their far ends, and ``body`` must be indifferent to that.
        """
        outputs = []
        for i in range(count):
            state, output = body(state, i)
            outputs.append([self.copy(x) for x in output])  # a view would pin its base
        return state, tuple(self.xp.stack(x) for x in zip(*outputs, strict=True))

    def wavefront(
        self, step: wavefront.Step, rows: Arrays, nodes: Array, carries: Arrays
    ) -> Arrays:
        """Take node m, with its carry, past rows 0 to m. Both count along the first axis."""
        return wavefront.Wavefront(self, step, rows, nodes, carries).run()

    def chase(self, nodes: Array, amplitudes: Array, rescales: Array, size: int) -> Arrays:
        """The leading rows (a, b) that `givens.step` leaves."""
        start = self.start(nodes, amplitudes, rescales, size)
        return tuple(self.moveaxis(x, 0, -1) for x in self.wavefront(givens.step, *start))

    def chase_with_vectors(self, nodes: Array, amplitudes: Array, rescales: Array) -> Arrays:
        """All rows (a, b, eigenvectors) that `givens.step_with_vectors` leaves."""
        xp, n = self.xp, nodes.shape[-1]
        rows, nodes, carries = self.start(nodes, amplitudes, rescales, n)
        ones = xp.ones_like(nodes)
        identity = xp.eye(n, dtype=nodes.dtype, device=self.device(nodes))
        units = ones[..., None] * xp.reshape(identity, (n, *[1] * (nodes.ndim - 1), n))
        rows, carries = (*rows, ones, xp.zeros_like(units)), (*carries, units)
        a, b, _, vectors = self.wavefront(givens.step_with_vectors, rows, nodes, carries)
        return self.moveaxis(a, 0, -1), self.moveaxis(b, 0, -1), self.moveaxis(vectors, 0, -2)

    def start(
        self, nodes: Array, amplitudes: Array, rescales: Array, size: int
    ) -> tuple[Arrays, Array, Arrays]:
        """The rows, nodes and carries of a chase, laid out for `wavefront`."""
        nodes, amplitudes, rescales = map(self.batch_last, (nodes, amplitudes, rescales))
        rows, carries = givens.start(nodes, amplitudes, rescales, self.xp.zeros_like(nodes))
        return tuple(x[:size, ...] for x in rows), nodes, carries

    def shortcut(self, eigenvalues: Array, size: int) -> Arrays | None:
        """The default method's bands for equal weights, if there is a quicker way to them.

        None means that there is not, or that the spectra are not all finite and distinct.
        """
        return None

    # Arrays

    def index(self, x: Array) -> Array:
        """0, 1, 2, ... along the last axis of ``x``, with as many axes as it has."""
        index = self.xp.arange(x.shape[-1], dtype=self.xp.int32, device=self.device(x))
        return self.xp.reshape(index, (1,) * (x.ndim - 1) + (-1,))

    def argsort(self, x: Array) -> Array:
        """The stable ascending order along the last axis."""
        return self.xp.argsort(x, axis=-1, stable=True)

    def take(self, x: Array, order: Array) -> Array:
        """``x`` permuted along the last axis."""
        return self.xp.take_along_axis(x, order, axis=-1)

    def put(self, x: Array, i: Array, row: Array) -> Array:
        """``x`` with row i replaced. The old ``x`` may be overwritten."""
        return self.xp.where(self.index(x.mT).mT == i, row, x)

    def roll(self, x: Array, reach: Array) -> Array:
        """``x`` rotated along the last axis, by an amount that may come from a loop."""
        return self.xp.roll(x, reach, axis=-1)

    def join(self, parts: Sequence[Array]) -> Array:
        """The parts end to end along the first axis."""
        return self.xp.concat(parts)

    def pad(self, x: Array, length: int) -> Array:
        """``x`` with zeros after it, to this length of the last axis."""
        xp = self.xp
        shape = (*x.shape[:-1], length - x.shape[-1])
        return xp.concat([x, xp.broadcast_to(xp.zeros_like(x[..., :1]), shape)], axis=-1)

    def dense(self, a: Array, b: Array) -> Array:
        """The matrix with these bands."""
        xp, n = self.xp, a.shape[-1]
        if n == 1:
            return self.copy(a[..., None])
        # Read row by row, the matrix repeats every n + 1 entries: a, b, zeros, b.
        periods = self.pad(xp.stack([a[..., :-1], b], axis=-1), n)
        periods = xp.concat([periods, b[..., None]], axis=-1)
        flat = xp.reshape(periods, (*a.shape[:-1], n * n - 1))
        return xp.reshape(xp.concat([flat, a[..., -1:]], axis=-1), (*a.shape, n))

    def matmul(self, x: Array, y: Array) -> Array:
        """The matrix product, in the full precision of the type."""
        return x @ y

    def eigh(self, x: Array) -> Arrays:
        """The library's own eigenvalues and eigenvectors, in the full precision of the type."""
        return tuple(self.xp.linalg.eigh(x))

    def constant(self, x: Array) -> Array:
        """``x``, hidden from differentiation."""
        return x

    def copy(self, x: Array) -> Array:
        """``x`` in memory of its own."""
        return self.xp.astype(x, x.dtype, copy=True)

    def moveaxis(self, x: Array, source: int, target: int) -> Array:
        """As in the standard, where not every transform supports the standard's name."""
        return self.xp.moveaxis(x, source, target)

    def batch_last(self, x: Array) -> Array:
        """``x`` with its last axis moved to the front."""
        return self.moveaxis(x, -1, 0)

    def limits(self, x: Array) -> Limits:
        """The limits for the type of ``x``, as 0-d arrays beside it."""
        xp, device = self.xp, self.device(x)
        return Limits(*[xp.full((), v, dtype=x.dtype, device=device) for v in limits_of(xp, x)])

    def device(self, x: Array) -> Any:
        """The ``device=`` for arrays that are to meet ``x``."""
        return x.device

    def default_float(self, x: Array) -> Any:
        """The type that integers beside ``x`` take."""
        info = self.xp.__array_namespace_info__()
        return info.default_dtypes(device=self.device(x))["real floating"]

    def broadcast_shapes(self, *shapes: Shape) -> Shape:
        """The common shape; a ValueError if there is none."""
        return np.broadcast_shapes(*shapes)
