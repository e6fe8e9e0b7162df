"""JAX's own tools. Every JAX test runs with strict dtype promotion and no rank promotion."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import entry_points
import families
import reference
from diag2trid import diag2trid_bands
from reference import assert_close


def loss(eigenvalues, weights=None, **options):
    """Σ λ², by way of the matrix."""
    a, b = diag2trid_bands(eigenvalues, weights, **options)
    return (a**2).sum() + 2 * (b**2).sum()


@pytest.mark.parametrize("name", entry_points.ALL)
def test_jit_of_vmap(lib, name):
    function, batch = entry_points.ALL[name], entry_points.values(2, 3)
    assert_close(lib.call(jax.jit(jax.vmap(function)), batch), function(batch), 1000)


def test_values_are_not_checked_under_a_trace(lib):
    for transform in jax.jit, jax.vmap:
        a, _ = lib.call(transform(diag2trid_bands), [[1, 2, 2], [1, 2, np.nan]])
        assert_close(a[0].sum(), 5, 20)
        assert np.isnan(a[1]).all()


def test_only_the_weights_are_traced(lib):
    eigenvalues, weights = families.separated(4), families.moderate_weights(2, 4)
    for fixed in lib.array(eigenvalues), list(eigenvalues):
        a, b = lib.call(jax.vmap(functools.partial(diag2trid_bands, fixed)), weights)
        assert_close((a[1], b[1]), reference.paper(eigenvalues, weights[1]), 30)


def test_the_program_does_not_grow(method):
    def lines(n):
        function = jax.grad(functools.partial(loss, method=method))
        jaxpr = jax.make_jaxpr(function)(jax.ShapeDtypeStruct((n,), jnp.float32))
        return str(jaxpr).count(" = ")

    assert lines(20_000) <= 1.05 * lines(1000)


def test_an_eager_call_compiles_once_a_shape(lib, method, caplog):
    first, second = (lib.array(families.uniform(11, seed=seed)) for seed in (0, 1))
    with jax.log_compiles():
        diag2trid_bands(first, method=method)
        assert "Compiling" in caplog.text
        caplog.clear()
        diag2trid_bands(second, method=method)
    assert "Compiling" not in caplog.text


def test_gradient_descent_inside_scan(lib, method):
    def descend(x):
        gradient = jax.grad(functools.partial(loss, method=method))
        return jax.lax.scan(lambda x, _: (x - gradient(x) / 4, None), x, length=3)[0]

    eigenvalues = families.separated(4)
    assert_close(lib.call(descend, eigenvalues), eigenvalues / 8, 30)


def test_hessian(lib):
    assert_close(lib.call(jax.jit(jax.hessian(loss)), [-1, 0, 1]), 2 * np.eye(3), 100)


def test_no_nan_on_the_way(lib, method):
    function = jax.grad(functools.partial(loss, method=method, size=2), (0, 1))
    with jax.debug_nans(True), jax.disable_jit():
        found, _ = lib.call(function, [-1, 0, 1], [1, 0, 1])
    assert_close(found, [-2, 0, 2], 30)


def test_reverse_mode_stores_little():
    def words(n):
        spec = jax.ShapeDtypeStruct((n,), jnp.float32)
        program = jax.jit(jax.grad(loss)).lower(spec).compile()
        return program.memory_analysis().temp_size_in_bytes / 4

    assert words(10_000) < 30 * 10_000**1.5


def test_jax_scipy_takes_the_bands(lib):
    bands = diag2trid_bands(lib.array([1, 2, 4]))
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        found = jax.scipy.linalg.eigh_tridiagonal(*bands, eigvals_only=True)
    assert_close(lib.numpy(found), [1, 2, 4], 30)
