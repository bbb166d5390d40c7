"""`design_lines`: splits the sources, and designs a table for each line."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from freshcycle._base import validate
from freshcycle._base.arrays import Indices, weighted_mean
from freshcycle._base.errors import InputError, quoted
from freshcycle._base.wording import counted, share
from freshcycle.model import labels
from freshcycle.model.bounds import least_load
from freshcycle.model.derived import part_of
from freshcycle.model.system import System, describe, paired
from freshcycle.model.yardsticks import (
    AOI,
)
from freshcycle.objectives.kinds import AnyObjective, goal_for
from freshcycle.schedule import Schedule, adopted
from freshcycle.schedulers.design.effort import Effort
from freshcycle.schedulers.design.obstacles import listed
from freshcycle.schedulers.design.pipeline import checked_time_limit
from freshcycle.schedulers.design.refusal import LimitError
from freshcycle.schedulers.design.rounds import designed, task_for

from .devices import Devices, in_order, members
from .packing import Hopeless, Packer, Split, fewest_possible
from .plan import Plan
from .sharing import Sharing

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from freshcycle._base.validate import Seed

_FULL_EFFORT = 16  # lines that get all of `design`'s steps; more share as many
_MOST_COMPARED = 2000  # sources, beyond which only the split with the best price is designed
_PACKING_TIME = 0.5  # of a time limit
_LEAST_TIME = 1e-3  # seconds for one line


def design_lines(
    system: System,
    lines: int | str | Iterable[str | int],
    *,
    objective: AnyObjective = "aoi",
    seed: Seed = 0,
    time_limit: float | None = None,
    executor: Executor | None = None,
) -> Plan:
    """Share the sources among several lines, and design a table for each.

    The sources of a device stay together, and `max_load` holds for each line.

    Parameters
    ----------
    lines : int, "fewest", or a label for each source
        How many lines there are; as few as the limits allow; or the line that each source is on.
    objective : {"aoi", "paoi", "load"} or Cost
        What to minimise, over all the lines together.
    seed, time_limit : optional
        As for `design`. The lines share the time.
    executor : concurrent.futures.Executor, optional
        Designs the lines. Without a `time_limit`, the result does not depend on it.

    Raises
    ------
    LimitError
        If no plan is found that meets the limits. It says how many lines would do. Its `schedule`
        and `stretch` are those of one line that misses them.

    Examples
    --------
    >>> plan = design_lines(System(max_interval=[2, 3, 2, 3, 3]), "fewest")
    >>> plan.line.tolist(), plan.meets_limits
    ([0, 1, 0, 1, 1], True)
    """
    return Planner(system, objective, seed, time_limit, executor).plan(lines)


class _Job(NamedTuple):
    system: System
    objective: AnyObjective
    start: Schedule | None


class Planner:
    def __init__(
        self,
        system: System,
        objective: AnyObjective,
        seed: Seed,
        time_limit: float | None,
        executor: Executor | None,
    ) -> None:
        self._system, self._goal = system, goal_for(system, objective)
        self._goal.among(np.arange(1, dtype=np.int32))  # it refuses one that cannot be shared
        self._goal.require_designable()
        self._seed = (
            seed if type(seed) is int else validate.kernel_seed(validate.generator("seed", seed))
        )
        validate.generator("seed", self._seed)
        self._clock, self._map = Effort(checked_time_limit(time_limit)), validate.mapper(executor)
        self._devices = Devices(system)
        self.nearest: Plan | None = None  # after a refusal: the plan with the nearest tables
        self._packer = Packer(self._devices, Effort(time_limit and time_limit * _PACKING_TIME))

    def plan(self, lines: Any) -> Plan:
        with np.errstate(all="ignore"):
            if isinstance(lines, str) and lines == "fewest":
                return self._best_of(self._fewest())
            if isinstance(lines, str):
                raise InputError(
                    f"lines is {quoted(lines)}, but it must be a number, 'fewest', or a list with "
                    "a label for each source."
                )
            if isinstance(lines, Iterable) and getattr(lines, "ndim", None) != 0:
                return self._as_listed(lines)
            return self._on(validate.integer("lines", lines, 1))

    def _on(self, lines: int) -> Plan:
        if lines > self._devices.count:
            kind = "source" if self._devices.count == len(self._system) else "device"
            raise InputError(
                f"There are {lines:,} lines for {counted(self._devices.count, kind)}, and a {kind} "
                f"is on one line only. Ask for at most {self._devices.count:,}."
            )
        if lines == 1:
            return self._as_listed(["1"] * len(self._system))
        if splits := self._shared(lines):
            return self._best_of(splits)
        fewest = self._fewest()
        if len(fewest[0].tables) <= lines:
            return self._best_of([self._packer.spread(fewest[0], lines)])
        line = Sharing(self._devices, self._goal, lines).candidates()[0]
        (plan,), refusal = self._designed(
            [Split(in_order(line[self._devices.of_source]), [None] * lines)]
        )
        if refusal is None:
            return plan
        needed, proved = least_load(self._system), lines < fewest_possible(self._system)
        reason = (
            f"No plan on {lines:,} lines was found that meets the limits, though one may exist."
        )
        if proved:
            reason = (
                f"No plan on {lines:,} lines can meet the limits: the intervals need a load of "
                f"{share(needed)}, and each line may have {share(self._system.max_load)}."
            )
        self.nearest = plan
        message, error = f"{reason} {_would_do(fewest[0])}", refusal[1]
        raise LimitError(message, error.schedule, proved, error.stretch)

    def _as_listed(self, given: Iterable[Any]) -> Plan:
        line, names = _numbered(self._devices, given)
        (plan,), refusal = self._designed([Split(line, [None] * len(names))], names)
        if refusal is None:
            return plan
        self.nearest = plan
        (number, error), advice = refusal, _would_do(self._fewest()[0])
        where = f"On the line {quoted(names[number])}: " if len(names) > 1 else ""
        message = f"{where}{error} With the sources shared freely, {advice}"
        raise LimitError(message, error.schedule, error.proved, error.stretch)

    def _shared(self, lines: int) -> list[Split]:
        """The ways to share so many lines for which tables are found, the most promising first."""
        if lines < fewest_possible(self._system):
            return []
        splits: dict[bytes, Split | None] = {}
        for line in Sharing(self._devices, self._goal, lines).candidates():
            if (identity := in_order(line).tobytes()) not in splits:
                splits[identity] = self._packer.fitted(line)
                if splits[identity] and len(self._system) > _MOST_COMPARED:
                    break
        return [split for split in splits.values() if split]

    def _fewest(self) -> list[Split]:
        """The packer's split is the last resort, since it does not look at the ages."""
        least = fewest_possible(self._system)
        if least <= self._devices.count and (splits := self._shared(least)):
            return splits
        try:
            splits = [self._packer.fewest()]
        except Hopeless as device:
            raise self._hopeless(device.system) from None
        for lines in range(len(splits[0].tables), least, -1):
            if not (shared := self._shared(lines)):
                break
            splits = shared
        return splits

    def _hopeless(self, system: System) -> InputError:
        table = _table(_Job(system, AOI.name, None), 0, self._clock.time_limit, 1.0)
        names = listed(system, np.arange(len(system)))
        reason = f"No number of lines was found to do, since a line with only {names} is too slow."
        if isinstance(table, LimitError):
            return LimitError(f"{reason} {table}", table.schedule, table.proved, table.stretch)
        return LimitError(reason, table, False)

    def _best_of(self, splits: list[Split]) -> Plan:
        plans, refusal = self._designed(splits)
        if not (plans := [plan for plan in plans if refusal is None or _is_usable(plan)]):
            assert refusal is not None
            raise refusal[1]
        return min(plans, key=lambda plan: plan.value)

    def _designed(
        self, splits: list[Split], names: tuple[str, ...] | None = None
    ) -> tuple[list[Plan], tuple[int, LimitError] | None]:
        """A line that misses its limits has its nearest table. The first such is returned too."""
        jobs = [
            self._job(sources.astype(np.int32), start)
            for split in splits
            for sources, start in zip(members(split.line), split.tables, strict=True)
        ]
        size, seconds = len(splits[0].tables), None
        if self._clock.time_limit:
            seconds = max(self._clock.time_limit * self._clock.time_left() / len(jobs), _LEAST_TIME)
        options: dict[str, Any] = {
            "seed": self._seed,
            "seconds": seconds,
            "share": min(_FULL_EFFORT / size, 1),
        }
        results = list(self._map(partial(_table, **options), jobs))
        tables = [each.schedule if isinstance(each, LimitError) else each for each in results]
        plans = [
            self._plan(split.line, tuple(tables[place * size : (place + 1) * size]), names)
            for place, split in enumerate(splits)
        ]
        refusals = ((n % size, x) for n, x in enumerate(results) if isinstance(x, LimitError))
        return plans, next(refusals, None)

    def _job(self, sources: Indices, start: Schedule | None) -> _Job:
        system = part_of(self._system, sources) if start is None else start.system
        return _Job(system, self._goal.among(sources), start)

    def _plan(
        self, line: Indices, tables: tuple[Schedule, ...], names: tuple[str, ...] | None
    ) -> Plan:
        system, goal = self._system, self._goal
        if goal.formula.seeks_idle_time or (names is None and len(tables) > 1):
            bound = goal.bound_on(len(tables))
        else:
            bounds = np.array([table.lower_bound for table in tables])
            bound = weighted_mean(np.bincount(line, system.weights).astype(float), bounds)
        names = names or tuple(str(number + 1) for number in range(len(tables)))
        return Plan(system, line, tables, names, goal.name, bound)


