"""Every number that a function returns, to a multiple of what its data allow.

A number's *allowance* is the most that it moves when the data move by a rounding, plus ε times
its size. The size of a diagonal entry includes the smaller link beside it.
"""

import functools
from decimal import Decimal

import numpy as np
import pytest

import allowances
import diag2trid as package
import families
import reference

N = 12


def measures(dtype, seed, n=N):
    for name, x in families.seeded_spectra(n, dtype, seed).items():
        for kind, w in families.seeded_weights(n, dtype, seed).items():
            yield f"{name}, {kind} weights", (x, w)


def singular_values(dtype, seed):
    for name, (x, w) in measures(dtype, seed):
        if len(set(np.abs(x))) == N:
            yield name, (np.abs(x), w)


def spectra(n, dtype, seed):
    return ((name, (x,)) for name, x in families.seeded_spectra(n, dtype, seed).items())


def interlacing(dtype, seed):
    return ((name, (x[::2], x[1::2])) for name, (x,) in spectra(2 * N - 1, dtype, seed))


def matrices(dtype, seed):
    return families.seeded_matrices(N, dtype, seed).items()


def pins(count, dtype, seed):
    """Nodes on either side of the spectrum; and one alone also within it, or at zero."""
    for name, (a, b) in matrices(dtype, seed):
        x = np.linalg.eigvalsh(reference.dense(a, b).astype(float))
        ends = x[[0, -1]] + np.abs(x[[0, -1]]) * [-0.1, 0.1] + np.array([-1e-3, 1e-3]) * x[-1]
        for nodes in [ends] if count == 2 else [ends[:1], [x[1:5].mean()], [0]]:
            yield f"{name} at {nodes}", (a, b, np.array(nodes, dtype))


def moments(dtype, seed):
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


def of_spectrum(x, w):
    gaps = np.r_[np.inf, np.diff(x), np.inf]
    gaps = [max(Decimal(y), Decimal("1e-200")) for y in np.minimum(gaps[:-1], gaps[1:])]
    return np.abs(x), w + w * np.abs(x) / gaps


def own(*results):
    return results


partial, pin = functools.partial, package.pin_eigenvalues
CASES = {  # the function, its exact twin, its data, the sizes, and a multiple for each result
    "givens": (package.diag2trid_bands, allowances.bands, measures, of_bands, (100, 100)),
    "bidiagonal": (package.bidiagonal, allowances.bidiagonal, singular_values, own, (100, 100)),
    "one pin": (pin, allowances.pinned, partial(pins, 1), of_bands, (100, 100)),
    "two pins": (pin, allowances.pinned, partial(pins, 2), of_bands, (100, 100)),
    "moments": (package.from_moments, allowances.from_moments, moments, of_bands, (100, 100)),
    **{
        f"persymmetric {n}": (
            package.persymmetric,
            allowances.persymmetric,
            partial(spectra, n),
            of_bands,
            (10_000, 10_000),
        )
        for n in (N, N + 1)
    },
    "two spectra": (
        package.from_two_spectra,
        allowances.two_spectra,
        interlacing,
        of_bands,
        (10_000, 10_000),
    ),
    "trid2diag": (package.trid2diag, allowances.spectrum, matrices, of_spectrum, (100, 10_000)),
}


@functools.cache
def known(name, dtype, seed):
    """For each family: its name, the data, the exact results and their allowances."""
    _, exact, cases, sizes, _ = CASES[name]
    eps, tiny = (Decimal(float(x)) for x in (np.finfo(dtype).eps, np.finfo(dtype).tiny))
    rows = []
    for family, data in cases(dtype, seed):
        results, moves = allowances.allowed(exact, *data)
        room = [x + eps * y + tiny for x, y in zip(moves, sizes(*results), strict=True)]
        rows.append((f"{family}, seed {seed}", data, results, room))
    return rows


def excesses(lib, name, dtype, seeds):
    """The cases in which a number is off by more than its multiple of the allowance."""
    function, *_, multiples = CASES[name]
    labels, data, exact, room = zip(
        *(row for seed in seeds for row in known(name, dtype, seed)), strict=True
    )
    found = lib.call(function, *map(np.array, zip(*data, strict=True)), dtype=dtype)
    for i, label in enumerate(labels):
        for part, most in enumerate(multiples):
            errors = [Decimal(float(x)) for x in found[part][i]] - exact[i][part]
            ratio = float(np.abs(errors / room[i][part]).max())
            if not ratio <= most:
                yield f"{label}: {found._fields[part]} is off by {ratio:.2g} allowances"


@pytest.mark.parametrize("name", CASES)
@pytest.mark.rounding
def test_every_number(lib, dtype, name):
    assert list(excesses(lib, name, dtype, range(4 if "numpy" in lib.tags else 1))) == []
