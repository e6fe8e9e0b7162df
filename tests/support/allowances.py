"""Exact answers, for the data and for copies of them that are moved by a rounding.

A function here takes lists of `mpfr` and returns two lists, as its namesake returns two arrays.
None owes anything to the package.
"""

import math

import gmpy2
import numpy as np
from gmpy2 import mpfr, sqrt

import reference

DIGITS, COPIES = 250, 4


def precision(digits):
    return gmpy2.context(precision=round(digits * math.log2(10)))


def numbers(x):
    return np.array([mpfr(float(v)) for v in x], object)


def exact(function, *data, digits=DIGITS):
    """The two results, as arrays of `mpfr`."""
    with precision(digits):
        return [np.array(x, object) for x in function(*(list(numbers(x)) for x in data))]


def copies(function, *data, digits=DIGITS, count=COPIES):
    """The same for a few copies of the data, with each number moved by a random rounding."""
    rng, eps = np.random.default_rng(0), float(np.finfo(data[0].dtype).eps)

    def moved(*arrays):
        return function(*([v + v * (eps * rng.uniform(-1, 1)) for v in x] for x in arrays))

    return [exact(moved, *data, digits=digits) for _ in range(count)]


def bands(nodes, weights):
    a, squares = list(nodes), list(nodes)
    reference.root_free(nodes, weights, a, squares)
    return a, [sqrt(x) for x in squares[1:]]


def bidiagonal(values, weights):
    """By Cholesky's factorisation."""
    a, b = bands([x * x for x in values], weights)
    diagonal, above = [sqrt(a[0])], []
    for entry, link in zip(a[1:], b, strict=True):
        above.append(link / diagonal[-1])
        diagonal.append(sqrt(entry - above[-1] ** 2))
    return diagonal, above


def two_spectra(nodes, minor):
    weights = [
        abs(math.prod(x - y for y in minor) / math.prod(x - y for y in nodes if y != x))
        for x in nodes
    ]
    return bands(nodes, weights)


def persymmetric(nodes):
    return two_spectra(nodes, [])


def pinned(a, b, nodes):
    inverses = []
    for x in nodes:
        pivot = x - a[0]
        for entry, link in zip(a[1:-1], b, strict=False):
            pivot = x - entry - link**2 / pivot
        inverses.append(1 / pivot)
    square = (nodes[0] - nodes[1]) / (inverses[0] - inverses[1]) if nodes[1:] else b[-1] ** 2
    return [*a[:-1], nodes[0] - square * inverses[0]], [*b[:-1], sqrt(abs(square))]


def from_moments(moments):
    """By the Stieltjes procedure, on the coefficients of the polynomials."""

    def integral(p, q, power):
        return np.convolve(p, q) @ np.array(moments[power : power + 2 * len(p) - 1])

    before, p, a, norms = np.array([], object), np.array([mpfr(1)]), [], []
    for k in range(len(moments) // 2):
        norms.append(integral(p, p, 0))
        a.append(integral(p, p, 1) / norms[-1])
        square = norms[-1] / norms[max(k - 1, 0)]
        before, p = p, np.r_[0, p] - a[-1] * np.r_[p, 0] - square * np.r_[before, 0, 0]
    return a, [sqrt(abs(y / z)) for y, z in zip(norms[1:], norms, strict=False)]


def spectrum(a, b):
    """By shifted QR steps, which also turn the first row of the eigenvectors."""
    a, b, first = list(a), [*b, mpfr(0)], [mpfr(int(k == 0)) for k in range(len(a))]
    negligible = max(map(abs, a + b)) * mpfr(2) ** (30 - gmpy2.get_context().precision)
    for end in range(len(a) - 1, 0, -1):
        while abs(b[end - 1]) > negligible:
            top = max((k + 1 for k in range(end) if abs(b[k]) <= negligible), default=0)
            half = (a[end - 1] - a[end]) / 2
            root = gmpy2.copy_sign(sqrt(half**2 + b[end - 1] ** 2), half)
            x, y = a[top] - a[end] + b[end - 1] ** 2 / (half + root), b[top]
            for k in range(top, end):
                r = sqrt(x * x + y * y)
                c, s = x / r, y / r
                if k > top:
                    b[k - 1] = r
                t = s * (a[k + 1] - a[k]) + 2 * c * b[k]
                a[k], a[k + 1], b[k] = a[k] + s * t, a[k + 1] - s * t, c * t - b[k]
                u, v = first[k : k + 2]
                first[k : k + 2] = c * u + s * v, c * v - s * u
                x, y, b[k + 1] = b[k], s * b[k + 1], c * b[k + 1]
    pairs = sorted(zip(a, first, strict=True))
    return [x for x, _ in pairs], [u * u for _, u in pairs]
