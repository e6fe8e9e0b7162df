"""Derivatives by value, under the transforms that JAX and `torch.func` share."""

import functools
import math

import mpmath
import numpy as np
import pytest

import diag2trid as package
import families
import reference
from diag2trid import diag2trid_bands
from marks import differentiable, float64, full, sample
from reference import assert_close

pytestmark = differentiable

BINOMIAL = np.log([math.comb(6, j) for j in range(7)])
POINTS = {  # eigenvalues, then log-weights
    3: [[0.3, -1.1, 2, 0.2, -0.4, 0.9], [-1, 0, 1, 0, 0, 0], [-1, 0, 1, 0, math.log(1e-30), 0]],
    7: [
        [*families.separated(7) * 3, *np.log(families.moderate_weights(7))],
        *([*range(-3, 4), *power * BINOMIAL] for power in (0, 1, -1)),
    ],
}


def precise_entries(point):
    n = len(point) // 2
    a, b = reference.precise_bands(point[:n], [mpmath.exp(x) for x in point[n:]])
    return a + b


@functools.cache
def precise_derivatives(n):
    """The Jacobians and the Hessians at all the points of this order."""
    pairs = [reference.differences(precise_entries, point) for point in POINTS[n]]
    return tuple(map(np.array, zip(*pairs, strict=True)))


def entries(lib, method, **options):
    def function(point):
        n = point.shape[-1] // 2
        bands = diag2trid_bands(point[:n], log_weights=point[n:], method=method, **options)
        return lib.xp.concat(bands)

    return function


def assert_derivative(found, expected, scale=1):
    tolerance = {"float64": 1e-9, "float32": 2e-4}[found.dtype.name] * scale
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


FIRST = ["jacfwd", "jacrev"]
SECOND = [f"{outer} {inner}" for outer in FIRST for inner in FIRST]


@pytest.mark.parametrize(
    ("n", "names"),
    [(7, names) for names in FIRST]
    + [(3, "jacfwd jacrev")]
    + [pytest.param(3, names, marks=full("jax")) for names in FIRST]
    + [  # the crossed tests have each of these compositions, at a generic point
        pytest.param(n, names, marks=[float64, full])
        for n in POINTS
        for names in SECOND
        if (n, names) != (3, "jacfwd jacrev")
    ],
)
def test_against_multiple_precision(lib, method, n, names):
    function = entries(lib, method)
    for name in reversed(names.split()):
        function = getattr(lib.transforms, name)(function)
    found = lib.call(lib.finish(lib.transforms.vmap(function)), POINTS[n])
    assert_derivative(found, precise_derivatives(n)[len(names.split()) - 1])


def test_plain_weights_and_no_weights(lib, method):
    point, jacobian = np.array(POINTS[7][2]), precise_derivatives(7)[0]
    eigenvalues, weights = point[:7], np.exp(point[7:]).astype(lib.dtypes[-1])

    def function(*arguments):
        return lib.xp.concat(diag2trid_bands(*arguments, method=method))

    found = lib.call(lib.transforms.jacrev(function, (0, 1)), eigenvalues, weights)
    assert_derivative(np.c_[found[0], found[1] * weights], jacobian[2])
    assert_derivative(
        lib.call(lib.transforms.jacrev(function), eigenvalues), jacobian[1, :, :7]
    )


@sample
def test_traces(lib, method):
    def traces(eigenvalues, weights):
        a, b = diag2trid_bands(eigenvalues, weights, method=method)
        return lib.xp.stack([a.sum(), (a**2).sum() + 2 * (b**2).sum()])

    eigenvalues, weights = families.separated(2, 40), families.moderate_weights(2, 40)
    jacobian = lib.finish(lib.transforms.jacrev(traces, (0, 1)))
    found = lib.call(jacobian, eigenvalues, weights)
    assert_close(found, ([np.ones((2, 40)), 2 * eigenvalues], 0), 2000)


