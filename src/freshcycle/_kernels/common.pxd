"""Small inline tools that several kernels share."""

from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint32_t, uint64_t


cdef extern from *:
    """
    #if defined(__GNUC__) || defined(__clang__)
    #define freshcycle_prefetch(address) __builtin_prefetch(address, 1)
    #else
    #define freshcycle_prefetch(address) ((void) 0)
    #endif
    """
    void prefetch "freshcycle_prefetch"(const void *address) noexcept nogil


cdef enum:
    # Steps between two looks at Ctrl-C: a few hundredths of a second. A power of two.
    STRIDE = 1 << 22
    CACHE_LINE = 64  # bytes


cdef inline int check_signals() except -1 nogil:
    with gil:
        return PyErr_CheckSignals()


cdef inline int poll(Py_ssize_t step) except -1 nogil:
    """Let Ctrl-C through, in a loop whose `step` rises by one."""
    if step & (STRIDE - 1) == STRIDE - 1:
        check_signals()
    return 0


cdef inline int tally(Py_ssize_t *work, Py_ssize_t steps) except -1 nogil:
    """Let Ctrl-C through, in a loop whose rounds differ in size."""
    work[0] += steps
    if work[0] >= STRIDE:
        work[0] = 0
        check_signals()
    return 0


cdef inline void *allocate(list owners, Py_ssize_t size) except NULL:
    """Memory that lives as long as `owners`, so that an exception leaks nothing."""
    if size < 1 << 22:
        owners.append(PyBytes_FromStringAndSize(NULL, size + 8))
        return PyBytes_AsString(owners[len(owners) - 1])
    import numpy  # it is slower to call, but asks the system for huge pages
    owners.append(numpy.empty(size, "u1"))
    return <void *> <size_t> owners[len(owners) - 1].ctypes.data


cdef inline void *allocate_aligned(list owners, Py_ssize_t size, size_t alignment) except NULL:
    cdef size_t start = <size_t> allocate(owners, size + alignment)
    return <void *> (start + alignment - start % alignment)


cdef struct Sum:
    # A sum and the rounding errors made on the way to it: twice the digits of a double.
    double high
    double low


cdef inline void add(Sum *total, double term) noexcept nogil:
    cdef double high = total.high + term
    cdef double taken = high - total.high
    total.low += (total.high - (high - taken)) + (term - taken)
    total.high = high


cdef inline double between(Sum earlier, Sum later) noexcept nogil:
    return (later.high - earlier.high) + (later.low - earlier.low)


cdef inline uint64_t random_bits(uint64_t *state) noexcept nogil:
    """SplitMix64 (Steele, Lea and Flood). NumPy's generators supply the first state."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = state[0]
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline uint32_t random_below(uint64_t *state, uint32_t limit) noexcept nogil:
    return <uint32_t> (((random_bits(state) >> 32) * limit) >> 32)


cdef inline double random_unit(uint64_t *state) noexcept nogil:
    """Uniform on the open interval (0, 1)."""
    return (<uint32_t> (random_bits(state) >> 32) + 0.5) / 4294967296.0
