"""Matrices known in closed form or in multiple precision."""

from functools import partial

import numpy as np
import pytest

import families
import reference
from diag2trid import diag2trid, diag2trid_bands
from marks import float64, full, large, only, sample
from reference import assert_bands, assert_close


def check_case(lib, case, tolerance, **options):
    eigenvalues, given, expected = case
    a, b = lib.call(diag2trid_bands, eigenvalues, **{**given, **options})
    known, scale = len(expected[0]), np.abs(eigenvalues).max()
    assert_bands((a[:known], b[: known - 1]), expected, tolerance, scale)


@pytest.mark.parametrize("method", ["givens", "householder", "naive"])
def test_order_one_is_exact(lib, method, dtype):
    a, b = lib.call(diag2trid_bands, [7], method=method, dtype=dtype)
    assert (a.tolist(), b.shape) == ([7], (0,))


@float64
def test_orders_two_and_three(lib, method):
    bands = lib.call(diag2trid_bands, [10, 20], method=method)
    assert_bands(bands, ([15, 15], [5]), 1e-15, 20)
    bands = lib.call(diag2trid_bands, [1, 2, 4], method=method)
    assert_bands(bands, ([7 / 3, 59 / 21, 13 / 7], np.sqrt([14 / 9, 27 / 49])), 1e-14, 4)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "n", [pytest.param(2, marks=full("jax")), pytest.param(5, marks=full("jax")), 70]
)
def test_agrees_with_the_papers_algorithm(lib, method, dtype, n, weighted):
    eigenvalues = families.separated(n).astype(dtype)
    weights = families.moderate_weights(n).astype(dtype) if weighted else None
    matrix = lib.call(diag2trid, eigenvalues, weights, method=method, dtype=dtype)
    assert_close(matrix, reference.dense(*reference.paper(eigenvalues, weights)), 10 * n)
    assert np.array_equal(matrix, matrix.T)
    assert np.count_nonzero(np.triu(matrix, 2)) == 0


MOVES = [(1, 0), (1, 1e9), (1e300, 0), (1e-300, 0)]


@float64
@pytest.mark.parametrize(
    ("algorithm", "n", "factor", "offset"),
    [pytest.param("givens", 129, *move, marks=sample) for move in MOVES]
    + [pytest.param("givens", 2000, *move, marks=large) for move in MOVES]
    + [("householder", 129, *move) for move in MOVES]
    + [pytest.param("householder", 2000, *move, marks=[large, full]) for move in MOVES],
)
def test_equispaced(lib, algorithm, n, factor, offset):
    eigenvalues, _, (a, b) = families.equispaced(n)
    moved = eigenvalues * factor + offset, {}, (a * factor + offset, b * factor)
    check_case(lib, moved, 1e-12, method=algorithm)


@pytest.mark.parametrize("factor", [1, 1e30, 1e-30])
@sample
def test_equispaced_in_single_precision(lib, method, factor):
    eigenvalues, _, (a, b) = families.equispaced(129)
    moved = eigenvalues * factor, {}, (a * factor, b * factor)
    check_case(lib, moved, 1e-4, method=method, dtype="float32")


def test_the_ends_of_the_range(lib, method, dtype):
    top = float(np.finfo(dtype).max)
    a, b = lib.call(diag2trid_bands, [-0.9 * top, 0.9 * top], method=method, dtype=dtype)
    assert_close((a / top, b / top), ([0, 0], [0.9]), 4)


def test_neighbouring_floats_stay_unreduced(lib, method, dtype):
    eigenvalues = 1 + np.arange(50) * float(np.finfo(dtype).eps)
    _, b = lib.call(diag2trid_bands, eigenvalues, method=method, dtype=dtype)
    np.testing.assert_allclose(b / np.finfo(dtype).eps, families.equispaced(50).bands[1], 1e-4)


def test_no_threshold_cuts_a_small_entry(lib, method):
    eigenvalues = np.float32([0, 1e-5, 1, 1 + 1e-5])
    _, b = lib.call(diag2trid_bands, eigenvalues, method=method, dtype="float32")
    np.testing.assert_allclose(b, reference.precise(eigenvalues)[1], rtol=0.05)


@float64
@large
@pytest.mark.parametrize(
    "method", ["givens", pytest.param("householder", marks=full("jax", "torch"))]
)
def test_leading_block_of_a_modified_measure(lib, method):
    check_case(lib, families.legendre_times_t(1000, 500), 1e-11, method=method)