def directional(function, point, direction):
    """The derivative of a function of `mpmath` numbers along one direction."""
    with mpmath.workdps(400):
        h = mpmath.mpf("1e-60")
        ends = (
            function(
                [mpmath.mpf(x) + sign * h * d for x, d in zip(point, direction, strict=True)]
            )
            for sign in (1, -1)
        )
        return np.array([(x - y) / (2 * h) for x, y in zip(*ends, strict=True)], float)


def assert_both_modes(lib, function, precise, point, scale=1):
    """Forward mode along a direction, and reverse mode against a covector."""
    rng, point = np.random.default_rng(0), np.asarray(point, lib.dtypes[-1]).astype(float)
    direction = rng.uniform(-1, 1, len(point))
    expected = directional(precise, point, direction)
    covector = rng.uniform(-1, 1, len(expected))

    def forward(x, dx):
        return lib.transforms.jvp(function, (x,), (dx,))[1]

    gradient = lib.transforms.grad(lambda x, y: (function(x) * y).sum())
    assert_derivative(lib.call(lib.finish(forward), point, direction), expected, scale)
    found = lib.call(lib.finish(gradient), point, covector)
    assert_derivative(found @ direction.astype(found.dtype), covector @ expected, 10 * scale)


@pytest.mark.parametrize(("n", "size"), [(70, 70), pytest.param(70, 9, marks=full("jax"))])
def test_longer_chases(lib, method, n, size):
    def precise(point):
        all_entries = precise_entries(point)
        return all_entries[:size] + all_entries[n : n + size - 1]

    point = np.r_[families.separated(n), np.log(families.moderate_weights(n))]
    assert_both_modes(lib, entries(lib, method, size=size), precise, point, scale=10)


def test_weights_beyond_the_range_of_a_float(lib):
    point = np.r_[families.separated(7), [-300, 0, -900, -1, -600, -601, -1200]]
    assert_both_modes(lib, entries(lib, "givens"), precise_entries, point)


def test_repeats_share_the_derivative_and_padding_has_none(lib, method):
    def precise(point):
        all_entries = precise_entries(point[:5] + point[6:11])
        return all_entries[:3] + all_entries[5:7]

    point = [0.5, -1, 0.5, 2, 0.5, 7, 0.3, 0, -0.2, 0.4, 1, -np.inf]
    assert_both_modes(lib, entries(lib, method, size=3), precise, point)


REPEATS = [[0.1, 0.5, 0.5, 0.9, 1.3], [0.5, 0.9, 0.5, 0.5, 0.9], [0.5] * 5]
UNCHECKED = {
    "givens": lambda x: package.diag2trid(x, check=False),
    "householder": lambda x: package.diag2trid(x, method="householder", check=False),
    "precise": lambda x: package.diag2trid(x, method="precise", check=False),
    "weights": lambda x: package.diag2trid(x, np.arange(5.0), check=False),
    "bidiagonal": lambda x: package.bidiagonal(x, check=False).to_dense(),
    "persymmetric": lambda x: package.persymmetric(x, check=False).to_dense(),
}


@pytest.mark.parametrize("name", UNCHECKED)
def test_a_function_of_the_spectrum_at_unchecked_repeats(lib, name):
    def fourth_powers(x):
        matrix = UNCHECKED[name](x)
        return ((matrix.mT @ matrix) ** 2).sum()

    found = lib.call(lib.finish(lib.transforms.grad(fourth_powers)), REPEATS)
    assert_derivative(found, 4 * np.array(REPEATS) ** 3)


def test_a_bad_spectrum_has_nan_derivatives_and_spares_the_rest(lib, method):
    def trace(x):
        return diag2trid_bands(x, method=method, check=False).diagonal.sum()

    found = lib.call(lib.transforms.grad(trace), [[1, 2, 4], [1, np.nan, 4]])
    assert_close(found[0], 1, 20)
    assert np.isnan(found[1]).all()


def test_values_are_checked_under_grad(lib):
    with pytest.raises(ValueError, match=r"1\.0 is repeated"):
        lib.call(lib.transforms.grad(lambda x: diag2trid_bands(x).diagonal[0]), [1, 2, 1])


def precise_persymmetric(x):
    a, b = reference.precise_bands(x, families.two_spectra_weights(x, []))
    return a + b


