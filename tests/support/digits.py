"""What the data allow: each function's seeded families, exact answers and allowances.

A number's *allowance* is the most that it moves when the data move by a rounding, plus ε times
its size. The size of a diagonal entry includes the smaller link beside it.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import allowances
import diag2trid as package
import families
import reference

TIE = 16  # roundings of the norm, within which an eigenvalue may take its neighbour's weight
NO_DIGIT = 0.1  # the share of an entry from which its allowance leaves it none


def measures(n, dtype, seed):
    for name, x in families.seeded_spectra(n, dtype, seed).items():
        for kind, w in families.seeded_weights(n, dtype, seed).items():
            yield f"{name}, {kind} weights", (x, w)


def singular_values(n, dtype, seed):
    for name, (x, w) in measures(n, dtype, seed):
        if len(set(np.abs(x))) == n:
            yield name, (np.abs(x), w)


def spectra(n, dtype, seed):
    return ((name, (x,)) for name, x in families.seeded_spectra(n, dtype, seed).items())


def odd_spectra(n, dtype, seed):
    return spectra(n + 1, dtype, seed)


def interlacing(n, dtype, seed):
    return ((name, (x[::2], x[1::2])) for name, (x,) in spectra(2 * n - 1, dtype, seed))


def matrices(n, dtype, seed):
    return families.seeded_matrices(n, dtype, seed).items()


def pins(count, n, dtype, seed):
    """Nodes on either side of the spectrum; and one alone also within it, or at zero."""
    for name, (a, b) in matrices(n, dtype, seed):
        x = np.linalg.eigvalsh(reference.dense(a, b).astype(float))
        ends = x[[0, -1]] + np.abs(x[[0, -1]]) * [-0.1, 0.1] + np.array([-1e-3, 1e-3]) * x[-1]
        for nodes in [ends] if count == 2 else [ends[:1], [x[1:5].mean()], [0]]:
            yield f"{name} at {nodes}", (a, b, np.array(nodes, dtype))


def moments(_, dtype, seed):
    """Of particle sizes, in units that take them across the type's range."""
    rng, reach = np.random.default_rng(seed), np.log10(np.finfo(dtype).max)
    for centre in 0, 1:
        for unit in 0, -0.3, -0.1, 0.1, 0.3:
            x, w = rng.uniform(-1, 1, 20) + centre, rng.uniform(0.1, 1, 20)
            powers = 10 ** (unit * reach * (np.arange(6) - 2.5))
            m = w @ x[:, None] ** np.arange(6) * powers
            yield f"about {centre}, unit {unit}", (m.astype(dtype),)


def of_bands(a, b):
    links = np.r_[b[:1], b, b[-1:]]
    return np.abs(a) + np.minimum(links[:-1], links[1:]), b


def own(*results):
    return results


class Case(NamedTuple):
    function: Callable
    exact: Callable
    data: Callable
    sizes: Callable = of_bands
    multiples: tuple[int, int] = (100, 100)


partial, LOOSE = functools.partial, (10_000, 10_000)
CASES = {
    "givens": Case(package.diag2trid_bands, allowances.bands, measures),
    "bidiagonal": Case(package.bidiagonal, allowances.bidiagonal, singular_values, own),
    "one pin": Case(package.pin_eigenvalues, allowances.pinned, partial(pins, 1)),
    "two pins": Case(package.pin_eigenvalues, allowances.pinned, partial(pins, 2)),
    "moments": Case(package.from_moments, allowances.from_moments, moments),
    "even mirror": Case(
        package.persymmetric, allowances.persymmetric, spectra, multiples=LOOSE
    ),
    "odd mirror": Case(
        package.persymmetric, allowances.persymmetric, odd_spectra, multiples=LOOSE
    ),
    "two spectra": Case(
        package.from_two_spectra, allowances.two_spectra, interlacing, multiples=LOOSE
    ),
    "trid2diag": Case(package.trid2diag, allowances.spectrum, matrices, own, (100, 10_000)),
}


class Known(NamedTuple):
    """One problem. The last two fields have an array for each result."""

    label: str
    data: tuple
    exact: list
    allowance: list
    ties: np.ndarray | None  # where each run of tied eigenvalues starts


@functools.cache
def known(name, n, dtype, seed):
    case = CASES[name]
    return [
        _known(case, f"{family}, seed {seed}", data)
        for family, data in case.data(n, dtype, seed)
    ]


def with_more_copies(name, problem):
    """Now and then, all of a few random copies happen to move an entry far too little."""
    return _known(CASES[name], problem.label, problem.data, count=4 * allowances.COPIES)


def _known(case, label, data, count=allowances.COPIES):
    info = np.finfo(data[0].dtype)
    exact = allowances.exact(case.exact, *data)
    copies = allowances.copies(case.exact, *data, count=count)

    def allowance(part, size, merge=np.asarray):
        moves = [np.abs(merge(copy[part]) - merge(exact[part])) for copy in copies]
        return np.max(moves, axis=0) + float(info.eps) * np.abs(size) + float(info.tiny)

    with allowances.precision(allowances.DIGITS):
        room = [allowance(part, size) for part, size in enumerate(case.sizes(*exact))]
        if case.function is not package.trid2diag:
            return Known(label, data, exact, room, None)
        x, w = exact
        steps = np.diff(x)
        eps = float(info.eps)
        # The small eigenvalues of a graded matrix must also be close by a measure of their own.
        sizes = np.maximum(room[0][1:], room[0][:-1]) / eps
        in_a_cluster = np.minimum(TIE * eps**0.5 * sizes, np.abs(x[1:]) / 8)
        own_reach = np.maximum(4 * TIE * eps * sizes, in_a_cluster)
        apart = (steps > TIE * eps * np.abs(x).max()) | (steps > own_reach)
        ties = np.flatnonzero(np.r_[True, apart])
        # Each gap that is more than a few roundings of its own ends adds its error.
        gaps = np.r_[np.inf, np.where(apart | (steps > 4 * eps * sizes), steps, np.inf), np.inf]
        sums = np.add.reduceat(w, ties)
        ratios = np.abs(x) / np.minimum(gaps[:-1], gaps[1:])
        size = sums + sums * np.maximum.reduceat(ratios, ties)
        room[1] = allowance(1, size, lambda w: np.add.reduceat(w, ties))
    return Known(label, data, [x, sums], room, ties)


def determined(problem):
    """For each band, which entries lie in rows before the first link that has no digit.

    From there on the entries depend on the data far from linearly, so that a few random copies
    say nothing of how far they can move.
    """
    lost = np.cumsum(problem.allowance[1] > NO_DIGIT * np.abs(problem.exact[1])) > 0
    return np.r_[True, ~lost], ~lost
