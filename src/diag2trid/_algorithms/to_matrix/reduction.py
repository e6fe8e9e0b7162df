"""From a spectrum to the matrix, by either of the two stable methods."""

from dataclasses import dataclass

from ..._types import Array, Arrays
from ..core.axis import argsort, take
from ..core.loops import Chase, ChaseWithVectors, Loop
from ..core.protocol import Backend
from ..core.scaling import nan_unless, positive
from . import householder
from .measure import arrange, restore, sort

SHORT = 1536  # up to this order, sorting and arranging are a real part of the time


@dataclass(frozen=True)
class Reduce(Loop):
    """From eigenvalues and weights to the bands by rotations, and 1 if they are unreduced.

    With ``vectors`` there follow the flattened eigenvectors, and for each the place of its
    eigenvalue. A kernel does all this to a few spectra at a time, while they are in its cache.
    """

    kind: int
    size: int
    vectors: bool = False
    composite = True

    def plain(self, backend: Backend, *spectrum: Array) -> Arrays:
        return self.by_steps(backend, spectrum, rotations=True, check=False)

    def lengths(self, *operands: int) -> tuple[int, ...]:
        n = self.size
        return (n, n - 1, 1, n * n, n) if self.vectors else (n, n - 1, 1)

    def by_steps(self, backend: Backend, given: Arrays, rotations: bool, check: bool) -> Arrays:
        """The same by rotations or by reflections, with any check before the long part."""
        xp, size = backend.xp, self.size
        spectrum = sort(backend, self.kind, given[0], given[1])
        regular, valid = backend.certain(spectrum.regular, wait=check), spectrum.support >= size
        if check and not regular:
            backend.require(valid)
        measure = arrange(backend, self.kind, size, spectrum, regular, rotations)

        if rotations:
            a, b, *U = backend.run(
                ChaseWithVectors() if self.vectors else Chase(size), *measure[:3]
            )
            b = b[..., 1:]  # the first entry is the border
        else:
            a, b, *U = householder.reduce(
                backend, measure.nodes, measure.amplitudes, size, self.vectors
            )
        results = *restore(backend, measure, a, b), xp.astype(valid, a.dtype)
        if not self.vectors:
            return results
        flat = xp.reshape(U[0], (*a.shape[:-1], size * size))
        return *results, flat, xp.astype(measure.order, a.dtype)


def reduce(
    backend: Backend, loop: Reduce, *spectrum: Array, method: str = "givens", check: bool = True
) -> Arrays:
    """The bands and, if wanted, the eigenvectors. All NaN for an invalid spectrum."""
    xp, rotations = backend.xp, method == "givens"
    short = rotations and spectrum[0].shape[-1] <= SHORT
    if short and (kernel := backend.kernel(loop, *spectrum)):
        a, b, valid, *vectors = kernel(*spectrum)
        if check:
            backend.require(valid)
    else:
        a, b, _, *vectors = loop.by_steps(backend, spectrum, rotations, check)
    if not vectors:
        return a, b
    U, columns = xp.reshape(vectors[0], (*a.shape, loop.size)), argsort(backend, (vectors[1],))
    U = xp.concat([positive(xp, U[..., :1, :]), U[..., 1:, :]], axis=-2)
    U = take(backend, U, xp.broadcast_to(columns[..., None, :], U.shape))
    return a, b, nan_unless(xp, ~xp.isnan(a[..., :1, None]), U)
