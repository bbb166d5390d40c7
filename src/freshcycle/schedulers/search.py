"""The search for the best pattern within a length: a race among counts, then local search."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernels.analyzer import Analyzer
from .._kernels.annealer import Annealer
from .._kernels.explorer import explore
from ..analysis import counts_of
from ..arrays import Indices
from ..checks import kernel_seed
from ..system import System
from .counts import CountModel, Option
from .effort import CALL, Effort
from .patterns import shortest_block, stagger

DOUBLING = 1.5e-4  # what twice the length has to gain, relatively
SWEEP = 10  # steps for each slot of an annealing sweep, roughly
_EXTRA_SCOVS = (0.1, 0.25, 0.5, 1.0)
_LONGEST_ANNEALED = 20_000_000  # annealing takes 24 bytes a slot


class Candidate(NamedTuple):
    pattern: Indices
    aoi: float
    even_aoi: float  # what its counts would give with perfectly even gaps

    @property
    def roughness(self) -> float:
        return max(self.aoi - self.even_aoi, 0.0)

    @property
    def settled(self) -> bool:
        """Whether reordering could gain too little for its cost, which rises with the length."""
        return self.roughness <= 5e-5 * self.aoi * min(len(self.pattern) / 1e6, 1)


class Search:
    """Finds patterns of low AoI for one system, and keeps the good ones in `found`.

    Lengths up to `free_length` cost nothing; longer ones must pay their way.
    """

    def __init__(
        self, system: System, free_length: int, rng: np.random.Generator, effort: Effort
    ) -> None:
        self.system, self.rng, self.effort = system, rng, effort
        self.model = CountModel(system, "aoi")
        self.found: list[Candidate] = []
        self.free_length = free_length
        self._has_run = False
        self._analyzer = Analyzer(system)
        self._annealer = Annealer(system, kernel_seed(rng), effort.report)

    @cached_property
    def _cautious_models(self) -> list[CountModel]:
        """Models that charge long packets more and more. Equal packets need none."""
        if self.system.service_mean.max() < 1.05 * self.system.service_mean.min():
            return []
        return [CountModel(self.system, "aoi", extra) for extra in _EXTRA_SCOVS]

    def penalty(self, length: int) -> float:
        return DOUBLING * math.log2(max(length, self.free_length)) + 1e-12 * math.log2(length)

    def score(self, candidate: Candidate) -> float:
        return math.log(candidate.aoi) + self.penalty(len(candidate.pattern))

    def judge(self, pattern: Indices) -> Candidate:
        counts = counts_of(pattern, len(self.system))
        self.effort.spend(CALL + len(pattern) + 4 * len(counts))
        block = shortest_block(pattern, counts)
        return Candidate(block, self._analyzer.aoi(block), self.model.figure(counts))

    def keep(self, candidates: Iterable[Candidate]) -> None:
        """Add to `found`, dropping any candidate that a shorter one matches."""
        ranked = sorted([*self.found, *candidates], key=lambda c: (len(c.pattern), c.aoi))
        self.found = []
        for candidate in ranked:
            if not self.found or candidate.aoi < self.found[-1].aoi * (1 - 1e-13):
                self.found.append(candidate)

    def best(self, max_length: float = math.inf) -> Candidate:
        """The lowest AoI found within a length."""
        return [c for c in self.found if len(c.pattern) <= max_length][-1]

    def meets_bound(self, max_length: float = math.inf) -> bool:
        return self.best(max_length).aoi <= self.model.bound * (1 + 1e-12)

    def run(self, max_length: int, steps: float) -> None:
        """Spend about so many steps on patterns of up to `max_length` slots."""
        if self.meets_bound(max_length) or (self.effort.out_of_time and self._has_run):
            return
        self._has_run = True  # however short the time limit, one real attempt is made
        end = self.effort.spent + steps
        entrants = [c for c in self.found if len(c.pattern) <= max_length]
        field = self.heats(self._promising_counts(max_length, steps), 0.4 * steps, entrants)
        worth_exploring = steps > 1000 * SWEEP * len(field[0].pattern)
        field = self.finals(field, (end - self.effort.spent) * (0.3 if worth_exploring else 1))
        if worth_exploring:
            self._explore(field, max_length, end)

    def heats(
        self, entries: Iterable[Indices], steps: float, entrants: Iterable[Candidate] = ()
    ) -> list[Candidate]:
        """Lay out counts and anneal them briefly while the steps last. Returns the best first."""
        end = self.effort.spent + steps
        field = list(entrants)
        for number, counts in enumerate(entries):
            offset = self.rng.random() if number else 0.0
            self.effort.spend(2 * CALL + 3 * counts.sum())
            candidate = self.judge(stagger(counts, self.system.service_mean, offset))
            field.append(self.anneal(candidate, 8, heat=0.1))
            self.keep(field[-1:])
            perfect = field[-1].settled and len(field[-1].pattern) > 1e5
            if perfect or self.effort.spent >= end or self.effort.out_of_time:
                break
        return sorted(field, key=self.score)

    def finals(self, field: list[Candidate], steps: float) -> list[Candidate]:
        """Anneal ever fewer of the best for ever longer. Returns the best first."""
        sizes = [size for size in (27, 9, 3) if 3 * size <= len(field)] + [1]
        for size in sizes:
            lowest = self.score(field[0])
            hopeful = [c for c in field[:size] if self.score(c._replace(aoi=c.even_aoi)) <= lowest]
            slots = sum(len(c.pattern) for c in hopeful) or 1
            sweeps = int(steps / len(sizes) / SWEEP / slots)
            annealed = [self.anneal(c, min(sweeps, 100_000)) for c in hopeful]
            self.keep(annealed)
            field = sorted(
                annealed + [c for c in field if not any(c is h for h in hopeful)], key=self.score
            )
        return field

    def anneal(self, candidate: Candidate, sweeps: int, heat: float = 1.0) -> Candidate:
        length = len(candidate.pattern)
        if candidate.settled or sweeps < 3 or length > _LONGEST_ANNEALED or self.effort.out_of_time:
            return candidate
        # The roughness of a slot sets the scale of the barriers. Few sweeps cannot undo much heat.
        temperature = candidate.roughness / length * heat
        hot = temperature * 3 * min(sweeps / 200, 1) ** 0.5
        pattern = candidate.pattern.copy()
        self.effort.stop_at = math.inf
        self._annealer.anneal(pattern, hot, min(temperature * 0.15, hot), sweeps)
        return min(self.judge(pattern), candidate, key=self.score)

    def _explore(self, field: list[Candidate], max_length: int, end: float) -> None:
        """Local search from the best few, then from the best of those."""
        field = field[:4]
        for share in (0.5, 1.0):
            steps = (end - self.effort.spent) * share / len(field)
            field = [self._explored(c, max_length, steps) for c in field]
            self.keep(field)
            field = [min(field, key=lambda c: c.aoi)]

    def _explored(self, start: Candidate, max_length: int, steps: float) -> Candidate:
        if steps <= 0 or self.effort.out_of_time:
            return start
        self.effort.stop_at = self.effort.spent + steps
        room = min(max_length, 4 * len(start.pattern) + 200)
        return self.judge(explore(self._annealer, start.pattern, room, start.roughness))

    def _promising_counts(self, max_length: int, steps: float) -> Iterator[Indices]:
        """Counts that could still win, in order of promise for their cost."""
        scales = int(np.clip(steps / 200 / len(self.system), 24, 4 * min(max_length, 100)))
        options = self._options(self.model, max_length, scales)
        yield min(options, key=lambda o: o.loss + self.penalty(o.length)).counts()

        # Where the first pattern is rough, the figures say less about which counts will win.
        best = self.best(max_length)
        doubt = max(0.2 * best.roughness / best.aoi, 1e-9)
        if doubt > 1e-4:
            for model in self._cautious_models:
                options += self._options(model, max_length, scales)
        ranks = [
            (o.loss + self.penalty(o.length)) / doubt + math.log(o.length + 50) for o in options
        ]
        ranks = np.array(ranks) - self.rng.gumbel(size=len(ranks))
        tried = set()
        for index in np.argsort(ranks).tolist():
            counts = options[index].counts()
            self.effort.spend(CALL // 4 + len(counts))
            key = hash(counts.tobytes())
            if key not in tried and self.model.figure(counts) < self.best(max_length).aoi * (
                1 + DOUBLING
            ):
                tried.add(key)
                yield counts

    def _options(self, model: CountModel, max_length: int, scales: int) -> list[Option]:
        options = list(model.options(max_length, scales))
        self.effort.spend(20 * CALL + 200 * len(options) + len(self.system) * scales)
        return options
