"""Answers that owe nothing to the package, and the measures of error."""

import math

import gmpy2
import mpmath
import numpy as np
import scipy.linalg


def paper(eigenvalues, weights=None):
    """Algorithm 3 of Dieci and Pugliese, word for word, with dense matrices."""
    n = len(eigenvalues)
    q = np.ones(n) if weights is None else np.sqrt(np.asarray(weights, float))
    D = np.diag(np.asarray(eigenvalues, float))
    Q = _reflector(q)
    A = Q.T @ D @ Q
    for k in range(1, n - 1):
        H = np.eye(n)
        H[k:, k:] = _reflector(A[k:, k - 1])
        A = H.T @ A @ H
    return np.diag(A), np.abs(np.diag(A, 1))


def _reflector(x):
    v = x.copy()
    v[0] += np.copysign(np.linalg.norm(x), x[0])
    return np.eye(len(x)) - 2 * np.outer(v, v) / (v @ v)


def root_free(nodes, weights, a, squares):
    """Gragg and Harrod's recurrence without roots, in any kind of number.

    It fills ``a`` and ``squares``, whose first entry ends as the total weight.
    """
    for m in range(len(nodes)):
        node, bulge = nodes[m], weights[m]
        a[m], squares[m] = node, 0
        cos2, sin2, t = 1.0, 0.0, 0.0
        for k in range(m + 1):
            old, old_sin2, old_t = squares[k], sin2, t
            total = old + bulge
            squares[k] = cos2 * total
            cos2, sin2 = (old / total, bulge / total) if total > 0 else (1.0, 0.0)
            t = sin2 * (a[k] - node) - cos2 * old_t
            a[k] -= t - old_t
            bulge = t * t / sin2 if sin2 > 0 else old_sin2 * old


def precise_bands(nodes, weights):
    """The bands of `mpmath` numbers, in the precision in force."""
    a, squares = list(nodes), list(nodes)
    root_free(nodes, weights, a, squares)
    return a, [mpmath.sqrt(x) for x in squares[1:]]


@mpmath.workdps(100)
def precise(eigenvalues, weights=None):
    """The bands in 100 digits, rounded."""
    weights = np.ones(len(eigenvalues)) if weights is None else weights
    measure = ([mpmath.mpf(float(x)) for x in xs] for xs in (eigenvalues, weights))
    return tuple(np.array(x, float) for x in precise_bands(*measure))


@mpmath.workdps(150)
def differences(function, point):
    """The Jacobian and the Hessian by central differences, in `mpmath` numbers."""
    point, h = np.array([mpmath.mpf(float(x)) for x in point]), mpmath.mpf("1e-30")
    steps = np.eye(len(point), dtype=object) * h

    def slope(f, step):
        return lambda x: (np.array(f(x + step)) - np.array(f(x - step))) / (2 * h)

    jacobian = [slope(function, s)(point) for s in steps]
    hessian = [[slope(slope(function, s), t)(point) for s in steps] for t in steps]
    return np.array(jacobian, float).T, np.array(hessian, float).T


def dense(a, b):
    return np.diag(a) + np.diag(b, 1) + np.diag(b, -1)


def eigenvalue_error(bands, eigenvalues):
    """max |eig(T) − λ| / max |λ|, by bisection in float64."""
    scale = np.abs(eigenvalues).max().astype(float)
    exponent = np.frexp(scale)[1]
    a, b, given = (np.ldexp(np.asarray(x, float), -exponent) for x in (*bands, eigenvalues))
    found = scipy.linalg.eigvalsh_tridiagonal(a, b, lapack_driver="stebz", tol=1e-18)
    return np.abs(found - np.sort(given)).max() / (np.abs(given).max() or 1)


def fine_eigenvalue_error(bands, x):
    """The same in roundings, for eigenvalues well apart, and free of the error of bisection.

    It is one Newton step on the determinant from each x, in extended precision.
    """
    (a, b), points = (y.astype(np.longdouble) for y in bands), x.astype(np.longdouble)
    pivot, slope, total = np.ones_like(points), 0, 0
    for entry, link in zip(a, np.r_[0, b], strict=True):
        coupling = link**2 / pivot
        pivot = entry - points - coupling
        pivot[pivot == 0] = 1e-40
        slope = (coupling * slope - 1) / pivot
        total = total + slope
    return float(np.abs(1 / total).max() / np.abs(x).max() / np.finfo(float).eps)


