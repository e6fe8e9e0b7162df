"""What the data allow: exact answers, and how far one rounding of the data moves them.

A function here takes lists of `Decimal` and returns two lists, as its namesake returns two
arrays. None owes anything to the package.
"""

import decimal
import math
from decimal import Decimal

import numpy as np

DIGITS, COPIES = 250, 4


def allowed(function, *data, digits=DIGITS):
    """The two exact results, and the most that each number moves. All in `Decimal` arrays."""
    rng, eps = np.random.default_rng(0), Decimal(float(np.finfo(data[0].dtype).eps))

    def results(noise):
        moved = (
            [Decimal(float(v)) * (1 + noise * Decimal(rng.uniform(-1, 1))) for v in x]
            for x in data
        )
        return [np.array(x, object) for x in function(*moved)]

    with decimal.localcontext(prec=digits):
        exact, copies = results(0), [results(eps) for _ in range(COPIES)]
        moves = [np.abs(np.array([y[i] for y in copies]) - exact[i]).max(0) for i in (0, 1)]
    return exact, moves


def bands(nodes, weights):
    """By the Stieltjes procedure, which is stable enough in this many digits."""
    with decimal.localcontext(prec=3 * decimal.getcontext().prec):
        x, w = np.array(nodes), np.array(weights)
        before, p, a, norms = 0 * x, 0 * x + 1, [], []
        for _ in nodes:
            masses = w * p * p
            norms.append(masses.sum())
            a.append(masses @ x / norms[-1])
            before, p = p, (x - a[-1]) * p - norms[-1] / norms[max(len(a) - 2, 0)] * before
    return a, [(y / z).sqrt() for y, z in zip(norms[1:], norms, strict=False)]


def bidiagonal(values, weights):
    """By Cholesky's factorisation."""
    a, b = bands([x * x for x in values], weights)
    diagonal, above = [a[0].sqrt()], []
    for entry, link in zip(a[1:], b, strict=True):
        above.append(link / diagonal[-1])
        diagonal.append((entry - above[-1] ** 2).sqrt())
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
    return [*a[:-1], nodes[0] - square * inverses[0]], [*b[:-1], abs(square).sqrt()]


def from_moments(moments):
    """By the same procedure, on the coefficients of the polynomials."""

    def integral(p, q, power):
        return np.convolve(p, q) @ np.array(moments[power : power + 2 * len(p) - 1])

    before, p, a, norms = np.array([], object), np.array([Decimal(1)]), [], []
    for k in range(len(moments) // 2):
        norms.append(integral(p, p, 0))
        a.append(integral(p, p, 1) / norms[-1])
        square = norms[-1] / norms[max(k - 1, 0)]
        before, p = p, np.r_[0, p] - a[-1] * np.r_[p, 0] - square * np.r_[before, 0, 0]
    return a, [abs(y / z).sqrt() for y, z in zip(norms[1:], norms, strict=False)]


def spectrum(a, b):
    """By shifted QR steps, which also turn the first row of the eigenvectors."""
    a, b, first = list(a), [*b, Decimal(0)], [Decimal(k == 0) for k in range(len(a))]
    negligible = max(map(abs, a + b)).scaleb(10 - decimal.getcontext().prec)
    for end in range(len(a) - 1, 0, -1):
        while abs(b[end - 1]) > negligible:
            top = max((k + 1 for k in range(end) if abs(b[k]) <= negligible), default=0)
            half = (a[end - 1] - a[end]) / 2
            root = (half**2 + b[end - 1] ** 2).sqrt().copy_sign(half)
            x, y = a[top] - a[end] + b[end - 1] ** 2 / (half + root), b[top]
            for k in range(top, end):
                r = (x * x + y * y).sqrt()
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
