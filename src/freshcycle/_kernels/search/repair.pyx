"""Reorders a table, and moves its idle time, until every interval is within its limits.

A move is made if it does not raise the weighted lateness. An interval that stays late grows in
weight until its neighbours give way, so no temperature is needed.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

from ..common cimport allocate, poll, random_bits, random_unit
from ..spec cimport Spec

cdef double CLOSE = 1e-10  # a tenth of the tolerance of the limits
cdef double GROWTH = 1, DECAY = 0.93

cdef enum:
    INDIFFERENT = 179       # in 256: how often a move that changes nothing is made
    REPORT_EVERY = 1 << 16  # slots


cdef struct Poll:
    double interval  # until the source's next poll
    double weight
    double shortest
    double longest
    double hold
    int32_t previous  # the source's poll before
    int32_t source


cdef inline double lateness(const Poll *own, double change) noexcept nogil:
    cdef double interval = own.interval + change
    return max(max(interval - own.longest, own.shortest - interval), 0)


cdef inline double price(const Poll *polls, int32_t k, double shift) noexcept nogil:
    cdef const Poll *after = polls + k
    cdef const Poll *before = polls + after.previous
    if before == after:
        return 0
    return (
        before.weight * (lateness(before, shift) - lateness(before, 0))
        + after.weight * (lateness(after, -shift) - lateness(after, 0))
    )


cdef inline void move(Poll *polls, int32_t k, double shift) noexcept nogil:
    if polls[k].previous != k:
        polls[polls[k].previous].interval += shift
        polls[k].interval -= shift


cdef inline void swap(
    Poll *polls, int32_t *left, int32_t *right, double idle, bint if_indifferent
) noexcept nogil:
    cdef int32_t a = left[0], b = right[0]
    cdef double later = polls[b].hold + idle, earlier = -(polls[a].hold + idle)
    cdef double change = price(polls, a, later) + price(polls, b, earlier)
    if polls[a].source != polls[b].source and change < (1e-9 if if_indifferent else -1e-9) * later:
        left[0], right[0] = b, a
        move(polls, a, later)
        move(polls, b, earlier)


cdef inline void slide(
    Poll *polls, int32_t k, double *idle_before, double *idle_after, uint64_t *random
) noexcept nogil:
    """Move a poll within the idle time round it, towards where both its intervals are met."""
    cdef const Poll *after = polls + k
    cdef const Poll *before = polls + after.previous
    cdef double low = -idle_before[0], high = idle_after[0], first, last, shift
    if before != after:
        first = max(before.shortest - before.interval, after.interval - after.longest)
        last = min(before.longest - before.interval, after.interval - after.shortest)
        if first > last:  # only one can be met
            first = last = first if price(polls, k, first) < price(polls, k, last) else last
        low, high = min(max(first, low), high), max(min(last, high), low)
    shift = min(low + (high - low) * random_unit(random), high)
    idle_before[0] += shift
    idle_after[0] -= shift
    move(polls, k, shift)


cdef double reweigh(Poll *polls, Py_ssize_t length) noexcept nogil:
    """Raises the weights of late polls, and lets the others decay. Returns the total lateness."""
    cdef double total = 0, late
    cdef Py_ssize_t k
    for k in range(length):
        late = lateness(polls + k, 0)
        late = late if late > CLOSE * polls[k].interval else 0
        total += late
        polls[k].weight = polls[k].weight + GROWTH if late else 1 + (polls[k].weight - 1) * DECAY
    return total


cdef int take_up(
    Spec spec, const int32_t[::1] pattern, const double *idle, Poll *polls, int32_t *latest
) except -1 nogil:
    cdef Py_ssize_t k, length = pattern.shape[0]
    cdef double clock = 0
    cdef int32_t n
    for k in range(length):
        latest[pattern[k]] = <int32_t> k
    for k in range(length):  # for now, `interval` is the start and `weight` the interval before
        poll(k)
        n = pattern[k]
        polls[k] = Poll(
            clock, 0, spec.min_interval[n], spec.max_interval[n], spec.hold[n], latest[n], n
        )
        latest[n] = <int32_t> k
        clock += spec.hold[n] + (idle[k] if idle else 0)
    for k in range(length):
        n = polls[k].previous
        polls[n].weight = polls[k].interval - polls[n].interval + (clock if n >= k else 0)
    for k in range(length):
        polls[k].interval, polls[k].weight = polls[k].weight, 1
    return 0


def repair(
    Spec spec not None, int32_t[::1] pattern, double[::1] idle_time, Py_ssize_t patience,
    uint64_t seed, report,
):
    """Change the table in place, until it fits or `patience` sweeps in a row have gained nothing.

    `idle_time` is what follows each slot beyond its pause, or None. `report(steps)` hears of the
    work as it is done, and stops it by returning True.
    """
    cdef Py_ssize_t length = pattern.shape[0], i, j, step, waited = 0, work = length
    cdef list memory = []
    cdef Poll *polls = <Poll *> allocate(memory, length * (sizeof(Poll) + 4) + spec.size * 4)
    cdef int32_t *order = <int32_t *> (polls + length)
    cdef double *idle = NULL if idle_time is None else &idle_time[0]
    cdef double late, least = INFINITY
    cdef bint backwards = False, stopped = False
    with nogil:
        take_up(spec, pattern, idle, polls, order + length)
        for i in range(length):
            order[i] = <int32_t> i
        while (late := reweigh(polls, length)) > 0 and waited < patience and not stopped:
            waited += 1
            if late < 0.95 * least:
                least, waited = late, 0
            backwards = random_bits(&seed) & 1
            for step in range(length if length > 1 else 0):
                poll(step)
                i = length - 1 - step if backwards else step
                j = i + 1 if i + 1 < length else 0
                swap(
                    polls, order + i, order + j, idle[i] if idle else 0,
                    (random_bits(&seed) & 255) < INDIFFERENT,
                )
                if idle and idle[i] + idle[j] > 0:
                    slide(polls, order[j], idle + i, idle + j, &seed)
            work += length
            if work >= REPORT_EVERY:
                with gil:
                    stopped = report(4 * work)
                work = 0
        for i in range(length):
            pattern[i] = polls[order[i]].source
    report(4 * work)
