"""Batcher's bitonic network, which orders all lanes at once and without a branch.

Entry k of lane l is at k · lanes + l. A length that is no power of two counts as filled up
with infinities, which never move.
"""

from collections.abc import Callable

from ..._types import Array
from .jit import hot, inner


@hot
def sort(x: Array, lanes: int) -> None:
    """Put finite values in ascending order."""
    width = 2 * lanes
    while width < 2 * len(x):
        for start in range(0, len(x), width):  # fold each block, whose halves are in order
            for low in range(start, start + width // 2, lanes):
                high = 2 * start + width - lanes - low
                _exchange(_by_value, x[low:], x[high : high + lanes])
        _merge(_by_value, x, lanes, width // 4)
        width *= 2


@hot
def order_by_modulus(ascending: Array, lanes: int) -> None:
    """Put −x before x, and both before any larger modulus.

    The moduli fall and then rise, so the network's last merge is enough.
    """
    reach = lanes
    while 2 * reach < len(ascending):
        reach *= 2
    _merge(_by_modulus, ascending, lanes, reach)


@inner
def _merge(order: Callable[..., tuple[float, float]], x: Array, lanes: int, reach: int) -> None:
    while reach >= lanes:
        for high in range(reach, len(x), 2 * reach):
            _exchange(order, x[high - reach :], x[high : high + reach])
        reach //= 2


@inner
def _exchange(order: Callable[..., tuple[float, float]], low: Array, high: Array) -> None:
    for i in range(len(high)):
        low[i], high[i] = order(low[i], high[i])


@inner
def _by_value(x: float, y: float) -> tuple[float, float]:
    return (x if x < y else y), (y if y > x else x)


@inner
def _by_modulus(x: float, y: float) -> tuple[float, float]:
    low, high = _by_value(x, y)
    return (high, low) if -low > high else (low, high)
