"""Decides whether a handful of equal slots can meet their intervals, by searching every state.

A state is the number of slots since each source's last. A table is a cycle among the states in
which nobody is overdue, and no state is better placed to reach one than the state of all zeros.
"""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from ..common cimport allocate

cdef enum:
    MOST = 16  # sources
    DEAD = -1

MOST_SOURCES = MOST


cdef struct Visit:
    uint64_t state  # in mixed radix, plus one
    int64_t depth   # on the path, or DEAD


cdef struct Step:
    uint32_t visit
    uint32_t tried  # a bit for each source
    int32_t source


cdef inline uint32_t find(const Visit *visits, uint32_t mask, uint64_t state) noexcept nogil:
    cdef uint32_t place = <uint32_t> ((state * 0x9E3779B97F4A7C15ULL) >> 40) & mask
    while visits[place].state and visits[place].state != state:
        place = (place + 1) & mask
    return place


cdef uint64_t choose(
    const int64_t *intervals, int size, uint64_t state, Step *step
) noexcept nogil:
    """Poll the most urgent source not yet tried. Returns the next state, or 0 if none is left."""
    cdef uint64_t rest = state - 1, unit = 1, aged = state, undone = 0, age
    cdef double urgency, highest = 0
    cdef int n, due = 0
    for n in range(size):
        age = rest % intervals[n] + 1
        rest //= intervals[n]
        urgency = <double> age / intervals[n]
        due += age == <uint64_t> intervals[n]
        if urgency > highest and not (step.tried >> n) & 1:
            highest, step.source, undone = urgency, n, age * unit
        aged += unit
        unit *= intervals[n]
    if highest == 0 or due > (highest == 1):
        return 0
    step.tried |= 1 << step.source
    return aged - undone


def decide(const int64_t[::1] intervals, int bits):
    """A table, an empty list if there is none, or None after `2 ** bits` states.

    There may be up to `MOST_SOURCES` intervals, whose product is below 2 ** 62.
    """
    cdef uint32_t budget = 1 << bits, mask = 2 * budget - 1, place = 0
    cdef list memory = []
    cdef Visit *visits = <Visit *> allocate(memory, budget * (2 * sizeof(Visit) + sizeof(Step)))
    cdef Step *path = <Step *> (visits + 2 * budget)
    cdef Py_ssize_t depth = -1, k
    cdef uint64_t state = 1
    with nogil:
        memset(visits, 0, 2 * budget * sizeof(Visit))
        while budget:
            place = find(visits, mask, state) if state else 0
            if state == 0:
                visits[path[depth].visit].depth = DEAD
                depth -= 1
                if depth < 0:
                    break
            elif not visits[place].state:
                depth, budget = depth + 1, budget - 1
                visits[place], path[depth] = Visit(state, depth), Step(place, 0, 0)
            elif visits[place].depth != DEAD:
                break
            state = visits[path[depth].visit].state
            state = choose(&intervals[0], <int> intervals.shape[0], state, path + depth)
    if depth < 0:
        return []
    return [path[k].source for k in range(visits[place].depth, depth + 1)] if budget else None
