"""The area under a cost of age, from the falls that the kernel notes at each update."""

import math

import numpy as np

from freshcycle._base.arrays import Floats, weighted_mean
from freshcycle.model.pricing import Pricing

MOST_FALLS = 4096  # that the kernel keeps before they are priced


class Ledger:
    """An age rises with time, so its area is the integral up to it now, plus that of each fall."""

    def __init__(self, pricing: Pricing) -> None:
        self._pricing = pricing
        self._indices = pricing.sources.indices
        self._fallen = np.zeros(len(self._indices))
        self._opening = self._stepped = self._up_to(np.zeros(len(self._indices)))

    def add(self, falls: Floats) -> Floats:
        """Each row has the source, and its age before and after. Returns each source's part."""
        areas = np.zeros(len(self._fallen))
        if len(falls):
            sources = falls[:, :1].astype(np.int32)
            before, after = self._pricing.up_to(falls[:, 1:], sources).T
            with np.errstate(invalid="ignore", over="ignore"):
                np.add.at(areas, sources[:, 0], before - after)
                self._fallen = self._fallen + areas
        return areas

    def of_batch(self, ages: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self._fallen + self._up_to(ages) - self._opening

    def of_step(self, falls: Floats, ages: Floats) -> float:
        """The weighted area since the last call, or since the batch began."""
        with np.errstate(invalid="ignore", over="ignore"):
            before, self._stepped = self._stepped, self._up_to(ages)
            area = weighted_mean(
                self._pricing.system.weights, self._stepped - before + self.add(falls)
            )
        return math.inf if math.isnan(area) else area

    def begin_batch(self, ages: Floats) -> None:
        self._fallen = np.zeros(len(ages))
        self._opening = self._stepped = self._up_to(ages)

    def _up_to(self, ages: Floats) -> Floats:
        return self._pricing.up_to(ages, self._indices)
