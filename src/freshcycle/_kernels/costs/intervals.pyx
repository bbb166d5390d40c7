"""A table's intervals, source by source. Those of source n lie from `edges[n]` to the next edge."""

from libc.stdint cimport int32_t, int64_t

from ..common cimport Sum, add, allocate, between, poll, prefetch

cdef enum:
    LOOK_AHEAD = 32  # slots


cdef struct Source:
    Sum latest     # the clock at the start of its latest slot
    double time    # of a slot
    int64_t place  # of its next interval, or -1 before its first slot


def group(
    const int32_t[::1] pattern, const double[::1] times, const double[::1] waits,
    const int64_t[::1] edges, double[::1] intervals,
):
    """Sorts a table's intervals by source.

    A slot takes its source's time, and its wait unless `waits` is None.
    """
    cdef Py_ssize_t slot, n, size = times.shape[0], length = pattern.shape[0]
    cdef list memory = []
    cdef Source *sources = <Source *> allocate(memory, size * sizeof(Source))
    cdef Sum *first = <Sum *> allocate(memory, size * sizeof(Sum))
    cdef Source *own
    cdef Sum clock = Sum(0, 0)
    cdef bint has_waits = waits is not None
    with nogil:
        for n in range(size):
            sources[n] = Source(clock, times[n], -1)
        for slot in range(length):
            poll(slot)
            if slot + 2 * LOOK_AHEAD < length:
                prefetch(sources + pattern[slot + 2 * LOOK_AHEAD])
                prefetch(&intervals[max(sources[pattern[slot + LOOK_AHEAD]].place, 0)])
            n = pattern[slot]
            own = sources + n
            if own.place < 0:
                first[n], own.place = clock, edges[n]
            else:
                intervals[own.place] = between(own.latest, clock)
                own.place += 1
            own.latest = clock
            add(&clock, own.time + (waits[slot] if has_waits else 0))
        for n in range(size):
            own = sources + n
            intervals[own.place] = between(own.latest, clock) + first[n].high + first[n].low


def drift(
    const int64_t[::1] edges, const double[::1] intervals, const double[::1] means,
    double[::1] drifts, double[::1] spreads,
):
    """How much later each slot starts than it would at even gaps, and each source's range of it."""
    cdef Py_ssize_t n, k
    cdef double late, least, most
    with nogil:
        for n in range(means.shape[0]):
            late = least = most = 0
            for k in range(edges[n], edges[n + 1]):
                poll(k)
                drifts[k] = late
                least, most = min(least, late), max(most, late)
                late += intervals[k] - means[n]
            spreads[n] = most - least


def spans(
    const int64_t[::1] edges, const double[::1] drifts, const int32_t[::1] sources,
    const int64_t[::1] steps, const double[::1] even, double[::1] out,
):
    """For each source in turn, the times from each of its slots to the one so many steps later.

    `even` is that time at even gaps.
    """
    cdef Py_ssize_t pair, first, end, k, later, written = 0
    with nogil:
        for pair in range(sources.shape[0]):
            first, end = edges[sources[pair]], edges[sources[pair] + 1]
            later = first + steps[pair] % (end - first)
            for k in range(first, end):
                out[written] = even[pair] + (drifts[later] - drifts[k])
                written += 1
                later = later + 1 if later + 1 < end else first


def solve_cycles(
    const int64_t[::1] edges, const double[::1] terms, const double[::1] factors,
    const double[::1] remainders, double[::1] following,
):
    """Solve y[k] = terms[k] + factors[k] y[k + 1] round each source, and write each y[k + 1].

    `remainders` is 1 less the product of a source's factors.
    """
    cdef Py_ssize_t n, k
    cdef double y
    with nogil:
        for n in range(remainders.shape[0]):
            y = 0
            for k in range(edges[n + 1] - 1, edges[n] - 1, -1):
                y = terms[k] + factors[k] * y
            y /= remainders[n]
            for k in range(edges[n + 1] - 1, edges[n] - 1, -1):
                poll(k)
                following[k] = y
                y = terms[k] + factors[k] * y
