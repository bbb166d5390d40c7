"""`design`: a near-best schedule in a short table."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from freshcycle._base import validate
from freshcycle._base.errors import InputError
from freshcycle._base.sizes import MAX_SLOTS
from freshcycle.model.bounds import best_bound
from freshcycle.model.bounds.convex import gain_from_idling
from freshcycle.model.objectives import (
    ObjectiveName,
    checked_objective,
)
from freshcycle.model.record import own_waits
from freshcycle.model.system import System
from freshcycle.model.traits import asks_on_time, has_timeouts, may_idle
from freshcycle.schedule import Schedule, assemble

from .effort import Effort
from .nearest import nearer_tables
from .obstacles import Unmeetable
from .punctuality import affordable_slots, meet_on_time
from .refusal import LimitError, refusal, stretch_of
from .search import Search, Task
from .strategies import search_for
from .tables import Found
from .tuning import TUNING

if TYPE_CHECKING:
    from freshcycle._base.validate import Seed


def design(
    system: System,
    *,
    objective: ObjectiveName = "aoi",
    max_length: int | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    progress: Callable[[float], object] | None = None,
) -> Schedule:
    """Design a polling table that meets the limits, and keeps the data as fresh as we know how.

    Parameters
    ----------
    objective : {"aoi", "paoi", "load"}
        What to minimise. Where there are timeouts, the table idles if that lowers its AoI.
        Peak AoI and load leave the order free, which then minimises AoI.
    max_length : int, optional
        A hard cap on the slots. Without it the table has at most ``max(200, 32 * sources)``,
        unless the limits, or extreme weights or poll times, call for more.
    time_limit : float, optional
        Keep improving for about so many seconds. Without it, the search stops once more effort no
        longer pays. A short limit on a huge system gives a shorter table, and a refusal may take
        half as long again.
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
    goal = checked_objective(system, objective)
    max_length = None if max_length is None else checked_max_length(system, max_length)
    if time_limit is not None and (time_limit := validate.amount("time_limit", time_limit)) == 0:
        raise InputError("time_limit is 0, but it must be above 0 seconds.")
    validate.optional_function("progress", progress)

    task = Task(
        system, goal, max_length, validate.generator("seed", seed), Effort(time_limit, progress)
    )
    if asks_on_time(system):
        task = task._replace(most_slots=affordable_slots(system, time_limit))
    with np.errstate(under="ignore", over="ignore", divide="ignore"):
        is_timed_out = has_timeouts(system) and not may_idle(system)
        schedule = _idling_if_it_helps(task) if is_timed_out else _searched(task)
    task.effort.finish()
    return schedule


def _idling_if_it_helps(task: Task) -> Schedule:
    """Fewer polls bring fewer timeouts. So try the same line with room to idle."""
    system, objective = task.system, task.objective
    if objective.seeks_idle_time:
        return _searched(task)
    tables = []
    if gain_from_idling(system, objective) > TUNING.doubling:
        roomy = system.replace(weights=system.weights, max_load=math.nextafter(1, 0))
        with suppress(LimitError):
            tables.append(_searched(task._replace(system=roomy)))
    if not tables or objective.of(tables[0].analysis) > best_bound(system, objective, False):
        try:
            tables.append(_searched(task))
        except LimitError:
            if not tables:
                raise
    best = min(tables, key=lambda table: objective.of(table.analysis))
    return assemble(system, best.pattern, objective, "design", best.analysis, waits=own_waits(best))


def _searched(task: Task) -> Schedule:
    search, found, effort = search_for(task), Found(), task.effort
    steps, run = search.default_steps(), meet_on_time if asks_on_time(task.system) else _round
    effort.planned = steps * search.pace.expected_work
    try:
        for allowed in effort.rounds(steps):
            found = run(search, found, allowed)
            if effort.is_over(search.gap(found)):
                break
    except Unmeetable as obstacle:
        found = found.plus(search.finished(_nearest(search, obstacle)))
        if not asks_on_time(task.system):
            found = _round(search, found, steps)
    return search.schedule(found)


def _round(search: Search, found: Found, steps: float) -> Found:
    return search.lengthen(search.run(found, steps), TUNING.lengthening_effort * steps)


def _nearest(search: Search, obstacle: Unmeetable) -> Schedule:
    """Seek the nearest table, and raise `LimitError` unless it meets the limits after all."""
    system, nearest, least = search.system, None, math.inf
    for table in nearer_tables(system, search.cap, search.effort):
        schedule = assemble(system, table.pattern, search.objective, "design", waits=table.waits)
        if schedule.meets_limits:
            return schedule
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
