"""A cost of age on a system: where it is exact, its mean under a table, and its bound."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from freshcycle._base import validate
from freshcycle._base.arrays import Flags, Floats, Indices
from freshcycle._base.errors import InputError
from freshcycle._kernels.costs import intervals as kernel
from freshcycle.costs.base import Cost, Fault
from freshcycle.costs.cheapest import Cheapest, Market, cheapest, precision_for
from freshcycle.costs.series import Intervals, Sources, Tangents

from .analysis import TOLERANCE, counts_of
from .system import System, describe, line_of, paired
from .traits import hold_of_a_try

_OF_PRECISION = 0.03  # of the bound, that its sums may leave out


class Pricing:
    """A cost that has been checked against a system."""

    def __init__(self, system: System, cost: Cost) -> None:
        validate.instance("cost", cost, Cost)
        if cost._places is not None and len(cost._places) == len(system):
            cost = cost._among(np.asarray(paired(system, "cost", cost._places)))
        self.system, self.cost, self.label = system, cost, cost._label
        hold = hold_of_a_try(system)
        roots = np.sqrt(np.maximum(system.weights, system.weights.max() / len(system) ** 2) * hold)
        gaps = hold * roots.sum() / roots
        self.sources = Sources(
            system.drop_prob, system.service_mean, gaps, partial(describe, system)
        )
        with self.calling():
            cost._check(self.sources)

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Costs may overflow, and their faults get the source's name."""
        try:
            with np.errstate(all="ignore"):
                yield
        except Fault as error:
            source = describe(self.system, error.source)
            raise InputError(f"The cost of {source} is unusable: {error.fault}.") from None

    def up_to(self, age: Floats, source: Indices) -> Floats:
        """The integral of the cost."""
        with self.calling():
            return self.cost._up_to(age, source)

    def mean(self, pattern: Indices, waits: Floats | None) -> Floats:
        """For each source, under a checked table."""
        require_fixed_times(self.system)
        line, counts = line_of(self.system), counts_of(pattern, len(self.system))
        edges, lengths = np.append(0, np.cumsum(counts, dtype=np.int64)), np.empty(len(pattern))
        kernel.group(pattern, line.hold if waits is None else line.mean, waits, edges, lengths)
        table = Intervals(edges, lengths, np.add.reduceat(lengths, edges[:-1]) / counts)
        with self.calling():
            means = self.cost._mean(self.sources, table)
        return np.where(np.isnan(means), math.inf, means)

    def for_tables(
        self, channels: int = 1, is_late: Callable[[], bool] = lambda: False
    ) -> Cheapest:
        """The bound, and the rates that give it. Once `is_late`, it settles for a looser one."""
        require_fixed_times(self.system)
        system, hold = self.system, line_of(self.system).hold
        room, lowest = channels * system.max_load, 1 / system.max_interval
        if np.sum(hold * lowest) > room * (1 + TOLERANCE):  # no table fits, so any figure will do
            lowest = np.zeros(len(system))
        highest = 1 / np.maximum(system.min_interval, hold / system.max_load)
        market = Market(system.weights, hold, lowest, highest, room)
        return self._cheapest(market, self.sources, is_late)

    def with_feedback(self, channels: int) -> float:
        """At best, a sender gets its deliveries evenly spaced."""
        system, zeros = self.system, np.zeros(len(self.system))
        _require_none(system, system.service_scov > 0, "has a poll time that varies")
        delivery = hold_of_a_try(system) / (1 - system.drop_prob)
        market = Market(system.weights, delivery, zeros, 1 / delivery, channels)
        return self._cheapest(market, self.sources._replace(drop=zeros), lambda: False).bound

    def _cheapest(self, market: Market, sources: Sources, is_late: Callable[[], bool]) -> Cheapest:
        sources = sources._replace(negligible=precision_for(len(self.system)) * _OF_PRECISION)

        def tangents_at(rates: Floats) -> Tangents:
            return self.cost._tangents(sources, 1 / rates)

        with self.calling():
            return cheapest(market, tangents_at, market.room / sources.usual_gap, is_late)


def require_fixed_times(system: System) -> None:
    is_lossy = system.drop_prob > 0
    has_own_timeout = np.isfinite(system.timeout) & (system.timeout != system.service_mean)
    _require_none(system, system.service_scov > 0, "has a poll time that varies")
    _require_none(system, is_lossy & has_own_timeout, "has a timeout unlike its poll time")
    _require_none(system, is_lossy & (system.retries > 0), "has retries")


def _require_none(system: System, is_unsteady: Flags, cause: str) -> None:
    if is_unsteady.any():
        raise InputError(
            f"A cost of age is exact only where poll times are fixed, but "
            f"{describe(system, int(is_unsteady.argmax()))} {cause}. To estimate it for any table "
            "or policy, use simulate(..., cost=cost)."
        )
