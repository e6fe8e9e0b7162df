"""Warm timings that other load on the machine disturbs as little as may be."""

import functools
import math
import time

import numpy as np

import families

ROUNDS, BURST = 5, 0.25  # seconds in a burst


def spectra(*shape):
    """Unsorted, in [−10, 10], and conditioned well enough to compare entries."""
    return 10 * families.separated(*shape)


def fastest(calls, rounds=ROUNDS):
    """The least time of each call, in seconds. They take turns, a burst at a time."""
    least = dict.fromkeys(calls, math.inf)
    for turn in range(rounds):
        for name, call in calls.items():
            if turn >= 2 and least[name] > 1:  # a long call evens out the load by itself
                continue
            end = time.perf_counter() + BURST
            while (start := time.perf_counter()) < end:
                call()
                least[name] = min(least[name], time.perf_counter() - start)
    return least


def race(contenders, x, *others, rounds=ROUNDS):
    """Time the contenders that can take ``x``, once they are seen to give one result."""
    able = {name: c for name, c in contenders.items() if x.shape[-1] <= c.largest}
    expected = next(iter(able.values())).results(x, *others)
    for name, contender in able.items():
        for found, wanted in zip(contender.results(x, *others), expected, strict=True):
            bound = 100 * x.shape[-1] * np.finfo(found.dtype).eps * np.abs(wanted).max()
            np.testing.assert_allclose(
                found, wanted, rtol=0, atol=max(bound, 1e-9), err_msg=name
            )
    return fastest(
        {
            name: functools.partial(c.call, *map(c.convert, (x, *others)))
            for name, c in able.items()
        },
        rounds,
    )
