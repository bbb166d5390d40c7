"""The two steps of an almost-uniform schedule: a chain of counts, and their layout in frames."""

import numpy as np

from libc.stdint cimport int32_t

from ..common cimport tally


cdef Py_ssize_t count_below(const double[::1] needs, double limit) noexcept nogil:
    cdef Py_ssize_t low = 0, high = needs.shape[0], middle
    while low < high:
        middle = (low + high) // 2
        if needs[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


def best_chain(const double[::1] needs, int32_t largest, int32_t[::1] counts):
    """Minimise sum(need / count + count), for rising `needs` and counts that divide each other.

    A source prefers m to c exactly when its need is above c * m, whatever the rest of the chain
    is. So each link has a gain of its own, and the best chain is a shortest path.
    """
    cdef Py_ssize_t size = needs.shape[0], n, first
    cdef double[::1] above = np.append(np.cumsum(needs.base[::-1])[::-1], 0)
    cdef double[::1] change = np.zeros(largest + 1)  # from going on up the chain from a count
    cdef int32_t[::1] following = np.zeros(largest + 1, np.int32)
    cdef int32_t count, multiple
    cdef double value
    with nogil:
        for count in range(largest, 0, -1):
            multiple = 2 * count
            while multiple <= largest:
                first = count_below(needs, <double> count * multiple)
                value = change[multiple] + above[first] * (1.0 / multiple - 1.0 / count)
                value += <double> (size - first) * (multiple - count)
                if value < change[count]:
                    change[count], following[count] = value, multiple
                multiple += count
        count = 1
        for n in range(size):
            while following[count] and needs[n] > <double> count * following[count]:
                count = following[count]
            counts[n] = count


def deal(const int32_t[::1] counts, const int32_t[::1] sources, int32_t[::1] pattern):
    """Lay out `sources`, whose falling `counts` form a chain, in as many frames as the first has.

    The frames are listed in digit-reversed order, and each source is dealt to the next `count`
    of them. Those are evenly spaced, and the frames' lengths differ by at most one.
    """
    cdef Py_ssize_t frames = counts[0], n, i, listed = 1, dealt = 0, work = 0, frame, _
    cdef int32_t[::1] order = np.zeros(frames, np.int32)
    cdef int32_t[::1] free_slot = np.zeros(frames + 1, np.int32)
    with nogil:
        for n in range(counts.shape[0] - 1, -1, -1):  # the first `count` are evenly spaced
            for i in range(listed, counts[n]):
                order[i] = <int32_t> (order[i % listed] + i // listed * (frames // counts[n]))
            listed = counts[n]
        for i in range(frames):
            free_slot[order[i] + 1] = <int32_t> ((pattern.shape[0] + frames - 1 - i) // frames)
        for i in range(frames):
            free_slot[i + 1] += free_slot[i]
        for n in range(counts.shape[0]):
            for _ in range(counts[n]):
                frame = order[dealt]
                pattern[free_slot[frame]] = sources[n]
                free_slot[frame] += 1
                dealt = dealt + 1 if dealt + 1 < frames else 0
            tally(&work, counts[n])
