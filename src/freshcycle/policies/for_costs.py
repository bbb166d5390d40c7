"""Whittle's index for a cost of age (Tripathi and Modiano, arXiv:1908.10438)."""

import math

import numpy as np

from freshcycle._base.arrays import Floats
from freshcycle._base.errors import InputError
from freshcycle.costs.runs import Runs
from freshcycle.costs.series import Block, cut_short, over_losses
from freshcycle.model.pricing import Pricing
from freshcycle.model.system import describe
from freshcycle.simulator.policy import highest_free
from freshcycle.simulator.stepping import Simulator

# The ages that have an index of their own: all up to 1,000, and then steps of a thousandth.
_AGES = np.unique(np.append(0, np.floor(1.001 ** np.arange(36_000))))
_FIRST_COLUMNS = 8


class WhittleForCost:
    """Looks the indices up in a table, which grows with the oldest age."""

    def __init__(self, pricing: Pricing) -> None:
        system = pricing.system
        is_other = (system.service_mean != 1) | (system.service_scov > 0) | (system.pause > 0)
        is_other |= (system.drop_prob > 0) & np.isfinite(system.timeout) & (system.timeout != 1)
        if is_other.any():
            raise InputError(
                "For a cost, Whittle's index needs unit slots: every poll takes 1, with no pause. "
                f"That is not so for {describe(system, int(is_other.argmax()))}. Leave the cost "
                "out here, and give it to simulate, which measures it on any line."
            )
        self._pricing, self._sources = pricing, pricing.sources.indices
        self._table = np.empty((len(system), 0))

    def __call__(self, line: Simulator) -> int:
        table = self._table  # another thread may replace it
        columns = _AGES[1:].searchsorted(line.ages, "right")
        if (needed := columns.max() + 1) > table.shape[1]:
            ages = _AGES[table.shape[1] : max(needed + needed // 4, _FIRST_COLUMNS)]
            self._table = table = np.hstack([table, self._indices(ages)])
        return highest_free(table[self._sources, columns], line)

    def _indices(self, ages: Floats) -> Floats:
        """A row for each source. A slot's cost is the area under the cost while it lasts."""
        pricing, system = self._pricing, self._pricing.system
        owners, pair_ages = np.repeat(self._sources, len(ages)), np.tile(ages, len(system))
        drop = system.drop_prob[owners]

        def slot_costs(block: Block) -> Floats:
            before = pricing.up_to(block.ages, block.sources)
            return block.factors * (pricing.up_to(block.ages + 1, block.sources) - before)

        ones = np.ones(len(owners))
        runs = Runs(owners, drop, pair_ages, ones, ones, pricing.sources.negligible)
        with pricing.calling():
            tail = cut_short(runs, pricing.cost._tail(runs), pricing.sources.describe)
            to_come = over_losses(runs, tail, slot_costs)[0]
            so_far = pricing.up_to(pair_ages + 1, owners) - pricing.up_to(
                np.ones(len(owners)), owners
            )
            indices = (1 - drop) * (pair_ages * to_come - so_far)
            indices[np.isnan(indices)] = math.inf
            weights = system.weights[owners]
            return np.where(weights > 0, weights * indices, 0).reshape(len(system), len(ages))
