"""The moves of the general search. Each changes a table in place, or says that it cannot."""

from libc.math cimport INFINITY, exp2, log2
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memmove

from ..common cimport random_below, random_unit
from .order cimport Rules, switch
from .timing cimport Table


cdef enum:
    LONGEST_COPY = 8  # slots that one move repeats or drops
    MOST_DRAWS = 24  # of a move's places, of which it takes those that switch least
    FINEST_IDLE = 10  # halvings of the mean time of a slot, in the least change of idle time


cdef enum:  # how many in a hundred changes of order are of each kind. The rest drop slots.
    SWAPS = 6
    RELOCATIONS = 24  # they are swaps too where there are no switches
    REVERSALS = 12
    EXCHANGES = 24
    ROTATIONS = 1
    REPLACEMENTS = 10
    ADDITIONS = 8
    REPEATS = 3


cdef struct Mover:
    uint64_t random
    const uint8_t *is_allowed  # for each length up to the capacity
    Py_ssize_t capacity
    Py_ssize_t sources
    const Rules *rules  # NULL unless there are switches


cdef inline Py_ssize_t below(Mover *mover, Py_ssize_t limit) noexcept nogil:
    return random_below(&mover.random, <int32_t> limit)


cdef inline Py_ssize_t extent(Mover *mover, Py_ssize_t most) noexcept nogil:
    """Draws a length from 1 to `most`, with each doubling as likely as the next."""
    return min(<Py_ssize_t> exp2(random_unit(&mover.random) * log2(most + 1.0)), most)


cdef inline int32_t any_source(Mover *mover, const Table *table) noexcept nogil:
    """Rare and frequent sources both get their turns."""
    if below(mover, 2):
        return <int32_t> below(mover, mover.sources)
    return table.pattern[below(mover, table.length)]


cdef inline Py_ssize_t draws(Mover *mover) noexcept nogil:
    """How many moves to draw for one that is priced.

    Most moves would add switches, and it takes far less to see that than to price them.
    """
    return 1 + below(mover, MOST_DRAWS) if mover.rules else 1


cdef inline double joint(
    const Mover *mover, const Table *table, Py_ssize_t end, Py_ssize_t first
) noexcept nogil:
    """The switch from the slot before `end` to the slot at `first`."""
    if not mover.rules:
        return 0
    return switch(
        mover.rules,
        table.pattern[end - 1 if end else table.length - 1],
        table.pattern[first if first < table.length else 0],
    )


cdef inline Py_ssize_t place_for(
    Mover *mover, const Table *table, int32_t head, int32_t tail
) noexcept nogil:
    """Picks a place for new slots: at random, or soon after that where they add fewer switches."""
    cdef Py_ssize_t place = below(mover, table.length), best = place, _draw
    cdef double added, least = INFINITY
    for _draw in range(2 * draws(mover) if mover.rules else 0):
        added = switch(mover.rules, table.pattern[place - 1 if place else table.length - 1], head)
        added += switch(mover.rules, tail, table.pattern[place]) - joint(mover, table, place, place)
        if added < least:
            best, least = place, added
        place = place + 1 if place + 1 < table.length else 0
    return best


