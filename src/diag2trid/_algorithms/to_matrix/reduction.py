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

    A kernel does all this to a few spectra at a time, while they are in its cache.
    """

    step: Step
    kind: int
    size: int
    composite = True

    def plain(self, backend: Backend, *spectrum: Array) -> Arrays:
        return self.by_steps(backend, spectrum)

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return self.size, self.size - 1, 1

    def family(self) -> object:
        return Reduce, self.step, self.kind

    def restore(self, xp: Namespace, row: Arrays, shift: Array, scale: Array) -> Arrays:
        """A row's diagonal entry and the entry above it, in the units of the eigenvalues."""
        a, b = self.step.finish(xp, row, shift, scale)
        return a, positive(xp, b)

    def by_steps(
        self,
        backend: Backend,
        given: Arrays,
        check: bool = False,
        rotations: bool = True,
        vectors: bool = False,
    ) -> Arrays:
        """The same by rotations or by reflections, with any check before the long part.

        With ``vectors``, the eigenvectors take the place of the flag.
        """
        xp, size = backend.xp, self.size
        spectrum = sort(backend, self.kind, given[0], given[1])
        regular, valid = backend.certain(spectrum.regular, wait=check), spectrum.support >= size
        if check and not regular:
            backend.require(valid)
        measure = arrange(
            backend, self.kind, size, spectrum, regular, rotations, self.step.shifts
        )

        if rotations:
            chase = (ChaseWithVectors if vectors else Chase)(self.step, size)
            rows, *U = backend.run(chase, *measure[:3])
            a, b = self.restore(xp, chase.fields(rows), measure.shift, measure.scale)
            b = b[..., 1:]  # the first entry is the border
        else:
            a, b, *U = householder.reduce(backend, *measure[:2], size, vectors)
            a, b = self.restore(xp, (a, b), measure.shift, measure.scale)
        if not vectors:
            return a, b, xp.astype(valid, a.dtype)
        Q, columns = xp.reshape(U[0], (*a.shape, size)), xp.astype(measure.order, a.dtype)
        Q = xp.concat([positive(xp, Q[..., :1, :]), Q[..., 1:, :]], axis=-2)
        Q = take(
            backend, Q, xp.broadcast_to(argsort(backend, (columns,))[..., None, :], Q.shape)
        )
        return a, b, nan_unless(xp, ~xp.isnan(a[..., :1, None]), Q)


def reduce(backend: Backend, loop: Reduce, *spectrum: Array, check: bool = True) -> Arrays:
    """The bands, by rotations. All NaN for an invalid spectrum."""
    if spectrum[0].shape[-1] <= SHORT and (kernel := backend.kernel(loop, *spectrum)):
        a, b, valid = kernel(*spectrum)
        if check:
            backend.require(valid)
        return a, b
    return loop.by_steps(backend, spectrum, check)[:2]
