from libc.stdint cimport int32_t, uint32_t, uint64_t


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
    int32_t group


cdef class Deadlines:
    cdef list memory
    cdef Py_ssize_t size, room  # groups, and the most deadlines in a window
    cdef Group *groups
    cdef int32_t *group_of
    cdef uint64_t since, width
    cdef int32_t *buckets
    cdef Deadline *listed
    # The current window:
    cdef int32_t total, ranks
    cdef Deadline *ordered
    cdef int32_t *rank  # of each listed deadline; equal deadlines share one

    @staticmethod
    cdef Deadlines of(const int32_t *counts, Py_ssize_t sources, Py_ssize_t length)
    cdef bint advance(self) noexcept nogil
    cdef bint finished(self) noexcept nogil
