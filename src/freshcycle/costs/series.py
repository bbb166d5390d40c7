"""What a cost is worked out from, and the sum over runs of losses. docs/methods.md derives it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from freshcycle._base.arrays import Floats, Indices, Integers
from freshcycle._base.errors import InputError

BLOCK = 1 << 18  # ages that a cost is given at a time
_FIRST_TERMS, _MOST_TERMS = 6, 1 << 24
_VANISHED = 1e-300  # a chance

# The values for a column of sources and a row of step numbers, given their chances too.
Terms: TypeAlias = Callable[[Indices, Integers, Floats], Floats]


class Sources(NamedTuple):
    drop: Floats
    service: Floats
    usual_gap: Floats  # between polls: only its scale matters
    describe: Callable[[int], str]
    negligible: float = 1e-13  # of a sum, in all its later terms

    @property
    def indices(self) -> Indices:
        return np.arange(len(self.drop), dtype=np.int32)


class Intervals(NamedTuple):
    """Of a table, source by source."""

    edges: Integers  # those of source n lie from its edge to the next
    lengths: Floats
    means: Floats

    @property
    def counts(self) -> Integers:
        return np.diff(self.edges)


class Tangents(NamedTuple):
    """A source's mean cost at any rate of polls is at least ``intercept - steepness * rate``."""

    intercept: Floats
    steepness: Floats


def over_losses(sources: Sources, terms: Terms, kinds: int = 1) -> Floats:
    """For each source, the mean of a term over j, the number of polls that one delivery takes.

    `terms` gives so many kinds of term at once. A sum that overflows is infinite.
    """
    totals = np.zeros((kinds, len(sources.drop)))
    active, first = sources.indices, 1
    while len(active):
        if first > _MOST_TERMS:
            raise InputError(
                f"{sources.describe(int(active[0]))} is lost too often for its cost to be summed."
            )
        width = min(max(first // 2, _FIRST_TERMS), BLOCK) if sources.drop[active].any() else 1
        steps, rows = np.arange(first, first + width), max(BLOCK // width, 1)
        parts = [active[start : start + rows] for start in range(0, len(active), rows)]
        active = np.concatenate([_add_terms(sources, terms, own, steps, totals) for own in parts])
        first += width
    return totals


def _add_terms(
    sources: Sources, terms: Terms, own: Indices, steps: Integers, totals: Floats
) -> Indices:
    """Returns the sources whose sums have not settled."""
    drop = sources.drop[own]
    chances = np.repeat(drop[:, None], len(steps), axis=1)
    chances[:, 0] = (1 - drop) * drop ** (steps[0] - 1.0)
    np.cumprod(chances, axis=1, out=chances)
    values = np.where(chances > 0, chances * terms(own[:, None], steps, chances), 0)
    values = values.reshape(len(totals), *chances.shape)
    totals[:, own] += values.sum(axis=2)
    sums, rest = np.abs(totals[:, own]), np.abs(values[:, :, -1]) / (1 - drop)
    has_settled = ((rest < sources.negligible * sums) | ~np.isfinite(sums)).all(axis=0)
    return own[~has_settled & (chances[:, -1] * drop > _VANISHED)]
