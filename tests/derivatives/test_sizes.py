"""The gradient of Σ w f(λ) on the matrices that users have, beside the library's own `eigh`."""

import numpy as np
import pytest

import families
import reference
from diag2trid import Bands, funm_column, trid2diag
from marks import compiled, differentiable, full, large

pytestmark = differentiable

TOLERANCE = {"float64": 1e-9, "float32": 1e-3}
LOSS_SCALES = 1, 65_536  # the second is where mixed-precision training starts


def quadratures(xp):
    def by_weights(f, a, b):
        nodes, weights = trid2diag(a, b)
        return (weights * f(nodes)).sum(-1)

    def by_log_weights(f, a, b):
        nodes, logs = trid2diag(a, b, log=True)
        return (xp.exp(logs) * f(nodes)).sum(-1)

    def by_eigh(f, a, b):
        nodes, vectors = xp.linalg.eigh(Bands(a, b).to_dense())
        return (vectors[..., 0, :] ** 2 * f(nodes)).sum(-1)

    def by_funm(f, a, b):
        return funm_column(f, a, b)[..., 0]

    return {"weights": by_weights, "logs": by_log_weights, "eigh": by_eigh, "funm": by_funm}


def errors(lib, way, a, b, poles, expected):
    """For each matrix, the worst of the scales of the loss, relative to the largest entry."""

    def loss(a, b, z, scale):
        return scale * quadratures(lib.xp)[way](lambda x: 1 / (x - z), a, b).sum()

    gradient = lib.finish(lib.transforms.grad(loss, (0, 1)))
    found = [
        np.hstack(lib.call(gradient, a, b, poles, np.array(scale), dtype=a.dtype.name)) / scale
        for scale in LOSS_SCALES
    ]
    return np.abs(found - expected).max(axis=(0, 2)) / np.abs(expected).max(axis=1)


@pytest.mark.parametrize(
    ("n", "draws"),
    [
        pytest.param(20, 10, marks=full("jax")),
        pytest.param(100, 5, marks=large),
        pytest.param(500, 2, marks=[large, compiled, full]),
    ],
)
def test_everyday_matrices(lib, dtype, n, draws):
    sets = [families.everyday_matrices(n, dtype, seed) for seed in range(draws)]
    matrices = [one[name] for name in sets[0] for one in sets]
    a, b = map(np.array, zip(*matrices, strict=True))
    poles = np.array([[reference.pole_below(*bands)] for bands in matrices])
    expected = np.array(list(map(reference.resolvent_gradient, a, b, poles[:, 0])))
    found = {
        way: errors(lib, way, a, b, poles, expected).reshape(-1, draws)
        for way in quadratures(lib.xp)
    }
    # Where `eigh` gives NaN, it counts as having no digit.
    bounds = np.maximum(TOLERANCE[dtype], 10 * np.nan_to_num(found["eigh"], nan=0.1).max(1))
    for i, name in enumerate(sets[0]):
        assert found["weights"][i].max() <= bounds[i], name
        assert found["logs"][i].max() <= bounds[i], name
        assert found["weights"][i].max() <= (0.5 if name == "dimerised" else 0.1), name
        assert found["funm"][i].max() <= TOLERANCE[dtype], name


@full("jax")
def test_any_finite_matrix_has_finite_derivatives(lib, dtype):
    rng, eps = np.random.default_rng(0), float(np.finfo(dtype).eps)
    a = rng.integers(-1, 2, (300, 12)) * 10.0 ** rng.choice([0, 0, -8], (300, 12))
    b = rng.choice([0, 1, -1, eps**0.5, 3 * eps, eps, eps**2, 1e-25], (300, 11))
    for way in "weights", "logs":

        def loss(a, b, way=way):
            return 65_536 * quadratures(lib.xp)[way](lib.xp.cos, a, b).sum()

        def both(a, b, loss=loss):
            forward = lib.transforms.jvp(loss, (a, b), (a + 1, b + 1))[1]
            return *lib.transforms.grad(loss, (0, 1))(a, b), forward

        assert all(np.isfinite(x).all() for x in lib.call(lib.finish(both), a, b, dtype=dtype))


def test_two_equal_entries_with_a_link_of_some_roundings(lib):
    """No digit of either weight is left, but the gradient is right."""
    for way in "weights", "funm":
        gradient = lib.transforms.grad(
            lambda *x, way=way: quadratures(lib.xp)[way](lib.xp.log, *x)
        )
        found = lib.call(lib.finish(gradient), [0.1, 0.1], [2e-8], dtype="float32")
        np.testing.assert_allclose(found, [10, 0], 0, 1e-2)
