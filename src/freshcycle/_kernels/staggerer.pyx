"""Orders slots by (j + phase) / count, the j-th appearance of a source being due then.

Sources with equal counts form a group that takes turns, so a heap merges the groups.
"""

import numpy as np

from libc.stdint cimport int32_t

from .common cimport poll

cdef double GOLDEN = 0.6180339887498949


cdef struct Group:
    double period   # 1 / count
    double shift    # of the whole group, in periods, plus the rounds that it has completed
    int32_t first   # its members are order[first:last]
    int32_t last
    int32_t turn
    int32_t slots   # still to place


cdef struct Due:
    double time
    Py_ssize_t group


cdef inline void sift_down(Due *heap, Py_ssize_t size, Py_ssize_t place, Due due) noexcept nogil:
    """`heap[size]` must be a sentinel that is never due."""
    cdef Py_ssize_t child = 2 * place + 1
    while child < size:
        child += heap[child + 1].time < heap[child].time
        if not heap[child].time < due.time:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = due


def stagger(
    const int32_t[::1] counts,
    const int32_t[::1] order,
    const double[::1] service,
    double offset,
    int32_t[::1] pattern,
):
    """Fill `pattern`. `order` lists the sources by count; `offset` picks among the layouts."""
    cdef Py_ssize_t sources = counts.shape[0], size = 0, first = 0, last, i, slot
    most_groups = min(sources, int((2.0 * pattern.shape[0]) ** 0.5) + 1)
    cdef unsigned char[::1] memory = np.empty(
        (most_groups + 1) * (sizeof(Group) + sizeof(Due)), np.uint8
    )
    cdef Group *groups = <Group *> &memory[0]
    cdef Due *heap = <Due *> (groups + <Py_ssize_t> most_groups + 1)
    cdef double[::1] phases = np.empty(sources)
    cdef double airtime, elapsed, shift
    cdef int32_t count
    cdef Group *group
    with nogil:
        while first < sources:
            count, last, airtime, elapsed = counts[order[first]], first, 0, 0
            while last < sources and counts[order[last]] == count:
                airtime += service[order[last]]
                last += 1
            for i in range(first, last):  # spaced by airtime, so the group loads the channel evenly
                phases[i] = (elapsed + 0.5 * service[order[i]]) / airtime
                elapsed += service[order[i]]
            shift = GOLDEN * size + offset * size * size
            shift -= <Py_ssize_t> shift
            i = first
            while i < last - 1 and phases[i] < shift:
                i += 1
            if phases[i] < shift:
                i, shift = first, shift - 1
            groups[size] = Group(
                1.0 / count, -shift, <int32_t> first, <int32_t> last, <int32_t> i,
                <int32_t> (count * (last - first)),
            )
            heap[size] = Due((phases[i] - shift) / count, size)
            size += 1
            first = last
        heap[size] = Due(4, 0)
        for i in range(size // 2 - 1, -1, -1):
            sift_down(heap, size, i, heap[i])

        for slot in range(pattern.shape[0]):
            poll(slot)
            group = groups + heap[0].group
            pattern[slot] = order[group.turn]
            group.slots -= 1
            group.turn += 1
            if group.turn == group.last:
                group.turn = group.first
                group.shift += 1
            elapsed = (group.shift + phases[group.turn]) * group.period if group.slots else 3
            sift_down(heap, size, 0, Due(elapsed, heap[0].group))
