"""Derivatives of the way back, where an eigensolver's are lost."""

import numpy as np
import pytest

import families
import reference
from diag2trid import trid2diag
from reference import assert_close

pytestmark = pytest.mark.only("jax", "torch")
float64 = pytest.mark.only("float64")


def gradient_of_moment(lib, power):
    def moment(a, b):
        nodes, weights = trid2diag(a, b)
        return (weights * nodes**power).sum()

    return lib.finish(lib.transforms.grad(moment, (0, 1)))


def test_a_padded_matrix(lib):
    a, b = [[2, 3, 0, 0], [0, 0, 0, 0]], [[1, 0, 0], [1, 1, 0]]
    found = lib.call(gradient_of_moment(lib, 2), a, b)
    assert_close(found, ([[4, 0, 0, 0], [0, 0, 0, 0]], [[2, 0, 0], [2, 0, 0]]), 45)
    trace = lib.finish(lib.transforms.grad(lambda a, b: trid2diag(a, b).eigenvalues.sum()))
    assert_close(lib.call(trace, a, b), 1, 10)


def test_blocks_that_share_an_eigenvalue(lib):
    a, b = np.array([1.0, 0, 0, 1, 0, 0, 1]), np.array([1.0, 0, -1, 1, 0, 1])
    assert_close(
        lib.call(gradient_of_moment(lib, 2), a, b), (2 * np.eye(7)[0], 2 * np.eye(6)[0]), 45
    )
    squares = lib.transforms.grad(lambda a, b: (trid2diag(a, b).eigenvalues ** 2).sum(), (0, 1))
    assert_close(lib.call(lib.finish(squares), a, b), (2 * a, 4 * b), 45)


def test_scale_in_single_precision(lib):
    s = np.array([[2.0**40], [2.0**-40]])
    first = lib.finish(lib.transforms.grad(lambda a, b: trid2diag(a, b).weights[:, 0].sum()))
    found = lib.call(first, s * [1, 1], s, dtype="float32")
    np.testing.assert_allclose(found * s, [[-0.25, 0.25]] * 2, 1e-5)


@float64
def test_near_a_cluster(lib):
    found, _ = lib.call(gradient_of_moment(lib, 3), *families.wilkinson_bands(7))
    np.testing.assert_allclose(found, np.r_[149, 1, np.zeros(13)], rtol=0, atol=149e-7)


@float64
def test_the_jacobian_of_tiny_weights(lib):
    """Each column of the reference is a difference of two rules in 60 digits."""
    a, b = families.hermite_bands(60)
    jacobian = lib.transforms.jacrev(lambda *x: trid2diag(*x, log=True).log_weights, (0, 1))
    found = np.hstack(lib.call(lib.finish(jacobian), a, b))
    h, point = 2.0**-40, np.r_[a, b]
    for k in range(0, len(point), 2):
        step = h * np.eye(len(point))[k]
        up, down = (
            reference.precise_rule(x[:60], x[60:], rounded=False)[1]
            for x in (point + step, point - step)
        )
        np.testing.assert_allclose(found[:, k], (up - down).astype(float) / (2 * h), 0, 1e-9)


POINTS = [
    [-2, -0.7, 0, 1.1, 2.5],
    [0, 0, 0, 1, -1],  # an eigenvector has a zero
    [2, 3, 0, 1, 0],  # reduced
    [1, 0, 1, 1 / 16, 1 / 16],  # close enough to take the second spectrum
]


@pytest.mark.parametrize(
    "names",
    ["jacfwd jacrev"]
    + [pytest.param(x, marks=float64) for x in ("jacrev jacrev", "jacfwd jacfwd")]
    + [pytest.param("jacrev jacfwd", marks=pytest.mark.only("torch"))],
)
def test_second_derivatives(lib, names):
    def function(x):
        return lib.xp.concat(tuple(trid2diag(x[:3], x[3:])))

    for name in reversed(names.split()):
        function = getattr(lib.transforms, name)(function)
    found = lib.call(lib.finish(lib.transforms.vmap(function)), POINTS)
    for hessian, point in zip(found, POINTS, strict=True):
        expected = reference.differences(reference.precise_spectrum, point)[1]
        tolerance = {"float64": 1e-9, "float32": 2e-4}[found.dtype.name]
        np.testing.assert_allclose(hessian, expected, 0, tolerance * np.abs(expected).max())
