"""The two ways to lay counts out: staggered, or each source at a strict period."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from ..common cimport allocate, poll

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
    """Sinks an entry to its place in the heap.

    `heap[size]` must be a sentinel that is never due.
    """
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
    const double[::1] hold,
    double offset,
    int32_t[::1] pattern,
    double[::1] due,
):
    """Fill `pattern` in the order of (j + phase) / count, when a source's j-th slot is due.

    `order` lists the sources by count. Equal counts form a group that takes turns, and a heap
    merges the groups. `offset` picks among the layouts. `due` may be None.
    """
    cdef Py_ssize_t sources = counts.shape[0], size = 0, first = 0, last, i, slot
    cdef Py_ssize_t room = min(sources, <Py_ssize_t> sqrt(2.0 * pattern.shape[0]) + 1) + 1
    cdef list memory = []
    cdef Group *groups = <Group *> allocate(memory, room * (sizeof(Group) + sizeof(Due)))
    cdef Due *heap = <Due *> (groups + room)
    cdef double *phases = <double *> allocate(memory, sources * sizeof(double))
    cdef bint timed = due is not None
    cdef double airtime, elapsed, shift
    cdef int32_t count
    cdef Group *group
    with nogil:
        while first < sources:
            count, last, airtime, elapsed = counts[order[first]], first, 0, 0
            while last < sources and counts[order[last]] == count:
                airtime += hold[order[last]]
                last += 1
            for i in range(first, last):  # spaced by airtime, so the group loads the channel evenly
                phases[i] = (elapsed + 0.5 * hold[order[i]]) / airtime
                elapsed += hold[order[i]]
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
            if timed:
                due[slot] = heap[0].time
            group.slots -= 1
            group.turn += 1
            if group.turn == group.last:
                group.turn = group.first
                group.shift += 1
            elapsed = (group.shift + phases[group.turn]) * group.period if group.slots else 3
            sift_down(heap, size, 0, Due(elapsed, heap[0].group))


def pack(
    double[::1] starts, const double[::1] widths, const double[::1] holds, bint tightly,
    double[::1] out,
):
    """Put each of `holds` at the start of a free stretch, and write that time to `out`.

    It takes the widest stretch, or `tightly` the first that is wide enough if there is one.
    """
    cdef Py_ssize_t leaves = 1, i, node
    while leaves < widths.shape[0]:
        leaves *= 2
    cdef list memory = []
    cdef double *widest = <double *> allocate(memory, 2 * leaves * sizeof(double))  # a tree
    cdef double wanted
    with nogil:
        for i in range(leaves):
            widest[leaves + i] = widths[i] if i < widths.shape[0] else -1e300
        for node in range(leaves - 1, 0, -1):
            widest[node] = max(widest[2 * node], widest[2 * node + 1])
        for i in range(holds.shape[0]):
            poll(i)
            wanted, node = min(widest[1], holds[i] * (1 - 1e-9)) if tightly else widest[1], 1
            while node < leaves:
                node = 2 * node + (widest[2 * node] < wanted)
            out[i] = starts[node - leaves]
            starts[node - leaves] += holds[i]
            widest[node] -= holds[i]
            while node > 1:
                node //= 2
                widest[node] = max(widest[2 * node], widest[2 * node + 1])
