"""The search for the best pattern within a length: a race among counts, then local search."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Iterable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.analyzer import Analyzer
from .._kernels.annealer import Annealer
from .._kernels.explorer import explore
from ..analysis import counts_of
from ..arrays import Floats, Indices
from ..checks import kernel_seed
from ..system import System
from .counts import CountModel, Options
from .effort import CALL, Effort
from .patterns import shortest_block, stagger

DOUBLING = 1.2e-4  # what twice the length has to gain, relatively
SWEEP = 10  # steps for each slot of an annealing sweep, roughly
_EXTRA_SCOVS = (0.1, 0.25, 0.5, 1.0)
_ANNEALED = (27, 9, 3)  # candidates in each round of the finals, before the last
_EXPLORED = (12, 4, 1)  # and in each round of the local search
_FIELD = 3 * _ANNEALED[0]
_LONGEST_ANNEALED = 20_000_000  # annealing takes 24 bytes a slot


class Candidate(NamedTuple):
    pattern: Indices
    aoi: float
    even_aoi: float  # what its counts would give with perfectly even gaps
    score: float  # the logarithm of its AoI, plus the penalty for its length

    @property
    def roughness(self) -> float:
        return max(self.aoi - self.even_aoi, 0.0)

    @property
    def settled(self) -> bool:
        """Whether reordering could gain too little for its cost, which rises with the length."""
        return self.roughness <= 5e-5 * self.aoi * min(len(self.pattern) / 1e6, 1)


by_score = attrgetter("score")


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

    def penalties(self, lengths: ArrayLike) -> Floats:
        """What length adds to a score. Of two equal tables the shorter wins, even if it is free."""
        return DOUBLING * np.log2(np.maximum(lengths, self.free_length)) + 1e-12 * np.log2(lengths)

    def judge(self, pattern: Indices) -> Candidate:
        counts = counts_of(pattern, len(self.system))
        self.effort.spend(CALL + len(pattern) + 4 * len(counts))
        block = shortest_block(pattern, counts)
        aoi = self._analyzer.aoi(block)
        score = math.log(aoi) + float(self.penalties(len(block)))
        return Candidate(block, aoi, self.model.figure(counts), score)

    def keep(self, candidates: Iterable[Candidate]) -> None:
        """Add to `found`, which runs from short to long and drops what a shorter table matches."""
        for new in candidates:
            length = len(new.pattern)
            shorter = [c for c in self.found if len(c.pattern) <= length]
            if not shorter or new.aoi < shorter[-1].aoi * (1 - 1e-13):
                longer = [c for c in self.found[len(shorter) :] if c.aoi < new.aoi * (1 - 1e-13)]
                self.found = [*(c for c in shorter if len(c.pattern) < length), new, *longer]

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
        field = self.heats(self._promising_counts(max_length, steps), 0.35 * steps, entrants)
        # One edit matters less the longer the table, and past a thousand slots annealing does more.
        length = len(field[0].pattern)
        share = min(max((length / 1000) ** 2, 0.15), 1) if steps > 1000 * SWEEP * length else 1
        field = self.finals(field, share * (end - self.effort.spent))
        if share < 1:
            self._explore(field, max_length, end)

    def heats(
        self, entries: Iterable[Indices], steps: float, field: list[Candidate]
    ) -> list[Candidate]:
        """Lay out counts and anneal them briefly while the steps last.

        They join `field`, which is kept with the best first.
        """
        end = self.effort.spent + steps
        field.sort(key=by_score)
        for number, counts in enumerate(entries):
            offset = self.rng.random() if number else 0.0
            self.effort.spend(2 * CALL + 3 * int(counts.sum()))
            candidate = self.judge(stagger(counts, self.system.service_mean, offset))
            candidate = self.anneal(candidate, 6, heat=0.1)
            self.keep([candidate])
            insort(field, candidate, key=by_score)
            del field[_FIELD:]
            perfect = candidate.settled and len(candidate.pattern) > 1e5
            if perfect or self.effort.spent >= end or self.effort.out_of_time:
                break
        return field

    def finals(self, field: list[Candidate], steps: float) -> list[Candidate]:
        """Anneal ever fewer of the best for ever longer. Returns the best first."""
        sizes = [size for size in _ANNEALED if 3 * size <= len(field)] + [1]
        for size in sizes:
            hopeful = [
                place
                for place, c in enumerate(field[:size])
                if place == 0 or c.score + math.log(c.even_aoi / c.aoi) <= field[0].score
            ]
            slots = sum(len(field[place].pattern) for place in hopeful)
            sweeps = min(int(steps / len(sizes) / SWEEP / slots), 100_000)
            for place in hopeful:
                field[place] = self.anneal(field[place], sweeps)
            self.keep(field[:size])
            field.sort(key=by_score)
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
        return min(self.judge(pattern), candidate, key=by_score)

    def _explore(self, field: list[Candidate], max_length: int, end: float) -> None:
        """Local search from ever fewer of the best, for ever longer."""
        for stage, size in enumerate(_EXPLORED):
            field = field[:size]
            steps = (end - self.effort.spent) / (len(_EXPLORED) - stage) / len(field)
            field = sorted((self._explored(c, max_length, steps) for c in field), key=by_score)
            self.keep(field)

    def _explored(self, start: Candidate, max_length: int, steps: float) -> Candidate:
        if steps <= 0 or self.effort.out_of_time:
            return start
        self.effort.stop_at = self.effort.spent + steps
        room = min(max_length, 4 * len(start.pattern) + 200)
        return self.judge(explore(self._annealer, start.pattern, room, start.roughness))

    def _promising_counts(self, max_length: int, steps: float) -> Iterator[Indices]:
        """Counts that could still win, in order of promise for their cost."""
        scales = int(np.clip(steps / 200 / len(self.system), 24, 4 * min(max_length, 100)))
        options = self._options([self.model], max_length, scales)
        yield options.counts(int(np.argmin(options.losses + self.penalties(options.lengths))))

        # Where the first pattern is rough, the figures say less about which counts will win.
        best = self.best(max_length)
        doubt = max(0.2 * best.roughness / best.aoi, 1e-9)
        if doubt > 1e-4:
            options = self._options([self.model, *self._cautious_models], max_length, scales)
        ranks = (options.losses + self.penalties(options.lengths)) / doubt
        # Short tables are cheap to try, and noise keeps the choice varied.
        ranks += np.log(options.lengths + 10) - self.rng.gumbel(size=len(ranks))
        tried = set()
        for index in np.argsort(ranks).tolist():
            counts = options.counts(index)
            self.effort.spend(CALL // 4 + len(counts))
            if (key := hash(counts.tobytes())) not in tried:
                tried.add(key)
                if self.model.figure(counts) < self.best(max_length).aoi * (1 + DOUBLING):
                    yield counts

    def _options(self, models: list[CountModel], max_length: int, scales: int) -> Options:
        self.effort.spend(len(models) * (10 * CALL + len(self.system) * scales))
        return Options(scan for model in models for scan in model.scans(max_length, scales))
