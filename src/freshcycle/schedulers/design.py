"""`design`: a near-best schedule in a short table."""

from __future__ import annotations

from collections.abc import Callable
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from .._kernels.inserter import Inserter
from ..arrays import Indices
from ..checks import Objective
from ..errors import InputError
from ..limits import MAX_SLOTS
from ..schedule import Schedule
from ..system import System, subsystem
from .counts import CountModel
from .effort import Effort
from .paper import sams, sams_length
from .patterns import interleave, stagger
from .search import DOUBLING, SWEEP, Candidate, Search

if TYPE_CHECKING:
    from ..checks import Seed

# Relative differences in the objective.
_NEAR_BEST = 3e-4  # the most that is given up for a shorter table
_TOO_COARSE = 4e-4  # a loss to rounding that is worth a table above the usual length
_WORTH_GOING_LONG = 7e-4  # what such a table must gain, if SAMS is known to be matched

_SMALL = 40  # sources, up to which insertion search is a good start
_INSERTION_LENGTH = 75


def design(
    system: System,
    *,
    objective: Objective = "aoi",
    max_length: int | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    progress: Callable[[float], object] | None = None,
) -> Schedule:
    """Design a polling table that keeps the data as fresh as we know how.

    Parameters
    ----------
    objective : {"aoi", "paoi"}
        For "paoi" the counts minimise peak AoI, and the order then minimises AoI.
    max_length : int, optional
        A hard cap on the slots. Without it the table has at most ``max(200, 32 * sources)``,
        unless extreme weights or packet lengths call for more.
    time_limit : float, optional
        Keep improving for about so many seconds, in place of the default effort.
    seed : int
        Without `time_limit`, the same input and seed give the same pattern.
    progress : callable, optional
        Called now and then with the fraction of the work that is done, lastly with 1.0.

    Examples
    --------
    >>> schedule = design(System([25, 5, 1], service_mean=[5, 2.5, 1]))
    >>> len(schedule), round(schedule.system_aoi, 4)
    (4, 8.5296)
    """
    checks.instance("system", system, System)
    objective = checks.known_objective(objective)
    cap = MAX_SLOTS if max_length is None else min(checked_max_length(system, max_length), MAX_SLOTS)
    if time_limit is not None and (time_limit := checks.amount("time_limit", time_limit)) == 0:
        raise InputError("time_limit is 0, but it must be above 0 seconds.")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function, not {type(progress).__name__}.")

    effort = Effort(time_limit, progress)
    usual = min(max(200, 32 * len(system)), cap)
    with np.errstate(under="ignore"):
        search = Search(system, 1 if max_length is None else usual, checks.generator("seed", seed), effort)
        pattern = (_for_aoi if objective == "aoi" else _for_peak)(search, usual, cap)
    del search  # its buffers, before the analysis takes its own
    schedule = Schedule(system, pattern, objective=objective, method="design")
    effort.finish()
    return schedule


def checked_max_length(system: System, max_length: int) -> int:
    length = checks.integer("max_length", max_length)
    if length < len(system):
        raise InputError(
            f"max_length is {max(length, -MAX_SLOTS):,}, but each of the {len(system):,} sources "
            "needs a slot."
        )
    return length


def _default_steps(sources: int, length: int) -> float:
    """About 50 ms for ten sources, and 0.5 s from thirty until the table's length takes over."""
    by_size = 9e6 * min(max(sources / 10, 1) ** 2, 8)
    return max(min(by_size, 1e5 * sources * length), 16 * SWEEP * length)


def _for_aoi(search: Search, usual: int, cap: int) -> Indices:
    effort = search.effort
    longest = _useful_length(search.model, usual, cap)
    if search.model.rates.min() * usual < 1 and search.cautious_models:
        longest = max(longest, _useful_length(search.cautious_models[-1], usual, cap))
    budget = effort.affordable(_default_steps(len(search.system), usual))
    effort.planned = budget + 10 * SWEEP * (longest - usual)
    ceiling, with_sams = _start_from_baselines(search, usual, cap, budget)

    for steps in effort.rounds(budget):
        if longest == usual:
            _search_and_shorten(search, usual, steps)
        else:
            _search_and_shorten(search, usual, 0.4 * steps)
            _search_long(search, usual, longest, 0.6 * steps)
        if search.meets_bound():
            break

    best, within_usual = search.best(), search.best(usual)
    ceiling = min(ceiling, best.aoi * (1 + (_WORTH_GOING_LONG if with_sams else _TOO_COARSE)))
    if within_usual.aoi <= ceiling:
        best = within_usual
    ceiling = min(ceiling, best.aoi * (1 + _NEAR_BEST))
    return min((c for c in search.found if best.aoi <= c.aoi <= ceiling), key=search.score).pattern


