"""The AoI of the pattern that the spreader would build, without building it.

Keeping a clock for each deadline gives all of one source's end times in a row, so its gaps
stream through registers. SAMS uses this to choose which of its candidates to build.
"""

import numpy as np

from libc.stdint cimport int32_t

from .common cimport tally
from .deadlines cimport Deadlines, Group
from .gaps cimport Gaps, first_appearance, no_gaps, record, unevenness


cdef struct Source:
    double left  # the end of its last appearance
    Gaps gaps


cdef class Forecaster:
    """Forecasts for one system, reusing its buffers. One thread at a time."""

    cdef const double[::1] weights, service, scov, drop
    cdef double[::1] airtimes  # of one slot for each member of a group
    cdef unsigned char[::1] memory

    def __init__(self, system):
        self.weights = system.weights
        self.service = system.service_mean
        self.scov = system.service_scov
        self.drop = system.drop_prob
        self.airtimes = np.empty(self.weights.shape[0])
        self.memory = np.empty(self.weights.shape[0] * sizeof(Source), np.uint8)

    cdef double prepare(
        self, const int32_t[::1] counts, Deadlines window, double *cycle
    ) noexcept nogil:
        """Set the cycle time, and return the AoI that equal gaps would give."""
        cdef Source *sources = <Source *> &self.memory[0]
        cdef double time = 0, variance = 0, offset = 0, need = 0, own
        cdef Py_ssize_t n
        for n in range(window.size):
            self.airtimes[n] = 0
        for n in range(counts.shape[0]):
            own = self.service[n]
            self.airtimes[window.group_of[n]] += own
            time += counts[n] * own
            variance += counts[n] * own * own * self.scov[n]
            offset += self.weights[n] * own
            need += self.weights[n] * (1 + self.drop[n]) / ((1 - self.drop[n]) * counts[n])
            sources[n].left, sources[n].gaps = 0, no_gaps(self.drop[n])
        cycle[0] = time
        return offset + 0.5 * (variance / time + time * need)

    def aoi(self, const int32_t[::1] counts, Py_ssize_t length, double limit):
        """The system AoI, or some figure above `limit` as soon as it is known to be above it."""
        cdef Deadlines window = Deadlines(counts, length)
        cdef double[::1] clocks = np.empty(window.room)  # for each rank
        cdef const int32_t *rank = window.rank
        cdef Source *sources = <Source *> &self.memory[0]
        cdef double aoi, cycle = 0, filled = 0, own, mean_gap, end, per_area
        cdef Py_ssize_t n, work = 0
        cdef int32_t i
        cdef Group group
        cdef Source source
        cdef bint last_window
        with nogil:
            aoi = self.prepare(counts, window, &cycle)
            per_area = 0.5 / cycle
            while aoi <= limit and window.advance():
                last_window = window.finished()
                clocks[0] = filled
                for i in range(window.total):
                    filled += self.airtimes[window.ordered[i].group]
                    clocks[rank[window.ordered[i].listed] + 1] = filled
                for n in range(counts.shape[0]):
                    group, source = window.groups[window.group_of[n]], sources[n]
                    own, mean_gap = self.service[n], cycle / counts[n]
                    if group.first < group.last and first_appearance(&source.gaps):
                        source.left = clocks[rank[group.first]] + own
                        clocks[rank[group.first]] = source.left
                        group.first += 1
                    for i in range(group.first, group.last):
                        end = clocks[rank[i]] + own
                        record(&source.gaps, end - source.left - mean_gap)
                        source.left = clocks[rank[i]] = end
                    tally(&work, group.last - group.first)
                    if not last_window:
                        sources[n] = source
                        continue
                    aoi += self.weights[n] * per_area * unevenness(source.gaps)
                    if aoi > limit:
                        break
        return aoi