BEYOND_THE_NORM = [
    pytest.param(partial(families.binomial, 200), 1e-12, id="binomial"),
    pytest.param(
        partial(families.binomial, 5000, logarithmic=True),
        1e-11,
        id="log binomial",
        marks=large,
    ),
    pytest.param(families.wilson_chain, 1e-12, id="Wilson", marks=sample),
    pytest.param(partial(families.graded, "positive"), 1e-12, id="graded"),
    pytest.param(partial(families.graded, "negative"), 1e-12, id="graded negative"),
    pytest.param(
        partial(families.graded, "both signs"), 1e-12, id="graded both signs", marks=sample
    ),
    pytest.param(partial(families.laguerre, 100), 1e-12, id="Laguerre"),
    pytest.param(
        partial(families.chebyshev, 10**6, 50),
        1e-12,
        id="Chebyshev",
        marks=[large, only("compiled", "jax", reason="a Python loop takes minutes")],
    ),
]


@float64
@pytest.mark.parametrize(("make", "tolerance"), BEYOND_THE_NORM)
def test_givens_is_accurate_entry_by_entry(lib, make, tolerance):
    check_case(lib, make(), tolerance)


@float64
@pytest.mark.parametrize(("make", "tolerance"), BEYOND_THE_NORM)
@large
@full("jax", "torch", "dask")
def test_padding_changes_nothing(lib, make, tolerance):
    eigenvalues, options, expected = make()
    n, scale = len(eigenvalues), np.abs(eigenvalues).max()
    name, nothing = ("log_weights", -np.inf) if "log_weights" in options else ("weights", 0)
    places = [0, 0, n // 2, n, n]
    padded = np.insert(eigenvalues, places, [0, eigenvalues[3], 1e200, -scale / 3, 0])
    weights = np.insert(options.get(name, np.ones(n)), places, nothing)
    a, b = lib.call(diag2trid_bands, padded, size=options.get("size", n), **{name: weights})
    known = len(expected[0])
    assert_bands((a[:known], b[: known - 1]), expected, tolerance, scale)


@float64
def test_small_diagonal_entries(lib):
    assert lib.call(diag2trid_bands, [1, 1e-20], [1, 1e-20])[0][1] == pytest.approx(
        2e-20, 1e-15, 0
    )
    assert lib.call(diag2trid_bands, [1e-20, 1e-10, 1])[0][2] == pytest.approx(
        5.0000000015e-11, 1e-14, 0
    )
    quarters = 4.0 ** -np.arange(25)  # a Wilson chain whose sides differ
    nodes, weights = np.r_[quarters, -0.7 * quarters], np.r_[quarters, 0.35 * quarters]
    (a, b), expected = (
        lib.call(diag2trid_bands, nodes, weights),
        reference.precise(nodes, weights),
    )
    np.testing.assert_allclose(b, expected[1], 1e-13)
    assert (np.abs(a - expected[0]) <= 1e-13 * (np.abs(a) + np.r_[b, b[-1]])).all()


@large
@sample
def test_weights_beyond_the_range_of_single_precision(lib):
    check_case(lib, families.binomial(400, logarithmic=True), 1e-4, dtype="float32")


def test_repeats_add_their_weights(lib, method, dtype):
    eigenvalues, weights = families.separated(6).astype(dtype), families.moderate_weights(6)
    copies = np.array([3, 1, 2, 1, 5, 1])
    repeated, call = np.repeat(eigenvalues, copies), partial(lib.call, dtype=dtype)
    bands = call(diag2trid_bands, repeated, size=6, method=method)
    assert_close(bands, reference.paper(eigenvalues, copies), 30)
    shares = np.repeat(np.log(weights / copies), copies)
    bands = call(diag2trid_bands, repeated, log_weights=shares, size=6, method=method)
    assert_close(bands, reference.paper(eigenvalues, weights), 30)


@sample
def test_a_ragged_batch_can_be_padded(lib, method, dtype):
    eigenvalues = families.separated(3, 6).astype(dtype)
    weights = np.arange(6) < np.array([[4], [6], [5]])
    a, b = lib.call(diag2trid_bands, eigenvalues, weights, size=4, method=method, dtype=dtype)
    for i, row in enumerate(weights):
        whole_a, whole_b = reference.paper(eigenvalues[i, row])
        assert_close((a[i], b[i]), (whole_a[:4], whole_b[:3]), 30)


@pytest.mark.parametrize("size", [1, 2, 33])
def test_size_gives_the_leading_block(lib, method, size):
    eigenvalues = families.separated(40)
    a, b = reference.paper(eigenvalues)
    bands = lib.call(diag2trid_bands, eigenvalues, size=size, method=method)
    assert_close(bands, (a[:size], b[: size - 1]), 400)
