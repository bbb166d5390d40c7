"""A table's intervals, source by source. Those of source n lie from `edges[n]` to the next edge."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..common cimport Sum, add, between, poll


def group(
    const int32_t[::1] pattern, const double[::1] times, const double[::1] waits,
    const int64_t[::1] edges, double[::1] intervals,
):
    """A slot takes its source's time, and its wait unless `waits` is None."""
    cdef Py_ssize_t slot, n, size = times.shape[0]
    cdef int64_t[::1] filled = np.zeros(size, np.int64)
    cdef double[:, ::1] marks = np.empty((2 * size, 2))
    cdef Sum *first = <Sum *> &marks[0, 0]
    cdef Sum *latest = first + size
    cdef Sum clock = Sum(0, 0)
    cdef bint has_waits = waits is not None
    with nogil:
        for slot in range(pattern.shape[0]):
            poll(slot)
            n = pattern[slot]
            if filled[n]:
                intervals[edges[n] + filled[n] - 1] = between(latest[n], clock)
            else:
                first[n] = clock
            latest[n] = clock
            filled[n] += 1
            add(&clock, times[n] + (waits[slot] if has_waits else 0))
        for n in range(size):
            intervals[edges[n + 1] - 1] = between(latest[n], clock) + first[n].high + first[n].low


def drift(
    const int64_t[::1] edges, const double[::1] intervals, const double[::1] means,
    double[::1] drifts,
):
    """How much later each slot starts than it would at even gaps."""
    cdef Py_ssize_t n, k
    cdef double late
    with nogil:
        for n in range(means.shape[0]):
            late = 0
            for k in range(edges[n], edges[n + 1]):
                poll(k)
                drifts[k] = late
                late += intervals[k] - means[n]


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
