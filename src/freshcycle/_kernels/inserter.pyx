"""Insertion search, pricing all N K insertions of a round in O(N K).

For one source, four numbers sum up a stretch of slots, and those of two stretches give those
of their concatenation. Opening the cycle at a slot boundary leaves a single stretch, from which
the effect of any insertion there follows exactly. docs/methods.md has the formulas.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .common cimport tally

cdef double TIE = 1 - 1e-13  # a later candidate must win by more than rounding


cdef struct Stretch:
    double area   # under the expected time since the last delivery, which starts at zero
    double since  # that expected time, at the end
    double until  # the expected time from the start to the first delivery, or to the end
    double hit    # the probability of at least one delivery


cdef inline Stretch join(Stretch left, Stretch right) noexcept nogil:
    return Stretch(
        left.area + right.area + left.since * right.until,
        right.since + (1 - right.hit) * left.since,
        left.until + (1 - left.hit) * right.until,
        left.hit + (1 - left.hit) * right.hit,
    )


cdef inline Stretch one_slot(double service, double success) noexcept nogil:
    return Stretch(0.5 * service * service, (1 - success) * service, service, success)


cdef inline double cycle_area(Stretch cycle) noexcept nogil:
    """Half of Q: the area over one cycle, when the stretch has been repeating for ever."""
    return cycle.area + cycle.since * cycle.until / cycle.hit


cdef class Inserter:
    """A pattern that grows from round robin, one best insertion at a time."""

    cdef const double[::1] weights, service, scov, drop
    cdef int32_t[::1] pattern
    cdef Py_ssize_t length, work
    cdef unsigned char[::1] memory
    # An idle time t before slot k would make the weighted area over a cycle
    # area + t * slope[k] + t**2 * curvature.
    cdef double area, curvature
    cdef double[::1] slope

    def __init__(self, system, Py_ssize_t max_length):
        self.weights = system.weights
        self.service = system.service_mean
        self.scov = system.service_scov
        self.drop = system.drop_prob
        self.length = self.weights.shape[0]
        self.pattern = np.arange(max_length, dtype=np.int32)
        self.slope = np.empty(max_length)
        self.memory = np.empty((max_length + 1) * sizeof(Stretch), np.uint8)

    def search(self):
        """Grow to the full length, and return the best pattern seen at any length."""
        cdef int32_t[::1] best = np.array(self.pattern)
        cdef Py_ssize_t k, best_length = self.length
        cdef double lowest = INFINITY, value, before = 0
        with nogil:
            while self.length < self.pattern.shape[0]:
                value = self.insert_best(&before)
                lowest = min(lowest, before)
                if value < lowest * TIE:
                    lowest, best_length = value, self.length
                    for k in range(self.length):
                        best[k] = self.pattern[k]
        return np.array(best[:best_length])

    cdef inline Stretch slot(self, Py_ssize_t k, Py_ssize_t n) noexcept nogil:
        """Slot k, as source n sees it."""
        return one_slot(self.service[self.pattern[k]], (1 - self.drop[n]) * (self.pattern[k] == n))

    cdef Stretch *suffixes(self, Py_ssize_t n) except NULL nogil:
        cdef Stretch *after = <Stretch *> &self.memory[0]
        cdef Py_ssize_t k
        after[self.length] = Stretch(0, 0, 0, 0)
        for k in range(self.length - 1, -1, -1):
            after[k] = join(self.slot(k, n), after[k + 1])
        tally(&self.work, 2 * self.length)
        return after

    cdef int price_idle_time(self) except -1 nogil:
        cdef Stretch before, opened
        cdef Stretch *after
        cdef Py_ssize_t n, k
        cdef double scale
        self.area = self.curvature = 0
        for k in range(self.length):
            self.slope[k] = 0
        for n in range(self.weights.shape[0]):
            after, before = self.suffixes(n), Stretch(0, 0, 0, 0)
            scale = self.weights[n] / after[0].hit
            self.area += self.weights[n] * cycle_area(after[0])
            self.curvature += scale - 0.5 * self.weights[n]
            for k in range(self.length):
                opened = join(after[k], before)
                self.slope[k] += scale * (opened.since + opened.until)
                before = join(before, self.slot(k, n))
        return 0

    cdef double insert_best(self, double *value_before) except -1 nogil:
        """Insert one slot. Values are system AoI less the weighted mean service time."""
        cdef double time = 0, variance = 0, lowest = INFINITY, own, fixed, value
        cdef Py_ssize_t n, k, source = 0, place = 0
        cdef Stretch before, opened
        cdef Stretch *after
        for k in range(self.length):
            own = self.service[self.pattern[k]]
            time += own
            variance += own * own * self.scov[self.pattern[k]]
        self.price_idle_time()
        value_before[0] = (self.area + 0.5 * variance) / time
        for n in range(self.weights.shape[0]):
            after, before, own = self.suffixes(n), Stretch(0, 0, 0, 0), self.service[n]
            fixed = self.area + own * own * (self.curvature + 0.5 * self.scov[n]) + 0.5 * variance
            for k in range(self.length):
                # To every other source the new slot is idle time.
                opened = join(after[k], before)
                value = cycle_area(join(opened, one_slot(own, 1 - self.drop[n])))
                value -= cycle_area(join(opened, one_slot(own, 0)))
                value = (fixed + own * self.slope[k] + self.weights[n] * value) / (time + own)
                if value < lowest * TIE:
                    lowest, source, place = value, n, k
                before = join(before, self.slot(k, n))
        for k in range(self.length, place, -1):
            self.pattern[k] = self.pattern[k - 1]
        self.pattern[place] = <int32_t> source
        self.length += 1
        return max(lowest, 0)
