"""An elementwise formula as a list of operations, which is how every kernel reads one.

The formula is run once on symbols that note what is done to them. So it may be any Python that
does not branch on a value, and no kernel needs to know of it, or of what it calls.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._algorithms.core import scaling

COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}

# The name of a ufunc or of a function of `Symbols`, and the lines whose results it takes; or
# "constant" and a number; or "input", a group and a field.
Line = tuple[str, tuple[Any, ...]]


class Listing(NamedTuple):
    """Each operation stands once, and only if a result needs it."""

    lines: dict[int, Line]  # in the order in which they run
    results: list[list[int]]  # in groups

    def changes(self) -> list[tuple[int, int, int]]:
        """The group, field and line of each result that is not just the input in its place."""
        return [
            (group, field, line)
            for group, lines in enumerate(self.results)
            for field, line in enumerate(lines)
            if self.lines[line] != ("input", (group, field))
        ]


def record(formula: Callable[..., Any], xp: "Symbols", groups: Sequence[int]) -> Listing:
    """List ``formula(xp, limits, *tuples)``, for tuples of these lengths. It returns tuples."""
    inputs = [
        tuple(xp.note("input", group, field) for field in range(fields))
        for group, fields in enumerate(groups)
    ]
    found = formula(xp, scaling.limits_of(xp, inputs[0][0]), *inputs)
    results = [[xp.line_of(x) for x in group] for group in found]
    needed = {line for group in results for line in group}
    for (name, operands), line in reversed(xp.lines.items()):
        if line in needed and name not in ("input", "constant"):
            needed.update(operands)
    return Listing({i: line for line, i in xp.lines.items() if i in needed}, results)


class Symbol(NDArrayOperatorsMixin):
    """The result of a line."""

    def __init__(self, xp: "Symbols", line: int) -> None:
        self.xp = xp
        self.line = line
        self.dtype = xp.dtype

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        return self.xp.apply(ufunc.__name__, *operands)

    def __bool__(self) -> bool:
        raise TypeError("A formula must not branch on a value: use xp.where.")


def _operation(name: str) -> Callable[..., Symbol]:
    return lambda self, *operands: self.apply(name, *operands)


class Symbols:
    """All of the namespace that a formula may use."""

    float32 = np.float32
    float64 = np.float64
    finfo = np.finfo

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)
        self.lines: dict[Line, int] = {}

    def note(self, name: str, *operands: Any) -> Symbol:
        return Symbol(self, self.lines.setdefault((name, operands), len(self.lines)))

    def line_of(self, x: Any) -> int:
        return (x if isinstance(x, Symbol) else self.full_like(x, x)).line

    def apply(self, name: str, *operands: Any) -> Symbol:
        return self.note(name, *map(self.line_of, operands))

    abs, sqrt, where = map(_operation, ["absolute", "sqrt", "where"])
    exponent, exp2, normalizer = map(_operation, ["exponent", "exp2", "normalizer"])
    decay = scaling.decay
    exact_product = scaling.exact_product

    def constant(self, x: Symbol) -> Symbol:
        return x

    rounded = constant  # no kernel fuses unless it is told to

    def maximum(self, x: Symbol, y: Any) -> Symbol:
        return self.where(x > y, x, y)

    def minimum(self, x: Symbol, y: Any) -> Symbol:
        return self.where(x < y, x, y)

    def astype(self, flag: Symbol, _: object) -> Symbol:
        return self.where(flag, 1, 0)

    def full_like(self, _: Symbol, value: float) -> Symbol:
        return self.note("constant", self.dtype.type(value))

    def zeros_like(self, x: Symbol) -> Symbol:
        return self.full_like(x, 0)

    def ones_like(self, x: Symbol) -> Symbol:
        return self.full_like(x, 1)


class FusedSymbols(Symbols):
    """For a machine with a fused multiply-add."""

    def exact_product(self, x: Symbol, y: Symbol) -> tuple[Symbol, Symbol]:
        return x * y, self.apply("fma", x, y, -(x * y))
