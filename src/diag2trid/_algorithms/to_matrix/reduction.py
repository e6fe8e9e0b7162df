"""From a spectrum to the matrix, by either of the two stable methods."""

from dataclasses import dataclass

from ..._types import Array, Arrays
from ..core.axis import argsort, take
from ..core.chase import Chase, ChaseWithVectors, Step
from ..core.loops import Loop
from ..core.protocol import Backend, Namespace
from ..core.scaling import nan_unless, positive
from . import householder
from .measure import arrange, sort

SHORT = 1536  # up to this order, sorting and arranging are a real part of the time


@dataclass(frozen=True)
class Reduce(Loop):
    """From eigenvalues and weights to the bands by rotations, and 1 if they are unreduced.

    With ``vectors`` there follow the flattened eigenvectors, and for each the place of its
    eigenvalue. A kernel does all this to a few spectra at a time, while they are in its cache.
    """

    step: Step
    kind: int
    size: int
    vectors: bool = False
    composite = True

    def plain(self, backend: Backend, *spectrum: Array) -> Arrays:
        return self.by_steps(backend, spectrum)

    def lengths(self, *operands: int) -> tuple[int, ...]:
        n = self.size
        return (n, n - 1, 1, n * n, n) if self.vectors else (n, n - 1, 1)

    def family(self) -> object:
        return Reduce, self.step, self.kind, self.vectors

    def restore(self, xp: Namespace, row: Arrays, shift: Array, scale: Array) -> Arrays:
        """A row's diagonal entry and the entry above it, in the units of the eigenvalues."""
        a, b = self.step.finish(xp, row, shift, scale)
        return a, positive(xp, b)

    def by_steps(
        self, backend: Backend, given: Arrays, check: bool = False, rotations: bool = True
    ) -> Arrays:
        """The same by rotations or by reflections, with any check before the long part."""
        xp, size = backend.xp, self.size
        spectrum = sort(backend, self.kind, given[0], given[1])
        regular, valid = backend.certain(spectrum.regular, wait=check), spectrum.support >= size
        if check and not regular:
            backend.require(valid)
        measure = arrange(
            backend, self.kind, size, spectrum, regular, rotations, self.step.shifts
        )

        if rotations:
            chase = (ChaseWithVectors if self.vectors else Chase)(self.step, size)
            rows, *U = backend.run(chase, *measure[:3])
            a, b = self.restore(xp, chase.fields(rows), measure.shift, measure.scale)
            b = b[..., 1:]  # the first entry is the border
        else:
            a, b, *U = householder.reduce(backend, *measure[:2], size, self.vectors)
            a, b = self.restore(xp, (a, b), measure.shift, measure.scale)
        results = a, b, xp.astype(valid, a.dtype)
        if not self.vectors:
            return results
        flat = xp.reshape(U[0], (*a.shape[:-1], size * size))
        return *results, flat, xp.astype(measure.order, a.dtype)


def reduce(
    backend: Backend, loop: Reduce, *spectrum: Array, check: bool = True, rotations: bool = True
) -> Arrays:
    """The bands and, if wanted, the eigenvectors. All NaN for an invalid spectrum."""
    xp, short = backend.xp, rotations and spectrum[0].shape[-1] <= SHORT
    if short and (kernel := backend.kernel(loop, *spectrum)):
        a, b, valid, *vectors = kernel(*spectrum)
        if check:
            backend.require(valid)
    else:
        a, b, _, *vectors = loop.by_steps(backend, spectrum, check, rotations)
    if not vectors:
        return a, b
    U, columns = xp.reshape(vectors[0], (*a.shape, loop.size)), argsort(backend, (vectors[1],))
    U = xp.concat([positive(xp, U[..., :1, :]), U[..., 1:, :]], axis=-2)
    U = take(backend, U, xp.broadcast_to(columns[..., None, :], U.shape))
    return a, b, nan_unless(xp, ~xp.isnan(a[..., :1, None]), U)
