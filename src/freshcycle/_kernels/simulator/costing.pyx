"""The weighted area under a cost of age, for one step of a world.

An age rises with time, so its area is the integral between its two ends, plus what each update
took off the integral.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from ..common cimport allocate


@cython.final
cdef class StepCost:
    """The world writes the sources' ages to `ages` before each call."""

    def __cinit__(self, Curve curve not None, const double[:] weights, Py_ssize_t channels):
        cdef Py_ssize_t n, size = weights.shape[0], most = size + 2 * channels
        if curve.size not in (0, size):
            raise ValueError("curve")
        self.curve, self.size, self.memory, self.opened_at = curve, size, [], NAN
        self.weights = <double *> allocate(self.memory, size * sizeof(double))
        self.opening = <double *> allocate(self.memory, most * sizeof(double))
        self.ages = <double *> allocate(self.memory, most * sizeof(double))
        self.areas = <double *> allocate(self.memory, most * sizeof(double))
        self.sources = <int32_t *> allocate(self.memory, most * sizeof(int32_t))
        for n in range(size):
            self.weights[n], self.sources[n] = weights[n], <int32_t> n

    cdef int open(self, double time) except -1:
        """Begin a step that does not follow on the last."""
        self.curve.fill_areas(self.ages, self.sources, self.size, self.opening)
        self.opened_at = time
        return 0

    cdef double close(self, const Update *updates, Py_ssize_t count, double time) except? -1:
        """End a step that had these updates, and begin the next."""
        cdef Py_ssize_t k, n, place
        cdef double total = 0
        for k in range(count):
            place = self.size + 2 * k
            self.sources[place] = self.sources[place + 1] = <int32_t> updates[k].source
            self.ages[place], self.ages[place + 1] = updates[k].age_before, updates[k].age_after
        self.opened_at = NAN  # in case the cost raises
        self.curve.fill_areas(self.ages, self.sources, self.size + 2 * count, self.areas)
        for k in range(count):
            place = self.size + 2 * k
            self.opening[updates[k].source] -= self.areas[place] - self.areas[place + 1]
        for n in range(self.size):
            if self.weights[n] > 0:  # a cost with no weight may be infinite
                total += self.weights[n] * (self.areas[n] - self.opening[n])
        self.opening, self.areas, self.opened_at = self.areas, self.opening, time
        return total if total == total else INFINITY
