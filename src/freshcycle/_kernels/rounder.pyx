"""Rounds real-valued rates to counts, and scores counts as if their slots were evenly spaced.

A source's cost goes as count + ideal**2 / count, so it rounds up from the geometric mean of
two neighbouring counts, not the arithmetic one, and never to 0.
"""


from libc.stdint cimport int32_t

from .common cimport tally


cdef inline int32_t rounded(double ideal) noexcept nogil:
    ideal = min(ideal, 1e9)
    cdef int32_t floor = <int32_t> ideal
    return floor + ((ideal * ideal > <double> floor * (floor + 1)) | (floor == 0))


cdef inline double length_at(const double[::1] rates, double scale) noexcept nogil:
    cdef Py_ssize_t n
    cdef long long length = 0
    for n in range(rates.shape[0]):
        length += rounded(scale * rates[n])
    return <double> length


def round_at(const double[::1] rates, double scale, int32_t[::1] counts):
    cdef Py_ssize_t n
    with nogil:
        for n in range(rates.shape[0]):
            counts[n] = rounded(scale * rates[n])


def round_to(const double[::1] rates, double length, int32_t[::1] counts):
    """Fill `counts` so that they sum to `length`, from rates that sum to one.

    Returns a scale at which plain rounding comes as close as it can from below.
    """
    cdef Py_ssize_t n, size = rates.shape[0], work = 0
    # Rounding moves each count by less than one, which brackets the scale.
    cdef double low = max(length - size, 0), high = length + size, middle, reached
    cdef double spare, excess
    cdef int32_t extra
    cdef bint interpolate = True
    with nogil:
        spare, excess = length - length_at(rates, low), length_at(rates, high) - length
        while spare > 0 and high - low > 1e-7 * length:
            # The length is nearly linear in the scale, unless many sources are alike.
            middle = low + (high - low) * (spare / (spare + excess) if interpolate else 0.5)
            interpolate = not interpolate
            reached = length_at(rates, middle)
            if reached > length:
                high, excess = middle, reached - length
            else:
                low, spare = middle, length - reached
            tally(&work, size)
        for n in range(size):  # sources that round up at the same scale go by index
            counts[n] = rounded(low * rates[n])
            extra = <int32_t> min(spare, <double> (rounded(high * rates[n]) - counts[n]))
            counts[n] += extra
            spare -= extra
    return low


cdef struct Totals:
    double time
    double variance
    double need


cdef class Screen:
    """Evaluates a `Relaxation` at whole counts."""

    cdef const double[::1] service, variance, need
    cdef double offset

    def __init__(self, system, relaxation):
        self.service = system.service_mean
        self.variance = relaxation.variance
        self.need = relaxation.need
        self.offset = relaxation.offset

    cdef inline void take(self, Totals *totals, Py_ssize_t n, double count) noexcept nogil:
        totals.time += count * self.service[n]
        totals.variance += count * self.variance[n]
        totals.need += self.need[n] / count

    cdef inline double value(self, Totals totals) noexcept nogil:
        return self.offset + totals.variance / totals.time + totals.time * totals.need

    def figure(self, const int32_t[::1] counts):
        cdef Totals totals = Totals(0, 0, 0)
        cdef Py_ssize_t n
        with nogil:
            for n in range(counts.shape[0]):
                self.take(&totals, n, counts[n])
        return self.value(totals)

    def scan(self, const double[::1] rates, const double[::1] scales, double[:, ::1] out):
        """The length (row 0) and figure (row 1) of the rates, rounded at each scale."""
        cdef Totals totals
        cdef Py_ssize_t i, n, work = 0
        cdef double count, length
        with nogil:
            for i in range(scales.shape[0]):
                totals, length = Totals(0, 0, 0), 0
                for n in range(rates.shape[0]):
                    count = rounded(scales[i] * rates[n])
                    length += count
                    self.take(&totals, n, count)
                out[0, i], out[1, i] = length, self.value(totals)
                tally(&work, rates.shape[0])
