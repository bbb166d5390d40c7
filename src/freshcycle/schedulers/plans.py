"""How `design` spends its effort, and how it weighs a table's length against its AoI."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._kernels.inserter import Inserter
from ..arrays import Indices
from ..errors import InputError
from ..limits import MAX_SLOTS
from ..system import System, subsystem
from .counts import CountModel, Options
from .effort import Effort
from .paper import sams, sams_length, spread
from .patterns import stagger
from .search import DOUBLING, SWEEP, Candidate, Search, by_score

# Relative differences in the objective.
_NEAR_BEST = 2e-4  # the most that is given up for a shorter table
_FINE_ENOUGH = 3.5e-4  # the loss to rounding that a long table aims for
_PLAIN_GAIN = 1e-2  # what a table above the usual length must gain
_EXTREME_GAIN = 5e-4  # or this, if some source is extremely rare
_GUEST_COST = 5e-4  # what sources of zero weight may cost the others
_BEHIND_LONG_SAMS = 4e-4  # how far a longer table from SAMS may be ahead

_EXTREME = 0.25  # slots that such a source deserves at the usual length
_SMALL = 40  # sources, up to which insertion search is a good start
_INSERTION_LENGTH = 75


class Limits(NamedTuple):
    """Lengths, in slots."""

    free: int  # up to which length does not count against a table
    usual: int  # which only extreme systems pass
    cap: int

    @classmethod
    def of(cls, sources: int, cap: int, *, all_free: bool = False) -> Self:
        usual = min(max(200, 32 * sources), cap)
        return cls(usual if all_free else 1, usual, cap)


def _default_steps(sources: int, length: int) -> float:
    """About 50 ms for ten sources, and 0.4 s from twenty until the table's length takes over."""
    by_size = 9e6 * min(max(sources / 10, 1) ** 4, 8)
    return max(min(by_size, 1e5 * sources * length), 16 * SWEEP * length)


def plan_for_aoi(
    system: System, limits: Limits, rng: np.random.Generator, effort: Effort
) -> Indices:
    """Sources of zero weight are guests in the table that the others would have without them."""
    hosts, guests = _split(system.weights > 0)
    if not len(guests) or limits.usual == limits.cap:
        return _plan_for_all(system, limits, rng, effort).pattern
    others = subsystem(system, hosts)
    room = limits.cap - len(guests)
    alone = _plan_for_all(
        others, Limits.of(len(hosts), room, all_free=limits.free > 1), rng, effort
    )

    search, block = Search(system, limits.free, rng, effort), hosts[alone.pattern]
    repeats, most = 1, room // len(block)
    while True:
        visited = _visited(search, block, repeats, guests)
        cost = visited.aoi / alone.aoi - 1
        if cost <= _GUEST_COST or repeats >= most:
            break
        repeats = min(math.ceil(repeats * cost / (0.9 * _GUEST_COST)), most)
    # A whole table does better if the cap binds, or if a guest dilutes the others' variance.
    if (cost > _GUEST_COST and limits.cap < MAX_SLOTS) or search.model.rates[guests].any():
        visited = min(visited, _plan_for_all(system, limits, rng, effort), key=by_score)
    return visited.pattern


