"""Walks round a pattern for ever."""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from .common cimport STRIDE, tally


cdef class Walker:
    # The position changes only while the GIL is held, so threads that share a walker
    # never get the same slot.
    cdef const int32_t[::1] pattern
    cdef readonly Py_ssize_t position

    def __cinit__(self, const int32_t[::1] pattern not None, Py_ssize_t position):
        if not 0 <= position < pattern.shape[0]:
            raise IndexError(position)
        self.pattern = pattern
        self.position = position

    def __iter__(self):
        return self

    @cython.initializedcheck(False)
    def __next__(self):
        cdef int32_t source = self.pattern[self.position]
        self.position += 1
        if self.position == self.pattern.shape[0]:
            self.position = 0
        return source

    def _fill(self, int32_t[::1] out not None):
        cdef Py_ssize_t length = self.pattern.shape[0], start = self.position
        cdef Py_ssize_t size, done = 0, work = 0
        self.position = (start + out.shape[0]) % length
        with nogil:
            while done < out.shape[0]:
                size = min(length - start, out.shape[0] - done, <Py_ssize_t> STRIDE)
                memcpy(&out[done], &self.pattern[start], size * sizeof(int32_t))
                done += size
                start = start + size if start + size < length else 0
                tally(&work, size)
