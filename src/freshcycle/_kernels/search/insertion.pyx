"""Insertion search, pricing all N K insertions of a round in O(N K).

For one source, four numbers sum up a stretch of slots, and those of two stretches give those
of their concatenation. Opening the cycle at a slot boundary leaves a single stretch, from which
the effect of any insertion there follows exactly. docs/methods.md has the formulas.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ..common cimport allocate, tally
from ..spec cimport Spec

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


cdef inline Stretch one_slot(double hold, double success) noexcept nogil:
    return Stretch(0.5 * hold * hold, (1 - success) * hold, hold, success)


cdef inline double cycle_area(Stretch cycle) noexcept nogil:
    """Half of Q: the area over one cycle, when the stretch has been repeating for ever."""
    return cycle.area + cycle.since * cycle.until / cycle.hit


cdef class Inserter:
    """A pattern that grows from round robin, one best insertion at a time."""

    cdef Spec spec
    cdef list memory
    cdef int32_t *pattern
    cdef Stretch *after
    cdef Py_ssize_t length, max_length, work
    # An idle time t before slot k would make the weighted area over a cycle
    # area + t * slope[k] + t**2 * curvature.
    cdef double area, curvature
    cdef double *slope

    def __init__(self, Spec spec not None, Py_ssize_t max_length):
        self.spec, self.length, self.max_length, self.memory = spec, spec.size, max_length, []
        self.pattern = <int32_t *> allocate(self.memory, max_length * sizeof(int32_t))
        self.slope = <double *> allocate(self.memory, max_length * sizeof(double))
        self.after = <Stretch *> allocate(self.memory, (max_length + 1) * sizeof(Stretch))

    def search(self):
        """Grow to the full length, and return the best pattern seen at any length."""
        slots = np.empty(self.max_length, np.int32)
        cdef int32_t[::1] best = slots
        cdef Py_ssize_t k, best_length = self.length
        cdef double lowest = INFINITY, value, before = 0
        with nogil:
            for k in range(self.length):
                best[k] = self.pattern[k] = <int32_t> k
            while self.length < self.max_length:
                value = self.insert_best(&before)
                lowest = min(lowest, before)
                if value < lowest * TIE:
                    lowest, best_length = value, self.length
                    for k in range(self.length):
                        best[k] = self.pattern[k]
        return slots[:best_length].copy()

    cdef inline Stretch slot(self, Py_ssize_t k, Py_ssize_t n) noexcept nogil:
        """Slot k, as source n sees it."""
        cdef int32_t source = self.pattern[k]
        return one_slot(self.spec.hold[source], (1 - self.spec.drop[n]) * (source == n))

    cdef Stretch *suffixes(self, Py_ssize_t n) except NULL nogil:
        cdef Stretch *after = self.after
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
        for n in range(self.spec.size):
            after, before = self.suffixes(n), Stretch(0, 0, 0, 0)
            scale = self.spec.weight[n] / after[0].hit
            self.area += self.spec.weight[n] * cycle_area(after[0])
            self.curvature += scale - 0.5 * self.spec.weight[n]
            for k in range(self.length):
                opened = join(after[k], before)
                self.slope[k] += scale * (opened.since + opened.until)
                before = join(before, self.slot(k, n))
        return 0

    cdef double insert_best(self, double *value_before) except -1 nogil:
        """Insert one slot. Values are system AoI less the weighted mean poll time."""
        cdef double time = 0, variance = 0, lowest = INFINITY, own, fixed, value
        cdef Py_ssize_t n, k, source = 0, place = 0
        cdef Stretch before, opened
        cdef Stretch *after
        for k in range(self.length):
            time += self.spec.hold[self.pattern[k]]
            variance += self.spec.variance[self.pattern[k]]
        self.price_idle_time()
        value_before[0] = (self.area + 0.5 * variance) / time
        for n in range(self.spec.size):
            after, before, own = self.suffixes(n), Stretch(0, 0, 0, 0), self.spec.hold[n]
            fixed = self.area + own * own * self.curvature
            fixed += 0.5 * (variance + self.spec.variance[n])
            for k in range(self.length):
                # To every other source the new slot is idle time.
                opened = join(after[k], before)
                value = cycle_area(join(opened, one_slot(own, 1 - self.spec.drop[n])))
                value -= cycle_area(join(opened, one_slot(own, 0)))
                value = (fixed + own * self.slope[k] + self.spec.weight[n] * value) / (time + own)
                if value < lowest * TIE:
                    lowest, source, place = value, n, k
                before = join(before, self.slot(k, n))
        for k in range(self.length, place, -1):
            self.pattern[k] = self.pattern[k - 1]
        self.pattern[place] = <int32_t> source
        self.length += 1
        return max(lowest, 0)
