"""Small cases that cross a tile's boundary, through a kernel and through the plain code."""

from collections.abc import Iterator

import numpy as np
import torch

from ..._algorithms.core.loops import Adjoint, Chase, Fold, Loop
from ..._algorithms.plain import EagerBackend
from ..._algorithms.to_spectrum.sturm import BOUND
from ..._types import Arrays
from ..ufuncs.namespace import NUMPY
from . import launch


def compare(loop: Loop, dtype: torch.dtype, device: torch.device) -> None:
    """Raise unless the kernels of this loop's family give what NumPy does."""
    like = torch.empty(0, dtype=dtype, device=device)
    for case, given, tile in _cases(loop, launch.warp_size(like)):
        arrays = [x.astype(str(dtype).removeprefix("torch.")) for x in given]
        with np.errstate(all="ignore"):
            expected = EagerBackend(NUMPY).plain(case, *arrays)
            found = launch.run(
                case, tuple(torch.from_numpy(x).to(device) for x in arrays), tile=tile
            )
        for x, y in zip(found, expected, strict=True):
            bound = 64 * np.finfo(y.dtype).eps * np.abs(y).max()
            if not (np.abs(x.cpu().numpy() - y) <= bound).all():
                name = type(case).__name__
                raise RuntimeError(
                    f"the {name} kernel disagrees with the plain code in {dtype}"
                )


def _cases(loop: Loop, warp: int) -> Iterator[tuple[Loop, Arrays, launch.Tile | None]]:
    def uniform(*shape: int) -> Arrays:
        return tuple(random.uniform(0.5, 1, shape))

    random = np.random.default_rng(0)
    if isinstance(loop, Chase):
        for tile in launch.tiles(warp):
            batch, n = tile.lanes + 1, tile.width + 8
            chase = Chase(6)
            nodes, amplitudes, rescales = uniform(3, batch, n)
            measure = 4 * nodes - 3, amplitudes, rescales ** (1 / n)
            yield chase, measure, tile
            yield Adjoint(chase, 3), measure + uniform(2, batch, chase.size), tile
        return
    batch, n = launch.POINTS // 3 + 1, 3
    places = np.tile(np.arange(float(n)), (batch, 1))
    if isinstance(loop, Fold):
        # Whole numbers last, where a recurrence has its blocks, twists and places.
        rows, points = (
            uniform(loop.recurrence.row, batch, n),
            (uniform(1, batch, n)[0] + 1, places),
        )
        rows = (*rows[:2], 0 * places)[: len(rows)]
        yield loop, rows + points[: loop.recurrence.point], None
    else:
        top = np.full_like(places, BOUND)
        yield loop, (*uniform(2, batch, n), 0 * places, places, -top, top), None
