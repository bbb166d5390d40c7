"""The ways to search: freely, within limits, or with idle time too. `search_for` chooses, once."""

import numpy as np

from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.validate import kernel_seed
from freshcycle._kernels.search.repair import repair
from freshcycle.model.bounds import relax
from freshcycle.model.derived import part_of
from freshcycle.model.traits import has_limits, may_idle
from freshcycle.model.yardsticks import AOI

from .building import evenly_idle, staggered, strictly_periodic, without_repeats
from .counts.free import FreeCounts
from .counts.limited import LimitedCounts
from .counts.model import Counts
from .obstacles import rule_out
from .order import idle_times
from .search import Search, Task
from .stages.fitting import enter_plain_periods, length_that_can_fit, meet_limits
from .stages.race import enter_baselines
from .stages.resize import dilute, fine_length, fit_to_time, improve, improve_and_shorten
from .tables import Candidate, Found
from .tuning import TUNING


class Free(Search):
    """Any table will do, so the first counts are already good ones and nothing needs repair."""

    pace = TUNING.free
    opens_with_its_best = True

    def __init__(self, task: Task) -> None:
        self._counts = model = FreeCounts(task.system, task.objective)
        by_order = task.objective.minds_order
        super().__init__(
            task, model, model if by_order else FreeCounts(task.system, AOI), model.even, 1
        )
        self.long_gain = TUNING.long_gain if by_order else TUNING.fine

    def run(self, found: Found, steps: float) -> Found:
        length = self.usual_length
        if not found.has_baselines:
            found, length = fit_to_time(self, self._counts, enter_baselines(self, found))
        return improve_and_shorten(self, found, length, steps)

    def lengthen(self, found: Found, steps: float) -> Found:
        """For AoI, the rare sources can be slipped in anywhere."""
        if not self.objective.minds_order:
            longer = fine_length(self, self.model, found, self.long_gain)
            return improve(self, found, longer, steps) if longer else found
        model = self._counts
        if self.tolls is not None:  # a rare poll may be a long one
            model = FreeCounts(self.system, AOI, self.tolls)
        if not (longer := fine_length(self, model, found, TUNING.fine, TUNING.tolerated)):
            return found
        found = found.plus(*dilute(self, model.fullest(longer), self._among, steps))
        return improve(self, found, longer, TUNING.diluted_effort * steps)

    def _among(self, sources: Indices) -> Search:
        return Free(
            self.task._replace(system=part_of(self.system, sources), max_length=None, start=None)
        )

    def build(self, counts: Counts, patience: int, offset: float) -> Candidate:
        return self.judge(staggered(self, counts, offset))


class Limited(Search):
    """Many counts never fit, and a table has to be repaired before it can be improved."""

    pace = TUNING.with_limits
    long_gain = TUNING.limited_gain

    def __init__(self, task: Task) -> None:
        system, objective = task.system, task.objective
        model = age_model = LimitedCounts(system, objective, self.may_idle)
        if not objective.minds_order:
            age_model = LimitedCounts(system, AOI, self.may_idle)
        room = TUNING.roomy if task.max_length or objective.seeks_idle_time else 1
        super().__init__(task, model, age_model, relax(system, objective, self.may_idle), room)

    def run(self, found: Found, steps: float) -> Found:
        if not found.tables:
            rule_out(self.system, self.cap)
        if not found.has_baselines:
            found = enter_baselines(self, found)
        length = length_that_can_fit(self)
        fitting = max(steps, self.default_steps()) * TUNING.fitting_effort
        found = meet_limits(self, found, length, fitting, self._persistence())
        return improve_and_shorten(self, found, max(length, self.length_for(found)), steps)

    def _persistence(self) -> float:
        """Thrift saves time on a table that is found. It must not turn one into a refusal."""
        is_thrifty = TUNING.few_sources < len(self.system) <= TUNING.most_persistent
        return TUNING.persistence if is_thrifty and self.task.share_of_steps == 1 else 1.0

    def lengthen(self, found: Found, steps: float) -> Found:
        found = enter_plain_periods(self, found)
        if not (longer := fine_length(self, self.model, found, self.long_gain)):
            return found
        for _ in range(TUNING.long_attempts):  # few long tables get a turn, and those may not fit
            found = improve(self, found, longer, steps)
            if self.gap(found) < self.model.loss(longer) + TUNING.large_gain:
                break
        return found

    def build(self, counts: Counts, patience: int, offset: float) -> Candidate:
        return self.repaired(*self._laid_out(counts, offset), patience)

    def repaired(self, pattern: Indices, idle: Floats | None, patience: int) -> Candidate:
        """The arrays are changed in place."""
        if patience:
            repair(self.line, pattern, idle, patience, kernel_seed(self.rng), self.effort.report)
        return self.judge(pattern, idle)

    def _laid_out(self, counts: Counts, offset: float) -> tuple[Indices, Floats | None]:
        if counts.strict:
            return strictly_periodic(self, without_repeats(counts), offset)[0], None
        return staggered(self, counts, offset), None


class Idling(Limited):
    """A table has idle time too, which the repair and the annealer move about."""

    pace = TUNING.with_idle_time
    may_idle = True

    @property
    def may_edit(self) -> bool:
        return False

    def fitted(self, pattern: Indices) -> Candidate:
        is_light = self.objective.seeks_idle_time
        return self.judge(pattern, evenly_idle(self.system, pattern, to_the_limits=is_light))

    def _laid_out(self, counts: Counts, offset: float) -> tuple[Indices, Floats | None]:
        counts = without_repeats(counts)
        if counts.strict:
            pattern, due = strictly_periodic(self, counts, offset)
        else:
            due = np.empty(int(counts.counts.sum()))
            pattern = staggered(self, counts, offset, due)
            due *= counts.cycle
        return pattern, idle_times(self.line.hold[pattern], due, counts.cycle)


def limited_search_for(task: Task) -> Limited:
    return (
        Idling(task) if task.objective.seeks_idle_time or may_idle(task.system) else Limited(task)
    )


def search_for(task: Task) -> Search:
    return limited_search_for(task) if has_limits(task.system) else Free(task)
