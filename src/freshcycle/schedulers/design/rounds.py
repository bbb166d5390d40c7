"""Runs a search in rounds, and turns to the nearest table if it finds none."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from freshcycle.model.bounds import best_bound
from freshcycle.model.bounds.convex import gain_from_idling
from freshcycle.model.record import own_waits
from freshcycle.model.system import System
from freshcycle.model.traits import asks_on_time, has_timeouts, may_idle
from freshcycle.model.yardsticks import AOI, Formula
from freshcycle.schedule import Schedule, assemble

from .effort import Effort
from .nearest import nearer_tables
from .obstacles import Unmeetable, rule_out
from .punctuality import affordable_slots, meet_on_time
from .refusal import LimitError, refusal, stretch_of
from .search import Search, Task
from .stages.fitting import length_that_can_fit, meet_limits
from .strategies import search_for
from .tables import Found
from .tuning import TUNING

QUIET: dict[str, Any] = {"under": "ignore", "over": "ignore", "divide": "ignore"}


def designed(task: Task) -> Schedule:
    """For an objective that has a name."""
    with np.errstate(**QUIET):
        if has_timeouts(task.system) and not may_idle(task.system):
            return _idling_if_it_helps(task)
        return _searched(task)


def first_table(task: Task) -> Schedule | None:
    """Any table within the limits. It gives up soon, and seeks no nearest one."""
    with np.errstate(**QUIET), suppress(Unmeetable):
        search = search_for(task)
        steps = search.default_steps()
        if asks_on_time(task.system):
            return search.schedule(meet_on_time(search, Found(), steps))
        found = Found().plus(search.fitted(np.arange(len(task.system), dtype=np.int32)))
        if not found.tables:
            rule_out(task.system, search.cap)
            found = meet_limits(search, found, length_that_can_fit(search), steps)
        return search.schedule(found)
    return None


def task_for(
    system: System,
    objective: Formula,
    max_length: int | None,
    rng: np.random.Generator,
    effort: Effort,
) -> Task:
    task = Task(system, objective, max_length, rng, effort)
    if asks_on_time(system):
        return task._replace(most_slots=affordable_slots(system, effort.time_limit))
    return task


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
    search, found = search_for(task), Found()
    if (start := task.start) is not None:
        known = task.system, start.pattern, task.objective, "design"
        found = found.plus(search.finished(assemble(*known, waits=own_waits(start))))
    steps = search.default_steps()
    task.effort.planned = steps * search.pace.expected_work
    for allowed in task.effort.rounds(steps):
        found = one_round(search, found, allowed)
        if task.effort.is_over(search.gap(found)):
            break
    return search.schedule(found)


def one_round(search: Search, found: Found, steps: float) -> Found:
    """It finds a table, or raises `LimitError`."""
    is_by_shares = asks_on_time(search.system)
    try:
        return (meet_on_time if is_by_shares else _every_stage)(search, found, steps)
    except Unmeetable as obstacle:
        if found.tables:
            return found
        found = found.plus(search.finished(_by_age(search, obstacle) or _nearest(search, obstacle)))
    return found if is_by_shares else _every_stage(search, found, steps)


def _every_stage(search: Search, found: Found, steps: float) -> Found:
    return search.lengthen(search.run(found, steps), TUNING.lengthening_effort * steps)


def _by_age(search: Search, obstacle: Unmeetable) -> Schedule | None:
    """For the load of a nearly full line, where a table with no idle time is easier to find."""
    system, objective = search.system, search.objective
    if obstacle.proved or not objective.seeks_idle_time or may_idle(system):
        return None
    other = search_for(search.task._replace(objective=AOI))
    with suppress(Unmeetable):
        table = other.schedule(other.run(Found(), other.default_steps()))
        return assemble(system, table.pattern, objective, "design", table.analysis)
    return None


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
