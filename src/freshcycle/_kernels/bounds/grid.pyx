"""One sweep of value iteration over a grid of ages. docs/bounds.md proves the bound.

There are always four axes, the last contiguous. An outer one that is not needed has one point.
A step lands between grid points, and goes to the corners of its simplex: for one draw u from
(0, 1), every axis rounds up if u is below its fraction. That keeps the mean.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ..common cimport allocate, tally


cdef struct Simplex:
    # For the three outer axes: the row that each stretch of u leads to.
    int size
    const double *rows[4]
    double start[4]
    double width[4]


cdef inline Simplex simplex(
    const double *row, double *fractions, Py_ssize_t *strides
) noexcept nogil:
    cdef Simplex corners
    cdef double top = 1, fraction
    cdef int axis, largest, _
    corners.size = 0
    for _ in range(4):
        largest = 0
        for axis in range(1, 3):
            if fractions[axis] > fractions[largest]:
                largest = axis
        fraction = max(fractions[largest], 0)
        if fraction < top:
            corners.rows[corners.size], corners.start[corners.size] = row, fraction
            corners.width[corners.size] = top - fraction
            corners.size += 1
        if fraction == 0:
            break
        top, fractions[largest] = fraction, -1
        row += strides[largest]
    return corners


def sweep(
    const double[::1] values, const int32_t[::1] shape, const double[:, ::1] ages,
    const int32_t[:, :, ::1] below, const double[:, :, ::1] fraction, const double[::1] holds,
    const double[::1] costs, double rate, double step, double[::1] out,
):
    """Write the next values to `out`, for a guess `rate` of the cost for each unit of time.

    `ages[axis]` has the weighted grid points. Serving j from point i of an axis lands
    `fraction[j, axis, i]` above point `below[j, axis, i]`, and costs `costs[j]` and `holds[j]`
    times the weighted ages. Returns the bound that `values` prove, and a better rate.
    """
    cdef Py_ssize_t width = shape[3], rows = values.shape[0] // width, row, i, j, place, work = 0
    cdef Py_ssize_t[3] strides, index, steps
    cdef double[3] fractions
    cdef list memory = []
    cdef double *gain = <double *> allocate(memory, 3 * width * sizeof(double))
    cdef double *least = gain + width
    cdef double *took = gain + 2 * width
    cdef double proved = INFINITY, moved = 0, time = 0, outer, share, lowest
    cdef const double *here
    cdef const double *corner
    cdef const double *inner
    cdef const int32_t *lands
    cdef Simplex corners
    cdef int axis, k
    strides[2], strides[1], strides[0] = width, width * shape[2], width * shape[2] * shape[1]
    with nogil:
        for row in range(rows):
            here, outer = &values[row * width], 0
            for axis in range(3):
                index[axis] = row * width // strides[axis] % shape[axis]
                outer += ages[axis, index[axis]]
            for i in range(width):
                least[i] = INFINITY
            for j in range(holds.shape[0]):
                place, lands, inner = 0, &below[j, 3, 0], &fraction[j, 3, 0]
                for axis in range(3):
                    place += below[j, axis, index[axis]] * strides[axis]
                    fractions[axis], steps[axis] = fraction[j, axis, index[axis]], strides[axis]
                corners = simplex(&values[place], fractions, steps)
                for i in range(width):
                    gain[i] = costs[j] + holds[j] * (outer + ages[3, i] - rate) - here[i]
                for k in range(corners.size):
                    for i in range(width):
                        corner = corners.rows[k] + lands[i]
                        share = min(max(inner[i] - corners.start[k], 0), corners.width[k])
                        gain[i] += corners.width[k] * corner[0] + share * (corner[1] - corner[0])
                lowest = INFINITY
                for i in range(width):
                    lowest = min(lowest, gain[i])
                    took[i] = holds[j] if gain[i] < least[i] else took[i]
                    least[i] = min(least[i], gain[i])
                proved = min(proved, lowest / holds[j])
            for i in range(width):
                out[row * width + i] = here[i] + step * least[i]
                moved += least[i]
                time += took[i]
            tally(&work, 8 * width)
    return rate + proved, rate + moved / time
