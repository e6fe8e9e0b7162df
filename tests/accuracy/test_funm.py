"""`funm_column`."""

import numpy as np
import pytest
import scipy.linalg

import families
import reference
from diag2trid import funm_column, persymmetric
from marks import differentiable, float64, full, numpy_alone, sample
from reference import assert_close


@sample
def test_the_exponential_with_links_of_any_sign(lib, dtype):
    a, b = families.close_matrices(12)
    b = b * (-1) ** np.arange(11)
    found = lib.call(
        lambda a, b: funm_column(lambda x: lib.xp.exp(-x), a, b), a, b, dtype=dtype
    )
    for column, *bands in zip(found, a, b, strict=True):
        whole = scipy.linalg.expm(-reference.dense(*bands))
        assert_close(column, whole[:, 0], 200, scale=np.abs(whole).max())


def evolution(lib, time):
    def phase(x):
        kind = lib.xp.complex64 if x.dtype == lib.xp.float32 else lib.xp.complex128
        x = (
            x.to(kind)
            if "torch" in lib.tags
            else lib.xp.astype(x, kind)
            if "strict" in lib.tags
            else x.astype(kind)
        )
        return lib.xp.exp(x * (-1j * time))

    return phase


def test_perfect_state_transfer(lib):
    a, b = (lib.array(x) for x in persymmetric(np.arange(-4.0, 5)))
    state = lib.numpy(funm_column(evolution(lib, np.pi), a, b))
    assert_close(np.abs(state), np.eye(9)[-1], 100)


def test_a_step_function_counts_weight(lib):
    found = lib.call(lambda a, b: funm_column(lambda x: x > 0, a, b), [0, 0], [1])
    assert_close(found, [0.5, 0.5], 4)


@numpy_alone
@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        ([1, 2], TypeError, "Pass a callable first"),
        (np.linalg.norm, TypeError, "an array of the same library"),
        (np.diff, ValueError, "entry by entry"),
    ],
)
def test_what_is_no_entrywise_function(function, error, message):
    with pytest.raises(error, match=message):
        funm_column(function, [1, 2], [3])


@differentiable
@pytest.mark.parametrize("mode", ["jacrev", pytest.param("jacfwd", marks=full("jax"))])
def test_first_derivatives_at_every_gap_and_by_a_parameter(lib, dtype, mode):
    def column(x):
        return funm_column(lambda y: lib.xp.exp(-x[-1] * y), x[:12], x[12:-1])

    a, b = families.close_matrices(12)
    points = np.c_[a, b, np.full(len(a), 0.5)].astype(dtype)
    jacobian = lib.transforms.vmap(getattr(lib.transforms, mode)(column))
    for found, x in zip(
        lib.call(lib.finish(jacobian), points, dtype=dtype), points, strict=True
    ):
        T = reference.dense(x[:12], x[12:-1]).astype(float)
        changes = [-0.5 * reference.dense(e[:12], e[12:]) for e in np.eye(23)] + [-T]
        expected = np.array(
            [scipy.linalg.expm_frechet(-0.5 * T, E)[1][:, 0] for E in changes]
        ).T
        tolerance = {"float64": 1e-9, "float32": 1e-3}[dtype]
        np.testing.assert_allclose(found, expected, 0, tolerance * np.abs(expected).max())


@differentiable
def test_a_periodic_function_with_equal_values_at_near_eigenvalues(lib):
    """At time 2π a chain with whole energies returns, and the phase moves at a known rate."""
    a, b = persymmetric(np.arange(5.0))

    def first_entry(a):
        return funm_column(evolution(lib, 2 * np.pi), a, b)[0].imag

    gradient = lib.finish(lib.transforms.grad(first_entry))
    found = lib.call(gradient, a + 500, dtype="float32")
    T, rate = -2j * np.pi * reference.dense(a, b), -2j * np.pi
    expected = [
        scipy.linalg.expm_frechet(T, rate * np.diag(e))[1][0, 0].imag for e in np.eye(5)
    ]
    np.testing.assert_allclose(found, expected, 0, 1e-2)


@differentiable
@float64
def test_second_derivatives_are_right_or_nan(lib):
    def square(x):
        return funm_column(lambda y: y * y, x[:3], x[3:])[0]  # a₁² + b₁²

    hessian = lib.transforms.vmap(lib.transforms.jacfwd(lib.transforms.jacrev(square)))
    apart, tied = lib.call(lib.finish(hessian), [[1, 2, 4, 1, 1], [1, 1, 4, 1e-9, 1e-9]])
    expected = np.diag([2, 0, 0, 2, 0])
    assert_close(apart, expected, 300)
    assert (np.isnan(tied) | (np.abs(tied - expected) < 1e-6)).all()
