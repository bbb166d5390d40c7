from libc.stdint cimport int32_t, int64_t, uint64_t

from ..spec cimport Spec


cdef struct Source:
    double hold
    double stiffness  # coupling[0]
    int32_t first     # its appearances are numbered from here, in the forces and couplings
    int32_t count
    int32_t reach     # how many couplings on each side are not negligible
    int32_t seen


cdef struct Slot:
    int32_t source
    int32_t appearance


cdef struct State:
    Source *sources
    Slot *slots
    double *force
    double *coupling
    double *idle      # beyond the pause after each place, or NULL
    double *interval  # from each appearance to the next, or NULL if there are no limits
    const double *min_interval
    const double *max_interval
    Py_ssize_t length
    int64_t steps  # of work not yet reported, each a few nanoseconds


cdef class Annealer:
    cdef Spec spec
    cdef list memory
    cdef object report
    cdef State state
    cdef double *best_idle
    cdef uint64_t random
    cdef double offset, cycle_time
    cdef bint stopped

    cdef int reserve(self, Py_ssize_t capacity) except -1
    cdef int flush(self) except -1 nogil
    cdef bint must_stop(self) except -1 nogil
    cdef double load(self, const int32_t *pattern, Py_ssize_t length) except -1 nogil
    cdef double cool(
        self, int32_t *pattern, Py_ssize_t start, Py_ssize_t span,
        double hot, double cold, Py_ssize_t sweeps,
    ) except -1 nogil
