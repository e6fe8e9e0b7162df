"""The kernel of `Reduce`: all of `measure`, and the chase, on a few spectra at a time."""

from typing import Any

from ..._algorithms.to_matrix.measure import EQUAL, arrange, restore, sort
from ..._types import Array
from . import namespace, sweep
from .chase import accumulate
from .jit import outer
from .job import OPTION, array, claim, lanes_for, scratch
from .lanes import Lanes, interleave, separate
from .sort import copy


@outer
def reduce_batch(job: Array, dtype: Any) -> None:
    eigenvalues, weights = array(job, 0, dtype), array(job, 1, dtype)
    a, b, valid = array(job, 2, dtype), array(job, 3, dtype), array(job, 4, dtype)
    vectors, places = array(job, 5, dtype), array(job, 6, dtype)  # empty if not wanted
    kind, (batch, n), size = job[OPTION], eigenvalues.shape, a.shape[1]
    most = 1 if vectors.size else lanes_for(job, sweep.LANES)
    diagonals, links = scratch(size * most, dtype), scratch(size * most, dtype)
    block = scratch(sweep.BLOCK, dtype)
    while True:
        low, high = claim(job, most, batch)
        lanes = high - low
        if not lanes:
            return
        backend: Any = Lanes(namespace, lanes)
        nodes = interleave(eigenvalues[low:high])
        given = nodes if kind == EQUAL else interleave(weights[low:high])
        spectrum = sort(backend, kind, nodes, given)
        measure = arrange(backend, kind, size, spectrum, spectrum.regular.all(), True)

        x, y = diagonals[: size * lanes], links[: size * lanes]
        by_lane = (
            measure.nodes.reshape(n, lanes).T,
            measure.amplitudes.reshape(n, lanes).T,
            measure.rescales.reshape(n, lanes).T,
        )
        if vectors.size:
            accumulate(job, by_lane, x, y, vectors[low].reshape(n, n))
            copy(measure.order, places[low])
        else:
            sweep.run_nodes(job, by_lane, 0, n, x, y, block)

        x, y = restore(backend, measure, x, y[lanes:])
        separate(x, a[low:high])
        separate(y, b[low:high])
        for lane in range(lanes):
            valid[low + lane, 0] = spectrum.support[lane] >= size
