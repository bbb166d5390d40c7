"""Integrates each source's age over a log, exactly, from one delivery to the next.

Only differences of times are ever converted or summed, so epoch-sized values lose nothing.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from ..common cimport poll

ctypedef fused Time:
    double
    int64_t

# The columns of `totals`, which has a row for each source.
cdef enum:
    SENT
    DELIVERED
    FIRST_DURATION
    DEVIATION  # the sum of the durations, less the first from each so that the variance survives
    SQUARES    # of those deviations
    AREA       # under the age
    SPAN       # of time that the area covers
    PEAK_SUM
    PEAKS

COLUMNS = 9


def integrate(
    const int32_t[::1] sources,
    const Time[::1] starts,
    const Time[::1] ends,
    const uint8_t[::1] delivered,
    Time log_end,
    double[:, ::1] totals,
):
    """Fill the zeroed `totals`. Returns False if some source's deliveries are out of order."""
    cdef Py_ssize_t row, size = totals.shape[0]
    # For each source: the first update, the last, and the start of the packet that made it.
    cdef Time[:, ::1] times = np.empty((size, 3), np.float64 if Time is double else np.int64)
    cdef Time start, end
    cdef double *total
    cdef double deviation, elapsed, age
    cdef uint32_t n
    cdef bint ordered = True
    with nogil:
        for row in range(sources.shape[0]):
            poll(row)
            n, start, end = sources[row], starts[row], ends[row]
            if n >= size:  # another thread may have changed the caller's array
                continue
            total = &totals[n, 0]
            if total[SENT] == 0:
                total[FIRST_DURATION] = <double> (end - start)
            deviation = <double> (end - start) - total[FIRST_DURATION]
            total[SENT] += 1
            total[DEVIATION] += deviation
            total[SQUARES] += deviation * deviation
            if not delivered[row]:
                continue
            total[DELIVERED] += 1
            if total[DELIVERED] == 1:
                times[n, 0], times[n, 1], times[n, 2] = end, end, start
            elif end < times[n, 1]:
                ordered = False
                break
            elif start > times[n, 2]:  # a stale packet changes nothing
                elapsed, age = <double> (end - times[n, 1]), <double> (end - times[n, 2])
                total[AREA] += elapsed * (age - 0.5 * elapsed)
                if elapsed > 0:  # deliveries at one instant make one peak
                    total[PEAK_SUM] += age
                    total[PEAKS] += 1
                times[n, 1], times[n, 2] = end, start
        for row in range(size):
            if totals[row, DELIVERED] > 0:
                elapsed = <double> (log_end - times[row, 1])
                age = <double> (log_end - times[row, 2])
                totals[row, AREA] += elapsed * (age - 0.5 * elapsed)
                totals[row, SPAN] = <double> (log_end - times[row, 0])
                if totals[row, SPAN] == 0:  # first delivered as the log ends: the age just then
                    totals[row, AREA], totals[row, SPAN] = age, 1
    return ordered