def _split(chosen: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    return np.flatnonzero(chosen).astype(np.int32), np.flatnonzero(~chosen).astype(np.int32)


def _visited(search: Search, block: Indices, repeats: int, guests: Indices) -> Candidate:
    """The repeated block with the guests' slots spread over it, each moved to a good place."""
    places = np.arange(len(guests)) * (len(block) * repeats) // len(guests)
    pattern = np.insert(np.tile(block, repeats), places, guests)
    return search.anneal(search.judge(pattern), 4, heat=0)


def _plan_for_all(
    system: System, limits: Limits, rng: np.random.Generator, effort: Effort
) -> Candidate:
    budget = effort.affordable(_default_steps(len(system), limits.usual))
    search = Search(system, limits.free, rng, effort)
    longest, model = _long_table(search, limits)
    extreme = model.rates.min() * limits.usual < _EXTREME
    must_gain = _EXTREME_GAIN if extreme else _PLAIN_GAIN
    go_long = longest > limits.usual and (extreme or model.at_length(limits.usual).loss > must_gain)
    effort.planned = budget + go_long * (0.3 * budget + 10 * SWEEP * longest)
    ceiling = _start_from_baselines(search, limits, budget)

    # The further the usual length falls short, the more rests on diluting.
    near = min(4 * limits.usual / longest, 1)
    for steps in effort.rounds(budget):
        _search_and_shorten(search, limits.usual, steps * (0.1 + 0.8 * near if go_long else 1))
        if go_long or (longest > limits.usual and search.best(limits.usual).aoi > ceiling):
            _dilute(search, model, limits.usual, longest, steps * (1 - 0.85 * near))
            search.run(longest, 0.3 * steps)
        if search.meets_bound():
            break

    best, within_usual = search.best(), search.best(limits.usual)
    ceiling = min(ceiling, best.aoi * (1 + must_gain))
    if within_usual.aoi <= ceiling:
        best = within_usual
    ceiling = max(min(ceiling, best.aoi * (1 + _NEAR_BEST)), best.aoi)
    return min((c for c in search.found if best.aoi <= c.aoi <= ceiling), key=by_score)


def _start_from_baselines(search: Search, limits: Limits, steps: float) -> float:
    """Enter the known methods that are cheap. Returns the AoI to match, so as not to trail any."""
    system = search.system
    patterns = [np.arange(len(system), dtype=np.int32)]
    if len(system) <= _SMALL:
        patterns.append(Inserter(system, min(limits.cap, _INSERTION_LENGTH)).search())
    ceiling = math.inf
    if sams_length(system) < min(steps / 400, 1e6):
        with suppress(InputError):  # a later iteration may ask for too long a table
            patterns.append(sams(system).pattern)
    elif limits.usual < min(limits.cap, steps / 50, 1e6):
        # SAMS would be slow. Suppose it had ideal counts, and half its spreader's usual roughness.
        sample = search.judge(spread(search.model.at_length(limits.usual).counts()))
        ceiling = (search.model.bound + sample.roughness / 2) * (1 + _BEHIND_LONG_SAMS)
    candidates = [search.judge(pattern) for pattern in patterns if len(pattern) <= limits.cap]
    search.keep(candidates)
    for candidate in candidates:
        margin = 1e-12 if len(candidate.pattern) <= limits.usual else _BEHIND_LONG_SAMS
        ceiling = min(ceiling, candidate.aoi * (1 + margin))
    return ceiling


def _search_and_shorten(search: Search, length: int, steps: float) -> None:
    """Search within a length, then give tables of half the winner's length a fair chance."""
    end = search.effort.spent + steps
    search.run(length, steps if length <= search.free_length else 0.9 * steps)
    winner = search.best(length)
    while len(winner.pattern) > search.free_length and search.effort.spent < end:
        length, target = len(winner.pattern) // 2, winner.aoi * (1 + DOUBLING)
        if length < len(search.system) or search.effort.out_of_time:
            return
        if search.best(length).aoi > target:
            if target < search.model.bound * (1 + search.model.at_length(length).loss / 2):
                return  # rounding alone loses too much
            search.run(length, 0.7 * (end - search.effort.spent))
        if (winner := search.best(length)).aoi > target:
            return


def _long_table(search: Search, limits: Limits) -> tuple[int, CountModel]:
    """The length that the rarest sources call for, and the model that shows it."""
    system, model = search.system, search.model
    models = [model]
    if limits.usual < limits.cap:
        if model.rates.min() * limits.usual < 1 and np.ptp(system.service_mean):
            models.append(CountModel(system, "aoi", 1.0))  # a rare packet may be a long one
        # The bound may use a nearly weightless source to dilute variance, which seldom pays.
        if np.any(model.rates / model.rates.max() > 1e3 * np.sqrt(system.weights)):
            models.append(CountModel(system, "paoi"))
    lengths = [_useful_length(model, limits) for model in models]
    return max(lengths), models[int(np.argmax(lengths))]


def _useful_length(model: CountModel, limits: Limits) -> int:
    """The usual length, or more where that is too coarse for the rarest sources."""
    length = limits.usual
    if length == limits.cap or model.rates.min() * length >= 3:
        return length
    # A rare slot also leaves a gap uneven, which doubles its cost beside one dominant source.
    target = _FINE_ENOUGH / (1 + float(np.sum(model.rates**2)))
    while length < limits.cap and (loss := model.at_length(length).loss) > 1.2 * target:
        # The loss falls at most as fast as 1 / length**2.
        length = min(math.ceil(length * max(math.sqrt(loss / target), 1.3)), limits.cap)
    return length


def _dilute(search: Search, model: CountModel, usual: int, length: int, steps: float) -> None:
    """A long table is too long to search well. So where frequent sources fill most of it,
    design a short one for them alone, repeat it, and slip the rare sources in."""
    system = search.system
    frequent, rare = _split(model.rates * usual >= 1)
    if not len(rare) or not system.weights[frequent].any() or search.effort.out_of_time:
        return
    inner = Search(subsystem(system, frequent), 1, search.rng, search.effort)
    short = Limits.of(len(frequent), usual).usual
    _start_from_baselines(inner, Limits(1, short, short), steps)
    _search_and_shorten(inner, short, steps)
    block = frequent[inner.best().pattern]
    counts = model.at_length(length).counts()[rare]
    if (repeats := (length - int(counts.sum())) // len(block)) > 0:
        guests = rare[stagger(counts, system.service_mean[rare])]
        search.keep([_visited(search, block, repeats, guests)])


def plan_for_peak(
    system: System, limits: Limits, rng: np.random.Generator, effort: Effort
) -> Indices:
    """Peak AoI depends on the counts alone, so the model's figure is exact."""
    search, model = Search(system, limits.free, rng, effort), CountModel(system, "paoi")
    scales = int(np.clip(1e6 / len(system), 24, 800))
    options = Options(model.scans(_useful_length(model, limits), scales))
    scores = options.losses + search.penalties(options.lengths)
    scores[options.losses > max(options.losses.min(), _FINE_ENOUGH)] = np.inf
    counts = options.counts(int(scores.argmin()))
    counts = model.polished(counts, max(int(counts.sum()), limits.free))

    effort.planned = effort.affordable(_default_steps(len(system), int(counts.sum())) / 2)
    field: list[Candidate] = []
    for steps in effort.rounds(effort.planned):
        field = search.heats(repeat(counts, 200), 0.2 * steps, field[:1])
        field = search.finals(field, 0.8 * steps)
        if field[0].roughness <= 1e-12 * field[0].aoi:
            break
    return search.best().pattern
