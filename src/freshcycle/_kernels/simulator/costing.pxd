cimport cython
from libc.stdint cimport int32_t

from ..costs.curves cimport Curve
from .records cimport Update


@cython.final
cdef class StepCost:
    cdef Curve curve
    cdef list memory
    cdef Py_ssize_t size
    cdef double *weights
    cdef double *ages      # of each source, and then two for each update
    cdef int32_t *sources  # of those
    cdef double *areas     # at those
    cdef double *opening   # each source's area when the step began
    cdef double opened_at  # that time
    cdef int open(self, double time) except -1
    cdef double close(self, const Update *updates, Py_ssize_t count, double time) except? -1
