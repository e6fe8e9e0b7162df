"""Many nodes and few rows, beside the two short NumPy routines that people write for that."""

import functools

import numpy as np

from diag2trid import diag2trid_bands

from .contenders import without_numba
from .report import figure, table, target
from .timing import fastest

SHAPES = {  # the samples, and the size
    "10⁴ × 10": ((10**4,), 10),
    "10⁶ × 20": ((10**6,), 20),
    "256 × 4096 × 8": ((256, 4096), 8),
}
DEFAULT, REPEATS, HOUSEHOLDER = "Default", "Default, with repeats", '`"householder"`'
STIELTJES, LANCZOS = "Stieltjes", "Lanczos"


def stieltjes(x, size):
    """The three-term recurrence, with each polynomial normalized."""
    before, p, a, b = 0, np.full_like(x, x.shape[-1] ** -0.5), [], [0]
    for _ in range(size):
        rest = x * p
        a.append(np.vecdot(rest, p)[..., None])
        rest = rest - a[-1] * p - b[-1] * before
        b.append(np.sqrt(np.vecdot(rest, rest))[..., None])
        before, p = p, rest / b[-1]
    return np.concatenate(a, -1), np.concatenate(b[1:-1], -1)


def lanczos(x, size):
    """The same, with each made orthogonal to all before it, twice."""
    basis = np.empty((*x.shape[:-1], size + 1, x.shape[-1]), x.dtype)
    basis[..., 0, :] = x.shape[-1] ** -0.5
    a, b = [], []
    for k in range(size):
        Q = basis[..., : k + 1, :]
        rest = x[..., None, :] * Q[..., -1:, :]
        a.append(np.vecdot(rest, Q[..., -1:, :]))
        for _ in range(2):
            rest -= rest @ Q.mT @ Q
        b.append(np.sqrt(np.vecdot(rest, rest)))
        basis[..., k + 1, :] = rest[..., 0, :] / b[-1]
    return np.concatenate(a, -1), np.concatenate(b[:-1], -1)


def ours(x, size, method="givens"):
    return diag2trid_bands(x, size=size, method=method)


def with_repeats(x):
    """A tenth of the samples repeat another."""
    x = x.copy()
    count = x.shape[-1] // 10
    x[..., :count] = x[..., -count:]
    return x


WAYS = {
    DEFAULT: ours,
    HOUSEHOLDER: without_numba(lambda x, size: ours(x, size, "householder")),
    STIELTJES: stieltjes,
    LANCZOS: lanczos,
}


def heavy_tail_error(way, dtype):
    """The worst relative error in an entry, for 10⁵ lognormal samples (σ = 2) and size 20."""
    x = np.random.default_rng(0).lognormal(0, 2, 10**5).astype(dtype)
    exact = np.concatenate(ours(x.astype(float), 20, "precise"))
    return f"{np.abs(np.concatenate(way(x, 20)) / exact - 1).max():.0e}"


def measure():
    rows, times = [], {}
    for dtype in "float64", "float32":
        for label, (shape, size) in SHAPES.items():
            x = np.random.default_rng(0).normal(size=shape).astype(dtype)
            calls = {name: functools.partial(way, x, size) for name, way in WAYS.items()}
            calls[REPEATS] = functools.partial(ours, with_repeats(x), size)
            times[dtype, label] = fastest(calls, rounds=3)
        for name in DEFAULT, REPEATS, HOUSEHOLDER, STIELTJES, LANCZOS:
            figures = [figure(1e3 * times[dtype, label][name]) for label in SHAPES]
            error = heavy_tail_error(WAYS[name], dtype) if name in WAYS else ""
            rows.append([name, dtype, *figures, error])

    double, single = times["float64", "10⁶ × 20"], times["float32", "10⁶ × 20"]
    target("Stieltjes / default, 10⁶ × 20", double[STIELTJES] / double[DEFAULT], least=1)
    target("float32 / float64, 10⁶ × 20", single[DEFAULT] / double[DEFAULT], most=2)
    target("With repeats / without, 10⁶ × 20", double[REPEATS] / double[DEFAULT], most=1.5)
    for (dtype, label), column in times.items():
        ratio = column[HOUSEHOLDER] / column[LANCZOS]
        target(f"householder / Lanczos, {label}, {dtype}", ratio, most=3)
    header = ["Time in ms", "Type", *SHAPES, "Error on heavy tails"]
    return {"long measures": table(header, rows)}
