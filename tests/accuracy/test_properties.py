"""What holds for every spectrum. The shapes are few, so that JAX compiles little."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import reference
from diag2trid import diag2trid_bands
from reference import assert_close, assert_same

N = 10


def floats(low, high, unique=False):
    numbers = st.floats(low, high, width=32, allow_subnormal=False)
    return st.lists(numbers, min_size=N, max_size=N, unique=unique).map(np.array)


spectra = floats(-(2.0**60), 2.0**60, unique=True)
weights = floats(2.0**-60, 2.0**60)
integers = st.lists(st.integers(-20, 20), min_size=N, max_size=N, unique=True).map(np.array)
orders = st.permutations(range(N))


@given(spectra, weights)
def test_spectrum(lib, method, dtype, eigenvalues, weights):
    bands = lib.call(diag2trid_bands, eigenvalues, weights, method=method, dtype=dtype)
    reference.assert_spectrum(bands, eigenvalues)
    assert (bands.off_diagonal > 0).all()


@given(spectra | integers.map(lambda x: x // 2), st.none() | weights, orders)
def test_order_changes_no_bit(lib, method, eigenvalues, weights, order):
    def build(order):
        ordered = None if weights is None else weights[order]
        size = len(set(eigenvalues)) == N or None
        return lib.call(
            diag2trid_bands, eigenvalues[order], ordered, method=method, check=bool(size)
        )

    assert_same(build(order), build(list(range(N))))


@given(integers, st.integers(-1000, 1000), st.integers(-50, 50), st.sampled_from([-3, -1, 5]))
def test_shift_and_scale(lib, method, dtype, eigenvalues, shift, exponent, factor):
    factor *= 2.0**exponent
    a, b = lib.call(diag2trid_bands, (eigenvalues + shift) * factor, method=method, dtype=dtype)
    plain_a, plain_b = reference.precise(eigenvalues)
    assert_close(a / factor, plain_a + shift, 100, scale=20 + abs(shift))
    assert_close(b / abs(factor), plain_b, 200, scale=20)


@given(integers, floats(0.25, 4), st.integers(-100, 100))
def test_a_common_factor_of_the_weights_is_nothing(lib, method, eigenvalues, weights, exponent):
    expected = reference.precise(eigenvalues, weights)
    bands = lib.call(diag2trid_bands, eigenvalues, weights * 2.0**exponent, method=method)
    assert_close(bands, expected, 200, scale=20)


@given(st.lists(integers, min_size=3, max_size=3).map(np.array))
def test_batch_equals_loop(lib, method, dtype, batch):
    a, b = lib.call(diag2trid_bands, batch, method=method, dtype=dtype)
    for i, eigenvalues in enumerate(batch):
        alone = lib.call(diag2trid_bands, eigenvalues, method=method, dtype=dtype)
        assert_close(alone, (a[i], b[i]), 100, scale=20)
