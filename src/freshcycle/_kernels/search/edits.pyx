"""Local search that changes the counts too: edit the pattern, anneal round the edit, and keep
the result unless it is clearly worse. An edit alone nearly always hurts, so it is judged only
after its neighbours have made room."""

import numpy as np

from libc.math cimport INFINITY, log, pow
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy, memmove

from ..common cimport random_below, random_unit
from .annealing cimport Annealer

cdef enum:
    DRAWS = 8  # the most gaps that an edit chooses among


cdef struct Draft:
    int32_t *slots
    int32_t length
    int32_t capacity
    int32_t sources
    int32_t focus  # where the last edit was made
    int32_t scope  # and how many slots it disturbs
    uint64_t *random


cdef inline double log_uniform(uint64_t *random, double low, double high) noexcept nogil:
    return low * pow(high / low, random_unit(random))


cdef int32_t distance(Draft *draft, int32_t place, int32_t source, int32_t step) noexcept nogil:
    """How many steps from `place` the source next appears: a whole cycle if nowhere else."""
    cdef int32_t steps
    for steps in range(1, draft.length):
        place += step
        if place == draft.length or place < 0:
            place -= step * draft.length
        if draft.slots[place] == source:
            return steps
    return draft.length


cdef int32_t pick_source(Draft *draft) noexcept nogil:
    """Rare and frequent sources both get their turns."""
    if random_below(draft.random, 2):
        return random_below(draft.random, draft.sources)
    return draft.slots[random_below(draft.random, draft.length)]


cdef int32_t pick_appearance(Draft *draft, int32_t source) noexcept nogil:
    cdef int32_t place = random_below(draft.random, draft.length)
    return (place + distance(draft, place, source, 1)) % draft.length


cdef void splice(Draft *draft, int32_t place, int32_t growth) noexcept nogil:
    """Repeat the `growth` slots from `place`, or cut them if it is negative."""
    cdef int32_t origin = place + max(-growth, 0), target = place + max(growth, 0)
    memmove(draft.slots + target, draft.slots + origin, (draft.length - origin) * sizeof(int32_t))
    draft.length += growth
    draft.focus = place


cdef void insert_slot(Draft *draft) noexcept nogil:
    """Halve a wide gap of some source."""
    cdef int32_t source = pick_source(draft), widest = 0, middle = 0, place, gap, _
    for _ in range(1 + random_below(draft.random, DRAWS)):
        place = pick_appearance(draft, source)
        gap = distance(draft, place, source, 1)
        if gap > widest:
            widest, middle = gap, place + (gap + 1 + random_below(draft.random, 2)) // 2
    splice(draft, middle % draft.length, 1)
    draft.slots[draft.focus], draft.scope = source, widest


cdef void remove_slot(Draft *draft) noexcept nogil:
    """Merge two narrow gaps of some source."""
    cdef int32_t source = pick_source(draft), narrowest = 2 * draft.length + 1
    cdef int32_t chosen = 0, place, gaps, _
    for _ in range(1 + random_below(draft.random, DRAWS)):
        place = pick_appearance(draft, source)
        gaps = distance(draft, place, source, 1) + distance(draft, place, source, -1)
        if gaps < narrowest:
            narrowest, chosen = gaps, place
    if narrowest < 2 * draft.length:  # it is not the source's only slot
        splice(draft, chosen, -1)
        draft.scope = narrowest


cdef void repeat_or_cut(Draft *draft) noexcept nogil:
    """Repeat or cut the slots between two appearances of a source, so that the ends fit."""
    cdef int32_t source = random_below(draft.random, draft.sources)
    cdef int32_t one = pick_appearance(draft, source), other = pick_appearance(draft, source)
    cdef int32_t size = max(one, other) - min(one, other)
    if draft.length + size <= draft.capacity and random_below(draft.random, 2):
        splice(draft, min(one, other), size)
        draft.focus += size
    else:
        splice(draft, min(one, other), -size)
    draft.scope = 2 * draft.sources


cdef void edit(Draft *draft) noexcept nogil:
    cdef double choice = random_unit(draft.random)
    draft.focus, draft.scope = random_below(draft.random, draft.length), 2 * draft.sources
    if choice < 0.1:
        return  # annealing alone
    if choice < 0.22:
        repeat_or_cut(draft)
        return
    while True:
        if draft.length < draft.capacity and random_below(draft.random, 2):
            insert_slot(draft)
        else:
            remove_slot(draft)
        if random_unit(draft.random) > 0.2:  # otherwise edit again, which can trade slots
            return


cdef double settle(Annealer annealer, Draft *draft, double temperature) except -1 nogil:
    """Anneal round the last edit, and return the fall in AoI. No one setting suits every
    system, so the width, the temperature and the sweeps are drawn from wide ranges."""
    cdef double width = 8 + draft.scope * log_uniform(draft.random, 1.5, 6)
    cdef int32_t span = <int32_t> min(<double> draft.length, width)
    cdef int32_t start = (draft.focus + draft.length - span // 2) % draft.length
    cdef double hot = temperature * log_uniform(draft.random, 0.1, 1)
    cdef int sweeps = <int> log_uniform(draft.random, 3, 20)
    return annealer.cool(draft.slots, start, span, hot, 0.2 * hot, sweeps)


def explore(Annealer annealer, const int32_t[::1] pattern, int32_t max_length, double roughness):
    """Return the best pattern met before the annealer's `report` calls a stop.

    `roughness` is how far the pattern's AoI is above that of perfectly even gaps.
    """
    tables = np.empty((3, max_length), np.int32)
    cdef int32_t[:, ::1] buffers = tables
    cdef int32_t *best = &buffers[0, 0]
    cdef int32_t *current = &buffers[1, 0]
    cdef int32_t length = <int32_t> pattern.shape[0], best_length = length
    cdef int32_t sources = <int32_t> annealer.spec.size
    cdef Draft draft = Draft(&buffers[2, 0], 0, max_length, sources, 0, 0, &annealer.random)
    cdef double value, lowest, trial, temperature
    annealer.reserve(max_length)
    with nogil:
        memcpy(current, &pattern[0], length * sizeof(int32_t))
        memcpy(best, current, length * sizeof(int32_t))
        value = lowest = annealer.load(current, length)
        while value < INFINITY and not annealer.must_stop():
            memcpy(draft.slots, current, length * sizeof(int32_t))
            draft.length = length
            edit(&draft)
            trial = annealer.load(draft.slots, draft.length)
            if trial > 2 * value:
                continue
            temperature = roughness / draft.length
            trial -= settle(annealer, &draft, temperature)
            if trial < value - 0.03 * temperature * log(random_unit(draft.random)):
                length = draft.length
                memcpy(current, draft.slots, length * sizeof(int32_t))
                value = annealer.load(current, length)  # free of the annealer's small errors
                if value < lowest * (1 + (1e-12 if length < best_length else -1e-12)):
                    lowest, best_length = value, length
                    memcpy(best, current, length * sizeof(int32_t))
        annealer.flush()
    return tables[0, :best_length].copy()
