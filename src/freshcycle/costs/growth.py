"""The exponential cost. Its sums are geometric, so it has closed forms even near divergence.

With f the cost and F its integral, F(a + b) = F(a) + F(b) + f(a) f(b). So both follow from Y, the
mean of f at the time from a poll to the next delivered one.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.costs import intervals as kernel

from .base import Cost, WithParameter
from .runs import Runs
from .series import Intervals, Sources, Tangents

_SMALL = 0.02  # an exponent below which the formula cancels, and a series takes over
_SERIES = [1 / math.factorial(order) for order in range(8, 1, -1)]


def exponential(rate: ArrayLike) -> Cost:
    """``(exp(rate * age) - 1) / rate``, which starts like the age itself.

    A positive rate is the error of an unstable plant, and its mean is infinite once losses come
    too often. A negative one levels off, as the chance that a cached value is stale does.

    Examples
    --------
    >>> from freshcycle import Schedule, System
    >>> Schedule(System([1, 1], drop_prob=0.5), [0, 1]).mean_cost(exponential([0, 1])).tolist()
    [4.0, inf]
    """
    return _Exponential(rate)


class _Exponential(WithParameter):
    _kind = "exponential"

    def __init__(self, rate: ArrayLike) -> None:
        super().__init__("rate", rate)
        self._require(np.isfinite(self._values), "a finite number")

    def _at(self, age: Floats, source: Indices) -> Floats:
        exponent = self._of(source) * age
        return age * np.where(exponent == 0, 1, np.expm1(exponent) / exponent)

    def _up_to(self, age: Floats, source: Indices) -> Floats:
        exponent = self._of(source) * age
        factor = (np.expm1(exponent) / exponent - 1) / exponent
        is_small = np.abs(exponent) < _SMALL
        factor[is_small] = np.polyval(_SERIES, exponent[is_small])
        areas: Floats = age * age * factor
        return areas

    def _probed(self, age: Floats, source: Indices) -> Floats:
        return self._at(age, source)

    def _growth(self, sources: Sources) -> Floats:
        return np.where(sources.drop > 0, np.maximum(self._of(sources.indices), 0), 0)

    def _tangents(self, runs: Runs, describe: Callable[[int], str]) -> Tangents:
        own, gaps, drop, success = runs.source, runs.gap, runs.drop, 1 - runs.drop
        exponent, cost = self._of(own) * gaps, self._at(gaps, own)
        remainder = -np.expm1(np.log(drop) + exponent)
        y, y_slope = cost / remainder, np.exp(exponent) * success / remainder**2
        factor = drop * cost + success * self._at(runs.first, own)
        area = self._up_to(gaps, own) + factor * y
        slope = cost + drop * np.exp(exponent) * y + factor * y_slope
        slope[remainder <= 0] = math.inf
        return Tangents(slope, gaps * slope - area)

    def _mean(self, sources: Sources, table: Intervals) -> Floats:
        counts, drop, firsts = table.counts, sources.drop, table.edges[:-1]
        owners = np.repeat(sources.indices, counts)
        costs = self._at(table.lengths, owners)
        factors = np.exp(np.log(drop)[owners] + self._of(owners) * table.lengths)
        remainders = -np.expm1(counts * (np.log(drop) + self._of(sources.indices) * table.means))
        following = np.empty(len(owners))
        kernel.solve_cycles(table.edges, costs, factors, remainders, following)
        areas = np.add.reduceat(self._up_to(table.lengths, owners), firsts)
        areas += drop * np.add.reduceat(costs * following, firsts)
        fresh = self._at(sources.service, sources.indices)
        areas += (1 - drop) * fresh * np.add.reduceat(following, firsts)
        return np.where(remainders > 0, areas / (counts * table.means), math.inf)
