"""The paper's Algorithm 2 as a merge: a source with count c has deadlines 1/c, 2/c, ... 1.

Sources with equal counts form a group and share their deadlines, so only the groups'
deadlines are sorted. The cycle is cut into windows, whose buffers stay in cache.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from .common cimport poll, random_below, tally

# A deadline j/c is held as the integer floor(j * ONE / c). Counts are below 2**31, so
# different fractions get different integers, and equal fractions equal ones.
cdef uint64_t ONE = (<uint64_t> 1) << 62

cdef enum:
    WINDOW = 4096  # deadlines in a window, unless the sources are so many that it must be wider


cdef struct Group:
    uint32_t count
    int32_t members
    uint64_t deadline        # the next one
    uint32_t remainder       # of that division
    uint64_t step
    uint32_t step_remainder
    int32_t first            # its deadlines in the current window are listed at [first, last)
    int32_t last


cdef struct Deadline:
    uint64_t time
    int32_t listed  # its place in the list, before sorting
    int32_t members


cdef Py_ssize_t find_groups(
    const int32_t[::1] counts, int32_t[::1] table, int32_t[::1] group_of, Group *groups
) noexcept nogil:
    """Group the sources through an open hash table of group numbers, which starts at -1."""
    cdef Py_ssize_t n, size = 0
    cdef uint32_t count, place, mask = <uint32_t> table.shape[0] - 1
    cdef uint64_t step
    cdef uint32_t rest
    for n in range(counts.shape[0]):
        count = counts[n]
        place = (count * 40503U + (count >> 11)) & mask
        while table[place] >= 0 and groups[table[place]].count != count:
            place = (place + 1) & mask
        if table[place] < 0:
            table[place] = <int32_t> size
            step, rest = ONE // count, <uint32_t> (ONE % count)
            groups[size] = Group(count, 0, step, rest, step, rest, 0, 0)
            size += 1
        group_of[n] = table[place]
        groups[table[place]].members += 1
    return size


cdef int32_t list_deadlines(
    Group *groups, Py_ssize_t size, uint64_t until, Deadline *listed
) noexcept nogil:
    cdef int32_t total = 0
    cdef Py_ssize_t g
    cdef Group group
    cdef bint carry
    for g in range(size):
        group = groups[g]
        group.first = total
        while group.deadline <= until:
            listed[total] = Deadline(group.deadline, total, group.members)
            total += 1
            group.remainder += group.step_remainder
            carry = group.remainder >= group.count
            group.remainder -= group.count if carry else 0
            group.deadline += group.step + carry
        group.last = total
        groups[g] = group
    return total


cdef void sort_deadlines(
    const Deadline *listed, int32_t total, uint64_t since, uint64_t width,
    int32_t[::1] buckets, Deadline *ordered,
) noexcept nogil:
    """Deadlines are spread evenly, so buckets leave insertion sort next to nothing to do."""
    cdef int shift = 0
    cdef int32_t i, place, bucket, used
    cdef Deadline deadline
    while (width >> shift) > <uint64_t> (2 * total):
        shift += 1
    used = <int32_t> (width >> shift) + 1
    for i in range(used + 1):
        buckets[i] = 0
    for i in range(total):
        buckets[((listed[i].time - since) >> shift) + 1] += 1
    for i in range(used):
        buckets[i + 1] += buckets[i]
    for i in range(total):
        bucket = <int32_t> ((listed[i].time - since) >> shift)
        ordered[buckets[bucket]] = listed[i]
        buckets[bucket] += 1
    for i in range(1, total):
        if ordered[i - 1].time > ordered[i].time:
            deadline, place = ordered[i], i
            while place > 0 and ordered[place - 1].time > deadline.time:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = deadline


cdef int shuffle(int32_t *slots, int32_t size, uint64_t *state) except -1 nogil:
    cdef int32_t i, j
    for i in range(size - 1, 0, -1):
        poll(i)
        j = random_below(state, i + 1)
        slots[i], slots[j] = slots[j], slots[i]
    return 0


def spread(const int32_t[::1] counts, int32_t[::1] pattern, seed=None):
    """Fill `pattern`, whose length is the sum of the positive `counts`. A seed shuffles ties."""
    cdef Py_ssize_t sources = counts.shape[0], size, n, deadlines = 0, work = 0
    # Different counts sum to the length at most, which limits how many there can be.
    most_groups = min(sources, int((2.0 * pattern.shape[0]) ** 0.5) + 1)
    cdef int32_t[::1] table = np.full(4 << int(most_groups).bit_length(), -1, np.int32)
    cdef int32_t[::1] group_of = np.empty(sources, np.int32)
    cdef unsigned char[::1] group_memory = np.empty(most_groups * sizeof(Group), np.uint8)
    cdef Group *groups = <Group *> &group_memory[0]
    with nogil:
        size = find_groups(counts, table, group_of, groups)
        for n in range(size):
            deadlines += groups[n].count

    cdef int64_t windows = 1 + deadlines // max(<Py_ssize_t> WINDOW, 8 * sources)
    cdef Py_ssize_t room = deadlines // windows + 2 * size + 2
    cdef unsigned char[::1] deadline_memory = np.empty(2 * room * sizeof(Deadline), np.uint8)
    cdef Deadline *listed = <Deadline *> &deadline_memory[0]
    cdef Deadline *ordered = listed + room
    cdef int32_t[::1] buckets = np.empty(2 * room + 2, np.int32)
    cdef int32_t[::1] rank = np.empty(room, np.int32)  # of each listed deadline, ties sharing one
    cdef int32_t[::1] free_slot = np.empty(room, np.int32)  # for each rank
    cdef bint random_ties = seed is not None
    cdef uint64_t state = seed or 0, width = ONE // windows + 1, since = 0
    cdef int32_t i, first, last, total, ranks, slot, window_start, filled = 0
    with nogil:
        while since < ONE:
            total = list_deadlines(groups, size, min(since + width, ONE), listed)
            sort_deadlines(listed, total, since, width, buckets, ordered)
            since += width
            window_start, ranks = filled, 0
            for i in range(total):
                if i == 0 or ordered[i].time != ordered[i - 1].time:
                    free_slot[ranks] = filled
                    ranks += 1
                rank[ordered[i].listed] = ranks - 1
                filled += ordered[i].members
            for n in range(sources):  # in order of index, which is the order of ties
                first, last = groups[group_of[n]].first, groups[group_of[n]].last
                for i in range(first, last):
                    slot = free_slot[rank[i]]
                    free_slot[rank[i]] = slot + 1
                    pattern[slot] = <int32_t> n
                tally(&work, last - first)
            if random_ties:
                for i in range(ranks):
                    shuffle(&pattern[window_start], free_slot[i] - window_start, &state)
                    tally(&work, free_slot[i] - window_start)
                    window_start = free_slot[i]