def _start_from_baselines(search: Search, usual: int, cap: int, steps: float) -> tuple[float, bool]:
    """Enter the known methods that are cheap. Returns the AoI to match, and whether SAMS ran."""
    system = search.system
    patterns = [np.arange(len(system), dtype=np.int32)]
    if len(system) <= _SMALL:
        patterns.append(Inserter(system, min(cap, _INSERTION_LENGTH)).search())
    with_sams = sams_length(system) < min(steps / 400, 1e6)
    if with_sams:
        try:
            patterns.append(sams(system).pattern)
        except InputError:  # a later iteration asked for too long a table
            with_sams = False
    candidates = [search.judge(pattern) for pattern in patterns if len(pattern) <= cap]
    search.keep(candidates)
    ceilings = (c.aoi * (1 + (1e-12 if len(c.pattern) <= usual else _TOO_COARSE)) for c in candidates)
    return min(ceilings), with_sams


def _useful_length(model: CountModel, usual: int, cap: int) -> int:
    """The usual length, or more where that is too coarse for the rarest sources."""
    length, tolerance = usual, _TOO_COARSE
    if model.rates.min() * usual < 3:
        while length < cap and model.at_length(length)[0].loss > tolerance:
            length, tolerance = min(2 * length, cap), 1.5 * DOUBLING
    return length


def _search_and_shorten(search: Search, length: int, steps: float) -> None:
    """Search within a length, then give tables of half the winner's length a fair chance."""
    end = search.effort.spent + steps
    search.run(length, steps if length <= search.free_length else 0.85 * steps)
    winner = search.best(length)
    while len(winner.pattern) > search.free_length and search.effort.spent < end:
        length, target = len(winner.pattern) // 2, winner.aoi * (1 + DOUBLING)
        if length < len(search.system) or search.effort.out_of_time:
            return
        if search.best(length).aoi > target:
            if target < search.model.bound * (1 + search.model.at_length(length)[0].loss / 2):
                return  # rounding alone loses too much
            search.run(length, 0.7 * (end - search.effort.spent))
        if (winner := search.best(length)).aoi > target:
            return


def _search_long(search: Search, usual: int, longest: int, steps: float) -> None:
    """A long table is too long to search well. So where frequent sources fill most of it,
    design a short one for them alone, repeat it, and slip the rare sources in."""
    system = search.system
    is_frequent = search.model.rates * usual >= 1
    frequent, rare = (np.flatnonzero(x).astype(np.int32) for x in (is_frequent, ~is_frequent))
    if len(rare) and system.weights[frequent].any():
        inner = Search(subsystem(system, frequent), 1, search.rng, search.effort)
        _start_from_baselines(inner, usual, usual, 0)
        inner.run(usual, 0.7 * steps)
        steps *= 0.3
        block = frequent[inner.best().pattern]
        model = [search.model, *search.cautious_models][-1]
        for length in (longest, max(longest // 2, usual)):
            counts = model.at_length(length)[0].counts()[rare]
            repeats = (length - int(counts.sum())) // len(block)
            if repeats > 0 and not search.effort.out_of_time:
                guests = rare[stagger(counts, system.service_mean[rare])]
                pattern = interleave(np.tile(block, repeats), guests)
                search.keep([search.anneal(search.judge(pattern), 4, heat=0)])
    if not search.effort.out_of_time:
        search.run(longest, steps)


def _for_peak(search: Search, usual: int, cap: int) -> Indices:
    """Peak AoI depends on the counts alone, so the model's figure is exact."""
    system, effort = search.system, search.effort
    model = CountModel(system, "paoi")
    longest = _useful_length(model, usual, cap)
    options = list(model.options(longest, int(np.clip(1e6 / len(system), 24, 800))))
    acceptable = min(option.loss for option in options) + DOUBLING
    chosen = min(
        (option for option in options if option.loss <= acceptable),
        key=lambda option: option.loss + search.penalty(option.length),
    )
    counts = model.polished(chosen.counts(), max(chosen.length, search.free_length))

    effort.planned = effort.affordable(_default_steps(len(system), int(counts.sum())) / 2)
    field: list[Candidate] = []
    for steps in effort.rounds(effort.planned):
        field = search.heats(repeat(counts, 200), 0.2 * steps, field[:1])
        field = search.finals(field, 0.8 * steps)
        if field[0].roughness <= 1e-12 * field[0].aoi:
            break
    return search.best().pattern
