"""Fixed eigenvalues, as of the Radau and Lobatto rules: Golub (1973), section 7."""

from ..._types import Array, Arrays
from ..core.axis import every, greatest
from ..core.loops import Fold
from ..core.protocol import Backend
from ..core.scaling import nan_unless, scale_of
from ..to_spectrum.twisted import HALF, Half


def pin(backend: Backend, a: Array, b: Array, x: Array) -> Arrays:
    """The bands with their last row changed to have one or two given eigenvalues.

    x is an eigenvalue if (x − aₙ) z = bₙ₋₁² y, where y and z are what the three-term
    recurrence brings down from the rows above when bₙ₋₁ is 1. That is linear in aₙ and bₙ₋₁².
    """
    xp = backend.xp
    n = a.shape[-1]
    both = x.shape[-1] == 2
    finite = every(backend, xp.isfinite(xp.concat([a, b, x], axis=-1)))
    kept = b[..., : n - 1 - both]
    valid = finite & every(backend, kept != 0)
    if n == 1:
        backend.require(valid)
        return nan_unless(xp, valid, x), b

    scale = greatest(backend, xp.abs(xp.concat([a[..., :-1], kept, x], axis=-1)))
    scale = scale_of(xp, scale)
    x = x / scale
    links = kept / scale
    if both:
        links = xp.concat([links, xp.ones_like(scale)], axis=-1)
    all_rows = (
        xp.zeros_like(x),
        xp.full_like(x, n),
    )  # from the first, to a twist beyond the last
    half = Half(*backend.run(Fold(HALF), a[..., :-1] / scale, links, x, *all_rows))
    y = half.y
    z = half.z

    if both:
        (x1, x2), (y1, y2), (z1, z2) = ((v[..., :1], v[..., 1:]) for v in (x, y, z))
        determinant = y1 * z2 - y2 * z1
        square = (x1 - x2) * z1 * z2 / determinant
        last = (x2 * y1 * z2 - x1 * y2 * z1) / determinant * scale
        link = xp.sqrt(square) * scale
        valid = valid & (link > 0) & xp.isfinite(link)
        b = xp.concat([kept, xp.where(b[..., -1:] < 0, -link, link)], axis=-1)
    else:
        last = (x - y / z) * scale
    valid = valid & xp.isfinite(last)
    backend.require(valid)
    a = xp.concat([a[..., :-1], last], axis=-1)
    return nan_unless(xp, valid, a), nan_unless(xp, valid, b)
