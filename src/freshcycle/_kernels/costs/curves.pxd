from libc.stdint cimport int32_t


cdef struct Spans:
    # The ages `even + drifts[k + shift] - drifts[k]`, for each k round a source's slots.
    double even
    const double *drifts
    Py_ssize_t count
    Py_ssize_t shift
    double spread  # the most by which one differs from `even`


cdef class Curve:
    cdef Py_ssize_t size  # the sources that it is for, or 0 if it is for any number
    cdef int fill_areas(
        self, const double *ages, const int32_t *sources, Py_ssize_t count, double *areas
    ) except -1 nogil


cdef class ClosedForm(Curve):
    cdef const double[::1] parameters
    cdef double value(self, Py_ssize_t source, double age) noexcept nogil
    cdef double area(self, Py_ssize_t source, double age) noexcept nogil
    cdef double area_with(self, Py_ssize_t source, double age, double value) noexcept nogil
    cdef double mean_area(self, Py_ssize_t source, Spans spans, double allowed) noexcept nogil


cdef inline double parameter_of(ClosedForm curve, Py_ssize_t source) noexcept nogil:
    return curve.parameters[source if curve.size else 0]
