"""The compiled wavefront: a block of nodes passes down the rows, a tick at a time.

Several spectra can go side by side, as *lanes*: entry k of lane l is at k · lanes + l. A
block's nodes are stored last first, so the steps of a tick are one contiguous run in
every array, and a block is small enough to stay in the first-level cache.
"""

from ..._algorithms.core.scaling import limits_of
from ..._algorithms.to_matrix.givens import start, step
from ..._types import Array, Arrays
from . import formulas, namespace  # noqa: F401
from .jit import hot, inner
from .job import stopped

LANES = 64  # spectra side by side
CAPACITY = 512  # nodes times lanes in a block

# A block is one flat array with five fields. That their offsets are constants tells the
# compiler that they do not overlap; that they are not powers of two spares the cache.
STRIDE = CAPACITY + 16
P, C, S, T, NODE = (field * STRIDE for field in range(5))
BLOCK = 5 * STRIDE


@inner
def get(block: Array, i: int) -> tuple[float, float, float, float]:
    """The carry at this place of a block."""
    return block[P + i], block[C + i], block[S + i], block[T + i]


@inner
def put(block: Array, i: int, carry: tuple[float, ...]) -> None:
    """Set the carry at this place of a block."""
    block[P + i], block[C + i], block[S + i], block[T + i] = carry


@inner
def part(measure: Arrays, low: int, high: int) -> Arrays:
    """Some spectra of a batch."""
    return measure[0][low:high], measure[1][low:high], measure[2][low:high]


@inner
def locate(tick: int, first: int, last: int, size: int, lanes: int) -> tuple[int, int, int]:
    """A tick of nodes first..last−1: its start and end in the rows, its start in the block."""
    low = max(0, tick - last + 1)
    high = min(tick // 2, tick - first, size - 1) + 1
    return low * lanes, high * lanes, (last - 1 - tick + low) * lanes


@inner
def end_tick(last: int, size: int) -> int:
    """The tick after node last−1 has passed its final row."""
    return last + min(last, size) - 1


@hot
def load(measure: Arrays, first: int, last: int, a: Array, b: Array, block: Array) -> None:
    """Start nodes first..last−1 of each lane, and their own rows."""
    nodes, amplitudes, rescales = measure
    lanes = len(nodes)
    zero = nodes.dtype.type(0)
    for m in range(first, last):
        place, own_a, own_b = block[(last - 1 - m) * lanes :], a[m * lanes :], b[m * lanes :]
        x, y, z = nodes[:, m], amplitudes[:, m], rescales[:, m]
        for lane in range(lanes):
            place[NODE + lane] = x[lane]
            put(place, lane, start(x[lane], y[lane], z[lane], zero)[1])
        for lane in range(min(lanes, len(own_a))):
            own_a[lane], own_b[lane] = start(x[lane], y[lane], z[lane], zero)[0]


@hot
def run_tick(a: Array, b: Array, block: Array) -> None:
    """The loop that takes nearly all the time. It must stay one that LLVM vectorises."""
    limits = limits_of(namespace, a)
    for i in range(len(a)):
        row, carry = step(namespace, limits, (a[i], b[i]), block[NODE + i], get(block, i))
        a[i], b[i] = row
        put(block, i, carry)


@hot
def run_ticks(
    begin: int, end: int, first: int, last: int, lanes: int, a: Array, b: Array, block: Array
) -> None:
    """Run ticks begin..end−1 of a loaded block."""
    size = len(a) // lanes
    for tick in range(begin, end):
        low, high, offset = locate(tick, first, last, size, lanes)
        run_tick(a[low:high], b[low:high], block[offset:])


@hot
def run_nodes(
    job: Array,
    measure: Arrays,
    first: int,
    last: int,
    a: Array,
    b: Array,
    block: Array,
) -> None:
    """Insert nodes first..last−1 of each lane into the rows."""
    lanes = len(measure[0])
    width = CAPACITY // lanes
    for low in range(first, last, width):
        high = min(low + width, last)
        load(measure, low, high, a, b, block)
        end = end_tick(high, len(a) // lanes)
        for tick in range(low, end, 1024):
            if stopped(job):
                return
            run_ticks(tick, min(tick + 1024, end), low, high, lanes, a, b, block)
