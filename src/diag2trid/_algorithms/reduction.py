"""What the two stable methods share: the way into their frame, and the way back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Arrays, Options
from . import givens, householder
from .measure import Survey, arrange
from .scaling import diagonal_from_frame, nan_unless, positive

if TYPE_CHECKING:
    from .._backends import Backend


def reduce(backend: Backend, options: Options, spectrum: Survey, distinct: bool) -> Arrays:
    """The bands and, if wanted, the eigenvectors. All NaN for an invalid spectrum."""
    xp = backend.xp
    measure = arrange(backend, options, spectrum, distinct)
    method = givens if options.method == "givens" else householder
    a, b, *vectors = method.reduce(backend, options, measure)

    valid, limits = spectrum.support > 0, backend.limits(a)
    scale = nan_unless(xp, valid, measure.scale)
    bands = diagonal_from_frame(a, measure.shift, scale), positive(xp, limits, b * scale)
    if not vectors:
        return bands
    (U,) = vectors
    U = xp.concat([positive(xp, limits, U[..., :1, :]), U[..., 1:, :]], axis=-2)
    columns = xp.broadcast_to(backend.argsort(measure.order)[..., None, :], U.shape)
    return *bands, nan_unless(xp, valid[..., None], backend.take(U, columns))
