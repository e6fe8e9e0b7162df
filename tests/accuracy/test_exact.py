"""Schmeisser's algorithm in rational arithmetic."""

import itertools
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest

from diag2trid import schmeisser_exact
from marks import numpy_alone

pytestmark = numpy_alone


@pytest.mark.parametrize("leading", [1, F(-2, 7)])
def test_roots_one_to_four(leading):
    result = schmeisser_exact([leading * c for c in (1, -10, 35, -50, 24)])
    assert result == ((F(5, 2),) * 4, (F(5, 4), F(4, 5), F(9, 20)))
    assert {type(x) for x in itertools.chain(*result)} == {F}


def test_equispaced_roots():
    n = 60
    squares = tuple(F(k * k * (n * n - k * k), 4 * (4 * k * k - 1)) for k in range(1, n))
    assert schmeisser_exact(roots=range(n)) == ((F(n - 1, 2),) * n, squares)
    assert schmeisser_exact(roots=np.arange(n)) == ((F(n - 1, 2),) * n, squares)


@pytest.mark.parametrize(
    ("root", "value"),
    [
        (0.1, F(3602879701896397, 2**55)),
        (np.float32(0.1), F(13421773, 2**27)),
        (Decimal("0.1"), F(1, 10)),
        (10**400, F(10**400)),
    ],
)
def test_numbers_count_at_their_exact_value(root, value):
    assert schmeisser_exact(roots=[root]) == ((value,), ())


def test_repeated_roots_restart_the_recurrence():
    # The blocks: 0 and 3 weighted 3 to 2, then 2 to 1, then 0 alone.
    a, squares = schmeisser_exact(roots=[0, 3, 0, 3, 0])
    assert a == (F(6, 5), F(9, 5), 1, 2, 0)
    assert squares == (F(54, 25), 0, 2, 0)


@pytest.mark.parametrize(
    "coefficients", [[1, 0, 1], [1, 0, 0, -1], [1, 0, 2, 0, 1], [1, -2, 2, -2, 1]]
)
def test_roots_must_be_real(coefficients):
    with pytest.raises(ValueError, match="not real"):
        schmeisser_exact(coefficients)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, ValueError, "exactly one"),
        ({"coefficients": [1, 1], "roots": [1]}, ValueError, "exactly one"),
        ({"coefficients": [0, 1, 1]}, ValueError, "leading coefficient"),
        ({"coefficients": [3]}, ValueError, "at least two"),
        ({"roots": []}, ValueError, "empty"),
        ({"roots": 3}, ValueError, "one axis"),
        ({"roots": np.eye(2)}, ValueError, "one axis"),
        ({"roots": [1, float("nan")]}, ValueError, r"roots\[1\] is nan"),
        ({"roots": [Decimal("Infinity")]}, ValueError, "finite"),
        ({"roots": [1, 2j]}, TypeError, r"roots\[1\] is 2j"),
        ({"roots": [True]}, TypeError, "real number"),
        ({"roots": "12"}, TypeError, "str"),
        ({"roots": range(10**12)}, ValueError, "limit of 2000"),
        ({"coefficients": [1] * 2002}, ValueError, "limit of 2000"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        schmeisser_exact(**arguments)
