"""Value iteration over the whole ages of four sources, for a sender that hears of each loss."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from ..common cimport tally

cdef enum:
    AXES = 4


def sweep(
    const double[::1] values, const int64_t[::1] tops, const double[::1] success,
    const double[:, ::1] costs, const double[:, ::1] savings, double step,
    double[::1] new_values, uint8_t[::1] choices,
):
    """One round. Returns the least and the most that any state's value would rise by.

    `costs[n, a]` is what source n costs in a slot that starts at its age number a, and a delivery
    takes `savings[n, a]` off that. The last source's age varies fastest. An axis of length 1 with
    no chance of success stands for no source.
    """
    cdef Py_ssize_t[AXES] strides, ages, older
    cdef Py_ssize_t state, n, following, choice, work = 0
    cdef double cost, all_lost, gain, best, rise, least = INFINITY, most = -INFINITY, level = 0
    with nogil:
        for n in range(AXES - 1, -1, -1):
            strides[n], ages[n] = 1 if n == AXES - 1 else strides[n + 1] * tops[n + 1], 0
        for state in range(values.shape[0]):
            tally(&work, AXES)
            cost, following, best, choice = 0, 0, -INFINITY, 0
            for n in range(AXES):
                older[n] = min(ages[n] + 1, tops[n] - 1) * strides[n]
                following += older[n]
                cost += costs[n, ages[n]]
            all_lost = values[following]
            for n in range(AXES):
                gain = success[n] * (savings[n, ages[n]] + all_lost - values[following - older[n]])
                if gain > best and success[n] > 0:
                    best, choice = gain, n
            rise = cost + all_lost - best - values[state]
            level = level if state else rise
            least, most = min(least, rise), max(most, rise)
            new_values[state], choices[state] = values[state] + step * (rise - level), choice
            n = AXES - 1
            while n and ages[n] == tops[n] - 1:
                ages[n], n = 0, n - 1
            ages[n] += 1
    return least, most
