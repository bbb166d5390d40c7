"""Exact ages under a pattern. docs/methods.md derives the formulas.

The paper's letters: s is `service`, p is `drop`, u is `success`, alpha is `count`,
and s~, q~ and c~ are the mean, second moment and scov of `wait`.
"""

import numpy as np

from libc.stdint cimport int32_t, uint32_t

from .common cimport Sum, add, poll, prefetch
from .gaps cimport Gaps, first_appearance, no_gaps, record, unevenness

cdef enum:
    LOOK_AHEAD = 24


cdef struct Source:
    double service
    double others  # mean time that other sources take between two appearances
    Sum left       # the clock at the end of the last appearance
    Gaps gaps


cdef int count_slots(const int32_t[::1] pattern, int32_t[::1] counts) except -1 nogil:
    """Count each source's slots. Returns 0 at a slot out of range."""
    cdef uint32_t index, size = <uint32_t> counts.shape[0]
    cdef Py_ssize_t slot
    for index in range(size):
        counts[index] = 0
    for slot in range(pattern.shape[0]):
        poll(slot)
        index = pattern[slot]
        if index >= size:
            return 0
        counts[index] += 1
    return 1


def count(const int32_t[::1] pattern, int32_t[::1] counts):
    with nogil:
        count_slots(pattern, counts)


cdef int stream(const int32_t[::1] pattern, Source *sources, uint32_t size) except -1 nogil:
    """Record every gap but the one that wraps round. Returns 0 at a slot out of range."""
    cdef Py_ssize_t slot, length = pattern.shape[0]
    cdef Py_ssize_t prefetch_until = length - LOOK_AHEAD if size > 4096 else 0
    cdef Sum clock = Sum(0, 0)
    cdef Source *source
    cdef uint32_t index
    cdef double deviation
    for slot in range(length):
        poll(slot)
        if slot < prefetch_until:
            source = sources + min(<uint32_t> pattern[slot + LOOK_AHEAD], size - 1)
            prefetch(&source.service)
            prefetch(&source.gaps.squares)
        index = pattern[slot]
        if index >= size:  # another thread may have changed the caller's array
            return 0
        source = sources + index
        deviation = (clock.high - source.left.high) + (clock.low - source.left.low) - source.others
        if not first_appearance(&source.gaps):
            record(&source.gaps, deviation)
        add(&clock, source.service)
        source.left = clock
    return 1


cdef class Analyzer:
    """Analyzes patterns of one system, reusing its buffers. One thread at a time."""

    cdef const double[::1] weights, service, scov, drop
    cdef int32_t[::1] counts
    cdef unsigned char[::1] memory

    def __init__(self, system):
        self.weights = system.weights
        self.service = system.service_mean
        self.scov = system.service_scov
        self.drop = system.drop_prob
        self.counts = np.empty(self.weights.shape[0], np.int32)
        self.memory = np.empty(self.weights.shape[0] * sizeof(Source), np.uint8)

    def run(self, const int32_t[::1] pattern, double[:, ::1] out=None):
        """Return system AoI and peak AoI, or None if a source is unknown or missing.

        The rows of `out` receive each source's AoI, peak AoI, utilization, and the mean,
        second moment and scov of its wait.
        """
        cdef Source *sources = <Source *> &self.memory[0]
        cdef Sum time = Sum(0, 0), variance = Sum(0, 0), aoi = Sum(0, 0), paoi = Sum(0, 0)
        cdef bint valid, detailed = out is not None
        with nogil:
            valid = count_slots(pattern, self.counts) and self.prepare(sources, &time, &variance)
            valid = valid and stream(pattern, sources, <uint32_t> self.counts.shape[0])
            if valid:
                self.finish(sources, time, variance, &aoi, &paoi, out, detailed)
        return (aoi.high + aoi.low, paoi.high + paoi.low) if valid else None

    def aoi(self, pattern):
        """The system AoI of a pattern that is known to be valid."""
        return self.run(pattern)[0]

    cdef inline double airtime(self, Py_ssize_t n) noexcept nogil:
        return self.counts[n] * self.service[n]

    cdef inline double own_variance(self, Py_ssize_t n) noexcept nogil:
        return self.airtime(n) * self.service[n] * self.scov[n]

    cdef bint prepare(self, Source *sources, Sum *time_out, Sum *variance_out) noexcept nogil:
        cdef Sum time = Sum(0, 0), variance = Sum(0, 0)
        cdef Py_ssize_t n
        cdef double others
        for n in range(self.counts.shape[0]):
            if self.counts[n] == 0:
                return False
            add(&time, self.airtime(n))
            add(&variance, self.own_variance(n))
        for n in range(self.counts.shape[0]):
            others = ((time.high - self.airtime(n)) + time.low) / self.counts[n]
            sources[n].service, sources[n].others = self.service[n], others
            sources[n].left, sources[n].gaps = Sum(0, 0), no_gaps(self.drop[n])
        time_out[0], variance_out[0] = time, variance
        return True

    cdef void finish(
        self, Source *sources, Sum time, Sum variance, Sum *system_aoi, Sum *system_paoi,
        double[:, ::1] out, bint detailed,
    ) noexcept nogil:
        cdef double per_cycle = 1 / (time.high + time.low)
        cdef double drop, uneven, attempts, gap, aoi, paoi, wait, wait_variance
        cdef Source source
        cdef Py_ssize_t n
        for n in range(self.counts.shape[0]):
            source = sources[n]
            drop, uneven = source.gaps.drop, unevenness(source.gaps)
            attempts = 1 / (1 - drop)
            gap = source.service + source.others
            paoi = source.service + gap * attempts
            aoi = source.service + 0.5 * (
                gap * (1 + drop) * attempts + (variance.high + uneven) * per_cycle
            )
            add(system_aoi, self.weights[n] * aoi)
            add(system_paoi, self.weights[n] * paoi)
            if not detailed:
                continue
            # Every term is non-negative, so a source that holds nearly all slots keeps its digits.
            wait = (drop * source.service + source.others) * attempts
            wait_variance = attempts * (
                (max((variance.high - self.own_variance(n)) + variance.low, 0) + uneven)
                / self.counts[n]
                + drop * (source.service * source.service * self.scov[n])
                + drop * (gap * gap * attempts)
            )
            out[0, n] = aoi
            out[1, n] = paoi
            out[2, n] = self.airtime(n) * per_cycle
            out[3, n] = wait
            out[4, n] = wait_variance + wait * wait
            out[5, n] = min(wait_variance / wait / wait, 1e300) if wait > 0 else 0