def assert_spectrum(bands, eigenvalues):
    bound = (10 + 4 * len(eigenvalues) ** 0.5) * np.finfo(bands[0].dtype).eps
    assert eigenvalue_error(bands, eigenvalues) <= bound


def assert_bands(bands, expected, tolerance, scale):
    """The diagonal relative to the largest eigenvalue, the off-diagonal entry by entry."""
    (a, b), (expected_a, expected_b) = bands, expected
    np.testing.assert_allclose(a, expected_a, rtol=0, atol=tolerance * scale, equal_nan=False)
    np.testing.assert_allclose(b, expected_b, rtol=tolerance, equal_nan=False)


def assert_close(actual, expected, units, scale=1):
    """Arrays, or tuples of them, agree to this many rounding errors of ``scale``."""
    pairs = (
        zip(actual, expected, strict=True)
        if isinstance(actual, tuple)
        else [(actual, expected)]
    )
    for x, y in pairs:
        bound = units * np.finfo(x.dtype).eps * scale
        np.testing.assert_allclose(x, y, rtol=0, atol=bound, equal_nan=False)


def assert_same(actual, expected):
    for x, y in zip(actual, expected, strict=True):
        np.testing.assert_array_equal(x, y, strict=True)


def precise_rule(a, b, digits=60, rounded=True):
    """The eigenvalues and log-weights of an unreduced matrix without clusters.

    Newton's method in `mpfr` polishes LAPACK's bisection, and the weights are
    Christoffel's numbers. A vector that decays by k digits needs 2k more.
    """
    with gmpy2.context(precision=round(digits * math.log2(10))):
        x = scipy.linalg.eigvalsh_tridiagonal(a, b, lapack_driver="stebz", tol=1e-300)
        x, a, b = (np.array([gmpy2.mpfr(float(v)) for v in y]) for y in (x, a, [*b, 1]))
        for _ in range(math.ceil(math.log2(digits / 10)) + 1):
            before, p, slope_before, slope, total = 0, x * 0 + 1, 0, 0, 0
            for diagonal, above, below in zip(a, [0, *b], b, strict=False):
                total, gap = total + p * p, x - diagonal
                slope_before, slope = slope, (p + gap * slope - above * slope_before) / below
                before, p = p, (gap * p - above * before) / below
            x = x - p / slope
        logs = np.array([-gmpy2.log(t) for t in total])
        return (x.astype(float), logs.astype(float)) if rounded else (x, logs)


def assert_moments(bands, spectrum):
    """Σ w λᵏ = (Tᵏ)₁₁ for k < 20, to 500 ε ‖T‖ᵏ, and the eigenvalues to 4 ε ‖T‖."""
    eps, norm = np.finfo(spectrum[0].dtype).eps, float(np.abs(spectrum[0]).max()) or 1
    assert eigenvalue_error(bands, spectrum[0]) <= 4 * eps
    a, b, x = (np.asarray(y, np.longdouble) / norm for y in (*bands, spectrum[0]))
    column = np.eye(1, len(a), dtype=np.longdouble)[0]
    for k in range(20):
        assert abs(spectrum[1] @ x**k - column[0]) <= 500 * eps
        column = a * column + np.r_[0, b * column[:-1]] + np.r_[b * column[1:], 0]


def precise_spectrum(x):
    """The eigenvalues and weights of the matrix of order 3 with these five entries."""
    values, vectors = mpmath.eigsy(mpmath.matrix(dense(x[:3], x[3:]).tolist()))
    return [*values, *(u**2 for u in vectors[0, :])]


def pole_below(a, b):
    """A z for which 1 / (λ − z) is well conditioned: below by a tenth of the width."""
    x = scipy.linalg.eigvalsh_tridiagonal(a.astype(float), b.astype(float))
    return a.dtype.type(x[0] - (x[-1] - x[0]) / 10)


def resolvent_gradient(a, b, z):
    """The gradient of Σ w / (λ − z) by both bands, from one linear solve."""
    n = len(a)
    y = np.linalg.solve(dense(a, b).astype(float) - float(z) * np.eye(n), np.eye(n)[0])
    return -np.r_[y * y, 2 * y[1:] * y[:-1]]
