"""JAX's own tools. Every JAX test runs with strict dtype promotion and no rank promotion."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import checkify

import entry_points
import families
import reference
from diag2trid import diag2trid_bands, trid2diag
from marks import cpu, float64, full, sample
from reference import assert_close


def loss(eigenvalues, weights=None, **options):
    """Σ λ², by way of the matrix."""
    a, b = diag2trid_bands(eigenvalues, weights, **options)
    return (a**2).sum() + 2 * (b**2).sum()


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

    assert lines(8000) <= 1.05 * lines(1000)
    assert lines(20_000) <= 1.05 * lines(10_000)  # these take more precision, and so casts


@sample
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


@pytest.mark.parametrize("method", ["givens", pytest.param("householder", marks=full)])
def test_no_nan_on_the_way(lib, method):
    function = jax.grad(functools.partial(loss, method=method, size=2), (0, 1))
    with jax.debug_nans(True), jax.disable_jit():
        found, _ = lib.call(function, [-1, 0, 1], [1, 0, 1])
    assert_close(found, [-2, 0, 2], 30)


@pytest.mark.parametrize("name", ["givens", "trid2diag", "two spectra", "persymmetric"])
def test_order_one_without_jit(lib, name):
    with jax.disable_jit():
        assert_close(lib.call(entry_points.ALL[name], [7]), [[7]], 0)


@cpu
def test_weights_that_xla_flushes_to_zero(lib):
    with pytest.raises(ValueError, match=r"subnormal.* flushe.* log_weights"):
        lib.call(diag2trid_bands, *np.polynomial.hermite.hermgauss(55), dtype="float32")
    with pytest.raises(ValueError, match=r"subnormal.* flushe"):
        lib.call(diag2trid_bands, [1e-42, 2e-42, 1], dtype="float32")


@sample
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


def test_numpy_constants_in_a_closure_and_as_arguments(lib):
    eigenvalues, weights = families.separated(4), families.moderate_weights(4)
    bands = lib.call(jax.jit(lambda w: diag2trid_bands(eigenvalues, w)), weights)
    assert_close(bands, reference.paper(eigenvalues, weights), 30)
    assert_close(lib.numpy(jax.grad(loss)(eigenvalues, weights)), 2 * eigenvalues, 100)


@float64
def test_weak_types_give_way(lib):
    single = lib.array([1, 2, 4], "float32")
    for function in diag2trid_bands, jax.jit(diag2trid_bands):
        assert (
            function(single, 2.0).diagonal.dtype
            == function(single, 2).diagonal.dtype
            == "float32"
        )
    assert (
        jax.jit(lambda w: diag2trid_bands(np.float32([1, 2]), w))(2.0).diagonal.dtype
        == "float32"
    )
    assert diag2trid_bands(jnp.full(1, 2.0)).diagonal.dtype == "float64"


@pytest.mark.parametrize("name", ["weights", "trid2diag"])
def test_checkify_of_the_users_own_checks(lib, name):
    function, x = entry_points.ALL[name], entry_points.values(4)
    error, matrix = jax.jit(checkify.checkify(function, checkify.user_checks))(lib.array(x))
    assert error.get() is None
    assert_close(lib.numpy(matrix), function(x), 1000)


@sample
@pytest.mark.parametrize(
    ("shape", "words"),  # the longest chase takes two words for a number, to keep its digits
    [((40_000, 128), 1), ((4096, 32), 1), ((3, 8000), 1), ((3, 10_000), 2)],
)
def test_memory_stays_within_twenty_times_the_input(shape, words):
    spec = jax.ShapeDtypeStruct(shape, jnp.float32)
    memory = jax.jit(diag2trid_bands).lower(spec).compile().memory_analysis()
    assert memory.temp_size_in_bytes <= 20 * words * memory.argument_size_in_bytes


def test_the_memory_of_trid2diag():
    """Up to order 3072 a gradient sets room aside for a dense basis, as the manual says."""

    def words(function, n):
        bands = (jax.ShapeDtypeStruct((k,), jnp.float32) for k in (n, n - 1))
        return (
            jax.jit(function).lower(*bands).compile().memory_analysis().temp_size_in_bytes / 4
        )

    gradient = jax.grad(lambda *x: jnp.dot(*trid2diag(*x)))
    assert words(trid2diag, 3000) < 100 * 3000
    assert words(gradient, 3000) < 8 * 3000**2
    assert words(gradient, 3100) < 20 * 3100**1.5


@pytest.mark.parametrize("name", ["trid2diag", "two spectra", "pin", "moments", "bidiagonal"])
def test_valid_input_passes_debug_nans(lib, name):
    function, x = entry_points.ALL[name], entry_points.values(2, 3)
    with jax.debug_nans(True):
        assert_close(lib.call(function, x), function(x), 1000)
