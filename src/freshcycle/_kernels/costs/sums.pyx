"""The sums over runs of losses, for costs with a closed form. docs/costs.md derives them."""

import numpy as np

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int32_t, int64_t

from ..common cimport Sum, add, tally
from .curves cimport ClosedForm, Spans, parameter_of


def at_even_gaps(
    ClosedForm curve not None, const int32_t[:] sources, const double[:] drop,
    const double[:] first, const double[:] gap, const double[:] terms, double[:, ::1] out,
):
    """The peak age after j polls is `first + j * gap`. The two rows of `out` receive the means of
    j times its cost, and of the area from `first` to it."""
    cdef Py_ssize_t row, j, work = 0
    cdef double chance, age, cost, fresh, slope, area
    with nogil:
        for row in range(sources.shape[0]):
            fresh, chance = curve.area(sources[row], first[row]), 1 - drop[row]
            slope = area = 0
            for j in range(1, <Py_ssize_t> ceil(terms[row]) + 1):
                tally(&work, 1)
                age = first[row] + j * gap[row]
                cost = curve.value(sources[row], age)
                slope += chance * j * cost
                area += chance * (curve.area_with(sources[row], age, cost) - fresh)
                chance *= drop[row]
                if not chance:
                    break
            out[0, row], out[1, row] = slope, area


def under_table(
    ClosedForm curve not None, const int64_t[::1] edges, const double[::1] drifts,
    const double[:] drop, const double[:] first, const double[:] gap, const double[:] spread,
    const double[:] terms, const double[:] unseen, double[::1] out,
):
    """For each source, the mean area between two deliveries. A term may be off by `unseen`."""
    cdef Py_ssize_t n, j, work = 0
    cdef double chance, fresh, area
    cdef Spans spans
    with nogil:
        for n in range(out.shape[0]):
            spans = Spans(0, &drifts[edges[n]], edges[n + 1] - edges[n], 0, spread[n])
            fresh, chance, area = curve.area(n, first[n]), 1 - drop[n], 0
            for j in range(1, <Py_ssize_t> ceil(terms[n]) + 1):
                tally(&work, spans.count)
                spans.even, spans.shift = first[n] + j * gap[n], j % spans.count
                area += chance * (curve.mean_area(n, spans, unseen[n] / chance) - fresh)
                chance *= drop[n]
                if not chance:
                    break
            out[n] = area


def exponential_under_table(
    ClosedForm curve not None, const int64_t[::1] edges, const double[::1] intervals,
    const double[:] drop, const double[:] service, const double[:] remainders, double[::1] out,
):
    """For each source, the area in a cycle. `remainders` is 1 less the ratio of the terms that
    lie a cycle apart."""
    cdef double[::1] costs = np.empty(np.diff(edges).max())
    cdef Py_ssize_t n, k, count, work = 0
    cdef const double *own
    cdef double rate, fresh, ahead  # the mean cost of the time to the next delivered poll
    cdef Sum area
    with nogil:
        for n in range(out.shape[0]):
            own, count = &intervals[edges[n]], edges[n + 1] - edges[n]
            rate, fresh = parameter_of(curve, n), (1 - drop[n]) * curve.value(n, service[n])
            ahead, area = 0, Sum(0, 0)
            for k in range(count - 1, -1, -1):
                costs[k] = curve.value(n, own[k])
                ahead = costs[k] + drop[n] * (1 + rate * costs[k]) * ahead
            ahead /= remainders[n]
            for k in range(count - 1, -1, -1):
                tally(&work, 1)
                add(&area, curve.area(n, own[k]) + (drop[n] * costs[k] + fresh) * ahead)
                ahead = costs[k] + drop[n] * (1 + rate * costs[k]) * ahead
            out[n] = area.high + area.low if remainders[n] > 0 else INFINITY
