"""The updates that no other source's loss has delayed. Their times are known all but exactly.

Tables often sit exactly on a limit, where a blurred distribution would count only half of them.
"""

import numpy as np

from libc.math cimport erfc, exp, sqrt
from libc.stdint cimport int32_t, int64_t

from ..common cimport Sum, add, allocate, between, poll, tally
from ..spec cimport Spec

cdef double NEGLIGIBLE = 1e-14  # a chance
cdef double REACH = 7  # standard deviations
cdef double SLACK = 1 + 1e-9  # as for every limit


cdef struct Stretch:
    # A row of `calm`, or the sum over a gap: how likely it is to go undisturbed, and its time then.
    double log_chance, time, variance


cdef struct Retry:
    # A row of `retries`: their number, the chance of a loss, and the time of one with its pause.
    double most, drop, time, variance


cdef struct Mark:
    Sum time
    double log_chance, variance


cdef inline Stretch since(Mark then, Mark now) noexcept nogil:
    return Stretch(
        now.log_chance - then.log_chance, between(then.time, now.time), now.variance - then.variance
    )


cdef inline double below(double limit, double mean, double variance) noexcept nogil:
    if variance <= 0:
        return mean <= limit * SLACK
    return 0.5 * erfc((mean - limit * SLACK) / sqrt(2 * variance))


cdef class Atoms:
    """Holds the gap after every slot of a checked table, source by source."""

    cdef Spec spec
    cdef list memory
    cdef const double[:, ::1] calm, retries
    cdef const int64_t[::1] firsts  # where each source's gaps begin, and lastly the length
    cdef Stretch *gaps
    cdef Py_ssize_t work

    def __init__(
        self, Spec spec not None, calm, retries, const int32_t[::1] pattern,
        const double[::1] waits, counts,
    ):
        self.spec, self.calm, self.retries, self.memory = spec, calm, retries, []
        self.firsts = np.append(0, np.cumsum(counts, dtype=np.int64))
        self.gaps = <Stretch *> allocate(self.memory, pattern.shape[0] * sizeof(Stretch))
        cdef list scratch = []
        cdef Mark *left = <Mark *> allocate(scratch, spec.size * sizeof(Mark))
        cdef int64_t[::1] seen = np.zeros(spec.size, np.int64)
        cdef Mark now = Mark(Sum(0, 0), 0, 0)
        cdef Py_ssize_t step, slot, n, length = pattern.shape[0]
        with nogil:
            for step in range(2 * length):  # the second round closes the gaps that wrap round
                poll(step)
                slot = step if step < length else step - length
                n = pattern[slot]
                if 0 < seen[n] <= self.firsts[n + 1] - self.firsts[n]:
                    self.gaps[self.firsts[n] + seen[n] - 1] = since(left[n], now)
                seen[n] += 1
                now.log_chance += self.calm[n, 0]
                add(&now.time, self.calm[n, 1])
                now.variance += self.calm[n, 2]
                left[n] = now
                add(&now.time, waits[slot])

    def within(
        self, const int32_t[::1] chosen, const double[::1] limits, const double[::1] blurs,
        double[::1] out,
    ):
        """Writes the chosen sources' share of all updates within each limit.

        It is less what they add when they are blurred by a normal of that standard deviation.
        Without `blurs`, nothing is taken off.
        """
        cdef Py_ssize_t m, k, n, count
        cdef bint blurred = blurs is not None
        with nogil:
            for m in range(chosen.shape[0]):
                n, out[m] = chosen[m], 0
                count = self.firsts[n + 1] - self.firsts[n]
                for k in range(count):
                    out[m] += self.after(n, k, limits[m], blurs[m] if blurred else 0) / count

    cdef double after(self, Py_ssize_t n, Py_ssize_t k, double limit, double blur) except? -9 nogil:
        """The share within the limit after a delivery in slot k.

        Its next few slots are lost, and then a few tries.
        """
        cdef const Stretch *gaps = self.gaps + self.firsts[n]
        cdef const Retry *retry = <const Retry *> &self.retries[n, 0]
        cdef Py_ssize_t count = self.firsts[n + 1] - self.firsts[n], tries
        cdef double chance = 1 - retry.drop, time = self.calm[n, 1], variance = self.calm[n, 2]
        cdef double total = 0, part, mean, spread, reach
        while True:
            chance *= exp(gaps[k].log_chance)
            time, variance = time + gaps[k].time, variance + gaps[k].variance
            part, mean, spread = chance, time, variance
            for tries in range(<Py_ssize_t> retry.most + 1):
                tally(&self.work, 8)
                reach = REACH * sqrt(spread + blur * blur)
                if part < NEGLIGIBLE or mean - reach > limit * SLACK:
                    if tries == 0:
                        return total
                    break
                if blur == 0:
                    total += part * below(limit, mean, spread)
                elif mean + reach > limit:
                    total += part * below(limit, mean, spread)
                    total -= part * below(limit, mean, spread + blur * blur)
                part, mean, spread = part * retry.drop, mean + retry.time, spread + retry.variance
            chance *= self.spec.drop[n]
            time, variance = time + self.spec.lost_mean[n], variance + self.spec.lost_variance[n]
            k = k + 1 if k + 1 < count else 0