def precise_two_spectra(x):
    a, b = reference.precise_bands(x[::2], families.two_spectra_weights(x[::2], x[1::2]))
    return a + b


def precise_equal_weights(x):
    return precise_entries([*x, *[0] * len(x)])


def precise_schmeisser(x):
    def polynomial(t):
        return functools.reduce(lambda total, c: total * t + c, x)

    guesses = np.roots(np.array(x, float))
    return precise_equal_weights([mpmath.findroot(polynomial, t) for t in guesses])


def precise_eigenvectors(x):
    a, b = reference.precise_bands(x, [1] * len(x))
    rows = [[0] * len(x), [1 / mpmath.sqrt(len(x))] * len(x)]
    for diagonal, above, below in zip(a, [0, *b], b, strict=False):
        terms = zip(x, rows[-1], rows[-2], strict=True)
        rows.append([((node - diagonal) * u - above * v) / below for node, u, v in terms])
    return [entry for row in rows[1:] for entry in row]


def precise_bidiagonal(x):
    a, b = reference.precise_bands([y * y for y in x], [1] * len(x))
    diagonal, above = [mpmath.sqrt(a[0])], []
    for entry, link in zip(a[1:], b, strict=True):  # Cholesky
        above.append(link / diagonal[-1])
        diagonal.append(mpmath.sqrt(entry - above[-1] ** 2))
    return diagonal + above


def precise_pin(x):
    """Order three, with diagonal x[:3] and first link x[3]; the eigenvalues are x[5:]."""
    ratios = [(t - x[0]) / ((t - x[0]) * (t - x[1]) - x[3] ** 2) for t in x[5:]]
    square = x[4] ** 2 if len(x) == 6 else (x[5] - x[6]) / (ratios[0] - ratios[1])
    return [x[0], x[1], x[5] - square * ratios[0], x[3], mpmath.sqrt(square)]


def precise_from_moments(m):
    mean, variance = m[1] / m[0], m[2] / m[0] - (m[1] / m[0]) ** 2
    second = (m[3] - 2 * mean * m[2] + mean**2 * m[1]) / m[0] / variance
    return [mean, second, mpmath.sqrt(variance)]


def pin(x):
    return package.pin_eigenvalues(x[:3], x[3:5], x[5:])


FIVE = [-2, -0.7, 0, 1.1, 2.5]
OTHERS = {
    "persymmetric, odd": (package.persymmetric, precise_persymmetric, FIVE),
    "persymmetric, even": (package.persymmetric, precise_persymmetric, [3, -1, 1, -3]),
    "two spectra": (
        lambda x: package.from_two_spectra(x[::2], x[1::2]),
        precise_two_spectra,
        FIVE,
    ),
    "naive": (lambda x: diag2trid_bands(x, method="naive"), precise_equal_weights, FIVE),
    "schmeisser": (package.schmeisser, precise_schmeisser, [2, 1, -7, 1]),
    "trid2diag": (lambda x: package.trid2diag(x[:3], x[3:]), reference.precise_spectrum, FIVE),
    "bidiagonal": (package.bidiagonal, precise_bidiagonal, [0.5, 2, 1.2]),
    "one pin": (pin, precise_pin, [*FIVE, -2]),
    "two pins": (pin, precise_pin, [*FIVE, 3, -4]),
    "moments": (package.from_moments, precise_from_moments, [2, 1, 3, -1]),
    "eigenvectors": (
        lambda x: package.diag2trid_eigenvectors(x)[1],
        precise_eigenvectors,
        FIVE,
    ),
    "reflected vectors": (
        lambda x: package.diag2trid_eigenvectors(x, method="householder")[1],
        precise_eigenvectors,
        FIVE,
    ),
}


@full("jax")  # its crossed tests hold the same to differences in NumPy
@pytest.mark.parametrize("name", OTHERS)
def test_other_entry_points(lib, name):
    function, precise, point = OTHERS[name]
    mapped = lib.transforms.vmap(lambda x: lib.xp.concat(tuple(function(x))))
    assert_both_modes(lib, lambda x: mapped(x[None])[0], precise, point)
