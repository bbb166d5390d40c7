"""Stages that try other lengths: half the winner's, or what the rarest sources call for."""

import math

import numpy as np

from freshcycle._base.arrays import Flags, Indices
from freshcycle.model.derived import subsystem
from freshcycle.schedulers.design.building import build
from freshcycle.schedulers.design.counts.free import FreeCounts
from freshcycle.schedulers.design.counts.model import CountModel
from freshcycle.schedulers.design.order import stagger
from freshcycle.schedulers.design.search import Search
from freshcycle.schedulers.design.tuning import TUNING

from .race import enter_baselines, race
from .refine import anneal, refine


def improve(search: Search, length: int, steps: float) -> None:
    """Race and refine within one length."""
    if search.found and search.effort.is_past():
        return
    end = search.effort.spent + steps
    race(search, length, search.strategy.pace.race * steps)
    refine(search, length, end - search.effort.spent)


def fit_to_time(search: Search, length: int, steps: float) -> None:
    """A long table takes long to lay out. Under a `time_limit`, time a short one first, and lower
    the length to what the rest of the time allows."""
    effort, size = search.effort, len(search.system)
    if length < 2 * TUNING.long or len(search.found) > 1:
        return
    if (left := effort.time_left()) == math.inf:
        return
    # The work so far costs about as much as laying out one slot for each source.
    trial = int(size * min(left / (1 - left + 1e-9), TUNING.trial_slots, length / size))
    is_worthwhile = trial > TUNING.worth_a_trial * size
    if is_worthwhile:
        assert isinstance(search.model, FreeCounts)
        build(search, search.model.rounded(trial), 0, 0.0)
        trials = effort.time_left() / (left - effort.time_left() + 1e-9) - 1  # one, to find counts
        affordable = trial * trials
        if affordable <= TUNING.nearly_affordable * length:
            search.length = int(max(affordable, size))
    if not is_worthwhile or search.length < TUNING.worth_a_trial * trial:
        effort.expire()


def shorten(search: Search, length: int, steps: float) -> None:
    """Give tables of half the winner's length a fair chance, for as long as they keep up."""
    end, model = search.effort.spent + steps, search.model
    while search.within(length) and not search.effort.is_past(end):
        winner = search.within(length)[-1]
        gain = TUNING.halving_gain if search.is_long(len(winner.pattern)) else TUNING.doubling
        length, target = len(winner.pattern) // 2, winner.value * (1 + gain)
        if length < len(search.system) or len(winner.pattern) <= search.free_length:
            return
        if search.lowest(length) > target > model.even.bound * (1 + model.loss(length) / 2):
            improve(search, length, TUNING.halving_effort * (end - search.effort.spent))
        if search.lowest(length) > target:
            return


def lengthen(search: Search, length: int, steps: float) -> None:
    """Try a longer table, if the usual length is too coarse for the rarest sources."""
    longer = _fine_length(search, search.model, length, search.strategy.long_gain)
    if longer > length:
        improve(search, longer, steps)


def lengthen_by_dilution(search: Search, length: int, steps: float) -> None:
    """The same for AoI with no limits, where the rare sources can be slipped in anywhere."""
    model = search.model
    if search.tolls is not None:  # a rare poll may be a long one
        model = FreeCounts(search.system, "aoi", search.tolls)
    assert isinstance(model, FreeCounts)
    longer = _fine_length(search, model, length, TUNING.fine, TUNING.tolerated)
    if longer > length:
        counts = model.fullest(longer)
        usual = np.where(search.system.weights > 0, counts * (search.length / longer), 0)
        splits = {np.sum(usual >= least): usual >= least for least in TUNING.frequent}
        for is_frequent in splits.values():
            _dilute(search, counts, is_frequent, steps)
        improve(search, longer, TUNING.diluted_effort * steps)


def _fine_length(
    search: Search, model: CountModel, length: int, aim: float, tolerated: float = 0.0
) -> int:
    """A length at which rounding loses about `aim`. It is the same if its loss is tolerated."""
    if length == search.cap or search.is_over(length) or model.loss(length) <= max(aim, tolerated):
        return length
    most = min(search.cap, TUNING.longest)
    while length < most and model.loss(length) > aim * max(length / TUNING.long, 1) ** 0.5:
        length = min(math.ceil(TUNING.lengthening * length), most)
    return length


def _dilute(search: Search, counts: Indices, is_frequent: Flags, steps: float) -> None:
    """A long table is too long to search well. So design a short one for the frequent sources
    alone, repeat it, and slip the rare ones in."""
    system, length = search.system, int(counts.sum())
    if is_frequent.all() or not is_frequent.any():
        return
    frequent, rare = (np.flatnonzero(x).astype(np.int32) for x in (is_frequent, ~is_frequent))
    inner = Search(subsystem(system, frequent), "aoi", None, search.rng, search.effort)
    enter_baselines(inner, inner.length, steps)
    improve(inner, inner.length, steps)
    block = frequent[inner.within(inner.length)[-1].pattern]
    guests = rare[stagger(counts[rare], search.line.hold[rare], 0.0)]
    if repeats := (length - len(guests)) // len(block):
        places = np.arange(len(guests)) * (len(block) * repeats) // len(guests)
        diluted = search.judge(np.insert(np.tile(block, repeats), places, guests))
        anneal(search, diluted, TUNING.dilution_sweeps, heat=0)
