"""Graded eigenvalues with weights from the whole range of the type."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from diag2trid import diag2trid_bands
from marks import differentiable, float64, full

N = 12
TOLERANCE = {"float64": 1e-12, "float32": 1e-4}


def precise_links(nodes, weights, logarithmic=False):
    with mpmath.workdps(800):
        nodes, weights = ([mpmath.mpf(float(x)) for x in xs] for xs in (nodes, weights))
        weights = [mpmath.exp(x) for x in weights] if logarithmic else weights
        return np.array(reference.precise_bands(nodes, weights)[1], float)


@float64
def test_a_light_eigenvalue_among_graded_ones(lib):
    _, b = lib.call(diag2trid_bands, [1e-18, 1e-12, 1e-6, 1], log_weights=[0, -40, -500, -20])
    expected = precise_links([1e-18, 1e-12, 1e-6, 1], [0, -40, -500, -20], logarithmic=True)
    np.testing.assert_allclose(expected, [4.53999297e-5, 4.53998844e-17, 1.29499690e-100], 1e-8)
    np.testing.assert_allclose(b, expected, 1e-12)


def lists(elements):
    return st.lists(elements, min_size=N, max_size=N).map(np.array)


@pytest.mark.parametrize("logarithmic", [False, True])
@given(lists(st.floats(0.3, 1)), lists(st.sampled_from([-1, 1])), lists(st.floats(-1, 1)))
def test_every_entry_keeps_its_digits(lib, dtype, logarithmic, steps, signs, heights):
    info = np.finfo(dtype)
    nodes = (signs * info.eps ** (np.cumsum(steps) / 8)).astype(dtype)
    logs = heights * -np.log(float(info.tiny)) * (0.9 if logarithmic else 0.98)
    weights = (logs if logarithmic else np.exp(logs)).astype(dtype)
    options = {"log_weights" if logarithmic else "weights": weights}
    _, b = lib.call(diag2trid_bands, nodes, **options, dtype=dtype)
    expected = precise_links(nodes, weights, logarithmic)
    np.testing.assert_allclose(b, expected, TOLERANCE[dtype], atol=float(info.tiny) / info.eps)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 0, 1]])
def test_the_greatest_and_the_least_weight(lib, dtype, order):
    info = np.finfo(dtype)
    nodes, weights = (
        np.array([1e-6, 1e-3, 1], dtype),
        np.array([info.max / 4, info.tiny * 4, 1])[order],
    )
    _, b = lib.call(diag2trid_bands, nodes, weights, dtype=dtype)
    np.testing.assert_allclose(b, precise_links(nodes, weights), TOLERANCE[dtype])


@differentiable
@pytest.mark.parametrize("name", [pytest.param("jacfwd", marks=full("jax")), "jacrev"])
def test_so_do_the_derivatives(lib, name):
    """Of log a and log b by log λ and by log w, which are of order one if all is well."""
    dtype = lib.dtypes[-1]
    info, rng = np.finfo(dtype), np.random.default_rng(0)
    grades = np.log(info.eps) * np.linspace(1, 0, 5) * np.ones((6, 1))
    logs = rng.permuted(np.linspace(-0.8, 0.8, 5) * np.log(info.tiny) * np.ones((6, 1)), axis=1)
    points = np.c_[grades, logs].astype(dtype)

    def function(x):
        return lib.xp.log(lib.xp.concat(diag2trid_bands(lib.xp.exp(x[:5]), log_weights=x[5:])))

    def precise(x):
        x = [mpmath.exp(y) for y in x]
        return np.array(
            [mpmath.log(y) for ys in reference.precise_bands(x[:5], x[5:]) for y in ys]
        )

    jacobian = lib.transforms.vmap(getattr(lib.transforms, name)(function))
    for found, point in zip(lib.call(lib.finish(jacobian), points), points, strict=True):
        with mpmath.workdps(800):
            x, h = np.array([mpmath.mpf(float(y)) for y in point]), mpmath.mpf("1e-30")
            expected = [(precise(x + h * e) - precise(x)) / h for e in np.eye(10, dtype=int)]
        np.testing.assert_allclose(
            found, np.array(expected, float).T, 0, 100 * TOLERANCE[dtype]
        )
