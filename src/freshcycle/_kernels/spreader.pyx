"""The paper's Algorithm 2 as a merge: it serves the sources in the order of their deadlines."""

import numpy as np

from libc.stdint cimport int32_t, uint64_t

from .common cimport poll, random_below, tally
from .deadlines cimport Deadlines, Group


cdef int shuffle(int32_t *slots, int32_t size, uint64_t *state) except -1 nogil:
    cdef int32_t i, j
    for i in range(size - 1, 0, -1):
        poll(i)
        j = random_below(state, i + 1)
        slots[i], slots[j] = slots[j], slots[i]
    return 0


def spread(const int32_t[::1] counts, int32_t[::1] pattern, seed=None):
    """Fill `pattern`, whose length is the sum of the positive `counts`. A seed shuffles ties."""
    cdef Deadlines window = Deadlines(counts, pattern.shape[0])
    cdef int32_t[::1] free_slot = np.empty(window.room, np.int32)  # for each rank
    cdef const int32_t *rank = window.rank
    cdef bint random_ties = seed is not None
    cdef uint64_t state = seed or 0
    cdef Py_ssize_t n, work = 0
    cdef int32_t i, slot, start, filled = 0
    cdef Group group
    with nogil:
        while window.advance():
            start = filled
            for i in range(window.total):
                filled += window.groups[window.ordered[i].group].members
                free_slot[rank[window.ordered[i].listed] + 1] = filled
            free_slot[0] = start
            for n in range(counts.shape[0]):  # in order of index, which is the order of ties
                group = window.groups[window.group_of[n]]
                for i in range(group.first, group.last):
                    slot = free_slot[rank[i]]
                    free_slot[rank[i]] = slot + 1
                    pattern[slot] = <int32_t> n
                tally(&work, group.last - group.first)
            for i in range(window.ranks if random_ties else 0):
                shuffle(&pattern[start], free_slot[i] - start, &state)
                tally(&work, free_slot[i] - start)
                start = free_slot[i]
