"""Operations on patterns that `design` builds on."""

import numpy as np

from .._kernels import staggerer
from ..arrays import Floats, Indices


def stagger(counts: Indices, service: Floats, offset: float = 0.0) -> Indices:
    """Spread each source's slots evenly, out of step with the others'.

    Each `offset` in [0, 1) gives another layout.
    """
    pattern = np.empty(int(counts.sum()), np.int32)
    order = np.argsort(counts, kind="stable").astype(np.int32)
    staggerer.stagger(counts, order, service, offset, pattern)
    return pattern


def shortest_block(pattern: Indices, counts: Indices) -> Indices:
    """The block that the pattern is a repetition of, which may be all of it."""
    repeats, factor = int(np.gcd.reduce(counts)), 2
    while repeats > 1:
        if factor * factor > repeats:
            factor = repeats
        if repeats % factor:
            factor += 1
            continue
        repeats //= factor
        block = len(pattern) // factor
        if np.array_equal(pattern[block:], pattern[:-block]):
            pattern = pattern[:block].copy()
    return pattern
