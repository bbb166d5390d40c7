"""The two ways to search: freely, or within limits. `strategy_for` chooses, once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.validate import Objective, kernel_seed
from freshcycle._kernels.search.repair import repair
from freshcycle.model.bounds import relax
from freshcycle.model.bounds.convex import Relaxation
from freshcycle.model.system import System, line_of
from freshcycle.model.traits import has_limits, may_idle

from .counts.free import FreeCounts
from .counts.limited import LimitedCounts
from .counts.model import CountModel
from .effort import Effort
from .tuning import TUNING


class Free:
    """Any table will do, so the first counts are already good ones and nothing needs repair."""

    may_idle = False
    pace = TUNING.free
    opens_with_its_best = True

    def __init__(self, system: System, objective: Objective) -> None:
        self._system = system
        self.model = FreeCounts(system, objective)
        self.age_model = self.model if objective == "aoi" else FreeCounts(system, "aoi")
        self.long_gain = TUNING.long_gain if objective == "aoi" else TUNING.fine

    def relaxation(self) -> Relaxation:
        return self.model.even

    def room(self, is_capped: bool) -> int:
        """The length to search within, in usual lengths."""
        return 1

    def cautious_models(self, tolls: Floats | None) -> Iterator[CountModel]:
        """Models that charge long polls more and more. Equal polls need none."""
        hold = self.model.line.hold
        if hold.max() > TUNING.unequal_polls * hold.min():
            for caution in TUNING.cautions:
                yield FreeCounts(self._system, "aoi", caution * hold**2 / 2)
        if tolls is not None:
            yield FreeCounts(self._system, "aoi", tolls)

    def repair(
        self,
        pattern: Indices,
        idle: Floats | None,
        patience: int,
        rng: np.random.Generator,
        effort: Effort,
    ) -> None:
        """Change a table in place, so that it meets the limits if it can."""


class Limited:
    """Many counts never fit, and a table has to be repaired before it can be improved."""

    opens_with_its_best = False
    long_gain = TUNING.limited_gain

    def __init__(self, system: System, objective: Objective) -> None:
        self._system, self._objective = system, objective
        self.may_idle = objective == "load" or may_idle(system)
        self.pace = TUNING.with_limits
        if self.may_idle:
            self.pace = self.pace._replace(effort=TUNING.idle_effort)
        self.model = self.age_model = LimitedCounts(system, objective, self.may_idle)
        if objective != "aoi":
            self.age_model = LimitedCounts(system, "aoi", self.may_idle)

    def relaxation(self) -> Relaxation:
        """Of the limits as they are stated, which the model may have rounded."""
        return relax(self._system, self._objective, self.may_idle)

    def room(self, is_capped: bool) -> int:
        return TUNING.roomy if is_capped or self._objective == "load" else 1

    def cautious_models(self, tolls: Floats | None) -> Iterator[CountModel]:
        """The margins do their job."""
        return iter(())

    def repair(
        self,
        pattern: Indices,
        idle: Floats | None,
        patience: int,
        rng: np.random.Generator,
        effort: Effort,
    ) -> None:
        repair(line_of(self._system), pattern, idle, patience, kernel_seed(rng), effort.report)


Strategy: TypeAlias = Free | Limited


def strategy_for(system: System, objective: Objective) -> Strategy:
    return Limited(system, objective) if has_limits(system) else Free(system, objective)
