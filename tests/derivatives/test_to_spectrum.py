"""Derivatives of the way back, where an eigensolver's are lost."""

import gmpy2
import numpy as np
import pytest
import scipy.linalg

import allowances
import families
import reference
from diag2trid import trid2diag
from marks import compiled, differentiable, float64, full, large, only, torch_alone
from reference import assert_close

pytestmark = differentiable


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
@large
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
    + [
        pytest.param(x, marks=[float64, full])
        for x in ("jacrev jacrev", "jacfwd jacfwd", "jacrev jacfwd")
    ],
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


def exponential(a, b):
    """For exp(−T): the gradient of its trace, and of its first entry; then ε‖T‖ / gap."""
    T, n, eps = reference.dense(a, b).astype(float), len(a), np.finfo(a.dtype).eps
    whole, first = scipy.linalg.expm_frechet(-T, -np.diag(np.eye(n)[0]))
    x = np.linalg.eigvalsh(T)
    gradients = (np.r_[np.diag(y), 2 * np.diag(y, 1)] for y in (-whole, first))
    return *gradients, eps * np.abs(x).max() / max(np.diff(x).min(), 1e-300)


def in_both_modes(lib, mode, function, points, dtype):
    gradient = getattr(lib.transforms, mode)(function)
    return lib.call(lib.finish(lib.transforms.vmap(gradient)), points, dtype=dtype)


MODES = [("jacrev", 60), ("jacfwd", 24)]
EDGE_STATES = 8, 10  # of `close_matrices`: dimerised chains with a zero diagonal


@pytest.mark.parametrize(("mode", "n"), MODES)
def test_close_eigenvalues(lib, dtype, mode, n):
    def sums(x):
        nodes, weights = trid2diag(x[:n], x[n:])
        return lib.xp.stack([lib.xp.exp(-nodes).sum(), (weights * lib.xp.exp(-nodes)).sum()])

    points = np.hstack(families.close_matrices(n)).astype(dtype)
    tolerance = {"float64": 1e-9, "float32": 1e-3}[dtype]
    for i, (found, x) in enumerate(
        zip(in_both_modes(lib, mode, sums, points, dtype), points, strict=True)
    ):
        *expected, roundings = exponential(x[:n], x[n:])
        errors = np.abs(found - expected).max(axis=1) / np.abs(expected).max(axis=1)
        assert errors[0] <= tolerance, i
        # Two heavy weights keep the error of their cotangents, up to where they tie.
        assert errors[1] <= tolerance + (
            min(roundings, 0.1) if i not in EDGE_STATES else 0.5
        ), i


def test_blocks_of_equal_entries_joined_by_links_of_any_size(lib, dtype):
    def trace(a, b):
        return lib.xp.exp(-trid2diag(a, b).eigenvalues).sum()

    rng = np.random.default_rng(0)
    a, b = rng.integers(-1, 2, (60, 12)), rng.choice([0, 1, -1, 1e-8, 1e-16, 1e-30], (60, 11))
    found = np.hstack(
        lib.call(lib.finish(lib.transforms.grad(trace, (0, 1))), a, b, dtype=dtype)
    )
    expected = [exponential(*bands)[0] for bands in zip(1.0 * a, b, strict=True)]
    np.testing.assert_allclose(found, expected, 0, {"float64": 1e-9, "float32": 1e-3}[dtype])


@pytest.mark.parametrize("log", [pytest.param(False, marks=full("jax")), True])
def test_a_weight_apart_from_a_tie_keeps_its_derivative(lib, log):
    a, b = np.r_[9, np.zeros(28), 9], np.ones(29)
    weights = lib.transforms.jacrev(lambda a: trid2diag(a, b, log=log)[1])
    found = lib.call(lib.finish(weights), a)
    x, U = np.linalg.eigh(reference.dense(a, b))
    expected = 2 * U[:, 0] * (U[:, 1:] @ (U[0, 1:] / (x[0] - x[1:]))) * U[0, 0] ** (1 - 2 * log)
    assert_close(found[0], expected, 3000, scale=np.abs(expected).max())
    assert np.isfinite(found).all()


@float64
def test_the_sum_of_a_light_tie_keeps_the_digits_of_its_derivative(lib):
    """To first order in the first link that sum is (b₁ / (a₂ − a₁))²."""

    def log_of_sum(x):
        logs = trid2diag(x[:3], x[3:], log=True).log_weights
        return lib.xp.logaddexp(logs[1], logs[2])

    found = lib.call(lib.finish(lib.transforms.grad(log_of_sum)), [0, 1, 1, 1e-30, 1e-20])
    np.testing.assert_allclose(found, [2, -2, 0, 2e30, 0], 1e-9, 1e-9)


def test_the_lowest_eigenvalue_of_a_long_laguerre_matrix(lib):
    a, b = families.laguerre_bands(500)
    v = scipy.linalg.eigh_tridiagonal(a, b, select="i", select_range=(0, 0))[1][:, 0]
    lowest = lib.finish(lib.transforms.grad(lambda a, b: trid2diag(a, b).eigenvalues[0]))
    found = lib.call(lowest, a, b, dtype="float32")
    np.testing.assert_allclose(found, v * v, 0, 3e-4 * (v * v).max())


