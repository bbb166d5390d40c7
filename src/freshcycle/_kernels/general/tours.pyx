"""A short tour through all the sources, as a start for a table with switches."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ..common cimport tally

cdef double GAIN = 1 - 1e-12  # that a change must make, beyond rounding

cdef enum:
    MOST_SWEEPS = 12
    LONGEST_MOVED = 3  # stops


def short_tour(const double[:, ::1] times not None):
    """Finds a short tour for a symmetric matrix.

    It goes to the nearest each time, and then mends that tour.
    """
    cdef int32_t[::1] tour = np.arange(times.shape[0], dtype=np.int32)
    cdef Py_ssize_t i, j, nearest = 0, work = 0, size = times.shape[0], _sweep
    cdef double least
    cdef bint has_changed
    with nogil:
        for i in range(1, size):
            tally(&work, size)
            least = INFINITY
            for j in range(i, size):
                if times[tour[i - 1], tour[j]] < least:
                    least, nearest = times[tour[i - 1], tour[j]], j
            tour[i], tour[nearest] = tour[nearest], tour[i]
        for _sweep in range(MOST_SWEEPS):
            has_changed = False
            for i in range(size - 2):
                tally(&work, 4 * size)
                has_changed |= uncross(times, &tour[0], i)
                for j in range(1, min(LONGEST_MOVED, size - 2 - i) + 1):
                    has_changed |= move_stops(times, &tour[0], i + 1, i + 1 + j)
            if not has_changed:
                break
    return tour.base


cdef inline void flip(int32_t *tour, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    for i in range((end - first) // 2):
        tour[first + i], tour[end - 1 - i] = tour[end - 1 - i], tour[first + i]


cdef bint uncross(const double[:, ::1] times, int32_t *tour, Py_ssize_t i) noexcept nogil:
    """Reverse any stretch from the stop after i, where that shortens the tour."""
    cdef Py_ssize_t j, size = times.shape[0]
    cdef int32_t after
    cdef double now
    cdef bint has_changed = False
    for j in range(i + 2, size):
        after = tour[j + 1 if j + 1 < size else 0]
        now = times[tour[i], tour[i + 1]] + times[tour[j], after]
        if times[tour[i], tour[j]] + times[tour[i + 1], after] < now * GAIN:
            flip(tour, i + 1, j + 1)
            has_changed = True
    return has_changed


cdef bint move_stops(
    const double[:, ::1] times, int32_t *tour, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Put the stops from `first` up to `end` in the first place where that shortens the tour."""
    cdef int32_t head = tour[first], tail = tour[end - 1]
    cdef int32_t before = tour[first - 1], after = tour[end]
    cdef double removed = times[before, head] + times[tail, after], added
    cdef Py_ssize_t j
    for j in range(1, times.shape[0]):
        added = times[before, after] + times[head, tour[j - 1]] + times[tail, tour[j]]
        if (j < first or j > end) and added < (removed + times[tour[j - 1], tour[j]]) * GAIN:
            flip(tour, first, end)
            flip(tour, j if j < first else end, first if j < first else j)
            flip(tour, min(j, first), max(j, end))
            return True
    return False
