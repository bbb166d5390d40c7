"""The stage that improves the best tables: by annealing their order, then by editing them."""

import math

from freshcycle._kernels.search.edits import explore
from freshcycle.schedulers.design.search import Search
from freshcycle.schedulers.design.tables import Candidate, Found, by_score
from freshcycle.schedulers.design.tuning import TUNING


def refine(
    search: Search, found: Found, field: list[Candidate], length: int, steps: float
) -> Found:
    """`field` has the best tables of a race, the best first."""
    if not field:
        return found
    end, slots = search.effort.spent + steps, len(field[0].pattern)
    share = 1.0
    if search.may_edit and steps > TUNING.sweeps_before_edits * TUNING.sweep * slots:
        share = min(max((slots / TUNING.longest_edited) ** 2, TUNING.least_annealing), 1)
    field = _anneal_the_best(search, field, share * steps)
    found = found.plus(*field)
    return _edit_the_best(search, found, field, length, end) if share < 1 else found


def anneal(search: Search, start: Candidate, sweeps: int, heat: float = 1.0) -> Candidate:
    """Reorder a table that meets the limits, with moves that keep it so."""
    length = len(start.pattern)
    is_feasible = sweeps >= TUNING.useful_sweeps and length <= TUNING.longest_annealed
    if start.settled or not is_feasible or search.effort.is_past():
        return start
    # The roughness of a slot sets the scale of the barriers. Few sweeps cannot undo much heat.
    temperature = start.roughness / length * heat
    hot = temperature * TUNING.hot * min(sweeps / TUNING.sweeps_for_full_heat, 1) ** 0.5
    cold = min(temperature * TUNING.cold, hot)
    pattern, idle = start.pattern.copy(), None if start.idle is None else start.idle.copy()
    search.annealer.anneal(pattern, idle, hot, cold, sweeps)
    return _better(start, search.judge(pattern, idle))


def _better(start: Candidate, new: Candidate) -> Candidate:
    return new if not new.lateness and new.score <= start.score else start


def _anneal_the_best(search: Search, field: list[Candidate], steps: float) -> list[Candidate]:
    """Ever fewer of them, for ever longer. Only AoI depends on the order."""
    field = list(field) if search.objective.minds_order else field[:1]
    sizes = [size for size in TUNING.annealed if TUNING.elimination * size <= len(field)] + [1]
    for size in sizes:
        hopeful = [
            place
            for place, c in enumerate(field[:size])
            if place == 0 or c.score + math.log(c.even_aoi / c.aoi) <= field[0].score
        ]
        slots = sum(len(field[place].pattern) for place in hopeful)
        sweeps = min(int(steps / len(sizes) / TUNING.sweep / slots), TUNING.most_sweeps)
        for place in hopeful:
            field[place] = anneal(search, field[place], sweeps)
        field.sort(key=by_score)
    return field


def _edit_the_best(
    search: Search, found: Found, field: list[Candidate], length: int, end: float
) -> Found:
    effort = search.effort
    for turn, size in enumerate(TUNING.edited):
        field = field[:size]
        steps = (end - effort.spent) / (len(TUNING.edited) - turn) / len(field)
        for place, start in enumerate(field):
            if steps > 0 and not effort.is_over(search.gap(found, length)):
                room = min(length, TUNING.edit_growth * len(start.pattern) + TUNING.edit_room)
                with effort.until(effort.spent + steps):
                    pattern = explore(search.annealer, start.pattern, room, start.roughness)
                edited = search.judge(pattern)
                found = found.plus(edited)
                field[place] = _better(start, edited)
        field.sort(key=by_score)
    return found
