"""The problem behind each public function, in a form that a library can compile or defer."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from .._types import Array, Arrays, Shape
from .core.axis import ascending, count, every
from .core.protocol import Backend
from .core.scaling import nan_unless
from .to_matrix import moments, pin, schmeisser, two_spectra
from .to_matrix.bidiagonal import BIDIAGONAL
from .to_matrix.givens import GIVENS
from .to_matrix.measure import EQUAL, LINEAR, LOGARITHMIC
from .to_matrix.precise import PRECISE
from .to_matrix.reduction import Reduce, reduce
from .to_spectrum import spectrum
from .to_spectrum.sturm import Search


class Problem(NamedTuple):
    """All that a computation is told besides its arrays, which have one batch shape.

    Saved `torch.export` programs hold these fields, so no name or meaning may change.
    """

    name: str
    size: int  # the order of the matrix
    method: str = "givens"
    logarithmic: bool = False  # the weights are logarithms
    vectors: bool = False  # eigenvectors are wanted too

    def solve(self, backend: Backend, *arrays: Array) -> Arrays:
        """The results."""
        return _SOLVERS[self.name](backend, self, *arrays)

    def shapes(self) -> list[Shape]:
        """The shapes of the results, without the batch axes."""
        n = self.size
        if self.name in ("to_dense", "to_upper"):
            return [(n, n)]
        if self.name in ("search", "to_spectrum"):
            return [(n,)] if self.name == "search" else [(n,), (n,)]
        return [(n,), (n - 1,), (n, n)] if self.vectors else [(n,), (n - 1,)]

    def weighted(self, nodes: Array, weights: Array | None = None) -> tuple[int, Array, Array]:
        """The kind of weights, the nodes and the weights, as `measure` takes them."""
        if weights is None:
            return EQUAL, nodes, nodes
        return LOGARITHMIC if self.logarithmic else LINEAR, nodes, weights


def _from_spectrum(backend: Backend, problem: Problem, *arrays: Array) -> Arrays:
    kind, *spectrum = problem.weighted(*arrays)
    loop = Reduce(GIVENS, kind, problem.size, problem.vectors)
    if problem.method == "precise":
        values = reduce(
            backend, Reduce(PRECISE, kind, problem.size), *map(backend.xp.constant, spectrum)
        )
        return backend.varying(values, functools.partial(_changes, backend, loop), *spectrum)
    return reduce(backend, loop, *spectrum, rotations=problem.method != "householder")


def _changes(backend: Backend, loop: Reduce, *spectrum: Array) -> Arrays:
    return tuple(
        x - backend.xp.constant(x) for x in reduce(backend, loop, *spectrum, check=False)
    )


def _naive(backend: Backend, problem: Problem, eigenvalues: Array) -> Arrays:
    a, b, held = schmeisser.from_roots(
        backend, problem.size, x := ascending(backend, eigenvalues)
    )
    support = count(backend, x[..., 1:] != x[..., :-1]) + 1
    backend.require(held & (support >= problem.size))
    return a, b


def _from_polynomial(backend: Backend, problem: Problem, coefficients: Array) -> Arrays:
    a, b, held = schmeisser.from_coefficients(backend, problem.size, coefficients)
    backend.require(held)
    return a, b


def _bidiagonal(backend: Backend, problem: Problem, *arrays: Array) -> Arrays:
    xp, (kind, values, weights) = backend.xp, problem.weighted(*arrays)
    values = nan_unless(xp, every(backend, values > 0), values)
    return reduce(backend, Reduce(BIDIAGONAL, kind, problem.size), values, weights)


_SOLVERS: dict[str, Callable[..., Arrays]] = {
    "from_spectrum": _from_spectrum,
    "naive": _naive,
    "from_polynomial": _from_polynomial,
    "bidiagonal": _bidiagonal,
    "persymmetric": lambda backend, _, x: two_spectra.persymmetric(backend, x),
    "two_spectra": lambda backend, _, *x: two_spectra.from_two_spectra(backend, *x),
    "to_spectrum": lambda backend, p, a, b: spectrum.to_spectrum(backend, a, b, p.logarithmic),
    "to_dense": lambda backend, _, a, b: (backend.xp.tridiagonal(a, b),),
    "to_upper": lambda backend, _, a, b: (backend.xp.triu(backend.xp.tridiagonal(a, b)),),
    "search": lambda backend, _, *x: backend.run(Search(), *x),  # a part of "to_spectrum"
    "pin": lambda backend, _, *x: pin.pin(backend, *x),
    "from_moments": lambda backend, _, *x: moments.from_moments(backend, False, *x),
    "from_fewer_moments": lambda backend, _, *x: moments.from_moments(backend, True, *x),
}
