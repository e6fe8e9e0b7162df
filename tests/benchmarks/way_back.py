"""`trid2diag` beside the eigensolvers of SciPy, NumPy, JAX and PyTorch."""

import functools
import time

import jax.numpy as jnp
import numpy as np
import scipy.linalg
import torch

import families
import reference
from diag2trid import Bands, diag2trid_bands, trid2diag

from .contenders import Contender, in_jax, in_torch, with_kernels, without_numba
from .report import figure, table, target
from .speed import SHAPES, milliseconds, note_targets
from .timing import race, spectra

SCIPY, DENSE = "SciPy `eigh_tridiagonal`", "NumPy `eigh`"
FASTER = {("NumPy with Numba", SCIPY): (None, 5, 10, 6, 6)}
SLOWER = {
    (name, DENSE): (None, None, 1, 2, 2)
    for name in ("NumPy alone", "JAX alone", "PyTorch alone")
}


def by_scipy(a, b):
    if a.ndim > 1:
        return tuple(map(np.array, zip(*map(by_scipy, a, b), strict=True)))
    values, vectors = scipy.linalg.eigh_tridiagonal(a, b)
    return values, vectors[0] ** 2


def by_eigh(xp, a, b):
    values, vectors = xp.linalg.eigh(Bands(a, b).to_dense())
    return values, vectors[..., 0, :] ** 2


def contenders(device):
    plain = with_kernels(trid2diag)
    return {
        "NumPy with Numba": Contender(trid2diag),
        "NumPy alone": Contender(without_numba(trid2diag)),
        "JAX with Numba": in_jax(device, trid2diag),
        "JAX alone": in_jax(device, plain),
        "PyTorch with Numba": in_torch(device, trid2diag),
        "PyTorch alone": in_torch(
            device, without_numba(trid2diag) if device == "cpu" else plain
        ),
        SCIPY: Contender(by_scipy),
        DENSE: Contender(functools.partial(by_eigh, np)),
        "JAX `eigh`": in_jax(device, functools.partial(by_eigh, jnp), largest=1000),
        "PyTorch `eigh`": in_torch(device, functools.partial(by_eigh, torch), largest=1000),
    }


def measure(device):
    all_of_them, shapes = contenders(device), {"1 × 20": (20,)} | SHAPES
    columns = [
        race(all_of_them, *diag2trid_bands(spectra(*s)), rounds=3) for s in shapes.values()
    ]
    note_targets(columns, shapes, FASTER, SLOWER)
    for name, _ in SLOWER:
        target(f"trid2diag, {name}, n = 20, in ms", 1e3 * columns[0][name], most=10)
    return {
        "way_back": milliseconds(all_of_them, columns, shapes),
        "weights": errors(all_of_them),
    }


def errors(all_of_them):
    cases = {
        "Hermite": families.hermite_bands(100),
        "Laguerre": families.laguerre_bands(100),
        "Lognormal": families.lognormal_bands(16),
    }
    exact = {name: reference.precise_rule(*bands, digits=400) for name, bands in cases.items()}
    rows = []
    for name, contender in all_of_them.items():
        found = {case: contender.results(*bands) for case, bands in cases.items()}
        ratios = [found[case][1] / np.exp(exact[case][1]) for case in cases]
        ratios.append(found["Lognormal"][0] / exact["Lognormal"][0])
        rows.append([name, *(f"{np.abs(x - 1).max():.0e}" for x in ratios)])
    return table(
        ["Relative error", *(f"{case} weights" for case in cases), "Lognormal nodes"], rows
    )


def long():
    n, start = 100_000, time.perf_counter()
    nodes, _ = trid2diag(np.zeros(n), np.ones(n - 1))
    seconds = time.perf_counter() - start
    error = np.abs(nodes - 2 * np.cos(np.arange(n, 0, -1) * np.pi / (n + 1))).max()
    assert error <= 1e-14
    return {
        "long": f"With Numba, the matrix of order 100,000 with a = 0 and b = 1 takes "
        f"{figure(seconds)} s, and its\neigenvalues are right to {error:.0e}."
    }