cdef inline void flip(Table *table, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Reverses the slots from `first` up to `end`. Each keeps its idle time."""
    cdef Py_ssize_t i, last = end - 1
    for i in range((end - first) // 2):
        table.pattern[first + i], table.pattern[last - i] = (
            table.pattern[last - i], table.pattern[first + i]
        )
    for i in range((end - first) // 2 if table.idle else 0):
        table.idle[first + i], table.idle[last - i] = table.idle[last - i], table.idle[first + i]


cdef inline void trade(
    Table *table, Py_ssize_t first, Py_ssize_t middle, Py_ssize_t end
) noexcept nogil:
    """The stretches on both sides of `middle` change places."""
    flip(table, first, middle)
    flip(table, middle, end)
    flip(table, first, end)


cdef inline void shift(Table *table, Py_ssize_t first, Py_ssize_t places) noexcept nogil:
    """Moves all slots from `first` on by so many places, which changes the length."""
    cdef Py_ssize_t moved = table.length - first
    memmove(table.pattern + first + places, table.pattern + first, moved * sizeof(int32_t))
    if table.idle:
        memmove(table.idle + first + places, table.idle + first, moved * sizeof(double))
    table.length += places


cdef inline void fill(Table *table, Py_ssize_t place, int32_t source) noexcept nogil:
    table.pattern[place] = source
    table.counts[source] += 1
    if table.idle:
        table.idle[place] = 0


cdef inline bint may_have(Mover *mover, Py_ssize_t length) noexcept nogil:
    return 0 < length <= mover.capacity and mover.is_allowed[length]


cdef inline bint swap(Mover *mover, Table *table) noexcept nogil:
    cdef Py_ssize_t i = below(mover, table.length)
    cdef Py_ssize_t j = (i + extent(mover, table.length // 2)) % table.length
    table.pattern[i], table.pattern[j] = table.pattern[j], table.pattern[i]
    return table.pattern[i] != table.pattern[j]


cdef inline bint reverse(Mover *mover, Table *table) noexcept nogil:
    cdef Py_ssize_t size = 1 + extent(mover, table.length - 1), first = 0, trial, end, _draw
    cdef double added = 0, least = INFINITY
    for _draw in range(draws(mover)):
        trial = below(mover, table.length - size + 1)
        end = trial + size
        if mover.rules:
            added = joint(mover, table, trial, end - 1) + joint(mover, table, trial + 1, end)
            added -= joint(mover, table, trial, trial) + joint(mover, table, end, end)
        if added < least:
            first, least = trial, added
    flip(table, first, first + size)
    return size > 1


cdef inline bint exchange(Mover *mover, Table *table) noexcept nogil:
    """Two neighbouring stretches change places."""
    if table.length < 2:
        return False
    cdef Py_ssize_t one = extent(mover, table.length // 2)
    cdef Py_ssize_t other = extent(mover, table.length - one), size = one + other
    cdef Py_ssize_t first = 0, trial, middle, end, _draw
    cdef double added = 0, least = INFINITY
    one = one if below(mover, 2) else other
    for _draw in range(draws(mover)):
        trial = below(mover, table.length - size + 1)
        middle, end = trial + one, trial + size
        if mover.rules:
            added = joint(mover, table, trial, middle) - joint(mover, table, trial, trial)
            added += joint(mover, table, end, trial) - joint(mover, table, middle, middle)
            added += joint(mover, table, middle, end) - joint(mover, table, end, end)
        if added < least:
            first, least = trial, added
    trade(table, first, first + one, first + size)
    return True


cdef inline bint relocate(Mover *mover, Table *table) noexcept nogil:
    """A slot, or a stretch with no switch in it, goes where it adds least to the switches."""
    cdef Py_ssize_t first = below(mover, table.length), end = first + 1, best = -1, place, step
    if below(mover, 2):
        while first and not joint(mover, table, first, first):
            first -= 1
        while end < table.length and not joint(mover, table, end, end):
            end += 1
    cdef Py_ssize_t direction = 1 if below(mover, 2) else -1
    cdef Py_ssize_t nearest = extent(mover, max(table.length // 4, 1))
    cdef double added, least = INFINITY
    for step in range(nearest, nearest + 2 * draws(mover)):
        place = (end if direction > 0 else first) + direction * step
        if not 0 <= place <= table.length:
            break
        added = joint(mover, table, place, first) + joint(mover, table, end, place)
        added -= joint(mover, table, place, place)
        if added < least:
            best, least = place, added
    if best > end:
        trade(table, first, end, best)
    elif best >= 0:
        trade(table, best, first, end)
    return best >= 0


cdef inline bint rotate(Mover *mover, Table *table) noexcept nogil:
    """Cuts the cycle elsewhere, so that the other moves reach across its ends."""
    trade(table, 0, below(mover, table.length), table.length)
    return True


cdef inline bint replace(Mover *mover, Table *table) noexcept nogil:
    cdef Py_ssize_t place = below(mover, table.length)
    cdef int32_t old = table.pattern[place], new = any_source(mover, table)
    table.counts[old] -= 1
    table.counts[new] += 1
    table.pattern[place] = new
    return old != new and table.counts[old] > 0


cdef inline bint add(Mover *mover, Table *table) noexcept nogil:
    if not may_have(mover, table.length + 1):
        return False
    cdef int32_t source = any_source(mover, table)
    cdef Py_ssize_t place = place_for(mover, table, source, source)
    shift(table, place, 1)
    fill(table, place, source)
    return True


cdef inline bint repeat(Mover *mover, Table *table) noexcept nogil:
    """Puts a copy of a short stretch somewhere."""
    cdef int32_t[LONGEST_COPY] copied
    cdef Py_ssize_t i, size = extent(mover, min(table.length, <Py_ssize_t> LONGEST_COPY))
    if not may_have(mover, table.length + size):
        return False
    cdef Py_ssize_t first = below(mover, table.length - size + 1)
    for i in range(size):
        copied[i] = table.pattern[first + i]
    cdef Py_ssize_t place = place_for(mover, table, copied[0], copied[size - 1])
    shift(table, place, size)
    for i in range(size):
        fill(table, place + i, copied[i])
    return True


cdef inline bint drop(Mover *mover, Table *table) noexcept nogil:
    """Takes out a slot, or a short stretch."""
    cdef Py_ssize_t i, size = 1 if below(mover, 2) else extent(mover, LONGEST_COPY)
    if not may_have(mover, table.length - size):
        return False
    cdef Py_ssize_t first = below(mover, table.length - size + 1)
    for i in range(first, first + size):
        table.counts[table.pattern[i]] -= 1
        if table.counts[table.pattern[i]] == 0:
            return False
    shift(table, first + size, -size)
    return True


cdef inline bint change_idle(Mover *mover, Table *table, double slot_time) noexcept nogil:
    """Adds idle time after a slot, takes it away, or moves it to another."""
    cdef Py_ssize_t i = below(mover, table.length), kind = below(mover, 3)
    cdef double amount = slot_time * exp2(-FINEST_IDLE * random_unit(&mover.random))
    if kind == 0:
        table.idle[i] += amount
        return True
    amount = table.idle[i] if below(mover, 4) == 0 else min(amount, table.idle[i])
    table.idle[i] -= amount
    if kind == 2:
        i += extent(mover, table.length // 2) * (1 if below(mover, 2) else -1)
        table.idle[(i + table.length) % table.length] += amount
    return amount > 0


cdef inline bint falls_on(Py_ssize_t *draw, Py_ssize_t share) noexcept nogil:
    """Whether a draw is within the next share. What is left of it is for the later ones."""
    draw[0] -= share
    return draw[0] < 0


cdef inline bint change_order(Mover *mover, Table *table) noexcept nogil:
    cdef Py_ssize_t draw = below(mover, 100)
    if falls_on(&draw, SWAPS):
        return swap(mover, table)
    if falls_on(&draw, RELOCATIONS):
        return relocate(mover, table) if mover.rules else swap(mover, table)
    if falls_on(&draw, REVERSALS):
        return reverse(mover, table)
    if falls_on(&draw, EXCHANGES):
        return exchange(mover, table)
    if falls_on(&draw, ROTATIONS):
        return rotate(mover, table)
    if falls_on(&draw, REPLACEMENTS):
        return replace(mover, table)
    if falls_on(&draw, ADDITIONS):
        return add(mover, table)
    if falls_on(&draw, REPEATS):
        return repeat(mover, table)
    return drop(mover, table)
