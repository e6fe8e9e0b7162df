"""NumPy: kernels wherever there are any, and values that cost nothing to read."""

import contextlib
import functools
import math
from collections.abc import Callable
from concurrent import futures

import numpy as np

from .. import _kernels
from .._algorithms.core.loops import Loop, Sort
from .._algorithms.core.protocol import BadValuesError
from .._algorithms.problems import Problem
from .._algorithms.to_matrix.givens import GIVENS
from .._algorithms.to_matrix.measure import EQUAL
from .._algorithms.to_matrix.reduction import SHORT, Reduce
from .._kernels import work
from .._kernels.ufuncs import UfuncBackend
from .._kernels.ufuncs.namespace import NUMPY as NAMESPACE
from .._types import Array, Arrays
from .library import Library

PIECE, LONGEST = 2**14, 512  # the least numbers in a piece, and the greatest order
_IN_PIECES = "to_spectrum", "two_spectra", "persymmetric"
_NAMES = {"f": "float32", "d": "float64", "g": "longdouble"}
_NATIVE = np.dtype(np.float64), np.dtype(np.float32)
_equal_weights = functools.cache(functools.partial(Reduce, GIVENS, EQUAL))


class NumPyBackend(UfuncBackend):
    """The backend for NumPy arrays."""

    most_threads: int | None = None
    large = False  # once a loop of a call is, none of it runs uncompiled

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        if type(loop) is Sort and arrays[0].shape[-1] > SHORT:
            return None  # NumPy's own sort is SIMD along a spectrum
        self.large = self.large or not _kernels.is_small(arrays[0].shape)
        found = _kernels.find("numpy", "cpu", _NAMES[arrays[0].dtype.char], loop, self.large)
        return found and (lambda *arrays: found[1](loop, arrays, self.most_threads))

    def require(self, valid: Array) -> None:
        if self.check and not self.certain(valid):
            raise BadValuesError(valid)


def at_once(x: object) -> Arrays | None:
    """The bands of one short and valid spectrum, if its kernel is ready. Else None.

    Such a call is over in microseconds, so the general way to the kernel would double its time.
    """
    if (
        type(x) is not np.ndarray
        or x.ndim != 1
        or x.dtype not in _NATIVE
        or not 0 < len(x) <= SHORT
    ):
        return None
    loop = _equal_weights(len(x))
    found = _kernels.find("numpy", "cpu", _NAMES[x.dtype.char], loop, False)
    if not found or found[0] is not _kernels.NUMBA:
        return None
    a, b, valid = found[1](loop, (x, x), None)
    return (a, b) if valid[0] else None


class _OnOneThread(NumPyBackend):
    most_threads = 1


class NumPyLibrary(Library):
    """Threads share a large batch of short problems, so that its array code is shared too."""

    def solve(self, problem: Problem, check: bool, *arrays: Array) -> Arrays:
        x = arrays[0]
        if x.size >= 2 * PIECE and problem.name in _IN_PIECES and x.shape[-1] <= LONGEST:
            kernels = _kernels.candidates("numpy", "cpu")
            if _kernels.NUMBA in kernels and not _kernels.obstacle(_kernels.NUMBA, "cpu"):
                # The whole batch says where a bad value is. No thread starts once Python exits.
                with contextlib.suppress(BadValuesError, RuntimeError):
                    return _in_pieces(problem, check, arrays)
        return super().solve(problem, check, *arrays)


def _in_pieces(problem: Problem, check: bool, arrays: Arrays) -> Arrays:
    *batch, n = arrays[0].shape
    threads = work.count(10 * n * arrays[0].size, None)
    count = min(threads * -(-arrays[0].size // (2 * PIECE * threads)), arrays[0].size // PIECE)
    pieces = (np.array_split(x.reshape(math.prod(batch), x.shape[-1]), count) for x in arrays)
    solve = functools.partial(Library(NAMESPACE, _OnOneThread).solve, problem, check)
    with futures.ThreadPoolExecutor(threads, "diag2trid") as pool:
        parts = list(pool.map(solve, *pieces))
    return tuple(
        np.concatenate(x).reshape(*batch, x[0].shape[-1]) for x in zip(*parts, strict=True)
    )


NUMPY = NumPyLibrary(NAMESPACE, NumPyBackend)
