"""The functions of `_algorithms.axis` for spectra that lie side by side in one flat array.

Entry k of lane l is at k · lanes + l, so that elementwise work and work along a spectrum are
both SIMD. A number for each spectrum is an array of length ``lanes``. With these, Numba
compiles `_algorithms.measure` as it stands.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from ..._algorithms.core import axis
from ..._types import Array
from . import sort
from .jit import OUTER, inner, outer


class Lanes(NamedTuple):
    """The backend of compiled code."""

    xp: Any
    width: int


def _replaces(function: Any) -> Any:
    def register(body: Any) -> Any:
        overload(function, jit_options=OUTER, strict=False)(lambda *_: body)
        return body

    return register


@outer
def interleave(spectra: Array) -> Array:
    """The rows of an array, side by side."""
    lanes, n = spectra.shape
    x = np.empty(n * lanes, spectra.dtype)
    for k in range(n):
        row = x[k * lanes :]
        for lane in range(lanes):
            row[lane] = spectra[lane, k]
    return x


@outer
def separate(x: Array, spectra: Array) -> None:
    """The way back, into the rows of an array."""
    lanes, n = spectra.shape
    for lane in range(lanes):
        row = spectra[lane]
        for k in range(n):
            row[k] = x[np.uintp(k * lanes + lane)]


@_replaces(axis.argsort)
def _argsort(backend: Lanes, keys: Any) -> Array:
    return sort.order((keys[0], keys[len(keys) // 2], keys[-1]), backend.width)


@_replaces(axis.take)
def _take(backend: Lanes, x: Array, order: Array) -> Array:
    result = np.empty_like(x)
    for i in range(len(x)):
        result[i] = x[order[i]]  # the order holds flat, unsigned places
    return result


@inner
def _gathered(combine: Any, x: Array, result: Array) -> Array:
    lanes = len(result)
    for start in range(0, len(x), lanes):
        row = x[start:]
        for lane in range(lanes):
            result[lane] = combine(result[lane], row[lane])
    return result


@inner
def _lesser(x: float, y: float) -> float:
    return y if y < x else x


@inner
def _greater(x: float, y: float) -> float:
    return y if y > x else x


@inner
def _both(x: bool, y: bool) -> bool:
    return x & y


@inner
def _plus(x: int, y: bool) -> int:
    return x + y


@_replaces(axis.least)
def _least(backend: Lanes, x: Array) -> Array:
    return _gathered(_lesser, x, x[: backend.width].copy())


@_replaces(axis.greatest)
def _greatest(backend: Lanes, x: Array) -> Array:
    return _gathered(_greater, x, x[: backend.width].copy())


@_replaces(axis.every)
def _every(backend: Lanes, flags: Array) -> Array:
    return _gathered(_both, flags, flags[: backend.width].copy())


@_replaces(axis.count)
def _count(backend: Lanes, flags: Array) -> Array:
    return _gathered(_plus, flags, np.zeros(backend.width, np.int32))


@_replaces(axis.spread)
def _spread(backend: Lanes, x: Array, like: Array) -> Array:
    result = np.empty(len(like), x.dtype)
    for start in range(0, len(like), len(x)):
        row = result[start:]
        for lane in range(len(x)):
            row[lane] = x[lane]
    return result


@inner
def _joined(x: Array, y: Array) -> Array:
    result = np.empty(len(x) + len(y), x.dtype)
    sort.copy(x, result[: len(x)])
    sort.copy(y, result[len(x) :])
    return result


@_replaces(axis.following)
def _following(backend: Lanes, x: Array, last: Array) -> Array:
    return _joined(x[backend.width :], last)


@_replaces(axis.preceding)
def _preceding(backend: Lanes, x: Array, reach: int) -> Array:
    offset = reach * backend.width
    return _joined(np.zeros(offset, x.dtype), x[: len(x) - offset])


@_replaces(axis.doubling)
def _doubling(backend: Lanes, body: Any, state: Any, fixed: Any) -> Any:
    reach = 1
    while reach * backend.width < len(state[0]):
        state = body(backend, reach, state, fixed)
        reach *= 2
    return state
