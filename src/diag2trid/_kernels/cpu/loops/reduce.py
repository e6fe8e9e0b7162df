"""The kernel of `Reduce`: the passes of `measure` and the chase, for a few spectra at once."""

import math
from typing import Any, NamedTuple

from ...._algorithms.core.chase import ChaseWithVectors
from ...._algorithms.core.scaling import limits_of, nan_unless
from ...._algorithms.to_matrix import measure
from ...._algorithms.to_matrix.measure import EQUAL
from ...._algorithms.to_matrix.reduction import Reduce
from ...._types import Array, Arrays
from ..compiler import simd
from ..compiler.jit import Pointer, at, part, run
from ..job import BATCH, array, claim, copy, fill, lanes_for, scratch, turn
from . import sort, sweep, vectors
from .sweep import CAPACITY, CARRY, LANES, ROW, STRIDE, Sweep

MOST_NODES = 2**20  # side by side in one thread, whose scratch then stays near 100 MB


class Entry(NamedTuple):
    """The fields for each node. The first three become the measure."""

    node: Array
    amplitude: Array
    rescale: Array
    weight: Array
    origin: Array  # where it stood, if the eigenvectors are wanted
    counted: Array


class Whole(NamedTuple):
    """The fields for each spectrum."""

    size: Array
    support: Array = 0.0
    valid: Array = 1.0
    heaviest: Array = -math.inf
    lightest: Array = math.inf
    low: Array = math.inf
    high: Array = -math.inf
    wide: Array = 0.0
    height: Array = 0.0
    shift: Array = 0.0
    scale: Array = 0.0