@float64
def test_small_eigenvalues_and_light_weights_keep_their_digits_beside_a_close_pair(lib):
    a = np.array([1, 1e-20, 1e-10, 1 + 1e-9, 0.5])
    b = np.array([1e-11, 1e-16, 1e-6, 1e-7])

    def logs(x):
        nodes, log_weights = trid2diag(*(lib.xp.exp(y) for y in (x[:5], x[5:])), log=True)
        return lib.xp.concat([lib.xp.log(nodes), log_weights])

    point = np.log(np.r_[a, b])
    found = lib.call(lib.finish(lib.transforms.jacrev(logs)), point)
    with allowances.precision(200):
        x, h = allowances.numbers(point), gmpy2.mpfr("1e-40")
        moved = (
            [gmpy2.exp(y) for y in x + h * step] for step in np.eye(10, 9, -1, dtype=object)
        )
        rows = np.array(
            [
                [gmpy2.log(z) for zs in allowances.spectrum(y[:5], y[5:]) for z in zs]
                for y in moved
            ]
        )
        expected = ((rows[1:] - rows[0]) / h).astype(float).T
    assert (np.abs(found - expected) <= 1e-6 * np.maximum(np.abs(expected), 1)).all()


@only("jax", reason="PyTorch's limit would take minutes to reach")
@compiled
def test_beyond_the_order_of_a_dense_basis_only_what_needs_one_is_nan(lib):
    def lowest_and_highest(a):
        return trid2diag(a, np.ones(3099)).eigenvalues[np.array([0, -1, -2])]

    a = np.r_[9, np.zeros(1500), -3, np.zeros(1597), 9]  # the two highest tie
    found = lib.call(lib.finish(lib.transforms.jacrev(lowest_and_highest)), a)
    assert_close(found[0].sum(), 1, 300)
    assert np.isnan(found[1:]).any()


@float64
@pytest.mark.parametrize(
    "modes",
    [
        pytest.param(["jacrev"] * 4, marks=torch_alone, id="reverse"),
        pytest.param(["jacfwd"] * 4, marks=[torch_alone, full], id="forward"),
        # JAX has one rule for both modes, and takes minutes to transpose it four times.
        pytest.param(
            ["jacrev", *["jacfwd"] * 3],
            marks=[only("jax", reason="PyTorch stops at the third"), full],
            id="mixed",
        ),
    ],
)
def test_the_fourth_derivative(lib, modes):
    """[[t, b], [b, −t]] has the eigenvalue λ = √(t² + b²), of weight (1 + t / λ) / 2.

    The link b is 1 in one case. In the other it is t − 1, and passes through zero.
    """

    def function(t, link):
        nodes, weights = trid2diag(lib.xp.stack([t, -t]), link[:1] + link[1:] * t)
        return nodes[1] * (weights[1] + 1)  # 3λ / 2 + t / 2

    for mode in modes:
        function = getattr(lib.transforms, mode)(function)
    function = lib.finish(function)
    assert_close(lib.call(function, np.array(0.75), [1, 0]), 4.5 * 1.25 / 1.25**7, 1000)
    assert_close(lib.call(function, np.array(1.0), [-1, 1]), 1.5 * 9, 1000)


@pytest.mark.parametrize("log", [False, pytest.param(True, marks=full("jax"))])
def test_the_formula_for_reverse_mode_is_what_forward_mode_gives(lib, log):
    def outputs(x):
        return lib.xp.concat(tuple(trid2diag(x[..., :12], x[..., 12:], log=log)), axis=-1)

    def both(x, direction, covector):
        forward = lib.transforms.jvp(outputs, (x,), (direction,))[1] * covector
        reverse = lib.transforms.vjp(outputs, x)[1](covector)[0] * direction
        return forward, reverse

    matrices = families.seeded_matrices(12, lib.dtypes[-1], 0).values()
    points = np.r_[np.hstack(families.close_matrices(12)), list(map(np.hstack, matrices))]
    rng = np.random.default_rng(0)
    direction, covector = rng.normal(size=points.shape), rng.normal(size=(len(points), 24))
    forward, reverse = lib.call(lib.finish(both), points, direction * points, covector)
    scale = np.abs(forward).sum(-1) + np.abs(reverse).sum(-1)
    eps = np.finfo(forward.dtype).eps
    # Each is right only up to the angle by which rounding turns the vectors.
    angles = [min(exponential(x[:12], x[12:])[2] * eps / 2e-16, 1e-3) for x in points]
    bounds = (eps**0.5 + 10 * np.array(angles)) * scale
    assert (np.abs(forward.sum(-1) - reverse.sum(-1)) <= bounds).all()


@full("jax")
def test_second_derivatives_at_a_tie_are_nan_and_spare_the_batch(lib):
    def squares(a):
        return (trid2diag(a, np.array([1e-30, 1])).eigenvalues ** 2).sum()

    def curvature(a):
        return lib.transforms.jvp(lib.transforms.grad(squares), (a,), (a + 1,))[1]

    a = np.array([[1.0, 0, 0], [3, 0, 0]])
    found = lib.call(lib.finish(curvature), a)
    assert np.isnan(found[0]).any()
    assert_close(found[1], 2 * (a[1] + 1), 300)