def _table(job: _Job, seed: int, seconds: float | None, share: float) -> Schedule | LimitError:
    """It runs in the executor, where an error would hide the other lines' results."""
    goal = goal_for(job.system, job.objective)
    task = task_for(job.system, goal.formula, None, np.random.default_rng(seed), Effort(seconds))
    start = job.start and adopted(job.system, job.start, goal.formula.name, "design")
    try:
        return designed(goal, task._replace(share_of_steps=share, start=start))
    except LimitError as refusal:
        return refusal


def _is_usable(plan: Plan) -> bool:
    return plan.meets_limits and plan.value < np.inf


def _would_do(split: Split) -> str:
    return f"{counted(len(split.tables), 'line')} would do."


def _numbered(devices: Devices, given: Iterable[Any]) -> tuple[Indices, tuple[str, ...]]:
    """The number of each source's line, and the names of the lines."""
    system = devices.system
    names = labels.devices(paired(system, "lines", given), "lines") or ()
    if len(names) != len(system):
        raise InputError(f"lines has {len(names):,} labels, but there are {len(system):,} sources.")
    if "" in names:
        raise InputError(f"lines has no label for {describe(system, names.index(''))}.")
    numbers: dict[str, int] = {}
    line = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)
    firsts = np.unique(devices.of_source, return_index=True)[1][devices.of_source]
    if (is_split := line != line[firsts]).any():
        source = int(is_split.argmax())
        assert system.devices is not None
        raise InputError(
            f"The device {quoted(system.devices[source])} is on two lines, "
            f"{quoted(names[firsts[source]])} and {quoted(names[source])}, but its sources must "
            "stay together. If those are two devices, give each a name of its own."
        )
    return line, tuple(numbers)
