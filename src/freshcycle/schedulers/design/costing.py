"""Tables for a cost of age, from the search for AoI.

The cost's bound gives each source a rate. Some weights make those same rates the best for AoI, so
the search runs on those, and on others near them. The exact cost judges what it finds.
"""

import math
from collections.abc import Iterator

import numpy as np

from freshcycle._base.arrays import Floats
from freshcycle.model.pricing import Pricing
from freshcycle.model.record import objective_of, own_waits
from freshcycle.model.system import line_of
from freshcycle.model.traits import asks_on_time
from freshcycle.model.yardsticks import AOI
from freshcycle.schedule import Schedule, assemble, with_cost

from .obstacles import Unmeetable
from .refusal import LimitError
from .rounds import one_round
from .search import Search, Task
from .strategies import search_for
from .tables import Found
from .tuning import TUNING

_TRACE = 1e-12  # of a cost for twice the length, so that rounding cannot favour a longer table


def for_cost(task: Task, pricing: Pricing) -> Schedule:
    system, effort = task.system, task.effort
    bound, rates = pricing.for_tables(is_late=lambda: effort.time_left() < TUNING.bounding_time)
    judge = _Judge(pricing, bound, task.max_length)
    search = _search_at(task, rates)
    steps = search.default_steps()
    trials = min(TUNING.trial_sources // len(system), TUNING.most_trials)
    effort.planned = steps * search.pace.expected_work * (1 + trials * TUNING.trial_effort)
    found = Found()
    for allowed in effort.rounds(steps):
        try:
            found = one_round(search, found, allowed)
        except LimitError as refusal:
            nearest = judge.priced(refusal.schedule)
            raise LimitError(str(refusal), nearest, refusal.proved, refusal.stretch) from None
        judge.consider(search, found, every_length=trials > 0)
        for other in _searches_near(task, rates, trials, judge):
            judge.consider(other, _found_by(other, allowed), every_length=True)
        if effort.is_over(judge.gap):
            break
    return judge.best


def _search_at(task: Task, rates: Floats) -> Search:
    """A source that is not worth polling still gets a slot, which a longer table makes cheaper."""
    line = line_of(task.system)
    usual = max(TUNING.shortest_usual, TUNING.slots_a_source * len(rates))
    one_slot = rates.sum() / usual
    wasted = np.sum(line.hold * np.maximum(one_slot - rates, 0))
    stretch = float(np.clip(wasted / TUNING.wasted_time, 1, TUNING.most_stretch))
    rates = np.maximum(rates, one_slot / stretch)
    weights = (rates / rates.max()) ** 2 * line.hold * (1 - line.drop) / (1 + line.drop)
    return search_for(
        task._replace(system=task.system.replace(weights=weights), objective=AOI, stretch=stretch)
    )


def _searches_near(task: Task, rates: Floats, trials: int, judge: "_Judge") -> Iterator[Search]:
    """With few sources, whole counts and uneven gaps move the best rates a good deal."""
    for _ in range(trials):
        if task.effort.is_over(judge.gap):
            return
        spread = task.rng.uniform(0, TUNING.rate_spread) / math.sqrt(len(rates))
        yield _search_at(task, rates * task.rng.lognormal(0, spread, len(rates)))


def _found_by(search: Search, steps: float) -> Found:
    """Other weights may miss limits that the first met."""
    if asks_on_time(search.system):
        return Found()
    try:
        return search.run(Found(), TUNING.trial_effort * steps)
    except Unmeetable:
        return Found()


class _Judge:
    """Keeps the table with the least cost. Length has the price that it has for AoI."""

    def __init__(self, pricing: Pricing, bound: float, max_length: int | None) -> None:
        self._pricing, self._bound = pricing, bound
        self._price = 0 if max_length else TUNING.doubling
        self._best: tuple[tuple[float, int], Schedule] | None = None
        self._seen: set[int] = set()

    @property
    def best(self) -> Schedule:
        assert self._best is not None
        return self._best[1]

    @property
    def gap(self) -> float:
        return self.best.gap

    def priced(self, table: Schedule) -> Schedule:
        """On the system with its own weights."""
        pricing, waits = self._pricing, own_waits(table)
        schedule = assemble(pricing.system, table.pattern, AOI, "design", waits=waits)
        return with_cost(schedule, pricing.label, pricing.mean(table.pattern, waits), self._bound)

    def consider(self, search: Search, found: Found, *, every_length: bool) -> None:
        if not found.tables:
            return
        for each in [Found((table,)) for table in found.tables] if every_length else [found]:
            table = search.schedule(each)
            if (
                identity := hash((table.pattern.tobytes(), table.analysis.cycle_time))
            ) in self._seen:
                continue
            self._seen.add(identity)
            schedule = self.priced(table)
            value = objective_of(schedule).of(schedule.analysis)
            price = _TRACE * math.log2(len(schedule))
            price += self._price * math.log2(max(len(schedule) / TUNING.shortest_usual, 1))
            score = value + abs(value) * price if math.isfinite(value) else value, len(schedule)
            if self._best is None or score < self._best[0]:
                self._best = score, schedule