class Passes:
    """What `measure` does, for one entry, the entry next to it, and their spectrum."""

    def __init__(self, loop: Reduce) -> None:
        self.loop = loop
        self.kind = loop.kind

    def begin(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        return x, Whole(whole.size)

    def tally(self, xp: Any, x: Entry, after: Entry, whole: Whole) -> Any:
        good, counted = measure.classify(xp, self.kind, x.node, after.node, x.weight)
        flag = xp.astype(counted, xp.dtype)
        whole = whole._replace(
            support=whole.support + flag, valid=xp.where(good, whole.valid, 0)
        )
        if self.kind != EQUAL:
            lightest = xp.minimum(whole.lightest, xp.where(counted, x.weight, math.inf))
            whole = whole._replace(
                heaviest=xp.maximum(whole.heaviest, x.weight), lightest=lightest
            )
        return x._replace(counted=flag, amplitude=1, rescale=1), whole

    def extent(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        kept = self._kept(x, whole)
        low = xp.minimum(whole.low, xp.where(kept, x.node, math.inf))
        high = xp.maximum(whole.high, xp.where(kept, x.node, -math.inf))
        return x, whole._replace(low=low, high=high)

    def frame(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        span = xp.full_like(x.node, limits_of(xp, x.node).large)
        if weighted := self.kind != EQUAL:
            span = measure.root_ratio(xp, self.kind, whole.lightest, whole.heaviest, span)
        shifts = self.loop.step.shifts
        support = whole.support * whole.valid
        height, shift, scale = measure.frame(xp, span, whole.low, whole.high, weighted, shifts)
        wide = xp.astype(measure.too_wide(xp, self.kind, span), xp.dtype)
        scale = nan_unless(xp, support > 0, scale)
        return x, whole._replace(
            support=support, wide=wide, height=height, shift=shift, scale=scale
        )

    def presence(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        count, weight = measure.presence(xp, self.kind, x.weight, whole.heaviest)
        return x._replace(amplitude=count, weight=weight), whole

    def absorb(self, xp: Any, x: Entry, before: Entry, whole: Whole) -> Any:
        node, total = measure.absorb(
            xp, self.kind, *[(y.node, y.amplitude, y.weight) for y in (x, before)]
        )
        return x._replace(node=node, amplitude=total), whole

    def enqueue(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        """The key goes where the flag was."""
        given = x.counted > 0, x.amplitude, x.weight, whole.heaviest, whole.wide > 0
        amplitude, weight, key = measure.enqueue(xp, *given)
        node = xp.where(self._kept(x, whole), x.node, whole.low)
        return Entry(node, amplitude, x.rescale, weight, x.origin, key), whole

    def rescale(self, xp: Any, x: Entry, after: Entry, whole: Whole) -> Any:
        if self.kind == EQUAL:
            return x._replace(rescale=1), whole
        units = self._unit(xp, x, whole), self._unit(xp, after, whole)
        return x._replace(rescale=measure.root_ratio(xp, self.kind, *units, 1.0)), whole

    def place(self, xp: Any, x: Entry, other: Entry, whole: Whole) -> Any:
        given = x.node, x.amplitude, x.weight, self._unit(xp, x, whole)
        node, amplitude = measure.place(xp, self.kind, *given, *whole[-3:])
        return x._replace(node=node, amplitude=amplitude), whole

    def _kept(self, x: Entry, whole: Whole) -> Array:
        return (x.counted > 0) | (whole.support < whole.size)

    def _unit(self, xp: Any, x: Entry, whole: Whole) -> Array:
        return xp.where(whole.wide > 0, x.weight, whole.heaviest)


_PASSES = [name for name in vars(Passes) if not name.startswith("_")]
WEIGHTED, RESTORE, BEGIN, TALLY, EXTENT, FRAME, PRESENCE, ABSORB, ENQUEUE, RESCALE, PLACE = (
    range(sweep.REST, sweep.REST + 2 + len(_PASSES))
)
FIELDS = len(Entry._fields)
WEIGHT, ORIGIN, KEY = map(Entry._fields.index, ["weight", "origin", "counted"])
WHOLE = len(Whole._fields) * LANES
SUPPORT, HEAVIEST, WIDE = (
    Whole._fields.index(x) * LANES for x in ("support", "heaviest", "wide")
)


def program(loop: Reduce, dtype: str) -> list[int]:
    def compiled(name: str) -> int:
        def formula(xp: Any, _: Any, x: Arrays, whole: Arrays, other: Arrays) -> Any:
            return getattr(Passes(loop), name)(xp, Entry(*x), Entry(*other), Whole(*whole))

        return simd.compiled(formula, dtype, FIELDS, len(Whole._fields), FIELDS)

    def restore(xp: Any, _: Any, row: Arrays, whole: Arrays) -> Any:
        return [loop.restore(xp, row, *whole[-2:])]

    return [
        *sweep.program(loop.step, dtype),
        loop.kind != EQUAL,
        simd.compiled(restore, dtype, loop.step.row, len(Whole._fields)),
        *map(compiled, _PASSES),
        *(
            vectors.formulas(ChaseWithVectors(loop.step, loop.size), dtype)
            if loop.vectors
            else ()
        ),
    ]


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    n = array(job, 0, 0, dtype)[1]
    size = array(job, 2, 0, dtype)[1]
    weighted = program[WEIGHTED]
    wanted = array(job, 5, 0, dtype)[1] > 0  # the eigenvectors
    most = lanes_for(job, 1 if wanted else min(LANES, MOST_NODES // n))
    notes = scratch(job, heap, 4 * n * wanted, dtype)
    stride = (n + 1) * most + 16  # there is room for an entry after the last
    x = scratch(job, heap, FIELDS * stride, dtype)
    spare = scratch(job, heap, max(program[ROW], 3) * stride, dtype)
    whole = scratch(job, heap, WHOLE, dtype)
    places = sort.workspace(job, heap, n, most)
    block = scratch(job, heap, program[CARRY] * STRIDE, dtype)
    while True:
        low, lanes = claim(job, most, job[BATCH])
        if not lanes:
            return
        count = n * lanes
        for field in range(1 + weighted):  # the keys are the modulus, the value and the weight
            given = array(job, field, low, dtype)[0]
            turn(given, lanes, n, n, at(spare, (field + 1) * stride), lanes)
        for i in range(count):
            spare[i] = abs(spare[stride + i])
        sort.order(spare, 2 + weighted, stride, n, lanes, places)
        for field in range(1 + weighted):
            _take(
                at(spare, (field + 1) * stride), places, at(x, field * WEIGHT * stride), count
            )
        for i in range(count * wanted):
            x[ORIGIN * stride + i] = places[i]
        fill(at(x, count), math.inf, lanes)
        for lane in range(lanes):
            whole[lane] = size

        tables = (x, stride, lanes), (whole, LANES, 0), (at(x, lanes), stride, lanes)
        for formula in range(BEGIN, FRAME + 1):
            run(
                program[formula],
                1 if formula in (BEGIN, FRAME) else n,
                lanes,
                tables,
            )
        regular = True
        valid = array(job, 4, low, dtype)[0]
        for lane in range(lanes):
            regular &= (whole[SUPPORT + lane] == n) & (whole[WIDE + lane] == 0)
            valid[lane] = whole[SUPPORT + lane] >= size
        if not regular:
            _merge(program, x, spare, stride, whole, places, n, lanes)
        run(program[PLACE], n, lanes, tables)

        chase = Sweep(program, spare, stride, size, lanes, block)
        first = 0
        if wanted:
            copy(at(x, ORIGIN * stride), array(job, 6, low, dtype)[0], n)
            U = array(job, 5, low, dtype)[0]
            vectors.accumulate(job, chase, at(program, PLACE + 1), x, stride, notes, U)
        while first < n and not wanted:
            last = min(first + CAPACITY // lanes, n)
            sweep.insert(job, chase, at(x, first * lanes), stride, first, last)
            first = last
        run(program[RESTORE], size, lanes, ((spare, stride, lanes), (whole, LANES, 0)))
        for band in range(2):  # the first entry above the diagonal is the border
            result, length = array(job, 2 + band, low, dtype)
            turn(at(spare, band * (stride + lanes)), length, lanes, lanes, result, length)


@part
def _merge(
    program: Pointer,
    x: Pointer,
    spare: Pointer,
    stride: int,
    whole: Pointer,
    places: Pointer,
    n: int,
    lanes: int,
) -> None:
    """What only spectra that are not regular need."""
    count = n * lanes
    wholes = whole, LANES, 0
    reach = 1
    tables = (x, stride, lanes), wholes, (at(x, lanes), stride, lanes)
    run(program[PRESENCE], n, lanes, tables)
    while _repeats(x, count, reach * lanes):
        # Last first, so that each finds the one before it as it was.
        last = at(x, count - lanes)
        before = at(x, count - lanes - reach * lanes)
        backwards = (last, stride, -lanes), wholes, (before, stride, -lanes)
        run(program[ABSORB], n - reach, lanes, backwards)
        reach *= 2
    run(program[ENQUEUE], n, lanes, tables)
    sort.order(at(x, KEY * stride), 1, stride, n, lanes, places)
    for field in range(KEY):
        copy(at(x, field * stride), spare, count)
        _take(spare, places, at(x, field * stride), count)
    copy(at(whole, HEAVIEST), at(x, WEIGHT * stride + count), lanes)
    run(program[RESCALE], n, lanes, tables)


@part
def _repeats(nodes: Pointer, count: int, distance: int) -> bool:
    """Whether any node equals the one this far before it."""
    found = False
    for i in range(count - distance):
        found |= nodes[i + distance] == nodes[i]
    return found


@part
def _take(source: Pointer, places: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[places[i]]
