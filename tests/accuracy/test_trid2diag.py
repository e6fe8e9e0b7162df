"""The way back: every weight to its own digits, and the right moments in a cluster."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import families
import reference
from diag2trid import LogSpectrum, Spectrum, diag2trid_bands, trid2diag
from marks import float64, full, large, sample
from reference import assert_bands, assert_close, assert_moments

# There these take a minute, and call no function that the smaller orders do not.
SLOW_ON_STRICT = full("strict")


def round_trip(a, b):
    return diag2trid_bands(**trid2diag(a, b, log=True)._asdict())


def test_the_gauss_legendre_rule(lib, dtype):
    a, b = families.legendre_bands(12)
    b = b * (-1) ** np.arange(11)  # the signs do not matter
    nodes, weights = np.polynomial.legendre.leggauss(12)
    spectrum, logs = (lib.call(trid2diag, a, b, log=log, dtype=dtype) for log in (False, True))
    assert (type(spectrum), type(logs)) == (Spectrum, LogSpectrum)
    assert_close(spectrum, (nodes, weights / 2), 30)
    assert_close(logs, (nodes, np.log(weights / 2)), 100)


@float64
@pytest.mark.parametrize(
    ("bands", "n", "tolerance"),
    [
        (families.hermite_bands, 26, 1e-12),
        pytest.param(families.hermite_bands, 100, 1e-12, marks=SLOW_ON_STRICT),
        pytest.param(families.laguerre_bands, 100, 1e-10, marks=SLOW_ON_STRICT),
        pytest.param(families.laguerre_bands, 500, 1e-10, marks=[large, full("jax")]),
    ],
)
def test_every_weight(lib, bands, n, tolerance):
    nodes, logs = reference.precise_rule(*bands(n), digits=40)
    found = lib.call(trid2diag, *bands(n), log=True)
    assert_close(found.eigenvalues, nodes, 4, scale=nodes.max())
    np.testing.assert_allclose(found.log_weights, logs, rtol=0, atol=tolerance)
    if n == 26:
        np.testing.assert_allclose(lib.call(trid2diag, *bands(n)).weights, np.exp(logs), 1e-12)


@float64
@pytest.mark.parametrize(
    ("bands", "n"),
    [
        (families.hermite_bands, 1000),
        (families.laguerre_bands, 100),
        (families.laguerre_bands, 500),
    ],
)
@large
def test_round_trip(lib, bands, n):
    a, b = bands(n)
    assert_bands(lib.call(round_trip, a, b), (a, b), 1e-11, a.max() + 2 * b.max())


@float64
@SLOW_ON_STRICT
def test_an_integrand_that_grows(lib):
    k = np.arange(1.0, 41)
    nodes, weights = lib.call(trid2diag, 2 * k, np.sqrt(k * (k + 1))[:-1])
    assert weights @ np.exp(0.8 * nodes) == pytest.approx(25, rel=1e-10)


@pytest.mark.parametrize(
    ("precision", "tolerance"),
    [pytest.param("float64", 1e-12, marks=float64), ("float32", 2e-5)],
)
def test_lognormal(lib, precision, tolerance):
    a, b = (x.astype(precision).astype(float) for x in families.lognormal_bands(26))
    nodes, logs = lib.call(trid2diag, a, b, log=True, dtype=precision)
    np.testing.assert_allclose(nodes, reference.precise_rule(a, b, 600)[0], rtol=tolerance)
    moment = np.exp(logs + 4 * np.log(nodes.astype(float))).sum()
    assert moment == pytest.approx(math.exp(8), rel=tolerance)


@float64
@large
def test_binomial_2000(lib):
    nodes, options, bands = families.binomial(2000, logarithmic=True)
    found = lib.call(trid2diag, *bands, log=True)
    assert_close(found.eigenvalues, nodes, 4, scale=2000)
    expected = options["log_weights"] - 1999 * math.log(2)
    np.testing.assert_allclose(found.log_weights, expected, rtol=0, atol=1e-10)


@sample
def test_clusters_keep_their_moments(lib, dtype):
    rng = np.random.default_rng(0)
    matrices = [families.wilkinson_bands(10, 2, glue) for glue in (0, 1e-14, 1e-8, 1e-3, 1)]
    matrices += [families.lanczos_with_ghosts(42), (np.ones(42), np.full(41, 1e-17))]
    matrices += [(rng.integers(-1, 2, 42), rng.choice([0, 1, -1, 1e-8, 1e-16, 1e-30], 41))]
    for spread in 1e-3, 1e-4, 1e-8, 1e-14:  # light eigenvalues beside heavy ones
        nodes = rng.choice([-1, 0, 0.3, 1], 42) + spread * rng.normal(size=42)
        matrices.append(reference.precise(nodes, np.exp(rng.uniform(-30, 0, 42))))
    a, b = (np.array([*x, *(y[::-1] for y in x)], dtype) for x in zip(*matrices, strict=True))
    for *bands, nodes, weights in zip(
        a, b, *lib.call(trid2diag, a, b, dtype=dtype), strict=True
    ):
        assert_moments(bands, (nodes, weights))
        assert (np.diff(nodes) >= 0).all()
        assert (weights >= 0).all()


def test_equal_entries_joined_by_links_of_any_size(lib, dtype):
    """Blocks share their eigenvalues exactly, so pivots vanish and vectors collapse."""
    rng, tiny = np.random.default_rng(1), float(np.finfo(dtype).tiny)
    a = np.r_[rng.integers(-1, 2, (60, 8)), np.ones((1, 8))].astype(dtype)
    links = [0, 1, -1, 1e-8, 1e-16, 1e-30, tiny**0.5, tiny**0.9]
    b = np.r_[rng.choice(links, (60, 7)), np.full((1, 7), 1e-17)].astype(dtype)
    for *bands, nodes, weights in zip(
        a, b, *lib.call(trid2diag, a, b, dtype=dtype), strict=True
    ):
        assert_moments(bands, (nodes, weights))


@float64
def test_wilkinson(lib):
    assert_moments(bands := families.wilkinson_bands(10), lib.call(trid2diag, *bands))


@float64
def test_a_light_weight_beside_a_heavy_one(lib):
    weights = lib.call(trid2diag, [1, 2e-6, 1.0001], [1e-3, 1e-5]).weights
    assert weights[2] == pytest.approx(1.02009998887e-8, rel=1e-10, abs=0)


@float64
def test_a_light_tie_has_the_right_sum_and_no_zero(lib):
    weights = lib.call(trid2diag, [0, 1, 1], [1e-10, 1e-20]).weights
    assert weights[1:].sum() == pytest.approx(1e-20, rel=1e-14, abs=0)
    assert (weights > 0).all()


@large
def test_glued_copies_whose_leading_blocks_have_ties_of_their_own(lib, dtype):
    glues = float(np.finfo(dtype).eps) ** np.linspace(0.2, 0.8, 8)
    a, b = map(np.array, zip(*(families.wilkinson_bands(9, 8, x) for x in glues), strict=True))
    for n in 152, 151:  # the last end has a state like the first, or nearly so
        bands = a[:, :n].astype(dtype), b[:, : n - 1].astype(dtype)
        for *pair, x, w in zip(*bands, *lib.call(trid2diag, *bands, dtype=dtype), strict=True):
            assert_moments(pair, (x, w))


def test_a_diagonal_matrix_is_exact(lib, dtype):
    info = np.finfo(dtype)
    a = np.array(
        [[3, 0, -1, 0], [0, 5, 0, 0], [0, 0, 0, 0], [1, info.max, info.tiny, -1]], dtype
    )
    nodes, weights = lib.call(trid2diag, a, np.zeros(3), dtype=dtype)
    np.testing.assert_array_equal(nodes, np.sort(a))
    np.testing.assert_array_equal(np.sort(weights), [[0, 0, 0, 1]] * 4)
    np.testing.assert_array_equal((nodes * weights).sum(-1), a[:, 0])
    assert [x.tolist() for x in lib.call(trid2diag, [7], [], dtype=dtype)] == [[7], [1]]


def test_padding_has_no_weight(lib, dtype):
    a, b = [[2, 3, 0, 0], [0, 0, 0, 0]], [[1, 0, 0], [1, 1, 0]]  # 0 is also the block's own
    nodes, weights = lib.call(trid2diag, a, b, dtype=dtype)
    assert (nodes[0, :2].tolist(), weights[0, :2].tolist()) == ([0, 0], [0, 0])
    assert_close(weights[1], [0.25, 0.5, 0, 0.25], 4)
    logs = lib.call(trid2diag, a, b, log=True, dtype=dtype).log_weights
    np.testing.assert_array_equal(np.isneginf(logs), weights == 0)


def test_any_scale_and_offset(lib, dtype):
    info, (a, b) = np.finfo(dtype), families.legendre_bands(4)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    scales = np.array([[info.max / 1.1], [info.tiny * 8], [1], [1]], float)
    offsets = np.array([[0], [0], [0.01 / info.eps], [-0.01 / info.eps]], float)
    found = lib.call(trid2diag, a + offsets, b * scales, dtype=dtype)
    assert_close(found.weights, np.tile(weights / 2, (4, 1)), 10)
    np.testing.assert_allclose(found.eigenvalues, nodes * scales + offsets, 4 * info.eps)


def test_a_link_at_the_end_of_the_range(lib, dtype):
    link = float(np.finfo(dtype).tiny) * 2**20
    logs = lib.call(trid2diag, [0, 1, 2, 4], [link] * 3, log=True, dtype=dtype).log_weights
    expected = 2 * (np.arange(4) * np.log(link) - np.log([1, 1, 2, 24]))
    assert_close(logs, expected, 10, scale=-expected[-1])


N = 8
unit = functools.partial(st.lists, min_size=N, max_size=N)


@given(unit(st.floats(1, 2)), unit(st.floats(0.1, 0.45)), st.floats(0.3, 1), st.booleans())
@large
def test_graded_there_and_back(lib, dtype, a, b, rate, upwards):
    grades = np.finfo(dtype).eps ** (rate * np.arange(N) / 4)
    grades = grades[::-1] if upwards else grades
    a, b = (x.astype(dtype) for x in (grades * a, np.sqrt(grades[1:] * grades[:-1]) * b[1:]))
    nodes, logs = reference.precise_rule(a.astype(float), b.astype(float), 400)
    found, eps = lib.call(trid2diag, a, b, log=True, dtype=dtype), np.finfo(dtype).eps
    np.testing.assert_allclose(found.eigenvalues, nodes, 10 * eps)
    np.testing.assert_allclose(found.log_weights, logs, 10 * eps, 1000 * eps)
    if np.ptp(logs) < -1.9 * np.log(np.finfo(dtype).tiny) or not upwards:  # the chase's limit
        np.testing.assert_allclose(lib.call(round_trip, a, b, dtype=dtype)[1], b, 1000 * eps)


@given(unit(st.integers(-1, 1)), unit(st.floats(0, 1)), unit(st.floats(-20, 0)))
@large
def test_clustered_there_and_back(lib, dtype, centres, depths, logs):
    """The entries of such a matrix are sensitive, so it comes back with the same moments."""
    nodes = centres + (100 * np.finfo(dtype).eps) ** np.sort(depths) * np.arange(1, N + 1) / N
    a, b = lib.call(
        diag2trid_bands, nodes, log_weights=np.array(logs), check=False, dtype=dtype
    )
    spectrum = lib.call(trid2diag, a, b, dtype=dtype)
    assert_moments((a, b), spectrum)
    again = lib.call(diag2trid_bands, *spectrum, check=False, dtype=dtype)
    reference.assert_spectrum(again, spectrum.eigenvalues)
    assert_close((again[0][0], again[1][0] ** 2), (a[0], b[0] ** 2), 500)
