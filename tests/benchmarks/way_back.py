"""`trid2diag` beside the eigensolvers of SciPy, NumPy, JAX and PyTorch."""

import functools
import time

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import torch

import families
import reference
from diag2trid import Bands, diag2trid_bands, trid2diag

from .contenders import Contender, in_jax, in_jax_alone, in_torch, with_kernels, without_numba
from .report import figure, table, target
from .speed import SHAPES, milliseconds, note_targets
from .timing import fastest, race, spectra

SCIPY, DENSE = "SciPy `eigh_tridiagonal`", "NumPy `eigh`"
FASTER = {("NumPy with Numba", SCIPY): (None, 5, 10, 6, 6)}
SMALL = 3  # the most that a call of order 20 may take, beside SciPy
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
        "JAX alone": in_jax_alone(device, trid2diag),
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
    small = columns[0]["NumPy with Numba"] / columns[0][SCIPY]
    target(f"NumPy with Numba / {SCIPY}, 1 × 20", small, most=SMALL)
    for name, _ in SLOWER:
        target(f"trid2diag, {name}, n = 20, in ms", 1e3 * columns[0][name], most=10)
    return {
        "way_back": milliseconds(all_of_them, columns, shapes),
        "weights": errors(all_of_them),
    }


def gradients():
    """Of Σ w λ², forward pass included, with and without a tie."""

    def moment(solve):
        return lambda a, b: (lambda x, w: (w * x * x).sum())(*solve(a, b))

    def by_torch(function, *bands):
        bands = [x.detach().requires_grad_() for x in bands]
        return torch.autograd.grad(function(*bands), bands)

    solvers = {
        "with Numba": lambda _: trid2diag,
        "`eigh`": lambda xp: functools.partial(by_eigh, xp),
    }
    all_of_them = {}
    for name, solver in solvers.items():
        all_of_them[f"JAX {name}"] = in_jax("cpu", jax.grad(moment(solver(jnp)), (0, 1)))
        all_of_them[f"PyTorch {name}"] = in_torch(
            "cpu", functools.partial(by_torch, moment(solver(torch)))
        )
    cases = {}
    for batch, n in (1, 1000), (256, 128):
        cases[f"{batch} × {n}"] = diag2trid_bands(spectra(batch, n))
        ends = np.tile(np.r_[3, np.zeros(n - 2), 3], (batch, 1))
        cases[f"{batch} × {n}, tied"] = ends, np.ones((batch, n - 1))
    columns = [
        fastest(
            {k: functools.partial(c.call, *map(c.convert, x)) for k, c in all_of_them.items()},
            3,
        )
        for x in cases.values()
    ]
    slower = {
        (f"{x} with Numba", f"{x} `eigh`"): (None, 2, None, 2) for x in ("JAX", "PyTorch")
    }
    note_targets(columns, cases, slower=slower)
    return {"gradients": milliseconds(all_of_them, columns, cases)}


def small_gradients():
    """What a training loop has: PyTorch, forward and backward, beside a dense route."""

    def dense(a, b):
        T = torch.diag_embed(a) + torch.diag_embed(b, 1) + torch.diag_embed(b, -1)
        values, vectors = torch.linalg.eigh(T)
        return values, vectors[..., 0, :] ** 2

    def dense_lanczos(x, w):
        basis, a, b = [(w / w.sum(-1, keepdim=True)).sqrt()], [], []
        for _ in range(x.shape[-1] - 1):
            Q, rest = torch.stack(basis, -2), (x * basis[-1])[..., None, :]
            a.append((rest[..., 0, :] * basis[-1]).sum(-1))
            for _ in range(2):
                rest = rest - rest @ Q.mT @ Q
            b.append(rest[..., 0, :].norm(dim=-1))
            basis.append(rest[..., 0, :] / b[-1][..., None])
        return torch.stack([*a, (x * basis[-1] ** 2).sum(-1)], -1), torch.stack(b, -1)

    def both_passes(function, loss):
        def call(*given):
            given = [x.detach().requires_grad_() for x in given]
            return torch.autograd.grad(loss(*function(*given)), given)

        return in_torch("cpu", call)

    def of_rule(x, w):
        return (w * x * x).sum()

    def of_bands(a, b):
        return (a * a).sum() + b.sum()

    back = {
        "`trid2diag`": both_passes(trid2diag, of_rule),
        "`eigh`": both_passes(dense, of_rule),
    }
    there = {
        "`diag2trid_bands`": both_passes(diag2trid_bands, of_bands),
        "Dense Lanczos": both_passes(dense_lanczos, of_bands),
    }
    shapes = {"1 × 16": (16,), "64 × 16": (64, 16)}
    columns = [
        race(back, *diag2trid_bands(spectra(*shape)))
        | race(there, spectra(*shape), families.moderate_weights(*shape))
        for shape in shapes.values()
    ]
    note_targets(columns, shapes, slower={tuple(back): (6, 2)})
    return {"small gradients": milliseconds(back | there, columns, shapes)}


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
