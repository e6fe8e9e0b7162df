"""Arguments of the exact recurrence, as fractions."""

import itertools
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .host import require_no_series, require_unmasked

MAX_DEGREE = 2000


def as_fractions(name: str, values: Any, most: int) -> list[Fraction]:
    """The exact values of a sequence of at most ``most`` real numbers."""
    require_unmasked(name, values)
    require_no_series(name, values)
    if isinstance(values, str | bytes):
        raise TypeError(f"{name} is a {type(values).__name__}. Pass a sequence of numbers.")
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise ValueError(f"{name} must be a sequence with one axis: one polynomial a call.")
    items = list(itertools.islice(values, most + 1))
    if len(items) > most:
        raise ValueError(
            f"{name} gives a degree above the limit of {MAX_DEGREE}: the fractions would "
            "grow too long. diag2trid_bands is accurate at any order."
        )
    return [_as_fraction(f"{name}[{i}]", item) for i, item in enumerate(items)]


def _as_fraction(name: str, item: Any) -> Fraction:
    if getattr(item, "ndim", None) == 0 and hasattr(item, "item"):
        item = item.item()
    if isinstance(item, bool) or not isinstance(item, numbers.Real | Decimal):
        advice = "Pass its .real" if isinstance(item, complex) else "Pass a real number"
        raise TypeError(f"{name} is {item!r}. {advice}: an int, Fraction, Decimal or float.")
    if isinstance(item, numbers.Rational):
        return Fraction(item)
    try:
        return Fraction(*item.as_integer_ratio())  # type: ignore[union-attr]
    except (ValueError, OverflowError):
        raise ValueError(f"{name} is {item}. Pass finite numbers.") from None
