"""`simulate`: any sender on the simulated line, as a check on the formulas and beyond them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from freshcycle._base import validate
from freshcycle._base.arrays import Floats
from freshcycle._base.errors import InputError
from freshcycle.baselines import ProbabilisticScheduler
from freshcycle.costs import Cost
from freshcycle.model.record import own_waits
from freshcycle.schedule import Schedule
from freshcycle.simulator.conditions import checked_conditions
from freshcycle.simulator.policy import Policy
from freshcycle.simulator.results import Simulation as Simulation
from freshcycle.simulator.results import warn_of_rare_sources
from freshcycle.simulator.runs import SLOTS, Sender, replicated
from freshcycle.simulator.tables import Cyclic, Random

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from freshcycle._base.validate import Seed
    from freshcycle.simulator.conditions import Service


def simulate(
    schedule: Schedule | Policy | ProbabilisticScheduler,
    slots: int = SLOTS,
    *,
    seed: Seed = 0,
    service: Service | None = None,
    replications: int = 1,
    executor: Executor | None = None,
    channels: int = 1,
    burst: ArrayLike = 0.0,
    sample_every: ArrayLike = 0.0,
    cost: Cost | None = None,
) -> Simulation:
    """Estimate the ages by sending packets, losing some, and integrating the age.

    It warns of a source with fewer than 100 deliveries in a replication, whose estimate is not to
    be trusted. Memory does not grow with the slots.

    Parameters
    ----------
    schedule : Schedule, Policy, or the result of `baselines.probabilistic`
    slots : int
        How many to measure in each replication. A table's are rounded up to two or more whole
        cycles, and a policy's are single tries. A warm-up of a twentieth as many comes first.
    seed : int
        The same seed gives the same result.
    replications : int
        Independent runs, which are averaged.
    executor : concurrent.futures.Executor, optional
        Runs the replications. The result does not depend on it. For Dask, pass the client. With
        processes, your functions must pickle.
    service, channels, burst, sample_every, cost : optional
        As for `Simulator`. Only a policy can use several channels.

    Examples
    --------
    >>> from freshcycle import System
    >>> schedule = Schedule(System([4, 1], drop_prob=0.2), [0, 0, 1])
    >>> run = simulate(schedule, 100_000)
    >>> abs(run.system_aoi - schedule.system_aoi) < 4 * run.system_aoi_stderr
    True
    """
    sender = sender_of(schedule)
    conditions = checked_conditions(sender.system, service, channels, burst, sample_every, cost)
    if conditions.channels > 1 and not isinstance(schedule, Policy):
        raise InputError(
            f"channels is {conditions.channels:,}, but a table is for one channel. Simulate a "
            "policy, such as policies.max_weight(system), or get a table for each channel from "
            f"design_lines(system, {conditions.channels})."
        )
    total = replicated(sender, conditions, slots, seed, replications, executor)
    warn_of_rare_sources(sender.system, total.sum.deliveries)
    return total.simulation()


def sender_of(schedule: object) -> Sender:
    if isinstance(schedule, Policy):
        return schedule
    if isinstance(schedule, Schedule):
        return Cyclic(schedule.system, schedule.pattern, own_waits(schedule))
    if isinstance(schedule, ProbabilisticScheduler):
        return Random(schedule.system, _edges(schedule))
    raise TypeError(
        "schedule must be a Schedule, a Policy or a probabilistic scheduler, "
        f"not {type(schedule).__name__}."
    )


def _edges(scheduler: ProbabilisticScheduler) -> Floats:
    chances = validate.non_negative("probabilities", scheduler.probabilities)
    if len(chances) != len(scheduler.system) or not chances.any():
        raise InputError("probabilities must have an entry for each source, not all of them 0.")
    sums = np.cumsum(validate.normalised(chances))
    edges: Floats = sums[:-1] / sums[-1]
    return edges
