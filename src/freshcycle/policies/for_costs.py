"""Whittle's index for a cost of age (Tripathi and Modiano, arXiv:1908.10438)."""

import math

import numpy as np

from freshcycle._base.arrays import Floats
from freshcycle._base.errors import InputError
from freshcycle.costs.runs import Runs
from freshcycle.costs.series import Block, cut_short, over_losses
from freshcycle.model.pricing import Pricing
from freshcycle.model.system import describe
from freshcycle.model.traits import first_unequal_slot
from freshcycle.simulator.policy import highest_free
from freshcycle.simulator.stepping import Simulator

# The ages, in slots, that have an index of their own: all up to 1,000, and then steps of a
# thousandth.
_AGES = np.unique(np.append(0, np.floor(1.001 ** np.arange(36_000))))
_FIRST_COLUMNS = 8
_A_HAIR = 1e-6  # of a slot, that an age may be short by rounding


class WhittleForCost:
    """Looks the indices up in a table, which grows with the oldest age."""

    _slot = 1.0

    def __init__(self, pricing: Pricing) -> None:
        system = pricing.system
        if (odd := first_unequal_slot(system)) is not None:
            raise InputError(
                "For a cost, Whittle's index needs equal slots: every try takes the same fixed "
                f"time with its pause. That is not so for {describe(system, odd)}. Leave the cost "
                "out here, and give it to simulate, which measures it on any line."
            )
        self._slot = float(system.service_mean[0] + system.pause[0])
        self._pricing, self._sources = pricing, pricing.sources.indices
        self._table = np.empty((len(system), 0))

    def __call__(self, line: Simulator) -> int:
        table = self._table  # another thread may replace it
        columns = _AGES[1:].searchsorted(line.ages / self._slot + _A_HAIR, "right")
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
            return block.factors * (pricing.up_to(block.ages + self._slot, block.sources) - before)

        slots = np.full(len(owners), self._slot)
        runs = Runs(owners, drop, pair_ages * slots, slots, slots, pricing.sources.negligible)
        with pricing.calling():
            tail = cut_short(runs, pricing.cost._tail(runs), pricing.sources.describe)
            to_come = over_losses(runs, tail, slot_costs)[0]
            so_far = pricing.up_to((pair_ages + 1) * slots, owners) - pricing.up_to(slots, owners)
            indices = (1 - drop) * (pair_ages * to_come - so_far)
            indices[np.isnan(indices)] = math.inf
            weights = system.weights[owners]
            return np.where(weights > 0, weights * indices, 0).reshape(len(system), len(ages))
