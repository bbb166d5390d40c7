"""`design`: a near-best schedule in a short table."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from freshcycle._base import validate
from freshcycle._base.errors import InputError
from freshcycle._base.sizes import MAX_SLOTS
from freshcycle._base.validate import Objective
from freshcycle.model.bounds import checked_objective
from freshcycle.model.system import System
from freshcycle.model.traits import asks_on_time
from freshcycle.schedule import Schedule, assemble

from .course import default_steps, run_stages
from .effort import Effort
from .nearest import nearer_tables
from .obstacles import Unmeetable
from .punctuality import meet_on_time
from .refusal import refusal, stretch_of
from .search import Search

if TYPE_CHECKING:
    from freshcycle._base.validate import Seed


def design(
    system: System,
    *,
    objective: Objective = "aoi",
    max_length: int | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    progress: Callable[[float], object] | None = None,
) -> Schedule:
    """Design a polling table that meets the limits, and keeps the data as fresh as we know how.

    Parameters
    ----------
    objective : {"aoi", "paoi", "load"}
        What to minimise. Peak AoI and load leave the order free, which then minimises AoI.
    max_length : int, optional
        A hard cap on the slots. Without it the table has at most ``max(200, 32 * sources)``,
        unless the limits, or extreme weights or poll times, call for more.
    time_limit : float, optional
        Stop after about so many seconds, and keep improving until then.
    seed : int
        Without `time_limit`, the same input and seed give the same pattern.
    progress : callable, optional
        Called now and then with the fraction of the work that is done, lastly with 1.0.

    Raises
    ------
    LimitError
        If no table is found that meets the limits. Its `stretch` says how much longer the
        intervals have to be.

    Examples
    --------
    >>> schedule = design(System([25, 5, 1], service_mean=[5, 2.5, 1]))
    >>> len(schedule), round(schedule.system_aoi, 4)
    (4, 8.5296)
    """
    validate.instance("system", system, System)
    objective = checked_objective(system, objective)
    max_length = None if max_length is None else checked_max_length(system, max_length)
    if time_limit is not None and (time_limit := validate.amount("time_limit", time_limit)) == 0:
        raise InputError("time_limit is 0, but it must be above 0 seconds.")
    validate.optional_function("progress", progress)

    rng, effort = validate.generator("seed", seed), Effort(time_limit, progress)
    with np.errstate(under="ignore", over="ignore", divide="ignore"):
        search = Search(system, objective, max_length, rng, effort)
        steps, run = default_steps(search), meet_on_time if asks_on_time(system) else run_stages
        effort.planned = steps * search.strategy.pace.expected_work
        try:
            for allowed in effort.rounds(steps):
                run(search, allowed)
                if search.is_over(search.cap):
                    break
        except Unmeetable as obstacle:
            _fall_back(search, obstacle)
            if not asks_on_time(system):
                run_stages(search, steps)
        schedule = search.schedule()
    effort.finish()
    return schedule


def _fall_back(search: Search, obstacle: Unmeetable) -> None:
    """Seek the nearest table, and raise `LimitError` unless it meets the limits after all."""
    system, nearest, least = search.system, None, math.inf
    for table in nearer_tables(system, search.cap, search.effort.creep):
        schedule = assemble(system, table.pattern, search.objective, "design", waits=table.waits)
        if schedule.meets_limits:
            search.admit(schedule)
            return
        stretch = stretch_of(schedule)
        if nearest is None or stretch < least:
            nearest, least = schedule, stretch
    assert nearest is not None
    raise refusal(obstacle, nearest, least) from None


def checked_max_length(system: System, max_length: int) -> int:
    length = validate.integer("max_length", max_length)
    if length < len(system):
        raise InputError(
            f"max_length is {max(length, -MAX_SLOTS):,}, but each of the {len(system):,} sources "
            "needs a slot."
        )
    return length
