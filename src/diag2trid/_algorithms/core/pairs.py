"""Numbers of twice the precision, each the unevaluated sum of two floats (Dekker, 1971).

A formula that is written for floats runs on them as it stands, with `PairNamespace` for its
``xp``. The error of an operation is about ε² of its operands.
"""

from typing import Any

from ..._types import Array
from .protocol import Namespace


class Pair:
    """``high + low``, where ``low`` is at most a few roundings of ``high``."""

    def __init__(self, xp: Namespace, high: Array, low: Array) -> None:
        self.xp = xp
        self.high = high
        self.low = low

    def __neg__(self) -> "Pair":
        return Pair(self.xp, -self.high, -self.low)

    def __add__(self, other: Any) -> "Pair":
        """The high word of the result is the rounded sum."""
        paired = isinstance(other, Pair)
        x = self.high
        y = other.high if paired else other
        lows = self.low + other.low if paired else self.low
        total = x + y
        part = total - x
        rounding = (x - (total - part)) + (y - part)  # exactly, by Knuth's two-sum
        error = rounding + lows
        high = total + error
        return Pair(self.xp, high, error - (high - total))

    def __sub__(self, other: Any) -> "Pair":
        return self + -other

    def __mul__(self, other: Any) -> "Pair":
        """A factor that is no pair must be a power of two."""
        if not isinstance(other, Pair):
            return Pair(self.xp, self.high * other, self.low * other)
        high, error = self.xp.exact_product(self.high, other.high)
        return Pair(self.xp, high, error + (self.high * other.low + self.low * other.high))

    def __truediv__(self, other: "Pair") -> "Pair":
        reciprocal = 1 / other.high
        quotient = self.xp.rounded(self.high * reciprocal)
        remainder = self.less_product(quotient, other.high) - quotient * other.low
        return Pair(self.xp, quotient, remainder * reciprocal)

    def less_product(self, x: Array, y: Array) -> Array:
        """What is left after taking off x · y, which must nearly cancel it."""
        product, error = self.xp.exact_product(x, y)
        return ((self.high - product) - error) + self.low

    def __lt__(self, other: Any) -> Array:
        """Only the high words are compared."""
        return self.high < (other.high if isinstance(other, Pair) else other)

    def __eq__(self, other: Any) -> Array:
        """Likewise, with a float."""
        return self.high == other


class PairNamespace:
    """The functions that a rotation needs."""

    def __init__(self, xp: Namespace) -> None:
        self.xp = xp

    def where(self, condition: Array, x: Any, y: Any) -> Any:
        xp = self.xp
        if not isinstance(y, Pair):
            return xp.where(condition, x, y)
        if not isinstance(x, Pair):
            x = Pair(xp, x, xp.zeros_like(y.low))
        return Pair(xp, xp.where(condition, x.high, y.high), xp.where(condition, x.low, y.low))

    def abs(self, x: Pair) -> Pair:
        return Pair(self.xp, self.xp.abs(x.high), self.xp.where(x.high < 0, -x.low, x.low))

    def sqrt(self, x: Pair) -> Pair:
        root = self.xp.sqrt(x.high)
        return Pair(self.xp, root, x.less_product(root, root) * (1 / root) * 0.5)
