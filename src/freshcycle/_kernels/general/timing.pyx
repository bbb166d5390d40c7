"""When each slot of a table starts, and how late that makes it.

Each slot starts as early as it may. If the load is then too high, all times are stretched alike.
So every table keeps `min_interval` and `max_load`, and only `max_interval` can be missed.
"""

import numpy as np

from libc.math cimport INFINITY

cdef double CLOSE = 1e-10  # a tenth of the tolerance of the limits


cdef class Timing:
    """With `seeks_idle_time`, a table is stretched as far as `max_interval` allows."""

    def __init__(
        self, Line line not None, const double[::1] max_interval not None, bint may_idle,
        bint seeks_idle_time,
    ):
        self.line, self.max_interval = line, max_interval
        self.may_idle, self.seeks_idle_time = may_idle, seeks_idle_time
        self.has_floors = line.limited and (<object> line).min_interval.any()
        self.has_ceilings = np.isfinite(max_interval).any()
        self.first, self.latest = np.empty((2, line.size))

    cdef Py_ssize_t lay_out(self, Table *table) noexcept nogil:
        """Returns the passes over the table that it took."""
        cdef double busy = self.start_after_floors(table) if self.has_floors else (
            self.start_early(table)
        )
        cdef double cycle = table.starts[table.length], fullest
        cdef double stretch = max(busy / self.line.max_load / cycle, 1) if self.may_idle else 1
        cdef Py_ssize_t i
        table.lateness = 0
        if self.has_ceilings:
            fullest = self.check_intervals(table, stretch)
            if self.seeks_idle_time and fullest < 1:
                stretch /= fullest
        if stretch > 1:
            for i in range(table.length + 1):
                table.starts[i] *= stretch
        table.load = busy / (cycle * stretch)
        return 1 + self.has_floors + self.has_ceilings

    cdef double start_early(self, Table *table) noexcept nogil:
        """Returns the time that the line is busy."""
        cdef const double *hold = self.line.hold
        cdef double busy = 0, idle = 0
        cdef Py_ssize_t i
        for i in range(table.length):
            table.starts[i] = busy + idle
            busy += hold[table.pattern[i]]
            if table.idle:
                idle += table.idle[i]
        table.starts[table.length] = busy + idle
        return busy

    cdef double start_after_floors(self, Table *table) noexcept nogil:
        """The same, where a source must wait for its `min_interval`, also in the next round."""
        cdef const double *floor = self.line.min_interval
        cdef double *first = &self.first[0]
        cdef double *ready = &self.latest[0]
        cdef double busy = 0, clock = 0
        cdef Py_ssize_t i, n
        for n in range(self.line.size):
            first[n], ready[n] = INFINITY, 0
        for i in range(table.length):
            n = table.pattern[i]
            clock = table.starts[i] = max(clock, ready[n])
            first[n], ready[n] = min(first[n], clock), clock + floor[n]
            busy += self.line.hold[n]
            clock += self.line.hold[n] + table.idle[i]
        for n in range(self.line.size):
            clock = max(clock, ready[n] - first[n])
        table.starts[table.length] = clock
        return busy

    cdef double check_intervals(self, Table *table, double stretch) noexcept nogil:
        """Sets the lateness. Returns the longest stretched interval, as a share of its limit."""
        cdef double *latest = &self.latest[0]
        cdef double cycle = table.starts[table.length], fullest = 0, lateness = 0, share
        cdef Py_ssize_t i, n
        for i in range(table.length):
            latest[table.pattern[i]] = table.starts[i] - cycle
        for i in range(table.length):
            n = table.pattern[i]
            share = (table.starts[i] - latest[n]) * stretch / self.max_interval[n]
            latest[n] = table.starts[i]
            fullest = max(fullest, share)
            lateness += max(share - (1 + CLOSE), 0)
        table.lateness = lateness
        return fullest
